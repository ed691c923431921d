// Package x86 describes x86-64 to the machine-code front end.
//
// It finds lengths and effects from its own opcode maps, and uses x86asm only
// for listings: x86asm lacks most VEX and all EVEX instructions, and reads
// some others, such as endbr64 and adcx, as one byte without an error.
package x86

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/arch/x86/x86asm"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// The registers, in the order of their encoding.
const (
	rax = isa.First + iota
	rcx
	rdx
	rbx
	rsp
	rbp
	rsi
	rdi
	r11   = rax + 11
	r12   = rax + 12
	r15   = rax + 15
	flags = rax + 16
)

// New returns the description of x86-64.
func New(t isa.Target) (*isa.Arch, error) {
	if t.Class != elf.ELFCLASS64 || t.Order != binary.ByteOrder(binary.LittleEndian) {
		return nil, errors.New("x86-64 is read only in 64-bit little-endian files, not in the x32 ABI")
	}
	return &isa.Arch{
		Name:      "x86-64",
		Align:     1,
		Decode:    decode,
		Text:      text,
		SP:        rsp,
		Result:    rax,
		Preserved: isa.Regs(rbx, rbp) | isa.RegRange(r12, r15),
		Traps:     traps,
		Results:   isa.Regs(rax, rdx),
		Pointers:  convention,
		Relocate:  relocate,
		Dynamic:   dynamic,
	}, nil
}

func decode(in *isa.Inst, code []byte, addr uint64, _ isa.Mode) error {
	var f fields
	if err := f.parse(code); err != nil {
		return err
	}
	in.Len = f.len
	e := effects{fields: &f, in: in, next: addr + uint64(f.len)}
	e.describe()
	e.event()
	return nil
}

func text(code []byte, addr uint64, _ isa.Mode) string {
	var f fields
	if f.parse(code) != nil {
		return ""
	}
	switch {
	case f.vector:
		return fmt.Sprintf("(vector instruction % x)", code)
	case string(code) == "\xf3\x0f\x1e\xfa":
		return "endbr64"
	}
	in, err := x86asm.Decode(code, 64)
	if err != nil || in.Op == 0 || in.Len != len(code) {
		return ""
	}
	return x86asm.GNUSyntax(in, addr, nil)
}
