package calls

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	evidence "github.com/cachevet/cachevet/internal/program/calls"
)

const (
	maxNamed    = 8  // the targets of a call that the text names
	maxCallers  = 3  // the callers of unknown code that it names
	maxDetailed = 20 // the calls that get more than one line
)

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

// WriteText writes the calls and the unknown code for people, the most costly first.
func (d *Document) WriteText(w io.Writer) {
	if len(d.Calls) == 0 {
		fmt.Fprintln(w, "No indirect call can run.")
		d.writeUnknown(w)
		return
	}
	d.writeSummary(w)
	calls := slices.Clone(d.Calls)
	slices.SortStableFunc(calls, costlierFirst)
	costly := len(slices.DeleteFunc(slices.Clone(calls), func(c Call) bool { return c.Cost == 0 }))
	detailed := min(costly, maxDetailed)
	lists := listNamer{}
	for i, c := range calls[:detailed] {
		if i == 0 {
			fmt.Fprint(w, "\nCalls that cost precision, the most costly first:\n")
		}
		fmt.Fprintf(w, "\n%s\n  %s: %s\n  to settle it: %s\n", c.title(), c.Basis, lists.describe(&c), display.Text(c.Setting))
	}
	for i, c := range calls[detailed:costly] {
		if i == 0 {
			fmt.Fprintf(w, "\n%s:\n", display.Count(costly-detailed, "less costly call"))
		}
		fmt.Fprintf(w, "  %s: %s: %s; %s\n", c.title(), c.Basis, lists.describe(&c), display.Text(c.Setting))
	}
	if costly > 1 && d.Layout != cfg.Estimate {
		fmt.Fprint(w, "\nTo settle them all by a recorded run: -targets-from RUN\n")
	}
	d.writeUnknown(w)
	for i, c := range calls[costly:] {
		if i == 0 {
			fmt.Fprint(w, "\nSettled calls:\n")
		}
		fmt.Fprintf(w, "  %s: %s: %s\n", c.title(), c.Basis, lists.describe(&c))
	}
	fmt.Fprint(w, "\nassumptions:\n")
	for _, a := range d.Assumptions {
		fmt.Fprint(w, display.Wrap(display.Text(a), "  - ", "    "))
	}
}

// costlierFirst orders calls. Of two with one cost, the user's own code comes first, and
// then what is known to be reached.
func costlierFirst(a, b Call) int {
	rank := func(c Call) int {
		switch {
		case c.remote:
			return 2
		case c.Line == 0:
			return 1
		}
		return 0
	}
	return cmp.Or(b.Cost-a.Cost, rank(a)-rank(b), len(b.Targets)-len(a.Targets))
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

// writeUnknown lists the unknown code, each with the setting that declares it harmless.
func (d *Document) writeUnknown(w io.Writer) {
	if len(d.Unknown) == 0 {
		return
	}
	fmt.Fprint(w, "\nUnknown code, which may evict anything, the most costly first. A setting is true\n"+
		"only of code that returns, calls nothing back and leaves the cache alone:\n")
	width := 0
	for _, u := range d.Unknown {
		width = max(width, min(len(u.Setting), 40))
	}
	for _, u := range d.Unknown {
		text := "through a pointer"
		if len(u.Callers) > 0 {
			text = "in " + someNames(u.Callers, maxCallers)
		}
		fmt.Fprintf(w, "  %-*s  %s%s\n", width, display.Text(u.Setting), text, during(u.Loops))
	}
	if slices.ContainsFunc(d.Unknown, func(u UnknownCode) bool { return strings.HasPrefix(u.Name, "system call ") }) {
		fmt.Fprint(w, "\nFor all system calls at once: -harmless syscalls\n")
	}
}

func during(loops int) string {
	if loops == 0 {
		return ""
	}
	return ", during " + display.Count(loops, "loop")
}

// title says where a call is.
func (c *Call) title() string {
	place, kind := c.Addr, "call"
	if c.Line > 0 {
		place = display.Text(c.site.Pos.String()) + ": " + c.Addr
	}
	if c.Tail {
		kind = "tail call"
	}
	title := fmt.Sprintf("%s: %s in %s", place, kind, display.Short(display.Name(c.Function), 100))
	if c.Cost > 0 {
		title += during(c.Loops)
	}
	return title
}

// A listNamer describes targets. It keeps the address of the first call with each long list,
// by the list's names, so that it can refer to that call for the others.
type listNamer map[string]string

func (first listNamer) describe(c *Call) string {
	if len(c.Targets) == 0 && c.Unknown {
		return "unknown code"
	} else if len(c.Targets) == 0 {
		return "nothing, so the call does not return"
	}
	text := someNames(c.Targets, maxNamed)
	if len(c.Targets) > 1 && c.Lines > 0 {
		text += " (" + display.Count(c.Lines, "cache line") + ")"
	}
	if len(c.Targets) > maxNamed {
		key := strings.Join(c.Targets, "\x00")
		if first[key] == "" {
			first[key] = c.Addr
		} else {
			text = fmt.Sprintf("the same %d functions as at %s", len(c.Targets), first[key])
		}
	}
	if c.Unknown {
		text += ", or unknown code"
	}
	return text
}

// someNames names the first few of some symbols, and counts the others.
func someNames(symbols []string, most int) string {
	names := make([]string, len(symbols))
	for i, symbol := range symbols[:min(len(names), most)] {
		names[i] = display.Short(display.Name(symbol), 100)
	}
	return display.Some(names, most)
}
