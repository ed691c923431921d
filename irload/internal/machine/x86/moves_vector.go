package x86

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// This file follows pointers through MMX, SSE, AVX and AVX-512. An instruction that
// it does not name leaves numbers in the register of its reg field.

func (m *mover) vectorInstruction() {
	m.in.Restart()
	var known bool
	switch m.space {
	case space0F:
		known = m.maskInstruction() || m.transfer0F() || m.rearrange0F() || m.arithmetic0F()
	case space0F38:
		known = m.transfer0F38() || m.rearrange0F38() || m.arithmetic0F38()
	case space0F3A:
		known = m.transfer0F3A() || m.rearrange0F3A() || m.arithmetic0F3A()
	case spaceHalf, spaceHalf + 1:
		m.half()
		return
	default:
		m.unknownVector()
		return
	}
	if !known {
		m.fill(m.regVector(), m.words(), isa.Number)
	}
}

func (m *mover) unknownVector() {
	m.unknown()
	m.in.EscapeCells(allCells)
}

// half describes arithmetic on 16-bit floating-point numbers. It may keep a part of
// the first source, or write no vector at all.
func (m *mover) half() {
	switch op := m.opcode; {
	case m.space == spaceHalf && m.rep == 0xf3 && (op&0xfe == 0x2c || op&0xfe == 0x78):
		m.number(m.regPlace(8))
	case m.space == spaceHalf && op == 0x7e:
		m.number(m.rmPlace(4))
	case m.space == spaceHalf && op == 0x11 && m.mod == 3:
		m.in.Admit(m.rmVector().cell(1), m.firstSource().word(1))
	default:
		m.in.Admit(m.regVector().cell(1), m.firstSource().word(1))
		m.in.AdmitCells(m.regVector().cells(m.words()), isa.Number)
	}
}

// toMask describes an instruction that leaves a number in a mask register.
func (m *mover) toMask() { m.in.Set(firstMask+isa.Reg(m.reg), isa.Number) }

// maskInstruction describes kmov, and arithmetic on masks.
func (m *mover) maskInstruction() bool {
	in, k, size := m.in, firstMask+isa.Reg(m.reg), uint8(4)
	if m.wide() && m.prefix() != 0x66 {
		size = 8
	}
	switch op := m.opcode; {
	case op&0xf0 != 0x40 && op&0xf0 != 0x90:
		return false
	case op == 0x98, op == 0x99: // tests
	case op == 0x93:
		in.Do(isa.Move, size, m.regPlace(8).reg, isa.R(firstMask+isa.Reg(m.rm)), nothing)
	case op == 0x91 && size == 8:
		in.Do(isa.Store, 8, isa.None, m.address(), isa.R(k))
	case op == 0x91:
	case size != 8:
		m.toMask()
	case op == 0x90 && m.mod == 3:
		in.Set(k, isa.R(firstMask+isa.Reg(m.rm)))
	case op == 0x90, op == 0x92:
		in.Set(k, m.get(m.rmPlace(8)))
	default:
		in.Do(isa.Mix, 0, k, isa.R(firstMask+isa.Reg(m.vvvv&7)), isa.R(firstMask+isa.Reg(m.rm)))
	}
	return true
}

// pair leaves two words in dst.
func (m *mover) pair(dst vector, low, high isa.Operand) {
	n := min(m.words(), 2)
	m.pick(0, low)
	if n == 2 {
		m.pick(1, high)
	}
	m.commit(dst, n)
}

// scalar describes arithmetic on the lowest lane, which takes the rest from v.
func (m *mover) scalar(v vector) { m.pair(m.regVector(), isa.Number, v.word(1)) }

// loadWhole describes a move of a whole vector to the register of the reg field.
func (m *mover) loadWhole() {
	dst, n := m.regVector(), m.words()
	switch {
	case m.masked():
		m.in.SetCells(staged.cells(n), isa.Reg(m.source(n)))
		m.commit(dst, n)
		return
	case m.mod == 3:
		m.in.SetCells(dst.cells(n), isa.Reg(m.rmVector()))
	default:
		m.load(dst, n)
	}
	m.clearAbove(dst, n)
}

// element returns the integer register or the memory, of 4 or 8 bytes, that ModRM names.
func (m *mover) element() place {
	size := uint8(4)
	if m.wide() {
		size = 8
	}
	m.scale(int(size))
	return m.rmPlace(size)
}

