package machine

// This file uses the fact that a static executable is all the code that there is. Some of
// what must be unknown code in another program is then the program's own, or never runs.

import (
	"slices"
	"strconv"

	prog "github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

const closedAssumes = "The static executable loads no code, such as a module for dlopen, iconv or name lookups."

// closeWorld takes out of the functions what cannot happen in a whole program.
func (n *narrower) closeWorld() {
	nothing := &choice{basis: calls.Constant}
	for _, f := range n.all {
		for i := range f.blocks {
			b := &f.blocks[i]
			for j, c := range b.calls {
				if n.isMissingWeak(c) {
					b.calls[j] = callee{among: nothing}
				}
			}
			// glibc writes no instruction as data, so no run takes a path into its literals. It
			// maintains the cache only for code that it loads.
			b.deadEnd = n.code.glibc[f] && b.size == 0 && n.image.MarkAt(b.addr).Data
			if b.event != nil && (n.code.glibc[f] && b.event.kind == isa.Maintenance || n.code.libC[f] && movesWMMX(b.event)) {
				b.event = nil
			}
		}
	}
}

// isMissingWeak reports whether c is where a linker sends the calls of a weak function that
// is not there: address 0, or the file's header. Such a call can only crash.
func (n *narrower) isMissingWeak(c callee) bool {
	addr, err := strconv.ParseUint(c.name, 0, 64)
	return c.fn == nil && err == nil && addr+n.image.Shift < n.all[0].addr && addr%(1<<12) == 0
}

// movesWMMX reports whether an event saves or restores a register of ARM's iWMMXt, as setjmp
// and the unwinder do once they know that the processor has it.
func movesWMMX(e *event) bool {
	const kindMask, transfer = 0x0e000e00, 0x0c000000 // a load or store of coprocessor 0 or 1
	isOther := func(opcode uint64) bool { return opcode&kindMask != transfer }
	return e.kind == isa.CustomOpcode && e.arguments != nil && !slices.ContainsFunc(e.arguments, isOther)
}

// detourName returns the name of the unknown code that a detour is.
func (g *builder) detourName(detour string) string {
	if g.closed && (detour == unwinding || detour == abortedTransaction) {
		return detour + prog.Within
	}
	return detour
}
