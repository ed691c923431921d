package machine

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/machine/lines"
)

// A builder turns decoded functions into a program graph.
type builder struct {
	*program
	prog    *cfg.Program
	all     []*function
	escaped []cfg.FuncID // those that unknown code may call
	main    *function    // if it is assumed not to be one of them
	// follows says that the flow of pointers counts as evidence. Otherwise every open call
	// counts as wild, and every function whose address is taken as escaped.
	follows  bool
	withheld bool // flow has shown that some of those do not escape
	closed   bool // the program runs no code but its own, and the kernel's
	link     *calls.Linker
	every    []cfg.FuncID // the IDs of all
	events   []eventGap
	handlers map[isa.Event][]cfg.FuncID // what each kind of event may run
	covered  []span                     // the code of all functions, nil until it is needed
	lister   *lister
	scratch  []cfg.Edge
}

func (p *program) graph() (*cfg.Program, error) {
	g := &builder{program: p, prog: &cfg.Program{Layout: cfg.Machine}, all: p.decoded()}
	g.lister = newLister(p.image)
	p.nameFunctions(g.all)
	for i, f := range g.all {
		f.id = cfg.FuncID(i)
		g.every = append(g.every, f.id)
		g.prog.Funcs = append(g.prog.Funcs, &cfg.Func{Name: f.name, Aliases: f.names})
	}
	if err := g.chooseEntries(); err != nil {
		return nil, fmt.Errorf("%s: %w", p.image.Name, err)
	}
	g.preferInput()
	g.findEscaped()
	if err := g.narrowCalls(); err != nil {
		return nil, err
	}
	g.link = calls.NewLinker(g.prog, g.escaped)
	for _, f := range g.all {
		if err := p.ctx.Err(); err != nil {
			return nil, err
		}
		g.build(f)
	}
	g.linkEvents()
	g.listAssumptions()
	g.prog.Code = g.extent()
	g.noteGaps()
	return g.prog, nil
}

func (g *builder) chooseEntries() error {
	for _, f := range g.all {
		if g.scope.Entry != nil && g.scope.Entry(f.name) || g.scope.Entry == nil && g.opt.Entry == nil && g.golang != nil && f.name == "main.main" {
			g.prog.Entries = append(g.prog.Entries, f.id)
		}
	}
	if g.prog.Entries != nil {
		return nil
	}
	start := g.pointAt(g.image.Entry).addr
	return front.SelectEntries(g.prog, g.opt, func(id cfg.FuncID) bool { return g.all[id].visible || g.all[id].addr == start })
}

// findEscaped lists the functions whose addresses are taken.
func (g *builder) findEscaped() {
	byCode := map[uint64]bool{}
	for pointer, code := range g.taken {
		addr := g.pointAt(pointer).addr
		byCode[addr] = byCode[addr] || code
	}
	start := g.pointAt(g.image.Entry).addr
	fromStart := slices.ContainsFunc(g.prog.Entries, func(id cfg.FuncID) bool { return g.all[id].addr == start })
	for _, f := range g.all {
		switch code, taken := byCode[f.addr]; {
		case !taken || f.addr == start && !code:
		case !code && !fromStart && (slices.Contains(f.names, "main") || slices.Contains(f.names, "__wrap_main")):
			g.main = f
		default:
			g.escaped = append(g.escaped, f.id)
		}
	}
}

// positions returns a table that covers addr in f, and where f is declared.
func (p *program) positions(f *function, addr uint64) (lines.Table, *cfg.Pos) {
	if !f.holds(addr) {
		f = cmp.Or(p.regionAt(addr), f)
	}
	if f.golang != nil {
		if table, decl := p.golang.Positions(f.golang); decl != nil {
			return table, decl
		}
	}
	dwarf := p.linesAt(addr)
	table := dwarf.Table(addr)
	decl := cmp.Or(dwarf.Decl(f.addr), table.At(f.addr))
	for decl != nil && decl.Caller != nil {
		decl = decl.Caller
	}
	return table, decl
}

// build fills in the graph of f. Node i is the start of block i.
func (g *builder) build(f *function) {
	out := g.prog.Funcs[f.id]
	own, decl := g.positions(f, f.addr)
	out.Pos, out.Nodes, out.Start = decl, len(f.blocks), cfg.Node(f.first)
	w := writer{builder: g, fn: f, out: out, returned: noBlock}
	out.Edges = g.scratch[:0]
	for i := range f.blocks {
		b, table := &f.blocks[i], own
		if !f.holds(b.addr) {
			table, _ = g.positions(f, b.addr)
		}
		w.block(cfg.Node(i), b, table)
		w.recordSite(f, b)
	}
	if f.resumed {
		w.pos = decl
		w.unknown(out.Start, w.exit(), "the Go scheduler")
	}
	out.Edges, g.scratch = slices.Clone(out.Edges), out.Edges
	out.Listing = g.lister.listing(f, out)
}

