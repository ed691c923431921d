package explain

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
)

// A model is what a witness speaks of.
type model struct {
	prog     *cfg.Program
	cache    cachemodel.Config
	accesses []exact.Access
}

func modelOf(r *exact.Result) model { return model{r.Program, r.Cache, r.Accesses} }

// newModel is for a program that has not been classified.
func newModel(p *cfg.Program, c cachemodel.Config) (model, error) {
	all, err := p.Accesses(c)
	m := model{p, c, make([]exact.Access, len(all))}
	for i, a := range all {
		m.accesses[i].Access = a
	}
	return m, err
}

// opens reports whether s is the first step of its edge.
func (m model) opens(s exact.Step) bool {
	if s.Access < 0 {
		return !s.Return
	}
	return s.Access == 0 || m.accesses[s.Access-1].EdgeRef != s.EdgeRef
}

// enters reports whether s leads into a callee.
func (m model) enters(s exact.Step) bool {
	return !s.Return && m.prog.Edge(s.EdgeRef).Kind == cfg.Call
}

// pos returns the place of s in the source, or nil.
func (m model) pos(s exact.Step) *cfg.Pos {
	if s.Access >= 0 {
		return m.prog.Pos(m.accesses[s.Access].Access)
	}
	return m.prog.Edge(s.EdgeRef).Pos
}

// apply runs s on the cache, and reports whether it is a fetch that hit.
func (m model) apply(state *cachemodel.State, s exact.Step) bool {
	if s.Access >= 0 {
		return state.Access(m.cache, m.accesses[s.Access].Block)
	}
	if m.prog.Edge(s.EdgeRef).Kind == cfg.Unknown {
		*state = *s.State.Clone()
	}
	return false
}

// verify reports why w is not a run of the program, if it is not.
func (m model) verify(w *exact.Witness) error {
	return (&exact.Result{Program: m.prog, Cache: m.cache, Accesses: m.accesses}).Check(w)
}

func isEmpty(s *cachemodel.State) bool {
	for _, set := range s.Sets {
		if !isEmptySet(set) {
			return false
		}
	}
	return s.Counter == 0
}

func isEmptySet(s *cachemodel.Set) bool { return s.Bits == 0 && !holdsAny(s) }

func holdsAny(s *cachemodel.Set) bool {
	return slices.ContainsFunc(s.Lines, func(l cachemodel.Line) bool { return l.Valid })
}

func outcome(hit bool) string {
	if hit {
		return "hit"
	}
	return "miss"
}
