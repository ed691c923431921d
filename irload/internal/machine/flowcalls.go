package machine

// This file narrows the open calls of C, C++ and Rust. Package pointers lists the
// functions that flow to a call. Where it has lost track, the call may also reach those
// that escaped, less those that do not fit it.

import (
	"encoding/binary"
	"maps"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/irload/internal/machine/pointers"
	"github.com/cachevet/cachevet/irload/internal/machine/typing"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// What each kind of evidence takes for granted.
const (
	flowAssumes = "An indirect call reaches only the functions whose addresses can flow to it. That holds if no " +
		"pointer leaves its object by arithmetic or is rebuilt from numbers or text, a method is read from its vtable " +
		"only to be called and is not pure virtual, and the C library keeps its own functions to itself " +
		"(-no-evidence flow drops this)."
	typesAssumes = "Where a pointer cannot be followed, a call reaches only the functions that fit it, by their " +
		"types in the debug information or else by the arguments that they use. A call through a cast function " +
		"pointer breaks this (-no-evidence types drops it)."
)

// theVDSO names the code that Linux maps into each process.
const theVDSO = "the vDSO"

// A narrower turns what package pointers has found into choices.
type narrower struct {
	*builder
	code     *flowCode
	flow     *pointers.Analysis
	escapees []pointers.Escapee
	private  map[uint64]bool    // the code pointers that only the C library can call
	hasVDSO  bool               // the program looks for it
	choices  map[string]*choice // by their targets
	// chosen is applied last, since lifting a function again must find its calls open.
	chosen map[*block]*choice
}

// narrowCalls narrows all open calls, and the functions that unknown code may call.
func (g *builder) narrowCalls() (err error) {
	if g.golang != nil || g.scope.Entry != nil || g.image.Cramped {
		return nil
	}
	n := &narrower{
		builder: g, code: newFlowCode(g.program), hasVDSO: g.image.NamesVDSO(),
		choices: map[string]*choice{}, chosen: map[*block]*choice{},
	}
	entries := g.prog.Entries
	if g.opt.NoFlow {
		entries = g.every
	}
	if n.flow, err = pointers.Analyze(g.ctx, g.image, n.code, n.code.roots(g.all, entries)); err != nil {
		return err
	}
	// An instruction that cannot be decoded may call any function, with any arguments.
	n.follows = !g.opt.NoFlow && !slices.ContainsFunc(g.all, n.runsUnknownInstruction)
	if n.escapees = n.flow.Escaped(); n.follows {
		n.private = n.code.privateToLibC(n.flow, n.escapees)
		n.narrowEscaped()
	} else {
		n.escapeAllTaken()
	}
	for _, f := range g.all {
		n.narrowFunction(f)
	}
	for b, to := range n.chosen {
		b.narrow(to)
	}
	n.addIndirectSetjmps()
	if g.closed = n.flow.IsClosed(); g.closed {
		n.closeWorld()
	}
	return nil
}

// addIndirectSetjmps adds the second returns of the indirect calls that may reach setjmp, as
// one does under the large code model. Decoding has added those of the direct calls.
func (n *narrower) addIndirectSetjmps() {
	isTaken := slices.ContainsFunc(n.escapees, func(e pointers.Escapee) bool {
		return slices.ContainsFunc(n.pointedTo(e.Pointer), callee.returnsTwice)
	})
	mayReturnTwice := func(c callee) bool {
		return c.any && isTaken || c.among != nil && slices.ContainsFunc(c.among.callees, callee.returnsTwice)
	}
	for _, f := range n.all {
		f.comeBackAt(f.afterCalls(mayReturnTwice))
	}
}

// runsUnknownInstruction reports whether f is live and has code that cannot be decoded.
// A path that runs into marked data does not count, as it is one that no run takes.
func (n *narrower) runsUnknownInstruction(f *function) bool {
	return n.flow.Live(f.addr) &&
		slices.ContainsFunc(f.blocks, func(b block) bool { return b.size == 0 && !n.image.MarkAt(b.addr).Data })
}

// narrowEscaped keeps, of the functions whose addresses are taken, those that unknown
// code can get hold of.
func (n *narrower) narrowEscaped() {
	held := map[cfg.FuncID]bool{}
	for _, pointer := range n.flow.CalledFromOutside() {
		for _, c := range n.pointedTo(pointer) {
			if c.fn != nil {
				held[c.fn.id] = true
			}
		}
	}
	taken := len(n.escaped)
	n.escaped = slices.DeleteFunc(n.escaped, func(id cfg.FuncID) bool { return !held[id] })
	n.withheld = len(n.escaped) < taken
}

// escapeAllTaken makes an escapee of every function that unknown code may call without flow.
func (n *narrower) escapeAllTaken() {
	known := map[uint64]pointers.Escapee{}
	for _, e := range n.escapees {
		known[e.Pointer] = e
	}
	n.escapees = nil
	for _, pointer := range slices.Sorted(maps.Keys(n.taken)) {
		if f := n.funcs[n.pointAt(pointer).addr]; f != nil && f.done && f != n.main {
			e := known[pointer]
			e.Pointer, e.Loose, e.InUnknownTable = pointer, true, e.Methods == nil
			n.escapees = append(n.escapees, e)
		}
	}
}

func (n *narrower) narrowFunction(f *function) {
	var typer *pointers.Typer
	for i := range f.openCalls() {
		call, live := n.flow.Call(pointers.Place{Func: f.addr, Block: i})
		if !live {
			return
		}
		if !n.follows {
			call = pointers.Call{Wild: true, Slots: pointsto.AllSlots, Offers: call.Offers, LeavesStack: call.LeavesStack}
		}
		var types []typing.Callable
		if call.Wild && !n.opt.NoTypes {
			if typer == nil {
				typer = n.flow.Typer(f.addr, n.code.matcher.types, n.code.matcher.entryOf)
			}
			types = n.code.matcher.usable(typer.Callables(i))
		}
		b := &f.blocks[i]
		if call.LeavesStack && b.detour == "" {
			b.detour = unwinding
		}
		if to := n.choose(f, call, types); to != nil {
			n.chosen[b] = to
		}
	}
}

// choose returns what a call in f may run, or nil if nothing narrows it.
func (n *narrower) choose(f *function, call pointers.Call, types []typing.Callable) *choice {
	made, targets := choice{basis: calls.Taken}, call.Targets
	if n.follows {
		made.basis, made.assumes = calls.Flow, flowAssumes
	}
	for i := 0; call.Wild && i < len(n.escapees); i++ {
		switch e := &n.escapees[i]; {
		case !n.canFlow(e, f, call):
		case !n.opt.NoTypes && !n.fits(e, call, types):
			made.basis, made.assumes = calls.Types, typesAssumes
		default:
			targets = append(targets, e.Pointer)
		}
	}
	switch closed := n.flow.IsClosed(); {
	case !closed && made.basis == calls.Taken:
		return nil
	case !closed && (call.Wild || call.Foreign):
		made.callees = []callee{{}}
	case n.hasVDSO && (call.Wild || call.Targets == nil) && f.callsSystem():
		made.callees = []callee{{name: theVDSO}}
	}
	slices.Sort(targets)
	return n.share(made, slices.Compact(targets))
}

// canFlow reports whether a function that escaped can get to a wild call in f.
func (n *narrower) canFlow(e *pointers.Escapee, f *function, call pointers.Call) bool {
	if call.OfStream {
		return slices.ContainsFunc(e.Methods, func(m pointers.Method) bool {
			return m.Kind == pointers.OfStream && m.Slot&call.Slots != 0
		})
	}
	return (e.Loose || e.Slots&call.Slots != 0) && (n.code.libC[f] || !n.private[e.Pointer])
}

// fits reports whether a function fits a call, which has some types if they are known.
func (n *narrower) fits(e *pointers.Escapee, call pointers.Call, types []typing.Callable) bool {
	return call.Offers.Meets(e.Needs) &&
		(types == nil || slices.ContainsFunc(types, func(t typing.Callable) bool { return n.code.matcher.fits(t, e) }))
}

// callsSystem reports whether f makes a system call. Each C library falls back on one
// where it would call the vDSO.
func (f *function) callsSystem() bool {
	return slices.ContainsFunc(f.blocks, func(b block) bool { return b.event.isUnknownCode() })
}

// share returns the one choice that is like c, with some code pointers added.
func (n *narrower) share(c choice, targets []uint64) *choice {
	key := []byte{byte(c.basis), byte(len(c.callees))}
	for _, outside := range c.callees {
		key = append(key, outside.name...)
	}
	for _, pointer := range targets {
		key = binary.AppendUvarint(append(key, 0), pointer)
	}
	if n.choices[string(key)] == nil {
		for _, pointer := range targets {
			c.callees = append(c.callees, slices.DeleteFunc(n.pointedTo(pointer), isPureVirtual)...)
		}
		n.choices[string(key)] = &c
	}
	return n.choices[string(key)]
}

func isPureVirtual(c callee) bool { return c.importName() == "__cxa_pure_virtual" }
