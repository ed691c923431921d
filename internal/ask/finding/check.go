// Package finding turns a program into what people can act on: hotspots, which
// are loops in which a fetch can miss repeatedly, and directives that fail.
//
// Loops are looked at from the inside out, and the engine is asked only about
// the sets in which a loop has more lines than the policy is sure to keep and
// for which no finding further in accounts. Hotspots are found in a copy of
// the program whose unknown code does nothing. Unknown code may do just that,
// so each is true of the program itself. Directives claim that something
// cannot happen, so they are checked on the program itself. Whatever the
// budget leaves open is a finding too.
package finding

import (
	"context"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/cli/settings"
	"github.com/cachevet/cachevet/internal/report"
)

// Options adjusts a check. Only Cache is required.
type Options struct {
	Cache cachemodel.Config
	// AllPolicies checks under every policy that Cache's ways allow.
	AllPolicies bool
	// Budget and Progress are those of [exact.Options].
	Budget   int64
	Progress func(done, total int)
	// Unknown also reports hotspots that rest only on unknown code.
	Unknown bool
	// Undecided also reports functions that have undecided accesses.
	Undecided bool
	// Result, if not nil, is a classification of the program that is already at
	// hand.
	Result *exact.Result
	// Profile, if not nil, ranks hotspots by time, and drops the loops with
	// less than the share Cold of it.
	Profile *Profile
	Cold    float64
	// Whole says that the program is all that was profiled, and not one package
	// of it. A profile without a sample in it is then an error.
	Whole bool
	// Sources, if not nil, holds the user's own files, by the names that
	// positions give them. Only their directives are checked, and only loops
	// of their functions are reported. If it is nil, every file that a
	// position names is read, and every loop is reported.
	Sources map[string][]byte
	// SourceRoots says where to look for files, as -source-root does.
	SourceRoots []string
}

// NewOptions returns the options that s asks for, with its profile read.
func NewOptions(s *settings.Settings) (Options, error) {
	opt := Options{
		Cache: s.Cache, AllPolicies: s.AllPolicies, Budget: s.Budget, SourceRoots: s.SourceRoots,
		Unknown: s.Check.Unknown, Undecided: s.Check.FailOnUndecided, Cold: s.Check.Cold(),
	}
	var err error
	if s.Check.Profile != "" {
		opt.Profile, err = readProfile(s.Check.Profile)
	}
	return opt, err
}

type checker struct {
	*atlas
	opt     Options
	engines []*engine
	sources *sources
	clock   *clock // nil without a profile
	report  *Report

	ignores []*written
	skipped []string // the places of directives in code that was not compiled

	// These are filled in on demand.
	wholeFlow  *flow
	calledBack []bool // by function
	copies     copies
	codes      map[cfg.FuncID][]loopCode
	homes      map[*scope]*home
}

// Check finds the hotspots of p and checks its directives.
func Check(ctx context.Context, p *cfg.Program, opt Options) (*Report, error) {
	c, err := newChecker(p, opt)
	if err != nil {
		return nil, err
	}
	all, notes := c.sources.directives(p.Layout)
	c.report.Notes = append(c.report.Notes, notes...)
	for _, w := range all {
		if files := c.report.DirectiveFiles; files == nil || files[len(files)-1] != w.file {
			c.report.DirectiveFiles = append(files, w.file)
		}
		if err := c.assert(ctx, w); err != nil {
			return nil, err
		}
		if w.Verb == directive.Ignore && !w.used {
			c.ignores = append(c.ignores, w)
		}
	}
	if err := c.findHotspots(ctx); err != nil {
		return nil, err
	}
	if opt.Undecided {
		if err := c.findUndecided(ctx); err != nil {
			return nil, err
		}
	}
	for _, w := range c.ignores {
		if !w.used {
			c.add(Finding{Rule: RuleUnusedIgnore, Place: w.place(), Anchor: w.Text,
				Message: fmt.Sprintf("%s is unused: there is no finding in this %v", w.Text, w.Targets[0].Kind)})
		}
	}
	if c.report.Summary.Skipped = len(c.skipped); c.skipped != nil {
		c.report.Notes = append(c.report.Notes, fmt.Sprintf("Skipped %s in code that was not compiled for this platform: %s.",
			display.Count(len(c.skipped), "directive"), display.Some(c.skipped, 5)))
	}
	c.report.Finish()
	for _, e := range c.engines {
		if e.cache == opt.Cache {
			c.report.Result = e.results[p]
		}
	}
	return c.report, nil
}

