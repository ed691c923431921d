package image

// This file lists the values of ELF's enumerations that are known either to be
// handled or to change nothing about code. Any other is refused by name, since
// passing over it could give a graph that is not the program's.

import (
	"debug/elf"
	"fmt"
	"slices"
)

// Section types that debug/elf has no names for.
const (
	sectionRelr        elf.SectionType = 19
	sectionCrel        elf.SectionType = 0x40000014
	sectionAndroidRel  elf.SectionType = 0x60000001
	sectionAndroidRela elf.SectionType = 0x60000002
	sectionAndroidRelr elf.SectionType = 0x6fffff00
	sectionSFrame      elf.SectionType = 0x6ffffff4
	sectionSignedRelr  elf.SectionType = 0x70000004
)

// Dynamic tags that debug/elf has no names for.
const (
	tagRelrSize        elf.DynTag = 35
	tagRelr            elf.DynTag = 36
	tagRelrEntry       elf.DynTag = 37
	tagCrel            elf.DynTag = 0x40000026
	tagAndroidRel      elf.DynTag = 0x6000000f
	tagAndroidRelSize  elf.DynTag = 0x60000010
	tagAndroidRela     elf.DynTag = 0x60000011
	tagAndroidRelaSize elf.DynTag = 0x60000012
	tagAndroidRelr     elf.DynTag = 0x6fffe000
	tagAndroidRelrSize elf.DynTag = 0x6fffe001
	tagSignedRelrSize  elf.DynTag = 0x70000011
	tagSignedRelr      elf.DynTag = 0x70000012
)

// A supplement is what a processor's ABI adds to the known values. Types and tags
// count from the first that is reserved for processors, 0x70000000.
type supplement struct {
	headerFlags              uint32
	sectionFlags             elf.SectionFlag
	sections, segments, tags []uint32
}

const firstOfProcessor = 0x70000000

var supplements = map[elf.Machine]supplement{
	elf.EM_X86_64: {
		sectionFlags: 0x10000000,        // LARGE
		sections:     []uint32{1},       // UNWIND
		tags:         []uint32{0, 1, 3}, // PLT, PLTSZ, PLTENT
	},
	elf.EM_AARCH64: {
		sectionFlags: 0x20000000,           // PURECODE
		sections:     []uint32{3, 4, 7, 8}, // ATTRIBUTES, AUTH_RELR, MEMTAG_GLOBALS_*
		segments:     []uint32{0, 1, 2},    // ARCHEXT, UNWIND, MEMTAG_MTE
		// BTI_PLT, PAC_PLT, VARIANT_PCS, MEMTAG_*, AUTH_RELR*
		tags: []uint32{1, 3, 5, 9, 0xb, 0xc, 0xd, 0xf, 0x11, 0x12, 0x13},
	},
	elf.EM_ARM: {
		headerFlags:  0x07c00fff,        // the EABI's version, BE8, LE8 and the conventions for calls
		sectionFlags: 0x30000000,        // ENTRYSECT, PURECODE
		sections:     []uint32{1, 3, 4}, // EXIDX, ATTRIBUTES, DEBUGOVERLAY
		segments:     []uint32{0, 1},    // ARCHEXT, EXIDX
		tags:         []uint32{1},       // SYMTABSZ
	},
	elf.EM_PPC: {
		headerFlags: 0x80018000,     // EMB, RELOCATABLE, RELOCATABLE_LIB
		tags:        []uint32{0, 1}, // GOT, OPT
	},
	elf.EM_RISCV: {
		headerFlags: 0x1f,        // RVC, the floating-point ABI, RVE, TSO
		sections:    []uint32{3}, // ATTRIBUTES
		segments:    []uint32{3}, // ATTRIBUTES
		tags:        []uint32{1}, // VARIANT_CC
	},
}

// unsupported returns an error whose text starts with the given words.
func unsupported(format string, args ...any) error {
	return fmt.Errorf("%s, which is %w", fmt.Sprintf(format, args...), ErrUnsupported)
}

// spell returns the name that debug/elf has for a value, and else its number.
// That package would describe the value by its distance from an unrelated one.
func spell[T interface {
	~int | ~uint32 | ~uint8
	fmt.Stringer
}](v T) string {
	name := v.String()
	if name[0] <= '9' || slices.Contains([]byte(name), '+') {
		return fmt.Sprintf("%#x", uint32(v))
	}
	return name
}

