package image

import (
	"debug/elf"
	"errors"
	"fmt"
	"slices"
)

const pageSize = 4096

// loadLinked loads an executable or a shared object.
func (m *Image) loadLinked(f *file, moved bool) error {
	pages := f.pages()
	if pages.Size == 0 {
		return errors.New("damaged ELF file: it has no segment to load")
	}
	if f.Type == elf.ET_DYN {
		if !moved {
			m.Base = pages.Start
		}
		if m.Base%pageSize != 0 {
			return fmt.Errorf("-base %#x is no multiple of %#x: linked code moves by whole pages", m.Base, pageSize)
		}
		m.Shift = high + m.Base%keptAlignment - m.Base
		m.bias = m.Base + m.Shift - pages.Start
	}
	m.externAt = (pages.End() + m.bias + pageSize) &^ (externStep - 1)
	if err := m.mapLinked(f); err != nil {
		return err
	}
	return (&dynamicLinker{Image: m, file: f}).relocate()
}

// mapLinked reads a linked file whose bias is set, but for its relocations.
func (m *Image) mapLinked(f *file) error {
	if err := m.mapSections(f); err != nil {
		return err
	}
	if len(m.sections) == 0 {
		return errors.New("there is no machine code in it")
	}
	if f.Entry != 0 {
		m.Entry = f.Entry + m.bias
	}
	if err := m.readDynamic(f); err != nil {
		return err
	}
	m.Executable = f.Type == elf.ET_EXEC || m.tags[elf.DT_FLAGS_1]&uint64(elf.DF_1_PIE) != 0 ||
		slices.ContainsFunc(f.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP })
	if err := m.readSymbols(f); err != nil {
		return err
	}
	if err := m.checkOverlaps(); err != nil {
		return err
	}
	m.noteCopiedCode(f)
	return nil
}

// Segment returns the address of the first segment of a type, or 0.
func (m *Image) Segment(t elf.ProgType) uint64 {
	for _, p := range m.objects[0].Progs {
		if p.Type == t {
			return p.Vaddr + m.bias
		}
	}
	return 0
}

// put stores a word, and reports whether the file has bytes for it.
func (m *Image) put(addr, v uint64) bool {
	s := m.SectionAt(addr)
	if s == nil || len(s.Data[addr-s.Addr:]) < m.WordSize {
		return false
	}
	s.own()
	if b := s.Data[addr-s.Addr:]; m.WordSize == 4 {
		m.Order.PutUint32(b, uint32(v))
	} else {
		m.Order.PutUint64(b, v)
	}
	return true
}
