// Package cfg is the program graph: what every input is turned into, and
// what every analysis reads.
//
// A [Program] is a set of functions. Each is a graph whose edges fetch code,
// call a function or do nothing. Every path counts as feasible, and a return
// goes back to its own call. The graph does not depend on a cache:
// [Program.Accesses] cuts its fetches into lines.
package cfg

import (
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel"
)

// A Program is a set of functions, some of which are entries.
type Program struct {
	Funcs []*Func
	// Entries lists where runs start. Each starts from the cache's initial
	// state.
	Entries []FuncID
	Layout  Layout
	// Assumptions says, a sentence each, what must hold for the graph to be
	// true of the code.
	Assumptions []string
	// Gaps lists the source code whose positions are missing or incomplete.
	Gaps []Gap
	// Code lists the memory that holds the program's own code, whether or not an
	// edge fetches it, in ascending order and without overlaps. Unknown code lies
	// elsewhere. No class depends on it, and it is nil where a front end has none
	// to give: it lets a recorded run show that the graph has left code out.
	Code []Range
	// Sites lists the indirect calls, whether or not they can run.
	Sites []Site
}

// A Range is the Size bytes from Addr.
type Range struct{ Addr, Size uint64 }

// A Gap says that the positions of some source code cannot be relied on, because
// debug information is missing, stale or damaged.
type Gap struct {
	// Files lists the source files concerned. It is nil if they are not known.
	Files []string
	// Lines, if not nil, limits the gap to these lines, which are ascending.
	Lines []int
	// Stripped says that the input was stripped of all its debug information, which
	// is in no file at hand.
	Stripped bool
	// Why is a clause that names the cause, such as "a.dwo was not found".
	Why string
}

// A Layout says where a program's addresses come from.
type Layout string

const (
	Given    Layout = "given"    // written in a .graph file
	Machine  Layout = "machine"  // read from machine code
	Estimate Layout = "estimate" // made up by a size model
)

// A FuncID is an index into [Program.Funcs].
type FuncID int32

// A Node is a point in one function, from 0 to [Func.Nodes]-1.
type Node int32

// A Func is one function's graph.
type Func struct {
	Name string // the symbol, as the input spells it
	Pos  *Pos   // of the declaration; may be nil
	// Aliases lists the symbols that the input has for this code, which may include Name.
	Aliases []string
	// Synthetic marks glue that is no function of the input, such as a
	// choice among an indirect call's targets.
	Synthetic bool

	Nodes int
	Start Node
	// Exits lists the nodes from which the function may return. They may have
	// edges too. A function without any never returns.
	Exits []Node
	Edges []Edge

	// NodeNames holds a name for each node, or is nil.
	NodeNames []string
	// Listing, if not nil, returns the function's instructions by address.
	Listing func() []Instr
}

// NewNode adds a node to f.
func (f *Func) NewNode() Node {
	f.Nodes++
	return Node(f.Nodes - 1)
}

// NodeName returns the name of n, or its number if nodes have no names.
func (f *Func) NodeName(n Node) string {
	if int(n) < len(f.NodeNames) {
		return f.NodeNames[n]
	}
	return strconv.Itoa(int(n))
}

// A Kind says what an edge does.
type Kind uint8

const (
	// Skip does nothing.
	Skip Kind = iota
	// Fetch runs a basic block: it fetches the block called Name if that is
	// set, and otherwise the Size bytes from Addr, in order.
	Fetch
	// Call runs Callee, and goes on if that returns.
	Call
	// Unknown runs unknown code, which returns and leaves the cache in any
	// legal state.
	Unknown
)

// An Edge is one step of a function.
type Edge struct {
	From, To Node
	Kind     Kind
	Callee   FuncID // for Call
	Addr     uint64 // for Fetch
	Size     uint32 // for Fetch
	// Name is a Fetch's named block ("a", or "b@3" for one in set 3), or what
	// an Unknown calls, if that has a name.
	Name string
	Pos  *Pos // may be nil
	// Spans gives the positions of a Fetch's bytes, by ascending offset. With
	// none, they all have Pos.
	Spans []Span
}

// A Span gives a position to a fetch's bytes from Addr+Offset up to the next
// span.
type Span struct {
	Offset uint32
	Pos    *Pos // nil for code that has no source
}

// A Pos is a place in a source file. Positions are shared and never changed.
type Pos struct {
	File      string
	Line, Col int // from 1; 0 if unknown
	// For inlined code, Func names the function that was inlined, and Caller
	// is the place of the call that it replaced.
	Func   string
	Caller *Pos
}

// String returns "file:line", or "-" for nil.
func (p *Pos) String() string {
	switch {
	case p == nil:
		return "-"
	case p.Line == 0:
		return p.File
	}
	return p.File + ":" + strconv.Itoa(p.Line)
}

// An Instr is one machine or IR instruction, for display.
type Instr struct {
	Addr uint64
	Size uint32
	Text string
	Pos  *Pos
}

// An EdgeRef names one edge of a program.
type EdgeRef struct {
	Func FuncID
	Edge int32 // index into Func.Edges
}

// Edge returns the edge that ref names.
func (p *Program) Edge(ref EdgeRef) *Edge { return &p.Funcs[ref.Func].Edges[ref.Edge] }

// NamedBlock returns the block that a name such as "a" or "b@3" stands for.
// "a" and "a@0" are one block; "a@1" is another.
func NamedBlock(name string) cachemodel.Block {
	if at := strings.LastIndexByte(name, '@'); at > 0 {
		if set, err := strconv.ParseUint(name[at+1:], 10, 31); err == nil {
			return cachemodel.Block{Name: name[:at], Set: int(set)}
		}
	}
	return cachemodel.Block{Name: name}
}
