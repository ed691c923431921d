package inline

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// maxFan is the most arcs that a join may have and still be removed. It keeps the removal fast.
const maxFan = 64

// withoutJoins returns g without the joins whose removal adds few arcs.
func (g *Graph) withoutJoins() *Graph {
	n := int32(len(g.V))
	succ, pred := make([][]int32, n), make([][]int32, n)
	connect := func(v, w int32) {
		if (v != w || g.V[v].Op != flow.Join) && (len(succ[v]) > maxFan || !slices.Contains(succ[v], w)) {
			succ[v], pred[w] = append(succ[v], w), append(pred[w], v)
		}
	}
	for v := range n {
		for _, w := range g.Succ.Out(v) {
			connect(v, w)
		}
	}
	removed := make([]bool, n)
	isRemoved := func(v int32) bool { return removed[v] }
	for range 3 {
		for v := range n {
			if g.V[v].Op != flow.Join || removed[v] {
				continue
			}
			pred[v], succ[v] = slices.DeleteFunc(pred[v], isRemoved), slices.DeleteFunc(succ[v], isRemoved)
			if in, out := len(pred[v]), len(succ[v]); in*out <= in+out+2 && in+out <= maxFan {
				removed[v] = true
				for _, u := range pred[v] {
					for _, w := range succ[v] {
						connect(u, w)
					}
				}
			}
		}
	}

	h := &Graph{Base: g.Base, parent: g}
	number := make([]int32, n)
	for v := range n {
		number[v] = int32(len(h.V))
		if !removed[v] {
			h.V, h.origin = append(h.V, g.V[v]), append(h.origin, v)
		}
	}
	var arcs []digraph.Arc
	for i, v := range h.origin {
		if x := &h.V[i]; x.Op == flow.Call {
			x.Arg = number[x.Arg]
		}
		for _, w := range slices.DeleteFunc(succ[v], isRemoved) {
			arcs = append(arcs, digraph.Arc{From: int32(i), To: number[w]})
		}
	}
	for _, v := range g.Roots {
		h.Roots = append(h.Roots, number[v])
	}
	h.Succ = digraph.New(len(h.V), arcs)
	h.link()
	return h
}

// Along returns a graph that consists of one path of g, so that a search can replay that path. Its
// calls and returns become joins.
func (g *Graph) Along(path []int32) *Graph {
	h := &Graph{Base: g.Base, Roots: []int32{0}, parent: g, origin: path}
	var arcs []digraph.Arc
	for i, v := range path {
		x := g.V[v]
		if x.Op == flow.Call || x.Op == flow.Exit {
			x.Op = flow.Join
		}
		h.V = append(h.V, x)
		if i > 0 {
			arcs = append(arcs, digraph.Arc{From: int32(i - 1), To: int32(i)})
		}
	}
	h.Succ = digraph.New(len(h.V), arcs)
	h.link()
	return h
}

// Origin returns, for a graph that [Graph.Along] made, the vertex that v copies.
func (g *Graph) Origin(v int32) int32 { return g.origin[v] }

// Lift turns a path through g into one through g.Base. It puts back the joins that were removed,
// because some of them stand for the calls that were inlined.
func (g *Graph) Lift(path []flow.Hop) []flow.Hop {
	var lifted []flow.Hop
	var calls []int32
	for i, hop := range path {
		if i > 0 && g.parent != nil && g.parent.parent == nil {
			switch from := path[i-1].V; g.V[from].Op {
			case flow.Call:
				calls = append(calls, from)
			case flow.Exit:
				from, calls = calls[len(calls)-1], calls[:len(calls)-1]
				fallthrough
			default:
				lifted = g.parent.appendJoins(lifted, g.origin[from], g.origin[hop.V])
			}
		}
		hop.V = g.origin[hop.V]
		lifted = append(lifted, hop)
	}
	if g.parent == nil {
		return lifted
	}
	return g.parent.Lift(lifted)
}

// appendJoins appends the fewest joins that lead from one vertex to another.
func (g *Graph) appendJoins(path []flow.Hop, from, to int32) []flow.Hop {
	type visit struct{ v, previous int32 }
	visits, seen := []visit{{from, -1}}, map[int32]bool{}
	i := int32(0)
	for ; !slices.Contains(g.Succ.Out(visits[i].v), to); i++ {
		for _, w := range g.Succ.Out(visits[i].v) {
			if g.V[w].Op == flow.Join && !seen[w] {
				visits, seen[w] = append(visits, visit{w, i}), true
			}
		}
	}
	first := len(path)
	for ; i > 0; i = visits[i].previous {
		path = append(path, flow.Hop{V: visits[i].v})
	}
	slices.Reverse(path[first:])
	return path
}
