package flow

import (
	"slices"
	"sync"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A Scope is a set of edges of one function, in which a path can stay.
type Scope struct {
	Func cfg.FuncID
	// Accesses lists those that a stay may make, each once, in no order.
	Accesses []int32
	// Unknown reports whether a stay can run unknown code.
	Unknown bool
	// Called marks the functions that a stay can call.
	Called []bool
	// Round reports whether the scope's cycles form just one component.
	Round bool
	// Circling marks the functions that a stay can call again and again, by a
	// chain of calls that can all return to a cycle of the scope.
	Circling []bool

	cyclic map[int32]bool // for each reachable edge of the scope: it lies on a cycle of them
	shape  func() *shape
}

// NewScope returns the scope of the given edges of a function, or nil if no
// path gets to them.
func (p *Program) NewScope(id cfg.FuncID, edges []int32) *Scope {
	if p.funcs[id].reached == nil || len(p.waysIn(id, edges)) == 0 {
		return nil
	}
	s := &Scope{Func: id, Called: make([]bool, len(p.funcs)), Circling: make([]bool, len(p.funcs)), cyclic: map[int32]bool{}}
	s.shape = sync.OnceValue(func() *shape { return p.newShape(id, edges) })
	f := p.CFG.Funcs[id]
	var called, circling []cfg.FuncID
	component, _ := p.passable(id, edges).Components()
	rounds := map[int32]bool{}
	for _, i := range edges {
		ref, e := cfg.EdgeRef{Func: id, Edge: i}, &f.Edges[i]
		if !p.Reached(ref) {
			continue
		}
		s.cyclic[i] = p.passes(e) && component[e.From] == component[e.To]
		if s.cyclic[i] {
			rounds[component[e.From]] = true
		}
		s.Unknown = s.Unknown || e.Kind == cfg.Unknown
		if e.Kind == cfg.Call {
			called = append(called, e.Callee)
			if s.cyclic[i] {
				circling = append(circling, e.Callee)
			}
		}
	}
	s.Round = len(rounds) == 1
	spread(s.Circling, circling, func(f cfg.FuncID) []cfg.FuncID { return p.traits()[f].returningCalls })
	spread(s.Called, called, func(f cfg.FuncID) []cfg.FuncID {
		t := &p.traits()[f]
		s.Accesses, s.Unknown = append(s.Accesses, t.accesses...), s.Unknown || t.unknown
		return t.calls
	})
	for _, i := range edges {
		if ref := (cfg.EdgeRef{Func: id, Edge: i}); !s.Called[id] && p.Reached(ref) {
			for a, end := p.accessesOf(ref); a < end; a++ {
				s.Accesses = append(s.Accesses, a)
			}
		}
	}
	return s
}

// Cyclic reports whether an edge of the scope lies on a cycle within it.
func (s *Scope) Cyclic(edge int32) bool { return s.cyclic[edge] }

// Makes reports whether an access is among s.Accesses.
func (s *Scope) Makes(access int32) bool { return slices.Contains(s.Accesses, access) }

func (s *Scope) has(edge int32) bool {
	_, ok := s.cyclic[edge]
	return ok
}

func spread(seen []bool, todo []cfg.FuncID, next func(cfg.FuncID) []cfg.FuncID) {
	for len(todo) > 0 {
		f := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		if !seen[f] {
			seen[f], todo = true, append(todo, next(f)...)
		}
	}
}

// passable returns the graph of a function's nodes with those of the edges
// that a path can get through.
func (p *Program) passable(id cfg.FuncID, edges []int32) digraph.Graph {
	f := p.CFG.Funcs[id]
	var arcs []digraph.Arc
	for _, i := range edges {
		if e := &f.Edges[i]; p.funcs[id].reached[e.From] && p.passes(e) {
			arcs = append(arcs, digraph.Arc{From: int32(e.From), To: int32(e.To)})
		}
	}
	return digraph.New(f.Nodes, arcs)
}

// AllEdges returns the index of every edge of f.
func AllEdges(f *cfg.Func) []int32 {
	edges := make([]int32, len(f.Edges))
	for i := range edges {
		edges[i] = int32(i)
	}
	return edges
}

// The traits of a function tell what can run again.
type traits struct {
	accesses              []int32 // reachable ones
	calls, returningCalls []cfg.FuncID
	unknown, recursive    bool
	returns               []bool  // by node: it leads to an exit
	component             []int32 // by node
}

func (p *Program) findTraits() []traits {
	all := make([]traits, len(p.funcs))
	var calls []digraph.Arc
	for id, f := range p.CFG.Funcs {
		fn, t := &p.funcs[id], &all[id]
		if fn.reached == nil {
			continue
		}
		g := p.passable(cfg.FuncID(id), AllEdges(f))
		exits := make([]int32, len(f.Exits))
		for i, n := range f.Exits {
			exits[i] = int32(n)
		}
		t.returns = g.Reverse().Reach(exits...)
		t.component, _ = g.Components()
		for a := fn.firstAccess; a < fn.endAccess; a++ {
			if p.Reached(p.Accesses[a].EdgeRef) {
				t.accesses = append(t.accesses, a)
			}
		}
		for i := range f.Edges {
			switch e := &f.Edges[i]; {
			case !fn.reached[e.From]:
			case e.Kind == cfg.Unknown:
				t.unknown = true
			case e.Kind == cfg.Call:
				t.calls, calls = append(t.calls, e.Callee), append(calls, digraph.Arc{From: int32(id), To: int32(e.Callee)})
				if p.passes(e) && t.returns[e.To] {
					t.returningCalls = append(t.returningCalls, e.Callee)
				}
			}
		}
	}
	component, _ := digraph.New(len(all), calls).Components()
	for _, a := range calls {
		if component[a.From] == component[a.To] {
			all[a.From].recursive = true
		}
	}
	return all
}

// Returns reports whether a path through a reachable edge can go on to
// return from the edge's function.
func (p *Program) Returns(ref cfg.EdgeRef) bool {
	e := p.CFG.Edge(ref)
	return p.passes(e) && p.traits()[ref.Func].returns[e.To]
}

// MayRepeat is false only if no path takes a reachable fetching edge twice.
func (p *Program) MayRepeat(ref cfg.EdgeRef) bool {
	e, t := p.CFG.Edge(ref), &p.traits()[ref.Func]
	return t.recursive || t.component[e.From] == t.component[e.To] ||
		t.returns[e.To] && len(p.funcs[ref.Func].callers) > 0
}
