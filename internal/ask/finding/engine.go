package finding

import (
	"cmp"
	"context"
	"math/bits"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
)

// An engine answers for one cache. It analyses a program when first asked
// about it, which for most Go packages is never.
type engine struct {
	cache   cachemodel.Config
	options exact.Options
	large   bool // the program has more than [largeProgram] lines
	results map[*cfg.Program]*exact.Result
	blanks  map[blank]*exact.Result
}

// A blank identifies a result of [engine.unclassified].
type blank struct {
	prog   *cfg.Program
	budget int64
}

const (
	// largeProgram is the number of lines above which a program is classified only
	// if its classes themselves are wanted.
	largeProgram = 1024
	// QuickBudget, a hundredth of the default, is enough to find nearly every
	// hotspot. More goes mostly into exact figures for the largest ones.
	QuickBudget = exact.DefaultBudget / 100
)

func newEngine(cache cachemodel.Config, options exact.Options, lines int) *engine {
	options.Budget = cmp.Or(options.Budget, exact.DefaultBudget)
	if cache.Policy == cachemodel.PseudoRR {
		lines *= 8 // a stay is searched in all sets at once
	}
	return &engine{cache, options, lines > largeProgram, map[*cfg.Program]*exact.Result{}, map[blank]*exact.Result{}}
}

func (e *engine) result(ctx context.Context, p *cfg.Program) (*exact.Result, error) {
	if e.results[p] == nil {
		r, err := exact.Classify(ctx, p, e.cache, e.options)
		if err != nil {
			return nil, err
		}
		e.results[p] = r
	}
	return e.results[p], nil
}

// unclassified returns a result that answers about stays in p, without paying
// for the classes of all sets. Its reachable accesses are all undecided.
func (e *engine) unclassified(p *cfg.Program, budget int64) (*exact.Result, error) {
	key := blank{p, budget}
	if e.blanks[key] == nil {
		// Classify stops at once, and returns what it has.
		ended, end := context.WithCancel(context.Background())
		end()
		r, err := exact.Classify(ended, p, e.cache, exact.Options{Budget: budget})
		if r == nil {
			return nil, err
		}
		e.blanks[key] = r
	}
	return e.blanks[key], nil
}

// stay asks about one stay. Classes sharpen the answer a little, but those of a
// large program cost far more than all its stays. There the budget also rises
// by steps, only until the answer is enough.
func (e *engine) stay(ctx context.Context, p *cfg.Program, s exact.Scope, enough func(*exact.Stay) bool) (r *exact.Result, stay *exact.Stay, err error) {
	if !e.large {
		if r, err = e.result(ctx, p); err == nil {
			stay, err = r.Stay(ctx, s)
		}
		return r, stay, err
	}
	whole := e.options.Budget
	quick := max(whole/100, min(whole, QuickBudget))
	for _, budget := range slices.Compact([]int64{quick, min(10*quick, whole), whole}) {
		if r, err = e.unclassified(p, budget); err == nil {
			stay, err = r.Stay(ctx, s)
		}
		if err != nil || enough(stay) {
			break
		}
	}
	return r, stay, err
}

// room returns how many blocks a stay may have in one set and be sure that
// none misses twice, from any state. LRU and FIFO evict a block only after as
// many others as there are ways have come after it. The other policies may
// keep a stale block and evict a fresh one.
func (e *engine) room() int {
	switch ways := e.cache.Ways; e.cache.Policy {
	case cachemodel.LRU, cachemodel.FIFO:
		return ways
	case cachemodel.PLRU:
		return bits.Len(uint(ways))
	case cachemodel.NMRU:
		return min(ways, 2)
	}
	return 1
}
