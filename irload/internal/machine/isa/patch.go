package isa

import "fmt"

// Field returns the size bytes that r changes.
func (s *Section) Field(r Reloc, size int) ([]byte, error) {
	if rest := s.Data[r.Offset:]; len(rest) >= size {
		return rest[:size], nil
	}
	return nil, fmt.Errorf("the relocation at offset %#x runs past the section's end", r.Offset)
}

// PutLittle stores v, little-endian, in the size bytes that r changes. It fails
// unless they hold v as a signed or as an unsigned number.
func (s *Section) PutLittle(r Reloc, size int, v uint64) error {
	field, err := s.Field(r, size)
	if err != nil {
		return err
	}
	if size < 8 && v>>(8*size) != 0 && int64(v)>>(8*size-1) != -1 {
		return fmt.Errorf("the relocation at offset %#x does not fit %#x in %d bytes", r.Offset, v, size)
	}
	for i := range field {
		field[i] = byte(v >> (8 * i))
	}
	return nil
}

// Offset returns a stand-in for the distance of r's target from a base register
// whose value is not known, such as the thread pointer. Different variables get
// different distances, so that the analysis of values does not take them for one.
func (s *Section) Offset(r Reloc) int64 { return int64(r.Symbol-s.GOT) + r.Addend }
