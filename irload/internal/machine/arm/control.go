package arm

import (
	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A displacement is the field of a branch.
type displacement struct {
	field.Layout
	// inverted holds bits that are stored inverted while the sign is 0.
	inverted field.Word
}

var (
	armBranch    = displacement{Layout: field.Layout{{N: 24, To: 2}}}
	armExchange  = displacement{Layout: field.Layout{{N: 24, To: 2}, {At: 24, N: 1, To: 1}}}
	thumbShortIf = displacement{Layout: field.Layout{{N: 8, To: 1}}}
	thumbShort   = displacement{Layout: field.Layout{{N: 11, To: 1}}}
	thumbLongIf  = displacement{Layout: field.Layout{
		{At: 26, N: 1, To: 20}, {At: 11, N: 1, To: 19}, {At: 13, N: 1, To: 18}, {At: 16, N: 6, To: 12}, {N: 11, To: 1}}}
	thumbLong = displacement{field.Layout{
		{At: 26, N: 1, To: 24}, {At: 13, N: 1, To: 23}, {At: 11, N: 1, To: 22}, {At: 16, N: 10, To: 12}, {N: 11, To: 1}}, 1<<13 | 1<<11}
)

func (d displacement) flip(w field.Word) field.Word {
	if w.Bit(d.Layout[0].At) {
		return w
	}
	return w ^ d.inverted
}

func (d displacement) get(w field.Word) int64 { return d.Signed(d.flip(w)) }

func (d displacement) put(w field.Word, v int64) field.Word { return d.flip(d.Put(w, v)) }

func (x *inst) branch(flow isa.Flow, from uint32, offset int64, mode isa.Mode) {
	x.Flow, x.Target, x.TargetMode = flow, uint64(from+uint32(offset)), mode&thumb
}

func jump(d displacement) func(*inst) {
	return func(x *inst) { x.branch(isa.Jump, x.pc(), d.get(x.w), x.mode) }
}

func call(d displacement) func(*inst) {
	return func(x *inst) { x.branch(isa.Call, x.pc(), d.get(x.w), x.mode) }
}

// callOther describes a call to the other instruction set.
func callOther(d displacement) func(*inst) {
	return func(x *inst) { x.branch(isa.Call, x.pc()&^3, d.get(x.w), ^x.mode) }
}

func compareAndBranch(x *inst) {
	x.branch(isa.Jump, x.pc(), x.get('i'), thumb)
	x.Cond, x.invalid = isa.Cond{Rel: isa.Eq + isa.Rel(x.get('o')), A: x.value('n')}, x.inIT()
}

func loopBranch(x *inst) {
	offset := 4*x.get('i') + 2*x.get('j')
	if !x.upwards() {
		offset = -offset
	}
	x.branch(isa.Jump, x.pc(), offset, thumb)
	x.Cond = isa.Cond{Rel: isa.Maybe}
	x.Clobber(reg(lr))
}

func jumpRegister(x *inst) {
	switch x.get('m') {
	case pc: // how Thumb code falls into A32
		x.branch(isa.Jump, x.pc()&^3, 0, 0)
		return
	case lr:
		x.Flow = isa.Return
	default:
		x.Flow = isa.JumpIndirect
	}
	x.Do(isa.Move, 0, isa.PC, x.value('m'), nothing)
}

func callRegister(x *inst) {
	x.Flow, x.invalid = isa.CallIndirect, x.get('m') == pc
	x.Do(isa.Move, 0, isa.PC, x.value('m'), nothing)
}

// tableBranch describes tbb and tbh, whose tables count halfwords.
func tableBranch(x *inst) {
	x.Flow = isa.JumpIndirect
	x.Do(isa.Load, 1<<x.get('k'), isa.Tmp, x.value('n'), x.shifted())
	x.Do(isa.Shl, 0, isa.Tmp, tmp, isa.Imm(1))
	x.Do(isa.Add, 0, isa.PC, tmp, isa.Imm(int64(x.pc()|1)))
}

func ifThen(x *inst) {
	x.NextMode, x.invalid = thumb|isa.Mode(x.get('i'))<<itShift, x.inIT() || x.get('i')>>4 > always
}

// hint describes nop and its relatives, some of which leave a signature in ip.
func hint(x *inst) {
	if x.Padding = x.get('o') == 0; x.get('o') > 5 {
		x.Clobber(reg(ip))
	}
}
