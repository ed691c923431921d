package declare

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/calls"
)

// inCopyOf returns a test for the positions in inlined copies of a function.
func inCopyOf(name string) func(*cfg.Pos) bool {
	spelt := map[string]bool{} // demangling is slow
	return func(pos *cfg.Pos) bool {
		for ; pos != nil && pos.Caller != nil; pos = pos.Caller {
			if _, ok := spelt[pos.Func]; !ok {
				spelt[pos.Func] = calls.Spells(name, pos.Func)
			}
			if spelt[pos.Func] {
				return true
			}
		}
		return false
	}
}

// isInlined reports whether the program has an inlined copy of a function.
func (ed *editor) isInlined(name string) bool {
	inside := inCopyOf(name)
	hasCode := func(e cfg.Edge) bool {
		return inside(e.Pos) || slices.ContainsFunc(e.Spans, func(s cfg.Span) bool { return inside(s.Pos) })
	}
	return slices.ContainsFunc(ed.graph.Funcs, func(f *cfg.Func) bool { return slices.ContainsFunc(f.Edges, hasCode) })
}

// inlinedBlocks returns blocks that run only in inlined copies of a function.
//
// Most positions do not show that, as a compiler moves instructions out of their
// branches. It does not so move a call, but it may let several paths share one, and
// these then arrive by jumps. So a block counts if it ends in a call that the function
// makes, and only branches lead to it.
func inlinedBlocks(p *program.Program, name string) []cfg.EdgeRef {
	inside := inCopyOf(name)
	var blocks []cfg.EdgeRef
	for id := range cfg.FuncID(len(p.CFG.Funcs)) {
		f := p.Func(id)
		isItsCall := func(e cfg.Edge) bool { return (e.Kind == cfg.Call || e.Kind == cfg.Unknown) && inside(e.Pos) }
		if !slices.ContainsFunc(f.Edges, isItsCall) {
			continue
		}
		in := edgesInto(f)
		isNoBranch := func(i int32) bool { return f.Edges[i].Kind != cfg.Skip || len(p.Out(id, f.Edges[i].From)) < 2 }
		isOther := func(i int32) bool { return !isItsCall(f.Edges[i]) }
		for i, e := range f.Edges {
			before, after := in.Out(int32(e.From)), p.Out(id, e.To)
			if e.Kind == cfg.Fetch && len(before) > 0 && !slices.ContainsFunc(before, isNoBranch) &&
				len(after) > 0 && !slices.ContainsFunc(after, isOther) {
				blocks = append(blocks, cfg.EdgeRef{Func: id, Edge: int32(i)})
			}
		}
	}
	return blocks
}
