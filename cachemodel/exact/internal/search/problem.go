// Package search decides accesses under the policies other than LRU, by running a symbolic machine
// forwards through a set's graph.
//
// It closes in on each outcome from two sides. A search with an exact machine shows what can
// happen, by a real path: [Problem.Novelty], [Problem.Walk] and [Problem.Enumerate] do that. A
// complete search with a machine that names only some blocks shows what cannot happen, because such
// a machine has every real behaviour. [Problem.Refine] does that, and names more blocks until it
// has an answer.
//
// For example, can the last a of "a b b a" miss in an empty 2-way FIFO set? With only a named, both
// accesses to b may miss and push a out. The exact machine cannot follow that path, so b is named
// too, and then no path misses.
//
// Nothing else ever enters the [Facts]. A search that is cut short, or that drops states by a
// heuristic, can therefore leave an outcome open but cannot make it wrong.
package search

import (
	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/inline"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
)

// An Outcome is a set of things that an access may do.
type Outcome = symbolic.Outcome

const (
	Hit  = symbolic.Hit
	Miss = symbolic.Miss
	// Twice is the outcome of missing twice in one stay in the scope that the graph has entered.
	// If it has entered none, the stay is the whole run.
	Twice = Miss << 1
)

// A Proof is the kind of argument that refuted an outcome.
type Proof uint8

const (
	ByDistance    Proof = iota // the number of blocks between two accesses
	ByNoEviction               // whether the block was accessed before, in a set that never evicts
	ByLifetime                 // the number of blocks that can miss since it was loaded
	ByAbstraction              // a complete search that names some blocks
	ByEnumeration              // a complete search that names all
)

// proofBy returns the kind of proof that a complete search with m is.
func proofBy(m *symbolic.Machine) Proof {
	if m.Exact {
		return ByEnumeration
	}
	return ByAbstraction
}

// Facts holds what is asked and what is known about a reachable access. Seen outcomes have a real
// path, and refuted ones have a proof. Proof is the kind of the one that refuted a hit or a miss.
type Facts struct {
	Wanted, Seen, Refuted Outcome
	Proof                 Proof
}

// Open returns the wanted outcomes that are neither known to exist nor refuted.
func (f Facts) Open() Outcome { return f.Wanted &^ (f.Exists() | f.Refuted) }

// Exists returns the outcomes that are known to happen. Besides those that were seen, a reachable
// access must miss if it cannot hit, and hit if it cannot miss.
func (f Facts) Exists() Outcome { return f.Seen | (f.Refuted&Hit)<<1 | (f.Refuted&Miss)>>1 }

// Refute records that some outcomes cannot happen.
func (f *Facts) Refute(o Outcome, why Proof) {
	if o&^f.Refuted&(Hit|Miss) != 0 {
		f.Proof = why
	}
	f.Refuted |= o
	if o&Miss != 0 {
		f.Refuted |= Twice
	}
}

// A Problem is one graph with the questions about its accesses.
type Problem struct {
	Graph *inline.Graph
	Spec  symbolic.Spec
	Facts []Facts // by access
	Meter *work.Meter
	// Memory is the number of bytes that one search may hold.
	Memory int
	// Found, if not nil, is told when an outcome is first seen. During that
	// call, path gives a path through Graph.Base, or nil if it is too long.
	Found func(access int32, o Outcome, path func() []flow.Hop)

	exact       *symbolic.Machine
	refinements []*refinement
	walker      *walker
	regions     *regions  // of Graph
	barred      []Outcome // by vertex of Graph
}

// MaxHops bounds the length of a path.
const MaxHops = 1 << 21

// A state's mark tells how far its path has come towards [Twice].
const (
	beforeStay = iota
	inStay
	missedOnce
)

