package pointers

import (
	"maps"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// maxStackArgs is how many words of arguments are passed on the stack where the
// callee does not say.
const maxStackArgs = 64

// A function is a live function, as its callers see it.
type function struct {
	addr      uint64
	frame     pointsto.Object
	frameNode pointsto.Node
	// params holds a node for each register whose first value the function needs.
	params  []param
	results [2]pointsto.Node
	// stackArgs is how many bytes of its caller's stack it is seen to read, and
	// walksStack says that it may read more, as va_arg does.
	stackArgs  int64
	walksStack bool
	// writes holds the registers that it or its callees may overwrite. A compiler
	// that knows the callee keeps values in the others.
	writes isa.RegSet
	needs  Needs
	// allocates says that it only hands on the memory that an allocator returns, so
	// that each of its calls can have an object of its own.
	allocates bool
	// mentions holds the addresses that its code spells out.
	mentions []uint64

	done, irregular    bool
	ofGlibc            bool
	started, isOutside bool // a loader runs it; unknown code calls it
}

type param struct {
	reg  isa.Reg
	node pointsto.Node
}

// useStack records that the function reads its frame up to an offset.
func (f *function) useStack(end, firstArg int64) { f.stackArgs = max(f.stackArgs, end-firstArg) }

func (a *Analysis) frameNode(f *function) pointsto.Node {
	if f.frameNode == 0 {
		f.frameNode = a.solver.NewNode()
		a.solver.Add(f.frameNode, pointsto.Pointer{Object: f.frame})
	}
	return f.frameNode
}

func (a *Analysis) parameter(f *function, r int64) pointsto.Node {
	for _, p := range f.params {
		if p.reg == isa.Reg(r) {
			return p.node
		}
	}
	p := param{isa.Reg(r), a.solver.NewNode()}
	f.params = append(f.params, p)
	return p.node
}

// visit makes a function live. Its direct callees come first, so that a caller knows
// which arguments they read, unless they are in a recursion with it.
func (a *Analysis) visit(c Callee) *function {
	f := a.funcs[c.Func]
	if f != nil {
		return f
	}
	f = &function{addr: c.Func, frame: a.newObject(pointsto.Memory, owner{}), irregular: c.Irregular}
	f.results = [2]pointsto.Node{a.solver.NewNode(), a.solver.NewNode()}
	a.funcs[c.Func] = f
	body := a.code.Body(c.Func)
	for i := range body.Blocks {
		for _, callee := range body.Blocks[i].Callees {
			if !callee.Outside {
				a.visit(callee)
			}
		}
	}
	if f.ofGlibc = body.OfGlibc; a.isModelledLeaf(c, body) {
		f.done = true
		return f
	}
	v := &a.evaluator
	v.lift(f, body)
	v.findExposed()
	v.findNeeds()
	v.noteTakings()
	v.reset()
	v.constrain()
	f.done = true
	if f.irregular {
		a.giveAnything(f)
	}
	return f
}

// isModelledLeaf reports whether a model says all that there is to know of a function,
// as it calls nothing that has none.
func (a *Analysis) isModelledLeaf(c Callee, body *Body) bool {
	unmodelled := func(c Callee) bool { return a.modelOf(c) == nil }
	return !unmodelled(c) && !slices.ContainsFunc(body.Blocks, func(b Block) bool {
		return b.Open || b.Unknown || slices.ContainsFunc(b.Callees, unmodelled)
	})
}

// constrain states the constraints of the function that has just been lifted.
func (v *evaluator) constrain() {
	f := v.fn
	v.shieldSpills()
	for _, e := range v.effects {
		v.applyEffect(e)
	}
	for i := range v.calls {
		v.passArguments(&v.calls[i])
	}
	for _, r := range v.returns {
		v.flow(r.values[1], f.results[1])
	}
	f.allocates = v.onlyAllocates()
	for _, r := range v.returns {
		v.flow(r.values[0], f.results[0])
	}
	for x, e := range v.all {
		// A pointer to its arguments lets a function read any number of them.
		if e.kind == offset && e.a == frame && e.c >= v.firstStackArg()-4*v.word && v.exposed[e.c] && v.values[x] != nil {
			f.walksStack = true
		}
	}
	if v.lost {
		v.loseGOT()
	}
	f.writes = v.writes
	for _, known := range v.values {
		for _, t := range known {
			if t.node == 0 && v.isAddress(t.base) {
				f.mentions = append(f.mentions, v.address(t.base), v.address(t.origin))
			}
		}
	}
	slices.Sort(f.mentions)
	f.mentions = slices.Clone(slices.Compact(append(f.mentions, v.body.Takes...)))
}

// shieldSpills finds the stack slots in which the compiler keeps registers: those that
// the function reads back, and that lie below every address which it hands on or
// indexes. They stay precise when one of its variables escapes.
func (v *evaluator) shieldSpills() {
	for _, at := range slices.Sorted(maps.Keys(v.slotted)) {
		if v.isSpill(at) {
			v.solver.Shield(pointsto.Pointer{Object: v.fn.frame, At: pointsto.At(at)})
		}
	}
}

func (l *lifter) isSpill(at int64) bool {
	slot := &l.merges[l.all[l.slotted[at]].c]
	return at+l.word <= l.lowestExposed && slot.loaded && !slot.copied
}

// findExposed adds to the exposed offsets those that go into any other expression
// than the address of a load or a store.
func (l *lifter) findExposed() {
	for _, e := range l.all {
		if e.kind == offset && l.all[e.a].kind == sum { // an array's place may follow the index
			l.exposeIndexed(l.all[e.a].a, e.c)
			l.exposeIndexed(l.all[e.a].b, e.c)
		}
		if e.kind != load && e.kind != offset {
			l.expose(e.a)
			l.expose(e.b)
		}
	}
	for _, e := range l.effects {
		if e.kind != isa.Store {
			l.expose(e.to)
			l.expose(e.value)
		}
	}
	for _, m := range l.merges {
		for _, operand := range m.operands {
			l.expose(operand)
		}
	}
}

// exposeIndexed notes that an index is added to x plus a constant, if x is in the frame.
func (l *lifter) exposeIndexed(x id, plus int64) {
	if base, at := l.split(x); base == frame {
		l.exposeAt(at + plus)
		l.fn.walksStack = l.fn.walksStack || at+plus >= l.firstStackArg()
	}
}

// onlyAllocates reports whether all that the function returns is null, or new memory
// that it has not used as a pointer.
func (v *evaluator) onlyAllocates() bool {
	var seen []id
	for _, r := range v.returns {
		seen = append(seen, r.values[0])
	}
	found := false
	for i := 0; i < len(seen); i++ {
		switch e := v.all[seen[i]]; {
		case len(seen) > maxConstants:
			return false
		case e.kind == constant && e.c == 0:
		case e.kind == result && e.size == 0 && v.allocates(&v.calls[e.c]) && v.calls[e.c].results[0] == nil:
			found = true
		case v.isChoice(seen[i]):
			for _, operand := range v.operands(seen[i]) {
				if !slices.Contains(seen, operand) {
					seen = append(seen, operand)
				}
			}
		default:
			return false
		}
	}
	return found
}

// giveAnything passes wild pointers to a function.
func (a *Analysis) giveAnything(f *function) {
	if !f.done {
		a.solver.Later(func() { a.giveAnything(f) })
		return
	}
	if f.started {
		return
	}
	f.started = true
	for _, p := range f.params {
		if a.passed.Has(p.reg) || f.irregular {
			a.solver.Flow(a.solver.Wild(), pointsto.Offsets{}, p.node)
		}
	}
	if f.irregular {
		a.solver.Add(a.solver.Sink(), pointsto.Pointer{Object: f.frame})
	}
	if f.stackArgs > 0 || f.walksStack {
		args := pointsto.Every(a.firstStackArg(), a.word, max(maxStackArgs, f.stackArgs/a.word))
		a.solver.Flow(a.solver.Wild(), pointsto.Offsets{}, a.solver.Writer(pointsto.Pointer{Object: f.frame, At: args}))
	}
}

// start makes a function live that is given anything, and whose result is dropped.
func (a *Analysis) start(pointer uint64) {
	a.outside = append(a.outside, pointer)
	for _, c := range a.code.Callees(pointer) {
		if !c.Outside {
			a.giveAnything(a.visit(c))
		}
	}
}

// startUncalled lets unknown code call the entries that are not live, and reports
// whether there were any.
func (a *Analysis) startUncalled() (found bool) {
	entries := slices.DeleteFunc(a.roots.Entries, a.Live)
	a.roots.Entries = nil
	for _, addr := range entries {
		a.exposeFunction(a.visit(Callee{Func: addr}))
	}
	return len(entries) > 0
}

// callFromOutside lets unknown code call a function, and keep what it returns.
func (a *Analysis) callFromOutside(pointer uint64) {
	for _, c := range a.code.Callees(pointer) {
		if !c.Outside {
			a.exposeFunction(a.visit(c))
		}
	}
}

func (a *Analysis) exposeFunction(f *function) {
	a.giveAnything(f)
	if !f.isOutside {
		f.isOutside = true
		a.solver.Flow(f.results[0], pointsto.Offsets{}, a.solver.Sink())
		a.solver.Flow(f.results[1], pointsto.Offsets{}, a.solver.Sink())
	}
}
