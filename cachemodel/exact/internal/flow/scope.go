package flow

import (
	"slices"
	"sync"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// A Scope is a set of edges of one function. A stay lasts for as long as a path keeps to these edges
// and to what they call.
type Scope struct {
	Func cfg.FuncID
	// Accesses lists the accesses that a stay may make, each once, in no order.
	Accesses []int32
	// Unknown reports whether a stay can run unknown code.
	Unknown bool
	// Called marks the functions that a stay can call.
	Called []bool
	// OneLoop reports whether the scope's cycles form a single strongly connected component.
	OneLoop bool
	// OnCycle marks the functions that a stay can call again and again: a chain of calls leads to
	// them from a cycle of the scope, and can return to it.
	OnCycle []bool

	cyclic map[int32]bool // has each reachable edge of the scope, and says if it lies on a cycle of them
	shape  func() *shape
}

// NewScope returns the scope of the given edges of a function, or nil if no path gets to them.
func (p *Program) NewScope(id cfg.FuncID, edges []int32) *Scope {
	if !p.Reached(id) || len(p.waysIn(id, edges)) == 0 {
		return nil
	}
	funcs := len(p.CFG.Funcs)
	s := &Scope{Func: id, Called: make([]bool, funcs), OnCycle: make([]bool, funcs), cyclic: map[int32]bool{}}
	s.shape = sync.OnceValue(func() *shape { return p.newShape(id, edges) })
	var called, onCycle []cfg.FuncID
	component, _ := p.Passable(id, edges).Components()
	loops := map[int32]bool{}
	for _, i := range edges {
		e := &p.Func(id).Edges[i]
		if !p.Live(id, e.From) {
			continue
		}
		s.cyclic[i] = p.Passes(e) && component[e.From] == component[e.To]
		if s.cyclic[i] {
			loops[component[e.From]] = true
		}
		s.Unknown = s.Unknown || e.Kind == cfg.Unknown
		if e.Kind == cfg.Call {
			called = append(called, e.Callee)
			if s.cyclic[i] {
				onCycle = append(onCycle, e.Callee)
			}
		}
	}
	s.OneLoop = len(loops) == 1
	callees := p.callees()
	markFrom(s.OnCycle, onCycle, func(f cfg.FuncID) []cfg.FuncID { return callees[f].returning })
	markFrom(s.Called, called, func(f cfg.FuncID) []cfg.FuncID {
		s.Accesses = append(s.Accesses, p.reachable[f]...)
		s.Unknown = s.Unknown || callees[f].unknown
		return callees[f].all
	})
	for _, i := range edges {
		if !s.Called[id] && s.has(i) { // a recursive function has added all its accesses already
			for a, end := p.OfEdge(cfg.EdgeRef{Func: id, Edge: i}); a < end; a++ {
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

// markFrom marks the functions in todo and all that next leads to. It calls next once for each.
func markFrom(marked []bool, todo []cfg.FuncID, next func(cfg.FuncID) []cfg.FuncID) {
	for len(todo) > 0 {
		f := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		if !marked[f] {
			marked[f] = true
			todo = append(todo, next(f)...)
		}
	}
}

// callees lists what one function can call.
type callees struct {
	all       []cfg.FuncID
	returning []cfg.FuncID // those after which the function can go on to return
	unknown   bool
}

func (c *Control) findCallees() []callees {
	table := make([]callees, len(c.CFG.Funcs))
	for callee := range cfg.FuncID(len(table)) {
		for _, call := range c.Callers(callee) {
			row := &table[call.Func]
			row.all = append(row.all, callee)
			if c.LeadsToExit(call) {
				row.returning = append(row.returning, callee)
			}
		}
	}
	for _, ref := range c.Unknown() {
		table[ref.Func].unknown = true
	}
	return table
}
