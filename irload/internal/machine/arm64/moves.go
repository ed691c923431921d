package arm64

import (
	"encoding/binary"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

var convention = isa.Convention{
	Moves:      moves,
	Args:       isa.Sequence(x0, 8),
	Numbered:   isa.Sequence(isa.First, 32),
	Hidden:     []isa.Reg{x0 + 8, x0 + 15, x0 + 18},
	SystemArgs: isa.Sequence(x0, 8),
}

// The scratch cells. A vector result is built in the two from staged on, since its
// register may be a source too.
const (
	held = isa.FirstScratch + iota
	second
	staged
)

func moves(in *isa.Inst, code []byte, addr uint64, _ isa.Mode) {
	w := word(binary.LittleEndian.Uint32(code))
	lossy := in.Clobbers&^isa.Regs(flags) != 0
	switch group := w.bits(25, 4); {
	case group&0b0101 == 0b0100:
		if lossy || in.WritesMemory || w.bit(26) {
			in.Restart()
			moveMemory(in, w, addr)
		}
	case group>>1 == 0b101:
		moveControl(in, w)
	case group>>1 == 0b100:
		if lossy {
			in.Restart()
			moveImmediate(in, w)
		}
	case group&0b0111 == 0b0101:
		if lossy || w&0x1fc00000 == 0x0ac00000 { // logic with a rotation
			in.Restart()
			moveRegister(in, w)
		}
	case group&0b0111 == 0b0111:
		in.Restart()
		moveVector(in, w)
	case group == 0b0010:
		in.Restart()
		moveScalable(in, w)
	case w.bit(31): // SME, whose matrix is not followed
		unknown(in, w)
		in.EscapeCells(allCells)
	}
}

// unknown describes an instruction that may use any register that its fields can name.
func unknown(in *isa.Inst, w word) {
	in.Restart()
	in.Leak(isa.R(w.regOrSP(5)))
	in.Escape(isa.Regs(w.reg(0), (w | 1).reg(0), w.reg(5), w.reg(10), w.reg(16)))
}

// moveControl describes calls of handlers, system instructions, and what signs pointers.
// A pointer with a signature counts as the pointer itself.
func moveControl(in *isa.Inst, w word) {
	switch {
	case in.Flow == isa.JumpIndirect, in.Flow == isa.CallIndirect:
		in.Restart()
		in.Set(isa.PC, isa.R(w.reg(5)))
	case in.Flow != isa.Next:
	case w == 0xd4000001: // Linux keeps all other registers
		in.Clobbers = 0
		in.SetWild(x0)
	case w>>24 == 0xd4:
		in.Clobbers = 0
		in.Escape(isa.RegRange(x0, x0+17))
	default:
		in.Clobbers = 0
		moveSystem(in, w)
	}
}

func moveSystem(in *isa.Inst, w word) {
	rt, reads, isRegister := w.reg(0), w.bit(21), w.bit(20)
	crn, crm := w.bits(12, 4), w.bits(8, 4)
	// Identification, status and control, random numbers, and counters.
	isNumber := crn <= 1 || crn == 4 && (crm == 2 || crm == 4) || crn == 2 && crm == 4 || crn == 9 && crm >= 12 || crn == 14
	switch {
	case rt == isa.None:
	case reads && (isNumber && w.bits(19, 2) == 3 || in.Transaction):
		in.Clobber(rt)
	case reads:
		in.SetWild(rt)
	case isRegister && !(isNumber && w.bit(19)), in.Event == isa.CustomOpcode:
		in.Leak(isa.R(rt))
	}
}

// mix leaves in rd what is made of the bits of a and b.
func mix(in *isa.Inst, w word, rd isa.Reg, a, b isa.Operand) {
	if w.size() == 8 {
		in.Do(isa.Mix, 0, rd, a, b)
	} else {
		in.Clobber(rd)
	}
}

func moveImmediate(in *isa.Inst, w word) {
	rd, rn := w.reg(0), isa.R(w.reg(5))
	switch class := w.bits(23, 3); {
	case class == 3 && w.bit(22): // minimum and maximum
		in.Do(isa.Either, w.size(), rd, rn, isa.Number)
	case class == 3: // addg, subg
		in.Set(w.regOrSP(0), isa.R(w.regOrSP(5)).Plus(16*w.bits(16, 6)*(1-2*w.bits(30, 1))))
	case class == 4: // eor
		mix(in, w, w.regOrSP(0), rn, isa.Number)
	case class == 7: // extr
		mix(in, w, rd, rn, isa.R(w.reg(16)))
	case w.bits(29, 2) == 1: // bfi, bfxil
		mix(in, w, rd, isa.R(rd), rn)
	default:
		signedField(in, w)
	}
}

// signedField describes sbfm. A long field from bit 0 is a pointer without its tag.
func signedField(in *isa.Inst, w word) {
	const addressBits = 48
	rd, rn, rotate, top := w.reg(0), isa.R(w.reg(5)), w.bits(16, 6), w.bits(10, 6)
	switch {
	case rotate > top:
		in.Do(isa.Shl, w.size(), rd, isa.Number, isa.Imm((8*int64(w.size())-rotate)&63))
	case w.size() == 8 && top-rotate+1 >= addressBits:
		in.ShiftSigned(rd, rn, rotate)
	default:
		in.Clobber(rd)
	}
}

func moveRegister(in *isa.Inst, w word) {
	size, rd, rn, rm := w.size(), w.reg(0), isa.R(w.reg(5)), isa.R(w.reg(16))
	switch {
	case w&0x1f000000 == 0x0a000000:
		moveLogic(in, w)
	case w&0x1f000000 == 0x1b000000:
		multiply(in, w)
	case w&0x1fe0fc00 == 0x1a000000: // adc, sbc
		if w.bit(30) {
			in.Do(isa.Sub, size, rd, rn, in.WithCarry(rm))
		} else {
			in.Do(isa.Add, size, rd, rn, in.WithCarry(rm))
		}
	case w&0x3fe00000 == 0x3a000000: // rmif, setf
	case w&0x7fe00800 == 0x5a800000: // csinv, csneg
		in.Do(isa.Sub, 0, held, isa.Imm(w.bits(10, 1)-1), rm)
		if !w.bit(10) && rm.Reg != isa.None {
			in.Blur(held, rm)
		}
		in.Do(isa.Either, size, rd, rn, isa.R(held))
	case w&0x5fe00000 == 0x1ac00000:
		twoSources(in, w)
	case w&0x7fff0000 == 0x5ac10000: // signatures
	case w&0x7ffff000 == 0x5ac00000: // rbit, rev
		mix(in, w, rd, rn, isa.Number)
	case w&0x7fffc000 == 0x5ac00000: // counts of bits, abs
		in.Clobber(rd)
	default:
		unknown(in, w)
	}
}

// moveLogic describes the logic that has an inverted or a rotated operand, and eor.
func moveLogic(in *isa.Inst, w word) {
	const rotation = 3
	b := isa.Number
	isMask := w.bit(21) && w.bit(29) == w.bit(30) // bic
	switch how := w.bits(22, 2); {
	case isMask:
	case how == rotation:
		b = isa.R(w.reg(16))
	default:
		shifted(in, w)
		b = tmp
	}
	mix(in, w, w.reg(0), isa.R(w.reg(5)), b)
}

// multiply describes madd and its relatives, which index arrays.
func multiply(in *isa.Inst, w word) {
	rd, a, b := w.reg(0), isa.R(w.reg(5)), isa.R(w.reg(16))
	switch kind := w.bits(21, 3); kind {
	case 1, 5: // of 32-bit factors
		extend := isa.SignExtend
		if kind == 5 {
			extend = isa.Move
		}
		in.Do(extend, 4, held, a, nothing)
		in.Do(extend, 4, second, b, nothing)
		a, b = isa.R(held), isa.R(second)
	case 2, 6: // the high half
		in.Clobber(rd)
		return
	}
	in.Do(isa.Mul, 0, held, a, b)
	in.Do(isa.Add+isa.OpKind(w.bits(15, 1)), w.size(), rd, isa.R(w.reg(10)), isa.R(held))
}

func twoSources(in *isa.Inst, w word) {
	const subp, irg, ror = 0, 4, 11
	switch op := w.bits(10, 6); {
	case op == subp:
		in.Do(isa.Sub, 0, w.reg(0), isa.R(w.regOrSP(5)), isa.R(w.regOrSP(16)))
	case op == irg:
		in.Set(w.regOrSP(0), isa.R(w.regOrSP(5)))
	case op == ror:
		mix(in, w, w.reg(0), isa.R(w.reg(5)), isa.Number)
	case op&^3 == 0x18: // minimum and maximum
		in.Do(isa.Either, w.size(), w.reg(0), isa.R(w.reg(5)), isa.R(w.reg(16)))
	default:
		in.Clobber(w.reg(0))
	}
}
