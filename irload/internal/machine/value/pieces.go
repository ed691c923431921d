package value

// This file finds the addresses that a function puts together, where the pass over
// its blocks could not fold them: from pieces that lie in different blocks or were
// spilled, or from a table of offsets. The answers are what the function may
// compute on some path. Many are no addresses at all, so callers sift them.

import (
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// maxPieces is the limit on the numbers that are kept for one expression.
const maxPieces = 1 << 10

// Assembled returns, with repeats, the addresses that the function may build from
// constants.
func (a *Analysis) Assembled() []uint64 {
	all := a.fromFixedRegisters()
	if !a.splitsAddresses() {
		return all
	}
	for x := range id(len(a.exprs)) {
		switch a.exprs[x].kind {
		case offset, sum, diff, or:
			// What pieces remembers of x may lack numbers, if x lies on a cycle.
			for _, c := range a.combine(x, 0) {
				if a.image.MayPoint(c) {
					all = append(all, c)
				}
			}
		}
	}
	return all
}

// splitsAddresses reports whether the function may build an address in steps. On
// x86-64 only the large code model does, with 64-bit immediates.
func (a *Analysis) splitsAddresses() bool {
	const wideMove = 10 // bytes
	return a.image.Arch.Align > 1 || slices.ContainsFunc(a.blocks, func(b Block) bool {
		return slices.ContainsFunc(b.Insts, func(in isa.Inst) bool {
			return in.Len == wideMove && len(in.Ops) == 1 && in.Ops[0].Kind == isa.Move
		})
	})
}

// fromFixedRegisters returns the addresses that the function takes relative to a
// register such as RISC-V's global pointer.
func (a *Analysis) fromFixedRegisters() []uint64 {
	var all []uint64
	for _, fixed := range a.image.Arch.Pointers.Fixed {
		base, ok := a.image.Label(fixed.Symbol)
		if !ok {
			continue
		}
		for _, b := range a.blocks {
			for i := range b.Insts {
				for _, op := range b.Insts[i].Ops {
					if (op.Kind == isa.Add || op.Kind == isa.Move) && op.A.Reg == fixed.Reg && op.B.Reg == isa.None {
						all = append(all, (base+uint64(op.A.Imm+op.B.Imm))&a.word)
					}
				}
			}
		}
	}
	return all
}

// pieces returns the numbers that x is on some paths.
func (a *Analysis) pieces(x id, depth int) []uint64 {
	if e := &a.exprs[x]; e.kind == constant {
		return []uint64{e.c}
	}
	all, ok := a.built[x]
	if ok || depth > maxDepth {
		return all
	}
	if a.built == nil {
		a.built = map[id][]uint64{}
	}
	a.built[x] = nil // a cycle adds nothing
	all = a.combine(x, depth+1)
	slices.Sort(all)
	all = slices.Compact(all)
	all = all[:min(len(all), maxPieces)]
	a.built[x] = all
	return all
}

// combine computes the numbers of x from those of its operands.
func (a *Analysis) combine(x id, depth int) (all []uint64) {
	e := a.exprs[x]
	each := func(operands []uint64, op func(uint64) uint64) {
		for _, c := range operands {
			all = append(all, op(c)&a.word)
		}
	}
	pairs := func(op func(c, d uint64) uint64) {
		for _, c := range a.pieces(e.a, depth) {
			if len(all) < maxTable {
				each(a.pieces(e.b, depth), func(d uint64) uint64 { return op(c, d) })
			}
		}
	}
	switch e.kind {
	case offset:
		each(a.piecesOrHalves(e.a, depth, 0xfff), func(c uint64) uint64 { return c + e.c })
	case masked:
		operands := a.pieces(e.a, depth)
		if e.c == 0xffff { // as ARM's movt keeps the lower half
			operands = a.piecesOrHalves(e.a, depth, ^e.c)
		}
		each(operands, func(c uint64) uint64 { return c & e.c })
	case shl:
		each(a.pieces(e.a, depth), func(c uint64) uint64 { return c << e.c })
	case signed:
		each(a.pieces(e.a, depth), func(c uint64) uint64 { return extend(c, a.sizeMask(e.size)) })
	case sum:
		pairs(func(c, d uint64) uint64 { return c + d })
	case diff:
		pairs(func(c, d uint64) uint64 { return c - d })
	case or:
		pairs(func(c, d uint64) uint64 { return c | d })
	case merge, either, kept, load:
		for _, s := range a.sources(x, true) {
			if part := a.exprs[s.x]; part.kind == load {
				all = append(all, a.literals(part, depth)...)
			} else if s.x != x && part.kind != merge && part.kind != either && part.kind != kept {
				all = append(all, a.pieces(s.x, depth)...)
			}
		}
	}
	return all
}

// piecesOrHalves is like pieces, but lets a value that was lost stand for each of
// the function's constants that has none of the given bits. Half an address is lost
// when it is parked in a floating-point register, or kept across outlined code.
func (a *Analysis) piecesOrHalves(x id, depth int, zeros uint64) []uint64 {
	if a.exprs[x].kind != unknown || a.exprs[x].bits < 1<<32-1 {
		return a.pieces(x, depth)
	}
	halves, ok := a.halves[zeros]
	if !ok {
		for _, e := range a.exprs {
			if e.kind == constant && e.c != 0 && e.c&zeros == 0 && len(halves) < maxPieces {
				halves = append(halves, e.c)
			}
		}
		if a.halves == nil {
			a.halves = map[uint64][]uint64{}
		}
		a.halves[zeros] = halves
	}
	return halves
}

// literals returns what a load may read from constants or from a literal pool,
// which is writable if its function runs from RAM.
func (a *Analysis) literals(e expr, depth int) []uint64 {
	var all []uint64
	for _, addr := range a.pieces(e.a, depth) {
		if c, ok := a.image.Constant(addr, int(e.size)); ok {
			all = append(all, c)
		} else if b := a.image.Code(addr); len(b) >= int(e.size) {
			all = append(all, image.Uint(b[:e.size], a.image.Order))
		}
	}
	return all
}

// Offsets describes numbers in memory that stand for addresses: each is shifted
// left, and added to Anchor.
type Offsets struct {
	Anchor      uint64
	Size, Shift uint8
	Signed      bool
}

// Target returns the address that an entry stands for, before it wraps to a word.
func (o Offsets) Target(entry uint64) uint64 {
	if o.Signed {
		entry = extend(entry, 1<<(8*uint(o.Size))-1)
	}
	return o.Anchor + entry<<o.Shift
}

// EachOffsets reports every place where the function adds an address to a number
// that it loads, with the addresses of the tables that it may load that from.
func (a *Analysis) EachOffsets(report func(o Offsets, tables []uint64)) {
	try := func(entry id, anchors func() []uint64) {
		for _, s := range a.sources(entry, a.exprs[entry].kind == load) {
			o, from, ok := a.asEntry(s.x)
			if !ok {
				continue
			}
			for _, anchor := range anchors() {
				// A small number is an anchor only if a table is in sight.
				tables := a.addresses(from, 0)
				if a.image.Near(anchor) || a.image.Code(anchor) != nil && tables != nil {
					o.Anchor = anchor
					report(o, tables)
				}
			}
		}
	}
	for _, e := range a.exprs {
		switch {
		case e.kind == offset && a.image.MayPoint(e.c):
			try(e.a, func() []uint64 { return []uint64{e.c} })
		case e.kind == sum && len(a.constants) > 0:
			try(e.a, func() []uint64 { return a.pieces(e.b, 0) })
			try(e.b, func() []uint64 { return a.pieces(e.a, 0) })
		}
	}
}

// asEntry recognises a load, perhaps extended and shifted, and returns its address.
func (a *Analysis) asEntry(x id) (o Offsets, from id, ok bool) {
	e := a.exprs[x]
	if e.kind == shl {
		o.Shift, e = uint8(e.c), a.exprs[e.a]
	}
	if e.kind == signed {
		o.Signed, e = true, a.exprs[e.a]
	}
	o.Size = e.size
	return o, e.a, e.kind == load
}

// addresses returns the addresses in the image that x may be, if its unknown terms
// are 0.
func (a *Analysis) addresses(x id, depth int) []uint64 {
	const maxTerms = 4
	var all []uint64
	switch e := a.exprs[x]; {
	case depth > maxTerms:
	case e.kind == offset:
		for _, c := range a.addresses(e.a, depth+1) {
			all = append(all, (c+e.c)&a.word)
		}
		if a.image.Near(e.c) || a.exprs[e.a].kind == shl {
			all = append(all, e.c)
		}
	case e.kind == sum:
		all = append(a.addresses(e.a, depth+1), a.addresses(e.b, depth+1)...)
	case e.kind != shl:
		all = slices.Clone(a.pieces(x, 0))
	}
	all = slices.DeleteFunc(all, func(c uint64) bool { return !a.image.MayPoint(c) })
	if len(all) == 0 {
		return nil
	}
	return all
}
