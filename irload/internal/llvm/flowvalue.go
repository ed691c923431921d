package llvm

// This file states the values of a function, and its loads and stores, to the solver. A value is stated only once
// something stores, passes or returns it, which spares most of the arithmetic.

import (
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// maxWords is the most words of a value that are kept apart. A larger value is one node.
const maxWords = 16

// A frame holds the nodes of one function, or of the copy of it that one call has.
type frame struct {
	*flow
	g      *global
	depth  int // of copies within copies
	params [][]pointsto.Node
	// passed is what callers give. It differs from params for those that are byval.
	passed [][]pointsto.Node
	result []pointsto.Node
	rest   pointsto.Node // points to the arguments after the last parameter

	values  [][]pointsto.Node // by instruction
	pending []int32           // the instructions whose nodes are not yet stated
	// cells holds a node for each alloca that is only loaded and stored, as most are without optimisation.
	cells []pointsto.Node
}

func (w *flow) newFrame(g *global, depth int) *frame {
	f := g.Func
	b := &frame{flow: w, g: g, depth: depth, result: w.newWords(g.unit, f.Result), values: make([][]pointsto.Node, len(f.Instrs))}
	for _, t := range f.Params {
		b.params = append(b.params, w.newWords(g.unit, t))
	}
	b.passed = b.params
	if f.Copied != nil {
		b.passed = append([][]pointsto.Node(nil), b.params...)
	}
	for _, i := range f.Copied {
		b.passed[i], b.params[i] = []pointsto.Node{w.solver.NewNode()}, []pointsto.Node{w.newMemory()}
		w.solver.Copy(b.params[i][0], b.passed[i][0], 0)
	}
	if f.Variadic {
		b.rest = w.newMemory()
	}
	return b
}

// newWords returns the nodes for a value of type t.
func (w *flow) newWords(u *unit, t ir.Type) []pointsto.Node {
	if t.Kind == ir.Void {
		return nil
	}
	count := (int64(t.Bytes()) + w.word - 1) / w.word
	if count < 1 || count > 1 && (count > maxWords || u.SizeOf(t) < 0) {
		count = 1
	}
	words := make([]pointsto.Node, count)
	for i := range words {
		words[i] = w.solver.NewNode()
	}
	return words
}

// takeAnything gives the function unknown arguments.
func (b *frame) takeAnything() {
	for i, words := range b.passed {
		if b.isWide(b.g.Func.Params[i]) {
			b.fill(words, b.solver.Wild())
		}
	}
	b.solver.Store(b.rest, pointsto.Anywhere, b.solver.Wild())
}

// state states all that the function does. The speller is nil for a copy, which has no indirect call.
func (b *frame) state(spelt *speller) {
	b.findCells()
	for i := range b.g.Func.Instrs {
		switch in := &b.g.Func.Instrs[i]; {
		case in.Op == ir.Store:
			b.store(in, in.Args[1], in.Args[0].Type, b.stored(in))
		case in.Op == ir.Atomic:
			b.atomic(in, int32(i))
		case in.Op == ir.Ret && len(in.Args) > 0:
			b.move(b.words(in.Args[0]), pointsto.Offsets{}, b.result)
		case in.Op.Calls():
			b.call(int32(i), spelt)
		case in.Op == ir.Resume, in.Op == ir.Pad:
			for _, v := range in.Args {
				b.escape(b.words(v))
			}
		case in.Op == ir.Mul, in.Op == ir.Div, in.Op == ir.Convert, in.Op == ir.Trunc, b.isDistance(in):
			b.scramble(in)
		}
	}
	b.settle()
}

func (b *frame) findCells() {
	instrs := b.g.Func.Instrs
	var plainUses []int32
	for i := range instrs {
		in := &instrs[i]
		var at ir.Value
		switch {
		case in.Op == ir.Alloca && plainUses == nil:
			plainUses = make([]int32, len(instrs))
		case in.Op == ir.Load:
			at = in.Args[0]
		case in.Op == ir.Store:
			at = in.Args[1]
		}
		if at.Kind == ir.Result && plainUses != nil {
			plainUses[at.N]++
		}
	}
	b.cells = make([]pointsto.Node, len(plainUses))
	for i, uses := range plainUses {
		if in := &instrs[i]; in.Op == ir.Alloca && in.Uses == uses && int64(in.Bytes) <= b.word {
			b.cells[i] = b.solver.NewNode()
		}
	}
}

// cell returns the node that stands for the memory at an address, or 0.
func (b *frame) cell(at ir.Value) pointsto.Node {
	if at.Kind == ir.Result && len(b.cells) > 0 {
		return b.cells[at.N]
	}
	return 0
}

// words returns the nodes of an operand. They are stated by the next [frame.settle].
func (b *frame) words(v ir.Value) []pointsto.Node {
	switch v.Kind {
	case ir.Param:
		return b.params[v.N]
	case ir.Result:
		return b.resultWords(v.N, v.Type)
	case ir.Global:
		return []pointsto.Node{b.address(b.g.unit.globals[v.N])}
	}
	d := b.g.unit.DataOf(v)
	isNumber := d.Numbers && b.isWide(v.Type)
	switch {
	case d.Addresses == nil && isNumber:
		return []pointsto.Node{b.numberNode}
	case d.Addresses == nil:
		return nil
	}
	words := b.newWords(b.g.unit, v.Type)
	if isNumber {
		b.fill(words, b.numberNode)
	}
	for _, a := range d.Addresses {
		for _, n := range b.within(words, a.At, 1) {
			b.addAddress(b.g.unit, a, n)
		}
	}
	return words
}

func (b *frame) resultWords(i int32, t ir.Type) []pointsto.Node {
	if b.values[i] == nil && t.Kind != ir.Void {
		b.values[i], b.pending = b.newWords(b.g.unit, t), append(b.pending, i)
	}
	return b.values[i]
}

// settle states the values that have been asked for, and those that they are made from.
func (b *frame) settle() {
	for len(b.pending) > 0 {
		i := b.pending[len(b.pending)-1]
		b.pending = b.pending[:len(b.pending)-1]
		b.define(i, b.values[i])
	}
}

// within returns the words of a value that some of its bytes lie in. The offset is negative if it is not known.
func (w *flow) within(words []pointsto.Node, offset, size int64) []pointsto.Node {
	first, end := offset/w.word, (offset+max(size, 1)+w.word-1)/w.word
	if offset < 0 || end > int64(len(words)) || len(words) == 1 {
		return words
	}
	return words[first:end]
}

// move lets one value hold what another does, word for word if they are of one size.
func (w *flow) move(from []pointsto.Node, plus pointsto.Offsets, to []pointsto.Node) {
	for i, n := range to {
		if len(from) == len(to) {
			w.solver.Flow(from[i], plus, n)
			continue
		}
		for _, source := range from {
			w.solver.Flow(source, plus, n)
		}
	}
}

// one returns a node that holds what any word of an operand does.
func (b *frame) one(v ir.Value) pointsto.Node {
	words := b.words(v)
	switch len(words) {
	case 0:
		return 0
	case 1:
		return words[0]
	}
	all := []pointsto.Node{b.solver.NewNode()}
	b.move(words, pointsto.Offsets{}, all)
	return all[0]
}

// mix lets each word of a result hold what any word of the operands does.
func (b *frame) mix(operands []ir.Value, plus pointsto.Offsets, to []pointsto.Node) {
	for _, v := range operands {
		if v.Kind != ir.Integer {
			b.move([]pointsto.Node{b.one(v)}, plus, to)
		}
	}
}

// define states how an instruction makes its result. Calls and atomic operations act even if their results are not
// used, so [frame.state] has done those.
func (b *frame) define(i int32, to []pointsto.Node) {
	switch in := &b.g.Func.Instrs[i]; in.Op {
	case ir.Alloca:
		b.fill(to, b.newMemory())
	case ir.Load:
		b.load(in, in.Args[0], in.Type, to)
	case ir.Phi:
		b.phi(i, to)
	case ir.Freeze, ir.BitCast:
		b.move(b.words(in.Args[0]), pointsto.Offsets{}, to)
	case ir.Select:
		b.move(b.words(in.Args[1]), pointsto.Offsets{}, to)
		b.move(b.words(in.Args[2]), pointsto.Offsets{}, to)
	case ir.GetElementPtr:
		b.element(in, to)
	case ir.PtrCast:
		b.move(b.words(in.Args[0]), pointsto.Offsets{}, to)
		if in.Type.Kind == ir.Pointer {
			b.castToPointer(in.Args[0], to)
		}
	case ir.Field, ir.Lane:
		b.member(in, to)
	case ir.Shuffle:
		b.mix(in.Args[:2], pointsto.Offsets{}, to)
	case ir.VAArg:
		list := b.solver.NewNode()
		b.solver.Load(b.one(in.Args[0]), pointsto.Offsets{}, list)
		for _, n := range to {
			b.solver.Load(list, pointsto.Anywhere, n)
		}
	case ir.Pad:
		b.fill(to, b.solver.Wild())
	case ir.Add, ir.Mul, ir.Div, ir.Shift, ir.Logic, ir.Trunc, ir.Extend, ir.Convert:
		b.arithmetic(in, to)
	}
}

// phi states a phi. One that steps a pointer through a loop gets all the steps at once, which the solver would find
// one by one.
func (b *frame) phi(i int32, to []pointsto.Node) {
	var steps pointsto.Offsets
	var others []ir.Value
	for _, v := range b.g.Func.Instrs[i].Args {
		if base, plus := b.g.locate(v); base.Kind == ir.Result && base.N == i {
			steps = steps.Plus(repeated(plus))
		} else if v.Kind != ir.Label {
			others = append(others, v)
		}
	}
	for _, v := range others {
		b.move(b.words(v), steps, to)
	}
}

// repeated returns the sums of any number of some offsets.
func repeated(o pointsto.Offsets) pointsto.Offsets {
	return pointsto.Every(0, pointsto.GCD(int64(o.Start), int64(o.Stride)), 0)
}

// stored returns the nodes of what a store writes. As in a phi, "p++" stands for any number of steps.
func (b *frame) stored(in *ir.Instr) []pointsto.Node {
	base, plus := b.g.locate(in.Args[0])
	load := b.g.madeBy(base, ir.Load)
	if load == nil || plus == (pointsto.Offsets{}) || identity(load.Args[0]) != identity(in.Args[1]) {
		return b.words(in.Args[0])
	}
	stepped := b.newWords(b.g.unit, in.Args[0].Type)
	b.move(b.words(base), repeated(plus), stepped)
	return stepped
}

func (b *frame) element(in *ir.Instr, to []pointsto.Node) {
	b.move(b.words(in.Args[0]), offsetsOf(b.g.unit.Displace(in.Of, in.Args[1:]), true), to)
	if in.Args[0].Kind == ir.Zero { // an offset from null is a cast
		b.mix(in.Args[1:], pointsto.Anywhere, to)
		for _, index := range in.Args[1:] {
			b.castToPointer(index, to)
		}
	}
}

// castToPointer makes a result wild once the integer that it is cast from may be a mere number.
func (b *frame) castToPointer(v ir.Value, to []pointsto.Node) {
	for _, n := range to {
		b.casts = append(b.casts, n)
		b.solver.Call(b.one(v), int32(-len(b.casts)))
		if !b.isWide(v.Type) && v.Kind != ir.Zero {
			b.forge(n)
		}
	}
}

// member states an instruction that takes a part of an aggregate or a vector out, or puts one in.
func (b *frame) member(in *ir.Instr, to []pointsto.Node) {
	args, offset := in.Args, int64(in.Offset)
	if in.Op == ir.Lane {
		index := args[len(args)-1]
		if args, offset = args[:len(args)-1], -1; index.Kind <= ir.Integer {
			offset = int64(index.N) * int64(args[0].Type.Bits) / 8
		}
	}
	if len(args) == 1 {
		size := int64(len(to)) * b.word
		b.movePart(b.within(b.words(args[0]), offset, size), offset, to)
		return
	}
	b.move(b.words(args[0]), pointsto.Offsets{}, to)
	b.movePart(b.words(args[1]), offset, b.within(to, offset, int64(args[1].Type.Bytes())))
}

// movePart is move for a part at some offset, whose words match those of the whole only if that is aligned.
func (b *frame) movePart(from []pointsto.Node, offset int64, to []pointsto.Node) {
	if offset >= 0 && offset%b.word == 0 {
		b.move(from, pointsto.Offsets{}, to)
		return
	}
	for _, n := range from {
		b.fill(to, n)
	}
}

// arithmetic states a result that is computed. Sums of whole words, and operations that move or mask their bits, may
// still be the pointers that they were made from. Arithmetic on less than a word is not followed, or all data would
// seem to hold pointers.
func (b *frame) arithmetic(in *ir.Instr, to []pointsto.Node) {
	if in.Op == ir.Trunc && in.Type.Bits > 1 && in.Type.Lanes == 0 {
		b.mix(in.Args, pointsto.Offsets{}, to)
	}
	if !b.isWordwise(in.Type) {
		return
	}
	isPointer := false // unless an operand is a number
	switch by := in.Args[len(in.Args)-1]; {
	case b.isDistance(in):
	case in.Op == ir.Add && by.Kind == ir.Integer && len(to) == 1:
		plus := int64(by.N)
		if in.Attrs&ir.Subtracts != 0 {
			plus = -plus
		}
		b.move(b.words(in.Args[0]), pointsto.At(plus), to)
		isPointer = max(plus, -plus) < unmapped
	case in.Op == ir.Add, in.Op == ir.Logic:
		b.mix(in.Args, pointsto.Anywhere, to)
		isPointer = by.Kind != ir.Integer || by.N < unmapped
	case in.Op == ir.Shift:
		b.mix(in.Args[:1], pointsto.Anywhere, to)
	case in.Op == ir.Extend && in.Args[0].Type.Bits > 1:
		b.mix(in.Args, pointsto.Offsets{}, to)
	}
	if !isPointer {
		b.fill(to, b.numberNode)
	}
}

// isWordwise reports whether t is an integer that can hold a pointer, or a vector of them.
func (w *flow) isWordwise(t ir.Type) bool { return t.Kind == ir.Int && int64(t.Bits) >= 8*w.word }

// isDistance reports whether in subtracts a pointer, which leaves a number.
func (b *frame) isDistance(in *ir.Instr) bool {
	if in.Attrs&ir.Subtracts == 0 {
		return false
	}
	v := in.Args[1]
	return v.Kind == ir.Result && b.g.Func.Instrs[v.N].Op == ir.PtrCast || b.g.unit.DataOf(v).Addresses != nil
}

// scramble notes that the pointers among the operands of in may come back as forged ones.
func (b *frame) scramble(in *ir.Instr) {
	if !b.isWordwise(in.Args[0].Type) {
		return
	}
	escape := func() {
		for _, v := range in.Args {
			b.escape(b.words(v))
		}
		b.settle()
	}
	if b.forged {
		escape()
	} else {
		b.scrambled = append(b.scrambled, escape)
	}
}

// pointerOf returns the address of a load or a store, as a node and what is added to it.
func (b *frame) pointerOf(at ir.Value) (pointsto.Node, pointsto.Offsets) {
	base, plus := b.g.locate(at)
	if base.Kind == ir.Interior {
		return b.address(b.g.unit.globals[base.N]), plus.Plus(pointsto.At(int64(base.Offset)))
	}
	return b.one(base), plus
}

// starts returns the offsets at which a pointer may start, in word i of the count that in loads or stores as type t.
func (b *frame) starts(in *ir.Instr, t ir.Type, i, count int) pointsto.Offsets {
	first, size, step := int64(i)*b.word, int64(t.Bytes()), b.word
	switch {
	case t.Kind == ir.Pointer:
	case b.packed:
		step = 1
	case in.Align != 0:
		step = min(step, int64(in.Align))
	}
	if count > 1 {
		size = min(size-first, b.word)
	} else if (t.Kind == ir.Aggregate || t.Lanes > 0) && b.g.unit.SizeOf(t) < 0 {
		return pointsto.Anywhere
	}
	return pointsto.Every(first, step, max((size+step-1)/step, 1))
}

func (b *frame) load(in *ir.Instr, at ir.Value, t ir.Type, to []pointsto.Node) {
	if cell := b.cell(at); cell != 0 {
		b.fill(to, cell)
		return
	}
	base, plus := b.pointerOf(at)
	for i, n := range to {
		b.solver.Load(base, plus.Plus(b.starts(in, t, i, len(to))), n)
	}
}

func (b *frame) store(in *ir.Instr, at ir.Value, t ir.Type, words []pointsto.Node) {
	if cell := b.cell(at); cell != 0 {
		b.move(words, pointsto.Offsets{}, []pointsto.Node{cell})
	} else if words != nil {
		base, plus := b.pointerOf(at)
		for i, n := range words {
			b.solver.Store(base, plus.Plus(b.starts(in, t, i, len(words))), n)
		}
	}
}

// atomic states a cmpxchg or an atomicrmw.
func (b *frame) atomic(in *ir.Instr, i int32) {
	at, operand := in.Args[0], in.Args[len(in.Args)-1]
	old := []pointsto.Node{b.solver.NewNode()}
	b.load(in, at, operand.Type, old)
	b.move(old, pointsto.Offsets{}, b.resultWords(i, ir.Type{Kind: ir.Aggregate}))
	stored := []pointsto.Node{b.one(operand)}
	if in.Attrs&ir.Exchanges == 0 {
		sum := []pointsto.Node{b.solver.NewNode()}
		b.move(append(stored, old...), pointsto.Anywhere, sum)
		stored = sum
	}
	b.store(in, at, operand.Type, stored)
}
