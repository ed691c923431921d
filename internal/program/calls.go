package program

import (
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A callGraph has the functions as its vertices, and an arc for each of some
// calls.
type callGraph struct {
	digraph.Graph
	component []int32 // by function; callees have the lower numbers
	recursive []bool  // by component
}

// newCallGraph returns the graph of the calls that can run and that keep accepts.
func (p *Program) newCallGraph(keep func(cfg.EdgeRef) bool) *callGraph {
	var arcs []digraph.Arc
	for id, f := range p.CFG.Funcs {
		for i := range f.Edges {
			ref := cfg.EdgeRef{Func: cfg.FuncID(id), Edge: int32(i)}
			if f.Edges[i].Kind == cfg.Call && p.Runs(ref) && keep(ref) {
				arcs = append(arcs, digraph.Arc{From: int32(id), To: int32(f.Edges[i].Callee)})
			}
		}
	}
	g := digraph.New(len(p.funcs), arcs)
	component, count := g.Components()
	recursive := make([]bool, count)
	for _, a := range arcs {
		if component[a.From] == component[a.To] {
			recursive[component[a.From]] = true
		}
	}
	return &callGraph{g, component, recursive}
}

func (p *Program) findCalls() *callGraph {
	return p.newCallGraph(func(cfg.EdgeRef) bool { return true })
}

// Calls returns the call graph. Its vertices are the functions, and it has an
// arc for each call that can run, in the order of the caller's edges.
func (p *Program) Calls() digraph.Graph { return p.calls().Graph }

// Recursive reports whether a chain of calls that can run leads from a function
// back to itself.
func (p *Program) Recursive(id cfg.FuncID) bool {
	g := p.calls()
	return g.recursive[g.component[id]]
}
