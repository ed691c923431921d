package machine

// Decoding leaves a call open if the function's own code does not say where it goes.
// This file is where evidence from the whole program narrows such calls down.

import (
	"cmp"
	"iter"
	"slices"

	"github.com/cachevet/cachevet/internal/program/calls"
)

// A choice is all that an open call can run. Calls with the same targets should share
// one, so that the graph spells a long list only once.
type choice struct {
	// callees holds decoded functions and unknown code, none of which is open.
	callees []callee
	basis   calls.Basis
	assumes string // what the basis takes for granted

	linked *calls.Callees // nil until the graph needs it
}

// asCallees returns the choice as the linker takes it.
func (c *choice) asCallees() calls.Callees {
	if c.linked == nil {
		var all calls.Callees
		for _, one := range c.callees {
			all = one.addTo(all)
		}
		slices.Sort(all.Funcs)
		slices.Sort(all.Outside)
		all.Funcs, all.Outside = slices.Clip(slices.Compact(all.Funcs)), slices.Clip(slices.Compact(all.Outside))
		c.linked = &all
	}
	return *c.linked
}

// isOpen reports whether c may be any function whose address is taken.
func (c callee) isOpen() bool { return c.any && c.among == nil }

// openCalls yields the indexes of the blocks of f that end in an open call.
func (f *function) openCalls() iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for i := range f.blocks {
			if slices.ContainsFunc(f.blocks[i].calls, callee.isOpen) && !yield(int32(i)) {
				return
			}
		}
	}
}

// narrow limits the open call that ends b to a choice.
func (b *block) narrow(to *choice) {
	b.calls = slices.Clone(b.calls)
	for i := range b.calls {
		if b.calls[i].isOpen() {
			b.calls[i].among = to
		}
	}
}

// isNarrowedAt reports whether the instruction at addr can only run listed functions.
func (f *function) isNarrowedAt(addr uint64) bool {
	isListed := func(c callee) bool { return c.among != nil && c.among.asCallees().Outside == nil }
	return slices.ContainsFunc(f.blocks, func(b block) bool {
		return b.addr <= addr && addr < b.addr+uint64(b.size) && slices.ContainsFunc(b.calls, isListed)
	})
}

// siteOf returns the indirect jump or call that ends a block of f, or nil.
func (f *function) siteOf(b *block) *site {
	i, _ := slices.BinarySearchFunc(f.sites, b.addr, func(s site, addr uint64) int { return cmp.Compare(s.addr, addr) })
	if i == len(f.sites) || f.sites[i].addr >= b.addr+uint64(b.size) {
		return nil
	}
	return &f.sites[i]
}

// addTo adds c to the callees of a call in the graph.
func (c callee) addTo(all calls.Callees) calls.Callees {
	switch {
	case c.among != nil && all.Funcs == nil && all.Outside == nil:
		chosen := c.among.asCallees()
		all.Funcs, all.Outside = chosen.Funcs, chosen.Outside
	case c.among != nil:
		chosen := c.among.asCallees()
		all.Funcs, all.Outside = slices.Concat(all.Funcs, chosen.Funcs), slices.Concat(all.Outside, chosen.Outside)
	case c.any:
		all.Any = true
	case c.fn == nil:
		all.Outside = append(all.Outside, c.name)
	default:
		all.Funcs = append(all.Funcs, c.fn.id)
	}
	return all
}

// recordSite tells the linker of the indirect call or tail call that ends block b of f, if there is one.
func (w *writer) recordSite(f *function, b *block) {
	s := f.siteOf(b)
	if b.calls == nil || s == nil {
		return
	}
	out := calls.Site{Func: f.id, Addr: s.addr - w.image.Shift, Pos: w.pos, Tail: !s.call, Basis: calls.Constant}
	if s.user != nil {
		out.Basis, out.Assumes = calls.User, s.user.Assumes
	}
	if s.how >= pointer {
		out.Basis = calls.Taken
	}
	for _, c := range b.calls {
		out.Callees = c.addTo(out.Callees)
		if c.among != nil {
			out.Basis, out.Assumes = c.among.basis, c.among.assumes
		}
	}
	w.link.Record(out)
}
