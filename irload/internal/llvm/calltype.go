package llvm

// This file says which functions have a type that fits an indirect call.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

// A callType is what is known of the type of the functions that a call reaches.
type callType struct {
	in        *ir.Instr
	prototype prototype

	// The rest is enforced by the compiler or the language, so casts do not break it.
	kcfi    int64
	hasKCFI bool
	id      typeID
	method  *methodCall
	methods []*global // those that method can reach, in order
}

// typeOfCall returns the type of call i of g.
func (t *methodTables) typeOfCall(g *global, i int32) *callType {
	in, block := &g.Func.Instrs[i], g.blockOf(i)
	c := &callType{in: in, method: t.methodCallOf(g, in, block)}
	c.kcfi, c.hasKCFI = g.unit.KCFI(in)
	if c.method != nil {
		c.methods = t.methods(*c.method)
	} else {
		c.id, c.prototype = g.testedType(in.Args[0], block), g.calledPrototype(in, block)
	}
	return c
}

// methodCallOf returns the slot that a call goes through, if it is surely a virtual call or one of a trait object.
func (t *methodTables) methodCallOf(g *global, in *ir.Instr, block int32) *methodCall {
	callee, _ := g.locate(in.Args[0])
	slot := g.madeBy(callee, ir.Load)
	if slot == nil || strings.Contains(g.unit.Triple, "msvc") && !g.unit.isRust() { // whose vtables have another form
		return nil
	}
	table, plus := g.locate(slot.Args[0])
	if !plus.Exact() {
		return nil
	}
	call, load := &methodCall{offset: int64(plus.Start), rust: g.unit.isRust()}, g.madeBy(table, ir.Load)
	if call.rust {
		// The optimiser may have merged the addresses of several slots.
		plain := load != nil || table.Kind == ir.Param || g.madeBy(table, ir.Field) != nil
		if !plain || g.unit.Attached(slot, "invariant.load") == 0 {
			return nil
		}
		return call
	}
	if load == nil {
		return nil
	}
	if object, plus := g.locate(load.Args[0]); plus.Exact() && plus.Start == 0 {
		if class := t.classOf(g, object, block); class != nil {
			call.hierarchy = t.hierarchy(class)
		}
	}
	call.id = g.testedType(table, block)
	if name, ok := strings.CutPrefix(call.id.name, "_ZTS"); ok && call.hierarchy == nil {
		call.hierarchy = t.hierarchy(t.p.lookup(g.unit, "_ZTI"+name))
	}
	if call.hierarchy == nil && call.id == (typeID{}) && g.unit.accessType(load) != "vtable pointer" {
		return nil
	}
	return call
}

// allows reports whether the types that are enforced let the call reach g.
func (c *callType) allows(g *global) bool {
	if c.method != nil {
		_, found := slices.BinarySearchFunc(c.methods, g, compareIDs)
		return found
	}
	if points, typed := g.typePoints(c.id); typed && points == nil {
		return false
	}
	for _, a := range g.Attached {
		if c.hasKCFI && a.Name == "kcfi_type" {
			return int32(g.unit.node(a.Node).At(0).Int()) == int32(c.kcfi)
		}
	}
	return true
}

// survivesCast reports whether g could work if the call reached it through a cast: it is given all its arguments.
func (c *callType) survivesCast(g *global) bool {
	return g.Func == nil || c.in.Attrs&ir.MustTail != 0 || len(g.Func.Params) <= int(c.in.Passed)
}

// fits reports whether the call can reach g without a cast.
func (c *callType) fits(g *global) bool {
	f := g.Header
	if !c.allows(g) {
		return false
	}
	// A thunk passes on arguments that it does not declare, and a vtable's entry may be declared without its type.
	if c.in.Attrs&ir.MustTail != 0 || c.method != nil && (f.Variadic || g.Func == nil) {
		return true
	}
	args := c.in.Args[1 : 1+c.in.Passed]
	if f.Variadic && len(args) > len(f.Params) {
		args = args[:len(f.Params)]
	}
	return f.Result.Like(c.in.Type) && slices.EqualFunc(f.Params, args, func(t ir.Type, v ir.Value) bool { return t.Like(v.Type) }) &&
		(c.prototype == nil || c.prototype.admits(g.prototype()))
}

// key returns a text that is the same for calls that the same functions fit.
func (c *callType) key() string {
	var types []ir.Type
	for _, v := range c.in.Args[1 : 1+c.in.Passed] {
		types = append(types, v.Type)
	}
	var method methodCall
	if c.method != nil {
		method = *c.method
	}
	return fmt.Sprintf("%v %v %v %q %v %v %v %v %v", c.in.Type, types, c.in.Attrs&ir.MustTail, c.prototype, c.hasKCFI, c.kcfi, c.id, c.method != nil, method)
}
