package pointers

import (
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A flowGraph is the graph of a function's blocks.
type flowGraph struct {
	ways      []way
	into      digraph.Graph // from a block to the indexes of the ways into it
	order     []int32
	component []int32
	cyclic    []bool // by component
}

// A way leads from one block to another.
type way struct {
	from int32
	kind wayKind
}

type wayKind uint8

const (
	skipping  wayKind = iota // it passes no call
	returning                // a callee comes back
	unwinding                // a callee throws
)

func newFlowGraph(body *Body) *flowGraph {
	g, n := &flowGraph{}, len(body.Blocks)
	var forward, backward []digraph.Arc
	add := func(from int, kind wayKind, to ...int32) {
		for _, next := range to {
			forward = append(forward, digraph.Arc{From: int32(from), To: next})
			backward = append(backward, digraph.Arc{From: next, To: int32(len(g.ways))})
			g.ways = append(g.ways, way{int32(from), kind})
		}
	}
	roots := []int32{body.First}
	for i := range body.Blocks {
		b := &body.Blocks[i]
		add(i, skipping, b.Next...)
		add(i, unwinding, b.Unwound...)
		add(i, returning, b.Elsewhere...)
		if b.After >= 0 {
			add(i, returning, b.After)
		}
	}
	blocks := digraph.New(n, forward)
	g.into, g.order = digraph.New(n, backward), blocks.ReversePostorder(roots)
	var count int
	g.component, count = blocks.Components()
	g.cyclic = make([]bool, count)
	for _, arc := range forward {
		if c := g.component[arc.From]; c == g.component[arc.To] {
			g.cyclic[c] = true
		}
	}
	return g
}
