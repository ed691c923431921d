package flow

import (
	"slices"
	"sort"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// A mark is an edge that a graph keeps. If it is a Fetch, the graph keeps its accesses first to
// end-1.
type mark struct{ edge, first, end int32 }

// A kept is a place of a shape that the graph keeps. Its vertices are first to last: a Fetch has
// one for each access.
type kept struct {
	place       int32
	mark        int32 // or -1
	parent      int32 // the nearest kept place that dominates it
	first, last int32
}

// scratch holds the buffers that the projection of one function leaves for the next.
type scratch struct {
	kept []kept
	seen []bool // by place; all false between uses
}

// Project returns the graph of the given accesses, which must be reachable and in ascending order.
func (p *Program) Project(accesses []int32) *Graph {
	g := &Graph{
		Program: p, Accesses: accesses, index: map[cfg.FuncID]int32{}, predStart: []int32{0}, ways: map[leg][]int32{},
		BlockOf: make([]int32, len(accesses)), site: make([]int32, len(accesses)),
	}
	add := func(ref cfg.EdgeRef, first, end int32) {
		f, ok := g.index[ref.Func]
		if !ok {
			f, g.index[ref.Func] = int32(len(g.Funcs)), int32(len(g.Funcs))
			g.Funcs = append(g.Funcs, Func{ID: ref.Func, Root: p.IsEntry(ref.Func)})
		}
		marks := &g.Funcs[f].marks
		if n := len(*marks); n > 0 && (*marks)[n-1].edge == ref.Edge {
			(*marks)[n-1].end = end
		} else {
			*marks = append(*marks, mark{ref.Edge, first, end})
		}
	}
	blocks := map[cachemodel.Block]int32{}
	for i, n := range accesses {
		a := &p.Accesses[n]
		b, ok := blocks[a.Block]
		if !ok {
			b, blocks[a.Block] = int32(len(g.Blocks)), int32(len(g.Blocks))
			g.Blocks = append(g.Blocks, a.Block)
		}
		g.BlockOf[i] = b
		add(a.EdgeRef, int32(i), int32(i)+1)
	}
	for _, ref := range p.Unknown() {
		add(ref, 0, 0)
	}
	count := len(accesses) + len(p.Unknown())
	for f := 0; f < len(g.Funcs); f++ { // the list grows as callers are added
		for _, ref := range p.Callers(g.Funcs[f].ID) {
			add(ref, 0, 0)
			count++
		}
	}
	count += count/2 + 2*len(g.Funcs)
	g.V, g.predStart, g.preds = slices.Grow(g.V, count), slices.Grow(g.predStart, count), slices.Grow(g.preds, 2*count)
	for f := range g.Funcs {
		g.project(int32(f), p.shapes[g.Funcs[f].ID]())
		g.Funcs[f].OriginalExit = g.Funcs[f].Exit
	}
	for v, x := range g.V {
		if x.Op == Fetch {
			g.site[x.Access] = int32(v)
		}
	}
	return g
}

// project appends the vertices of function f. As in the construction of SSA
// form, joins are needed only on the iterated dominance frontier of the marks.
func (g *Graph) project(f int32, s *shape) {
	places := g.keep(g.Funcs[f].marks, s)
	fn := &g.Funcs[f]
	fn.Entry, fn.Exit = int32(len(g.V)), -1
	for i := range places {
		k := &places[i]
		k.parent = dominating(places, s, int32(i)-1, k.place)
		k.first = int32(len(g.V))
		g.addVertices(f, s, k)
		k.last = int32(len(g.V)) - 1
	}
	fn.End = int32(len(g.V))

	// A vertex comes after the nearest kept dominator of each predecessor of its place.
	for _, k := range places {
		start := len(g.preds)
		for _, from := range s.pred.Out(k.place) {
			if s.order[from] < 0 {
				continue
			}
			i := sort.Search(len(places), func(i int) bool { return s.order[places[i].place] > s.order[from] })
			if u := places[dominating(places, s, int32(i)-1, from)].last; u != k.first || g.V[u].Op != Join {
				g.preds = append(g.preds, u)
			}
		}
		slices.Sort(g.preds[start:])
		g.preds = g.preds[:start+len(slices.Compact(g.preds[start:]))]
		g.predStart = append(g.predStart, int32(len(g.preds)))
		for v := k.first; v < k.last; v++ {
			g.preds = append(g.preds, v)
			g.predStart = append(g.predStart, int32(len(g.preds)))
		}
	}
}

// keep returns the places that become vertices: the entry, the exit, the marks, the beginnings of a
// stay, and their iterated dominance frontier. Each comes after those that dominate it.
func (g *Graph) keep(marks []mark, s *shape) []kept {
	if len(g.scratch.seen) < len(s.order) {
		g.scratch.seen = make([]bool, 2*len(s.order))
	}
	places, seen := g.scratch.kept[:0], g.scratch.seen
	add := func(place, mark int32) {
		if int(place) < len(s.order) && s.order[place] >= 0 && !seen[place] {
			places, seen[place] = append(places, kept{place: place, mark: mark}), true
		}
	}
	add(entryPlace, -1)
	add(exitPlace, -1)
	for i, m := range marks {
		add(s.edge(m.edge), int32(i))
		add(s.edge(m.edge)+s.size, int32(i))
	}
	for i := range int32(len(s.begins)) {
		add(2*s.size+i, -1)
	}
	for i := 0; i < len(places); i++ {
		for _, place := range s.frontier.Out(places[i].place) {
			add(place, -1)
		}
	}
	for _, k := range places {
		seen[k.place] = false
	}
	slices.SortFunc(places, func(a, b kept) int { return int(s.order[a.place] - s.order[b.place]) })
	g.scratch.kept = places
	return places
}

// dominating returns the index of the nearest kept place that dominates place, or -1. It climbs the
// dominator tree from places[i], which must be the last one that is not after place in preorder.
func dominating(places []kept, s *shape, i, place int32) int32 {
	for i >= 0 && s.last[places[i].place] < s.order[place] {
		i = places[i].parent
	}
	return i
}

// addVertices appends the vertices for one kept place of function f.
func (g *Graph) addVertices(f int32, s *shape, k *kept) {
	v := Vertex{Op: Join, Func: f, InStay: k.place >= s.size}
	switch {
	case k.place == entryPlace:
		v.Op = Entry
	case k.place == exitPlace:
		v.Op, g.Funcs[f].Exit = Exit, int32(len(g.V))
	case k.place >= 2*s.size:
		v.Op, v.Arg = Begin, int32(s.begins[k.place-2*s.size])
	case k.mark >= 0:
		m := g.Funcs[f].marks[k.mark]
		v.Edge = m.edge
		switch e := &g.Program.CFG.Funcs[g.Funcs[f].ID].Edges[m.edge]; e.Kind {
		case cfg.Unknown:
			v.Op = Unknown
		case cfg.Call:
			v.Op, v.Arg = Call, g.index[e.Callee]
			g.Funcs[v.Arg].callers = append(g.Funcs[v.Arg].callers, int32(len(g.V)))
		default:
			for a := m.first; a < m.end; a++ {
				v.Op, v.Arg, v.Access = Fetch, g.BlockOf[a], a
				g.V = append(g.V, v)
			}
			return
		}
	}
	g.V = append(g.V, v)
}
