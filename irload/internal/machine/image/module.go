package image

// This file reads what a linked file asks of the dynamic linker. Like that, it goes by
// segments and tags, so it needs no section headers.

import (
	"bytes"
	"debug/elf"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/front"
)

// A Module is an ELF file that has been read, and is yet to be placed in a [Process].
type Module struct {
	// Name is what messages call the file.
	Name string
	// SOName is the name by which other files need it, and Interpreter the path of
	// its dynamic linker. Either may be empty.
	SOName, Interpreter string
	// Needed lists the names of its libraries, and RPath and RunPath the folders that it
	// gives for them.
	Needed, RPath, RunPath []string

	file *file
	tags map[elf.DynTag]uint64
	// pages holds the addresses that the file gives its segments, from the start of the first page.
	pages     Span
	alignment uint64

	versions    map[uint16]string       // by index
	definitions map[string][]elf.Symbol // what other files can bind to
}

// ReadModule reads a file. Errors name it.
func ReadModule(in front.File) (*Module, error) {
	f, err := open(in.Name, in.Data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	mod := &Module{Name: in.Name, file: f, tags: map[elf.DynTag]uint64{}, pages: f.pages(), alignment: pageSize}
	for _, p := range f.Progs {
		switch p.Type {
		case elf.PT_LOAD:
			if p.Align&(p.Align-1) == 0 && p.Align <= keptAlignment {
				mod.alignment = max(mod.alignment, p.Align)
			}
		case elf.PT_INTERP:
			mod.Interpreter = cString(f.at(p.Vaddr))
		case elf.PT_DYNAMIC:
			err = mod.readTags(f.at(p.Vaddr))
		}
		if err != nil {
			return nil, fmt.Errorf("%s: damaged ELF file: %w", in.Name, err)
		}
	}
	return mod, nil
}

// pages returns the addresses of a file's segments, from the start of the first page.
func (f *file) pages() Span {
	low, end := ^uint64(0), uint64(0)
	for _, p := range f.Progs {
		if p.Type == elf.PT_LOAD {
			low, end = min(low, p.Vaddr&^(pageSize-1)), max(end, p.Vaddr+p.Memsz)
		}
	}
	if end <= low {
		return Span{}
	}
	return Span{low, end - low}
}

// at returns the file's bytes from one of its own addresses to the end of the segment, or nil.
func (f *file) at(addr uint64) []byte {
	for _, p := range f.Progs {
		if p.Type == elf.PT_LOAD && addr-p.Vaddr < p.Filesz {
			return f.data[p.Off:][addr-p.Vaddr : p.Filesz]
		}
	}
	return nil
}

// number returns the size bytes at one of the file's own addresses, or 0 if it lacks them.
func (f *file) number(addr uint64, size int) uint64 {
	if b := f.at(addr); len(b) >= size {
		return Uint(b[:size], f.ByteOrder)
	}
	return 0
}

func (f *file) wordSize() int { return 4 * int(f.Class) }

func cString(b []byte) string {
	text, _, _ := bytes.Cut(b, []byte{0})
	return string(text)
}

func (mod *Module) text(offset uint64) string {
	return cString(mod.file.at(mod.tags[elf.DT_STRTAB] + offset))
}

func (mod *Module) readTags(b []byte) error {
	var needed []uint64
	w, order := mod.file.wordSize(), mod.file.ByteOrder
	for ; len(b) >= 2*w && Uint(b[:w], order) != 0; b = b[2*w:] {
		tag, value := elf.DynTag(Uint(b[:w], order)), Uint(b[w:2*w], order)
		if mod.tags[tag] = value; tag == elf.DT_NEEDED {
			needed = append(needed, value)
		}
	}
	for _, offset := range needed {
		mod.Needed = append(mod.Needed, mod.text(offset))
	}
	if slices.Contains(mod.Needed, "") {
		return errors.New("a library that it needs has no name")
	}
	if offset, ok := mod.tags[elf.DT_SONAME]; ok {
		mod.SOName = mod.text(offset)
	}
	if offset, ok := mod.tags[elf.DT_RUNPATH]; ok {
		mod.RunPath = strings.Split(mod.text(offset), ":")
	} else if offset, ok := mod.tags[elf.DT_RPATH]; ok {
		mod.RPath = strings.Split(mod.text(offset), ":")
	}
	return nil
}

// Machine returns the file's instruction set.
func (mod *Module) Machine() elf.Machine { return mod.file.Machine }

// IsDynamic reports whether the file can have libraries.
func (mod *Module) IsDynamic() bool {
	return mod.Needed != nil || mod.Interpreter != "" || mod.IsLibrary()
}

// IsLibrary reports whether the file is a shared library. The C library is one although it can be run.
func (mod *Module) IsLibrary() bool {
	return mod.file.Type == elf.ET_DYN && mod.tags[elf.DT_FLAGS_1]&uint64(elf.DF_1_PIE) == 0 &&
		(mod.Interpreter == "" || mod.SOName != "")
}

// IsGo reports whether the file holds Go's run time.
func (mod *Module) IsGo() bool { return mod.file.Section(".go.buildinfo") != nil }

// Equal reports whether two files have the same content.
func (mod *Module) Equal(other *Module) bool { return bytes.Equal(mod.file.data, other.file.data) }

// Suits fails unless the file is for the same machine and calling convention as another.
func (mod *Module) Suits(other *Module) error {
	if own, wanted := mod.file.platform(), other.file.platform(); own != wanted {
		return fmt.Errorf("%s is for %s, but %s is for %s", mod.Name, own, other.Name, wanted)
	}
	const armFloat, riscvFloat = 0x600, 0x6
	mask := map[elf.Machine]uint32{elf.EM_ARM: armFloat, elf.EM_RISCV: riscvFloat}[mod.file.Machine]
	own, wanted := mod.file.flags()&mask, other.file.flags()&mask
	// An ARM file need not say which convention it keeps to.
	if own != wanted && (mask != armFloat || own != 0 && wanted != 0) {
		return fmt.Errorf("%s passes floating-point numbers by another convention than %s", mod.Name, other.Name)
	}
	return nil
}

func (f *file) platform() string { return fmt.Sprintf("%v (%v, %v)", f.Machine, f.Class, f.Data) }

// Code returns what encloses the executable segments, as offsets from the file's first page.
func (mod *Module) Code() Span {
	low, end := ^uint64(0), uint64(0)
	for _, p := range mod.file.Progs {
		if p.Type == elf.PT_LOAD && p.Flags&elf.PF_X != 0 {
			low, end = min(low, p.Vaddr), max(end, p.Vaddr+p.Filesz)
		}
	}
	if end <= low {
		return Span{}
	}
	return Span{low - mod.pages.Start, end - low}
}

// Entry returns the offset of the entry point from the file's first page.
func (mod *Module) Entry() uint64 { return mod.file.Entry - mod.pages.Start }
