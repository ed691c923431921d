package search

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
)

// Novelty looks for paths with the exact machine of one set, in polynomial time. It keeps a state
// at a vertex only if the state shows something new there: that a block with an open access is in
// the cache, or that it is not, or a new number of wildcards. Dropping states can lose paths, so
// Novelty refutes nothing.
func (p *Problem) Novelty() {
	open, m := p.open(Hit|Miss), p.exactMachine()
	if open == nil || m == nil {
		return
	}
	e := p.newExplorer(p.newGoal(p.Graph, open, Hit|Miss), m)
	n := novelty{explorer: e, waiting: make([]int32, len(m.Named)), at: make([]vertexFacts, len(p.Graph.V))}
	left := len(open)
	for _, a := range open {
		n.waiting[m.Name(p.Graph.Base.BlockOf[a])]++
	}
	e.reached = func(item int32, o Outcome) bool {
		v := &e.g.V[e.items[item].v]
		e.outcomes[v.Access] &^= o
		if e.outcomes[v.Access] == 0 {
			n.waiting[m.Name(v.Arg)]--
			left--
		}
		return left > 0
	}
	e.admit = n.admit
	e.run()
}

type novelty struct {
	*explorer
	waiting []int32 // by name: how many of its accesses are open
	at      []vertexFacts
	held    index // the pairs of a vertex and a name that was in the cache there
	framed  index // the pairs of a vertex and a frame that has got there
	names   []int32
}

// vertexFacts holds what the states that were kept at a vertex have shown.
type vertexFacts struct {
	visited   bool
	always    []int32 // the names that were in the cache every time
	wildcards uint64  // bit n is set if a state with n wildcards was seen
}

// admit reports whether the state s shows something new at vertex v, and records what it shows.
func (n *novelty) admit(v, frame int32, s symbolic.State) bool {
	n.Meter.Spend(1 + len(s)/8)
	var wildcards int
	n.names, wildcards = n.m.Contents(s, n.names[:0])
	at := &n.at[v]
	isNew := !at.visited || at.wildcards>>(wildcards%64)&1 == 0
	at.wildcards |= 1 << (wildcards % 64)
	for _, name := range n.names {
		isNew = n.waiting[name] > 0 && n.held.insert(pair(v, name)) || isNew
	}
	if !at.visited {
		at.visited, at.always = true, slices.Clone(n.names)
	}
	at.always = slices.DeleteFunc(at.always, func(name int32) bool {
		out := n.waiting[name] == 0 || !slices.Contains(n.names, name)
		isNew = isNew || out && n.waiting[name] > 0
		return out
	})
	// Each summary keeps at least one state at a vertex, or its call could never return.
	return frame != 0 && n.framed.insert(pair(v, frame)) || isNew
}
