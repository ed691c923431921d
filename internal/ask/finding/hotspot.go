package finding

import (
	"context"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
)

// A survey looks at every loop and recursion in one cache, from the inside out.
type survey struct {
	*checker
	*engine
	verdicts map[*scope]*verdict
	ofScope  map[*scope]blame
	ofGroup  []blame
	asked    int64 // lines that the engine has been asked about
}

// A blame is what the findings in some code already account for. A loop around
// that code is reported only for a cause of its own.
type blame struct {
	lines   bitset // the reported loops' lines in the sets where they miss
	unknown bool   // one of its loops runs unknown code
}

// A verdict is what became of one scope.
type verdict struct {
	outcome     Outcome
	cold        bool
	unknownOnly bool
	// The rest is set if the outcome is Hot or Undecided.
	hotspot  *Hotspot
	evidence *Evidence
	head     cfg.FuncID // the function in which the stay was
	shared   int        // sets left to findings further in
}

func (c *checker) survey(ctx context.Context, e *engine) (map[*scope]*verdict, error) {
	s := &survey{c, e, map[*scope]*verdict{}, map[*scope]blame{}, make([]blame, len(c.groups)), 0}
	for _, g := range c.groups {
		for _, sc := range g.scopes {
			if err := s.visit(ctx, sc); err != nil {
				return nil, err
			}
		}
		s.ofGroup[g.index] = s.merge(g.scopes, g.callees)
	}
	for _, sc := range c.asides {
		if err := s.visit(ctx, sc); err != nil {
			return nil, err
		}
	}
	return s.verdicts, nil
}

func (s *survey) merge(scopes []*scope, groups []*group) blame {
	var all blame
	add := func(b blame) {
		s.lines.addSet(b.lines)
		all.unknown = all.unknown || b.unknown
	}
	for _, sc := range scopes {
		add(s.ofScope[sc])
	}
	for _, g := range groups {
		add(s.ofGroup[g.index])
	}
	all.lines = s.lines.take()
	return all
}

func (s *survey) visit(ctx context.Context, sc *scope) error {
	g, callees := s.groupOf[sc.fn], s.callees(sc.fn, sc.edges)
	if sc.heads != nil {
		callees = g.callees
	}
	inner := s.merge(sc.inner, callees)
	if s.reports(sc.fn) {
		b := &inner
		if s.clock != nil && s.isIndirect(sc) {
			b = new(inner) // it must not hide the loops that the profile points to
		}
		v, err := s.judge(ctx, sc, b)
		if err != nil {
			return err
		}
		s.verdicts[sc] = v
	}
	if s.ofScope[sc] = inner; sc.heads != nil {
		s.ofGroup[g.index] = inner // for the loops that call into the recursion
	}
	return ctx.Err()
}

// judge decides about one scope, and adds what it finds to b.
func (s *survey) judge(ctx context.Context, sc *scope, b *blame) (*verdict, error) {
	foot := s.footprint(sc.fn, sc.edges)
	loads := s.loads(foot.lines)
	fresh, shared := s.suspects(loads, foot.lines.minus(b.lines))
	unknown := foot.unknown && !b.unknown && len(loads) > 0 && shared == 0
	v := &verdict{outcome: Clean, shared: shared}
	if shared > 0 {
		v.outcome = Folded
	}
	if len(fresh) == 0 && !unknown {
		return v, nil
	}
	if v.cold = s.isCold(sc); v.cold {
		return v, nil
	}
	guilty, err := s.settle(ctx, sc, foot, fresh, v)
	if err == nil && v.hotspot == nil && unknown {
		v.unknownOnly = true
		if s.opt.Unknown {
			guilty, err = s.examine(ctx, sc, s.whole, foot, loads, v, false)
		}
	}
	if v.hotspot != nil {
		s.measure(v.hotspot, foot, loads, s.cache.Ways)
	}
	s.lines.addSet(b.lines)
	for _, set := range guilty {
		for w := range foot.lines.words(set.from, set.end) {
			s.lines.addWord(w)
		}
	}
	*b = blame{s.lines.take(), b.unknown || unknown}
	return v, err
}

