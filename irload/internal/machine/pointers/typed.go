package pointers

// This file finds the type of the pointer that a call goes through. It walks back from
// the call over the loads that made the pointer, until it meets variables that the debug
// information describes.

import (
	"slices"
	"sort"

	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/machine/typing"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// Limits on the search from one call.
const (
	maxPath   = 6
	maxVisits = 400
)

// A Typer knows the types of one function's variables.
type Typer struct {
	*evaluator
	types     *typing.Types
	entry     debuginfo.Entry
	entryOf   func(function uint64) (debuginfo.Entry, bool)
	variables []typing.Variable
	moments   []moment // in the order in which they were lifted
	lastOf    map[int32]int
	slotOf    map[id]int64 // the reverse of slotted

	all    []typing.Callable
	open   []id // the choices that are being followed
	visits int
}

// A moment is the state before an instruction.
type moment struct {
	addr  uint64
	state []id
	exprs id // how many expressions there were
}

// Typer lifts a live function again, for [Typer.Callables]. The function entryOf finds
// the debug information of a function. The result is valid until the next call.
func (a *Analysis) Typer(function uint64, types *typing.Types, entryOf func(uint64) (debuginfo.Entry, bool)) *Typer {
	t := &Typer{evaluator: &a.evaluator, types: types, entryOf: entryOf, lastOf: map[int32]int{}, slotOf: map[id]int64{}}
	var described bool
	if t.entry, described = entryOf(function); !described {
		return t
	}
	t.variables = typing.Variables(t.entry)
	t.watch = func(block int32, addr uint64, state []id) {
		t.lastOf[block] = len(t.moments)
		t.moments = append(t.moments, moment{addr, slices.Clone(state), id(len(t.lifter.all))})
	}
	t.lift(a.funcs[function], a.code.Body(function))
	t.watch = nil
	t.findExposed()
	for at, x := range t.slotted {
		t.slotOf[x] = at
	}
	return t
}

// Callables returns all that the open call of a block may be a call of, or nil if that
// is not known.
func (t *Typer) Callables(block int32) []typing.Callable {
	if t.moments == nil {
		return nil
	}
	i := slices.IndexFunc(t.calls, func(c call) bool { return c.block == block })
	t.all, t.visits = nil, 0
	if i < 0 || !t.trace(t.calls[i].target, t.lastOf[block], nil) {
		return nil
	}
	return t.all
}

// madeAt returns the moment before the instruction that made x.
func (t *Typer) madeAt(x id) int {
	return max(0, sort.Search(len(t.moments), func(i int) bool { return t.moments[i].exprs > x })-1)
}

// plus returns a path that starts further on by some offsets.
func plus(path typing.Path, by pointsto.Offsets) typing.Path {
	return slices.Concat(typing.Path{path[0].Plus(by)}, path[1:])
}

// follow adds what a path leads to from an object, and reports whether that is known.
func (t *Typer) follow(object typing.Type, at int64, path typing.Path) bool {
	found := t.types.Follow(object, plus(path, pointsto.At(at)))
	t.all = append(t.all, found...)
	return found != nil
}

// followValue is like follow for a path from the pointer that an object holds.
func (t *Typer) followValue(object typing.Type, at int64, path typing.Path) bool {
	return t.follow(object, at, slices.Concat(typing.Path{{}}, path))
}

// trace adds what a path leads to from the value x, which is used at some moment, and
// reports whether that is known. Where the value has several types, as after a cast, it
// takes all that fit the path.
func (t *Typer) trace(x id, used int, path typing.Path) bool {
	if t.visits++; t.visits > maxVisits || len(path) > maxPath {
		return false
	}
	base, at := t.split(x)
	if at != 0 && path == nil || base == number {
		return false
	}
	if _, by := t.bounds(base); t.lifter.all[base].kind == scaled && t.isAddress(at) { // an index into a global
		return t.traceGlobal(t.address(at), plus(path, by))
	}
	if at != 0 {
		path = plus(path, pointsto.At(at))
	}
	if base == frame {
		return path != nil && t.traceFrame(used, path)
	}
	known := t.traceVariables(base, used, path)
	if next := t.madeAt(base) + 1; t.lifter.all[base].kind == parameter {
		known = t.traceVariables(base, 0, path) || known
	} else if next < len(t.moments) && next != used {
		known = t.traceVariables(base, next, path) || known
	}
	before := len(t.all)
	if t.traceOrigin(base, used, path) {
		return true
	}
	t.all = t.all[:before]
	return known
}

// traceOrigin is like trace, but looks at what x was made from.
func (t *Typer) traceOrigin(x id, used int, path typing.Path) bool {
	switch e := t.lifter.all[x]; {
	case e.kind == load && int64(e.size) == t.word:
		return t.trace(e.a, t.madeAt(x), slices.Concat(typing.Path{{}}, path))
	case t.isChoice(x):
		return t.traceChoice(x, used, path)
	case e.kind == constant:
		return e.c == 0 && len(t.open) > 0 || path != nil && t.traceGlobal(t.address(e.c), path)
	case e.kind == result:
		callees := t.body.Blocks[t.calls[e.c].block].Callees
		if len(callees) != 1 || callees[0].Outside {
			return false
		}
		callee, ok := t.entryOf(callees[0].Func)
		return ok && t.followValue(typing.Of(callee), int64(e.size)*t.word, path)
	case e.kind == sum && path != nil:
		return t.traceIndexed(e.a, e.b, t.madeAt(x), path) || t.traceIndexed(e.b, e.a, t.madeAt(x), path)
	}
	return false
}

func (t *Typer) traceIndexed(table, index id, used int, path typing.Path) bool {
	base, by := t.bounds(index)
	if e := t.lifter.all[table]; e.kind == constant && path[0].Exact() { // it may be the anchor of several globals
		addr := t.address(e.c + int64(path[0].Start) + base)
		return by.Stride != 1 && t.traceGlobal(addr, slices.Concat(typing.Path{by}, path[1:]))
	}
	return by.Stride != 1 && t.trace(table, used, plus(path, by.Plus(pointsto.At(base))))
}

// traceChoice needs all operands of a choice to be known. One that it is made from
// itself, as in a loop, has its type.
func (t *Typer) traceChoice(x id, used int, path typing.Path) bool {
	if slices.Contains(t.open, x) {
		return true
	}
	at, isSlot := t.slotOf[x]
	if isSlot && t.traceFrame(used, slices.Concat(typing.Path{pointsto.At(at)}, path)) {
		return true
	}
	t.open = append(t.open, x)
	defer func() { t.open = t.open[:len(t.open)-1] }()
	for _, operand := range t.operands(x) {
		if t.lifter.all[operand].kind == stackWord && t.isSpill(at) {
			continue
		}
		if !t.trace(operand, min(t.madeAt(operand)+1, len(t.moments)-1), path) {
			return false
		}
	}
	return true
}

// held returns what a register, by its number in DWARF, holds at a moment.
func (t *Typer) held(register uint64, m *moment) id {
	if regs := t.image.Arch.Pointers.Numbered; register < uint64(len(regs)) && regs[register] != isa.None {
		return m.state[t.slots[regs[register]]]
	}
	return number
}

// traceVariables follows a path from the variables that hold x in a register at a moment.
func (t *Typer) traceVariables(x id, when int, path typing.Path) (known bool) {
	m := &t.moments[when]
	for i := range t.variables {
		v := &t.variables[i]
		if v.Kind != debuginfo.InRegister && v.Kind != debuginfo.AtRegister || !v.IsLiveAt(m.addr) {
			continue
		}
		base, at := t.split(t.held(v.Register, m))
		switch at += v.Offset; {
		case base != x || x == number || path == nil && (at != 0 || v.Kind == debuginfo.AtRegister):
		case v.Kind == debuginfo.AtRegister:
			known = t.followInside(v, at, path) || known
		case path == nil:
			known = t.followValue(v.Type, v.Piece.Start, nil) || known
		default:
			known = t.followValue(v.Type, v.Piece.Start, plus(path, pointsto.At(-at))) || known
		}
	}
	return known
}

// followInside follows a path from the address that lies some bytes before a variable,
// if it starts within the variable.
func (t *Typer) followInside(v *typing.Variable, at int64, path typing.Path) bool {
	return t.types.Holds(v.Type, path[0].Plus(pointsto.At(v.Piece.Start-at))) && t.follow(v.Type, v.Piece.Start-at, path)
}

// traceFrame follows a path from the variables that lie in the frame at a moment.
func (t *Typer) traceFrame(when int, path typing.Path) bool {
	if !path[0].Exact() { // it could be any array of the frame
		return false
	}
	known := t.traceVariables(frame, when, path)
	for i := range t.variables {
		if v := &t.variables[i]; v.Kind == debuginfo.AtCallFrame && v.IsLiveAt(t.moments[when].addr) {
			known = t.followInside(v, t.image.Arch.Pointers.Pushed+v.Offset, path) || known
		}
	}
	return known
}

// traceGlobal follows a path from a constant address.
func (t *Typer) traceGlobal(addr uint64, path typing.Path) (known bool) {
	if path[0].Exact() {
		addr, path = addr+uint64(path[0].Start), slices.Concat(typing.Path{{}}, path[1:])
	}
	r := t.regionAt(addr)
	if r == nil || r.name == "" {
		return false
	}
	for _, e := range t.types.Globals(t.entry.Unit, r.start, r.name) {
		known = t.follow(typing.Of(e), int64(addr-r.start), path) || known
	}
	return known
}
