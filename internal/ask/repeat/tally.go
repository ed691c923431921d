// Package repeat turns the engine's answer about a stay into the figures of a
// finding. Hotspots and //cachevet:resident both use it.
//
// The engine lists the accesses that can miss twice in one stay, and people want
// lines: how many miss on every round, how many may, in which sets, and whose code
// they compete with. A line counts as missing on every round if one of its accesses
// always misses when it runs again, and every round runs that access. So in a loop
// "a b c, and sometimes d" in one set of two ways, 3 lines miss on every round and
// 1 more may.
package repeat

import (
	"maps"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/bitset"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/footprint"
)

// A Tally counts the lines that miss again in some code.
type Tally struct {
	// Evidence is nil unless some access was shown to miss twice.
	Evidence *finding.Evidence

	subject *ask.Subject
	index   *footprint.Index
	foot    *footprint.Footprint
	cycle   *program.Cycle
	head    cfg.FuncID

	repeats   map[int32]bool // the lines that miss again, and whether on every round
	undecided map[int32]bool // the lines for which the budget ran out
}

// InCycle returns an empty tally of the rounds of c, which has the footprint foot.
// The stay is in the function head: for a loop, that is c.Func.
func InCycle(s *ask.Subject, c *program.Cycle, head cfg.FuncID, foot *footprint.Footprint) *Tally {
	return &Tally{nil, s, s.Footprints(), foot, c, head, map[int32]bool{}, map[int32]bool{}}
}

// InCode returns an empty tally of a stay in any code. Such a stay has no rounds,
// and what it runs without coming back counts too.
func InCode(s *ask.Subject, foot *footprint.Footprint) *Tally {
	return InCycle(s, nil, foot.Func, foot)
}

// counts reports whether an access can be part of a round, if there are rounds.
func (t *Tally) counts(access int) bool {
	if t.cycle == nil {
		return true
	}
	ref := t.subject.Layout.Accesses[access].EdgeRef
	_, own := slices.BinarySearch(t.cycle.Edges, ref.Edge)
	return own && ref.Func == t.cycle.Func || t.foot.Callees.Has(int32(ref.Func)) && t.index.Nest.IsMain(ref)
}

// IsSettledBy reports whether a stay says for sure if anything misses again.
func (t *Tally) IsSettledBy(stay *exact.Stay) bool {
	return !slices.ContainsFunc(stay.Undecided, t.counts) ||
		slices.ContainsFunc(stay.Repeats, func(r exact.Repeat) bool { return t.counts(r.Access) })
}

// Add counts what r has answered about a scope.
func (t *Tally) Add(r *exact.Result, where exact.Scope, stay *exact.Stay) {
	var everyRound map[cfg.EdgeRef]bool
	best := -1
	for _, repeat := range stay.Repeats {
		if !t.counts(repeat.Access) {
			continue
		}
		access, line := t.subject.Layout.Accesses[repeat.Access], t.index.LineOf(repeat.Access)
		if repeat.Always && everyRound == nil && t.cycle != nil {
			everyRound = t.index.RoundEdges(t.cycle, t.head)
		}
		every := repeat.Always && everyRound[access.EdgeRef]
		t.repeats[line] = t.repeats[line] || every
		if t.Evidence == nil {
			t.Evidence = &finding.Evidence{Result: r, Scope: &where}
		}
		t.Evidence.Repeats = append(t.Evidence.Repeats, repeat.Access)
		// The best access to show misses on every round, and is in the loop's own code.
		merit := 0
		if every {
			merit += 2
		}
		if access.Func == t.head {
			merit++
		}
		if merit > best {
			best, t.Evidence.Access = merit, repeat.Access
		}
	}
	for _, access := range stay.Undecided {
		if t.counts(access) {
			t.undecided[t.index.LineOf(access)] = true
		}
	}
	maps.DeleteFunc(t.undecided, func(line int32, _ bool) bool {
		_, decided := t.repeats[line]
		return decided
	})
}

// Lines returns the number of lines that were shown to miss again.
func (t *Tally) Lines() int { return len(t.repeats) }

// IsClean reports whether it was shown that no line misses again.
func (t *Tally) IsClean() bool { return len(t.repeats)+len(t.undecided) == 0 }

// Figures returns the counts, and those of the sets in which lines miss again. If
// none was shown to, it returns the sets that are undecided.
func (t *Tally) Figures(sets []footprint.Load, ways int) (*finding.Hotspot, []footprint.Load) {
	repeats, every := map[int]int{}, map[int]int{} // by set
	for line, onEveryRound := range t.repeats {
		repeats[t.index.SetOf(line)]++
		if onEveryRound {
			every[t.index.SetOf(line)]++
		}
	}
	if len(repeats) == 0 {
		for line := range t.undecided {
			repeats[t.index.SetOf(line)] = 0
		}
	}
	sets = slices.DeleteFunc(slices.Clone(sets), func(set footprint.Load) bool {
		_, listed := repeats[set.Set]
		return !listed
	})
	var round bitset.Set
	if t.cycle != nil {
		round = t.index.RoundLines(t.cycle, t.head)
	}
	h := t.describe(sets)
	h.Undecided = len(t.undecided)
	for _, set := range sets {
		// Where the engine cannot say which lines always miss, counting may say how many.
		n := max(every[set.Set], min(round.Count(set.Range)-ways, repeats[set.Set]))
		h.Every += n
		h.May += repeats[set.Set] - n
	}
	return h, sets
}
