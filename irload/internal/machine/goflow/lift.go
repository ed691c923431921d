package goflow

// This file runs one function on abstract values, until it knows where each that is
// stored, passed or called comes from.

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// Limits past which a function is opaque.
const (
	maxSlots    = 1 << 22 // in all its states together
	maxArgBytes = 1 << 15
)

// A state is what the registers and slots hold at one point.
type state struct {
	registers [isa.NumRegs]value
	slots     []slot // ascending
	lastCall  int32
	reached   bool
	stale     bool // it has changed since its block last ran
}

// The values of lastCall that are no index.
const (
	noCall   = -1
	someCall = -2
)

// A call is what a function hands over at a call, a tail call or a return.
type call struct {
	in              *inst
	target, context value
	registers       []value
	// stack holds the slots that may be arguments, which start at args in the frame. They
	// and the results take size bytes, or -1 if that is not known.
	stack      []slot
	args, size int32
	tail       bool
	previous   int32 // the call before it, as in a state

	// The following are set as the call is turned into constraints.
	site      *site
	modelled  bool
	allocated pointer
	made      nodeID // the result of a routine that has a model
	where     place  // of that result
}

// An input is one of the values that a join joins.
type input struct {
	value
	next int32
}

// A lifter turns one function after another into constraints.
type lifter struct {
	*analysis
	fn *function
	body
	sp isa.Reg

	// inMemory holds the regions of the frame that are not slots, and wanted those that must not be.
	inMemory, wanted regionSet
	// pointersFrom is where the region of the variables with pointers starts, and wantedFrom where it must.
	pointersFrom, wantedFrom int32
	// outgoing is a size that the arguments of calls take at least, and firstLocal an offset
	// that they do not reach.
	outgoing, firstLocal int32

	states      []state // at the start of each block
	now         state
	cells       [256 - int(isa.FirstScratch)]value
	definitions []definition // two for each operation, then the joins
	inputs      []input
	calls       []call
	callOf      []int32 // by instruction, one more than the index
	slotCount   int
	lost        bool // the frame is out of sight, or too large

	closures     []slot // the functions that are stored in the frame
	deferredHere []value
	frameObjects map[int32]objectID
	sitesHere    []*site
	unfilled     []*definition  // those whose nodes have no constraints yet
	caches       map[int32]bool // the addresses of the caches of type assertions
}

// lift states the constraints of a function.
func (l *lifter) lift(f *function) {
	l.fn, l.inMemory, l.wanted, l.outgoing = f, 0, 0, 0
	l.decode(f, &l.body)
	for i := range l.insts {
		if in := &l.insts[i]; in.flow == isa.Call && in.callee != nil && !in.callee.neverReturns {
			l.outgoing = max(l.outgoing, in.callee.Args)
		}
	}
	if f.Assembly || l.damaged || f.Args > maxArgBytes {
		l.makeOpaque(f)
	}
	// The constraints of an attempt that is given up are true ones, so they can stay.
	clear(l.frameObjects)
	l.wantedFrom = l.locals - f.Pointers
	settled := func() bool { return l.wanted&^l.inMemory == 0 && l.wantedFrom == l.pointersFrom }
	for {
		l.inMemory, l.pointersFrom = l.inMemory|l.wanted, l.wantedFrom
		if l.run(); l.lost && !f.opaque {
			l.makeOpaque(f)
			continue
		}
		if settled() {
			l.emit()
		}
		if settled() {
			break
		}
	}
	for _, s := range l.sitesHere {
		l.sites[s.addr] = s
	}
}

