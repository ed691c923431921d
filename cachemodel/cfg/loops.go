package cfg

import (
	"slices"

	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A Loop is a strongly connected part of one function.
type Loop struct {
	// Edges indexes the loop's edges in [Func.Edges], ascending, those of
	// inner loops included.
	Edges []int32
	// Headers lists the nodes at which the loop is entered. An irreducible
	// loop has several.
	Headers []Node
	// Parent indexes the enclosing loop, or is -1.
	Parent int
}

// Loops returns the loops that can be reached from f's start, each before
// those inside it. The outermost are the strongly connected components of f;
// the loops inside one are the components left when the edges to its headers
// are taken away. A call counts as returning.
func (f *Func) Loops() []Loop {
	arcs := make([]digraph.Arc, len(f.Edges))
	for i := range f.Edges {
		arcs[i] = digraph.Arc{From: int32(f.Edges[i].From), To: int32(f.Edges[i].To)}
	}
	reached := digraph.New(f.Nodes, arcs).Reach(int32(f.Start))
	var live []int32
	entering := make([]int32, f.Nodes)
	entering[f.Start]++
	for i, a := range arcs {
		if reached[a.From] {
			live = append(live, int32(i))
			entering[a.To]++
		}
	}

	var loops []Loop
	number := make([]int32, f.Nodes)
	split := func(edges []int32, parent int) {
		for _, cycle := range f.cycles(edges, number) {
			loops = append(loops, Loop{cycle, f.headers(cycle, entering), parent})
		}
	}
	split(live, -1)
	for i := 0; i < len(loops); i++ {
		l := loops[i]
		split(slices.DeleteFunc(slices.Clone(l.Edges), func(e int32) bool {
			_, back := slices.BinarySearch(l.Headers, f.Edges[e].To)
			return back
		}), i)
	}
	return loops
}

// cycles groups those of edges that lie on a cycle by component. It borrows
// number, which is all zero.
func (f *Func) cycles(edges, number []int32) [][]int32 {
	var nodes []Node
	local := func(n Node) int32 {
		if number[n] == 0 {
			nodes = append(nodes, n)
			number[n] = int32(len(nodes))
		}
		return number[n] - 1
	}
	arcs := make([]digraph.Arc, len(edges))
	for i, e := range edges {
		arcs[i] = digraph.Arc{From: local(f.Edges[e].From), To: local(f.Edges[e].To)}
	}
	for _, n := range nodes {
		number[n] = 0
	}
	component, count := digraph.New(len(nodes), arcs).Components()
	groups := make([][]int32, count)
	for i, a := range arcs {
		if c := component[a.From]; c == component[a.To] {
			groups[c] = append(groups[c], edges[i])
		}
	}
	groups = slices.DeleteFunc(groups, func(g []int32) bool { return g == nil })
	slices.SortFunc(groups, func(a, b []int32) int { return int(a[0] - b[0]) })
	return groups
}

// headers returns the nodes of a loop that more edges enter than its own.
func (f *Func) headers(loop, entering []int32) []Node {
	var headers []Node
	for _, e := range loop {
		entering[f.Edges[e].To]--
	}
	for _, e := range loop {
		if to := f.Edges[e].To; entering[to] > 0 {
			headers = append(headers, to)
		}
	}
	for _, e := range loop {
		entering[f.Edges[e].To]++
	}
	slices.Sort(headers)
	return slices.Compact(headers)
}
