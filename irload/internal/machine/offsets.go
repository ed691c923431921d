package machine

// This file finds the functions that data names by a distance rather than by an
// address, as relative vtables, init arrays and kernels' tables do. A linked file
// does not say which numbers are distances, so every reading that is in use is
// tried, and counts if it leads to the start of a function.

import (
	"debug/elf"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/machine/value"
)

// maxMisses is the number of entries in a row that lead to no function, after which
// a table of unknown length ends. Its records may have other fields.
const maxMisses = 16

// An offsets is a table of offsets, with the way to read it.
type offsets struct {
	value.Offsets
	start uint64
	// everywhere stands for all of the data, in place of start.
	everywhere bool
}

// findOffsets tries the readings that need no help from code: what relocations say,
// distances from the entry itself or from the start of its variable, and addresses
// that are narrower than a word.
func (p *program) findOffsets() {
	m := p.image
	for _, r := range m.References {
		p.takeIfFunction(taking{pointer: r.Target, by: byOffset, at: r.At})
	}
	if !p.hasOtherThanGo() {
		return
	}
	for _, v := range m.Variables {
		p.walkFromBase(v.Start, v.Size)
	}
	narrow := m.WordSize == 8 && m.Type == elf.ET_EXEC
	p.eachNumber(m.All(), 4, func(at, n uint64) {
		distance := uint64(int32(n))
		p.takeOffset(at, at+distance)
		if m.Arch.Pointer != nil && n>>30&1 != n>>31 { // ARM also has distances of 31 bits
			p.takeOffset(at, at+uint64(int32(n<<1)>>1))
		}
		if narrow {
			p.takeOffset(at, distance)
			p.takeOffset(at, n)
		}
	})
}

// hasOtherThanGo reports whether the program may hold code that is not Go's, whose
// tables are read by rules of their own.
func (p *program) hasOtherThanGo() bool {
	return p.golang == nil || p.image.Sections(".eh_frame") != nil || p.image.Sections(".init_array") != nil
}

// takeOffset takes the target of the number at an address. No distance leads to another file.
func (p *program) takeOffset(at, target uint64) bool {
	m := p.image
	target &= m.Mask()
	return m.FileAt(at) == m.FileAt(target) && p.takeIfFunction(taking{pointer: target, by: byOffset, at: at})
}

// eachNumber visits the numbers of a size in the data of some sections, other than
// zeros, at every fourth byte.
func (p *program) eachNumber(sections []*image.Section, size int, visit func(at, n uint64)) {
	m := p.image
	for _, s := range sections {
		for i := int(-s.Addr % 4); i+size <= len(s.Data) && !s.Tables; i += 4 {
			at, n := s.Addr+uint64(i), image.Uint(s.Data[i:i+size], m.Order)
			if n != 0 && p.mayBeData(s, at) && !p.frameStarts[at] {
				visit(at, n)
			}
		}
	}
}

// mayBeData reports whether an address in s may hold data rather than an instruction.
func (p *program) mayBeData(s *image.Section, addr uint64) bool {
	switch {
	case !s.Code:
		return true
	case p.image.Arch.Pointer != nil || p.inPLT(addr):
		return p.image.MarkAt(addr).Data
	}
	r := p.regionAt(addr)
	return r == nil || !r.sized
}

// walkFromBase reads what lies at an address as a table of 32-bit distances from
// that address. Size is the table's, or 0 if that is not known.
func (p *program) walkFromBase(base, size uint64) {
	s := p.image.SectionAt(base)
	if base%4 != 0 || s == nil || s.Tables || !p.mayBeData(s, base) && !p.blindAt(base) || !p.hasOtherThanGo() {
		return
	}
	p.walkOffsets(offsets{Offsets: value.Offsets{Anchor: base, Size: 4, Signed: true}, start: base}, size)
}

// walkUsedOffsets reads the tables from which code loads offsets. If it is not known
// where they lie, and they count from a landmark such as the start of the code, any
// data could be one.
func (p *program) walkUsedOffsets(o value.Offsets, tables []uint64) {
	for _, start := range tables {
		p.walkOffsets(offsets{Offsets: o, start: start}, 0)
	}
	m, key := p.image, offsets{Offsets: o, everywhere: true}
	if tables != nil || o.Size < 4 || p.walked[key] {
		return
	}
	in := m.SectionAt(o.Anchor)
	startsCode := in != nil && in.Code && in.Addr == o.Anchor || p.funcs[p.pointAt(o.Anchor).addr] != nil
	if own := m.FileAt(o.Anchor).All(); startsCode || o.Anchor <= own[0].Addr {
		p.walked[key] = true
		p.eachNumber(own, int(o.Size), func(at, n uint64) { p.takeOffset(at, o.Target(n)) })
	}
}

// walkOffsets takes the functions in a table, once. It reads at least size bytes.
func (p *program) walkOffsets(t offsets, size uint64) {
	if p.walked[t] {
		return
	}
	p.walked[t] = true
	m, step := p.image, uint64(t.Size)
	patience := maxMisses
	if t.Size < 4 { // almost any short offset leads to code
		patience = 2
	}
	// In a stripped file almost any number may lead to a function, so entries of which
	// nothing more is known cannot keep the walk going for ever.
	data, misses, doubts := m.Bytes(t.start), 0, 0
	for i := uint64(0); i+step <= uint64(len(data)); i += step {
		if i >= size && (misses >= patience || doubts >= patience*patience) {
			break
		}
		entry := image.Uint(data[i:i+step], m.Order)
		target := t.Target(entry) & m.Mask()
		if i == 0 && p.isInsideFunction(target) && size == 0 { // it is the table of a switch
			return
		}
		misses++
		if (entry != 0 || t.Anchor != t.start) && p.takeOffset(t.start+i, target) {
			misses = 0
			doubts++
			if p.funcs[p.pointAt(target).addr] != nil {
				doubts = 0
			}
		}
	}
}

func (p *program) isInsideFunction(pointer uint64) bool {
	addr := p.pointAt(pointer).addr
	r := p.regionAt(addr)
	return r != nil && r.sized && r.addr != addr
}

// startsStub reports whether a PLT stub may start at a point. A table names one in
// place of a function that another file may define.
func (p *program) startsStub(at point) bool {
	if _, ok := p.stubs[at.addr]; ok {
		return true
	}
	if !p.inPLT(at.addr) || at.mode != 0 || at.addr%4 != 0 {
		return false
	}
	if p.image.Arch.Align == 1 { // a stub has 16 bytes, or 8 if it only jumps
		var first isa.Inst
		return at.addr%16 == 0 || at.addr%8 == 0 && p.decodeAt(&first, at) == nil && first.Flow != isa.Next
	}
	var before isa.Inst
	return p.decodeAt(&before, point{addr: at.addr - 4}) != nil || before.Flow != isa.Next || before.Padding ||
		p.image.MarkAt(at.addr-4).Data
}
