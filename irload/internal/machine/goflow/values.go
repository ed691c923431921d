package goflow

import (
	"math"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A value is what a register or a slot of the frame holds at one point of a function.
type value struct {
	kind valueKind
	// regions holds the parts of the frame into which a computed value may point.
	regions regionSet
	id      int32 // of the definition, or of the call for a result
	place   place // of a parameter or a result
	// offset is the constant, or is added to the value. A number is a multiple of it.
	offset int32
}

type valueKind uint8

const (
	unset    valueKind = iota // no run reads it
	number                    // it is no pointer
	constant                  // which may be an address
	inFrame                   // the stack pointer at the function's entry
	unknown                   // it is wild
	parameter
	result
	defined
	inNode // the solver has it, as node id
)

var anyNumber = value{kind: number, offset: 1}

// A definition is an operation whose outcome is not known within the function, or whose
// effect reaches beyond it.
type definition struct {
	kind definitionKind
	a, b value
	// n is the size of a copy, the block of a join, or the slot of an overwritten value.
	n int32
	// inputs starts the list of what a join joins.
	inputs int32
	node   nodeID
}

type definitionKind uint8

const (
	nothing definitionKind = iota
	loaded                 // the word at a
	sum                    // a + b
	mixed                  // a or b, at any offset
	chosen                 // a or b
	joined                 // what the blocks before a block leave in one place
	// overwritten is a, unless call b.id has put a result in its slot.
	overwritten
	stored // the word at a becomes b
	copied // the bytes at a become those at b
	leaked // a escapes
)

// isPlain reports whether v is sure to be no pointer.
func (l *lifter) isPlain(v value) bool {
	return v.kind <= number || v.kind == constant && !l.isAddress(uint64(v.offset))
}

// multiple returns a number that divides v.
func (l *lifter) multiple(v value) int32 {
	if v.kind == number || v.kind == constant && l.isPlain(v) {
		return v.offset
	}
	return 1
}

func numberOf(multiple int64) value {
	if multiple = max(multiple, -multiple); multiple <= 0 || multiple > 1<<20 {
		return anyNumber
	}
	return value{kind: number, offset: int32(multiple)}
}

// plus returns v plus a constant.
func (l *lifter) plus(v value, n int64) value {
	total := int64(v.offset) + n
	if l.word == 4 {
		n, total = int64(int32(n)), int64(int32(total))
	}
	switch tooLarge := total != int64(int32(total)) || total == math.MinInt32; {
	case n == 0 || v.kind == unset || v.kind == unknown:
		return v
	case v.kind <= constant && tooLarge:
		return anyNumber
	case v.kind == number:
		return numberOf(int64(gcd(v.offset, int32(n))))
	case tooLarge: // no object is as large, so this is arithmetic on a number
		return anyNumber
	}
	v.offset = int32(total)
	return v
}

// define records definition i, and returns its value.
func (l *lifter) define(i int32, kind definitionKind, a, b value) value {
	l.definitions[i] = definition{kind: kind, a: a, b: b}
	v := value{kind: defined, id: i}
	if kind != loaded {
		v.regions = l.regionsOf(a) | l.regionsOf(b)
	}
	return v
}

func (l *lifter) either(i int32, a, b value) value {
	switch {
	case a == b || b.kind == unset:
		return a
	case a.kind == unset:
		return b
	case l.isPlain(a) && l.isPlain(b):
		return numberOf(int64(gcd(l.multiple(a), l.multiple(b))))
	}
	return l.define(i, chosen, a, b)
}

func (l *lifter) added(i int32, a, b value) value {
	switch {
	case b.kind == constant && (l.isPlain(b) || a.kind == constant):
		return l.plus(a, int64(b.offset))
	case a.kind == constant && l.isPlain(a):
		return l.plus(b, int64(a.offset))
	case l.isPlain(a) && l.isPlain(b):
		return numberOf(int64(gcd(l.multiple(a), l.multiple(b))))
	}
	return l.define(i, sum, a, b)
}

func (l *lifter) mix(i int32, a, b value) value {
	if l.isPlain(a) && l.isPlain(b) {
		return anyNumber
	}
	return l.define(i, mixed, a, b)
}

// masked returns a & b. A small mask leaves a number, and one of unknown value keeps what
// the other is a multiple of, as in the arithmetic by which Go takes a slice of a slice.
func (l *lifter) masked(i int32, a, b value) value {
	switch {
	case b.kind == constant && b.offset >= 0, a.kind == constant && a.offset >= 0:
		return anyNumber
	case l.isPlain(a) && l.isPlain(b):
		return numberOf(int64(max(a.offset&-a.offset, b.offset&-b.offset)))
	}
	return l.mix(i, a, b)
}

// compute returns the outcome of an operation that leaves memory alone. The operations
// before and after it in its instruction, which may be zero, complete some idioms.
func (l *lifter) compute(i int32, op, before, after isa.Op) value {
	a, b := l.operand(op.A), l.operand(op.B)
	if op.Size != 0 && int32(op.Size) < l.word {
		if op.Kind == isa.Move && a.kind == constant && a.offset >= 0 && (op.Size == 4 || a.offset < 128) {
			return a
		}
		return anyNumber
	}
	// Both operands may be one register, of which one was shifted, to multiply by 3, 5 or 7.
	if x := before.A; before.Kind == isa.Shl && before.B.Reg == isa.None && x.Imm == 0 && x.Reg != before.Dst && uint64(before.B.Imm-1) < 20 {
		if shifted := isa.R(before.Dst); op.Kind == isa.Add && (op.A == shifted && op.B == x || op.A == x && op.B == shifted) {
			return numberOf(1<<before.B.Imm + 1)
		}
	}
	switch zero := (value{kind: constant}); { // these are how some instruction sets spell a move
	case op.Kind == isa.Or && a == zero:
		return b
	case op.Kind == isa.Or && b == zero, (op.Kind == isa.Or || op.Kind == isa.And) && op.A == op.B:
		return a
	}
	switch op.Kind {
	case isa.Move:
		return a
	case isa.Add:
		v := l.added(i, a, b)
		// x86 folds a constant part of an index into the offset, which then says little.
		if v.kind == defined && op.B.Reg == l.sp && op.A.Reg == isa.Tmp && l.image.Arch.Link == isa.None {
			v.regions, l.definitions[i].n = allRegions, anyVariable
		}
		return v
	case isa.Sub:
		if b.kind == constant && l.isPlain(b) {
			return l.plus(a, -int64(b.offset))
		}
		return l.added(i, a, numberOf(int64(l.multiple(b))))
	case isa.And:
		if after.Kind == isa.Or && after.Dst == op.Dst && after.B == isa.R(isa.Tmp2) { // a write of the low bytes
			return anyNumber
		}
		return l.masked(i, a, b)
	case isa.Or, isa.Mix:
		return l.mix(i, a, b)
	case isa.Either:
		return l.either(i, a, b)
	case isa.Shl, isa.Shr, isa.Mul:
		return l.scaled(op.Kind, a, b)
	case isa.Wild:
		return value{kind: unknown}
	}
	return anyNumber
}

// scaled returns the outcome of a shift or a product. Only the run time hides pointers
// in shifted words, and those are to memory of its own, which is wild.
func (l *lifter) scaled(kind isa.OpKind, a, b value) value {
	switch {
	case kind != isa.Mul && b == value{kind: constant}:
		return a
	case l.fn.inRuntime && (kind == isa.Shr && !l.isPlain(a) || kind == isa.Shl && a.kind == unknown):
		return value{kind: unknown}
	case kind == isa.Mul:
		return numberOf(int64(l.multiple(a)) * int64(l.multiple(b)))
	case kind == isa.Shl && b.kind == constant && uint32(b.offset) < 20:
		return numberOf(int64(l.multiple(a)) << b.offset)
	}
	return anyNumber
}
