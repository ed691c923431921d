// Package riscv describes 32-bit and 64-bit RISC-V to the machine-code front
// end.
//
// A compressed instruction is expanded to the one that it stands for. Only
// four major opcodes transfer control, and those are decoded in full. In the
// other standard ones an instruction writes at most the register in its rd
// field, whatever the extension. A custom opcode is an [isa.CustomOpcode].
package riscv

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// Registers, by number.
const (
	zero = 0
	ra   = 1
	sp   = 2
	s0   = 8
	a0   = 10
	s2   = 18
	s11  = 27
)

// Major opcodes.
const (
	opLoad    = 0x03
	opLoadFP  = 0x07
	opFence   = 0x0f
	opImm     = 0x13
	opAUIPC   = 0x17
	opImm32   = 0x1b
	opStore   = 0x23
	opStoreFP = 0x27
	opAtomic  = 0x2f
	opReg     = 0x33
	opLUI     = 0x37
	opReg32   = 0x3b
	opFloat   = 0x53
	opVector  = 0x57
	opBranch  = 0x63
	opJALR    = 0x67
	opJAL     = 0x6f
	opSystem  = 0x73
	opCrypto  = 0x77
)

// Whole instructions.
const (
	nop    = 0x00000013
	ecall  = 0x00000073
	ebreak = 0x00100073
	unimp  = 0xc0001073
	// pltJump, "jalr t1, t3", ends a PLT stub. It never comes back: t1 only tells
	// the dynamic linker which stub ran.
	pltJump = 0x000e0367
)

// The immediates of the instruction formats.
var (
	immI = field.Layout{{At: 20, N: 12}}
	immS = field.Layout{{At: 25, N: 7, To: 5}, {At: 7, N: 5}}
	immB = field.Layout{{At: 31, N: 1, To: 12}, {At: 7, N: 1, To: 11}, {At: 25, N: 6, To: 5}, {At: 8, N: 4, To: 1}}
	immU = field.Layout{{At: 12, N: 20, To: 12}}
	immJ = field.Layout{{At: 31, N: 1, To: 20}, {At: 12, N: 8, To: 12}, {At: 20, N: 1, To: 11}, {At: 21, N: 10, To: 1}}
)

var allRegs = isa.RegRange(reg(1), reg(31))

// A target is the kind of RISC-V that a file holds.
type target struct {
	is64 bool
	// One range of compressed encodings is c.fsdsp, or else the pushes, pops and
	// table jumps of Zcmp and Zcmt. If the file does not say, neither is read.
	fsdsp, zcmp bool
	zfinx       bool // floating-point numbers may be in integer registers, or pairs of them
}

// New returns the description of RISC-V.
func New(t isa.Target) (*isa.Arch, error) {
	if t.Order != binary.ByteOrder(binary.LittleEndian) {
		return nil, errors.New("RISC-V is read only in little-endian files")
	}
	const singleABI, doubleABI = 0x2, 0x4
	has := func(extension string) bool { return bytes.Contains(t.Attributes, []byte("_"+extension)) }
	c := target{is64: t.Class == elf.ELFCLASS64, zcmp: has("zcmp") || has("zcmt")}
	c.fsdsp = !c.zcmp && (t.Flags&doubleABI != 0 || has("d"))
	c.zfinx = has("zfinx") || t.Attributes == nil && t.Flags&(singleABI|doubleABI) == 0
	name, word := "32-bit RISC-V", elf.R_RISCV_32
	if c.is64 {
		name, word = "64-bit RISC-V", elf.R_RISCV_64
	}
	return &isa.Arch{
		Name:      name,
		Align:     2,
		Decode:    c.decode,
		Text:      c.text,
		Mapping:   mapping,
		Link:      reg(ra),
		Traps:     traps,
		SP:        reg(sp),
		Result:    reg(a0),
		Preserved: isa.Regs(reg(3), reg(4), reg(s0), reg(s0+1)) | isa.RegRange(reg(s2), reg(s11)),
		Results:   isa.Regs(reg(a0), reg(a0+1)),
		OtherLink: reg(5), // t0, for -msave-restore and for outlined code
		Pointers:  c.convention(),
		Relocate:  c.relocate,
		Dynamic:   dynamic(word),
	}, nil
}

func mapping(name string) (mode isa.Mode, data, ok bool) {
	kind, _, _ := strings.Cut(name, ".")
	return 0, kind == "$d", kind == "$d" || kind == "$x" || strings.HasPrefix(kind, "$xrv")
}

func reg(n int64) isa.Reg {
	if n == zero {
		return isa.None
	}
	return isa.First + isa.Reg(n)
}

// wrap returns the address at an offset from addr.
func (c target) wrap(addr uint64, offset int64) uint64 {
	if c.is64 {
		return addr + uint64(offset)
	}
	return uint64(uint32(addr) + uint32(offset))
}

func (c target) decode(in *isa.Inst, code []byte, addr uint64, _ isa.Mode) error {
	if len(code) < 2 || code[0]&3 == 3 && len(code) < 4 {
		return isa.ErrTruncated
	}
	w, valid := field.Word(binary.LittleEndian.Uint16(code)), false
	switch in.Len = 2; {
	case w&3 == 3:
		in.Len = 4
		valid = c.describe(in, field.Word(binary.LittleEndian.Uint32(code)), addr)
	case c.zcmp && isZcmp(w):
		valid = c.describeZcmp(in, w) != ""
	default:
		valid = c.describe(in, c.expand(w), addr)
		in.Padding = in.Padding || w == 0
	}
	if !valid {
		return isa.ErrInvalid
	}
	return nil
}

