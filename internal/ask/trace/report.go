package trace

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/schema"
)

// A report lists at most this many contradictions, and this many functions in
// each of its lists.
const (
	maxContradictions = 1000
	maxNames          = 100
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
	// Of the addresses UnderUnknown, those Unmatched are the program's own code,
	// which the graph does not explain, and those InHandlers ran for a signal.
	Unmatched  int64 `json:"unmatched,omitempty"`
	InHandlers int64 `json:"in-handlers,omitempty"`
	// OtherThreads counts the threads on which no entry started. Of the
	// addresses Outside, OnOtherThreads are theirs.
	OtherThreads   int   `json:"other-threads,omitempty"`
	OnOtherThreads int64 `json:"on-other-threads,omitempty"`
	// RanOutside names functions of the graph that ran outside the runs of the
	// entries, where no class makes a claim.
	RanOutside []string `json:"ran-outside,omitempty"`
	// Unchecked names functions of the graph that ran under unknown code, by a
	// route that the graph lacks. That is also a contradiction.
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

func (c *Count) add(hit bool) {
	if hit {
		c.Hits++
	} else {
		c.Misses++
	}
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
	NoAccessRan     Kind = "no-access-ran"
	MissingEdge     Kind = "missing-edge"
)

// A Contradiction is something that the run did and the analysis ruled out.
// Its addresses are the program's, without the load bias.
type Contradiction struct {
	Kind Kind `json:"kind"`
	// Function holds the access. For code without one, it is the function that
	// has the nearest access before it.
	Function string `json:"function"`
	File     string `json:"file,omitempty"`
	Line     int    `json:"line,omitempty"`
	// Addr is that of the access, or of the instruction from which a missing
	// edge leads To another.
	Addr      string `json:"addr"`
	To        string `json:"to,omitempty"`
	TraceLine int64  `json:"trace-line"` // of the first time
	Times     int64  `json:"times"`
	// Declaration is the user's setting that the run shows to be untrue, if there is one.
	Declaration string `json:"declaration,omitempty"`
}

// A contradictionKey tells whether a contradiction has been seen before.
type contradictionKey struct {
	kind   Kind
	access int
	jump
	declaration string
}

// Failed reports whether the run contradicts the analysis.
func (r *Report) Failed() bool { return len(r.Contradictions) > 0 }

func hex(addr uint64) string { return fmt.Sprintf("%#x", addr) }

func (p *replay) noteAccess(kind Kind, i int, line int64, declaration string) {
	p.note(contradictionKey{kind, i, jump{from: p.res.Accesses[i].Addr}, declaration}, line)
}

// noteMissingEdge reports a step. It gets the position of an access at one of
// its ends.
func (p *replay) noteMissingEdge(access int, step jump, line int64, declaration string) {
	p.note(contradictionKey{MissingEdge, access, step, declaration}, line)
}

func (p *replay) noteNoAccess(addr uint64, line int64) {
	near := p.graph.blocks[max(p.graph.before(addr), 0)]
	p.note(contradictionKey{NoAccessRan, near.first, jump{from: addr}, ""}, line)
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
	c := Contradiction{
		Kind: key.kind, Function: p.res.Program.Funcs[a.Func].Name, Addr: hex(key.from), TraceLine: line, Times: 1,
		Declaration: key.declaration,
	}
	if key.kind == MissingEdge {
		c.To = hex(key.to)
		if key.from-a.Addr < uint64(a.Size) {
			a = cfg.Access{EdgeRef: a.EdgeRef, Block: a.Block, Addr: key.from, Size: 1}
		}
	}
	if pos := p.res.Program.Pos(a); pos != nil && key.kind != NoAccessRan {
		c.File, c.Line = pos.File, pos.Line
	}
	p.found[key] = len(r.Contradictions)
	r.Contradictions = append(r.Contradictions, c)
}

// A nameList collects the names of functions, each once, in the order in which
// they ran.
type nameList struct {
	names []string
	seen  map[*function]bool
}

func (l *nameList) add(fn *function) {
	if len(l.names) == maxNames || l.seen[fn] {
		return
	}
	if l.seen == nil {
		l.seen = map[*function]bool{}
	}
	l.seen[fn] = true
	l.names = append(l.names, fn.Name)
}

// summarize completes the report once the trace has ended.
func (p *replay) summarize() *Report {
	r := p.report
	r.Bias, r.Classes = hex(p.bias), map[string]Total{}
	r.RanOutside, r.Unchecked = p.ranOutside.names, p.unchecked.names
	for _, t := range p.threads {
		if t != nil && !t.everRan {
			r.OtherThreads++
			r.OnOtherThreads += t.outside
		}
	}
	for _, class := range schema.Classes {
		var total Total
		for i, c := range r.Counts {
			if p.res.Accesses[i].Class == class && c != (Count{}) {
				total = Total{total.Ran + 1, Count{total.Hits + c.Hits, total.Misses + c.Misses}}
			}
		}
		r.Classes[class.String()] = total
	}
	slices.SortStableFunc(r.Contradictions, func(a, b Contradiction) int { return cmp.Compare(a.TraceLine, b.TraceLine) })
	return r
}
