package finding

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/base/display"
)

// findHotspots surveys the loops in every cache, and makes one finding of each.
func (c *checker) findHotspots(ctx context.Context) error {
	surveys := make([]map[*scope]*verdict, len(c.engines))
	for i, e := range c.engines {
		var err error
		if surveys[i], err = c.survey(ctx, e); err != nil {
			return err
		}
	}
	var scopes []*scope
	for _, g := range c.groups {
		scopes = append(scopes, g.scopes...)
	}
	// A compiler may make several loops of one statement, side by side.
	type statement struct {
		fn   cfg.FuncID
		copy copyID
		node *directive.Node
	}
	made := map[statement]int{}
	for _, s := range append(scopes, c.asides...) {
		f, ok := c.conclude(s, surveys)
		if !ok {
			continue
		}
		if h := c.home(s); len(h.nodes) == 1 {
			key := statement{s.fn, c.copies.of(h.pos), h.nodes[0]}
			if i, ok := made[key]; ok {
				c.report.Findings[i] = slices.MinFunc([]Finding{c.report.Findings[i], f}, worseFirst)
				c.report.Summary.Folded++
				continue
			}
			made[key] = len(c.report.Findings)
		}
		c.add(f)
	}
	return nil
}

// conclude counts a scope, and returns its finding if it has one to show. The
// figures are those of the policy that does worst.
func (c *checker) conclude(s *scope, surveys []map[*scope]*verdict) (Finding, bool) {
	if surveys[0][s] == nil {
		return Finding{}, false
	}
	var f Finding
	var verdicts []Verdict
	var cold, unknownOnly, folded bool
	worst := -1
	for i, survey := range surveys {
		v := survey[s]
		verdicts = append(verdicts, Verdict{Policy: c.engines[i].cache.Policy, Outcome: v.outcome})
		cold, unknownOnly, folded = cold || v.cold, unknownOnly || v.unknownOnly, folded || v.outcome == Folded
		if v.hotspot == nil {
			continue
		}
		verdicts[i].Every, verdicts[i].May = v.hotspot.Every, v.hotspot.May
		next := Finding{Rule: Rule(v.outcome), Function: c.prog.Funcs[v.head].Name, Hotspot: v.hotspot, Evidence: v.evidence}
		if worst < 0 || worseFirst(next, f) < 0 {
			worst, f = i, next
		}
	}
	sum := &c.report.Summary
	sum.Loops++
	switch {
	case worst >= 0 && c.ignored(c.home(s)):
		sum.Ignored++
	case worst >= 0:
		h, v := c.home(s), surveys[worst][s]
		f.Place, f.Anchor, f.Ordinal = placeOf(h.pos), h.anchor, h.ordinal
		if s.heads != nil {
			f.Place = placeOf(c.prog.Funcs[v.head].Pos)
		}
		if c.clock != nil {
			f.Hotspot.Share = c.share(s)
		}
		if f.Evidence == nil && f.Hotspot.AtLeast {
			f.prove = func(ctx context.Context) (*Evidence, error) { return c.prove(ctx, c.engines[worst], s, f.Hotspot) }
		}
		c.describe(&f, s, v, c.engines[worst].cache, verdicts)
		c.setVerdicts(&f, verdicts)
		return f, true
	case cold:
		sum.Cold++
		c.ignored(c.home(s)) // it was not examined, so its ignore may well be needed
	case folded:
		sum.Folded++
	case unknownOnly:
		sum.UnknownOnly++
	}
	return Finding{}, false
}

// Fails reports whether f fails a build whatever -fail-on says.
func (f *Finding) Fails() bool {
	return f.Change == New || f.Change == Worse || f.Change == "" && f.Rule.IsDirective()
}

// worseFirst orders findings: directives, hotspots by time and by lines, what
// is undecided, and last what got better.
func worseFirst(a, b Finding) int {
	rank := func(f *Finding) int {
		switch {
		case f.Change == Better || f.Change == Fixed:
			return 3
		case f.Rule.IsDirective():
			return 0
		case f.Rule == RuleUndecided:
			return 2
		}
		return 1
	}
	order := rank(&a) - rank(&b)
	if x, y := a.Hotspot, b.Hotspot; order == 0 && !a.Rule.IsDirective() && !b.Rule.IsDirective() {
		x, y = cmp.Or(x, &Hotspot{}), cmp.Or(y, &Hotspot{})
		order = cmp.Or(cmp.Compare(y.Share, x.Share), a.spared()-b.spared(), y.Every-x.Every, y.May-x.May, y.Footprint-x.Footprint, b.Count-a.Count)
	}
	return cmp.Or(order, byPlace(a, b))
}

// spared counts the policies under which f is no hotspot.
func (f *Finding) spared() int {
	n := 0
	for _, v := range f.Policies {
		if v.Outcome != Hot {
			n++
		}
	}
	return n
}

func byPlace(a, b Finding) int {
	return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line, a.Col-b.Col, cmp.Compare(a.Function, b.Function))
}

// Finish gives the findings their fingerprints, and puts the worst first.
func (r *Report) Finish() {
	slices.SortStableFunc(r.Findings, byPlace)
	seen := map[string]int{}
	for i := range r.Findings {
		f := &r.Findings[i]
		key := fmt.Sprintf("%q %q %q %q", f.Rule, display.BaseName(f.File), StableName(f.Function), f.Anchor)
		seen[key]++
		sum := sha256.Sum256(fmt.Append(nil, key, seen[key]))
		f.Fingerprint = fmt.Sprintf("%x", sum[:16])
	}
	slices.SortStableFunc(r.Findings, worseFirst)
}

var (
	// cloneSuffix matches what compilers add to the names of specialised copies.
	cloneSuffix = regexp.MustCompile(`(\.(constprop|isra|part|llvm|lto_priv|__uniq|specialized)\.\d+)+`)
	rustSymbol  = regexp.MustCompile(`^_?_R|17h[0-9a-f]{16}E$`)
)

// StableName returns a symbol without the parts that change from one build to
// the next.
func StableName(symbol string) string {
	if symbol = cloneSuffix.ReplaceAllString(symbol, ""); rustSymbol.MatchString(symbol) {
		return display.Demangle(symbol)
	}
	return symbol
}
