package image

import "debug/elf"

// LazyTargets returns the code pointers that the slots of the PLT hold in the
// file, before the dynamic linker binds them. Each leads to a few instructions
// that call the dynamic linker.
func (m *Image) LazyTargets() []uint64 {
	var targets []uint64
	size := uint64(m.WordSize)
	f := m.objects[0].file
	for slot := range m.slots {
		if e, ok := m.Extern(m.Word(slot)); !ok || e.Name == "" {
			continue
		}
		for _, p := range f.Progs {
			at := slot - m.bias - p.Vaddr
			if p.Type != elf.PT_LOAD || at >= p.Filesz || p.Filesz-at < size {
				continue
			}
			if word := Uint(f.data[p.Off+at:][:size], m.Order); word != 0 {
				targets = append(targets, word+m.bias)
			}
		}
	}
	return targets
}
