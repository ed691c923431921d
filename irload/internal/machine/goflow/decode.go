package goflow

import (
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A label is an address within a function that a word of read-only data holds: a case of a jump table.
type label struct{ at, target uint64 }

// An inst is a decoded instruction.
type inst struct {
	addr, end   uint64
	first, last int32 // its operations
	clobbers    isa.RegSet
	flow        isa.Flow
	conditional bool
	systemCall  bool
	leads       bool // it starts a block
	// target is where a jump or a call goes, or the table that an indirect jump reads, or 0.
	target uint64
	callee *function // of a call or a tail call, if it is known
}

// A block is instructions of which only the last transfers control.
type block struct{ first, last int32 }

// A body is the decoded code of one function. Unlike the program's graph, it has every
// path, since one that is assumed away may still store a pointer in a real run.
type body struct {
	insts  []inst
	ops    []isa.Op
	blocks []block
	graph  digraph.Graph
	preds  []int32 // by block, how many ways lead to it
	// damaged says that some code could not be decoded.
	damaged bool

	index   []int32 // by offset in the function, one more than that of the instruction
	blockOf []int32 // by instruction
	work    []uint64
	scratch isa.Inst
}

// decode fills in the body of f.
func (a *analysis) decode(f *function, b *body) {
	b.insts, b.ops, b.blocks, b.damaged = b.insts[:0], b.ops[:0], b.blocks[:0], false
	b.index = append(b.index[:0], make([]int32, min(f.End-f.Start, uint64(len(a.image.Code(f.Start)))))...)
	b.work = append(b.work[:0], f.Resume)
	for b.work = append(b.work, f.Start); len(b.work) > 0; {
		at := b.work[len(b.work)-1]
		b.work = b.work[:len(b.work)-1]
		a.decodeRun(f, b, at)
	}
	b.blockOf = b.blockOf[:0]
	for i := range int32(len(b.insts)) {
		if b.insts[i].leads {
			b.blocks = append(b.blocks, block{first: i})
		}
		b.blocks[len(b.blocks)-1].last = i
		b.blockOf = append(b.blockOf, int32(len(b.blocks)-1))
	}
	var arcs []digraph.Arc
	for i, blk := range b.blocks {
		f.eachSuccessor(b, &b.insts[blk.last], func(to uint64) {
			if to-f.Start < uint64(len(b.index)) && b.index[to-f.Start] != 0 {
				arcs = append(arcs, digraph.Arc{From: int32(i), To: b.blockOf[b.index[to-f.Start]-1]})
			}
		})
	}
	b.graph, b.preds = digraph.New(len(b.blocks), arcs), append(b.preds[:0], make([]int32, len(b.blocks)+1)...)
	b.preds[0] = 1
	for _, arc := range arcs {
		b.preds[arc.To]++
	}
}

// decodeAt decodes one instruction, with all the ways in which it moves pointers.
func (a *analysis) decodeAt(in *isa.Inst, code []byte, addr uint64, mode isa.Mode) bool {
	in.Reset()
	if addr%a.image.Arch.Align != 0 || a.image.Arch.Decode(in, code, addr, mode) != nil {
		return false
	}
	a.image.Arch.Pointers.Moves(in, code, addr, mode)
	return true
}

// decodeRun decodes from an address for as long as control can go on to the next instruction.
func (a *analysis) decodeRun(f *function, b *body, at uint64) {
	code, raw, run := a.image.Code(at), &b.scratch, len(b.ops)
	for leads, mode := true, isa.Mode(0); at-f.Start < uint64(len(b.index)); mode = raw.NextMode {
		if i := b.index[at-f.Start]; i != 0 {
			b.insts[i-1].leads = true
			return
		}
		if !a.decodeAt(raw, code, at, mode) {
			b.damaged = true
			return
		}
		in := inst{
			addr: at, end: at + uint64(raw.Len), first: int32(len(b.ops)), clobbers: raw.Clobbers, flow: raw.Flow, target: raw.Target,
			conditional: raw.Cond.Rel != isa.Always, systemCall: raw.Event == isa.SystemCall, leads: leads,
		}
		b.ops = append(b.ops, raw.Ops...)
		in.last = int32(len(b.ops))
		if in.flow != isa.Next {
			a.findTarget(f, b, &in, b.ops[run:])
			a.inlineHelper(b, &in)
			run = len(b.ops)
		}
		b.insts = append(b.insts, in)
		b.index[at-f.Start] = int32(len(b.insts))
		if !in.goesOn() {
			return
		}
		// A call ends its block only where a recovered panic may lead elsewhere.
		leads = in.flow != isa.Next && (in.flow != isa.Call && in.flow != isa.CallIndirect || f.Resume != 0)
		at, code = in.end, code[raw.Len:]
	}
}

// goesOn reports whether the instruction that follows in memory can come next.
func (in *inst) goesOn() bool {
	switch in.flow {
	case isa.Next, isa.CallIndirect:
		return true
	case isa.Call:
		return in.conditional || in.callee == nil || !in.callee.neverReturns
	}
	return in.conditional
}

// findTarget completes an instruction that transfers control, given the operations that lead up to it.
func (a *analysis) findTarget(f *function, b *body, in *inst, ops []isa.Op) {
	if in.flow == isa.JumpIndirect || in.flow == isa.CallIndirect {
		var isTable bool
		switch in.target, isTable = a.spelt(ops); {
		case isTable || in.target == 0:
			for i := 0; in.flow == isa.JumpIndirect && i < len(f.labels); i++ {
				b.work = append(b.work, f.labels[i].target)
			}
			return
		case in.flow == isa.JumpIndirect:
			in.flow = isa.Jump
		default:
			in.flow = isa.Call
		}
	}
	switch {
	case in.flow == isa.Jump && f.holds(in.target):
		b.work = append(b.work, in.target)
	case in.flow == isa.Jump || in.flow == isa.Call:
		in.target = a.throughTrampoline(in.target)
		in.callee = a.funcHolding(in.target)
	}
}

// inlineHelper replaces the call of a routine that keeps most registers by what it does.
func (a *analysis) inlineHelper(b *body, in *inst) {
	if in.flow != isa.Call || in.callee == nil || !in.callee.Assembly {
		return
	}
	switch name := in.callee.Name; {
	case strings.HasPrefix(name, "runtime.gcWriteBarrier"):
		in.clobbers = isa.Regs(a.barrier)
	case strings.HasPrefix(name, "runtime.morestack"): // it starts the function again, with the same arguments
		in.last, in.clobbers = in.first, 0
		return
	case name == "runtime.udiv":
		in.clobbers = isa.RegRange(isa.First, isa.First+3)
	case name == "runtime.duffcopy" || name == "runtime.duffzero": // unrolled loops that are entered part of the way through
		var step isa.Inst
		for at := in.target; in.callee.holds(at) && a.decodeAt(&step, a.image.Code(at), at, 0) && step.Flow == isa.Next; at += uint64(step.Len) {
			b.ops = append(b.ops, step.Ops...)
		}
		in.last = int32(len(b.ops))
	default:
		return
	}
	in.flow, in.callee = isa.Next, nil
}

// spelt returns the target that a few operations leave in PC, if it is a constant or is
// loaded from a table at a constant address. It returns 0 if it is neither.
func (a *analysis) spelt(ops []isa.Op) (addr uint64, isTable bool) {
	const lookBack = 8
	var known [isa.NumRegs]struct {
		value              uint64
		constant, relative bool // it is value, or else is computed from it
	}
	known[isa.None].constant = true
	for _, op := range ops[max(0, len(ops)-lookBack):] {
		if op.Dst == isa.None || op.Dst >= isa.NumRegs {
			continue
		}
		x, y := known[op.A.Reg%isa.NumRegs], known[op.B.Reg%isa.NumRegs]
		if op.A.Reg >= isa.NumRegs || op.B.Reg >= isa.NumRegs || op.Kind != isa.Move && op.Kind != isa.Add && op.Kind != isa.Load {
			known[op.Dst].constant, known[op.Dst].relative = false, false
			continue
		}
		x.value, y.value = x.value+uint64(op.A.Imm), y.value+uint64(op.B.Imm)
		switch {
		case x.constant && y.constant && op.Kind == isa.Load:
			x.value, x.constant = a.image.Constant((x.value+y.value)&a.image.Mask(), a.image.WordSize)
			// Only a literal counts, since a closure in read-only data needs its context.
			x.constant = x.constant && op.A.Reg == isa.None && a.image.Code(uint64(op.A.Imm)) != nil
		case x.constant && y.constant:
			x.value = (x.value + y.value) & a.image.Mask()
		case y.constant && op.B.Reg != isa.None:
			x.value, x.constant, x.relative = y.value, false, true
		default:
			x.constant, x.relative = false, x.relative || x.constant && op.A.Reg != isa.None
		}
		known[op.Dst] = x
	}
	if pc := known[isa.PC]; pc.constant || pc.relative {
		return pc.value, pc.relative
	}
	return 0, false
}

// throughTrampoline returns where a call goes, if its target is a linker's stub for a far one.
func (a *analysis) throughTrampoline(target uint64) uint64 {
	const longest = 6
	if f := a.funcAt(target); f == nil || !f.trampoline {
		return target
	}
	var in isa.Inst
	var ops []isa.Op
	for at, n := target, 0; n < longest && a.decodeAt(&in, a.image.Code(at), at, 0); at, n = at+uint64(in.Len), n+1 {
		ops = append(ops, in.Ops...)
		if to, isTable := a.spelt(ops); in.Flow == isa.JumpIndirect && to != 0 && !isTable {
			return to
		}
	}
	return target
}

// eachSuccessor gives the addresses that can follow the last instruction of a block.
func (f *function) eachSuccessor(b *body, in *inst, visit func(uint64)) {
	if in.goesOn() {
		visit(in.end)
	}
	switch in.flow {
	case isa.Jump:
		visit(in.target)
	case isa.Call, isa.CallIndirect:
		if in.callee == nil || !strings.HasPrefix(in.callee.Name, "runtime.morestack") {
			visit(f.Resume)
		}
	case isa.JumpIndirect:
		for _, l := range f.casesOf(b, in) {
			visit(l.target)
		}
	}
}

// casesOf returns where an indirect jump may go within f: the labels up to the next table, or all.
func (f *function) casesOf(b *body, jump *inst) []label {
	first := slices.IndexFunc(f.labels, func(l label) bool { return l.at == jump.target })
	if first < 0 {
		return f.labels
	}
	cases := f.labels[first:]
	for i := range b.insts {
		if in := &b.insts[i]; in.flow == isa.JumpIndirect && in.target > jump.target {
			if end := slices.IndexFunc(cases, func(l label) bool { return l.at == in.target }); end >= 0 {
				cases = cases[:end]
			}
		}
	}
	return cases
}