func newChecker(p *cfg.Program, opt Options) (*checker, error) {
	a, err := newAtlas(p, opt.Cache)
	if err != nil {
		return nil, err
	}
	c := &checker{
		atlas: a, opt: opt, sources: newSources(p, opt), codes: map[cfg.FuncID][]loopCode{}, homes: map[*scope]*home{},
		report: &Report{
			Header: report.NewHeader(p, opt.Cache), Kind: KindCheck, Unknown: opt.Unknown, Profiled: opt.Profile != nil,
			Notes: []string{}, Findings: []Finding{},
		},
	}
	if opt.AllPolicies {
		c.report.Cache.Policy = report.AllPolicies
	}
	for _, cache := range (&settings.Settings{Cache: opt.Cache, AllPolicies: opt.AllPolicies}).Caches() {
		e := newEngine(cache, exact.Options{Budget: opt.Budget, Progress: opt.Progress}, len(a.setOf))
		if opt.Result != nil && opt.Result.Cache == cache {
			e.results[opt.Result.Program] = opt.Result
		}
		c.engines = append(c.engines, e)
	}
	if len(opt.Sources) > 0 && len(c.sources.code) > 0 && !slices.ContainsFunc(c.sources.names(), func(name string) bool { return c.sources.code[name] != nil }) {
		c.report.Notes = append(c.report.Notes, "The program has no code from the packages' own files, so no loop was looked at.")
	}
	if opt.Profile == nil {
		return c, nil
	}
	switch c.clock = newClock(opt.Profile, p); {
	case opt.Whole && c.clock.isForeign():
		return nil, fmt.Errorf("%s: no sample lies in this program: the profile is of another one", opt.Profile.name)
	case c.clock.moved != nil:
		c.report.Notes = append(c.report.Notes, fmt.Sprintf("The profile is of another build, so its times may be misplaced: in it, %s start on other lines.",
			display.Some(c.clock.moved, 3)))
	}
	return c, nil
}

func (c *checker) add(f Finding) { c.report.Findings = append(c.report.Findings, f) }

// reports says whether findings in a function are wanted.
func (c *checker) reports(id cfg.FuncID) bool {
	if c.opt.Sources == nil {
		return true
	}
	_, own := c.opt.Sources[placeOf(c.prog.Funcs[id].Pos).File]
	return own
}

// ignored reports whether an ignore directive covers h, and marks it as used.
func (c *checker) ignored(h *home) bool {
	found := false
	for _, w := range c.ignores {
		if h.within(w.file, w.Targets[0]) {
			found, w.used = true, true
		}
	}
	return found
}

func (c *checker) findUndecided(ctx context.Context) error {
	for _, e := range c.engines {
		r, err := e.result(ctx, c.whole)
		if err != nil {
			return err
		}
		for id, f := range c.prog.Funcs {
			accesses := slices.Clone(r.Accesses[c.first[id][0]:c.first[id][len(f.Edges)]])
			open := slices.DeleteFunc(accesses, func(a exact.Access) bool { return a.Class != exact.Undecided })
			switch {
			case len(open) == 0 || !c.reports(cfg.FuncID(id)):
			case c.ignored(&home{pos: f.Pos}):
				c.report.Summary.Ignored++
			default:
				c.add(Finding{Rule: RuleUndecided, Place: placeOf(c.prog.Pos(open[0].Access)), Function: f.Name,
					Anchor: "accesses " + e.cache.Policy.String(), Count: len(open),
					Message: fmt.Sprintf("%s has %s under %v: %s", shortName(f.Name), display.Count(len(open), "undecided access"), e.cache.Policy, outOfBudget)})
			}
		}
	}
	return nil
}
