package declare

import (
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/internal/program"
)

// An inevitability finds the code from which every path gets to some goal after finitely
// many steps. It works backwards from the goals: a node is marked once all its edges are,
// and an edge once its rule accepts it. A loop is thus marked only if it is cut, because a
// path could stay in it for ever.
type inevitability struct {
	prog *program.Program
	// rule is asked about an edge when its end or the start of its callee has been marked.
	rule func(ref cfg.EdgeRef, by point)
	// exitsEscape keeps the nodes from which a function may return from being marked.
	exitsEscape bool

	nodes, edges [][]bool  // by function: the marks
	unmarked     [][]int32 // by function and node: the number of its edges without a mark
	in           []digraph.Graph
	callers      [][]cfg.EdgeRef
	todo         []point
}

func newInevitability(p *program.Program) *inevitability {
	v := &inevitability{prog: p, callers: make([][]cfg.EdgeRef, len(p.CFG.Funcs))}
	for id, f := range p.CFG.Funcs {
		unmarked := make([]int32, f.Nodes)
		for i := range f.Edges {
			e := &f.Edges[i]
			unmarked[e.From]++
			if e.Kind == cfg.Call {
				v.callers[e.Callee] = append(v.callers[e.Callee], cfg.EdgeRef{Func: cfg.FuncID(id), Edge: int32(i)})
			}
		}
		v.unmarked, v.in = append(v.unmarked, unmarked), append(v.in, edgesInto(f))
		v.nodes, v.edges = append(v.nodes, make([]bool, f.Nodes)), append(v.edges, make([]bool, len(f.Edges)))
	}
	return v
}

// edgesInto maps each node of f to the indexes of the edges that end there.
func edgesInto(f *cfg.Func) digraph.Graph {
	arcs := make([]digraph.Arc, len(f.Edges))
	for i := range f.Edges {
		arcs[i] = digraph.Arc{From: int32(f.Edges[i].To), To: int32(i)}
	}
	return digraph.New(f.Nodes, arcs)
}

func (v *inevitability) has(at point) bool { return v.nodes[at.fn][at.node] }

// hasStart reports whether the start of a function is marked.
func (v *inevitability) hasStart(id cfg.FuncID) bool { return v.has(point{id, v.prog.Func(id).Start}) }

func (v *inevitability) markNode(at point) {
	if !v.has(at) {
		v.nodes[at.fn][at.node] = true
		v.todo = append(v.todo, at)
	}
}

// markEdge marks an edge, and reports whether it is new.
func (v *inevitability) markEdge(ref cfg.EdgeRef) bool {
	if v.edges[ref.Func][ref.Edge] {
		return false
	}
	v.edges[ref.Func][ref.Edge] = true
	from := v.prog.CFG.Edge(ref).From
	v.unmarked[ref.Func][from]--
	if v.unmarked[ref.Func][from] == 0 && !(v.exitsEscape && v.prog.IsExit(ref.Func, from)) {
		v.markNode(point{ref.Func, from})
	}
	return true
}

// spread applies the rule until nothing more is marked.
func (v *inevitability) spread() {
	for len(v.todo) > 0 {
		at := v.todo[len(v.todo)-1]
		v.todo = v.todo[:len(v.todo)-1]
		for _, i := range v.in[at.fn].Out(int32(at.node)) {
			v.rule(cfg.EdgeRef{Func: at.fn, Edge: i}, at)
		}
		if at.node == v.prog.Func(at.fn).Start {
			for _, ref := range v.callers[at.fn] {
				v.rule(ref, at)
			}
		}
	}
}
