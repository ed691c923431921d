package arm

import (
	"debug/elf"
	"encoding/binary"

	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// Types that debug/elf has only obsolete names for.
const (
	relThumbCall = elf.R_ARM_THM_PC22
	relGOTOffset = elf.R_ARM_GOTOFF
	relBasePrel  = elf.R_ARM_GOTPC
	relGOTBrel   = elf.R_ARM_GOT32
	relTLSDesc   = elf.R_ARM_SWI24
)

// dynamic gives the meaning of the relocations that a loader applies.
var dynamic = map[uint32]isa.DynamicKind{
	uint32(elf.R_ARM_RELATIVE):        isa.Relative,
	uint32(elf.R_ARM_ABS32):           isa.Absolute,
	uint32(elf.R_ARM_GLOB_DAT):        isa.GlobalData,
	uint32(elf.R_ARM_JUMP_SLOT):       isa.JumpSlot,
	uint32(elf.R_ARM_IRELATIVE):       isa.IRelative,
	uint32(elf.R_ARM_REL32):           isa.Static,
	uint32(elf.R_ARM_PC24):            isa.Static,
	uint32(elf.R_ARM_CALL):            isa.Static,
	uint32(elf.R_ARM_JUMP24):          isa.Static,
	uint32(relThumbCall):              isa.Static,
	uint32(elf.R_ARM_THM_JUMP24):      isa.Static,
	uint32(elf.R_ARM_MOVW_ABS_NC):     isa.Static,
	uint32(elf.R_ARM_MOVT_ABS):        isa.Static,
	uint32(elf.R_ARM_THM_MOVW_ABS_NC): isa.Static,
	uint32(elf.R_ARM_THM_MOVT_ABS):    isa.Static,
	uint32(elf.R_ARM_COPY):            isa.Copied,
	uint32(elf.R_ARM_TLS_DTPMOD32):    isa.Opaque,
	uint32(elf.R_ARM_TLS_DTPOFF32):    isa.Opaque,
	uint32(elf.R_ARM_TLS_TPOFF32):     isa.Opaque,
	uint32(relTLSDesc):                isa.Descriptor,
}

// The immediates of movw and movt.
var (
	armHalf   = field.Layout{{At: 16, N: 4, To: 12}, {N: 12}}
	thumbHalf = field.Layout{{At: 16, N: 4, To: 12}, {At: 26, N: 1, To: 11}, {At: 12, N: 3, To: 8}, {N: 8}}
)

func (c target) relocate(s *isa.Section) error {
	for _, r := range s.Relocs {
		if err := (relocation{c, s, r, int64(s.Addr + r.Offset)}).apply(); err != nil {
			return err
		}
	}
	return nil
}

type relocation struct {
	target
	section *isa.Section
	isa.Reloc
	place int64
}

// addend returns the addend, given what the field holds.
func (r relocation) addend(held int64) int64 {
	if r.section.Rela {
		return r.Addend
	}
	return held
}

func (r relocation) apply() error {
	symbol, got, wide := int64(r.Symbol), int64(r.section.GOT), halves{r.code}
	switch t := elf.R_ARM(r.Type); t {
	case elf.R_ARM_ABS32, elf.R_ARM_TARGET1:
		return r.number(4, 32, symbol)
	case elf.R_ARM_ABS16:
		return r.number(2, 16, symbol)
	case elf.R_ARM_ABS8:
		return r.number(1, 8, symbol)
	case elf.R_ARM_REL32:
		return r.number(4, 32, symbol-r.place)
	case elf.R_ARM_PREL31:
		return r.number(4, 31, symbol-r.place)
	case relGOTOffset:
		return r.number(4, 32, symbol-got)
	case relBasePrel:
		return r.number(4, 32, got-r.place)
	case relGOTBrel:
		return r.number(4, 32, int64(r.section.Slot(r.Symbol))-got)
	case elf.R_ARM_GOT_PREL, elf.R_ARM_TARGET2:
		return r.number(4, 32, int64(r.section.Slot(r.Symbol))-r.place)
	case elf.R_ARM_TLS_GD32, elf.R_ARM_TLS_LDM32, elf.R_ARM_TLS_IE32:
		return r.number(4, 32, int64(r.section.UnknownSlot(r.Symbol))-r.place)
	case elf.R_ARM_TLS_LDO32, elf.R_ARM_TLS_LE32, elf.R_ARM_SBREL32:
		return r.number(4, 32, symbol-got) // see [isa.Section.Offset]

	case elf.R_ARM_CALL, elf.R_ARM_PC24, elf.R_ARM_PLT32, elf.R_ARM_JUMP24:
		return r.armBranch()
	case relThumbCall:
		return r.thumbCall()
	case elf.R_ARM_THM_JUMP24:
		return r.thumbJump(4, thumbLong)
	case elf.R_ARM_THM_JUMP19:
		return r.thumbJump(4, thumbLongIf)
	case elf.R_ARM_THM_JUMP11:
		return r.thumbJump(2, thumbShort)
	case elf.R_ARM_THM_JUMP8:
		return r.thumbJump(2, thumbShortIf)

	case elf.R_ARM_MOVW_ABS_NC, elf.R_ARM_MOVT_ABS:
		return r.half(r.code, armHalf, symbol, t == elf.R_ARM_MOVT_ABS)
	case elf.R_ARM_MOVW_PREL_NC, elf.R_ARM_MOVT_PREL:
		return r.half(r.code, armHalf, symbol-r.place, t == elf.R_ARM_MOVT_PREL)
	case elf.R_ARM_THM_MOVW_ABS_NC, elf.R_ARM_THM_MOVT_ABS:
		return r.half(wide, thumbHalf, symbol, t == elf.R_ARM_THM_MOVT_ABS)
	case elf.R_ARM_THM_MOVW_PREL_NC, elf.R_ARM_THM_MOVT_PREL:
		return r.half(wide, thumbHalf, symbol-r.place, t == elf.R_ARM_THM_MOVT_PREL)
	case elf.R_ARM_THM_ALU_ABS_G0_NC, elf.R_ARM_THM_ALU_ABS_G1_NC, elf.R_ARM_THM_ALU_ABS_G2_NC, elf.R_ARM_THM_ALU_ABS_G3:
		return r.edit(2, r.code, func(w field.Word) (field.Word, bool) {
			return w.With(0, 8, (symbol+r.addend(w.Bits(0, 8)))>>(8*(t-elf.R_ARM_THM_ALU_ABS_G0_NC))), true
		})

	case elf.R_ARM_MOVW_BREL_NC, elf.R_ARM_MOVT_BREL:
		return r.half(r.code, armHalf, symbol-got, t == elf.R_ARM_MOVT_BREL)
	case elf.R_ARM_THM_MOVW_BREL_NC, elf.R_ARM_THM_MOVT_BREL:
		return r.half(wide, thumbHalf, symbol-got, t == elf.R_ARM_THM_MOVT_BREL)

	case elf.R_ARM_NONE, elf.R_ARM_V4BX:
		return nil // marks
	default:
		return field.Unsupported(r.Reloc, t)
	}
}

func (r relocation) edit(size int, order binary.ByteOrder, change func(field.Word) (field.Word, bool)) error {
	return field.Edit(r.section, r.Reloc, size, order, change)
}

// number adds v to the low bits of a datum.
func (r relocation) number(size, bits int, v int64) error {
	return r.edit(size, r.data, func(w field.Word) (field.Word, bool) {
		v += r.addend(w.Signed(0, bits))
		return w.With(0, bits, v), bits == 32 || v>>bits == 0 || v>>(bits-1) == -1
	})
}

func (r relocation) half(order binary.ByteOrder, l field.Layout, v int64, top bool) error {
	return r.edit(4, order, func(w field.Word) (field.Word, bool) {
		if v += r.addend(l.Signed(w)); top {
			v >>= 16
		}
		return l.Put(w, v), true
	})
}

// reach returns w with its displacement set to lead from an address to the
// symbol.
func (r relocation) reach(w field.Word, d displacement, addend, from int64) (field.Word, bool) {
	distance := field.Extend(int64(r.Symbol&^1)+r.addend(addend)-from, 32)
	return d.put(w, distance), d.Fits(distance)
}

// armBranch relocates b, bl and blx. A call becomes the one that suits its
// target, if that is known.
//
// A jump cannot change the instruction set, so a linker adds a stub. Here it
// leads straight to the function, whose symbol says how to decode it.
func (r relocation) armBranch() error {
	const bl, blx = 0xeb, 0xfa
	return r.edit(4, r.code, func(w field.Word) (field.Word, bool) {
		exchange, addend := w>>25 == blx>>1, armBranch.get(w)
		if exchange {
			addend = armExchange.get(w)
		}
		switch toThumb := r.Symbol&1 != 0; {
		case r.Func && toThumb && (exchange || w>>24 == bl), !r.Func && exchange:
			return r.reach(w.With(24, 8, blx), armExchange, addend, r.place)
		case exchange:
			w = w.With(24, 8, bl)
		}
		return r.reach(w, armBranch, addend, r.place)
	})
}

func (r relocation) thumbCall() error {
	const stays = 12 // the bit that tells bl from blx
	return r.edit(4, halves{r.code}, func(w field.Word) (field.Word, bool) {
		if r.Func {
			w = w.With(stays, 1, int64(r.Symbol))
		}
		if w.Bit(stays) {
			return r.reach(w, thumbLong, thumbLong.get(w), r.place)
		}
		return r.reach(w, thumbLong, thumbLong.get(w), r.place&^3)
	})
}

func (r relocation) thumbJump(size int, d displacement) error {
	return r.edit(size, halves{r.code}, func(w field.Word) (field.Word, bool) { return r.reach(w, d, d.get(w), r.place) })
}
