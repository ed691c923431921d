package declare

import (
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/internal/program"
)

// A point is a node of a function.
type point struct {
	fn   cfg.FuncID
	node cfg.Node
}

// declareNoReturn takes the exits from the named functions, and lets the named imports
// lead nowhere. They still run, and may still call back.
func (ed *editor) declareNoReturn(names []string) {
	for _, name := range names {
		funcs, imports := ed.functions(name, copySuffix), ed.imports(name)
		if funcs == nil && imports == nil {
			why := ed.noFunction(name)
			if ed.isInlined(name) {
				why = "that function was inlined into all its callers, so the graph has no return from it"
			}
			ed.mismatch("-no-return", name, why)
			continue
		}
		p := program.New(ed.graph)
		var returns []point
		for _, id := range funcs {
			returns = append(returns, returnPoints(p, id)...)
			p.Func(id).Exits = nil
		}
		for _, ref := range imports {
			returns = append(returns, point{ref.Func, ed.graph.Edge(p.EndOfUnknown(ref)).To})
		}
		ed.excludeFollowing(p, returns, "-no-return "+name)
		for _, ref := range imports {
			leadNowhere(p, ref)
		}
		ed.assume("The function %s never returns, as -no-return says.", ed.describe(name, funcs))
	}
}

// leadNowhere ends the paths through an edge of unknown code, after its callbacks. They
// get a call of their own, as other unknown code may lead to the one that they had.
func leadNowhere(p *program.Program, ref cfg.EdgeRef) {
	f, last := p.Func(ref.Func), p.EndOfUnknown(ref)
	f.Edges[ref.Edge].To = newNode(f)
	if last != ref {
		callbacks := f.Edges[last.Edge]
		callbacks.From, callbacks.To = f.Edges[ref.Edge].To, newNode(f)
		f.Edges = append(f.Edges, callbacks)
	}
}

// returnPoints returns the points at which the calls of a function go on.
func returnPoints(p *program.Program, id cfg.FuncID) []point {
	var all []point
	for _, call := range p.Callers(id) {
		all = append(all, point{call.Func, p.CFG.Edge(call).To})
	}
	return all
}

// excludeFollowing notes the blocks that can be fetched first after some points.
func (ed *editor) excludeFollowing(p *program.Program, points []point, setting string) {
	digraph.Search(points, func(at point, add func(point)) {
		if p.IsExit(at.fn, at.node) {
			for _, back := range returnPoints(p, at.fn) {
				add(back)
			}
		}
		for _, i := range p.Out(at.fn, at.node) {
			switch e := &p.Func(at.fn).Edges[i]; e.Kind {
			case cfg.Fetch:
				ed.Excluded[e.Addr] = setting
			case cfg.Skip:
				add(point{at.fn, e.To})
			}
		}
	})
}
