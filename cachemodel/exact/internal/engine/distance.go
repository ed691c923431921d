package engine

// This file has the stages that use package lru. They decide an LRU set exactly. For another policy
// they refute what an LRU set with Traits.Must or Traits.May ways cannot do.

import (
	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/lru"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
)

// firstSteps is what the first search for an outcome may spend. Nearly all searches need less.
const firstSteps = 1 << 14

// largeSearches lets only a few LRU searches at a time grow to their full memory, so that the peak
// does not rise with the number of cores.
var largeSearches = make(chan struct{}, 3)

// lru returns the solver for the job's graph as an LRU set with the given ways.
func (j *job) lru(ways int) *lru.Engine {
	if j.solvers[ways] == nil {
		j.solvers[ways] = lru.New(j.g, ways, j.cache.Initial == cachemodel.Any)
		j.solvers[ways].Roomy = j.isRoomy()
	}
	j.solvers[ways].Meter = j.meter
	return j.solvers[ways]
}

// canHave asks an LRU solver whether an access can have an outcome.
func canHave(e *lru.Engine, access int32, o search.Outcome) work.Answer {
	switch o {
	case search.Hit:
		return e.CanHit(access)
	case search.Miss:
		return e.CanMiss(access)
	}
	return e.CanMissTwice(access)
}

func quickAntichains(j *job, _ *search.Problem) { j.antichainRound(firstSteps) }

// antichains repeats the open searches with four times the steps each round, so that one hard
// access cannot use up the budget before the easier ones have had their turn.
func antichains(j *job, _ *search.Problem) {
	last := false
	for steps := int64(4 * firstSteps); !last && j.isOpen(anyOutcome); steps *= 4 {
		last = steps >= j.meter.Left()
		j.antichainRound(steps)
	}
}

// antichainRound searches once for each open outcome, with the given steps for each.
func (j *job) antichainRound(steps int64) {
	if steps > 1<<20 {
		largeSearches <- struct{}{}
		defer func() { <-largeSearches }()
	}
	e, proof := j.lru(j.cache.Ways), search.ByDistance
	if j.kind == unevicted {
		proof = search.ByNoEviction
	}
	for _, o := range [...]search.Outcome{search.Miss, search.Hit, search.Twice} {
		j.eachOpen(o, steps, func(a int32) {
			answer := work.Yes
			if o != search.Twice || !e.MissesOnCycle(a) {
				answer = canHave(e, a, o)
			}
			if answer == work.Yes {
				j.facts[a].Seen |= o
			} else if answer == work.No {
				j.facts[a].Refute(o, proof)
			}
		})
	}
}

// mergedAntichains refutes misses under LRU in polynomial time, where the antichains grow too large.
func mergedAntichains(j *job, _ *search.Problem) {
	j.eachOpen(search.Miss, 64*firstSteps, func(a int32) {
		if j.lru(j.cache.Ways).NeverMisses(a) {
			j.facts[a].Refute(search.Miss, search.ByDistance)
		}
	})
}

// mustDistance refutes a miss, or a second miss, of the accesses whose distance is always below Must.
func mustDistance(o search.Outcome) func(*job, *search.Problem) {
	return func(j *job, _ *search.Problem) { j.refuteAsLRU(o, j.traits.Must) }
}

// mayDistance refutes a hit of the accesses whose distance is never below May.
func mayDistance(j *job, _ *search.Problem) { j.refuteAsLRU(search.Hit, j.traits.May) }

// firstFetch refutes a hit of the accesses whose block cannot have been loaded before.
func firstFetch(j *job, _ *search.Problem) { j.refuteAsLRU(search.Hit, cachemodel.Unbounded) }

// refuteAsLRU refutes an outcome wherever an LRU set with the given ways cannot have it.
func (j *job) refuteAsLRU(o search.Outcome, ways int) {
	j.eachOpen(o, 4*firstSteps, func(a int32) {
		if canHave(j.lru(ways), a, o) == work.No {
			j.facts[a].Refute(o, search.ByDistance)
		}
	})
}