// moveScalar describes movss and movsd.
func (m *mover) moveScalar() {
	r, size, stores := m.regVector(), uint8(8), m.opcode&1 != 0
	if m.rep == 0xf3 {
		size = 4
	}
	if m.mod != 3 {
		if m.scale(int(size)); stores {
			m.in.Do(isa.Store, size, isa.None, m.address(), r.word(0))
		} else {
			m.pair(r, m.get(m.rmPlace(size)), nothing)
		}
		return
	}
	dst, src := r, m.rmVector()
	if stores {
		dst, src = src, dst
	}
	rest, low := dst, src.word(0)
	if m.vector {
		rest = m.firstSource()
	}
	if size == 4 {
		low = isa.Number
	}
	m.pair(dst, low, rest.word(1))
}

// transfer0F describes the plain moves, loads and stores.
func (m *mover) transfer0F() bool {
	r, a := m.regVector(), m.firstSource()
	switch op := m.opcode; {
	case (op&0xfe == 0x10 || op == 0x2b) && m.rep != 0:
		m.moveScalar()
	case op == 0x10, op == 0x28, op == 0x6f, op == 0xf0:
		m.loadWhole()
	case op == 0x11, op == 0x29, op == 0x2b, op == 0x7f, op == 0xe7:
		m.store(r, 0, m.words())
	case op == 0x12 && m.rep == 0 && m.mod == 3: // movhlps
		m.pair(r, m.rmVector().word(1), a.word(1))
	case op == 0x12 && m.rep == 0: // movlps
		m.pair(r, m.source(1).word(0), a.word(1))
	case op == 0x16 && m.rep == 0: // movhps, movlhps
		m.pair(r, a.word(0), m.source(1).word(0))
	case op == 0x13, op == 0x17:
		m.store(r, int(op>>2&1), 1)
	case op == 0x6e: // movd, movq
		p := m.element()
		m.in.Do(isa.Move, p.size, lane, m.get(p), nothing)
		m.pair(r, isa.R(lane), nothing)
	case op == 0x7e && m.rep == 0xf3:
		m.pair(r, m.source(1).word(0), nothing)
	case op == 0x7e:
		m.set(m.element(), r.word(0))
	case op == 0xd6 && m.rep == 0xf3: // movq2dq
		m.pair(r, isa.R(firstMMX+isa.Reg(m.rm)), nothing)
	case op == 0xd6 && m.rep == 0xf2: // movdq2q
		m.in.Set(firstMMX+isa.Reg(m.reg), m.rmVector().word(0))
	case op == 0xd6 && m.mod == 3:
		m.pair(m.rmVector(), r.word(0), nothing)
	case op == 0xd6:
		m.store(r, 0, 1)
	case op == 0xf7: // maskmovdqu
		m.in.StoreCells(r.cells(min(m.words(), 2)), 8, m.implied(isa.R(rdi)))
	default:
		return false
	}
	return true
}

// lanewise combines the two sources word by word.
func (m *mover) lanewise(kind isa.OpKind) {
	n := m.words()
	a, b := m.firstSource(), m.source(n)
	if a == b && (kind == isa.Mix || kind == isa.Either) { // a way to write a move
		kind = isa.Move
	}
	for i := range staged.cells(n).N {
		m.compute(i, kind, a.word(i), b.word(i))
	}
	m.commit(m.regVector(), n)
}

func (m *mover) arithmetic0F() bool {
	isScalar := m.rep != 0
	switch op := m.opcode; {
	case op == 0x77 && m.words() == 4: // vzeroall
		m.in.Fill(isa.Cells{First: isa.FirstCell, N: 16 * vectorCells}, nothing)
	case op == 0x2e, op == 0x2f, op == 0x77, op == 0xae: // to the flags; vzeroupper; vldmxcsr
	case op&0xfe == 0x2c && !isScalar:
		m.in.Set(firstMMX+isa.Reg(m.reg), isa.Number)
	case op&0xfe == 0x2c, op&0xfe == 0x78 && isScalar, op == 0x50, op == 0xc5, op == 0xd7:
		m.number(m.regPlace(8))
	case m.vex.evex && (op == 0xc2 || op >= 0x64 && op <= 0x66 || op >= 0x74 && op <= 0x76):
		m.toMask()
	case (op == 0x55 || op == 0x57 || op == 0xdf || op == 0xef) && m.mod == 3 && m.firstSource() == m.rmVector():
		m.fill(m.regVector(), m.words(), nothing)
	case op&0xfc == 0x54, op == 0xdb, op == 0xdf, op == 0xeb, op == 0xef: // logic, which can select
		m.lanewise(isa.Mix)
	case op == 0xd4:
		m.lanewise(isa.Add)
	case op == 0xfb:
		m.lanewise(isa.Sub)
	case op >= 0x71 && op <= 0x73:
		m.shiftByConstant()
	case op == 0x2a && m.prefix() != 0x66, isScalar && (op&0xf0 == 0x50 && op != 0x5b || op == 0x7b || op == 0xc2):
		m.scalar(m.firstSource())
	default:
		return false
	}
	return true
}

