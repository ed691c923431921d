// Package value finds where the indirect jumps and calls of one function go,
// and which addresses it computes.
//
// One pass over the blocks, in reverse postorder, gives every register a
// symbolic expression, as in SSA form, and collects the bounds that branches
// put on expressions. A register that a loop may write becomes a merge at the
// loop's head, so no fixed point is needed. A target is then evaluated on
// demand, as a set of numbers, through merges and read-only memory.
//
// [Analysis.Targets] is sound if callees keep the registers that the ABI tells
// them to, and nothing else writes a variable between its check and its use.
// The other queries are inferences from the shapes that compilers emit, which
// their callers must check and report.
package value

import (
	"encoding/binary"
	"slices"

	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A Block is instructions of which only the last may transfer control.
type Block struct {
	Insts []isa.Inst
}

// An Edge is a way from one block to another.
type Edge struct {
	From, To int32
	// Skipped is set on the way on which From's last instruction, a
	// conditional transfer, does nothing.
	Skipped bool
}

// An Analysis holds the values of one function. It can be used for another.
type Analysis struct {
	image  *image.Image
	word   uint64
	little bool

	preserved isa.RegSet
	blocks    []Block
	edges     []Edge
	into      digraph.Graph // from a block to the indexes of its edges
	outs      [][2]state    // by block, at its end; the second where Skipped
	targets   []id          // by block, for an indirect transfer
	order     []int32
	done      []bool
	isRoot    []bool

	exprs     []expr
	ids       map[expr]id
	constants []uint64
	distances []uint64
	stores    []cell
	storers   []storer
	frames    []id // the addresses at which a pointer into the stack is stored

	// Answers to queries, which are nil until one is asked.
	stored  map[id][]id // stores by address
	origins map[originKey][]source
	groups  groups
	built   map[building][]uint64 // see pieces
	halves  map[uint64][]uint64   // see piecesOrHalves
}

// New returns an analysis of code in m.
func New(m *image.Image) *Analysis {
	return &Analysis{image: m, word: m.Mask(), little: m.Order == binary.ByteOrder(binary.LittleEndian)}
}

// Run analyses a function whose callees keep the preserved registers. Nothing
// is known at the start of its roots, from which all blocks can be reached.
func (a *Analysis) Run(blocks []Block, edges []Edge, roots []int32, preserved isa.RegSet) {
	n := len(blocks)
	a.blocks, a.edges, a.preserved = blocks, edges, preserved
	a.exprs = append(a.exprs[:0], expr{kind: input, bits: a.word}, expr{kind: unknown, bits: a.word})
	a.constants, a.distances, a.stores, a.frames = a.constants[:0], a.distances[:0], a.stores[:0], a.frames[:0]
	a.stored, a.origins, a.built, a.halves = nil, nil, nil, nil
	a.storers = a.storers[:0]
	if len(a.ids) > 1024 || a.ids == nil { // clearing takes as long as a map ever was
		a.ids = make(map[expr]id, 256)
	}
	clear(a.ids)
	a.outs = slices.Grow(a.outs[:0], n)[:n]
	a.targets, a.done, a.isRoot = make([]id, n), make([]bool, n), make([]bool, n)
	for _, b := range roots {
		a.isRoot[b] = true
	}
	forward, backward := make([]digraph.Arc, len(edges)), make([]digraph.Arc, len(edges))
	for i, e := range edges {
		forward[i], backward[i] = digraph.Arc{From: e.From, To: e.To}, digraph.Arc{From: e.To, To: int32(i)}
	}
	a.into = digraph.New(n, backward)
	g := digraph.New(n, forward)
	order := postorder(g, roots)
	slices.Reverse(order)
	a.order = order
	loops := a.newLoops(order)
	for _, b := range order {
		a.enter(&a.outs[b][0], b, loops)
		a.runBlock(b)
		a.done[b] = true
	}
	a.groups.reset(len(a.exprs))
}

// Order returns the function's blocks in reverse postorder.
func (a *Analysis) Order() []int32 { return a.order }

func postorder(g digraph.Graph, roots []int32) []int32 {
	order, seen := make([]int32, 0, g.Len()), make([]bool, g.Len())
	for stack := [][]int32{roots}; ; {
		top := &stack[len(stack)-1]
		switch {
		case len(*top) > 0 && seen[(*top)[0]]:
			*top = (*top)[1:]
		case len(*top) > 0:
			seen[(*top)[0]] = true
			stack = append(stack, g.Out((*top)[0]))
		case len(stack) == 1:
			return order
		default:
			stack = stack[:len(stack)-1]
			order = append(order, stack[len(stack)-1][0])
		}
	}
}

func isCall(in *isa.Inst) bool { return in.Flow == isa.Call || in.Flow == isa.CallIndirect }

// out returns the state on an edge.
func (a *Analysis) out(edge int32) *state {
	if e := a.edges[edge]; e.Skipped {
		return &a.outs[e.From][1]
	}
	return &a.outs[a.edges[edge].From][0]
}

// enter sets s to the state at the start of block b.
func (a *Analysis) enter(s *state, b int32, l *loops) {
	sp := a.image.Arch.SP
	*s = state{}
	var differ isa.RegSet
	first, closes := !a.isRoot[b], false
	for _, e := range a.into.Out(b) {
		switch other := a.out(e); {
		case !a.done[a.edges[e].From]:
			closes = true
		case first:
			*s, first = *other, false
		default:
			differ |= s.meet(other)
		}
	}
	if closes {
		// Only alloca moves the stack pointer in a loop, and then nothing is
		// kept at an offset from it.
		writes, natural := l.headedBy(b)
		differ |= writes &^ isa.Regs(sp)
		if s.cells = [len(s.cells)]cell{}; !natural {
			s.facts = facts{}
		}
	}
	for r := isa.First; r < isa.NumRegs; r++ {
		if differ.Has(r) {
			s.regs[r] = a.fresh(expr{kind: merge, size: uint8(r), c: uint64(b), bits: a.word})
		}
	}
	a.read(s, isa.R(sp))
}

// meet keeps what other knows too, and returns the registers that differ.
func (s *state) meet(other *state) (differ isa.RegSet) {
	for r := isa.First; r < isa.NumRegs; r++ {
		if x, y := s.regs[r], other.regs[r]; x <= anyNumber && y <= anyNumber {
			s.regs[r] = max(x, y)
		} else if x != y {
			differ |= 1 << r
		}
	}
	for i, f := range s.facts {
		if g, ok := other.facts.find(f.of); ok {
			s.facts[i] = fact{f.of, min(f.lo, g.lo), max(f.hi, g.hi)}
		} else {
			s.facts[i] = fact{}
		}
	}
	s.keepCells(other)
	return differ
}

func (a *Analysis) runBlock(b int32) {
	s, insts := &a.outs[b][0], a.blocks[b].Insts
	for i := range insts {
		in := &insts[i]
		if in.Flow == isa.Next {
			a.step(s, in)
			continue
		}
		if in.Cond.Rel != isa.Always {
			a.read(s, in.Cond.A) // both ways must know them by one name
			a.read(s, in.Cond.B)
			skipped := &a.outs[b][1]
			*skipped = *s
			a.assume(skipped, in.Cond, false)
			skipped.clobber(in.Clobbers)
			a.assume(s, in.Cond, true)
		}
		a.run(s, in)
		if a.targets[b] = s.regs[isa.PC]; isCall(in) {
			a.call(s)
		}
	}
}
