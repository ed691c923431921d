package pointers

import (
	"encoding/binary"
	"math/bits"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// An id names an expression of the function that is being lifted.
type id int32

// The expressions that every function has.
const (
	number  id = iota // any number that is no pointer
	wild              // any pointer that escaped
	frame             // the stack pointer at the function's start
	garbage           // what a callee leaves in a register that holds no result
)

type kind uint8

const (
	leaf      kind = iota // one of the expressions above
	constant              // c
	offset                // a + c
	parameter             // what register c holds at the function's start
	merge                 // any of the operands in merges[c]
	either                // a or b
	stale                 // a, in a register that a callee has probably overwritten
	load                  // the size bytes at address a; c is 1 if they are signed
	stackWord             // what is stored through pointers at offset c of the frame
	result                // result number size of calls[c]
	sum                   // a + b
	diff                  // a - b
	mix                   // a or b, at any offset
	scaled                // the number a * c
	masked                // a & c
	ored                  // a | c
	shifted               // the number a >> c
)

// An expr describes the value of a register, as in SSA form.
type expr struct {
	kind kind
	size uint8
	a, b id
	c    int64
}

// exprs holds the expressions of one function. Its methods fold constants, which
// is how addresses that are built in pieces become whole.
type exprs struct {
	*Analysis
	all []expr
}

func (x *exprs) add(e expr) id {
	x.all = append(x.all, e)
	return id(len(x.all) - 1)
}

// wrap cuts a number to a word, and extends its sign.
func (a *Analysis) wrap(c int64) int64 { return c << (64 - 8*a.word) >> (64 - 8*a.word) }

// address returns the address that a wrapped number stands for.
func (a *Analysis) address(c int64) uint64 { return uint64(c) & a.image.Mask() }

func (x *exprs) constant(c int64) id { return x.add(expr{kind: constant, c: x.wrap(c)}) }

// split returns v as another expression plus a constant.
func (x *exprs) split(v id) (id, int64) {
	if e := &x.all[v]; e.kind == offset {
		return e.a, e.c
	}
	return v, 0
}

// same reports whether two expressions are known to be equal.
func (x *exprs) same(v, w id) bool {
	k := x.all[v].kind
	return v == w || (k == constant || k == offset) && x.all[v] == x.all[w]
}

func (x *exprs) offset(v id, c int64) id {
	switch e := x.all[v]; {
	case c == 0:
		return v
	case e.kind == constant:
		return x.constant(e.c + c)
	case e.kind == offset && e.c+c == 0:
		return e.a
	case e.kind == offset && (c > 0 || !x.isAddress(e.c)): // see term.origin
		v, c = e.a, e.c+c
	}
	return x.add(expr{kind: offset, a: v, c: x.wrap(c)})
}

// multiple returns v as another expression times a constant.
func (x *exprs) multiple(v id) (id, int64) {
	if e := &x.all[v]; e.kind == scaled {
		return e.a, e.c
	}
	return v, 1
}

func (x *exprs) scale(v id, c int64) id {
	switch e := x.all[v]; {
	case c == 1:
		return v
	case e.kind == constant:
		return x.constant(e.c * c)
	case e.kind == shifted && c == 1<<e.c: // it clears the low bits
		return x.mask(e.a, -c)
	}
	base, factor := x.multiple(v)
	return x.add(expr{kind: scaled, a: base, c: x.wrap(factor * c)})
}

// combine returns v + w if sign is 1, and v - w if it is -1.
func (x *exprs) combine(v, w id, sign int64) id {
	if sign == 1 && x.all[v].kind == constant {
		v, w = w, v
	}
	// In firmware at a low address a small constant may be a table, and then it
	// has to stay apart from the index.
	e := x.all[w]
	if e.kind == constant && (x.all[v].kind == constant || !x.isLowAddress(e.c)) {
		return x.offset(v, sign*e.c)
	}
	// Compilers multiply by adding: 3*i is i + 2*i.
	base, m := x.multiple(v)
	other, n := x.multiple(w)
	if base == other && base != number {
		return x.add(expr{kind: scaled, a: base, c: m + sign*n})
	}
	if sign == 1 {
		return x.add(expr{kind: sum, a: v, b: w})
	}
	return x.add(expr{kind: diff, a: v, b: w})
}

func (x *exprs) mask(v id, c int64) id {
	c = x.wrap(c)
	switch e := x.all[v]; {
	case c == -1:
		return v
	case e.kind == constant:
		return x.constant(e.c & c)
	case e.kind == masked:
		return x.mask(e.a, e.c&c)
	case e.kind == scaled && c == 1<<32-1: // an index that does not overflow keeps its stride
		return v
	}
	return x.add(expr{kind: masked, a: v, c: c})
}

func (x *exprs) and(v, w id) id {
	if x.all[v].kind == constant {
		v, w = w, v
	}
	if e := x.all[w]; e.kind == constant {
		return x.mask(v, e.c)
	}
	return x.add(expr{kind: mix, a: v, b: w})
}

func (x *exprs) or(v, w id) id {
	if x.all[v].kind == constant {
		v, w = w, v
	}
	switch e, f := x.all[v], x.all[w]; {
	case e.kind == constant:
		return x.constant(e.c | f.c)
	case f.kind == constant && f.c == 0, v == w:
		return v
	case f.kind == constant:
		return x.add(expr{kind: ored, a: v, c: f.c})
	case f.kind == scaled && f.a == v && e.kind == masked && e.c >= 0 && e.c < f.c:
		return x.combine(v, w, 1) // no bit is in both
	case e.a == f.a && (e.kind == scaled && f.kind == shifted || e.kind == shifted && f.kind == scaled):
		return x.add(expr{kind: mix, a: e.a}) // a rotation
	}
	v, w = x.wholeWord(v), x.wholeWord(w)
	return x.add(expr{kind: mix, a: v, b: w})
}

// wholeWord returns v, unless that puts a narrow load into the top of a word. Then it
// returns a load of the word which has that piece at its top. This is how code reads a
// packed pointer where loads must be aligned.
func (x *exprs) wholeWord(v id) id {
	piece, ok := x.topPiece(v, 1, 0)
	if !ok {
		return v
	}
	return x.add(expr{kind: load, size: uint8(x.word), a: x.offset(piece.a, -x.topPieceAt(int64(piece.size)))})
}

// topPiece returns the narrow load that v times a factor has at its top, if there is one.
func (x *exprs) topPiece(v id, factor int64, depth int) (expr, bool) {
	base, more := x.multiple(v)
	e := x.all[base]
	if factor *= more; e.kind != mix || factor == 1 || depth > 2 {
		return e, e.kind == load && int64(e.size) < x.word && factor == 1<<(8*(x.word-int64(e.size)))
	}
	if piece, ok := x.topPiece(e.a, factor, depth+1); ok {
		return piece, true
	}
	return x.topPiece(e.b, factor, depth+1)
}

// topPieceAt returns where in a word its most significant bytes lie.
func (a *Analysis) topPieceAt(size int64) int64 {
	if a.image.Order == binary.BigEndian {
		return 0
	}
	return a.word - size
}

func (x *exprs) shiftRight(v id, n int64) id {
	switch e := x.all[v]; {
	case n == 0:
		return v
	case e.kind == constant:
		return x.constant(int64(x.address(e.c) >> n))
	case e.kind == scaled && bits.OnesCount64(x.address(e.c)) == 1 && x.address(e.c) >= 1<<n:
		// A shift to the left and back clears the high bits.
		left := bits.TrailingZeros64(uint64(e.c))
		return x.scale(x.mask(e.a, int64(x.image.Mask()>>left)), 1<<(int64(left)-n))
	}
	return x.add(expr{kind: shifted, a: v, c: n})
}

func (x *exprs) either(v, w id) id {
	if x.same(v, w) {
		return v
	}
	return x.add(expr{kind: either, a: v, b: w})
}

// arithmetic returns the result of an operation that touches no memory.
func (x *exprs) arithmetic(op isa.Op, v, w id) id {
	low := int64(-1)
	if op.Size != 0 && int64(op.Size) < x.word {
		low = 1<<(8*op.Size) - 1
	}
	by, isConstant := x.all[w].c, x.all[w].kind == constant
	isShift := isConstant && by >= 0 && by < 8*x.word
	switch {
	case op.Kind == isa.Move:
	case op.Kind == isa.SignExtend:
		return x.signExtend(v, op.Size)
	case op.Kind == isa.Add:
		v = x.combine(v, w, 1)
	case op.Kind == isa.Sub:
		v = x.combine(v, w, -1)
	case op.Kind == isa.And:
		v = x.and(v, w)
	case op.Kind == isa.Or:
		v = x.or(v, w)
	case op.Kind == isa.Either:
		v = x.either(v, w)
	case op.Kind == isa.Shl && isShift:
		v = x.scale(v, 1<<by)
	case op.Kind == isa.Shr && isShift:
		v = x.shiftRight(x.mask(v, low), by)
	case op.Kind == isa.Mul && isConstant:
		v = x.scale(v, by)
	case op.Kind == isa.Mul && x.all[v].kind == constant:
		v = x.scale(w, x.all[v].c)
	case op.Kind == isa.Mix:
		v = x.add(expr{kind: mix, a: v, b: w})
	case op.Kind == isa.Wild:
		return wild
	default:
		return x.add(expr{kind: masked, c: 1<<31 - 1}) // a number of its own, which 3*i can refer to
	}
	return x.mask(v, low)
}

func (x *exprs) signExtend(v id, size uint8) id {
	if size == 0 || int64(size) >= x.word {
		return v
	}
	unused := 64 - 8*size
	switch e := x.all[v]; {
	case e.kind == constant:
		return x.constant(e.c << unused >> unused)
	case e.kind == scaled, e.kind == masked && e.c >= 0 && e.c < 1<<(8*size-1):
		return v
	case e.kind == load && e.size == size:
		e.c = 1
		return x.add(e)
	}
	// The mask keeps the result from counting as a pointer, and is too wide to
	// bound it.
	return x.add(expr{kind: masked, a: v, c: 1<<(8*min(x.word-1, 4)) - 1})
}
