package pointers

import (
	"math/bits"
	"slices"

	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// A site is a call whose callees the solver finds, or that has to wait for its callee
// because the two are in a recursion.
type site struct {
	args    arguments
	offers  Offers
	target  pointsto.Node
	results [2]pointsto.Node
	targets []uint64 // the code pointers that have been bound

	open, wild, foreign bool
	widened, decodes    bool // see [Analysis.widenSites]
	checked             bool // see [evaluator.isCheckedMethod]
	leavesStack         bool // see [Call.LeavesStack]
	toLabels            bool // it is a jump that has labels to go to
	loaded              bool // the pointer comes straight from memory
	anySlot             bool // the pointer is not seen to be loaded
}

// arguments holds what a call passes to a callee that is not known yet.
type arguments struct {
	regs []param
	// doubtful holds the registers whose values are probably left over from an earlier
	// call. Only a callee that is seen to read them gets them.
	doubtful isa.RegSet
	stack    stackArguments
}

// stackArguments says where a call's arguments on the stack are.
type stackArguments struct {
	at pointsto.Pointer // in the caller's frame
	// size is how many bytes the caller is seen to put there.
	size int64
}

// call notes the call that ends a block, and leaves in state what follows it.
func (l *lifter) call(b int32, state []id) {
	arch, block := l.image.Arch, &l.body.Blocks[b]
	if len(block.Callees) == 1 && l.inGOT(block.Callees[0].Func) && l.slots[arch.Link] != 0 {
		// PowerPC's older ABI calls the word before the GOT, which returns the next address.
		state[l.slots[arch.Link]] = l.constant(int64(block.Callees[0].Func) + l.word)
		return
	}
	c := call{block: b, target: state[isa.PC], before: slices.Clone(state)}
	if block.Via != isa.None {
		c.target = state[l.slots[block.Via]]
	}
	if block.Computed {
		c.target = l.either(c.target, wild)
	}
	c.stack = l.offset(state[l.slots[arch.SP]], arch.Pointers.StackArgs)
	if block.Tail {
		c.stack = l.offset(c.stack, arch.Pointers.Pushed)
	}
	// A call that does not say what it reads may take its pointer from any register.
	if block.isIrregular() || block.Open && c.target == number {
		l.lose(state)
		c.target, c.before, l.lost = wild, slices.Clone(state), l.lost || block.After >= 0
	}
	l.calls = append(l.calls, c)
	for _, r := range arch.Pointers.Args {
		l.expose(state[l.slots[r]])
	}

	overwritten := l.overwritten(block)
	if l.isDescriptor(c.target) {
		overwritten = isa.Regs(arch.Result)
	}
	l.writes |= overwritten
	for slot := int(isa.First); slot < len(state) && !block.isIrregular(); slot++ {
		r := l.named[slot]
		if r >= isa.NumRegs || !overwritten.Has(r) {
			continue
		}
		if i := slices.Index(l.resultRegs[:], r); i >= 0 {
			state[slot] = l.add(expr{kind: result, size: uint8(i), c: int64(len(l.calls) - 1)})
		} else if !l.mayKeep(block) || state[slot] == number {
			state[slot] = garbage
		} else if l.all[state[slot]].kind != stale {
			state[slot] = l.add(expr{kind: stale, a: state[slot]})
		}
	}
	if block.Tail {
		l.noteReturn(state)
	}
}

// isDescriptor reports whether x is the function that the dynamic linker puts in a
// descriptor of thread-local storage. It changes no register but the result.
func (l *lifter) isDescriptor(x id) bool {
	e := l.all[x]
	if e.kind != load || l.all[e.a].kind != constant {
		return false
	}
	addr := l.address(l.all[e.a].c)
	return l.inGOT(addr) && l.image.HasHole(image.Span{Start: addr, Size: 1})
}

// A returned holds what the result registers hold at a return.
type returned struct{ values [2]id }

func (l *lifter) noteReturn(state []id) {
	l.returns = append(l.returns, returned{[2]id{state[l.slots[l.resultRegs[0]]], state[l.slots[l.resultRegs[1]]]}})
	if l.fn.irregular {
		l.lose(slices.Clone(state))
	}
}

// overwritten returns the registers that a block's callees may change.
func (l *lifter) overwritten(b *Block) isa.RegSet {
	arch := l.image.Arch
	volatile := allRegs &^ arch.Preserved &^ isa.Regs(arch.SP)
	var regs isa.RegSet
	for _, c := range b.Callees {
		f := l.funcs[c.Func]
		switch {
		case keepsRegisters(c):
		case c.Outside || !f.done || l.modelOf(c) != nil:
			return volatile
		default:
			regs |= f.writes
		}
	}
	if b.Open {
		return volatile
	}
	return regs & volatile
}

// mayKeep reports whether a block's callees may save and restore a register that they
// seem to overwrite, as the helpers of profilers and of thread-local storage do.
func (l *lifter) mayKeep(b *Block) bool {
	return b.Open || slices.ContainsFunc(b.Callees, func(c Callee) bool { return l.modelOf(c) == nil })
}

// argument returns what a register holds when a callee starts.
func (v *evaluator) argument(c *call, r isa.Reg) value {
	if slot := v.slots[r]; slot != 0 {
		return v.value(c.before[slot])
	}
	return value{{node: v.parameter(v.fn, int64(r))}} // the function never names it
}

// passArguments states the constraints of a call, but for those of its results.
func (v *evaluator) passArguments(c *call) {
	block := &v.body.Blocks[c.block]
	if v.needsSite(block) {
		v.siteOf(c)
	}
	for i, callee := range block.Callees {
		f := v.funcs[callee.Func]
		v.noteMadeCode(c, callee)
		switch m := v.modelOf(callee); {
		case m != nil:
			if i == 0 || m != v.modelOf(block.Callees[i-1]) { // an IFUNC has many alike
				v.applyModel(m, func(i int) pointsto.Node { return v.node(v.nthArgument(c, i)) }, v.copiedSize(c))
			}
			if !callee.Outside {
				v.giveAnything(f)
			}
		case keepsRegisters(callee) && callee.Outside:
		case callee.Outside:
			args := v.arguments(c)
			v.escapeArguments(&args)
		case f.done:
			for _, p := range f.params {
				for _, t := range v.argument(c, p.reg) {
					v.pour(t, p.node)
				}
			}
			v.passStack(f, v.stackArguments(c, f.stackArgs, f.walksStack))
		default:
			s := c.site
			v.solver.Later(func() { v.bindFunction(s, f) })
		}
	}
}

// needsSite reports whether some callee of a block has yet to be lifted or found.
func (v *evaluator) needsSite(b *Block) bool {
	return b.Open || slices.ContainsFunc(b.Callees, func(c Callee) bool {
		return !c.Outside && v.modelOf(c) == nil && !v.funcs[c.Func].done
	})
}

func (v *evaluator) siteOf(c *call) *site {
	if c.site != nil {
		return c.site
	}
	s := &site{results: [2]pointsto.Node{v.solver.NewNode(), v.solver.NewNode()}}
	c.site, v.sites = s, append(v.sites, s)
	index, block := int32(len(v.sites)-1), &v.body.Blocks[c.block]
	s.args = v.arguments(c)
	if block.Open {
		s.open, v.siteAt[Place{v.fn.addr, c.block}] = true, s
		s.offers = v.offers(c)
		stack, at := v.split(c.before[v.slots[v.image.Arch.SP]])
		s.leavesStack = block.Tail && (stack != frame || at != 0 && !block.Computed && len(block.Next) <= 1)
		s.target, s.anySlot = v.solver.NewNode(), c.target == wild || block.Computed
		s.loaded, s.toLabels = v.isLoaded(c.target), block.Tail && len(block.Next) > 1
		v.flow(c.target, s.target)
		s.checked = v.isCheckedMethod(c.target)
		if v.isComputed(c.target) {
			v.solver.Flow(v.decoded, pointsto.Offsets{}, s.target)
			v.flow(wild, s.target)
		}
		v.solver.Call(s.target, index)
		if v.roots.AtZero {
			v.solver.Later(func() { v.bind(s, 0) })
		}
	}
	return s
}

// isLoaded reports whether x is always a word from memory, perhaps with its protection
// taken off.
func (l *lifter) isLoaded(x id) bool {
	loaded := true
	digraph.Search([]id{x}, func(x id, add func(id)) {
		switch e := l.all[x]; {
		case l.isChoice(x):
			for _, operand := range l.operands(x) {
				add(operand)
			}
		case e.kind == mix:
			add(e.a)
		default:
			loaded = loaded && (e.kind == load && int64(e.size) == l.word || e.kind == stackWord || e.kind == constant)
		}
	})
	return loaded
}

// nthArgument returns an argument that is passed in a register.
func (v *evaluator) nthArgument(c *call, i int) id {
	return c.before[v.slots[v.image.Arch.Pointers.Args[i]]]
}

// copiedSize returns the third argument if it is a constant, as the size for memcpy.
func (v *evaluator) copiedSize(c *call) int64 { return v.length(v.nthArgument(c, 2)) }

// arguments evaluates all that a call may pass.
func (v *evaluator) arguments(c *call) arguments {
	convention := &v.image.Arch.Pointers
	args := arguments{stack: v.stackArguments(c, 0, true)}
	offers := v.offers(c)
	gap := 0 // how many registers before this one hold nothing
	for i, r := range slices.Concat(convention.Args, convention.Hidden) {
		x := c.before[v.slots[r]]
		e := v.all[x]
		// Arguments take the registers in order, though a pair may skip one.
		leftOver := e.kind == stale || e.kind == result && e.size == 1 && gap > 0 || e.kind == parameter && (gap > 1 || v.isSpare(e))
		unset := i < len(convention.Args) && offers.Set>>i&1 == 0
		if leftOver || unset || v.holdsTarget(c, x) || e.kind == result && i >= len(convention.Args) {
			args.doubtful |= isa.Regs(r)
			gap++
		} else if x == number {
			gap++
		}
		if n := v.node(x); n != 0 && e.kind != stale {
			args.regs = append(args.regs, param{r, n})
		}
	}
	return args
}

// isSpare reports whether a register that the function was given holds no parameter.
func (v *evaluator) isSpare(e expr) bool {
	i := slices.Index(v.image.Arch.Pointers.Args, isa.Reg(e.c))
	return i >= 0 && i >= v.code.Arity(v.fn.addr)
}

// stackArguments finds a call's arguments on the stack, for a callee that is seen to
// read some bytes of them, or that may read more.
func (v *evaluator) stackArguments(c *call, read int64, more bool) stackArguments {
	base, at := v.split(c.stack)
	args := stackArguments{at: pointsto.Pointer{Object: v.fn.frame, At: pointsto.At(at)}}
	if base != frame { // after alloca
		args.at.At, args.size = pointsto.Anywhere, 0
		if more && v.storesThroughStackPointer(c) {
			args.size = v.word
		}
		return args
	}
	if at >= v.firstStackArg() { // a tail call hands on the function's own arguments
		v.fn.useStack(at+read, v.firstStackArg())
		v.fn.walksStack = v.fn.walksStack || more
		args.size = maxStackArgs * v.word
		return args
	}
	// The last outgoing argument is stored and never loaded, other than by a pop that
	// discards it. Alignment may leave one word out.
	for size, holes := v.word, 0; more && holes < 2 && at+size <= 0; size += v.word {
		x, ok := v.slotted[at+size-v.word]
		if !ok {
			holes++
			continue
		}
		slot := v.merges[v.all[x].c]
		if v.exposed[at+size-v.word] && !slot.copied {
			break
		}
		if holes = 0; !slot.loaded && !slot.loadedPiece {
			args.size = size
		}
	}
	return args
}

// storesThroughStackPointer reports whether the function stores a word just where a
// call's stack arguments start.
func (v *evaluator) storesThroughStackPointer(c *call) bool {
	return slices.ContainsFunc(v.effects, func(e effect) bool { return e.kind == isa.Store && v.same(e.to, c.stack) })
}

// passStack copies the arguments on the stack into a callee's frame.
func (a *Analysis) passStack(f *function, args stackArguments) {
	size := f.stackArgs
	if f.walksStack {
		size = max(size, args.size)
	}
	if size > 0 {
		a.solver.CopyBetween(pointsto.Pointer{Object: f.frame, At: pointsto.At(a.firstStackArg())}, args.at, size)
	}
}

func (a *Analysis) escapeArguments(args *arguments) {
	for _, p := range args.regs {
		if !args.doubtful.Has(p.reg) {
			a.solver.Flow(p.node, pointsto.Offsets{}, a.solver.Sink())
		}
	}
	if words := args.stack.size / a.word; words > 0 {
		at := args.stack.at
		at.At = at.At.Plus(pointsto.Every(0, a.word, words))
		a.solver.Flow(a.solver.Reader(at), pointsto.Offsets{}, a.solver.Sink())
	}
}

// result returns the value of a call's first or second result.
func (v *evaluator) result(c *call, i int) value {
	if c.results[i] != nil {
		return c.results[i]
	}
	block := &v.body.Blocks[c.block]
	var all value
	if v.needsSite(block) {
		all = append(all, term{node: v.siteOf(c).results[i]})
	}
	for _, callee := range block.Callees {
		f := v.funcs[callee.Func]
		switch m := v.modelOf(callee); {
		case m != nil && i == 0:
			all = append(all, v.modelResult(m, func() value { return v.value(v.nthArgument(c, 0)) })...)
		case m != nil:
		case callee.Outside:
			all = append(all, term{node: v.solver.Wild()})
		case f.done && f.allocates && i == 0:
			all = append(all, term{node: v.allocate()})
		case f.done:
			all = append(all, term{node: f.results[i]})
		}
	}
	if len(all) == 0 {
		all = value{anyNumber}
	}
	c.results[i] = v.joinNodes(v.compact(all), 0)
	return c.results[i]
}

// allocates reports whether each callee of a call returns new memory.
func (v *evaluator) allocates(c *call) bool {
	block := &v.body.Blocks[c.block]
	return !block.Open && !slices.ContainsFunc(block.Callees, func(callee Callee) bool {
		if m := v.modelOf(callee); m != nil {
			return m.result != newMemory
		}
		return callee.Outside || !v.funcs[callee.Func].allocates
	})
}

// allocate returns a node that points to a new object.
func (a *Analysis) allocate() pointsto.Node {
	n := a.solver.NewNode()
	a.solver.Add(n, pointsto.Pointer{Object: a.newObject(pointsto.Memory, owner{})})
	return n
}

// bind connects a call with a code pointer that reaches it.
func (a *Analysis) bind(s *site, pointer uint64) {
	if slices.Contains(s.targets, pointer) {
		return
	}
	s.targets = append(s.targets, pointer)
	for _, c := range a.code.Callees(pointer) {
		m := a.modelOf(c)
		switch {
		case m != nil:
			a.applyModel(m, func(i int) pointsto.Node { return s.args.node(a.image.Arch.Pointers.Args[i]) }, 0)
			first := func() value { return value{{node: s.args.node(a.image.Arch.Pointers.Args[0])}} }
			for _, t := range a.modelResult(m, first) {
				a.solver.Flow(t.node, t.at, s.results[0])
			}
			if !c.Outside {
				a.giveAnything(a.visit(c))
			}
		case c.Outside:
			a.bindOutside(s)
		default:
			a.bindFunction(s, a.visit(c))
		}
	}
}

func (args *arguments) node(r isa.Reg) pointsto.Node {
	for _, p := range args.regs {
		if p.reg == r {
			return p.node
		}
	}
	return 0
}

func (a *Analysis) bindFunction(s *site, f *function) {
	for _, p := range f.params {
		a.solver.Flow(s.args.node(p.reg), pointsto.Offsets{}, p.node)
	}
	a.passStack(f, s.args.stack)
	first := f.results[0]
	if f.allocates {
		first = a.allocate()
	}
	a.solver.Flow(first, pointsto.Offsets{}, s.results[0])
	a.solver.Flow(f.results[1], pointsto.Offsets{}, s.results[1])
}

// bindOutside connects a call with code that is not followed.
func (a *Analysis) bindOutside(s *site) {
	a.escapeArguments(&s.args)
	for _, n := range s.results {
		a.solver.Flow(a.solver.Wild(), pointsto.Offsets{}, n)
	}
}

// bindWild connects a call with all functions that escaped. Those are given anything,
// so it is enough to let the arguments escape.
func (a *Analysis) bindWild(s *site) {
	if !s.wild {
		s.wild = true
		a.bindOutside(s)
	}
}

// secondResult returns the register that holds the second word of a result.
func secondResult(arch *isa.Arch) isa.Reg {
	return isa.Reg(bits.TrailingZeros64(uint64(arch.Results &^ isa.Regs(arch.Result))))
}
