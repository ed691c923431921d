package finding

import (
	"maps"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
)

// A tally turns the accesses that miss again into counts of lines.
type tally struct {
	*atlas
	scope *scope
	head  cfg.FuncID
	foot  *footprint
	// all is set if code that the stay never comes back from counts too.
	all bool

	repeats  map[int32]bool // by line: whether it misses on every round
	open     map[int32]bool
	runs     map[cfg.EdgeRef]bool
	evidence *Evidence
}

func (a *atlas) newTally(sc *scope, head cfg.FuncID, foot *footprint) *tally {
	return &tally{atlas: a, scope: sc, head: head, foot: foot, repeats: map[int32]bool{}, open: map[int32]bool{}}
}

// inRound reports whether an access can be part of a round.
func (t *tally) inRound(access int) bool {
	ref := t.accesses[access].EdgeRef
	_, own := slices.BinarySearch(t.scope.edges, ref.Edge)
	return t.all || own && ref.Func == t.scope.fn || t.foot.funcs.has(int32(ref.Func)) && t.isMain(ref.Func, ref.Edge)
}

// isSettledBy reports whether a stay says if anything misses again.
func (t *tally) isSettledBy(stay *exact.Stay) bool {
	return !slices.ContainsFunc(stay.Undecided, t.inRound) ||
		slices.ContainsFunc(stay.Repeats, func(r exact.Repeat) bool { return t.inRound(r.Access) })
}

func (t *tally) add(r *exact.Result, where exact.Scope, stay *exact.Stay) {
	best := -1
	for _, repeat := range stay.Repeats {
		if !t.inRound(repeat.Access) {
			continue
		}
		access, line := t.accesses[repeat.Access], t.lineOf[repeat.Access]
		if repeat.Always && t.runs == nil && !t.all {
			t.runs = t.everyRound(t.scope, t.head)
		}
		every := repeat.Always && t.runs[access.EdgeRef]
		t.repeats[line] = t.repeats[line] || every
		if t.evidence == nil {
			t.evidence = &Evidence{Result: r, Scope: &where}
		}
		t.evidence.Repeats = append(t.evidence.Repeats, repeat.Access)
		// The best witness misses every time, and is in the loop's own code.
		merit := 0
		if every {
			merit += 2
		}
		if access.Func == t.head {
			merit++
		}
		if merit > best {
			best, t.evidence.Access = merit, repeat.Access
		}
	}
	for _, access := range stay.Undecided {
		if t.inRound(access) {
			t.open[t.lineOf[access]] = true
		}
	}
}

// figures returns the counts, and those of sets in which they lie.
func (t *tally) figures(sets []load, ways int) (*Hotspot, []load) {
	h := &Hotspot{Recursion: t.scope.heads != nil, Sets: []SetLoad{}}
	lines := t.repeats
	maps.DeleteFunc(t.open, func(line int32, _ bool) bool { _, ok := lines[line]; return ok })
	if h.Undecided = len(t.open); len(lines) == 0 {
		lines = t.open
	}
	type counts struct{ repeat, every int }
	troubled := map[int]*counts{}
	for line := range lines {
		set := t.sets[t.setOf[line]].set
		if troubled[set] == nil {
			troubled[set] = new(counts)
		}
		if every, ok := t.repeats[line]; ok {
			if troubled[set].repeat++; every {
				troubled[set].every++
			}
		}
	}
	var round bitset
	if !t.all {
		round = t.certainLines(t.head, t.roundEdges(t.scope, t.head))
	}
	guilty := slices.DeleteFunc(slices.Clone(sets), func(set load) bool { return troubled[set.set] == nil })
	for _, set := range guilty {
		// Where the engine cannot say which lines always miss, counting may say how many.
		n := troubled[set.set]
		every := max(n.every, min(round.count(set.from, set.end)-ways, n.repeat))
		h.Every, h.May = h.Every+every, h.May+n.repeat-every
		h.Sets = append(h.Sets, SetLoad{set.set, set.lines})
	}
	h.Evictors = t.evictors(t.scope.fn, t.scope.edges, t.foot, guilty)
	return h, guilty
}
