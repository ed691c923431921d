package x86

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// This file reads and writes the operands of vector instructions, word by word.

// A vector is the first cell of a vector register. Words 0 to 3 have a cell each,
// and words 4 to 7 share one.
type vector isa.Reg

const (
	vectorCells = 5
	firstMMX    = isa.FirstCell + 32*vectorCells
	firstMask   = firstMMX + 8 // compilers spill integer registers to masks

	// An operand in memory is loaded to fetched. A result is built in staged, since
	// its register may be a source too.
	fetched = vector(isa.FirstScratch)
	staged  = fetched + vectorCells
	lane    = isa.Reg(staged + vectorCells)
)

var allCells = isa.Cells{First: isa.FirstCell, N: int(firstMask + 8 - isa.FirstCell)}

func (v vector) cell(i int) isa.Reg { return isa.Reg(v) + isa.Reg(min(i, vectorCells-1)) }

func (v vector) word(i int) isa.Operand { return isa.R(v.cell(i)) }

// cells returns the cells of the first n words.
func (v vector) cells(n int) isa.Cells { return isa.Cells{First: isa.Reg(v), N: min(n, vectorCells)} }

// prefix returns the prefix that chooses among the meanings of an opcode, or 0.
func (f *fields) prefix() uint8 {
	if f.rep == 0 && (f.short || f.vex.last&3 == 1) {
		return 0x66
	}
	return f.rep
}

func (f *fields) wide() bool { return f.rex&8 != 0 }

func (f *fields) masked() bool { return f.vex.extra&7 != 0 }

func (f *fields) isMMX() bool {
	return !f.vector && f.prefix() == 0 && (f.space != space0F || f.opcode >= 0x60 && f.opcode != 0xc2 && f.opcode != 0xc6) &&
		(f.space == space0F || f.opcode < 0x20)
}

// words returns the length of the instruction's vectors.
func (f *fields) words() int {
	switch {
	case f.isMMX():
		return 1
	case !f.vex.evex:
		return 2 << (f.vex.last >> 2 & 1)
	case f.vex.extra&0x10 != 0 && f.mod == 3: // the length's bits choose the rounding
		return 8
	}
	return 2 << min(f.vex.extra>>5&3, 2)
}

// vectorAt returns a register by number. Only EVEX has the bit high.
func (f *fields) vectorAt(number uint8, high bool) vector {
	if f.isMMX() {
		return vector(firstMMX) + vector(number&7)
	}
	if high && f.vex.evex {
		number += 16
	}
	return vector(isa.FirstCell) + vector(number)*vectorCells
}

func (f *fields) regVector() vector { return f.vectorAt(f.reg|f.rex&4<<1, f.vex.first&0x10 == 0) }

func (f *fields) rmVector() vector { return f.vectorAt(f.rm|f.rex&1<<3, f.rex&2 != 0) }

// firstSource returns the register that vvvv names. Without VEX it is the destination.
func (f *fields) firstSource() vector {
	if !f.vector {
		return f.regVector()
	}
	return f.vectorAt(f.vvvv, f.vex.extra&8 == 0)
}

// scale applies EVEX's rule that a short displacement counts in operands.
func (m *mover) scale(size int) {
	if m.vex.evex && m.mod == 1 {
		m.disp, m.mod = m.disp*int64(size), 2
	}
}

// source returns the operand of n words that ModRM names.
func (m *mover) source(n int) vector {
	switch {
	case m.mod == 3:
		return m.rmVector()
	case m.vex.extra&0x10 == 0:
		m.load(fetched, n)
	case m.wide(): // a broadcast
		m.load(fetched, 1)
		m.in.Fill(fetched.cells(n), fetched.word(0))
	default:
		m.in.Fill(fetched.cells(n), isa.Number)
	}
	return fetched
}

func (m *mover) load(v vector, n int) {
	m.scale(8 * n)
	at := m.address()
	m.in.LoadCells(v.cells(n), 8, at)
	for i := vectorCells; i < n; i++ {
		m.in.Do(isa.Load, 8, lane, at.Plus(8*int64(i)), nothing)
		m.in.Admit(v.cell(i), isa.R(lane))
	}
}

// store writes n words of v, from word first on, to the operand that ModRM names.
func (m *mover) store(v vector, first, n int) {
	if m.mod == 3 {
		for i := range n {
			m.pick(i, v.word(first+i))
		}
		m.commit(m.rmVector(), n)
		return
	}
	m.scale(8 * n)
	at := m.address()
	for i := range n {
		m.in.Do(isa.Store, 8, isa.None, at.Plus(8*int64(i)), v.word(first+i))
	}
}

// compute stages word i of the result. The words must come in order.
func (m *mover) compute(i int, kind isa.OpKind, a, b isa.Operand) {
	if i < vectorCells {
		m.in.Do(kind, 0, staged.cell(i), a, b)
		return
	}
	m.in.Do(kind, 0, lane, a, b)
	m.in.Admit(staged.cell(i), isa.R(lane))
}

func (m *mover) pick(i int, v isa.Operand) { m.compute(i, isa.Move, v, nothing) }

// commit writes the n staged words to dst.
func (m *mover) commit(dst vector, n int) {
	for i := range dst.cells(n).N {
		m.deliver(dst.cell(i), staged.word(i))
	}
	m.clearAbove(dst, n)
}

// fill gives n words of dst the same value.
func (m *mover) fill(dst vector, n int, v isa.Operand) {
	for i := range dst.cells(n).N {
		m.deliver(dst.cell(i), v)
	}
	m.clearAbove(dst, n)
}

// deliver writes one cell, unless a mask may keep or clear it.
func (m *mover) deliver(cell isa.Reg, v isa.Operand) {
	switch {
	case !m.masked():
		m.in.Set(cell, v)
	case m.vex.extra&0x80 != 0:
		m.in.Do(isa.Either, 0, cell, v, nothing)
	default:
		m.in.Admit(cell, v)
	}
}

// clearAbove clears the words past a result, which only legacy encodings keep.
func (m *mover) clearAbove(dst vector, n int) {
	for i := n; m.vector && i < vectorCells; i++ {
		m.in.Set(dst.cell(i), nothing)
	}
}
