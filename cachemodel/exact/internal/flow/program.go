// Package flow cuts a program down to what one cache set sees.
//
// The [Graph] of a set keeps the accesses to that set, unknown code, the
// calls that lead to either, and the joins between them. It has a path for
// exactly those sequences of accesses that the program has, and building it
// costs in proportion to its own size, not to the program's.
package flow

import (
	"cmp"
	"slices"
	"sync"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A Program is a program with what all its sets' graphs have in common.
// It is safe for concurrent use.
type Program struct {
	CFG      *cfg.Program
	Accesses []cfg.Access
	// Sets lists the reachable accesses of each set that has any, ascending.
	Sets [][]int32

	funcs   []function
	entries []cfg.FuncID
	unknown []cfg.EdgeRef // the reachable calls to unknown code

	shortest func() *shortest
	traits   func() []traits
}

type function struct {
	out         digraph.Graph // node → its edges
	reached     []bool        // by node
	returns     bool
	entry       bool
	callers     []cfg.EdgeRef // reachable ones
	firstAccess int32
	endAccess   int32
	shape       func() *shape
}

// Prepare finds the reachable part of p, whose accesses are given.
func Prepare(p *cfg.Program, accesses []cfg.Access) *Program {
	fp := &Program{CFG: p, Accesses: accesses, funcs: make([]function, len(p.Funcs))}
	fp.shortest, fp.traits = sync.OnceValue(fp.findShortest), sync.OnceValue(fp.findTraits)
	fp.reach()
	index := map[int]int{}
	for i, a := range accesses {
		f := &fp.funcs[a.Func]
		if f.endAccess == 0 {
			f.firstAccess = int32(i)
		}
		f.endAccess = int32(i) + 1
		if !fp.Reached(a.EdgeRef) {
			continue
		}
		n, ok := index[a.Block.Set]
		if !ok {
			n, index[a.Block.Set] = len(fp.Sets), len(fp.Sets)
			fp.Sets = append(fp.Sets, nil)
		}
		fp.Sets[n] = append(fp.Sets[n], int32(i))
	}
	return fp
}

// Reached reports whether a path from an entry takes the edge.
func (p *Program) Reached(ref cfg.EdgeRef) bool {
	reached := p.funcs[ref.Func].reached
	return reached != nil && reached[p.CFG.Edge(ref).From]
}

// passes reports whether a path that takes e can get to its end.
func (p *Program) passes(e *cfg.Edge) bool { return e.Kind != cfg.Call || p.funcs[e.Callee].returns }

// accessesOf returns the range of the accesses that an edge makes.
func (p *Program) accessesOf(ref cfg.EdgeRef) (first, end int32) {
	f := &p.funcs[ref.Func]
	find := func(edge int32) int32 {
		i, _ := slices.BinarySearchFunc(p.Accesses[f.firstAccess:f.endAccess], edge,
			func(a cfg.Access, edge int32) int { return cmp.Compare(a.Edge, edge) })
		return f.firstAccess + int32(i)
	}
	return find(ref.Edge), find(ref.Edge + 1)
}

// A point is a node of a function.
type point struct {
	fn   cfg.FuncID
	node cfg.Node
}

// reach finds the nodes that can be reached and the functions that return.
func (p *Program) reach() {
	var todo []point
	exits := make([][]bool, len(p.funcs))
	enter := func(id cfg.FuncID) {
		f, src := &p.funcs[id], p.CFG.Funcs[id]
		if f.reached != nil {
			return
		}
		arcs := make([]digraph.Arc, len(src.Edges))
		for i := range src.Edges {
			arcs[i] = digraph.Arc{From: int32(src.Edges[i].From), To: int32(i)}
		}
		f.out, f.reached, exits[id] = digraph.New(src.Nodes, arcs), make([]bool, src.Nodes), make([]bool, src.Nodes)
		for _, n := range src.Exits {
			exits[id][n] = true
		}
		f.shape = sync.OnceValue(func() *shape { return p.newShape(id, nil) })
		todo = append(todo, point{id, src.Start})
	}
	for _, id := range p.CFG.Entries {
		if !p.funcs[id].entry {
			p.funcs[id].entry, p.entries = true, append(p.entries, id)
			enter(id)
		}
	}
	for len(todo) > 0 {
		at := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		f := &p.funcs[at.fn]
		if f.reached[at.node] {
			continue
		}
		f.reached[at.node] = true
		if exits[at.fn][at.node] && !f.returns {
			f.returns = true
			for _, call := range f.callers {
				todo = append(todo, point{call.Func, p.CFG.Edge(call).To})
			}
		}
		for _, i := range f.out.Out(int32(at.node)) {
			ref := cfg.EdgeRef{Func: at.fn, Edge: i}
			e := p.CFG.Edge(ref)
			switch e.Kind {
			case cfg.Call:
				enter(e.Callee)
				p.funcs[e.Callee].callers = append(p.funcs[e.Callee].callers, ref)
			case cfg.Unknown:
				p.unknown = append(p.unknown, ref)
			}
			if p.passes(e) {
				todo = append(todo, point{at.fn, e.To})
			}
		}
	}
}
