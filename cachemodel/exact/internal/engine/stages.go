package engine

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/ages"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
)

// A stage is one way to learn facts. It may only add outcomes that it has seen on a real path, and
// refutations that it has proved. No stage relies on an earlier one for that, so leaving one out can
// leave more undecided but cannot make an answer wrong.
type stage struct {
	name   string
	serves kind
	when   func(*job) bool // a further condition, or nil
	share  int64           // the stage may take 1/share of the steps that are left when it starts
	view   view
	run    func(*job, *search.Problem)
}

// stages lists the stages in the order in which they run: the cheap ones first, so that the costly
// ones find little left. docs/engine.md says how each works and why it is sound.
var stages = []stage{
	// name, serves, when, share, view, run
	{"single-run", likeLRU | plainSet | coupledSet | coupledSets, nil, 1, noView, refuteSingleRuns},
	{"roomy", lruSet, (*job).isRoomy, 1, noView, refuteRepeats},
	{"quick-antichains", likeLRU, nil, 1, noView, quickAntichains},
	{"must-distance", plainSet | coupledSet, nil, 8, noView, mustDistance(search.Miss)},
	{"first-fetch", plainSet | coupledSet, nil, 8, noView, firstFetch},
	{"repeat-distance", plainSet | coupledSet, nil, 8, noView, mustDistance(search.Twice)},
	{"free-counter", coupledSet, nil, 64, noView, refineAlone},
	{"glance-short-walks", plainSet, nil, 4, glanceView, glance(shortWalk)},
	{"glance-long-walks", plainSet, nil, 4, glanceView, glance(longWalk)},
	{"novelty", plainSet, nil, 16, mainView, novelty},
	{"ages", lruSet | plainSet, agesPay, 4, mainView, refuteByAges},
	{"merged-antichains", lruSet, agesPay, 1, noView, mergedAntichains},
	{"antichains", likeLRU, nil, 1, noView, antichains},
	{"may-distance", plainSet, hasMayBound, 8, noView, mayDistance},
	{"lifetime", plainSet, evictsInLoadOrder, 8, mainView, lifetime},
	{"filled-short-walks", plainSet, emptyLinesCost, 8, filledView, walk(shortWalk)},
	{"filled-long-walks", plainSet, emptyLinesCost, 8, filledView, walk(longWalk)},
	{"filled-refinement", plainSet, emptyLinesCost, 3, filledView, refine(search.AllTactics)},
	{"short-walks", plainSet, nil, 8, mainView, walk(shortWalk)},
	{"long-walks", plainSet, nil, 8, mainView, walk(longWalk)},
	{"query-refinement", plainSet, isQuery, 64, mainView, refine(search.AllTactics)},
	{"query-sweep", plainSet, sweepSuitsQuery, 3, mainView, refine(search.Exhaust)},
	{"query-enumeration", plainSet, isQuery, 2, mainView, enumerate},
	{"coupled-walks", coupledSets, nil, 1, mainView, growingWalks},
	{"refinement", plainSet | coupledSets, nil, 1, mainView, refine(search.AllTactics)},
}

// agesPay is false for a stay under LRU, whose few searches cost less than the ages of the whole set.
func agesPay(j *job) bool { return j.kind != lruSet || j.g.Scope() == nil }

func hasMayBound(j *job) bool { return j.traits.May != cachemodel.Unbounded }

func evictsInLoadOrder(j *job) bool { return j.traits.Order == cachemodel.ByLoad }

// emptyLinesCost reports whether the main view has unknown states with empty lines. Those are many,
// and a path that misses twice seldom needs one, so it pays to search without them first.
func emptyLinesCost(j *job) bool {
	return j.traits.HitsUpdate && j.hasUnknownState() && !j.problem(mainView).Spec.Full
}

// isQuery reports whether the job asks only for hits or only for misses. Queries are often put to
// instances that were made to defeat abstraction, so they get the exhaustive stages early.
func isQuery(j *job) bool {
	wants := func(o search.Outcome) bool {
		return slices.ContainsFunc(j.facts, func(f search.Facts) bool { return f.Wanted&o != 0 })
	}
	return wants(search.Hit) != wants(search.Miss)
}

// sweepSuitsQuery is true where hits change nothing, because many vertices then share their states.
func sweepSuitsQuery(j *job) bool { return isQuery(j) && !j.traits.HitsUpdate }

// refuteSingleRuns refutes a second miss of each access that no path makes twice.
func refuteSingleRuns(j *job, _ *search.Problem) {
	for i, a := range j.g.Accesses {
		if j.facts[i].Open()&search.Twice != 0 && !j.Program.MayRepeat(j.Program.Accesses[a].EdgeRef) {
			j.facts[i].Refute(search.Twice, search.ByDistance)
		}
	}
}

// isRoomy reports whether the set is an LRU set that can hold all the blocks that any run fetches.
func (j *job) isRoomy() bool {
	return j.kind == lruSet && j.ownCodeOnly && len(j.g.Blocks) <= j.cache.Ways
}

// refuteRepeats refutes a second miss of each access, in a set that never evicts a block of the program.
func refuteRepeats(j *job, _ *search.Problem) {
	for i := range j.facts {
		j.facts[i].Refute(search.Twice, search.ByDistance)
	}
}

func refuteByAges(j *job, p *search.Problem) {
	barred := ages.Refute(p.Graph, j.traits.Must, j.traits.May, j.cache.Initial == cachemodel.Any, j.meter)
	if barred != nil {
		p.Bar(barred, search.ByDistance)
	}
}

func novelty(_ *job, p *search.Problem)   { p.Novelty() }
func lifetime(_ *job, p *search.Problem)  { p.Lifetime() }
func enumerate(_ *job, p *search.Problem) { p.Enumerate() }

func refine(use search.Tactics) func(*job, *search.Problem) {
	return func(_ *job, p *search.Problem) { p.Refine(use) }
}

// refineAlone refines a coupled set without the others. Its share of the budget includes inlining.
func refineAlone(j *job, _ *search.Problem) { j.problem(glanceView).Refine(search.Abstract) }

// These are the steps that the walks of one stage may spend on each open outcome.
const (
	shortWalk = 1 << 9
	longWalk  = 1 << 12
)

func walk(steps int64) func(*job, *search.Problem) {
	return func(_ *job, p *search.Problem) { p.Walk(steps) }
}

// glance walks a graph that is large, or that inlining would make large. The walks often leave
// nothing open, which saves the inlining.
func glance(steps int64) func(*job, *search.Problem) {
	return func(_ *job, p *search.Problem) {
		if p.Graph.Limited || len(p.Graph.V) > glanceLimit {
			p.Walk(steps)
		}
	}
}

// growingWalks takes longer and longer walks. Each length may use three quarters of what is left.
func growingWalks(j *job, p *search.Problem) {
	for steps := int64(1 << 10); steps < 16*int64(len(p.Graph.V)); steps *= 4 {
		j.meter.Within(j.meter.Left()*3/4, func() { p.Walk(steps) })
	}
}
