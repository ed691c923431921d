package arm

import (
	"math/bits"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A transfer is a load or a store of one register, or of two.
type transfer struct {
	name string
	kind isa.OpKind
	size uint8
}

var (
	ldr   = transfer{"ldr", isa.Load, 4}
	ldrb  = transfer{"ldrb", isa.Load, 1}
	ldrd  = transfer{"ldrd", isa.Load, 8}
	ldrh  = transfer{"ldrh", isa.Load, 2}
	ldrsb = transfer{"ldrsb", isa.LoadSigned, 1}
	ldrsh = transfer{"ldrsh", isa.LoadSigned, 2}
	str   = transfer{"str", isa.Store, 4}
	strb  = transfer{"strb", isa.Store, 1}
	strd  = transfer{"strd", isa.Store, 8}
	strh  = transfer{"strh", isa.Store, 2}
)

func (t transfer) encoding(pattern string) encoding {
	if t.size == 8 {
		return encoding{pattern, t.name + " %t, %u, %[", t.describe}
	}
	return encoding{pattern, t.name + " %t, %[", t.describe}
}

func (x *inst) indexesFirst() bool { return !x.has('p') || x.get('p') != 0 }

func (x *inst) upwards() bool { return !x.has('v') || x.get('v') != 0 }

func plus(a isa.Operand, offset int64) isa.Operand {
	return isa.Operand{Reg: a.Reg, Imm: a.Imm + offset}
}

// indexed returns the base register with its offset applied.
func (x *inst) indexed() isa.Operand {
	switch {
	case x.has('m') && x.upwards():
		x.Do(isa.Add, 0, isa.Tmp, x.value('n'), x.shifted())
	case x.has('m'):
		x.Do(isa.Sub, 0, isa.Tmp, x.value('n'), x.shifted())
	case x.upwards():
		return plus(x.value('n'), x.get('i'))
	default:
		return plus(x.value('n'), -x.get('i'))
	}
	return tmp
}

func (t transfer) describe(x *inst) {
	at, updated := x.value('n'), x.indexed()
	if x.indexesFirst() {
		at = updated
	}
	writeback := !x.indexesFirst() || x.get('w') != 0
	switch {
	case t.kind == isa.Store:
		x.Do(isa.Store, min(t.size, 4), isa.None, at, x.value('t'))
		if t.size == 8 {
			x.Do(isa.Store, 4, isa.None, plus(at, 4), x.value('u'))
		}
	case writeback && (x.get('t') == x.get('n') || t.size == 8 && x.get('u') == x.get('n')):
		x.invalid = true
	case t.size == 8 && x.get('t') == x.get('n'): // the base must last for both
		x.Do(isa.Load, 4, x.result('u'), plus(at, 4), nothing)
		x.Do(isa.Load, 4, x.result('t'), at, nothing)
	case t.size == 8:
		x.Do(isa.Load, 4, x.result('t'), at, nothing)
		x.Do(isa.Load, 4, x.result('u'), plus(at, 4), nothing)
	case t.size == 4 && x.get('t') == pc:
		x.Do(isa.Load, 4, isa.PC, at, nothing)
		if x.Flow = isa.JumpIndirect; x.get('n') == sp && writeback {
			x.Flow = isa.Return
		}
	default:
		x.Do(t.kind, t.size, x.result('t'), at, nothing)
	}
	if writeback {
		x.Do(isa.Move, 0, x.result('n'), updated, nothing)
	}
}

// list returns the registers of a multiple transfer, a bit each. The 16-bit
// push and pop add register j if o is set.
func (x *inst) list() uint16 { return uint16(x.get('l') | x.get('o')<<x.get('j')) }

// span returns the lowest address of a multiple transfer of size bytes, and
// what writeback leaves in the base.
func (x *inst) span(size int64) (low, updated isa.Operand) {
	base := isa.R(x.result('n'))
	if x.upwards() {
		return plus(base, 4*x.get('p')), plus(base, size)
	}
	return plus(base, 4-4*x.get('p')-size), plus(base, -size)
}

// each calls f for each register of a multiple transfer, and then writes back.
// The base comes last, so that it lasts for the others.
func (x *inst) each(writeback bool, f func(n int64, at isa.Operand)) {
	list, base := x.list(), x.get('n')
	low, updated := x.span(4 * int64(bits.OnesCount16(list)))
	visit := func(n int64) {
		if list>>n&1 != 0 {
			f(n, plus(low, 4*int64(bits.OnesCount16(list&(1<<n-1)))))
		}
	}
	for n := range int64(16) {
		if n != base {
			visit(n)
		}
	}
	if visit(base); writeback {
		x.Do(isa.Move, 0, reg(base), updated, nothing)
	}
	x.invalid = x.invalid || list == 0
}

func storeMultiple(x *inst) {
	x.each(x.get('w') != 0, func(n int64, at isa.Operand) {
		if n == pc {
			x.Do(isa.Store, 4, isa.None, at, unknown)
		} else {
			x.Do(isa.Store, 4, isa.None, at, isa.R(reg(n)))
		}
	})
}

// loadsWriteback reports whether a multiple load changes its base other than
// by loading it.
func (x *inst) loadsWriteback() bool { return x.get('w') != 0 && x.list()>>x.get('n')&1 == 0 }

func loadMultiple(x *inst) {
	x.each(x.loadsWriteback(), func(n int64, at isa.Operand) {
		if n != pc {
			x.Do(isa.Load, 4, reg(n), at, nothing)
			return
		}
		x.Do(isa.Load, 4, isa.PC, at, nothing)
		x.Flow = isa.JumpIndirect
		// A return takes its address from the stack, or from an APCS frame.
		const fp = 11
		if x.get('n') == sp || x.get('n') == fp && x.list()>>sp&1 != 0 {
			x.Flow = isa.Return
		}
	})
}

func (x *inst) storeUnknown(at isa.Operand, size int64) {
	for offset := int64(0); offset < min(size, 256); offset += 4 {
		x.Do(isa.Store, 4, isa.None, plus(at, offset), unknown)
	}
}

// loadFloat describes vldr, which matters only where it shows the place of a literal.
func loadFloat(x *inst) {
	if x.get('n') == pc {
		x.Do(isa.Load, 4, isa.None, x.indexed(), nothing)
	}
}

func storeFloat(x *inst) { x.storeUnknown(x.indexed(), 4<<x.get('q')) }

func floatMultiple(x *inst) {
	if x.get('n') == pc && x.get('w') == 0 {
		return
	}
	low, updated := x.span(x.get('i'))
	if x.get('o') == 0 {
		x.storeUnknown(low, x.get('i'))
	}
	if x.get('w') != 0 {
		x.Do(isa.Move, 0, updated.Reg, updated, nothing)
	}
}

// vectorMemory describes vld1, vst4 and their like.
func vectorMemory(x *inst) {
	if x.WritesMemory = x.get('o') == 0; x.get('m') != pc {
		x.Clobber(x.result('n'))
	}
}
