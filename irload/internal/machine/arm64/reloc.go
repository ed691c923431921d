package arm64

import (
	"debug/elf"
	"encoding/binary"
	"fmt"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// Types that debug/elf has no names for.
const (
	relPLT32            elf.R_AARCH64 = 314
	relGOTPCREL32       elf.R_AARCH64 = 315
	lastTLS             elf.R_AARCH64 = 573
	relSignedAbs64      elf.R_AARCH64 = 0x244
	relSignedRelative   elf.R_AARCH64 = 0x411
	relSignedGlobalData elf.R_AARCH64 = 0x412
	relSignedTLSDesc    elf.R_AARCH64 = 0x413
	relSignedIRelative  elf.R_AARCH64 = 0x414
)

// dynamic gives the meaning of the relocations that a loader applies. A signed
// pointer is read without its signature.
var dynamic = map[uint32]isa.DynamicKind{
	uint32(elf.R_AARCH64_RELATIVE):     isa.Relative,
	uint32(relSignedRelative):          isa.SignedRelative,
	uint32(elf.R_AARCH64_ABS64):        isa.Absolute,
	uint32(relSignedAbs64):             isa.Absolute,
	uint32(elf.R_AARCH64_GLOB_DAT):     isa.GlobalData,
	uint32(relSignedGlobalData):        isa.GlobalData,
	uint32(elf.R_AARCH64_JUMP_SLOT):    isa.JumpSlot,
	uint32(elf.R_AARCH64_IRELATIVE):    isa.IRelative,
	uint32(relSignedIRelative):         isa.IRelative,
	uint32(elf.R_AARCH64_ABS32):        isa.Static,
	uint32(elf.R_AARCH64_PREL32):       isa.Static,
	uint32(elf.R_AARCH64_PREL64):       isa.Static,
	uint32(elf.R_AARCH64_COPY):         isa.Copied,
	uint32(elf.R_AARCH64_TLS_DTPMOD64): isa.Opaque,
	uint32(elf.R_AARCH64_TLS_DTPREL64): isa.Opaque,
	uint32(elf.R_AARCH64_TLS_TPREL64):  isa.Opaque,
	uint32(elf.R_AARCH64_TLSDESC):      isa.Descriptor,
	uint32(relSignedTLSDesc):           isa.Descriptor,
}

func relocate(s *isa.Section) error {
	for _, r := range s.Relocs {
		if err := apply(s, r); err != nil {
			return err
		}
	}
	return nil
}

func apply(s *isa.Section, r isa.Reloc) error {
	place, v := s.Addr+r.Offset, r.Symbol+uint64(r.Addend)
	switch t := elf.R_AARCH64(r.Type); t {
	case elf.R_AARCH64_NONE, elf.R_AARCH64_NULL, elf.R_AARCH64_TLS_DTPREL64:
		return nil
	case elf.R_AARCH64_ABS64, elf.R_AARCH64_ABS32, elf.R_AARCH64_ABS16:
		return s.PutLittle(r, 8>>(t-elf.R_AARCH64_ABS64), v)
	case elf.R_AARCH64_PREL64, elf.R_AARCH64_PREL32, elf.R_AARCH64_PREL16:
		return s.PutLittle(r, 8>>(t-elf.R_AARCH64_PREL64), v-place)
	case relSignedAbs64:
		return s.PutLittle(r, 8, v)
	case relPLT32:
		return s.PutLittle(r, 4, v-place)
	case relGOTPCREL32:
		return s.PutLittle(r, 4, s.Slot(r.Symbol)+uint64(r.Addend)-place)
	}
	field, err := s.Field(r, 4)
	if err != nil {
		return err
	}
	p := patch{w: binary.LittleEndian.Uint32(field)}
	if !p.apply(s, elf.R_AARCH64(r.Type), v, place) {
		return fmt.Errorf("the relocation at offset %#x has type %v, which is not supported", r.Offset, elf.R_AARCH64(r.Type))
	}
	if p.overflow {
		return fmt.Errorf("the relocation at offset %#x cannot reach %#x", r.Offset, v)
	}
	binary.LittleEndian.PutUint32(field, p.w)
	return nil
}

// A patch is an instruction that is being relocated.
type patch struct {
	w        uint32
	overflow bool
}

func (p *patch) apply(s *isa.Section, t elf.R_AARCH64, v, place uint64) bool {
	switch t {
	case elf.R_AARCH64_CALL26, elf.R_AARCH64_JUMP26:
		p.offset(0, 26, v-place)
	case elf.R_AARCH64_CONDBR19, elf.R_AARCH64_LD_PREL_LO19:
		p.offset(5, 19, v-place)
	case elf.R_AARCH64_GOT_LD_PREL19:
		p.offset(5, 19, s.Slot(v)-place)
	case elf.R_AARCH64_TSTBR14:
		p.offset(5, 14, v-place)
	case elf.R_AARCH64_ADR_PREL_LO21:
		p.adr(v - place)
	case elf.R_AARCH64_ADR_PREL_PG_HI21, elf.R_AARCH64_ADR_PREL_PG_HI21_NC:
		p.adr(v>>12 - place>>12)
	case elf.R_AARCH64_ADR_GOT_PAGE:
		p.adr(s.Slot(v)>>12 - place>>12)
	case elf.R_AARCH64_LD64_GOT_LO12_NC:
		p.set(10, 12, s.Slot(v)&0xfff>>3)
	case elf.R_AARCH64_LD64_GOTPAGE_LO15:
		p.set(10, 12, (s.Slot(v)-s.GOT&^0xfff)>>3)
	case elf.R_AARCH64_ADD_ABS_LO12_NC, elf.R_AARCH64_LDST8_ABS_LO12_NC:
		p.set(10, 12, v)
	case elf.R_AARCH64_LDST16_ABS_LO12_NC, elf.R_AARCH64_LDST32_ABS_LO12_NC, elf.R_AARCH64_LDST64_ABS_LO12_NC:
		p.set(10, 12, v&0xfff>>(t-elf.R_AARCH64_LDST16_ABS_LO12_NC+1))
	case elf.R_AARCH64_LDST128_ABS_LO12_NC:
		p.set(10, 12, v&0xfff>>4)
	case elf.R_AARCH64_MOVW_UABS_G0, elf.R_AARCH64_MOVW_UABS_G0_NC, elf.R_AARCH64_MOVW_UABS_G1, elf.R_AARCH64_MOVW_UABS_G1_NC,
		elf.R_AARCH64_MOVW_UABS_G2, elf.R_AARCH64_MOVW_UABS_G2_NC, elf.R_AARCH64_MOVW_UABS_G3:
		p.set(5, 16, v>>(16*((t-elf.R_AARCH64_MOVW_UABS_G0)/2)))
	case elf.R_AARCH64_TLSGD_ADR_PAGE21, elf.R_AARCH64_TLSLD_ADR_PAGE21,
		elf.R_AARCH64_TLSIE_ADR_GOTTPREL_PAGE21, elf.R_AARCH64_TLSDESC_ADR_PAGE21:
		p.adr(s.UnknownSlot(v)>>12 - place>>12)
	case elf.R_AARCH64_TLSIE_LD64_GOTTPREL_LO12_NC, elf.R_AARCH64_TLSDESC_LD64_LO12_NC:
		p.set(10, 12, s.UnknownSlot(v)&0xfff>>3)
	case elf.R_AARCH64_TLSIE_LD_GOTTPREL_PREL19, elf.R_AARCH64_TLSDESC_LD_PREL19:
		p.offset(5, 19, s.UnknownSlot(v)-place)
	case elf.R_AARCH64_TLSLE_ADD_TPREL_HI12:
		p.set(10, 12, (v-s.GOT)>>12) // see [isa.Section.Offset]
	case elf.R_AARCH64_TLSLE_ADD_TPREL_LO12, elf.R_AARCH64_TLSLE_ADD_TPREL_LO12_NC:
		p.set(10, 12, v-s.GOT)
	default:
		// The other thread-local types hold no address.
		return t >= elf.R_AARCH64_TLSGD_ADR_PREL21 && t <= lastTLS
	}
	return true
}

func (p *patch) set(low, n int, v uint64) {
	mask := uint32(1<<n-1) << low
	p.w = p.w&^mask | uint32(v)<<low&mask
}

// offset sets a signed field that counts words.
func (p *patch) offset(low, n int, distance uint64) {
	sign := int64(distance) >> (n + 1)
	p.overflow = sign != 0 && sign != -1
	p.set(low, n, distance>>2)
}

func (p *patch) adr(v uint64) {
	p.offset(5, 19, v)
	p.set(29, 2, v)
}
