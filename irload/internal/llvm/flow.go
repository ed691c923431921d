package llvm

import (
	"context"
	"regexp"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// A flow says where the addresses of functions can go. It states the IR to package pointsto.
//
// The objects are the symbols, the allocas and the calls of an allocator. A value is a node for each of its words,
// whatever its type, since compilers move pointers as integers, vectors and aggregates. A pointer in memory is taken to
// lie in its first byte, which any copy of it moves, even one that goes byte by byte.
//
// An integer that is not made from a pointer holds the object number. A cast of such an integer to a pointer forges
// one: the result is wild, and the pointers that arithmetic has scrambled anywhere in the program escape.
type flow struct {
	p      *program
	solver *pointsto.Solver
	tables *methodTables
	word   int64

	whole bool // see [program.isWhole]
	// foreign is set if a wild pointer may lead to code that the IR does not name.
	foreign      bool
	packed       bool // some pointer lies at an address that is no multiple of its size
	ownAllocator bool // the program replaces a part of the allocator

	// The object of a symbol has the symbol's id. These two follow.
	number, plainData pointsto.Object
	numberNode        pointsto.Node

	symbols   []symbolFlow // by id
	calls     []*callFlow
	sites     map[*ir.Instr]*callFlow
	casts     []pointsto.Node // the results of casts to pointers; cast i is the solver's call -1-i
	scrambled []func()        // each lets an operand escape
	forged    bool
	copyRoom  int // how many more instructions may be stated again for one caller
	bindRoom  int // how many more targets of constant tables may be given their arguments one by one
}

// A symbolFlow is what a flow knows of a symbol.
type symbolFlow struct {
	address    pointsto.Node
	frame      *frame
	effect     effect
	copyable   bool // see [callFlow.callDirect]
	leaf       bool
	exposed    bool
	calledBack bool
}

// traceFlow solves the flow of the program. The entries are called with unknown arguments.
func (r *resolver) traceFlow(ctx context.Context, entries, knownOutside []*global) (*flow, error) {
	p := r.p
	w := &flow{
		p: p, tables: r.tables, word: int64(p.units[0].PointerSize()), whole: r.tables.whole,
		symbols: make([]symbolFlow, len(p.globals)), sites: map[*ir.Instr]*callFlow{}, bindRoom: 1 << 18,
	}
	w.solver = pointsto.New(w, int(w.word))
	w.addObjects()
	for _, g := range p.funcs {
		w.symbols[g.id].frame = w.newFrame(g, 0)
	}
	for _, g := range p.funcs {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		w.symbols[g.id].frame.state(r.spelt)
	}
	w.addOutside(entries, knownOutside)
	return w, w.solver.Solve(ctx)
}

// addObjects makes the objects of the symbols, and notes what must be known before any body is stated.
func (w *flow) addObjects() {
	for _, g := range w.p.globals {
		w.solver.NewObject(w.kindOf(g))
		w.ownAllocator = w.ownAllocator || g.replacesAllocator()
		w.packed = w.packed || w.packsPointers(g)
		if g.Func != nil {
			w.symbols[g.id].copyable, w.symbols[g.id].leaf = isCopyable(g), isLeaf(g)
			w.copyRoom += len(g.Func.Instrs)
		} else if g.Linkage == ir.Declared {
			w.symbols[g.id].effect = effectOf(g)
		}
	}
	w.copyRoom += 1000
	w.number, w.plainData = w.solver.NewObject(pointsto.Function), w.solver.NewObject(pointsto.Constant)
	w.numberNode = w.nodeWith(pointsto.Pointer{Object: w.number})
}

func (w *flow) kindOf(g *global) pointsto.Kind {
	switch {
	case g.Func != nil:
		return pointsto.Function
	case g.Linkage == ir.Declared:
		return pointsto.Foreign
	case !g.Constant:
		return pointsto.Memory
	case w.tables.isVtable(g):
		return pointsto.Methods
	}
	return pointsto.Constant
}

func (w *flow) packsPointers(g *global) bool {
	if g.Func == nil {
		return slices.ContainsFunc(g.Initial.Addresses, func(a ir.Address) bool { return a.Symbol >= 0 && a.At%w.word > 0 })
	}
	for i := range g.Func.Instrs {
		in := &g.Func.Instrs[i]
		if in.Align != 0 && int64(in.Align) < w.word &&
			(in.Op == ir.Load && in.Type.Kind == ir.Pointer || in.Op == ir.Store && in.Args[0].Type.Kind == ir.Pointer) {
			return true
		}
	}
	return false
}

// addOutside states what the code around the IR can do.
func (w *flow) addOutside(entries, known []*global) {
	for _, g := range entries {
		w.enter(g)
	}
	for _, g := range known {
		w.leak(g)
		w.foreign = w.foreign || g.SetOutside || g.Kind == ir.Variable && g.Section != "" && g.Section != "llvm.metadata"
	}
	for _, g := range w.p.globals {
		w.addLinkage(g)
	}
	for _, u := range w.p.units {
		w.foreign = w.foreign || u.Asm != nil
	}
}

// addLinkage states what follows from the linker's seeing g.
func (w *flow) addLinkage(g *global) {
	visible := g.exported && !w.whole
	switch {
	case g.Kind == ir.Alias && g.Target.Kind == ir.Global: // what it stands for has taken its place
	case g.isImport():
		w.foreign = w.foreign || w.symbols[g.id].effect == unlisted
	case g.Func != nil && (visible || g.name() == "main"):
		w.enter(g)
	case g.Func != nil && g.exported && libraryEffect(g.name()) != unlisted: // libraries and generated code call it
		w.expose(g)
	case visible && g.Kind != ir.Function:
		w.leak(g)
		w.foreign = w.foreign || !g.Constant || g.Replaceable
	case g.Kind == ir.IFunc: // its resolver runs even if nothing uses it
		w.address(g)
	}
}

// enter lets code that nothing is known of call g.
func (w *flow) enter(g *global) {
	f := g.Func
	if f == nil {
		return
	}
	w.expose(g)
	if g.name() == "main" && (len(f.Params) == 0 || f.Params[0].Kind == ir.Int) { // it is given only strings
		return
	}
	w.foreign = w.foreign || f.Variadic || w.isWide(f.Result) || slices.ContainsFunc(f.Params, w.isWide)
}

// expose gives a function unknown arguments, and lets its result escape.
func (w *flow) expose(g *global) {
	if s := &w.symbols[g.id]; s.frame != nil && !s.exposed {
		s.exposed = true
		s.frame.takeAnything()
		if w.isWide(g.Func.Result) {
			w.escape(s.frame.result)
		}
	}
}

// leak hands the address of g to unknown code.
func (w *flow) leak(g *global) {
	points := w.tables.points(g)
	for _, at := range points {
		w.solver.Add(w.solver.Sink(), pointsto.Pointer{Object: pointsto.Object(g.id), At: pointsto.At(at)})
	}
	if points == nil {
		w.solver.Flow(w.address(g), pointsto.Anywhere, w.solver.Sink())
	}
}

// isWide reports whether a value of type t can hold a whole pointer.
func (w *flow) isWide(t ir.Type) bool {
	return t.Kind == ir.Pointer || t.Kind == ir.Aggregate || t.Kind != ir.Float && int64(t.Bytes()) >= w.word
}

func (w *flow) escape(words []pointsto.Node) {
	for _, n := range words {
		w.solver.Flow(n, pointsto.Offsets{}, w.solver.Sink())
	}
}

// fill lets each of some words hold what a node holds.
func (w *flow) fill(words []pointsto.Node, from pointsto.Node) {
	for _, n := range words {
		w.solver.Flow(from, pointsto.Offsets{}, n)
	}
}

func (w *flow) nodeWith(p pointsto.Pointer) pointsto.Node {
	n := w.solver.NewNode()
	w.solver.Add(n, p)
	return n
}

// newMemory returns a node that points to a new object.
func (w *flow) newMemory() pointsto.Node {
	return w.nodeWith(pointsto.Pointer{Object: w.solver.NewObject(pointsto.Memory)})
}

// address returns a node that holds the address of g.
func (w *flow) address(g *global) pointsto.Node {
	s := &w.symbols[g.id]
	if s.address != 0 {
		return s.address
	}
	s.address = w.solver.NewNode()
	switch {
	case g.Kind == ir.IFunc || g.Kind == ir.Alias:
		w.solver.Later(func() { w.addTarget(g, s.address) })
	case g.Kind == ir.Variable && g.Constant && g.Initial.Addresses == nil && g.Linkage != ir.Declared && !g.Replaceable:
		// Strings and tables of numbers are one object, so that they do not crowd other pointers out of a node.
		w.solver.Add(s.address, pointsto.Pointer{Object: w.plainData, At: pointsto.Anywhere})
	default:
		w.solver.Add(s.address, pointsto.Pointer{Object: pointsto.Object(g.id)})
	}
	if g.Attrs&ir.Prefixed != 0 { // loads through its address read data that the IR reader skips
		w.solver.Flow(w.solver.Wild(), pointsto.Offsets{}, s.address)
	}
	return s.address
}

// addTarget gives a node the address that an ifunc or an alias stands for.
func (w *flow) addTarget(g *global, to pointsto.Node) {
	if g.Kind == ir.IFunc && g.Target.Kind == ir.Global {
		if s := &w.symbols[g.unit.globals[g.Target.N].id]; s.frame != nil {
			s.calledBack = true
			s.frame.takeAnything()
			w.move(s.frame.result, pointsto.Offsets{}, []pointsto.Node{to})
			return
		}
	}
	for _, a := range g.unit.DataOf(g.Target).Addresses {
		if g.Kind == ir.Alias {
			w.addAddress(g.unit, a, to)
		} else {
			w.addAddress(g.unit, a, w.solver.Sink())
			w.forge(to)
		}
	}
}

// hosted matches the triples of systems that map nothing near address 0.
var hosted = regexp.MustCompile(`linux|darwin|macos|ios|windows|bsd|fuchsia`)

// unmapped is how far from 0 such systems map nothing. Programs use those addresses as marks.
const unmapped = 4096

// addAddress gives a node an address that a constant of u holds.
func (w *flow) addAddress(u *unit, a ir.Address, to pointsto.Node) {
	if a.Symbol < 0 {
		if a.Symbol == ir.Computed || a.Offset <= -unmapped || a.Offset >= unmapped || !hosted.MatchString(u.Triple) {
			w.forge(to)
		}
		return
	}
	g, plus := u.globals[a.Symbol], pointsto.At(int64(a.Offset))
	if g.Kind != ir.Variable && a.Offset != 0 { // it may be the middle of a function
		w.leak(g)
		w.forge(to)
	}
	w.solver.Flow(w.address(g), plus, to)
}

// forge lets a node hold an address that was made from a number.
func (w *flow) forge(n pointsto.Node) {
	w.solver.Flow(w.solver.Wild(), pointsto.Offsets{}, n)
	if !w.forged {
		w.forged, w.foreign = true, true
		for _, escape := range w.scrambled {
			w.solver.Later(escape)
		}
	}
}

// symbol returns the symbol that an object is, or nil.
func (w *flow) symbol(o pointsto.Object) *global {
	if int(o) < len(w.p.globals) {
		return w.p.globals[o]
	}
	return nil
}

// Fill implements [pointsto.Client].
func (w *flow) Fill(o pointsto.Object) {
	g, anywhere := w.symbol(o), pointsto.Pointer{Object: o, At: pointsto.Anywhere}
	if o == w.plainData || g != nil && g.Initial.Numbers && w.solver.Kind(o) != pointsto.Methods {
		w.solver.Put(anywhere, pointsto.Pointer{Object: w.number})
	}
	if g == nil {
		return
	}
	if g.Replaceable && !w.whole || g.SetOutside {
		w.solver.Flow(w.solver.Wild(), pointsto.Offsets{}, w.solver.Writer(anywhere))
	}
	for _, a := range g.Initial.Addresses {
		at := anywhere
		if a.At >= 0 {
			at.At = pointsto.At(a.At)
		}
		w.put(g.unit, a, at)
	}
}

// put states that an object starts out with an address. A plain one is there at once, as a table of methods needs.
func (w *flow) put(u *unit, a ir.Address, at pointsto.Pointer) {
	if a.Symbol >= 0 && a.Offset == 0 {
		if g := u.globals[a.Symbol]; g.Kind == ir.Function && g.Attrs&ir.Prefixed == 0 {
			w.solver.Put(at, pointsto.Pointer{Object: pointsto.Object(g.id)})
			return
		}
	}
	w.addAddress(u, a, w.solver.Writer(at))
	if w.solver.Kind(at.Object) == pointsto.Methods { // the solver looks at such a table only once
		w.addAddress(u, a, w.solver.Sink())
	}
}

// Reaches implements [pointsto.Client].
func (w *flow) Reaches(call int32, target pointsto.Object) {
	switch g := w.symbol(target); {
	case call < 0 && target == w.number:
		w.forge(w.casts[-1-call])
	case call >= 0 && g != nil:
		c := w.calls[call]
		c.targets = append(c.targets, g)
		c.reach(g)
	}
}

// ReachesWild implements [pointsto.Client].
func (w *flow) ReachesWild(call int32) {
	if call < 0 {
		w.forge(w.casts[-1-call])
	} else {
		w.calls[call].reachUnknown()
	}
}

// Escaped implements [pointsto.Client].
func (w *flow) Escaped(o pointsto.Object) {
	if g := w.symbol(o); g != nil {
		w.symbols[o].calledBack = true
		w.expose(g)
	}
}
