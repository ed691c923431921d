package program

import (
	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// A Layout is a program's fetches cut into the lines of one cache geometry. It
// serves every policy, and [Program.WithoutUnknown] too.
type Layout struct {
	// Accesses is in the order of [cfg.Program.Accesses].
	Accesses []cfg.Access
	first    [][]int32 // by function and edge: its first access; one more ends the last edge
}

// NewLayout cuts the fetches of g into the lines of c. It fails if g or c is not
// valid, so a g that it accepts may be given to [New].
func NewLayout(g *cfg.Program, c cachemodel.Config) (*Layout, error) {
	accesses, err := g.Accesses(c)
	if err != nil {
		return nil, err
	}
	l := &Layout{Accesses: accesses, first: make([][]int32, len(g.Funcs))}
	for id, f := range g.Funcs {
		l.first[id] = make([]int32, len(f.Edges)+1)
	}
	for _, a := range accesses {
		l.first[a.Func][a.Edge+1]++
	}
	total := int32(0)
	for _, first := range l.first {
		for i := range first {
			total += first[i]
			first[i] = total
		}
	}
	return l, nil
}

// OfEdge returns the accesses of an edge, as the range first to end-1 of
// [Layout.Accesses].
func (l *Layout) OfEdge(ref cfg.EdgeRef) (first, end int32) {
	return l.first[ref.Func][ref.Edge], l.first[ref.Func][ref.Edge+1]
}

// OfFunc is like [Layout.OfEdge], for a whole function.
func (l *Layout) OfFunc(id cfg.FuncID) (first, end int32) {
	return l.first[id][0], l.first[id][len(l.first[id])-1]
}
