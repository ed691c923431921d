package report

import (
	"fmt"
	"html"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/base/display"
)

// colours tells classes apart also for the colour-blind. Each box names its
// class as well.
var colours = [...]string{
	exact.AlwaysHit: "#a6dba0", exact.AlwaysMiss: "#f4a582", exact.DefinitelyUnknown: "#ffe699",
	exact.Unreachable: "#e0e0e0", exact.Undecided: "#c2a5cf",
}

// WriteDot draws the chosen functions for Graphviz. A fetch is a box with a row
// for each run of accesses of one class, and a call is a rounded box.
func (r *Report) WriteDot(w io.Writer, chosen func(*cfg.Func) bool) {
	fmt.Fprintf(w, "digraph cachevet {\n\tlabelloc=t; fontname=Helvetica\n\tlabel=<%s<br/>addresses: %s>\n",
		r.header.Cache, layoutText(r.header.Layout))
	for _, text := range r.header.Assumptions {
		fmt.Fprintf(w, "\t// assumption: %s\n", display.Text(text))
	}
	fmt.Fprintln(w, "\tnode [fontname=Helvetica, fontsize=10]\n\tedge [arrowsize=0.6]")
	rest := r.accesses
	for id, f := range r.program.Funcs {
		end := 0
		for end < len(rest) && rest[end].Func == cfg.FuncID(id) {
			end++
		}
		if chosen(f) {
			r.drawFunc(w, id, f, rest[:end])
		}
		rest = rest[end:]
	}
	fmt.Fprintln(w, "}")
}

// label returns text for one of Graphviz's HTML-like labels, in which a
// backslash would start an escape and a label may not be empty.
func label(text string) string {
	return strings.ReplaceAll(html.EscapeString(display.Short(display.Text(text), 80)), `\`, `\\`) + " "
}

func (r *Report) drawFunc(w io.Writer, id int, f *cfg.Func, accesses []exact.Access) {
	fmt.Fprintf(w, "\tsubgraph cluster_%d {\n\t\tlabel=<%s>; color=gray\n", id, label(display.Demangle(f.Name)))
	box := func(edge int) string { return fmt.Sprintf("f%de%d", id, edge) }

	// A node is drawn as a point unless a box can stand for it: that of the
	// only edge into it, or else of the only edge out of it.
	in, out := make([][]int, f.Nodes), make([][]int, f.Nodes)
	for i := range f.Edges {
		e := &f.Edges[i]
		in[e.To], out[e.From] = append(in[e.To], i), append(out[e.From], i)
	}
	only := func(edges []int) bool { return len(edges) == 1 && f.Edges[edges[0]].Kind != cfg.Skip }
	names := make([]string, f.Nodes)
	after, before := make([]bool, f.Nodes), make([]bool, f.Nodes)
	for n := range names {
		names[n] = fmt.Sprintf("f%dn%d", id, n)
		switch isExit := slices.Contains(f.Exits, cfg.Node(n)); {
		case isExit && f.Start == cfg.Node(n):
			fmt.Fprintf(w, "\t\t%s [shape=plaintext, label=\"start, exit\"]\n", names[n])
		case isExit:
			fmt.Fprintf(w, "\t\t%s [shape=plaintext, label=exit]\n", names[n])
		case f.Start == cfg.Node(n):
			fmt.Fprintf(w, "\t\t%s [shape=plaintext, label=start]\n", names[n])
		case only(in[n]):
			names[n], after[n] = box(in[n][0]), true
		case only(out[n]):
			names[n], before[n] = box(out[n][0]), true
		case len(in[n])+len(out[n]) > 0:
			fmt.Fprintf(w, "\t\t%s [shape=point]\n", names[n])
		}
	}
	for i := range f.Edges {
		e := &f.Edges[i]
		switch e.Kind {
		case cfg.Skip:
			fmt.Fprintf(w, "\t\t%s -> %s\n", names[e.From], names[e.To])
			continue
		case cfg.Call:
			fmt.Fprintf(w, "\t\t%s [shape=box, style=rounded, label=<call %s>]\n",
				box(i), label(display.Demangle(r.program.Funcs[e.Callee].Name)))
		case cfg.Unknown:
			fmt.Fprintf(w, "\t\t%s [shape=box, style=\"rounded,dashed\", label=<unknown code %s>]\n",
				box(i), label(display.Demangle(e.Name)))
		case cfg.Fetch:
			end := 0
			for end < len(accesses) && accesses[end].Edge == int32(i) {
				end++
			}
			fmt.Fprintf(w, "\t\t%s [shape=plain, label=<%s>]\n", box(i), r.fetchLabel(accesses[:end]))
			accesses = accesses[end:]
		}
		if !before[e.From] {
			fmt.Fprintf(w, "\t\t%s -> %s\n", names[e.From], box(i))
		}
		if !after[e.To] {
			fmt.Fprintf(w, "\t\t%s -> %s\n", box(i), names[e.To])
		}
	}
	fmt.Fprintln(w, "\t}")
}

// fetchLabel returns a table of the accesses of one edge.
func (r *Report) fetchLabel(accesses []exact.Access) string {
	var b strings.Builder
	b.WriteString(`<table border="0" cellborder="1" cellspacing="0" cellpadding="3">`)
	if pos := r.program.Pos(accesses[0].Access); pos != nil {
		fmt.Fprintf(&b, `<tr><td><font point-size="8">%s</font></td></tr>`, label(path.Base(pos.String())))
	}
	for len(accesses) > 0 {
		first, size, end := accesses[0], uint32(0), 0
		for ; end < len(accesses) && accesses[end].Class == first.Class; end++ {
			size += accesses[end].Size
		}
		what := schema.BlockName(r.program, first.Access)
		if size > 0 {
			what = fmt.Sprintf("%#x+%d", first.Addr, size)
		}
		fmt.Fprintf(&b, `<tr><td bgcolor="%s">%s %v</td></tr>`, colours[first.Class], label(what), first.Class)
		accesses = accesses[end:]
	}
	return b.String() + "</table>"
}
