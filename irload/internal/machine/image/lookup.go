package image

// This file finds the definition that the dynamic linker binds a symbol to.

import (
	"debug/elf"
	"errors"
	"maps"
	"slices"
)

// decodeSymbol decodes an entry of a dynamic symbol table, and returns the offset of its name.
func (f *file) decodeSymbol(b []byte) (s elf.Symbol, name uint64, ok bool) {
	w, order := f.wordSize(), f.ByteOrder
	if uint64(len(b)) < f.symbolSize() {
		return s, 0, false
	}
	numbers, rest := b[4:], b[12:]
	if w == 8 {
		numbers, rest = b[8:], b[4:]
	}
	return elf.Symbol{
		Info: rest[0], Other: rest[1], Section: elf.SectionIndex(order.Uint16(rest[2:])),
		Value: Uint(numbers[:w], order), Size: Uint(numbers[w:2*w], order),
	}, uint64(order.Uint32(b)), true
}

func (f *file) symbolSize() uint64 { return uint64(8 + 2*f.wordSize()) }

// symbol returns an entry of the dynamic symbol table, with its version.
func (mod *Module) symbol(index uint64) (elf.Symbol, bool) {
	f := mod.file
	s, name, ok := f.decodeSymbol(f.at(mod.tags[elf.DT_SYMTAB] + index*f.symbolSize()))
	s.Name = mod.text(name)
	if table, versioned := mod.tags[elf.DT_VERSYM]; versioned {
		s.VersionIndex = elf.VersionIndex(f.number(table+2*index, 2))
		s.Version = mod.versions[s.VersionIndex.Index()]
	}
	return s, ok
}

// symbolCount returns the number of dynamic symbols that the hash table covers.
func (mod *Module) symbolCount() uint64 {
	f := mod.file
	if table, ok := mod.tags[elf.DT_HASH]; ok {
		return f.number(table+4, 4)
	}
	table, ok := mod.tags[elf.DT_GNU_HASH]
	if !ok {
		return 0
	}
	// A header and a Bloom filter come before the buckets, which hold the first symbols
	// of chains. The lowest bit of a chain's hash marks its last symbol.
	bucketCount, first := f.number(table, 4), f.number(table+4, 4)
	buckets := table + 16 + f.number(table+8, 4)*uint64(f.wordSize())
	var last uint64
	for i := range min(bucketCount, uint64(len(f.at(buckets)))/4) {
		last = max(last, f.number(buckets+4*i, 4))
	}
	if last < first {
		return 0
	}
	for b := f.at(buckets + 4*(bucketCount+last-first)); len(b) >= 4 && f.ByteOrder.Uint32(b)&1 == 0; b = b[4:] {
		last++
	}
	return last + 1
}

// readVersions reads the names of the versions that the file defines and needs.
func (mod *Module) readVersions() {
	f := mod.file
	mod.versions = map[uint16]string{}
	left := 1 << 16 // no more indexes exist, so only a damaged list is longer
	// Each entry of a list holds the distance to the next at the offset link, or 0.
	walk := func(at, link uint64, visit func(at uint64)) {
		for step := uint64(1); step != 0 && left > 0; at, left = at+step, left-1 {
			visit(at)
			step = f.number(at+link, 4)
		}
	}
	if first, ok := mod.tags[elf.DT_VERDEF]; ok {
		walk(first, 16, func(at uint64) {
			if f.number(at+2, 2)&uint64(elf.VER_FLG_BASE) == 0 { // else it names the file itself
				mod.versions[uint16(f.number(at+4, 2))] = mod.text(f.number(at+f.number(at+12, 4), 4))
			}
		})
	}
	if first, ok := mod.tags[elf.DT_VERNEED]; ok {
		walk(first, 12, func(library uint64) {
			walk(library+f.number(library+8, 4), 12, func(at uint64) {
				mod.versions[elf.VersionIndex(f.number(at+6, 2)).Index()] = mod.text(f.number(at+8, 4))
			})
		})
	}
}

// readDefinitions lists what other files can bind to. That includes an undefined symbol with a
// value, which is the address of a PLT stub that stands in for the function.
func (mod *Module) readDefinitions() error {
	mod.readVersions()
	mod.definitions = map[string][]elf.Symbol{}
	for i, n := uint64(1), mod.symbolCount(); i < n; i++ {
		s, ok := mod.symbol(i)
		if !ok {
			return errors.New("damaged ELF file: its hash table covers more dynamic symbols than it has")
		}
		visibility := elf.ST_VISIBILITY(s.Other)
		hidden := visibility == elf.STV_HIDDEN || visibility == elf.STV_INTERNAL || elf.ST_BIND(s.Info) == elf.STB_LOCAL
		if !hidden && (s.Value != 0 || s.Section == elf.SHN_ABS) {
			mod.definitions[s.Name] = append(mod.definitions[s.Name], s)
		}
	}
	return nil
}

// allDefinitions returns what [Module.readDefinitions] found, by name.
func (mod *Module) allDefinitions() []elf.Symbol {
	var all []elf.Symbol
	for _, name := range slices.Sorted(maps.Keys(mod.definitions)) {
		all = append(all, mod.definitions[name]...)
	}
	return all
}

// find returns the file's definition of a symbol. A call through the PLT passes over stand-ins.
//
// A reference with a version takes that version, or a definition without any. One without a
// version was linked before there were versions, so it takes the oldest, or else the default.
func (mod *Module) find(wanted elf.Symbol, call bool) (found elf.Symbol, ok bool) {
	const oldest = 2
	for _, s := range mod.definitions[wanted.Name] {
		switch plain := !s.VersionIndex.IsHidden(); {
		case call && s.Section == elf.SHN_UNDEF:
		case wanted.Version != "":
			if s.Version == wanted.Version || s.Version == "" && plain {
				return s, true
			}
		case s.VersionIndex.Index() <= oldest:
			return s, true
		case plain:
			found, ok = s, true
		}
	}
	return found, ok
}

// definition returns the file that a reference is bound to, with its symbol there. It returns
// nil and the reference if there is none.
func (d *dynamicLinker) definition(s elf.Symbol, call bool) (*Image, elf.Symbol) {
	defined := s.Section != elf.SHN_UNDEF
	symbolic := d.hasTag(elf.DT_SYMBOLIC) || d.tags[elf.DT_FLAGS]&uint64(elf.DF_SYMBOLIC) != 0
	bindsLocally := symbolic || elf.ST_BIND(s.Info) == elf.STB_LOCAL || elf.ST_VISIBILITY(s.Other) != elf.STV_DEFAULT
	if !defined || !bindsLocally {
		if owner, found := lookUp(d.scope, s, call); owner != nil {
			return owner, found
		}
	}
	if defined {
		return d.Image, s
	}
	return nil, s
}

// lookUp returns the first definition in some files. A weak one counts like any other.
func lookUp(scope []*Image, s elf.Symbol, call bool) (*Image, elf.Symbol) {
	for _, owner := range scope {
		if found, ok := owner.member.find(s, call); ok {
			return owner, found
		}
	}
	return nil, s
}
