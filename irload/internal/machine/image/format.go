package image

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// ErrUnsupported is the cause of an error about a file's format or
// instruction set.
var ErrUnsupported = errors.New("not supported")

// Arches holds a constructor for each instruction set.
type Arches map[elf.Machine]func(isa.Target) (*isa.Arch, error)

// Foreign names the format, other than ELF, of a binary that starts with head,
// or returns "".
func Foreign(head []byte) string {
	switch string(head[:min(4, len(head))]) {
	case "\xfe\xed\xfa\xce", "\xfe\xed\xfa\xcf", "\xce\xfa\xed\xfe", "\xcf\xfa\xed\xfe":
		return "a Mach-O file"
	case "\xca\xfe\xba\xbe":
		return "a universal Mach-O file or a Java class"
	case "\x00asm":
		return "a WebAssembly module"
	}
	switch string(head[:min(2, len(head))]) {
	case "MZ":
		return "a PE (Windows) file"
	case "\x64\x86", "\x64\xaa", "\x4c\x01":
		if bytes.IndexByte(head[:min(4, len(head))], 0) >= 0 {
			return "a COFF (Windows) object"
		}
	case "\x01\xdf", "\x01\xf7":
		return "an XCOFF (AIX) file"
	}
	if bytes.HasPrefix(head, []byte("!<arch>\n")) || bytes.HasPrefix(head, []byte("!<thin>\n")) {
		return "an archive (unpack it with \"ar x\" and name its objects)"
	}
	return ""
}

// A file is an ELF file that has been checked to be whole.
type file struct {
	*elf.File
	name string
	data []byte
}

func open(name string, data []byte) (*file, error) {
	if kind := Foreign(data); kind != "" {
		return nil, fmt.Errorf("this is %s, which is %w: machine code is read from ELF files", kind, ErrUnsupported)
	}
	if !bytes.HasPrefix(data, []byte(elf.ELFMAG)) {
		return nil, errors.New("not an ELF file")
	}
	f, err := elf.NewFile(bytes.NewReader(data))
	switch {
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return nil, fmt.Errorf("the ELF file is cut off: its headers reach past its end, at byte %d", len(data))
	case err != nil:
		return nil, fmt.Errorf("damaged ELF file: %w", err)
	case f.Type != elf.ET_REL && f.Type != elf.ET_EXEC && f.Type != elf.ET_DYN:
		return nil, fmt.Errorf("an ELF file of type %v is %w", f.Type, ErrUnsupported)
	}
	beyond := func(offset, size uint64) bool {
		return size > 0 && (offset > uint64(len(data)) || size > uint64(len(data))-offset)
	}
	for _, s := range f.Sections {
		if s.Type != elf.SHT_NOBITS && s.Type != elf.SHT_NULL && beyond(s.Offset, s.FileSize) {
			return nil, fmt.Errorf("the ELF file is cut off: section %q reaches past its end, at byte %d", s.Name, len(data))
		}
		if s.Size > maxExpanded && s.Flags&elf.SHF_COMPRESSED != 0 {
			return nil, fmt.Errorf("section %q expands to more than %d bytes, which is the limit", s.Name, maxExpanded)
		}
	}
	for i, p := range f.Progs {
		if p.Type == elf.PT_LOAD && beyond(p.Off, p.Filesz) {
			return nil, fmt.Errorf("the ELF file is cut off: segment %d reaches past its end, at byte %d", i, len(data))
		}
	}
	return &file{f, name, data}, nil
}

// maxExpanded is the limit on the size of a compressed section, once expanded.
const maxExpanded = 1 << 30

func (f *file) arch(arches Arches) (*isa.Arch, error) {
	construct := arches[f.Machine]
	if construct == nil {
		return nil, fmt.Errorf("this is an ELF file for the instruction set %v, which is %w", f.Machine, ErrUnsupported)
	}
	target := isa.Target{Class: f.Class, Order: f.ByteOrder, Flags: f.flags()}
	const attributes, vle = elf.SHT_LOPROC + 3, 0x10000000
	for _, s := range f.Sections {
		if s.Type == attributes && s.Flags&elf.SHF_COMPRESSED == 0 {
			target.Attributes = f.content(s)
		}
		if f.Machine == elf.EM_PPC && s.Flags&vle != 0 {
			return nil, fmt.Errorf("section %q holds PowerPC VLE code, which is %w", s.Name, ErrUnsupported)
		}
	}
	arch, err := construct(target)
	if err != nil {
		return nil, fmt.Errorf("this kind of ELF file is %w: %v", ErrUnsupported, err)
	}
	return arch, f.checkKnown()
}

// flags returns the header's e_flags, which debug/elf does not keep.
func (f *file) flags() uint32 {
	if f.Class == elf.ELFCLASS64 {
		return f.ByteOrder.Uint32(f.data[0x30:])
	}
	return f.ByteOrder.Uint32(f.data[0x24:])
}

// content returns the bytes of a section that is not compressed, in place.
func (f *file) content(s *elf.Section) []byte {
	if s.Type == elf.SHT_NOBITS || s.Type == elf.SHT_NULL || s.FileSize == 0 {
		return nil
	}
	return f.data[s.Offset:][:s.FileSize:s.FileSize]
}

// Uint returns the number that b, of 1, 2, 4 or 8 bytes, holds.
func Uint(b []byte, order binary.ByteOrder) uint64 {
	switch len(b) {
	case 1:
		return uint64(b[0])
	case 2:
		return uint64(order.Uint16(b))
	case 4:
		return uint64(order.Uint32(b))
	}
	return order.Uint64(b)
}
