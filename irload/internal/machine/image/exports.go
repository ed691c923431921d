package image

// This file settles what unknown code can still do in a process whose imports are bound.

import (
	"bytes"
	"slices"
)

// lookers lists the functions by which a program gets at code that no relocation names.
var lookers = []string{"dlopen", "dlmopen", "dlsym", "dlvsym"}

// limitExports keeps only those symbols exported that unknown code can use.
func (l *linking) limitExports() {
	m := l.whole
	m.Open = m.Missing != nil || slices.ContainsFunc(lookers, func(name string) bool { return l.imported[name] })
	if m.Open {
		return
	}
	// The dynamic linker and the C library look up a few symbols by name, as malloc and the unwinder.
	byLibC := map[string]bool{}
	for _, f := range m.files {
		if f.member.Linker {
			f.addSpelt(l.named)
		} else if f.isLibC() {
			f.addSpelt(byLibC)
		}
	}
	for _, f := range m.files {
		if f.member.Opened || f.IsLinker() || !f.IsLibrary() && !f.Executable {
			continue
		}
		for i := range f.placed {
			s := &f.placed[i]
			s.exported = s.exported && (l.named[s.Name] || byLibC[s.Name] && !f.isLibC())
		}
	}
}

func (m *Image) isLibC() bool { return m.member.definitions["__libc_start_main"] != nil }

// addSpelt adds the names that the file's constants spell. A linker merges a string with
// the end of a longer one, so every ending counts.
func (m *Image) addSpelt(names map[string]bool) {
	const longest = 64
	for _, s := range m.sections {
		// Without section headers, constants may share a segment with code.
		if s.Writable || s.Tables || s.Code && s.kind != 0 {
			continue
		}
		for text := range bytes.SplitSeq(s.Data, []byte{0}) {
			for i := len(text) - 1; i >= max(len(text)-longest, 0) && text[i] >= '0' && text[i] <= 'z'; i-- {
				names[string(text[i:])] = true
			}
		}
	}
}

// IsLinker reports whether m is one of [Image.Files], and a dynamic linker that is not also the
// C library, as musl's is.
func (m *Image) IsLinker() bool {
	return m.member != nil && m.member.Linker && m.IsLibrary() && !m.isLibC()
}

// hideLinker leaves of the dynamic linker's code only the functions that it exports. The rest
// also runs whenever an import is bound lazily, which the graph shows as unknown code, so no
// class could be given to it. Since that code is not read, what it writes is not known either.
func (m *Image) hideLinker() {
	hidden := map[string]bool{}
	for _, s := range m.sections {
		switch {
		case s.Code:
			s.Code, s.Tables, hidden[s.Name] = false, true, true
		case s.Writable && s.Name != ".got":
			m.holes = append(m.holes, Span{s.Addr, uint64(len(s.Data))})
		}
	}
	for _, blank := range m.blanks {
		m.holes = append(m.holes, blank.Span)
	}
	m.holes = joined(m.holes)
	for _, s := range m.placed {
		addr, _ := m.Pointer(s.Value)
		if in := m.SectionAt(addr); s.exported && isFunc(s.Symbol) && s.Size > 0 && in != nil && !in.Code && hidden[in.Name] {
			piece := m.cut(in, addr, addr+min(s.Size, in.End()-addr))
			piece.Code, piece.Tables = true, false
		}
	}
}

// joined returns the addresses of some spans as ascending spans that do not overlap.
func joined(spans []Span) []Span {
	slices.SortFunc(spans, byStart)
	var all []Span
	for _, s := range spans {
		if last := len(all) - 1; last >= 0 && s.Start < all[last].End() {
			all[last].Size = max(all[last].End(), s.End()) - all[last].Start
		} else {
			all = append(all, s)
		}
	}
	return all
}
