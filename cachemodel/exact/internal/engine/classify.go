package engine

import (
	"context"
	"slices"
	"sync"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
)

// A Basis is what questions about stays and witnesses start from: a budget, and the facts of one
// classification if there was one. It is safe for concurrent use.
type Basis struct {
	*Engine
	budget int64 // steps for each set

	// Facts holds what classification learnt of each access. It is nil if there was none.
	Facts []search.Facts
	alone []search.Facts // with coupled sets, the facts after each set had been taken alone
	paths sync.Map       // from a *unit to the paths that [Basis.Route] has kept for it
}

// Unclassified returns a basis that knows no facts.
func (e *Engine) Unclassified(budget int64) *Basis {
	// The cap keeps the budget of a group of sets from overflowing.
	return &Basis{Engine: e, budget: min(budget, 1<<62/int64(len(e.sets)+1))}
}

// Classify decides the wanted outcomes of each access, as far as the budget and ctx allow. The end
// of ctx is no error here: what is still open then stays open.
func (e *Engine) Classify(ctx context.Context, budget int64, wanted func(access int32) search.Outcome,
	progress func(done, total int)) (*Basis, error) {
	b := e.Unclassified(budget)
	b.Facts = make([]search.Facts, len(e.setOf))
	done := 0
	for a := range int32(len(b.Facts)) {
		b.Facts[a].Wanted = wanted(a)
		if !e.Reachable(a) {
			done++
		}
	}
	var mu sync.Mutex
	solveAll := func(units []unit) error {
		order := largestFirst(units)
		return inParallel(ctx, len(order), func(n int) error {
			u := order[n]
			j := b.classifyJob(ctx, u, e.Program.Project(u.accesses))
			err := j.solve()
			mu.Lock()
			defer mu.Unlock()
			for i, a := range u.accesses {
				final := e.decider(a) == u
				if final {
					done++
				}
				if final || u.group < 0 {
					b.Facts[a] = j.facts[i]
				}
			}
			if progress != nil {
				progress(done, len(b.Facts))
			}
			return err
		})
	}
	if err := solveAll(e.sets); err != nil || e.groups == nil {
		return b, err
	}
	b.alone = slices.Clone(b.Facts)
	return b, solveAll(e.groups)
}

// classifyJob returns the job that classifies u, whose graph is g. [Basis.Route] makes the same job
// again, so it must not start from anything that the job itself has since added to b.
func (b *Basis) classifyJob(ctx context.Context, u *unit, g *flow.Graph) *job {
	j := b.newJob(ctx, u, g)
	for i, a := range u.accesses {
		switch {
		case u.group < 0:
			j.facts[i].Wanted = b.Facts[a].Wanted
		case b.decider(a) == u:
			j.facts[i] = b.alone[a]
		default:
			j.facts[i].Refuted = b.alone[a].Refuted
		}
	}
	return j
}

// largestFirst sorts units by size, so that no core is left with a large one at the end.
func largestFirst(units []unit) []*unit {
	order := make([]*unit, len(units))
	for i := range units {
		order[i] = &units[i]
	}
	slices.SortStableFunc(order, func(u, v *unit) int { return len(v.accesses) - len(u.accesses) })
	return order
}
