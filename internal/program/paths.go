package program

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// AllEdges returns the index of every edge of f.
func AllEdges(f *cfg.Func) []int32 {
	edges := make([]int32, len(f.Edges))
	for i := range edges {
		edges[i] = int32(i)
	}
	return edges
}

// vertices returns nodes or functions as the vertices of a [digraph.Graph].
func vertices[T ~int32](all []T) []int32 {
	list := make([]int32, len(all))
	for i, v := range all {
		list[i] = int32(v)
	}
	return list
}

// Passable returns a graph of a function's nodes. Its arcs are those of the
// given edges that a path from the function's start can get through.
func (p *Program) Passable(id cfg.FuncID, edges []int32) digraph.Graph {
	f := p.Func(id)
	arcs := make([]digraph.Arc, 0, len(edges))
	for _, i := range edges {
		if e := &f.Edges[i]; p.Live(id, e.From) && p.Passes(e) {
			arcs = append(arcs, digraph.Arc{From: int32(e.From), To: int32(e.To)})
		}
	}
	return digraph.New(f.Nodes, arcs)
}

// paths says, for each node of a function, where a path from it can go.
type paths struct {
	toExit    []bool
	component []int32 // the node's strongly connected component
}

func (p *Program) findPaths(id cfg.FuncID) paths {
	g := p.Passable(id, AllEdges(p.Func(id)))
	component, _ := g.Components()
	return paths{g.Reverse().Reach(vertices(p.Func(id).Exits)...), component}
}

// LeadsToExit reports whether a path through a live edge can go on to return
// from the edge's function.
func (p *Program) LeadsToExit(ref cfg.EdgeRef) bool {
	e := p.CFG.Edge(ref)
	return p.Passes(e) && p.funcs[ref.Func].paths().toExit[e.To]
}

// InLoop reports whether a path through a live edge can come back to it within
// its function.
func (p *Program) InLoop(ref cfg.EdgeRef) bool {
	e, component := p.CFG.Edge(ref), p.funcs[ref.Func].paths().component
	return p.Passes(e) && component[e.From] == component[e.To]
}

// Loops is like [cfg.Func.Loops], but leaves out the cycles that go through a
// call of a function that never returns.
func (p *Program) Loops(id cfg.FuncID) []cfg.Loop { return p.funcs[id].loops() }

func (p *Program) findLoops(id cfg.FuncID) []cfg.Loop {
	f := p.Func(id)
	if !slices.ContainsFunc(f.Edges, func(e cfg.Edge) bool { return !p.Passes(&e) }) {
		return f.Loops()
	}
	cut := *f
	cut.Edges = slices.Clone(f.Edges)
	nowhere := cut.NewNode()
	for i := range cut.Edges {
		if !p.Passes(&cut.Edges[i]) {
			cut.Edges[i].To = nowhere
		}
	}
	return cut.Loops()
}

// Toward returns the edges of a function that lie on a path from its start to
// one of the goals, ascending.
func (p *Program) Toward(id cfg.FuncID, goals []cfg.Node) []int32 {
	f := p.Func(id)
	edges := AllEdges(f)
	leads := p.Passable(id, edges).Reverse().Reach(vertices(goals)...)
	return slices.DeleteFunc(edges, func(i int32) bool {
		e := &f.Edges[i]
		return !p.Live(id, e.From) || !p.Passes(e) || !leads[e.To]
	})
}

// Unavoidable returns those of the edges that lie on every path along them from
// one of the starts to one of the goals. If mayBeEmpty is set, a start that is
// also a goal counts as such a path. Otherwise a path has at least one edge.
func Unavoidable(f *cfg.Func, edges []int32, starts, goals []cfg.Node, mayBeEmpty bool) []int32 {
	// The answer is the dominators of the sink, in a graph whose vertices are a
	// source, a sink, the edges and then the nodes.
	const source, sink, firstEdge = 0, 1, 2
	numbers := map[cfg.Node]int32{}
	vertex := func(n cfg.Node) int32 {
		if _, ok := numbers[n]; !ok {
			numbers[n] = int32(firstEdge + len(edges) + len(numbers))
		}
		return numbers[n]
	}
	var arcs []digraph.Arc
	arc := func(from, to int32) { arcs = append(arcs, digraph.Arc{From: from, To: to}) }
	for _, n := range starts {
		arc(source, vertex(n))
	}
	isGoal := map[cfg.Node]bool{}
	for _, n := range goals {
		isGoal[n] = true
		if mayBeEmpty {
			arc(vertex(n), sink)
		}
	}
	for i, e := range edges {
		v, to := int32(firstEdge+i), f.Edges[e].To
		arc(vertex(f.Edges[e].From), v)
		arc(v, vertex(to))
		if isGoal[to] {
			arc(v, sink)
		}
	}
	g := digraph.New(firstEdge+len(edges)+len(numbers), arcs)
	dominator := g.Dominators(g.Reverse(), source)
	var found []int32
	for v := dominator[sink]; v > source; v = dominator[v] {
		if i := int(v - firstEdge); i < len(edges) {
			found = append(found, edges[i])
		}
	}
	return found
}
