// Package ask holds the [Subject]: a program and its caches, which a command
// prepares once and hands to every question that it asks.
//
// The questions are the packages below this one, such as hotspot, assert and
// explain. Each takes a Subject and returns plain data, and none knows about
// flags or output formats. So cachevet explain -format html does this:
//
//	s, err := ask.Prepare(graph, caches, options)
//	classes, err := s.Caches[0].Classify(ctx)
//	found, err := check.Run(ctx, s, check.Options{})
//
// The second question uses the classes that the first one paid for.
package ask

import (
	"cmp"
	"context"
	"sync"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/internal/program/footprint"
)

// A Subject is a program in one cache geometry, under one policy or several. It
// computes each thing when it is first asked for, and keeps it. It is not safe for
// concurrent use.
type Subject struct {
	Program *program.Program
	Layout  *program.Layout
	// Caches has one element for each policy.
	Caches []*Cache
	// Options are those of the engine, with the default budget filled in.
	Options exact.Options
	// Footprints returns the index of the program's lines.
	Footprints func() *footprint.Index
	// Guesses returns the program's widely guessed calls.
	Guesses func() *calls.Guesses

	analyses map[analysisKey]*exact.Analysis
	// These serve [Subject.WithoutGuesses]. Only the first is shared among budgets.
	variants  map[bool]*variant
	unguessed map[*variant]*Subject
}

// An analysisKey names the program, with or without its unknown code, in one cache.
type analysisKey struct {
	prog  *program.Program
	cache cachemodel.Config
}

// A Cache answers for a [Subject] under one policy.
type Cache struct {
	cachemodel.Config
	subject *Subject
	results map[*program.Program]*exact.Result
}

// Prepare returns the subject of g in some caches, which differ only in policy.
func Prepare(g *cfg.Program, caches []cachemodel.Config, opt exact.Options) (*Subject, error) {
	layout, err := program.NewLayout(g, caches[0])
	if err != nil {
		return nil, err
	}
	p := program.New(g)
	s := Subject{Program: p, Layout: layout, Options: opt, analyses: map[analysisKey]*exact.Analysis{}}
	s.Footprints = sync.OnceValue(func() *footprint.Index { return footprint.NewIndex(p, layout) })
	s.Guesses, s.variants = sync.OnceValue(func() *calls.Guesses { return calls.FindGuesses(p) }), map[bool]*variant{}
	for _, c := range caches {
		s.Caches = append(s.Caches, &Cache{Config: c})
	}
	return s.WithBudget(opt.Budget), nil
}

// WithBudget returns s with another budget, or the default one for 0. The two share
// all that was prepared, but no result.
func (s *Subject) WithBudget(budget int64) *Subject {
	other := *s
	other.Options.Budget, other.Caches = cmp.Or(budget, exact.DefaultBudget), nil
	other.unguessed = map[*variant]*Subject{}
	for _, c := range s.Caches {
		other.Caches = append(other.Caches, &Cache{c.Config, &other, map[*program.Program]*exact.Result{}})
	}
	return &other
}

// Analysis returns the prepared analysis of p, which is the subject's program with
// or without its unknown code. All policies share what the first one has prepared.
func (c *Cache) Analysis(p *program.Program) (a *exact.Analysis, err error) {
	s := c.subject
	first, key := analysisKey{p, s.Caches[0].Config}, analysisKey{p, c.Config}
	if s.analyses[first] == nil {
		s.analyses[first] = exact.PrepareShared(p, s.Layout, first.cache)
	}
	if s.analyses[key] == nil {
		s.analyses[key], err = s.analyses[first].With(p.CFG, c.Config)
	}
	return s.analyses[key], err
}

// Classify returns the class of every access. If ctx ends first, it returns what
// is decided together with the error.
func (c *Cache) Classify(ctx context.Context) (*exact.Result, error) {
	return c.classify(ctx, c.subject.Program)
}

func (c *Cache) classify(ctx context.Context, p *program.Program) (*exact.Result, error) {
	if c.results[p] != nil {
		return c.results[p], nil
	}
	a, err := c.Analysis(p)
	if err != nil {
		return nil, err
	}
	opt := c.subject.Options
	opt.Misses = opt.Misses && p == c.subject.Program
	r, err := a.Classify(ctx, opt)
	if err == nil {
		c.results[p] = r
	}
	return r, err
}
