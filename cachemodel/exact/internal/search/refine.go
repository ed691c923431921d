package search

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
)

// turn is one round of refinement. It sweeps with the blocks that r names, and refutes the outcome
// if it does not occur. Otherwise the sweep steers an exact search for a real path. If that finds
// none, turn names the blocks that make the shortest abstract path impossible.
func (p *Problem) turn(r *refinement, gl *goal, spent int64) {
	before := p.Meter.Used()
	s, complete := p.newSweep(gl, symbolic.New(p.Spec, r.named, r.coarse)), false
	p.Meter.Within(p.Meter.Left()/2, func() { complete = s.run() })
	if !p.isSound(s.m, gl) {
		r.coarse, complete = !complete || s.met != nil, false
	}
	if complete {
		s.conclude(r)
	}
	if !p.isOpen(r) || s.met == nil {
		return
	}
	gd := s.newGuide(complete)
	if m := p.exactMachine(); m != nil {
		p.Meter.Within(max(p.Meter.Used()-before, spent)/4+2*int64(len(gl.g.V)), func() { p.search(r, gl, m, gd) })
	}
	if !p.isOpen(r) {
		return
	}
	path := gd.path()
	if path == nil {
		path = p.search(r, gl, s.m, gd)
	}
	if path != nil {
		p.learn(r, path)
	}
}

// refute ends r, whose outcome a complete search with m did not meet. A machine without empty lines
// lacks some paths that miss twice, so that outcome then stays open.
func (p *Problem) refute(r *refinement, m *symbolic.Machine) {
	r.ended = true
	if r.outcome != Twice || !m.Full {
		p.Facts[r.access].Refute(r.outcome, proofBy(m))
	}
}

// isSound reports whether m has every real behaviour on the way to a goal. Only a
// [symbolic.Machine.Lasting] one may not.
func (p *Problem) isSound(m *symbolic.Machine, gl *goal) bool {
	if !m.Lasting {
		return true
	}
	blocks := map[int32]bool{}
	for v, x := range gl.g.V {
		if x.Op == flow.Fetch && gl.distance[v] != none {
			blocks[x.Arg] = true
			if len(blocks) > p.Spec.Cache.Ways {
				return false
			}
		}
	}
	return true
}

// search runs m towards the goal, steered by gd and with returns matched to their calls. It returns
// the first path that it finds. If it proves that there is none, it refutes the outcome.
func (p *Problem) search(r *refinement, gl *goal, m *symbolic.Machine, gd *guide) []int32 {
	e := p.newExplorer(gl, m)
	e.steer(gd)
	met, complete := e.first()
	switch {
	case met != none:
		return e.vertices(met)
	case complete && p.isSound(m, gl):
		p.refute(r, m)
	case complete:
		r.coarse = false
	}
	return nil
}

// first runs e up to the first item that meets the goal, and returns it or none.
func (e *explorer) first() (met int32, complete bool) {
	met = none
	e.reached = func(n int32, _ Outcome) bool {
		met = n
		return false
	}
	complete = e.run()
	return met, complete && met == none
}

// learn replays an abstract path on the exact machine. If the path is real, that shows the outcome.
// Otherwise learn adds to r the names of blocks that rule the path out: it tries more and more
// blocks, those nearest to the end first, and then drops the ones that it can do without.
func (p *Problem) learn(r *refinement, path []int32) {
	if !p.isOpen(r) {
		return
	}
	gl := p.newGoal(p.Graph.Along(path), []int32{r.access}, r.outcome)
	share := p.Meter.Left() / 8
	replay := func(m *symbolic.Machine) (possible work.Answer) {
		p.Meter.Within(share, func() {
			e := p.newExplorer(gl, m)
			e.rank = func(n int32) int { return min(len(path)-int(e.items[n].v), maxPriority) }
			if met, complete := e.first(); met != none {
				possible = work.Yes
			} else if complete {
				possible = work.No
			}
		})
		return possible
	}
	if m := p.machine(); m != nil && replay(m) == work.Yes {
		r.ended = true // no names rule it out, whether or not m is exact
		return
	}
	var candidates []int32
	listed := make([]bool, len(p.Spec.Blocks))
	for _, b := range r.named {
		listed[b] = true
	}
	for _, v := range slices.Backward(path) {
		if x := p.Graph.V[v]; x.Op == flow.Fetch && !listed[x.Arg] && len(r.named)+len(candidates) < symbolic.MaxNames {
			candidates, listed[x.Arg] = append(candidates, x.Arg), true
		}
	}
	with := func(extra []int32) bool {
		return replay(symbolic.New(p.Spec, slices.Concat(r.named, extra), r.coarse)) == work.No
	}
	enough := 0
	for found := false; !found; found = with(candidates[:enough]) {
		if enough == len(candidates) || p.Meter.Spent() {
			if !p.Meter.Spent() {
				r.widen(candidates)
			}
			return
		}
		enough = min(enough+1+enough/4, len(candidates))
	}
	needed := candidates[:enough]
	for i := len(needed) - 1; i >= 0 && len(needed) > 1 && !p.Meter.Spent(); i-- {
		if fewer := slices.Delete(slices.Clone(needed), i, i+1); with(fewer) {
			needed = fewer
		}
	}
	r.named = append(r.named, needed...)
}

// widen makes the machine of r finer when no choice of blocks was seen to rule a path out.
func (r *refinement) widen(candidates []int32) {
	if r.coarse {
		r.coarse = false
	} else if len(candidates) > 0 {
		r.named = append(r.named, candidates[0])
	}
}
