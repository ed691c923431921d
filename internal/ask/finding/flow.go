package finding

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A flow says where control can go in a program, whatever the cache.
type flow struct {
	prog    *cfg.Program
	returns []bool   // by function
	live    [][]bool // by function and node: a path from the start gets there
	reached []bool   // by function: a path from an entry gets there
}

func newFlow(p *cfg.Program) *flow {
	n := len(p.Funcs)
	fl := &flow{prog: p, returns: make([]bool, n), live: make([][]bool, n)}
	type point struct {
		fn   cfg.FuncID
		node cfg.Node
	}
	var work []point
	waiting := make([][]point, n) // where callers go on once a function is known to return
	out, exit := make([]digraph.Graph, n), make([][]bool, n)
	for id, f := range p.Funcs {
		arcs := make([]digraph.Arc, len(f.Edges))
		for i := range f.Edges {
			arcs[i] = digraph.Arc{From: int32(f.Edges[i].From), To: int32(i)}
		}
		out[id], exit[id], fl.live[id] = digraph.New(f.Nodes, arcs), make([]bool, f.Nodes), make([]bool, f.Nodes)
		for _, node := range f.Exits {
			exit[id][node] = true
		}
		work = append(work, point{cfg.FuncID(id), f.Start})
	}
	var calls []digraph.Arc
	for len(work) > 0 {
		at := work[len(work)-1]
		if work = work[:len(work)-1]; fl.live[at.fn][at.node] {
			continue
		}
		fl.live[at.fn][at.node] = true
		if exit[at.fn][at.node] && !fl.returns[at.fn] {
			fl.returns[at.fn] = true
			work = append(work, waiting[at.fn]...)
		}
		for _, i := range out[at.fn].Out(int32(at.node)) {
			e := &p.Funcs[at.fn].Edges[i]
			if e.Kind == cfg.Call {
				calls = append(calls, digraph.Arc{From: int32(at.fn), To: int32(e.Callee)})
			}
			if fl.passes(e) {
				work = append(work, point{at.fn, e.To})
			} else {
				waiting[e.Callee] = append(waiting[e.Callee], point{at.fn, e.To})
			}
		}
	}
	entries := make([]int32, len(p.Entries))
	for i, id := range p.Entries {
		entries[i] = int32(id)
	}
	fl.reached = digraph.New(n, calls).Reach(entries...)
	return fl
}

// passes reports whether control can get to the end of e from its start.
func (fl *flow) passes(e *cfg.Edge) bool { return e.Kind != cfg.Call || fl.returns[e.Callee] }

// runs reports whether a path from an entry takes an edge.
func (fl *flow) runs(id cfg.FuncID, e int32) bool {
	return fl.reached[id] && fl.live[id][fl.prog.Funcs[id].Edges[e].From]
}

// loops is [cfg.Func.Loops] without the cycles that a call never comes back to.
func (fl *flow) loops(id cfg.FuncID) []cfg.Loop {
	f := fl.prog.Funcs[id]
	if !slices.ContainsFunc(f.Edges, func(e cfg.Edge) bool { return !fl.passes(&e) }) {
		return f.Loops()
	}
	cut := *f
	cut.Edges = slices.Clone(f.Edges)
	nowhere := cut.NewNode()
	for i := range cut.Edges {
		if !fl.passes(&cut.Edges[i]) {
			cut.Edges[i].To = nowhere
		}
	}
	return cut.Loops()
}

// toward returns the edges of a function that lie on a path from its start to
// one of the goals.
func (fl *flow) toward(id cfg.FuncID, goals []cfg.Node) []int32 {
	f := fl.prog.Funcs[id]
	var back []digraph.Arc
	for i := range f.Edges {
		if e := &f.Edges[i]; fl.passes(e) {
			back = append(back, digraph.Arc{From: int32(e.To), To: int32(e.From)})
		}
	}
	roots := make([]int32, len(goals))
	for i, n := range goals {
		roots[i] = int32(n)
	}
	leads := digraph.New(f.Nodes, back).Reach(roots...)
	var edges []int32
	for i := range f.Edges {
		if e := &f.Edges[i]; fl.live[id][e.From] && fl.passes(e) && leads[e.To] {
			edges = append(edges, int32(i))
		}
	}
	return edges
}

// mainEdges returns, for each function that is reached, the edges that can be
// part of a round of some loop or recursion around it: those on a path to an
// exit or, if it never returns, to a call that leads back to it. This leaves
// out the code that reports a fatal error.
func (fl *flow) mainEdges() [][]int32 {
	funcs := fl.prog.Funcs
	var arcs []digraph.Arc
	last := make([][]int32, len(funcs))
	for id, f := range funcs {
		for i := range f.Edges {
			if e := &f.Edges[i]; !fl.returns[id] && !fl.passes(e) && fl.live[id][e.From] {
				arcs = append(arcs, digraph.Arc{From: int32(id), To: int32(e.Callee)})
				last[id] = append(last[id], int32(i))
			}
		}
	}
	component, _ := digraph.New(len(funcs), arcs).Components()
	main := make([][]int32, len(funcs))
	for id, f := range funcs {
		if !fl.reached[id] {
			continue
		}
		goals := slices.Clone(f.Exits)
		for _, e := range last[id] {
			if component[f.Edges[e].Callee] == component[id] {
				goals, main[id] = append(goals, f.Edges[e].From), append(main[id], e)
			}
		}
		main[id] = append(main[id], fl.toward(cfg.FuncID(id), goals)...)
		slices.Sort(main[id])
	}
	return main
}

// unavoidable returns those of edges that lie on every path along them from
// one of starts to one of goals. A path has at least one edge unless it starts
// and ends at an exit, which atExit allows.
func unavoidable(f *cfg.Func, edges []int32, starts, goals []cfg.Node, atExit bool) []int32 {
	// The vertices are the source, the sink, the edges and then the nodes.
	const source, sink, firstEdge = 0, 1, 2
	vertices := map[cfg.Node]int32{}
	vertex := func(n cfg.Node) int32 {
		if _, ok := vertices[n]; !ok {
			vertices[n] = int32(firstEdge + len(edges) + len(vertices))
		}
		return vertices[n]
	}
	isGoal := map[cfg.Node]bool{}
	var arcs []digraph.Arc
	for _, n := range starts {
		arcs = append(arcs, digraph.Arc{From: source, To: vertex(n)})
	}
	for _, n := range goals {
		if isGoal[n] = true; atExit {
			arcs = append(arcs, digraph.Arc{From: vertex(n), To: sink})
		}
	}
	for i, e := range edges {
		v, to := int32(firstEdge+i), f.Edges[e].To
		arcs = append(arcs, digraph.Arc{From: vertex(f.Edges[e].From), To: v}, digraph.Arc{From: v, To: vertex(to)})
		if isGoal[to] {
			arcs = append(arcs, digraph.Arc{From: v, To: sink})
		}
	}
	g := digraph.New(firstEdge+len(edges)+len(vertices), arcs)
	above := g.Dominators(g.Reverse(), source)
	var found []int32
	for v := above[sink]; v > source; v = above[v] {
		if i := int(v - firstEdge); i < len(edges) {
			found = append(found, edges[i])
		}
	}
	return found
}
