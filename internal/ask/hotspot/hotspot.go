// Package hotspot finds the loops and recursions in which a fetch can miss
// repeatedly.
//
// It surveys them from the inside out, once for each policy. The engine is asked
// only about the sets in which a loop has more lines than the policy is sure to
// keep, and which no finding further in explains. So in
//
//	for { z; for { a; b; c } }
//
// with all four lines in one set of two ways, the inner loop is reported, and the
// outer one is folded into that finding. A very large loop is proved to be a
// hotspot by counting its lines, without the engine.
//
// The survey is of the program whose unknown code does nothing. Unknown code may do
// just that, so each hotspot is true of the program itself. Whatever the budget
// leaves open is a finding too.
package hotspot

import (
	"context"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/profile"
	"github.com/cachevet/cachevet/internal/ask/sources"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/internal/program/srcmap"
)

// Options adjusts the search. Files and Ignored are required.
type Options struct {
	// Files says where loops stand. Only loops of the user's own are reported.
	Files *sources.Files
	// Ignored reports whether the user has asked for no findings at a site.
	Ignored func(*sources.Site) bool
	// Unknown also reports hotspots that rest only on unknown code.
	Unknown bool
	// Undecided also reports functions that have undecided accesses.
	Undecided bool
	// Times, if not nil, ranks hotspots by time, and drops the loops with less
	// than the share Cold of it.
	Times *profile.Times
	Cold  float64
}

// A finder holds what the surveys under all policies share.
type finder struct {
	*ask.Subject
	opt    Options
	nest   *program.Nest // of the program without its guesses
	report *finding.Report
}

// Find adds the hotspots of s to a report, and counts the loops in its summary.
func Find(ctx context.Context, s *ask.Subject, opt Options, report *finding.Report) error {
	f := &finder{s, opt, s.WithoutGuesses(true).Footprints().Nest, report}
	var surveys []*survey
	for i := range s.Caches {
		sv, err := f.surveyAll(ctx, i)
		if err != nil {
			return err
		}
		surveys = append(surveys, sv)
	}
	f.collect(surveys)
	f.noteFalseCycles()
	if opt.Undecided {
		return f.findUndecided(ctx)
	}
	return nil
}

// isJudged reports whether a cycle can get a finding.
func (f *finder) isJudged(c *program.Cycle) bool {
	return f.opt.Files.IsOwn(c.Func) && !(c.IsRecursion() && calls.IsRuntimeCycle(f.Program, f.nest.GroupOf[c.Func]))
}

// collect makes one finding for each loop statement that has any.
func (f *finder) collect(surveys []*survey) {
	var cycles []*program.Cycle
	for _, g := range f.nest.Groups {
		cycles = append(cycles, g.Cycles...)
	}
	// A compiler may make several loops of one statement, side by side.
	type statement struct {
		fn   cfg.FuncID
		copy srcmap.Copy
		node *directive.Node
	}
	reportedAt := map[statement]int{}
	for _, c := range append(cycles, f.nest.OffMain...) {
		found, ok := f.conclude(c, surveys)
		if !ok {
			continue
		}
		if site := f.opt.Files.Site(c); len(site.Nodes) == 1 {
			key := statement{c.Func, f.opt.Files.CopyOf(site.Pos), site.Nodes[0]}
			if i, ok := reportedAt[key]; ok {
				if finding.WorseFirst(found, f.report.Findings[i]) < 0 {
					f.report.Findings[i] = found
				}
				f.report.Summary.Folded++
				continue
			}
			reportedAt[key] = len(f.report.Findings)
		}
		f.report.Add(found)
	}
}

// conclude counts a cycle in the summary, and returns its finding if it has one to
// show. The figures are those of the policy that does worst.
func (f *finder) conclude(c *program.Cycle, surveys []*survey) (finding.Finding, bool) {
	var found finding.Finding
	if !f.isJudged(c) {
		return found, false
	}
	var worst *verdict
	var verdicts []finding.Verdict
	var cold, unknownOnly, folded bool
	for _, s := range surveys {
		v := s.verdicts[c]
		row := finding.Verdict{Policy: s.cache.Policy, Outcome: v.outcome}
		cold, unknownOnly, folded = cold || v.cold, unknownOnly || v.unknownOnly, folded || v.outcome == finding.Folded
		if v.hotspot != nil {
			row.Every, row.May = v.hotspot.Every, v.hotspot.May
			next := finding.Finding{
				Rule: finding.Rule(v.outcome), Function: f.Program.Func(v.head).Name, Hotspot: v.hotspot,
				Evidence: v.evidence,
			}
			if worst == nil || v.isSurer(worst) || !worst.isSurer(v) && finding.WorseFirst(next, found) < 0 {
				worst, found = v, next
			}
		}
		verdicts = append(verdicts, row)
	}
	sum := &f.report.Summary
	sum.Loops++
	switch {
	case worst != nil && f.opt.Ignored(f.opt.Files.Site(c)):
		sum.Ignored++
	case worst != nil:
		worst.by.describe(&found, c, verdicts)
		return found, true
	case cold:
		sum.Cold++
		f.opt.Ignored(f.opt.Files.Site(c)) // the loop was not examined, so its ignore counts as used
	case folded:
		sum.Folded++
	case unknownOnly:
		sum.UnknownOnly++
	}
	return found, false
}

// findUndecided reports each function that has undecided accesses.
func (f *finder) findUndecided(ctx context.Context) error {
	isDecided := func(a exact.Access) bool { return a.Class != exact.Undecided }
	for _, cache := range f.Caches {
		r, err := cache.Classify(ctx)
		if err != nil {
			return err
		}
		for id, fn := range r.Program.Funcs {
			first, end := f.Layout.OfFunc(cfg.FuncID(id))
			open := slices.DeleteFunc(slices.Clone(r.Accesses[first:end]), isDecided)
			switch {
			case len(open) == 0 || !f.opt.Files.IsOwn(cfg.FuncID(id)):
			case f.opt.Ignored(&sources.Site{Pos: fn.Pos}):
				f.report.Summary.Ignored++
			default:
				f.report.Add(finding.Finding{
					Rule: finding.RuleUndecided, Place: finding.PlaceOf(r.Program.Pos(open[0].Access)),
					Function: fn.Name, Anchor: "accesses " + cache.Policy.String(), Count: len(open),
					Message: fmt.Sprintf("%s has %s under %v: %s", finding.ShortName(fn.Name),
						display.Count(len(open), "undecided access"), cache.Policy, finding.OutOfBudget),
				})
			}
		}
	}
	return nil
}
