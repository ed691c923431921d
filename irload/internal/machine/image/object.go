package image

import (
	"debug/elf"
	"errors"
	"fmt"

	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// maxSpan is the limit on the addresses that relocatable objects take in all.
const maxSpan = 1 << 29

// An object is an input file. The other fields are for relocatable ones.
type object struct {
	*file
	symbols  []elf.Symbol // from index 1
	addrs    []uint64     // by section; 0 for one that is not loaded
	dropped  map[int]bool // sections of which an earlier object has a copy
	values   []uint64     // by symbol, from index 0
	extended []byte       // the section indexes that do not fit in their symbols
	grouped  map[int]bool // the sections of COMDAT groups
}

// A linker makes one program of relocatable objects. It lays out their code in
// the order given, then the made-up addresses, the GOT, and the data.
type linker struct {
	*Image
	next    uint64
	globals map[string]definition
	got     *Section
	entries map[uint64]uint64 // the GOT's, by value
	unknown map[uint64]uint64 // its entries for thread-local variables, by symbol
}

type definition struct {
	value  uint64
	symbol elf.Symbol
	in     *object
}

func (m *Image) link() error {
	if m.Arch.Align > 1 && m.Base%4 != 0 {
		return fmt.Errorf("%s: -base %#x is no multiple of 4, as %s code needs", m.Name, m.Base, m.Arch.Name)
	}
	l := linker{
		Image: m, next: m.Base + m.Shift, globals: map[string]definition{},
		entries: map[uint64]uint64{}, unknown: map[uint64]uint64{},
	}
	groups := map[string]bool{}
	for _, step := range []func(*object) error{
		func(o *object) error { return o.prepare(groups) },
		func(o *object) error { return l.place(o, true) },
		l.reserve,
		func(o *object) error { return l.place(o, false) },
		l.define,
		l.resolve,
		l.relocate,
	} {
		for _, o := range m.objects {
			if err := step(o); err != nil {
				return fmt.Errorf("%s: %w", o.name, err)
			}
		}
	}
	return nil
}

// Unshifted returns the same program at its reported addresses. That differs
// from m in more than addresses only where relocations changed code, so it
// returns nil for a linked file, and also if they do not fit there.
func (m *Image) Unshifted() *Image {
	if m.Type != elf.ET_REL {
		return nil
	}
	plain := &Image{Name: m.Name, Arch: m.Arch, Order: m.Order, WordSize: m.WordSize, Type: m.Type, Base: m.Base}
	for _, o := range m.objects {
		plain.objects = append(plain.objects, &object{file: o.file})
	}
	if plain.link() != nil {
		return nil
	}
	plain.finish()
	return plain
}

// prepare reads the symbols, and drops the groups that are already in seen.
func (o *object) prepare(seen map[string]bool) (err error) {
	if o.symbols, err = o.file.symbols(o.Symbols); err != nil {
		return err
	}
	o.addrs, o.dropped, o.grouped = make([]uint64, len(o.Sections)), map[int]bool{}, map[int]bool{}
	for _, s := range o.Sections {
		if s.Name == ".gnu.lto_.opts" && len(o.symbols) > 0 && o.symbols[len(o.symbols)-1].Name == "__gnu_lto_slim" {
			return errors.New("it holds GCC's intermediate code and no machine code: compile it without -flto, or link it")
		}
		b := o.content(s)
		if s.Type == elf.SHT_SYMTAB_SHNDX {
			o.extended = b
		}
		if s.Type != elf.SHT_GROUP || len(b) < 4 || o.ByteOrder.Uint32(b)&1 == 0 || int(s.Info-1) >= len(o.symbols) {
			continue
		}
		name := o.symbols[s.Info-1].Name
		for b = b[4:]; len(b) >= 4; b = b[4:] {
			member := int(o.ByteOrder.Uint32(b))
			o.grouped[member], o.dropped[member] = true, seen[name]
		}
		seen[name] = name != ""
	}
	return nil
}

// sectionOf returns the index of the section that holds o.symbols[i], or -1.
func (o *object) sectionOf(i int) (int, error) {
	s := o.symbols[i]
	switch {
	case s.Section == elf.SHN_XINDEX && len(o.extended) < 4*(i+2):
		return 0, fmt.Errorf("damaged symbol table: the section index of %q is missing", s.Name)
	case s.Section == elf.SHN_XINDEX:
		return int(o.ByteOrder.Uint32(o.extended[4*(i+1):])), nil
	case s.Section == elf.SHN_UNDEF || s.Section >= elf.SHN_LORESERVE:
		return -1, nil
	}
	return int(s.Section), nil
}

func (o *object) loads(section int) bool {
	return 0 <= section && section < len(o.Sections) && isLoaded(o.Sections[section]) && !o.dropped[section]
}

// take returns the address of size new bytes.
func (l *linker) take(size, align uint64) (uint64, error) {
	if align > 1 {
		l.next += (align - l.next%align) % align
	}
	addr := l.next
	if l.next += size; align > maxSpan || size > maxSpan || l.next-l.Base-l.Shift > maxSpan {
		return 0, fmt.Errorf("the objects take more than %d MiB of addresses, which is the limit", maxSpan>>20)
	}
	return addr, nil
}

func (l *linker) place(o *object, code bool) (err error) {
	for i, s := range o.Sections {
		if !o.loads(i) || s.Flags&elf.SHF_EXECINSTR != 0 != code {
			continue
		}
		size, align := s.FileSize, s.Addralign
		if len(l.sections) == 0 {
			align = 1 // the base is taken as it is
		}
		if s.Type == elf.SHT_NOBITS && l.next-l.Base-l.Shift+min(size, maxSpan) > maxSpan/4 {
			size, l.Cramped = min(size, pageSize), l.Cramped || size > pageSize
		}
		if o.addrs[i], err = l.take(size, align); err != nil {
			return err
		}
		l.addBlank(s, o.addrs[i])
		if o.content(s) != nil {
			l.sections = append(l.sections, newSection(o.file, s, o.addrs[i]))
		}
	}
	return nil
}

// reserve makes room, once, for all the made-up addresses and GOT entries that
// the objects could need.
func (l *linker) reserve(first *object) (err error) {
	if first != l.objects[0] {
		return nil
	}
	var symbols, relocations uint64
	for _, o := range l.objects {
		for _, s := range o.symbols {
			if s.Section == elf.SHN_UNDEF || s.Section == elf.SHN_COMMON || isChooser(s) {
				symbols++
			}
		}
		for _, s := range o.Sections {
			switch how := o.formatOf(s); {
			case how == 0 || !o.loads(int(s.Info)):
			case how == formatRel || how == formatRela:
				relocations += s.FileSize / uint64(2*l.WordSize)
			default:
				relocations += s.FileSize // an entry may take one byte
			}
		}
	}
	if l.externAt, err = l.take((symbols+1)*externStep, externStep); err != nil {
		return err
	}
	size := (relocations + 1) * uint64(l.WordSize)
	addr, err := l.take(size, externStep)
	if err != nil {
		return err
	}
	l.got = &Section{Name: ".got", Addr: addr, Data: make([]byte, size)}
	l.sections = append(l.sections, l.got)
	l.globals["_GLOBAL_OFFSET_TABLE_"] = definition{value: addr}
	return nil
}

// slot returns the address of the GOT entry that holds value.
func (l *linker) slot(value uint64) uint64 {
	addr, ok := l.entries[value]
	if !ok {
		addr = l.nextSlot()
		l.entries[value] = addr
		l.put(addr, value)
	}
	return addr
}

// unknownSlot returns the address of a GOT entry that belongs to a symbol, and whose
// content is not known.
func (l *linker) unknownSlot(symbol uint64) uint64 {
	addr, ok := l.unknown[symbol]
	if !ok {
		addr = l.nextSlot()
		l.unknown[symbol] = addr
		l.holes = append(l.holes, Span{addr, uint64(l.WordSize)})
	}
	return addr
}

func (l *linker) nextSlot() uint64 {
	return l.got.Addr + uint64((len(l.entries)+len(l.unknown))*l.WordSize)
}

// define gives values to the symbols that o defines.
func (l *linker) define(o *object) error {
	o.values = make([]uint64, len(o.symbols)+1)
	for i, s := range o.symbols {
		section, err := o.sectionOf(i)
		switch {
		case err != nil:
			return err
		case s.Section == elf.SHN_UNDEF || s.Section == elf.SHN_COMMON || o.dropped[section]:
			continue
		case o.loads(section):
			inside := s.Value < o.Sections[section].Size
			s.Value += o.addrs[section]
			if inside {
				l.placed = append(l.placed, placed{Symbol: s})
			}
			// All copies of a COMDAT group are alike, but a weak function may give way to any other.
			if isFunc(s) && elf.ST_BIND(s.Info) == elf.STB_WEAK && !o.grouped[section] {
				addr, _ := l.Pointer(s.Value)
				l.assume(Span{addr, 1}, display.Demangle(s.Name), "No other object replaces these weak functions")
			}
		}
		o.values[i+1] = s.Value
		if isChooser(s) {
			o.values[i+1] = l.newExtern(Extern{Name: s.Name, Local: s.Value, Chosen: true})
		}
		if elf.ST_BIND(s.Info) == elf.STB_LOCAL {
			continue
		}
		old, known := l.globals[s.Name]
		strong, wasStrong := elf.ST_BIND(s.Info) == elf.STB_GLOBAL, elf.ST_BIND(old.symbol.Info) == elf.STB_GLOBAL
		if strong && wasStrong {
			return fmt.Errorf("it defines %q, and so does %s", s.Name, old.in.name)
		}
		if !known || strong {
			l.globals[s.Name] = definition{o.values[i+1], s, o}
		}
	}
	return nil
}

// resolve gives o's global symbols the values of their definitions.
func (l *linker) resolve(o *object) error {
	for i, s := range o.symbols {
		if elf.ST_BIND(s.Info) == elf.STB_LOCAL {
			continue
		}
		d, known := l.globals[s.Name]
		if !known {
			d.value = l.newExtern(Extern{Name: s.Name})
			l.globals[s.Name] = d
		}
		o.values[i+1], o.symbols[i].Info = d.value, d.symbol.Info
	}
	return nil
}

func (l *linker) relocate(o *object) error {
	for _, table := range o.Sections {
		i := int(table.Info)
		if o.formatOf(table) == 0 || !o.loads(i) || o.content(o.Sections[i]) == nil {
			continue
		}
		s := l.SectionAt(o.addrs[i])
		s.own()
		target := isa.Section{
			Name: s.Name, Addr: s.Addr, Data: s.Data, GOT: l.got.Addr, Slot: l.slot, UnknownSlot: l.unknownSlot,
		}
		if err := l.readTable(o, table, &target); err != nil {
			return err
		}
		if err := l.Arch.Relocate(&target); err != nil {
			return fmt.Errorf("section %q: %w", s.Name, err)
		}
		for _, r := range target.Relocs {
			// Data may hold a function's address in any width, and relative to anything.
			if r.Type != 0 && !s.Code && !s.Tables {
				l.References = append(l.References, Reference{s.Addr + r.Offset, r.Symbol + uint64(r.Addend)})
			}
		}
	}
	return nil
}

// applyTable applies a section of relocations to s, which is not loaded.
func (m *Image) applyTable(o *object, table *elf.Section, s isa.Section) error {
	s.UnknownSlot = s.Slot
	if err := m.readTable(o, table, &s); err != nil {
		return err
	}
	if err := m.Arch.Relocate(&s); err != nil {
		return fmt.Errorf("section %q: %w", s.Name, err)
	}
	return nil
}

// readTable gives s the relocations in a section of o.
func (m *Image) readTable(o *object, table *elf.Section, s *isa.Section) error {
	content := o.content(table)
	if table.Flags&elf.SHF_COMPRESSED != 0 {
		var err error
		if content, err = table.Data(); err != nil {
			return fmt.Errorf("section %q: %w", table.Name, err)
		}
	}
	all, err := m.parseRelocations(o.file, content, o.formatOf(table))
	if err != nil {
		return fmt.Errorf("section %q: %w", table.Name, err)
	}
	for _, r := range all {
		if r.offset >= uint64(len(s.Data)) && r.kind == 0 {
			continue
		}
		if r.offset >= uint64(len(s.Data)) || int64(r.symbol) >= int64(len(o.values)) {
			return fmt.Errorf("section %q: the relocation at offset %#x, of symbol %d, is out of range",
				s.Name, r.offset, r.symbol)
		}
		if !r.explicit && o.Machine != elf.EM_ARM {
			return unsupported("section %q holds %s relocations without addends", table.Name, m.Arch.Name)
		}
		s.Rela = r.explicit
		s.Relocs = append(s.Relocs, isa.Reloc{
			Type: r.kind, Offset: r.offset, Symbol: o.values[r.symbol], Addend: r.addend,
			Func: r.symbol > 0 && elf.ST_TYPE(o.symbols[r.symbol-1].Info) == elf.STT_FUNC,
		})
	}
	return nil
}
