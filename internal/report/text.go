package report

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/ask/trace"
	"github.com/cachevet/cachevet/internal/base/display"
)

// shown is how many single accesses a section of the text names.
const shown = 10

// A tally sums up some of a report's accesses.
type tally struct {
	schema.Summary
	misses   [exact.Repeatedly + 1]int
	differ   int // between policies
	measured trace.Count
}

func (r *Report) count(t *tally, i int) {
	t.Add(r.accesses[i].Class)
	t.misses[r.accesses[i].Misses]++
	if r.differs(i) {
		t.differ++
	}
	if r.Trace != nil {
		t.measured.Hits += r.Trace.Counts[i].Hits
		t.measured.Misses += r.Trace.Counts[i].Misses
	}
}

// WriteText writes the report for people: what was analysed, the totals, a
// table by function, and what is left open.
func (r *Report) WriteText(w io.Writer) {
	var total tally
	funcs := make([]tally, len(r.program.Funcs))
	for i := range r.accesses {
		r.count(&total, i)
		r.count(&funcs[r.accesses[i].Func], i)
	}
	r.writeHead(w)
	r.writeTotals(w, total)
	r.writeFuncs(w, funcs, total)
	r.writeDifferences(w, total)
	r.writeUndecided(w, total)
}

// layoutText says where a program's addresses come from.
func layoutText(layout cfg.Layout) string {
	switch layout {
	case cfg.Estimate:
		return "estimated: the classes show trends, and are no claim about hardware"
	case cfg.Machine:
		return "read from machine code"
	}
	return "given in the graph"
}

func (r *Report) writeHead(w io.Writer) {
	fmt.Fprintf(w, "cache:      %v\n", r.header.Cache)
	if r.CPU != "" {
		fmt.Fprintf(w, "preset:     %s\n", r.CPU)
	}
	if r.ConfigFile != "" {
		fmt.Fprintf(w, "settings:   %s\n", display.Text(r.ConfigFile))
	}
	fmt.Fprintf(w, "addresses:  %s\n", layoutText(r.header.Layout))
	var entries []string
	columns := 56
	for _, id := range r.program.Entries {
		name := display.Short(display.Name(r.program.Funcs[id].Name), 160)
		columns -= len(name + ", ")
		if columns < 0 && entries != nil {
			break
		}
		entries = append(entries, name)
	}
	if more := len(r.program.Entries) - len(entries); more > 0 {
		entries[len(entries)-1] += fmt.Sprintf(" and %d more", more)
	}
	fmt.Fprintf(w, "entries:    %s\nassumptions:\n", strings.Join(entries, ", "))
	for _, text := range r.header.Assumptions {
		fmt.Fprint(w, display.Wrap(display.Text(text), "  - ", "    "))
	}
}

func (r *Report) writeTotals(w io.Writer, total tally) {
	fmt.Fprintf(w, "\n%s:\n", display.Count(total.Total(), "access"))
	var t table
	var own []schema.Summary
	if len(r.results) > 1 {
		var names []string
		for _, result := range r.results {
			own, names = append(own, schema.Summarize(result.Accesses)), append(names, result.Cache.Policy.String())
		}
		t.add("", append(names, schema.AllPolicies, "")...)
	}
	for _, class := range schema.Classes {
		var cells []string
		for _, s := range append(own, total.Summary) {
			cells = append(cells, strconv.Itoa(s.Count(class)))
		}
		t.add(class.String(), append(cells, percent(total.Count(class), total.Total()))...)
	}
	t.write(w)
	if len(r.results) > 1 {
		fmt.Fprint(w, display.Wrap(`The column "all", like the rest, gives what holds whichever policy the cache has: `+
			"an access that can hit under one and miss under another is definitely-unknown.", "", ""))
	}
	if r.Misses {
		fmt.Fprintf(w, "misses in one run: %d never, %d once, %d repeatedly, %d undecided\n",
			total.misses[exact.Never], total.misses[exact.Once], total.misses[exact.Repeatedly],
			total.misses[exact.MissesUndecided])
	}
}

