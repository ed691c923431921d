package pointers

// This file takes the safe side about code pointers that do not travel as whole
// words, and about code that is not in the file.

import (
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// An Encoded is a code pointer that data holds as a distance or in less than a word.
type Encoded struct{ Pointer, At uint64 }

// releaseEncoded adds to the node a.decoded the pointers that are encoded in data which
// may be in use, and reports whether there were any. Most numbers that look like one are
// so by chance, and glibc, whose tables are large, has none.
func (a *Analysis) releaseEncoded() (found bool) {
	if len(a.roots.Encoded) == 0 {
		return false
	}
	_, ofGlibc := a.mentionedBy(func(f *function) bool { return f.ofGlibc })
	_, ofOthers := a.mentionedBy(func(f *function) bool { return !f.ofGlibc })
	a.roots.Encoded = slices.DeleteFunc(a.roots.Encoded, func(e Encoded) bool {
		switch r := a.regionAt(e.At); {
		case r == nil:
		case r.area.Code && a.isCode(r): // a function's literals are for its own code, which the lifter follows
			return true
		case ofGlibc[r] && r.name != "", a.IsClosed() && !ofOthers[r]:
			return false
		}
		a.addAddress(a.decoded, e.Pointer)
		found = true
		return true
	})
	return found
}

// noteTakings lists the code pointers that the function computes in a way that the
// lifter has not seen, or that it stores in less than a word.
func (l *lifter) noteTakings() {
	if l.body.Takes == nil && l.body.Assembles == nil {
		return
	}
	seen := map[uint64]bool{}
	for _, e := range l.all {
		if e.kind == constant {
			seen[l.address(e.c)] = true
		}
	}
	for _, e := range l.effects {
		if value := l.all[e.value]; e.kind == isa.Store && e.size < l.word && value.kind == constant {
			seen[l.address(value.c)] = false
		}
	}
	for _, pointer := range l.body.Takes {
		if !seen[pointer] {
			l.taken = append(l.taken, pointer)
		}
	}
	for _, pointer := range l.body.Assembles {
		if !seen[pointer] && !l.body.OfGlibc {
			l.addAddress(l.decoded, pointer)
		}
	}
}

// escapeUnseenTakings lets the functions escape whose addresses live code computes in
// a way that was not followed, and reports whether there were any.
func (a *Analysis) escapeUnseenTakings() (found bool) {
	taken := a.taken
	a.taken = nil
	for _, pointer := range taken {
		if _, seen := a.callables[pointer]; !seen && a.code.Callees(pointer) != nil {
			a.escapeAddress(pointer)
			a.addAddress(a.decoded, pointer)
			found = true
		}
	}
	return found
}

// loseGOT lets the addresses escape that the function may have read from the GOT through a
// register whose value was lost. Only 32-bit code keeps a register for that.
func (v *evaluator) loseGOT() {
	const reach = 1 << 15 // of an offset from that register
	if v.word == 8 {
		return
	}
	var bases []int64
	for _, e := range v.all {
		if e.kind == constant && (v.inGOT(v.address(e.c)) || v.inGOT(v.address(e.c-reach))) {
			bases = append(bases, e.c)
		}
	}
	if bases == nil && !v.body.OfLibC {
		v.escapeGOT()
	}
	for _, e := range v.all {
		for i := 0; e.kind == offset && i < len(bases); i++ {
			if slot := v.address(bases[i] + e.c); v.inGOT(slot) {
				v.escapeAddress(v.image.Word(slot))
			}
		}
	}
}

func (a *Analysis) escapeGOT() {
	for i := 0; !a.lostGOT && i < len(a.regions); i++ {
		if r := &a.regions[i]; r.area.IsGOT() {
			for _, held := range a.readPointers(r) {
				a.escapeAddress(held.value)
			}
		}
	}
	a.lostGOT = true
}

// isComputed reports whether a call's target may be a number that no pointer went into.
func (v *evaluator) isComputed(target id) bool {
	all := v.value(target)
	return !slices.ContainsFunc(all, func(t term) bool { return t.node != 0 }) &&
		slices.ContainsFunc(all, func(t term) bool { return !t.isConstant() })
}

// widenSites adds to the calls that may go where the analysis cannot see, and reports
// whether there were any.
func (a *Analysis) widenSites() (found bool) {
	isData := func(p pointsto.Pointer) bool { return a.solver.Kind(p.Object) < pointsto.Function }
	for _, s := range a.sites {
		empty := !s.wild && len(s.targets) == 0
		switch {
		case !s.open || s.widened:
		// Unless the program is all there is, something else may set a pointer that it does not.
		case !a.IsClosed() && empty && !s.toLabels,
			a.roots.MakesCode && (a.solver.IsShared(s.target) || slices.ContainsFunc(a.solver.Pointers(s.target), isData)):
			s.widened, found = true, true
			a.solver.Flow(s.target, pointsto.Offsets{}, a.solver.Sink())
			a.bindWild(s)
		// Otherwise a word of memory that nothing sets is a hook that is never called.
		case empty && !s.loaded && !s.decodes:
			s.decodes, found = true, true
			a.solver.Flow(a.decoded, pointsto.Offsets{}, s.target)
		}
	}
	return found
}

// noteMadeCode records that the program makes code, if a call asks for memory that can
// be run. The C library does so only for the files and stacks of a dlopen.
func (v *evaluator) noteMadeCode(c *call, callee Callee) {
	const executable = 4 // PROT_EXEC
	maps := func(name string) bool { return name == "mmap" || name == "mmap64" || name == "mprotect" }
	if !slices.ContainsFunc(callee.Names, maps) || v.body.OfLibC {
		return
	}
	for _, t := range v.constants(v.nthArgument(c, 2)) {
		v.roots.MakesCode = v.roots.MakesCode || t.base&executable != 0
	}
}

// isFixedAddress reports whether a number may be the address of something that bare
// hardware has outside the image, such as a ROM or a bootloader's variables.
func (a *Analysis) isFixedAddress(addr uint64) bool {
	const small = 1 << 16
	return !a.roots.Hosted && addr >= small && addr < 1<<32 && addr <= a.image.Mask()-small && !a.isAddress(int64(addr))
}
