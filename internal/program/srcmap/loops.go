package srcmap

import (
	"cmp"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A Loop is a loop of the graph, with the positions by which it is matched to a
// loop of the source. They come from its own edges, not from the loops inside it.
type Loop struct {
	cfg.Loop
	// Ordinal numbers the function's loops from 1, by where their code starts.
	Ordinal int
	// Own holds the pieces of the loop's own edges.
	Own []Piece
	// Marks holds the positions of the branches that leave the loop. A compiler
	// moves other instructions in and out of loops, but seldom these. If no such
	// branch has a position, Marks holds those of Own.
	Marks []*cfg.Pos
}

// Loops returns the loops of a function, in the order of [program.Program.Loops].
func (m *Map) Loops(id cfg.FuncID) []Loop {
	if loops, ok := m.loops[id]; ok {
		return loops
	}
	f := m.prog.Func(id)
	var loops []Loop
	innermost := slices.Repeat([]int{-1}, len(f.Edges))
	for i, l := range m.prog.Loops(id) {
		loops = append(loops, Loop{Loop: l})
		for _, e := range l.Edges {
			innermost[e] = i
		}
	}
	arcs := make([]digraph.Arc, len(f.Edges))
	for i := range f.Edges {
		arcs[i] = digraph.Arc{From: int32(f.Edges[i].To), To: int32(i)}
	}
	into := digraph.New(f.Nodes, arcs)
	for i := range loops {
		m.findPositions(id, &loops[i], into, func(e int32) bool { return innermost[e] == i })
	}
	setOrdinals(f, loops)
	m.loops[id] = loops
	return loops
}

// findPositions fills in l.Own and l.Marks. The graph into leads from each node
// to the edges that end there.
func (m *Map) findPositions(id cfg.FuncID, l *Loop, into digraph.Graph, isOwn func(edge int32) bool) {
	f := m.prog.Func(id)
	leaves := func(e int32) bool {
		_, inside := slices.BinarySearch(l.Edges, e)
		return !inside
	}
	var leavers []cfg.Node // the nodes from which the loop can be left
	for _, i := range l.Edges {
		if !isOwn(i) {
			continue
		}
		e := &f.Edges[i]
		if e.Kind != cfg.Skip {
			l.Own = slices.AppendSeq(l.Own, Pieces(e))
		}
		if slices.ContainsFunc(m.prog.Out(id, e.To), leaves) || m.prog.IsExit(id, e.To) {
			leavers = append(leavers, e.To)
		}
	}
	// The branch is the end of the last fetch before such a node.
	digraph.Search(leavers, func(n cfg.Node, add func(cfg.Node)) {
		for _, i := range into.Out(int32(n)) {
			switch e := &f.Edges[i]; {
			case !isOwn(i):
			case e.Kind == cfg.Skip:
				add(e.From)
			case e.Kind == cfg.Fetch:
				if pieces := slices.Collect(Pieces(e)); pieces != nil {
					l.Marks = append(l.Marks, pieces[len(pieces)-1].Pos)
				}
			}
		}
	})
	if l.Marks == nil {
		for _, p := range l.Own {
			l.Marks = append(l.Marks, p.Pos)
		}
	}
}

func setOrdinals(f *cfg.Func, loops []Loop) {
	starts, order := make([]uint64, len(loops)), make([]int, len(loops))
	for i, l := range loops {
		order[i], starts[i] = i, ^uint64(0)
		for _, e := range l.Edges {
			if f.Edges[e].Kind == cfg.Fetch {
				starts[i] = min(starts[i], f.Edges[e].Addr)
			}
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(starts[a], starts[b]) })
	for n, i := range order {
		loops[i].Ordinal = n + 1
	}
}

// Start guesses where a loop that has marks starts in the source. It returns the
// first mark, as seen from the innermost copy that holds all the marks and most
// of the loop's code.
func (m *Map) Start(l *Loop) *cfg.Pos {
	start := l.Marks[0]
	for start.Caller != nil && !m.holdsLoop(m.CopyOf(start), l) {
		start = start.Caller
	}
	c := m.CopyOf(start)
	for _, pos := range l.Marks {
		other := m.FrameIn(pos, c)
		isEarlier := other.File == start.File && other.Line > 0 &&
			cmp.Or(other.Line-start.Line, other.Col-start.Col) < 0
		if start.Line == 0 || isEarlier {
			start = other
		}
	}
	return start
}

func (m *Map) holdsLoop(c Copy, l *Loop) bool {
	inside := 0
	for _, p := range l.Own {
		if m.FrameIn(p.Pos, c) != nil {
			inside++
		}
	}
	isOutside := func(pos *cfg.Pos) bool { return m.FrameIn(pos, c) == nil }
	return 2*inside > len(l.Own) && !slices.ContainsFunc(l.Marks, isOutside)
}
