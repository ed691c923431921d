// Package arm64 describes AArch64 to the machine-code front end.
//
// Every instruction is four bytes, and all that transfer control lie in one
// group of encodings, which is decoded in full. The other groups are decoded as
// far as their effect on integer registers needs, so that extensions which
// arm64asm lacks (atomics, SVE, pointer authentication) are read too.
package arm64

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"sync"

	"golang.org/x/arch/arm64/arm64asm"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

const (
	x0    = isa.First
	lr    = x0 + 30
	sp    = x0 + 31
	flags = x0 + 32
)

// New returns the description of AArch64.
func New(t isa.Target) (*isa.Arch, error) {
	if t.Class != elf.ELFCLASS64 || t.Order != binary.ByteOrder(binary.LittleEndian) {
		return nil, errors.New("AArch64 is read only in 64-bit little-endian files")
	}
	return &isa.Arch{
		Name:      "AArch64",
		Align:     4,
		Decode:    decode,
		Text:      text,
		Mapping:   mapping,
		Link:      lr,
		Traps:     traps,
		SP:        sp,
		Result:    x0,
		Preserved: isa.RegRange(x0+19, x0+29),
		Results:   isa.Regs(x0, x0+1),
		Pointers:  convention,
		Relocate:  relocate,
		Dynamic:   dynamic,
	}, nil
}

func mapping(name string) (mode isa.Mode, data, ok bool) {
	kind, _, _ := strings.Cut(name, ".")
	return 0, kind == "$d", kind == "$d" || kind == "$x"
}

// decoding guards arm64asm.Decode, which writes to a global table.
var decoding sync.Mutex

func text(code []byte, addr uint64, _ isa.Mode) string {
	decoding.Lock()
	in, err := arm64asm.Decode(code)
	decoding.Unlock()
	if err != nil {
		return ""
	}
	s := strings.TrimSpace(arm64asm.GNUSyntax(in))
	if in.Op == arm64asm.ADRP {
		addr &^= 0xfff
	}
	for _, arg := range in.Args {
		if rel, ok := arg.(arm64asm.PCRel); ok {
			s = strings.Replace(s, rel.String(), fmt.Sprintf("%#x", addr+uint64(rel)), 1)
		}
	}
	return s
}

// A word is an instruction.
type word uint32

// bits returns n bits of w, from bit low up.
func (w word) bits(low, n int) int64 { return int64(w >> low & (1<<n - 1)) }

func (w word) bit(at int) bool { return w>>at&1 != 0 }

func (w word) signed(low, n int) int64 { return w.bits(low, n) << (64 - n) >> (64 - n) }

// regOrSP returns the register whose number starts at bit low; 31 is SP.
func (w word) regOrSP(low int) isa.Reg { return x0 + isa.Reg(w.bits(low, 5)) }

// reg is like regOrSP where 31 is the zero register.
func (w word) reg(low int) isa.Reg {
	if r := w.regOrSP(low); r != sp {
		return r
	}
	return isa.None
}

// size returns the size of the operands of an integer instruction.
func (w word) size() uint8 { return 4 << (w >> 31) }

func decode(in *isa.Inst, code []byte, addr uint64, _ isa.Mode) error {
	if len(code) < 4 {
		return isa.ErrTruncated
	}
	in.Len = 4
	w, valid := word(binary.LittleEndian.Uint32(code)), true
	switch group := w.bits(25, 4); {
	case w>>16 == 0: // udf
		in.Flow, in.Padding = isa.Stop, w == 0
	case group>>1 == 0b100:
		valid = immediate(in, w, addr)
	case group>>1 == 0b101:
		valid = branch(in, w, addr)
	case group&0b0101 == 0b0100:
		memory(in, w, addr)
	case group&0b0111 == 0b0101:
		valid = register(in, w)
	case group&0b0111 == 0b0111:
		valid = floating(in, w)
	case group == 0b0010, group == 0 && w.bit(31): // SVE, SME
		in.Clobber(w.regOrSP(0), flags)
		in.WritesMemory = w.bit(31)
	default:
		valid = false
	}
	if !valid {
		return isa.ErrInvalid
	}
	event(in, w)
	return nil
}

// relations gives the meaning of each condition code after a comparison.
var relations = [16]isa.Rel{
	isa.Eq, isa.Ne, isa.AboveEq, isa.Below, isa.Maybe, isa.Maybe, isa.Maybe, isa.Maybe,
	isa.Above, isa.BelowEq, isa.GreaterEq, isa.Less, isa.Greater, isa.LessEq, isa.Always, isa.Always,
}

// branch describes branches, exceptions and system instructions.
func branch(in *isa.Inst, w word, addr uint64) bool {
	jump := func(low, n int) { in.Flow, in.Target = isa.Jump, addr+uint64(w.signed(low, n)<<2) }
	switch {
	case w&0x7c000000 == 0x14000000: // b, bl
		if jump(0, 26); w.bit(31) {
			in.Flow = isa.Call
		}
	case w&0x7e000000 == 0x34000000: // cbz, cbnz
		jump(5, 19)
		in.Cond = isa.Cond{Rel: isa.Eq + isa.Rel(w.bits(24, 1)), Size: w.size(), A: isa.R(w.reg(0))}
	case w&0x7e000000 == 0x36000000: // tbz, tbnz
		jump(5, 14)
		in.Cond.Rel = isa.Maybe
	case w>>24 == 0x54:
		jump(5, 19)
		in.Cond = isa.Cond{Rel: relations[w&15], Flags: flags}
	case w&0xffe0001c == 0xd4000000 && w&3 != 0, w&0xffe0001f == 0xd4400000: // svc, hvc, smc; hlt, for semihosting
		in.Clobbers, in.WritesMemory = isa.RegRange(x0, x0+17)|isa.Regs(flags), true
	case w&0xffe0001f == 0xd4200000: // brk
		in.Flow = isa.Stop
	case w&0xfffff01f == 0xd503201f: // hints, some of which sign x17 or lr
		if in.Padding = w == 0xd503201f; w.bits(5, 7) >= 7 && w.bits(5, 7) < 32 {
			in.Clobber(x0+17, lr)
		}
	case w>>22 == 0x354:
		in.Clobber(w.reg(0), flags)
		in.WritesMemory, in.Transaction = true, w&^31 == 0xd5233060 // tstart
	case w&0xfe1f0000 == 0xd61f0000:
		return branchRegister(in, w)
	default:
		return false
	}
	return true
}

func branchRegister(in *isa.Inst, w word) bool {
	plain := w&0xfc1f == 0
	if !plain && w.bits(11, 5) != 1 { // else it authenticates its target
		return false
	}
	switch w.bits(21, 4) {
	case 0, 8:
		in.Flow = isa.JumpIndirect
	case 1, 9:
		in.Flow = isa.CallIndirect
	case 2:
		in.Flow = isa.Return
	case 4, 5:
		in.Flow = isa.Return
		return true
	default:
		return false
	}
	if plain {
		in.Do(isa.Move, 8, isa.PC, isa.R(w.reg(5)), isa.Operand{})
	}
	return true
}

// floating describes floating-point and Advanced SIMD arithmetic.
func floating(in *isa.Inst, w word) bool {
	switch {
	case w&0x5f200000 == 0x1e000000, w&0x5f20fc00 == 0x1e200000, w&0xbfe0ec00 == 0x0e002c00:
		in.Clobber(w.reg(0), flags) // conversions, smov, umov
	case w&0x5f200000 == 0x1e200000:
		in.Clobber(flags)
	}
	return w>>28 < 0xa || w>>24 == 0xce
}
