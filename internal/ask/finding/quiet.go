package finding

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// withoutUnknown returns a copy of p in which unknown code does nothing, or p
// itself if it has none. Unknown code may leave the cache as it is, so what can
// happen in the copy can happen in p.
//
// Nor does it call back. Front ends model that as a loop of unknown code and
// calls in a synthetic function, whose callees become entries here, so that
// their own loops are still looked at.
func withoutUnknown(p *cfg.Program) *cfg.Program {
	quiet := *p
	quiet.Funcs, quiet.Entries = slices.Clone(p.Funcs), slices.Clone(p.Entries)
	var reached []bool
	changed := false
	for id, f := range p.Funcs {
		if !slices.ContainsFunc(f.Edges, func(e cfg.Edge) bool { return e.Kind == cfg.Unknown }) {
			continue
		}
		g := *f
		g.Edges = slices.Clone(f.Edges)
		quiet.Funcs[id], changed = &g, true
		for _, e := range callbacks(f) {
			if reached == nil {
				reached = newFlow(p).reached
			}
			if g.Edges[e].Kind = cfg.Skip; reached[id] {
				quiet.Entries = append(quiet.Entries, g.Edges[e].Callee)
			}
		}
		for i := range g.Edges {
			if g.Edges[i].Kind == cfg.Unknown {
				g.Edges[i].Kind = cfg.Skip
			}
		}
	}
	if !changed {
		return p
	}
	slices.Sort(quiet.Entries)
	quiet.Entries = slices.Compact(quiet.Entries)
	return &quiet
}

// callbacks returns the edges of f by which unknown code calls the program.
func callbacks(f *cfg.Func) []int32 {
	if !f.Synthetic {
		return nil
	}
	var calls []int32
	for _, l := range f.Loops() {
		if l.Parent < 0 && slices.ContainsFunc(l.Edges, func(e int32) bool { return f.Edges[e].Kind == cfg.Unknown }) {
			for _, e := range l.Edges {
				if f.Edges[e].Kind == cfg.Call {
					calls = append(calls, e)
				}
			}
		}
	}
	return calls
}
