package goflow

import (
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/gotab"
)

// A methodTable is an itab, whether the linker made it or the run time would.
type methodTable = gotab.Itab

// A slotMethod is a method in an itab that escaped.
type slotMethod struct {
	fn *function
	// args and results are how many integer registers it takes at least, and fills at most.
	args, results int
	iface         uint64
}

func (a *analysis) methodsOf(typ uint64) []gotab.Method {
	methods, ok := a.methods[typ]
	if !ok {
		methods = a.types.Methods(typ)
		a.methods[typ] = methods
	}
	return methods
}

func (a *analysis) newItab(tab gotab.Itab) objectID {
	return a.newObject(object{kind: itab, typ: tab.Interface, methods: &tab})
}

// itabOf returns the itab that the run time makes for a type, or 0 if that does not
// implement the interface. Unexported methods of different packages are not told apart.
func (a *analysis) itabOf(iface, typ uint64) objectID {
	tab, has := gotab.Itab{Interface: iface, Type: typ}, a.methodsOf(typ)
	for _, want := range a.methodsOf(iface) {
		i := slices.IndexFunc(has, func(m gotab.Method) bool { return m.Name == want.Name && (m.Type == want.Type || m.Type == 0) })
		if i < 0 {
			return 0
		}
		tab.Methods = append(tab.Methods, has[i].Code)
	}
	key := [2]uint64{iface, typ}
	if a.madeItabs[key] == 0 {
		a.madeItabs[key] = a.newItab(tab)
	}
	return a.madeItabs[key]
}

// anyItabOf returns the object that stands for an interface's itabs for all the types that escaped.
func (a *analysis) anyItabOf(iface uint64) objectID {
	key := [2]uint64{iface, 0}
	if a.madeItabs[key] == 0 {
		a.madeItabs[key] = a.newObject(object{kind: anyItab, typ: iface})
	}
	return a.madeItabs[key]
}

// wordOfItab returns the pointer at an offset in an itab.
func (a *analysis) wordOfItab(tab *methodTable, offset int32) pointer {
	switch slot := a.slotAt(offset); {
	case offset == 0:
		return a.pointerTo(tab.Interface)
	case offset == a.word:
		return a.pointerTo(tab.Type)
	case slot >= 0 && slot < len(tab.Methods):
		return a.pointerTo(tab.Methods[slot])
	}
	return pointer{}
}

// slotAt returns the index of the method at an offset in an itab, or -1.
func (a *analysis) slotAt(offset int32) int {
	if offset -= int32(a.types.FirstSlot()); offset >= 0 && offset%a.word == 0 {
		return int(offset / a.word)
	}
	return -1
}

// escapeInterface says that any type which escaped may be converted to an interface.
func (a *analysis) escapeInterface(iface uint64) {
	if a.methodsOf(iface) == nil || slices.Contains(a.openInterfaces, iface) {
		return
	}
	a.openInterfaces = append(a.openInterfaces, iface)
	for _, typ := range a.escapedTypes {
		a.escape(a.itabOf(iface, typ))
	}
}

func (a *analysis) escapeItab(tab *methodTable) {
	a.escape(a.pointerTo(tab.Type).object)
	for slot := range tab.Methods {
		if m := a.methodIn(tab, slot); m.fn != nil {
			a.slots[slot] = append(a.slots[slot], m)
			a.exposeResults(m.fn, m.results)
		}
	}
}

// methodIn returns a method of an itab, whose function is nil if there is none.
func (a *analysis) methodIn(tab *methodTable, slot int) slotMethod {
	declared := a.methodsOf(tab.Interface)
	if slot < 0 || slot >= min(len(tab.Methods), len(declared)) {
		return slotMethod{}
	}
	m := slotMethod{fn: a.funcAt(tab.Methods[slot]), iface: tab.Interface, results: len(a.args)}
	if m.fn != nil && m.fn.Name == "runtime.unreachableMethod" { // the linker proved that nothing calls it
		return slotMethod{}
	}
	if signature := declared[slot].Type; a.types.IsType(signature) && a.args != nil {
		in, out := a.types.Signature(signature)
		if n, ok := a.types.Registers(in, len(a.args)-1); ok {
			m.args = 1 + n
		}
		m.results, _ = a.types.Registers(out, len(a.args))
	}
	return m
}
