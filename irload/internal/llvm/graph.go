package llvm

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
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
	out.Listing = func() []cfg.Instr { return listing(g, sizes, start) }
	return b.fetch.Addr
}

func listing(g *global, sizes []uint32, addr uint64) []cfg.Instr {
	var all []cfg.Instr
	for i, size := range sizes {
		in := &g.Func.Instrs[i]
		text, _, _ := strings.Cut(g.unit.Source(in), ", !")
		all = append(all, cfg.Instr{Addr: addr, Size: size, Text: strings.Join(strings.Fields(text), " "), Pos: g.unit.Pos(g.Func, in)})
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
	if edge.Kind = cfg.Fetch; edge.Size == 0 {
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

// branch adds an edge from the current node.
func (b *builder) branch(to cfg.Node, edge cfg.Edge) {
	b.settle()
	edge.From, edge.To, edge.Pos = b.at, to, b.pos
	b.out.Edges = append(b.out.Edges, edge)
}

// step moves on by any one of edges.
func (b *builder) step(edges ...cfg.Edge) {
	b.settle()
	to := b.out.NewNode()
	for _, edge := range edges {
		b.branch(to, edge)
	}
	b.at = to
}

// stop leaves the rest of the block without a path to it.
func (b *builder) stop() {
	b.settle()
	b.at = b.out.NewNode()
}

func (b *builder) instruction(i int) {
	in := &b.g.Func.Instrs[i]
	if name := b.code.LibCall(i); name != "" {
		b.libCall(name)
	}
	labels := in.Args
	if in.Op.Calls() {
		b.call(in)
	}
	if in.Op == ir.Invoke {
		labels = labels[len(labels)-2:][:1]
	}
	switch in.Op {
	case ir.Ret:
		b.flush(b.exit)
		b.out.Exits = []cfg.Node{b.exit}
	case ir.Resume, ir.CatchSwitch, ir.CatchRet, ir.CleanupRet:
		b.step(cfg.Edge{Kind: cfg.Unknown, Name: unwinder})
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
	if targets = slices.Compact(targets); len(targets) == 1 {
		b.flush(targets[0])
		return
	}
	b.settle()
	for _, to := range targets {
		b.branch(to, cfg.Edge{Kind: cfg.Skip})
	}
}

// libCall adds a call that the code generator may make, or may not. Unknown
// code covers both, as it may leave the cache as it was.
func (b *builder) libCall(name string) {
	if g := b.p.byName[name]; g != nil && g.Func != nil {
		b.step(cfg.Edge{Kind: cfg.Skip}, b.callEdge(g))
	} else {
		b.step(cfg.Edge{Kind: cfg.Unknown, Name: name})
	}
}

func (b *builder) call(in *ir.Instr) {
	attrs := in.Attrs
	var edges []cfg.Edge
	switch callee := in.Args[0]; {
	case callee.Kind == ir.Asm:
		if strings.TrimSpace(b.g.unit.AsmText(callee)) != "" {
			b.assumed["Inline assembly runs straight through, but for the labels that it lists and the calls that it spells out."] = true
		}
	case callee.Kind != ir.Global || b.g.unit.globals[callee.N].Kind != ir.Function:
		edges = b.indirectCall(in)
	default:
		g := b.g.unit.globals[callee.N]
		if attrs |= g.Attrs | b.g.unit.Symbols[callee.N].Attrs; !codegen.IsIntrinsic(g.Symbol) {
			edges = append(edges, b.callEdge(g))
		}
		if returnsTwice(g.name()) {
			attrs |= ir.ReturnsTwice
		}
	}
	if in.Op == ir.Invoke {
		b.branch(cfg.Node(in.Args[len(in.Args)-1].N), cfg.Edge{Kind: cfg.Unknown, Name: unwinder})
		b.assumed["When misses are counted, a call that ends in an exception counts as unknown code, without its own fetches."] = true
	}
	if edges != nil {
		b.settle()
		b.calls = append(b.calls, b.at)
		b.step(edges...)
	}
	if attrs&ir.ReturnsTwice != 0 {
		b.step(cfg.Edge{Kind: cfg.Skip}, cfg.Edge{Kind: cfg.Unknown, Name: "longjmp"})
		b.again = append(b.again, b.at)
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
	for _, n := range b.calls {
		if after[n] {
			b.out.Edges = append(b.out.Edges, cfg.Edge{From: n, To: hub, Kind: cfg.Unknown, Name: "longjmp", Pos: b.out.Pos})
		}
	}
	for _, n := range b.again {
		b.out.Edges = append(b.out.Edges, cfg.Edge{From: hub, To: n, Kind: cfg.Skip, Pos: b.out.Pos})
	}
	b.assumed["When misses are counted, a call that ends in a longjmp counts as unknown code, without its own fetches."] = true
}

// indirectCall returns the ways in which in may go.
func (b *builder) indirectCall(in *ir.Instr) []cfg.Edge {
	targets := b.named.at(b.g, b.addr, b.pos)
	if targets == nil {
		targets = b.flow.targets(b.g, in.Args[0])
	}
	if targets != nil {
		b.resolved++
		return []cfg.Edge{b.choice(targets)}
	}
	b.unresolved++
	// Unknown code may call any escaped function, so these add no outcome. They
	// let a loop's findings and witnesses name the likely callees.
	var params []ir.Type
	for _, v := range in.Args[1 : 1+in.Passed] {
		params = append(params, v.Type)
	}
	edges := []cfg.Edge{{Kind: cfg.Unknown}}
	if likely := b.bySignature[signature(in.Type, params)]; likely != nil {
		edges = append(edges, b.choice(likely))
	}
	return edges
}

func signature(result ir.Type, params []ir.Type) string { return fmt.Sprint(result, params) }
