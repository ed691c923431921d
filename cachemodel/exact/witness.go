package exact

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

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
	// A shortest path to the access often has the outcome, and always does if the other is refuted.
	route, err := r.basis.AnyRoute(int32(i))
	if (err != nil || !r.shows(route, o)) && facts.Seen&o != 0 {
		route, err = r.basis.Route(ctx, int32(i), o)
	}
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	return r.witness(r.shorten(route, o), i, hit)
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
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	w, err := r.witness(r.shorten(route, search.Twice), i, false)
	if err != nil {
		return nil, err
	}
	s.Edges = slices.Sorted(slices.Values(s.Edges))
	if _, earlierMiss := w.LastStay(r.Program, s); earlierMiss < 0 {
		return nil, fmt.Errorf("%w: the witness for access %d has only one miss in its stay", ErrInternal, i)
	}
	return w, nil
}

// witness turns a route into a witness, and checks that it is a run and ends as claimed.
func (r *Result) witness(route *flow.Route, access int, hit bool) (*Witness, error) {
	w := &Witness{Entry: route.Entry, Start: route.Start.Clone(), Steps: make([]Step, len(route.Steps))}
	state := w.Start.Clone()
	for i, s := range route.Steps {
		w.Steps[i] = Step{EdgeRef: s.EdgeRef, Return: s.Return, Access: int(s.Access)}
		if s.Access >= 0 {
			w.Steps[i].Hit = state.Access(r.Cache, r.Accesses[s.Access].Block)
		} else if r.Program.Edge(s.EdgeRef).Kind == cfg.Unknown {
			w.Steps[i].State, state = s.State.Clone(), s.State.Clone()
		}
	}
	err := r.Check(w)
	if last := w.Steps[len(w.Steps)-1]; err == nil && (last.Access != access || last.Hit != hit) {
		err = errors.New("it does not end as claimed")
	}
	if err != nil {
		return nil, fmt.Errorf("%w: the witness for a %s of access %d does not replay: %w",
			ErrInternal, verb(hit), access, err)
	}
	return w, nil
}
