// Package declare changes a program graph as the user's declarations say. They
// state what no analysis can know, and are taken on trust.
//
// The changes are made to the finished graph, so a declaration means the same for
// every kind of input. No fetch is removed: the code that a declaration rules out
// stays in the graph, where no path gets to it. For example, if abort is never
// called, then
//
//	if (n < 0) { puts("negative"); abort(); }
//
// loses the branch that leads to puts, and the accesses of both calls are unreachable.
package declare

import (
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// Declarations holds the user's words for each kind of declaration.
type Declarations struct {
	// Harmless names unknown code that returns, calls nothing back and leaves the cache alone.
	Harmless []string
	// NoReturn and NeverCalled name functions of the program, or unknown code.
	NoReturn, NeverCalled []string
	// Runs holds the recorded runs whose targets the indirect calls keep to.
	Runs []*Run
}

// Effects says what the declarations have done to a graph. A replay uses it to tell
// which declaration a run contradicts. Each is written as its flag, such as
// "-harmless memcpy".
type Effects struct {
	// Harmless holds the Skip edges that were unknown code.
	Harmless map[cfg.EdgeRef]string
	// Excluded holds the addresses of the blocks to which a way was removed.
	Excluded map[uint64]string
	// Unmatched lists the declarations that match nothing.
	Unmatched []*Mismatch
	// Warnings says what the user should know of the changes.
	Warnings []string
}

// A Mismatch is the error of a declaration that matches nothing.
type Mismatch struct{ Flag, Name, Why string }

func (m *Mismatch) Error() string { return fmt.Sprintf("%s %s: %s", m.Flag, m.Name, m.Why) }

// An editor applies declarations to one graph.
type editor struct {
	*Effects
	graph *cfg.Program
	// unknown lists the edges that were unknown code in the input, by their names.
	unknown map[string][]cfg.EdgeRef
}

// Apply changes g as d says, and adds each declaration to its assumptions. It fails
// if the declarations leave no run at all.
func Apply(g *cfg.Program, d Declarations) (*Effects, error) {
	effects := &Effects{Harmless: map[cfg.EdgeRef]string{}, Excluded: map[uint64]string{}}
	if len(d.Harmless)+len(d.NoReturn)+len(d.NeverCalled)+len(d.Runs) == 0 {
		return effects, nil
	}
	if err := g.Validate(); err != nil {
		return nil, err
	}
	for _, f := range g.Funcs {
		f.Edges = slices.Clone(f.Edges) // a front end may keep the edges for its listing
	}
	ed := &editor{Effects: effects, graph: g}
	ed.keepToRuns(d.Runs)
	ed.unknown = UnknownCode(g)
	ed.declareNoReturn(distinct(d.NoReturn))
	if err := ed.declareNeverCalled(distinct(d.NeverCalled)); err != nil {
		return nil, err
	}
	ed.declareHarmless(distinct(d.Harmless))
	return effects, nil
}

func distinct(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }

func (ed *editor) assume(format string, args ...any) {
	ed.graph.Assumptions = append(ed.graph.Assumptions, fmt.Sprintf(format, args...))
}

func (ed *editor) mismatch(flag, name, why string) {
	ed.Unmatched = append(ed.Unmatched, &Mismatch{flag, name, why})
}

// newNode adds a node to f, with a name of its own if the others have names.
func newNode(f *cfg.Func) cfg.Node {
	if f.NodeNames != nil {
		name := fmt.Sprint("cut", f.Nodes)
		for slices.Contains(f.NodeNames, name) {
			name += "'"
		}
		f.NodeNames = append(slices.Clip(f.NodeNames), name)
	}
	return f.NewNode()
}
