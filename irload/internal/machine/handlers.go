package machine

import (
	"debug/elf"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A system call or a trap may run code of the program itself: its handler in
// firmware or a kernel, or a signal handler. Letting each call back every function
// whose address is taken would make up recursions, so this file finds the handlers.

// A vectorTable is what the file says of its handlers.
type vectorTable struct {
	handlers []handler
	// interrupts holds the functions that a Cortex-M's table lists for other causes.
	interrupts map[*function]bool
	// unread is set if code installs vectors whose place is not known.
	unread bool
}

// A handler is a function that serves an event, or all of them for NoEvent.
type handler struct {
	fn    *function
	event isa.Event
}

// cortexMHandlers lists the exceptions of a Cortex-M that an instruction can cause,
// with the names that CMSIS gives their handlers.
var cortexMHandlers = []struct {
	number int
	name   string
	event  isa.Event
}{
	{3, "HardFault_Handler", isa.Trap}, {6, "UsageFault_Handler", isa.Trap}, {12, "DebugMon_Handler", isa.Trap},
	{11, "SVC_Handler", isa.SystemCall}, {14, "PendSV_Handler", isa.SystemCall},
}

// findHandlers reads the file's vectors, and decodes what they lead to.
func (p *program) findHandlers() error {
	traps := p.image.Arch.Traps
	p.vectors.interrupts = map[*function]bool{}
	for _, f := range p.decoded() {
		for _, b := range f.blocks {
			if b.event != nil && b.event.kind == isa.SetVectors {
				p.readInstalled(b.event.arguments)
			}
		}
		for _, h := range cortexMHandlers {
			if traps.Microcontroller && slices.Contains(f.names, h.name) {
				p.vectors.handlers = append(p.vectors.handlers, handler{f, h.event})
			}
		}
	}
	for _, base := range traps.ResetBases {
		if p.image.Type == elf.ET_EXEC && p.holdsVectors(base) {
			p.readVectors(base)
		}
	}
	for _, s := range p.image.All() {
		if traps.Microcontroller && !s.Tables {
			p.readCortexMTable(s)
		}
	}
	for p.vectors.handlers != nil && p.scope.Entry == nil && p.decodePointedTo() {
	}
	return p.ctx.Err()
}

func (p *program) readInstalled(bases []uint64) {
	p.vectors.unread = p.vectors.unread || bases == nil
	for _, base := range bases {
		p.vectors.unread = p.vectors.unread || p.image.Code(base) == nil
		p.readVectors(base)
	}
}

// holdsVectors reports whether the code at an address where a processor looks for
// its vectors is a table of them: each is a jump, or has a symbol.
func (p *program) holdsVectors(base uint64) bool {
	var in isa.Inst
	return slices.ContainsFunc(p.image.Arch.Traps.Vectors, func(v isa.Vector) bool {
		addr := base + v.Offset
		if mark := p.image.MarkAt(addr); mark.Data || mark.Mode != 0 || p.decodeAt(&in, point{addr: addr}) != nil {
			return false
		}
		named := slices.ContainsFunc(p.image.Symbols, func(s image.Symbol) bool { return s.Value == addr })
		return named || in.Cond.Rel == isa.Always && (in.Flow == isa.Jump || in.Flow == isa.JumpIndirect)
	})
}

func (p *program) readVectors(base uint64) {
	for _, v := range p.image.Arch.Traps.Vectors {
		at := point{base + v.Offset, p.image.MarkAt(base + v.Offset).Mode}
		if p.image.Code(at.addr) != nil && !p.image.MarkAt(at.addr).Data {
			p.addHandler(at, v.Event)
		}
	}
}

func (p *program) addHandler(at point, event isa.Event) {
	if c := p.local(at); c.fn != nil {
		p.vectors.handlers = append(p.vectors.handlers, handler{c.fn, event})
	}
}

// readCortexMTable reads the table of vectors with which a section starts, if it
// does: the initial stack pointer, and then addresses of Thumb code or zeros.
func (p *program) readCortexMTable(s *image.Section) {
	const word, reset, maxVectors = 4, 1, 512
	var table []point
	for i := reset; i < maxVectors && (i+1)*word <= len(s.Data); i++ {
		v := p.image.Word(s.Addr + uint64(i*word))
		if v != 0 && (v&1 == 0 || p.image.Code(v-1) == nil) {
			break
		}
		table = append(table, p.pointAt(v))
	}
	stack := p.image.Word(s.Addr)
	if len(table) < 3 || table[0].mode == 0 || stack%word != 0 || stack == 0 && p.image.Type != elf.ET_REL {
		return
	}
	for _, at := range table {
		if f := p.funcs[at.addr]; f != nil && at.mode != 0 {
			p.vectors.interrupts[f] = true
		}
	}
	for _, h := range cortexMHandlers {
		if i := h.number - reset; i < len(table) && table[i].mode != 0 {
			p.addHandler(table[i], h.event)
		}
	}
}

// An eventGap is the place of an event's unknown code, which is filled in when the
// rest of the graph shows which handlers are needed.
type eventGap struct {
	calls.Gap
	fn *function
	*event
}

// linkEvents adds the unknown code of all events, with the handlers that it may run.
func (g *builder) linkEvents() {
	if g.events == nil {
		return
	}
	graph := g.callGraph()
	reached := graph.Reach(asNodes(g.prog.Entries)...)
	happens := map[isa.Event]bool{}
	for _, e := range g.events {
		happens[e.kind] = happens[e.kind] || reached[e.fn.id]
	}
	handlers := g.chooseHandlers(reached)
	var roots []cfg.FuncID
	for kind, ids := range handlers {
		if happens[kind] {
			roots = append(roots, ids...)
		}
	}
	// Handlers already run any number of times and from any state. Calling them from
	// each other would add nothing but a recursion.
	inHandler := graph.Reach(asNodes(roots)...)
	for _, e := range g.events {
		ids := handlers[e.kind]
		if !reached[e.fn.id] && (inHandler[e.fn.id] && happens[e.kind] || e.kind == isa.ExceptionReturn) {
			ids = nil
		}
		g.link.Unknown(e.Gap, e.name(), ids)
	}
	g.handlers = handlers
}

func asNodes(ids []cfg.FuncID) []int32 {
	var nodes []int32
	for _, id := range ids {
		nodes = append(nodes, int32(id))
	}
	return nodes
}

// callGraph returns the calls of the graph so far.
func (g *builder) callGraph() digraph.Graph {
	var arcs []digraph.Arc
	for i, f := range g.prog.Funcs {
		for _, e := range f.Edges {
			if e.Kind == cfg.Call {
				arcs = append(arcs, digraph.Arc{From: int32(i), To: int32(e.Callee)})
			}
		}
	}
	return digraph.New(len(g.prog.Funcs), arcs)
}

// chooseHandlers returns the functions that each kind of event may run, given those
// that the entries reach without any.
//
// Where the vectors do not tell, a handler is a function that returns from an
// exception. An orphan, a function whose address is taken and that nothing else
// reaches, may be a handler that was installed at run time, or a kernel's task.
func (g *builder) chooseHandlers(reached []bool) map[isa.Event][]cfg.FuncID {
	known := g.vectors.handlers
	starters := g.starters()
	if known == nil || g.vectors.unread {
		known = append(known, g.exceptionReturners(starters)...)
	}
	var orphans []cfg.FuncID
	for _, id := range g.escaped {
		if f := g.all[id]; !reached[id] && !starters[f] && !g.vectors.interrupts[f] {
			orphans = append(orphans, id)
		}
	}
	signals := g.signalHandlers(orphans, reached)
	all := map[isa.Event][]cfg.FuncID{isa.ExceptionReturn: orphans}
	for _, kind := range []isa.Event{isa.SystemCall, isa.MonitorCall, isa.Trap} {
		ids := slices.Clone(signals)
		for _, h := range known {
			if h.event == kind || h.event == isa.NoEvent {
				ids = append(ids, h.fn.id)
			}
		}
		if g.vectors.unread || kind == isa.SystemCall && len(ids) > len(signals) {
			ids = append(ids, orphans...)
		}
		slices.Sort(ids)
		all[kind] = slices.Compact(ids)
	}
	return all
}

// starters returns the start-up code: the functions that call main or the file's
// entry point directly, or through each other.
func (g *builder) starters() map[*function]bool {
	var back []digraph.Arc
	var roots []int32
	for _, f := range g.all {
		if g.isStart(f) || slices.Contains(f.names, "main") {
			roots = append(roots, int32(f.id))
		}
		for c := range f.directCallees() {
			back = append(back, digraph.Arc{From: int32(c.id), To: int32(f.id)})
		}
	}
	starters := map[*function]bool{}
	for id, starts := range digraph.New(len(g.all), back).Reach(roots...) {
		if starts {
			starters[g.all[id]] = true
		}
	}
	return starters
}

// exceptionReturners returns the functions that no call leads to, and that return
// from an exception, themselves or by way of tail calls.
func (g *builder) exceptionReturners(starters map[*function]bool) []handler {
	var back []digraph.Arc
	var roots []int32
	called := map[*function]bool{}
	for _, f := range g.all {
		for c, tail := range f.directCallees() {
			if tail {
				back = append(back, digraph.Arc{From: int32(c.id), To: int32(f.id)})
			} else {
				called[c] = true
			}
		}
	}
	for _, e := range g.events {
		if e.kind == isa.ExceptionReturn {
			roots = append(roots, int32(e.fn.id))
		}
	}
	var all []handler
	for id, returns := range digraph.New(len(g.all), back).Reach(roots...) {
		if f := g.all[id]; returns && !called[f] && !starters[f] {
			all = append(all, handler{fn: f})
		}
	}
	return all
}

// signalHandlers returns the orphans whose addresses the reached code computes, if
// that code also installs a signal handler.
func (g *builder) signalHandlers(orphans []cfg.FuncID, reached []bool) []cfg.FuncID {
	isSigaction := func(n uint64) bool { return slices.Contains(g.image.Arch.Traps.Sigaction, n) }
	installs := slices.ContainsFunc(g.events, func(e eventGap) bool {
		mayInstall := e.arguments == nil || slices.ContainsFunc(e.arguments, isSigaction)
		return reached[e.fn.id] && e.kind == isa.SystemCall && mayInstall
	})
	if !installs {
		return nil
	}
	taken := map[uint64]bool{}
	for t := range g.takings {
		if t.by == byCode && t.fn.done && reached[t.fn.id] {
			taken[g.pointAt(t.pointer).addr] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(orphans), func(id cfg.FuncID) bool { return !taken[g.all[id].addr] })
}
