package flow

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// maxSteps limits the length of a path through the program, which nested calls can make
// exponential.
const maxSteps = 1 << 21

// ErrTooLong says that a path exists, but is too long to write out.
var ErrTooLong = fmt.Errorf("the path is longer than %d steps", maxSteps)

// A Hop is one vertex of a path through a graph.
type Hop struct {
	V int32
	// Free says that the way here may take any edges, also ones that the graph keeps. It starts at
	// the previous hop, which is in the same function, or at an entry if this is the first hop.
	Free bool
	// State is what the cache holds after an Unknown, or at the Entry with
	// which a path starts. Nil is empty.
	State *cachemodel.State
}

// A Step is one edge of a path through the program, or one access of it.
type Step struct {
	cfg.EdgeRef
	Return bool
	Access int32 // or -1
	State  *cachemodel.State
}

// A Route is a path through the program.
type Route struct {
	Entry cfg.FuncID
	Start *cachemodel.State
	Steps []Step
	Stay  int // the step with which the stay begins, if there is one
}

// A lifter builds a route, hop by hop.
type lifter struct {
	*Program
	g       *Graph
	route   Route
	at      point
	stack   []cfg.EdgeRef
	staying bool
}

// Lift turns a path through g into one through the program, and fills in what the graph leaves out
// by shortest ways. The last hop must be a Fetch. Joins, and the Entries of callees, may be missing
// from the path. A nil path stands for one that was too long to keep.
func (g *Graph) Lift(path []Hop) (*Route, error) {
	if path == nil {
		return nil, ErrTooLong
	}
	l := &lifter{Program: g.Program, g: g}
	l.start(path[0])
	for i, hop := range path {
		v := g.V[hop.V]
		if v.Op == Join || v.Op == Entry {
			continue
		}
		if v.Op == Fetch && i > 0 && path[i-1].V == hop.V-1 && g.V[hop.V-1].Op == Fetch && g.V[hop.V-1].Edge == v.Edge {
			continue // the hop before took the whole edge
		}
		if err := l.hop(hop); err != nil {
			return nil, err
		}
	}
	last := g.Accesses[g.V[path[len(path)-1].V].Access]
	for l.route.Steps[len(l.route.Steps)-1].Access != last {
		l.route.Steps = l.route.Steps[:len(l.route.Steps)-1]
	}
	return &l.route, nil
}

// start begins the route, and takes it to the start of the first hop's function.
func (l *lifter) start(first Hop) {
	id := l.g.Funcs[l.g.V[first.V].Func].ID
	var calls []cfg.EdgeRef
	if first.Free {
		for s := l.shortest(); s.caller[id].Edge >= 0; id = s.caller[id].Func {
			calls = append(calls, s.caller[id])
		}
	} else {
		l.route.Start = first.State
	}
	l.route.Entry, l.at = id, point{id, l.CFG.Funcs[id].Start}
	for _, call := range slices.Backward(calls) {
		l.followShortest(l.CFG.Edge(call).From)
		l.enter(call)
	}
}

// hop takes the route to the vertex of a hop, and through it.
func (l *lifter) hop(hop Hop) error {
	v, ref := l.g.V[hop.V], l.g.Ref(hop.V)
	way, ok := l.g.way(leg{l.at.node, hop.V, hop.Free})
	if !ok || l.at.fn != ref.Func {
		return errors.New("a path through a set's graph has no counterpart in the program")
	}
	l.follow(way)
	if len(l.route.Steps) > maxSteps {
		return ErrTooLong
	}
	switch v.Op {
	case Begin:
		if !l.staying { // a recursive call may begin another stay within this one
			l.route.Stay, l.staying = len(l.route.Steps), true
		}
	case Exit:
		l.leave()
	case Call:
		l.enter(ref)
	default:
		l.take(ref, hop.State)
	}
	return nil
}

// follow takes edges of the current function, and the shortest way through
// each callee. It gives up when the route is too long.
func (l *lifter) follow(way []int32) {
	for _, i := range way {
		if len(l.route.Steps) > maxSteps {
			return
		}
		ref := cfg.EdgeRef{Func: l.at.fn, Edge: i}
		if e := l.CFG.Edge(ref); e.Kind == cfg.Call {
			l.enter(ref)
			l.followShortest(l.shortest().exit[e.Callee])
			l.leave()
		} else {
			l.take(ref, nil)
		}
	}
}

// followShortest goes from the start of the current function to a node.
func (l *lifter) followShortest(to cfg.Node) {
	var way []int32
	via, edges := l.shortest().via[l.at.fn], l.CFG.Funcs[l.at.fn].Edges
	for ; via[to] >= 0; to = edges[via[to]].From {
		way = append(way, via[to])
	}
	slices.Reverse(way)
	l.follow(way)
}

// take adds the steps for an edge that is no call. The state is what unknown code leaves.
func (l *lifter) take(ref cfg.EdgeRef, state *cachemodel.State) {
	e := l.CFG.Edge(ref)
	l.at.node = e.To
	if e.Kind != cfg.Fetch {
		l.route.Steps = append(l.route.Steps, Step{EdgeRef: ref, Access: -1, State: state})
		return
	}
	for a, end := l.OfEdge(ref); a < end; a++ {
		l.route.Steps = append(l.route.Steps, Step{EdgeRef: ref, Access: a})
	}
}

func (l *lifter) enter(call cfg.EdgeRef) {
	callee := l.CFG.Edge(call).Callee
	l.route.Steps, l.stack = append(l.route.Steps, Step{EdgeRef: call, Access: -1}), append(l.stack, call)
	l.at = point{callee, l.CFG.Funcs[callee].Start}
}

func (l *lifter) leave() {
	call := l.stack[len(l.stack)-1]
	l.stack = l.stack[:len(l.stack)-1]
	l.route.Steps = append(l.route.Steps, Step{EdgeRef: call, Return: true, Access: -1})
	l.at = point{call.Func, l.CFG.Edge(call).To}
}
