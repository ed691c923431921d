// Package ages is the classical must and may analysis of LRU caches.
//
// A block's age is the number of other blocks that were accessed since it last was. The analysis
// keeps an upper and a lower bound on each block's age at each vertex, and merges them where paths
// join. After "a, then b or c", the age of a is 1 by both bounds, so with 2 ways the next access to
// a hits. Merging takes polynomial time but loses precision. So does letting a call that was not
// inlined return to every caller.
package ages

import (
	"math"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/inline"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
)

// maxBytes bounds the table of ages.
const maxBytes = 1 << 26

// Refute returns, for each vertex, the outcomes that cannot happen if a block is always in the
// cache below the age must, and never from the age may on. It returns nil if the budget or the
// memory does not suffice.
func Refute(g *inline.Graph, must, may int, anyStart bool, m *work.Meter) []symbolic.Outcome {
	if len(g.V)*len(g.Base.Blocks) > maxBytes {
		return nil
	}
	a := analysis{g: g, meter: m, anyStart: anyStart, blocks: len(g.Base.Blocks)}
	a.ages = make([]uint8, len(g.V)*a.blocks)
	barred := make([]symbolic.Outcome, len(g.V))
	for _, upper := range [...]bool{true, false} {
		limit := uint8(may)
		if upper {
			limit = uint8(must)
		}
		if !upper && may > math.MaxUint8 {
			break
		}
		if !a.solve(upper, limit) {
			return nil
		}
		for v, x := range g.V {
			if x.Op != flow.Fetch {
				continue
			}
			if in := a.at(int32(v))[x.Arg] < limit; upper && in {
				barred[v] |= symbolic.Miss
			} else if !upper && !in {
				barred[v] |= symbolic.Hit
			}
		}
	}
	return barred
}

type analysis struct {
	g        *inline.Graph
	meter    *work.Meter
	anyStart bool
	blocks   int
	ages     []uint8 // by vertex and block, before the vertex runs
}

func (a *analysis) at(v int32) []uint8 { return a.ages[int(v)*a.blocks:][:a.blocks] }

// solve iterates until it has the upper or the lower bounds on all ages. Ages stop growing at
// limit. It returns false if the budget runs out first.
func (a *analysis) solve(upper bool, limit uint8) bool {
	unknown, start := uint8(0), limit
	if upper {
		unknown = limit
	}
	if a.anyStart {
		start = unknown
	}
	seen, queued := make([]bool, len(a.g.V)), make([]bool, len(a.g.V))
	after := make([]uint8, a.blocks)
	reach := func(v int32) {
		a.meter.Spend(1 + a.blocks/32)
		if !seen[v] {
			copy(a.at(v), after)
		}
		queued[v] = !seen[v] || merge(a.at(v), after, upper) || queued[v]
		seen[v] = true
	}
	fill(after, start)
	for _, v := range a.g.Roots {
		reach(v)
	}
	for busy := true; busy; {
		busy = false
		for _, v := range a.g.Order {
			if !queued[v] {
				continue
			}
			if a.meter.Spent() {
				return false
			}
			queued[v], busy = false, true
			copy(after, a.at(v))
			if x := a.g.V[v]; x.Op == flow.Unknown {
				fill(after, unknown)
			} else if x.Op == flow.Fetch {
				access(after, x.Arg, upper, limit)
			}
			for _, w := range a.g.Forth.Out(v) {
				reach(w)
			}
		}
	}
	return true
}

func fill(ages []uint8, age uint8) {
	for b := range ages {
		ages[b] = age
	}
}

// access updates the bounds for an access to block b: b gets age 0, and the blocks that may be
// younger than b (for upper bounds) or must be (for lower ones) get older.
func access(ages []uint8, b int32, upper bool, limit uint8) {
	below := ages[b]
	if !upper && below < limit {
		below++
	}
	for i, age := range ages {
		if age < below {
			ages[i]++
		}
	}
	ages[b] = 0
}

// merge widens the bounds in into so that they cover those in from.
func merge(into, from []uint8, upper bool) (changed bool) {
	for b, age := range from {
		if age != into[b] && age > into[b] == upper {
			into[b], changed = age, true
		}
	}
	return changed
}
