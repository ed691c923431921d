package machine

// This file shows decoded functions to package pointers.

import (
	"cmp"
	"debug/elf"
	"maps"
	"math"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/machine/pointers"
)

// A flowCode is a program as [pointers.Code].
type flowCode struct {
	*program
	matcher   *matcher
	takes     map[*function][]uint64 // the code pointers that each function takes
	assembles map[*function][]uint64 // those whose pieces it has
	libC      map[*function]bool     // those that may be the C library's
	glibc     map[*function]bool     // those that are sure to be
}

func newFlowCode(p *program) *flowCode {
	c := &flowCode{program: p, matcher: newMatcher(p), takes: map[*function][]uint64{}, assembles: map[*function][]uint64{}}
	for t := range p.takings {
		if t.assembled {
			c.assembles[t.fn] = append(c.assembles[t.fn], t.pointer)
		} else if t.by == byCode {
			c.takes[t.fn] = append(c.takes[t.fn], t.pointer)
		}
	}
	for _, lists := range []map[*function][]uint64{c.takes, c.assembles} {
		for _, list := range lists {
			slices.Sort(list)
		}
	}
	c.libC, c.glibc = c.withStatics(mayBeLibC), c.withStatics(isGlibc)
	return c
}

// pointedTo returns what a call of a code pointer runs, or nil if decoding has found
// nothing there that can be called.
func (p *program) pointedTo(pointer uint64) []callee {
	at := p.pointAt(pointer)
	e, isExtern := p.image.Extern(at.addr)
	if isExtern && e.Local == 0 {
		return p.callees(at)
	}
	defined := at
	if isExtern {
		defined = p.pointAt(e.Local)
	}
	if f := p.funcs[defined.addr]; f == nil || !f.done {
		return nil
	}
	return p.callees(at)
}

func (c *flowCode) Callees(pointer uint64) []pointers.Callee {
	all, _ := c.flatten(c.pointedTo(pointer))
	return all
}

// Arity asks the debug information, unless the compiler was free to change the function.
func (c *flowCode) Arity(addr uint64) int {
	if f := c.funcs[addr]; f.visible && !c.opt.NoTypes {
		if s := c.matcher.factsOf(addr).signature; s != nil {
			return s.Registers(c.image.WordSize)
		}
	}
	return math.MaxInt
}

// flatten converts some callees, and reports whether one of them is open. It looks
// through the linker's stubs, since they would mix up all who call one import.
func (c *flowCode) flatten(callees []callee) (all []pointers.Callee, open bool) {
	const maxStubs = 4
	var add func(one callee, names []string, depth int)
	add = func(one callee, names []string, depth int) {
		if one.name != "" {
			names = append(slices.Clip(names), one.name)
		}
		if one.fn == nil {
			open = open || one.any
			if !one.any {
				all = append(all, pointers.Callee{Outside: true, Names: names})
			}
			return
		}
		if behind := c.behindStub(one.fn); behind != nil && depth < maxStubs {
			for _, next := range behind {
				add(next, names, depth+1)
			}
			return
		}
		all = append(all, pointers.Callee{
			Func: one.fn.addr, Names: slices.Concat(names, one.fn.names), Irregular: one.isIrregular(),
		})
	}
	for _, one := range callees {
		add(one, nil, 0)
	}
	return all, open
}

// behindStub returns the callees of a linker's stub, or nil if f is none.
func (c *flowCode) behindStub(f *function) []callee {
	if _, forwards := f.forwardsTo(); !forwards || !f.isStub() && !c.inPLT(f.addr) {
		return nil
	}
	last := &f.blocks[len(f.blocks)-1]
	if slices.ContainsFunc(last.calls, callee.isOpen) {
		return nil
	}
	return last.calls
}

// isIrregular reports whether c shares its caller's frame and registers.
func (c callee) isIrregular() bool { return c.ignoresABI() || c.oddReturn() != nil }

