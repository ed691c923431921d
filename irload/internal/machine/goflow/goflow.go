// Package goflow finds where the indirect calls of a Go binary go. It needs neither source
// nor debug information, only what the run time itself needs.
//
// It follows pointers through the machine code of the whole program, by an inclusion-based
// analysis that tells fields apart by their offsets. Within a function, registers and the
// slots of the frame are followed from point to point. In
//
//	type job struct{ run func() }
//	func do(j *job) { j.run() }
//	func main() { do(&job{small}); keep(&job{large}) }
//
// the two jobs are two objects, the parameter of do points only to the first, and so the call
// reaches small. The itab of an interface value is a pointer like any other, and an interface
// call reaches one slot of each itab that flows to it.
//
// What cannot be followed is widened, not dropped. An object escapes when assembly gets hold
// of it, or when it is stored in a map, a channel or other memory that the run time manages.
// What is loaded from there is wild: it may be any pointer that escaped. A call through a wild
// pointer falls back on types. It reaches the closures that escaped and whose arguments fit,
// or one slot of the itabs that escaped or that the run time can make.
//
// Package pointsto solves the same problem for C. Go gets a solver of its own because most
// of its pointers are to descriptors and itabs, whose loads can be answered from the image,
// and because its objects have known sizes and types, which rule pointers out.
//
// The result is sound if the program keeps the rules of package unsafe, and forges no
// function or interface value.
package goflow

