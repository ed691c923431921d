package flow

import (
	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// An Op is what a vertex does.
type Op uint8

const (
	Join    Op = iota // nothing
	Entry             // starts a function
	Exit              // returns from it
	Fetch             // accesses block Arg
	Call              // calls function Arg
	Unknown           // runs unknown code
	Begin             // begins a stay at node Arg; see [Graph.Enter]
)

// A Vertex is one operation. Functions, blocks and accesses are numbered within the graph, so these
// numbers are not those of the program.
type Vertex struct {
	Op     Op
	InStay bool // it belongs to the copy of a scope
	Func   int32
	Arg    int32
	Access int32 // for Fetch
	Edge   int32 // in the cfg function, for Fetch, Call and Unknown
}

// A Func is a function that has a vertex of the graph, itself or through its callees.
type Func struct {
	ID cfg.FuncID
	// Its vertices run from Entry up to End. Exit is -1 if it never returns.
	Entry, Exit, End int32
	Root             bool // a run may start here
	// OriginalExit is the Exit from before [Graph.Enter]. Summaries of the function start there,
	// because a call from within a stay runs the function as usual.
	OriginalExit int32
	callers      []int32
	marks        []mark
	kept         []bool // by edge: whether it has a mark; made on demand
}

// A Graph is a program reduced to some of its accesses, usually those of one cache set. It is not
// safe for concurrent use.
type Graph struct {
	Program  *Program
	V        []Vertex
	Funcs    []Func
	Accesses []int32 // indexes Program.Accesses, ascending
	BlockOf  []int32 // by access
	Blocks   []cachemodel.Block

	site      []int32           // by access: its vertex, outside any copy
	newSites  map[int32][]int32 // by access: the vertices that Enter made
	index     map[cfg.FuncID]int32
	predStart []int32
	preds     []int32
	scratch   scratch
	scope     *Scope // the one that g has entered, or nil
	ways      map[leg][]int32
}

// Preds returns the vertices of the same function that can come just before v.
func (g *Graph) Preds(v int32) []int32 { return g.preds[g.predStart[v]:g.predStart[v+1]] }

// Callers returns the vertices that call function f. Some may not be [Graph.Live].
func (g *Graph) Callers(f int32) []int32 { return g.Funcs[f].callers }

// Live reports whether v is in use. The vertices of a function are not, while [Graph.Enter] has
// replaced them.
func (g *Graph) Live(v int32) bool { return v >= g.Funcs[g.V[v].Func].Entry }

// Sites returns the vertices that make an access. There is one, and a second in the copy of the
// scope if g has entered a scope that holds the access.
func (g *Graph) Sites(access int32) []int32 {
	if g.Live(g.site[access]) {
		return g.site[access : access+1]
	}
	return g.newSites[access]
}

// Scope returns the scope that g has entered, or nil.
func (g *Graph) Scope() *Scope { return g.scope }

// HasUnknownState reports whether the cache c can be in any state at some point of g, which is so at
// the start or after unknown code.
func (g *Graph) HasUnknownState(c cachemodel.Config) bool {
	return c.Initial == cachemodel.Any || len(g.Program.Unknown()) > 0
}

// Succs returns, for each vertex, those that can come just after it.
func (g *Graph) Succs() digraph.Graph {
	arcs := make([]digraph.Arc, 0, len(g.preds))
	for v := range int32(len(g.V)) {
		for _, u := range g.Preds(v) {
			arcs = append(arcs, digraph.Arc{From: u, To: v})
		}
	}
	return digraph.New(len(g.V), arcs)
}

// Calls returns the call graph over Funcs.
func (g *Graph) Calls() digraph.Graph {
	var arcs []digraph.Arc
	for f := range int32(len(g.Funcs)) {
		for _, v := range g.Callers(f) {
			if g.Live(v) {
				arcs = append(arcs, digraph.Arc{From: g.V[v].Func, To: f})
			}
		}
	}
	return digraph.New(len(g.Funcs), arcs)
}

// Ref returns the edge that a Fetch, Call or Unknown vertex stands for.
func (g *Graph) Ref(v int32) cfg.EdgeRef {
	return cfg.EdgeRef{Func: g.Funcs[g.V[v].Func].ID, Edge: g.V[v].Edge}
}

// Enter prepares g for questions about a stay in s. The scope's function gets a second copy of the
// scope's edges, which a path can step into through a Begin vertex and never leaves. A stay is then
// whatever follows a Begin.
//
// The function must be in g. All its vertices are made anew at the end of g, and leave takes them
// away again.
func (g *Graph) Enter(s *Scope) (leave func()) {
	f := g.index[s.Func]
	was, count := g.Funcs[f], len(g.V)
	g.scope = s
	g.project(f, s.shape())
	g.newSites = map[int32][]int32{}
	for v := count; v < len(g.V); v++ {
		if x := g.V[v]; x.Op == Fetch {
			g.newSites[x.Access] = append(g.newSites[x.Access], int32(v))
		}
	}
	return func() {
		g.scope = nil
		for _, v := range g.V[count:] {
			if v.Op == Call {
				callee := &g.Funcs[v.Arg]
				callee.callers = callee.callers[:len(callee.callers)-1]
			}
		}
		g.Funcs[f].Entry, g.Funcs[f].Exit, g.Funcs[f].End = was.Entry, was.Exit, was.End
		g.V, g.predStart, g.preds = g.V[:count], g.predStart[:count+1], g.preds[:g.predStart[count]]
	}
}
