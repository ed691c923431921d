package engine

import (
	"context"
	"errors"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
)

// A claim is one outcome of one access of a unit's graph.
type claim struct {
	access  int32
	outcome search.Outcome
}

var errNoPath = errors.New("no path was found within the budget")

// AnyRoute returns a shortest path to a reachable access, from the empty state.
func (e *Engine) AnyRoute(access int32) (*flow.Route, error) {
	u := &e.sets[e.setOf[access]]
	g := e.borrow(u)
	defer u.mu.Unlock()
	return g.Lift([]flow.Hop{{V: g.Sites(u.local(access))[0], Free: true}})
}

// Route returns a path to an outcome that classification has seen.
//
// Classification keeps no paths. It is deterministic, though, so Route runs the access's job again
// until the outcome turns up. A caller who asks about the same unit twice probably wants many paths,
// so from then on the job runs to its end, and the paths that it finds are kept up to a limit.
func (b *Basis) Route(ctx context.Context, access int32, o search.Outcome) (*flow.Route, error) {
	u := b.decider(access)
	g := b.borrow(u)
	defer u.mu.Unlock()
	want := claim{u.local(access), o}
	stored, again := b.paths.LoadOrStore(u, map[claim][]flow.Hop{})
	paths := stored.(map[claim][]flow.Hop)
	if paths[want] != nil {
		return g.Lift(paths[want])
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	j := b.classifyJob(ctx, u, g)
	j.solvers = u.solvers
	hopsLeft := 4 * search.MaxHops / len(b.sets) * u.sets
	return j.route(want, func(c claim, path func() []flow.Hop) {
		isNew := paths[c] == nil && c.outcome != search.Twice && b.decider(u.accesses[c.access]) == u
		if c == want && !again {
			stop()
		} else if again && isNew && hopsLeft > 0 {
			paths[c] = path()
			hopsLeft -= len(paths[c])
		}
	})
}

// StayRoute returns a path on which an access misses twice in one stay in s.
func (b *Basis) StayRoute(ctx context.Context, s *flow.Scope, access int32) (*flow.Route, error) {
	route, err := b.stayRoute(ctx, s, access, []int32{access})
	if errors.Is(err, errNoPath) {
		// Asking for the one access is usually quickest, but Stay may have come upon its path while
		// it looked for that of another.
		return b.stayRoute(ctx, s, access, s.Accesses)
	}
	return route, err
}

// stayRoute asks about the second misses of several accesses, until it has the path for one of them.
func (b *Basis) stayRoute(ctx context.Context, s *flow.Scope, access int32, asked []int32) (*flow.Route, error) {
	u := &b.sets[b.setOf[access]]
	if b.groups != nil {
		u = &b.groups[0]
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	j, done := b.stayJob(ctx, u, s)
	defer done()
	for _, a := range asked {
		if u.group >= 0 || b.setOf[a] == b.setOf[access] {
			j.facts[u.local(a)].Wanted = search.Twice
		}
	}
	want := claim{u.local(access), search.Twice}
	return j.route(want, func(c claim, _ func() []flow.Hop) {
		if c == want {
			stop()
		}
	})
}

// route solves j for the path of one claim. It tells found of every claim that a forward search
// sees on the way.
func (j *job) route(want claim, found func(claim, func() []flow.Hop)) (*flow.Route, error) {
	if j.kind&likeLRU != 0 {
		e := j.lru(j.cache.Ways)
		if canHave(e, want.access, want.outcome) != work.Yes {
			return nil, errNoPath
		}
		return j.g.Lift(e.Path(search.MaxHops))
	}
	var route *flow.Route
	err := errNoPath
	j.found = func(access int32, o search.Outcome, path func() []flow.Hop) {
		if (claim{access, o}) == want {
			route, err = j.g.Lift(path())
		}
		found(claim{access, o}, path)
	}
	if err := j.solve(); err != nil {
		return nil, err
	}
	return route, err
}
