// Package ppc describes 32-bit PowerPC to the machine-code front end.
//
// Every instruction is four bytes, and only four primary opcodes transfer
// control. Those are decoded in full, and so is the arithmetic that addresses
// are made with. Any other instruction that ppc64asm or the table of embedded
// ones knows is taken to change every register that it could.
package ppc

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"strings"
	"sync"

	"golang.org/x/arch/ppc64/ppc64asm"

	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

const (
	r0  = isa.First
	cr0 = r0 + 32
	lr  = cr0 + 8
	ctr = lr + 1
)

// Whole instructions.
const (
	nop  = 0x60000000
	bctr = 0x4e800420
	blrl = 0x4e800021
)

var (
	allCR = isa.RegRange(cr0, cr0+7)

	// The displacements of b and bc.
	longBranch  = field.Layout{{At: 2, N: 24, To: 2}}
	shortBranch = field.Layout{{At: 2, N: 14, To: 2}}
)

// A target is the kind of PowerPC that a file holds.
type target struct{ order binary.ByteOrder }

// New returns the description of 32-bit PowerPC.
func New(t isa.Target) (*isa.Arch, error) {
	if t.Class != elf.ELFCLASS32 {
		return nil, errors.New("PowerPC is read only in 32-bit files")
	}
	c := target{t.Order}
	return &isa.Arch{
		Name:      "32-bit PowerPC",
		Align:     4,
		Decode:    c.decode,
		Text:      c.text,
		Link:      lr,
		Frame:     r0 + 11, // for _restgpr_N_x
		Traps:     traps,
		SP:        r0 + 1,
		Result:    r0 + 3,
		Preserved: isa.Regs(r0+2) | isa.RegRange(r0+13, r0+31) | isa.RegRange(cr0+2, cr0+4),
		Results:   isa.Regs(r0+3, r0+4),
		Pointers:  c.convention(),
		Relocate:  c.relocate,
		Dynamic:   dynamic,
		Stubs:     c.stubs,
	}, nil
}

func (c target) decode(in *isa.Inst, code []byte, addr uint64, _ isa.Mode) error {
	if len(code) < 4 {
		return isa.ErrTruncated
	}
	in.Len = 4
	w, valid := field.Word(c.order.Uint32(code)), true
	switch op := w >> 26; {
	case w == 0:
		in.Flow, in.Padding = isa.Stop, true
	case w == blrl && len(code) >= 16 && c.order.Uint64(code[8:]) == 0:
		// The older ABI finds its GOT by calling this word, which lies before
		// it: one entry and two empty ones follow.
		in.Flow = isa.Return
	case op == 3, op == 31 && w.Bits(1, 10) == 4: // twi, tw
		trap(in, w)
	case op >= 16 && op <= 19:
		valid = branch(in, w, addr)
	case op == 31:
		valid, in.Transaction = extended(in, w), w.Bits(1, 10) == 654 // tbegin.
	case op >= 32 && op <= 55:
		memory(in, w, int64(op-32), isa.Imm(w.Signed(0, 16)))
	case op == 59, op == 63:
		valid = floating(in, w)
	default:
		in.Padding = w == nop
		valid = immediate(in, w) || other(in, w)
	}
	switch op := w >> 26; {
	case valid:
		event(in, w)
	case op <= 2 || op >= 16 && op <= 19: // illegal, a prefix, or an unknown branch
		return isa.ErrInvalid
	default:
		describeCustom(in, w)
	}
	return nil
}

// trap describes the flow of a trap. A conditional one may go on.
func trap(in *isa.Inst, w field.Word) {
	if w.Bits(21, 5) == 31 {
		in.Flow = isa.Stop
	}
}

func branch(in *isa.Inst, w field.Word, addr uint64) bool {
	link := w.Bit(0)
	switch w >> 26 {
	case 17: // sc
		in.Clobbers, in.WritesMemory = isa.Regs(r0, ctr)|isa.RegRange(r0+3, r0+12)|allCR, true
		return w&0x03fff01c == 0 && w&3 != 0
	case 19:
		return branchRegister(in, w)
	case 16:
		condition(in, w)
		in.Target = destination(w, addr, shortBranch)
	case 18:
		in.Target = destination(w, addr, longBranch)
	}
	switch {
	case !link:
		in.Flow = isa.Jump
	case in.Target == addr+4, w>>16 == 0x429f:
		// "bl .+4" and "bcl 20,31" only find out where the code is. The link
		// register is set even if the branch is not taken.
		in.Do(isa.Move, 0, lr, isa.Addr(addr+4), nothing)
		if in.Cond = (isa.Cond{}); in.Target != addr+4 {
			in.Flow = isa.Jump
		}
	default:
		in.Flow = isa.Call
		in.Clobber(lr)
	}
	return true
}

