package exact

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
)

// A Witness is a path from an entry. It has been replayed through
// [cachemodel.State].
type Witness struct {
	Entry cfg.FuncID
	// Start is the state in which the path starts. Blocks foreign to the
	// program have names that begin with "other#".
	Start *cachemodel.State
	Steps []Step
}

// A Step is one edge of a path, or one access of a fetching edge. A call's
// step is followed by the callee's, and then by a second step for the same
// edge, with Return set, if the callee returns.
type Step struct {
	cfg.EdgeRef
	Return bool
	// Access indexes the program's accesses, or is -1 if the edge is no fetch.
	Access int
	Hit    bool
	// State is what unknown code leaves in the cache; nil for other edges.
	State *cachemodel.State
}

// Witness returns a short path whose last step is access i, hitting or
// missing as asked. That outcome must have been shown to exist. It fails if
// the path has millions of steps, as calls can make it.
func (r *Result) Witness(ctx context.Context, i int, hit bool) (*Witness, error) {
	o := outcome(hit)
	if i < 0 || i >= len(r.Accesses) {
		return nil, fmt.Errorf("the program has no access %d", i)
	}
	var facts search.Facts
	if r.basis.Facts != nil {
		facts = r.basis.Facts[i]
	}
	if facts.Exists()&o == 0 {
		return nil, fmt.Errorf("access %d was not shown to %s", i, verb(hit))
	}
	route, err := r.basis.AnyRoute(int32(i))
	if (err != nil || !r.shows(route, o)) && facts.Seen&o != 0 {
		route, err = r.basis.Route(ctx, int32(i), o)
	}
	return r.witness(ctx, route, o, err)
}

func outcome(hit bool) search.Outcome {
	if hit {
		return search.Hit
	}
	return search.Miss
}

func verb(hit bool) string {
	if hit {
		return "hit"
	}
	return "miss"
}

// RepeatWitness returns a path whose last step is the second miss of access i
// in one stay in s. The access must be among that stay's Repeats.
func (r *Result) RepeatWitness(ctx context.Context, s Scope, i int) (*Witness, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	scope, err := r.analysis.scope(s)
	if err != nil {
		return nil, err
	}
	if scope == nil || i < 0 || i >= len(r.Accesses) || !scope.Makes(int32(i)) {
		return nil, fmt.Errorf("access %d is not in the scope", i)
	}
	route, err := r.basis.StayRoute(ctx, scope, int32(i))
	return r.witness(ctx, route, search.Twice, err)
}

// witness shortens and replays a route that should show an outcome.
func (r *Result) witness(ctx context.Context, route *flow.Route, o search.Outcome, err error) (*Witness, error) {
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	route = r.shorten(route, o)
	w := &Witness{Entry: route.Entry, Start: route.Start.Clone(), Steps: make([]Step, len(route.Steps))}
	err = w.Start.Validate(r.Cache)
	state := w.Start.Clone()
	for i, s := range route.Steps {
		w.Steps[i] = Step{EdgeRef: s.EdgeRef, Return: s.Return, Access: int(s.Access)}
		if s.Access >= 0 && err == nil {
			w.Steps[i].Hit = state.Access(r.Cache, r.Accesses[s.Access].Block)
		} else if r.Program.Edge(s.EdgeRef).Kind == cfg.Unknown {
			w.Steps[i].State, state = s.State.Clone(), s.State.Clone()
			err = cmp.Or(err, state.Validate(r.Cache))
		}
	}
	if err == nil && !r.shows(route, o) {
		err = errors.New("it has another outcome")
	}
	if err != nil {
		return nil, fmt.Errorf("a witness failed its replay, which is a bug in cachevet: %w", err)
	}
	return w, nil
}

// shows reports whether a route's last access has an outcome.
func (r *Result) shows(route *flow.Route, o search.Outcome) bool {
	last := route.Steps[len(route.Steps)-1].Access
	set, coupled := r.Accesses[last].Block.Set, r.Cache.Traits().CoupledSets
	state, hit, misses := route.Start.Clone(), false, 0
	for i, s := range route.Steps {
		if s.Access < 0 {
			if r.Program.Edge(s.EdgeRef).Kind == cfg.Unknown {
				state = s.State.Clone()
			}
		} else if b := r.Accesses[s.Access].Block; coupled || b.Set == set {
			if hit = state.Access(r.Cache, b); !hit && s.Access == last && i >= route.Stay {
				misses++
			}
		}
	}
	return hit == (o == search.Hit) && (o != search.Twice || misses >= 2)
}
