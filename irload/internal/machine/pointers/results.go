package pointers

import (
	"slices"

	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// A Place names a block of a function.
type Place struct {
	Func  uint64
	Block int32
}

// A Call says where an open block's call may go.
type Call struct {
	// Targets lists the code pointers that are known to flow to it.
	Targets []uint64
	// Wild says that it may also reach those of [Analysis.Escaped] that fit it.
	Wild bool
	// Foreign says that its pointer may come from an address outside the image.
	Foreign bool
	// Slots holds the slots of method tables from which its pointer may be loaded.
	Slots  pointsto.SlotSet
	Offers Offers
	// OfStream says that it calls a method of one of glibc's streams.
	OfStream bool
	// LeavesStack says that it is a jump which does not give its target the stack that its
	// own function was given, as longjmp and the unwinder make.
	LeavesStack bool
}

// Call returns what is known of the call that ends a block. It returns false if the
// block is not open, or its function is dead.
func (a *Analysis) Call(at Place) (Call, bool) {
	s := a.siteAt[at]
	if s == nil {
		return Call{}, false
	}
	c := Call{
		Targets: slices.Sorted(slices.Values(s.targets)), Wild: s.wild, Foreign: s.foreign,
		Slots: a.solver.Slots(s.target), Offers: s.offers, OfStream: s.checked,
		LeavesStack: s.leavesStack,
	}
	if s.anySlot {
		c.Slots = pointsto.AllSlots
	}
	return c, true
}

// Live reports whether a function can run.
func (a *Analysis) Live(function uint64) bool { return a.funcs[function] != nil }

// IsClosed reports whether the program runs no code that it makes, loads or finds at
// a fixed address.
func (a *Analysis) IsClosed() bool { return a.roots.Hosted && a.image.IsClosed() && !a.roots.MakesCode }

// CalledFromOutside returns the code pointers that a loader or unknown code may call.
func (a *Analysis) CalledFromOutside() []uint64 { return slices.Concat(a.outside, a.escaped) }

// An Escapee is a function or an import that unknown code may call.
type Escapee struct {
	Pointer uint64
	// Loose says that its address may be anywhere. Otherwise only the method tables
	// in Methods hold it, at Slots.
	Loose   bool
	Slots   pointsto.SlotSet
	Methods []Method
	// InUnknownTable says that it is in constant data which may be a vtable too.
	InUnknownTable bool
	Needs          Needs
}

// Escaped lists what unknown code may call, by address.
func (a *Analysis) Escaped() []Escapee {
	methods := map[uint64][]Method{}
	for _, m := range a.solver.EscapedMethods() {
		pointer := a.owners[m.Function].pointer
		methods[pointer] = append(methods[pointer], a.methodOf(m))
	}
	var all []Escapee
	for _, pointer := range slices.Sorted(slices.Values(a.escaped)) {
		e := Escapee{Pointer: pointer, Loose: a.solver.HasEscaped(a.callables[pointer]), Methods: methods[pointer]}
		e.InUnknownTable = e.Loose && a.inUnknownTable[pointer]
		for _, m := range e.Methods {
			e.Slots |= m.Slot
		}
		if callees := a.code.Callees(pointer); len(callees) == 1 && !callees[0].Outside {
			e.Needs = a.funcs[callees[0].Func].needs
		}
		all = append(all, e)
	}
	return all
}

// MentionedBy returns the addresses that some live functions spell out, and those that
// they lead to through the program's initial data.
func (a *Analysis) MentionedBy(chosen func(function uint64) bool) map[uint64]bool {
	all, _ := a.mentionedBy(func(f *function) bool { return chosen(f.addr) })
	return all
}

func (a *Analysis) mentionedBy(chosen func(*function) bool) (map[uint64]bool, map[*region]bool) {
	var roots []uint64
	for _, f := range a.funcs {
		if chosen(f) {
			roots = append(roots, f.mentions...)
		}
	}
	all, read := map[uint64]bool{}, map[*region]bool{}
	digraph.Search(roots, func(addr uint64, add func(uint64)) {
		all[addr] = true
		if r := a.regionAt(addr); r != nil && !read[r] && !r.area.Tables {
			read[r] = true
			for _, held := range r.held {
				add(held.value)
			}
		}
	})
	return all, read
}
