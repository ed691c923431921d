// Package pointers finds where the indirect calls of machine code go, by following
// pointers through the whole program. It states the constraints, and package
// pointsto solves them.
//
// Work starts at the roots, and takes in a function only when a call reaches it or
// its address escapes. So code that is dead takes no addresses. Each function goes
// through two steps:
//
//  1. A lifter runs its instructions once, on expressions, as in SSA form. For
//     "mov rax, [rdi+8]; call rax" it notes a call of load(parameter(rdi) + 8).
//  2. An evaluator turns into nodes those expressions that are stored, passed,
//     returned or called. Here it loads a node from that of the parameter, at
//     offset 8, and calls it.
//
// The objects are the variables that symbols delimit, each function's stack frame,
// and the memory that each call of an allocator returns. A stripped file has one
// object for each section, and its allocator's memory is wild.
//
// Besides what pointsto assumes, the code must keep to the calling convention, the
// functions of the C library in library.go must do what their names say, and a
// pointer must travel whole or be copied in pieces, not be encoded.
package pointers

import (
	"context"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// Code is what decoding has found. It names a function by its address.
type Code interface {
	// Callees returns what a call of a code pointer runs, or nil if it points to no
	// function and no import.
	Callees(pointer uint64) []Callee
	// Body returns the blocks of a function.
	Body(function uint64) *Body
	// Arity returns the most argument registers that a function's parameters can take.
	Arity(function uint64) int
}

// A Callee is a function of the program, or code outside it.
type Callee struct {
	Func    uint64
	Outside bool
	// Irregular marks a piece of its callers, which may change any register.
	Irregular bool
	Names     []string
}

// A Body is the blocks of a function.
type Body struct {
	First  int32
	Blocks []Block
	// Takes lists the code pointers that decoding has seen the function compute.
	Takes []uint64
	// Assembles lists those whose pieces it has, which is mostly by chance.
	Assembles []uint64
	// OfLibC says that the function may be the C library's, and OfGlibc that it is sure
	// to be glibc's.
	OfLibC, OfGlibc bool
}

// A Block is instructions of which only the last transfers control.
type Block struct {
	Addr uint64
	Mode isa.Mode
	Size uint32
	// Next lists the blocks that can follow with no call in between, After is the one
	// that a call returns to or -1, Elsewhere lists others that it may return to, and
	// Unwound lists those that it may throw to.
	Next, Elsewhere, Unwound []int32
	After                    int32
	// Callees lists what it is known to call, and Open says that it also calls the
	// pointer that its last instruction reads.
	Callees []Callee
	Open    bool
	// Via is the register that holds that pointer if a thunk makes the call, and
	// Computed says that the pointer may be any function's that escaped.
	Via      isa.Reg
	Computed bool
	// Tail says that the callees return to the function's caller, and Exit that the
	// block itself may.
	Tail, Exit bool
	// Unknown says that it runs code whose use of the registers is not known.
	Unknown bool
}

func (b *Block) calls() bool { return b.Open || len(b.Callees) > 0 }

func (b *Block) isIrregular() bool {
	return slices.ContainsFunc(b.Callees, func(c Callee) bool { return c.Irregular })
}

// Roots says how a program is entered from outside. It lists code pointers.
type Roots struct {
	// Started holds the functions that a loader or a processor runs. They may be
	// given anything, and nobody keeps what they return.
	Started []uint64
	// Resolvers holds those among them that choose the function for an IFUNC.
	Resolvers []uint64
	// Exported holds the functions that other files can call by name.
	Exported []uint64
	// Escaped holds those whose addresses are taken in a way that is not followed.
	Escaped []uint64
	// Entries holds the functions to analyse. One that nothing calls is started.
	Entries []uint64
	// AtZero says that a function whose address is taken lies at 0, so that any pointer
	// which looks null may be its.
	AtZero bool
	// Hosted says that no hardware reads the program's data, so that a table which
	// no code refers to is dead.
	Hosted bool
	// MakesCode says that the program may run its data.
	MakesCode bool
	// Encoded holds those that data seems to name in some other way than by a word.
	Encoded []Encoded
}

// An Analysis holds what is known of a program's pointers.
type Analysis struct {
	image      *image.Image
	code       Code
	solver     *pointsto.Solver
	word       int64
	passed     isa.RegSet // the registers in which callers pass pointers
	resultRegs [2]isa.Reg
	fixed      map[isa.Reg]uint64 // see [isa.FixedReg]; 0 if the value is not known

	regions []region
	// owners says, for each object, which region or code pointer it stands for.
	owners         []owner
	callables      map[uint64]pointsto.Object
	inUnknownTable map[uint64]bool // see [Escapee.InUnknownTable]
	resolvers      pointsto.Object // see [Analysis.resolverSlot]
	foreign        pointsto.Object // memory outside the image

	decoded   pointsto.Node // the functions whose addresses are encoded or not followed
	lostGOT   bool
	roots     Roots
	outside   []uint64 // the code pointers that a loader or a library runs
	taken     []uint64 // those that live functions compute
	funcs     map[uint64]*function
	sites     []*site
	siteAt    map[Place]*site
	escaped   []uint64 // the code pointers that unknown code may call
	evaluator evaluator
}

type owner struct {
	region  *region
	ends    *region // see [Analysis.endMarker]
	pointer uint64
}

// Analyze follows the pointers of all code that the roots lead to.
func Analyze(ctx context.Context, m *image.Image, code Code, roots Roots) (*Analysis, error) {
	a := newAnalysis(m, code, roots)
	for _, pointer := range slices.Concat(roots.Started, a.listedForStart()) {
		a.start(pointer)
	}
	for _, pointer := range roots.Exported {
		a.outside = append(a.outside, pointer)
		a.callFromOutside(pointer)
	}
	for _, pointer := range roots.Escaped {
		a.escapeAddress(pointer)
	}
	a.escapeSharedData()
	if !a.IsClosed() { // other code may decode them too
		a.solver.Flow(a.decoded, pointsto.Offsets{}, a.solver.Sink())
	}
	// Each of these steps takes the safe side about something that is still unused
	// once all else is known, and may make more of the program live.
	steps := []func() bool{a.startUncalled, a.escapeUnusedData, a.releaseEncoded, a.escapeUnseenTakings, a.widenSites}
	for {
		if err := a.solver.Solve(ctx); err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(steps, func(step func() bool) bool { return step() }) {
			return a, nil
		}
	}
}

func newAnalysis(m *image.Image, code Code, roots Roots) *Analysis {
	convention := &m.Arch.Pointers
	a := &Analysis{
		image: m, code: code, roots: roots, word: int64(m.WordSize), fixed: map[isa.Reg]uint64{},
		passed:         isa.Regs(convention.Args...) | isa.Regs(convention.Hidden...),
		inUnknownTable: map[uint64]bool{}, callables: map[uint64]pointsto.Object{}, funcs: map[uint64]*function{}, siteAt: map[Place]*site{},
	}
	a.resultRegs = [2]isa.Reg{m.Arch.Result, secondResult(m.Arch)}
	for _, r := range convention.Fixed {
		a.fixed[r.Reg], _ = m.Label(r.Symbol)
	}
	a.solver = pointsto.New((*client)(a), m.WordSize)
	a.foreign = a.newObject(pointsto.Foreign, owner{})
	a.decoded = a.solver.NewNode()
	a.evaluator.lifter = &lifter{exprs: exprs{Analysis: a}}
	a.divideData()
	return a
}

func (a *Analysis) newObject(kind pointsto.Kind, of owner) pointsto.Object {
	o := a.solver.NewObject(kind)
	a.owners = append(a.owners, make([]owner, int(o)+1-len(a.owners))...)
	a.owners[o] = of
	return o
}

// A client is an analysis as the solver sees it.
type client Analysis

func (c *client) Fill(o pointsto.Object) {
	if a := (*Analysis)(c); int(o) < len(a.owners) && a.owners[o].region != nil {
		a.fill(a.owners[o].region)
	}
}

func (c *client) Reaches(call int32, target pointsto.Object) {
	a := (*Analysis)(c)
	if target == a.foreign {
		a.sites[call].foreign = true
		a.bindWild(a.sites[call])
	} else {
		a.bind(a.sites[call], a.owners[target].pointer)
	}
}

func (c *client) ReachesWild(call int32) { (*Analysis)(c).bindWild(c.sites[call]) }

func (c *client) Escaped(o pointsto.Object) {
	if a := (*Analysis)(c); o != a.foreign {
		a.escaped = append(a.escaped, a.owners[o].pointer)
		a.callFromOutside(a.owners[o].pointer)
	}
}
