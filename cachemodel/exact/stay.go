package exact

import (
	"context"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/internal/program"
)

// A Scope is a part of one function. A stay in it lasts for as long as a path
// keeps to its edges, callees included.
type Scope struct {
	Func cfg.FuncID
	// Edges indexes the function's edges, as [cfg.Loop.Edges] does. Nil is all
	// of them, so that a stay is one call, recursive calls included.
	Edges []int32
	// Sets, if not nil, lists in ascending order the only cache sets whose
	// accesses are of interest.
	Sets []int
}

// A Stay says which accesses can miss twice during one stay in a scope.
type Stay struct {
	// Repeats lists those that can, ascending.
	Repeats []Repeat
	// Undecided lists those for which the budget ran out, ascending.
	Undecided []int
}

// A Repeat is an access that misses twice in one stay, on some path.
type Repeat struct {
	Access int // index into [Result.Accesses]
	// Always is set if it was proved to miss every time that it runs again in
	// the same stay.
	Always bool
}

// Stay finds the accesses, in s or its callees, that can miss twice in one stay in s. It starts
// from r's classes, and has r's whole budget for each set. It is cheap where a set is sure to keep
// all the blocks that the stay has in it.
func (r *Result) Stay(ctx context.Context, s Scope) (*Stay, error) {
	scope, err := r.analysis.scope(s)
	if err != nil {
		return nil, err
	}
	return r.stay(ctx, scope, s.Sets)
}

// Stay is like [Result.Stay], but needs no classes. They sharpen the answer a little, but those of
// a large program cost far more than all its stays.
//
// If enough is not nil, Stay starts with about a hundredth of the budget, which finds nearly every
// repeat, and raises that tenfold until enough accepts the answer or the whole budget was tried.
//
// The result that comes with the stay has no classes. Its [Result.RepeatWitness] shows the repeats.
func (a *Analysis) Stay(ctx context.Context, s Scope, opt Options, enough func(*Stay) bool) (*Stay, *Result, error) {
	whole, err := opt.budget()
	if err != nil {
		return nil, nil, err
	}
	scope, err := a.scope(s)
	if err != nil {
		return nil, nil, err
	}
	budgets := []int64{whole}
	if enough != nil {
		first := max(whole/100, min(whole, DefaultBudget/100))
		budgets = slices.Compact([]int64{first, min(10*first, whole), whole})
	}
	for i := 0; ; i++ {
		r := a.result(a.Accesses(), a.engine.Unclassified(budgets[i]))
		stay, err := r.stay(ctx, scope, s.Sets)
		if err != nil || i == len(budgets)-1 || enough(stay) {
			return stay, r, err
		}
	}
}

// stay answers for the given cache sets, or for all if sets is nil.
func (r *Result) stay(ctx context.Context, scope *flow.Scope, sets []int) (*Stay, error) {
	stay := &Stay{}
	if scope == nil {
		return stay, nil
	}
	repeats, err := r.basis.Stay(ctx, scope, func(a int32) bool {
		_, listed := slices.BinarySearch(sets, r.Accesses[a].Block.Set)
		return listed || sets == nil
	})
	if err != nil {
		return nil, err
	}
	for _, repeat := range repeats {
		if repeat.Seen {
			stay.Repeats = append(stay.Repeats, Repeat{int(repeat.Access), repeat.Always})
		} else {
			stay.Undecided = append(stay.Undecided, int(repeat.Access))
		}
	}
	return stay, ctx.Err()
}

// scope checks s and prepares it for the engine. It returns nil for a scope that no path gets to.
func (a *Analysis) scope(s Scope) (*flow.Scope, error) {
	if s.Func < 0 || int(s.Func) >= len(a.program.Funcs) {
		return nil, fmt.Errorf("the program has no function %d", s.Func)
	}
	f := a.program.Funcs[s.Func]
	edges := slices.Compact(slices.Sorted(slices.Values(s.Edges)))
	if s.Edges == nil {
		edges = program.AllEdges(f)
	}
	for _, i := range edges {
		if i < 0 || int(i) >= len(f.Edges) {
			return nil, fmt.Errorf("function %s has no edge %d", f.Name, i)
		}
	}
	return a.engine.Program.NewScope(s.Func, edges), nil
}
