// Package gossa turns Go code in SSA form into a program graph with estimated
// addresses.
//
// Each SSA block becomes a run of fetches, split at its calls and sized by a
// model of the Go compiler (size.go). Nothing is inlined. The graph has every
// path of the SSA form, and these besides:
//
//   - An operation that the compiler may turn into a call of the runtime, such
//     as an allocation or a map lookup, runs unknown code (runtime.go). Unknown
//     code may leave the cache as it was, so this also covers the cases in
//     which the compiler avoids the call.
//   - A dynamic call goes to a list of functions only if that list is shown to
//     be complete, and otherwise to unknown code as well (flow.go, calls.go).
//   - Deferred calls run before a return and during a panic, and a function
//     that may recover returns after a panic (defers.go).
//   - Functions that unknown code may call, or that start a goroutine, are
//     called by a synthetic entry, any number of times and from any state.
//
// What is left out is listed in the program's assumptions.
package gossa

import (
	"cmp"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// defaultBase is where the Go linker starts the text of a Linux executable on
// amd64.
const defaultBase = 0x401000

// Options says how to lower a program.
type Options struct {
	Arch string  // a GOARCH
	Base *uint64 // the first address; nil for the default
	// Entry chooses the entries among the packages' functions. Nil is all.
	Entry func(name string) bool
	// Strict adds the paths through stack growth, write barriers and run-time
	// errors, which are otherwise assumed not to be taken.
	Strict bool
	// Targets names the functions that dynamic calls reach, by the call's
	// FILE:LINE or the function that holds it. It is taken on trust.
	Targets map[string][]string
	// Whole says that every package of the SSA program was built from source,
	// with generic functions instantiated.
	Whole bool
}

// A Program is a program graph that knows where its functions came from.
type Program struct {
	*cfg.Program
	// IDs has the functions that were lowered.
	IDs map[*ssa.Function]cfg.FuncID
	// Unused lists the keys of Options.Targets that name no dynamic call.
	Unused []string
}

// lowering is the state of one call of [Lower].
type lowering struct {
	Options
	*resolver
	*positions
	model *sizeModel
	sizes types.Sizes
	out   Program

	units     []*unit // by FuncID
	choices   map[string]cfg.FuncID
	callbacks []*ssa.Function
}

// A unit is a function to be lowered.
type unit struct {
	fn     *ssa.Function
	blocks []*ssa.BasicBlock // those that can run, in order of address
	calls  []digraph.Arc
	// foreign is set if it calls unknown code other than the runtime's helpers.
	foreign bool
	spawns  []*ssa.Function // what its go statements start
	panics  bool            // it or a callee may panic on purpose
}

// Lower returns the graph of every function in pkgs, which must be built and
// belong to one program, and of the functions with bodies that those call.
func Lower(pkgs []*ssa.Package, opt Options) (*Program, error) {
	l := &lowering{
		Options:   opt,
		resolver:  newResolver(pkgs, opt.Whole),
		positions: newPositions(pkgs[0].Prog.Fset),
		model:     modelFor(opt.Arch),
		sizes:     cmp.Or(types.SizesFor("gc", opt.Arch), types.SizesFor("gc", "amd64")),
		out:       Program{Program: &cfg.Program{Layout: cfg.Estimate}, IDs: map[*ssa.Function]cfg.FuncID{}},
		choices:   map[string]cfg.FuncID{},
	}
	if err := l.nameTargets(opt.Targets); err != nil {
		return nil, err
	}
	for _, fn := range l.own {
		id := l.add(fn)
		if opt.Entry == nil || opt.Entry(l.name(fn)) {
			l.out.Entries = append(l.out.Entries, id)
		}
	}
	for id := 0; id < len(l.units); id++ { // scan adds units
		l.scan(cfg.FuncID(id))
	}
	l.followCalls()

	addr := uint64(defaultBase)
	if opt.Base != nil {
		addr = *opt.Base
	}
	for id, u := range l.units {
		addr = l.emit(u, l.out.Funcs[id], roundUp(addr, l.model.align))
	}
	l.addCallbacks()
	uniqueNames(l.out.Funcs)
	l.out.Assumptions = l.assumptions()
	for _, rule := range l.rules {
		if rule.used {
			l.out.Assumptions = append(l.out.Assumptions, rule.String())
		} else {
			l.out.Unused = append(l.out.Unused, rule.site)
		}
	}
	return &l.out, nil
}

func roundUp(n, unit uint64) uint64 { return (n + unit - 1) / unit * unit }

// add returns the ID of fn, which it queues for lowering if it is new.
func (l *lowering) add(fn *ssa.Function) cfg.FuncID {
	id, ok := l.out.IDs[fn]
	if !ok {
		id = cfg.FuncID(len(l.units))
		l.out.IDs[fn] = id
		l.units = append(l.units, &unit{fn: fn, blocks: layOut(fn)})
		l.out.Funcs = append(l.out.Funcs, &cfg.Func{Name: l.name(fn)})
	}
	return id
}

// scan finds what a function calls, and queues it.
func (l *lowering) scan(id cfg.FuncID) {
	u := l.units[id]
	link := func(site ssa.CallInstruction) {
		c := l.callees(site)
		u.foreign = u.foreign || c.foreign
		for _, fn := range c.known {
			u.calls = append(u.calls, digraph.Arc{From: int32(id), To: int32(l.add(fn))})
		}
	}
	for _, b := range u.blocks {
		for _, instr := range b.Instrs {
			switch instr := instr.(type) {
			case *ssa.Panic:
				u.panics = true
			case *ssa.Go:
				u.spawns = append(u.spawns, l.callees(instr).known...)
			case ssa.CallInstruction:
				link(instr)
			}
		}
	}
	for _, d := range bodyDefers(u.fn) {
		link(d)
	}
}

// followCalls works out which functions may panic, and which may be run by
// unknown code during a run of an entry.
func (l *lowering) followCalls() {
	var arcs []digraph.Arc
	var panicking, roots []int32
	for id, u := range l.units {
		arcs = append(arcs, u.calls...)
		if u.panics || u.foreign {
			panicking = append(panicking, int32(id))
		}
	}
	for id, panics := range digraph.New(len(l.units), arcs).Reverse().Reach(panicking...) {
		l.units[id].panics = panics
	}

	// One more vertex stands for unknown code.
	outside := int32(len(l.units))
	for id, u := range l.units {
		if u.foreign {
			arcs = append(arcs, digraph.Arc{From: int32(id), To: outside})
		}
		if l.mayBeCalledBack(u.fn) {
			arcs = append(arcs, digraph.Arc{From: outside, To: int32(id)})
		}
		for _, fn := range u.spawns {
			if to, ok := l.out.IDs[fn]; ok {
				arcs = append(arcs, digraph.Arc{From: int32(id), To: int32(to)})
			}
		}
	}
	for _, id := range l.out.Entries {
		roots = append(roots, int32(id))
	}
	reached := digraph.New(len(l.units)+1, arcs).Reach(roots...)
	spawned := map[*ssa.Function]bool{}
	for id, u := range l.units {
		for _, fn := range u.spawns {
			spawned[fn] = spawned[fn] || reached[id]
		}
	}
	for _, u := range l.units {
		if spawned[u.fn] || reached[outside] && l.mayBeCalledBack(u.fn) {
			l.callbacks = append(l.callbacks, u.fn)
		}
	}
}

// addCallbacks adds the entry that stands for unknown code calling back.
// Keeping it apart from the unknown calls themselves changes no class, because
// the cache is in any state both before a callback and after an unknown call,
// and it keeps every callback out of every loop that has such a call.
func (l *lowering) addCallbacks() {
	if len(l.callbacks) == 0 {
		return
	}
	f := &cfg.Func{Name: "<callbacks>", Synthetic: true, Nodes: 2, Exits: []cfg.Node{0}}
	f.Edges = append(f.Edges, cfg.Edge{From: 0, To: 1, Kind: cfg.Unknown})
	for _, fn := range l.callbacks {
		f.Edges = append(f.Edges, cfg.Edge{From: 1, To: 0, Kind: cfg.Call, Callee: l.out.IDs[fn]})
	}
	l.out.Entries = append(l.out.Entries, cfg.FuncID(len(l.out.Funcs)))
	l.out.Funcs = append(l.out.Funcs, f)
}

// choice returns a function that calls one of fns. Calls with the same targets
// share it.
func (l *lowering) choice(fns []*ssa.Function) cfg.FuncID {
	if len(fns) == 1 {
		return l.out.IDs[fns[0]]
	}
	var key []byte
	f := &cfg.Func{Name: "<dynamic call>", Synthetic: true, Nodes: 2, Exits: []cfg.Node{1}}
	for _, fn := range fns {
		id := l.out.IDs[fn]
		key = append(key, byte(id), byte(id>>8), byte(id>>16), byte(id>>24))
		f.Edges = append(f.Edges, cfg.Edge{From: 0, To: 1, Kind: cfg.Call, Callee: id})
	}
	id, ok := l.choices[string(key)]
	if !ok {
		id = cfg.FuncID(len(l.out.Funcs))
		l.choices[string(key)] = id
		l.out.Funcs = append(l.out.Funcs, f)
	}
	return id
}

func (l *lowering) assumptions() []string {
	all := []string{l.model.describe(l.Arch)}
	if !l.Strict {
		all = append(all,
			"No goroutine's stack grows, and the garbage collector's write barrier is off.",
			"No run-time error, such as an index out of range, occurs outside a function that may recover from it.")
	}
	all = append(all, "No goroutine is preempted, and no signal arrives.")
	if l.resolvedDynamic {
		all = append(all, "Function and interface values are not forged or changed through unsafe, assembly or go:linkname.")
	}
	if slices.ContainsFunc(l.units, func(u *unit) bool { return u.foreign }) {
		all = append(all, "Unknown code calls back only functions whose values escape, and methods of types that are put in an interface.")
	}
	if slices.ContainsFunc(l.units, func(u *unit) bool { return l.recovers(u.fn) }) {
		all = append(all, "Misses in a callee that ends in a panic are counted up to that panic, even if a caller recovers.")
	}
	return all
}
