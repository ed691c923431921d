package machine

import (
	"cmp"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/unwind"
)

// A landing is a label to which a callee may jump, leaving its own frame: the
// second return of __builtin_setjmp, on which exceptions rest in some ABIs, or the
// target of a goto in a nested function.

// findLandings adds the landings that the function stores for a callee to find, and
// reports whether any are new. A label that it may jump to itself is taken to be for
// that purpose, unless it is stored with the stack pointer.
func (d *decoder) findLandings() (found bool) {
	if !d.fn.sized || d.fn.golang != nil {
		return false
	}
	toAnyLabel := false
	for _, s := range d.sites {
		toAnyLabel = toAnyLabel || s.labels && s.how < pointer
	}
	var withStack []uint64
	if d.sites != nil {
		withStack = d.values.StoredWithStack()
	}
	d.fn.keepsLabels = false
	for _, v := range append(d.values.Stored(), withStack...) {
		switch at := (point{d.pointAt(v).addr, d.fn.mode}); {
		case d.funcs[at.addr] != nil || slices.Contains(d.landings, at) || !d.isLabel(at):
		case (toAnyLabel || d.jumpsTo(at)) && !slices.Contains(withStack, v):
			d.fn.keepsLabels = true
		default:
			d.landings, found = append(d.landings, at), true
		}
	}
	return found
}

// findStrayPads adds the landing pads that cover reached code and that no call leads
// to, and reports whether there are any. With -fnon-call-exceptions, they serve the
// exceptions that a signal handler throws when an instruction faults.
func (d *decoder) findStrayPads() (found bool) {
	for _, r := range d.own {
		first, _ := slices.BinarySearchFunc(d.pads, r.addr, func(s unwind.Site, addr uint64) int {
			return cmp.Compare(s.Start, addr)
		})
		for _, s := range d.pads[first:] {
			if !r.holds(s.Start) {
				break
			}
			covered := func(b block) bool { return b.overlaps(s) }
			calls := func(in *inst) bool { return isCall(in.Flow) && s.Start < in.end() && in.end() <= s.End }
			if s.Pad == 0 || slices.ContainsFunc(d.lasts, calls) || slices.Contains(d.strayPads, s) ||
				!slices.ContainsFunc(d.fn.blocks, covered) {
				continue
			}
			d.strayPads, found = append(d.strayPads, s), true
		}
	}
	return found
}

func (b *block) overlaps(s unwind.Site) bool {
	return b.addr < s.End && s.Start < b.addr+uint64(b.size)
}

// padPoint returns the start of a landing pad.
func (d *decoder) padPoint(pad uint64) point { return point{d.pointAt(pad).addr, d.fn.mode} }

// jumpsTo reports whether one of the function's indirect jumps was shown to lead
// to a point.
func (d *decoder) jumpsTo(at point) bool {
	for _, s := range d.sites {
		if slices.ContainsFunc(s.targets, func(v uint64) bool { return d.pointAt(v) == at }) {
			return true
		}
	}
	return false
}

// leavesFrame reports whether a block goes to the frame and to a label of another
// function, which it then records as a landing.
func (d *decoder) leavesFrame(block int32, targets []uint64) bool {
	if len(targets) != 1 || d.fn.golang != nil || !d.values.LoadsStack(block) {
		return false
	}
	at := d.pointAt(targets[0])
	r := d.regionAt(at.addr)
	if r == nil || !r.sized || r.addr == at.addr || d.fn.holds(at.addr) {
		return false
	}
	if !slices.Contains(r.gotos, at) {
		r.gotos, d.stale = append(r.gotos, at), true
	}
	return true
}

// addLongjmps lets every call come back at each landing, and from each call of
// setjmp. It also adds the ways to the stray pads.
func (d *decoder) addLongjmps() {
	for _, s := range d.strayPads {
		for i := range d.fn.blocks {
			if b := &d.fn.blocks[i]; b.overlaps(s) {
				b.unwound = append(b.unwound, d.blockAt(d.padPoint(s.Pad)))
			}
		}
	}
	var again []int32
	for _, at := range d.landings {
		again = append(again, d.blockAt(at))
	}
	d.fn.comeBackAt(append(again, d.fn.afterCalls(callee.returnsTwice)...))
}

// afterCalls returns the blocks to which the calls of the chosen callees return.
func (f *function) afterCalls(chosen func(callee) bool) (all []int32) {
	for _, b := range f.blocks {
		if b.after != noBlock && slices.ContainsFunc(b.calls, chosen) {
			all = append(all, b.after)
		}
	}
	return all
}

// comeBackAt lets a longjmp lead from every call of f to some blocks.
func (f *function) comeBackAt(again []int32) {
	for i := 0; again != nil && i < len(f.blocks); i++ {
		if b := &f.blocks[i]; b.calls != nil {
			b.unwound = append(b.unwound, again...)
		}
	}
}
