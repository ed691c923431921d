package typing

import (
	"debug/dwarf"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
)

// A Variable is a variable of a function, with where it is in some of its code.
type Variable struct {
	Type Type
	debuginfo.Range
	debuginfo.Piece
	scope []debuginfo.Range // nil for the whole function
}

// IsLiveAt reports whether v is in its place before the instruction at addr.
func (v *Variable) IsLiveAt(addr uint64) bool {
	holds := func(r debuginfo.Range) bool { return r.Start <= addr && addr < r.End }
	return holds(v.Range) && (v.scope == nil || slices.ContainsFunc(v.scope, holds))
}

// Variables returns the variables of a function and of those inlined into it, with
// their places counted from a register or the call frame, not from the frame base.
func Variables(function debuginfo.Entry) []Variable {
	var base debuginfo.Piece
	if at := function.Locations(dwarf.AttrFrameBase); len(at) == 1 {
		if pieces := function.Unit.Pieces(at[0].Expr); len(pieces) == 1 {
			base = pieces[0]
		}
	}
	var all []Variable
	var parents []debuginfo.Entry
	for e, depth := range function.Tree() {
		parents = append(parents[:depth], e)
		if e.Tag != dwarf.TagVariable && e.Tag != dwarf.TagFormalParameter || e.AttrField(dwarf.AttrLocation) == nil {
			continue
		}
		if slices.ContainsFunc(parents[1:], func(p debuginfo.Entry) bool { return p.Tag == dwarf.TagSubprogram }) {
			continue // of a nested function
		}
		t := Of(e)
		if plain, _ := t.plain(); plain.tag() == dwarf.TagBaseType || plain.tag() == dwarf.TagEnumerationType {
			continue
		}
		all = appendPlaces(all, Variable{Type: t}, e, parents[depth-1], base)
	}
	return all
}

// appendPlaces appends v once for each place of its entry.
func appendPlaces(all []Variable, v Variable, e, parent debuginfo.Entry, base debuginfo.Piece) []Variable {
	for _, at := range e.Locations(dwarf.AttrLocation) {
		for _, piece := range e.Unit.Pieces(at.Expr) {
			v.Range, v.Piece, v.scope = at.Range, piece, nil
			// A list says itself where it holds, which may be outside its block's ranges.
			if at.Start == 0 && parent.Tag != dwarf.TagSubprogram {
				if v.scope = parent.Ranges(); v.scope == nil {
					continue
				}
			}
			if piece.Kind == debuginfo.AtFrameBase && base.Kind == debuginfo.AtCallFrame {
				v.Kind = debuginfo.AtCallFrame
			} else if piece.Kind == debuginfo.AtFrameBase && base.Kind == debuginfo.InRegister {
				v.Kind, v.Register = debuginfo.AtRegister, base.Register
			}
			all = append(all, v)
		}
	}
	return all
}

// A unit holds what has been read of a whole compilation unit.
type unit struct {
	*debuginfo.Unit
	typed     *bool
	byAddress map[uint64][]debuginfo.Entry // nil until it is needed
	bySymbol  map[string]debuginfo.Entry   // the variables that other units define
}

func (ts *Types) unit(u *debuginfo.Unit) *unit {
	if ts.units[u] == nil {
		ts.units[u] = &unit{Unit: u}
	}
	return ts.units[u]
}

// hasTypes reports whether the unit describes parameters. One that has only line
// tables makes every function look as if it had none.
func (u *unit) hasTypes() bool {
	if u.typed == nil {
		u.typed = new(false)
		for e := range u.All() {
			if *u.typed = e.Tag == dwarf.TagFormalParameter && e.AttrField(dwarf.AttrType) != nil; *u.typed {
				break
			}
		}
	}
	return *u.typed
}

// Globals returns the variables that a unit has at an address, or else declares under the
// name of its symbol.
func (ts *Types) Globals(in *debuginfo.Unit, addr uint64, symbol string) []debuginfo.Entry {
	u := ts.unit(in)
	if u.byAddress == nil {
		u.readGlobals()
	}
	if e, ok := u.bySymbol[symbol]; ok && u.byAddress[addr] == nil {
		return []debuginfo.Entry{e}
	}
	return u.byAddress[addr]
}

func (u *unit) readGlobals() {
	u.byAddress, u.bySymbol = map[uint64][]debuginfo.Entry{}, map[string]debuginfo.Entry{}
	for e := range u.All() {
		if e.Tag != dwarf.TagVariable {
			continue
		}
		expr, _ := e.Val(dwarf.AttrLocation).([]byte)
		if at := u.Pieces(expr); len(at) == 1 && at[0].Kind == debuginfo.AtAddress && at[0].Start == 0 {
			u.byAddress[uint64(at[0].Offset)] = append(u.byAddress[uint64(at[0].Offset)], e)
		} else if symbol, _ := e.Symbol(); symbol != "" && e.AttrField(dwarf.AttrExternal) != nil {
			u.bySymbol[symbol] = e
		}
	}
}

// IsVtableOf reports whether a variable is one of Rust's vtables for a trait. The three
// traits of closures extend each other, and their methods are not named after them.
func IsVtableOf(e debuginfo.Entry, trait string) bool {
	if closures := "core::ops::function::Fn"; strings.HasPrefix(trait, closures) {
		trait = closures
	}
	return strings.Contains(e.Text(dwarf.AttrName), " as "+trait)
}
