package engine

import (
	"flag"
	"slices"
	"sync"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/inline"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/reference"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
	"github.com/cachevet/cachevet/internal/program"
)

var graphs = flag.Uint64("graphs", 300, "number of random graphs")

func prepare(t testing.TB, p *cfg.Program, c cachemodel.Config) *Engine {
	layout, err := program.NewLayout(p, c)
	if err != nil {
		t.Fatal(err)
	}
	return New(flow.NewControl(program.New(p)).Place(layout), c)
}

// eachCase calls check with each of the first n random cases that the reference can finish, and with
// the outcomes that each of its accesses really has. Half of the cases ask for second misses too.
func eachCase(n uint64, check func(seed uint64, c reference.Case, wanted search.Outcome, real []search.Outcome)) {
	memo := reference.Memo{}
	for seed := range n {
		c, wanted := reference.Random(1<<32+seed), search.Hit|search.Miss
		if seed%4 < 2 {
			wanted |= search.Twice
		}
		plain := reference.Enumeration{
			Program: c.Program, Cache: c.Cache, Set: -1, Repeats: seed%4 < 2, Limit: 10_000, Memo: memo,
		}
		outcomes, complete := plain.Run()
		if !complete {
			continue
		}
		real := make([]search.Outcome, len(outcomes))
		for a, o := range outcomes {
			for bit, has := range map[search.Outcome]bool{search.Hit: o.Hit, search.Miss: o.Miss, search.Twice: o.Twice} {
				if has {
					real[a] |= bit
				}
			}
		}
		check(seed, c, wanted, real)
	}
}

func isWrong(f search.Facts, real search.Outcome) bool {
	return f.Seen&f.Wanted&^real != 0 || f.Refuted&real != 0
}

// TestStagesAlone holds each stage to the reference, with no other stage before it to hide a fault.
// Every other graph has no call inlined.
func TestStagesAlone(t *testing.T) {
	t.Parallel()
	// These decide every hit and miss of a small graph. Refinement is also tried without its other tactics.
	complete := []string{"antichains", "abstraction", "query-sweep", "query-enumeration", "refinement"}
	// Some stages pass small graphs by, or repeat another with a smaller share of the budget.
	all := slices.DeleteFunc(slices.Clone(stages), func(s stage) bool {
		return s.view == glanceView || s.name == "coupled-walks" || s.name == "query-refinement"
	})
	all = append(all,
		stage{"abstraction", plainSet | coupledSets, nil, 1, mainView, refine(search.Abstract)},
		stage{"walks in coupled sets", coupledSets, nil, 1, mainView, walk(200)})
	learnt := map[string]int{}
	eachCase(*graphs, func(seed uint64, c reference.Case, wanted search.Outcome, real []search.Outcome) {
		e := prepare(t, c.Program, c.Cache)
		for _, u := range slices.Concat(largestFirst(e.sets), largestFirst(e.groups)) {
			for _, s := range all {
				isComplete, budget := slices.Contains(complete, s.name), int64(1<<15)
				if isComplete {
					budget = 1 << 24
				}
				s.share = 1
				j := e.Unclassified(budget).newJob(t.Context(), u, e.Program.Project(u.accesses))
				for i, a := range u.accesses {
					if u.group < 0 || e.decider(a) == u {
						j.facts[i].Wanted = wanted
					}
				}
				if seed%2 == 0 {
					j.inlined, j.limit = inline.New(j.g, 0), inlineLimit
				}
				if isComplete && j.kind == plainSet {
					s.when = nil // the exhaustive stages are sound for more than queries
				}
				if s.serves&j.kind == 0 || s.when != nil && !s.when(j) {
					continue
				}
				j.run(&s)
				for i, f := range j.facts {
					a := u.accesses[i]
					if isWrong(f, real[a]) || isComplete && f.Open()&^search.Twice != 0 {
						t.Fatalf("seed %d, %s: access %d has %+v, but its outcomes are %b\n%v", seed, s.name, a, f, real[a], c)
					}
					if f.Seen|f.Refuted != 0 {
						learnt[s.name]++
					}
				}
			}
		}
	})
	for _, s := range all {
		if learnt[s.name] == 0 {
			t.Errorf("%s never found anything", s.name)
		}
	}
}

// TestStagesOff holds the engine to the reference with each stage switched off in turn. Some cases
// ask only for misses, as a query does.
func TestStagesOff(t *testing.T) {
	t.Parallel()
	skipped := map[string]bool{}
	eachCase(*graphs/2, func(seed uint64, c reference.Case, wanted search.Outcome, real []search.Outcome) {
		if seed%4 == 3 {
			wanted = search.Miss
		}
		e := prepare(t, c.Program, c.Cache)
		classify := func(off string) (reached []string) {
			var mu sync.Mutex
			e.Around = func(stage string, run func()) {
				mu.Lock()
				reached = append(reached, stage)
				mu.Unlock()
				if stage != off {
					run()
				}
			}
			b, err := e.Classify(t.Context(), 1<<15, func(int32) search.Outcome { return wanted }, nil)
			if err != nil {
				t.Fatalf("seed %d, without %s: %v\n%v", seed, off, err, c)
			}
			for a, f := range b.Facts {
				if isWrong(f, real[a]) {
					t.Fatalf("seed %d, without %s: access %d has %+v, but its outcomes are %b\n%v", seed, off, a, f, real[a], c)
				}
			}
			slices.Sort(reached)
			return slices.Compact(reached)
		}
		// Switching one stage off can bring later ones into play, which then get their turn too.
		todo := classify("")
		for i := 0; i < len(todo); i++ {
			skipped[todo[i]] = true
			for _, stage := range classify(todo[i]) {
				if !slices.Contains(todo, stage) {
					todo = append(todo, stage)
				}
			}
		}
	})
	for _, s := range stages {
		if !skipped[s.name] {
			t.Errorf("no case got as far as %s", s.name)
		}
	}
}
