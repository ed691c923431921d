package report

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/source"
)

const (
	maxGap   = 4  // lines without code that are shown between two with code
	maxNotes = 56 // columns before the source, unless a line needs more
)

// WriteListing writes the source files, with the classes of each line's
// accesses. One that fetches code of several lines counts on each.
func (r *Report) WriteListing(w io.Writer, sources *source.Finder) {
	type place struct {
		file string
		line int
	}
	var names []string
	var unplaced []int
	files := map[string]map[int]*tally{}
	for i := range r.accesses {
		var counted []place
		for _, pos := range r.program.Positions(r.accesses[i].Access) {
			at := place{pos.File, pos.Line}
			if at.line <= 0 || slices.Contains(counted, at) {
				continue
			}
			if files[at.file] == nil {
				files[at.file], names = map[int]*tally{}, append(names, at.file)
			}
			if files[at.file][at.line] == nil {
				files[at.file][at.line] = new(tally)
			}
			r.count(files[at.file][at.line], i)
			counted = append(counted, at)
		}
		if counted == nil {
			unplaced = append(unplaced, i)
		}
	}
	for _, name := range names {
		r.writeFile(w, name, files[name], sources)
	}
	if unplaced != nil {
		fmt.Fprintf(w, "\n== without a source line\n")
	}
	for _, i := range unplaced {
		var t tally
		r.count(&t, i)
		a := &r.accesses[i]
		fmt.Fprintf(w, "  %#x+%-3d %-22s %s\n", a.Addr, a.Size, r.notes(&t), display.Name(r.program.Funcs[a.Func].Name))
	}
}

func (r *Report) writeFile(w io.Writer, name string, tallies map[int]*tally, sources *source.Finder) {
	text, err := sources.Lines(name)
	numbers := slices.Sorted(maps.Keys(tallies))
	fmt.Fprintf(w, "\n== %s\n", display.Text(name))
	if err != nil {
		fmt.Fprintf(w, "(%s)\n", display.Text(strings.TrimPrefix(err.Error(), name+": ")))
	} else if numbers[len(numbers)-1] > len(text) {
		fmt.Fprintf(w, "(the file has only %s, so it has changed since the build)\n", display.Count(len(text), "line"))
	}
	width := 0
	notes := map[int]string{}
	for n, t := range tallies {
		notes[n] = r.notes(t)
		width = max(width, min(len(notes[n]), maxNotes))
	}
	write := func(n int) {
		code := ""
		if n <= len(text) {
			code = display.Code(strings.ReplaceAll(display.Short(text[n-1], 200), "\t", "    "))
		}
		fmt.Fprintln(w, strings.TrimRight(fmt.Sprintf("%5d  %-*s | %s", n, width, notes[n], code), " "))
	}
	for i, n := range numbers {
		switch {
		case i == 0 || n > len(text):
		case n-numbers[i-1] > maxGap+1:
			fmt.Fprintln(w, "  ...")
		default:
			for between := numbers[i-1] + 1; between < n; between++ {
				write(between)
			}
		}
		write(n)
	}
}

// notes returns a tally in words, as "2 always-hit, 1 always-miss".
func (r *Report) notes(t *tally) string {
	var parts, remarks []string
	some := func(list *[]string, n int, what string) {
		switch {
		case n == 0:
		case t.Total() == 1:
			*list = append(*list, what)
		default:
			*list = append(*list, fmt.Sprintf("%d %s", n, what))
		}
	}
	for _, class := range schema.Classes {
		some(&parts, t.Count(class), class.String())
	}
	if r.Misses && t.Undecided < t.Total() {
		some(&remarks, t.misses[exact.Once], "once")
		some(&remarks, t.misses[exact.Repeatedly], "repeatedly")
		some(&remarks, t.misses[exact.MissesUndecided], "misses undecided")
	}
	some(&remarks, t.differ, "by policy")
	if m := t.measured; m.Hits+m.Misses > 0 {
		remarks = append(remarks, fmt.Sprintf("run: %d hit, %d missed", m.Hits, m.Misses))
	}
	if remarks == nil {
		return strings.Join(parts, ", ")
	}
	return strings.Join(parts, ", ") + " (" + strings.Join(remarks, ", ") + ")"
}
