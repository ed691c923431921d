package flow

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// A leg asks for a way from a node to a vertex of the same function. Unless
// it is free, the way takes no edge that the graph keeps.
type leg struct {
	from cfg.Node
	to   int32
	free bool
}

// way returns the edges of a shortest way for a leg, and whether there is one. It remembers the
// ways outside the function of the scope, whose vertices change from one stay to the next.
func (g *Graph) way(l leg) ([]int32, bool) {
	if way, ok := g.ways[l]; ok {
		return way, true
	}
	p, v, id := g.Program, g.V[l.to], g.Ref(l.to).Func
	f := p.CFG.Funcs[id]
	targets := f.Exits
	if v.Op == Begin {
		targets = []cfg.Node{cfg.Node(v.Arg)}
	} else if v.Op != Exit {
		targets = []cfg.Node{f.Edges[v.Edge].From}
	}
	via := map[cfg.Node]int32{}
	for q := (arrivals{{0, point{id, l.from}, -1}}); len(q) > 0; {
		a := q.take()
		if _, done := via[a.at.node]; done {
			continue
		}
		via[a.at.node] = a.via
		if n := a.at.node; slices.Contains(targets, n) {
			var way []int32
			for ; via[n] >= 0; n = f.Edges[via[n]].From {
				way = append(way, via[n])
			}
			slices.Reverse(way)
			if g.scope == nil || g.scope.Func != id {
				g.ways[l] = way
			}
			return way, true
		}
		for _, i := range p.Out(id, a.at.node) {
			e := &f.Edges[i]
			if p.Passes(e) && (l.free || !g.keeps(v.Func, i)) && (!v.InStay || v.Op == Begin || g.scope.has(i)) {
				q.add(a.length+p.shortest().cost(e), point{id, e.To}, i)
			}
		}
	}
	return nil, false
}

// keeps reports whether an edge of function f is a vertex of g.
func (g *Graph) keeps(f, edge int32) bool {
	fn := &g.Funcs[f]
	if fn.kept == nil {
		fn.kept = make([]bool, len(g.Program.CFG.Funcs[fn.ID].Edges))
		for _, m := range fn.marks {
			fn.kept[m.edge] = true
		}
	}
	return fn.kept[edge]
}
