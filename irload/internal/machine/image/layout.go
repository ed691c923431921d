package image

// This file settles what lies at each address, and which of that is code.

import (
	"cmp"
	"debug/elf"
	"fmt"
	"slices"
	"sort"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// mapSections takes the loaded sections of a linked file, or its segments if it has
// none.
func (m *Image) mapSections(f *file) error {
	for _, s := range f.Sections {
		m.addBlank(s, s.Addr+m.bias)
		if s.Flags&elf.SHF_ALLOC != 0 && f.content(s) != nil {
			m.sections = append(m.sections, newSection(f, s, s.Addr+m.bias))
		}
	}
	if len(m.sections) == 0 && !slices.ContainsFunc(f.Sections, isLoaded) {
		for i, p := range f.Progs {
			if p.Type == elf.PT_LOAD && p.Memsz > p.Filesz {
				m.blanks = append(m.blanks, Area{Span: Span{p.Vaddr + p.Filesz + m.bias, p.Memsz - p.Filesz}, Writable: true})
			}
			if p.Type == elf.PT_LOAD && p.Filesz > 0 {
				m.sections = append(m.sections, &Section{
					Name: fmt.Sprint("segment ", i), Addr: p.Vaddr + m.bias, Data: f.data[p.Off:][:p.Filesz],
					Code: p.Flags&elf.PF_X != 0, Writable: p.Flags&elf.PF_W != 0, shared: true,
				})
			}
		}
	}
	slices.SortStableFunc(m.sections, func(a, b *Section) int { return cmp.Compare(a.Addr, b.Addr) })
	return f.checkSegments()
}

func isLoaded(s *elf.Section) bool { return s.Flags&elf.SHF_ALLOC != 0 }

// checkSegments fails if a loader, which reads segments, would put other bytes at
// the address of a code section than the section has.
func (f *file) checkSegments() error {
	var loads []*elf.Prog
	for _, p := range f.Progs {
		if p.Type == elf.PT_LOAD {
			loads = append(loads, p)
		}
	}
	const maxSegments = 4096
	if len(loads) > maxSegments {
		return fmt.Errorf("it has more than %d segments, which is the limit", maxSegments)
	}
	for _, s := range f.Sections {
		if !isLoaded(s) || s.Flags&elf.SHF_EXECINSTR == 0 || f.content(s) == nil {
			continue
		}
		holds := func(p *elf.Prog) bool { return s.Addr-p.Vaddr < p.Filesz }
		agrees := func(p *elf.Prog) bool { return holds(p) && s.Addr-p.Vaddr == s.Offset-p.Off }
		if slices.ContainsFunc(loads, holds) && !slices.ContainsFunc(loads, agrees) {
			return fmt.Errorf("damaged ELF file: its segments put other bytes at %#x than section %q", s.Addr, s.Name)
		}
	}
	return nil
}

// checkOverlaps fails if code shares an address with anything else. The file does
// not say which overlay is in place when, so a call there could lead to either.
// Data may overlap, but none of it is then constant.
func (m *Image) checkOverlaps() error {
	holdsCode := map[*Section]bool{}
	var furthest *Section // of the sections so far, the one that ends last
	for _, s := range m.sections {
		holdsCode[s] = s.Code
	}
	for _, code := range m.codeInData() {
		holdsCode[m.SectionAt(code.Start)] = true
	}
	for _, s := range m.sections {
		if furthest != nil && s.Addr < furthest.End() {
			if holdsCode[s] || holdsCode[furthest] {
				return fmt.Errorf("%q and %q overlap at %#x, and code that shares its address, as in overlays, is %w: "+
					"analyse one at a time, with the others taken out by \"objcopy -R SECTION\"",
					furthest.Name, s.Name, s.Addr-m.Shift, ErrUnsupported)
			}
			s.Writable, furthest.Writable = true, true
		}
		if furthest == nil || s.End() > furthest.End() {
			furthest = s
		}
	}
	return nil
}

// codeInData returns, by address, what symbols show to be code in sections without
// the execute flag. Firmware puts functions in .data so that they run from RAM. A
// size of 0 is one that the symbol does not give.
func (m *Image) codeInData() []Span {
	var found []Span
	for _, s := range m.placed {
		mark, isMark := m.markOf(s.Symbol)
		if !isFunc(s.Symbol) && (!isMark || mark.Data) || s.Section == elf.SHN_ABS {
			continue
		}
		addr, _ := m.Pointer(s.Value)
		if in := m.SectionAt(addr); in != nil && !in.Code && !in.Tables {
			found = append(found, Span{addr, min(s.Size, in.End()-addr)})
		}
	}
	slices.SortFunc(found, func(a, b Span) int {
		return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(b.Size, a.Size))
	})
	return found
}

