package arm

import (
	"encoding/binary"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

func (c target) convention() isa.Convention {
	return isa.Convention{
		Moves:      c.moves,
		Args:       isa.Sequence(reg(0), 4),
		Numbered:   isa.Sequence(isa.First, 15),
		Hidden:     []isa.Reg{reg(ip)},
		SystemArgs: isa.Sequence(reg(0), 7),
	}
}

// The scratch cells. A vector result is built in the eight from staged on, since its
// register may be a source too.
const (
	held = isa.FirstScratch + iota
	second
	staged
)

// A motion says what Moves has to add to the effect of a row.
type motion uint8

const (
	described  motion = iota // nothing, or what it writes are numbers
	byEncoding               // the row has no name, or is of a coprocessor
	exclusiveOr
	clearsBits
	withCarry
	subtractsCarry
	reversesCarry
	mayRotate // its last operand
	product
	accumulates
	accumulatesLong
	scrambles
	inserts
	loadsOrdered
	storesOrdered
	swaps
	readsStatus
	writesStatus
	banked
	hints
	handled
)

// motions gives the motion of the rows whose syntax starts in some way. The first that
// matches is the one.
var motions = []struct {
	starts string
	motion motion
}{
	{"v %T %V %N mrc mcr", byEncoding},
	{"eor mvn orn", exclusiveOr},
	{"bic", clearsBits},
	{"adc", withCarry},
	{"sbc", subtractsCarry},
	{"rsc", reversesCarry},
	{"mov orr add sub and ror rrx " + shiftName, mayRotate},
	{"mul mla mls <o|mla", product},
	{"umaal smlal <o|smlald <o|umull <o|smull", accumulatesLong},
	{"smla smml usada8 <o|smlad <o|||||smlad", accumulates},
	{"<o|rev sel pkh", scrambles},
	{"bf", inserts},
	{"ld<q ldrex", loadsOrdered},
	{"st<q stl strex", storesOrdered},
	{"swp", swaps},
	{"mrs", readsStatus},
	{"msr", writesStatus},
	{"cps srs " + hintName, hints},
	{"svc hlt bkpt <o|hlt <o|hvc", handled},
}

func motionOf(syntax string) motion {
	switch {
	case syntax == "":
		return byEncoding
	case strings.HasSuffix(syntax, "^"):
		return banked
	}
	for _, m := range motions {
		for start := range strings.FieldsSeq(m.starts) {
			if strings.HasPrefix(syntax, start) {
				return m.motion
			}
		}
	}
	return described
}

// A mover describes an instruction anew.
type mover struct {
	inst
	// swapped is 1 if the high word of a doubleword comes first in memory.
	swapped int
}

func (c target) moves(in *isa.Inst, code []byte, addr uint64, mode isa.Mode) {
	if in.Flow != isa.Next {
		return
	}
	x := mover{inst: inst{Inst: in, addr: addr, mode: mode}}
	if c.match(&x.inst, code) != nil || x.motion == described {
		return
	}
	if c.data == binary.ByteOrder(binary.BigEndian) {
		x.swapped = 1
	}
	switch x.motion {
	case mayRotate:
		x.rotated()
	case handled:
		x.handler()
	case hints: // some leave a signature in ip, or switch to another mode's registers
		if x.Clobbers = 0; x.syntax == hintName && x.get('o') > 5 {
			x.Admit(reg(ip), isa.Number)
		}
	default:
		x.Restart()
		if !x.arithmetic() && !x.ordered() {
			x.system()
		}
	}
}

// lastOperand is like shifted, but follows a pointer through a rotation.
func (x *mover) lastOperand() isa.Operand {
	const ror = 3
	switch {
	case !x.has('m'):
		return isa.Imm(int64(x.constant()))
	case x.get('y') == ror:
		x.Blur(held, x.value('m'))
		return isa.R(held)
	}
	return x.shifted()
}

// rotated gives a value to the rotated operand that Decode leaves unknown.
func (x *mover) rotated() {
	const ror = 3
	if x.get('y') != ror || !x.has('d') {
		return
	}
	last := x.Ops[len(x.Ops)-1]
	x.Restart()
	if last.Kind == isa.Move {
		x.Blur(last.Dst, x.value('m'))
	} else {
		x.Do(last.Kind, 0, last.Dst, last.A, x.lastOperand())
	}
}

// first returns the operand in field n, or a number if the row has none.
func (x *mover) first() isa.Operand {
	if x.has('n') {
		return x.value('n')
	}
	return isa.Number
}

func (x *mover) arithmetic() bool {
	d := reg(x.get('d'))
	switch x.motion {
	case exclusiveOr:
		if b := x.lastOperand(); !x.has('n') && b.Reg == isa.None { // mvn of a constant
			x.Set(d, isa.Imm(int64(^uint32(b.Imm))))
		} else {
			x.Do(isa.Mix, 0, d, x.first(), b)
		}
	case clearsBits:
		if x.has('m') {
			x.Blur(d, x.value('n'))
		} else {
			x.Do(isa.And, 0, d, x.value('n'), isa.Imm(int64(^x.constant())))
		}
	case withCarry:
		x.Do(isa.Add, 0, d, x.value('n'), x.WithCarry(x.lastOperand()))
	case subtractsCarry:
		if b := x.lastOperand(); b == x.value('n') {
			x.Do(isa.Either, 0, d, nothing, isa.Imm(-1))
		} else {
			x.Do(isa.Sub, 0, d, x.value('n'), x.WithCarry(b))
		}
	case reversesCarry:
		x.Do(isa.Sub, 0, d, x.lastOperand(), x.WithCarry(x.value('n')))
	case product:
		x.multiply(d)
	case accumulates:
		x.Blur(d, x.value('a'))
	case accumulatesLong:
		x.multiplyLong(d, reg(x.get('h')))
	case scrambles:
		x.Do(isa.Mix, 0, d, x.first(), x.value('m'))
	case inserts:
		if x.has('n') {
			x.Do(isa.Mix, 0, d, isa.R(d), x.value('n'))
		} else {
			x.Do(isa.And, 0, d, isa.R(d), isa.Imm(int64(^uint32(int64(2)<<x.get('i')-1<<x.get('k')))))
		}
	default:
		return false
	}
	return true
}

// multiply describes mul, mla and mls, which index arrays.
func (x *mover) multiply(d isa.Reg) {
	factor := isa.R(d)
	if x.has('n') {
		factor = x.value('n')
	}
	if !x.has('a') {
		x.Do(isa.Mul, 0, d, factor, x.value('m'))
		return
	}
	kind := isa.Add
	if x.get('o') == 1 || strings.HasPrefix(x.syntax, "mls") {
		kind = isa.Sub
	}
	x.Do(isa.Mul, 0, held, factor, x.value('m'))
	x.Do(kind, 0, d, x.value('a'), isa.R(held))
}

// multiplyLong describes the products of 64 bits. One that is added may index an array.
func (x *mover) multiplyLong(low, high isa.Reg) {
	if strings.HasPrefix(x.syntax, "<o|umull") && x.get('o')&1 == 0 || strings.HasPrefix(x.syntax, "<o|smull") && x.get('o') < 2 {
		x.Do(isa.Mul, 0, low, x.value('n'), x.value('m'))
		x.Clobber(high)
		return
	}
	x.Blur(low, isa.R(low))
	x.Blur(high, isa.R(high))
}

// orderedSize returns the size of each register of an exclusive or ordered access.
func (x *mover) orderedSize() uint8 {
	switch {
	case !x.has('o'):
		return 4
	case x.motion == swaps:
		return 4 >> (2 * x.get('o'))
	case x.thumb():
		return min(uint8(1)<<x.get('o'), 4)
	}
	return [4]uint8{4, 4, 1, 2}[x.get('o')]
}

// ordered describes ldrex, lda, their stores, and swp.
func (x *mover) ordered() bool {
	at, d := x.value('n').Plus(x.get('i')), reg(x.get('d'))
	switch x.motion {
	case loadsOrdered:
		x.Do(isa.Load, x.orderedSize(), held, at, nothing)
		if x.has('h') {
			x.Do(isa.Load, 4, reg(x.get('h')), at.Plus(4), nothing)
		}
		x.Set(d, isa.R(held))
	case storesOrdered:
		x.Do(isa.Store, x.orderedSize(), isa.None, at, x.value('t'))
		if x.has('u') {
			x.Do(isa.Store, 4, isa.None, at.Plus(4), x.value('u'))
		}
		if x.has('d') {
			x.Clobber(d)
		}
	case swaps:
		x.Do(isa.Load, x.orderedSize(), held, at, nothing)
		x.Do(isa.Store, x.orderedSize(), isa.None, at, x.value('m'))
		x.Set(d, isa.R(held))
	default:
		return false
	}
	return true
}

// handler describes what enters a handler. Linux keeps every register but r0, and a
// breakpoint is a call only in semihosting.
func (x *mover) handler() {
	const bkptSemihosting, hltSemihosting, hltSemihostingA32 = 0xab, 0x3c, 0xf000
	x.Clobbers = 0
	switch number := x.get('i'); {
	case x.Event == isa.SystemCall && number == 0:
		x.SetWild(reg(0))
	case x.Event != isa.Trap:
		x.Escape(isa.RegRange(reg(0), reg(3)))
	case number == bkptSemihosting, number == hltSemihosting, number == hltSemihostingA32:
		x.Escape(isa.Regs(reg(0), reg(1)))
	}
}

// isStatus reports whether mrs or msr names flags or a mask, rather than a stack
// pointer or a register of another mode.
func (x *mover) isStatus() bool {
	if !x.thumb() {
		return !x.w.Bit(9) || !x.has('n') && !x.has('d')
	}
	const firstStack, firstMask, pastControl = 8, 16, 21
	special := x.w.Bits(0, 7)
	return special < firstStack || special >= firstMask && special < pastControl
}

func (x *mover) system() {
	switch x.motion {
	case readsStatus:
		if d := reg(x.get('d')); x.isStatus() {
			x.Clobber(d)
		} else {
			x.SetWild(d)
		}
	case writesStatus:
		if !x.isStatus() {
			x.Leak(x.value('n'))
		}
	case banked:
		x.Leak(x.value('n'))
		x.Escape((isa.RegSet(x.list()&^(1<<pc))<<isa.First | isa.Regs(reg(x.get('n')))) &^ isa.Regs(reg(sp)))
	default:
		x.byEncoding()
	}
}
