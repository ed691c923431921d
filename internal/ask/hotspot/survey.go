package hotspot

import (
	"context"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/repeat"
	"github.com/cachevet/cachevet/internal/base/bitset"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/footprint"
)

// A survey looks at every loop and recursion under one policy, from the inside out.
type survey struct {
	*finder
	cache    *ask.Cache
	index    *footprint.Index
	first    *survey                     // the survey without guessed targets, if this one adds them
	verdicts map[*program.Cycle]*verdict // for the cycles in the user's own code
	ofCycle  map[*program.Cycle]explained
	ofGroup  []explained
	asked    int64         // the number of lines that the engine has been asked about
	lines    *bitset.Union // scratch space
}

// explained is what the findings in some code already account for. A loop around
// that code is reported only for a cause of its own.
type explained struct {
	lines   bitset.Set // the reported loops' lines in the sets where they miss
	unknown bool       // one of the code's loops runs unknown code
}

// A verdict is what a survey made of one cycle.
type verdict struct {
	by          *survey
	outcome     finding.Outcome
	guesses     []*cfg.Site // the calls without whose targets the cycle is clean
	cold        bool        // the profile dropped it
	unknownOnly bool        // it can miss again only because it runs unknown code
	// The rest is set if the outcome is Hot or Undecided.
	hotspot  *finding.Hotspot
	evidence *finding.Evidence
	head     cfg.FuncID // the function in which the stay was
	shared   int        // the number of sets that findings further in account for
}

func (f *finder) survey(ctx context.Context, cache *ask.Cache, first *survey) (*survey, error) {
	s := &survey{
		finder: f, cache: cache, index: f.Footprints(), first: first,
		verdicts: map[*program.Cycle]*verdict{}, ofCycle: map[*program.Cycle]explained{},
		ofGroup: make([]explained, len(f.nest.Groups)), lines: bitset.NewUnion(f.Footprints().Len()),
	}
	for _, g := range f.nest.Groups {
		for _, c := range g.Cycles {
			if err := s.visit(ctx, c); err != nil {
				return nil, err
			}
		}
		s.ofGroup[g.Index] = s.merge(g.Cycles, g.Callees)
	}
	for _, c := range f.nest.OffMain {
		if err := s.visit(ctx, c); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// merge returns what the findings in some cycles and groups explain together.
func (s *survey) merge(cycles []*program.Cycle, groups []*program.Group) explained {
	unknown := false
	add := func(part explained) {
		s.lines.AddSet(part.lines)
		unknown = unknown || part.unknown
	}
	for _, c := range cycles {
		add(s.ofCycle[c])
	}
	for _, g := range groups {
		add(s.ofGroup[g.Index])
	}
	return explained{s.lines.Take(), unknown}
}

func (s *survey) visit(ctx context.Context, c *program.Cycle) error {
	g, callees := s.nest.GroupOf[c.Func], s.nest.Callees(c.Func, c.Edges)
	if c.IsRecursion() {
		callees = g.Callees
	}
	known := s.merge(c.Inner, callees)
	if s.isJudged(c) {
		v, judge := &verdict{by: s, outcome: finding.Clean}, s.judge
		if s.first != nil {
			judge = s.judgeWithGuesses
		}
		more, err := judge(ctx, c, known, v)
		if err != nil {
			return err
		}
		s.verdicts[c] = v
		// A recursion through calls with several targets must not hide the loops that a profile points to.
		if s.opt.Times == nil || !s.nest.IsIndirect(c) {
			known = more
		}
	}
	s.ofCycle[c] = known
	if c.IsRecursion() {
		s.ofGroup[g.Index] = known // for the loops that call into the recursion
	}
	return ctx.Err()
}

// judge fills in the verdict v on a cycle. It is given what the findings inside the
// cycle explain, and returns that together with what v explains.
func (s *survey) judge(ctx context.Context, c *program.Cycle, inner explained, v *verdict) (explained, error) {
	foot := s.index.Of(c.Func, c.Edges)
	loads := s.index.Loads(foot)
	suspects, shared := s.suspects(loads, foot.Lines.Minus(inner.lines))
	v.shared = shared
	if shared > 0 {
		v.outcome = finding.Folded
	}
	unknown := foot.Unknown && !inner.unknown && len(loads) > 0 && shared == 0
	if len(suspects) == 0 && !unknown {
		return inner, nil
	}
	v.cold = s.opt.Times != nil && s.opt.Times.Share(c) < s.opt.Cold
	if v.cold {
		return inner, nil
	}
	q := question{s, c, foot, v}
	guilty, err := q.settle(ctx, suspects)
	v.unknownOnly = v.hotspot == nil && unknown
	if err == nil && v.unknownOnly && s.opt.Unknown {
		guilty, err = q.examine(ctx, s.Program, loads, false)
	}
	if v.hotspot != nil {
		repeat.Measure(v.hotspot, foot, loads, s.cache.Ways)
	}
	s.lines.AddSet(inner.lines)
	for _, set := range guilty {
		s.lines.AddPart(foot.Lines, set.Range)
	}
	return explained{s.lines.Take(), inner.unknown || unknown}, err
}

// suspects returns the sets in which a cycle may have a cause of its own, and
// counts the sets that findings further in account for. The cycle's unexplained
// lines are such a cause if they are all its lines in a set, or alone overfill it.
func (s *survey) suspects(loads []footprint.Load, unexplained bitset.Set) (sets []footprint.Load, shared int) {
	keeps := s.cache.Traits().Keeps
	for _, set := range loads {
		if set.Lines <= keeps {
			break
		}
		if own := unexplained.Count(set.Range); own == set.Lines || own > s.cache.Ways {
			sets = append(sets, set)
		} else {
			shared++
		}
	}
	return sets, shared
}
