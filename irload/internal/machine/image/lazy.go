package image

import (
	"cmp"
	"debug/elf"
	"iter"
)

// Slots yields the addresses of the slots that lead to a definition in the image by way of a
// made-up address, with that address. They come in no order.
func (m *Image) Slots() iter.Seq2[uint64, uint64] {
	return func(yield func(slot, target uint64) bool) {
		for slot := range m.slots {
			target := cmp.Or(m.written[slot], m.Word(slot))
			if e, _ := m.Extern(target); e.Local != 0 && !yield(slot, target) {
				return
			}
		}
	}
}

// LazyTargets returns the code pointers that the slots of the PLT hold in the
// file, before the dynamic linker binds them. Each leads to a few instructions
// that call the dynamic linker.
func (m *Image) LazyTargets() []uint64 {
	var targets []uint64
	for _, f := range m.files {
		targets = append(targets, f.LazyTargets()...)
	}
	if m.files != nil {
		return targets
	}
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
