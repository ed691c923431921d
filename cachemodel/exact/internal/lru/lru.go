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
// Searching from each access, and stopping at the first answer, keeps the work
// local: most searches end within a few vertices.
//
// Other policies use the same searches with another k, as bounds.
package lru

import (
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
)

// An Engine answers questions on one set's graph.
type Engine struct {
	// Meter pays for the searches.
	Meter *work.Meter

	g     *flow.Graph
	ways  int32
	warm  bool // the cache may hold anything at an entry
	roomy bool // there are too few blocks to evict one

	query     solver
	summaries [2]*solver // for hits and for misses; no block is special in them
	closure   closure
	stay      *flow.Scope // that which g had entered at the last question
}

// New returns an engine for an LRU set with the given ways, which starts in
// any state or else empty.
func New(g *flow.Graph, ways int, anyStart bool) *Engine {
	e := &Engine{g: g, ways: int32(ways), warm: anyStart, roomy: len(g.Blocks) <= ways}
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

// NeverMisses is a test in polynomial time that merges the collections at
// each vertex. It is true only if no path misses.
func (e *Engine) NeverMisses(access int32) bool {
	return e.search(access, question{miss: true, merge: true}) == work.No
}

// CanMissTwice reports whether the access misses twice in one stay in the
// scope that the graph has entered, or with none in one run.
func (e *Engine) CanMissTwice(access int32) work.Answer {
	return e.search(access, question{miss: true, twice: true, confined: true})
}

// MissesOnCycle is a quick test for [Engine.CanMissTwice], which leaves no
// path. It is true only if the access misses on a stretch that a path can
// repeat without leaving the scope.
func (e *Engine) MissesOnCycle(access int32) bool {
	return e.g.Scope() != nil && e.g.Scope().OneLoop &&
		e.search(access, question{miss: true, confined: true, circling: true}) == work.Yes
}

// CanHitAgain reports whether the access hits on a block that the same stay
// has accessed before, or that unknown code has left.
func (e *Engine) CanHitAgain(access int32) work.Answer {
	return e.search(access, question{confined: true})
}

type question struct {
	miss     bool
	twice    bool // an earlier run of the access must miss as well
	confined bool // the search starts inside the stay
	circling bool // and keeps to what can be repeated
	merge    bool
}

func (e *Engine) search(access int32, q question) work.Answer {
	s := &e.query
	e.stay = e.g.Scope()
	s.reset(q, access)
	first := item{frame: outside, parent: none, via: none}
	if q.twice {
		first.phase = second
	}
	if q.confined && e.stay != nil {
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
	case s.cut:
		return work.Undecided
	}
	return work.No
}

func index(miss bool) int {
	if miss {
		return 1
	}
	return 0
}

// summary returns the solver that holds the summary of function f, or nil if
// the budget ran out.
func (e *Engine) summary(f int32, miss bool) (*solver, *frame) {
	i := index(miss)
	if e.summaries[i] == nil {
		e.summaries[i] = &solver{Engine: e}
		e.summaries[i].reset(question{miss: miss}, none)
	}
	s := e.summaries[i]
	n := s.frameFor(f, item{}, none, none)
	if s.cut = false; !s.frames[n].done {
		s.run()
	}
	if s.cut {
		return nil, nil
	}
	s.frames[n].done = true
	return s, &s.frames[n]
}
