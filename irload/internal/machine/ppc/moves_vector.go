package ppc

import (
	"encoding/binary"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// This file follows pointers through floating point, AltiVec, VSX and SPE.
//
// A floating-point register has a cell for each word, in the order of memory. One cell
// stands for all words of an AltiVec register. Another stands for what VSX adds to a
// floating-point register, or for what SPE adds to an integer one.

const (
	firstVector = isa.FirstCell + 64
	firstHigh   = firstVector + 32
)

var allCells = isa.Cells{First: isa.FirstCell, N: 128}

// float, vector and high return cells of the register whose number starts at bit low.
func (x *mover) float(low int) isa.Cells {
	return isa.Cells{First: isa.FirstCell + 2*isa.Reg(x.w.Bits(low, 5)), N: 2}
}
func (x *mover) vector(low int) isa.Reg { return firstVector + isa.Reg(x.w.Bits(low, 5)) }
func (x *mover) high(low int) isa.Reg   { return firstHigh + isa.Reg(x.w.Bits(low, 5)) }

// lowWord returns the cell of the low word of FRT.
func (x *mover) lowWord() isa.Reg {
	if x.order == binary.ByteOrder(binary.BigEndian) {
		return x.float(21).At(1)
	}
	return x.float(21).First
}

// floatMemory describes lfs, lfd, stfs and stfd, each also with an update. Those of
// single precision convert, and so move numbers.
func (x *mover) floatMemory(n int64, at isa.Operand) {
	switch n / 2 {
	case 0:
		x.Fill(x.float(21), isa.Number)
	case 1:
		x.LoadCells(x.float(21), 4, at)
	case 2:
		x.WritesMemory = true
	case 3:
		x.StoreCells(x.float(21), 4, at)
	}
	if n&1 != 0 {
		x.Set(x.a.Reg, at)
	}
}

// vectorPrimary reports whether it knows an instruction outside opcode 31.
func (x *mover) vectorPrimary() bool {
	switch op := x.w >> 26; {
	case x.Event == isa.CustomOpcode:
		return false
	case op == 4:
		x.altiVec()
		x.embedded()
	case op == 59, op == 63:
		x.floatArithmetic()
	case op == 60:
		x.Set(held, isa.Number)
		x.gatherWide(16, 2)
		x.gatherWide(11, 1)
		x.gatherWide(21, 0) // the field may name no register, or be a source too
		x.Blur(held, isa.R(held))
		x.fillWide()
	default:
		return false
	}
	return true
}

func (x *mover) floatArithmetic() {
	const fsel, fmr = 23, 72
	d := x.float(21)
	switch xo, isDouble := x.w.Bits(1, 10), x.w>>26 == 63; {
	case isDouble && xo&31 == fsel:
		for i := range d.N {
			x.Do(isa.Either, 0, d.At(i), isa.R(x.float(6).At(i)), isa.R(x.float(11).At(i)))
		}
	case isDouble && xo == fmr:
		x.SetCells(d, x.float(11).First)
	case xo&31 < 12 && xo != 583 && xo&31 != 8: // comparisons, FPSCR, and decimal and quadruple precision
		x.AdmitCells(d, isa.Number)
	default:
		x.Fill(d, isa.Number)
	}
}

// altiVec describes opcode 4 on a processor that has AltiVec.
func (x *mover) altiVec() {
	const vsel, vperm, vsldoi = 42, 43, 44
	d, a, b := x.vector(21), isa.R(x.vector(16)), isa.R(x.vector(11))
	switch xo := x.w.Bits(0, 11); {
	case xo == 1220 && a == b: // vxor
		x.Set(d, nothing)
	case xo == 1156 && a == b, xo == 140, xo == 396, xo == 1676, xo == 1932, // vor; merges of words
		xo == 130, xo == 386, xo == 642, xo == 898, xo&63 == vsldoi && x.w.Bits(6, 2) == 0: // maxima and minima
		x.Do(isa.Either, 0, d, a, b)
	case xo == 652: // vspltw
		x.Set(d, b)
	case xo&63 >= vsel && xo&63 <= vsldoi, xo == 128, xo == 1152, xo == 192, xo == 1216, // sums
		xo&63 == 4 && xo >= 1028, xo == 132, xo == 452, xo == 708, xo == 1036, xo == 1100: // logic; rotations and long shifts
		x.Do(isa.Mix, 0, d, a, b)
	case xo == 1604: // mtvscr
	case xo&63 == 0, xo&63 == 6, xo&63 == 10, xo&63 == 12, xo&63 == 46, xo&63 == 47: // narrow sums, comparisons, floating point, constants
		x.Set(d, isa.Number)
	default:
		x.Admit(d, isa.Number)
	}
}

// embedded adds what opcode 4 does on a processor with SPE or with multiply-accumulate.
// The registers that the ABI reserves are never its results.
func (x *mover) embedded() {
	const evlddx, evstddx, evaddw, evor, evmergehi = 768, 800, 512, 535, 556
	xo, d := x.w.Bits(0, 11), x.s.Reg
	switch {
	case d == r0+1, d == r0+2, d == r0+13:
	case xo&^35 == evlddx:
		at := isa.R(base(x.w)).Plus(8 * x.w.Bits(11, 5))
		if xo&1 == 0 {
			at = x.indexed()
		}
		if xo&^3 == evstddx {
			x.Transfer(false, x.high(21), at, false)
			x.Transfer(false, d, at.Plus(4), false)
			return
		}
		x.LoadCells(isa.Cells{First: held, N: 2}, 4, at)
		x.Admit(x.high(21), isa.R(held))
		x.Admit(d, isa.R(second))
	case xo == evor, xo&^3 == evmergehi, xo&^6 == evaddw:
		x.Do(isa.Either, 0, held, x.a, x.b)
		x.Admit(held, isa.R(x.high(16)))
		x.Admit(held, isa.R(x.high(11)))
		if xo&^6 == evaddw {
			x.Blur(held, isa.R(held))
		}
		x.Admit(x.high(21), isa.R(held))
		x.Admit(d, isa.R(held))
	case xo&58 == 24: // a product is added
		x.Blur(d, x.s)
	default:
		x.Admit(d, isa.Number)
	}
}

// gatherWide adds to held the words of the VSX register that five bits and a sixth name.
func (x *mover) gatherWide(low, sixth int) {
	if x.w.Bit(sixth) {
		x.Admit(held, isa.R(x.vector(low)))
		return
	}
	x.Gather(held, x.float(low))
	x.Admit(held, isa.R(x.high(low)))
}

// fillWide gives all words of the VSX register XT what is in held.
func (x *mover) fillWide() {
	if x.w.Bit(0) {
		x.Set(x.vector(21), isa.R(held))
		return
	}
	x.Fill(x.float(21), isa.R(held))
	x.Set(x.high(21), isa.R(held))
}

// vectorExtended reports whether it knows an instruction of opcode 31.
func (x *mover) vectorExtended(xo int64) bool {
	switch xo {
	case 983: // stfiwx
		x.Transfer(false, x.lowWord(), x.indexed(), false)
	case 855, 887: // lfiwax, lfiwzx
		x.Fill(x.float(21), isa.Number)
		x.Transfer(true, x.lowWord(), x.indexed(), false)
	case 6, 38: // lvsl, lvsr
		x.Set(x.vector(21), isa.Number)
	case 7, 39, 71: // of one element
		x.gatherMemory(x.aligned(4), 1)
		x.Admit(x.vector(21), isa.R(held))
	case 103, 359: // lvx
		x.gatherMemory(x.aligned(16), 4)
		x.Set(x.vector(21), isa.R(held))
	case 135, 167: // of a narrow element
	case 199:
		x.scatter(x.aligned(4), 1, x.vector(21))
	case 231, 487: // stvx
		x.scatter(x.aligned(16), 4, x.vector(21))
	default:
		return x.wideExtended(xo)
	}
	return true
}

// wideExtended reports whether it knows an instruction of VSX in opcode 31.
func (x *mover) wideExtended(xo int64) bool {
	words := 4
	switch xo {
	case 12, 76, 364, 140:
		words = 1
	case 332, 588, 716:
		words = 2
	}
	switch xo {
	case 12, 76, 364, 332, 588, 268, 780, 844, 876: // loads
		x.gatherMemory(x.indexed(), words)
		x.fillWide()
	case 140, 716, 396, 908, 972, 1004: // stores
		x.Set(held, isa.Number)
		x.gatherWide(21, 0)
		x.scatter(x.indexed(), words, held)
	case 179, 211, 243, 403: // from an integer register
		x.Do(isa.Either, 0, held, x.a, isa.Number)
		x.fillWide()
	case 51, 115: // to one
		x.Set(held, isa.Number)
		x.gatherWide(21, 0)
		x.Set(x.a.Reg, isa.R(held))
	default:
		return false
	}
	return true
}

// aligned returns the indexed address without its low bits, which AltiVec ignores.
func (x *mover) aligned(size int64) isa.Operand {
	x.Do(isa.And, 0, isa.Tmp, x.indexed(), isa.Imm(-size))
	return tmp
}

// gatherMemory leaves in held any of some words of memory.
func (x *mover) gatherMemory(at isa.Operand, words int) {
	x.Set(held, isa.Number)
	for i := range int64(words) {
		x.Transfer(true, second, at.Plus(4*i), false)
		x.Admit(held, isa.R(second))
	}
}

// scatter stores a cell in each of some words of memory.
func (x *mover) scatter(at isa.Operand, words int, cell isa.Reg) {
	for i := range int64(words) {
		x.Transfer(false, cell, at.Plus(4*i), false)
	}
}
