package arm

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// This file follows pointers through Advanced SIMD. An instruction that it does not name
// leaves numbers in its destination.

// structures describes vld1 to vld4 and their stores.
func (x *mover) structures() {
	var size int64
	switch {
	case !x.w.Bit(23):
		size = x.wholeStructures()
	case x.w.Bits(10, 2) == 3:
		size = x.replicate()
	default:
		size = x.oneLane()
	}
	switch base := x.core(16); x.get('m') {
	case pc:
	case sp:
		x.Set(base, isa.R(base).Plus(size))
	default:
		x.Do(isa.Add, 0, base, isa.R(base), x.value('m'))
	}
}

// A layout says how many members a structure has, how many registers each fills, and how
// far apart their first registers are.
type layout struct{ members, registers, step int }

var layouts = [16]layout{
	{4, 1, 1}, {4, 1, 2}, {1, 4, 0}, {2, 2, 2}, {3, 1, 1}, {3, 1, 2}, {1, 3, 0}, {1, 1, 0}, {2, 1, 1}, {2, 1, 2}, {1, 2, 0},
}

// wholeStructures returns the number of bytes that it moves, as do the next two.
func (x *mover) wholeStructures() int64 {
	l, scale, d := layouts[x.w.Bits(8, 4)], x.w.Bits(6, 2), x.double(12, 22, 0)
	flip, scrambled := 0, scale < 2 && (l.members > 1 || x.swapped != 0)
	if scale == 3 {
		flip = x.swapped
	}
	words := 2 * l.members * l.registers
	for i := range words {
		cell := d.At((i/l.members ^ flip) + i%l.members*2*l.step)
		x.Transfer(x.w.Bit(21), cell, isa.R(x.core(16)).Plus(4*int64(i)), scrambled)
	}
	return 4 * int64(words)
}

func (x *mover) replicate() int64 {
	members, scale, twice := int(x.w.Bits(8, 2))+1, min(x.w.Bits(6, 2), 2), int(x.w.Bits(5, 1))
	for i := range members {
		d := isa.Cells{First: x.double(12, 22, 0).At(2 * i << twice), N: 2}
		if members == 1 {
			d.N <<= twice
		}
		if x.Set(held, isa.Number); scale == 2 {
			x.Do(isa.Load, 4, held, isa.R(x.core(16)).Plus(4*int64(i)), nothing)
		}
		x.Fill(d, isa.R(held))
	}
	return int64(members) << scale
}

func (x *mover) oneLane() int64 {
	members, scale, step := int(x.w.Bits(8, 2))+1, x.w.Bits(10, 2), 2
	if scale > 0 && x.w.Bit(4+int(scale)) {
		step = 4
	}
	for i := range members {
		cell, at := x.double(12, 22, 0).At(i*step+int(x.w.Bits(7, 1))), isa.R(x.core(16)).Plus(int64(i)<<scale)
		if x.w.Bit(21) {
			x.Do(isa.Load, 1<<scale, cell, at, nothing)
		} else {
			x.Do(isa.Store, 1<<scale, isa.None, at, isa.R(cell))
		}
	}
	return int64(members) << scale
}

// A lanes is an instruction with its result d and its sources n and m.
type lanes struct {
	*mover
	d, n, m  isa.Cells
	unsigned bool
	scale    int64 // of a lane, where bits 20 and 21 give it
}

// The scales of lanes.
const (
	ofHalfwords = 1 + iota
	ofWords
	ofDoublewords
)

func (x *mover) vectorArithmetic(unsigned bool) {
	w, words := x.w, 2<<x.w.Bits(6, 1)
	v := lanes{x, x.double(12, 22, words), x.double(16, 7, words), x.double(0, 5, words), unsigned, w.Bits(20, 2)}
	var known bool
	switch {
	case !w.Bit(23):
		known = v.threeSame()
	case w.Bit(4):
		known = v.withConstant()
	case v.scale != ofDoublewords:
		known = v.differentLengths()
	case !unsigned:
		known = v.extract()
	case w.Bit(11):
		known = v.lookUp()
	default:
		known = v.twoRegisters()
	}
	if !known {
		x.Fill(v.d, isa.Number)
	}
}

