package program

import (
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// callGraph has the functions as its vertices, and an arc for each call that can run and that keep accepts.
func (p *Program) callGraph(keep func(cfg.EdgeRef) bool) digraph.Graph {
	var arcs []digraph.Arc
	for id, f := range p.CFG.Funcs {
		for i := range f.Edges {
			ref := cfg.EdgeRef{Func: cfg.FuncID(id), Edge: int32(i)}
			if f.Edges[i].Kind == cfg.Call && p.Runs(ref) && keep(ref) {
				arcs = append(arcs, digraph.Arc{From: int32(id), To: int32(f.Edges[i].Callee)})
			}
		}
	}
	return digraph.New(len(p.funcs), arcs)
}

// Calls returns the call graph. Its vertices are the functions, and it has an
// arc for each call that can run, in the order of the caller's edges.
func (p *Program) Calls() digraph.Graph { return p.calls() }

// Recursions returns the components of the call graph, callees first.
func (p *Program) Recursions() digraph.Condensation { return p.recursions() }

// Recursive reports whether a chain of calls that can run leads from a function
// back to itself.
func (p *Program) Recursive(id cfg.FuncID) bool { return p.recursions().Cyclic[p.recursions().Of[id]] }