// checkKnown fails if the headers of f hold anything that is not known.
func (f *file) checkKnown() error {
	if err := f.checkHeader(); err != nil {
		return err
	}
	for _, s := range f.Sections {
		if err := f.checkSection(s); err != nil {
			return err
		}
	}
	for i, p := range f.Progs {
		if !f.knowsSegment(p.Type) {
			return unsupported("segment %d has type %s", i, spell(p.Type))
		}
	}
	return nil
}

func (f *file) checkHeader() error {
	const armEABI, armFDPIC = 64, 65
	isARM := f.Machine == elf.EM_ARM
	switch f.OSABI {
	case elf.ELFOSABI_NONE, elf.ELFOSABI_LINUX, elf.ELFOSABI_FREEBSD, elf.ELFOSABI_NETBSD, elf.ELFOSABI_OPENBSD,
		elf.ELFOSABI_SOLARIS, elf.ELFOSABI_ARM, elf.ELFOSABI_STANDALONE:
	default:
		if isARM && f.OSABI == armFDPIC {
			return unsupported("it keeps to ARM's FDPIC ABI")
		}
		if !isARM || f.OSABI != armEABI {
			return unsupported("its OS ABI is %s", spell(f.OSABI))
		}
	}
	flags := f.flags()
	if unknown := flags &^ supplements[f.Machine].headerFlags; unknown != 0 {
		return unsupported("its header has the flag %#x in e_flags", unknown)
	}
	const lastEABI, addresses26 = 5, 0x08
	version := flags >> 24
	if isARM && version > lastEABI {
		return unsupported("it keeps to version %d of ARM's EABI", version)
	}
	if isARM && version == 0 && flags&addresses26 != 0 {
		return unsupported("it keeps to ARM's 26-bit calling convention")
	}
	return nil
}

func (f *file) checkSection(s *elf.Section) error {
	// The last three are for linkers: RETAIN, its Solaris form, and MBIND.
	const ordered, excluded = 0x40000000, 0x80000000
	const known = elf.SHF_WRITE | elf.SHF_ALLOC | elf.SHF_EXECINSTR | elf.SHF_MERGE | elf.SHF_STRINGS |
		elf.SHF_INFO_LINK | elf.SHF_LINK_ORDER | elf.SHF_GROUP | elf.SHF_TLS | ordered | excluded |
		0x200000 | 0x100000 | 0x1000000
	loaded := s.Flags&elf.SHF_ALLOC != 0
	// A loader sees only loaded sections. A linker reads the others too, and one
	// of an unknown type may hold relocations.
	if !loaded && (f.Type != elf.ET_REL || s.Flags&excluded != 0 || s.Type >= elf.SHT_LOUSER) {
		return nil
	}
	if !f.knowsSection(s.Type, loaded) {
		return unsupported("section %q has type %s", s.Name, spell(s.Type))
	}
	unknown := s.Flags &^ (known | supplements[f.Machine].sectionFlags)
	if loaded && unknown != 0 {
		return unsupported("section %q has the flag %v", s.Name, unknown)
	}
	return nil
}

func (f *file) knowsSection(t elf.SectionType, loaded bool) bool {
	switch t {
	case elf.SHT_NULL, elf.SHT_PROGBITS, elf.SHT_SYMTAB, elf.SHT_STRTAB, elf.SHT_RELA, elf.SHT_HASH, elf.SHT_DYNAMIC,
		elf.SHT_NOTE, elf.SHT_NOBITS, elf.SHT_REL, elf.SHT_DYNSYM, elf.SHT_INIT_ARRAY, elf.SHT_FINI_ARRAY,
		elf.SHT_PREINIT_ARRAY, elf.SHT_GROUP, elf.SHT_SYMTAB_SHNDX, sectionCrel, sectionSFrame,
		elf.SHT_GNU_ATTRIBUTES, elf.SHT_GNU_HASH, elf.SHT_GNU_LIBLIST, elf.SHT_GNU_VERDEF, elf.SHT_GNU_VERNEED,
		elf.SHT_GNU_VERSYM:
		return true
	case sectionRelr, sectionAndroidRel, sectionAndroidRela, sectionAndroidRelr:
		return f.Type != elf.ET_REL
	}
	// LLVM keeps a range for notes to its own tools. Those of its sections that
	// are loaded hold further programs: partitions, and code for other devices.
	const llvm = 0x6fff4c00
	if t&^0xff == llvm {
		return !loaded
	}
	return slices.Contains(supplements[f.Machine].sections, uint32(t)-firstOfProcessor)
}

