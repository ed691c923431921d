package riscv

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// This file follows pointers through floating-point and vector registers.
//
// A floating-point register has two cells, of which 64-bit code uses the first. How many
// vector registers an instruction covers, and which lanes it leaves alone, is set at run
// time. So one cell stands for all words of eight of them, and never loses a value.

const firstGroup = isa.FirstCell + 64

var allCells = isa.Cells{First: isa.FirstCell, N: 64 + 4}

// float returns the words of the register whose number starts at bit low.
func (x *mover) float(low int) isa.Cells {
	return isa.Cells{First: isa.FirstCell + 2*isa.Reg(x.w.Bits(low, 5)), N: 8 / int(x.word())}
}

// group returns the cell of the vector register whose number starts at bit low.
func (x *mover) group(low int) isa.Reg { return firstGroup + isa.Reg(x.w.Bits(low, 5)/8) }

func (x *mover) floatMemory() {
	const half, quad = 1, 4
	if x.funct < half || x.funct > quad {
		x.vectorMemory()
		return
	}
	loads, size := x.w&0x7f == opLoadFP, uint8(1)<<min(x.funct, 3)
	f, at := x.float(20), x.rs1.Plus(immS.Signed(x.w))
	if loads {
		f, at = x.float(7), x.rs1.Plus(immI.Signed(x.w))
		x.Fill(f, isa.Number)
	}
	each := min(size, x.word())
	if f.N = int(size / each); loads {
		x.LoadCells(f, each, at)
	} else {
		x.StoreCells(f, each, at)
	}
}

func (x *mover) floatArithmetic() {
	const sign, compare, toInteger, fromPair, moveOut, moveIn = 0x04, 0x14, 0x18, 0x16, 0x1c, 0x1e
	d, op, source := x.float(7), x.w.Bits(27, 5), x.w.Bits(20, 5)
	if x.w&0x7f != opFloat {
		op = -1
	}
	isWord := x.w.Bits(25, 2) == int64(x.word()/8) && x.funct == 0
	isMove := op == sign && x.funct == 0 && x.rs1 == x.rs2
	switch {
	case op == moveOut && isWord && source == 0:
		x.Set(x.rd, isa.R(x.float(15).First))
	case op == moveOut && !x.is64 && x.funct == 0 && source == 1: // fmvh.x.d
		x.Set(x.rd, isa.R(x.float(15).At(1)))
	case op == compare, op == toInteger, op == moveOut:
		x.Clobber(x.rd)
	case op == moveIn && isWord && source == 0, op == fromPair && !x.is64:
		x.Fill(d, x.rs2)
		x.Set(d.First, x.rs1)
	case isMove:
		x.SetCells(d, x.float(15).First)
	default:
		x.Fill(d, isa.Number)
	}
	if x.zfinx {
		x.inIntegers(isMove)
	}
}

// inIntegers adds what an instruction does if its numbers are in integer registers, which
// a file without attributes leaves open.
func (x *mover) inIntegers(isMove bool) {
	from, pair := [2]isa.Operand{isa.Number, isa.Number}, reg(x.w.Bits(7, 5)|1)
	if isMove {
		from = [2]isa.Operand{x.rs1, isa.R(reg(x.w.Bits(15, 5) | 1))}
	}
	x.Admit(x.rd, from[0])
	if !x.is64 && pair != x.rd {
		x.Admit(pair, from[1])
	}
}

func (x *mover) vectorMemory() {
	address := x.rs1
	if x.w.Bit(26) { // the indexes may be the pointers
		x.Do(isa.Either, 0, second, address, isa.R(x.group(20)))
		address = isa.R(second)
	}
	groups := isa.Cells{First: x.group(7), N: 1}
	if x.w.Bits(29, 3) != 0 && x.w.Bits(7, 3) != 0 && x.w.Bits(7, 5) < 24 { // segments may run on
		groups.N = 2
	}
	if x.w&0x7f == opLoadFP {
		x.LoadAnywhere(held, address)
		x.AdmitCells(groups, isa.R(held))
		return
	}
	x.Set(held, isa.Number)
	x.Gather(held, groups)
	x.StoreAnywhere(address, isa.R(held))
}

// The kinds of operands of vector arithmetic, by funct3.
const (
	integerVectors = iota
	floatVectors
	otherVectors
	integerConstant
	integerScalar
	floatScalar
	otherScalar
	configuration
)

func (x *mover) vectorArithmetic() {
	const gather, slideUp, slideDown, scalarMove, merge, wholeMove = 0x0c, 0x0e, 0x0f, 0x10, 0x17, 0x27
	op, vs2, first := x.w.Bits(26, 6), isa.R(x.group(20)), isa.Number
	switch x.funct {
	case integerVectors, floatVectors, otherVectors:
		first = isa.R(x.group(15))
	case integerScalar, otherScalar:
		first = x.rs1
	case floatScalar:
		x.Set(second, isa.Number)
		x.Gather(second, x.float(15))
		first = isa.R(second)
	}
	isInteger := x.funct == integerVectors || x.funct == integerConstant || x.funct == integerScalar
	switch {
	case x.funct == configuration, x.funct == otherVectors && op == scalarMove && x.w.Bits(15, 5) != 0:
		x.Clobber(x.rd)
		return
	case x.funct == otherVectors && op == scalarMove:
		x.Set(x.rd, vs2)
		return
	case x.funct == floatVectors && op == scalarMove:
		x.Fill(x.float(7), vs2)
		return
	case op == merge && x.w.Bit(25): // without a mask it is a move
		x.Set(held, first)
	case op == merge, op == slideUp, op == slideDown, op == scalarMove && !isInteger,
		op == gather && isInteger, op == wholeMove && x.funct == integerConstant:
		x.Do(isa.Either, 0, held, vs2, first)
	case x.funct == floatVectors, x.funct == floatScalar, op&0x38 == 0x18: // floating point; masks
		x.Set(held, isa.Number)
	default:
		x.Do(isa.Mix, 0, held, vs2, first)
		x.Do(isa.Mix, 0, held, isa.R(held), isa.R(x.group(7)))
	}
	x.Admit(x.group(7), isa.R(held))
}
