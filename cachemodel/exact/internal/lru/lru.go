// Package lru decides exactly what an access can do under LRU.
//
// On k ways, an access to block a hits if fewer than k other blocks were
// accessed since a last was. So a search walks backwards from the access and
// collects the other blocks that it passes. Meeting a first is a hit, and
// collecting k is a miss. For a hit, a smaller collection is as good as any
// that includes it, and for a miss a larger one is, so each vertex keeps only
// an antichain of collections (Touzeau, Maïza, Monniaux and Reineke, "Fast and
// exact analysis for LRU caches"). A function's summary is the antichain at
// its entry of a search from its exit, so calls are never expanded.
//
// For example, with 2 ways take "a, then b or b c, then a". The search from the second a collects
// {b} on one branch and meets a, which is a hit. On the other it collects {b, c}, which is a miss.
//
// Searching from each access, and stopping at the first answer, keeps the work
// local: most searches end within a few vertices.
//
// The engine uses the same searches for other policies, with their must and may bounds as k.
package lru

import (
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
)

// An Engine answers questions on one set's graph.
type Engine struct {
	// Meter pays for the searches.
	Meter *work.Meter
	// Roomy says that unknown code can load the set's blocks, but cannot evict one.
	Roomy bool

	g        *flow.Graph
	ways     int32
	anyStart bool // the cache may hold anything at an entry
	keepsAll bool // there are too few blocks to evict one

	query     solver
	summaries [2]*solver // for hits and for misses; all searches share them, so they single out no block
	closure   closure
	stay      *flow.Scope // the scope that g had entered at the latest question
}

// New returns an engine for an LRU set with the given ways, which starts in
// any state or else empty.
func New(g *flow.Graph, ways int, anyStart bool) *Engine {
	e := &Engine{g: g, ways: int32(ways), anyStart: anyStart, keepsAll: len(g.Blocks) <= ways}
	e.query.Engine = e
	return e
}

// Forget drops the summaries of functions, so that the next search takes the same steps as it would
// on a new engine. The memory is kept.
func (e *Engine) Forget() {
	for _, s := range e.summaries {
		if s != nil {
			s.reset(s.question, none)
		}
	}
}

// CanHit reports whether the access hits on some path.
func (e *Engine) CanHit(access int32) work.Answer { return e.search(access, question{}) }

// CanMiss reports whether the access misses on some path.
func (e *Engine) CanMiss(access int32) work.Answer { return e.search(access, question{miss: true}) }

// NeverMisses is true only if no path misses. It merges the collections at each vertex, so it takes
// polynomial time but can be false although no path misses.
func (e *Engine) NeverMisses(access int32) bool {
	return e.search(access, question{miss: true, merge: true}) == work.No
}

// CanMissTwice reports whether the access misses twice in one stay in the scope that the graph has
// entered. If the graph has entered none, the stay is the whole run.
func (e *Engine) CanMissTwice(access int32) work.Answer {
	return e.search(access, question{miss: true, twice: true, withinStay: true})
}

// MissesOnCycle is a shortcut for [Engine.CanMissTwice]. It is true only if the access misses on a
// stretch that a path can repeat without leaving the scope. It leaves nothing for [Engine.Path].
func (e *Engine) MissesOnCycle(access int32) bool {
	return e.g.Scope() != nil && e.g.Scope().OneLoop &&
		e.search(access, question{miss: true, withinStay: true, onCycle: true}) == work.Yes
}

// CanHitAgain reports whether the access hits on a block that the same stay
// has accessed before, or that unknown code has left.
func (e *Engine) CanHitAgain(access int32) work.Answer {
	return e.search(access, question{withinStay: true})
}

// A question says what a search looks for.
type question struct {
	miss       bool // the search is for a miss, and not for a hit
	twice      bool // an earlier run of the access must miss as well
	withinStay bool // the search starts inside the stay
	onCycle    bool // the search keeps to the cycles of the scope
	merge      bool // each vertex keeps the union of its collections, in place of an antichain
}

func (e *Engine) search(access int32, q question) work.Answer {
	s := &e.query
	e.stay = e.g.Scope()
	s.reset(q, access)
	first := item{frame: outside, parent: none, via: none}
	if q.twice {
		first.phase = second
	}
	if q.withinStay && e.stay != nil {
		first.frame = inside
	}
	for _, first.v = range e.g.Sites(access) {
		if first.frame == outside || s.inStay(first.v) {
			s.add(first)
		}
	}
	s.run()
	switch {
	case s.found != none:
		return work.Yes
	case s.gaveUp:
		return work.Undecided
	}
	return work.No
}

// index returns the place in Engine.summaries of the summaries for misses or for hits.
func index(miss bool) int {
	if miss {
		return 1
	}
	return 0
}

// summary returns the shared summary of function f, and the solver that holds its items. Both are
// nil if the budget runs out.
func (e *Engine) summary(f int32, miss bool) (*solver, *frame) {
	i := index(miss)
	if e.summaries[i] == nil {
		e.summaries[i] = &solver{Engine: e}
		e.summaries[i].reset(question{miss: miss}, none)
	}
	s := e.summaries[i]
	n := s.frameFor(f, item{}, none, none)
	s.gaveUp = false
	if !s.frames[n].done {
		s.run()
	}
	if s.gaveUp {
		return nil, nil
	}
	s.frames[n].done = true
	return s, &s.frames[n]
}
