// Package digraph holds compact directed graphs over the vertices 0 to n-1.
package digraph

import "slices"

// An Arc leads from one vertex to another.
type Arc struct{ From, To int32 }

// A Graph lists each vertex's successors.
type Graph struct {
	start []int32
	to    []int32
}

// New returns the graph of n vertices with the given arcs, in their order.
// An arc's To is not interpreted, so a Graph also serves as a multimap.
func New(n int, arcs []Arc) Graph {
	g := Graph{make([]int32, n+2), make([]int32, len(arcs))}
	for _, a := range arcs {
		g.start[a.From+2]++
	}
	for v := 2; v < len(g.start); v++ {
		g.start[v] += g.start[v-1]
	}
	for _, a := range arcs {
		g.to[g.start[a.From+1]] = a.To
		g.start[a.From+1]++
	}
	g.start = g.start[:n+1]
	return g
}

// Len returns the number of vertices.
func (g Graph) Len() int { return len(g.start) - 1 }

// Out returns the successors of v.
func (g Graph) Out(v int32) []int32 { return g.to[g.start[v]:g.start[v+1]] }

// Reverse returns g with every arc turned round.
func (g Graph) Reverse() Graph {
	arcs := make([]Arc, 0, len(g.to))
	for v := range int32(g.Len()) {
		for _, w := range g.Out(v) {
			arcs = append(arcs, Arc{w, v})
		}
	}
	return New(g.Len(), arcs)
}

// Reach reports, for each vertex, whether a path from a root leads to it.
func (g Graph) Reach(roots ...int32) []bool {
	seen := make([]bool, g.Len())
	stack := append([]int32(nil), roots...)
	for len(stack) > 0 {
		v := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if !seen[v] {
			seen[v] = true
			stack = append(stack, g.Out(v)...)
		}
	}
	return seen
}

// Search is the breadth-first walk of a graph that has no [Graph], because its vertices are no small numbers or
// few of them will be met. It calls visit once for each root, and once for each vertex that a visit adds.
func Search[V comparable](roots []V, visit func(v V, add func(V))) {
	var queue []V
	seen := map[V]bool{}
	add := func(v V) {
		if !seen[v] {
			queue, seen[v] = append(queue, v), true
		}
	}
	for _, v := range roots {
		add(v)
	}
	for i := 0; i < len(queue); i++ {
		visit(queue[i], add)
	}
}

// ReversePostorder lists the vertices that the roots lead to, so that only
// arcs that close a cycle lead to an earlier one.
func (g Graph) ReversePostorder(roots []int32) []int32 {
	var order []int32
	seen := make([]bool, g.Len())
	for stack := slices.Clone(roots); len(stack) > 0; {
		v := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if v < 0 {
			order = append(order, ^v)
		} else if !seen[v] {
			seen[v], stack = true, append(append(stack, ^v), g.Out(v)...)
		}
	}
	slices.Reverse(order)
	return order
}

// Components numbers the strongly connected components from 0 to count-1,
// so that no arc leads to a higher number.
func (g Graph) Components() (component []int32, count int) {
	type frame struct{ v, next int32 }
	n := g.Len()
	component = make([]int32, n)
	order, low := make([]int32, n), make([]int32, n)
	var open []int32
	var path []frame
	visited := int32(0)
	enter := func(v int32) {
		visited++
		order[v], low[v], component[v] = visited, visited, -1
		open, path = append(open, v), append(path, frame{v, g.start[v]})
	}
	for root := range int32(n) {
		if order[root] == 0 {
			enter(root)
		}
		for len(path) > 0 {
			top := &path[len(path)-1]
			v := top.v
			if top.next < g.start[v+1] {
				w := g.to[top.next]
				top.next++
				if order[w] == 0 {
					enter(w)
				} else if component[w] < 0 {
					low[v] = min(low[v], order[w])
				}
				continue
			}
			path = path[:len(path)-1]
			if len(path) > 0 {
				parent := path[len(path)-1].v
				low[parent] = min(low[parent], low[v])
			}
			if low[v] == order[v] {
				for component[v] < 0 {
					component[open[len(open)-1]] = int32(count)
					open = open[:len(open)-1]
				}
				count++
			}
		}
	}
	return component, count
}

// A Condensation describes the strongly connected components of a graph, as [Graph.Components] numbers them.
type Condensation struct {
	Of      []int32 // by vertex: its component
	Members Graph   // from a component to its vertices, ascending
	Cyclic  []bool  // by component: an arc stays within it
}

// Condense returns the components of g. In a call graph callees come first, and the cyclic ones are the recursions.
func (g Graph) Condense() Condensation {
	of, count := g.Components()
	members, cyclic := make([]Arc, len(of)), make([]bool, count)
	for v, c := range of {
		members[v] = Arc{c, int32(v)}
		cyclic[c] = cyclic[c] || slices.ContainsFunc(g.Out(int32(v)), func(w int32) bool { return of[w] == c })
	}
	return Condensation{of, New(count, members), cyclic}
}
