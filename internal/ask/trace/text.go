package trace

import (
	"bufio"
	"fmt"
	"io"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/base/display"
)

// The text shows this many contradictions, and this many functions of a list.
const (
	maxShown      = 20
	maxShownNames = 5
)

// WriteText writes the totals, what was left unchecked, and the contradictions.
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
	for _, class := range schema.Classes {
		if t := r.Classes[class.String()]; t.Ran > 0 {
			fmt.Fprintf(out, row, class, t.Ran, t.Hits, t.Misses)
		}
	}
	r.writeUnchecked(out)
	r.writeContradictions(out)
	return out.Flush()
}

// writeUnchecked says which parts of the run were not held against the graph.
func (r *Report) writeUnchecked(out io.Writer) {
	say := func(when bool, format string, args ...any) {
		if when {
			fmt.Fprintf(out, "trace: "+format+"\n", args...)
		}
	}
	say(r.RanOutside != nil, "not checked: what ran outside the entries, in %s", someNames(r.RanOutside))
	say(r.OtherThreads > 0, "not checked: %s on which no entry started (addresses: %d)",
		display.Count(r.OtherThreads, "thread"), r.OnOtherThreads)
	say(r.InHandlers > 0, "not checked, and kept out of the cache: signal handlers (addresses: %d)", r.InHandlers)
	say(r.Ambiguous > 0, "could not judge %s: edges of the graph overlap", display.Count(int(r.Ambiguous), "step"))
	say(r.Unchecked != nil, "ran by a route that the graph lacks: %s", someNames(r.Unchecked))
	claims := r.Classes[exact.AlwaysHit.String()].Ran + r.Classes[exact.AlwaysMiss.String()].Ran
	say(claims == 0 && !r.Failed(), "no always-hit or always-miss access ran, so neither class was put to the test")
}

// someNames lists the first few functions of a list, which may itself be cut.
func someNames(symbols []string) string {
	var names []string
	for _, symbol := range symbols {
		names = append(names, display.Name(symbol))
	}
	text := display.Some(names, maxShownNames)
	if len(names) == maxNames {
		text += " at least"
	}
	return text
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
	if untrue := r.untrue(); untrue != nil {
		fmt.Fprintf(out, "trace: %s: the run contradicts what was declared with %s\n",
			total, display.Text(display.Some(untrue, maxShownNames)))
		return
	}
	fmt.Fprintf(out, "trace: %s: the run is of another build, or broke an assumption, or the analysis is wrong\n", total)
}

// untrue lists the declarations that the run contradicts.
func (r *Report) untrue() []string {
	var all []string
	for _, c := range r.Contradictions {
		if c.Declaration != "" && !slices.Contains(all, c.Declaration) {
			all = append(all, c.Declaration)
		}
	}
	return all
}

// String returns the contradiction as one line of text.
func (c Contradiction) String() string {
	where := display.Name(c.Function)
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
	case NoAccessRan:
		where, what = "near "+where, "the code at "+c.Addr+" ran, and the graph has no access for it"
	case MissingEdge:
		what = "the run went from " + c.Addr + " to " + c.To + ", and the graph has no such edge"
	}
	if c.Declaration != "" {
		what += ", so " + display.Text(c.Declaration) + " is not true of this run"
	}
	if c.File != "" {
		where = (&cfg.Pos{File: c.File, Line: c.Line}).String() + ": " + where
	}
	when := fmt.Sprintf("line %d of the trace", c.TraceLine)
	if c.Times > 1 {
		when = fmt.Sprintf("%d times, first at %s", c.Times, when)
	}
	return fmt.Sprintf("%s: %s (%s)", display.Text(where), what, when)
}
