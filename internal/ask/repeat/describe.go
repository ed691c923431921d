package repeat

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/bitset"
	"github.com/cachevet/cachevet/internal/program/footprint"
)

const (
	// EvictorLines bounds the work of finding evictors: only the fullest sets are
	// looked at, up to this many lines.
	EvictorLines = 2048
	maxEvictors  = 8
)

// describe returns a hotspot in some sets, the fullest first, with its evictors and
// without any count of misses.
func (t *Tally) describe(sets []footprint.Load) *finding.Hotspot {
	h := &finding.Hotspot{
		Recursion: t.cycle != nil && t.cycle.IsRecursion(), Sets: []finding.SetLoad{}, Evictors: []finding.Evictor{},
	}
	lines, fullest := 0, 0
	for _, set := range sets {
		h.Sets = append(h.Sets, finding.SetLoad{Set: set.Set, Lines: set.Lines})
		lines += set.Lines
		if fullest == 0 || lines <= EvictorLines {
			fullest++
		}
	}
	for _, share := range t.index.Shares(t.foot, sets[:fullest], maxEvictors) {
		f := t.subject.Program.Func(share.Func)
		h.Evictors = append(h.Evictors, finding.Evictor{Function: f.Name, Place: finding.PlaceOf(f.Pos),
			Lines: share.Lines})
	}
	return h
}

// Count proves a hotspot without the engine if one of the sets is overfull, and
// otherwise returns nil.
//
// Some path through a loop fetches every line of its footprint, and can be repeated
// for ever. Of n lines in one set, at most as many as it has ways are cached when
// the path begins. So the others miss each time, whatever the policy. The same goes
// for one round, and the lines that every round fetches.
func (t *Tally) Count(sets []footprint.Load, ways int) *finding.Hotspot {
	repeatable := t.index.RepeatableLines(t.cycle, t.foot)
	fits := func(set footprint.Load) bool { return repeatable.Count(set.Range) <= ways }
	sets = slices.DeleteFunc(slices.Clone(sets), fits)
	if len(sets) == 0 {
		return nil
	}
	h := t.describe(sets)
	h.AtLeast = true
	round := t.index.RoundLines(t.cycle, t.head)
	for _, set := range sets {
		every := max(round.Count(set.Range)-ways, 0)
		h.Every += every
		h.May += repeatable.Count(set.Range) - ways - every
	}
	return h
}

// Measure adds to h the figures of the whole footprint, whose loads are given.
func Measure(h *finding.Hotspot, foot *footprint.Footprint, loads []footprint.Load, ways int) {
	h.Footprint, h.Unknown = foot.Lines.Count(bitset.All), foot.Unknown
	for _, set := range loads {
		if set.Lines > ways {
			h.Overfull++
		}
	}
}

// NameUnknown names the nearest unknown code that some edges of a function run.
func NameUnknown(s *ask.Subject, id cfg.FuncID, edges []int32) string {
	type visit struct {
		fn    cfg.FuncID
		edges []int32
	}
	main, seen := s.Footprints().Nest.Main, map[cfg.FuncID]bool{}
	for todo := []visit{{id, edges}}; len(todo) > 0; todo = todo[1:] {
		f := s.Program.Func(todo[0].fn)
		for _, i := range todo[0].edges {
			switch e := &f.Edges[i]; {
			case e.Kind == cfg.Unknown && e.Name != "":
				return "unknown code (" + finding.ShortName(e.Name) + ")"
			case e.Kind == cfg.Call && !seen[e.Callee]:
				seen[e.Callee] = true
				todo = append(todo, visit{e.Callee, main[e.Callee]})
			}
		}
	}
	return "unknown code"
}
