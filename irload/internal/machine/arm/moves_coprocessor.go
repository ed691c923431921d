package arm

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// This file follows pointers through the coprocessors, floating point among them. The
// tables do not take these apart, so it reads their bits itself.

// allCells has a cell for each word of the 32 doubleword registers, the low one first.
var allCells = isa.Cells{First: isa.FirstCell, N: 64}

// double returns n cells from the register that four bits and a fifth one name.
func (x *mover) double(low, fifth, n int) isa.Cells {
	return isa.Cells{First: isa.FirstCell + isa.Reg(x.w.Bits(fifth, 1)<<5|x.w.Bits(low, 4)<<1), N: n}
}

// float is like double for a register that may be a single one.
func (x *mover) float(low, fifth int, isDouble bool) isa.Cells {
	if isDouble {
		return x.double(low, fifth, 2)
	}
	return isa.Cells{First: isa.FirstCell + isa.Reg(x.w.Bits(low, 4)<<1|x.w.Bits(fifth, 1)), N: 1}
}

// core returns the integer register whose number starts at bit low, or None for the
// program counter.
func (x *mover) core(low int) isa.Reg {
	if n := x.w.Bits(low, 4); n != pc {
		return reg(n)
	}
	return isa.None
}

func (x *mover) byEncoding() {
	w, top := x.w, x.w>>24
	switch coprocessor := w.Bits(8, 4); {
	case x.thumb() && top&0xef == 0xef, !x.thumb() && top&0xfe == 0xf2:
		x.vectorArithmetic(x.thumb() && w.Bit(28) || !x.thumb() && w.Bit(24))
	case x.syntax == "%N":
		x.structures()
	case x.thumb() && top == 0xf0: // dls
		x.Clobber(reg(lr))
	case x.thumb() && top == 0xea:
		x.selectOrShift()
	case coprocessor >= 8 && coprocessor <= 11:
		x.floatingPoint()
	case coprocessor >= 14 && top&15 == 14 && w.Bit(4) && x.syntax != "":
		x.systemRegister()
	case coprocessor == 15 && w.Bits(21, 7) == 0x62 && w.Bits(0, 4) == 14: // the counters of the timer
		if w.Bit(20) {
			x.Clobber(x.core(12), x.core(16))
		}
	case x.thumb() && w&0xfe001e00 == 0xec001e00 && w.Bits(7, 2) != 3 && (w.Bit(24) || w.Bit(21)):
		x.contiguous()
	case x.Event != isa.Maintenance:
		x.unknown()
	}
}

// unknown describes an instruction that may use any register that its fields can name.
func (x *mover) unknown() {
	x.Leak(isa.R(x.core(16)))
	regs := isa.Regs(x.core(0), x.core(12), x.core(16), reg(x.w.Bits(12, 4)|1), reg(x.w.Bits(20, 3)<<1|1))
	if w := x.w; w.Bits(25, 3) == 6 && (w.Bit(24) || w.Bits(21, 3) != 2) { // a load or a store names only its base
		regs = isa.Regs(x.core(16))
	}
	x.Escape(regs &^ isa.Regs(reg(sp), reg(pc)))
	x.EscapeCells(allCells)
}

// selectOrShift describes csel and its relatives, and the long shifts, of Armv8.1-M.
func (x *mover) selectOrShift() {
	if !x.has('d') {
		for _, r := range [...]isa.Reg{x.core(16), reg(x.w.Bits(17, 3) << 1), x.core(8)} {
			x.Blur(r, isa.R(r))
		}
		return
	}
	other := isa.R(x.core(0)).Plus(x.w.Bits(12, 1))
	if x.w.Bit(13) { // inverted or negated
		x.Blur(held, other)
		other = isa.R(held)
	}
	x.Do(isa.Either, 0, reg(x.get('d')), isa.R(x.core(16)), other)
}

// systemRegister describes mrc and mcr.
func (x *mover) systemRegister() {
	// Identification and control, operations on caches and translations, and counters.
	crn := x.w.Bits(16, 4)
	isNumber := x.w.Bit(8) && (crn <= 1 || crn >= 7 && crn <= 9 || crn == 14)
	switch rt := x.core(12); {
	case rt == isa.None:
	case x.w.Bit(20) && isNumber:
		x.Clobber(rt)
	case x.w.Bit(20):
		x.SetWild(rt)
	case !isNumber:
		x.Leak(isa.R(rt))
	}
}

