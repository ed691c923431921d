package arm64

import (
	"math/bits"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

var (
	nothing isa.Operand
	tmp     = isa.R(isa.Tmp)
)

// immediate describes integer arithmetic with a constant.
func immediate(in *isa.Inst, w word, addr uint64) bool {
	size := w.size()
	switch w.bits(23, 3) {
	case 0, 1: // adr, adrp
		offset := uint64(w.signed(5, 19)<<2 | w.bits(29, 2))
		if w.bit(31) {
			addr, offset = addr&^0xfff, offset<<12
		}
		in.Do(isa.Move, 8, w.reg(0), isa.Addr(addr+offset), nothing)
	case 2:
		addSub(in, w, w.regOrSP(0), w.regOrSP(5), isa.Imm(w.bits(10, 12)<<(12*w.bits(22, 1))))
	case 4:
		mask, ok := bitmask(w)
		if !ok {
			return false
		}
		logical(in, w, w.regOrSP(0), isa.Addr(mask))
	case 5:
		shift := 16 * w.bits(21, 2)
		v, rd := w.bits(5, 16)<<shift, w.reg(0)
		switch w.bits(29, 2) {
		case 0:
			in.Do(isa.Move, size, rd, isa.Imm(^v), nothing)
		case 2:
			in.Do(isa.Move, size, rd, isa.Imm(v), nothing)
		case 3:
			in.Do(isa.And, size, isa.Tmp, isa.R(rd), isa.Imm(^(0xffff << shift)))
			in.Do(isa.Or, size, rd, tmp, isa.Imm(v))
		}
		return w.bits(29, 2) != 1 && shift < 8*int64(size)
	case 6:
		bitfield(in, w)
		return w.bits(29, 2) != 3 && w.bit(22) == w.bit(31)
	default:
		in.Clobber(w.regOrSP(0))
	}
	return true
}

// addSub describes an addition or a subtraction, which may set the flags.
func addSub(in *isa.Inst, w word, rd, rn isa.Reg, b isa.Operand) {
	kind := isa.Add
	if w.bit(30) {
		kind = isa.Sub
	}
	if w.bit(29) {
		if rd = w.reg(0); kind == isa.Sub {
			in.Do(isa.Compare, w.size(), flags, isa.R(rn), b)
		} else {
			in.Clobber(flags)
		}
	}
	in.Do(kind, w.size(), rd, isa.R(rn), b)
}

func logical(in *isa.Inst, w word, rd isa.Reg, b isa.Operand) {
	switch w.bits(29, 2) {
	case 0:
		in.Do(isa.And, w.size(), rd, isa.R(w.reg(5)), b)
	case 1:
		in.Do(isa.Or, w.size(), rd, isa.R(w.reg(5)), b)
	case 2:
		in.Clobber(rd)
	case 3:
		in.Do(isa.And, w.size(), w.reg(0), isa.R(w.reg(5)), b)
		in.Clobber(flags)
	}
}

// bitmask returns a logical instruction's constant: a run of ones, rotated
// within an element that is repeated.
func bitmask(w word) (uint64, bool) {
	ones := w.bits(10, 6)
	width := 1 << bits.Len64(uint64(w.bits(22, 1)<<6|ones^63)) >> 1
	if width < 2 || int(ones)&(width-1) == width-1 || width > 8*int(w.size()) {
		return 0, false
	}
	mask := uint64(1)<<(int(ones)&(width-1)+1) - 1
	for ; width < 64; width *= 2 {
		mask |= mask << width
	}
	return bits.RotateLeft64(mask, -int(w.bits(16, 6))), true
}

// bitfield describes shifts, extensions and extractions.
func bitfield(in *isa.Inst, w word) {
	size, rd, rn := w.size(), w.reg(0), isa.R(w.reg(5))
	rotate, top := w.bits(16, 6), w.bits(10, 6)
	signed := w.bits(29, 2) == 0
	switch {
	case w.bits(29, 2) == 2:
		in.Do(isa.And, size, isa.Tmp, rn, isa.Addr(1<<(top+1)-1))
	case signed && (top == 7 || top == 15 || top == 31) && (rotate == 0 || rotate > top):
		in.Do(isa.SignExtend, uint8(top+1)/8, isa.Tmp, rn, nothing)
	default:
		in.Clobber(rd)
		return
	}
	if rotate <= top {
		in.Do(isa.Shr, size, rd, tmp, isa.Imm(rotate))
	} else {
		in.Do(isa.Shl, size, rd, tmp, isa.Imm((8*int64(size)-rotate)&63))
	}
}

// extended leaves in Tmp the second register, extended and shifted.
func extended(in *isa.Inst, w word, shift int64) {
	kind := isa.Move
	if w.bit(15) {
		kind = isa.SignExtend
	}
	in.Do(kind, 1<<w.bits(13, 2), isa.Tmp, isa.R(w.reg(16)), nothing)
	in.Do(isa.Shl, 8, isa.Tmp, tmp, isa.Imm(shift))
}

// shifted leaves in Tmp the second register, shifted. An arithmetic shift or a
// rotation leaves it unknown.
func shifted(in *isa.Inst, w word) {
	if how := w.bits(22, 2); how < 2 {
		in.Do(isa.Shl+isa.OpKind(how), w.size(), isa.Tmp, isa.R(w.reg(16)), isa.Imm(w.bits(10, 6)))
	}
}

// register describes integer arithmetic on registers.
func register(in *isa.Inst, w word) bool {
	rd := w.reg(0)
	switch {
	case w&0x1f200000 == 0x0a000000:
		shifted(in, w)
		logical(in, w, rd, tmp)
	case w&0x1f200000 == 0x0b000000:
		shifted(in, w)
		addSub(in, w, rd, w.reg(5), tmp)
		return w.bits(22, 2) != 3
	case w&0x1f200000 == 0x0b200000:
		extended(in, w, w.bits(10, 3))
		addSub(in, w, w.regOrSP(0), w.regOrSP(5), tmp)
		return w.bits(22, 2) == 0 && w.bits(10, 3) <= 4
	case w&0x7fe00800 == 0x1a800000: // csel, csinc
		in.Do(isa.Either, w.size(), rd, isa.R(w.reg(5)), isa.Operand{Reg: w.reg(16), Imm: w.bits(10, 1)})
	case w&0x3fe00000 == 0x3a400000: // ccmp, ccmn
		in.Clobber(flags)
	case w&0x7fe0fc00 == 0x1ac01000: // irg
		in.Clobber(w.regOrSP(0))
	case w.bit(29):
		in.Clobber(rd, flags)
	default:
		in.Clobber(rd)
	}
	return true
}

// memory describes loads and stores.
func memory(in *isa.Inst, w word, addr uint64) {
	switch {
	case w&0x3b000000 == 0x18000000:
		if kind := w.bits(30, 2); !w.bit(26) && kind < 3 {
			op := [...]isa.OpKind{isa.Load, isa.Load, isa.LoadSigned}[kind]
			in.Do(op, 4<<(kind&1), w.reg(0), isa.Addr(addr+uint64(w.signed(5, 19)<<2)), nothing)
		} else if w.bit(26) { // it shows that a literal lies there
			in.Do(isa.Load, 4, isa.None, isa.Addr(addr+uint64(w.signed(5, 19)<<2)), nothing)
		}
	case w&0x38000000 == 0x28000000:
		pair(in, w)
	case w&0x3b000000 == 0x39000000:
		single(in, w, isa.Operand{Reg: w.regOrSP(5), Imm: w.bits(10, 12) << w.bits(30, 2)})
	case w&0x3b200000 == 0x38000000:
		at := isa.Operand{Reg: w.regOrSP(5), Imm: w.signed(12, 9)}
		if w.bits(10, 2) == 1 {
			single(in, w, isa.R(at.Reg))
		} else {
			single(in, w, at)
		}
		if w.bit(10) {
			in.Do(isa.Move, 8, at.Reg, at, nothing)
		}
	case w&0x3b200c00 == 0x38200800:
		extended(in, w, w.bits(12, 1)*w.bits(30, 2))
		in.Do(isa.Add, 8, isa.Tmp, tmp, isa.R(w.regOrSP(5)))
		single(in, w, tmp)
	case w&0xbe000000 == 0x0c000000: // vector structures
		if in.WritesMemory = !w.bit(22); w.bit(23) {
			in.Clobber(w.regOrSP(5))
		}
	case w&0x3f000000 == 0x08000000, w&0x3f200c00 == 0x38200000 && !w.bit(15): // exclusive, atomic
		in.Clobber(w.reg(0), w.reg(10), w.reg(16), (w | 1<<16).reg(16))
		in.WritesMemory = true
	default:
		in.Clobbers, in.WritesMemory = isa.RegRange(w.regOrSP(0), min(w.regOrSP(0)+7, lr)), true
		in.Clobber(w.regOrSP(5), w.reg(16), flags)
	}
}

// single describes a transfer of one register.
func single(in *isa.Inst, w word, at isa.Operand) {
	size, rt := uint8(1)<<w.bits(30, 2), w.reg(0)
	switch kind := w.bits(22, 2); {
	case w.bit(26):
		in.WritesMemory = !w.bit(22)
	case kind == 0:
		in.Do(isa.Store, size, isa.None, at, isa.R(rt))
	case kind == 1:
		in.Do(isa.Load, size, rt, at, nothing)
	case size < 8: // else a prefetch
		in.Do(isa.LoadSigned, size, rt, at, nothing)
		if kind == 3 {
			in.Do(isa.Move, 4, rt, isa.R(rt), nothing)
		}
	}
}

// pair describes a transfer of two registers.
func pair(in *isa.Inst, w word) {
	base, size := w.regOrSP(5), int64(w.size())
	switch {
	case w.bit(26):
		size = 4 << w.bits(30, 2)
	case w.bit(30): // ldpsw, stgp
		in.Clobber(w.reg(0), w.reg(10), base)
		in.WritesMemory = true
		return
	}
	offset := w.signed(15, 7) * size
	at := isa.Operand{Reg: base, Imm: offset}
	if w.bits(23, 2) == 1 {
		at.Imm = 0
	}
	in.Do(isa.Move, 8, isa.Tmp, at, nothing)
	for i, rt := range [...]isa.Reg{w.reg(0), w.reg(10)} {
		at := isa.Operand{Reg: isa.Tmp, Imm: int64(i) * size}
		switch {
		case w.bit(26):
			in.WritesMemory = !w.bit(22)
		case w.bit(22):
			in.Do(isa.Load, uint8(size), rt, at, nothing)
		default:
			in.Do(isa.Store, uint8(size), isa.None, at, isa.R(rt))
		}
	}
	if w.bit(23) {
		in.Do(isa.Add, 8, base, isa.R(base), isa.Imm(offset))
	}
}