// run executes the blocks until their states no longer change.
func (l *lifter) run() {
	l.definitions = append(l.definitions[:0], make([]definition, 2*len(l.ops))...)
	l.callOf = append(l.callOf[:0], make([]int32, len(l.insts))...)
	l.inputs, l.calls = append(l.inputs[:0], input{}), l.calls[:0]
	l.closures, l.deferredHere, l.sitesHere = l.closures[:0], l.deferredHere[:0], l.sitesHere[:0]
	l.firstLocal, l.slotCount, l.lost = math.MaxInt32, 0, false
	if len(l.blocks) == 0 {
		return
	}
	l.states = slices.Grow(l.states[:0], len(l.blocks))[:len(l.blocks)]
	for i := range l.states {
		l.states[i].reached, l.states[i].stale = false, false
	}
	l.enter()
	l.merge(0)
	order := l.graph.ReversePostorder([]int32{0})
	for again := true; again && (!l.lost || l.fn.opaque); {
		again = false
		for _, b := range order {
			if s := &l.states[b]; s.stale {
				s.stale, again = false, true
				l.now.copy(s)
				l.runBlock(b)
			}
		}
	}
}

func (s *state) copy(from *state) {
	s.registers, s.slots, s.lastCall = from.registers, append(s.slots[:0], from.slots...), from.lastCall
}

// enter sets the state at the function's entry.
func (l *lifter) enter() {
	l.now = state{slots: l.now.slots[:0], lastCall: noCall}
	if l.fn.opaque {
		l.forget()
		return
	}
	for i, r := range l.args[:l.fn.arity] {
		l.now.registers[r] = value{kind: parameter, place: inRegister(i)}
	}
	l.now.registers[l.context] = value{kind: parameter, place: inContext}
	l.now.registers[l.sp], l.now.registers[l.goroutine] = value{kind: inFrame}, value{kind: unknown}
}

// forget makes every register wild.
func (l *lifter) forget() {
	for r := isa.First; r < isa.NumRegs; r++ {
		l.now.registers[r] = value{kind: unknown}
	}
}

func (l *lifter) runBlock(b int32) {
	for i := l.blocks[b].first; i <= l.blocks[b].last; i++ {
		in := &l.insts[i]
		l.execute(in)
		switch in.flow {
		case isa.Call, isa.CallIndirect:
			l.afterCall(l.handOver(i, false))
		case isa.Return:
			l.handOver(i, true)
		case isa.Jump:
			if !l.fn.holds(in.target) {
				l.handOver(i, true)
			}
		case isa.JumpIndirect:
			if !slices.ContainsFunc(l.fn.labels, func(c label) bool { return c.at == in.target }) {
				l.handOver(i, true)
			}
		}
	}
	for _, next := range l.graph.Out(b) {
		l.merge(next)
	}
}

func (l *lifter) operand(o isa.Operand) value {
	var v value
	switch r := o.Reg; {
	case r == isa.None:
		v.kind = constant
	case r < isa.NumRegs:
		v = l.now.registers[r]
	case r >= isa.FirstScratch:
		v = l.cells[r-isa.FirstScratch]
	default:
		v = anyNumber
		if i, ok := l.now.find(firstCell + int32(r)); ok {
			v = l.now.slots[i].value
		}
	}
	return l.plus(v, o.Imm)
}

func (l *lifter) set(r isa.Reg, v value) {
	switch {
	case r == isa.None:
	case r < isa.NumRegs:
		l.now.registers[r] = v
	case r >= isa.FirstScratch:
		l.cells[r-isa.FirstScratch] = v
	case !l.isPlain(v):
		l.now.put(firstCell+int32(r), v)
	default:
		if i, ok := l.now.find(firstCell + int32(r)); ok {
			l.now.slots = slices.Delete(l.now.slots, i, i+1)
		}
	}
}

