package search

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// far is the distance of a target that no walk can reach.
const far = maxWalk

// A compass tells a walk how far it is from its target. It measures only paths whose returns match
// their calls, so the distance depends on the calls that the walk is in.
type compass struct {
	*Problem
	preds   digraph.Graph // within a function
	callers digraph.Graph // by Entry
	sites   digraph.Graph // by access
	toExit  []int32
	toBegin []int32 // by vertex: the distance to a Begin, if the graph has entered a scope
	queue   work.Queue
}

func (p *Problem) newCompass() *compass {
	g := p.Graph
	var calls, sites []digraph.Arc
	var exits, begins []int32
	for v, x := range g.V {
		switch v := int32(v); x.Op {
		case flow.Call:
			calls = append(calls, digraph.Arc{From: x.Arg, To: v})
		case flow.Fetch:
			sites = append(sites, digraph.Arc{From: x.Access, To: v})
		case flow.Exit:
			exits = append(exits, v)
		case flow.Begin:
			begins = append(begins, v)
		}
	}
	p.Meter.Spend(len(g.V) / 2)
	a := &compass{Problem: p, preds: g.Succ.Reverse(), callers: digraph.New(len(g.V), calls)}
	a.sites = digraph.New(len(p.Facts), sites)
	a.toExit = a.measure(exits, nil)
	if g.Base.Scope() != nil {
		a.toBegin = a.measure(begins, nil)
	}
	return a
}

// measure returns, for each vertex, the length of the shortest path to a target that does not
// return from the vertex's function. It reuses the memory of buffer. The first call must be for the
// exits, because passing a call costs the callee's distance to its exit. Those paths do not end in
// a callee.
func (a *compass) measure(targets, buffer []int32) []int32 {
	g := a.Graph
	distance := slices.Grow(buffer[:0], len(g.V))[:len(g.V)]
	for v := range distance {
		distance[v] = far
	}
	toExit, cost := a.toExit, len(distance)/8
	if toExit == nil {
		toExit = distance
	}
	reach := func(v, d int32) {
		cost++
		if d < distance[v] {
			distance[v] = d
			a.queue.Push(int(d), v)
		}
	}
	for _, v := range targets {
		reach(v, 0)
	}
	for v, ok := a.queue.Pop(); ok; v, ok = a.queue.Pop() {
		d := distance[v] + 1
		for _, u := range a.preds.Out(v) {
			if x := &g.V[u]; x.Op == flow.Call {
				reach(u, d+1+toExit[x.Arg])
			} else {
				reach(u, d)
			}
		}
		for _, call := range a.callers.Out(v) {
			if a.toExit != nil {
				reach(call, d)
				continue
			}
			for _, after := range g.Succ.Out(call) {
				reach(call, d+1+distance[after])
			}
		}
	}
	a.Meter.Spend(cost / 4)
	return distance
}

// A stack holds the calls that a walk is in, and the distances to its current targets.
type stack struct {
	down  []int32 // by vertex: the distance without returning, from measure
	calls []int32
	back  []int32 // by call: the distance once it has returned
}

// distance returns the length of the shortest way from v to a target, with or without returning
// first, or [far].
func (a *compass) distance(s *stack, v int32) int32 {
	if n := len(s.back); n > 0 {
		return min(s.down[v], a.toExit[v]+s.back[n-1])
	}
	return s.down[v]
}

// push enters a call, and notes how far the targets will be after its return.
func (a *compass) push(s *stack, call int32) {
	back := int32(far)
	for _, v := range a.Graph.Succ.Out(call) {
		back = min(back, a.distance(s, v)+1)
	}
	s.calls, s.back = append(s.calls, call), append(s.back, back)
}

func (s *stack) pop() (call int32) {
	n := len(s.calls) - 1
	call, s.calls, s.back = s.calls[n], s.calls[:n], s.back[:n]
	return call
}

// aim gives s new targets, to which down has the distances.
func (a *compass) aim(s *stack, down []int32) {
	calls := s.calls
	*s = stack{down, s.calls[:0], s.back[:0]}
	for _, call := range calls {
		a.push(s, call)
	}
}
