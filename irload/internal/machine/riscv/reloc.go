package riscv

import (
	"debug/elf"
	"encoding/binary"
	"fmt"

	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// Types that debug/elf has no names for.
const (
	relTLSDesc    elf.R_RISCV = 12
	relGOT32PCRel elf.R_RISCV = 41
	relIRelative  elf.R_RISCV = 58
	relPLT32      elf.R_RISCV = 59
	relSetULEB128 elf.R_RISCV = 60
	relSubULEB128 elf.R_RISCV = 61
	relTLSDescHi  elf.R_RISCV = 62
	relTLSDescEnd elf.R_RISCV = 65
)

// dynamic returns the meaning of the relocations that a loader applies, given the
// type that stores a whole address.
func dynamic(word elf.R_RISCV) map[uint32]isa.DynamicKind {
	kinds := map[uint32]isa.DynamicKind{
		uint32(elf.R_RISCV_RELATIVE):     isa.Relative,
		uint32(elf.R_RISCV_32):           isa.Static,
		uint32(elf.R_RISCV_JUMP_SLOT):    isa.JumpSlot,
		uint32(relIRelative):             isa.IRelative,
		uint32(elf.R_RISCV_COPY):         isa.Copied,
		uint32(elf.R_RISCV_TLS_DTPMOD32): isa.Opaque,
		uint32(elf.R_RISCV_TLS_DTPMOD64): isa.Opaque,
		uint32(elf.R_RISCV_TLS_DTPREL32): isa.Opaque,
		uint32(elf.R_RISCV_TLS_DTPREL64): isa.Opaque,
		uint32(elf.R_RISCV_TLS_TPREL32):  isa.Opaque,
		uint32(elf.R_RISCV_TLS_TPREL64):  isa.Opaque,
		uint32(relTLSDesc):               isa.Descriptor,
	}
	kinds[uint32(word)] = isa.Absolute
	return kinds
}

// relocate applies relocations as a linker does that relaxes nothing.
func (c target) relocate(s *isa.Section) error {
	// The low half of a distance names the instruction with the high half.
	distances := map[uint64]int64{}
	for _, r := range s.Relocs {
		place, v := s.Addr+r.Offset, r.Symbol+uint64(r.Addend)
		switch elf.R_RISCV(r.Type) {
		case elf.R_RISCV_PCREL_HI20:
			distances[place] = int64(v - place)
		case elf.R_RISCV_GOT_HI20:
			distances[place] = int64(s.Slot(v) - place)
		case elf.R_RISCV_TLS_GOT_HI20, elf.R_RISCV_TLS_GD_HI20, relTLSDescHi:
			distances[place] = int64(s.UnknownSlot(v) - place)
		}
	}
	for _, r := range s.Relocs {
		if err := c.apply(s, r, distances); err != nil {
			return err
		}
	}
	return nil
}

func (c target) apply(s *isa.Section, r isa.Reloc, distances map[uint64]int64) error {
	place, v := s.Addr+r.Offset, int64(r.Symbol)+r.Addend
	distance := v - int64(place)
	put := func(size int, l field.Layout, v int64, fits bool) error {
		return field.Edit(s, r, size, binary.LittleEndian, func(w field.Word) (field.Word, bool) { return l.Put(w, v), fits })
	}
	high := func(v int64) error { return put(4, immU, v+0x800, !c.is64 || immU.Fits((v+0x800)&^0xfff)) }

	switch t := elf.R_RISCV(r.Type); t {
	case elf.R_RISCV_BRANCH:
		return put(4, immB, distance, immB.Fits(distance))
	case elf.R_RISCV_JAL:
		return put(4, immJ, distance, immJ.Fits(distance))
	case elf.R_RISCV_RVC_BRANCH:
		return put(2, immBranch, distance, immBranch.Fits(distance))
	case elf.R_RISCV_RVC_JUMP:
		return put(2, immJump, distance, immJump.Fits(distance))
	case elf.R_RISCV_CALL, elf.R_RISCV_CALL_PLT:
		if _, err := s.Field(r, 8); err != nil {
			return err
		}
		if err := high(distance); err != nil {
			return err
		}
		r.Offset += 4
		return put(4, immI, distance, true)
	case elf.R_RISCV_HI20:
		return high(v)
	case elf.R_RISCV_TPREL_HI20:
		return high(s.Offset(r))
	case elf.R_RISCV_TPREL_LO12_I:
		return put(4, immI, s.Offset(r), true)
	case elf.R_RISCV_TPREL_LO12_S:
		return put(4, immS, s.Offset(r), true)
	case elf.R_RISCV_LO12_I:
		return put(4, immI, v, true)
	case elf.R_RISCV_LO12_S:
		return put(4, immS, v, true)
	case elf.R_RISCV_PCREL_HI20, elf.R_RISCV_GOT_HI20, elf.R_RISCV_TLS_GOT_HI20, elf.R_RISCV_TLS_GD_HI20, relTLSDescHi:
		return high(distances[place])
	case elf.R_RISCV_PCREL_LO12_I, elf.R_RISCV_PCREL_LO12_S:
		low, ok := distances[r.Symbol]
		if !ok {
			return fmt.Errorf("the relocation at offset %#x is the low half of an address that has no high half", r.Offset)
		}
		if t == elf.R_RISCV_PCREL_LO12_S {
			return put(4, immS, low+r.Addend, true)
		}
		return put(4, immI, low+r.Addend, true)
	}
	return applyData(s, r, uint64(v))
}

// applyData applies the relocations that change no instruction.
func applyData(s *isa.Section, r isa.Reloc, v uint64) error {
	place := s.Addr + r.Offset
	switch t := elf.R_RISCV(r.Type); {
	case t == elf.R_RISCV_32, t == elf.R_RISCV_64:
		return s.PutLittle(r, 4*int(t), v)
	case t == elf.R_RISCV_32_PCREL, t == relPLT32:
		return s.PutLittle(r, 4, v-place)
	case t == relGOT32PCRel:
		return s.PutLittle(r, 4, s.Slot(r.Symbol)+uint64(r.Addend)-place)
	case t >= elf.R_RISCV_ADD8 && t <= elf.R_RISCV_ADD64:
		return add(s, r, 1<<(t-elf.R_RISCV_ADD8), v)
	case t >= elf.R_RISCV_SUB8 && t <= elf.R_RISCV_SUB64:
		return add(s, r, 1<<(t-elf.R_RISCV_SUB8), -v)
	case t >= elf.R_RISCV_SET8 && t <= elf.R_RISCV_SET32:
		size := 1 << (t - elf.R_RISCV_SET8)
		return s.PutLittle(r, size, v&(1<<(8*size)-1))
	case t == elf.R_RISCV_SET6, t == elf.R_RISCV_SUB6:
		b := &s.Data[r.Offset]
		if t == elf.R_RISCV_SUB6 {
			v = uint64(*b) - v
		}
		*b = *b&0xc0 | byte(v)&0x3f
	case t == relSetULEB128, t == relSubULEB128:
		return putULEB128(s, r, v, t == relSubULEB128)
	case t == elf.R_RISCV_NONE, t == elf.R_RISCV_RELAX, t == elf.R_RISCV_ALIGN,
		t == elf.R_RISCV_TLS_DTPREL32, t == elf.R_RISCV_TLS_DTPREL64,
		t == elf.R_RISCV_TPREL_ADD, t > relTLSDescHi && t <= relTLSDescEnd:
		// Hints, and offsets in thread-local storage.
	default:
		return field.Unsupported(r, t)
	}
	return nil
}

// add adds v to a number of size bytes, which may wrap: a difference of two
// addresses is made in two steps.
func add(s *isa.Section, r isa.Reloc, size int, v uint64) error {
	b, err := s.Field(r, size)
	if err != nil {
		return err
	}
	var old [8]byte
	copy(old[:], b)
	copy(b, binary.LittleEndian.AppendUint64(nil, binary.LittleEndian.Uint64(old[:])+v))
	return nil
}

// putULEB128 sets a number or subtracts from it, and keeps its length.
func putULEB128(s *isa.Section, r isa.Reloc, v uint64, subtract bool) error {
	b := s.Data[r.Offset:]
	old, n := binary.Uvarint(b)
	if n <= 0 {
		return fmt.Errorf("the relocation at offset %#x applies to no LEB128 number", r.Offset)
	}
	if subtract {
		v = old - v
	}
	for i := range n {
		b[i] = b[i]&0x80 | byte(v>>(7*i))&0x7f
	}
	return nil
}
