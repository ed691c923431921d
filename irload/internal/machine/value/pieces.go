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

const (
	// maxPieces is the limit on the numbers that are kept for one expression.
	maxPieces = 1 << 10
	// maxTerms is the most additions and loads that go into one address, not counting
	// those that were folded. The large code model of x86-64 needs all three.
	maxTerms = 3
)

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
			for _, c := range a.combine(x, maxTerms) {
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

// A building is an expression, with the number of terms that may go into it.
type building struct {
	x     id
	terms int32
}

// pieces returns the numbers that x is on some paths, by way of at most so many
// additions and loads. The caller must not change them.
func (a *Analysis) pieces(x id, terms int) []uint64 {
	switch e := &a.exprs[x]; {
	case e.kind == constant:
		return []uint64{e.c}
	case e.kind < constant:
		return nil
	case a.isCopy(x):
		return a.groupOf(x).gather(func(g *group) *answer { return &g.pieces[terms] }, func(leaf id) []uint64 {
			if a.exprs[leaf].kind == load {
				return a.literals(a.exprs[leaf], terms)
			}
			return a.pieces(leaf, terms)
		})
	}
	key := building{x, int32(terms)}
	all, ok := a.built[key]
	if ok {
		return all
	}
	if a.built == nil {
		a.built = map[building][]uint64{}
	}
	a.built[key] = nil // a cycle adds nothing
	all = (&union{numbers: a.combine(x, terms), own: true}).sorted()
	a.built[key] = all
	return all
}

// combine computes the numbers of an arithmetic expression from those of its operands.
func (a *Analysis) combine(x id, terms int) (all []uint64) {
	e := a.exprs[x]
	adds := e.kind == offset || e.kind == sum || e.kind == diff
	if adds {
		terms--
	}
	each := func(operands []uint64, op func(uint64) uint64) {
		for _, c := range operands {
			// Small sums are the values of counters, of which there is no end.
			const small = 1 << 16
			if c = op(c) & a.word; !adds || (c+small)&a.word >= 2*small || a.image.MayPoint(c) {
				all = append(all, c)
			}
		}
	}
	pairs := func(op func(c, d uint64) uint64) {
		for _, c := range a.pieces(e.a, terms) {
			if len(all) < maxPieces {
				each(a.pieces(e.b, terms), func(d uint64) uint64 { return op(c, d) })
			}
		}
	}
	switch {
	case terms < 0:
	case e.kind == offset:
		each(a.piecesOrHalves(e.a, terms, 0xfff), func(c uint64) uint64 { return c + e.c })
	case e.kind == masked && e.c == 0xffff: // as ARM's movt keeps the lower half
		each(a.piecesOrHalves(e.a, terms, ^e.c), func(c uint64) uint64 { return c & e.c })
	case e.kind == masked:
		each(a.pieces(e.a, terms), func(c uint64) uint64 { return c & e.c })
	case e.kind == shl:
		each(a.pieces(e.a, terms), func(c uint64) uint64 { return c << e.c })
	case e.kind == signed:
		each(a.pieces(e.a, terms), func(c uint64) uint64 { return extend(c, a.sizeMask(e.size)) })
	case e.kind == sum:
		pairs(func(c, d uint64) uint64 { return c + d })
	case e.kind == diff:
		pairs(func(c, d uint64) uint64 { return c - d })
	case e.kind == or && a.exprs[e.b].kind == constant, e.kind == or && a.exprs[e.a].bits&a.exprs[e.b].bits == 0:
		pairs(func(c, d uint64) uint64 { return c | d })
	}
	return all
}

// piecesOrHalves is like pieces, but lets a value that was lost stand for each of
// the function's constants that has none of the given bits. Half an address is lost
// when it is parked in a floating-point register, or kept across outlined code.
func (a *Analysis) piecesOrHalves(x id, terms int, zeros uint64) []uint64 {
	if a.exprs[x].kind != unknown || a.exprs[x].bits < 1<<32-1 {
		return a.pieces(x, terms)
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
func (a *Analysis) literals(e expr, terms int) []uint64 {
	if terms == 0 || e.size < 4 {
		return nil
	}
	var all []uint64
	for _, addr := range a.pieces(e.a, terms-1) {
		if c, ok := a.image.Constant(addr, int(e.size)); ok {
			all = append(all, c)
		} else if b := a.image.Code(addr); len(b) >= int(e.size) {
			all = append(all, image.Uint(b[:e.size], a.image.Order))
		}
	}
	return (&union{numbers: all, own: true}).sorted()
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
	// One load may reach many additions, as that of a computed goto does.
	reported := map[id]map[uint64]bool{}
	try := func(entry id, anchors []uint64) {
		if !slices.ContainsFunc(anchors, a.image.MayPoint) {
			return
		}
		for _, s := range a.sources(entry, a.exprs[entry].kind == load) {
			o, from, ok := a.asEntry(s.x)
			if !ok {
				continue
			}
			if reported[s.x] == nil {
				reported[s.x] = map[uint64]bool{}
			}
			tables, seen := a.addresses(from, 0), reported[s.x]
			for _, anchor := range anchors {
				// A small number is an anchor only if a table is in sight.
				if !seen[anchor] && (a.image.Near(anchor) || a.image.Code(anchor) != nil && tables != nil) {
					o.Anchor, seen[anchor] = anchor, true
					report(o, tables)
				}
			}
		}
	}
	for _, e := range a.exprs {
		switch {
		case e.kind == offset:
			try(e.a, []uint64{e.c})
		case e.kind == sum && len(a.constants) > 0:
			try(e.a, a.pieces(e.b, maxTerms-1))
			try(e.b, a.pieces(e.a, maxTerms-1))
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
	var all []uint64
	switch e := a.exprs[x]; {
	case depth > maxTerms+1:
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
		all = slices.Clone(a.pieces(x, maxTerms-1))
	}
	all = slices.DeleteFunc(all, func(c uint64) bool { return !a.image.MayPoint(c) })
	if len(all) == 0 {
		return nil
	}
	return all
}
