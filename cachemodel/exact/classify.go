package exact

import (
	"cmp"
	"context"
	"errors"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/engine"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
)

// DefaultBudget is the budget of a zero [Options].
const DefaultBudget = 30_000_000

// Options adjusts an analysis. The zero value is ready to use.
type Options struct {
	// Budget is the work allowed for each cache set, in steps, or 0 for
	// [DefaultBudget]. A result depends on it, and never on the machine.
	Budget int64
	// Misses asks for [Access.Misses].
	Misses bool
	// Progress, if not nil, is told now and then how many accesses have been
	// dealt with. Calls do not overlap.
	Progress func(done, total int)
}

// A Result holds the classes of a program's accesses. Its methods may be
// called concurrently. They rely on its fields and on the program, which must
// not be changed.
type Result struct {
	Program *cfg.Program
	Cache   cachemodel.Config
	// Accesses is in the order of [cfg.Program.Accesses].
	Accesses []Access

	analysis *Analysis
	basis    *engine.Basis
}

// Classify is [Prepare] followed by [Analysis.Classify].
func Classify(ctx context.Context, p *cfg.Program, c cachemodel.Config, opt Options) (*Result, error) {
	a, err := Prepare(p, c)
	if err != nil {
		return nil, err
	}
	return a.Classify(ctx, opt)
}

// Classify classifies every access. If ctx ends first, it returns what is decided so far together
// with the context's error. With any other error there is no result.
func (a *Analysis) Classify(ctx context.Context, opt Options) (*Result, error) {
	wanted := search.Hit | search.Miss
	if opt.Misses {
		wanted |= search.Twice
	}
	basis, err := a.decide(ctx, opt, func(int32) search.Outcome { return wanted })
	if err != nil {
		return nil, err
	}
	accesses := a.newAccesses()
	for i := range accesses {
		if accesses[i].Class != Unreachable {
			accesses[i].set(basis.Facts[i], opt.Misses)
		} else if opt.Misses {
			accesses[i].Misses = Never
		}
	}
	return a.result(accesses, basis), ctx.Err()
}

// decide asks the engine for the wanted outcomes of each access.
func (a *Analysis) decide(ctx context.Context, opt Options, wanted func(int32) search.Outcome) (*engine.Basis, error) {
	budget, err := opt.budget()
	if err != nil {
		return nil, err
	}
	return a.engine.Classify(ctx, budget, wanted, opt.Progress)
}

func (opt Options) budget() (int64, error) {
	if opt.Budget < 0 {
		return 0, errors.New("the budget is negative")
	}
	return cmp.Or(opt.Budget, DefaultBudget), nil
}
