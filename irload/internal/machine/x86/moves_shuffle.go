package x86

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// This file follows pointers through the instructions that rearrange lanes.

// A shuffle is a way in which a constant, or the opcode alone, chooses lanes.
type shuffle uint8

const (
	unpackLow    shuffle = iota // punpcklqdq, unpcklpd
	unpackHigh                  // punpckhqdq, unpckhpd
	duplicate                   // movddup
	fourOfOne                   // pshufd, vpermilps
	fourOfTwo                   // shufps
	twoOfOne                    // vpermilpd
	twoOfTwo                    // shufpd
	lowHalfwords                // pshuflw
	topHalfwords                // pshufhw
	acrossHalves                // vpermq
	halves                      // vperm2i128
	quarters                    // vshufi64x2
	blendWords                  // blendpd
	blendDwords                 // blendps, vpblendd
	blendShorts                 // pblendw
	alignBytes                  // palignr
	alignLanes                  // valignd, valignq
)

var shuffles0F3A = [...]struct {
	known bool
	how   shuffle
}{
	0x00: {true, acrossHalves}, 0x01: {true, acrossHalves}, 0x02: {true, blendDwords}, 0x03: {true, alignLanes},
	0x04: {true, fourOfOne}, 0x05: {true, twoOfOne}, 0x06: {true, halves}, 0x0c: {true, blendDwords},
	0x0d: {true, blendWords}, 0x0e: {true, blendShorts}, 0x0f: {true, alignBytes}, 0x23: {true, quarters},
	0x43: {true, quarters}, 0x46: {true, halves},
}

func (m *mover) rearrange0F() bool {
	switch op, prefix := m.opcode, m.prefix(); {
	case op == 0x6c, op == 0x14 && prefix == 0x66:
		m.shuffle(unpackLow)
	case op == 0x6d, op == 0x15 && prefix == 0x66:
		m.shuffle(unpackHigh)
	case op == 0x12 && prefix == 0xf2:
		m.shuffle(duplicate)
	case op == 0x70 && prefix == 0x66:
		m.shuffle(fourOfOne)
	case op == 0x70 && prefix == 0xf3:
		m.shuffle(topHalfwords)
	case op == 0x70:
		m.shuffle(lowHalfwords)
	case op == 0xc6 && prefix == 0x66:
		m.shuffle(twoOfTwo)
	case op == 0xc6:
		m.shuffle(fourOfTwo)
	case op == 0xc4: // pinsrw
		m.insert(int(m.imm>>2&1), isa.Number)
	default:
		return false
	}
	return true
}

func (m *mover) rearrange0F3A() bool {
	switch op := int(m.opcode); {
	case op < len(shuffles0F3A) && shuffles0F3A[op].known:
		m.shuffle(shuffles0F3A[op].how)
	case op&0xfe == 0x48: // vpermil2ps, of XOP
		m.unknownVector()
	default:
		return false
	}
	return true
}

func (m *mover) shuffle(how shuffle) {
	n := m.words()
	if n < 4 && how >= acrossHalves && how <= quarters || n == 1 && how != lowHalfwords && how != alignBytes {
		m.unknownVector() // no such instruction has this length
		return
	}
	size := n
	if how == duplicate && n == 2 {
		size = 1
	}
	a, b := m.firstSource(), m.source(size)
	for i := range n {
		if how < blendWords {
			m.pick(i, chosenWord(how, a, b, i, n, int(uint8(m.imm))))
		} else {
			m.joinedWord(how, a, b, i)
		}
	}
	m.commit(m.regVector(), n)
}

