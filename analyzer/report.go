package analyzer

import (
	"context"
	"fmt"
	"go/token"
	"maps"
	"slices"
	"strings"

	"golang.org/x/tools/go/analysis"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/baseline"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/textfile"
	"github.com/cachevet/cachevet/internal/report"
)

// report emits one diagnostic, on one line.
func (u *unit) report(pos token.Pos, category, message string) {
	message = display.Text(strings.ReplaceAll(message, "\n", "; "))
	u.Report(analysis.Diagnostic{Pos: pos, Category: category, Message: message})
}

// check tries [finding.QuickBudget] first if it may, and keeps the result unless
// more work could make a finding go away. With the default budget, a package like
// runtime takes longer than all the rest of go vet.
func check(ctx context.Context, p *cfg.Program, opt finding.Options, quick bool) (*finding.Report, error) {
	if quick {
		first := opt
		first.Budget = finding.QuickBudget
		found, err := finding.Check(ctx, p, first)
		if err != nil || !slices.ContainsFunc(found.Findings, func(f finding.Finding) bool { return f.Rule != finding.RuleHotspot }) {
			return found, err
		}
	}
	return finding.Check(ctx, p, opt)
}

// findings returns the package's, less those that a baseline has too.
func (u *unit) findings(ctx context.Context, p *cfg.Program) ([]finding.Finding, error) {
	opt, err := finding.NewOptions(u.settings)
	if err != nil {
		return nil, err
	}
	if opt.Sources, err = u.sources(); err != nil {
		return nil, err
	}
	// A baseline's figures were worked out with the whole budget.
	path := u.settings.Check.Baseline
	found, err := check(ctx, p, opt, opt.Budget == 0 && path == "")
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
	if found, err = baseline.Since(before, found); err != nil {
		return nil, err
	}
	// Those of other packages would all look fixed.
	return slices.DeleteFunc(found.Findings, func(f finding.Finding) bool { return !f.Fails() }), nil
}

// reportFindings reports hotspots and broken directives, the worst first.
func (u *unit) reportFindings(ctx context.Context, p *cfg.Program) error {
	all, err := u.findings(ctx, p)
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
	texts := map[token.Pos][]string{}
	for _, cache := range u.settings.Caches() {
		classify, label := r.classify, ""
		if u.settings.AllPolicies {
			label = cache.Policy.String() + ": "
			classify = func() (*exact.Result, error) {
				return exact.Classify(ctx, r.program, cache, exact.Options{Budget: u.settings.Budget})
			}
		}
		classes, err := classify()
		if err != nil {
			return err
		}
		for pos, counts := range u.tally(classes) {
			texts[pos] = append(texts[pos], label+describe(counts))
		}
	}
	note := ""
	if r.Layout == cfg.Estimate {
		note = " (addresses are estimated)"
	}
	for _, pos := range slices.Sorted(maps.Keys(texts)) {
		u.report(pos, "classes", strings.Join(texts[pos], "; ")+note)
	}
	return nil
}

func describe(counts report.Summary) string {
	var parts []string
	for _, class := range report.Classes {
		if n := counts.Count(class); n > 0 {
			parts = append(parts, fmt.Sprint(n, " ", class))
		}
	}
	return strings.Join(parts, ", ")
}

// tally counts each access once for every line that it has code from. Inlined
// code is from the lines of its calls too.
func (u *unit) tally(r *exact.Result) map[token.Pos]report.Summary {
	lines := map[token.Pos]report.Summary{}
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
