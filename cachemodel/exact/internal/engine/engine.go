// Package engine decides which analyses run on which cache sets, in what order, and with what share
// of the budget.
//
// An [Engine] is prepared once for a program and a cache. A question is split into jobs, one for
// each cache set, which run in parallel. A job holds the facts that are known of its accesses, and
// goes through the table in stages.go until nothing is open or its budget is spent.
//
// For example, take a loop over the blocks a, b and c in a 2-way FIFO set that starts in any state.
// The distance stages refute nothing, novelty search finds a path on which each access hits and one
// on which it misses, and the job ends there with all three accesses definitely unknown.
//
// An engine keeps graphs and buffers between questions, but nothing that saves a later question
// steps of its budget. An answer therefore does not depend on what was asked before.
package engine

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/lru"
)

// An Engine analyses one program in one cache. It is safe for concurrent use.
type Engine struct {
	Program *flow.Program
	// Around, if not nil, is called in place of each stage of each job, with the stage's name and a
	// function that runs it. It can time the stage, or switch it off by not running it.
	Around func(stage string, run func())

	cache  cachemodel.Config
	traits cachemodel.Traits
	setOf  []int32 // by access: an index into sets, or -1 if the access is unreachable
	sets   []unit
	// groups is nil unless the policy couples the sets. Each set is then taken alone first, and what
	// that leaves open is searched in the whole cache, for one group of sets at a time.
	groups []unit
	// ownCodeOnly says that unknown code fetches only blocks of the program.
	ownCodeOnly bool
}

// A unit is the subject of a job: one cache set, or a group of coupled sets.
type unit struct {
	accesses []int32 // the accesses in its graph; a group has those of all sets
	group    int     // its index in Engine.groups, or -1 for a set
	sets     int     // the number of sets that it decides

	mu      sync.Mutex // held by the stay or witness question that is using the fields below
	graph   *flow.Graph
	solvers map[int]*lru.Engine // by number of ways
}

// groupCount limits how many cores the analysis of coupled sets can use. It is fixed so that the
// result does not depend on how many cores there are.
const groupCount = 8

// New prepares the analysis of p in the cache c.
func New(p *flow.Program, c cachemodel.Config) *Engine {
	if c.Ways == 1 {
		c.Policy = cachemodel.LRU // all policies are the same with one way, and this one is the cheapest
	}
	e := &Engine{Program: p, cache: c, traits: c.Traits(), sets: make([]unit, len(p.Sets)), ownCodeOnly: p.RunsOnlyOwnCode()}
	e.setOf = slices.Repeat([]int32{-1}, len(p.Accesses))
	for i, accesses := range p.Sets {
		e.sets[i] = unit{accesses: accesses, group: -1, sets: 1}
		for _, a := range accesses {
			e.setOf[a] = int32(i)
		}
	}
	if e.traits.CoupledSets && len(p.Sets) > 1 {
		all := slices.Concat(p.Sets...)
		slices.Sort(all)
		e.groups = make([]unit, min(groupCount, len(p.Sets)))
		for i := range p.Sets {
			u := &e.groups[i%len(e.groups)]
			u.accesses, u.group = all, i%len(e.groups)
			u.sets++
		}
	}
	return e
}

// Reachable reports whether some path from an entry makes the access.
func (e *Engine) Reachable(access int32) bool { return e.setOf[access] >= 0 }

// decider returns the unit that has the last word on a reachable access.
func (e *Engine) decider(access int32) *unit {
	if e.groups != nil {
		return &e.groups[int(e.setOf[access])%len(e.groups)]
	}
	return &e.sets[e.setOf[access]]
}

// borrow locks u and returns its graph, which is built once and kept for later questions. The
// caller unlocks u.mu.
func (e *Engine) borrow(u *unit) *flow.Graph {
	u.mu.Lock()
	if u.graph == nil {
		u.graph, u.solvers = e.Program.Project(u.accesses), map[int]*lru.Engine{}
	}
	for _, solver := range u.solvers {
		solver.Forget() // its summaries would save this question steps that an earlier one paid for
	}
	return u.graph
}

// local returns the number that an access of the program has in u's graph.
func (u *unit) local(access int32) int32 {
	i, _ := slices.BinarySearch(u.accesses, access)
	return int32(i)
}

// inParallel calls f for each number below n, on all cores, until ctx ends. It returns the error of
// the lowest number that had one.
func inParallel(ctx context.Context, n int, f func(i int) error) error {
	var next atomic.Int64
	var workers sync.WaitGroup
	errs := make([]error, n)
	for range min(runtime.GOMAXPROCS(0), n) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(n) && ctx.Err() == nil; i = next.Add(1) - 1 {
				errs[i] = f(int(i))
			}
		})
	}
	workers.Wait()
	return cmp.Or(errs...)
}