func (c *flowCode) Body(addr uint64) *pointers.Body {
	f := c.funcs[addr]
	body := &pointers.Body{First: f.first, Blocks: make([]pointers.Block, len(f.blocks)),
		Takes: c.takes[f], Assembles: c.assembles[f], OfLibC: c.libC[f], OfGlibc: c.glibc[f],
	}
	for i := range f.blocks {
		b, out := &f.blocks[i], &body.Blocks[i]
		*out = pointers.Block{
			Addr: b.addr, Mode: b.mode, Size: b.size, Next: b.next, Unwound: b.unwound, After: b.after,
			Elsewhere: b.elsewhere, Tail: b.tail, Exit: b.exit, Unknown: b.size == 0 || b.detour == unseenCode,
		}
		if b.bypass != noBlock {
			out.Next = append(slices.Clip(b.next), b.bypass)
		}
		if b.helper != nil && b.helper.fn != nil {
			out.Via = b.helper.fn.thunk.reg
		}
		out.Callees, out.Open = c.flatten(b.calls)
		if out.Open {
			s := f.siteOf(b)
			out.Computed = s == nil || s.how == anywhere || s.how < pointer
		}
		out.Unknown = out.Unknown || b.event != nil && b.event.kind == isa.CustomOpcode
	}
	return body
}

// roots says how the program is entered, if its entries are some of all its functions.
func (c *flowCode) roots(all []*function, entries []cfg.FuncID) pointers.Roots {
	m := c.image
	r := pointers.Roots{Hosted: m.IsHosted(), MakesCode: m.HasExecutableStack()}
	_, r.AtZero = c.taken[0]
	if m.Entry != 0 {
		r.Started = append(r.Started, m.Entry)
	}
	for _, id := range entries {
		r.Entries = append(r.Entries, all[id].addr)
	}
	for _, f := range all {
		handles := func(h handler) bool { return h.fn == f }
		switch {
		case f.visible && (m.Type == elf.ET_REL || !m.Executable):
			r.Exported = append(r.Exported, f.addr)
		case c.vectors.interrupts[f] || slices.ContainsFunc(c.vectors.handlers, handles):
			r.Started = append(r.Started, f.addr)
		}
	}
	byPointer := func(s, t taking) int {
		return cmp.Or(cmp.Compare(s.pointer, t.pointer), cmp.Compare(s.by, t.by), cmp.Compare(s.at, t.at))
	}
	for _, t := range slices.SortedFunc(maps.Keys(c.takings), byPointer) {
		if t.by == byChoice && c.choosesUnseen(t.pointer) {
			r.Exported = append(r.Exported, t.pointer)
		}
		switch {
		case t.by == byChoice && (m.Type == elf.ET_EXEC || !m.IsClosed()):
			r.Started, r.Resolvers = append(r.Started, t.pointer), append(r.Resolvers, t.pointer)
		case t.by == byLoader && m.Executable && !c.isStandIn(t.pointer):
			r.Exported = append(r.Exported, t.pointer)
		case t.by == byOffset && c.isPartOfWord(t):
		case t.by == byOffset:
			r.Encoded = append(r.Encoded, pointers.Encoded{Pointer: t.pointer, At: t.at})
		case t.by != byCode && t.by != byWord:
			r.Escaped = append(r.Escaped, t.pointer)
		}
	}
	return r
}

// choosesUnseen reports whether a function is an IFUNC's resolver whose choice may be called
// in a way that is not followed: decoding could not list what it returns, or a dynamic linker
// or a lost pointer to the GOT stands between it and the call.
func (c *flowCode) choosesUnseen(pointer uint64) bool {
	addr := c.pointAt(pointer).addr
	f := c.funcs[addr]
	return c.choosers[addr] && f != nil && (f.results == nil || !c.image.IsClosed() || c.image.WordSize < 8 && !c.libC[f])
}

// isPartOfWord reports whether a narrow address is just the low half of a whole one.
func (c *flowCode) isPartOfWord(t taking) bool {
	return c.takings[taking{pointer: t.pointer, by: byWord, at: t.at}] ||
		c.takings[taking{pointer: t.pointer, by: byWord, at: t.at - 4}]
}

func (c *flowCode) isStandIn(pointer uint64) bool { return slices.Contains(c.image.StandIns, pointer) }
