package typing

import (
	"debug/dwarf"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
)

// A Signature is the type of a function, but for what programs commonly cast away:
// qualifiers, signs, the sizes of small integers, and the target of a void pointer.
type Signature struct {
	result   shape
	params   []shape
	variadic bool
}

// A shape stands for a type in a signature. It is a word for a number, or a record's
// name, after a star for each level of pointer. It ends in "?" if it fits every shape
// that starts like it.
type shape string

const void shape = "void"

func (s shape) fits(t shape) bool {
	covers := func(s, t shape) bool {
		start, open := strings.CutSuffix(string(s), "?")
		return open && strings.HasPrefix(string(t), start)
	}
	return s == t || covers(s, t) || covers(t, s)
}

// Admits reports whether a pointer of this type may hold a function of another.
func (s *Signature) Admits(f *Signature) bool {
	if len(s.params) != len(f.params) && !s.variadic && !f.variadic {
		return false
	}
	for i := range min(len(s.params), len(f.params)) {
		if !s.params[i].fits(f.params[i]) {
			return false
		}
	}
	return s.result == void || s.result.fits(f.result)
}

// Registers returns the most integer registers that the arguments can take.
func (s *Signature) Registers(wordSize int) int {
	isWord := func(t shape) bool { return t[0] == '*' || t == "int4" || t == "int8" && wordSize == 8 }
	if s.variadic || slices.ContainsFunc(s.params, func(t shape) bool { return !isWord(t) }) {
		return math.MaxInt
	}
	if s.result == void || isWord(s.result) {
		return len(s.params)
	}
	return len(s.params) + 1 // for the address of the result
}

// IsGeneric reports whether s is void(void), the type in which C keeps a pointer that is
// cast before it is called.
func (s *Signature) IsGeneric() bool { return s.result == void && len(s.params) == 0 }

// DWARF's numbers for what package dwarf has no name.
const (
	tagParameterPack dwarf.Tag = 0x4108
	encodingFloat    int64     = 4
)

// Signature returns the type of a function, or nil if the debug information lacks it.
func (ts *Types) Signature(function debuginfo.Entry) *Signature {
	for origin := range function.Origins() {
		if function = origin; origin.AttrField(dwarf.AttrAbstractOrigin) == nil {
			break
		}
	}
	s, known := ts.signatures[function.ID()]
	if !known {
		s = ts.readSignature(function)
		ts.signatures[function.ID()] = s
	}
	return s
}

func (ts *Types) readSignature(e debuginfo.Entry) *Signature {
	s := &Signature{result: ts.shapeOf(Of(e), 0)}
	var add func(of debuginfo.Entry)
	add = func(of debuginfo.Entry) {
		for kid := range of.Kids() {
			switch kid.Tag {
			case dwarf.TagFormalParameter:
				s.params = append(s.params, ts.shapeOf(Of(kid), 0))
			case dwarf.TagUnspecifiedParameters:
				s.variadic = true
			case tagParameterPack:
				// GCC may leave out the parameters of a pack.
				before := len(s.params)
				add(kid)
				s.variadic = s.variadic || len(s.params) == before
			}
		}
	}
	add(e)
	if e.Unit.Err != nil || len(s.params) == 0 && e.Tag == dwarf.TagSubprogram && !ts.unit(e.Unit).hasTypes() {
		return nil
	}
	return s
}

func (ts *Types) shapeOf(t Type, depth int) shape {
	t, name := t.plain()
	switch {
	case t.tag() == 0 && depth == 0:
		return void
	case t.isPointer() && depth < maxDepth:
		return "*" + ts.shapeOf(Of(t.Entry), depth+1)
	case t.isRecord() && BareName(name) != "" && (depth > 0 || t.Tag != dwarf.TagUnionType): // a union may be transparent
		return shape("record " + BareName(name))
	case t.tag() == dwarf.TagSubroutineType:
		return "function"
	case t.tag() == dwarf.TagBaseType && t.Number(dwarf.AttrEncoding) == encodingFloat:
		return "float"
	case t.tag() == dwarf.TagBaseType || t.tag() == dwarf.TagEnumerationType:
		return shape("int" + strconv.FormatInt(max(4, t.Number(dwarf.AttrByteSize)), 10))
	}
	return "?"
}

// AdmitsSymbol is like [Signature.Admits] for a function that has no debug information. If
// it is C++, its symbol names the records that it takes, unless it takes a void pointer.
func (s *Signature) AdmitsSymbol(symbol string) bool {
	if !strings.HasPrefix(symbol, "_Z") || strings.Contains(symbol, "Pv") || strings.Contains(symbol, "PKv") {
		return true
	}
	for _, param := range s.params {
		name, isRecord := strings.CutPrefix(strings.TrimLeft(string(param), "*"), "record ")
		abbreviated := strings.HasPrefix(name, "basic_") || name == "allocator"
		if isRecord && !abbreviated && !strings.Contains(symbol, name) {
			return false
		}
	}
	return true
}