func (f *file) knowsSegment(t elf.ProgType) bool {
	const sframe, lastMemoryBinding, solarisUnwind = 0x6474e554, 0x6474f554, 0x6464e550
	const openBSDMutable, openBSDSystemCalls = 0x65a3dbe5, 0x65a3dbe9
	switch t {
	case elf.PT_NULL, elf.PT_LOAD, elf.PT_DYNAMIC, elf.PT_INTERP, elf.PT_NOTE, elf.PT_PHDR, elf.PT_TLS,
		elf.PT_GNU_EH_FRAME, elf.PT_GNU_STACK, elf.PT_GNU_RELRO, elf.PT_GNU_PROPERTY, elf.PT_PAX_FLAGS,
		elf.PT_OPENBSD_BOOTDATA, elf.PT_SUNWSTACK, solarisUnwind:
		return true
	}
	return sframe <= t && t <= lastMemoryBinding || openBSDMutable <= t && t <= openBSDSystemCalls ||
		slices.Contains(supplements[f.Machine].segments, uint32(t)-firstOfProcessor)
}

func (f *file) knowsTag(t elf.DynTag) bool {
	const gnuFlags, androidRelrEntry, androidRelrCount = 0x6ffffdf4, 0x6fffe003, 0x6fffe005
	switch t {
	case tagCrel, tagAndroidRel, tagAndroidRelSize, tagAndroidRela, tagAndroidRelaSize,
		tagAndroidRelr, tagAndroidRelrSize, androidRelrEntry, androidRelrCount,
		gnuFlags, elf.DT_GNU_PRELINKED, elf.DT_GNU_CONFLICTSZ, elf.DT_GNU_LIBLISTSZ, elf.DT_CHECKSUM,
		elf.DT_FEATURE, elf.DT_POSFLAG_1, elf.DT_GNU_HASH, elf.DT_TLSDESC_PLT, elf.DT_TLSDESC_GOT,
		elf.DT_GNU_CONFLICT, elf.DT_GNU_LIBLIST, elf.DT_CONFIG, elf.DT_DEPAUDIT, elf.DT_AUDIT,
		elf.DT_VERSYM, elf.DT_RELACOUNT, elf.DT_RELCOUNT, elf.DT_FLAGS_1, elf.DT_VERDEF, elf.DT_VERDEFNUM,
		elf.DT_VERNEED, elf.DT_VERNEEDNUM, elf.DT_AUXILIARY, elf.DT_USED, elf.DT_FILTER:
		return true
	}
	const unassigned = 31
	return 0 <= t && t <= tagRelrEntry && t != unassigned ||
		t == elf.DynTag(uint32(t)) && slices.Contains(supplements[f.Machine].tags, uint32(t)-firstOfProcessor)
}

// checkSymbol fails for a symbol whose type, binding or place is not known.
func (f *file) checkSymbol(s elf.Symbol) error {
	const unique = elf.STB_LOOS // one definition for a whole process
	if kind := elf.ST_TYPE(s.Info); kind > elf.STT_TLS && kind != elf.STT_GNU_IFUNC {
		return unsupported("symbol %q has type %d", s.Name, int(kind))
	}
	if binding := elf.ST_BIND(s.Info); binding > elf.STB_WEAK && binding != unique {
		return unsupported("symbol %q has binding %d", s.Name, int(binding))
	}
	switch s.Section {
	case elf.SHN_ABS, elf.SHN_COMMON, elf.SHN_XINDEX:
	default:
		if s.Section >= elf.SHN_LORESERVE {
			return unsupported("symbol %q has the special section index %#x", s.Name, int(s.Section))
		}
	}
	return nil
}