var relations = [8]isa.Rel{0: isa.Eq, 1: isa.Ne, 4: isa.Less, 5: isa.GreaterEq, 6: isa.Below, 7: isa.AboveEq}

// describe reports whether w is an instruction.
func (c target) describe(in *isa.Inst, w field.Word, addr uint64) bool {
	if isCustom(w) {
		describeCustom(in, w)
		return true
	}
	valid := c.describeStandard(in, w, addr)
	event(in, w)
	return valid
}

func (c target) describeStandard(in *isa.Inst, w field.Word, addr uint64) bool {
	rd, rs1, rs2, funct := reg(w.Bits(7, 5)), reg(w.Bits(15, 5)), reg(w.Bits(20, 5)), w.Bits(12, 3)
	switch w & 0x7f {
	case opLUI:
		in.Do(isa.Move, 0, rd, isa.Imm(immU.Signed(w)), nothing)
	case opAUIPC:
		in.Do(isa.Move, 0, rd, isa.Addr(c.wrap(addr, immU.Signed(w))), nothing)
	case opJAL:
		in.Flow, in.Target = isa.Jump, c.wrap(addr, immJ.Signed(w))
		if rd != isa.None && in.Target == addr+uint64(in.Len) {
			in.Flow = isa.Next
			in.Do(isa.Move, 0, rd, isa.Addr(in.Target), nothing)
		} else if rd != isa.None {
			link(in, isa.Call, rd)
		}
	case opJALR:
		in.Flow = isa.JumpIndirect
		in.Do(isa.Move, 0, isa.PC, isa.Operand{Reg: rs1, Imm: immI.Signed(w)}, nothing)
		if w == pltJump {
			in.Clobber(rd)
		} else if rd != isa.None {
			link(in, isa.CallIndirect, rd)
		} else if rs1 == reg(ra) && immI.Get(w) == 0 {
			in.Flow = isa.Return
		}
		return funct == 0
	case opBranch:
		in.Flow, in.Target = isa.Jump, c.wrap(addr, immB.Signed(w))
		in.Cond = isa.Cond{Rel: relations[funct], A: isa.R(rs1), B: isa.R(rs2)}
		return in.Cond.Rel != isa.Always
	case opLoad:
		kind := isa.LoadSigned
		if funct >= 3 || funct == 2 && !c.is64 {
			kind = isa.Load
		}
		in.Do(kind, 1<<(funct&3), rd, isa.Operand{Reg: rs1, Imm: immI.Signed(w)}, nothing)
		return funct != 7 && (c.is64 || funct != 3 && funct != 6)
	case opStore:
		in.Do(isa.Store, 1<<(funct&3), isa.None, isa.Operand{Reg: rs1, Imm: immS.Signed(w)}, isa.R(rs2))
		return funct < 3 || funct == 3 && c.is64
	case opImm, opReg:
		in.Padding = w == nop
		c.arithmetic(in, w)
	case opImm32, opReg32:
		c.arithmetic(in, w)
		return c.is64
	case opSystem:
		return system(in, w)
	case opAtomic:
		in.Clobber(rd, reg(w.Bits(7, 5)|1)) // amocas can write a pair
		in.WritesMemory = true
	case opStoreFP:
		in.WritesMemory = true
	case opFence:
		in.WritesMemory = funct == 2 // cbo.zero
	case opFloat, opVector, 0x43, 0x47, 0x4b, 0x4f: // the last four multiply and add
		if c.zfinx {
			in.Clobber(rd, reg(w.Bits(7, 5)|1))
		} else if w&0x7f == opFloat && w.Bits(29, 3) >= 5 && !w.Bit(28) ||
			w&0x7f == opVector && (funct == 7 || funct == 2 && w.Bits(26, 6) == 0x10) {
			in.Clobber(rd) // comparisons, conversions and moves
		}
	case opLoadFP, opCrypto:
	default:
		return false
	}
	return true
}

// link makes an instruction a call. One that does not link through ra goes to
// code, such as an outlined prologue, that keeps to no calling convention.
func link(in *isa.Inst, flow isa.Flow, rd isa.Reg) {
	if in.Flow = flow; rd != reg(ra) {
		in.Clobbers, in.WritesMemory = allRegs, true
	}
}

func system(in *isa.Inst, w field.Word) bool {
	switch {
	case w == unimp:
		in.Flow = isa.Stop
	case w == ecall, w == ebreak: // a debugger or a semihosting call goes on after ebreak
		in.Clobbers, in.WritesMemory = isa.RegRange(reg(a0), reg(a0+7)), true
	case w.Bits(12, 3) != 0:
		in.Clobber(reg(w.Bits(7, 5)))
	case w == 0x00200073, w == 0x10200073, w == 0x30200073, w == 0x70200073, w == 0x7b200073: // from a trap
		in.Flow = isa.Return
	case w == 0x10500073, w == 0x00d00073, w == 0x01d00073: // waits
	default: // fences on address translation
		switch w.Bits(25, 7) {
		case 0x09, 0x0b, 0x0c, 0x11, 0x13, 0x31, 0x33:
			return w.Bits(7, 5) == 0
		}
		return false
	}
	return true
}
