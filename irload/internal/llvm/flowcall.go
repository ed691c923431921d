package llvm

// This file states calls to the solver.

import (
	"slices"

	"github.com/cachevet/cachevet/irload/internal/llvm/codegen"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// A callFlow is a call in a frame.
type callFlow struct {
	*frame
	in    *ir.Instr
	index int32

	// These are for an indirect call.
	callee  pointsto.Node
	targets []*global
}

func (b *frame) call(i int32, spelt *speller) {
	in := &b.g.Func.Instrs[i]
	c := callFlow{frame: b, in: in, index: i}
	for _, v := range in.Args[1+in.Passed:] { // the operand bundles
		b.escape(b.words(v))
	}
	if g := b.g.directCallee(in); g != nil {
		c.callDirect(g)
	} else if in.Args[0].Kind == ir.Asm {
		c.callUnknown()
		b.foreign = b.foreign || b.g.unit.AsmText(in.Args[0]) != "" && (in.Passed > 0 || in.Type.Kind != ir.Void)
	} else if targets := spelt.targets(b.g, in); targets != nil && len(targets) <= b.bindRoom {
		b.bindRoom -= len(targets)
		for _, g := range targets {
			c.reach(g)
		}
	} else {
		b.callIndirect(c)
	}
}

func (b *frame) callIndirect(c callFlow) {
	c.callee = b.solver.NewNode()
	b.solver.Flow(b.one(c.in.Args[0]), pointsto.Offsets{}, c.callee)
	if base, plus := b.g.locate(c.in.Args[0]); plus != (pointsto.Offsets{}) && base.Kind != ir.Zero {
		b.escape(b.words(base)) // the sum of one address and the distance to another
		b.forge(c.callee)
	}
	b.sites[c.in], b.calls = &c, append(b.calls, &c)
	b.solver.Call(c.callee, int32(len(b.calls)-1))
}

func (c *callFlow) args() []ir.Value { return c.in.Args[1 : 1+c.in.Passed] }

// arg returns a node for argument i, which a malformed call may lack.
func (c *callFlow) arg(i int) pointsto.Node {
	if i >= int(c.in.Passed) {
		return 0
	}
	return c.one(c.args()[i])
}

func (c *callFlow) results() []pointsto.Node {
	if c.in.Uses == 0 {
		return nil
	}
	return c.resultWords(c.index, c.in.Type)
}

// reach states that an indirect call goes to g.
func (c *callFlow) reach(g *global) {
	if to := c.symbols[g.id].frame; to != nil {
		c.bind(to)
	} else {
		c.callImport(g)
	}
	c.settle()
}

// reachUnknown states that an indirect call goes to unknown code, or to a function that has escaped.
func (c *callFlow) reachUnknown() {
	c.callUnknown()
	c.settle()
}

// Limits on the functions that are stated again for each call.
const (
	maxCopyInstrs = 48
	maxCopyDepth  = 3
)

// isCopyable reports whether g is a small function that returns a pointer, and has no indirect call.
func isCopyable(g *global) bool {
	f := g.Func
	return f.Result.Kind == ir.Pointer && len(f.Instrs) <= maxCopyInstrs &&
		!slices.ContainsFunc(f.Instrs, func(in ir.Instr) bool { return in.Op.Calls() && g.directCallee(&in) == nil })
}

// callDirect states a call of a symbol. Wrappers of malloc and accessors get a frame for each call, since one frame
// would give every caller the results of all.
func (c *callFlow) callDirect(g *global) {
	switch s := &c.symbols[g.id]; {
	case s.frame == nil:
		c.callImport(g)
	case s.copyable && c.in.Uses > 0 && c.depth < maxCopyDepth && c.copyRoom > 0:
		c.copyRoom -= len(g.Func.Instrs)
		own := c.newFrame(g, c.depth+1)
		own.state(nil)
		c.bind(own)
	default:
		c.bind(s.frame)
	}
}

// bind passes the arguments to a function, and takes its result.
func (c *callFlow) bind(to *frame) {
	args := c.args()
	if !c.linesUp(to.g.Func) {
		// Through a cast, a parameter may get any of the arguments, and a thunk passes on what it does not name.
		all := []pointsto.Node{c.solver.NewNode()}
		for i := range args {
			c.passLoosely(i, all[0])
		}
		c.solver.Load(c.rest, pointsto.Anywhere, all[0])
		for _, words := range to.passed {
			c.fill(words, all[0])
		}
		c.solver.Store(to.rest, pointsto.Anywhere, all[0])
		args = nil
	}
	for i, v := range args {
		if !c.passes(v.Type, to) {
			continue
		}
		if i < len(to.passed) {
			c.move(c.words(v), pointsto.Offsets{}, to.passed[i])
		} else if to.rest != 0 {
			c.passLoosely(i, c.restWriter(to))
		}
	}
	if c.passes(c.in.Type, to) {
		c.move(to.result, pointsto.Offsets{}, c.results())
	}
}

// passes reports whether a value of type t is followed into or out of a function. One of less than a word is only if
// the function calls no other, as the accessors of a copying loop. Otherwise each byte that a parser reads from a buffer
// in a structure would carry the structure's pointers all over the program.
func (c *callFlow) passes(t ir.Type, to *frame) bool {
	return int64(t.Bytes()) >= c.word || t.Kind == ir.Aggregate || c.symbols[to.g.id].leaf
}

// isLeaf reports whether g calls nothing but intrinsics.
func isLeaf(g *global) bool {
	return !slices.ContainsFunc(g.Func.Instrs, func(in ir.Instr) bool { return in.Op.Calls() && !g.callsIntrinsic(&in, "") })
}

func (c *callFlow) restWriter(to *frame) pointsto.Node {
	n := c.solver.NewNode()
	c.solver.Store(to.rest, pointsto.Anywhere, n)
	return n
}

// passLoosely gives a node argument i and, as it may be byval, what that points to.
func (c *callFlow) passLoosely(i int, to pointsto.Node) {
	arg := c.arg(i)
	c.solver.Flow(arg, pointsto.Offsets{}, to)
	if c.in.Bytes > 0 {
		c.solver.Load(arg, pointsto.Anywhere, to)
	}
}

// linesUp reports whether each parameter of f gets the argument in its place.
func (c *callFlow) linesUp(f *ir.Func) bool {
	if c.in.Attrs&ir.MustTail != 0 && c.rest != 0 {
		return false
	}
	for i, v := range c.args()[:min(len(f.Params), int(c.in.Passed))] {
		t := f.Params[i]
		if !t.Like(v.Type) && (t.Kind == ir.Float || v.Type.Kind == ir.Float || int64(max(t.Bytes(), v.Type.Bytes())) > c.word) {
			return false
		}
	}
	return true
}

func (c *callFlow) callUnknown() {
	for _, v := range c.args() {
		if c.isWide(v.Type) {
			c.escape(c.words(v))
		}
	}
	if c.in.Attrs&ir.MustTail != 0 {
		c.escape([]pointsto.Node{c.rest})
	}
	if c.isWide(c.in.Type) {
		c.fill(c.results(), c.solver.Wild())
	}
}

func effectOf(g *global) effect {
	if codegen.IsIntrinsic(g.Symbol) {
		return intrinsicEffect(g.Name)
	}
	return libraryEffect(g.name())
}

// effectHere returns what a call of an import does.
func (c *callFlow) effectHere(g *global) effect {
	how := c.symbols[g.id].effect
	isPointer := func(v ir.Value) bool { return v.Type.Kind == ir.Pointer }
	switch {
	case how == unlisted && codegen.IsIntrinsic(g.Symbol) && c.in.Type.Kind != ir.Pointer && !slices.ContainsFunc(c.args(), isPointer):
		return computes
	case how == reads && c.in.Type.Kind == ir.Pointer && !codegen.IsIntrinsic(g.Symbol):
		return unlisted // it only shares its name with a standard function
	case c.ownAllocator && (how == allocates || how == reallocates || how == allocatesAt || allocator.MatchString(g.name())):
		return keeps // it may call the program's allocator
	}
	return how
}

// maxList is the size of the largest va_list, which is AArch64's.
const maxList = 32

// callImport states a call of a function that the IR only declares.
func (c *callFlow) callImport(g *global) {
	s, none := c.solver, pointsto.Offsets{}
	switch c.effectHere(g) {
	case reads:
		c.returnNumber()
	case looksUp:
		c.fill(c.results(), s.Wild())
	case allocates:
		c.fill(c.results(), c.newMemory())
	case reallocates: // the new block is one with the old, if there is an old one
		c.fill(c.results(), c.newMemory())
		c.fill(c.results(), c.arg(0))
	case allocatesAt:
		s.Store(c.arg(0), none, c.newMemory())
	case copies:
		s.Copy(c.arg(0), c.arg(1), c.size())
		c.fill(c.results(), c.arg(0))
	case returnsFirst:
		c.fill(c.results(), c.arg(0))
	case searches:
		c.move([]pointsto.Node{c.arg(0)}, pointsto.Anywhere, c.results())
	case parses:
		end := s.NewNode()
		s.Flow(c.arg(0), pointsto.Anywhere, end)
		s.Store(c.arg(1), none, end)
		c.returnNumber()
	case computes:
		if c.isWordwise(c.in.Type) || c.in.Type.Kind == ir.Aggregate {
			c.mix(c.args(), pointsto.Anywhere, c.results())
			c.returnNumber()
		}
	case startsList:
		s.Store(c.arg(0), pointsto.Every(0, c.word, maxList/c.word), c.rest)
	case copiesList:
		s.Copy(c.arg(0), c.arg(1), maxList)
	case loadsSlot:
		c.loadSlot()
	default:
		c.callUnknown()
		c.foreign = c.foreign || codegen.IsIntrinsic(g.Symbol) && c.in.Type.Kind == ir.Pointer
	}
}

func (c *callFlow) returnNumber() {
	if c.isWide(c.in.Type) {
		c.fill(c.results(), c.numberNode)
	}
}

// size returns the third argument if it is a constant, or else 0.
func (c *callFlow) size() int64 {
	if args := c.args(); len(args) > 2 && args[2].Kind == ir.Integer {
		return int64(max(args[2].N, 0))
	}
	return 0
}

func (c *callFlow) loadSlot() {
	at := pointsto.Anywhere
	if args := c.args(); len(args) > 1 && args[1].Kind <= ir.Integer {
		at = pointsto.At(int64(args[1].N))
	}
	for _, n := range c.results() {
		c.solver.Load(c.arg(0), at, n)
	}
}
