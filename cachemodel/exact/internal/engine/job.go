package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/inline"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/lru"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
)

// A job decides the open outcomes of the accesses in one graph, within one budget.
type job struct {
	*Engine
	kind    kind
	g       *flow.Graph
	facts   []search.Facts // by access of g
	meter   *work.Meter
	memory  int                 // the bytes that one search may hold
	solvers map[int]*lru.Engine // by number of ways
	found   func(access int32, o search.Outcome, path func() []flow.Hop)

	inlined  *inline.Graph
	limit    int // the limit that inlined was made with
	problems [viewCount]*search.Problem
}

// A kind says which stages a job goes through. Each is a bit, so that a stage can serve several.
type kind uint8

const (
	lruSet      kind = 1 << iota // a set under LRU
	unevicted                    // a set of another policy that never evicts, and so acts as under LRU
	plainSet                     // any other set that does not depend on the rest of the cache
	coupledSet                   // one of several coupled sets, taken alone; it can only refute
	coupledSets                  // all the coupled sets together

	likeLRU = lruSet | unevicted
)

// newJob returns a job on u, whose graph is g. Nothing is wanted of it or known to it yet.
func (b *Basis) newJob(ctx context.Context, u *unit, g *flow.Graph) *job {
	j := &job{
		Engine: b.Engine, kind: plainSet, g: g, facts: make([]search.Facts, len(u.accesses)),
		memory: memoryFor(b.budget), solvers: map[int]*lru.Engine{},
	}
	steps := b.budget
	switch {
	case u.group >= 0:
		// A search of the whole cache has slower steps, and gains less from more of them.
		j.kind, steps = coupledSets, b.budget*int64(u.sets)/8
	case b.groups != nil:
		j.kind = coupledSet
	case b.traits.Order == cachemodel.ByUse:
		j.kind = lruSet
	case b.traits.FillsEmpty && len(g.Blocks) <= b.cache.Ways && !j.hasUnknownState():
		j.kind = unevicted
	}
	j.meter = work.NewMeter(ctx, steps)
	return j
}

// memoryFor returns the bytes that one search may hold: four a step, between 16 MiB and 1 GiB.
func memoryFor(budget int64) int { return 4 * int(min(max(budget, 1<<22), 1<<28)) }

// hasUnknownState reports whether the cache can be in any state, at the start or after unknown code.
func (j *job) hasUnknownState() bool { return j.g.HasUnknownState(j.cache) }

// solve runs the stages that serve the job, in order, until nothing is open or the budget is spent.
func (j *job) solve() error {
	for i := range stages {
		s := &stages[i]
		if s.serves&j.kind == 0 {
			continue
		}
		if !j.isOpen(anyOutcome) || j.meter.Spent() {
			break
		}
		if s.when != nil && !s.when(j) {
			continue
		}
		if j.Around != nil {
			j.Around(s.name, func() { j.run(s) })
		} else {
			j.run(s)
		}
		if err := j.check(s); err != nil {
			return err
		}
	}
	return nil
}

// ErrInternal marks an error that no input should be able to cause.
var ErrInternal = errors.New("internal error, which is a bug in cachevet")

// check fails if stage s has left facts that contradict each other. Some stage is then unsound, and
// nothing that the job has learnt can be trusted.
func (j *job) check(s *stage) error {
	for i, f := range j.facts {
		// Exists includes a hit if a miss is refuted, so this also catches the refutation of both.
		both := f.Exists() & f.Refuted
		if both == 0 {
			continue
		}
		what := "miss twice"
		if both&search.Hit != 0 {
			what = "hit"
		} else if both&search.Miss != 0 {
			what = "miss"
		}
		a := j.Program.Accesses[j.g.Accesses[i]]
		return fmt.Errorf("%w: after stage %s under %v, the fetch of %v in %q is shown both to %s and never to %[6]s",
			ErrInternal, s.name, j.cache.Policy, a.Block, j.Program.Func(a.Func).Name, what)
	}
	return nil
}

// run gives a stage its problem and its share of the steps that are left.
func (j *job) run(s *stage) {
	var p *search.Problem
	if s.view != noView {
		p = j.problem(s.view)
	}
	if s.view == mainView {
		j.problems = [viewCount]*search.Problem{mainView: p} // the stages of the other views are over
	}
	j.meter.Within(j.meter.Left()/s.share, func() { s.run(j, p) })
}

const anyOutcome = search.Hit | search.Miss | search.Twice

// isOpen reports whether one of the outcomes o is open at some access.
func (j *job) isOpen(o search.Outcome) bool {
	return slices.ContainsFunc(j.facts, func(f search.Facts) bool { return f.Open()&o != 0 })
}

// eachOpen calls f for every access at which o is open, and allows each call the given steps.
func (j *job) eachOpen(o search.Outcome, steps int64, f func(access int32)) {
	for a := range j.facts {
		if j.facts[a].Open()&o != 0 && !j.meter.Spent() {
			j.meter.Within(steps, func() { f(int32(a)) })
		}
	}
}

// A view is a form of the job's graph and machine for the searches that run forwards. Stages with
// the same view share a [search.Problem], so each goes on from where the one before stopped.
type view uint8

const (
	noView     view = iota // the stage works on the job's graph as it is
	glanceView             // few calls are inlined, which is cheap to prepare
	mainView               // calls are inlined for as long as the graph stays small
	filledView             // like mainView, but an unknown state has no empty lines
	viewCount
)

// These are the numbers of vertices that inlining may lead to, unless the graph is larger already.
const (
	glanceLimit = 1 << 12
	inlineLimit = 1 << 17
)

// problem returns the problem for a view, and makes it when it is first needed.
func (j *job) problem(v view) *search.Problem {
	if j.problems[v] != nil {
		return j.problems[v]
	}
	limit := inlineLimit
	if v == glanceView {
		limit = glanceLimit
	}
	limit = max(limit, 2*len(j.g.V))
	if j.inlined == nil || j.inlined.Limited && limit > j.limit {
		j.inlined, j.limit = inline.New(j.g, limit), limit
		j.meter.Spend(len(j.g.V) + len(j.inlined.V))
	}
	spec := symbolic.Spec{
		Cache: j.cache, Blocks: j.g.Blocks, Partial: j.kind == coupledSet,
		Full: v == filledView || !j.isOpen(search.Twice),
	}
	j.problems[v] = &search.Problem{
		Graph: j.inlined, Spec: spec, Facts: j.facts, Meter: j.meter, Memory: j.memory, Found: j.found,
	}
	return j.problems[v]
}
