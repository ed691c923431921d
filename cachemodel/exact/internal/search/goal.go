package search

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/inline"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A goal is what a search looks for: some outcomes at some accesses.
type goal struct {
	g        *inline.Graph
	outcomes []Outcome // by access
	twice    int32     // the access whose misses are counted, or none
	sites    []int32   // the vertices of the accesses
	// distance gives for each vertex the fewest arcs to a site, or none. Only
	// vertices that have one are searched.
	distance []int32
	// toStay is the distance to a Begin, if the graph has entered a scope.
	toStay []int32
}

// newGoal returns the goal of seeing, at the given accesses, those of the outcomes o that are open.
// [Twice] can be asked of only one access at a time, because a state has one mark.
func (p *Problem) newGoal(g *inline.Graph, accesses []int32, o Outcome) *goal {
	gl := &goal{g: g, outcomes: make([]Outcome, len(p.Facts)), twice: none}
	for _, a := range accesses {
		gl.outcomes[a] = p.Facts[a].Open() & o
		if o == Twice {
			gl.twice = a
		}
	}
	var begins []int32
	for v, x := range g.V {
		if x.Op == flow.Fetch && gl.outcomes[x.Access] != 0 {
			gl.sites = append(gl.sites, int32(v))
		} else if x.Op == flow.Begin {
			begins = append(begins, int32(v))
		}
	}
	gl.distance = p.distances(g.Back, gl.sites)
	if g.Base.Scope() != nil {
		gl.toStay = p.distances(g.Back, begins)
	}
	return gl
}

// outcome returns the outcomes of making a move from s at a Fetch.
func (gl *goal) outcome(s symbolic.State, x *inline.Vertex, mv symbolic.Move) Outcome {
	if x.Access == gl.twice && mv.Outcome == Miss && s.Mark() == missedOnce {
		return Miss | Twice
	}
	return mv.Outcome
}

// apply makes a move from s at a Fetch, and notes a first miss in the state's mark.
func (gl *goal) apply(m *symbolic.Machine, s symbolic.State, x *inline.Vertex, mv symbolic.Move) {
	m.Apply(s, x.Arg, mv)
	if x.Access == gl.twice && mv.Outcome == Miss && s.Mark() == inStay {
		s.SetMark(missedOnce)
	}
}

// pass applies to s a vertex that is no Fetch.
func pass(m *symbolic.Machine, s symbolic.State, x *inline.Vertex) {
	if x.Op == flow.Unknown {
		m.Reset(s, true)
	} else if x.Op == flow.Begin {
		s.SetMark(max(s.Mark(), inStay))
	}
}

// distances returns, for each vertex of g, the fewest arcs that lead to it from one of the given
// vertices, or none.
func (p *Problem) distances(g digraph.Graph, from []int32) []int32 {
	distance, queue := make([]int32, g.Len()), make([]int32, 0, g.Len())
	for v := range distance {
		distance[v] = none
	}
	for _, v := range from {
		distance[v], queue = 0, append(queue, v)
	}
	for i := 0; i < len(queue); i++ {
		for _, u := range g.Out(queue[i]) {
			if distance[u] == none {
				distance[u], queue = distance[queue[i]]+1, append(queue, u)
			}
		}
	}
	p.Meter.Spend(len(distance)/16 + len(queue)/4)
	return distance
}

// A liveness gives, for each vertex, the named blocks that can be accessed
// after it on the way to a goal, before unknown code runs.
type liveness struct {
	*regions
	words int
	rows  []symbolic.Cell // by region
	step  int             // from one row to the next; 0 if all regions share one
}

func (l *liveness) after(v int32) []symbolic.Cell { return l.rows[int(l.of[v])*l.step:][:l.words] }

// regions are the strongly connected parts of a graph that is cut at unknown
// code. The vertices of one have the same live blocks.
type regions struct {
	of      []int32       // by vertex; no arc leads to a higher region
	members digraph.Graph // by region
}

func (p *Problem) regionsOf(g *inline.Graph) *regions {
	if g == p.Graph && p.regions != nil {
		return p.regions
	}
	var arcs []digraph.Arc
	for v := range int32(len(g.V)) {
		for _, w := range g.Forth.Out(v) {
			if g.V[w].Op != flow.Unknown {
				arcs = append(arcs, digraph.Arc{From: v, To: w})
			}
		}
	}
	p.Meter.Spend(len(arcs) / 2)
	of, count := digraph.New(len(g.V), arcs).Components()
	arcs = arcs[:0]
	for v, region := range of {
		arcs = append(arcs, digraph.Arc{From: region, To: int32(v)})
	}
	r := &regions{of, digraph.New(count, arcs)}
	if g == p.Graph {
		p.regions = r
	}
	return r
}

// maxLiveCells limits the memory of a liveness. Past it, every block counts as live, which is safe
// but leaves more states.
const maxLiveCells = 1 << 22

func (p *Problem) newLiveness(gl *goal, m *symbolic.Machine) liveness {
	g, l := gl.g, liveness{regions: p.regionsOf(gl.g), words: m.Words(), step: m.Words()}
	if l.members.Len()*l.words > maxLiveCells {
		l.rows, l.step = slices.Repeat([]symbolic.Cell{^symbolic.Cell(0)}, l.words), 0
		return l
	}
	l.rows = make([]symbolic.Cell, l.members.Len()*l.words)
	cost := len(l.rows) / 4
	for region := range int32(l.members.Len()) {
		members := l.members.Out(region)
		if gl.distance[members[0]] == none {
			continue
		}
		row := l.after(members[0])
		for _, v := range members {
			for _, w := range g.Forth.Out(v) {
				x := &g.V[w]
				cost += 8
				if gl.distance[w] == none || x.Op == flow.Unknown {
					continue
				}
				if x.Op == flow.Fetch && m.Name(x.Arg) >= 0 {
					row[m.Name(x.Arg)/16] |= 1 << (m.Name(x.Arg) % 16)
				}
				if l.of[w] != region {
					for i, c := range l.after(w) {
						row[i] |= c
					}
					cost += l.words
				}
			}
		}
	}
	p.Meter.Spend(cost / 64)
	return l
}
