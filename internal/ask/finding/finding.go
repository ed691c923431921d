// Package finding defines what a check reports. Every question that finds
// something to act on adds a [Finding] to a [Report], and every output format
// reads that one type. The package holds the data, its order, and the phrases that
// several questions' messages share. It analyses nothing.
package finding

import (
	"context"
	"fmt"
	"strconv"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/base/display"
)

// Kinds of [Report].
const (
	KindCheck = "check"
	KindDiff  = "diff" // its findings are only what changed
)

// A Report is the outcome of a check, or of a comparison of two results.
type Report struct {
	schema.Header
	Kind string `json:"kind"`
	// Unknown is set if hotspots that rest only on unknown code are reported.
	Unknown bool `json:"unknown_code,omitempty"`
	// Profiled is set if a profile ranked the hotspots and dropped cold loops.
	Profiled bool    `json:"profiled,omitempty"`
	Summary  Summary `json:"summary"`
	// Notes says, a sentence each, what could not be looked at.
	Notes []string `json:"notes"`
	// Findings has the worst first.
	Findings []Finding `json:"findings"`

	// DirectiveFiles lists the files that have directives, as positions name them.
	DirectiveFiles []string `json:"-"`
}

// Add adds a finding.
func (r *Report) Add(f Finding) { r.Findings = append(r.Findings, f) }

