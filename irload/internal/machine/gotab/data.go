package gotab

import (
	"encoding/binary"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

// DataPointers returns the addresses of the words of initialised data that the collector
// takes for pointers. It is for a binary of which [HasKnownLayout] holds.
func (t *Table) DataPointers(m *image.Image) (all []uint64) {
	const dataField, programField = 26, 35
	start := m.Word(t.module + dataField*t.word)
	mask := runProgram(m.Bytes(m.Word(t.module+programField*t.word)), uint64(len(m.Bytes(start)))/t.word)
	for i, isPointer := range mask {
		if isPointer {
			all = append(all, start+uint64(i)*t.word)
		}
	}
	return all
}

// runProgram expands the form in which the linker stores a mask of pointers, up to a limit
// on its length. Each step appends some bits, or repeats the last ones.
func runProgram(b []byte, limit uint64) (mask []bool) {
	number := func() uint64 {
		v, n := binary.Uvarint(b)
		if n <= 0 {
			v, n = 0, len(b)
		}
		b = b[n:]
		return v
	}
	for len(b) > 0 && b[0] != 0 && uint64(len(mask)) < limit {
		n, repeats := uint64(b[0]&0x7f), b[0]&0x80 != 0
		if b = b[1:]; !repeats {
			for i := uint64(0); i < n && i/8 < uint64(len(b)); i++ {
				mask = append(mask, b[i/8]>>(i%8)&1 != 0)
			}
			b = from(b, (n+7)/8)
			continue
		}
		if n == 0 {
			n = number()
		}
		if n > uint64(len(mask)) {
			break
		}
		for left := n * min(number(), limit); left > 0 && uint64(len(mask)) < limit; left-- {
			mask = append(mask, mask[uint64(len(mask))-n])
		}
	}
	return mask[:min(uint64(len(mask)), limit)]
}
