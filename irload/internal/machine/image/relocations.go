package image

// This file decodes the formats in which files store relocations.

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A relocation is an entry of a relocation table, as the file has it.
type relocation struct {
	offset       uint64
	kind, symbol uint32
	addend       int64
	// explicit is false if the addend is what the relocated field holds.
	explicit bool
}

// A format is a way to encode a table of relocations.
type format uint8

const (
	formatRel format = iota + 1
	formatRela
	formatCrel        // LLVM's compact form: differences in LEB128
	formatAndroidRel  // Android's "APS2": groups that share fields
	formatAndroidRela // likewise, with addends
	formatRelr        // bitmaps of the words to which the load bias is added
	formatSignedRelr  // likewise, for AArch64's signed pointers
)

// formatOf returns the format of the relocations in a section, or 0 if it holds
// none.
func (f *file) formatOf(s *elf.Section) format {
	switch s.Type {
	case elf.SHT_REL:
		return formatRel
	case elf.SHT_RELA:
		return formatRela
	case sectionCrel:
		return formatCrel
	case sectionAndroidRel:
		return formatAndroidRel
	case sectionAndroidRela:
		return formatAndroidRela
	case sectionRelr, sectionAndroidRelr:
		return formatRelr
	case sectionSignedRelr:
		if f.Machine == elf.EM_AARCH64 {
			return formatSignedRelr
		}
	}
	return 0
}

// parseRelocations decodes a table. The packed formats can describe any number of
// entries in a few bytes, so it refuses more than f has bytes to relocate.
func (m *Image) parseRelocations(f *file, b []byte, how format) ([]relocation, error) {
	if len(b) == 0 {
		return nil, nil
	}
	switch how {
	case formatCrel:
		return m.parseCrel(b)
	case formatAndroidRel, formatAndroidRela:
		return m.parseAndroid(b, how == formatAndroidRela, uint64(len(f.data)))
	case formatRelr:
		return m.parseRelr(b, isa.Relative, len(f.data))
	case formatSignedRelr:
		return m.parseRelr(b, isa.SignedRelative, len(f.data))
	}
	return m.parsePlain(b, how == formatRela)
}

var (
	errCutTable = errors.New("it is cut off")
	errTooMany  = errors.New("it has more entries than the file has bytes")
)

// newRelocation makes an entry of the three words that the plain formats store.
func (m *Image) newRelocation(offset, info, addend uint64, explicit bool) relocation {
	r := relocation{offset & m.Mask(), uint32(info), uint32(info >> 32), m.signed(addend), explicit}
	if m.WordSize == 4 {
		r.kind, r.symbol = uint32(info&0xff), uint32(info)>>8
	}
	return r
}

// signed returns a word as a number in two's complement.
func (m *Image) signed(word uint64) int64 {
	unused := 64 - 8*m.WordSize
	return int64(word) << unused >> unused
}

func (m *Image) parsePlain(b []byte, explicit bool) ([]relocation, error) {
	w, size := m.WordSize, 2*m.WordSize
	if explicit {
		size += w
	}
	if len(b)%size != 0 {
		return nil, errCutTable
	}
	all := make([]relocation, 0, len(b)/size)
	for ; len(b) > 0; b = b[size:] {
		var addend uint64
		if explicit {
			addend = Uint(b[2*w:3*w], m.Order)
		}
		all = append(all, m.newRelocation(Uint(b[:w], m.Order), Uint(b[w:2*w], m.Order), addend, explicit))
	}
	return all, nil
}

// parseRelr decodes addresses, each followed by bitmaps of the words after it. The
// entries get the relocation type that has the given meaning.
func (m *Image) parseRelr(b []byte, meaning isa.DynamicKind, limit int) ([]relocation, error) {
	if len(b)%m.WordSize != 0 {
		return nil, errCutTable
	}
	var kind uint32
	for t, k := range m.Arch.Dynamic {
		if k == meaning {
			kind = t
		}
	}
	var all []relocation
	var next uint64
	for w := uint64(m.WordSize); len(b) > 0; b = b[w:] {
		entry := Uint(b[:w], m.Order)
		bitmap, words := entry>>1, 8*w-1
		if entry&1 == 0 {
			next, bitmap, words = entry, 1, 1
		}
		for i := range words {
			if bitmap>>i&1 != 0 {
				all = append(all, relocation{offset: next + i*w, kind: kind})
			}
		}
		next += words * w
		if len(all) > limit {
			return nil, errTooMany
		}
	}
	return all, nil
}