// chosenWord returns word i of a result of n words. Pieces that make up no whole word
// of a source are a number.
func chosenWord(how shuffle, a, b vector, i, n, imm int) isa.Operand {
	even, odd := i&^1, i&1
	alternate := [2]vector{a, b}[odd]
	switch how {
	case unpackLow:
		return alternate.word(even)
	case unpackHigh:
		return alternate.word(even + 1)
	case duplicate:
		return b.word(even)
	case fourOfOne:
		return wholeWord(b, even, imm>>(4*odd))
	case fourOfTwo:
		return wholeWord(alternate, even, imm>>(4*odd))
	case twoOfOne:
		return b.word(even + imm>>i&1)
	case twoOfTwo:
		return alternate.word(even + imm>>i&1)
	case acrossHalves:
		return b.word(i&4 + imm>>(i&3*2)&3)
	case halves:
		if choice := imm >> (even * 2); choice&8 == 0 {
			return [2]vector{a, b}[choice>>1&1].word(choice&1*2 + odd)
		}
		return nothing
	case quarters:
		width := n / 4 // of each choice, in bits
		return [2]vector{a, b}[2*i/n].word(imm>>(i/2*width)&(1<<width-1)*2 + odd)
	}
	const inOrder = 0xe4
	if imm == inOrder || (odd == 1) == (how == lowHalfwords) {
		return b.word(i)
	}
	return isa.Number
}

// wholeWord returns the word that two 2-bit choices of doublewords make.
func wholeWord(v vector, even, choices int) isa.Operand {
	switch choices & 15 {
	case 0b0100:
		return v.word(even)
	case 0b1110:
		return v.word(even + 1)
	}
	return isa.Number
}

// joinedWord stages word i of a blend or an alignment, which may have parts of two.
func (m *mover) joinedWord(how shuffle, a, b vector, i int) {
	n, imm := m.words(), int(uint8(m.imm))
	switch {
	case how == alignBytes && n == 1:
		m.window(i, []isa.Operand{b.word(0), a.word(0)}, imm)
	case how == alignBytes:
		m.window(i, []isa.Operand{b.word(i &^ 1), b.word(i | 1), a.word(i &^ 1), a.word(i | 1)}, i&1*8+imm)
	case how == alignLanes:
		var both [16]isa.Operand
		for j := range n {
			both[j], both[n+j] = b.word(j), a.word(j)
		}
		if m.wide() {
			imm *= 2
		}
		m.window(i, both[:2*n], 8*i+4*imm%(8*n))
	default:
		lanes := 1 << (how - blendWords) // in a word
		switch all := 1<<lanes - 1; imm >> (i * lanes % 8) & all {
		case 0:
			m.pick(i, a.word(i))
		case all:
			m.pick(i, b.word(i))
		default:
			m.compute(i, isa.Mix, a.word(i), b.word(i))
		}
	}
}

// window stages as word i the eight bytes at an offset in some words, with zeros around
// them. Code that copies between unlike alignments moves pointers in such pieces.
func (m *mover) window(i int, words []isa.Operand, offset int) {
	var parts [2]isa.Operand
	for j := range parts {
		if at := offset>>3 + j; at >= 0 && at < len(words) {
			parts[j] = words[at]
		}
	}
	if offset&7 == 0 {
		m.pick(i, parts[0])
	} else {
		m.compute(i, isa.Mix, parts[0], parts[1])
	}
}

// rearrange0F38 describes the shuffles whose choices are in a register.
func (m *mover) rearrange0F38() bool {
	n, r, a := m.words(), m.regVector(), m.firstSource()
	switch op := m.opcode; {
	case m.rep != 0:
		return false
	case op == 0x00, op == 0x0c, op == 0x0d: // pshufb and vpermilps stay within 16 bytes
		kind := isa.Mix
		if op == 0x0d {
			kind = isa.Either
		}
		for i := range n {
			m.compute(i, kind, a.word(i&^1), a.word(min(i|1, n-1)))
		}
		m.commit(r, n)
	case op == 0x16, op == 0x36, op == 0x8d: // vpermd
		b := m.source(n)
		m.permute(b, b)
	case op >= 0x75 && op <= 0x77: // vpermi2
		m.permute(a, m.source(n))
	case op >= 0x7d && op <= 0x7f: // vpermt2
		m.permute(r, m.source(n))
	default:
		return false
	}
	return true
}

// permute lets each word of the result be any word of two sources.
func (m *mover) permute(a, b vector) {
	n := m.words()
	m.in.Set(lane, a.word(0))
	m.in.Gather(lane, a.cells(n))
	if b != a {
		m.in.Gather(lane, b.cells(n))
	}
	if ofBytes := m.opcode&7 == 5; ofBytes || !m.wide() {
		m.in.Blur(lane, isa.R(lane))
	}
	m.fill(m.regVector(), n, isa.R(lane))
}
