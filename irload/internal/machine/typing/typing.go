// Package typing reads from DWARF what a call through a pointer can be a call of.
//
// For the C code "dev->ops->read(dev, buf)", machine code loads a word at some offset
// from dev, and from there another, which it calls. Given the type of dev and those two
// offsets, [Types.Follow] finds the member read and returns its [Signature]. Only a
// function with a signature that fits can be called there, unless the program casts. For
// a virtual call of C++ it returns the class, and for one of Rust the trait.
//
// Every answer may be "not known", which the caller must take as "anything".
package typing

import (
	"debug/dwarf"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
)

// maxDepth limits how far types are followed, since damaged data may have a cycle.
const maxDepth = 32

// A Type is the entry of a type. The zero Type is void, or one that is not known.
type Type struct{ debuginfo.Entry }

// Types holds what has been read of one program's types.
type Types struct {
	word       int64
	members    map[debuginfo.ID][]member
	signatures map[debuginfo.ID]*Signature
	units      map[*debuginfo.Unit]*unit
}

// New returns the types of a program whose pointers have wordSize bytes.
func New(wordSize int) *Types {
	return &Types{
		word: int64(wordSize), members: map[debuginfo.ID][]member{},
		signatures: map[debuginfo.ID]*Signature{}, units: map[*debuginfo.Unit]*unit{},
	}
}

// Of returns the type of a variable or a member, or what a function returns.
func Of(e debuginfo.Entry) Type {
	t, _ := e.With(dwarf.AttrType).Ref(dwarf.AttrType)
	return Type{t}
}

func (t Type) tag() dwarf.Tag {
	if t.Entry.Entry == nil {
		return 0
	}
	return t.Tag
}

// plain returns t without its qualifiers and other names, and the name that it goes by:
// its own, or else that of the nearest typedef.
func (t Type) plain() (_ Type, name string) {
	for range maxDepth {
		switch t.tag() {
		case 0:
			return Type{}, ""
		case dwarf.TagTypedef:
			name = t.Text(dwarf.AttrName)
		case dwarf.TagConstType, dwarf.TagVolatileType, dwarf.TagRestrictType, dwarf.TagAtomicType:
		default:
			if whole, ok := t.Ref(dwarf.AttrSignature); ok { // it is defined in a type unit
				t = Type{whole}
			}
			if own := t.Text(dwarf.AttrName); own != "" {
				name = own
			}
			return t, name
		}
		t = Of(t.Entry)
	}
	return Type{}, ""
}

func (t Type) isPointer() bool {
	tag := t.tag()
	return tag == dwarf.TagPointerType || tag == dwarf.TagReferenceType || tag == dwarf.TagRvalueReferenceType
}

func (t Type) isRecord() bool {
	tag := t.tag()
	return tag == dwarf.TagStructType || tag == dwarf.TagClassType || tag == dwarf.TagUnionType
}

// isDeclared reports whether t is a record whose members the unit does not list.
func (t Type) isDeclared() bool { return t.isRecord() && t.AttrField(dwarf.AttrDeclaration) != nil }

// size returns the size of t in bytes, or 0 if that is not known.
func (ts *Types) size(t Type) int64 {
	factor := int64(1)
	for range maxDepth {
		t, _ = t.plain()
		switch {
		case t.tag() == 0:
			return 0
		case t.isPointer():
			return factor * ts.word
		case t.tag() != dwarf.TagArrayType:
			return factor * t.Number(dwarf.AttrByteSize)
		}
		factor *= t.elements()
		t = Of(t.Entry)
	}
	return 0
}

// elements returns how many elements an array has in all, or 0 if that is not known.
func (t Type) elements() int64 {
	n := int64(1)
	for dimension := range t.Kids() {
		if last, ok := dimension.Val(dwarf.AttrUpperBound).(int64); ok {
			n *= last + 1
		} else {
			n *= dimension.Number(dwarf.AttrCount)
		}
	}
	return max(n, 0)
}

// BareName returns the last part of a C++ name without template arguments or ABI tags,
// which is all of it that compilers and demanglers spell alike.
func BareName(name string) string {
	start, end, depth := 0, len(name), 0
	for i, c := range name {
		switch {
		case strings.ContainsRune("<([{", c):
			if depth++; depth == 1 {
				end = min(end, i)
			}
		case strings.ContainsRune(">)]}", c):
			depth--
		case c == ':' && depth == 0:
			start, end = i+1, len(name)
		}
	}
	return name[start:max(start, end)]
}
