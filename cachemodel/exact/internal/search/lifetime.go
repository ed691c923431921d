package search

import (
	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
)

// Lifetime refutes misses under FIFO, where a block that has been loaded stays until as many other
// blocks have missed as there are ways. An access hits if fewer can miss between the loading of its
// block and the access. Refinement would show the same, but only by naming all those blocks.
func (p *Problem) Lifetime() {
	g := p.Graph
	sites := make([][]int32, len(p.Spec.Blocks))
	var begins []int32
	for v, x := range g.V {
		if x.Op == flow.Fetch {
			sites[x.Arg] = append(sites[x.Arg], int32(v))
		} else if x.Op == flow.Begin {
			begins = append(begins, int32(v))
		}
	}
	inStay := p.distances(g.Forth, begins)
	for _, a := range p.open(Miss | Twice) {
		if p.Meter.Spent() {
			return
		}
		block := g.Base.BlockOf[a]
		var own, staying []int32
		for _, v := range sites[block] {
			if g.V[v].Access != a {
				continue
			}
			own = append(own, v)
			if g.Base.Scope() == nil || inStay[v] != none {
				staying = append(staying, v)
			}
		}
		// The block is loaded by its first access, or by one that cannot hit.
		isAccess := func(v int32) bool { return g.V[v].Op == flow.Fetch && g.V[v].Arg == block }
		if p.Facts[a].Open()&Miss != 0 && !p.hasStart(p.before(own, isAccess), true) {
			since := p.before(own, func(v int32) bool { return isAccess(v) && p.allowed(g, v) == Miss })
			if !p.hasStart(since, p.Spec.Cache.Initial == cachemodel.Any) && p.survives(block, since, sites[block]) {
				p.Facts[a].Refute(Miss, ByLifetime)
			}
		}
		never := func(int32) bool { return false }
		if p.Facts[a].Open()&Twice != 0 && p.survives(block, p.before(staying, never), staying) {
			p.Facts[a].Refute(Twice, ByLifetime)
		}
	}
}

// before marks the vertices that can run before one of the given ones. It does not go back past a
// vertex for which stop is true.
func (p *Problem) before(from []int32, stop func(v int32) bool) []bool {
	seen := make([]bool, len(p.Graph.V))
	queue := append([]int32(nil), from...)
	for i := 0; i < len(queue); i++ {
		for _, u := range p.Graph.Back.Out(queue[i]) {
			if !seen[u] && !stop(u) {
				seen[u], queue = true, append(queue, u)
			}
		}
	}
	p.Meter.Spend(len(seen)/16 + len(queue)/4)
	return seen
}

// hasStart reports whether a region has unknown code or, if roots is set, a root. The cache can
// come into the region in a state that no access of the region has made.
func (p *Problem) hasStart(region []bool, roots bool) bool {
	for _, v := range p.Graph.Roots {
		if roots && region[v] {
			return true
		}
	}
	for v, in := range region {
		if in && p.Graph.V[v].Op == flow.Unknown {
			return true
		}
	}
	return false
}

// survives reports whether block is sure to stay in the cache within the part of a region that follows
// the given vertices, because fewer other blocks than ways can miss there.
func (p *Problem) survives(block int32, region []bool, from []int32) bool {
	others := map[int32]bool{}
	for v, d := range p.distances(p.Graph.Forth, from) {
		switch x := &p.Graph.V[v]; {
		case d == none || !region[v]:
		case x.Op == flow.Unknown:
			return false
		case x.Op == flow.Fetch && x.Arg != block && p.allowed(p.Graph, int32(v))&Miss != 0:
			others[x.Arg] = true
			if len(others) >= p.Spec.Cache.Ways {
				return false
			}
		}
	}
	return true
}