// separateCode makes sections of their own of the functions that lie among data.
// A function with a size is constant, literal pools included. One without runs on
// to the next variable or function, and may hold variables of its own.
func (m *Image) separateCode() {
	all := m.codeInData()
	if all == nil {
		return
	}
	var limits []uint64
	for _, s := range m.placed {
		if s.Size > 0 && (isFunc(s.Symbol) || elf.ST_TYPE(s.Info) == elf.STT_OBJECT) {
			addr, _ := m.Pointer(s.Value)
			limits = append(limits, addr)
		}
	}
	slices.Sort(limits)
	for _, code := range all {
		in := m.SectionAt(code.Start)
		if in == nil || in.Code {
			continue
		}
		end := code.Start + code.Size
		if code.Size == 0 {
			end = in.End()
			if i := sort.Search(len(limits), func(i int) bool { return limits[i] > code.Start }); i < len(limits) {
				end = min(end, limits[i])
			}
		}
		piece := m.cut(in, code.Start, min(end, in.End()))
		piece.Code, piece.Writable = true, in.Writable && code.Size == 0
	}
}

// ReadAsCode makes code of a data section, from addr to its end, because something
// is seen to call addr.
func (m *Image) ReadAsCode(addr uint64) {
	in := m.SectionAt(addr)
	m.cut(in, addr, in.End()).Code = true
	m.assume(Span{addr, in.End() - addr}, in.Name,
		"What is called in a section without the execute flag is the code that the file holds there")
}

// cut replaces s by up to three sections, and returns the one from start to end.
func (m *Image) cut(s *Section, start, end uint64) *Section {
	var pieces []*Section
	add := func(from, to uint64) *Section {
		piece := *s
		piece.Addr, piece.Data = from, s.Data[from-s.Addr:to-s.Addr:to-s.Addr]
		if from < to {
			pieces = append(pieces, &piece)
		}
		return &piece
	}
	add(s.Addr, start)
	middle := add(start, end)
	add(end, s.End())
	i := sort.Search(len(m.sections), func(i int) bool { return m.sections[i].Addr > s.Addr }) - 1
	m.sections = slices.Replace(m.sections, i, i+1, pieces...)
	return middle
}

// noteCopiedCode records the code that is stored at one address and runs at
// another.
func (m *Image) noteCopiedCode(f *file) {
	// Some linkers leave every load address at 0.
	if !slices.ContainsFunc(f.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_LOAD && p.Paddr != 0 }) {
		return
	}
	for _, p := range f.Progs {
		if p.Type == elf.PT_LOAD && p.Paddr != p.Vaddr && p.Filesz > 0 {
			m.assume(Span{p.Vaddr + m.bias, p.Filesz}, fmt.Sprintf("%#x, loaded at %#x", p.Vaddr, p.Paddr),
				"Code whose load address differs from its run address is in place before an entry starts, "+
					"and runs only at the run address")
		}
	}
}

// Find implements [isa.Memory].
func (m *Image) Find(t isa.Table) []isa.Section {
	var found []isa.Section
	for _, s := range m.sections {
		if s.Name == t.Name || t.Type != elf.SHT_NULL && s.kind == t.Type {
			found = append(found, isa.Section{Name: s.Name, Addr: s.Addr, Data: s.Data})
		}
	}
	if found != nil {
		return found
	}
	start, ok := m.labels[t.Start]
	size := uint64(len(m.Bytes(start)))
	if end, delimited := m.labels[t.End]; delimited {
		size = min(size, end-start)
	}
	for _, p := range m.objects[0].Progs {
		if !ok && t.Segment != elf.PT_NULL && p.Type == t.Segment {
			start, ok = p.Vaddr+m.bias, true
			size = min(p.Filesz, uint64(len(m.Bytes(start))))
		}
	}
	if !ok || size == 0 {
		return nil
	}
	return []isa.Section{{Name: t.Name, Addr: start, Data: m.Bytes(start)[:size]}}
}
