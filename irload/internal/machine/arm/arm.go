// Package arm describes 32-bit ARM, both A32 and Thumb, to the machine-code
// front end.
//
// Three tables list the encodings, each with its syntax and its effect. The
// instruction sets share the effects, so that a row only says where the fields
// lie. Any instruction can branch by writing the program counter, so an
// encoding that is in no table is refused, and so is one that writes the
// program counter where its effect does not provide for that.
package arm

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// Registers, by number.
const (
	ip = 12
	sp = 13
	lr = 14
	pc = 15
)

const flags = isa.First + 16

// The bits of a mode. In Thumb, the top byte is the state of an IT block: the
// next condition, and the mask of those that follow.
const (
	thumb isa.Mode = 1
	// linked follows "mov lr, pc", which makes the next branch a call.
	linked isa.Mode = 2
)

const itShift = 8

const always = 14 // the condition code

// A target is the kind of ARM that a file holds.
type target struct{ data, code binary.ByteOrder }

// New returns the description of 32-bit ARM.
func New(t isa.Target) (*isa.Arch, error) {
	if t.Class != elf.ELFCLASS32 {
		return nil, errors.New("ARM is read only in 32-bit files")
	}
	const be8 = 0x00800000 // big-endian data, little-endian code
	c := target{t.Order, t.Order}
	if t.Flags&be8 != 0 {
		c.code = binary.LittleEndian
	}
	return &isa.Arch{
		Name:      "32-bit ARM",
		Align:     2,
		Decode:    c.decode,
		Text:      c.text,
		Pointer:   func(value uint64) (uint64, isa.Mode) { return value &^ 1, isa.Mode(value) & thumb },
		Mapping:   mapping,
		Link:      reg(lr),
		Traps:     traps,
		SP:        reg(sp),
		Result:    reg(0),
		Preserved: isa.RegRange(reg(4), reg(11)),
		Results:   isa.RegRange(reg(0), reg(3)),
		Pointers:  c.convention(),
		Relocate:  c.relocate,
		Dynamic:   dynamic,
		Switch:    c.inlineSwitch,
		Frames:    c.frames,
	}, nil
}

func mapping(name string) (mode isa.Mode, data, ok bool) {
	kind, _, _ := strings.Cut(name, ".")
	if kind == "$t" {
		mode = thumb
	}
	return mode, kind == "$d", kind == "$a" || kind == "$t" || kind == "$d"
}

func reg(n int64) isa.Reg { return isa.First + isa.Reg(n) }

// An inst is an instruction that has been matched with a row.
type inst struct {
	*isa.Inst
	*row
	w       field.Word // of 32-bit Thumb, the first halfword is the top one
	addr    uint64
	mode    isa.Mode
	cond    int64
	invalid bool
}

func (x *inst) thumb() bool { return x.mode&thumb != 0 }

func (x *inst) inIT() bool { return x.mode>>itShift != 0 }

// relations gives the meaning of each condition code after a comparison.
var relations = [16]isa.Rel{
	isa.Eq, isa.Ne, isa.AboveEq, isa.Below, isa.Maybe, isa.Maybe, isa.Maybe, isa.Maybe,
	isa.Above, isa.BelowEq, isa.GreaterEq, isa.Less, isa.Greater, isa.LessEq, isa.Always, isa.Always,
}

func (c target) decode(in *isa.Inst, code []byte, addr uint64, mode isa.Mode) error {
	_, err := c.describe(in, code, addr, mode)
	return err
}

// match finds the length, the bits and the row of the instruction at the start of code.
func (c target) match(x *inst, code []byte) error {
	switch {
	case len(code) < 2:
		return isa.ErrTruncated
	case x.thumb() && c.code.Uint16(code) < 0xe800:
		x.Len, x.w = 2, field.Word(c.code.Uint16(code))
		x.row = thumb16().find(x.w)
	case len(code) < 4:
		return isa.ErrTruncated
	case x.thumb():
		x.Len, x.w = 4, field.Word(halves{c.code}.Uint32(code))
		x.row = thumb32().find(x.w)
	case x.addr%4 == 0:
		x.Len, x.w = 4, field.Word(c.code.Uint32(code))
		x.row = a32().find(x.w)
	}
	if x.row == nil || x.has('c') && x.inIT() {
		return isa.ErrInvalid
	}
	return nil
}

func (c target) describe(in *isa.Inst, code []byte, addr uint64, mode isa.Mode) (*inst, error) {
	x := &inst{Inst: in, addr: addr, mode: mode, cond: always}
	if err := c.match(x, code); err != nil {
		return nil, err
	}

	in.NextMode = mode & thumb
	if it := mode >> itShift; x.inIT() {
		if x.cond = int64(it >> 4); it&7 != 0 {
			in.NextMode |= (it&0xe0 | it<<1&0x1f) << itShift
		}
	} else if x.has('c') {
		x.cond = x.get('c')
	}
	if relations[x.cond] != isa.Always {
		in.Cond = isa.Cond{Rel: relations[x.cond], Flags: flags}
	}
	if x.do(x); x.invalid {
		return nil, isa.ErrInvalid
	}
	if mode&linked != 0 {
		switch in.Flow {
		case isa.Jump:
			in.Flow = isa.Call
		case isa.JumpIndirect, isa.Return:
			in.Flow = isa.CallIndirect
		}
	}
	return x, nil
}

// halves is the byte order of a 32-bit Thumb instruction: the top halfword
// comes first.
type halves struct{ binary.ByteOrder }

func (h halves) Uint32(b []byte) uint32 { return uint32(h.Uint16(b))<<16 | uint32(h.Uint16(b[2:])) }

func (h halves) PutUint32(b []byte, v uint32) {
	h.PutUint16(b, uint16(v>>16))
	h.PutUint16(b[2:], uint16(v))
}
