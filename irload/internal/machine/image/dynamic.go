package image

// This file does the work of a dynamic linker.

import (
	"debug/elf"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// readDynamic reads the dynamic section's tags.
func (m *Image) readDynamic(f *file) error {
	at, w := m.Segment(elf.PT_DYNAMIC), m.WordSize
	if at == 0 {
		return nil
	}
	for b := m.Bytes(at); len(b) >= 2*w && Uint(b[:w], f.ByteOrder) != 0; b = b[2*w:] {
		tag := elf.DynTag(Uint(b[:w], f.ByteOrder))
		if !f.knowsTag(tag) {
			return unsupported("its dynamic section has the tag %s", spell(tag))
		}
		m.tags[tag] = Uint(b[w:2*w], f.ByteOrder)
	}
	if m.hasTag(elf.DT_FILTER) || m.hasTag(elf.DT_AUXILIARY) {
		m.assume(Span{0, ^uint64(0)}, m.Name, "A filter library's own functions run, not those of the library behind it")
	}
	return nil
}

func (m *Image) hasTag(tag elf.DynTag) bool {
	_, ok := m.tags[tag]
	return ok
}

// A dynamicTable is a table of relocations that dynamic tags delimit. One whose
// size is DT_NULL tells its own length.
type dynamicTable struct {
	start, size elf.DynTag
	format      format
}

// dynamicTables returns the tables in the order in which loaders apply them.
func (m *Image) dynamicTables() []dynamicTable {
	plt := dynamicTable{elf.DT_JMPREL, elf.DT_PLTRELSZ, formatRel}
	switch elf.DynTag(m.tags[elf.DT_PLTREL]) {
	case elf.DT_RELA:
		plt.format = formatRela
	case tagCrel:
		plt.size, plt.format = elf.DT_NULL, formatCrel
	}
	return []dynamicTable{
		{tagRelr, tagRelrSize, formatRelr},
		{tagAndroidRelr, tagAndroidRelrSize, formatRelr},
		{tagSignedRelr, tagSignedRelrSize, formatSignedRelr},
		{tagAndroidRel, tagAndroidRelSize, formatAndroidRel},
		{tagAndroidRela, tagAndroidRelaSize, formatAndroidRela},
		{tagCrel, elf.DT_NULL, formatCrel},
		{elf.DT_RELA, elf.DT_RELASZ, formatRela},
		{elf.DT_REL, elf.DT_RELSZ, formatRel},
		plt,
	}
}

// bytesOf returns the bytes of a table, or nil if the file has none. They may run
// on from one section into the next, so they are taken from the segment.
func (m *Image) bytesOf(f *file, t dynamicTable) ([]byte, error) {
	addr, n := m.tags[t.start], m.tags[t.size]
	if !m.hasTag(t.start) || n == 0 && t.size != elf.DT_NULL {
		return nil, nil
	}
	for _, p := range f.Progs {
		at := addr - p.Vaddr
		if p.Type != elf.PT_LOAD || at >= p.Filesz || n > p.Filesz-at {
			continue
		}
		if t.size == elf.DT_NULL {
			n = p.Filesz - at
		}
		return f.data[p.Off+at:][:n], nil
	}
	return nil, fmt.Errorf("damaged ELF file: the table at %#x (%s) lies outside it", addr, spell(t.start))
}

// relocate applies all the relocations of a linked file.
func (d *dynamicLinker) relocate() error {
	m, f := d.Image, d.file
	now := m.hasTag(elf.DT_BIND_NOW) || m.tags[elf.DT_FLAGS]&uint64(elf.DF_BIND_NOW) != 0 ||
		m.tags[elf.DT_FLAGS_1]&uint64(elf.DF_1_NOW) != 0
	audited := m.hasTag(elf.DT_AUDIT) || m.hasTag(elf.DT_DEPAUDIT) // an auditor sees every call through the PLT
	d.lazy, d.done = !now && len(m.tags) > 0 || audited, map[relocation]bool{}
	for _, t := range m.dynamicTables() {
		b, err := m.bytesOf(f, t)
		if err != nil {
			return err
		}
		if err := d.applyAll(b, t.format, m.tags[t.start]); err != nil {
			return err
		}
	}
	// A static executable applies its own relocations, and no tag points to them.
	for _, s := range f.Sections {
		if how := f.formatOf(s); how != 0 && len(m.tags) == 0 && isLoaded(s) {
			if err := d.applyAll(f.content(s), how, s.Addr); err != nil {
				return err
			}
		}
	}
	return nil
}

type dynamicLinker struct {
	*Image
	file *file
	lazy bool
	done map[relocation]bool // tables may overlap

	// The following are nil unless the file is one of a process.
	linking *linking
	scope   []*Image
}

// applyAll applies the table that the file has at addr.
func (d *dynamicLinker) applyAll(table []byte, how format, addr uint64) error {
	all, err := d.parseRelocations(d.file, table, how)
	if err != nil {
		return fmt.Errorf("the table of relocations at %#x: %w", addr, err)
	}
	for _, r := range all {
		if r.kind == 0 || d.done[r] {
			continue
		}
		d.done[r] = true
		if err := d.apply(r); err != nil {
			return err
		}
	}
	return nil
}

func (d *dynamicLinker) apply(r relocation) error {
	s, ok := d.symbol(r.symbol)
	if !ok {
		return fmt.Errorf("damaged ELF file: the relocation of address %#x names symbol %d, which does not exist",
			r.offset, r.symbol)
	}
	at, addend := r.offset+d.bias, uint64(r.addend)
	kind := d.Arch.Dynamic[r.kind]
	if !r.explicit {
		addend = d.Word(at)
		if kind == isa.SignedRelative { // the upper half says how to sign the pointer
			addend = uint64(int32(addend))
		}
	}
	w := uint64(d.WordSize)
	switch kind {
	case isa.Relative, isa.SignedRelative:
		d.store(at, addend+d.bias)
	case isa.Absolute:
		d.store(at, d.bind(s, false)+addend)
	case isa.GlobalData, isa.JumpSlot:
		target := d.bind(s, kind == isa.JumpSlot)
		d.store(at, target)
		d.slots[at] = true
		if kind == isa.JumpSlot && d.SectionAt(at) == nil {
			d.written[at] = target
		}
	case isa.IRelative:
		d.put(at, d.newExtern(Extern{Local: addend + d.bias, Chosen: true}))
		if in := d.SectionAt(at); in != nil && in.Name != ".data" {
			d.slots[at] = true
		}
	case isa.Static:
		return d.applyStatic(r, s)
	case isa.Copied:
		if !d.copyConstant(at, s) {
			d.holes = append(d.holes, Span{at, max(w, s.Size)})
		}
	case isa.Opaque:
		d.holes = append(d.holes, Span{at, w})
	case isa.Descriptor:
		d.holes = append(d.holes, Span{at, 2 * w})
	default:
		return unsupported("the dynamic relocation of address %#x has type %s", r.offset, d.file.relocationName(r.kind))
	}
	return nil
}

// store puts a pointer in a word. It remembers one for which the file has no bytes,
// as the function that it points to may still be called.
func (d *dynamicLinker) store(at, pointer uint64) {
	if !d.put(at, pointer) {
		d.References = append(d.References, Reference{at, pointer})
	}
}

// applyStatic applies a relocation that a linker left in code that is not
// position-independent. A branch to an import then leads to its made-up address.
func (d *dynamicLinker) applyStatic(r relocation, s elf.Symbol) error {
	at := r.offset + d.bias
	in := d.SectionAt(at)
	if in == nil {
		return fmt.Errorf("damaged ELF file: it holds nothing at %#x, which it relocates", r.offset)
	}
	in.own()
	_, found := d.definition(s, false)
	one := isa.Reloc{
		Type: r.kind, Offset: at - in.Addr, Symbol: d.bind(s, false), Addend: r.addend,
		Func: isFunc(found) && found.Section != elf.SHN_UNDEF,
	}
	section := isa.Section{Name: in.Name, Addr: in.Addr, Data: in.Data, Relocs: []isa.Reloc{one}, Rela: r.explicit}
	if err := d.Arch.Relocate(&section); err != nil {
		return fmt.Errorf("section %q: %w", in.Name, err)
	}
	return nil
}

// bind returns the address that a reference to s gets.
func (d *dynamicLinker) bind(s elf.Symbol, call bool) uint64 {
	switch {
	case d.file.Machine == elf.EM_PPC && elf.ST_BIND(s.Info) == elf.STB_LOCAL && !call:
		return d.bias // outside the PLT, PowerPC's linkers put all of a local address in the addend
	case s.Name == "" && s.Section == elf.SHN_UNDEF:
		return 0
	}
	if d.linking != nil {
		d.linking.imported[s.Name] = d.linking.imported[s.Name] || s.Section == elf.SHN_UNDEF
		d.linking.named[s.Name] = d.linking.named[s.Name] || d.IsLinker()
	}
	switch owner, s := d.definition(s, call); {
	case owner == nil:
		return d.newExtern(d.unbound(s))
	case s.Section == elf.SHN_ABS && !isFunc(s):
		return s.Value
	case call || isChooser(s) && s.Section != elf.SHN_UNDEF:
		return d.newExtern(Extern{Name: s.Name, Local: s.Value + owner.bias, Chosen: isChooser(s), Lazy: call && d.lazy})
	default:
		return s.Value + owner.bias
	}
}

// unbound returns what a symbol stands for that no file in sight defines.
func (d *dynamicLinker) unbound(s elf.Symbol) Extern {
	e := Extern{Name: s.Name}
	switch {
	case d.linking == nil || !d.linking.complete:
	case elf.ST_BIND(s.Info) == elf.STB_WEAK:
		e.Absent = !d.member.Opened // an earlier dlopen may have supplied it
	case !slices.Contains(d.whole.Unbound, s.Name):
		d.whole.Unbound = append(d.whole.Unbound, s.Name)
	}
	return e
}

// copyConstant gives the executable its copy of a library's variable, if that is a constant
// such as a vtable, and reports whether it did. Any other copy has an unknown value, so the
// pointers in the original count as handed to unknown code.
func (d *dynamicLinker) copyConstant(at uint64, s elf.Symbol) bool {
	if len(d.scope) == 0 {
		return false
	}
	owner, original := lookUp(d.scope[1:], s, true)
	if owner == nil {
		return false
	}
	from, to := Span{original.Value + owner.bias, s.Size}, d.SectionAt(at)
	overlaps := func(hole Span) bool { return hole.Start < from.End() && from.Start < hole.End() }
	if to == nil || !sealed(to.Name) || owner.IsLinker() || original.Size != s.Size || slices.ContainsFunc(owner.holes, overlaps) ||
		uint64(min(len(owner.Bytes(from.Start)), len(d.Bytes(at)))) < s.Size {
		d.linking.named[s.Name] = true
		return false
	}
	to.own()
	copy(d.Bytes(at), owner.Bytes(from.Start)[:s.Size])
	return true
}

// symbol returns an entry of the dynamic symbol table, which it finds without
// section headers.
func (d *dynamicLinker) symbol(index uint32) (elf.Symbol, bool) {
	switch {
	case index == 0:
		return elf.Symbol{}, true
	case d.member != nil:
		return d.member.symbol(uint64(index))
	}
	s, name, ok := d.file.decodeSymbol(d.Bytes(d.tags[elf.DT_SYMTAB] + d.bias + uint64(index)*d.file.symbolSize()))
	s.Name = cString(d.Bytes(d.tags[elf.DT_STRTAB] + d.bias + name))
	return s, ok
}

// relocationName returns the name of a relocation type, or its number.
func (f *file) relocationName(kind uint32) string {
	switch f.Machine {
	case elf.EM_X86_64:
		return spell(elf.R_X86_64(kind))
	case elf.EM_AARCH64:
		return spell(elf.R_AARCH64(kind))
	case elf.EM_ARM:
		return spell(elf.R_ARM(kind))
	case elf.EM_PPC:
		return spell(elf.R_PPC(kind))
	case elf.EM_RISCV:
		return spell(elf.R_RISCV(kind))
	}
	return fmt.Sprintf("%#x", kind)
}