// writeFuncs writes a row for each function, with the most misses first.
func (r *Report) writeFuncs(w io.Writer, funcs []tally, total tally) {
	var order []int
	for id, f := range r.program.Funcs {
		if !f.Synthetic || funcs[id].Total() > 0 {
			order = append(order, id)
		}
	}
	open := func(id int) int { return funcs[id].AlwaysMiss + funcs[id].DefinitelyUnknown + funcs[id].Undecided }
	slices.SortStableFunc(order, func(a, b int) int {
		return cmp.Or(open(b)-open(a), funcs[b].AlwaysHit-funcs[a].AlwaysHit)
	})

	type column struct {
		title string
		cell  func(tally) string
	}
	var columns []column
	for _, class := range schema.Classes {
		if total.Count(class) > 0 || class != exact.Unreachable && class != exact.Undecided {
			columns = append(columns, column{class.String(), func(t tally) string { return cell(t.Count(class)) }})
		}
	}
	if r.Misses {
		columns = append(columns, column{"repeatedly", func(t tally) string {
			return cell(t.misses[exact.Repeatedly])
		}})
	}
	if len(r.results) > 1 {
		columns = append(columns, column{"differ", func(t tally) string { return cell(t.differ) }})
	}
	if r.Trace != nil {
		columns = append(columns,
			column{"run hits", func(t tally) string { return cell(t.measured.Hits) }},
			column{"run misses", func(t tally) string { return cell(t.measured.Misses) }})
	}
	var t table
	add := func(name string, text func(column) string) {
		var cells []string
		for _, c := range columns {
			cells = append(cells, text(c))
		}
		t.add(name, cells...)
	}
	add("function", func(c column) string { return c.title })
	for _, id := range order {
		add(display.Short(display.Name(r.program.Funcs[id].Name), 160), func(c column) string {
			return c.cell(funcs[id])
		})
	}
	if len(order) > 20 { // the totals have left the screen
		add(fmt.Sprintf("(all %d functions)", len(order)), func(c column) string { return c.cell(total) })
	}
	fmt.Fprintln(w)
	t.write(w)
}

// place names access i.
func (r *Report) place(i int) string {
	a := r.accesses[i].Access
	text := fmt.Sprintf("%s in %s", display.Text(schema.BlockName(r.program, a)),
		display.Short(display.Name(r.program.Funcs[a.Func].Name), 60))
	if pos := r.program.Pos(a); pos != nil {
		return display.Text(pos.String()) + ": " + text
	}
	return text
}

func (r *Report) writeDifferences(w io.Writer, total tally) {
	if total.differ == 0 {
		return
	}
	fmt.Fprintf(w, "\nThe class of %s depends on the policy:\n", display.Count(total.differ, "access"))
	r.writeFirst(w, total.differ, r.differs, func(i int) string {
		var groups []string
		for _, class := range schema.Classes {
			var names []string
			for _, result := range r.results {
				if result.Accesses[i].Class == class {
					names = append(names, result.Cache.Policy.String())
				}
			}
			if names != nil {
				groups = append(groups, fmt.Sprintf("%v (%s)", class, strings.Join(names, ", ")))
			}
		}
		return strings.Join(groups, "; ")
	})
}

func (r *Report) writeUndecided(w io.Writer, total tally) {
	if r.Interrupted {
		fmt.Fprintf(w, "\nInterrupted with %s undecided. The other classes are final.\n",
			display.Count(total.Undecided, "access"))
		return
	}
	open := func(i int) bool {
		return r.accesses[i].Class == exact.Undecided || r.Misses && r.accesses[i].Misses == exact.MissesUndecided
	}
	count := 0
	for i := range r.accesses {
		if open(i) {
			count++
		}
	}
	if count == 0 {
		return
	}
	fmt.Fprintf(w, "\nThe budget ran out for %s; -budget %s allows ten times the work.\n",
		display.Count(count, "access"), r.MoreBudget)
	r.writeFirst(w, count, open, func(i int) string {
		switch a := r.accesses[i]; {
		case a.Class != exact.Undecided:
			return a.Class.String() + "; a second miss was neither found nor ruled out"
		case a.CanHit:
			return "seen to hit; a miss was neither found nor ruled out"
		case a.CanMiss:
			return "seen to miss; a hit was neither found nor ruled out"
		}
		return "neither a hit nor a miss was seen"
	})
}

// writeFirst describes the first few of the count accesses that are chosen.
func (r *Report) writeFirst(w io.Writer, count int, chosen func(i int) bool, describe func(i int) string) {
	left := min(count, shown)
	for i := 0; left > 0; i++ {
		if chosen(i) {
			fmt.Fprintf(w, "  at %s: %s\n", r.place(i), describe(i))
			left--
		}
	}
	if count > shown {
		fmt.Fprintf(w, "  and %d more, which -format json lists\n", count-shown)
	}
}
