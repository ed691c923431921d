package goflow

// This file says what the run time's routines do with pointers, for those whose own code
// would let them escape. Any other routine is analysed like the rest of the program.

import (
	"reflect"
	"strings"
)

// A model stands for the code of a routine at the calls of it.
type model struct {
	// words is the number of its arguments, and result is the index of the one result that
	// may be a pointer.
	words, result int
	// assembly tells the routine from a wrapper of the same name. onStack says that it takes
	// no arguments in registers.
	assembly, onStack bool
	// apply states the constraints of a call, or reports false if it cannot.
	apply func(m modelled) bool
}

// A modelled is a call of a routine that has a model.
type modelled struct {
	*lifter
	*call
	model *model
}

// inert is the model of the routines that keep no pointer, and return none.
var inert = &model{apply: func(modelled) bool { return true }}

// modelOf returns the model of a function, or nil.
func modelOf(f *function) *model {
	name, inRuntime := strings.CutPrefix(f.Name, "runtime.")
	onBytes := inRuntime && !f.literal && hasAnyPrefix(name, "memequal", "memhash", "strhash", "memclr", "cmpstring", "wbMove", "wbZero")
	if onBytes || f.Assembly && strings.HasPrefix(f.Name, "internal/bytealg.") || strings.Contains(f.Name, "sync.runtime_Sem") {
		return inert
	}
	if m := routines[name]; inRuntime && m != nil && m.assembly == f.Assembly {
		return m
	}
	return nil
}

// routines holds the models by their names in package runtime.
var routines = map[string]*model{
	"newobject":           {words: 1, apply: func(m modelled) bool { return m.allocate(m.arg(0), false) }},
	"makeslice":           {words: 3, apply: func(m modelled) bool { return m.allocate(m.arg(0), true) }},
	"growslice":           {words: 5, apply: modelled.grows},
	"growsliceNoAlias":    {words: 5, apply: modelled.grows},
	"growsliceBuf":        {words: 7, apply: modelled.grows},
	"growsliceBufNoAlias": {words: 7, apply: modelled.grows},
	"convT": {words: 2, apply: func(m modelled) bool {
		m.copyMemory(m.made, m.node(m.arg(1)), m.sizeOf(m.arg(0)))
		return m.allocate(m.arg(0), false)
	}},
	"typedmemmove":    {words: 3, apply: func(m modelled) bool { return m.copies(1, 2, m.sizeOf(m.arg(0))) }},
	"typedslicecopy":  {words: 5, apply: func(m modelled) bool { return m.copies(1, 3, 0) }},
	"memmove":         {words: 3, assembly: true, apply: modelled.memmove},
	"typeAssert":      {words: 2, apply: func(m modelled) bool { return m.asserts(1, 1) }},
	"interfaceSwitch": {words: 2, result: 1, apply: modelled.switches},
	"deferproc":       {words: 1, apply: func(m modelled) bool { return m.runs(m.deferred) }},
	deferOnStack:      {words: 1, apply: modelled.defers},
	"newproc":         {words: 1, apply: func(m modelled) bool { return m.runs(m.started) }},
	"systemstack":     {words: 1, assembly: true, onStack: true, apply: func(m modelled) bool { return m.runs(m.runnerIn(m.in.callee)) }},
	"mcall":           {words: 1, assembly: true, apply: func(m modelled) bool { return m.runs(m.runnerIn(m.in.callee)) }},
}

// prepare makes the node of a call's result. The arguments may be results of other calls, so they come later.
func (m *model) prepare(l *lifter, c *call) {
	c.modelled, c.made, c.where = true, l.newNode(), inRegister(m.result)
	if l.args == nil {
		c.where = place(int32(m.words+m.result) * l.word)
	}
}

func (m modelled) arg(i int) value {
	switch {
	case m.fn.opaque:
		return value{kind: unknown}
	case m.lifter.args == nil || m.model.onStack:
		return m.resolve(m.onStack(m.call, int32(i)*m.word))
	}
	return m.resolve(m.registers[i])
}

