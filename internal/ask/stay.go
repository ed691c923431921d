package ask

import (
	"context"

	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/program"
)

const (
	// largeProgram is the number of lines above which a program is classified only
	// if its classes themselves are wanted.
	largeProgram = 1024
	// QuickBudget, a hundredth of the default, is enough to find nearly every
	// hotspot. More goes mostly into exact figures for the largest ones.
	QuickBudget = exact.DefaultBudget / 100
)

// Stay asks which accesses miss twice in one stay in a scope of p, which is the
// subject's program with or without its unknown code.
//
// The classes of all accesses sharpen the answer a little, but those of a large
// program cost far more than all its stays. So a large program is not classified,
// and the budget rises by steps only until the answer is enough.
func (c *Cache) Stay(ctx context.Context, p *program.Program, s exact.Scope, enough func(*exact.Stay) bool) (
	*exact.Stay, *exact.Result, error,
) {
	lines := c.subject.Footprints().Len()
	if c.Traits().CoupledSets {
		lines *= 8 // a stay is searched in all sets at once
	}
	if lines > largeProgram {
		a, err := c.Analysis(p)
		if err != nil {
			return nil, nil, err
		}
		return a.Stay(ctx, s, c.subject.Options, enough)
	}
	r, err := c.classify(ctx, p)
	if err != nil {
		return nil, nil, err
	}
	stay, err := r.Stay(ctx, s)
	return stay, r, err
}
