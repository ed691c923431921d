// Package image loads ELF files as a linker and a loader would: it gives their
// sections addresses, and applies their relocations.
//
// Code that can be placed anywhere is placed high up, where no small number
// looks like a pointer; [Image.Shift] leads back to the addresses to report.
// What lies outside the files gets a made-up address, so that a call through a
// PLT or GOT slot is a call to a constant like any other.
//
// Whatever could change code, addresses or control flow is either understood or
// refused by name. What the file leaves open becomes an [Assumption].
package image

import (
	"cmp"
	"debug/elf"
	"encoding/binary"
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

const (
	// high is where movable code goes, plus its base modulo keptAlignment. It
	// suits every code model.
	high          = 0x5b00_0000
	keptAlignment = 1 << 24
	externStep    = 16
	// nearby is how far from an image's addresses the upper part of one can be.
	nearby = 1 << 16
)

// An Image is a program in memory.
type Image struct {
	Name     string // of its file or files
	Arch     *isa.Arch
	Order    binary.ByteOrder
	WordSize int
	Type     elf.Type
	// Base is the reported address of movable code. An address in the image
	// is the one to report plus Shift.
	Base, Shift uint64
	// Entry is the code pointer at which a process starts, or 0.
	Entry uint64
	// Executable tells a position-independent executable from a library.
	Executable bool
	// Stripped is set if the file, or any of its libraries, lacks a full symbol table.
	Stripped bool
	// Symbols lists the symbols that lie in code.
	Symbols []Symbol
	// Variables lists the symbols of data. ListBounds lists the labels, such as a linker
	// script's, between which code may walk over several of them.
	Variables  []Variable
	ListBounds []uint64
	// Cramped says that some zeroed data of an object was too large to be given all its
	// addresses, so that variables seem to overlap.
	Cramped bool
	// References lists the addresses that relocations put in data, where the
	// data may not show them as whole words.
	References []Reference
	// StandIns lists the PLT stubs that stand for imported functions in the whole
	// process: a library that takes the address of such a function gets the stub's.
	StandIns []uint64
	// Assumptions lists what is taken for granted about parts of the code.
	Assumptions []Assumption
	// Missing is as for a [Process], and Unbound lists the symbols that none of the files of
	// a process defines, although one needs them and none is missing.
	Missing, Unbound []string
	// Open says that unknown code may use every symbol that the files of a process export.
	Open bool

	placed   []placed          // until addPlaced
	labels   map[string]uint64 // see Label
	sections []*Section        // by address
	blanks   []Area            // the sections without content
	marks    []Mark            // by address
	bias     uint64
	tags     map[elf.DynTag]uint64
	externs  []Extern
	externAt uint64
	slots    map[uint64]bool // words that only the dynamic linker writes
	// written maps the PLT stubs that the dynamic linker writes, as in the old
	// ABI of PowerPC, to their targets.
	written map[uint64]uint64
	holes   []Span // what it fills with values that are not known
	objects []*object

	// The following are set for a process.
	files, ascending []*Image // in the order of its members, and by address
	imported         map[string]bool
	movableOnly      bool // see ForLibraries

	// The following are set for one file of a process.
	whole  *Image
	member *Member
	pages  Span
}

func newImage() *Image {
	return &Image{slots: map[uint64]bool{}, written: map[uint64]uint64{}, tags: map[elf.DynTag]uint64{}}
}

// A Span is a range of addresses.
type Span struct{ Start, Size uint64 }

func byStart(a, b Span) int { return cmp.Compare(a.Start, b.Start) }

// A Reference says that the data at an address stands for a target.
type Reference struct{ At, Target uint64 }

// An Assumption is something that a result relies on if it reaches code in Span.
type Assumption struct {
	Span
	// Text is a sentence without its full stop, and Subject is what it applies to
	// here. Several assumptions may share a Text.
	Text, Subject string
}

func (m *Image) assume(code Span, subject, text string) {
	m.Assumptions = append(m.Assumptions, Assumption{code, text, subject})
}

// A Section is a part of the image that has content.
type Section struct {
	Name           string
	Addr           uint64
	Data           []byte
	Code, Writable bool
	// Tables marks what only the linker, the loader and the unwinder read.
	Tables bool

	kind        elf.SectionType
	threadLocal bool
	shared      bool // Data is still the caller's
}

// End returns the address after the section's last byte.
func (s *Section) End() uint64 { return s.Addr + uint64(len(s.Data)) }

// A Mark says what follows a mapping symbol.
type Mark struct {
	Addr uint64
	Mode isa.Mode
	Data bool
}

// An Extern is the target of a call that a linker chooses.
type Extern struct {
	Name string
	// Local is the code pointer of the definition in the image, or 0.
	Local uint64
	// Chosen says that the target is what Local returns, and not Local.
	Chosen bool
	// Lazy says that the dynamic linker may run before the target.
	Lazy bool
	// Absent marks a weak symbol that no file of a process defines, so that it is null.
	Absent bool
}

// Load loads one linked file or some relocatable objects. Base, if not nil,
// places movable code. Errors name the file.
func Load(inputs []front.File, arches Arches, base *uint64) (*Image, error) {
	m := newImage()
	var names []string
	for _, in := range inputs {
		f, err := open(in.Name, in.Data)
		if err == nil {
			err = m.add(f, arches)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", in.Name, err)
		}
		names = append(names, in.Name)
	}
	m.Name = strings.Join(names, ", ")
	if base != nil && m.Type != elf.ET_EXEC {
		m.Base = *base
	}
	if m.Type == elf.ET_REL {
		m.Shift = high + m.Base%keptAlignment - m.Base
		if err := m.link(); err != nil {
			return nil, err
		}
	} else if err := m.loadLinked(m.objects[0].file, base != nil); err != nil {
		return nil, fmt.Errorf("%s: %w", m.Name, err)
	}
	m.finish()
	return m, m.checkCode()
}

// finish tells code from data, once all relocations are applied.
func (m *Image) finish() {
	m.separateCode()
	m.addPlaced()
	m.settleMarks()
	slices.SortFunc(m.holes, byStart)
}

func (m *Image) add(f *file, arches Arches) (err error) {
	m.objects = append(m.objects, &object{file: f})
	first := m.objects[0]
	if m.Arch, err = f.arch(arches); err != nil {
		return err
	}
	switch {
	case f == first.file:
		m.Order, m.Type, m.WordSize = f.ByteOrder, f.Type, 4*int(f.Class)
	case f.Type != elf.ET_REL || first.Type != elf.ET_REL:
		return fmt.Errorf("it cannot be combined with %s: only relocatable objects form one program", first.name)
	case f.Machine != first.Machine || f.Class != first.Class || f.Data != first.Data:
		return fmt.Errorf("it is for %v (%v), but %s is for %v (%v)", f.Machine, f.Class, first.name, first.Machine, first.Class)
	}
	return nil
}

func (m *Image) checkCode() error {
	found := false
	for _, s := range m.sections {
		if !s.Code {
			continue
		}
		found = true
		start := s.Addr - m.Shift
		if end := start + uint64(len(s.Data)); end < start || start < m.Base || end-1 > m.Mask() {
			return fmt.Errorf("%s: at base %#x, section %q lies past the last address", m.Name, m.Base, s.Name)
		}
	}
	if !found {
		return fmt.Errorf("%s: there is no machine code in it", m.Name)
	}
	return nil
}

// Mask returns the largest word.
func (m *Image) Mask() uint64 { return 1<<(8*m.WordSize) - 1 }

// Pointer splits a code pointer into an address and a mode.
func (m *Image) Pointer(value uint64) (uint64, isa.Mode) {
	if m.Arch.Pointer == nil {
		return value, 0
	}
	return m.Arch.Pointer(value)
}

// All returns the sections, by address.
func (m *Image) All() []*Section { return m.sections }

// SectionAt returns the section that holds addr, or nil.
func (m *Image) SectionAt(addr uint64) *Section {
	i := sort.Search(len(m.sections), func(i int) bool { return m.sections[i].Addr > addr }) - 1
	if i >= 0 && addr-m.sections[i].Addr < uint64(len(m.sections[i].Data)) {
		return m.sections[i]
	}
	return nil
}

// Bytes implements [isa.Memory].
func (m *Image) Bytes(addr uint64) []byte {
	if s := m.SectionAt(addr); s != nil {
		return s.Data[addr-s.Addr:]
	}
	return nil
}

// Code is like Bytes, but returns nil outside executable sections.
func (m *Image) Code(addr uint64) []byte {
	if s := m.SectionAt(addr); s != nil && s.Code {
		return s.Data[addr-s.Addr:]
	}
	return nil
}

// Sections implements [isa.Memory].
func (m *Image) Sections(prefix string) []isa.Section {
	var found []isa.Section
	for _, s := range m.sections {
		if strings.HasPrefix(s.Name, prefix) {
			found = append(found, isa.Section{Name: s.Name, Addr: s.Addr, Data: s.Data})
		}
	}
	return found
}

// DynamicTag implements [isa.Memory].
func (m *Image) DynamicTag(tag elf.DynTag) (uint64, bool) {
	v, ok := m.tags[tag]
	return v, ok
}

// Bias implements [isa.Memory].
func (m *Image) Bias() uint64 { return m.bias }

// Near reports whether v could be an address in the image, or the upper part of
// one.
func (m *Image) Near(v uint64) bool {
	if m.files != nil {
		return m.nearFile(v)
	}
	last := m.sections[len(m.sections)-1]
	return v >= 4096 && v+nearby >= m.sections[0].Addr && v <= last.End()+nearby
}

// MayPoint is like Near, but also accepts the small numbers that are addresses in
// firmware which starts at or near 0.
func (m *Image) MayPoint(v uint64) bool { return m.Near(v) || v < 4096 && m.SectionAt(v) != nil }

// Word returns the word at addr as the program starts, or 0 if there is none.
func (m *Image) Word(addr uint64) uint64 {
	if b := m.Bytes(addr); len(b) >= m.WordSize {
		return Uint(b[:m.WordSize], m.Order)
	}
	return 0
}

// Constant returns the size bytes at addr, if they never change.
func (m *Image) Constant(addr uint64, size int) (uint64, bool) {
	s := m.SectionAt(addr)
	if s == nil || len(s.Data[addr-s.Addr:]) < size {
		return 0, false
	}
	if m.HasHole(Span{addr, uint64(size)}) {
		return 0, false
	}
	v := Uint(s.Data[addr-s.Addr:][:size], m.Order)
	if !s.Writable {
		return v, true
	}
	// The C library keeps variables among the data that is read-only after
	// start-up, so only the pointers there count.
	_, extern := m.Extern(v)
	return v, size == m.WordSize && (m.slots[addr] || sealed(s.Name) && (extern || m.Near(v)))
}

// sealed reports whether a section is writable only for the dynamic linker.
func sealed(name string) bool {
	return name == ".got" || name == ".got2" || name == ".toc" || strings.HasPrefix(name, ".data.rel.ro")
}

// Extern returns what a made-up address stands for.
func (m *Image) Extern(addr uint64) (Extern, bool) {
	if target, ok := m.written[addr]; ok {
		e, ok := m.madeUp(target)
		e.Lazy = true // the stub itself is unknown code
		return e, ok
	}
	return m.madeUp(addr)
}

func (m *Image) madeUp(addr uint64) (Extern, bool) {
	if offset := addr - m.externAt; offset%externStep == 0 && offset/externStep < uint64(len(m.externs)) {
		return m.externs[offset/externStep], true
	}
	return Extern{}, false
}

// Externs returns all that has a made-up address.
func (m *Image) Externs() []Extern { return m.externs }

func (m *Image) newExtern(e Extern) uint64 {
	if m.whole != nil {
		return m.whole.newExtern(e)
	}
	m.externs = append(m.externs, e)
	return m.externAt + uint64(len(m.externs)-1)*externStep
}

// Marked reports whether the file has mapping symbols, and so has each of its libraries.
func (m *Image) Marked() bool {
	if m.files != nil {
		return !slices.ContainsFunc(m.files, func(f *Image) bool { return !f.Marked() })
	}
	return len(m.marks) > 0
}

// MarkAt returns the mapping symbol that governs addr, or the zero Mark.
func (m *Image) MarkAt(addr uint64) Mark {
	m = m.FileAt(addr)
	i := sort.Search(len(m.marks), func(i int) bool { return m.marks[i].Addr > addr }) - 1
	if i < 0 || m.marks[i].Data && m.SectionAt(m.marks[i].Addr) != m.SectionAt(addr) {
		return Mark{}
	}
	return m.marks[i]
}

func newSection(f *file, s *elf.Section, addr uint64) *Section {
	plain := s.Type == elf.SHT_PROGBITS || s.Type == elf.SHT_INIT_ARRAY || s.Type == elf.SHT_FINI_ARRAY || s.Type == elf.SHT_PREINIT_ARRAY
	return &Section{
		Name: s.Name, Addr: addr, Data: f.content(s), kind: s.Type, shared: true,
		threadLocal: s.Flags&elf.SHF_TLS != 0,
		Code:        s.Flags&elf.SHF_EXECINSTR != 0,
		Writable:    s.Flags&elf.SHF_WRITE != 0,
		Tables:      !plain && s.Flags&elf.SHF_EXECINSTR == 0 || describesCode(s.Name),
	}
}

// describesCode recognises the sections that list addresses of code for tools, the
// unwinder or a kernel's patcher. Nothing is called through them.
func describesCode(name string) bool {
	switch name {
	case ".sframe", ".orc_unwind", ".orc_unwind_ip", ".smp_locks", ".ibt_endbr_seal", ".kcfi_traps", ".call_sites",
		".cfi_sites", ".retpoline_sites", ".return_sites", ".static_call_sites", ".altinstructions", ".alternative",
		"__jump_table", "__ex_table", "__bug_table", "__mcount_loc", "__patchable_function_entries",
		"xray_instr_map", "xray_fn_idx":
		return true
	}
	return strings.HasPrefix(name, ".eh_frame") || strings.HasPrefix(name, ".gcc_except_table") ||
		strings.HasSuffix(name, ".gopclntab")
}

// Relocated reports whether a relocation has changed s.
func (s *Section) Relocated() bool { return !s.shared }

// own makes s.Data safe to change.
func (s *Section) own() {
	if s.shared {
		s.Data, s.shared = slices.Clone(s.Data), false
	}
}