// execute runs the operations of an instruction.
func (l *lifter) execute(in *inst) {
	registers := &l.now.registers
	registers[isa.PC], registers[isa.Tmp], registers[isa.Tmp2] = value{kind: unknown}, anyNumber, anyNumber
	for i := in.first; i < in.last; i++ {
		op, id := l.ops[i], 2*i
		size := int32(op.Size)
		if size == 0 {
			size = l.word
		}
		v := anyNumber
		switch op.Kind {
		case isa.Compare, isa.CompareSigned:
			continue
		case isa.Store:
			l.write(id, l.operand(op.A), l.operand(op.B), size, in.conditional)
			continue
		case isa.Leak:
			l.define(id, leaked, l.operand(op.A), value{})
			continue
		case isa.Copy:
			l.define(id, copied, l.operand(op.A), l.operand(op.B))
			if count := l.operand(isa.R(op.Dst)); count.kind == constant && count.offset < 1<<20 {
				l.definitions[id].n = count.offset * size
			}
			l.wanted |= l.regionsOf(l.operand(op.A)) | l.regionsOf(l.operand(op.B))
			continue
		case isa.Load, isa.LoadSigned:
			if size == l.word {
				v = l.read(id, l.added(id+1, l.operand(op.A), l.operand(op.B)))
			}
		default:
			var before, after isa.Op
			if i > in.first {
				before = l.ops[i-1]
			}
			if i+1 < in.last {
				after = l.ops[i+1]
			}
			v = l.compute(id, op, before, after)
		}
		if in.conditional && op.Dst >= isa.First && op.Dst < isa.FirstScratch {
			v = l.either(id+1, l.operand(isa.R(op.Dst)), v)
		}
		l.set(op.Dst, v)
	}
	for lost := uint64(in.clobbers); lost != 0; lost &= lost - 1 {
		registers[bits.TrailingZeros64(lost)%isa.NumRegs] = anyNumber
	}
	l.lost = l.lost || in.systemCall
}

// merge adds the current state to that at the start of a block.
func (l *lifter) merge(b int32) {
	s := &l.states[b]
	if !s.reached || l.preds[b] == 1 {
		if !s.reached {
			l.slotCount += len(l.now.slots)
			l.lost = l.lost || l.slotCount > maxSlots
		}
		s.copy(&l.now)
		s.reached, s.stale = true, true
		return
	}
	for r := isa.First; r < isa.NumRegs; r++ {
		if s.registers[r] != l.now.registers[r] {
			l.join(b, int32(r), &s.registers[r], l.now.registers[r])
		}
	}
	if s.lastCall != l.now.lastCall && s.lastCall != someCall {
		s.lastCall, s.stale = someCall, true
	}
	l.mergeSlots(b)
}

// mergeSlots does that for the slots. One that a state lacks still has its initial value.
func (l *lifter) mergeSlots(b int32) {
	s, rest := &l.states[b], l.now.slots
	for i := 0; i < len(s.slots) || len(rest) > 0; i++ {
		if len(rest) > 0 && (i == len(s.slots) || rest[0].at < s.slots[i].at) {
			s.slots = slices.Insert(s.slots, i, slot{rest[0].at, oldest, l.initial(rest[0].at)})
		}
		ours := &s.slots[i]
		theirs := slot{ours.at, oldest, l.initial(ours.at)}
		if len(rest) > 0 && rest[0].at == ours.at {
			theirs, rest = rest[0], rest[1:]
		}
		if ours.value != theirs.value {
			l.join(b, ours.at|1<<30, &ours.value, theirs.value) // a key that is no register's
		}
		if theirs.age < ours.age {
			ours.age, s.stale = theirs.age, true
		}
	}
}

// join widens what a register or a slot, which key names, holds at the start of a block.
func (l *lifter) join(b, key int32, ours *value, theirs value) {
	old := *ours
	switch d := l.definitionOf(old); {
	case theirs.kind == unset:
	case old.kind == unset:
		*ours = theirs
	case l.isPlain(old) && l.isPlain(theirs):
		*ours = numberOf(int64(gcd(l.multiple(old), l.multiple(theirs))))
	case d != nil && d.kind == joined && d.n == b && d.b.id == key && old.offset == 0:
		l.addInput(ours, theirs)
	default:
		*ours = value{kind: defined, id: int32(len(l.definitions))}
		l.definitions = append(l.definitions, definition{kind: joined, n: b, b: value{id: key}})
		l.addInput(ours, old)
		l.addInput(ours, theirs)
	}
	l.states[b].stale = l.states[b].stale || *ours != old
}

