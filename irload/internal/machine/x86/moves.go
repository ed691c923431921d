package x86

import (
	"math/bits"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

var convention = isa.Convention{
	Moves:      moves,
	Args:       []isa.Reg{rdi, rsi, rdx, rcx, rax + 8, rax + 9},
	Numbered:   append([]isa.Reg{rax, rdx, rcx, rbx, rsi, rdi, rbp, rsp}, isa.Sequence(rax+8, 8)...),
	Hidden:     []isa.Reg{rax + 10},
	SystemArgs: []isa.Reg{rdi, rsi, rdx, rax + 10, rax + 8, rax + 9},
	Pushed:     8,
}

// The scratch cells of integer instructions.
const (
	loaded = isa.FirstScratch + iota
	held
	result
)

var nothing isa.Operand

// A mover describes anew the instructions in which Decode loses a pointer. Unlike
// effects it never writes Tmp2, which is [isa.Number].
type mover struct{ effects }

func moves(in *isa.Inst, code []byte, addr uint64, _ isa.Mode) {
	if in.Clobbers&^isa.Regs(flags) == 0 && !in.WritesMemory && isOneByte(code) {
		return
	}
	var f fields
	if f.parse(code) != nil {
		return
	}
	m := mover{effects{fields: &f, in: in, next: addr + uint64(f.len)}}
	switch {
	case f.space == spaceOne:
		m.oneByte()
	case f.space == space0F && !f.vector && m.twoByte():
	case f.space == space0F38 && f.opcode >= 0xe0, f.space == space0F3A && f.opcode == 0xf0:
		m.threeByte()
	default:
		m.vectorInstruction()
	}
	if isLea := f.space == spaceOne && f.opcode == 0x8d; f.obscure && !isLea {
		m.segment(code)
	}
}

// isOneByte reports whether an instruction has a one-byte opcode, and no prefix but REX.
func isOneByte(code []byte) bool {
	if code[0]&0xf0 == 0x40 {
		code = code[1:]
	}
	return oneByte[code[0]] != 'p' && oneByte[code[0]] != '*' && code[0] != 0x8f
}

// segment completes an access through FS or GS, whose address is an unwritten Tmp.
// The two guards in the thread's control block are random numbers, and nearly
// every function of a hardened program reads one.
func (m *mover) segment(code []byte) {
	const fs, stackGuard, pointerGuard = 0x64, 0x28, 0x30
	absolute := m.hasModRM && m.mod == 0 && m.rm == 4 && m.sib == 0x25 && m.rex&2 == 0
	isGuard := code[0] == fs && absolute && (m.disp == stackGuard || m.disp == pointerGuard)
	used := false
	for i := range m.in.Ops {
		switch op := &m.in.Ops[i]; {
		case op.A.Reg != isa.Tmp && op.B.Reg != isa.Tmp:
		case isGuard && op.Kind == isa.Load:
			op.Kind = isa.Move
		default:
			used = true
		}
	}
	if used {
		m.in.Ops = slices.Insert(m.in.Ops, 0, isa.Op{Kind: isa.Wild, Dst: isa.Tmp})
	}
}

// get returns the value of p. One that is in memory is loaded.
func (m *mover) get(p place) isa.Operand {
	switch {
	case p.high:
		return isa.Number
	case p.reg != isa.None:
		return isa.R(p.reg)
	}
	m.in.Do(isa.Load, p.size, loaded, m.address(), nothing)
	return isa.R(loaded)
}

// put leaves the result of an operation in p. A register of which only one or
// two bytes change still points into the same object.
func (m *mover) put(p place, kind isa.OpKind, a, b isa.Operand) {
	switch {
	case p.reg == isa.None:
		m.in.Do(kind, p.size, result, a, b)
		m.in.Do(isa.Store, p.size, isa.None, m.address(), isa.R(result))
	case p.size < 4:
		m.in.Blur(p.reg, isa.R(p.reg))
	default:
		m.in.Do(kind, p.size, p.reg, a, b)
	}
}

func (m *mover) set(p place, v isa.Operand) { m.put(p, isa.Move, v, nothing) }

// number leaves a plain number in p.
func (m *mover) number(p place) {
	switch {
	case p.reg == isa.None:
		m.in.WritesMemory = true
	case p.size < 4:
		m.set(p, isa.Number)
	default:
		m.in.Clobber(p.reg)
	}
}

// mix leaves in p what is made of its own bits and those of v.
func (m *mover) mix(p place, v isa.Operand) {
	if p.size == 8 {
		m.put(p, isa.Mix, m.get(p), v)
	} else {
		m.number(p)
	}
}

// opcodeRegister returns the register in the low bits of the opcode.
func (m *mover) opcodeRegister() place { return m.register(m.opcode&7|m.rex&1<<3, m.size()) }

func (m *mover) oneByte() {
	in := m.in
	switch op := m.opcode; {
	case in.Clobbers&^isa.Regs(flags) == 0 && !in.WritesMemory && op != 0x8f:
	case in.Event == isa.SystemCall:
		m.systemCall()
	default:
		in.Restart()
		if !m.integer() && !m.exchange() && !m.stack() {
			m.rare()
		}
	}
}

// systemCall keeps the operation that names the call. The gate of 32-bit programs and
// the other interrupts take their arguments in registers that SystemArgs lacks.
func (m *mover) systemCall() {
	in := m.in
	in.Clobbers = isa.Regs(rcx, r11)
	if m.opcode != 0x05 {
		in.Clobbers = 0
		in.Escape(isa.RegRange(rax, rdi) &^ isa.Regs(rsp))
	}
	in.SetWild(rax)
}

// integer describes the arithmetic of the one-byte map.
func (m *mover) integer() bool {
	size := m.width()
	switch op := m.opcode; {
	case op < 0x40 && op&4 != 0:
		m.combine(op>>3, m.register(0, size), isa.Imm(m.imm))
	case op < 0x40:
		dst, src := m.directed(size)
		if op>>3 == aluSbb && dst == src {
			m.put(dst, isa.Either, isa.Imm(0), isa.Imm(-1))
		} else {
			m.combine(op>>3, dst, m.get(src))
		}
	case op&0xfc == 0x80:
		m.combine(m.reg, m.rmPlace(size), isa.Imm(m.imm))
	case op == 0x69 || op == 0x6b:
		m.put(m.regPlace(m.size()), isa.Mul, m.get(m.rmPlace(m.size())), isa.Imm(m.imm))
	case op&0xfe == 0xc0, op&0xfc == 0xd0:
		m.shift(m.rmPlace(size))
	case op&0xfe == 0xf6:
		m.unary(m.rmPlace(size))
	case op == 0x88, op == 0xc6 && m.reg == 0, op == 0xfe: // to AH and its like
		m.number(m.rmPlace(1))
	case op == 0x8a:
		m.number(m.regPlace(1))
	case op&0xf8 == 0xb0:
		m.number(m.register(op&7, 1))
	case op == 0x8d: // with a 32-bit address
		m.number(m.regPlace(m.size()))
	case op == 0x98:
		m.number(m.register(0, m.size()))
	case op == 0x99:
		m.number(m.register(2, m.size()))
	default:
		return false
	}
	return true
}

// The members of the arithmetic group that take a carry.
const (
	aluAdc = 2
	aluSbb = 3
)

// combine describes the members of the arithmetic group that Decode does not follow.
func (m *mover) combine(member uint8, dst place, src isa.Operand) {
	switch member {
	case aluCmp:
	case aluAdc:
		m.put(dst, isa.Add, m.get(dst), m.in.WithCarry(src))
	case aluSbb:
		m.put(dst, isa.Sub, m.get(dst), m.in.WithCarry(src))
	default:
		m.mix(dst, src)
	}
}

func (m *mover) shift(p place) {
	const sar = 7
	switch {
	case m.reg < 4: // rotations
		m.mix(p, isa.Number)
	case m.reg == sar && m.opcode == 0xc1 && p.size == 8:
		m.in.ShiftSigned(held, m.get(p), m.imm&63)
		m.set(p, isa.R(held))
	default:
		m.number(p)
	}
}

// unary describes not, neg, and the products and quotients in rdx and rax.
func (m *mover) unary(p place) {
	const not, neg, imul = 2, 3, 5
	switch {
	case m.reg == not:
		m.mix(p, isa.Number)
	case m.reg == neg:
		m.put(p, isa.Sub, nothing, m.get(p))
	case p.size == 1:
		m.number(m.register(0, 2))
	case m.reg <= imul:
		m.put(m.register(0, p.size), isa.Mul, isa.R(rax), m.get(p))
		m.number(m.register(2, p.size))
	default:
		m.number(m.register(0, p.size))
		m.number(m.register(2, p.size))
	}
}

// exchange describes xchg, and the moves whose addresses ModRM does not name.
func (m *mover) exchange() bool {
	switch op, size := m.opcode, m.width(); {
	case op == 0x86 || op == 0x87:
		m.swap(m.rmPlace(size), m.regPlace(size), isa.Move)
	case op&0xf8 == 0x90:
		m.swap(m.opcodeRegister(), m.register(0, m.size()), isa.Move)
	case op == 0xa0 || op == 0xa1:
		m.in.Do(isa.Load, size, loaded, m.implied(isa.Imm(m.imm)), nothing)
		m.set(m.register(0, size), isa.R(loaded))
	case op == 0xa2 || op == 0xa3:
		m.in.Do(isa.Store, size, isa.None, m.implied(isa.Imm(m.imm)), isa.R(rax))
	case op >= 0xa4 && op <= 0xaf:
		m.stringInstruction(size)
	default:
		return false
	}
	return true
}

// swap gives r the old value of p, and p that of r or, for xadd, the sum of both.
func (m *mover) swap(p, r place, kind isa.OpKind) {
	m.in.Set(held, m.get(p))
	if kind == isa.Add {
		m.put(p, kind, isa.R(held), m.get(r))
	} else {
		m.set(p, m.get(r))
	}
	if r != p {
		m.set(r, isa.R(held))
	}
}

// implied returns an address that a prefix may move to another segment.
func (m *mover) implied(at isa.Operand) isa.Operand {
	if m.obscure {
		return isa.R(isa.Tmp)
	}
	return at
}

// stringInstruction describes movs and its relatives as going upwards, as the ABI has
// them. Only memmove turns them round, from addresses whose offsets are unknown anyway.
func (m *mover) stringInstruction(size uint8) {
	const movs, cmps, stos, lods, scas = 0xa4, 0xa6, 0xaa, 0xac, 0xae
	in, op, from := m.in, m.opcode&^1, m.implied(isa.R(rsi))
	scale, step := isa.Imm(int64(bits.TrailingZeros8(size))), isa.Imm(int64(size))
	if m.rep != 0 {
		if op == cmps || op == scas { // they stop early
			in.Set(rcx, isa.Number)
		}
		in.Do(isa.Shl, 0, held, isa.R(rcx), scale)
		step = isa.R(held)
		in.Clobber(rcx)
	}
	switch {
	case op == movs && m.rep != 0:
		in.Do(isa.Copy, size, rcx, isa.R(rdi), from)
	case op == movs:
		in.Do(isa.Load, size, loaded, from, nothing)
		in.Do(isa.Store, size, isa.None, isa.R(rdi), isa.R(loaded))
	case op == stos && m.rep != 0:
		in.Do(isa.Shl, 0, result, isa.Number, scale)
		in.Do(isa.Add, 0, result, isa.R(rdi), isa.R(result))
		in.Do(isa.Store, size, isa.None, isa.R(result), isa.R(rax))
	case op == stos:
		in.Do(isa.Store, size, isa.None, isa.R(rdi), isa.R(rax))
	case op == lods && m.rep != 0:
		in.LoadAnywhere(loaded, from)
		in.Admit(rax, isa.R(loaded))
	case op == lods:
		in.Do(isa.Load, size, loaded, from, nothing)
		m.set(m.register(0, size), isa.R(loaded))
	}
	if op != stos && op != scas {
		in.Do(isa.Add, 0, rsi, isa.R(rsi), step)
	}
	if op != lods {
		in.Do(isa.Add, 0, rdi, isa.R(rdi), step)
	}
}

// stack describes the pushes and pops that Decode does not follow.
func (m *mover) stack() bool {
	in, size := m.in, int64(8)
	if m.size() == 2 {
		size = 2
	}
	top := isa.R(rsp)
	switch op := m.opcode; {
	case op == 0x8f:
		m.popTo(m.rmPlace(uint8(size)))
	case op&0xf8 == 0x58:
		m.popTo(m.register(op&7|m.rex&1<<3, uint8(size)))
	case op == 0x9d: // popf
		in.Set(rsp, top.Plus(size))
	case op == 0x9c, size == 2 && (op&0xf8 == 0x50 || op == 0x68 || op == 0x6a || op == 0xff):
		in.Set(rsp, top.Plus(-size))
	case op == 0xc8 && size == 8 && m.imm>>16&31 == 0: // enter, without nesting
		m.push(isa.R(rbp))
		in.Set(rbp, top)
		in.Set(rsp, top.Plus(-(m.imm & 0xffff)))
	default:
		return false
	}
	return true
}

func (m *mover) popTo(p place) {
	m.in.Do(isa.Load, p.size, held, isa.R(rsp), nothing)
	m.in.Set(rsp, isa.R(rsp).Plus(int64(p.size)))
	m.set(p, isa.R(held))
}

// rare describes the rest of the one-byte map.
func (m *mover) rare() {
	in := m.in
	switch op := m.opcode; {
	case op >= 0xe0 && op <= 0xe2: // loop
		in.Set(rcx, isa.R(rcx).Plus(-1))
	case op == 0xc7: // xbegin leaves the cause of an abort
		in.Admit(rax, isa.Number)
	case op == 0xdf && m.mod == 3 && m.reg == 4, op == 0x9f, op == 0xd7: // fnstsw, lahf, xlat
		m.number(m.register(0, 2))
	case op&0xf6 == 0xe4: // in
		m.number(m.register(0, min(m.width(), 4)))
	case op == 0x8c: // from a segment register
		m.number(m.rmPlace(m.size()))
	case op&0xfc == 0x6c: // ins, outs
		in.Blur(rdi, isa.R(rdi))
		in.Blur(rsi, isa.R(rsi))
		in.Blur(rcx, isa.R(rcx))
	case op&0xf8 == 0xd8, op == 0x9b, op == 0x9e, op == 0xf5, op >= 0xf8 && op <= 0xfd: // x87, flags
	case op == 0xe3, op&0xf6 == 0xe6, op == 0x8e, op == 0xc6, in.Event == isa.Trap: // jrcxz, out, xabort
	default:
		m.unknown()
		in.Leak(isa.R(rsp))
	}
}

// unknown describes an instruction that may do anything to the integer registers,
// and to the memory that it names.
func (m *mover) unknown() {
	m.in.Restart()
	if m.hasModRM && m.mod != 3 {
		m.in.Leak(m.address())
	}
	m.in.Escape(isa.RegRange(rax, r15) &^ isa.Regs(rsp))
}
