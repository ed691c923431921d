package analyzer

import (
	"context"
	"fmt"
	"go/token"
	"maps"
	"slices"
	"strings"

	"golang.org/x/tools/go/analysis"

	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/baseline"
	"github.com/cachevet/cachevet/internal/ask/check"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/textfile"
)

// report emits one diagnostic, on one line.
func (u *unit) report(pos token.Pos, category, message string) {
	message = display.Text(strings.ReplaceAll(message, "\n", "; "))
	u.Report(analysis.Diagnostic{Pos: pos, Category: category, Message: message})
}

// checkQuickly tries [ask.QuickBudget] first, and keeps the result unless more work
// could make a finding go away. With the default budget, a package like runtime takes
// longer than all the rest of go vet.
func checkQuickly(ctx context.Context, s *ask.Subject, opt check.Options) (*finding.Report, error) {
	found, err := check.Run(ctx, s.WithBudget(ask.QuickBudget), opt)
	mayGoAway := func(f finding.Finding) bool { return f.Rule != finding.RuleHotspot }
	if err != nil || !slices.ContainsFunc(found.Findings, mayGoAway) {
		return found, err
	}
	return check.Run(ctx, s, opt)
}

// findings returns those of the package, less those that a baseline has too.
func (u *unit) findings(ctx context.Context, r *Result) ([]finding.Finding, error) {
	opt, err := u.settings.CheckOptions()
	if err != nil {
		return nil, err
	}
	opt.Sources, err = u.sources()
	if err != nil {
		return nil, err
	}
	subject, err := r.subject()
	if err != nil {
		return nil, err
	}
	// A baseline's figures were worked out with the whole budget.
	run, path := check.Run, u.settings.Check.Baseline
	if u.settings.Budget == 0 && path == "" {
		run = checkQuickly
	}
	found, err := run(ctx, subject, opt)
	if err != nil {
		return nil, err
	}
	if path == "" {
		return found.Findings, nil
	}
	text, err := textfile.Read(path, textfile.MaxSize)
	if err != nil {
		return nil, err
	}
	before, err := baseline.Parse(path, text)
	if err != nil {
		return nil, err
	}
	found, err = baseline.Since(before, found)
	if err != nil {
		return nil, err
	}
	// The baseline's findings in other packages would all look fixed.
	return slices.DeleteFunc(found.Findings, func(f finding.Finding) bool { return !f.Fails() }), nil
}

// reportFindings reports hotspots and broken directives, the worst first.
func (u *unit) reportFindings(ctx context.Context, r *Result) error {
	all, err := u.findings(ctx, r)
	if err != nil {
		return err
	}
	for _, f := range all {
		// A test's loop over its cases is not meant to be fast.
		if !f.Rule.IsDirective() && isTest(f.File) {
			continue
		}
		pos, message := u.pos(f.File, f.Line, f.Col), f.Message
		if !pos.IsValid() {
			pos = u.clause
			if f.File != "" {
				message = fmt.Sprintf("%s:%d: %s", f.File, f.Line, message)
			}
		}
		u.report(pos, string(f.Rule), message)
	}
	return nil
}

// reportClasses reports, for each line that has code, how many of its accesses
// are in each class.
func (u *unit) reportClasses(ctx context.Context, r *Result) error {
	subject, err := r.subject()
	if err != nil {
		return err
	}
	texts := map[token.Pos][]string{}
	for _, cache := range subject.Caches {
		label := ""
		if u.settings.AllPolicies {
			label = cache.Policy.String() + ": "
		}
		classes, err := cache.Classify(ctx)
		if err != nil {
			return err
		}
		for pos, counts := range u.tally(classes) {
			texts[pos] = append(texts[pos], label+describe(counts))
		}
	}
	for _, pos := range slices.Sorted(maps.Keys(texts)) {
		u.report(pos, "classes", strings.Join(texts[pos], "; ")+finding.Caveat(r.Layout))
	}
	return nil
}

func describe(counts schema.Summary) string {
	var parts []string
	for _, class := range schema.Classes {
		if n := counts.Count(class); n > 0 {
			parts = append(parts, fmt.Sprint(n, " ", class))
		}
	}
	return strings.Join(parts, ", ")
}

// tally counts each access once for every line that it has code from. Inlined
// code is from the lines of its calls too.
func (u *unit) tally(r *exact.Result) map[token.Pos]schema.Summary {
	lines := map[token.Pos]schema.Summary{}
	for _, a := range r.Accesses {
		var counted []token.Pos
		for _, pos := range r.Program.Positions(a.Access) {
			for ; pos != nil; pos = pos.Caller {
				if at := u.pos(pos.File, pos.Line, 0); at.IsValid() && !slices.Contains(counted, at) {
					counted = append(counted, at)
					t := lines[at]
					t.Add(a.Class)
					lines[at] = t
				}
			}
		}
	}
	return lines
}
