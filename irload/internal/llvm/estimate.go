package llvm

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/llvm/codegen"
)

// defaultBase is where estimated code starts. It is a multiple of the size of
// a way in any cache that is likely.
const defaultBase = 0x100000

// An estimator builds the graph of a program from its IR.
type estimator struct {
	p     *program
	prog  *cfg.Program
	ids   map[*global]cfg.FuncID
	flow  *flow
	named namedTargets
	// escaped lists the functions that unknown code may call, and bySignature
	// groups them.
	escaped     []*global
	bySignature map[string][]*global
	choices     map[**global]cfg.FuncID // the Synthetic function for a list of targets
	assumed     map[string]bool

	resolved, unresolved int // indirect calls
}

// estimate places the functions of p one after another, in the order of the
// inputs, and builds their graphs.
func estimate(ctx context.Context, p *program, opt front.Options) (*cfg.Program, error) {
	prog, err := chooseEntries(p, opt)
	if err != nil {
		return nil, err
	}
	e := &estimator{
		p: p, prog: prog, ids: map[*global]cfg.FuncID{}, bySignature: map[string][]*global{},
		choices: map[**global]cfg.FuncID{}, assumed: map[string]bool{},
	}
	if e.named, err = resolveTargets(p, opt.Targets); err != nil {
		return nil, err
	}
	e.trace()
	base := uint64(defaultBase)
	if opt.Base != nil {
		base = *opt.Base
	}
	generators := map[*unit]*codegen.Generator{}
	addr := base
	for i, g := range p.funcs {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if generators[g.unit] == nil {
			generators[g.unit] = codegen.New(g.unit.Module)
		}
		code := generators[g.unit].Func(g.Func)
		start := addr + (code.Align()-addr%code.Align())%code.Align()
		end := e.build(g, code, prog.Funcs[i], start)
		if start < addr || end < start || end-start > math.MaxUint32 {
			return nil, fmt.Errorf("%s:%d: from the base %#x, the code of @%s runs past the last address", g.unit.File, g.Line, base, g.Name)
		}
		addr = end
	}
	if err := e.named.checkUsed(); err != nil {
		return nil, err
	}
	e.addCallbacks()
	prog.Layout = cfg.Estimate
	prog.Assumptions = append([]string{fmt.Sprintf(
		"Addresses are estimated, by %s, with the functions in the IR's order from %#x: the classes show trends, not what any hardware does.",
		generators[p.funcs[0].unit].Describe(), base)}, e.assumptions()...)
	return prog, nil
}

// trace finds out where the addresses of functions go.
func (e *estimator) trace() {
	called := e.named.functions()
	for _, id := range e.prog.Entries {
		called = append(called, e.p.funcs[id])
	}
	e.flow = traceFlow(e.p, called)
	for i, g := range e.p.funcs {
		e.ids[g] = cfg.FuncID(i)
		if e.flow.escaped(g) {
			key := signature(g.Func.Result, g.Func.Params)
			e.escaped, e.bySignature[key] = append(e.escaped, g), append(e.bySignature[key], g)
		}
		if g.Replaceable {
			e.assumed["No weak function is replaced by a definition outside the input."] = true
		}
	}
}

func (e *estimator) addSynthetic(f *cfg.Func) cfg.FuncID {
	f.Synthetic = true
	e.prog.Funcs = append(e.prog.Funcs, f)
	return cfg.FuncID(len(e.prog.Funcs) - 1)
}

// callEdge returns the edge that calls g, without its ends.
func (e *estimator) callEdge(g *global) cfg.Edge {
	if id, defined := e.ids[g]; defined {
		return cfg.Edge{Kind: cfg.Call, Callee: id}
	}
	return cfg.Edge{Kind: cfg.Unknown, Name: g.name()}
}

// choice returns an edge that calls any one of targets. Calls that share the
// slice share the function that chooses.
func (e *estimator) choice(targets []*global) cfg.Edge {
	if len(targets) == 1 {
		return e.callEdge(targets[0])
	}
	id, ok := e.choices[&targets[0]]
	if !ok {
		f := &cfg.Func{Name: fmt.Sprintf("<indirect call %d>", len(e.choices)+1), Nodes: 2, Exits: []cfg.Node{1}}
		for _, g := range targets {
			edge := e.callEdge(g)
			edge.To = 1
			f.Edges = append(f.Edges, edge)
		}
		id = e.addSynthetic(f)
		e.choices[&targets[0]] = id
	}
	return cfg.Edge{Kind: cfg.Call, Callee: id}
}

// addCallbacks lets unknown code call the escaped functions, if any entry
// leads to it. They are entered over and over, in any state, and as unknown
// code leaves any state behind it, one entry that does so stands for every
// place that calls it.
func (e *estimator) addCallbacks() {
	if e.escaped == nil || !e.reachesUnknown() {
		return
	}
	f := &cfg.Func{Name: "<unknown code>", Nodes: 2, Edges: []cfg.Edge{{From: 0, To: 1, Kind: cfg.Unknown}}}
	for _, g := range e.escaped {
		f.Edges = append(f.Edges, cfg.Edge{From: 1, To: 0, Kind: cfg.Call, Callee: e.ids[g]})
	}
	e.prog.Entries = append(e.prog.Entries, e.addSynthetic(f))
}

func (e *estimator) reachesUnknown() bool {
	unknown := int32(len(e.prog.Funcs))
	var arcs []digraph.Arc
	for i, f := range e.prog.Funcs {
		for _, edge := range f.Edges {
			switch edge.Kind {
			case cfg.Call:
				arcs = append(arcs, digraph.Arc{From: int32(i), To: int32(edge.Callee)})
			case cfg.Unknown:
				arcs = append(arcs, digraph.Arc{From: int32(i), To: unknown})
			}
		}
	}
	var roots []int32
	for _, id := range e.prog.Entries {
		roots = append(roots, int32(id))
	}
	return digraph.New(int(unknown)+1, arcs).Reach(roots...)[unknown]
}

func (e *estimator) assumptions() []string {
	var all []string
	if e.reachesUnknown() {
		all = append(all, "Unknown code calls a function of the input only if it may have been given its address, or as its memory allocator.")
	}
	if e.unresolved > 0 {
		all = append(all, fmt.Sprintf("The targets of %d of %d indirect calls are not known: each may run unknown code, or any function whose address escapes.",
			e.unresolved, e.unresolved+e.resolved))
	}
	if e.resolved > 0 {
		all = append(all, "A function pointer is changed only through the variable that holds it, and never by a write out of bounds.")
	}
	return append(append(all, e.named.assumptions()...), slices.Sorted(maps.Keys(e.assumed))...)
}