func (l *lifter) addInput(join *value, v value) {
	if d := &l.definitions[join.id]; !l.isPlain(v) && l.inputs[d.inputs].value != v {
		l.inputs = append(l.inputs, input{v, d.inputs})
		d.inputs = int32(len(l.inputs) - 1)
		join.regions |= l.regionsOf(v)
	}
}

func (l *lifter) definitionOf(v value) *definition {
	if v.kind != defined {
		return nil
	}
	return &l.definitions[v.id]
}

// handOver records the state at instruction i, which calls or leaves the function, and returns its index in calls.
func (l *lifter) handOver(i int32, tail bool) int32 {
	if l.callOf[i] == 0 {
		l.calls = slices.Grow(l.calls, 1)[:len(l.calls)+1] // which keeps the buffers of earlier functions
		l.callOf[i] = int32(len(l.calls))
	}
	c, in, registers := &l.calls[l.callOf[i]-1], &l.insts[i], &l.now.registers
	*c = call{
		in: in, tail: tail, target: registers[isa.PC], context: registers[l.context], registers: c.registers[:0], stack: c.stack[:0],
		args: registers[l.sp].offset + l.word, size: -1, previous: l.now.lastCall,
	}
	if l.fn.opaque {
		c.registers = append(c.registers, registers[isa.First:]...)
		return l.callOf[i] - 1
	}
	for _, r := range l.args {
		c.registers = append(c.registers, registers[r])
	}
	switch {
	case tail:
		c.args, c.size = l.word, l.fn.Args
	case in.callee != nil:
		c.size = in.callee.Args
		fallthrough
	default:
		c.args -= int32(l.image.Arch.Pointers.Pushed)
	}
	direct := in.flow == isa.Call || in.flow == isa.Jump
	l.lost = l.lost || c.size > maxArgBytes || registers[l.sp].kind != inFrame || direct && (in.callee == nil || in.callee.Start != in.target)
	if in.callee != nil && in.callee.Name == "runtime."+deferOnStack {
		l.noteDeferRecord(c)
	}
	for first, _ := l.now.find(c.args); first < len(l.now.slots); first++ {
		s := l.now.slots[first]
		if c.size >= 0 && s.at-c.args >= c.size || c.size < 0 && l.regionAt(s.at) != lowRegion {
			break
		}
		if s.age == 0 || tail {
			c.stack = append(c.stack, s)
		}
	}
	return l.callOf[i] - 1
}

// noteDeferRecord notes the closure in the record that a call is given, if that lies in slots.
func (l *lifter) noteDeferRecord(c *call) {
	record := l.slotValue(c.args).value
	if l.args != nil {
		record = c.registers[0]
	}
	if record.kind != inFrame {
		l.wanted |= lowRegion
	}
	for at := int32(0); record.kind == inFrame && at < deferWords*l.word; at += l.word {
		l.deferredHere = append(l.deferredHere, l.slotValue(record.offset+at).value)
	}
}

// afterCall changes the state as a call does.
func (l *lifter) afterCall(id int32) {
	c, now := &l.calls[id], &l.now
	if c.in.conditional { // only routines that do not return are called so
		l.lost = l.lost || c.in.callee == nil || !c.in.callee.neverReturns
		return
	}
	if l.fn.opaque {
		l.forget()
		return
	}
	sp := now.registers[l.sp]
	clear(now.registers[:])
	now.registers[l.sp], now.registers[l.goroutine], now.lastCall = sp, value{kind: unknown}, id
	for i, r := range l.args {
		now.registers[r] = value{kind: result, id: id, place: inRegister(i)}
	}
	now.slots = slices.DeleteFunc(now.slots, func(s slot) bool {
		return s.at <= firstCell+math.MaxUint8 || s.at >= c.args && s.at-c.args < l.outgoing
	})
	for i := range now.slots {
		now.slots[i].age = min(now.slots[i].age+1, oldest)
	}
}
