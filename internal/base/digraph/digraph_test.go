package digraph

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func randomArcs(r *rand.Rand, n int) []Arc {
	arcs := make([]Arc, r.IntN(3*n))
	for i := range arcs {
		arcs[i] = Arc{r.Int32N(int32(n)), r.Int32N(int32(n))}
	}
	return arcs
}

func TestComponentsAreMutualReach(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		n := 1 + r.IntN(12)
		arcs := randomArcs(r, n)
		g := New(n, arcs)
		component, _ := g.Components()
		for v := range int32(n) {
			for w := range int32(n) {
				there, back := g.Reach(v)[w], g.Reach(w)[v]
				if (component[v] == component[w]) != (there && back) || there && component[v] < component[w] {
					t.Fatalf("%v: components %v are wrong for %d and %d", arcs, component, v, w)
				}
			}
		}
	}
}

func TestDominatorsCutEveryPath(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for range 2000 {
		n := 1 + r.IntN(14)
		arcs := randomArcs(r, n)
		g := New(n, arcs)
		idom := g.Dominators(g.Reverse(), 0)
		for d := int32(1); d < int32(n); d++ {
			without := New(n, slices.DeleteFunc(slices.Clone(arcs), func(a Arc) bool { return a.To == d })).Reach(0)
			for v, reached := range g.Reach(0) {
				u := int32(v)
				for u > 0 && u != d {
					u = idom[u]
				}
				if reached != (idom[v] >= 0) || reached && (u == d) == without[v] {
					t.Fatalf("%v: idom %v is wrong about %d and %d", arcs, idom, d, v)
				}
			}
		}
	}
}
