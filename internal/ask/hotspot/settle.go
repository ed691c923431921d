package hotspot

import (
	"context"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/repeat"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/footprint"
)

// Once counting has proved a hotspot, exact figures are worth only so much work.
// These are the most lines that the engine is then asked about, at the default
// budget.
const (
	linesPerLoop   = 2048
	linesPerSurvey = 100_000
	// linesWithoutSource replaces linesPerSurvey for a cycle that has no source. Most
	// such code is that of a static library, with hundreds of loops that call malloc.
	linesWithoutSource = 4096
)

// A question asks whether one cycle misses again under one policy.
type question struct {
	*survey
	cycle   *program.Cycle
	foot    *footprint.Footprint
	verdict *verdict
}

// settle fills in the verdict if anything in some sets misses again or is
// undecided, and returns the sets that the verdict then accounts for.
func (q question) settle(ctx context.Context, sets []footprint.Load) ([]footprint.Load, error) {
	var lines int64
	for _, set := range sets {
		lines += int64(set.Lines)
	}
	v := q.verdict
	counted := repeat.InCycle(q.Subject, q.cycle, q.cycle.Func, q.foot).Count(sets, q.cache.Ways)
	scale := max(q.Options.Budget/exact.DefaultBudget, 1)
	allowed := int64(linesPerSurvey)
	if q.opt.Files.Site(q.cycle).Pos == nil {
		allowed = linesWithoutSource
	}
	if counted == nil || lines <= scale*linesPerLoop && q.asked <= scale*allowed {
		q.asked += lines
		guilty, err := q.examine(ctx, q.Program.WithoutUnknown(), sets, counted != nil)
		if err != nil || counted == nil || v.hotspot == nil || !saysMore(counted, v.hotspot) {
			return guilty, err
		}
	}
	v.outcome, v.head, v.hotspot = finding.Hot, q.cycle.Func, counted
	return sets, nil
}

// saysMore reports whether counting found more than the engine did within its budget.
func saysMore(counted, searched *finding.Hotspot) bool {
	return searched.Undecided > 0 && counted.Every+counted.May > searched.Every+searched.May
}

// examine is like settle, but only asks the engine, about the program p. If proved
// is set, the cycle is known to be a hotspot, so that any answer is enough.
func (q question) examine(ctx context.Context, p *program.Program, sets []footprint.Load, proved bool) (
	guilty []footprint.Load, err error,
) {
	var numbers []int
	for _, set := range sets {
		numbers = append(numbers, set.Set)
	}
	slices.Sort(numbers)
	v := q.verdict
	for _, where := range scopes(q.cycle, numbers) {
		if len(sets) == 0 || v.outcome == finding.Hot {
			break
		}
		t := repeat.InCycle(q.Subject, q.cycle, where.Func, q.foot)
		stay, r, err := q.cache.Stay(ctx, p, where, func(stay *exact.Stay) bool {
			return proved || t.IsSettledBy(stay)
		})
		if err != nil {
			return nil, err
		}
		t.Add(r, where, stay)
		if t.IsClean() {
			continue
		}
		v.hotspot, guilty = t.Figures(sets, q.cache.Ways)
		v.outcome, v.head, v.evidence = finding.Undecided, where.Func, t.Evidence
		if t.Evidence != nil {
			v.outcome = finding.Hot
		}
	}
	return guilty, nil
}

// scopes returns what to ask the engine about: a loop's edges, or a call of each
// function by which a recursion is entered.
func scopes(c *program.Cycle, sets []int) []exact.Scope {
	if !c.IsRecursion() {
		return []exact.Scope{{Func: c.Func, Edges: c.Edges, Sets: sets}}
	}
	var all []exact.Scope
	for _, head := range c.Heads {
		all = append(all, exact.Scope{Func: head, Sets: sets})
	}
	return all
}

// findEvidence asks the engine for an access that bears out a counted hotspot. It
// asks about the least full of the hotspot's sets, which is the cheapest.
func (s *survey) findEvidence(ctx context.Context, c *program.Cycle, h *finding.Hotspot) (*finding.Evidence, error) {
	where := scopes(c, []int{h.Sets[len(h.Sets)-1].Set})[0]
	a, err := s.cache.Analysis(s.Program.WithoutUnknown())
	if err != nil {
		return nil, err
	}
	stay, r, err := a.Stay(ctx, where, s.Options, nil)
	if err != nil {
		return nil, err
	}
	t := repeat.InCycle(s.Subject, c, c.Func, s.index.Of(c.Func, c.Edges))
	t.Add(r, where, stay)
	return t.Evidence, nil
}
