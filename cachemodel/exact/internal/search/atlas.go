package search

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// far is the distance of what no walk can reach.
const far = maxWalk

// An atlas holds what it takes to measure paths whose returns match their
// calls, as a walk's do.
type atlas struct {
	*Problem
	preds   digraph.Graph // within a function
	callers digraph.Graph // by Entry
	sites   digraph.Graph // by access
	toExit  []int32
	toBegin []int32 // without leaving the function, if the graph has entered a scope
	queue   work.Queue
}

func (p *Problem) newAtlas() *atlas {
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
	a := &atlas{Problem: p, preds: g.Succ.Reverse(), callers: digraph.New(len(g.V), calls), sites: digraph.New(len(p.Facts), sites)}
	a.toExit = a.measure(exits, nil)
	if g.Base.Scope() != nil {
		a.toBegin = a.measure(begins, nil)
	}
	return a
}

// measure returns the length of the shortest path from each vertex to a target
// that does not return from the vertex's function, in the memory of buffer.
// The first call is for the exits, and its paths end in that function too.
func (a *atlas) measure(targets, buffer []int32) []int32 {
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
		if cost++; d < distance[v] {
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

// A stack is the calls that a walk is in, and its distances to some targets.
type stack struct {
	down  []int32 // as measure gives them
	calls []int32
	back  []int32 // by call: the distance once it has returned
}

// distance returns the length of the shortest way on from v, or [far].
func (a *atlas) distance(s *stack, v int32) int32 {
	if n := len(s.back); n > 0 {
		return min(s.down[v], a.toExit[v]+s.back[n-1])
	}
	return s.down[v]
}

func (a *atlas) push(s *stack, call int32) {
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

// aim gives s other targets.
func (a *atlas) aim(s *stack, down []int32) {
	calls := s.calls
	*s = stack{down, s.calls[:0], s.back[:0]}
	for _, call := range calls {
		a.push(s, call)
	}
}
