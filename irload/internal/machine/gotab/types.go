package gotab

import (
	"encoding/binary"
	"reflect"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

// Types reads the descriptors by which the run time knows types, and the itabs that hold
// a type's methods for an interface. Both are named by their addresses.
type Types struct {
	// First and Last are addresses between which there are only descriptors.
	First, Last uint64
	// Itabs holds the itabs that the linker made.
	Itabs map[uint64]Itab

	m                 *image.Image
	text, start, end  uint64
	word, commonBytes uint64
}

// An Itab holds the methods of a type in the order of an interface.
type Itab struct {
	Interface, Type uint64
	Methods         []uint64 // their code, or 0
}

// A Method is a method of a type or of an interface.
type Method struct {
	Name string
	// Type is the descriptor of its signature. Code is what an interface calls, and
	// Plain takes the receiver as it is declared. Each is 0 if the linker dropped it.
	Type, Code, Plain uint64
}

// The indexes of words in the moduledata.
const (
	typesField     = 37
	typelinksField = 45
	itablinksField = 48
)

// maxDepth bounds the nesting of structures that is followed.
const maxDepth = 20

// Types returns the types of a binary of which [HasKnownLayout] holds.
func (t *Table) Types(m *image.Image) *Types {
	w := t.word
	field := func(i uint64) uint64 { return m.Word(t.module + i*w) }
	ts := &Types{
		Itabs: map[uint64]Itab{}, m: m, text: t.Text, start: field(typesField), end: field(typesField + 1),
		word: w, commonBytes: 4*w + 16,
	}
	for at := range ts.array(field(typelinksField), field(typelinksField+1), 4) {
		linked := ts.offset(ts.start, at)
		for _, addr := range [...]uint64{linked, ts.Elem(linked)} {
			if ts.IsType(addr) && (ts.First == 0 || addr < ts.First) {
				ts.First = addr
			}
			if ts.IsType(addr) {
				ts.Last = max(ts.Last, addr)
			}
		}
	}
	for at := range ts.array(field(itablinksField), field(itablinksField+1), w) {
		addr := m.Word(at)
		tab := Itab{Interface: m.Word(addr), Type: m.Word(addr + w)}
		if _, seen := ts.Itabs[addr]; seen || ts.Kind(tab.Interface) != reflect.Interface {
			continue
		}
		for slot := range ts.array(addr+ts.FirstSlot(), ts.extra(tab.Interface, 2), w) {
			tab.Methods = append(tab.Methods, m.Word(slot))
		}
		ts.Itabs[addr] = tab
	}
	return ts
}

// CommonSize returns the size of the part that all descriptors start with.
func (ts *Types) CommonSize() uint64 { return ts.commonBytes }

// FirstSlot returns the offset of the first method in an itab.
func (ts *Types) FirstSlot() uint64 { return 3 * ts.word }

// array yields the addresses of the elements of an array, or none if it is cut off.
func (ts *Types) array(addr, count, size uint64) func(func(uint64) bool) {
	return func(yield func(uint64) bool) {
		if count > uint64(len(ts.m.Bytes(addr)))/size {
			return
		}
		for i := uint64(0); i < count && yield(addr+i*size); i++ {
		}
	}
}

// number reads some bytes, or returns 0.
func (ts *Types) number(addr uint64, size int) uint64 {
	if b := ts.m.Bytes(addr); len(b) >= size {
		return image.Uint(b[:size], ts.m.Order)
	}
	return 0
}

// offset returns base plus the offset at an address, or 0 if that stands for nothing.
func (ts *Types) offset(base, at uint64) uint64 {
	if v := ts.number(at, 4); v != 0xffff_ffff && (v != 0 || base == ts.text) {
		return base + v
	}
	return 0
}

// extra returns word i of what a descriptor's kind adds to the common part.
func (ts *Types) extra(typ, i uint64) uint64 { return ts.m.Word(typ + ts.commonBytes + i*ts.word) }

// IsType reports whether a descriptor could lie at an address.
func (ts *Types) IsType(addr uint64) bool { return ts.Kind(addr) != reflect.Invalid }

// Kind returns the kind of a type, which is Invalid if no descriptor lies there.
func (ts *Types) Kind(typ uint64) reflect.Kind {
	b := ts.m.Bytes(typ)
	if typ < ts.start || typ >= ts.end || typ%ts.word != 0 || uint64(len(b)) < ts.commonBytes {
		return reflect.Invalid
	}
	align, kind := b[2*ts.word+5], reflect.Kind(b[2*ts.word+7])
	name := ts.offset(ts.start, typ+4*ts.word+8)
	if align == 0 || align&(align-1) != 0 || kind > reflect.UnsafePointer || name == 0 || name >= ts.end ||
		ts.m.Word(typ+ts.word) > ts.Size(typ) {
		return reflect.Invalid
	}
	return kind
}

// Size returns the size of a type's values.
func (ts *Types) Size(typ uint64) uint64 { return ts.m.Word(typ) }

// Elem returns what a pointer, a slice, an array or a channel holds, or 0.
func (ts *Types) Elem(typ uint64) uint64 {
	switch ts.Kind(typ) {
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Chan:
		return ts.extra(typ, 0)
	}
	return 0
}

// Closures returns the closures that compare a type's values and, for a map, hash its keys.
func (ts *Types) Closures(typ uint64) []uint64 {
	all := []uint64{ts.m.Word(typ + 2*ts.word + 8)}
	if ts.Kind(typ) == reflect.Map {
		all = append(all, ts.extra(typ, 3))
	}
	return all
}

// uncommon returns the address of the part of a descriptor that locates its methods,
// and whether it has one. If not, the address is the end of its fixed part.
func (ts *Types) uncommon(typ uint64) (uint64, bool) {
	var words uint64
	switch ts.Kind(typ) {
	case reflect.Invalid:
		return 0, false
	case reflect.Pointer, reflect.Slice, reflect.Func:
		words = 1
	case reflect.Chan:
		words = 2
	case reflect.Array:
		words = 3
	case reflect.Struct, reflect.Interface:
		words = 4
	case reflect.Map:
		words = 8
	}
	return typ + ts.commonBytes + words*ts.word, ts.number(typ+2*ts.word+4, 1)&1 != 0
}

// Methods returns the methods of a type, which may be an interface.
func (ts *Types) Methods(typ uint64) (all []Method) {
	method := func(at uint64) Method { return Method{Name: ts.name(at), Type: ts.offset(ts.start, at+4)} }
	if ts.Kind(typ) == reflect.Interface {
		for at := range ts.array(ts.extra(typ, 1), ts.extra(typ, 2), 8) {
			all = append(all, method(at))
		}
	} else if u, ok := ts.uncommon(typ); ok {
		for at := range ts.array(u+ts.number(u+8, 4), ts.number(u+4, 2), 16) {
			m := method(at)
			m.Code, m.Plain = ts.offset(ts.text, at+8), ts.offset(ts.text, at+12)
			all = append(all, m)
		}
	}
	return all
}

// name returns the name whose offset lies at an address.
func (ts *Types) name(at uint64) string {
	b := from(ts.m.Bytes(ts.offset(ts.start, at)), 1)
	size, n := binary.Uvarint(b)
	if n <= 0 || size > uint64(len(b)-n) {
		return ""
	}
	return string(b[n:][:size])
}

// Signature returns the types of a function type's parameters and results.
func (ts *Types) Signature(typ uint64) (in, out []uint64) {
	const variadic, uncommonBytes = 1 << 15, 16
	if ts.Kind(typ) != reflect.Func {
		return nil, nil
	}
	first, named := ts.uncommon(typ)
	if named {
		first += uncommonBytes
	}
	ins, outs := ts.number(typ+ts.commonBytes, 2), ts.number(typ+ts.commonBytes+2, 2)&^variadic
	for at := range ts.array(first, ins+outs, ts.word) {
		if uint64(len(in)) < ins {
			in = append(in, ts.m.Word(at))
		} else {
			out = append(out, ts.m.Word(at))
		}
	}
	return in, out
}

// fields yields the type and the offset of each field of a structure.
func (ts *Types) fields(typ uint64) func(func(typ, offset uint64) bool) {
	return func(yield func(typ, offset uint64) bool) {
		for at := range ts.array(ts.extra(typ, 1), ts.extra(typ, 2), 3*ts.word) {
			if !yield(ts.m.Word(at+ts.word), ts.m.Word(at+2*ts.word)) {
				return
			}
		}
	}
}

// Related returns the types that reflection can reach from a type in one step.
func (ts *Types) Related(typ uint64) []uint64 {
	all := []uint64{ts.offset(ts.start, typ+4*ts.word+12), ts.Elem(typ)}
	switch ts.Kind(typ) {
	case reflect.Array:
		all = append(all, ts.extra(typ, 1))
	case reflect.Map:
		all = append(all, ts.extra(typ, 0), ts.extra(typ, 1))
	case reflect.Func:
		in, out := ts.Signature(typ)
		all = append(append(all, in...), out...)
	case reflect.Struct:
		for field := range ts.fields(typ) {
			all = append(all, field)
		}
	}
	return all
}

// Registers returns how many of some integer registers Go's calling convention gives to
// values of the given types. It reports false if it cannot tell, as when one is no scalar,
// string, slice or interface.
func (ts *Types) Registers(types []uint64, available int) (used int, ok bool) {
	for _, typ := range types {
		need := 1
		switch ts.Kind(typ) {
		case reflect.Invalid, reflect.Struct, reflect.Array:
			return available, false
		case reflect.Float32, reflect.Float64, reflect.Complex64, reflect.Complex128:
			need = 0
		case reflect.String, reflect.Interface:
			need = 2
		case reflect.Slice:
			need = 3
		}
		if used+need <= available {
			used += need
		}
	}
	return used, true
}

// Holds reports whether a value of type outer may have one of type inner at an offset.
// Types of the same kind and size count as one, since a conversion may lead to either.
func (ts *Types) Holds(outer, offset, inner uint64) bool {
	for range maxDepth {
		kind, size := ts.Kind(outer), ts.Size(inner)
		switch {
		case size == 0 || kind == reflect.Invalid || offset == 0 && kind == ts.Kind(inner) && ts.Size(outer) == size:
			return true
		case kind == reflect.Array:
			// A slice of it may be converted to a pointer to a shorter array.
			if outer = ts.Elem(outer); ts.Kind(inner) == reflect.Array || ts.Size(outer) == 0 {
				return true
			}
			offset %= ts.Size(outer)
		case kind != reflect.Struct:
			return false
		default:
			if outer, offset = ts.fieldAt(outer, offset); outer == 0 {
				return false
			}
		}
	}
	return true
}

// fieldAt returns the type of the field that covers an offset, and the offset within it.
func (ts *Types) fieldAt(typ, offset uint64) (field, within uint64) {
	for field, start := range ts.fields(typ) {
		if offset-start < ts.Size(field) {
			return field, offset - start
		}
	}
	return 0, 0
}
