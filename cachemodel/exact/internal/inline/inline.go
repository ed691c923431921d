// Package inline prepares a set's graph for the searches that run forwards.
//
// A call that is left in the graph costs a search one summary for each state that reaches it, while
// an inlined call costs only vertices. So calls are inlined for as long as the graph stays small,
// the smallest callees first. If main calls f twice and f fetches a, the result is the straight
// line "a, a". A recursion keeps its calls, but is copied for each call into it. Joins that save no
// arcs are then removed. Neither step changes the sequences of accesses that the graph has.
package inline

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A Vertex is like a [flow.Vertex], except that the Arg of a Call is the Entry vertex of its
// callee.
type Vertex struct {
	Op          flow.Op
	Arg, Access int32
}

// A Graph is a set's graph after inlining.
type Graph struct {
	Base  *flow.Graph
	V     []Vertex
	Succ  digraph.Graph // within a function
	Roots []int32
	// Back leads from a vertex to those that can run just before it, through
	// calls and returns alike, without matching them.
	Back  digraph.Graph
	Forth digraph.Graph // the reverse of Back
	// Order lists the vertices so that most arcs of Forth lead to a later one.
	Order []int32
	// Limited reports whether a higher limit would have inlined more.
	Limited bool

	// Vertex v is a copy of vertex origin[v] of parent, or of Base if parent is nil.
	parent *Graph
	origin []int32
}

// New inlines calls of base for as long as it has at most limit vertices.
func New(base *flow.Graph, limit int) *Graph {
	b := builder{g: &Graph{Base: base}, succ: base.Succs(), numbers: map[instance]int32{}}
	b.choose(limit)
	for f := range base.Funcs {
		if base.Funcs[f].Root {
			b.g.Roots = append(b.g.Roots, b.number(instance{int32(f), shared}))
		}
	}
	var entries []int32
	for n := 0; n < len(b.instances); n++ {
		entries = append(entries, int32(len(b.g.V)))
		b.emit(b.instances[n])
	}
	for i, n := range b.g.Roots {
		b.g.Roots[i] = entries[n]
	}
	for v := range b.g.V {
		if x := &b.g.V[v]; x.Op == flow.Call {
			x.Arg = entries[x.Arg]
		}
	}
	b.g.Succ = digraph.New(len(b.g.V), b.arcs)
	g := b.g.withoutJoins()
	g.Limited = slices.Contains(b.copied, false)
	return g
}

// An instance is a copy of a function that is not inlined. The functions of a
// recursion are copied together, for the vertex that calls into it.
type instance struct{ f, site int32 }

// shared is the site of the instance that serves all callers.
const shared = -1

type builder struct {
	g    *Graph
	succ digraph.Graph // of Base
	arcs []digraph.Arc

	component         []int32 // by function, in the call graph
	recursive, copied []bool  // by component; a copied one is not shared among its callers
	instances         []instance
	numbers           map[instance]int32
}

// number returns the number of an instance, and queues it for emit if it is new.
func (b *builder) number(i instance) int32 {
	if _, ok := b.numbers[i]; !ok {
		b.numbers[i], b.instances = int32(len(b.instances)), append(b.instances, i)
	}
	return b.numbers[i]
}

// choose decides which components of the call graph are copied for each call. It copies all up to
// some size, and lowers that size until the whole graph is within the limit. A component with one
// caller is always copied, since that adds no vertices.
func (b *builder) choose(limit int) {
	base := b.g.Base
	calls, count := base.Calls(), 0
	b.component, count = calls.Components()
	b.recursive, b.copied = make([]bool, count), make([]bool, count)
	own, callers, root := make([]int, count), make([]int, count), make([]bool, count)
	var arcs []digraph.Arc
	for f, c := range b.component {
		own[c] += int(base.Funcs[f].End - base.Funcs[f].Entry)
		root[c] = root[c] || base.Funcs[f].Root
		for _, callee := range calls.Out(int32(f)) {
			if d := b.component[callee]; d == c {
				b.recursive[c] = true
			} else {
				arcs = append(arcs, digraph.Arc{From: c, To: d})
				callers[d]++
			}
		}
	}
	callees, size := digraph.New(count, arcs), make([]int, count)
	for largest := limit; ; largest /= 4 {
		total := 0
		for c := range size {
			size[c] = own[c]
			for _, d := range callees.Out(int32(c)) {
				if b.copied[d] {
					size[c] += size[d]
				}
			}
			b.copied[c] = size[c] <= largest || callers[c] == 1 && !root[c]
			if !b.copied[c] || root[c] {
				total += size[c]
			}
		}
		if total <= limit || largest == 0 {
			return
		}
	}
}

// emit appends an instance, with its inlined callees.
func (b *builder) emit(i instance) {
	type job struct {
		f, call int32   // call is the new vertex of the call, or -1
		after   []int32 // the new vertices that follow it
	}
	base, g := b.g.Base, b.g
	for jobs := []job{{f: i.f, call: -1}}; len(jobs) > 0; {
		j := jobs[len(jobs)-1]
		jobs = jobs[:len(jobs)-1]
		fn := &base.Funcs[j.f]
		shift := int32(len(g.V)) - fn.Entry
		for v := fn.Entry; v < fn.End; v++ {
			x, first := Vertex{Op: base.V[v].Op, Arg: base.V[v].Arg, Access: base.V[v].Access}, len(b.arcs)
			for _, w := range b.succ.Out(v) {
				b.arcs = append(b.arcs, digraph.Arc{From: v + shift, To: w + shift})
			}
			switch {
			case x.Op == flow.Entry && j.call >= 0:
				b.arcs, x.Op = append(b.arcs, digraph.Arc{From: j.call, To: v + shift}), flow.Join
			case x.Op == flow.Exit && j.call >= 0:
				x.Op = flow.Join
				for _, w := range j.after {
					b.arcs = append(b.arcs, digraph.Arc{From: v + shift, To: w})
				}
			case x.Op != flow.Call:
			case b.component[x.Arg] == b.component[i.f]:
				x.Arg = b.number(instance{x.Arg, i.site})
			case !b.copied[b.component[x.Arg]]:
				x.Arg = b.number(instance{x.Arg, shared})
			case b.recursive[b.component[x.Arg]]:
				x.Arg = b.number(instance{x.Arg, v + shift})
			default:
				callee := job{f: x.Arg, call: v + shift}
				for _, a := range b.arcs[first:] {
					callee.after = append(callee.after, a.To)
				}
				jobs, b.arcs, x.Op = append(jobs, callee), b.arcs[:first], flow.Join
			}
			g.V, g.origin = append(g.V, x), append(g.origin, v)
		}
	}
}

// link fills in Back, Forth and Order from Succ. It relies on each function's vertices starting
// with its Entry.
func (g *Graph) link() {
	var arcs []digraph.Arc
	exit, entry := map[int32]int32{}, int32(0)
	for v, x := range g.V {
		if x.Op == flow.Entry {
			entry = int32(v)
		} else if x.Op == flow.Exit {
			exit[entry] = int32(v)
		}
	}
	for v, x := range g.V {
		from := int32(v)
		if x.Op == flow.Call {
			arcs, from = append(arcs, digraph.Arc{From: x.Arg, To: from}), exit[x.Arg]
		}
		for _, w := range g.Succ.Out(int32(v)) {
			arcs = append(arcs, digraph.Arc{From: w, To: from})
		}
	}
	g.Back = digraph.New(len(g.V), arcs)
	g.Forth = g.Back.Reverse()
	g.Order = g.Forth.ReversePostorder(g.Roots)
}
