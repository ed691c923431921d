package exact

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
)

// shortenSteps limits the steps that may be replayed in order to shorten one route.
const shortenSteps = 1 << 18

// shorten cuts out rounds of loops, longest first, for as long as the route
// still shows the outcome.
func (r *Result) shorten(route *flow.Route, o search.Outcome) *flow.Route {
	left := shortenSteps
	for shorter := true; shorter; {
		shorter = false
		for _, c := range r.cycles(route) {
			left -= len(route.Steps)
			if left < 0 {
				return route
			}
			cut := *route
			cut.Steps = slices.Concat(route.Steps[:c.from], route.Steps[c.to:])
			if c.to <= cut.Stay {
				cut.Stay -= c.to - c.from
			}
			shorter = r.shows(&cut, o)
			if shorter {
				route = &cut
				break
			}
		}
	}
	return route
}

// A cycle is a range of steps that ends at the node where it began, within the same call. Cutting
// it out leaves a path through the graph, though perhaps with another outcome.
type cycle struct{ from, to int }

// cycles returns the cycles from each visit of a node to the next visit and to the last, longest
// first. None of them crosses the start of the stay.
func (r *Result) cycles(route *flow.Route) []cycle {
	type place struct {
		call   int // the step of the call that the path is in, or -1 in the entry
		node   cfg.Node
		inStay bool
	}
	visits, calls := map[place][]int{}, []int{-1}
	for i, s := range route.Steps {
		e := r.Program.Edge(s.EdgeRef)
		if s.Return {
			calls = calls[:len(calls)-1]
		} else if s.Access < 0 || e.Name != "" || r.Accesses[s.Access].Addr == e.Addr {
			at := place{calls[len(calls)-1], e.From, i >= route.Stay}
			visits[at] = append(visits[at], i)
			if e.Kind == cfg.Call {
				calls = append(calls, i)
			}
		}
	}
	var cycles []cycle
	for _, steps := range visits {
		for i, from := range steps[:len(steps)-1] {
			cycles = append(cycles, cycle{from, steps[i+1]})
			if i+2 < len(steps) {
				cycles = append(cycles, cycle{from, steps[len(steps)-1]})
			}
		}
	}
	slices.SortFunc(cycles, func(a, b cycle) int {
		if d := (b.to - b.from) - (a.to - a.from); d != 0 {
			return d
		}
		return a.from - b.from
	})
	return cycles
}

// shows reports whether a route's last access has an outcome. It replays only the sets that bear on
// that, since shortening asks many times. It is no substitute for [Result.Check].
func (r *Result) shows(route *flow.Route, o search.Outcome) bool {
	last := route.Steps[len(route.Steps)-1].Access
	set, coupled := r.Accesses[last].Block.Set, r.Cache.Traits().CoupledSets
	state, hit, misses := route.Start.Clone(), false, 0
	for i, s := range route.Steps {
		if s.Access < 0 {
			if r.Program.Edge(s.EdgeRef).Kind == cfg.Unknown {
				state = s.State.Clone()
			}
		} else if b := r.Accesses[s.Access].Block; coupled || b.Set == set {
			hit = state.Access(r.Cache, b)
			if !hit && s.Access == last && i >= route.Stay {
				misses++
			}
		}
	}
	return hit == (o == search.Hit) && (o != search.Twice || misses >= 2)
}
