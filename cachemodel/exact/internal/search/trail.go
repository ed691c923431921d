package search

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
)

// trail returns the whole path to item n, through its callees, or nil if it has more than limit
// positions. The positions that [explorer.runThrough] skipped have the state none.
func (e *explorer) trail(n int32, limit int) []position {
	var trail []position
	var calls []int32
	for n != none {
		it := &e.items[n]
		trail = append(trail, position{it.v, it.state})
		if len(trail) > limit {
			return nil
		}
		switch {
		case it.exit != none:
			n, calls = it.exit, append(calls, it.parent)
		case len(calls) > 0 && e.g.V[it.v].Op == flow.Entry:
			n, calls = calls[len(calls)-1], calls[:len(calls)-1]
		default:
			n = it.parent
			if n != none && e.g.V[e.items[n].v].Op == flow.Fetch {
				first := len(trail)
				for v := e.items[n].v; !slices.Contains(e.g.Succ.Out(v), it.v); {
					v = e.g.Succ.Out(v)[0]
					trail = append(trail, position{v, none})
				}
				slices.Reverse(trail[first:])
			}
		}
	}
	slices.Reverse(trail)
	return trail
}

// vertices returns the vertices of the path to item n, or nil if it is very long.
func (e *explorer) vertices(n int32) []int32 {
	var path []int32
	for _, at := range e.trail(n, maxWalk) {
		path = append(path, at.v)
	}
	e.Meter.Spend(len(path))
	return path
}

// pathSteps finds moves that follow the trail to item n without reducing the state, and that end
// with outcome o. It spends no steps of the budget, so that a search goes the same way whether or
// not its paths are asked for.
func (e *explorer) pathSteps(n int32, o Outcome) []pathStep {
	trail := e.trail(n, MaxHops)
	if trail == nil {
		return nil
	}
	s, path := e.start(e.m), make([]pathStep, len(trail))
	for i, at := range trail {
		x := &e.g.V[at.v]
		path[i].v = at.v
		if x.Op != flow.Fetch {
			pass(e.m, s, x)
			continue
		}
		if at.state != none {
			e.match(s, trail[i:], path[i:], o)
		}
		e.apply(e.m, s, x, path[i].move)
	}
	return path
}

// match fills in moves from s that lead to the trail's next state, or that end
// the trail with outcome o.
//
// Only the first move is a choice. Where the explorer ran through, its reduced
// state had one move, and the first of s is that one: any other differs only in
// what reducing forgets, or evicts a wildcard where a dead block would do.
func (e *explorer) match(s symbolic.State, trail []position, path []pathStep, o Outcome) {
	x, next := &e.g.V[trail[0].v], make(symbolic.State, len(s))
	var moves []symbolic.Move
	for _, path[0].move = range e.m.Moves(s, x.Arg, Hit|Miss, nil) {
		if len(trail) == 1 {
			if path[0].move.Outcome == o {
				return
			}
			continue
		}
		copy(next, s)
		e.apply(e.m, next, x, path[0].move)
		i := 1
		for ; trail[i].state == none; i++ {
			y := &e.g.V[trail[i].v]
			moves = e.m.Moves(next, y.Arg, Hit|Miss, moves[:0])
			path[i].move = moves[0]
			e.apply(e.m, next, y, moves[0])
		}
		e.m.Reduce(next, e.live.after(trail[i-1].v))
		if slices.Equal(next, e.states.at(trail[i].state)) {
			return
		}
	}
}