// combine works on two vectors word by word. These and the next methods return true.
func (v *lanes) combine(kind isa.OpKind, a, b isa.Cells) bool {
	for i := range v.d.N {
		v.Do(kind, 0, v.d.At(i), isa.R(a.At(i)), isa.R(b.At(i)))
	}
	return true
}

// apply is like combine with the same second operand for each word.
func (v *lanes) apply(kind isa.OpKind, a isa.Cells, b isa.Operand) bool {
	for i := range v.d.N {
		v.Do(kind, 0, staged+isa.Reg(i), isa.R(a.At(i)), b)
	}
	return v.commit()
}

// commit writes the staged words to the destination.
func (v *lanes) commit() bool {
	v.SetCells(v.d, staged)
	return true
}

// smear lets each word of the result be made of any of those of two vectors.
func (v *lanes) smear(a, b isa.Cells) bool {
	v.Set(held, isa.Number)
	v.Gather(held, a)
	v.Gather(held, b)
	v.Blur(held, isa.R(held))
	v.Fill(v.d, isa.R(held))
	return true
}

func (v *lanes) threeSame() bool {
	// The operation, and then bit 4.
	const logic, maximum, minimum, add, multiplyAdd = 3, 12, 13, 16, 18
	switch op := v.w.Bits(8, 4)<<1 | v.w.Bits(4, 1); {
	case op == logic:
		return v.logic()
	case op == add && v.scale == ofDoublewords:
		return v.combine(isa.Mix, v.n, v.m)
	case v.scale != ofWords:
		return false
	case op == add && v.unsigned:
		return v.combine(isa.Sub, v.n, v.m)
	case op == add:
		return v.combine(isa.Add, v.n, v.m)
	case op == maximum, op == minimum:
		return v.combine(isa.Either, v.n, v.m)
	case op == multiplyAdd:
		return v.apply(isa.Mix, v.d, isa.Number)
	}
	return false
}

func (v *lanes) logic() bool {
	const eor, bic, orr = 0, 1, 2
	switch op := v.scale; {
	case v.unsigned && op == eor && v.n == v.m:
		v.Fill(v.d, nothing)
		return true
	case v.unsigned && op > 1: // vbit, vbif
		return v.combine(isa.Mix, v.d, v.n)
	case !v.unsigned && op == bic:
		return v.apply(isa.Mix, v.n, isa.Number)
	case !v.unsigned && op == orr && v.n == v.m:
		return v.apply(isa.Move, v.n, nothing)
	}
	return v.combine(isa.Mix, v.n, v.m)
}

// withConstant describes vmov of a constant and its relatives, and shifts by a constant.
// One by 32 bits, or to lanes of another width, can move a word.
func (v *lanes) withConstant() bool {
	const shrAdd, roundAdd, shrInsert, shl, narrow, long = 1, 3, 4, 5, 8, 10
	w, none := v.w, isa.Cells{}
	switch op := w.Bits(8, 4); {
	case !w.Bit(7) && w.Bits(19, 3) == 0:
		return op&1 != 0 && op < 12 && v.apply(isa.Mix, v.d, isa.Number) // vorr, vbic
	case op&^1 == narrow:
		v.d.N, v.m.N = 2, 4
		return w.Bit(21) && v.smear(v.m, none)
	case op == long:
		v.d.N, v.m.N = 4, 2
		return w.Bit(21) && v.smear(v.m, none)
	case w.Bit(7) && (op == shrAdd || op == roundAdd || op&^1 == shrInsert && v.unsigned):
		return v.smear(v.m, v.d)
	case w.Bit(7):
		return v.smear(v.m, none)
	case !w.Bit(21):
		return false
	case op == shl && !v.unsigned:
		return v.apply(isa.Shl, v.m, isa.Imm(w.Bits(16, 5)))
	case op == shrAdd, op == roundAdd:
		return v.apply(isa.Mix, v.d, isa.Number)
	case op&^1 == shrInsert:
		return v.combine(isa.Mix, v.d, v.m)
	}
	return false
}

