package riscv

import (
	"encoding/binary"

	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

func (c target) convention() isa.Convention {
	return isa.Convention{
		Moves:      c.moves,
		Args:       isa.Sequence(reg(a0), 8),
		Numbered:   isa.Sequence(isa.First, 32),
		Hidden:     []isa.Reg{reg(7), reg(28)},
		SystemArgs: isa.Sequence(reg(a0), 8),
		Fixed:      []isa.FixedReg{{Reg: reg(3), Symbol: "__global_pointer$"}, {Reg: reg(4)}},
	}
}

// The scratch cells.
const (
	held = isa.FirstScratch + iota
	second
)

// A mover describes an instruction anew.
type mover struct {
	*isa.Inst
	target
	w        field.Word
	rd       isa.Reg
	rs1, rs2 isa.Operand
	funct    int64
}

func (c target) word() uint8 {
	if c.is64 {
		return 8
	}
	return 4
}

func (c target) moves(in *isa.Inst, code []byte, _ uint64, _ isa.Mode) {
	w := field.Word(binary.LittleEndian.Uint16(code))
	switch {
	case in.Len == 4:
		w = field.Word(binary.LittleEndian.Uint32(code))
	case c.zcmp && isZcmp(w):
		c.pushOrPop(in, w)
		return
	case len(in.Ops) > 0 && in.Clobbers == 0:
		return
	default:
		w = c.expand(w)
	}
	if len(in.Ops) > 0 && in.Clobbers == 0 && in.Event == isa.NoEvent {
		return
	}
	x := mover{in, c, w, reg(w.Bits(7, 5)), isa.R(reg(w.Bits(15, 5))), isa.R(reg(w.Bits(20, 5))), w.Bits(12, 3)}
	in.Clobbers = 0
	if isCustom(w) {
		x.unknown()
		return
	}
	switch w & 0x7f {
	case opJAL, opJALR: // what the callee changes is not this instruction's doing
		in.Clobber(x.rd)
	case opImm, opReg, opImm32, opReg32:
		x.integer()
	case opAtomic:
		x.atomic()
	case opSystem:
		x.system(code)
	case opLoadFP, opStoreFP:
		x.floatMemory()
	case opVector:
		x.vectorArithmetic()
	case opFloat, 0x43, 0x47, 0x4b, 0x4f:
		x.floatArithmetic()
	}
}

// unknown describes an instruction that may use any register that its fields can name.
func (x *mover) unknown() {
	x.Leak(x.rs1)
	x.Escape(isa.Regs(x.rd, x.rs1.Reg, x.rs2.Reg, reg(x.w.Bits(27, 5))) &^ isa.Regs(reg(sp)))
	x.EscapeCells(allCells)
}

// pushOrPop adds the stores of cm.push and the loads of cm.pop, before SP moves.
func (c target) pushOrPop(in *isa.Inst, w field.Word) {
	if w&0xf903 != 0xb802 {
		return
	}
	var rest [2]isa.Op
	n, count := copy(rest[:], in.Ops), savedCount(w)
	at := isa.R(reg(sp)).Plus(max(rest[0].A.Imm, 0))
	in.Restart()
	for i := count - 1; i >= -1; i-- {
		r := reg(ra)
		if i >= 0 {
			r = reg(saved(i))
		}
		at = at.Plus(-int64(c.word()))
		in.Transfer(w.Bits(9, 2) != 0, r, at, false)
	}
	in.Ops = append(in.Ops, rest[:n]...)
}

func (x *mover) integer() {
	const mul, logicNot, rotation = 0x01, 0x20, 0x30
	top, narrow, withRegister := x.w.Bits(25, 7), x.w.Bit(3), x.w.Bit(5)
	isShift := x.funct&3 == 1
	switch {
	case withRegister && top == mul && x.funct == 0:
		compute(x.Inst, isa.Mul, narrow, x.rd, x.rs1, x.rs2)
	case narrow:
		x.Clobber(x.rd)
	case !withRegister && x.funct == 4, withRegister && top == logicNot && x.funct == 7: // xori, andn
		x.Blur(x.rd, x.rs1)
	case withRegister && (top == 0 && x.funct == 4 || top == logicNot && x.funct&5 == 4 || top == 4 && x.funct == 4): // xor, xnor, orn, pack
		x.Do(isa.Mix, 0, x.rd, x.rs1, x.rs2)
	case !withRegister && x.funct == 5 && top&^1 == logicNot && x.is64: // srai
		x.ShiftSigned(x.rd, x.rs1, x.w.Bits(20, 6))
	case isShift && top&^1 == rotation && (withRegister || x.funct == 5),
		isShift && top&^1 == 0x34, x.funct == 1 && (top&^1 == 0x14 || top&^1 == 0x24): // rev8, binv; bset, bclr
		x.Blur(x.rd, x.rs1)
	default:
		x.Clobber(x.rd)
	}
}

// atomic describes lr, sc, the AMOs, and ordered loads and stores.
func (x *mover) atomic() {
	const add, lr, sc, xor, acquire, or, and = 0, 2, 3, 4, 6, 8, 12
	size, op := uint8(1)<<min(x.funct, 4), x.w.Bits(27, 5)
	if size > x.word() {
		x.swapPair()
		return
	}
	x.Do(isa.LoadSigned, size, held, x.rs1, nothing)
	switch op {
	case add:
		x.Do(isa.Add, size, second, isa.R(held), x.rs2)
	case xor, or, and:
		x.Do(isa.Mix, size, second, isa.R(held), x.rs2)
	default: // a minimum or a maximum is rs2, or what was there
		x.Set(second, x.rs2)
	}
	if op != lr && op != acquire {
		x.Do(isa.Store, size, isa.None, x.rs1, isa.R(second))
	}
	if op == sc {
		x.Clobber(x.rd)
	} else {
		x.Set(x.rd, isa.R(held))
	}
}

// swapPair describes an amocas of two words. The zero register stands for a pair of zeros.
func (x *mover) swapPair() {
	partner := func(r isa.Reg) isa.Reg {
		if r == isa.None {
			return r
		}
		return isa.First + ((r - isa.First) | 1)
	}
	x.LoadCells(isa.Cells{First: held, N: 2}, x.word(), x.rs1)
	x.Transfer(false, x.rs2.Reg, x.rs1, false)
	x.Transfer(false, partner(x.rs2.Reg), x.rs1.Plus(int64(x.word())), false)
	x.Set(x.rd, isa.R(held))
	x.Set(partner(x.rd), isa.R(second))
}

// system describes ecall, ebreak and the control registers. It keeps the operation that
// gives an event its argument.
func (x *mover) system(code []byte) {
	const semihosting = "\x13\x50\x70\x40" // srai zero, zero, 7, which marks an ebreak as a call
	switch {
	case x.w == ecall:
		x.SetWild(reg(a0))
	case x.w == ebreak && len(code) >= 8 && string(code[4:8]) == semihosting:
		x.Escape(isa.Regs(reg(a0), reg(a0+1)))
	case x.funct == 0, x.w == unimp:
	case x.funct == 4: // a hypervisor's loads and stores; shadow stacks
		if x.rd != isa.None || !x.w.Bit(31) {
			x.unknown()
		}
	case holdsNumber(immI.Get(x.w)):
		x.Clobber(x.rd)
	default:
		if x.funct < 4 && x.rs1.Reg != isa.None {
			x.Leak(x.rs1)
		}
		if x.rd != isa.None {
			x.SetWild(x.rd)
		}
	}
}

// holdsNumber reports whether a control register is known to hold no pointer.
func holdsNumber(csr int64) bool {
	const status, misa, enabled, cause, pending, counters, timers, identity = 0x00, 0x01, 0x04, 0x42, 0x44, 0xb, 0xc, 0xf
	switch group, low := csr>>8, csr&0xff; group {
	case 0: // of floating point and of vectors
		return low >= 1 && low <= 0xf && low&0xc != 4
	case 1, 3:
		return low == status || low == misa || low == enabled || low == cause || low == pending
	default:
		return (group == counters || group == timers || group == identity) && low < 0xc0
	}
}
