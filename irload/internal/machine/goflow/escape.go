package goflow

import (
	"go/token"
	"reflect"
	"strings"
)

// A reach says in which ways a call through a wild pointer may get to a function. The
// ways through an itab are kept with that.
type reach uint8

const (
	asClosure     reach = 1 << iota // as a function value
	asTypeFunc                      // as the function that compares or hashes a type's values
	byReflection                    // as a method that reflection looks up
	asInitializer                   // as that of a package
	unlisted      reach = 0         // in none: only assembly or C calls it
)

// escape says that a wild node may point to an object.
func (a *analysis) escape(id objectID) {
	if o := &a.objects[id]; !o.escaped && id != 0 {
		o.escaped = true
		cells := o.cells // later ones see to themselves
		a.later(func() {
			for _, c := range cells {
				a.escapeCell(c)
			}
			a.escapeConstant(a.objects[id])
		})
	}
}

func (a *analysis) escapeCell(c cell) {
	switch closure := a.objects[c.at.object].closure; {
	case !closure:
		a.turnWild(c.read)
		fallthrough
	case c.at.offset != 0 || c.at.stride != 0:
		a.link(c.written, a.sink)
	default: // Whoever calls the closure gives its code this very object, which nothing changes.
		a.watch(c.written, watcher{pointer: func(p pointer) {
			if o := a.objects[p.object]; o.kind == code {
				f := a.funcAt(o.addr)
				f.reach |= asClosure
				a.exposeResults(f, len(a.args))
				a.add(a.param(f, inContext), c.at)
			}
		}})
	}
}

func (a *analysis) escapeConstant(o object) {
	switch o.kind {
	case code:
		a.escapeCode(a.funcAt(o.addr))
	case table:
		if f := a.funcAt(a.image.Word(o.addr)); f != nil && f.Name == "runtime.main" {
			a.expose(f, unlisted)
		} else {
			a.expose(f, asClosure)
		}
	case descriptor:
		a.escapeType(o.addr)
	case itab:
		a.escapeItab(o.methods)
	case anyItab:
		a.escapeInterface(o.typ)
	}
}

// escapeCode exposes a function whose bare address escaped. That is usually the first
// word of a closure, but the run time also keeps those of initializers and of its own routines.
func (a *analysis) escapeCode(f *function) {
	_, name := splitName(f.Name)
	isInit := name == "init" || strings.HasPrefix(name, "init.") && strings.Trim(name[len("init."):], "0123456789") == ""
	switch {
	case isInit:
		a.expose(f, asInitializer)
	case f.inRuntime && !isLiteral(f.Name):
		a.expose(f, unlisted)
	default:
		a.expose(f, asClosure)
	}
}

// expose says that code which is not followed may call f, which may be nil.
func (a *analysis) expose(f *function, how reach) {
	if f == nil {
		return
	}
	if f.reach |= how; !f.wildContext {
		f.wildContext = true
		a.turnWild(a.param(f, inContext))
	}
	a.exposeResults(f, len(a.args))
}

// exposeResults is like expose, but leaves the context alone. Only some registers hold results.
func (a *analysis) exposeResults(f *function, registers int) {
	if f.exposed && registers <= f.exposedResults {
		return
	}
	if !f.exposed {
		a.exposedFuncs = append(a.exposedFuncs, f)
	}
	f.exposed, f.called, f.exposedResults = true, true, registers
	for _, p := range f.params {
		if p.place != inContext {
			a.turnWild(p.node)
		}
	}
	for _, r := range f.results {
		if r.place.register() < registers {
			a.flow(r.node, a.sink)
		}
	}
}

// escapeType says that a wild interface value may hold a type, and that reflection may walk from it.
func (a *analysis) escapeType(typ uint64) {
	for _, closure := range a.types.Closures(typ) {
		a.expose(a.funcAt(a.image.Word(closure)), asTypeFunc)
	}
	for _, other := range a.types.Related(typ) {
		a.escape(a.pointerTo(other).object)
	}
	methods := a.methodsOf(typ)
	for i := 0; a.reflectsMethods && i < len(methods); i++ {
		if !token.IsExported(methods[i].Name) {
			continue
		}
		a.escape(a.pointerTo(methods[i].Type).object)
		a.expose(a.funcAt(methods[i].Code), byReflection)
		if a.reflectsFuncs {
			a.expose(a.funcAt(methods[i].Plain), asClosure)
		}
	}
	if a.types.Kind(typ) == reflect.Interface {
		a.escapeInterface(typ)
	} else if methods != nil {
		a.escapedTypes = append(a.escapedTypes, typ)
		for _, iface := range a.openInterfaces {
			a.escape(a.itabOf(iface, typ))
		}
	}
}

// escapeReadOnly lets all escape that read-only data points to, since nothing says where one
// of its variables ends. Descriptors and itabs are known better. It also notes the jump tables.
func (a *analysis) escapeReadOnly() {
	skipped := map[uint64]bool{} // the words of itabs
	for addr, tab := range a.types.Itabs {
		for i := range 3 + len(tab.Methods) {
			skipped[addr+uint64(i)*uint64(a.word)] = true
		}
	}
	for _, v := range a.variables {
		if v.writable || a.isTable(v.Start) {
			continue
		}
		for at, word := range a.wordsOf(v.Span) {
			f := a.funcHolding(word)
			switch {
			case skipped[at] || at >= a.types.First && at < a.types.Last:
			case f == nil:
				a.escape(a.pointerTo(word).object)
			case word != f.Start:
				f.labels = append(f.labels, label{at, word})
			case isMethod(f.Name): // a dictionary holds its closures in place
				a.expose(f, asClosure)
			}
		}
	}
}

// isTable reports whether an address lies in one of the linker's own tables, which
// the program's code does not index.
func (a *analysis) isTable(addr uint64) bool {
	s := a.image.SectionAt(addr)
	return s == nil || s.Tables || strings.HasSuffix(s.Name, ".gopclntab") || strings.HasSuffix(s.Name, ".itablink")
}
