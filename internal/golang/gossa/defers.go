package gossa

import (
	"slices"

	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// A frame holds what is known of one function's deferred calls.
type frame struct {
	// defers lists the defer statements, each after those that run before it.
	defers []*ssa.Defer
	after  map[*ssa.Defer][]*ssa.BasicBlock // the blocks that can follow one
	// chained is set if a statement can run twice, so that the runtime keeps a
	// list of the calls. Otherwise the compiler writes them out at each return.
	chained  bool
	recovers bool

	// armed says that a call may have been deferred by now.
	armed   bool
	armedAt map[*ssa.BasicBlock]bool
	// panicking is where unwinding starts; 0 until something may panic.
	panicking cfg.Node
	last      cfg.Node // the latest node with an edge to it
}

// bodyDefers returns the defer statements in the range-over-func loops of fn.
// Their calls run when fn ends, not when the loop's body does.
func bodyDefers(fn *ssa.Function) []*ssa.Defer {
	if isLoopBody(fn) {
		return nil
	}
	var all []*ssa.Defer
	var gather func(fn *ssa.Function)
	gather = func(fn *ssa.Function) {
		for _, body := range fn.AnonFuncs {
			if isLoopBody(body) {
				all = append(all, ownDefers(body)...)
				gather(body)
			}
		}
	}
	gather(fn)
	return all
}

func ownDefers(fn *ssa.Function) []*ssa.Defer {
	var all []*ssa.Defer
	for _, b := range reachable(fn.Blocks[0]) {
		for _, instr := range b.Instrs {
			if d, ok := instr.(*ssa.Defer); ok {
				all = append(all, d)
			}
		}
	}
	return all
}

// recovers reports whether a call that fn defers may stop a panic.
func (r *resolver) recovers(fn *ssa.Function) bool {
	return !isLoopBody(fn) && slices.ContainsFunc(append(bodyDefers(fn), ownDefers(fn)...),
		func(d *ssa.Defer) bool { return r.callRecovers(d, map[*ssa.Function]bool{}) })
}

// callRecovers reports whether a callee may call recover itself, which is the
// only way that has an effect. Wrappers do not count as a level.
func (r *resolver) callRecovers(site ssa.CallInstruction, seen map[*ssa.Function]bool) bool {
	c := r.callees(site)
	for _, fn := range c.known {
		if seen[fn] {
			continue
		}
		seen[fn] = true
		for instr := range instructions(fn) {
			if call, ok := instr.(ssa.CallInstruction); ok {
				b, builtin := call.Common().Value.(*ssa.Builtin)
				if builtin && b.Name() == "recover" || isWrapper(fn) && r.callRecovers(call, seen) {
					return true
				}
			}
		}
	}
	return c.foreign
}

func (e *emitter) findDefers() {
	if isLoopBody(e.fn) {
		return
	}
	fr := &e.frame
	own, inBodies := ownDefers(e.fn), bodyDefers(e.fn)
	if own == nil && inBodies == nil {
		return
	}
	fr.defers, fr.chained, fr.recovers = append(own, inBodies...), inBodies != nil, e.recovers(e.fn)
	fr.after, fr.armedAt = map[*ssa.Defer][]*ssa.BasicBlock{}, map[*ssa.BasicBlock]bool{}
	for _, d := range own {
		fr.after[d] = reachable(successors(d.Block())...)
		fr.chained = fr.chained || slices.Contains(fr.after[d], d.Block())
		for _, b := range fr.after[d] {
			fr.armedAt[b] = true
		}
	}
	for _, b := range e.blocks {
		fr.armedAt[b] = fr.armedAt[b] || inBodies != nil
	}
	// The compiler writes out at most eight.
	fr.chained = fr.chained || len(own) > 8
}

func (e *emitter) deferCall() {
	if e.frame.chained || isLoopBody(e.fn) {
		e.unknown("runtime.deferproc")
	}
	e.frame.armed = !isLoopBody(e.fn)
}

// runDefers runs, last first, the calls that may have been deferred on the way
// to a return. One is skipped on some path unless every way passes it.
func (e *emitter) runDefers(run *ssa.RunDefers) {
	e.flush()
	if e.frame.chained {
		e.mayPanic()
		e.runChain("runtime.deferreturn")
		return
	}
	for _, d := range slices.Backward(e.frame.defers) {
		if d.Block() != run.Block() && !slices.Contains(e.frame.after[d], run.Block()) {
			continue
		}
		before := e.at
		e.call(e.callees(d))
		if e.at != before && !d.Block().Dominates(run.Block()) {
			e.edge(cfg.Edge{From: before, To: e.at})
		}
	}
}

// runChain lets the runtime run the deferred calls in any order and number.
func (e *emitter) runChain(runner string) {
	again, inRuntime := e.f.NewNode(), e.f.NewNode()
	e.edge(cfg.Edge{From: e.at, To: again})
	e.edge(cfg.Edge{From: again, To: inRuntime, Kind: cfg.Unknown, Name: runner})
	for _, d := range e.frame.defers {
		e.callEdges(e.callees(d), inRuntime, again)
	}
	e.at = inRuntime
}

// mayPanic lets a panic start at the current node, or in the call that follows
// it. That matters only once there is a deferred call to run.
func (e *emitter) mayPanic() {
	fr := &e.frame
	if !fr.armed || fr.panicking != 0 && fr.last == e.at {
		return
	}
	if fr.panicking == 0 {
		fr.panicking = e.f.NewNode()
	}
	fr.last = e.at
	e.edge(cfg.Edge{From: e.at, To: fr.panicking})
}

// unwind adds what a panic does in this function: the runtime runs the
// deferred calls, and if one may recover, the function returns.
func (e *emitter) unwind() {
	fr := &e.frame
	if fr.panicking == 0 {
		return
	}
	e.at, e.place, fr.armed = fr.panicking, e.f.Pos, false
	e.unknown("runtime.gopanic")
	if fr.chained {
		e.runChain("runtime.gopanic")
	} else {
		for _, d := range slices.Backward(fr.defers) {
			before := e.at
			e.call(e.callees(d))
			e.unknown("runtime.gopanic")
			// It may not have been deferred yet, or may itself panic.
			e.edge(cfg.Edge{From: before, To: e.at})
		}
	}
	if fr.recovers && e.fn.Recover != nil {
		e.nodes[e.fn.Recover.Index] = e.at
		e.block(e.fn.Recover)
	} else if fr.recovers {
		e.f.Exits = append(e.f.Exits, e.at)
	}
}
