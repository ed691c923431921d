package value

import (
	"iter"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// Targets returns all the code pointers to which the indirect transfer that
// ends a block can go, and perhaps more, or nil if it cannot tell.
func (a *Analysis) Targets(block int32) []uint64 {
	v := a.evaluator(false)
	return v.values(a.targets[block], &a.outs[block][0].facts)
}

// LikelyTargets is like Targets, but takes a register or variable to hold the
// only address that the function puts in it, even after a call.
func (a *Analysis) LikelyTargets(block int32) []uint64 {
	v := a.evaluator(true)
	return v.values(a.targets[block], &a.outs[block][0].facts)
}

// Results is like Targets for what a block that returns leaves in r.
func (a *Analysis) Results(block int32, r isa.Reg) []uint64 {
	v := a.evaluator(false)
	return v.values(a.outs[block][0].regs[r], &a.outs[block][0].facts)
}

// IsPointer reports whether a block's target is a pointer as it was given to
// the function, loaded or named, rather than the result of arithmetic.
func (a *Analysis) IsPointer(block int32) bool { return a.isPointer(a.targets[block], 0) }

func (a *Analysis) isPointer(x id, depth int) bool {
	const tagBits = 3
	for _, s := range a.sources(x, false) {
		switch e := a.exprs[s.x]; {
		case e.kind == input || e.kind == constant || e.kind == kept:
		case e.kind == load && int(e.size) == a.image.WordSize && !a.holdsTableTarget(s.x):
		case e.kind == masked && e.c|tagBits == a.word && depth < maxTags && a.isPointer(e.a, depth+1):
		case a.isTagged(s.x) && depth < maxTags && a.isPointer(e.a, depth+1):
		default:
			return false
		}
	}
	return true
}

// maxTags limits the operations on a pointer's low bits that are looked through.
const maxTags = 3

// isTagged reports whether x is another expression with bit 0 set, which is how
// a jump stays in Thumb mode.
func (a *Analysis) isTagged(x id) bool {
	e := a.exprs[x]
	return e.kind == or && a.exprs[e.b].kind == constant && a.exprs[e.b].c == 1
}

// Tag returns 1 if a block may set bit 0 of the pointer that it jumps through,
// and else 0.
func (a *Analysis) Tag(block int32) uint64 {
	if slices.ContainsFunc(a.sources(a.targets[block], true), func(s source) bool { return a.isTagged(s.x) }) {
		return 1
	}
	return 0
}

// MayJump reports whether the return that ends a block may be a jump in
// disguise: its target is a constant, or is not loaded from the stack.
func (a *Analysis) MayJump(block int32) bool {
	stack, _ := a.split(a.outs[block][0].regs[a.image.Arch.SP])
	return slices.ContainsFunc(a.sources(a.targets[block], false), func(s source) bool {
		e := a.exprs[s.x]
		base, _ := a.split(e.a)
		return e.kind != input && e.kind != unknown && e.kind != kept && (e.kind != load || base != stack)
	})
}

// holdsTableTarget reports whether a load may read back a target that the
// function computed: from a table of offsets, or as an offset from a label.
func (a *Analysis) holdsTableTarget(x id) bool {
	return slices.ContainsFunc(a.sources(x, true), func(s source) bool {
		v := a.evaluator(true)
		if base, rest := v.terms(s.x); len(rest) > 0 && a.image.Code(base) != nil {
			return true
		}
		entry, _ := v.findTable(s.x)
		return entry != anyPointer && entry != s.x
	})
}

// A Table yields the address of each entry in turn, and the target that it
// gives, without regard to where the entries end.
type Table = iter.Seq2[uint64, uint64]

// Table returns the table that a block's target is computed from, which is empty
// if there is none.
func (a *Analysis) Table(block int32) Table { return a.table(a.targets[block]) }

// Tables is like Table for a target that is one of several, as where a compiler
// has merged the jumps of a computed goto. A constant is a table of one entry.
// The entries lack the block's [Analysis.Tag].
func (a *Analysis) Tables(block int32) []Table { return a.tables(a.targets[block], 0) }

func (a *Analysis) tables(x id, depth int) []Table {
	var all []Table
	for _, s := range a.sources(x, true) {
		switch e := a.exprs[s.x]; {
		case a.isTagged(s.x) && depth < maxTags:
			all = append(all, a.tables(e.a, depth+1)...)
		case e.kind == constant:
			all = append(all, func(yield func(entry, target uint64) bool) { yield(0, e.c) })
		case e.kind != load || a.storedAt(e.a) == nil: // else what is stored is a source
			all = append(all, a.table(s.x))
		}
	}
	return all
}

func (a *Analysis) table(target id) Table {
	return func(yield func(entry, target uint64) bool) {
		v := a.evaluator(true)
		if v.pinned, v.pinnedAt = v.findTable(target); v.pinned == anyPointer {
			return
		}
		clear(v.failed)
		for range maxTable {
			one := v.values(target, &noFacts)
			if len(one) != 1 || !yield(v.pinnedAt, one[0]) {
				return
			}
			v.pinnedAt += uint64(a.exprs[v.pinned].size)
		}
	}
}

// Stride returns the base and the step of a block's target, if that is an address
// plus a scaled index, and else zeros.
func (a *Analysis) Stride(block int32) (base, step uint64) {
	x, tag := a.targets[block], uint64(0)
	if e := a.exprs[x]; e.kind == or && a.exprs[e.b].kind == constant {
		x, tag = e.a, a.exprs[e.b].c
	} else if e.kind == masked && e.c|1 == a.word {
		x = e.a
	}
	base, rest := a.evaluator(true).terms(x)
	if len(rest) != 1 || a.exprs[rest[0]].kind != shl {
		return 0, 0
	}
	return base | tag, 1 << a.exprs[rest[0]].c
}

// findTable returns the indexed load from a read-only table that x is computed
// from, or anyPointer, and the address of that table.
func (v *evaluator) findTable(x id) (entry id, start uint64) {
	var origin uint64
	for depth := 0; v.exprs[x].kind != load; depth++ {
		switch e := v.exprs[x]; {
		case depth > maxDepth:
			return anyPointer, 0
		case e.kind == offset || e.kind == sum:
			var rest []id
			if origin, rest = v.terms(x); len(rest) != 1 {
				return anyPointer, 0
			}
			x = rest[0]
		case e.kind == shl || e.kind == signed || e.kind == masked || e.kind == diff || e.kind == or && v.exprs[e.b].kind == constant:
			if x = e.a; e.kind == diff && v.exprs[e.a].kind == constant {
				x = e.b
			}
		default:
			return anyPointer, 0
		}
	}
	size := v.exprs[x].size
	start, rest := v.terms(v.exprs[x].a)
	// Where offsets count from the table itself, a small difference is a
	// constant that was folded out of the index.
	if in := v.image.SectionAt(origin); in != nil && !in.Code && start-origin+1024 < 2048 {
		start = origin
	}
	if _, ok := v.image.Constant(start, int(size)); !ok || len(rest) != 1 || size > 1 && !v.fits(rest[0], ^uint64(1)) {
		return anyPointer, 0
	}
	return x, start
}

// terms takes a sum apart, into the address in it and the other terms.
func (v *evaluator) terms(x id) (addr uint64, rest []id) {
	for work := []id{x}; len(work) > 0 && len(work) < maxDepth; {
		x, work = work[0], work[1:]
		switch e := v.exprs[x]; {
		case e.kind == sum:
			work = append(work, e.a, e.b)
		case e.kind == offset && !v.image.Near(addr):
			addr, work = (addr+e.c)&v.word, append(work, e.a)
		default:
			if one := v.values(x, &noFacts); len(one) == 1 && v.image.Near(one[0]) {
				addr = (addr + one[0]) & v.word
			} else {
				rest = append(rest, x)
			}
		}
	}
	return addr, rest
}

// Constants returns, with repeats, the numbers near the image that the function
// may put in a register or in memory.
func (a *Analysis) Constants() []uint64 {
	if a.image.Arch.Align == 1 { // an instruction has room for a whole address
		return a.constants
	}
	// The two halves of an address may be far apart.
	for x, e := range a.exprs {
		if e.kind == offset || e.kind == or {
			for _, c := range a.mayBe(id(x), 0) {
				if a.image.Near(c) {
					a.constants = append(a.constants, c)
				}
			}
		}
	}
	return a.constants
}

// IsDistance reports whether the function adds the program counter to a constant,
// which then only looks like an address.
func (a *Analysis) IsDistance(c uint64) bool { return slices.Contains(a.distances, c) }

// Stored returns, with repeats, the constants that the function may put in a word
// of memory.
func (a *Analysis) Stored() []uint64 {
	var all []uint64
	for _, c := range a.stores {
		if e := a.exprs[c.value]; e.kind == constant {
			all = append(all, e.c)
		} else if e.kind == offset || e.kind == or {
			all = append(all, a.mayBe(c.value, 0)...)
		}
	}
	return all
}

// StoredWithStack returns the constants that the function may put next to a pointer
// into its stack, as __builtin_setjmp does in its buffer.
func (a *Analysis) StoredWithStack() []uint64 {
	type place struct {
		base id
		at   uint64
	}
	near, size := map[place]bool{}, uint64(a.image.WordSize)
	for _, addr := range a.frames {
		base, at := a.split(addr)
		for _, other := range [...]uint64{at + size, at - size, at - 2*size} {
			near[place{base, other & a.word}] = true
		}
	}
	var all []uint64
	for _, c := range a.stores {
		if base, at := a.split(c.addr); near[place{base, at}] {
			all = append(all, a.mayBe(c.value, 0)...)
		}
	}
	return all
}

// LoadsStack reports whether a block ends with a stack pointer that was read from
// memory.
func (a *Analysis) LoadsStack(block int32) bool {
	stack, _ := a.split(a.outs[block][0].regs[a.image.Arch.SP])
	return a.exprs[stack].kind == load
}

// mayBe returns the constants that x is on some paths. Unlike pieces, it follows no
// sum back through a copy. The caller must not change the result.
func (a *Analysis) mayBe(x id, depth int) []uint64 {
	const maxParts = 6
	var all []uint64
	apply := func(part id, op func(uint64) uint64) {
		for _, c := range a.mayBe(part, depth+1) {
			all = append(all, op(c)&a.word)
		}
	}
	switch e := a.exprs[x]; {
	case e.kind == constant:
		return []uint64{e.c}
	case a.isCopy(x):
		return a.groupOf(x).gather(func(g *group) *answer { return &g.constants }, a.constantsOfLeaf)
	case depth > maxParts:
	case e.kind == offset:
		apply(e.a, func(c uint64) uint64 { return c + e.c })
	case e.kind == masked:
		apply(e.a, func(c uint64) uint64 { return c & e.c })
	case e.kind == or && a.exprs[e.b].kind == constant:
		apply(e.a, func(c uint64) uint64 { return c | a.exprs[e.b].c })
	}
	return all
}

func (a *Analysis) constantsOfLeaf(x id) []uint64 {
	var all []uint64
	switch e := a.exprs[x]; {
	case e.kind == constant || e.kind == or:
		all = a.mayBe(x, 0)
	case e.kind == load && int(e.size) == a.image.WordSize: // from a GOT
		for _, addr := range a.mayBe(e.a, 0) {
			if c, ok := a.image.Constant(addr, int(e.size)); ok {
				all = append(all, c)
			}
		}
	}
	return (&union{numbers: all, own: len(all) > 1}).sorted()
}
