package x86

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// effects turns the fields of an instruction into its flow and operations.
type effects struct {
	*fields
	in   *isa.Inst
	next uint64 // the address of the following instruction
}

// relations gives the meaning of each condition code after a comparison.
var relations = [16]isa.Rel{
	isa.Maybe, isa.Maybe, isa.Below, isa.AboveEq, isa.Eq, isa.Ne, isa.BelowEq, isa.Above,
	isa.Maybe, isa.Maybe, isa.Maybe, isa.Maybe, isa.Less, isa.GreaterEq, isa.LessEq, isa.Greater,
}

// The members of the arithmetic group.
const (
	aluAdd = 0
	aluOr  = 1
	aluAnd = 4
	aluSub = 5
	aluXor = 6
	aluCmp = 7
)

func (e *effects) describe() {
	switch {
	case e.space == spaceOne:
		if !e.control() && !e.arithmetic() && !e.move() {
			e.otherOneByte()
		}
	case e.space == space0F && !e.vector && e.integer0F():
	default:
		e.simd()
	}
}

func (e *effects) jump(rel isa.Rel) {
	e.in.Flow, e.in.Target = isa.Jump, e.next+uint64(e.imm)
	e.in.Cond = isa.Cond{Rel: rel, Flags: flags}
}

// control describes the one-byte opcodes that transfer control.
func (e *effects) control() bool {
	in := e.in
	switch op := e.opcode; {
	case op&0xf0 == 0x70:
		e.jump(relations[op&15])
	case op == 0xe9 || op == 0xeb:
		e.jump(isa.Always)
	case op&0xfc == 0xe0, op == 0xc7 && e.reg == 7:
		// loop and jrcxz; xbegin, which goes to its target on an abort.
		e.jump(isa.Maybe)
		in.Clobber(rax, rcx)
		in.Transaction = op == 0xc7
	case op == 0xe8:
		in.Flow, in.Target = isa.Call, e.next+uint64(e.imm)
	case op == 0xc2 || op == 0xc3 || op == 0xca || op == 0xcb || op == 0xcf:
		in.Flow = isa.Return
	case op == 0xcc:
		in.Flow, in.Padding = isa.Stop, true
	case op == 0xf4:
		// hlt traps in a process, and waits for an interrupt in a kernel.
		in.Flow, in.Cond.Rel = isa.Stop, isa.Maybe
	case op == 0xff && e.reg >= 2 && e.reg <= 5:
		if in.Flow = isa.CallIndirect; e.reg >= 4 {
			in.Flow = isa.JumpIndirect
		}
		if e.reg&1 == 0 {
			in.Do(isa.Move, 8, isa.PC, e.read(e.rmPlace(8)), isa.Operand{})
		}
	default:
		return false
	}
	return true
}

// width returns the operand size of an opcode whose low bit chooses a byte.
func (e *effects) width() uint8 {
	if e.opcode&1 == 0 {
		return 1
	}
	return e.size()
}

func (e *effects) arithmetic() bool {
	size := e.width()
	switch op := e.opcode; {
	case op < 0x40 && op&4 != 0:
		e.alu(op>>3, e.register(0, size), isa.Imm(e.imm))
	case op < 0x40:
		dst, src := e.directed(size)
		switch {
		case src.high || dst.high: // both operands could need Tmp2
			e.spoil(dst)
		case op>>3 == aluXor && dst == src:
			e.copy(dst, isa.Imm(0))
			e.in.Clobber(flags)
		default:
			e.alu(op>>3, dst, e.read(src))
		}
	case op&0xfc == 0x80:
		e.alu(e.reg, e.rmPlace(size), isa.Imm(e.imm))
	case op == 0x84 || op == 0x85:
		if p := e.regPlace(size); e.mod == 3 && p == e.rmPlace(size) {
			e.in.Do(isa.Compare, size, flags, e.read(p), isa.Imm(0))
		} else {
			e.in.Clobber(flags)
		}
	case op&0xfe == 0xc0, op&0xfe == 0xd0:
		count := e.imm & 31
		if size == 8 {
			count = e.imm & 63
		}
		if op >= 0xd0 {
			count = 1
		}
		switch p := e.rmPlace(size); e.reg {
		case 4:
			e.update(p, isa.Shl, isa.Imm(count))
		case 5:
			e.update(p, isa.Shr, isa.Imm(count))
		default:
			e.spoil(p)
		}
	case op >= 0xfe && e.reg < 2:
		e.update(e.rmPlace(size), isa.Add, isa.Imm(1-2*int64(e.reg)))
	default:
		return false
	}
	return true
}