// shiftByConstant describes the shifts whose reg field is a part of the opcode.
func (m *mover) shiftByConstant() {
	const psrlq, psrldq, psllq, pslldq = 2, 3, 6, 7
	dst, n, by := m.rmVector(), m.words(), int(uint8(m.imm))
	if m.vector {
		dst = m.firstSource()
	}
	rotates := m.opcode == 0x72 && m.reg < 2 && m.wide()
	if m.opcode != 0x73 && !rotates {
		m.fill(dst, n, isa.Number)
		return
	}
	src := m.source(n)
	for i := range n {
		switch half := [2]isa.Operand{src.word(i &^ 1), src.word(min(i|1, n-1))}; {
		case rotates:
			m.compute(i, isa.Mix, src.word(i), isa.Number)
		case m.reg == psrlq:
			m.compute(i, isa.Shr, src.word(i), isa.Imm(int64(by)))
		case m.reg == psllq:
			m.compute(i, isa.Shl, src.word(i), isa.Imm(int64(by)))
		case m.reg == psrldq:
			m.window(i, half[:], i&1*8+by)
		default:
			m.window(i, half[:], i&1*8-by)
		}
	}
	m.commit(dst, n)
}

// transfer0F38 describes broadcasts, and loads and stores under a mask.
func (m *mover) transfer0F38() bool {
	r, n, evex := m.regVector(), m.words(), m.vex.evex
	switch op := m.opcode; {
	case m.rep != 0:
		return false
	case op == 0x2a:
		m.loadWhole()
	case op&0xfe == 0x2c && !evex, op == 0x8c:
		m.loadWhole()
		m.in.AdmitCells(r.cells(n), nothing)
	case op&0xfe == 0x2e, op == 0x8e:
		m.store(r, 0, n)
	case op&0xbc == 0x18 && op&3 != 0:
		size := 1 << (op&3 - 1)
		src := m.source(size)
		for i := range n {
			m.pick(i, src.word(i%size))
		}
		m.commit(r, n)
	case op == 0x7c && m.wide():
		m.fill(r, n, m.get(m.rmPlace(8)))
	case op&0xfc == 0x88, op&0xfe == 0x62:
		m.compress(op == 0x63 || op&0xfe == 0x8a)
	case op&0xfc == 0x90, op&0xfc == 0xa0:
		m.gather(op >= 0xa0)
	default:
		return false
	}
	return true
}

// compress describes vpcompress and vpexpand, which move lanes by any distance.
func (m *mover) compress(stores bool) {
	in, n, size := m.in, m.words(), 4
	if m.opcode < 0x80 {
		size = 1
	}
	if m.wide() {
		size *= 2
	}
	m.scale(size)
	dst, src := m.regVector(), m.regVector()
	if stores {
		dst = m.rmVector()
	} else {
		src = m.source(n)
	}
	in.Set(lane, nothing)
	in.Gather(lane, src.cells(n))
	if !stores || m.mod == 3 {
		m.fill(dst, n, isa.R(lane))
		return
	}
	at := m.address()
	for i := range int64(n) {
		in.Do(isa.Store, 8, isa.None, at.Plus(8*i), isa.R(lane))
	}
}

// gather describes gathers and scatters. The pointers may be the base or the indexes.
func (m *mover) gather(stores bool) {
	in, r, n := m.in, m.regVector(), m.words()
	if !m.wide() || m.mod == 3 || m.rm != 4 {
		in.AdmitCells(r.cells(n), isa.Number)
		return
	}
	index := m.vectorAt(m.sib>>3&7|m.rex&2<<2, m.vex.extra&8 == 0)
	in.Set(lane, isa.Number)
	if m.opcode&1 != 0 && m.sib>>6 == 0 {
		in.Gather(lane, index.cells(n))
	}
	m.scale(8)
	m.sib, m.rex = m.sib&7|4<<3, m.rex&^2 // the address without its index
	in.Do(isa.Add, 0, lane, isa.R(lane), m.address())
	if stores {
		in.Set(staged.cell(0), isa.Number)
		in.Gather(staged.cell(0), r.cells(n))
		in.Do(isa.Store, 8, isa.None, isa.R(lane), staged.word(0))
		return
	}
	in.Do(isa.Load, 8, lane, isa.R(lane), nothing)
	in.AdmitCells(r.cells(n), isa.R(lane))
}

