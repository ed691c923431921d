package exact

import (
	"sync"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/engine"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/internal/program"
)

// An Analysis is a program in a cache, prepared once for any number of questions. Each question has
// its own budget, and its answer does not depend on what was asked before. The methods may be called
// concurrently. The program must not be changed while the analysis is in use.
type Analysis struct {
	program      *cfg.Program
	cache        cachemodel.Config
	engine       *engine.Engine
	unclassified func() []Access
}

// ErrInternal is wrapped by the error of a question during which the engine has caught a fault of its
// own: an outcome that was both seen and refuted, or a witness that does not replay. There is then
// no answer.
var ErrInternal = engine.ErrInternal

// Prepare returns the analysis of p in the cache c. It fails if either is not valid.
func Prepare(p *cfg.Program, c cachemodel.Config) (*Analysis, error) { return prepare(p, c, nil) }

// With is like [Prepare], but reuses what a has worked out about the control flow if p has the same.
// That makes it cheap to analyse one program in several caches, or at several addresses.
func (a *Analysis) With(p *cfg.Program, c cachemodel.Config) (*Analysis, error) {
	if p == a.program && c.Line == a.cache.Line && c.Sets == a.cache.Sets && c.Validate() == nil {
		return newAnalysis(p, c, a.engine.Program), nil // the accesses are the same too
	}
	return prepare(p, c, a.engine.Program.Control)
}

// PrepareShared is [Prepare] for the other packages of this module, which have walked and laid out
// the program already. The cache must be valid, and have the geometry that l was made for.
func PrepareShared(p *program.Program, l *program.Layout, c cachemodel.Config) *Analysis {
	return newAnalysis(p.CFG, c, flow.NewControl(p).Place(l))
}

func prepare(p *cfg.Program, c cachemodel.Config, control *flow.Control) (*Analysis, error) {
	layout, err := program.NewLayout(p, c)
	if err != nil {
		return nil, err
	}
	if control == nil || !control.Describes(p) {
		control = flow.NewControl(program.New(p))
	}
	return newAnalysis(p, c, control.Place(layout)), nil
}

func newAnalysis(p *cfg.Program, c cachemodel.Config, placed *flow.Program) *Analysis {
	a := &Analysis{program: p, cache: c, engine: engine.New(placed, c)}
	a.unclassified = sync.OnceValue(a.newAccesses)
	return a
}

// Accesses returns the program's accesses, in the order of [cfg.Program.Accesses]. Each is either
// [Unreachable] or [Undecided]. The slice is shared, and must not be changed.
func (a *Analysis) Accesses() []Access { return a.unclassified() }

func (a *Analysis) newAccesses() []Access {
	all := make([]Access, len(a.engine.Program.Accesses))
	for i, access := range a.engine.Program.Accesses {
		all[i].Access = access
		if !a.engine.Reachable(int32(i)) {
			all[i].Class = Unreachable
		}
	}
	return all
}

// result returns a result with the given accesses, whose stays and witnesses start from basis.
func (a *Analysis) result(accesses []Access, basis *engine.Basis) *Result {
	return &Result{Program: a.program, Cache: a.cache, Accesses: accesses, analysis: a, basis: basis}
}
