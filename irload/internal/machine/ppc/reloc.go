package ppc

import (
	"debug/elf"

	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// Types that debug/elf has no names for.
const (
	relGOTDTPRel16HA elf.R_PPC = 94
	relTLSLD         elf.R_PPC = 96
	relPLTSeq        elf.R_PPC = 119
	relPLTCall       elf.R_PPC = 120
	relIRelative     elf.R_PPC = 248
	relRel16         elf.R_PPC = 249
	relRel16HA       elf.R_PPC = 252
)

// dynamic gives the meaning of the relocations that a loader applies. Code that
// is not position-independent leaves it those of its own instructions.
var dynamic = map[uint32]isa.DynamicKind{
	uint32(elf.R_PPC_RELATIVE):        isa.Relative,
	uint32(elf.R_PPC_ADDR32):          isa.Absolute,
	uint32(elf.R_PPC_UADDR32):         isa.Absolute,
	uint32(elf.R_PPC_GLOB_DAT):        isa.GlobalData,
	uint32(elf.R_PPC_JMP_SLOT):        isa.JumpSlot,
	uint32(relIRelative):              isa.IRelative,
	uint32(elf.R_PPC_ADDR24):          isa.Static,
	uint32(elf.R_PPC_ADDR16):          isa.Static,
	uint32(elf.R_PPC_ADDR16_LO):       isa.Static,
	uint32(elf.R_PPC_ADDR16_HI):       isa.Static,
	uint32(elf.R_PPC_ADDR16_HA):       isa.Static,
	uint32(elf.R_PPC_ADDR14):          isa.Static,
	uint32(elf.R_PPC_ADDR14_BRTAKEN):  isa.Static,
	uint32(elf.R_PPC_ADDR14_BRNTAKEN): isa.Static,
	uint32(elf.R_PPC_REL24):           isa.Static,
	uint32(elf.R_PPC_REL14):           isa.Static,
	uint32(elf.R_PPC_REL32):           isa.Static,
	uint32(elf.R_PPC_TPREL16_LO):      isa.Static,
	uint32(elf.R_PPC_TPREL16_HI):      isa.Static,
	uint32(elf.R_PPC_TPREL16_HA):      isa.Static,
	uint32(elf.R_PPC_COPY):            isa.Copied,
	uint32(elf.R_PPC_DTPMOD32):        isa.Opaque,
	uint32(elf.R_PPC_DTPREL32):        isa.Opaque,
	uint32(elf.R_PPC_TPREL32):         isa.Opaque,
}

func (c target) relocate(s *isa.Section) error {
	for _, r := range s.Relocs {
		if err := c.apply(s, r); err != nil {
			return err
		}
	}
	return nil
}

func (c target) apply(s *isa.Section, r isa.Reloc) error {
	place, v := int64(s.Addr+r.Offset), int64(r.Symbol)+r.Addend
	put := func(size int, v int64, fits bool) error {
		return field.Edit(s, r, size, c.order, func(field.Word) (field.Word, bool) { return field.Word(v), fits })
	}
	jump := func(l field.Layout, v int64) error {
		v = field.Extend(v, 32)
		return field.Edit(s, r, 4, c.order, func(w field.Word) (field.Word, bool) { return l.Put(w, v), l.Fits(v) })
	}
	// Halfword types come in fours: all of a value, its low half, its high
	// half, and its high half adjusted for the sign of the low one.
	half := func(which elf.R_PPC, v int64) error {
		return put(2, [4]int64{v, v, v >> 16, (v + 0x8000) >> 16}[which], which != 0 || field.Extend(v, 16) == field.Extend(v, 32))
	}

	switch t := elf.R_PPC(r.Type); {
	case t == elf.R_PPC_ADDR32, t == elf.R_PPC_UADDR32:
		return put(4, v, true)
	case t == elf.R_PPC_REL32:
		return put(4, v-place, true)
	case t == elf.R_PPC_REL24, t == elf.R_PPC_LOCAL24PC:
		return jump(longBranch, v-place)
	case t == elf.R_PPC_PLTREL24: // its addend says what r30 points at
		return jump(longBranch, int64(r.Symbol)-place)
	case t == elf.R_PPC_ADDR24:
		return jump(longBranch, v)
	case t >= elf.R_PPC_REL14 && t <= elf.R_PPC_REL14_BRNTAKEN:
		return jump(shortBranch, v-place)
	case t >= elf.R_PPC_ADDR14 && t <= elf.R_PPC_ADDR14_BRNTAKEN:
		return jump(shortBranch, v)
	case t >= elf.R_PPC_ADDR16 && t <= elf.R_PPC_ADDR16_HA:
		return half(t-elf.R_PPC_ADDR16, v)
	case t >= relRel16 && t <= relRel16HA:
		return half(t-relRel16, v-place)
	case t >= elf.R_PPC_GOT16 && t <= elf.R_PPC_GOT16_HA:
		return half(t-elf.R_PPC_GOT16, int64(s.Slot(uint64(v))-s.GOT))
	case t >= elf.R_PPC_PLT16_LO && t <= elf.R_PPC_PLT16_HA:
		// An inline PLT call. Whatever it adds to, make it add to zero.
		if t == elf.R_PPC_PLT16_HA {
			if err := c.setBase(s, r, 0); err != nil {
				return err
			}
		}
		return half(t-elf.R_PPC_PLT16_LO+1, int64(s.Slot(r.Symbol)))
	case t == elf.R_PPC_EMB_SDA21: // the linker chooses r2 or r13, and neither is known
		r.Offset &^= 3
		return field.Edit(s, r, 4, c.order, func(w field.Word) (field.Word, bool) {
			return w.With(16, 5, 13).With(0, 16, s.Offset(r)), true
		})
	case t == elf.R_PPC_SDAREL16, t == elf.R_PPC_EMB_SDA2REL, t == elf.R_PPC_TPREL16, t == elf.R_PPC_DTPREL16:
		return put(2, s.Offset(r), true)
	case t >= elf.R_PPC_TPREL16_LO && t <= elf.R_PPC_TPREL16_HA:
		return half(t-elf.R_PPC_TPREL16, s.Offset(r))
	case t >= elf.R_PPC_DTPREL16_LO && t <= elf.R_PPC_DTPREL16_HA:
		return half(t-elf.R_PPC_DTPREL16, s.Offset(r))
	case t >= elf.R_PPC_GOT_TLSGD16 && t <= relGOTDTPRel16HA:
		return half((t-elf.R_PPC_GOT_TLSGD16)%4, int64(s.UnknownSlot(uint64(v))-s.GOT))
	case t == elf.R_PPC_NONE, t == relPLTSeq, t == relPLTCall, t >= elf.R_PPC_TLS && t <= relTLSLD:
		return nil // marks, and data that holds no address
	default:
		return field.Unsupported(r, t)
	}
}

// setBase sets the RA field of the instruction that r lies in.
func (c target) setBase(s *isa.Section, r isa.Reloc, n int64) error {
	r.Offset &^= 3
	return field.Edit(s, r, 4, c.order, func(w field.Word) (field.Word, bool) { return w.With(16, 5, n), true })
}