func (m *mover) arithmetic0F38() bool {
	evex, odd := m.vex.evex, m.opcode&1 != 0
	switch op := m.opcode; {
	case op&0xfe == 0x0e, op == 0x17, op&0xfe == 0xc6: // tests; prefetches
	case op&0xfc == 0x80 && !m.vector, op == 0x4b && !evex, op == 0xd8: // invpcid; tiles; Key Locker
		m.unknownVector()
	case m.vector && !evex && (op == 0x49 || op == 0x5c || op == 0x5e || op == 0x6c): // arithmetic on tiles
	case evex && m.rep == 0xf3 && op >= 0x10 && op < 0x40 && op&15 <= 5: // vpmov narrows
		m.narrowed()
	case evex && (op&0xfe == 0x26 || op == 0x29 || op == 0x37 || op == 0x68 || op == 0x8f || op == 0x39 && m.rep != 0):
		m.toMask()
	case evex && op&0xfe == 0x14 && m.wide(), evex && op&0xfd == 0x71 && m.wide(): // rotations
		m.lanewise(isa.Mix)
	case evex && op&0xf9 == 0x39 && m.wide(), // minima and maxima
		evex && op >= 0x64 && op <= 0x66, !m.vector && (op == 0x10 || op&0xfe == 0x14): // blends
		m.lanewise(isa.Either)
	case op >= 0x99 && op <= 0xbf && op&8 != 0 && odd: // multiply and add
		m.scalar(m.regVector())
	case evex && odd && (op == 0x2d || op == 0x43 || op&0xfc == 0x4c || op == 0xcb || op == 0xcd):
		m.scalar(m.firstSource())
	default:
		return false
	}
	return true
}

// narrowed describes an instruction that leaves numbers in the operand that ModRM names.
func (m *mover) narrowed() {
	if m.mod == 3 {
		m.fill(m.rmVector(), m.words(), isa.Number)
	}
}

// transfer0F3A describes insertions and extractions.
func (m *mover) transfer0F3A() bool {
	r, n, imm := m.regVector(), m.words(), int(uint8(m.imm))
	switch op := m.opcode; {
	case op == 0x16 && m.wide(): // pextrq
		m.set(m.element(), r.word(imm&1))
	case op&0xfc == 0x14:
		m.number(m.rmPlace(8))
	case op == 0x22 && m.wide(): // pinsrq
		m.insert(imm&1, m.get(m.element()))
	case op == 0x22:
		m.insert(imm>>1&1, isa.Number)
	case op == 0x21 && imm&[2]int{0b1100, 0b0011}[imm>>5&1] != 0: // insertps clears a part of the other word
		m.fill(r, 2, isa.Number)
	case op == 0x21:
		m.insert(imm>>5&1, isa.Number)
	case op == 0x20:
		m.insert(imm>>3&1, isa.Number)
	case op&0xdc == 0x18: // of 16 or 32 bytes
		size := 2 + int(op&2)
		first := imm * size % n
		if op&1 != 0 {
			m.store(r, first, size)
			break
		}
		a, b := m.firstSource(), m.source(size)
		for i := range n {
			if i >= first && i < first+size {
				m.pick(i, b.word(i-first))
			} else {
				m.pick(i, a.word(i))
			}
		}
		m.commit(r, n)
	default:
		return false
	}
	return true
}

// insert replaces one of the first source's two words.
func (m *mover) insert(at int, v isa.Operand) {
	if a := m.firstSource(); at == 0 || m.isMMX() {
		m.pair(m.regVector(), v, a.word(1))
	} else {
		m.pair(m.regVector(), a.word(0), v)
	}
}

func (m *mover) arithmetic0F3A() bool {
	switch op := m.opcode; {
	case op == 0x61, op == 0x63: // pcmpestri, pcmpistri
		m.in.Clobber(rcx)
	case op == 0x60, op == 0x62:
		m.fill(vector(isa.FirstCell), 2, isa.Number)
	case op&0xde == 0x1e, op&0xfe == 0x66, op == 0xc2, op&0xfc == 0x30:
		m.toMask()
	case op == 0x1d: // vcvtps2ph
		m.narrowed()
	case op >= 0x4a && op <= 0x4c: // blends
		m.lanewise(isa.Either)
	case op&0xfd == 0x71 && m.wide(): // vpshldq, vpshrdq
		m.lanewise(isa.Mix)
	case op == 0x25:
		m.ternary()
	case op&0xfe == 0x0a, op == 0x27, op == 0x51, op == 0x55, op == 0x57:
		m.scalar(m.firstSource())
	default:
		return false
	}
	return true
}

// ternary describes vpternlog, whose constant is the truth table of three sources.
func (m *mover) ternary() {
	r, n, table := m.regVector(), m.words(), uint8(m.imm)
	a, b := m.firstSource(), m.source(n)
	if table == 0 || table == 0xff {
		m.fill(r, n, isa.Imm(m.imm))
		return
	}
	for i := range staged.cells(n).N {
		m.compute(i, isa.Mix, a.word(i), b.word(i))
		if table>>4 != table&15 {
			m.compute(i, isa.Mix, staged.word(i), r.word(i))
		}
	}
	m.commit(r, n)
}
