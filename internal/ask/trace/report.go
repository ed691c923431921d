package trace

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/display"
)

// Bounds on what a report lists.
const (
	maxContradictions = 1000
	maxShown          = 20 // in text
	maxUnchecked      = 100
)

// A Report is what a replay found. It marshals as the "trace" object of
// classify's JSON.
type Report struct {
	Bias    string `json:"bias"` // in hexadecimal, like every address here
	Threads int    `json:"threads"`
	Runs    int    `json:"runs"` // times that an entry started
	// Addresses counts those of the trace. Each was Checked against the graph,
	// or lay UnderUnknown code, or Outside the runs of the entries.
	Addresses    int64 `json:"addresses"`
	Checked      int64 `json:"checked"`
	UnderUnknown int64 `json:"under-unknown"`
	Outside      int64 `json:"outside"`
	// Unchecked names functions of the graph that also ran, under unknown
	// code, by a route that the graph lacks.
	Unchecked []string `json:"unchecked,omitempty"`
	// Ambiguous counts steps that fitted no edge, and yet prove nothing: the
	// graph has so many ways through the same addresses that some were not tried.
	Ambiguous int64 `json:"ambiguous,omitempty"`

	// Counts has an element for each of [exact.Result.Accesses].
	Counts []Count `json:"-"`
	// Classes sums Counts by class.
	Classes map[string]Total `json:"classes"`

	// Contradictions is in the order of the trace. Omitted counts the times
	// that others happened, after the list was full.
	Contradictions []Contradiction `json:"contradictions"`
	Omitted        int64           `json:"omitted,omitempty"`
}

// A Count is what an access did.
type Count struct {
	Hits   uint64 `json:"hits"`
	Misses uint64 `json:"misses"`
}

// A Total is what the accesses of one class did.
type Total struct {
	Ran int `json:"ran"` // accesses that ran at all
	Count
}

// A Kind says which claim a run refutes.
type Kind string

const (
	AlwaysHitMissed Kind = "always-hit-missed"
	AlwaysMissHit   Kind = "always-miss-hit"
	OnceMissedTwice Kind = "once-missed-twice"
	UnreachableRan  Kind = "unreachable-ran"
	MissingEdge     Kind = "missing-edge"
)

// A Contradiction is something that the run did and the analysis ruled out.
// Its addresses are the program's, without the load bias.
type Contradiction struct {
	Kind     Kind   `json:"kind"`
	Function string `json:"function"`
	File     string `json:"file,omitempty"`
	Line     int    `json:"line,omitempty"`
	// Addr is that of the access, or of the instruction from which a missing
	// edge leads To another.
	Addr      string `json:"addr"`
	To        string `json:"to,omitempty"`
	TraceLine int64  `json:"trace-line"` // of the first time
	Times     int64  `json:"times"`
}

type contradictionKey struct {
	kind   Kind
	access int
	jump
}

// Failed reports whether the run contradicts the analysis.
func (r *Report) Failed() bool { return len(r.Contradictions) > 0 }

func hex(addr uint64) string { return fmt.Sprintf("%#x", addr) }

func (p *replay) noteAccess(kind Kind, i int, line int64) {
	p.note(contradictionKey{kind, i, jump{from: p.res.Accesses[i].Addr}}, line)
}

func (p *replay) noteMissingEdge(b *block, from, to uint64, line int64) {
	i := b.first
	for i+1 < b.end && p.res.Accesses[i+1].Addr <= from {
		i++
	}
	p.note(contradictionKey{MissingEdge, i, jump{from, to}}, line)
	targets := p.graph.starts[to]
	if len(targets) > 0 && !slices.ContainsFunc(targets, func(b *block) bool { return p.res.Accesses[b.first].Class != exact.Unreachable }) {
		p.noteAccess(UnreachableRan, targets[0].first, line)
	}
}

func (p *replay) note(key contradictionKey, line int64) {
	r := p.report
	if i, ok := p.found[key]; ok {
		r.Contradictions[i].Times++
		return
	}
	if len(r.Contradictions) == maxContradictions {
		r.Omitted++
		return
	}
	a := p.res.Accesses[key.access].Access
	c := Contradiction{Kind: key.kind, Function: p.res.Program.Funcs[a.Func].Name, Addr: hex(key.from), TraceLine: line, Times: 1}
	if key.kind == MissingEdge {
		c.To = hex(key.to)
		a = cfg.Access{EdgeRef: a.EdgeRef, Block: a.Block, Addr: key.from, Size: 1}
	}
	if pos := p.res.Program.Pos(a); pos != nil {
		c.File, c.Line = pos.File, pos.Line
	}
	p.found[key] = len(r.Contradictions)
	r.Contradictions = append(r.Contradictions, c)
}

