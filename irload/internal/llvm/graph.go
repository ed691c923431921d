package llvm

import (
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/irload/internal/llvm/codegen"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

const unwinder = "the unwinder"

// A builder makes the graph of one function. Node n starts block n.
type builder struct {
	*estimator
	g    *global
	code *codegen.Func
	out  *cfg.Func
	exit cfg.Node

	at    cfg.Node // where the code so far has led
	fetch cfg.Edge // the bytes since then
	pos   *cfg.Pos // of the current instruction
	addr  uint64   // likewise

	// calls lists the nodes before calls, and again those after calls that
	// return twice, as setjmp does.
	calls, again []cfg.Node
}

// build fills in out, the graph of g at the address start, and returns the
// address after it.
func (e *estimator) build(g *global, code *codegen.Func, out *cfg.Func, start uint64) uint64 {
	f, sizes := g.Func, code.Sizes()
	out.Nodes = len(f.Blocks)
	b := &builder{estimator: e, g: g, code: code, out: out, exit: out.NewNode(), fetch: cfg.Edge{Addr: start}}
	for block := range f.Blocks {
		b.at = cfg.Node(block)
		first, end := f.Block(block)
		for i := first; i < end; i++ {
			b.extend(i, sizes[i])
			b.instruction(i)
		}
	}
	b.addLongJumps()
	if g.Replaceable {
		b.assume("No weak function is replaced by a definition outside the input.")
	}
	out.Listing = func() []cfg.Instr { return listing(g, sizes, start) }
	return b.fetch.Addr
}

func listing(g *global, sizes []uint32, addr uint64) []cfg.Instr {
	var all []cfg.Instr
	for i, size := range sizes {
		in := &g.Func.Instrs[i]
		text, _, _ := strings.Cut(g.unit.Source(in), ", !")
		text = strings.Join(strings.Fields(text), " ")
		all = append(all, cfg.Instr{Addr: addr, Size: size, Text: text, Pos: g.unit.Pos(g.Func, in)})
		addr += uint64(size)
	}
	return all
}

// extend adds instruction i to the current fetch.
func (b *builder) extend(i int, size uint32) {
	b.pos, b.addr = b.g.unit.Pos(b.g.Func, &b.g.Func.Instrs[i]), b.fetch.Addr+uint64(b.fetch.Size)
	if i == 0 && b.pos == nil {
		b.pos = b.out.Pos // the prologue
	}
	if size == 0 {
		return
	}
	if spans := b.fetch.Spans; spans == nil || spans[len(spans)-1].Pos != b.pos {
		b.fetch.Spans = append(spans, cfg.Span{Offset: b.fetch.Size, Pos: b.pos})
	}
	if b.fetch.Pos == nil {
		b.fetch.Pos = b.pos
	}
	b.fetch.Size += size
}

// flush ends the current fetch at the node to.
func (b *builder) flush(to cfg.Node) {
	edge := b.fetch
	b.fetch = cfg.Edge{Addr: edge.Addr + uint64(edge.Size)}
	edge.Kind = cfg.Fetch
	if edge.Size == 0 {
		edge = cfg.Edge{Kind: cfg.Skip, Pos: b.pos}
	}
	edge.From, edge.To = b.at, to
	b.out.Edges, b.at = append(b.out.Edges, edge), to
}

// settle ends the current fetch, if it has any bytes, at a new node.
func (b *builder) settle() {
	if b.fetch.Size > 0 {
		b.flush(b.out.NewNode())
	}
}

func (b *builder) assume(sentence string) { b.link.Assume(b.ids[b.g], sentence) }

// edge adds an edge that fetches nothing, at the current instruction's position.
func (b *builder) edge(from, to cfg.Node, edge cfg.Edge) {
	edge.From, edge.To, edge.Pos = from, to, b.pos
	b.out.Edges = append(b.out.Edges, edge)
}

// branch adds a call that leads from the current node to another.
func (b *builder) branch(to cfg.Node, c calls.Callees) {
	b.settle()
	b.link.Call(calls.Gap{In: b.out, From: b.at, To: to, Pos: b.pos}, c)
	if c.Outside != nil {
		b.assume("Unknown code calls a function of the input only if it may have been given its address, " +
			"or as its memory allocator or a routine of the compiler's run-time library.")
	}
}

// step moves on through a call, and returns the node before it.
func (b *builder) step(c calls.Callees) (before cfg.Node) {
	b.settle()
	before, after := b.at, b.out.NewNode()
	b.branch(after, c)
	b.at = after
	return before
}

func unknown(name string) calls.Callees { return calls.Callees{Outside: []string{name}} }

// stop leaves the rest of the block without a path to it.
func (b *builder) stop() {
	b.settle()
	b.at = b.out.NewNode()
}

func (b *builder) instruction(i int) {
	in := &b.g.Func.Instrs[i]
	for _, call := range b.code.Calls(i) {
		b.implicitCall(call)
	}
	labels := in.Args
	if in.Op.Calls() {
		b.call(i)
	}
	if in.Op == ir.Invoke {
		labels = labels[len(labels)-2:][:1]
	}
	op := in.Op
	if op == ir.Unreachable && b.g.Attrs&ir.Naked != 0 {
		op = ir.Ret // the assembly before it holds the return
	}
	switch op {
	case ir.Ret:
		b.flush(b.exit)
		b.out.Exits = []cfg.Node{b.exit}
	case ir.Resume, ir.CatchSwitch, ir.CatchRet, ir.CleanupRet:
		b.step(unknown(unwinder))
		b.jump(labels)
	default:
		if in.Op.Terminates() {
			b.jump(labels)
		}
	}
}

// jump ends a block, at each label among args.
func (b *builder) jump(args []ir.Value) {
	var targets []cfg.Node
	for _, v := range args {
		if v.Kind == ir.Label {
			targets = append(targets, cfg.Node(v.N))
		}
	}
	slices.Sort(targets)
	targets = slices.Compact(targets)
	if len(targets) == 1 {
		b.flush(targets[0])
		return
	}
	b.settle()
	for _, to := range targets {
		b.edge(b.at, to, cfg.Edge{Kind: cfg.Skip})
	}
}

// implicitCall adds a call that the code generator may make, or may not.
func (b *builder) implicitCall(call codegen.Call) {
	var c calls.Callees
	for _, name := range append([]string{call.Name}, call.Others...) {
		id, defined := b.ids[b.p.lookup(b.g.unit, name)]
		if defined && !slices.Contains(c.Funcs, id) {
			c.Funcs = append(c.Funcs, id)
		} else if !defined && name != "" && name == call.Name {
			c.Outside = []string{name}
		}
	}
	switch {
	case call.Fatal:
		b.branch(b.out.NewNode(), c)
	case c.Outside != nil: // unknown code may leave the cache as it was, so it also stands for no call
		b.step(c)
	case c.Funcs != nil:
		before := b.step(c)
		b.edge(before, b.at, cfg.Edge{Kind: cfg.Skip})
	}
}

func (b *builder) call(i int) {
	in := &b.g.Func.Instrs[i]
	attrs := in.Attrs
	var callees calls.Callees
	var g *global // the callee, if it is a symbol
	callee := in.Args[0]
	if callee.Kind == ir.Global {
		g = b.g.unit.globals[callee.N]
	}
	switch {
	case callee.Kind == ir.Asm:
		if strings.TrimSpace(b.g.unit.AsmText(callee)) != "" {
			b.assume("Inline assembly runs straight through, " +
				"but for the labels that it lists and the calls, traps and cache operations that it spells out.")
		}
	case g == nil || g.Kind != ir.Function:
		if g != nil && g.Kind == ir.IFunc && g.Preemptible {
			b.step(unknown("the dynamic linker")) // which runs the resolver at the first call
		}
		site := b.indirectCall(i)
		b.link.Record(site)
		callees = site.Callees
	default:
		attrs |= g.Attrs | b.g.unit.Symbols[callee.N].Attrs
		if !codegen.IsIntrinsic(g.Symbol) {
			callees = b.callees([]*global{g})
		}
		if g.Func != nil && g.Preemptible && b.g.unit.Flags["PIC Level"] != "" && b.g.unit.Flags["PIE Level"] == "" {
			b.assume("No other library replaces a function that the input defines.")
		}
		if returnsTwice(g.name()) {
			attrs |= ir.ReturnsTwice
		}
	}
	if in.Op == ir.Invoke {
		b.branch(cfg.Node(in.Args[len(in.Args)-1].N), unknown(unwinder))
		b.assume("When misses are counted, a call that ends in an exception counts as unknown code, " +
			"without its own fetches.")
	}
	if callees.Funcs != nil || callees.Outside != nil {
		b.calls = append(b.calls, b.step(callees))
	}
	if attrs&ir.ReturnsTwice != 0 {
		b.settle()
		again := b.out.NewNode()
		b.edge(b.at, again, cfg.Edge{Kind: cfg.Skip})
		b.edge(b.at, again, cfg.Edge{Kind: cfg.Unknown, Name: "longjmp"})
		b.at, b.again = again, append(b.again, again)
	}
	if b.code.Traps(in) {
		b.assume("A trap ends the run.")
	}
	if attrs&ir.NoReturn != 0 || b.code.Traps(in) {
		b.stop()
	}
}

// returnsTwice knows the functions that do so even where the IR is silent.
func returnsTwice(name string) bool {
	switch strings.TrimLeft(name, "_") {
	case "setjmp", "sigsetjmp", "setjmp3", "setjmpex", "vfork", "getcontext", "llvm.eh.sjlj.setjmp":
		return true
	}
	return false
}

// addLongJumps lets any call after a setjmp come back to it.
func (b *builder) addLongJumps() {
	if b.again == nil {
		return
	}
	arcs := make([]digraph.Arc, len(b.out.Edges))
	for i, edge := range b.out.Edges {
		arcs[i] = digraph.Arc{From: int32(edge.From), To: int32(edge.To)}
	}
	roots := make([]int32, len(b.again))
	for i, n := range b.again {
		roots[i] = int32(n)
	}
	after, hub := digraph.New(b.out.Nodes, arcs).Reach(roots...), b.out.NewNode()
	b.pos = b.out.Pos
	for _, n := range b.calls {
		if after[n] {
			b.edge(n, hub, cfg.Edge{Kind: cfg.Unknown, Name: "longjmp"})
		}
	}
	for _, n := range b.again {
		b.edge(hub, n, cfg.Edge{Kind: cfg.Skip})
	}
	b.assume("When misses are counted, a call that ends in a longjmp counts as unknown code, without its own fetches.")
}

// indirectCall finds the targets of call i.
func (b *builder) indirectCall(i int) calls.Site {
	site := calls.Site{Func: b.ids[b.g], Addr: b.addr, Pos: b.pos}
	if rule := b.rules.At(calls.Place{Addr: &b.addr, Pos: b.pos, Callers: true, Symbols: b.g.names()}); rule != nil {
		site.Callees, site.Basis, site.Assumes = b.callees(rule.Targets), calls.User, rule.Assumes
		return site
	}
	a := b.resolver.resolve(b.g, int32(i))
	site.Callees, site.Basis = b.callees(a.targets), a.basis
	if a.unknown {
		site.Outside = append(slices.Clip(site.Outside), "")
	}
	for n, sentence := range a.assumes {
		if n == 0 && a.basis != calls.Taken {
			site.Assumes = sentence
		} else {
			b.assume(sentence)
		}
	}
	return site
}
