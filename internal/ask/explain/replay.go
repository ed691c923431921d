package explain

import (
	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
)

// A model is what a witness speaks of: a program, a cache and the accesses. Their classes are not read.
type model struct{ *exact.Result }

// opens reports whether s is the first step of its edge.
func (m model) opens(s exact.Step) bool {
	if s.Access < 0 {
		return !s.Return
	}
	return s.Access == 0 || m.Accesses[s.Access-1].EdgeRef != s.EdgeRef
}

// enters reports whether s leads into a callee.
func (m model) enters(s exact.Step) bool {
	return !s.Return && m.Program.Edge(s.EdgeRef).Kind == cfg.Call
}

// pos returns the place of s in the source, or nil.
func (m model) pos(s exact.Step) *cfg.Pos {
	if s.Access >= 0 {
		return m.Program.Pos(m.Accesses[s.Access].Access)
	}
	return m.Program.Edge(s.EdgeRef).Pos
}

// apply runs s on the cache, and reports whether it is a fetch that hit.
func (m model) apply(state *cachemodel.State, s exact.Step) bool {
	if s.Access >= 0 {
		return state.Access(m.Cache, m.Accesses[s.Access].Block)
	}
	if m.Program.Edge(s.EdgeRef).Kind == cfg.Unknown {
		*state = *s.State.Clone()
	}
	return false
}

func outcome(hit bool) string {
	if hit {
		return "hit"
	}
	return "miss"
}
