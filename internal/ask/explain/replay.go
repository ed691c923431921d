package explain

import (
	"errors"
	"fmt"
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

// verify reports why w is not a run of the program, if it is not. A run
// starts at an entry in a legal state, follows the graph with each return
// going to its own call, and hits exactly where the plain policy code does.
func (m model) verify(w *exact.Witness) error {
	if !slices.Contains(m.prog.Entries, w.Entry) {
		return fmt.Errorf("function %d is no entry", w.Entry)
	}
	state := w.Start.Clone()
	if err := state.Validate(m.cache); err != nil {
		return fmt.Errorf("the starting state: %w", err)
	}
	if m.cache.Initial == cachemodel.Empty && !isEmpty(state) {
		return errors.New("the starting state is not empty")
	}
	c := cursor{model: m, fn: w.Entry, node: m.prog.Funcs[w.Entry].Start, pending: -1}
	for i, s := range w.Steps {
		if err := c.follow(s); err != nil {
			return fmt.Errorf("step %d: %w", i+1, err)
		}
		if hit := m.apply(state, s); s.Access >= 0 && hit != s.Hit {
			return fmt.Errorf("step %d: the fetch of %v is a %s, not a %s",
				i+1, m.accesses[s.Access].Block, outcome(hit), outcome(s.Hit))
		}
	}
	return nil
}

// A cursor is a point in a walk of the graph.
type cursor struct {
	model
	fn      cfg.FuncID
	node    cfg.Node
	calls   []cfg.EdgeRef
	pending int // the next access of an unfinished fetch, or -1
}

func (c *cursor) follow(s exact.Step) error {
	if s.Func < 0 || int(s.Func) >= len(c.prog.Funcs) || s.Edge < 0 || int(s.Edge) >= len(c.prog.Funcs[s.Func].Edges) {
		return errors.New("no such edge")
	}
	e := c.prog.Edge(s.EdgeRef)
	fetches := s.Access >= 0 && s.Access < len(c.accesses) && c.accesses[s.Access].EdgeRef == s.EdgeRef
	switch {
	case e.Kind == cfg.Fetch && !fetches, e.Kind != cfg.Fetch && s.Access >= 0:
		return errors.New("the access is not the edge's")
	case c.pending >= 0 && s.Access != c.pending, c.pending < 0 && fetches && !c.opens(s):
		return errors.New("a line of a basic block is left out")
	case s.Return:
		top := len(c.calls) - 1
		if top < 0 || c.calls[top] != s.EdgeRef {
			return errors.New("the return does not match the last call")
		}
		if !slices.Contains(c.prog.Funcs[c.fn].Exits, c.node) {
			return errors.New("the callee is not at an exit")
		}
		c.calls, c.fn, c.node = c.calls[:top], s.Func, e.To
	case s.Func != c.fn || e.From != c.node:
		return errors.New("the edge does not start where the last one ended")
	case e.Kind == cfg.Call:
		c.calls, c.fn, c.node = append(c.calls, s.EdgeRef), e.Callee, c.prog.Funcs[e.Callee].Start
	case fetches && s.Access+1 < len(c.accesses) && c.accesses[s.Access+1].EdgeRef == s.EdgeRef:
		c.pending = s.Access + 1
	default:
		c.pending, c.node = -1, e.To
	}
	if e.Kind == cfg.Unknown {
		return s.State.Clone().Validate(c.cache)
	}
	return nil
}

// stayStart returns the step at which the longest stay in scope that lasts to
// the end of the path begins, or len(steps) if the path ends outside scope.
func (m model) stayStart(steps []exact.Step, scope exact.Scope) int {
	outside := len(steps)
	since := []int{outside} // for each open call, the start of its own stay
	for i, s := range steps {
		if s.Return {
			since = since[:len(since)-1]
			continue
		}
		top := &since[len(since)-1]
		if _, found := slices.BinarySearch(scope.Edges, s.Edge); s.Func == scope.Func && (found || scope.Edges == nil) {
			*top = min(*top, i)
		} else {
			*top = outside
		}
		if m.enters(s) {
			since = append(since, outside)
		}
	}
	return slices.Min(since)
}

// earlierMiss returns the last step, from step from on, at which the path's
// final access missed before, or -1.
func earlierMiss(steps []exact.Step, from int) int {
	last := len(steps) - 1
	for i := last - 1; i >= from; i-- {
		if steps[i].Access == steps[last].Access && !steps[i].Hit {
			return i
		}
	}
	return -1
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
