package gossa

import (
	"go/token"

	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program/calls"
)

// An emitter writes the graph of one function.
type emitter struct {
	*lowering
	*unit
	f      *cfg.Func
	nodes  []cfg.Node  // where each block starts
	starts []token.Pos // see blockStarts
	frame  frame

	at      cfg.Node // where the next edge starts
	addr    uint64   // of the next byte
	place   *cfg.Pos // of the current instruction
	pending cfg.Edge // the fetch that is being gathered
	listing []listed
}

// listed is a line of a listing, before it is turned into text.
type listed struct {
	cfg.Instr
	of ssa.Instruction // nil for the prologue
}

// emit fills in f, placed at addr, and returns the address after it.
func (l *lowering) emit(u *unit, f *cfg.Func, addr uint64) uint64 {
	e := &emitter{lowering: l, unit: u, f: f, addr: addr, starts: blockStarts(u.fn)}
	f.Pos = l.pos(e.starts[0])
	f.Start = f.NewNode()
	e.nodes = make([]cfg.Node, len(u.fn.Blocks))
	for _, b := range u.blocks[1:] {
		e.nodes[b.Index] = f.NewNode()
	}
	e.findDefers()
	if e.frame.recovers {
		e.assume("Misses in a callee that ends in a panic are counted up to that panic, even if a caller recovers.")
	}
	for _, b := range u.blocks {
		e.block(b)
	}
	e.unwind()

	listing := e.listing
	f.Listing = func() []cfg.Instr {
		all := make([]cfg.Instr, len(listing))
		for i, line := range listing {
			all[i] = line.Instr
			all[i].Text = instrText(line.of)
		}
		return all
	}
	return e.addr
}

func instrText(instr ssa.Instruction) string {
	if instr == nil {
		return "prologue"
	}
	if v, ok := instr.(ssa.Value); ok && len(*v.Referrers()) > 0 {
		return v.Name() + " = " + v.String()
	}
	return instr.String()
}

func (e *emitter) block(b *ssa.BasicBlock) {
	e.at, e.place = e.nodes[b.Index], e.pos(e.starts[b.Index])
	e.frame.armed = e.frame.armedAt[b]
	if b.Index == 0 {
		e.prologue()
	}
	for _, instr := range b.Instrs {
		if at := ownPos(instr); at.IsValid() && !isWrapper(e.fn) {
			e.place = e.pos(at)
		}
		e.code(e.model.size(e.cost(instr)), instr)
		e.effects(instr)
	}
	next := successors(b)
	e.flush()
	for _, succ := range next {
		e.edge(cfg.Edge{From: e.at, To: e.nodes[succ.Index]})
	}
}

func (e *emitter) prologue() {
	c := e.prologueCost(e.unit)
	e.code(e.model.size(c), nil)
	if e.Strict && c[opFrame] > 0 {
		e.flush()
		e.edge(cfg.Edge{From: e.at, To: e.f.Start, Kind: cfg.Unknown, Name: "runtime.morestack"})
	}
}

// effects adds what instr does besides being fetched.
func (e *emitter) effects(instr ssa.Instruction) {
	if site, ok := instr.(ssa.CallInstruction); ok {
		e.record(e.callees(site))
	}
	switch instr := instr.(type) {
	case *ssa.Go:
		e.spawn(e.callees(instr))
	case *ssa.Call:
		e.iterate(instr)
		e.call(e.callees(instr))
	case *ssa.Defer:
		e.deferCall()
	case *ssa.RunDefers:
		e.runDefers(instr)
		e.frame.armed = false
	case *ssa.Panic:
		e.flush()
		e.mayPanic()
		if e.Strict { // the runtime may print the value, by its Error or String method
			e.callEdges(&callees{unknown: "runtime.gopanic", foreign: true}, e.at, e.f.NewNode())
		} else {
			e.assume("What runs to report a panic that ends the program is left out.")
		}
	case *ssa.Return:
		e.flush()
		e.f.Exits = append(e.f.Exits, e.at)
	case *ssa.Store:
		if e.Strict && needsBarrier(instr) {
			e.unknown("runtime.gcWriteBarrier")
		}
	}
	if name := e.helper(instr); name != "" {
		e.unknown(name)
	}
}

