package image

import (
	"bytes"
	"debug/elf"
	"fmt"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A DebugFile is an ELF file that may hold debug information: an input, or a
// file that an input names.
type DebugFile struct {
	*elf.File
	Name string

	image *Image  // nil if no relocations are to be applied
	input *object // gives the values of the symbols that relocations name
}

// DebugFiles returns the files that the image was loaded from.
func (m *Image) DebugFiles() []*DebugFile {
	var all []*DebugFile
	for _, o := range m.objects {
		all = append(all, &DebugFile{File: o.File, Name: o.name, image: m, input: o})
	}
	return all
}

// OpenDebugFile parses a file that holds only debug information. Such a file
// may keep the headers of segments whose content it lacks.
func OpenDebugFile(name string, data []byte) (*DebugFile, error) {
	f, err := elf.NewFile(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("damaged ELF file: %w", err)
	}
	for _, s := range f.Sections {
		beyond := s.Offset > uint64(len(data)) || s.FileSize > uint64(len(data))-s.Offset
		if beyond && s.Type != elf.SHT_NOBITS && s.Type != elf.SHT_NULL {
			return nil, fmt.Errorf("the ELF file is cut off: section %q reaches past its end", s.Name)
		}
	}
	return &DebugFile{File: f, Name: name, input: &object{file: &file{File: f, name: name, data: data}}}, nil
}

// Content returns the bytes of the section with an index, expanded and
// relocated. Addresses in them are the image's less [Image.Bias]. The caller
// must not change them.
func (f *DebugFile) Content(index int) ([]byte, error) {
	s := f.Sections[index]
	if s.Type == elf.SHT_NOBITS || s.Type == elf.SHT_NULL {
		return nil, nil
	}
	s.Open() // this learns the expanded size of a .zdebug section
	if s.Size > maxExpanded {
		return nil, fmt.Errorf("section %q has more than %d bytes, which is the limit", s.Name, maxExpanded)
	}
	b, err := s.Data()
	if err != nil {
		return nil, fmt.Errorf("section %q: %w", s.Name, err)
	}
	if f.image == nil || f.Type != elf.ET_REL {
		return b, nil
	}
	for _, table := range f.Sections {
		if int(table.Info) != index || table.Type != elf.SHT_REL && table.Type != elf.SHT_RELA {
			continue
		}
		target := isa.Section{Name: s.Name, Data: b, Slot: func(uint64) uint64 { return 0 }}
		if err := f.image.applyTable(f.input, table, target); err != nil {
			return nil, err
		}
	}
	return b, nil
}

// Adopt makes separate the debug file of the input f. The symbols of a linked
// file that is stripped are taken from it. For a relocatable object, the
// addresses in separate become those at which f's sections were placed.
func (f *DebugFile) Adopt(separate *DebugFile) error {
	if separate.Machine != f.Machine || separate.Class != f.Class || separate.Type != f.Type {
		return fmt.Errorf("it is an %v file for %v, unlike %s", separate.Type, separate.Machine, f.Name)
	}
	symbols, err := separate.input.file.symbols(separate.Symbols)
	if err != nil {
		return err
	}
	if f.Type == elf.ET_REL {
		separate.image = f.image
		separate.input.symbols = symbols
		separate.input.values = f.placed(separate, symbols)
		return nil
	}
	f.image.adoptSymbols(symbols)
	return nil
}

// placed returns the values of the symbols of a separate debug file, from index
// 0. Stripping renumbers sections, so they are matched by name and order.
func (f *DebugFile) placed(separate *DebugFile, symbols []elf.Symbol) []uint64 {
	byName := map[string][]uint64{}
	for i, s := range f.Sections {
		byName[s.Name] = append(byName[s.Name], f.input.addrs[i])
	}
	addrs := make([]uint64, len(separate.Sections))
	for i, s := range separate.Sections {
		if same := byName[s.Name]; len(same) > 0 {
			addrs[i], byName[s.Name] = same[0], same[1:]
		}
	}
	values := make([]uint64, len(symbols)+1)
	for i, s := range symbols {
		values[i+1] = s.Value
		if int(s.Section) < len(addrs) {
			values[i+1] += addrs[s.Section]
		}
	}
	return values
}

// adoptSymbols adds those symbols of a separate debug file that the image lacks.
func (m *Image) adoptSymbols(symbols []elf.Symbol) {
	type key struct {
		name  string
		value uint64
	}
	known := map[key]bool{}
	for _, s := range m.Symbols {
		known[key{s.Name, s.Value}] = !s.Exported || known[key{s.Name, s.Value}]
	}
	for _, s := range symbols {
		s.Value += m.bias
		if s.Section != elf.SHN_UNDEF && (s.Section != elf.SHN_ABS || isFunc(s)) && !known[key{s.Name, s.Value}] {
			m.addSymbol(s, false)
			m.Stripped = false
		}
	}
	m.settleMarks()
}