func destination(w field.Word, addr uint64, l field.Layout) uint64 {
	if w.Bit(1) {
		addr = 0
	}
	return uint64(uint32(addr) + uint32(l.Signed(w)))
}

// condition describes the BO and BI fields. Both signed and unsigned
// comparisons are tested with unsigned relations: see [isa.CompareSigned].
func condition(in *isa.Inst, w field.Word) {
	switch {
	case !w.Bit(23):
		in.Cond.Rel = isa.Maybe
		in.Clobber(ctr)
	case !w.Bit(25):
		rel := [4]isa.Rel{isa.Below, isa.Above, isa.Eq, isa.Maybe}[w.Bits(16, 2)]
		if !w.Bit(24) {
			rel = rel.Not()
		}
		in.Cond = isa.Cond{Rel: rel, Flags: crField(w, 18)}
	}
}

func branchRegister(in *isa.Inst, w field.Word) bool {
	switch w.Bits(1, 10) {
	case 16:
		in.Flow = isa.Return
		in.Do(isa.Move, 0, isa.PC, isa.R(lr), nothing)
	case 528:
		in.Flow = isa.JumpIndirect
		in.Do(isa.Move, 0, isa.PC, isa.R(ctr), nothing)
	case 18, 38, 39, 50, 51, 102: // returns from interrupts
		in.Flow = isa.Return
		return true
	case 0, 33, 129, 193, 225, 257, 289, 417, 449: // mcrf, and logic on bits of CR
		in.Clobber(crField(w, 23))
		return true
	default:
		return w.Bits(1, 10) == 150 // isync
	}
	if condition(in, w); w.Bit(0) {
		in.Flow = isa.CallIndirect
		in.Clobber(lr)
	}
	return w.Bits(13, 3) == 0
}

// embedded names the instructions of opcode 31 that classic and embedded
// processors have, and ppc64asm lacks or takes for newer ones.
var embedded = map[int64]string{
	22: "icbt", 78: "dlmzb", 131: "wrtee", 134: "dcbtstls", 163: "wrteei", 166: "dcbtls", 206: "msgsnd",
	210: "mtsr", 230: "icblc", 238: "msgclr", 242: "mtsrin", 259: "mfdcrx", 262: "icbt", 310: "eciwx",
	323: "mfdcr", 334: "mfpmr", 342: "dst", 370: "tlbia", 374: "dstst", 387: "mtdcrx", 390: "dcblc", 438: "ecowx",
	451: "mtdcr", 454: "dccci", 462: "mtpmr", 470: "dcbi", 486: "icbtls", 512: "mcrxr", 595: "mfsr",
	659: "mfsrin", 758: "dcba", 786: "tlbivax", 822: "dss", 914: "tlbsx", 946: "tlbre", 966: "iccci",
	978: "tlbwe", 998: "icread", 1010: "tlbli",
	// POWER8's transactions, which glibc's locks can use.
	654: "tbegin.", 686: "tend.", 718: "tcheck", 750: "tsr.", 910: "tabort.",
}

// decoding guards ppc64asm.Decode, which makes and writes to a global table.
var decoding sync.Mutex

func lookUp(w field.Word) (ppc64asm.Inst, bool) {
	decoding.Lock()
	defer decoding.Unlock()
	var code [4]byte
	binary.BigEndian.PutUint32(code[:], uint32(w))
	in, err := ppc64asm.Decode(code[:], binary.BigEndian)
	return in, err == nil && in.Op != 0
}

func (c target) text(code []byte, addr uint64, _ isa.Mode) string {
	w := field.Word(c.order.Uint32(code))
	if name, ok := embedded[w.Bits(1, 10)]; ok && w>>26 == 31 {
		return name
	}
	if w>>26 == 19 {
		if name, ok := map[int64]string{38: "rfmci", 39: "rfdi", 50: "rfi", 51: "rfci"}[w.Bits(1, 10)]; ok {
			return name
		}
	}
	in, ok := lookUp(w)
	if !ok {
		return ""
	}
	return strings.ReplaceAll(ppc64asm.GNUSyntax(in, addr), ",", ", ")
}
