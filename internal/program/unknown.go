package program

import (
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// WithoutUnknown returns the program in which unknown code does nothing, which
// is p itself if p has none. The two have the same functions, edges and
// accesses. Unknown code is free to leave the cache as it is, so whatever can
// happen in the result can happen in p.
//
// Unknown code does not call back either. The functions that it could call
// become entries, so that their own loops are still looked at.
func (p *Program) WithoutUnknown() *Program { return p.withoutUnknown() }

func (p *Program) dropUnknown() *Program {
	g := *p.CFG
	g.Funcs, g.Entries = slices.Clone(g.Funcs), slices.Clone(g.Entries)
	for id, f := range p.CFG.Funcs {
		if !slices.ContainsFunc(f.Edges, isUnknown) {
			continue
		}
		known := *f
		known.Edges = slices.Clone(f.Edges)
		g.Funcs[id] = &known
		for _, i := range append(callbacks(f), p.wildCalls(cfg.FuncID(id))...) {
			known.Edges[i].Kind = cfg.Skip
			if p.Reached(cfg.FuncID(id)) {
				g.Entries = append(g.Entries, f.Edges[i].Callee)
			}
		}
		for i, e := range f.Edges {
			if isUnknown(e) {
				known.Edges[i].Kind = cfg.Skip
			}
		}
	}
	if slices.Equal(g.Funcs, p.CFG.Funcs) {
		return p
	}
	slices.Sort(g.Entries)
	g.Entries = slices.Compact(g.Entries)
	return New(&g)
}

// Undecodable is the name of the unknown code that stands for an instruction that cannot be decoded.
const Undecodable = "an instruction that cannot be decoded"

// wildCalls returns the edges by which an instruction that cannot be decoded calls any function.
func (p *Program) wildCalls(id cfg.FuncID) []int32 {
	var calls []int32
	edges := p.Func(id).Edges
	for _, e := range edges {
		if isUnknown(e) && e.Name == Undecodable {
			calls = append(calls, p.Out(id, e.To)...)
		}
	}
	return slices.DeleteFunc(calls, func(i int32) bool { return edges[i].Kind != cfg.Call })
}

func isUnknown(e cfg.Edge) bool { return e.Kind == cfg.Unknown }

// callbacks returns the edges of f by which unknown code calls the program.
// Front ends write these as calls in a synthetic function, in a loop that also
// runs unknown code.
func callbacks(f *cfg.Func) []int32 {
	if !f.Synthetic || !slices.ContainsFunc(f.Edges, isUnknown) {
		return nil
	}
	var calls []int32
	for _, l := range f.Loops() {
		if l.Parent >= 0 || !slices.ContainsFunc(l.Edges, func(i int32) bool { return isUnknown(f.Edges[i]) }) {
			continue
		}
		for _, i := range l.Edges {
			if f.Edges[i].Kind == cfg.Call {
				calls = append(calls, i)
			}
		}
	}
	return calls
}

// IsCallback reports whether unknown code may call a function, directly or
// through synthetic functions.
func (p *Program) IsCallback(id cfg.FuncID) bool { return p.calledBack()[id] }

func (p *Program) findCalledBack() []bool {
	var roots []int32
	var arcs []digraph.Arc
	for id, f := range p.CFG.Funcs {
		for _, i := range callbacks(f) {
			roots = append(roots, int32(f.Edges[i].Callee))
		}
		for _, e := range f.Edges {
			if f.Synthetic && e.Kind == cfg.Call {
				arcs = append(arcs, digraph.Arc{From: int32(id), To: int32(e.Callee)})
			}
		}
	}
	return digraph.New(len(p.funcs), arcs).Reach(roots...)
}

// IsCallbackLoop reports whether f is the glue in which unknown code calls the program.
func IsCallbackLoop(f *cfg.Func) bool { return callbacks(f) != nil }

// EndOfUnknown returns the call of the callbacks that follow an edge of unknown code. If
// there are none, or the edge is of another kind, it returns the edge itself.
func (p *Program) EndOfUnknown(ref cfg.EdgeRef) cfg.EdgeRef {
	e := p.CFG.Edge(ref)
	if e.Kind != cfg.Unknown || p.IsExit(ref.Func, e.To) || len(p.Out(ref.Func, e.To)) != 1 {
		return ref
	}
	next := cfg.EdgeRef{Func: ref.Func, Edge: p.Out(ref.Func, e.To)[0]}
	if call := p.CFG.Edge(next); call.Kind == cfg.Call && IsCallbackLoop(p.Func(call.Callee)) {
		return next
	}
	return ref
}

// IsUnwinding reports whether e is the unknown code by which an exception or a longjmp
// comes to a function.
func IsUnwinding(e *cfg.Edge) bool {
	return e.Kind == cfg.Unknown && (strings.TrimSuffix(e.Name, Within) == "unwinding" || e.Name == "the unwinder")
}

// Within ends the name of unknown code that is some path through the program itself, such
// as the way of an exception from its throw to its handler in a static executable.
const Within = " within the program"

// RunsOnlyOwnCode reports whether all unknown code that can run is [Within] the program, so
// that no run fetches a block which is not among its accesses.
func (p *Program) RunsOnlyOwnCode() bool {
	return !slices.ContainsFunc(p.Unknown(), func(ref cfg.EdgeRef) bool { return !strings.HasSuffix(p.CFG.Edge(ref).Name, Within) })
}
