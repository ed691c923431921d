package promela

import (
	"fmt"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/internal/program"
)

// maxJumps bounds the size of a model. A set whose steps can each follow most
// of the others has quadratically many.
const maxJumps = 1 << 24

// firstBlock is the number of a model's first block, after EMPTY and FOREIGN.
const firstBlock = 2

// A slice is the part of a program that bears on one set: the edges that fetch
// from it, unknown code, the query, and the calls that lead to any of those.
// Under pseudo-RR, that is the fetches of every set.
type slice struct {
	prog  *cfg.Program
	cache cachemodel.Config
	set   int
	query *exact.Query // may be nil

	accesses []cfg.Access
	fetches  map[cfg.EdgeRef][]int // indices into accesses
	blocks   map[cachemodel.Block]int
	sets     map[int]*modelSet

	flow    *program.Program
	matters []bool              // by function
	calls   map[cfg.EdgeRef]int // numbered from 1
	callers [][]cfg.EdgeRef     // by callee
	follows map[point][]string
}

// A modelSet is a set that the model has lines for.
type modelSet struct {
	first  int // index of its first line
	blocks []cachemodel.Block
}

type point struct {
	fn   cfg.FuncID
	node cfg.Node
}

func newSlice(p *cfg.Program, c cachemodel.Config, set int, q *exact.Query) (*slice, error) {
	accesses, err := p.Accesses(c)
	if err != nil {
		return nil, err
	}
	if set < 0 || set >= c.Sets {
		return nil, fmt.Errorf("there is no set %d: the cache's sets are 0 to %d", set, c.Sets-1)
	}
	s := &slice{
		prog: p, flow: program.New(p), cache: c, set: set, query: q, accesses: accesses,
		fetches: map[cfg.EdgeRef][]int{}, blocks: map[cachemodel.Block]int{}, sets: map[int]*modelSet{},
		calls: map[cfg.EdgeRef]int{}, callers: make([][]cfg.EdgeRef, len(p.Funcs)), follows: map[point][]string{},
	}
	for i, a := range accesses {
		if a.Block.Set == set || c.Traits().CoupledSets {
			s.fetches[a.EdgeRef] = append(s.fetches[a.EdgeRef], i)
			s.number(a.Block)
		}
	}
	if q != nil {
		s.number(q.Block)
	}
	if s.sets[set] == nil {
		return nil, fmt.Errorf("the program fetches nothing from set %d", set)
	}
	s.findFuncs()
	return s, s.findSteps()
}

// number gives a block its number in the model, and its set its lines, unless they have them.
func (s *slice) number(b cachemodel.Block) {
	if s.sets[b.Set] == nil {
		s.sets[b.Set] = &modelSet{first: len(s.sets) * s.cache.Ways}
	}
	if s.blocks[b] == 0 {
		s.blocks[b] = firstBlock + len(s.blocks)
		s.sets[b.Set].blocks = append(s.sets[b.Set].blocks, b)
	}
}

// callGraph has an arc for each call in the text of the program, since the model has statements for
// code that cannot run too. Once s.matters is known, it has only the calls that are steps.
func (s *slice) callGraph() digraph.Graph {
	var arcs []digraph.Arc
	for id, f := range s.prog.Funcs {
		for _, e := range f.Edges {
			if e.Kind == cfg.Call && (s.matters == nil || s.matters[e.Callee]) {
				arcs = append(arcs, digraph.Arc{From: int32(id), To: int32(e.Callee)})
			}
		}
	}
	return digraph.New(len(s.prog.Funcs), arcs)
}

// findFuncs finds the functions that matter: those that have a step, and their callers.
func (s *slice) findFuncs() {
	var direct []int32
	for id, f := range s.prog.Funcs {
		matters := s.query != nil && s.query.Func == cfg.FuncID(id)
		for i, e := range f.Edges {
			ref := cfg.EdgeRef{Func: cfg.FuncID(id), Edge: int32(i)}
			matters = matters || e.Kind == cfg.Unknown || s.fetches[ref] != nil
		}
		if matters {
			direct = append(direct, int32(id))
		}
	}
	s.matters = s.callGraph().Reverse().Reach(direct...)
}

