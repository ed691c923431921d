package llvm

// This file finds the types that the source gives to values, from debug information.

import (
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// node reads a metadata node of u, once.
func (u *unit) node(meta ir.Meta) ir.Node {
	n, done := u.nodes[meta]
	if !done {
		n = u.Node(meta)
		u.nodes[meta] = n
	}
	return n
}

// plainType returns a type without its typedefs and qualifiers, and its name, which may be that of the last typedef.
func (u *unit) plainType(t ir.Meta) (n ir.Node, name string) {
	for range maxSteps {
		n = u.node(t)
		if own := n.Get("name").Text(); own != "" {
			name = own
		}
		switch n.Get("tag").Text() {
		case "DW_TAG_typedef", "DW_TAG_const_type", "DW_TAG_volatile_type", "DW_TAG_restrict_type", "DW_TAG_atomic_type":
			t = n.Get("baseType").Meta()
		default:
			return n, name
		}
	}
	return ir.Node{}, ""
}

// pointee returns what a pointer or a reference of type t points to, or 0.
func (u *unit) pointee(t ir.Meta) ir.Meta {
	switch n, _ := u.plainType(t); n.Get("tag").Text() {
	case "DW_TAG_pointer_type", "DW_TAG_reference_type", "DW_TAG_rvalue_reference_type":
		return n.Get("baseType").Meta()
	}
	return 0
}

func (u *unit) sizeOf(t ir.Meta) int64 {
	n, _ := u.plainType(t)
	return n.Get("size").Int() / 8
}

// pointerAt returns the type of the pointers at some offsets in a value of type t, or 0 if that is not certain.
func (u *unit) pointerAt(t ir.Meta, at pointsto.Offsets, steps *int) ir.Meta {
	n, _ := u.plainType(t)
	size := u.sizeOf(t)
	if size > 0 && int64(at.Stride)%size == 0 && !at.Exact() { // an index into an array of t
		at = pointsto.At((int64(at.Start)%size + size) % size)
	}
	if *steps--; *steps < 0 {
		return 0
	}
	switch n.Get("tag").Text() {
	case "DW_TAG_array_type":
		element := n.Get("baseType").Meta()
		if each := u.sizeOf(element); each > 0 && at.Exact() && int64(at.Start) < size {
			at = pointsto.At(int64(at.Start) % each)
		}
		return u.pointerAt(element, at, steps)
	case "DW_TAG_structure_type", "DW_TAG_class_type":
		return u.memberAt(u.node(n.Get("elements").Meta()), at, steps)
	}
	if at != (pointsto.Offsets{}) || u.pointee(t) == 0 {
		return 0
	}
	return t
}

func (u *unit) memberAt(members ir.Node, at pointsto.Offsets, steps *int) ir.Meta {
	if !at.Exact() && at.Count == 0 {
		return 0
	}
	for i := range members.Len() {
		m := u.node(members.At(i).Meta())
		t, start, size := m.Get("baseType").Meta(), m.Get("offset").Int()/8, m.Get("size").Int()/8
		if m.Get("tag").Text() == "DW_TAG_inheritance" && m.Get("flags").Text() != "DIFlagVirtual" {
			size = u.sizeOf(t)
		}
		if inside := int64(at.Start) - start; inside >= 0 && inside < size {
			if found := u.pointerAt(t, at.Plus(pointsto.At(-start)), steps); found != 0 {
				return found
			}
		}
	}
	return 0
}

// sourceTypes returns the types that the source gives a pointer v, where block uses it.
func (g *global) sourceTypes(v ir.Value, block int32, steps *int) []ir.Meta {
	if *steps--; *steps < 0 {
		return nil
	}
	all := g.notedTypes(v, false, block)
	if cast := g.madeBy(v, ir.BitCast); cast != nil {
		return append(all, g.sourceTypes(cast.Args[0], block, steps)...)
	}
	if v.Kind == ir.Result && g.Func.Instrs[v.N].Op.Calls() {
		return append(all, g.resultType(&g.Func.Instrs[v.N])...)
	}
	load := g.madeBy(v, ir.Load)
	if load == nil {
		return all
	}
	base, plus := g.locate(load.Args[0])
	u, holders := g.unit, g.notedTypes(base, true, block)
	if base.Kind == ir.Global || base.Kind == ir.Interior {
		holders, plus = u.variableTypes(u.Symbols[base.N]), plus.Plus(pointsto.At(int64(base.Offset)))
	}
	for _, t := range g.sourceTypes(base, block, steps) {
		holders = append(holders, u.pointee(t))
	}
	for _, holder := range holders {
		if t := u.pointerAt(holder, plus, steps); t != 0 {
			all = append(all, t)
		}
	}
	return all
}

// resultType returns the type that a call in g returns, if it names a function of the same module.
func (g *global) resultType(call *ir.Instr) []ir.Meta {
	if call.Args[0].Kind != ir.Global {
		return nil
	}
	u, f := g.unit, g.unit.Symbols[call.Args[0].N].Func
	if f == nil || f.Dbg == 0 {
		return nil
	}
	signature := u.node(u.node(f.Dbg).Get("type").Meta())
	return []ir.Meta{u.node(signature.Get("types").Meta()).At(0).Meta()}
}

// notedTypes returns the types of the variables that v is, or is the address of. A note counts only if every path to the
// block passes it, since other paths may cast the same value to other types.
func (g *global) notedTypes(v ir.Value, address bool, block int32) []ir.Meta {
	var all []ir.Meta
	for _, note := range g.typeHints().notes[identity(v)] {
		if note.Address == address && (address || g.onEveryPath(note.Block, v, block)) {
			all = append(all, g.unit.node(note.Variable).Get("type").Meta())
		}
	}
	return all
}

// onEveryPath reports whether a block surely runs if another one uses v.
func (g *global) onEveryPath(block int32, v ir.Value, user int32) bool {
	return block == user || block == 0 || v.Kind == ir.Result && block == g.blockOf(v.N)
}

func (u *unit) variableTypes(s *ir.Symbol) []ir.Meta {
	var all []ir.Meta
	for _, a := range s.Attached {
		// An expression means that the symbol is only a part of the variable.
		if n := u.node(a.Node); a.Name == "dbg" && u.node(n.Get("expr").Meta()).Len() == 0 {
			all = append(all, u.node(n.Get("var").Meta()).Get("type").Meta())
		}
	}
	return all
}

// sourceSteps is how much work one question about a source type may take.
const sourceSteps = 128

// A prototype has, for the result and each parameter of a function, the name of the structure that it points to, or "".
// That is what the source says beyond the IR's types, and what programs seldom cast.
type prototype []string

func (u *unit) prototypeOf(function ir.Meta) prototype {
	n, _ := u.plainType(function)
	// rustc merges functions whose code is the same, whatever their types.
	if n.Kind != "DISubroutineType" || u.isRust() {
		return nil
	}
	types := u.node(n.Get("types").Meta())
	all := make(prototype, types.Len())
	for i := range all {
		if to, name := u.plainType(u.pointee(types.At(i).Meta())); to.Kind == "DICompositeType" {
			all[i] = name
		}
	}
	return all
}

// prototype returns that of a function, or nil.
func (g *global) prototype() prototype {
	if g.Func == nil || g.aliases != nil {
		return nil
	}
	return g.unit.prototypeOf(g.unit.node(g.Func.Dbg).Get("type").Meta())
}

// calledPrototype returns that of the pointer that a call in a block of g goes through, or nil.
func (g *global) calledPrototype(in *ir.Instr, block int32) prototype {
	var found prototype
	steps := sourceSteps
	for _, t := range g.sourceTypes(in.Args[0], block, &steps) {
		p := g.unit.prototypeOf(g.unit.pointee(t))
		if len(p) != 1+int(in.Passed) || found != nil && !slices.Equal(p, found) {
			return nil // it is cast
		}
		found = p
	}
	return found
}

func (p prototype) admits(q prototype) bool {
	return len(p) != len(q) || slices.EqualFunc(p, q, func(a, b string) bool { return a == b || a == "" || b == "" })
}

// accessType returns the name that type-based alias analysis has for what a load reads, such as "vtable pointer".
func (u *unit) accessType(load *ir.Instr) string {
	return u.node(u.node(u.Attached(load, "tbaa")).At(1).Meta()).At(0).Text()
}

// classOf returns the polymorphic class that a pointer in a block of g is declared to point to, or nil.
func (t *methodTables) classOf(g *global, object ir.Value, block int32) *global {
	u, steps := g.unit, sourceSteps
	named := func(identifier string, polymorphic bool) *global {
		if name, ok := strings.CutPrefix(identifier, "_ZTS"); ok {
			if class := t.p.lookup(u, "_ZTI"+name); polymorphic || t.polymorphic[class] {
				return class
			}
		}
		return nil
	}
	for _, pointer := range g.sourceTypes(object, block, &steps) {
		n, _ := u.plainType(u.pointee(pointer))
		if class := named(n.Get("identifier").Text(), n.Get("vtableHolder").Meta() != 0); class != nil {
			return class
		}
	}
	if load := g.madeBy(object, ir.Load); load != nil {
		return named(strings.TrimPrefix(u.accessType(load), "p1 "), false)
	}
	return nil
}
