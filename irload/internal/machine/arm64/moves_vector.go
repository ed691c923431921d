package arm64

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// This file follows pointers through floating-point and Advanced SIMD instructions. One
// that it does not name leaves numbers in its destination.

// allCells has two cells for each vector register.
var allCells = isa.Cells{First: isa.FirstCell, N: 64}

// vector returns the vector register whose number starts at bit low.
func (w word) vector(low int) isa.Cells {
	return isa.Cells{First: isa.FirstCell + 2*isa.Reg(w.bits(low, 5)), N: 2}
}

// following returns register i of the list that the lowest field starts.
func (w word) following(i int) isa.Cells { return (w&31 + word(i)).vector(0) }

// words returns the length of the vectors of an instruction that is no scalar one.
func (w word) words() int { return 1 + int(w.bits(30, 1)) }

// fill gives n words of v one value, and clears the rest.
func fill(in *isa.Inst, v isa.Cells, n int, value isa.Operand) {
	in.Set(v.At(0), value)
	if n == 2 {
		in.Set(v.At(1), isa.R(v.At(0)))
	} else {
		in.Set(v.At(1), nothing)
	}
}

// A lanes is an instruction with its result d and its sources n and m.
type lanes struct {
	*isa.Inst
	w       word
	d, n, m isa.Cells
	words   int // of the result
}

func moveVector(in *isa.Inst, w word) {
	x := lanes{in, w, w.vector(0), w.vector(5), w.vector(16), w.words()}
	if w.bit(28) {
		x.words = 1
	}
	var known bool
	switch {
	case w>>24 == 0xce:
		known = x.cryptographic()
	case w&0x5f000000 == 0x1e000000:
		known = x.floatingPoint()
	case w&0x5f000000 == 0x1f000000: // multiply and add
	case w&0x8fe08400 == 0x0e000400:
		known = x.copyLane()
	case w&0x8f200400 == 0x0e200400:
		known = x.threeSame()
	case w&0x8f800400 == 0x0f000400:
		known = x.withConstant()
	case w&0x9f208400 == 0x0e000000:
		known = x.rearrange()
	default:
		known = x.otherArithmetic()
	}
	if !known {
		in.Fill(x.d, isa.Number)
	}
}

func (x lanes) fill(v isa.Operand) { fill(x.Inst, x.d, x.words, v) }

// commit writes the staged words to the destination.
func (x lanes) commit() {
	x.SetCells(isa.Cells{First: x.d.First, N: x.words}, staged)
	if x.words == 1 {
		x.Set(x.d.At(1), nothing)
	}
}

// combine works on two vectors word by word.
func (x lanes) combine(kind isa.OpKind, a, b isa.Cells) {
	for i := range x.words {
		x.Do(kind, 0, staged+isa.Reg(i), isa.R(a.At(i)), isa.R(b.At(i)))
	}
	x.commit()
}

// apply is like combine with the same second operand for each word.
func (x lanes) apply(kind isa.OpKind, a isa.Cells, b isa.Operand) {
	for i := range x.words {
		x.Do(kind, 0, staged+isa.Reg(i), isa.R(a.At(i)), b)
	}
	x.commit()
}

// mixAll makes each word of those of three vectors.
func (x lanes) mixAll(a, b, c isa.Cells) {
	for i := range x.words {
		x.Do(isa.Mix, 0, held, isa.R(a.At(i)), isa.R(b.At(i)))
		x.Do(isa.Mix, 0, staged+isa.Reg(i), isa.R(held), isa.R(c.At(i)))
	}
	x.commit()
}

// narrow describes a result of half the width. In the upper half, it keeps the lower.
func (x lanes) narrow() bool {
	if x.words == 2 {
		x.Set(x.d.At(1), isa.Number)
	}
	return x.words == 2
}

func (x lanes) cryptographic() bool {
	switch x.words = 2; {
	case x.w&0x00c08000 == 0: // eor3, bcax
		x.mixAll(x.n, x.m, x.w.vector(10))
	case x.w.bits(21, 3) == 4: // xar
		x.combine(isa.Mix, x.n, x.m)
	default:
		return false
	}
	return true
}

func (x lanes) floatingPoint() bool {
	w := x.w
	size := [4]uint8{4, 8, 8, 2}[w.bits(22, 2)]
	switch op := w.bits(16, 3); {
	case !w.bit(21) && op < 2, w&0x20fc00 == 0x200000 && op != 2 && op != 3 && op < 6: // to an integer
		x.Clobber(w.reg(0))
	case !w.bit(21):
		return false
	case w&0xfc00 == 0 && op == 6 && w.bits(19, 2) == 3: // fjcvtzs
		x.Clobber(w.reg(0))
	case w&0xfc00 == 0 && op == 6:
		x.Do(isa.Move, size, w.reg(0), isa.R(x.n.At(int(w.bits(19, 1)))), nothing)
	case w&0xfc00 == 0 && op == 7:
		if x.Do(isa.Move, size, x.d.At(int(w.bits(19, 1))), isa.R(w.reg(5)), nothing); !w.bit(19) {
			x.Set(x.d.At(1), nothing)
		}
	case w&0x3c00 == 0x2000, w.bits(10, 2) == 1: // comparisons
	case w&0x1ffc00 == 0x4000 && size == 8: // fmov
		x.fill(isa.R(x.n.At(0)))
	case w.bits(10, 2) == 3 && size == 8: // fcsel
		x.combine(isa.Either, x.n, x.m)
	default:
		return false
	}
	return true
}