// differentLengths describes long, wide and narrow arithmetic, and that with a scalar.
func (v *lanes) differentLengths() bool {
	op := v.w.Bits(8, 4)
	if v.d.N = 4; !v.w.Bit(6) {
		switch {
		case op == 4, op == 6: // vaddhn, vsubhn
			v.d.N = 2
		case op&13 == 1 && v.scale >= ofHalfwords: // vaddw, vsubw
			return v.apply(isa.Mix, v.n, isa.Number)
		}
		return op&13 == 8 && v.scale >= ofHalfwords && v.apply(isa.Mix, v.d, isa.Number) // vmlal, vmlsl
	}
	if isLong := op&2 != 0 && op < 12; !isLong && !v.unsigned {
		v.d.N = 2
	}
	return (op&11 == 0 && v.scale == ofWords || op&11 == 2) && v.apply(isa.Mix, v.d, isa.Number) // vmla, vmlal
}

// extract describes vext.
func (v *lanes) extract() bool {
	word := func(i int) isa.Operand {
		if i < v.n.N {
			return isa.R(v.n.At(i))
		}
		return isa.R(v.m.At(i - v.n.N))
	}
	kind, first := isa.Mix, int(v.w.Bits(10, 2))
	if v.w.Bits(8, 2) == 0 {
		kind = isa.Move
	}
	for i := range v.d.N {
		v.Do(kind, 0, staged+isa.Reg(i), word(first+i), word(first+i+1))
	}
	return v.commit()
}

// lookUp describes vtbl, vtbx, and vdup of a lane.
func (v *lanes) lookUp() bool {
	if v.w.Bit(10) {
		if v.w.Bits(16, 3) != 4 {
			return false
		}
		v.Set(held, isa.R(v.m.At(int(v.w.Bits(19, 1)))))
		v.Fill(v.d, isa.R(held))
		return true
	}
	v.d.N, v.n.N = 2, 2+2*int(v.w.Bits(8, 2))
	return v.smear(v.n, isa.Cells{First: v.d.First, N: 2 * int(v.w.Bits(6, 1))})
}

func (v *lanes) twoRegisters() bool {
	// Bits 16 and 17, and then the operation.
	const rev64, rev16, aes, not, swap, zip, narrow, saturate, long, toHalf, fromHalf = 0, 2, 6, 11, 32, 35, 36, 37, 38, 44, 46
	scale := v.w.Bits(18, 2)
	switch op := v.w.Bits(16, 2)<<4 | v.w.Bits(7, 4); {
	case op == rev64:
		for i := range v.d.N {
			if v.Set(staged+isa.Reg(i), isa.R(v.m.At(i^1))); scale != ofWords {
				v.Blur(staged+isa.Reg(i), isa.R(v.m.At(i^1)))
			}
		}
		return v.commit()
	case op <= rev16, op == not:
		return v.apply(isa.Mix, v.m, isa.Number)
	case op >= swap && op <= zip:
		return v.permute(op-swap, op == swap || scale == ofWords)
	case op == narrow && scale == ofWords && !v.w.Bit(6):
		v.Set(staged, isa.R(v.m.At(0)))
		v.Set(staged+1, isa.R(v.m.At(2)))
		return v.commit()
	case op == narrow, op == saturate, op == toHalf:
		v.d.N = 2
	case op == long:
		v.d.N = 4
		return scale == ofWords && v.smear(v.m, isa.Cells{})
	case op == fromHalf, op&^33 == aes:
		v.d.N = 4
	}
	return false
}

// permute describes vswp, vtrn, vuzp and vzip, which write both of their registers.
func (v *lanes) permute(op int64, whole bool) bool {
	const swap, transpose, unzip = 0, 1, 2
	n := v.d.N
	if !whole {
		v.Fill(v.m, isa.Number)
		return false
	}
	both := [2]isa.Cells{v.d, v.m}
	for i := range 2 * n {
		side, at := i/n, i%n
		var from isa.Reg
		switch op {
		case swap:
			from = both[1-side].At(at)
		case transpose:
			from = both[at&1].At(at&^1 + side)
		case unzip:
			from = both[2*at/n].At(2*at%n + side)
		default:
			from = both[i&1].At(i / 2)
		}
		v.Set(staged+isa.Reg(i), isa.R(from))
	}
	v.SetCells(v.m, staged+isa.Reg(n))
	return v.commit()
}