// machine returns the machine that names every block, or nil if a set has too many blocks for that.
func (p *Problem) machine() *symbolic.Machine {
	if p.exact == nil {
		all, count := make([]int32, len(p.Spec.Blocks)), map[int]int{}
		for b, block := range p.Spec.Blocks {
			all[b] = int32(b)
			count[block.Set]++
			if count[block.Set] > symbolic.MaxNames {
				return nil
			}
		}
		p.exact = symbolic.New(p.Spec, all, false)
	}
	return p.exact
}

// exactMachine is like machine, but also returns nil if that machine has more than the real
// behaviours, as it does for a coupled set taken alone. Its paths would then show nothing.
func (p *Problem) exactMachine() *symbolic.Machine {
	if m := p.machine(); m != nil && m.Exact {
		return m
	}
	return nil
}

// start returns the state in which m starts at a root.
func (p *Problem) start(m *symbolic.Machine) symbolic.State {
	s := make(symbolic.State, m.Size())
	m.Reset(s, p.Spec.Cache.Initial == cachemodel.Any)
	if p.Graph.Base.Scope() == nil {
		s.SetMark(inStay)
	}
	return s
}

// Bar records, for each vertex of the graph, outcomes that it was proved not to have. Later
// searches skip those moves. An outcome that no vertex of an access can have is refuted.
func (p *Problem) Bar(barred []Outcome, why Proof) {
	if p.barred == nil {
		p.barred = make([]Outcome, len(p.Graph.V))
	}
	possible := make([]Outcome, len(p.Facts))
	for v, o := range barred {
		if x := &p.Graph.V[v]; x.Op == flow.Fetch {
			p.barred[v] |= o
			possible[x.Access] |= ^p.barred[v]
		}
	}
	for a, o := range possible {
		p.Facts[a].Refute((Hit|Miss)&^o, why)
	}
}

// allowed returns the outcomes that the Fetch v may still have. The graph g is p.Graph, or one made
// by [inline.Graph.Along].
func (p *Problem) allowed(g *inline.Graph, v int32) Outcome {
	if g != p.Graph {
		v = g.Origin(v)
	}
	o := (Hit | Miss) &^ p.Facts[p.Graph.V[v].Access].Refuted
	if p.barred != nil {
		o &^= p.barred[v]
	}
	return o
}

// seeAll records the outcomes with which a real path ends, and tells p.Found of the new ones.
func (p *Problem) seeAll(access int32, all Outcome, path func() []flow.Hop) {
	for _, o := range [...]Outcome{Hit, Miss, Twice} {
		if f := &p.Facts[access]; all&o&^f.Seen != 0 {
			f.Seen |= o
			if p.Found != nil {
				p.Found(access, o, path)
			}
		}
	}
}

// open returns the accesses at which one of the outcomes o is open.
func (p *Problem) open(o Outcome) []int32 {
	var open []int32
	for a, f := range p.Facts {
		if f.Open()&o != 0 {
			open = append(open, int32(a))
		}
	}
	return open
}

// A pathStep is a vertex of a path, with the move that the exact machine makes there. The move is
// from a state that was never reduced, so its line numbers are the real ones.
type pathStep struct {
	v    int32
	move symbolic.Move
}

// hops turns a path through g into one through its base, with real states in
// place of unknown ones.
func (p *Problem) hops(g *inline.Graph, path []pathStep) []flow.Hop {
	if path == nil {
		return nil
	}
	m := p.machine()
	s, hops := p.start(m), make([]flow.Hop, len(path))
	var origin *symbolic.Origin
	since := 0
	if p.Spec.Cache.Initial == cachemodel.Any {
		origin = m.NewOrigin()
	}
	for i, st := range path {
		hops[i].V = st.v
		switch v := g.V[st.v]; v.Op {
		case flow.Unknown:
			if origin != nil {
				hops[since].State = origin.State()
			}
			origin, since = m.NewOrigin(), i
			m.Reset(s, true)
		case flow.Fetch:
			if origin != nil {
				origin.Note(s, v.Arg, st.move)
			}
			m.Apply(s, v.Arg, st.move)
		}
	}
	if origin != nil {
		hops[since].State = origin.State()
	}
	return g.Lift(hops)
}
