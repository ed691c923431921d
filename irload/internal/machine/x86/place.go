package x86

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// A place is an operand that can be read or written: a register, or the
// memory that ModRM names.
//
// An instruction has at most one in memory. Its address is worked out in Tmp,
// anew for each use, and its value is read into Tmp2.
type place struct {
	reg  isa.Reg // None for memory
	size uint8
	high bool // AH, CH, DH or BH
}

func (e *effects) register(number, size uint8) place {
	if size == 1 && e.rex == 0 && number >= 4 {
		return place{rax + isa.Reg(number-4), 1, true}
	}
	return place{reg: rax + isa.Reg(number), size: size}
}

func (e *effects) regPlace(size uint8) place { return e.register(e.reg|e.rex&4<<1, size) }

func (e *effects) rmPlace(size uint8) place {
	if e.mod != 3 {
		return place{size: size}
	}
	return e.register(e.rm|e.rex&1<<3, size)
}

// directed returns the operands of an opcode whose bit 1 says which is the destination.
func (e *effects) directed(size uint8) (dst, src place) {
	if e.opcode&2 != 0 {
		return e.regPlace(size), e.rmPlace(size)
	}
	return e.rmPlace(size), e.regPlace(size)
}

// address returns the address that ModRM names.
func (e *effects) address() isa.Operand {
	if e.obscure {
		return isa.R(isa.Tmp) // never written, so unknown
	}
	extra := isa.Reg(e.rex & 1 << 3)
	switch {
	case e.rm == 5 && e.mod == 0:
		return isa.Addr(e.next + uint64(e.disp))
	case e.rm != 4:
		return isa.Operand{Reg: rax + extra + isa.Reg(e.rm), Imm: e.disp}
	}
	base := isa.Operand{Reg: rax + extra + isa.Reg(e.sib&7), Imm: e.disp}
	if e.sib&7 == 5 && e.mod == 0 {
		base.Reg = isa.None
	}
	index := rax + isa.Reg(e.sib>>3&7|e.rex&2<<2)
	if index == rsp {
		return base
	}
	e.in.Do(isa.Shl, 8, isa.Tmp, isa.R(index), isa.Imm(int64(e.sib>>6)))
	e.in.Do(isa.Add, 8, isa.Tmp, isa.R(isa.Tmp), base)
	return isa.R(isa.Tmp)
}

// read returns an operand whose low bytes are those of p.
func (e *effects) read(p place) isa.Operand {
	switch {
	case p.reg == isa.None:
		e.in.Do(isa.Load, p.size, isa.Tmp2, e.address(), isa.Operand{})
	case p.high:
		e.in.Do(isa.Shr, 2, isa.Tmp2, isa.R(p.reg), isa.Imm(8))
	default:
		return isa.R(p.reg)
	}
	return isa.R(isa.Tmp2)
}

// write stores the result of an operation in p. A write of one or two bytes
// keeps the rest of its register.
func (e *effects) write(p place, kind isa.OpKind, a, b isa.Operand) {
	in := e.in
	switch {
	case p.high:
		in.Clobber(p.reg)
	case p.reg != isa.None && p.size >= 4:
		in.Do(kind, p.size, p.reg, a, b)
	case p.reg != isa.None:
		in.Do(kind, p.size, isa.Tmp2, a, b)
		in.Do(isa.And, 8, p.reg, isa.R(p.reg), isa.Imm(-1<<(8*p.size)))
		in.Do(isa.Or, 8, p.reg, isa.R(p.reg), isa.R(isa.Tmp2))
	default:
		in.Do(kind, p.size, isa.Tmp2, a, b)
		in.Do(isa.Store, p.size, isa.None, e.address(), isa.R(isa.Tmp2))
	}
}

func (e *effects) copy(p place, v isa.Operand) { e.write(p, isa.Move, v, isa.Operand{}) }

// update combines p with v, and loses the flags.
func (e *effects) update(p place, kind isa.OpKind, v isa.Operand) {
	e.write(p, kind, e.read(p), v)
	e.in.Clobber(flags)
}

// lose gives p an unknown value.
func (e *effects) lose(p place) {
	if p.reg == isa.None {
		e.in.WritesMemory = true
	} else {
		e.in.Clobber(p.reg)
	}
}

// spoil gives p and the flags the unknown results of some arithmetic.
func (e *effects) spoil(p place) {
	e.lose(p)
	e.in.Clobber(flags)
}