// Notef adds a note.
func (r *Report) Notef(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// A Summary counts what was looked at, and what was left out of the findings.
type Summary struct {
	Loops       int `json:"loops"`        // reachable loops and recursions
	Folded      int `json:"folded"`       // loops whose cause is reported at a loop inside them
	UnknownOnly int `json:"unknown_only"` // loops that miss again only because of unknown code
	Cold        int `json:"cold"`         // loops that the profile dropped
	Ignored     int `json:"ignored"`      // findings under an ignore directive
	Held        int `json:"directives_held"`
	Skipped     int `json:"directives_skipped"`  // in code that was not compiled for this platform
	Unchanged   int `json:"unchanged,omitempty"` // findings that the baseline has too
}

// A Finding is one thing to act on. Its strings come from the input, and must
// be escaped for wherever they are shown.
type Finding struct {
	Rule Rule `json:"rule"`
	Place
	// Function is the symbol that holds the code, as the input spells it.
	Function string `json:"function,omitempty"`
	// Message is one line. It has the gist and the main figures.
	Message string `json:"message"`
	// Details has further lines for people, such as the overfull sets.
	Details []string `json:"details,omitempty"`
	Hotspot *Hotspot `json:"hotspot,omitempty"`
	// Guesses lists widely guessed calls, if the finding does not hold without their targets.
	Guesses []Guess `json:"guesses,omitempty"`
	// Count is the lines found by a broken //cachevet:lines, or a function's
	// undecided accesses.
	Count int `json:"count,omitempty"`
	// Policies has a verdict for each policy, if all were checked.
	Policies []Verdict `json:"policies,omitempty"`

	// Anchor is the loop's or directive's own text, and Ordinal its number
	// among the function's loops, as in "2/3". Neither changes when lines or
	// addresses move.
	Anchor  string `json:"anchor,omitempty"`
	Ordinal string `json:"ordinal,omitempty"`
	// Fingerprint is distinct within a report, and as stable as Anchor.
	Fingerprint string `json:"fingerprint"`
	// Change is set in a comparison.
	Change Change `json:"change,omitempty"`

	// Evidence is nil if the finding claims no miss. It may be nil for a hotspot
	// that counting has proved; see [Finding.Prove].
	Evidence *Evidence `json:"-"`

	// FindEvidence looks for the evidence of such a hotspot.
	FindEvidence func(context.Context) (*Evidence, error) `json:"-"`
}

// Prove looks for the evidence of a hotspot that counting has proved, which
// takes the engine and up to the budget of one set. It may find none. It does
// nothing to other findings.
func (f *Finding) Prove(ctx context.Context) (err error) {
	if f.FindEvidence != nil {
		f.Evidence, err = f.FindEvidence(ctx)
		f.FindEvidence = nil
	}
	return err
}

// MaxProofs is how many counted hotspots [Report.Prove] takes on.
const MaxProofs = 10

// Prove calls [Finding.Prove] for the worst few hotspots that counting has
// proved. It returns a note on those that are left without evidence, or "".
func (r *Report) Prove(ctx context.Context) (note string, err error) {
	counted, without := 0, 0
	for i := range r.Findings {
		f := &r.Findings[i]
		if f.Hotspot == nil || !f.Hotspot.AtLeast || f.Change == Fixed {
			continue
		}
		counted++
		if counted <= MaxProofs && err == nil {
			err = f.Prove(ctx)
		}
		if f.Evidence == nil {
			without++
		}
	}
	if without > 0 {
		note = "To bound the work, no path is given for " + display.Count(without, "large hotspot") +
			" that counting lines has proved."
	}
	return note, err
}

// A Place is a position in a source file. What is unknown is zero.
type Place struct {
	File string `json:"file,omitempty"`
	Line int    `json:"line,omitempty"`
	Col  int    `json:"column,omitempty"`
}

// PlaceOf returns the place of pos, which may be nil.
func PlaceOf(pos *cfg.Pos) Place {
	if pos == nil {
		return Place{}
	}
	return Place{pos.File, pos.Line, pos.Col}
}

// String returns "file:line:column", or as much of that as is known.
func (p Place) String() string {
	switch {
	case p.File == "":
		return "-"
	case p.Line == 0:
		return p.File
	case p.Col == 0:
		return p.File + ":" + strconv.Itoa(p.Line)
	}
	return p.File + ":" + strconv.Itoa(p.Line) + ":" + strconv.Itoa(p.Col)
}

// A Hotspot holds the figures of a loop in which a fetch can miss repeatedly.
type Hotspot struct {
	Recursion bool `json:"recursion,omitempty"`
	// Every is how many lines are proved to miss on every round after the first.
	// Every+May lines miss twice in one stay on some path, and for Undecided more
	// the budget ran out.
	Every     int `json:"every_round"`
	May       int `json:"may_miss"`
	Undecided int `json:"undecided"`
	// AtLeast is set if Every and Every+May are lower bounds, from counting the
	// lines in overfull sets.
	AtLeast bool `json:"at_least,omitempty"`
	// Footprint counts the lines of the loop and its callees.
	Footprint int `json:"footprint"`
	// Overfull counts the sets with more of those lines than ways.
	Overfull int `json:"overfull"`
	// Sets lists the sets in which lines miss again, the fullest first.
	Sets []SetLoad `json:"sets"`
	// Evictors lists the functions with the most lines in those sets.
	Evictors []Evictor `json:"evictors"`
	// Unknown is set if the loop runs unknown code.
	Unknown bool `json:"unknown_code,omitempty"`
	// WithoutGuesses is set if the loop makes guessed calls, whose targets the figures
	// and the evidence leave out.
	WithoutGuesses bool `json:"without_guesses,omitempty"`
	// Share is the part of the profile's time spent in the loop, from 0 to 1.
	Share float64 `json:"share,omitempty"`
}

// A SetLoad says how many lines of a loop compete for one set.
type SetLoad struct {
	Set   int `json:"set"`
	Lines int `json:"lines"`
}

// An Evictor is a function with lines in the sets where a loop misses.
type Evictor struct {
	Function string `json:"function"`
	Place
	Lines int `json:"lines"`
}

// A Verdict is what one policy makes of a loop or a directive.
type Verdict struct {
	Policy  cachemodel.Policy `json:"policy"`
	Outcome Outcome           `json:"outcome"`
	Every   int               `json:"every_round,omitempty"`
	May     int               `json:"may_miss,omitempty"`
}

// An Outcome is the gist of a [Verdict].
type Outcome string

const (
	Clean     Outcome = "clean"   // of a loop: nothing misses twice in one stay
	Hot       Outcome = "hotspot" // of a loop
	Folded    Outcome = "folded"  // of a loop: its cause is reported further in
	Holds     Outcome = "holds"   // of a directive
	Broken    Outcome = "broken"  // of a directive
	Undecided Outcome = "undecided"
)

// A Change says how a finding differs from the baseline.
type Change string

const (
	New    Change = "new"
	Worse  Change = "worse"
	Better Change = "better"
	Fixed  Change = "fixed"
)

// Evidence says where to ask for a path that shows a finding.
type Evidence struct {
	// Result may be that of a copy of the program in which unknown code does
	// nothing. The copy has the same functions, edges and accesses.
	Result *exact.Result
	// Access misses twice in one stay in Scope, or just misses if that is nil.
	Scope  *exact.Scope
	Access int
	// Repeats lists all the accesses that were found to do so.
	Repeats []int
}