// code adds size bytes to the pending fetch.
func (e *emitter) code(size uint32, of ssa.Instruction) {
	if size == 0 {
		return
	}
	p := &e.pending
	if p.Size == 0 {
		*p = cfg.Edge{Kind: cfg.Fetch, Addr: e.addr, Pos: e.place}
	}
	if len(p.Spans) == 0 || p.Spans[len(p.Spans)-1].Pos != e.place {
		p.Spans = append(p.Spans, cfg.Span{Offset: p.Size, Pos: e.place})
	}
	e.listing = append(e.listing, listed{cfg.Instr{Addr: e.addr, Size: size, Pos: e.place}, of})
	p.Size += size
	e.addr += uint64(size)
}

// flush ends the pending fetch, if there is one.
func (e *emitter) flush() {
	if e.pending.Size == 0 {
		return
	}
	fetch := e.pending
	e.pending = cfg.Edge{}
	e.addr = roundUp(e.addr, e.model.unit)
	fetch.From, fetch.To, fetch.Size = e.at, e.f.NewNode(), uint32(e.addr-fetch.Addr)
	e.f.Edges = append(e.f.Edges, fetch)
	e.at = fetch.To
	if e.Strict || e.frame.recovers {
		e.mayPanic() // by a run-time error
	}
}

// edge adds an edge that is no fetch, at the current position.
func (e *emitter) edge(edge cfg.Edge) {
	edge.Pos = e.place
	e.f.Edges = append(e.f.Edges, edge)
}

func (e *emitter) unknown(name string) { e.call(&callees{unknown: name}) }

func (e *emitter) call(c *callees) {
	if c.known == nil && c.unknown == "" {
		return
	}
	e.flush()
	if e.calleesPanic(c) {
		e.mayPanic()
	}
	to := e.f.NewNode()
	e.callEdges(c, e.at, to)
	e.at = to
}

// spawn adds a go statement. From then on the scheduler may run the new goroutine's code, so it is called back.
func (e *emitter) spawn(c *callees) {
	e.flush()
	at := calls.Gap{In: e.f, From: e.at, To: e.f.NewNode(), Pos: e.place}
	e.link.Unknown(at, "runtime.newproc", e.ids(c.known))
	if c.foreign {
		e.callEdges(&callees{unknown: c.unknown, foreign: true}, at.From, at.To)
	}
	e.at = at.To
}

// iterate adds the rounds of a range-over-func loop whose iterator is unknown
// code, if call starts one. No class depends on them, since the body is a
// callback too, but without them the graph would have no loop to find.
func (e *emitter) iterate(call *ssa.Call) {
	c := e.callees(call)
	if id, lowered := e.out.IDs[loopBodyOf(call)]; lowered && c.foreign {
		e.flush()
		head, round := e.f.NewNode(), e.f.NewNode()
		e.edge(cfg.Edge{From: e.at, To: head})
		e.edge(cfg.Edge{From: head, To: round, Kind: cfg.Unknown, Name: c.unknown})
		e.edge(cfg.Edge{From: round, To: head, Kind: cfg.Call, Callee: id})
		e.at = head
	}
}

func (e *emitter) callEdges(c *callees, from, to cfg.Node) {
	at := calls.Gap{In: e.f, From: from, To: to, Pos: e.place}
	e.link.Call(at, e.targets(c))
	switch {
	case c.foreign:
		e.assume("Unknown code calls back only functions whose values escape or that assembly or go:linkname names, " +
			"and methods of types that are put in an interface.")
	case c.unknown != "":
		e.link.Unknown(at, c.unknown, nil) // the runtime's helpers do not call back
	case c.known == nil:
		e.edge(cfg.Edge{From: from, To: to})
	}
}

// record notes a call if it is dynamic. The call is the last instruction so far.
func (e *emitter) record(c *callees) {
	if c.dynamic {
		e.link.Record(calls.Site{
			Func: e.out.IDs[e.fn], Addr: e.listing[len(e.listing)-1].Addr, Pos: e.place,
			Callees: e.targets(c), Basis: c.basis, Assumes: c.assumes,
		})
	}
}

func (e *emitter) targets(c *callees) calls.Callees {
	all := calls.Callees{Funcs: e.ids(c.known)}
	if c.foreign {
		all.Outside = []string{c.unknown}
	}
	return all
}

func (e *emitter) ids(funcs []*ssa.Function) []cfg.FuncID {
	var ids []cfg.FuncID
	for _, fn := range funcs {
		ids = append(ids, e.out.IDs[fn])
	}
	return ids
}

func (e *emitter) assume(sentence string) { e.link.Assume(e.out.IDs[e.fn], sentence) }

func (e *emitter) calleesPanic(c *callees) bool {
	for _, fn := range c.known {
		if e.units[e.out.IDs[fn]].panics {
			return true
		}
	}
	return c.foreign
}
