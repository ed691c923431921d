package engine

import (
	"context"
	"maps"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
)

// A Repeat is an access that may miss twice in one stay.
type Repeat struct {
	Access int32
	Seen   bool // a path does so; otherwise the question is open
	Always bool // the access never hits when it runs again in the stay
}

// Stay returns, in ascending order, the accesses of s for which asked is true and missing twice in
// one stay was not refuted.
func (b *Basis) Stay(ctx context.Context, s *flow.Scope, asked func(access int32) bool) ([]Repeat, error) {
	bySet := map[int32][]Repeat{}
	for _, a := range s.Accesses {
		if asked(a) {
			bySet[b.setOf[a]] = append(bySet[b.setOf[a]], Repeat{Access: a})
		}
	}
	maps.DeleteFunc(bySet, func(_ int32, open []Repeat) bool { return !s.Unknown && b.keepsAll(open) })
	sets := slices.Sorted(maps.Keys(bySet))
	found := make([][]Repeat, len(sets))
	for i, set := range sets {
		found[i] = bySet[set] // these stay open if ctx ends before the set's turn
	}
	err := inParallel(ctx, len(sets), func(i int) (err error) {
		found[i], err = b.narrow(ctx, &b.sets[sets[i]], s, found[i])
		return err
	})
	repeats := slices.Concat(found...)
	if err == nil && b.groups != nil && len(repeats) > 0 && ctx.Err() == nil {
		repeats, err = b.narrow(ctx, &b.groups[0], s, repeats)
	}
	slices.SortFunc(repeats, func(x, y Repeat) int { return int(x.Access - y.Access) })
	return repeats, err
}

// keepsAll reports whether some accesses to one set have so few blocks that none can miss twice.
func (e *Engine) keepsAll(open []Repeat) bool {
	blocks := make([]cachemodel.Block, 0, e.traits.Keeps)
	for _, r := range open {
		if b := e.Program.Accesses[r.Access].Block; !slices.Contains(blocks, b) {
			if len(blocks) == e.traits.Keeps {
				return false
			}
			blocks = append(blocks, b)
		}
	}
	return true
}

// narrow runs a job on u for the open repeats, and returns those that it did not refute.
func (b *Basis) narrow(ctx context.Context, u *unit, s *flow.Scope, open []Repeat) ([]Repeat, error) {
	j, done := b.stayJob(ctx, u, s)
	defer done()
	for _, r := range open {
		j.facts[u.local(r.Access)].Wanted = search.Twice
	}
	if err := j.solve(); err != nil {
		return nil, err
	}
	var left []Repeat
	for _, r := range open {
		a := u.local(r.Access)
		f := j.facts[a]
		if f.Refuted&search.Twice != 0 {
			continue
		}
		r.Seen = f.Seen&search.Twice != 0
		if j.kind != coupledSets { // Always is a matter of distances, which the set alone has settled
			r.Always = f.Refuted&search.Hit != 0 || (r.Seen || j.kind == coupledSet) && j.neverHitsAgain(a)
		}
		left = append(left, r)
	}
	return left, nil
}

// stayJob returns a job on u whose graph has entered s, and which knows what classification refuted.
// The job has u to itself until done is called.
func (b *Basis) stayJob(ctx context.Context, u *unit, s *flow.Scope) (j *job, done func()) {
	j = b.newJob(ctx, u, b.borrow(u))
	j.solvers = u.solvers
	if b.Facts != nil {
		for i, a := range u.accesses {
			j.facts[i].Refuted = b.Facts[a].Refuted
		}
	}
	leave := j.g.Enter(s)
	return j, func() {
		leave()
		u.mu.Unlock()
	}
}

// neverHitsAgain is true only if an access misses whenever the stay has accessed its block before.
func (j *job) neverHitsAgain(access int32) (never bool) {
	j.meter.Within(firstSteps, func() { never = j.lru(j.traits.May).CanHitAgain(access) == work.No })
	return never
}