// copyLane describes dup, ins, smov and umov.
func (x lanes) copyLane() bool {
	const dupLane, dupInteger, insert, smov, umov = 0, 1, 3, 5, 7
	w := x.w
	whole, half := w.bits(16, 4) == 8, int(w.bits(20, 1))
	value := func(r isa.Reg) isa.Operand {
		if whole {
			return isa.R(r)
		}
		return isa.Number
	}
	switch op := w.bits(11, 4); {
	case w.bit(29):
		x.Set(x.d.At(half), value(x.n.At(int(w.bits(14, 1)))))
	case op == dupLane:
		x.fill(value(x.n.At(half)))
	case op == dupInteger:
		x.fill(value(w.reg(5)))
	case op == insert:
		x.Set(x.d.At(half), value(w.reg(5)))
	case op == smov, op == umov:
		x.Set(w.reg(0), value(x.n.At(half)))
	default:
		return false
	}
	return true
}

func (x lanes) threeSame() bool {
	const logic, add, addPairs = 3, 16, 23
	switch op := x.w.bits(11, 5); {
	case op == logic:
		x.logic()
	case x.w.bits(22, 2) != 3:
		return false
	case op == add:
		x.combine(isa.Add+isa.OpKind(x.w.bits(29, 1)), x.n, x.m)
	case op == addPairs:
		x.Do(isa.Add, 0, staged, isa.R(x.n.At(0)), isa.R(x.n.At(1)))
		x.Do(isa.Add, 0, staged+1, isa.R(x.m.At(0)), isa.R(x.m.At(1)))
		x.commit()
	default:
		return false
	}
	return true
}

func (x lanes) logic() {
	const bic, orr, eor, bsl = 1, 2, 4, 5
	switch op := x.w.bits(29, 1)<<2 | x.w.bits(22, 2); {
	case op == orr && x.n == x.m:
		x.apply(isa.Move, x.n, nothing)
	case op == eor && x.n == x.m:
		x.fill(nothing)
	case op == bic:
		x.apply(isa.Mix, x.n, isa.Number)
	case op > bsl: // bit, bif
		x.combine(isa.Mix, x.d, x.n)
	default:
		x.combine(isa.Mix, x.n, x.m)
	}
}

// withConstant describes movi and its relatives, and shifts by a constant.
func (x lanes) withConstant() bool {
	const shr, shrAdd, roundAdd, shrInsert, shl = 0, 2, 6, 8, 10
	w := x.w
	switch op, by := w.bits(11, 5), w.bits(16, 6); {
	case w.bits(19, 4) == 0 && w.bit(12) && w.bits(14, 2) != 3: // orr, bic
		x.apply(isa.Mix, x.d, isa.Number)
	case w.bits(19, 4) == 0:
		return false
	case op >= 16 && op <= 19:
		return x.narrow()
	case !w.bit(22):
		return false
	case op == shr && w.bit(29):
		x.apply(isa.Shr, x.n, isa.Imm(64-by))
	case op == shrAdd, op == roundAdd:
		x.apply(isa.Mix, x.d, isa.Number)
	case op == shl && !w.bit(29):
		x.apply(isa.Shl, x.n, isa.Imm(by))
	case op == shl, op == shrInsert:
		x.combine(isa.Mix, x.d, x.n)
	default:
		return false
	}
	return true
}

// rearrange describes ext, tbl, and zip and its relatives.
func (x lanes) rearrange() bool {
	w := x.w
	switch {
	case w.bit(29): // ext
		both := [5]isa.Reg{x.n.At(0), x.n.At(1), x.m.At(0), x.m.At(1)}
		if x.words == 1 {
			both[1] = both[2]
		}
		for i := range x.words {
			kind, at := isa.Mix, i+int(w.bits(14, 1))
			if w.bits(11, 3) == 0 {
				kind = isa.Move
			}
			x.Do(kind, 0, staged+isa.Reg(i), isa.R(both[at]), isa.R(both[at+1]))
		}
		x.commit()
	case !w.bit(11): // tbl, tbx
		x.Set(held, isa.Number)
		for i := range word(w.bits(13, 2) + 1) {
			x.Gather(held, (w>>5&31 + i).vector(0))
		}
		if w.bit(12) {
			x.Gather(held, x.d)
		}
		x.Blur(held, isa.R(held))
		x.fill(isa.R(held))
	case w.bits(22, 2) == 3:
		half := int(w.bits(14, 1))
		x.Set(staged, isa.R(x.n.At(half)))
		x.Set(staged+1, isa.R(x.m.At(half)))
		x.commit()
	default:
		return false
	}
	return true
}

// otherArithmetic describes the sums of 64-bit lanes and narrower ones, and what
// reverses or inverts bits.
func (x lanes) otherArithmetic() bool {
	w, size := x.w, x.w.bits(22, 2)
	threeDifferent, twoOthers := w&0x8f200c00 == 0x0e200000, w&0x8f3e0c00 == 0x0e200800
	switch op := w.bits(12, 5); {
	case threeDifferent && (op&15 == 4 || op&15 == 6), twoOthers && (op == 18 || op == 20 || op == 22):
		return x.narrow()
	case threeDifferent && size == 2 && op&13 == 1: // saddw, ssubw
		x.words = 2
		x.apply(isa.Mix, x.n, isa.Number)
	case threeDifferent && size == 2 && op&13 == 8, w&0x9fc0b400 == 0x0f802000: // smlal, smlsl
		x.words = 2
		x.apply(isa.Mix, x.d, isa.Number)
	case twoOthers && (op <= 1 || op == 5 && w.bit(29)): // rev64, not, rbit
		x.apply(isa.Mix, x.n, isa.Number)
	case w&0xfffffc00 == 0x5ef1b800: // addp
		x.Do(isa.Add, 0, held, isa.R(x.n.At(0)), isa.R(x.n.At(1)))
		x.fill(isa.R(held))
	default:
		return false
	}
	return true
}
