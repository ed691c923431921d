package x86

import (
	"debug/elf"
	"fmt"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// dynamic gives the meaning of the relocations that a loader applies.
var dynamic = map[uint32]isa.DynamicKind{
	uint32(elf.R_X86_64_RELATIVE):  isa.Relative,
	uint32(elf.R_X86_64_64):        isa.Absolute,
	uint32(elf.R_X86_64_GLOB_DAT):  isa.GlobalData,
	uint32(elf.R_X86_64_JMP_SLOT):  isa.JumpSlot,
	uint32(elf.R_X86_64_IRELATIVE): isa.IRelative,
	uint32(elf.R_X86_64_32):        isa.Static,
	uint32(elf.R_X86_64_32S):       isa.Static,
	uint32(elf.R_X86_64_PC32):      isa.Static,
	uint32(elf.R_X86_64_PC64):      isa.Static,
	uint32(elf.R_X86_64_COPY):      isa.Copied,
	uint32(elf.R_X86_64_DTPMOD64):  isa.Opaque,
	uint32(elf.R_X86_64_DTPOFF64):  isa.Opaque,
	uint32(elf.R_X86_64_TPOFF64):   isa.Opaque,
	uint32(elf.R_X86_64_SIZE64):    isa.Opaque,
	uint32(elf.R_X86_64_TLSDESC):   isa.Descriptor,
}

func relocate(s *isa.Section) error {
	for _, r := range s.Relocs {
		place, addend := s.Addr+r.Offset, uint64(r.Addend)
		v, size := r.Symbol+addend, 4
		switch t := elf.R_X86_64(r.Type); t {
		case elf.R_X86_64_64:
			size = 8
		case elf.R_X86_64_32, elf.R_X86_64_32S:
		case elf.R_X86_64_16:
			size = 2
		case elf.R_X86_64_8:
			size = 1
		case elf.R_X86_64_PC64:
			v, size = v-place, 8
		case elf.R_X86_64_PC32, elf.R_X86_64_PLT32:
			v -= place
		case elf.R_X86_64_PC16:
			v, size = v-place, 2
		case elf.R_X86_64_PC8:
			v, size = v-place, 1
		case elf.R_X86_64_GOTPCREL, elf.R_X86_64_GOTPCRELX, elf.R_X86_64_REX_GOTPCRELX:
			v = s.Slot(r.Symbol) + addend - place
		case elf.R_X86_64_GOTPCREL64:
			v, size = s.Slot(r.Symbol)+addend-place, 8
		case elf.R_X86_64_GOT32:
			v = s.Slot(r.Symbol) + addend - s.GOT
		case elf.R_X86_64_GOT64, elf.R_X86_64_GOTPLT64:
			v, size = s.Slot(r.Symbol)+addend-s.GOT, 8
		case elf.R_X86_64_GOTOFF64, elf.R_X86_64_PLTOFF64:
			v, size = v-s.GOT, 8
		case elf.R_X86_64_GOTPC32:
			v = s.GOT + addend - place
		case elf.R_X86_64_GOTPC64:
			v, size = s.GOT+addend-place, 8
		case elf.R_X86_64_TLSGD, elf.R_X86_64_TLSLD, elf.R_X86_64_GOTTPOFF, elf.R_X86_64_GOTPC32_TLSDESC:
			v = s.UnknownSlot(r.Symbol) + addend - place
		case elf.R_X86_64_DTPOFF32, elf.R_X86_64_TPOFF32:
			v = uint64(s.Offset(r))
		case elf.R_X86_64_DTPOFF64, elf.R_X86_64_TPOFF64:
			v, size = uint64(s.Offset(r)), 8
		case elf.R_X86_64_NONE, elf.R_X86_64_TLSDESC_CALL, elf.R_X86_64_SIZE32, elf.R_X86_64_SIZE64:
			continue // no address
		default:
			return fmt.Errorf("the relocation at offset %#x has type %v, which is not supported", r.Offset, t)
		}
		if err := s.PutLittle(r, size, v); err != nil {
			return err
		}
	}
	return nil
}
