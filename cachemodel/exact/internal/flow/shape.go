package flow

import (
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A shape is one function's reachable control flow with its dominators. The graphs of all sets are
// cut from it.
//
// Its vertices are called places. They are numbered in this order: the entry, the exit, the nodes,
// and the edges. The number of a Skip edge is unused. With a scope, a second copy of that numbering
// follows for the scope's own nodes and edges, and then one place for each node where a stay can
// begin.
type shape struct {
	nodes    int32 // how many the function has
	size     int32 // the places in one copy of the numbering
	begins   []cfg.Node
	pred     digraph.Graph
	frontier digraph.Graph // the dominance frontier
	// order numbers the places in preorder of the dominator tree, and last gives the highest number
	// in each subtree. So p dominates q if order[p] <= order[q] <= last[p]. Both are -1 for a place
	// that cannot be reached.
	order, last []int32
}

const (
	entryPlace = iota
	exitPlace
	firstNodePlace
)

func (s *shape) node(n cfg.Node) int32 { return firstNodePlace + int32(n) }
func (s *shape) edge(i int32) int32    { return firstNodePlace + s.nodes + i }

// newShape returns the shape of a function. If scope is not nil, the shape has a copy of those
// edges, which a path can step into wherever it can enter the originals, and can never leave.
func (c *Control) newShape(id cfg.FuncID, scope []int32) *shape {
	f := c.Func(id)
	s := &shape{nodes: int32(f.Nodes)}
	s.size = s.edge(int32(len(f.Edges)))
	arcs := make([]digraph.Arc, 0, 2*len(f.Edges)+2)
	arc := func(from, to int32) { arcs = append(arcs, digraph.Arc{From: from, To: to}) }
	add := func(i, offset int32) {
		e := &f.Edges[i]
		if !c.Live(id, e.From) {
			return
		}
		at := s.node(e.From) + offset
		if e.Kind != cfg.Skip {
			arc(at, s.edge(i)+offset)
			at = s.edge(i) + offset
		}
		if c.Passes(e) {
			arc(at, s.node(e.To)+offset)
		}
	}
	arc(entryPlace, s.node(f.Start))
	for _, n := range f.Exits {
		if c.Live(id, n) {
			arc(s.node(n), exitPlace)
		}
	}
	for i := range f.Edges {
		add(int32(i), 0)
	}
	count := s.size
	if scope != nil {
		for _, i := range scope {
			add(i, s.size)
		}
		count, s.begins = 2*s.size, c.waysIn(id, scope)
		for _, n := range s.begins {
			arc(s.node(n), count)
			arc(count, s.node(n)+s.size)
			count++
		}
	}
	s.findDominators(digraph.New(int(count), arcs))
	return s
}

// waysIn returns the reachable nodes at which a path can enter a set of edges from outside it.
func (c *Control) waysIn(id cfg.FuncID, edges []int32) []cfg.Node {
	f := c.Func(id)
	inside, entered := make([]bool, len(f.Edges)), make([]bool, f.Nodes)
	for _, i := range edges {
		inside[i] = true
	}
	entered[f.Start] = true
	for i := range f.Edges {
		if e := &f.Edges[i]; !inside[i] && c.Live(id, e.From) && c.Passes(e) {
			entered[e.To] = true
		}
	}
	var nodes []cfg.Node
	for _, i := range edges {
		if n := f.Edges[i].From; entered[n] {
			nodes, entered[n] = append(nodes, n), false
		}
	}
	return nodes
}

// findDominators fills in the predecessors, the dominance frontiers and the preorder of the
// dominator tree.
func (s *shape) findDominators(succ digraph.Graph) {
	n := succ.Len()
	s.pred = succ.Reverse()
	idom := succ.Dominators(s.pred, entryPlace)
	var tree, frontier []digraph.Arc
	s.order, s.last = make([]int32, n), make([]int32, n)
	latest := s.last // borrowed until below: the place last added to each frontier, to avoid repeats
	for v := int32(1); v < int32(n); v++ {
		if idom[v] < 0 {
			continue
		}
		tree = append(tree, digraph.Arc{From: idom[v], To: v})
		for _, u := range s.pred.Out(v) {
			for ; idom[u] >= 0 && u != idom[v] && latest[u] != v; u = idom[u] {
				frontier, latest[u] = append(frontier, digraph.Arc{From: u, To: v}), v
			}
		}
	}
	s.frontier = digraph.New(n, frontier)

	for v := range n {
		s.order[v], s.last[v] = -1, -1
	}
	children, next := digraph.New(n, tree), int32(0)
	for stack := []int32{entryPlace}; len(stack) > 0; {
		v := stack[len(stack)-1]
		if s.order[v] < 0 {
			s.order[v] = next
			next++
			stack = append(stack, children.Out(v)...)
		} else {
			s.last[v], stack = next-1, stack[:len(stack)-1]
		}
	}
}