func (e *effects) alu(member uint8, dst place, src isa.Operand) {
	switch member {
	case aluAdd:
		e.update(dst, isa.Add, src)
	case aluOr:
		e.update(dst, isa.Or, src)
	case aluAnd:
		e.update(dst, isa.And, src)
	case aluCmp:
		e.in.Do(isa.Compare, dst.size, flags, e.read(dst), src)
	case aluSub:
		old := e.read(dst)
		e.in.Do(isa.Compare, dst.size, flags, old, src)
		e.write(dst, isa.Sub, old, src)
	default:
		e.spoil(dst)
	}
}

func (e *effects) move() bool {
	in, op := e.in, e.opcode
	low := op&7 | e.rex&1<<3
	switch {
	case op == 0x88 || op == 0x89:
		e.copy(e.rmPlace(e.width()), e.read(e.regPlace(e.width())))
	case op == 0x8a || op == 0x8b:
		e.copy(e.regPlace(e.width()), e.read(e.rmPlace(e.width())))
	case op&0xfe == 0xc6 && e.reg == 0:
		e.copy(e.rmPlace(e.width()), isa.Imm(e.imm))
	case op&0xf8 == 0xb0:
		e.copy(e.register(low, 1), isa.Imm(e.imm))
	case op&0xf8 == 0xb8:
		e.copy(e.register(low, e.size()), isa.Imm(e.imm))
	case op == 0x8d && e.narrow:
		e.lose(e.regPlace(8))
	case op == 0x8d:
		e.obscure = false // lea ignores segments
		e.copy(e.regPlace(e.size()), e.address())
	case op == 0x63:
		e.extend(e.rmPlace(4), true)
	case op == 0x98 && e.size() == 8:
		in.Do(isa.SignExtend, 4, rax, isa.R(rax), isa.Operand{})
	case e.short: // a push or pop of two bytes is not followed
		return false
	case op&0xf8 == 0x50:
		e.push(isa.R(rax + isa.Reg(low)))
	case op == 0x68 || op == 0x6a:
		e.push(isa.Imm(e.imm))
	case op == 0xff:
		e.push(e.read(e.rmPlace(8)))
	case op&0xf8 == 0x58:
		e.pop(rax + isa.Reg(low))
	case op == 0xc9:
		in.Do(isa.Move, 8, rsp, isa.R(rbp), isa.Operand{})
		e.pop(rbp)
	default:
		return false
	}
	return true
}

func (e *effects) push(v isa.Operand) {
	top := isa.Operand{Reg: rsp, Imm: -8}
	e.in.Do(isa.Store, 8, isa.None, top, v)
	e.in.Do(isa.Move, 8, rsp, top, isa.Operand{})
}

func (e *effects) pop(r isa.Reg) {
	e.in.Do(isa.Load, 8, isa.Tmp, isa.R(rsp), isa.Operand{})
	e.in.Do(isa.Add, 8, rsp, isa.R(rsp), isa.Imm(8))
	e.in.Do(isa.Move, 8, r, isa.R(isa.Tmp), isa.Operand{})
}

// extend moves src to the wider register that ModRM names.
func (e *effects) extend(src place, signed bool) {
	kind := isa.Move
	if signed {
		kind = isa.SignExtend
	}
	e.in.Do(kind, src.size, isa.Tmp2, e.read(src), isa.Operand{})
	e.copy(e.regPlace(e.size()), isa.R(isa.Tmp2))
}

func (e *effects) otherOneByte() {
	in := e.in
	switch op := e.opcode; {
	case op == 0x90 && e.rex&1 == 0:
		in.Padding = true
	case op&0xf8 == 0x90:
		in.Clobber(rax, rax+isa.Reg(op&7|e.rex&1<<3))
	case op == 0x98:
		in.Clobber(rax)
	case op == 0x99:
		in.Clobber(rdx)
	case op == 0x69 || op == 0x6b:
		e.spoil(e.regPlace(e.size()))
	case op == 0x86 || op == 0x87:
		e.lose(e.regPlace(e.width()))
		e.lose(e.rmPlace(e.width()))
	case op == 0xa8 || op == 0xa9, op&0xfe == 0xf6 && e.reg < 2:
		in.Clobber(flags)
	case op&0xfe == 0xf6 && e.reg >= 4:
		in.Clobber(rax, rdx, flags)
	case op&0xfe == 0xf6, op&0xfe == 0xd2:
		e.spoil(e.rmPlace(e.width()))
	case op >= 0xa0 && op <= 0xaf: // string instructions
		in.Clobber(rax, rcx, rsi, rdi, flags)
		in.WritesMemory = true
	case op&0xf8 == 0xd8: // x87
		in.Clobber(flags)
		in.WritesMemory = e.mod != 3
		if op == 0xdf && e.mod == 3 {
			in.Clobber(rax)
		}
	default:
		e.loseAll()
	}
}

