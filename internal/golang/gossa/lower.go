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
//   - Unknown code other than the runtime's helpers calls back the functions
//     that escape, and a go statement runs its function in the same way: any
//     number of times, and from any state.
//
// What is left out is listed in the program's assumptions.
package gossa

import (
	"cmp"
	"go/types"

	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/internal/program/calls"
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
	// NoFlow and NoTypes each turn off one kind of evidence for the targets of dynamic calls.
	NoFlow, NoTypes bool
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
	model *sizeModel
	sizes types.Sizes
	out   Program

	units []*unit // by FuncID
	link  *calls.Linker
}

// A unit is a function to be lowered.
type unit struct {
	fn     *ssa.Function
	blocks []*ssa.BasicBlock // those that can run, in order of address
	calls  []digraph.Arc
	panics bool // it or a callee may panic on purpose, or runs unknown code that may
}

// Lower returns the graph of every function in pkgs, which must be built and
// belong to one program, and of the functions with bodies that those call.
func Lower(pkgs []*ssa.Package, opt Options) (*Program, error) {
	l := &lowering{
		Options:  opt,
		resolver: newResolver(pkgs, opt),
		model:    modelFor(opt.Arch),
		sizes:    cmp.Or(types.SizesFor("gc", opt.Arch), types.SizesFor("gc", "amd64")),
		out:      Program{Program: &cfg.Program{Layout: cfg.Estimate}, IDs: map[*ssa.Function]cfg.FuncID{}},
	}
	rules, err := calls.ReadRules(opt.Targets, l.findTarget)
	if err != nil {
		return nil, err
	}
	l.rules = rules
	for _, fn := range l.own {
		id := l.add(fn)
		if opt.Entry == nil || opt.Entry(l.name(fn)) {
			l.out.Entries = append(l.out.Entries, id)
		}
	}
	for id := 0; id < len(l.units); id++ { // scan adds units
		l.scan(cfg.FuncID(id))
	}
	l.spreadPanics()
	l.link = calls.NewLinker(l.out.Program, l.escaped())

	addr := uint64(defaultBase)
	if opt.Base != nil {
		addr = *opt.Base
	}
	for id, u := range l.units {
		addr = l.emit(u, l.out.Funcs[id], roundUp(addr, l.model.align))
	}
	uniqueNames(l.out.Funcs)
	l.out.Assumptions = append(l.assumptions(), l.link.Assumptions()...)
	l.out.Unused = rules.Unused()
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
		u.panics = u.panics || c.foreign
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
				for _, fn := range l.callees(instr).known {
					l.add(fn)
				}
			case ssa.CallInstruction:
				link(instr)
			}
		}
	}
	for _, d := range bodyDefers(u.fn) {
		link(d)
	}
}

// spreadPanics marks the callers of the functions that may panic.
func (l *lowering) spreadPanics() {
	var arcs []digraph.Arc
	var panicking []int32
	for id, u := range l.units {
		arcs = append(arcs, u.calls...)
		if u.panics {
			panicking = append(panicking, int32(id))
		}
	}
	for id, panics := range digraph.New(len(l.units), arcs).Reverse().Reach(panicking...) {
		l.units[id].panics = panics
	}
}

// assumptions returns those that hold of all Go code.
func (l *lowering) assumptions() []string {
	all := []string{l.model.describe(l.Arch)}
	if !l.Strict {
		all = append(all,
			"No goroutine's stack grows, and the garbage collector's write barrier is off.",
			"No run-time error, such as an index out of range, occurs outside a function that may recover from it.")
	}
	return append(all, "No goroutine is preempted, and no signal arrives.")
}