// A writer adds edges to one function.
type writer struct {
	*builder
	fn       *function
	out      *cfg.Func
	pos      *cfg.Pos // of the instruction that is being described
	returned cfg.Node // the exit that tail calls lead to, or noBlock
}

func (w *writer) add(from, to cfg.Node, e cfg.Edge) {
	e.From, e.To, e.Pos = from, to, w.pos
	w.out.Edges = append(w.out.Edges, e)
}

func (w *writer) call(from, to cfg.Node, c calls.Callees) {
	w.link.Call(calls.Gap{In: w.out, From: from, To: to, Pos: w.pos}, c)
}

func (w *writer) exit() cfg.Node {
	if w.returned == noBlock {
		w.returned = w.out.NewNode()
		w.out.Exits = append(w.out.Exits, w.returned)
	}
	return w.returned
}

func (w *writer) block(start cfg.Node, b *block, table lines.Table) {
	if b.deadEnd {
		return
	}
	plain := len(b.next) == 1 && b.calls == nil && !b.exit && b.unwound == nil && b.bypass == noBlock &&
		b.helper == nil && b.detour == "" && !b.event.isUnknownCode()
	var end cfg.Node
	if plain {
		end = cfg.Node(b.next[0])
	} else {
		end = w.out.NewNode()
	}
	if b.size == 0 {
		w.pos = table.At(b.addr)
		w.add(start, end, cfg.Edge{Kind: cfg.Unknown, Name: "an instruction that cannot be decoded"})
		w.call(end, start, calls.Callees{Funcs: w.every})
	} else {
		e := cfg.Edge{From: start, To: end, Kind: cfg.Fetch, Addr: b.addr - w.image.Shift, Size: b.size}
		table.Describe(&e, b.addr)
		w.out.Edges, w.pos = append(w.out.Edges, e), table.At(b.addr+uint64(b.size)-1)
	}
	if plain {
		return
	}
	if b.bypass != noBlock {
		w.add(end, cfg.Node(b.bypass), cfg.Edge{Kind: cfg.Skip})
	}
	if b.event.isUnknownCode() {
		gap := calls.Gap{In: w.out, From: end, To: w.out.NewNode(), Pos: w.pos}
		w.events, end = append(w.events, eventGap{gap, w.fn, b.event}), gap.To
	}
	if b.helper != nil {
		called := end
		end = w.out.NewNode()
		w.callee(called, end, *b.helper)
	}
	if b.detour != "" {
		begun := end
		end = w.out.NewNode()
		w.add(begun, end, cfg.Edge{Kind: cfg.Skip})
		w.add(begun, end, cfg.Edge{Kind: cfg.Unknown, Name: w.detourName(b.detour)})
	}
	if b.exit {
		w.out.Exits = append(w.out.Exits, end)
	}
	for _, next := range b.next {
		w.add(end, cfg.Node(next), cfg.Edge{Kind: cfg.Skip})
	}
	for _, pad := range b.unwound {
		w.add(end, cfg.Node(pad), cfg.Edge{Kind: cfg.Unknown, Name: w.detourName(unwinding)})
	}
	back := cfg.Node(noBlock)
	for _, c := range b.calls {
		// A stub returns whatever its import is called, and each caller decides.
		comesBack := b.after != noBlock || b.elsewhere != nil || b.tail
		if !comesBack || !w.returns(c) && !w.stopsByName(c) {
			w.callee(end, w.out.NewNode(), c)
			continue
		}
		if back == noBlock {
			back = w.returnPoint(b)
		}
		w.callee(end, back, c)
	}
}

// returnPoint returns the node at which the calls of a block come back.
func (w *writer) returnPoint(b *block) cfg.Node {
	switch {
	case b.elsewhere == nil && !b.tail:
		return cfg.Node(b.after)
	case b.elsewhere == nil && b.after == noBlock:
		return w.exit()
	}
	back := w.out.NewNode()
	if b.after != noBlock {
		w.add(back, cfg.Node(b.after), cfg.Edge{Kind: cfg.Skip})
	}
	if b.tail {
		w.add(back, w.exit(), cfg.Edge{Kind: cfg.Skip})
	}
	way := cfg.Edge{Kind: cfg.Skip}
	if b.runsOn {
		way = cfg.Edge{Kind: cfg.Unknown, Name: "a switch to a new stack"}
	}
	for _, to := range b.elsewhere {
		w.add(back, cfg.Node(to), way)
	}
	return back
}

func (w *writer) callee(from, to cfg.Node, c callee) {
	callees := c.addTo(calls.Callees{})
	w.call(from, to, callees)
	if c.lazy && c.fn != nil {
		bound := w.out.NewNode()
		w.bindLazily(from, bound, c)
		w.call(bound, to, callees)
	}
}

// unknown adds unknown code, which may call back.
func (w *writer) unknown(from, to cfg.Node, name string) {
	w.call(from, to, calls.Callees{Outside: []string{name}})
}
