package ir

import (
	"math"
	"math/bits"
	"strings"
)

// maxSized is the size in bytes past which a type counts as having no known size.
const maxSized = 1 << 40

// A dataLayout is what a module's "target datalayout" says of sizes and alignments.
type dataLayout struct {
	pointerBits map[int32]uint32 // by address space
	// aligns holds alignments in bytes, by the letter and the size in bits that the layout gives them.
	aligns map[alignKey]int64
}

type alignKey struct {
	letter byte
	bits   uint32
}

func defaultLayout() dataLayout {
	return dataLayout{
		pointerBits: map[int32]uint32{0: 64},
		aligns:      map[alignKey]int64{{'i', 8}: 1, {'i', 16}: 2, {'i', 32}: 4, {'i', 64}: 4},
	}
}

// read takes in a layout such as "e-p:32:32-i64:64".
func (d dataLayout) read(text string) {
	for spec := range strings.SplitSeq(text, "-") {
		fields := strings.Split(spec, ":")
		if len(fields) < 2 || fields[0] == "" {
			continue
		}
		letter, number := spec[0], max(serial(fields[0][1:]), 0)
		if letter == 'p' {
			space := max(serial(strings.TrimLeft(fields[0][1:], "ue")), 0)
			number, fields = min(max(serial(fields[1]), 8), 128), fields[1:]
			d.pointerBits[space] = uint32(number)
		}
		if len(fields) > 1 {
			d.aligns[alignKey{letter, uint32(number)}] = int64(min(max(serial(fields[1])/8, 1), 1<<16))
		}
	}
}

func (d dataLayout) pointer(space int32) Type {
	size, ok := d.pointerBits[space]
	if !ok {
		size = d.pointerBits[0]
	}
	return Type{Kind: Pointer, Bits: size}
}

// align returns the alignment of a type that is no aggregate.
func (d dataLayout) align(t Type) int64 {
	key := alignKey{'f', t.Bits}
	switch {
	case t.Lanes > 0:
		key = alignKey{'v', t.Bits * uint32(t.Lanes)}
	case t.Kind == Pointer:
		key.letter = 'p'
	case t.Kind == Int: // An integer takes the alignment of the next larger one that is listed, or else of the largest.
		key = alignKey{'i', max(uint32(powerOfTwo(min(t.Bits, 256))), 8)}
		for d.aligns[key] == 0 {
			key.bits /= 2
		}
	}
	if align := d.aligns[key]; align != 0 {
		return align
	}
	return powerOfTwo(t.Bytes())
}

// powerOfTwo returns the least power of two that is at least n.
func powerOfTwo(n uint32) int64 { return 1 << bits.Len32(max(n, 1)-1) }

func roundUp(n, to int64) int64 { return (n + to - 1) / to * to }

// A shape is the inside of an array or a structure.
type shape struct {
	size, align int64 // the size is -1 if it is not known
	members     []member
	array       bool // it has count of its one member
	count       int64
}

type member struct {
	typ Type
	at  int64
}

// unsized indexes the shape of scalable vectors, and of types that are not defined before they are used.
const unsized = 1

// PointerSize returns the size of a pointer in bytes.
func (m *Module) PointerSize() int { return int(m.layout.pointer(0).Bytes()) }

// SizeOf returns the distance between values of type t in an array, or -1 if it is not known.
func (m *Module) SizeOf(t Type) int64 {
	size, _ := m.measure(t)
	return size
}

func (m *Module) measure(t Type) (size, align int64) {
	switch {
	case t.shape != 0:
		return m.shapes[t.shape].size, m.shapes[t.shape].align
	case t.Kind == Opaque:
		return -1, 1
	case t.Bits == 8 && t.Lanes == 0:
		return 1, 1
	}
	align = m.layout.align(t)
	return roundUp(int64(t.Bytes()), align), align
}

// place makes room for a member at the end of a structure, and returns its offset, or -1.
func (m *Module) place(s *shape, t Type, packed bool) int64 {
	size, align := m.measure(t)
	if packed {
		align = 1
	}
	if s.size < 0 {
		return -1
	}
	at := roundUp(s.size, align)
	s.size, s.align = at+size, max(s.align, align)
	if size < 0 || s.size > maxSized {
		s.size = -1
	}
	return at
}

// A Displacement is what a getelementptr adds to an address.
type Displacement struct {
	Fixed   int64
	Steps   []Step // for the indices that are not constant
	Unknown bool   // it may be anything
}

// A Step is an index into Count elements of Stride bytes. A Count of 0 sets no bound in either direction.
type Step struct{ Stride, Count int64 }

// Displace returns what indices add to the address of a value of type t.
func (m *Module) Displace(t Type, indices []Value) Displacement {
	var d Displacement
	outer := &shape{array: true, members: []member{{typ: t}}}
	// Programs run over the end of a row into the next, and over the end of a structure's last array.
	loose := false
	for i, index := range indices {
		fixed := index.Kind == Zero || index.Kind == Integer && index.N != math.MaxInt32 && index.N != math.MinInt32
		switch n := int(index.N); {
		case outer.array:
			t = outer.members[0].typ
			m.index(&d, outer, index, fixed, loose)
			loose = i > 0
		case fixed && n >= 0 && n < len(outer.members) && outer.members[n].at >= 0:
			t, loose = outer.members[n].typ, n == len(outer.members)-1
			d.Fixed += outer.members[n].at
		default:
			return Displacement{Unknown: true}
		}
		d.Unknown = d.Unknown || max(d.Fixed, -d.Fixed) > maxSized
		outer = &m.shapes[t.shape]
	}
	return d
}

// index adds an index into an array to d.
func (m *Module) index(d *Displacement, array *shape, index Value, fixed, loose bool) {
	switch stride := m.SizeOf(array.members[0].typ); {
	case index.Kind == Zero:
	case stride < 0 || stride > math.MaxInt32:
		d.Unknown = true
	case fixed:
		d.Fixed += stride * int64(index.N)
	// With typed pointers, LLVM spells a byte of any structure as an element of the array of bytes that it starts with.
	case loose || array.count <= 1 || stride == 1 && m.typedPointers:
		d.Steps = append(d.Steps, Step{stride, 0})
	default:
		d.Steps = append(d.Steps, Step{stride, array.count})
	}
}
