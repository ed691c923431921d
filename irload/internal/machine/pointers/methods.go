package pointers

// This file knows the tables that a language reads only by slot, to call what it finds:
// the vtables of C++ and of Rust, and those of glibc's streams.

import (
	"math/bits"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// A TableKind says whose methods a table holds.
type TableKind uint8

const (
	noTable  TableKind = iota
	OfClass            // a C++ class's
	OfTrait            // a Rust type's, for one trait
	OfStream           // those of a kind of glibc's streams
)

// A Method is a place in a table of methods.
type Method struct {
	Kind  TableKind
	Table uint64 // its address
	// At is the distance from the address that objects point to.
	At   pointsto.Offsets
	Slot pointsto.SlotSet
	// Classes holds the symbols of the type information of a C++ class and of all its
	// bases, or is nil if they are not known.
	Classes []string
	// Others holds all pointers of a table of Rust's.
	Others []uint64
}

// libcMethods is the section that holds the method tables of glibc's streams.
const libcMethods = "__libc_IO_vtables"

// tableKind returns whose methods a region holds, if any.
func (r *region) tableKind() TableKind {
	switch {
	case r.name == "__io_vtables" || r.area.Name == libcMethods:
		return OfStream
	case strings.HasPrefix(r.name, "_ZTV") || strings.HasPrefix(r.name, "_ZTC"):
		return OfClass
	case r.name == traitTable:
		return OfTrait
	}
	return noTable
}

func (r *region) isMethods() bool { return r.tableKind() != noTable }

// addressPoints returns the offsets in a table of methods that objects point to, as far
// as the table shows them. In a C++ vtable each follows a pointer to type information.
func (a *Analysis) addressPoints(r *region) []int64 {
	if r.tableKind() != OfClass {
		return []int64{0}
	}
	var all []int64
	for _, held := range r.held {
		if a.isTypeInfo(held.value) {
			all = append(all, held.offset+a.word)
		}
	}
	if all == nil {
		return []int64{2 * a.word}
	}
	return all
}

func (a *Analysis) isTypeInfo(addr uint64) bool {
	if e, imported := a.image.Extern(addr); imported {
		return strings.HasPrefix(e.Name, "_ZTI")
	}
	r := a.regionAt(addr)
	return r != nil && strings.HasPrefix(r.name, "_ZTI")
}

// classesOf returns [Method.Classes] for a vtable.
func (a *Analysis) classesOf(table *region) []string {
	var all []string
	known := true
	digraph.Search([]*region{table}, func(r *region, add func(*region)) {
		if r != table {
			all = append(all, r.name)
			known = known && !a.image.HasHole(r.span())
		}
		for _, held := range a.readPointers(r) {
			base := a.regionAt(held.value)
			switch {
			case !a.isTypeInfo(held.value):
				known = known && (r == table || base == nil || base.name != "" || !base.area.Writable)
			case base == nil:
				known = false
			default:
				add(base)
			}
		}
	})
	if !known {
		return nil
	}
	return all
}

// methodOf describes a function in a table that has escaped.
func (a *Analysis) methodOf(m pointsto.Method) Method {
	r := a.owners[m.Table.Object].region
	if r.described == nil {
		r.described = &Method{Kind: r.tableKind(), Table: r.start}
		switch r.tableKind() {
		case OfClass:
			r.described.Classes = a.classesOf(r)
		case OfTrait:
			for _, held := range r.held {
				r.described.Others = append(r.described.Others, held.value)
			}
		}
	}
	method := *r.described
	method.At, method.Slot = pointsto.At(int64(m.Offset)), m.Slot
	return method
}

// traitTable is the name that a vtable of Rust's is given, as it has no symbol.
const traitTable = "{vtable}"

// findTraitTables returns the vtables of a program's Rust code. Each starts with a
// destructor or null, a size and an alignment, and then lists methods.
func (a *Analysis) findTraitTables() []image.Variable {
	var all []image.Variable
	if !slices.ContainsFunc(a.image.Symbols, func(s image.Symbol) bool { return isRustName(s.Name) }) {
		return nil
	}
	for _, s := range a.image.All() {
		if !strings.HasPrefix(s.Name, ".rodata") && !strings.HasPrefix(s.Name, ".data.rel.ro") {
			continue
		}
		w := uint64(a.word)
		for at := (s.Addr + w - 1) &^ (w - 1); at+4*w <= s.End(); at += w {
			if !a.startsTraitTable(at) {
				continue
			}
			end := at + 3*w
			for end+w <= s.End() && a.isRustFunction(a.image.Word(end)) && !a.startsTraitTable(end) {
				end += w
			}
			all = append(all, image.Variable{Span: image.Span{Start: at, Size: end - at}, Name: traitTable})
		}
	}
	return all
}

func (a *Analysis) startsTraitTable(at uint64) bool {
	m, w := a.image, uint64(a.word)
	drop, size, align := m.Word(at), m.Word(at+w), m.Word(at+2*w)
	return bits.OnesCount64(align) == 1 && align <= 4096 && size%align == 0 && !m.Near(size) &&
		(drop == 0 || a.isRustFunction(drop)) && a.isRustFunction(m.Word(at+3*w))
}

func (a *Analysis) isRustFunction(pointer uint64) bool {
	callees := a.code.Callees(pointer)
	return len(callees) == 1 && slices.ContainsFunc(callees[0].Names, isRustName)
}

// isRustName reports whether a symbol is mangled in one of Rust's two ways. The older is
// that of C++, and ends in a hash.
func isRustName(name string) bool {
	const hash = len("17h0123456789abcdefE")
	name, _, _ = strings.Cut(name, ".llvm.")
	return strings.HasPrefix(name, "_R") || strings.HasPrefix(name, "_ZN") && len(name) > hash && strings.HasPrefix(name[len(name)-hash:], "17h")
}

// isCheckedMethod reports whether x is loaded from a table of which the function works
// out how far it lies into glibc's method tables. That is how glibc makes sure that a
// stream has one of them.
func (v *evaluator) isCheckedMethod(x id) bool {
	isStart := func(t term) bool {
		r := v.regionAt(v.address(t.base))
		return r != nil && r.tableKind() == OfStream && r.start == v.address(t.base)
	}
	if v.all[x].kind != load || v.isFixed(v.all[x].a) {
		return false
	}
	table, _ := v.split(v.all[x].a)
	tables := append([]id{table}, v.operands(table)...)
	return slices.ContainsFunc(v.all, func(e expr) bool {
		if e.kind != offset && e.kind != diff || !slices.Contains(tables, e.a) {
			return false
		}
		return e.kind == offset && isStart(term{base: -e.c}) || e.kind == diff && slices.ContainsFunc(v.constants(e.b), isStart)
	})
}
