package ppc

import (
	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

func (c target) convention() isa.Convention {
	return isa.Convention{
		Moves:      c.moves,
		Args:       isa.Sequence(r0+3, 8),
		Numbered:   isa.Sequence(isa.First, 32),
		Hidden:     []isa.Reg{r0 + 11},
		SystemArgs: isa.Sequence(r0+3, 8),
		StackArgs:  8,
		Fixed:      []isa.FixedReg{{Reg: r0 + 2, Symbol: "_SDA2_BASE_"}, {Reg: r0 + 13, Symbol: "_SDA_BASE_"}},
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
	w       field.Word
	s, a, b isa.Operand // RS, RA and RB
}

func (c target) moves(in *isa.Inst, code []byte, _ uint64, _ isa.Mode) {
	w := field.Word(c.order.Uint32(code))
	x := mover{in, c, w, isa.R(rt(w)), isa.R(ra(w)), isa.R(rb(w))}
	switch op := int64(w >> 26); {
	case op == 17: // sc
		if in.Clobbers = 0; in.Event == isa.SystemCall {
			in.SetWild(r0 + 3)
		} else {
			in.Escape(isa.RegRange(r0+3, r0+12))
		}
	case op == 32 && c.copiesGuard(code):
		in.Restart()
		in.Clobber(rt(w))
	case op == 21:
		x.rotation()
	case op >= 48 && op <= 55:
		in.Restart()
		x.floatMemory(op-48, isa.R(base(w)).Plus(w.Signed(0, 16)))
	case op == 31:
		x.extended()
	case in.Flow != isa.Next, op == 19, in.Clobbers&^allCR == 0 && !in.WritesMemory && op != 59 && op != 63:
	default:
		in.Restart()
		if !x.immediate() && !x.vectorPrimary() {
			x.unknown()
		}
	}
}

// copiesGuard recognises how a function of a hardened Linux program copies the stack guard,
// a random number, from the thread's control block: a load, a store, and then li 0.
func (c target) copiesGuard(code []byte) bool {
	const loadGuard, store, loadZero, register = 0x80028ff8, 36 << 26, 14 << 26, 31 << 21
	w := c.order.Uint32(code)
	return w&^register == loadGuard && len(code) >= 12 &&
		c.order.Uint32(code[4:])&0xffe00000 == store|w&register && c.order.Uint32(code[8:]) == loadZero|w&register
}

// unknown describes an instruction that may use any register that its fields can name.
func (x *mover) unknown() {
	x.Restart()
	x.Leak(x.a)
	x.Escape(isa.Regs(x.s.Reg, rt(x.w|1<<21), x.a.Reg, x.b.Reg) &^ isa.Regs(r0+1))
	x.EscapeCells(allCells)
}

// rotation follows a pointer through an rlwinm that keeps bits from both ends.
func (x *mover) rotation() {
	if first := x.Ops[0]; first.A.Reg == isa.Tmp {
		x.Restart()
		x.Blur(isa.Tmp, x.s)
		x.Ops = append(x.Ops, first)
	}
}

// immediate describes the integer instructions outside opcode 31.
func (x *mover) immediate() bool {
	switch x.w >> 26 {
	case 7:
		x.Do(isa.Mul, 0, x.s.Reg, x.a, isa.Imm(x.w.Signed(0, 16)))
	case 20: // rlwimi
		x.Do(isa.Mix, 0, x.a.Reg, x.a, x.s)
	case 23, 26, 27: // rlwnm, xori, xoris
		x.Blur(x.a.Reg, x.s)
	case 46, 47:
		x.multiple(x.w>>26 == 46, isa.R(base(x.w)).Plus(x.w.Signed(0, 16)), 4*(32-x.w.Bits(21, 5)))
	default:
		return false
	}
	return true
}

// multiple moves size bytes between memory and the registers from RT on.
func (x *mover) multiple(loads bool, at isa.Operand, size int64) {
	x.Set(held, at)
	for i := int64(0); i < size; i += 4 {
		r := r0 + isa.Reg((x.w.Bits(21, 5)+i/4)&31)
		switch {
		case size-i >= 4:
			x.Transfer(loads, r, isa.R(held).Plus(i), false)
		case loads:
			x.Clobber(r)
		}
	}
}

// indexed returns the sum of RA, or 0, and RB.
func (x *mover) indexed() isa.Operand {
	if base(x.w) == isa.None {
		return x.b
	}
	x.Do(isa.Add, 0, isa.Tmp, x.a, x.b)
	return tmp
}

// extended describes opcode 31.
func (x *mover) extended() {
	xo := x.w.Bits(1, 10)
	switch {
	case xo&31 == 23 && xo/32 >= 16 && xo/32 < 24:
		x.Restart()
		x.floatMemory(xo/32-16, x.indexed())
	case xo == 339 && x.Clobbers != 0, xo == 467 && x.Ops[0].Dst == isa.None:
		x.special(xo == 339)
	case x.Clobbers&^allCR != 0, x.WritesMemory:
		x.Restart()
		if !x.sum(xo&511) && !x.logic(xo) && !x.memory(xo) && !x.vectorExtended(xo) && !x.control(xo) {
			x.unknown()
		}
	}
}

// special describes mfspr and mtspr, other than of LR and CTR.
func (x *mover) special(reads bool) {
	switch spr := x.w.Bits(11, 5)<<5 | x.w.Bits(16, 5); {
	case spr == 1, spr == 22, spr&^1 == 130, spr == 256, spr == 287, spr == 512: // XER, DEC, TEXASR, VRSAVE, PVR, SPEFSCR
	case spr&^17 == 268: // the time base
	case reads:
		x.Restart()
		x.SetWild(x.s.Reg)
	default:
		x.Leak(x.s)
	}
}

// sum describes the arithmetic that writes RT. Its opcode leaves out the bit for overflow.
func (x *mover) sum(xo int64) bool {
	d := x.s.Reg
	switch xo {
	case 266, 10:
		x.Do(isa.Add, 0, d, x.a, x.b)
	case 40, 8:
		x.Do(isa.Sub, 0, d, x.b, x.a)
	case 104: // neg
		x.Do(isa.Sub, 0, d, nothing, x.a)
	case 138: // adde
		x.Do(isa.Add, 0, d, x.a, x.WithCarry(x.b))
	case 136: // subfe
		if x.a == x.b {
			x.Do(isa.Either, 0, d, nothing, isa.Imm(-1))
		} else {
			x.Do(isa.Sub, 0, d, x.b, x.WithCarry(x.a))
		}
	case 202: // addze
		x.Set(d, x.WithCarry(x.a))
	case 234: // addme
		x.Set(d, x.WithCarry(x.a.Plus(-1)))
	case 235:
		x.Do(isa.Mul, 0, d, x.a, x.b)
	case 11, 75, 200, 232, 395, 427, 459, 491, 267: // high products, negations, quotients, remainders
		x.Clobber(d)
	default:
		return false
	}
	return true
}

// logic describes the logic, shifts and counts, which write RA.
func (x *mover) logic(xo int64) bool {
	switch xo {
	case 60: // andc
		x.Blur(x.a.Reg, x.s)
	case 124, 284, 316, 412, 476: // nor, eqv, xor, orc, nand
		x.Do(isa.Mix, 0, x.a.Reg, x.s, x.b)
	case 24, 26, 78, 122, 154, 378, 508, 536, 538, 792, 824:
		x.Clobber(x.a.Reg)
	default:
		return false
	}
	return true
}

// memory describes reservations, reversed bytes and strings.
func (x *mover) memory(xo int64) bool {
	switch xo {
	case 20, 150: // lwarx, stwcx.
		x.Transfer(xo == 20, x.s.Reg, x.indexed(), false)
	case 534, 662: // lwbrx, stwbrx
		x.Transfer(xo == 534, x.s.Reg, x.indexed(), true)
	case 52, 116, 790: // narrow loads
		x.Clobber(x.s.Reg)
	case 694, 726, 918, 1014: // narrow stores, dcbz
	case 597, 725: // lswi, stswi
		x.multiple(xo == 597, isa.R(base(x.w)), (x.w.Bits(11, 5)-1)&31+1)
	case 533: // lswx, whose length is in XER
		x.LoadAnywhere(held, x.indexed())
		x.AdmitCells(isa.Cells{First: r0, N: 1}, isa.R(held))
		x.AdmitCells(isa.Cells{First: r0 + 3, N: 29}, isa.R(held))
	case 661: // stswx
		x.Set(held, isa.R(r0))
		x.Gather(held, isa.Cells{First: r0 + 2, N: 30})
		x.StoreAnywhere(x.indexed(), isa.R(held))
	default:
		return false
	}
	return true
}

// control describes what works on the state of the processor and its caches.
func (x *mover) control(xo int64) bool {
	switch xo {
	case 19, 83, 371, 595, 659: // mfcr, mfmsr, mftb, mfsr
		x.Clobber(x.s.Reg)
	case 131, 146, 163, 210, 242, 512: // to MSR, to segment registers, mcrxr
	case 22, 134, 166, 230, 262, 342, 374, 390, 454, 470, 486, 758, 822, 966: // caches
	case 306, 370, 566, 786, 978, 1010: // translations
	case 654, 686, 718, 750, 910: // transactions
	default:
		return false
	}
	return true
}
