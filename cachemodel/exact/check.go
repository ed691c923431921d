package exact

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// Check reports why w is not a run of r's program in r's cache, if it is not. A run starts at an
// entry in a state that the cache allows, follows the graph with each return going to its own call,
// and hits exactly where [cachemodel.State] does. Every witness that this package returns has passed.
//
// Check uses none of the analysis: of r it reads only the program, the cache and the list of accesses.
func (r *Result) Check(w *Witness) error {
	if !slices.Contains(r.Program.Entries, w.Entry) {
		return fmt.Errorf("function %d is no entry", w.Entry)
	}
	run := replay{Result: r, fn: w.Entry, node: r.Program.Funcs[w.Entry].Start, pending: -1}
	if err := run.setState(w.Start); err != nil {
		return fmt.Errorf("the starting state: %w", err)
	}
	if r.Cache.Initial == cachemodel.Empty && !run.state.IsEmpty() {
		return errors.New("the starting state is not empty")
	}
	for i, s := range w.Steps {
		if err := run.step(s); err != nil {
			return fmt.Errorf("step %d: %w", i+1, err)
		}
	}
	return nil
}

// A replay is a walk of the graph, together with the cache that it fetches from.
type replay struct {
	*Result
	state   *cachemodel.State
	fn      cfg.FuncID
	node    cfg.Node
	calls   []cfg.EdgeRef // the calls that have not returned
	pending int           // the next access of an unfinished edge, or -1
}

// setState puts the cache in a copy of s, if that is legal.
func (r *replay) setState(s *cachemodel.State) error {
	if s != nil {
		if err := s.Validate(r.Cache); err != nil {
			return err
		}
	}
	r.state = s.Clone()
	return nil
}

// step takes one step, in the graph and then in the cache.
func (r *replay) step(s Step) error {
	if err := r.follow(s); err != nil {
		return err
	}
	switch r.Program.Edge(s.EdgeRef).Kind {
	case cfg.Unknown:
		return r.setState(s.State)
	case cfg.Fetch:
		block := r.Accesses[s.Access].Block
		if hit := r.state.Access(r.Cache, block); hit != s.Hit {
			return fmt.Errorf("the fetch of %v is a %s, not a %s", block, verb(hit), verb(s.Hit))
		}
	}
	return nil
}

// follow moves along the graph, or says why s cannot come next.
func (r *replay) follow(s Step) error {
	funcs := r.Program.Funcs
	if s.Func < 0 || int(s.Func) >= len(funcs) || s.Edge < 0 || int(s.Edge) >= len(funcs[s.Func].Edges) {
		return errors.New("no such edge")
	}
	e := r.Program.Edge(s.EdgeRef)
	onEdge := func(a int) bool { return a >= 0 && a < len(r.Accesses) && r.Accesses[a].EdgeRef == s.EdgeRef }
	switch {
	case e.Kind == cfg.Fetch && !onEdge(s.Access), e.Kind != cfg.Fetch && s.Access >= 0:
		return errors.New("the access is not the edge's")
	case r.pending >= 0 && s.Access != r.pending, r.pending < 0 && onEdge(s.Access-1):
		return errors.New("a line of a basic block is left out")
	case s.Return:
		top := len(r.calls) - 1
		if top < 0 || r.calls[top] != s.EdgeRef {
			return errors.New("the return does not match the last call")
		}
		if !slices.Contains(funcs[r.fn].Exits, r.node) {
			return errors.New("the callee is not at an exit")
		}
		r.calls, r.fn, r.node = r.calls[:top], s.Func, e.To
	case s.Func != r.fn || e.From != r.node:
		return errors.New("the edge does not start where the last one ended")
	case e.Kind == cfg.Call:
		r.calls, r.fn, r.node = append(r.calls, s.EdgeRef), e.Callee, funcs[e.Callee].Start
	case onEdge(s.Access + 1):
		r.pending = s.Access + 1
	default:
		r.pending, r.node = -1, e.To
	}
	return nil
}

// LastStay looks at the longest stay in s that lasts to the end of w, which must be a run of p. It
// returns the step with which that stay begins, or len(w.Steps) if w ends outside s. It also returns
// the latest step of the stay at which w's last access has missed before, or -1. The edges of s must
// be in ascending order.
func (w *Witness) LastStay(p *cfg.Program, s Scope) (begin, earlierMiss int) {
	outside := len(w.Steps)
	since := []int{outside} // for the entry and each open call: where its own stay began
	for i, step := range w.Steps {
		if step.Return {
			since = since[:len(since)-1]
			continue
		}
		top := &since[len(since)-1]
		_, listed := slices.BinarySearch(s.Edges, step.Edge)
		if step.Func == s.Func && (listed || s.Edges == nil) {
			*top = min(*top, i)
		} else {
			*top = outside
		}
		if p.Edge(step.EdgeRef).Kind == cfg.Call {
			since = append(since, outside)
		}
	}
	begin = slices.Min(since)
	for i := len(w.Steps) - 2; i >= begin; i-- {
		if w.Steps[i].Access == w.Steps[len(w.Steps)-1].Access && !w.Steps[i].Hit {
			return begin, i
		}
	}
	return begin, -1
}
