package ppc

import (
	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// The top halves of instructions, and whole ones.
const (
	stwuR1      = 0x9421
	addisR30    = 0x3fde
	addisR30R13 = 0x3fcd
	addiR30     = 0x3bde
	addisR11R30 = 0x3d7e
	lwzR11R30   = 0x817e
	lwzR11R11   = 0x816b
	mflrR30     = 0x7fc802a6
	mtctrR11    = 0x7d6903a6
)

// stubs finds the slots of position-independent PLT stubs, which address them
// from r30. Each object file points r30 at a table of its own, so the value is
// read from the prologues of a stub's callers. A stub is left out, and so stays
// unknown code, unless they all agree on a slot of the PLT.
func (c target) stubs(m isa.Memory) map[uint64]uint64 {
	plts := append(m.Sections(".plt"), m.Sections(".iplt")...)
	inPLT := func(addr uint64) bool {
		for _, s := range plts {
			if addr-s.Addr < uint64(len(s.Data)) {
				return true
			}
		}
		return false
	}
	slots, doubtful := map[uint64]uint64{}, map[uint64]bool{}
	for _, prefix := range []string{".init", ".text", ".fini", "__libc_"} {
		for _, s := range m.Sections(prefix) {
			c.calls(m, s, func(stub uint64, r30 uint32) {
				if offset, ok := c.stubOffset(m.Bytes(stub)); ok {
					slot := uint64(r30 + offset)
					if old, seen := slots[stub]; seen && old != slot || !inPLT(slot) {
						doubtful[stub] = true
					}
					slots[stub] = slot
				}
			})
		}
	}
	for stub := range doubtful {
		delete(slots, stub)
	}
	return slots
}

// calls reports each direct call in s that follows a prologue which sets r30.
func (c target) calls(m isa.Memory, s isa.Section, report func(target uint64, r30 uint32)) {
	var here, r30 uint32 // here: what the last "bcl 20,31" left in lr
	var loaded [32]uint32
	known, starting := false, false // starting: the code is glibc's _start, which ends in a jump
	for at := 0; at+4 <= len(s.Data); at += 4 {
		w, addr := field.Word(c.order.Uint32(s.Data[at:])), s.Addr+uint64(at)
		switch offset := uint32(w.Signed(0, 16)); {
		case w>>16 == stwuR1:
			known, starting = false, false
		case w>>16 == addisR30R13 && uint32(addr)-here < 32:
			r30, starting = here+offset<<16, true
		case w&0xfc000003 == 0x48000000 && starting:
			report(destination(w, addr, longBranch), r30)
			starting = false
		case w == 0x429f0005, w == 0x48000005:
			here = uint32(addr) + 4
		case w == mflrR30:
			r30, known = here, true
		case w>>16 == addisR30:
			r30 += offset << 16
		case w>>16 == addiR30:
			r30 += offset
		case w>>26 == 32 && ra(w) == r0+30: // lwz: the distance may lie in the code
			if b := m.Bytes(uint64(r30 + offset)); len(b) >= 4 {
				loaded[w.Bits(21, 5)] = c.order.Uint32(b)
			}
		case w&0xffe0ffff == 0x7fc0f214: // add r30, rA, r30
			r30 += loaded[w.Bits(16, 5)]
		case w&0xfc000003 == 0x48000001 && known:
			report(destination(w, addr, longBranch), r30)
		}
	}
}

// stubOffset returns the distance from r30 to the slot that code jumps through.
func (c target) stubOffset(code []byte) (offset uint32, ok bool) {
	word := func(i int) field.Word {
		if len(code) < 4*i+4 {
			return 0
		}
		return field.Word(c.order.Uint32(code[4*i:]))
	}
	i, load := 0, field.Word(lwzR11R30)
	if word(0)>>16 == addisR11R30 {
		offset, i, load = uint32(word(0))<<16, 1, lwzR11R11
	}
	return offset + uint32(word(i).Signed(0, 16)), word(i)>>16 == load && word(i+1) == mtctrR11 && word(i+2) == bctr
}