func (e *effects) loseAll() {
	e.in.Clobbers, e.in.WritesMemory = isa.RegRange(rax, flags), true
}

// integer0F describes the two-byte opcodes other than those of MMX and SSE.
func (e *effects) integer0F() bool {
	in, size := e.in, e.size()
	switch op := e.opcode; {
	case op&0xf0 == 0x80:
		e.jump(relations[op&15])
	case op == 0x0b || op == 0xb9 || op == 0xff:
		in.Flow = isa.Stop
	case op == 0x07 || op == 0x35 || op == 0xaa: // sysret, sysexit, rsm
		in.Flow = isa.Return
	case op == 0x05:
		in.Clobber(rax, rcx, r11, flags)
		in.WritesMemory = true
	case op == 0x1e && e.mod == 3 && e.reg == 1: // rdssp
		e.lose(e.rmPlace(size))
	case op == 0x0d, op&0xf8 == 0x18:
		in.Padding = op == 0x1f
	case op&0xf0 == 0x40:
		dst := e.regPlace(size)
		e.write(dst, isa.Either, e.read(dst), e.read(e.rmPlace(size)))
	case op&0xf0 == 0x90:
		e.write(e.rmPlace(1), isa.Either, isa.Imm(0), isa.Imm(1))
	case op&0xf6 == 0xb6:
		e.extend(e.rmPlace(1+op&1), op&8 != 0)
	case op == 0xa3, op == 0xba && e.reg == 4:
		in.Clobber(flags)
	case op == 0xaf || op == 0xb8 || op == 0xbc || op == 0xbd:
		e.spoil(e.regPlace(size))
	case op&0xf6 == 0xa4, op == 0xab || op == 0xb3 || op == 0xba || op == 0xbb:
		e.spoil(e.rmPlace(size))
	case op&0xfe == 0xb0, op&0xfe == 0xc0:
		e.lose(e.regPlace(e.width()))
		e.spoil(e.rmPlace(e.width()))
		in.Clobber(rax)
	case op&0xf8 == 0xc8:
		in.Clobber(rax + isa.Reg(op&7|e.rex&1<<3))
	case op == 0xae && e.mod == 3 && e.reg >= 5 && e.rep == 0 && !e.short: // lfence, mfence, sfence
		in.WritesMemory = true
	case op == 0xa2 || op == 0x31 || op == 0x01 || op == 0xc7 || op == 0xae:
		in.Clobber(rax, rbx, rcx, rdx, flags)
		in.WritesMemory = true
		if e.hasModRM {
			e.lose(e.rmPlace(size))
		}
	case op < 0x10, op&0xf8 == 0x20, op&0xf0 == 0x30, op&0xfe == 0x78, op&0xe0 == 0xa0:
		e.loseAll()
	default:
		return false
	}
	return true
}

// simd describes the instructions that work on vector and mask registers, and
// the few integer instructions that share their maps.
func (e *effects) simd() {
	in, op := e.in, e.opcode
	in.WritesMemory = e.hasModRM && e.mod != 3
	switch e.space {
	case space0F, spaceHalf:
		switch op {
		case 0x2c, 0x2d, 0x50, 0x78, 0x79, 0x93, 0xc5, 0xd7:
			e.lose(e.regPlace(8))
		case 0x7e:
			e.lose(e.rmPlace(8))
		case 0x2e, 0x2f, 0x98, 0x99:
			in.Clobber(flags)
		case 0xf7:
			in.WritesMemory = true
		}
	case space0F38:
		in.Clobber(flags)
		if op >= 0xe0 {
			e.lose(e.regPlace(8))
			if e.vector {
				in.Clobber(rax + isa.Reg(e.vvvv))
			}
		}
	case space0F3A:
		switch {
		case op&0xfc == 0x14:
			e.lose(e.rmPlace(8))
		case op&0xfc == 0x60:
			in.Clobber(rcx, flags)
		case op == 0xf0:
			e.lose(e.regPlace(8))
		}
	case spaceHalf + 1:
	default:
		e.loseAll()
	}
}
