package search

import (
	"math"
	"math/bits"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A guide is a sweep that has met its goal, with each position's distance from the goal. It tells a
// search with a finer machine which states to try first, and which cannot lead to the goal at all.
type guide struct {
	*sweep
	complete bool
	ranks    [][]int32 // by vertex and word of reached: the number of its first position
	away     []uint16  // by position: 1 + its distance, or 0 if it does not lead to the goal
}

// number returns the index of a position in away, or none if the sweep did not get there.
func (gd *guide) number(at position) int32 {
	reached := gd.reached[at.v]
	if at.state == none || !reached.has(at.state) {
		return none
	}
	return gd.ranks[at.v][at.state>>6] + int32(bits.OnesCount64(reached[at.state>>6]&(1<<(at.state&63)-1)))
}

// newGuide computes the distances by a breadth-first search backwards from where s met the goal.
// Complete says that s has seen every state.
func (s *sweep) newGuide(complete bool) *guide {
	gd := &guide{sweep: s, complete: complete, ranks: make([][]int32, len(s.reached))}
	s.pending = nil
	count, cost := int32(0), 0
	for v, reached := range s.reached {
		gd.ranks[v] = make([]int32, len(reached))
		for i, word := range reached {
			gd.ranks[v][i] = count
			count += int32(bits.OnesCount64(word))
		}
		cost += len(reached)
	}
	gd.away = make([]uint16, count)
	sources := map[*moveTable]digraph.Graph{}
	sourcesAt := make([]digraph.Graph, len(s.tables))
	for v, t := range s.tables {
		if _, ok := sources[t]; !ok && t != nil {
			sources[t] = t.reverse(s.states.index.count)
			cost += len(t.targets) + s.states.index.count
		}
		sourcesAt[v] = sources[t]
	}

	var level, next []position
	away := uint16(1)
	reach := func(at position) {
		if n := gd.number(at); n != none && gd.away[n] == 0 {
			gd.away[n], next = away, append(next, at)
		}
	}
	for _, at := range s.met {
		reach(at)
	}
	for len(next) > 0 && away < math.MaxUint16 {
		level, next, away = next, level[:0], away+1
		for _, at := range level {
			for _, u := range s.g.Back.Out(at.v) {
				cost += 2
				if s.tables[u] == nil {
					reach(position{u, at.state})
					continue
				}
				for _, from := range sourcesAt[u].Out(at.state) {
					reach(position{u, from})
					cost += 2
				}
			}
		}
	}
	gd.complete = complete && len(next) == 0
	s.Meter.Spend(cost / sweepRate)
	return gd
}

// reverse returns, for each state, those that lead to it.
func (t *moveTable) reverse(states int) digraph.Graph {
	arcs := make([]digraph.Arc, 0, len(t.targets))
	for from, r := range t.rows {
		for _, to := range t.targets[r.first : r.first+int32(r.count)] {
			arcs = append(arcs, digraph.Arc{From: to, To: int32(from)})
		}
	}
	return digraph.New(states, arcs)
}

// path returns the vertices of a shortest path to the goal, or nil if it finds
// none whose returns match their calls.
func (gd *guide) path() []int32 {
	var path, calls []int32
	vertices, states := gd.g.Roots, []int32{gd.start}
	for away := uint16(math.MaxUint16); away > 1; {
		at := position{none, none}
		for _, v := range vertices {
			for _, state := range states {
				if n := gd.number(position{v, state}); n != none && gd.away[n] != 0 && gd.away[n] < away {
					at, away = position{v, state}, gd.away[n]
				}
			}
		}
		if at.v == none {
			return nil
		}
		path, vertices, states = append(path, at.v), gd.g.Succ.Out(at.v), []int32{at.state}
		switch x, t := &gd.g.V[at.v], gd.tables[at.v]; {
		case x.Op == flow.Call:
			calls, vertices = append(calls, at.v), []int32{x.Arg}
		case x.Op == flow.Exit && len(calls) > 0:
			calls, vertices = calls[:len(calls)-1], gd.g.Succ.Out(calls[len(calls)-1])
		case t != nil:
			r := t.rows[at.state]
			states = t.targets[r.first : r.first+int32(r.count)]
		}
	}
	return path
}

// maxPriority keeps a queue's buckets few.
const maxPriority = 1 << 16

// steer makes e take first the items that gd puts nearest to the goal. The guide's machine must
// name only blocks that e's names, and must be coarse if e's is.
//
// The guide's distance is optimistic, and many states of e can share it without being any nearer.
// So each time that an item maps to a position of the guide, the next such item waits longer.
func (e *explorer) steer(gd *guide) {
	met := make([]uint8, len(gd.away))
	var abstract, estimates []int32 // by state, and by item
	scratch := make(symbolic.State, gd.m.Size())
	offGuide := int32(0)
	e.rank = func(n int32) int {
		it := &e.items[n]
		for int(it.state) >= len(abstract) {
			e.Meter.Spend(1 + len(scratch)/12)
			gd.m.Abstract(scratch, e.m, e.states.at(int32(len(abstract))))
			abstract = append(abstract, gd.states.number(scratch, false))
		}
		i := gd.number(position{it.v, abstract[it.state]})
		estimate, wait := e.distance[it.v], int32(0)
		switch {
		case i != none && gd.away[i] != 0:
			estimate, wait = int32(gd.away[i]), int32(met[i])*4
			met[i] = min(met[i], math.MaxUint8-1) + 1
		case i != none && gd.complete:
			// The guide has followed every path from a state that covers this.
			estimates = append(estimates, none)
			return none
		case it.parent != none:
			offGuide++
			estimate, wait = max(estimate, estimates[it.parent]+1), offGuide/64
		}
		estimates = append(estimates, estimate)
		return int(min(estimate+wait, maxPriority))
	}
}
