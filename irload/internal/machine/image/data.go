package image

// This file describes an image's data, for the analysis that follows pointers.

import (
	"bytes"
	"cmp"
	"debug/elf"
	"regexp"
	"slices"
	"sort"
	"strings"
)

// End returns the address after the span's last byte.
func (s Span) End() uint64 { return s.Start + s.Size }

// A Variable is a symbol of data that has a size.
type Variable struct {
	Span
	Name string
	// Shared says that code outside the image can refer to it by name.
	Shared bool
}

// An Area is a part of memory that the image fills, or that starts as zeros.
type Area struct {
	Span
	Name string
	// Code, Writable and Tables are as for a [Section].
	Code, Writable, Tables bool
	// ThreadLocal marks the first values of thread-local variables, and ListsStarted
	// a list of functions that the loader or the C library runs.
	ThreadLocal, ListsStarted bool
}

// IsGOT reports whether an area is a table of addresses that the linker made.
func (a *Area) IsGOT() bool {
	return strings.HasPrefix(a.Name, ".got") || a.Name == ".toc" || (a.Name == ".plt" || a.Name == ".iplt") && !a.Code
}

// IsSealed reports whether an area is writable only while the program starts.
func (a *Area) IsSealed() bool { return sealed(a.Name) }

// Areas returns all memory that the image occupies, by address.
func (m *Image) Areas() []Area {
	all := slices.Clone(m.blanks)
	for _, s := range m.sections {
		all = append(all, Area{
			Span: Span{s.Addr, uint64(len(s.Data))}, Name: s.Name, Code: s.Code, Writable: s.Writable, Tables: s.Tables,
			ThreadLocal:  s.threadLocal,
			ListsStarted: s.kind == elf.SHT_INIT_ARRAY || s.kind == elf.SHT_FINI_ARRAY || s.kind == elf.SHT_PREINIT_ARRAY,
		})
	}
	slices.SortStableFunc(all, func(a, b Area) int { return cmp.Compare(a.Start, b.Start) })
	return all
}

// addBlank records a section at addr, if it is memory that starts as zeros.
func (m *Image) addBlank(s *elf.Section, addr uint64) {
	if s.Type == elf.SHT_NOBITS && isLoaded(s) && s.Flags&elf.SHF_TLS == 0 && s.Size > 0 && addr+s.Size > addr {
		m.blanks = append(m.blanks, Area{Span: Span{addr, s.Size}, Name: s.Name, Writable: true})
	}
}

// usualLabel matches the labels that linkers put around all data, or at a place from
// which a register counts. Code does not walk over variables between two of them.
var usualLabel = regexp.MustCompile(`(?i)^([$.].*|_*(s|e|si)?(s?data|s?bss|rodata|end|text|tmc|sda2?|heap|stack)` +
	`_?(start|end|begin|base|load|top|limit)?_*|__global_pointer\$|__dso_handle|_GLOBAL_OFFSET_TABLE_)?$`)

// addData records a symbol that is no function, if it delimits data.
func (m *Image) addData(s elf.Symbol, exported bool) {
	if s.Name == "__dso_handle" { // it has no size, and its address goes to the C library
		s.Info, s.Size = elf.ST_INFO(elf.STB_LOCAL, elf.STT_OBJECT), uint64(m.WordSize)
	}
	switch kind := elf.ST_TYPE(s.Info); {
	case kind == elf.STT_OBJECT && s.Size > 0:
		shared := exported || m.Type == elf.ET_REL && elf.ST_BIND(s.Info) != elf.STB_LOCAL
		m.Variables = append(m.Variables, Variable{Span{s.Value, s.Size}, s.Name, shared})
	case kind == elf.STT_NOTYPE && !strings.HasPrefix(s.Name, "$") && !usualLabel.MatchString(s.Name):
		m.ListBounds = append(m.ListBounds, s.Value)
	}
}

// IsMadeUp reports whether an address stands for a symbol of another file, perhaps
// plus a small offset.
func (m *Image) IsMadeUp(addr uint64) bool {
	return addr-m.externAt < uint64(len(m.externs))*externStep
}

// HasHole reports whether the dynamic linker puts a value that is not known anywhere
// in a span.
func (m *Image) HasHole(s Span) bool {
	i := sort.Search(len(m.holes), func(i int) bool { return m.holes[i].Start >= s.End() }) - 1
	return i >= 0 && m.holes[i].End() > s.Start
}

// IsClosed reports whether the image is a whole program, to which no dynamic linker
// adds code.
func (m *Image) IsClosed() bool {
	return m.Executable && !m.hasTag(elf.DT_NEEDED) && m.Segment(elf.PT_INTERP) == 0
}

// End returns the address after the last byte that the image occupies or makes up.
func (m *Image) End() uint64 {
	end := m.externAt + uint64(len(m.externs))*externStep
	for _, blank := range m.blanks {
		end = max(end, blank.End())
	}
	if n := len(m.sections); n > 0 {
		end = max(end, m.sections[n-1].End())
	}
	return end
}

// IsHosted reports whether the image is meant for an operating system, so that neither
// hardware nor a ROM takes part in it.
func (m *Image) IsHosted() bool {
	startsLibC := func(s Symbol) bool { return s.Name == "__libc_start_main" }
	return slices.ContainsFunc(m.Symbols, startsLibC) || len(m.tags) > 0 || m.Sections(".note.ABI-tag") != nil
}

// HasExecutableStack reports whether the program asks for a stack that it can run, as
// it does for the trampolines of nested functions.
func (m *Image) HasExecutableStack() bool {
	return slices.ContainsFunc(m.objects[0].Progs, func(p *elf.Prog) bool {
		return p.Type == elf.PT_GNU_STACK && p.Flags&elf.PF_X != 0
	})
}

// NamesVDSO reports whether the program's constants name a function of Linux's vDSO,
// without which it cannot find one.
func (m *Image) NamesVDSO() bool {
	return slices.ContainsFunc(m.sections, func(s *Section) bool {
		return !s.Writable && !s.Tables && (bytes.Contains(s.Data, []byte("__vdso_")) || bytes.Contains(s.Data, []byte("__kernel_")))
	})
}