import (
	"context"
	"math"
	"sort"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/gotab"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

// Options adjusts the analysis.
type Options struct {
	// NoFlow and NoTypes leave out the targets that would rest on that evidence.
	NoFlow, NoTypes bool
	// NeverReturns accepts the routines after whose calls the compiler puts unrelated code.
	NeverReturns func(symbol string) bool
	// Part, if not nil, says that the image is not the whole program.
	Part *Part
}

// A Part describes the symbols of an image that is only a part of a program.
type Part struct {
	// Own accepts those of the packages that are in the image with all their functions. Of
	// these, Public accepts the ones that the rest of the program may use.
	Own, Public func(symbol string) bool
	// Unused, if not nil, accepts the functions that are only there to keep others linked.
	Unused func(symbol string) bool
}

// A function is what is known of one Go function.
type function struct {
	*gotab.Func
	gotab.Frame
	labels []label // by the address that holds them
	model  *model
	runner *runner

	// arity and leastArgs are how many registers hold its arguments, at most and at least.
	arity, leastArgs int
	// literal marks the code of a closure, and untyped a function whose package moves values
	// as bytes.
	literal, untyped, inRuntime, neverReturns, trampoline bool

	params, results nodeList
	// An opaque function is not followed. An exposed one has callers that are not, which may
	// read exposedResults registers.
	opaque, exposed, called bool
	wildContext             bool // those callers may give it any closure
	exposedResults          int
	reach                   reach
}

func (f *function) holds(addr uint64) bool { return addr-f.Start < f.End-f.Start }

// isParam reports whether an offset among f's arguments is known to be no result's.
func (f *function) isParam(offset int32) bool {
	for _, param := range f.Params {
		if param == offset {
			return true
		}
	}
	return false
}

// An analysis holds what is known of one image.
type analysis struct {
	Options
	abi
	solver
	image     *image.Image
	table     *gotab.Table
	types     *gotab.Types
	word      int32
	low, high uint64 // the image lies between them
	funcs     []function
	// mostArgBytes is a size that the arguments and results of no function exceed.
	mostArgBytes int32
	variables    []variable

	objects   []object
	plain     objectID
	constants map[uint64]pointer
	cells     map[pointer]cell
	strided   map[objectID][]cell // the cells that stand for several offsets

	methods   map[uint64][]gotab.Method // by type
	madeItabs map[[2]uint64]objectID    // by interface and type
	// reflectsMethods says that reflection can call methods, and reflectsFuncs that it can make
	// function values of them.
	reflectsMethods, reflectsFuncs bool
	escapedTypes, openInterfaces   []uint64
	slots                          map[int][]slotMethod
	exposedFuncs                   []*function

	sites             map[uint64]*site
	bound             map[binding]bool
	started, deferred *runner
}

// Analyse returns the targets of indirect calls by the addresses of their instructions. It
// leaves out those of which it knows nothing, which is all if it does not know the image's
// release of Go or its instruction set.
func Analyse(ctx context.Context, m *image.Image, table *gotab.Table, opt Options) (map[uint64]*Targets, error) {
	convention, ok := abis[m.Arch.Name]
	if !ok || !gotab.HasKnownLayout(m) || m.End() > math.MaxInt32 || opt.NoFlow && opt.NoTypes {
		return nil, nil
	}
	a := &analysis{
		Options: opt, abi: convention, image: m, table: table, types: table.Types(m), word: int32(m.WordSize),
		low: m.All()[0].Addr, high: m.End(), objects: make([]object, 1),
		constants: map[uint64]pointer{}, cells: map[pointer]cell{}, strided: map[objectID][]cell{},
		methods: map[uint64][]gotab.Method{}, madeItabs: map[[2]uint64]objectID{}, slots: map[int][]slotMethod{},
		sites: map[uint64]*site{}, bound: map[binding]bool{},
	}
	a.startSolver()
	a.plain = a.newObject(object{kind: plain})
	a.started, a.deferred = a.newRunner(), a.newRunner()
	a.findFunctions()
	a.findVariables()
	a.escapeReadOnly()
	a.findRoots()
	l := lifter{analysis: a, sp: m.Arch.SP, frameObjects: map[int32]objectID{}, caches: map[int32]bool{}}
	for i := 0; i < len(a.funcs) && ctx.Err() == nil; i++ {
		if f := &a.funcs[i]; opt.Part == nil || opt.Part.Unused == nil || !opt.Part.Unused(f.Name) {
			l.lift(f)
		}
	}
	if err := a.solve(ctx); err != nil {
		return nil, err
	}
	// A function that nothing seems to call may have a caller that cannot be seen, such as C.
	for i := range a.funcs {
		if !a.funcs[i].called {
			a.expose(&a.funcs[i], unlisted)
		}
	}
	if err := a.solve(ctx); err != nil {
		return nil, err
	}
	return a.answers(), nil
}

func (a *analysis) findFunctions() {
	a.funcs, a.mostArgBytes = make([]function, len(a.table.Funcs)), 512 // reflect makes functions too
	for i := range a.funcs {
		g := &a.table.Funcs[i]
		pkg, name := splitName(g.Name)
		f := function{
			Func: g, Frame: a.table.Frame(g), arity: len(a.args), literal: isLiteral(g.Name), untyped: isUntyped(pkg),
			inRuntime:    pkg == "runtime" || strings.HasPrefix(pkg, "internal/runtime/"),
			neverReturns: a.NeverReturns(g.Name), trampoline: strings.Contains(g.Name, "-tramp"),
		}
		f.neverReturns = f.neverReturns || f.inRuntime && name == "throw" // which its packages import by that name
		// The list of a generic function's parameters leaves out the first.
		if !f.Assembly && !f.MoreParams && !strings.Contains(g.Name, "[") && (f.Params != nil || f.Args == 0) {
			f.arity = min(f.arity, len(f.Params))
		}
		f.model = modelOf(&f)
		a.funcs[i], a.mostArgBytes = f, max(a.mostArgBytes, min(f.Args, maxArgBytes))
		switch g.Name {
		case "reflect.Value.Method", "reflect.Value.MethodByName":
			a.reflectsMethods = true
		case "reflect.(*rtype).Method":
			a.reflectsMethods, a.reflectsFuncs = true, true
		}
	}
}

// findRoots exposes what code that is not followed can get at.
func (a *analysis) findRoots() {
	for i := range a.funcs {
		if f := &a.funcs[i]; f.model != nil || a.Part != nil && a.Part.Own(f.Name) && a.Part.Public(f.Name) {
			a.expose(f, unlisted)
		}
	}
	for i := range a.variables {
		if v := &a.variables[i]; v.writable && (a.NoFlow || a.isShared(v.name)) {
			a.escape(a.objectOf(v))
		}
	}
}

// isShared reports whether code that is not followed may use a variable by its name.
func (a *analysis) isShared(name string) bool {
	switch {
	case strings.Contains(name, "_cgo"):
		return true
	case a.Part == nil:
		return false
	case name == "":
		return a.image.Stripped
	}
	return !a.Part.Own(name) || a.Part.Public(name)
}

// funcHolding returns the function whose code covers an address, or nil.
func (a *analysis) funcHolding(addr uint64) *function {
	i := sort.Search(len(a.funcs), func(i int) bool { return a.funcs[i].Start > addr }) - 1
	if i < 0 || !a.funcs[i].holds(addr) {
		return nil
	}
	return &a.funcs[i]
}

// funcAt returns the function that starts at an address, or nil.
func (a *analysis) funcAt(addr uint64) *function {
	if f := a.funcHolding(addr); f != nil && f.Start == addr {
		return f
	}
	return nil
}
