package machine

// This file narrows by types the calls whose pointers could not be followed.

import (
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
	"github.com/cachevet/cachevet/irload/internal/machine/pointers"
	"github.com/cachevet/cachevet/irload/internal/machine/typing"
)

// A matcher decides which functions fit the types of a call.
type matcher struct {
	*program
	types   *typing.Types
	classes map[string]bool   // the names of those that have a vtable or type information
	bare    map[string]string // see [matcher.className]
	facts   map[uint64]*facts // by code pointer
}

// facts holds what the debug information says of a function. Each may be nil.
type facts struct {
	signature *typing.Signature
	class     *typing.Class
}

func newMatcher(p *program) *matcher {
	return &matcher{program: p, types: typing.New(p.image.WordSize), bare: map[string]string{}, facts: map[uint64]*facts{}}
}

// entryOf returns the debug information of the function at addr, if it has types. A
// function into which the compiler or the linker has folded others has several, of which
// only one may be described.
func (m *matcher) entryOf(addr uint64) (debuginfo.Entry, bool) {
	e, ok := m.linesAt(addr).Function(addr)
	if f := m.funcs[addr]; !ok || f == nil || isFolded(f.names) {
		return debuginfo.Entry{}, false
	}
	return e, m.types.Signature(e) != nil
}

// isFolded reports whether some symbols name more than one function of the source. The
// variants of a constructor or a destructor do not.
func isFolded(symbols []string) bool {
	return slices.ContainsFunc(symbols, func(name string) bool {
		return name != symbols[0] && display.Demangle(name) != display.Demangle(symbols[0])
	})
}

func (m *matcher) factsOf(pointer uint64) *facts {
	known := m.facts[pointer]
	if known == nil {
		known = &facts{}
		if e, ok := m.entryOf(m.pointAt(pointer).addr); ok {
			known.signature, known.class = m.types.Signature(e), m.types.ClassOf(e)
		}
		m.facts[pointer] = known
	}
	return known
}

// usable returns a call's types, or nil if one of them rules nothing out.
func (m *matcher) usable(types []typing.Callable) []typing.Callable {
	for _, t := range types {
		if t.Signature != nil && t.Signature.IsGeneric() || t.Class != nil && t.Class.Declared && !m.hasVtable(t.Class.Name) {
			return nil
		}
	}
	return types
}

func (m *matcher) hasVtable(class string) bool {
	if m.classes == nil {
		m.classes = map[string]bool{}
		for _, v := range m.image.Variables {
			if strings.HasPrefix(v.Name, "_ZTV") {
				m.classes[m.className(v.Name)] = true
			}
		}
	}
	return m.classes[class]
}

// streamClasses holds the templates for which a demangler gives the name of a typedef.
var streamClasses = map[string]string{"istream": "basic_istream", "ostream": "basic_ostream", "iostream": "basic_iostream"}

// className returns the [typing.BareName] of the class of a vtable's or a type_info's symbol.
func (m *matcher) className(symbol string) string {
	name, ok := m.bare[symbol]
	if !ok {
		_, class, _ := strings.Cut(display.Demangle(symbol), " for ")
		name = typing.BareName(class)
		if full, short := streamClasses[name]; short && strings.HasPrefix(class, "std::") {
			name = full
		}
		m.bare[symbol] = name
	}
	return name
}

// fits reports whether a call of some type can reach a function that escaped.
func (m *matcher) fits(call typing.Callable, e *pointers.Escapee) bool {
	if call.Signature != nil {
		return e.Loose && m.fitsSignature(call.Signature, e.Pointer)
	}
	return e.InUnknownTable || slices.ContainsFunc(e.Methods, func(method pointers.Method) bool {
		switch {
		case !call.Slot.Overlaps(method.At):
			return false
		case call.Class != nil:
			return method.Kind == pointers.OfClass && m.fitsClass(call.Class, method, e.Pointer)
		}
		return method.Kind == pointers.OfTrait && m.fitsTrait(call, method)
	})
}

func (m *matcher) fitsSignature(s *typing.Signature, pointer uint64) bool {
	if own := m.factsOf(pointer).signature; own != nil {
		return s.Admits(own)
	}
	f := m.funcs[m.pointAt(pointer).addr]
	return f == nil || f.names == nil || slices.ContainsFunc(f.names, s.AdmitsSymbol)
}

// fitsClass reports whether an object of some class may have a method in its vtable.
func (m *matcher) fitsClass(class *typing.Class, method pointers.Method, pointer uint64) bool {
	isOther := func(symbol string) bool { name := m.className(symbol); return name != class.Name && name != "" }
	if method.Classes != nil && class.Name != "" && !slices.ContainsFunc(method.Classes, func(s string) bool { return !isOther(s) }) {
		return false
	}
	own, f := m.factsOf(pointer).class, m.funcs[m.pointAt(pointer).addr]
	isThunk := f != nil && slices.ContainsFunc(f.names, func(name string) bool { return strings.HasPrefix(name, "_ZT") })
	return own == nil || isThunk || own.MayShareVtable(class)
}

// fitsTrait reports whether a table of Rust's may be the vtable of a trait, or of one that
// extends it. The names of the methods show the second.
func (m *matcher) fitsTrait(call typing.Callable, method pointers.Method) bool {
	described := m.types.Globals(call.Unit, method.Table, "")
	crate, _, _ := strings.Cut(call.Trait, "::")
	if described == nil && (crate == "core" || crate == "std" || crate == "alloc") {
		return true
	}
	if slices.ContainsFunc(described, func(e debuginfo.Entry) bool { return typing.IsVtableOf(e, call.Trait) }) {
		return true
	}
	return slices.ContainsFunc(method.Others, func(pointer uint64) bool {
		f := m.funcs[m.pointAt(pointer).addr]
		return f != nil && slices.ContainsFunc(f.names, func(name string) bool { return strings.Contains(display.Demangle(name), call.Trait) })
	})
}