func (p *replay) noteUnchecked(fn *function) {
	if r := p.report; !fn.unchecked && len(r.Unchecked) < maxUnchecked {
		fn.unchecked = true
		r.Unchecked = append(r.Unchecked, fn.Name)
	}
}

var classes = []exact.Class{exact.AlwaysHit, exact.AlwaysMiss, exact.DefinitelyUnknown, exact.Unreachable, exact.Undecided}

func (p *replay) summarize() *Report {
	r := p.report
	r.Bias, r.Classes = hex(p.bias), map[string]Total{}
	for _, class := range classes {
		var total Total
		for i, c := range r.Counts {
			if p.res.Accesses[i].Class == class && c != (Count{}) {
				total = Total{total.Ran + 1, Count{total.Hits + c.Hits, total.Misses + c.Misses}}
			}
		}
		r.Classes[class.String()] = total
	}
	slices.SortStableFunc(r.Contradictions, func(a, b Contradiction) int { return int(a.TraceLine - b.TraceLine) })
	return r
}

// WriteText writes the totals and the contradictions.
func (r *Report) WriteText(w io.Writer) error {
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "trace: addresses: %d checked, %d under unknown code, %d outside the entries\n",
		r.Checked, r.UnderUnknown, r.Outside)
	if r.Bias != hex(0) {
		fmt.Fprintf(out, "trace: load bias %s\n", r.Bias)
	}
	if r.Threads > 1 {
		fmt.Fprintf(out, "trace: %d threads, each with a cache of its own\n", r.Threads)
	}
	const row = "  %-18s %12v %12v %12v\n"
	fmt.Fprintf(out, row, "class", "accesses run", "hits", "misses")
	for _, class := range classes {
		if t := r.Classes[class.String()]; t.Ran > 0 {
			fmt.Fprintf(out, row, class, t.Ran, t.Hits, t.Misses)
		}
	}
	if len(r.Unchecked) > 0 {
		var names []string
		for _, name := range r.Unchecked[:min(len(r.Unchecked), 5)] {
			names = append(names, display.Name(name))
		}
		if len(names) < len(r.Unchecked) {
			names = append(names, "and more")
		}
		fmt.Fprintf(out, "trace: also ran unchecked, by a route that the graph lacks: %s\n", strings.Join(names, ", "))
	}
	if r.Ambiguous > 0 {
		fmt.Fprintf(out, "trace: could not judge %s: edges of the graph overlap\n", display.Count(int(r.Ambiguous), "step"))
	}
	r.writeContradictions(out)
	return out.Flush()
}

func (r *Report) writeContradictions(out io.Writer) {
	if !r.Failed() {
		fmt.Fprintln(out, "trace: no contradictions")
		return
	}
	shown := r.Contradictions[:min(len(r.Contradictions), maxShown)]
	for _, c := range shown {
		fmt.Fprintln(out, c)
	}
	total := display.Count(len(r.Contradictions), "contradiction")
	if r.Omitted > 0 {
		total = "over " + total
	}
	if len(shown) < len(r.Contradictions) {
		total += fmt.Sprintf(", of which the first %d are shown", len(shown))
	}
	fmt.Fprintf(out, "trace: %s: the run is of another build, or broke an assumption, or the analysis is wrong\n", total)
}

// String returns the contradiction as one line of text.
func (c Contradiction) String() string {
	var what string
	switch c.Kind {
	case AlwaysHitMissed:
		what = "the always-hit access at " + c.Addr + " missed"
	case AlwaysMissHit:
		what = "the always-miss access at " + c.Addr + " hit"
	case OnceMissedTwice:
		what = "the access at " + c.Addr + ", which can miss only once, missed again"
	case UnreachableRan:
		what = "the unreachable access at " + c.Addr + " ran"
	case MissingEdge:
		what = "the run went from " + c.Addr + " to " + c.To + ", and the graph has no such edge"
	}
	where := display.Name(c.Function)
	if c.File != "" {
		where = (&cfg.Pos{File: c.File, Line: c.Line}).String() + ": " + where
	}
	when := fmt.Sprintf("line %d of the trace", c.TraceLine)
	if c.Times > 1 {
		when = fmt.Sprintf("%d times, first at %s", c.Times, when)
	}
	return fmt.Sprintf("%s: %s (%s)", display.Text(where), what, when)
}
