// Package program computes what holds of a program graph whatever the cache:
// which code can run, which functions return, who calls whom, and where the
// loops and recursions are. The engine and every question read these facts
// here, so that they agree and each fact is computed once.
//
// Reachability is one walk from the entries. The walk passes a call only once
// it has seen the callee get to an exit. So in
//
//	func main: call log; call die; fetch a
//	func log:  fetch b; return
//	func die:  loop for ever
//
// log returns, die does not, and the fetch of a never runs. All other facts
// build on this walk, and are computed when they are first asked for.
//
// No fact depends on an address. A [Layout] adds the addresses by cutting the
// fetches into cache lines. So the same code at other addresses needs only
// another Layout, and no fact is computed again.
package program

import (
	"sync"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A Program is a program graph together with the facts about it. It is safe for
// concurrent use. Neither the graph nor the slices that its methods return may
// be changed.
type Program struct {
	CFG *cfg.Program

	funcs   []function
	entries []cfg.FuncID
	unknown []cfg.EdgeRef

	calls          func() digraph.Graph
	recursions     func() digraph.Condensation // of calls
	nest           func() *Nest
	calledBack     func() []bool
	withoutUnknown func() *Program
}

// A function holds the facts about one function.
type function struct {
	out                     digraph.Graph // from a node to the indexes of its edges
	live, exit              []bool        // by node
	reached, returns, entry bool
	callers                 []cfg.EdgeRef

	loops func() []cfg.Loop
	paths func() paths
}

// New walks the graph g, which must pass [cfg.Program.Validate].
func New(g *cfg.Program) *Program {
	p := &Program{CFG: g, funcs: make([]function, len(g.Funcs))}
	p.calls = sync.OnceValue(func() digraph.Graph { return p.callGraph(func(cfg.EdgeRef) bool { return true }) })
	p.recursions = sync.OnceValue(func() digraph.Condensation { return p.calls().Condense() })
	p.nest = sync.OnceValue(p.findNest)
	p.calledBack, p.withoutUnknown = sync.OnceValue(p.findCalledBack), sync.OnceValue(p.dropUnknown)

	w := walk{Program: p, fromEntry: true, waiting: make([][]point, len(g.Funcs))}
	for _, id := range g.Entries {
		if !p.funcs[id].entry {
			p.funcs[id].entry = true
			p.entries = append(p.entries, id)
			w.enter(id)
		}
	}
	w.run()
	// Functions that nothing calls still have loops, which a directive may be about.
	w.fromEntry = false
	for id := range g.Funcs {
		w.enter(cfg.FuncID(id))
		w.run()
	}
	return p
}

// Func returns the graph of a function.
func (p *Program) Func(id cfg.FuncID) *cfg.Func { return p.CFG.Funcs[id] }

// Entries lists the functions at which runs start, each once.
func (p *Program) Entries() []cfg.FuncID { return p.entries }

// IsEntry reports whether runs start at a function.
func (p *Program) IsEntry(id cfg.FuncID) bool { return p.funcs[id].entry }

// Reached reports whether a path from an entry gets to a function.
func (p *Program) Reached(id cfg.FuncID) bool { return p.funcs[id].reached }

// Returns reports whether a path from a function's start gets to an exit.
func (p *Program) Returns(id cfg.FuncID) bool { return p.funcs[id].returns }

// Live reports whether a path from a function's own start gets to a node.
func (p *Program) Live(id cfg.FuncID, n cfg.Node) bool { return p.funcs[id].live[n] }

// IsExit reports whether a function may return from a node.
func (p *Program) IsExit(id cfg.FuncID, n cfg.Node) bool { return p.funcs[id].exit[n] }

// Runs reports whether a path from an entry takes an edge.
func (p *Program) Runs(ref cfg.EdgeRef) bool {
	return p.Reached(ref.Func) && p.Live(ref.Func, p.CFG.Edge(ref).From)
}

// Passes reports whether a path that takes e can get to its end. Only a call of
// a function that never returns cannot be passed.
func (p *Program) Passes(e *cfg.Edge) bool { return e.Kind != cfg.Call || p.Returns(e.Callee) }

// Out returns the indexes of the edges that leave a node, ascending.
func (p *Program) Out(id cfg.FuncID, n cfg.Node) []int32 { return p.funcs[id].out.Out(int32(n)) }

// Callers lists the calls of a function that can run.
func (p *Program) Callers(id cfg.FuncID) []cfg.EdgeRef { return p.funcs[id].callers }

// Unknown lists the edges of unknown code that can run.
func (p *Program) Unknown() []cfg.EdgeRef { return p.unknown }

// A point is a node of a function.
type point struct {
	fn   cfg.FuncID
	node cfg.Node
}

// A walk finds the live nodes, and the functions that return.
type walk struct {
	*Program
	fromEntry bool // what the walk finds now can be reached from an entry
	todo      []point
	waiting   [][]point // by function: where its callers go on if it turns out to return
}

// enter starts the walk of a function, unless it has been started before.
func (w *walk) enter(id cfg.FuncID) {
	p, f, graph := w.Program, &w.funcs[id], w.Func(id)
	if f.live != nil {
		return
	}
	arcs := make([]digraph.Arc, len(graph.Edges))
	for i := range graph.Edges {
		arcs[i] = digraph.Arc{From: int32(graph.Edges[i].From), To: int32(i)}
	}
	f.out, f.reached = digraph.New(graph.Nodes, arcs), w.fromEntry
	f.live, f.exit = make([]bool, graph.Nodes), make([]bool, graph.Nodes)
	for _, n := range graph.Exits {
		f.exit[n] = true
	}
	f.loops = sync.OnceValue(func() []cfg.Loop { return p.findLoops(id) })
	f.paths = sync.OnceValue(func() paths { return p.findPaths(id) })
	w.todo = append(w.todo, point{id, graph.Start})
}

func (w *walk) run() {
	for len(w.todo) > 0 {
		at := w.todo[len(w.todo)-1]
		w.todo = w.todo[:len(w.todo)-1]
		f := &w.funcs[at.fn]
		if f.live[at.node] {
			continue
		}
		f.live[at.node] = true
		if f.exit[at.node] && !f.returns {
			f.returns = true
			w.todo = append(w.todo, w.waiting[at.fn]...)
		}
		for _, i := range w.Out(at.fn, at.node) {
			w.take(cfg.EdgeRef{Func: at.fn, Edge: i})
		}
	}
}

func (w *walk) take(ref cfg.EdgeRef) {
	e := w.CFG.Edge(ref)
	if e.Kind == cfg.Call {
		w.enter(e.Callee)
	}
	switch {
	case w.fromEntry && e.Kind == cfg.Call:
		w.funcs[e.Callee].callers = append(w.funcs[e.Callee].callers, ref)
	case w.fromEntry && e.Kind == cfg.Unknown:
		w.unknown = append(w.unknown, ref)
	}
	if next := (point{ref.Func, e.To}); w.Passes(e) {
		w.todo = append(w.todo, next)
	} else {
		w.waiting[e.Callee] = append(w.waiting[e.Callee], next)
	}
}
