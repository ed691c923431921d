// Package search decides accesses under FIFO, PLRU, NMRU and pseudo-RR.
//
// It closes in on each from both sides. Searches with an exact machine show
// what can happen, each by a real path. Complete searches with a machine that
// names only some blocks show what cannot, because such a machine has every
// real behaviour. Nothing else ever enters the [Facts], so a search that is
// cut short, or that drops states on a hunch, can leave an access open but
// cannot make it wrong.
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
	// Twice is to miss twice in one stay in the scope that the graph has
	// entered, or with none in one run.
	Twice = Miss << 1
)

// A Proof is the kind of argument that refuted an outcome.
type Proof uint8

const (
	ByDistance    Proof = iota // the number of blocks between two accesses
	ByNoEviction               // the same, in a set that never evicts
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

// Facts holds what is asked and known about a reachable access.
type Facts struct {
	Wanted, Seen, Refuted Outcome
	Proof                 Proof
}

// Open returns the wanted outcomes that are neither known to exist nor refuted.
func (f Facts) Open() Outcome { return f.Wanted &^ (f.Exists() | f.Refuted) }

// Exists returns the outcomes that were seen, or whose opposite is refuted.
func (f Facts) Exists() Outcome { return f.Seen | (f.Refuted&Hit)<<1 | (f.Refuted&Miss)>>1 }

// Refute records that some outcomes cannot happen.
func (f *Facts) Refute(o Outcome, why Proof) {
	if o&^f.Refuted&(Hit|Miss) != 0 {
		f.Proof = why
	}
	if f.Refuted |= o; o&Miss != 0 {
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

// The marks of a state tell how far a path has come towards [Twice].
const (
	beforeStay = iota
	inStay
	missedOnce
)

// machine returns the machine that names every block, or nil if there are too
// many.
func (p *Problem) machine() *symbolic.Machine {
	if p.exact == nil {
		all, count := make([]int32, len(p.Spec.Blocks)), map[int]int{}
		for b, block := range p.Spec.Blocks {
			if all[b], count[block.Set] = int32(b), count[block.Set]+1; count[block.Set] > symbolic.MaxNames {
				return nil
			}
		}
		p.exact = symbolic.New(p.Spec, all, false)
	}
	return p.exact
}

// exactMachine is like machine, but also nil if that has more than the real
// behaviours, and so can show nothing.
func (p *Problem) exactMachine() *symbolic.Machine {
	if m := p.machine(); m != nil && m.Exact {
		return m
	}
	return nil
}

// start returns the state in which m starts at a root.
func (p *Problem) start(m *symbolic.Machine) symbolic.State {
	s := make(symbolic.State, m.Size())
	if m.Reset(s, p.Spec.Cache.Initial == cachemodel.Any); p.Graph.Base.Scope() == nil {
		s.SetMark(inStay)
	}
	return s
}

// Bar takes in outcomes that each vertex of the graph cannot have, and refutes
// those that no vertex of an access can.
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

// allowed returns the outcomes that a Fetch of the graph, or of a path along
// it, is not known to lack.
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

// seeAll records the outcomes that a real path ends with.
func (p *Problem) seeAll(access int32, all Outcome, path func() []flow.Hop) {
	for _, o := range [...]Outcome{Hit, Miss, Twice} {
		if f := &p.Facts[access]; all&o&^f.Seen != 0 {
			if f.Seen |= o; p.Found != nil {
				p.Found(access, o, path)
			}
		}
	}
}

// open returns the accesses of which one of some outcomes is open.
func (p *Problem) open(o Outcome) []int32 {
	var open []int32
	for a, f := range p.Facts {
		if f.Open()&o != 0 {
			open = append(open, int32(a))
		}
	}
	return open
}

// A stride is a vertex of a path with the move that an exact machine makes
// there, from a state that was never reduced.
type stride struct {
	v    int32
	move symbolic.Move
}

// hops turns a path through g into one through its base, with real states in
// place of unknown ones.
func (p *Problem) hops(g *inline.Graph, path []stride) []flow.Hop {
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
