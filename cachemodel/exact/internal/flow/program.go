// Package flow cuts a program down to what one cache set sees.
//
// The [Graph] of a set keeps the accesses to that set, unknown code, the calls that lead to either,
// and the joins between them. It has a path for exactly those sequences of accesses to the set that
// the program has. If only a and b are in the set, then
//
//	fetch a; if … { fetch x; fetch b } else { fetch y; call log }; fetch z
//
// becomes "fetch a, then either fetch b or nothing". The joins are placed as φ-functions are in SSA
// form, on the iterated dominance frontier of the edges that are kept. Dominators are computed once
// for each function, so a graph costs in proportion to its own size and not to the program's.
//
// [Graph.Lift] goes the other way: it turns a path through a set's graph into one through the program.
package flow

import (
	"slices"
	"sync"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program"
)

// A Control is a program's control flow, with what this package works out about it on demand. None
// of that depends on addresses or on the cache. It is safe for concurrent use.
type Control struct {
	*program.Program
	shapes   []func() *shape // by function
	shortest func() *shortest
	callees  func() []callees // by function
}

// NewControl returns the control flow of p.
func NewControl(p *program.Program) *Control {
	c := &Control{Program: p, shapes: make([]func() *shape, len(p.CFG.Funcs))}
	c.shortest, c.callees = sync.OnceValue(c.findShortest), sync.OnceValue(c.findCallees)
	for id := range cfg.FuncID(len(c.shapes)) {
		if p.Reached(id) {
			c.shapes[id] = sync.OnceValue(func() *shape { return c.newShape(id, nil) })
		}
	}
	return c
}

// Describes reports whether p has the control flow that c was made for. Its addresses may differ.
func (c *Control) Describes(p *cfg.Program) bool {
	sameEdge := func(a, b cfg.Edge) bool {
		return a.From == b.From && a.To == b.To && a.Kind == b.Kind && a.Callee == b.Callee
	}
	sameFunc := func(f, g *cfg.Func) bool {
		return f == g || f.Nodes == g.Nodes && f.Start == g.Start && slices.Equal(f.Exits, g.Exits) &&
			slices.EqualFunc(f.Edges, g.Edges, sameEdge)
	}
	return slices.Equal(p.Entries, c.CFG.Entries) && slices.EqualFunc(p.Funcs, c.CFG.Funcs, sameFunc)
}

// A Program is a control flow together with its accesses in one layout and one cache geometry.
// Addresses must be taken from Accesses, since CFG may be that of another layout. A Program is safe
// for concurrent use.
type Program struct {
	*Control
	*program.Layout
	// Sets lists, for each cache set that has any, its reachable accesses in ascending order.
	Sets [][]int32

	reachable [][]int32 // by function: its reachable accesses
}

// Place adds to c the layout of a program that c describes.
func (c *Control) Place(l *program.Layout) *Program {
	p := &Program{Control: c, Layout: l, reachable: make([][]int32, len(c.shapes))}
	index := map[int]int{} // from the number of a cache set to its place in p.Sets
	for i, a := range l.Accesses {
		if !c.Runs(a.EdgeRef) {
			continue
		}
		n, ok := index[a.Block.Set]
		if !ok {
			n = len(p.Sets)
			index[a.Block.Set], p.Sets = n, append(p.Sets, nil)
		}
		p.Sets[n] = append(p.Sets[n], int32(i))
		p.reachable[a.Func] = append(p.reachable[a.Func], int32(i))
	}
	return p
}

// MayRepeat is false only if no path takes a reachable fetching edge twice.
func (c *Control) MayRepeat(ref cfg.EdgeRef) bool {
	return c.Recursive(ref.Func) || c.InLoop(ref) || c.LeadsToExit(ref) && len(c.Callers(ref.Func)) > 0
}
