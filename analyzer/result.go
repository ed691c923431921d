package analyzer

import (
	"context"
	"go/token"
	"slices"
	"sync"

	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/schema"
)

// A Result gives the classes of one package's functions. They are worked out
// when first asked for. Its methods may be called concurrently.
type Result struct {
	// Cache is the cache that the classes are for.
	Cache cachemodel.Config
	// Layout says whether addresses are estimated.
	Layout cfg.Layout
	// Assumptions says what must hold for the graph to be true of the code.
	Assumptions []string

	files *files
	funcs func(*ssa.Function) []cfg.FuncID
	// These do their work once, when they are first called.
	subject  func() (*ask.Subject, error)
	classify func() (*exact.Result, error)
}

// An Access is one basic block together with one cache line that it touches.
type Access struct {
	// Pos is the source of its first byte. For code inlined from another
	// package, it is the call. It is [token.NoPos] if there is none.
	Pos token.Pos
	// Addr and Size are the bytes fetched from the line.
	Addr  uint64
	Size  uint32
	Class exact.Class
}

func (u *unit) newResult(p *cfg.Program, funcs func(*ssa.Function) []cfg.FuncID) *Result {
	s := u.settings
	subject := sync.OnceValues(func() (*ask.Subject, error) {
		return ask.Prepare(p, s.Caches(), exact.Options{Budget: s.Budget})
	})
	return &Result{
		Cache:  s.Cache,
		Layout: p.Layout,
		Assumptions: slices.Concat(s.Assumptions(), schema.PageAssumptions(p, s.Cache.Sets, s.Cache.Line),
			p.Assumptions),
		subject: subject,
		files:   u.files,
		funcs:   funcs,
		classify: sync.OnceValues(func() (*exact.Result, error) {
			prepared, err := subject()
			if err != nil {
				return nil, err
			}
			return prepared.Caches[0].Classify(context.Background())
		}),
	}
}

// failed returns the result for a package that could not be analysed.
func failed(err error) *Result {
	return &Result{classify: func() (*exact.Result, error) { return nil, err }}
}

// Accesses returns those of fn, which is one of the functions in the result of
// the buildssa pass. In machine code a generic function has those of all its
// instances, and a function that was inlined everywhere has none.
//
// It fails if the package could not be analysed.
func (r *Result) Accesses(fn *ssa.Function) ([]Access, error) {
	classes, err := r.classify()
	if err != nil {
		return nil, err
	}
	subject, _ := r.subject() // classify has reported any error
	var found []Access
	for _, id := range r.funcs(fn) {
		first, end := subject.Layout.OfFunc(id)
		for _, access := range classes.Accesses[first:end] {
			a := Access{Addr: access.Addr, Size: access.Size, Class: access.Class}
			for pos := classes.Program.Pos(access.Access); pos != nil && !a.Pos.IsValid(); pos = pos.Caller {
				a.Pos = r.files.pos(pos.File, pos.Line, pos.Col)
			}
			found = append(found, a)
		}
	}
	return found, nil
}
