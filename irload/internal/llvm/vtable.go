package llvm

import (
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

// methodTables knows the vtables of a program, and from C++'s type information, which classes are related.
//
// A class is the symbol of its type information. A hierarchy is all the classes that inheritance connects, in either
// direction, so that it holds whichever of them a pointer is cast to, and the bases while they are constructed.
type methodTables struct {
	p       *program
	whole   bool
	word    int64
	vtables []*vtable
	byID    map[*global]*vtable
	// joined leads from each class towards the one that names its hierarchy.
	joined      map[*global]*global
	polymorphic map[*global]bool
	// These hold, by hierarchy, whether it has a class that code outside the IR may derive from, and one whose bases the
	// IR does not show.
	open, partial map[*global]bool
	lists         map[methodCall][]*global
}

// A vtable is a table of methods, or in C++ a group of them.
type vtable struct {
	*global
	class *global // nil without type information
	// points lists the offsets that objects point to, if they are known.
	points []int64
}

func findMethodTables(p *program) *methodTables {
	t := &methodTables{
		p: p, whole: p.isWhole(), word: int64(p.units[0].PointerSize()), byID: map[*global]*vtable{},
		joined: map[*global]*global{}, polymorphic: map[*global]bool{}, open: map[*global]bool{}, partial: map[*global]bool{},
		lists: map[methodCall][]*global{},
	}
	var classes []*global
	for _, g := range p.globals {
		switch {
		case isClass(g):
			classes = append(classes, g)
		case g.Kind != ir.Variable || !g.Constant || g.Linkage == ir.Declared:
		case strings.HasPrefix(g.Name, "_ZTV") || strings.HasPrefix(g.Name, "_ZTC"):
			t.addVtable(g)
		case g.unit.isRust() && g.Initial.Addresses != nil: // rustc names only some of its vtables so
			t.vtables = append(t.vtables, &vtable{global: g, points: []int64{0}})
		}
	}
	t.relate(classes)
	return t
}

func isClass(g *global) bool { return g.Kind == ir.Variable && strings.HasPrefix(g.Name, "_ZTI") }

func (u *unit) isRust() bool { return strings.HasPrefix(u.Producer, "rustc") }

// held yields each symbol whose address a variable starts out with, and where that lies.
func (g *global) held(yield func(at int64, symbol *global) bool) {
	for _, a := range g.Initial.Addresses {
		if a.Symbol >= 0 && !yield(a.At, g.unit.globals[a.Symbol]) {
			return
		}
	}
}

// addVtable adds one of C++. Objects point to the word after each pointer to the class.
func (t *methodTables) addVtable(g *global) {
	v := &vtable{global: g}
	for at, symbol := range g.held {
		if isClass(symbol) && at >= 0 {
			v.class, v.points = symbol, append(v.points, at+t.word)
		}
	}
	t.vtables, t.byID[g] = append(t.vtables, v), v
	for class := v.class; class != nil && !t.polymorphic[class]; class = soleBase(class) {
		t.polymorphic[class] = true
	}
}

// soleBase returns the base of a class that has just one, which shares its address and its pointer to a vtable.
func soleBase(class *global) (base *global) {
	single := false
	for _, symbol := range class.held {
		single = single || strings.Contains(symbol.Name, "__si_class_type_info")
		if single && isClass(symbol) {
			base = symbol
		}
	}
	return base
}

func (t *methodTables) relate(classes []*global) {
	var library *global // the library's classes count as one hierarchy, since the IR may not show their bases
	for _, class := range classes {
		for _, base := range class.held {
			if isClass(base) {
				t.join(class, base)
			}
		}
		if cxxLibrary.MatchString(class.Name) {
			if library == nil {
				library = class
			}
			t.join(class, library)
		}
	}
	for _, class := range classes {
		standard, h := cxxLibrary.MatchString(class.Name), t.hierarchy(class)
		t.open[h] = t.open[h] || standard || class.exported && !t.whole
		t.partial[h] = t.partial[h] || class.Linkage == ir.Declared && !standard
	}
}

func (t *methodTables) join(a, b *global) {
	if a, b = t.hierarchy(a), t.hierarchy(b); a != b {
		t.joined[a] = b
	}
}

func (t *methodTables) hierarchy(class *global) *global {
	root := class
	for t.joined[root] != nil {
		root = t.joined[root]
	}
	for class != root {
		class, t.joined[class] = t.joined[class], root
	}
	return root
}

// isVtable reports whether g is surely a table of methods.
func (t *methodTables) isVtable(g *global) bool {
	return t.byID[g] != nil || g.unit.isRust() && strings.HasPrefix(g.Name, "vtable.")
}

// points returns the offsets in a vtable of C++ that objects point to, or nil.
func (t *methodTables) points(g *global) []int64 {
	if v := t.byID[g]; v != nil {
		return v.points
	}
	return nil
}

// A methodCall is a call through a slot of a vtable.
type methodCall struct {
	offset    int64
	hierarchy *global // or nil
	id        typeID  // the "!type" of the vtable, if the code tests it
	rust      bool
}

// isClosed reports whether the IR has all the methods that a call can reach.
func (t *methodTables) isClosed(call methodCall) bool {
	return call.hierarchy != nil && !t.open[call.hierarchy]
}

// methods returns the functions that a call can reach in the vtables of the IR, in order.
func (t *methodTables) methods(call methodCall) []*global {
	found, done := t.lists[call]
	if done {
		return found
	}
	for _, v := range t.vtables {
		points, fits := t.pointsFor(v, call)
		if !fits {
			continue
		}
		for at, symbol := range v.held {
			if symbol.Kind == ir.Function && (points == nil || at < 0 || slices.Contains(points, at-call.offset)) {
				found = append(found, symbol)
			}
		}
	}
	t.lists[call] = inOrder(found)
	return t.lists[call]
}

// pointsFor reports whether a call may go through v, and from which offsets; nil stands for any.
func (t *methodTables) pointsFor(v *vtable, call methodCall) (points []int64, fits bool) {
	if v.unit.isRust() != call.rust {
		return nil, false
	}
	if points, typed := v.typePoints(call.id); typed {
		return points, points != nil
	}
	if call.hierarchy == nil || v.class == nil {
		return v.points, true
	}
	h := t.hierarchy(v.class)
	return v.points, h == call.hierarchy || t.partial[h] || t.partial[call.hierarchy]
}

// A typeID is what "!type" metadata calls a type: a name, or for a type of one module, a node.
type typeID struct {
	name string
	in   *unit
	node ir.Meta
}

// typePoints returns the offsets at which g has a type. It reports false if there is no type to look for, or if g was
// compiled without them.
func (g *global) typePoints(id typeID) (points []int64, typed bool) {
	for _, a := range g.Attached {
		if a.Name != "type" || id == (typeID{}) {
			continue
		}
		node := g.unit.Node(a.Node)
		own := typeID{name: node.At(1).Text()}
		if meta := node.At(1).Meta(); meta != 0 {
			own = typeID{in: g.unit, node: meta}
		}
		if typed = true; own == id {
			points = append(points, node.At(0).Int())
		}
	}
	return points, typed
}
