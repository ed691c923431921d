package lru

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
)

// Path returns the path that the last question found, which must have been
// answered with yes. It returns nil if the path has more than limit hops.
func (e *Engine) Path(limit int) []flow.Hop {
	s := &e.query
	t := tracer{limit: limit}
	// The path starts where the search ended, possibly inside callees. Their
	// calls come first, outermost first.
	var calls []flow.Hop
	top := s.found
	for n := s.found; n != none && len(t.hops) <= limit; n = s.items[n].parent {
		t.item(s, n)
		if it := &s.items[n]; e.g.V[it.v].Op == flow.Exit {
			calls, top = append(calls, flow.Hop{V: it.via, Free: true}), it.parent
		}
	}
	if len(t.hops) > limit {
		return nil
	}
	first := &t.hops[0]
	op := e.g.V[first.V].Op
	first.Free = op != flow.Entry
	if !s.miss && op != flow.Fetch { // the hit is on a block that an unknown state holds
		b := e.g.Blocks[s.block]
		set := &cachemodel.Set{Lines: make([]cachemodel.Line, e.ways)}
		set.Lines[0] = cachemodel.Line{Block: b, Valid: true}
		first.State = &cachemodel.State{Sets: map[int]*cachemodel.Set{b.Set: set}}
	}
	slices.Reverse(calls)
	path := append(calls, t.hops...)
	if s.items[top].frame == inside {
		path = append(e.intoStay(path[0].V), path...)
	}
	return path
}

// intoStay returns hops that lead into the stay and down to the function of v.
func (e *Engine) intoStay(v int32) []flow.Hop {
	down := map[int32]int32{} // by function: the vertex whose call leads on to v
	queue := []int32{v}
	for ; !e.g.V[queue[0]].InStay; queue = queue[1:] {
		f := e.g.V[queue[0]].Func
		if _, seen := down[f]; !seen {
			down[f] = queue[0]
			for _, call := range e.g.Callers(f) {
				if e.query.inStay(call) {
					queue = append(queue, call)
				}
			}
		}
	}
	begin, seen := []int32{queue[0]}, map[int32]bool{}
	for ; e.g.V[begin[0]].Op != flow.Begin; begin = begin[1:] {
		if !seen[begin[0]] {
			seen[begin[0]], begin = true, append(begin, e.g.Preds(begin[0])...)
		}
	}
	hops := []flow.Hop{{V: begin[0], Free: true}}
	for u := queue[0]; u != v; u = down[e.g.V[u].Arg] {
		hops = append(hops, flow.Hop{V: u, Free: true})
	}
	return hops
}

// A tracer collects the hops of a path, and stops once they are more than limit.
type tracer struct {
	hops  []flow.Hop
	limit int
}

// item adds the hop of item n, and the callee's hops if it passes a call.
func (t *tracer) item(s *solver, n int32) {
	it := &s.items[n]
	v := &s.g.V[it.v]
	t.hops = append(t.hops, flow.Hop{V: it.v})
	if it.free {
		t.hops = append(t.hops, flow.Hop{V: s.g.Funcs[v.Arg].Exit, Free: true})
	}
	if v.Op != flow.Call || it.via == none {
		return
	}
	if it.shared {
		s = s.summaries[index(s.miss)]
	}
	first := len(t.hops)
	for n = it.via; len(t.hops) <= t.limit; n = s.items[n].parent {
		t.item(s, n)
		if s.g.V[s.items[n].v].Op == flow.Exit {
			t.hops[first].Free = true // a summary that evicts the block stops before it gets to the entry
			break
		}
	}
}
