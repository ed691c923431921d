package image

// This file makes one image of an executable and its libraries. Each file is first loaded
// as an image of its own, and stays one for what concerns only it: see [Image.Files].

import (
	"cmp"
	"debug/elf"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sort"
)

// A Process is a linked file with its libraries.
type Process struct {
	// Members starts with the input.
	Members []*Member
	// Missing names the libraries that it has too, and whose code stays unknown.
	Missing []string
}

// A Member is a file of a [Process].
type Member struct {
	*Module
	// Start is the address of its first page, or nil to have one chosen.
	Start *uint64
	// Scope lists the files in which its symbols are looked up, in order.
	Scope []*Member
	// Linker marks the dynamic linker, and Opened a library that no file needs, so
	// that only dlopen can have loaded it.
	Linker, Opened bool
}

// A linking is what the files of a process share while they are relocated.
type linking struct {
	whole *Image
	// complete says that all definitions are in sight as the process starts.
	complete bool
	// imported holds the undefined symbols that relocations name.
	imported map[string]bool
	// named holds the symbols that unknown code uses.
	named map[string]bool
}

// LoadProcess loads the files of a process, and binds their imports. Errors name the file.
func LoadProcess(p Process, arches Arches) (*Image, error) {
	l, err := place(p.Members)
	if err != nil {
		return nil, err
	}
	m := newImage()
	m.Missing, m.externAt = p.Missing, l.madeUp.Start+l.shift
	images := map[*Member]*Image{}
	for _, member := range p.Members {
		if images[member], err = mapMember(member, l, arches); err != nil {
			return nil, fmt.Errorf("%s: %w", member.Name, err)
		}
		images[member].whole, m.files = m, append(m.files, images[member])
	}
	shared := &linking{m, p.Missing == nil && m.files[0].Executable, map[string]bool{}, map[string]bool{}}
	// The executable comes last, since it may copy variables of the libraries.
	for _, f := range slices.Backward(m.files) {
		d := dynamicLinker{Image: f, file: f.member.file, linking: shared}
		for _, member := range f.member.Scope {
			d.scope = append(d.scope, images[member])
		}
		if err := d.relocate(); err != nil {
			return nil, fmt.Errorf("%s: %w", f.Name, err)
		}
	}
	if uint64(len(m.externs))*externStep > l.madeUp.Size {
		return nil, fmt.Errorf("%s: it and its libraries have more than %d imports, which is the limit",
			m.files[0].Name, l.madeUp.Size/externStep)
	}
	shared.limitExports()
	m.merge()
	m.imported = shared.imported
	return m, m.files[0].checkCode()
}

// mapMember gives a file its addresses, and applies no relocation yet.
func mapMember(member *Member, l *layout, arches Arches) (*Image, error) {
	m := newImage()
	if err := m.add(member.file, arches); err != nil {
		return nil, err
	}
	if member.pages.Size == 0 {
		return nil, errors.New("damaged ELF file: it has no segment to load")
	}
	if err := member.readDefinitions(); err != nil {
		return nil, err
	}
	m.Name, m.member, m.Shift, m.Base = member.Name, member, l.shift, l.starts[member]
	m.bias = m.Base + m.Shift - member.pages.Start
	m.pages = Span{m.Base + m.Shift, member.pages.Size}
	if err := m.mapLinked(member.file); err != nil {
		return nil, err
	}
	for _, s := range m.sections {
		if s.Addr < m.pages.Start || s.End() > m.pages.End() {
			return nil, fmt.Errorf("damaged ELF file: section %q lies outside its segments", s.Name)
		}
	}
	m.Executable = !member.IsLibrary()
	return m, nil
}

// merge finishes the files, and makes m the sum of them.
func (m *Image) merge() {
	input := m.files[0]
	m.Name, m.Arch, m.Order, m.WordSize, m.Type = input.Name, input.Arch, input.Order, input.WordSize, input.Type
	m.Base, m.Shift, m.Entry, m.Executable = input.Base, input.Shift, input.Entry, input.Executable
	m.objects, m.bias, m.tags = input.objects, input.bias, input.tags
	m.ascending = slices.SortedFunc(slices.Values(m.files), func(a, b *Image) int { return cmp.Compare(a.pages.Start, b.pages.Start) })
	for _, f := range m.ascending {
		if f.IsLinker() {
			f.hideLinker()
		}
		f.finish()
		f.externs, f.externAt = m.externs, m.externAt
		m.sections, m.blanks, m.holes = append(m.sections, f.sections...), append(m.blanks, f.blanks...), append(m.holes, f.holes...)
		m.References, m.StandIns = append(m.References, f.References...), append(m.StandIns, f.StandIns...)
		m.Assumptions = append(m.Assumptions, f.Assumptions...)
		maps.Copy(m.slots, f.slots)
		maps.Copy(m.written, f.written)
	}
	m.GatherSymbols()
}

// GatherSymbols gives an image with libraries the symbols that its files have now.
func (m *Image) GatherSymbols() {
	if m.files == nil {
		return
	}
	m.Symbols, m.Variables, m.ListBounds, m.Stripped, m.labels = nil, nil, nil, false, m.files[0].labels
	for _, f := range m.files {
		m.Symbols, m.Variables = append(m.Symbols, f.Symbols...), append(m.Variables, f.Variables...)
		m.ListBounds, m.Stripped = append(m.ListBounds, f.ListBounds...), m.Stripped || f.Stripped
	}
}

// Files returns an image for the input, and then one for each library. They have the addresses
// of m, and answer for what each file has by itself: tags, tables, labels, and whether it is
// stripped. Without libraries, the only one is m.
func (m *Image) Files() []*Image {
	if m.files == nil {
		return []*Image{m}
	}
	return m.files
}

// FileAt returns the one of [Image.Files] that holds addr, and else the input's.
func (m *Image) FileAt(addr uint64) *Image {
	if m.files == nil {
		return m
	}
	i := sort.Search(len(m.ascending), func(i int) bool { return m.ascending[i].pages.Start > addr }) - 1
	if i < 0 || addr >= m.ascending[i].pages.End() {
		return m.files[0]
	}
	return m.ascending[i]
}

// HasLibraries reports whether m was loaded as a [Process].
func (m *Image) HasLibraries() bool { return m.files != nil }

// IsLibrary reports whether m is one of [Image.Files] other than the input.
func (m *Image) IsLibrary() bool { return m.whole != nil && m != m.whole.files[0] }

// Member returns what one of the [Image.Files] of a process was loaded from.
func (m *Image) Member() *Member { return m.member }

// Imports reports whether some file refers to a symbol that it does not define.
func (m *Image) Imports(name string) bool {
	return m.imported[name] || slices.ContainsFunc(m.externs, func(e Extern) bool { return e.Name == name })
}

// nearFile is [Image.Near] for a process, whose files may lie far apart.
func (m *Image) nearFile(v uint64) bool {
	i := sort.Search(len(m.ascending), func(i int) bool { return m.ascending[i].pages.Start > v+nearby }) - 1
	if m.IsMadeUp(v) {
		return true
	}
	return v >= 4096 && i >= 0 && v <= m.ascending[i].pages.End()+nearby && !(m.movableOnly && m.ascending[i].Type == elf.ET_EXEC)
}

// ForLibraries returns a view of m in which no number is [Image.Near] an executable with fixed
// addresses. Those may be as low as a library's masks and sizes, and its code never spells one.
func (m *Image) ForLibraries() *Image {
	if m.files == nil || m.Type != elf.ET_EXEC {
		return m
	}
	view := *m
	view.movableOnly, view.sections = true, slices.Clone(m.sections)
	return &view
}
