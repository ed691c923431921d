package pointers

// This file counts arguments: those that a function needs, and those that a call may
// set. Where a pointer cannot be followed, they rule out functions that do not fit.

import (
	"slices"

	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// An ArgSet is a set of argument registers, by their position.
type ArgSet uint16

// Needs says what a function expects of its callers.
type Needs struct {
	// Read holds the arguments that it uses on some path. Sure holds those that it tests
	// or follows before its first branch, and Addresses those that it follows there.
	Read, Sure, Addresses ArgSet
}

// Offers says what a call may pass.
type Offers struct {
	// Set holds the arguments that it may have set, and Numbers those that are no pointers.
	Set, Numbers ArgSet
}

// Meets reports whether a call passes all that a function needs. A value in two
// registers may have one of them unset, as an empty optional has.
func (o Offers) Meets(n Needs) bool {
	return n.Read&^o.Possible() == 0 && n.Sure&^o.Set == 0 && n.Addresses&o.Numbers == 0
}

// Possible returns the arguments that are set, or lie next to one that is.
func (o Offers) Possible() ArgSet { return o.Set | o.Set<<1 | o.Set>>1 }

// argumentOf returns the function's own argument that x is made of on every path, if
// any, and whether x is that argument plus a constant.
func (l *lifter) argumentOf(x id) (arg ArgSet, whole bool) {
	whole = true
	for range maxConstants { // a stack slot may be given its own content
		switch e := l.all[x]; e.kind {
		case parameter:
			if i := slices.Index(l.image.Arch.Pointers.Args, isa.Reg(e.c)); i >= 0 {
				return 1 << i, whole
			}
			return 0, false
		case offset:
			x, whole = e.a, whole && !l.isAddress(e.c)
		case masked, scaled, shifted:
			x, whole = e.a, false
		case merge:
			x = l.soleOperand(x)
		default:
			return 0, false
		}
	}
	return 0, false
}

// soleOperand returns the one value that a merge starts from, or number if there are
// several. On one of those a variable may be unset, and its register left as it came.
func (l *lifter) soleOperand(x id) id {
	sole := number
	for _, operand := range l.operands(x) {
		base, _ := l.split(operand)
		switch {
		case base == x || l.all[base].kind == stackWord || base == sole && base != number:
		case sole != number || base == number:
			return number
		default:
			sole = base
		}
	}
	return sole
}

// findNeeds records the arguments that the function is seen to use.
func (l *lifter) findNeeds() {
	needs := &l.fn.needs
	use := func(x id, sure, asAddress bool) {
		arg, whole := l.argumentOf(x)
		if needs.Read |= arg; sure {
			needs.Sure |= arg
		}
		if sure && asAddress && whole {
			needs.Addresses |= arg
		}
	}
	for i, x := range l.compared {
		use(x, i == l.opening.compared-2 || i == l.opening.compared-1, false)
	}
	for x, e := range l.all {
		switch e.kind {
		case load:
			use(e.a, x < l.opening.exprs, true)
		case sum, diff:
			use(e.a, false, false)
			use(e.b, false, false)
		}
	}
	for i, e := range l.effects {
		if base, _ := l.split(e.to); e.kind == isa.Store && base != frame {
			use(e.to, i < l.opening.effects, true)
			use(e.value, false, false)
		}
	}
	for i := range l.calls {
		c, block := &l.calls[i], &l.body.Blocks[l.calls[i].block]
		first := c.block == l.body.First && l.opening.exprs > 0
		if block.Open {
			use(c.target, first, true)
		}
		theirs := l.needsOf(block)
		for i, r := range l.image.Arch.Pointers.Args {
			if theirs.Read>>i&1 != 0 {
				use(c.before[l.slots[r]], first && theirs.Sure>>i&1 != 0, theirs.Addresses>>i&1 != 0)
			}
		}
	}
}

// An opening counts what a function's first block has made. It is zero if some of that
// block's work is conditional.
type opening struct{ exprs, effects, compared int }

// noteOpening is called when the first block has been run.
func (l *lifter) noteOpening() {
	insts := l.instructions(l.body.First)
	isOptional := func(in instruction) bool { return in.conditional && in.flow != isa.Jump }
	l.opening = opening{}
	if len(insts) == 0 || slices.ContainsFunc(insts, isOptional) {
		return
	}
	l.opening = opening{exprs: len(l.all), effects: len(l.effects)}
	if insts[len(insts)-1].conditional { // its branch depends on the last comparison
		l.opening.compared = len(l.compared)
	}
}

// needsOf returns what a block's callee needs, if it has just one.
func (l *lifter) needsOf(b *Block) Needs {
	if len(b.Callees) != 1 || b.Open || b.Callees[0].Outside || b.Callees[0].Irregular {
		return Needs{}
	}
	return l.funcs[b.Callees[0].Func].needs
}

// offers returns what a call may pass.
func (l *lifter) offers(c *call) Offers {
	var o Offers
	convention, gap := &l.image.Arch.Pointers, 0
	for i, r := range convention.Args {
		x := c.before[l.slots[r]]
		if l.isLeftOver(x) || l.holdsTarget(c, x) {
			// Arguments take the registers in order, but for a pair's alignment, an empty
			// structure or an unset half.
			if gap++; gap > 2 {
				break
			}
			continue
		}
		o.Set, gap = o.Set|1<<i, 0
		if l.isNumber(x) {
			o.Numbers |= 1 << i
		}
	}
	return o
}

// holdsTarget reports whether a register's value is the pointer that is being called.
func (l *lifter) holdsTarget(c *call, x id) bool { return x == c.target && x > garbage }

// isLeftOver reports whether, on every path, x is what an earlier callee has left in a
// register that holds no result.
func (l *lifter) isLeftOver(x id) bool {
	leftOver := true
	digraph.Search([]id{x}, func(x id, add func(id)) {
		switch l.all[x].kind {
		case stale:
		case merge, either:
			for _, operand := range l.operands(x) {
				add(operand)
			}
		default:
			leftOver = false
		}
	})
	return leftOver
}

// isNumber reports whether x is sure to be neither a pointer nor null.
func (l *lifter) isNumber(x id) bool {
	switch e := l.all[x]; e.kind {
	case constant:
		return e.c > 1 && e.c < 4096 && !l.isAddress(e.c)
	case load:
		return int64(e.size) < l.word
	case masked:
		return e.c > 0 && e.c < 1<<(4*l.word) && !l.isAddress(e.c)
	}
	return false
}
