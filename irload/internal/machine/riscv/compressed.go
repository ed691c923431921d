package riscv

import (
	"fmt"

	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// pieces builds a layout from triples: where bits lie in the instruction, how
// many they are, and where they lie in the value.
func pieces(n ...int) (l field.Layout) {
	for ; len(n) > 0; n = n[3:] {
		l = append(l, field.Piece{At: n[0], N: n[1], To: n[2]})
	}
	return l
}

// The immediates of compressed instructions. Those of loads and stores are by
// size: word, then doubleword.
var (
	immSmall   = pieces(12, 1, 5, 2, 5, 0)
	immFrame   = pieces(7, 4, 6, 11, 2, 4, 5, 1, 3, 6, 1, 2)
	immStack   = pieces(12, 1, 9, 3, 2, 7, 5, 1, 6, 2, 1, 5, 6, 1, 4)
	immJump    = pieces(12, 1, 11, 8, 1, 10, 9, 2, 8, 6, 1, 7, 7, 1, 6, 2, 1, 5, 11, 1, 4, 3, 3, 1)
	immBranch  = pieces(12, 1, 8, 5, 2, 6, 2, 1, 5, 10, 2, 3, 3, 2, 1)
	immMemory  = [2]field.Layout{pieces(5, 1, 6, 10, 3, 3, 6, 1, 2), pieces(5, 2, 6, 10, 3, 3)}
	immLoadSP  = [2]field.Layout{pieces(2, 2, 6, 12, 1, 5, 4, 3, 2), pieces(2, 3, 6, 12, 1, 5, 5, 2, 3)}
	immStoreSP = [2]field.Layout{pieces(7, 2, 6, 9, 4, 2), pieces(7, 3, 6, 10, 3, 3)}
)

// invalid is what a reserved encoding expands to.
const invalid field.Word = 0

func typeR(op, top, funct, rd, rs1, rs2 int64) field.Word {
	return field.Word(top<<25 | rs2<<20 | rs1<<15 | funct<<12 | rd<<7 | op)
}

func typeI(op, funct, rd, rs1, imm int64) field.Word {
	return immI.Put(typeR(op, 0, funct, rd, rs1, 0), imm)
}

func typeS(op, funct, base, src, imm int64) field.Word {
	return immS.Put(typeR(op, 0, funct, 0, base, src), imm)
}

// unless returns w, or invalid if the encoding is reserved.
func unless(reserved bool, w field.Word) field.Word {
	if reserved {
		return invalid
	}
	return w
}

// expand returns the instruction that a compressed one stands for.
func (c target) expand(w field.Word) field.Word {
	funct, rd, rs2 := w.Bits(13, 3), w.Bits(7, 5), w.Bits(2, 5)
	high, low := s0+w.Bits(7, 3), s0+w.Bits(2, 3) // the 3-bit register fields

	// Loads and stores have the same order in quadrants 0 and 2.
	load, size := int64(opLoad), int64(2)
	if funct&3 == 1 || funct&3 == 3 && !c.is64 {
		load = opLoadFP
	}
	if funct&3 == 1 || funct&3 == 3 && c.is64 {
		size = 3
	}
	store := load | opStore

	switch quadrant := w & 3; {
	case w == 0:
		return unimp
	case quadrant == 1:
		return c.expandQuadrant1(w)
	case quadrant == 0 && funct == 0:
		return unless(immFrame.Get(w) == 0, typeI(opImm, 0, low, sp, immFrame.Get(w)))
	case quadrant == 0 && funct < 4:
		return typeI(load, size, low, high, immMemory[size-2].Get(w))
	case quadrant == 0 && funct > 4:
		return typeS(store, size, high, low, immMemory[size-2].Get(w))
	case quadrant == 0:
		return expandNarrow(w, high, low)
	case funct == 0:
		return unless(w.Bit(12) && !c.is64, typeI(opImm, 1, rd, rd, immSmall.Get(w)))
	case funct < 4:
		return unless(load == opLoad && rd == zero, typeI(load, size, rd, sp, immLoadSP[size-2].Get(w)))
	case funct > 4:
		return unless(funct == 5 && !c.fsdsp, typeS(store, size, sp, rs2, immStoreSP[size-2].Get(w)))
	case rs2 != zero: // c.mv, c.add
		return typeR(opReg, 0, 0, rd, rd*w.Bits(12, 1), rs2)
	case rd != zero: // c.jr, c.jalr
		return typeI(opJALR, 0, ra*w.Bits(12, 1), rd, 0)
	}
	return unless(!w.Bit(12), ebreak)
}

// expandNarrow expands Zcb's loads and stores of bytes and halfwords.
func expandNarrow(w field.Word, base, data int64) field.Word {
	offset := w.Bits(5, 1) << 1
	switch w.Bits(10, 3) {
	case 0:
		return typeI(opLoad, 4, data, base, offset|w.Bits(6, 1))
	case 1:
		return typeI(opLoad, 5-4*w.Bits(6, 1), data, base, offset)
	case 2:
		return typeS(opStore, 0, base, data, offset|w.Bits(6, 1))
	case 3:
		return unless(w.Bit(6), typeS(opStore, 1, base, data, offset))
	}
	return invalid
}

func (c target) expandQuadrant1(w field.Word) field.Word {
	rd, imm := w.Bits(7, 5), immSmall.Signed(w)
	switch funct := w.Bits(13, 3); {
	case funct == 0:
		return typeI(opImm, 0, rd, rd, imm)
	case funct == 1 && c.is64:
		return unless(rd == zero, typeI(opImm32, 0, rd, rd, imm))
	case funct == 1:
		return immJ.Put(ra<<7|opJAL, immJump.Signed(w))
	case funct == 2:
		return typeI(opImm, 0, rd, zero, imm)
	case funct == 3 && rd == sp:
		return unless(imm == 0, typeI(opImm, 0, sp, sp, immStack.Signed(w)))
	case funct == 3 && imm == 0: // c.mop, which writes no register
		return unless(rd&1 == 0 || rd > 15, nop)
	case funct == 3:
		return immU.Put(field.Word(rd<<7|opLUI), imm<<12)
	case funct == 4:
		return c.expandArithmetic(w)
	case funct == 5:
		return immJ.Put(opJAL, immJump.Signed(w))
	default:
		return immB.Put(typeR(opBranch, 0, funct&1, 0, s0+w.Bits(7, 3), zero), immBranch.Signed(w))
	}
}

func (c target) expandArithmetic(w field.Word) field.Word {
	rd, rs2 := s0+w.Bits(7, 3), s0+w.Bits(2, 3)
	switch kind := w.Bits(10, 2); kind {
	case 0, 1: // c.srli, c.srai
		return unless(w.Bit(12) && !c.is64, typeI(opImm, 5, rd, rd, kind<<10|immSmall.Get(w)))
	case 2:
		return typeI(opImm, 7, rd, rd, immSmall.Signed(w))
	}
	zextH := int64(opReg)
	if c.is64 {
		zextH = opReg32
	}
	unary := [8]field.Word{
		typeI(opImm, 7, rd, rd, 0xff),      // zext.b
		typeI(opImm, 1, rd, rd, 0x604),     // sext.b
		typeR(zextH, 4, 4, rd, rd, zero),   // zext.h
		typeI(opImm, 1, rd, rd, 0x605),     // sext.h
		typeR(opReg32, 4, 0, rd, rd, zero), // zext.w
		typeI(opImm, 4, rd, rd, -1),        // not
	}
	return [8]field.Word{
		typeR(opReg, 0x20, 0, rd, rd, rs2),   // sub
		typeR(opReg, 0, 4, rd, rd, rs2),      // xor
		typeR(opReg, 0, 6, rd, rd, rs2),      // or
		typeR(opReg, 0, 7, rd, rd, rs2),      // and
		typeR(opReg32, 0x20, 0, rd, rd, rs2), // subw
		typeR(opReg32, 0, 0, rd, rd, rs2),    // addw
		typeR(opReg, 1, 0, rd, rd, rs2),      // mul
		unary[w.Bits(2, 3)],
	}[w.Bits(12, 1)<<2|w.Bits(5, 2)]
}

func isZcmp(w field.Word) bool { return w&0xe003 == 0xa002 }

// saved returns the number of register sN.
func saved(n int64) int64 {
	if n < 2 {
		return s0 + n
	}
	return s2 + n - 2
}

// savedCount returns how many s registers a push or a pop of Zcmp moves.
func savedCount(w field.Word) int64 {
	if count := w.Bits(4, 4) - 4; count != 11 {
		return count
	}
	return 12
}

// describeZcmp describes an instruction of Zcmp or Zcmt, which expands to no
// single other. It returns its text, or "" if it is reserved.
func (c target) describeZcmp(in *isa.Inst, w field.Word) string {
	switch first, second := saved(w.Bits(7, 3)), saved(w.Bits(2, 3)); {
	case w&0xfc03 == 0xa002 && w.Bits(2, 8) < 32:
		in.Flow = isa.JumpIndirect
		return fmt.Sprint("cm.jt ", w.Bits(2, 8))
	case w&0xfc03 == 0xa002:
		in.Flow = isa.CallIndirect
		return fmt.Sprint("cm.jalt ", w.Bits(2, 8))
	case w&0xfc63 == 0xac22 && first != second:
		in.Do(isa.Move, 0, reg(first), isa.R(reg(a0)), nothing)
		in.Do(isa.Move, 0, reg(second), isa.R(reg(a0+1)), nothing)
		return "cm.mvsa01 " + names[first] + ", " + names[second]
	case w&0xfc63 == 0xac62:
		in.Do(isa.Move, 0, reg(a0), isa.R(reg(first)), nothing)
		in.Do(isa.Move, 0, reg(a0+1), isa.R(reg(second)), nothing)
		return "cm.mva01s " + names[first] + ", " + names[second]
	case w&0xf903 != 0xb802 || w.Bits(4, 4) < 4:
		return ""
	}

	count, list := savedCount(w), "ra"
	if count > 0 {
		list += ", s0"
	}
	if count > 1 {
		list += "-" + names[saved(count-1)]
	}
	size := 4 * (count + 1)
	if c.is64 {
		size *= 2
	}
	size = (size+15)&^15 + 16*w.Bits(2, 2)
	kind := w.Bits(9, 2)
	if kind == 0 {
		size = -size
	} else {
		in.Clobber(reg(ra))
		for n := range count {
			in.Clobber(reg(saved(n)))
		}
	}
	in.Do(isa.Move, 0, reg(sp), isa.Operand{Reg: reg(sp), Imm: size}, nothing)
	if kind == 2 {
		in.Do(isa.Move, 0, reg(a0), nothing, nothing)
	}
	if kind >= 2 {
		in.Flow = isa.Return
	}
	return fmt.Sprintf("cm.%s {%s}, %d", [...]string{"push", "pop", "popretz", "popret"}[kind], list, size)
}