// suspects returns the sets in which a loop may have a cause of its own, and
// counts those that findings further in account for. The loop's other lines,
// which are in rest, are such a cause if they alone overfill the set.
func (s *survey) suspects(loads []load, rest bitset) (fresh []load, shared int) {
	for _, set := range loads {
		if set.lines <= s.room() {
			break
		}
		if own := rest.count(set.from, set.end); own == set.lines || own > s.cache.Ways {
			fresh = append(fresh, set)
		} else {
			shared++
		}
	}
	return fresh, shared
}

// Exact figures are worth only so much work once counting has proved a hotspot.
// These are the lines that the engine is asked about at the default budget.
const (
	linesPerLoop   = 2048
	linesPerSurvey = 100_000
)

// allowance scales a number of lines up with the budget.
func (c *checker) allowance(lines int64) int64 {
	return lines * max(c.opt.Budget/exact.DefaultBudget, 1)
}

// settle fills in v if anything in some sets misses again or is undecided, and
// returns the sets that v then accounts for.
func (s *survey) settle(ctx context.Context, sc *scope, foot *footprint, sets []load, v *verdict) ([]load, error) {
	var lines int64
	for _, set := range sets {
		lines += int64(set.lines)
	}
	counted := s.count(sc, foot, sets, s.cache.Ways)
	if counted == nil || lines <= s.allowance(linesPerLoop) && s.asked <= s.allowance(linesPerSurvey) {
		s.asked += lines
		guilty, err := s.examine(ctx, sc, s.prog, foot, sets, v, counted != nil)
		if err != nil || counted == nil || v.hotspot == nil || !counted.saysMore(v.hotspot) {
			return guilty, err
		}
	}
	v.outcome, v.head, v.hotspot = Hot, sc.fn, counted
	return sets, nil
}

// saysMore reports whether a counted hotspot says more than the figures that the
// engine arrived at.
func (h *Hotspot) saysMore(searched *Hotspot) bool {
	return searched.Undecided > 0 && h.Every+h.May > searched.Every+searched.May
}

// examine is like settle, by asking the engine about p. Proved says that
// only the figures are open.
func (s *survey) examine(ctx context.Context, sc *scope, p *cfg.Program, foot *footprint, sets []load, v *verdict, proved bool) ([]load, error) {
	var guilty []load
	for _, where := range sc.stays(setNumbers(sets)) {
		if len(sets) == 0 || v.outcome == Hot {
			break
		}
		t := s.newTally(sc, where.Func, foot)
		r, stay, err := s.stay(ctx, p, where, func(stay *exact.Stay) bool { return proved || t.isSettledBy(stay) })
		if err != nil {
			return nil, err
		}
		if t.add(r, where, stay); t.evidence == nil && len(t.open) == 0 {
			continue
		}
		v.hotspot, guilty = t.figures(sets, s.cache.Ways)
		if v.outcome, v.head, v.evidence = Undecided, where.Func, t.evidence; t.evidence != nil {
			v.outcome = Hot
		}
	}
	return guilty, nil
}

// stays returns what to ask the engine about: a loop's edges, or a call of each
// function by which a recursion is entered.
func (s *scope) stays(sets []int) []exact.Scope {
	if s.heads == nil {
		return []exact.Scope{{Func: s.fn, Edges: s.edges, Sets: sets}}
	}
	var all []exact.Scope
	for _, head := range s.heads {
		all = append(all, exact.Scope{Func: head, Sets: sets})
	}
	return all
}

func setNumbers(sets []load) []int {
	numbers := make([]int, len(sets))
	for i, set := range sets {
		numbers[i] = set.set
	}
	slices.Sort(numbers)
	return numbers
}

// measure adds the figures of the whole footprint to h.
func (a *atlas) measure(h *Hotspot, foot *footprint, loads []load, ways int) {
	h.Footprint, h.Unknown = a.size(foot.lines), foot.unknown
	for _, set := range loads {
		if set.lines > ways {
			h.Overfull++
		}
	}
}