// A lebReader reads LEB128 numbers. Past its end it reads zeros, and sets err.
type lebReader struct {
	data []byte
	err  error
}

func (r *lebReader) byte() byte {
	if len(r.data) == 0 {
		r.err = errCutTable
		return 0
	}
	b := r.data[0]
	r.data = r.data[1:]
	return b
}

func (r *lebReader) unsigned() uint64 {
	v, n := binary.Uvarint(r.data)
	if n <= 0 {
		r.data, r.err = nil, errCutTable
		return 0
	}
	r.data = r.data[n:]
	return v
}

// signed returns a signed number in two's complement.
func (r *lebReader) signed() uint64 {
	var v uint64
	for shift := 0; ; shift += 7 {
		b := r.byte()
		v |= uint64(b&0x7f) << shift
		if b&0x80 != 0 {
			continue
		}
		if b&0x40 != 0 {
			v |= ^uint64(0) << (shift + 7)
		}
		return v
	}
}

// parseCrel decodes a CREL table. Its header holds the count, whether there are
// addends, and the scale of offsets. An entry starts with the step to its offset,
// whose lowest bits say which other fields differ from the entry before.
func (m *Image) parseCrel(b []byte) ([]relocation, error) {
	const newSymbol, newKind, newAddend = 1, 2, 4
	in := lebReader{data: b}
	header := in.unsigned()
	count, explicit, scale := header>>3, header&4 != 0, header&3
	flagBits := 2
	if explicit {
		flagBits = 3
	}
	var all []relocation
	var offset, symbol, kind, addend uint64
	for ; count > 0 && in.err == nil; count-- {
		// The step and the flags may take more than 64 bits together.
		first := in.byte()
		offset += uint64(first&0x7f) >> flagBits
		if first&0x80 != 0 {
			offset += in.unsigned() << (7 - flagBits)
		}
		if first&newSymbol != 0 {
			symbol += in.signed()
		}
		if first&newKind != 0 {
			kind += in.signed()
		}
		if explicit && first&newAddend != 0 {
			addend += in.signed()
		}
		all = append(all, relocation{offset << scale & m.Mask(), uint32(kind), uint32(symbol), m.signed(addend), explicit})
	}
	return all, in.err
}

// parseAndroid decodes an APS2 table. Each group of entries says which fields they
// share, and offsets and addends are steps from the entry before.
func (m *Image) parseAndroid(b []byte, explicit bool, limit uint64) ([]relocation, error) {
	const sameInfo, sameStep, sameAddend, hasAddend = 1, 2, 4, 8
	b, ok := bytes.CutPrefix(b, []byte("APS2"))
	if !ok {
		return nil, fmt.Errorf("it is packed in a form other than APS2, which is %w", ErrUnsupported)
	}
	in := lebReader{data: b}
	count, offset := in.signed(), in.signed()
	if count > limit {
		return nil, errTooMany
	}
	var all []relocation
	var step, info, addend uint64
	for count > 0 && in.err == nil {
		size, flags := in.signed(), in.signed()
		if size > count {
			return nil, errors.New("a group has more entries than the table")
		}
		count -= size
		if flags&sameStep != 0 {
			step = in.signed()
		}
		if flags&sameInfo != 0 {
			info = in.signed()
		}
		if flags&hasAddend == 0 {
			addend = 0
		} else if flags&sameAddend != 0 {
			addend += in.signed()
		}
		for range size {
			if flags&sameStep == 0 {
				step = in.signed()
			}
			if flags&sameInfo == 0 {
				info = in.signed()
			}
			if flags&(hasAddend|sameAddend) == hasAddend {
				addend += in.signed()
			}
			offset += step
			all = append(all, m.newRelocation(offset, info, addend, explicit))
		}
	}
	return all, in.err
}
