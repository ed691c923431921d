package calls

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/base/display"
	evidence "github.com/cachevet/cachevet/internal/program/calls"
)

// maxNamed is the number of a call's targets that the text names.
const maxNamed = 8

// bases says what each basis means, from the weakest to the strongest.
var bases = []struct {
	evidence.Basis
	meaning string
}{
	{evidence.Taken, "any function whose address is taken"},
	{evidence.Types, "the functions whose types fit"},
	{evidence.Flow, "the functions whose addresses can flow there"},
	{evidence.Recorded, "the functions that a recorded run called"},
	{evidence.User, "the functions that -targets names"},
	{evidence.Constant, "the functions that the code or its read-only data spells out"},
}

// WriteText writes the calls for people, the most costly first.
func (d *Document) WriteText(w io.Writer) {
	if len(d.Calls) == 0 {
		fmt.Fprintln(w, "No indirect call can run.")
		return
	}
	d.writeSummary(w)
	calls := slices.Clone(d.Calls)
	slices.SortStableFunc(calls, func(a, b Call) int {
		return cmp.Or(cmp.Compare(b.Cost, a.Cost), cmp.Compare(len(b.Targets), len(a.Targets)))
	})
	for i, c := range calls {
		switch {
		case i == 0 && c.Cost > 0:
			fmt.Fprint(w, "\nCalls that cost precision, the most costly first:\n")
		case c.Cost == 0 && (i == 0 || calls[i-1].Cost > 0):
			fmt.Fprint(w, "\nSettled calls:\n")
		}
		c.writeText(w)
	}
	fmt.Fprint(w, "\nassumptions:\n")
	for _, a := range d.Assumptions {
		fmt.Fprint(w, display.Wrap(display.Text(a), "  - ", "    "))
	}
}

func (d *Document) writeSummary(w io.Writer) {
	count, unknown := map[string]int{}, 0
	for _, c := range d.Calls {
		count[c.Basis]++
		if c.Unknown {
			unknown++
		}
	}
	fmt.Fprintf(w, "%s, of which %d may reach unknown code:\n", display.Count(len(d.Calls), "indirect call"), unknown)
	width := len(fmt.Sprint(len(d.Calls)))
	for _, b := range bases {
		if n := count[b.String()]; n > 0 {
			fmt.Fprintf(w, "  %*d  %-8s  %s\n", width, n, b, b.meaning)
		}
	}
}

func (c *Call) writeText(w io.Writer) {
	place, kind := c.Addr, "call"
	if c.Line > 0 {
		place = display.Text(c.site.Pos.String()) + ": " + c.Addr
	}
	if c.Tail {
		kind = "tail call"
	}
	fmt.Fprintf(w, "\n%s: %s in %s", place, kind, display.Name(c.Function))
	if c.Loops > 0 && c.Cost > 0 {
		fmt.Fprintf(w, ", during %s", display.Count(c.Loops, "loop"))
	}
	fmt.Fprintf(w, "\n  %s: %s\n", c.Basis, c.describeTargets())
	if c.Cost > 0 {
		fmt.Fprintf(w, "  to settle it: -targets %s\n", shellWord(display.Text(c.key)+"=FUNCTION,..."))
	}
}

func (c *Call) describeTargets() string {
	if len(c.Targets) == 0 && c.Unknown {
		return "unknown code"
	} else if len(c.Targets) == 0 {
		return "nothing, so the call does not return"
	}
	names := make([]string, len(c.Targets)) // past the limit, names are only counted
	for i, symbol := range c.Targets[:min(len(names), maxNamed)] {
		names[i] = display.Short(display.Name(symbol), 100)
	}
	text := display.Some(names, maxNamed)
	if len(names) > 1 {
		text += " (" + display.Count(c.Lines, "cache line") + ")"
	}
	if c.Unknown {
		text += ", or unknown code"
	}
	return text
}

var plainWord = regexp.MustCompile(`^[\w.,:=/+-]+$`)

// shellWord quotes a word if a shell would not take it as it is.
func shellWord(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