// sizeOf returns the size of the type whose descriptor is v, or 0 if that is not known.
func (m modelled) sizeOf(v value) int32 {
	if typ := uint64(v.offset); v.kind == constant && m.types.IsType(typ) && m.types.Size(typ) < 1<<30 {
		return int32(m.types.Size(typ))
	}
	return 0
}

// allocate makes the result point to a new object, which is one value of a type or an array of them.
func (m modelled) allocate(typ value, array bool) bool {
	o := object{kind: memory, size: m.sizeOf(typ)}
	if o.folded = array && o.size > 0; o.size > 0 && !array {
		o.typ = uint64(typ.offset)
	}
	m.allocated = pointer{object: m.newObject(o)}
	m.add(m.made, m.allocated)
	return true
}

// grows models append. The result points to the old array too, and so to what that holds.
func (m modelled) grows() bool {
	m.flowValue(m.arg(0), 0, m.made)
	if m.model.words > 5 {
		m.flowValue(m.arg(5), 0, m.made)
	}
	return m.allocate(m.arg(4), true)
}

func (m modelled) copies(to, from int, size int32) bool {
	m.wanted |= m.regionsOf(m.arg(to)) | m.regionsOf(m.arg(from))
	m.copyMemory(m.node(m.arg(to)), m.node(m.arg(from)), size)
	return true
}

// memmove relies on the compiler, which gives a varying number of pointers to another routine.
func (m modelled) memmove() bool {
	switch size := m.arg(2); {
	case size.kind == constant:
		return m.copies(0, 1, size.offset)
	case m.fn.untyped || m.lifter.args == nil && m.inMemory&lowRegion != 0:
		return m.copies(0, 1, 0)
	}
	return true
}

// runs hands the closure in the first argument to what calls it.
func (m modelled) runs(r *runner) bool {
	m.flowValue(m.arg(0), 0, r.callee)
	return true
}

// deferOnStack is given a record in its caller's frame. The compiler declares that as holding
// no pointers, although one of its first deferWords is the closure.
const (
	deferOnStack = "deferprocStack"
	deferWords   = 4
)

func (m modelled) defers() bool {
	for at := int32(0); at < deferWords*m.word; at += m.word {
		base, offset := m.base(m.arg(0))
		m.connect(base, edge{kind: loads, offset: offset + at, other: m.deferred.callee})
	}
	return true
}

func (m modelled) switches() bool {
	const maxCases = 1 << 12
	return m.asserts(2, min(m.image.Word(uint64(m.arg(0).offset+m.word)), maxCases))
}

// asserts models the conversion of a type to one of some interfaces. The first argument
// lists those from a given word on, after a cache that holds earlier results of this call.
func (m modelled) asserts(first int32, count uint64) bool {
	list := m.arg(0)
	if list.kind != constant {
		return false
	}
	m.caches[list.offset] = true
	for i := range int32(count) {
		a, made, iface := m.analysis, m.made, m.image.Word(uint64(list.offset+(first+i)*m.word))
		if a.types.Kind(iface) != reflect.Interface {
			return false
		}
		a.watch(m.node(m.arg(1)), watcher{
			pointer: func(p pointer) {
				switch o := &a.objects[p.object]; o.kind {
				case descriptor:
					a.add(made, pointer{object: a.itabOf(iface, o.addr)})
				case memory: // reflect made the type, and gave it the methods of another
					a.add(made, pointer{object: a.anyItabOf(iface)})
				}
			},
			wild: func() { a.add(made, pointer{object: a.anyItabOf(iface)}) },
		})
	}
	return true
}

// emitModel states the constraints of a call of a routine that has a model.
func (l *lifter) emitModel(c *call) {
	m := modelled{l, c, c.in.callee.model}
	if !m.model.apply(m) {
		for i := range m.model.words {
			l.flow(l.node(m.arg(i)), l.sink)
		}
		l.turnWild(c.made)
	}
}
