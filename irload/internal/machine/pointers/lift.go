package pointers

import (
	"math/bits"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A lifter runs one function's instructions on expressions, once each, and
// collects what they do to memory and what they call. It is used again for the
// next function, so that its slices are.
type lifter struct {
	exprs
	fn   *function
	body *Body

	insts  []instruction
	ops    []isa.Op
	starts []int32 // by block, the index of its first instruction
	// A state has a slot for each register that the function names.
	slots  [256]int16
	named  []isa.Reg
	states []id // by block, two states: after its last instruction, and before it

	merges   []choice
	slotted  map[int64]id // by offset in the frame, the merge of what a stack slot holds
	effects  []effect
	opening  opening
	compared []id // the operands of comparisons
	calls    []call
	returns  []returned
	// exposed holds the offsets in the frame whose addresses are passed or stored.
	exposed       map[int64]bool
	lowestExposed int64 // or 0
	writes        isa.RegSet
	lost          bool // it goes on after it has lost its registers, or loads from an unknown address
	popping       bool // the instruction that is being run moves the stack pointer
	// watch, if not nil, is called before each instruction.
	watch func(block int32, addr uint64, state []id)
}

type instruction struct {
	addr        uint64
	ops, end    int32 // its operations in lifter.ops
	clobbers    isa.RegSet
	flow        isa.Flow
	conditional bool
	traps       bool
}

// A choice holds the operands of a merge.
type choice struct {
	operands []id
	// loaded and copied say that the function reads a stack slot, and that it fills it
	// with a copy of memory.
	loaded, copied bool
	loadedPiece    bool // it reads less than a word of the slot
}

// An effect is what an instruction does other than to registers.
type effect struct {
	kind      isa.OpKind // Store, Copy or Leak
	size      int64
	to, value id
}

// A call is a call or a tail call.
type call struct {
	block  int32
	target id // if it is indirect
	// results holds what it returns, once that is needed.
	results [2]value
	stack   id // the address of its first stack argument
	// before is the state in which the callee starts.
	before []id
	site   *site // if it needs one
}

// lift runs all blocks of f, in reverse postorder. A register that a loop may
// write becomes a merge at the loop's head, so one pass is enough.
func (l *lifter) lift(f *function, body *Body) {
	l.fn, l.body, l.writes, l.lost = f, body, 0, false
	l.all = append(l.all[:0], expr{}, expr{}, expr{}, expr{kind: stale})
	l.compared, l.lowestExposed = l.compared[:0], 0
	l.merges, l.effects, l.calls, l.returns = l.merges[:0], l.effects[:0], l.calls[:0], l.returns[:0]
	l.slotted, l.exposed = map[int64]id{}, map[int64]bool{}
	l.decode()

	g := newFlowGraph(body)
	width := len(l.named)
	l.states = slices.Grow(l.states[:0], 2*width*len(body.Blocks))[:2*width*len(body.Blocks)]
	written := l.writtenInLoops(g)
	done := make([]bool, len(body.Blocks))
	type head struct {
		block int32
		slot  int
		merge id
	}
	var open []head
	for _, b := range g.order {
		state := l.after(b)
		closesLoop := l.enter(g, b, done)
		for slot := 0; closesLoop && slot < width; slot++ {
			if written[g.component[b]][slot] {
				state[slot] = l.newMerge(state[slot])
				open = append(open, head{b, slot, state[slot]})
			}
		}
		l.runBlock(b)
		if done[b] = true; b == l.body.First {
			l.noteOpening()
		}
	}
	for _, o := range open {
		m := &l.merges[l.all[o.merge].c]
		for _, way := range g.into.Out(o.block) {
			m.operands = append(m.operands, l.leaving(g.ways[way], o.slot))
		}
	}
}

// decode reads the function's instructions, and gives each register a slot.
func (l *lifter) decode() {
	arch := l.image.Arch
	l.insts, l.ops, l.starts, l.named, l.slots = l.insts[:0], l.ops[:0], l.starts[:0], l.named[:0], [256]int16{}
	for r := isa.None; r < isa.NumRegs; r++ {
		if r < isa.First || r == arch.SP || l.passed.Has(r) || arch.Results.Has(r) {
			l.name(r)
		}
	}
	var in isa.Inst
	for i := range l.body.Blocks {
		b := &l.body.Blocks[i]
		l.starts = append(l.starts, int32(len(l.insts)))
		for addr, mode := b.Addr, b.Mode; addr < b.Addr+uint64(b.Size); addr, mode = addr+uint64(in.Len), in.NextMode {
			in.Reset()
			code := l.image.Code(addr)
			if arch.Decode(&in, code, addr, mode) != nil {
				break
			}
			arch.Pointers.Moves(&in, code, addr, mode)
			first := int32(len(l.ops))
			for _, op := range in.Ops {
				if op.Kind == isa.Compare || op.Kind == isa.CompareSigned {
					op.Kind, op.Dst = isa.Compare, isa.None
				}
				l.addOp(op)
			}
			if in.Cond.Rel > isa.Maybe && in.Cond.Flags == isa.None {
				l.addOp(isa.Op{Kind: isa.Compare, A: in.Cond.A, B: in.Cond.B})
			}
			l.insts = append(l.insts, instruction{
				addr: addr, ops: first, end: int32(len(l.ops)), clobbers: in.Clobbers, flow: in.Flow,
				conditional: in.Cond.Rel != isa.Always, traps: entersHandler(in.Event),
			})
			for i := 0; entersHandler(in.Event) && i < len(arch.Pointers.SystemArgs); i++ {
				l.name(arch.Pointers.SystemArgs[i])
			}
		}
	}
	l.starts = append(l.starts, int32(len(l.insts)))
}

func (l *lifter) addOp(op isa.Op) {
	l.ops = append(l.ops, op)
	l.name(op.Dst)
	l.name(op.A.Reg)
	l.name(op.B.Reg)
}

// entersHandler reports whether an instruction runs code that can read its registers.
func entersHandler(e isa.Event) bool { return e == isa.SystemCall || e == isa.MonitorCall }

func (l *lifter) name(r isa.Reg) {
	if l.slots[r] == 0 && (r != isa.None || len(l.named) == 0) {
		l.slots[r], l.named = int16(len(l.named)), append(l.named, r)
	}
}

func (l *lifter) after(block int32) []id {
	return l.states[2*int(block)*len(l.named):][:len(l.named)]
}

func (l *lifter) before(block int32) []id {
	return l.states[(2*int(block)+1)*len(l.named):][:len(l.named)]
}

func (l *lifter) instructions(block int32) []instruction {
	return l.insts[l.starts[block]:l.starts[block+1]]
}

// writtenInLoops returns, for each component that has a loop, the slots that it
// may write.
func (l *lifter) writtenInLoops(g *flowGraph) map[int32][]bool {
	arch := l.image.Arch
	written := map[int32][]bool{}
	for b := range int32(len(l.body.Blocks)) {
		if !g.cyclic[g.component[b]] {
			continue
		}
		slots := written[g.component[b]]
		if slots == nil {
			slots = make([]bool, len(l.named))
			written[g.component[b]] = slots
		}
		var regs isa.RegSet
		for _, in := range l.instructions(b) {
			regs |= in.clobbers
			for _, op := range l.ops[in.ops:in.end] {
				// Pushes and pops cancel out in a loop, and only alloca moves the stack.
				steps := op.A.Reg == arch.SP && op.B.Reg == isa.None && op.Kind != isa.And
				if op.Dst != arch.SP || !steps {
					slots[l.slots[op.Dst]] = true
				}
			}
		}
		block := &l.body.Blocks[b]
		if block.Unknown || block.isIrregular() {
			regs = allRegs
		} else if block.calls() {
			regs |= l.overwritten(block) | arch.Results
		}
		for slot, r := range l.named {
			slots[slot] = r >= isa.First && (slots[slot] || r < isa.NumRegs && regs.Has(r))
		}
	}
	return written
}

var allRegs = isa.RegRange(isa.First, isa.NumRegs-1)

// enter sets a block's state from those that lead to it, and reports whether one
// of them has not been run yet.
func (l *lifter) enter(g *flowGraph, b int32, done []bool) (closesLoop bool) {
	state, first := l.after(b), true
	clear(state[:isa.First])
	if b == l.body.First {
		l.start(state)
		first = false
	}
	oldest := id(len(l.all))
	for _, i := range g.into.Out(b) {
		way := g.ways[i]
		if !done[way.from] {
			closesLoop = true
			continue
		}
		for slot := int(isa.First); slot < len(state); slot++ {
			v, had := l.leaving(way, slot), state[slot]
			switch {
			case first:
				state[slot] = v
			case l.same(had, v):
			case had >= oldest:
				m := &l.merges[l.all[had].c]
				m.operands = append(m.operands, v)
			default:
				state[slot] = l.newMerge(had, v)
			}
		}
		first = false
	}
	if first { // no edge says how control gets here
		l.leak(frame)
		for slot := range state {
			state[slot] = wild
		}
	}
	return closesLoop
}

// start sets the state in which the function starts.
func (l *lifter) start(state []id) {
	for slot, r := range l.named {
		fixed, isFixed := l.fixed[r]
		switch {
		case r < isa.First || r >= isa.NumRegs:
			state[slot] = number
		case r == l.image.Arch.SP:
			state[slot] = frame
		case isFixed && fixed != 0:
			state[slot] = l.constant(int64(fixed))
		case isFixed:
			state[slot] = wild
		default:
			state[slot] = l.add(expr{kind: parameter, c: int64(r)})
		}
	}
}

// leaving returns what a slot holds on a way out of a block.
func (l *lifter) leaving(w way, slot int) id {
	r := l.named[slot]
	switch {
	case w.kind == skipping:
		return l.before(w.from)[slot]
	case w.kind == unwinding && r < isa.NumRegs && l.image.Arch.Results.Has(r):
		return wild // the exception
	}
	return l.after(w.from)[slot]
}

func (l *lifter) newMerge(operands ...id) id {
	l.merges = append(l.merges, choice{operands: operands})
	return l.add(expr{kind: merge, c: int64(len(l.merges) - 1)})
}

func (l *lifter) runBlock(b int32) {
	block, state := &l.body.Blocks[b], l.after(b)
	insts := l.instructions(b)
	for i := range insts {
		in := &insts[i]
		if l.watch != nil {
			l.watch(b, in.addr, state)
		}
		if in.conditional {
			copy(l.before(b), state)
		}
		l.run(in, state)
		for slot := int(isa.First); in.conditional && in.flow == isa.Next && slot < len(state); slot++ {
			state[slot] = l.either(state[slot], l.before(b)[slot])
		}
	}
	// A transfer that is conditional has no effect on the way that skips it.
	if n := len(insts); n == 0 || !insts[n-1].conditional || insts[n-1].flow == isa.Next {
		if block.Unknown {
			l.lose(state)
		}
		copy(l.before(b), state)
	} else if insts[n-1].flow == isa.Jump || insts[n-1].flow == isa.JumpIndirect {
		for slot, v := range l.before(b) {
			l.before(b)[slot] = l.either(v, state[slot])
		}
	}
	if block.Unknown || block.isIrregular() {
		l.lost = l.lost || len(block.Next) > 0 || block.After >= 0
	}
	if block.Exit {
		l.noteReturn(state)
	}
	if block.calls() {
		l.call(b, state)
	}
}

func (l *lifter) read(state []id, o isa.Operand) id {
	if o.Reg == isa.None {
		return l.constant(o.Imm)
	}
	return l.offset(state[l.slots[o.Reg]], o.Imm)
}

func (l *lifter) run(in *instruction, state []id) {
	state[isa.PC], state[isa.Tmp], state[isa.Tmp2] = number, number, number
	if in.traps {
		for _, r := range l.image.Arch.Pointers.SystemArgs {
			l.leak(state[l.slots[r]])
		}
	}
	l.popping = slices.ContainsFunc(l.ops[in.ops:in.end], func(op isa.Op) bool { return op.Dst == l.image.Arch.SP })
	for _, op := range l.ops[in.ops:in.end] {
		if op.Kind == isa.Compare {
			l.compared = append(l.compared, state[l.slots[op.A.Reg]], state[l.slots[op.B.Reg]])
			continue
		}
		size := int64(op.Size)
		if size == 0 {
			size = l.word
		}
		a, v := l.read(state, op.A), number
		switch op.Kind {
		case isa.Store:
			l.store(a, l.read(state, op.B), size)
			continue
		case isa.Leak:
			l.leak(a)
			continue
		case isa.Copy:
			l.copy(a, l.read(state, op.B), l.length(state[l.slots[op.Dst]])*size)
			continue
		case isa.Load, isa.LoadSigned:
			v = l.load(l.plus(state, a, op.B), size, op.Kind == isa.LoadSigned)
		case isa.Add:
			v = l.arithmetic(isa.Op{Kind: isa.Move, Size: op.Size}, l.plus(state, a, op.B), number)
		case isa.Move, isa.SignExtend, isa.Wild:
			v = l.arithmetic(op, a, number)
		default:
			v = l.arithmetic(op, a, l.read(state, op.B))
		}
		if op.Dst != isa.None {
			state[l.slots[op.Dst]] = v
		}
		if op.Dst < isa.NumRegs {
			l.writes |= isa.Regs(op.Dst)
		}
	}
	l.writes |= in.clobbers
	for regs := in.clobbers; regs != 0; regs &= regs - 1 {
		r := isa.Reg(bits.TrailingZeros64(uint64(regs)))
		// What clobbers the stack pointer is a helper, which call deals with.
		if r != l.image.Arch.SP {
			state[l.slots[r]] = number
		}
	}
}

// plus returns a + b. A constant in the instruction is an offset even where it
// looks like a low address.
func (l *lifter) plus(state []id, a id, b isa.Operand) id {
	if b.Reg == isa.None {
		return l.offset(a, b.Imm)
	}
	return l.combine(a, l.read(state, b), 1)
}

// length returns v if it is a positive constant, and else 0.
func (l *lifter) length(v id) int64 {
	if e := l.all[v]; e.kind == constant && e.c > 0 {
		return e.c
	}
	return 0
}