// contiguous describes the loads and stores of whole vectors of Armv8.1-M. A predicate
// may leave out some lanes.
func (x *mover) contiguous() {
	w, base := x.w, isa.R(x.core(16))
	updated := base.Plus((2*w.Bits(23, 1) - 1) * w.Bits(0, 7) << w.Bits(7, 2))
	at, q := base, isa.Cells{First: isa.FirstCell + 4*isa.Reg(w.Bits(13, 3)), N: 4}
	if w.Bit(24) {
		at = updated
	}
	if w.Bit(20) {
		x.LoadCells(q, 4, at)
		x.AdmitCells(q, nothing)
	} else {
		x.StoreCells(q, 4, at)
	}
	if w.Bit(21) {
		x.Set(base.Reg, updated)
	}
}

// floatingPoint describes the coprocessors 8 to 11. Only the last two move whole words.
func (x *mover) floatingPoint() {
	w := x.w
	unconditional, movesWords := w>>28 == 15, w.Bit(9)
	switch {
	case w.Bit(25) && w.Bit(4) && !unconditional:
		x.toOrFromCore()
	case !movesWords, unconditional && !w.Bit(25): // what is left in the result does no harm
	case w.Bit(25):
		x.floatArithmetic(unconditional)
	case w.Bits(21, 4) == 2:
		pair := x.float(0, 5, w.Bit(8))
		x.exchange(x.core(12), pair.First)
		x.exchange(x.core(16), pair.First+1)
	default:
		x.floatMemory()
	}
}

// exchange moves a word between an integer register and a cell, as bit 20 says.
func (x *mover) exchange(r, cell isa.Reg) {
	if x.w.Bit(20) {
		x.Set(r, isa.R(cell))
	} else {
		x.Set(cell, isa.R(r))
	}
}

// toOrFromCore describes vmov, vdup, vmrs and vmsr.
func (x *mover) toOrFromCore() {
	w, rt := x.w, x.core(12)
	lane := x.double(16, 7, 2).At(int(w.Bits(21, 1)))
	switch {
	case w.Bits(8, 4) == 10 && w.Bits(21, 3) == 0:
		x.exchange(rt, x.float(16, 7, false).First)
	case w.Bits(8, 4) == 11 && w.Bits(22, 2) == 0 && w.Bits(5, 2) == 0:
		x.exchange(rt, lane)
	case w.Bit(20):
		x.Set(rt, isa.Number)
	case w.Bits(8, 4) != 11:
	case !w.Bit(23):
		x.Set(lane, isa.Number)
	case w.Bit(22) || w.Bit(5):
		x.Fill(x.double(16, 7, 2<<w.Bits(21, 1)), isa.Number)
	default:
		x.Fill(x.double(16, 7, 2<<w.Bits(21, 1)), isa.R(rt))
	}
}

// floatMemory describes vldr, vldm and their stores.
func (x *mover) floatMemory() {
	w, isDouble := x.w, x.w.Bit(8)
	cells, base := x.float(12, 22, isDouble), isa.R(x.core(16))
	if base.Reg == isa.None {
		base.Imm = int64(x.pc() &^ 3)
	}
	updated := base.Plus((2*w.Bits(23, 1) - 1) * 4 * w.Bits(0, 8))
	at, flip := base, 0
	if w.Bit(24) {
		at = updated
	}
	if !w.Bit(24) || w.Bit(21) {
		cells.N = min(int(w.Bits(0, 8))/cells.N*cells.N, int(isa.FirstCell)+allCells.N-int(cells.First))
	}
	if isDouble {
		flip = x.swapped
	}
	for i := range cells.N {
		x.Transfer(w.Bit(20), cells.At(i^flip), at.Plus(4*int64(i)), false)
	}
	if w.Bit(21) {
		x.Set(base.Reg, updated)
	}
}

func (x *mover) floatArithmetic(unconditional bool) {
	w, isDouble := x.w, x.w.Bit(8)
	d, n, m := x.float(12, 22, isDouble), x.float(16, 7, isDouble), x.float(0, 5, isDouble)
	isUnary := w&0xb00040 == 0xb00040
	switch op := w.Bits(16, 4); {
	case unconditional && !w.Bit(23): // vsel
		for i := range d.N {
			x.Do(isa.Either, 0, d.At(i), isa.R(n.At(i)), isa.R(m.At(i)))
		}
	case !isUnary:
		x.Fill(d, isa.Number)
	case op == 0 && !w.Bit(7) && !unconditional:
		x.SetCells(d, m.First)
	case op == 4, op == 5: // comparisons
	case op == 7 && w.Bit(7):
		x.Fill(x.float(12, 22, !isDouble), isa.Number)
	case op == 3, op == 9 && !unconditional, op == 12, op == 13, op >= 14 && unconditional: // to half precision or an integer
		x.Fill(x.float(12, 22, false), isa.Number)
	default:
		x.Fill(d, isa.Number)
	}
}