// findSteps numbers the calls, and finds what can follow each step.
func (s *slice) findSteps() error {
	var points []point
	for id, f := range s.prog.Funcs {
		points = append(points, point{cfg.FuncID(id), f.Start})
		for i, e := range f.Edges {
			ref := cfg.EdgeRef{Func: cfg.FuncID(id), Edge: int32(i)}
			if !s.isStep(ref) {
				continue
			}
			points = append(points, point{ref.Func, e.To})
			if e.Kind == cfg.Call {
				s.calls[ref] = len(s.calls) + 1
				s.callers[e.Callee] = append(s.callers[e.Callee], ref)
			}
		}
	}
	jumps := 0
	for _, at := range points {
		labels, exits := s.walk(at.fn, at.node)
		if exits && len(s.callers[at.fn]) > 0 {
			labels = append(labels, returnLabel(at.fn))
		}
		s.follows[at] = labels
		jumps += len(labels)
		if jumps > maxJumps {
			return fmt.Errorf("the model of set %d would have more than %d jumps, which is the limit", s.set, maxJumps)
		}
	}
	return nil
}

// isStep reports whether the model has a statement for an edge.
func (s *slice) isStep(ref cfg.EdgeRef) bool {
	e := s.prog.Edge(ref)
	return e.Kind == cfg.Unknown || e.Kind == cfg.Call && s.matters[e.Callee] || s.fetches[ref] != nil
}

// next returns the labels of what can come first from a function's start, or
// from the end of a step.
func (s *slice) next(fn cfg.FuncID, node cfg.Node) []string { return s.follows[point{fn, node}] }

// walk follows the edges that are no steps. It returns the labels of the steps
// that it meets, and whether it met an exit.
func (s *slice) walk(fn cfg.FuncID, from cfg.Node) (labels []string, exits bool) {
	digraph.Search([]cfg.Node{from}, func(n cfg.Node, add func(cfg.Node)) {
		exits = exits || s.flow.IsExit(fn, n)
		if s.query != nil && s.query.Func == fn && s.query.Node == n {
			labels = append(labels, queryLabel)
		}
		for _, edge := range s.flow.Out(fn, n) {
			if ref := (cfg.EdgeRef{Func: fn, Edge: edge}); s.isStep(ref) {
				labels = append(labels, stepLabel(ref))
			} else if e := s.prog.Edge(ref); s.flow.Passes(e) {
				add(e.To)
			}
		}
	})
	return labels, exits
}

// recursionDepth is how many more calls than its longest chain of distinct
// functions a recursive program may have open.
const recursionDepth = 8

// depth returns a bound on the open calls, and whether recursion can pass it.
func (s *slice) depth() (depth int, recursive bool) {
	g := s.callGraph()
	parts := g.Condense()
	chain := make([]int, len(parts.Cyclic)) // the most functions on a path from a component
	for c := range chain {
		longest, funcs := 0, parts.Members.Out(int32(c))
		for _, id := range funcs {
			for _, callee := range g.Out(id) {
				longest = max(longest, chain[parts.Of[callee]])
			}
		}
		chain[c] = longest + len(funcs)
		depth, recursive = max(depth, chain[c]-1), recursive || parts.Cyclic[c]
	}
	if recursive {
		depth += recursionDepth
	}
	return max(depth, 1), recursive
}

const queryLabel = "query"

func stepLabel(ref cfg.EdgeRef) string { return fmt.Sprintf("f%d_%d", ref.Func, ref.Edge) }

func returnLabel(fn cfg.FuncID) string { return fmt.Sprintf("f%d_return", fn) }
