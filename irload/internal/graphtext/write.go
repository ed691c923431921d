package graphtext

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
)

// Notes are comments that carry what the format has no words for. A reader
// that skips them finds the same classes.
const (
	assumeNote    = ":assume "   // on a line of its own
	syntheticNote = ":synthetic" // after a function's header
	nameNote      = ":name "     // after a call to unknown code
)

// Write writes p so that [Load] reads a program with the same paths.
func Write(out io.Writer, p *cfg.Program) error {
	if err := p.Validate(); err != nil {
		return err
	}
	funcs, entry := withOneEntry(p)
	var names []string
	for _, f := range funcs {
		names = append(names, f.Name)
	}
	names = distinctWords(names)

	w := bufio.NewWriter(out)
	for _, text := range p.Assumptions {
		fmt.Fprintf(w, "#%s%s\n", assumeNote, display.Text(text))
	}
	err := writeFunc(w, funcs[entry], names[entry], names)
	for id, f := range funcs {
		if cfg.FuncID(id) != entry && err == nil {
			err = writeFunc(w, f, names[id], names)
		}
	}
	return errors.Join(err, w.Flush())
}

// withOneEntry returns the functions of p and the one to write first. The
// format has a single entry, so several are put behind a function that calls
// any one of them.
func withOneEntry(p *cfg.Program) ([]*cfg.Func, cfg.FuncID) {
	if len(p.Entries) == 1 {
		return p.Funcs, p.Entries[0]
	}
	root := &cfg.Func{Name: "<entries>", Synthetic: true, Nodes: 2, Exits: []cfg.Node{1}}
	for _, id := range p.Entries {
		root.Edges = append(root.Edges, cfg.Edge{To: 1, Kind: cfg.Call, Callee: id})
	}
	return append(slices.Clip(p.Funcs), root), cfg.FuncID(len(p.Funcs))
}

// distinctWords returns a word for each name. The second of two equal names
// ends in "~2".
func distinctWords(names []string) []string {
	taken := make(map[string]bool, len(names))
	for _, name := range names {
		taken[name] = true
	}
	uses := make(map[string]int, len(names))
	words := make([]string, len(names))
	for i, name := range names {
		unique := name
		for uses[name]++; uses[name] > 1; uses[name]++ {
			if unique = name + "~" + strconv.Itoa(uses[name]); !taken[unique] {
				break
			}
		}
		taken[unique], words[i] = true, quote(unique)
	}
	return words
}

func writeFunc(w *bufio.Writer, f *cfg.Func, name string, funcNames []string) error {
	nodes := make([]string, f.Nodes)
	for n := range nodes {
		nodes[n] = f.NodeName(cfg.Node(n))
	}
	nodes = distinctWords(nodes)

	fmt.Fprintf(w, "func %s %s", name, nodes[f.Start])
	for _, n := range f.Exits {
		fmt.Fprintf(w, " %s", nodes[n])
	}
	if f.Synthetic {
		fmt.Fprintf(w, " #%s", syntheticNote)
	}
	w.WriteByte('\n')
	for i := range f.Edges {
		e := &f.Edges[i]
		fmt.Fprintf(w, "%s %s", nodes[e.From], nodes[e.To])
		switch {
		case e.Kind == cfg.Call:
			fmt.Fprintf(w, " call %s", funcNames[e.Callee])
		case e.Kind == cfg.Unknown && e.Name != "":
			fmt.Fprintf(w, " call ? #%s%s", nameNote, quote(e.Name))
		case e.Kind == cfg.Unknown:
			w.WriteString(" call ?")
		case e.Kind == cfg.Skip:
		case looksLikeRange(e.Name) || strings.Contains(cfg.NamedBlock(e.Name).Name, "@"):
			fmt.Fprintf(w, " %s", forceQuote(e.Name))
		case e.Name != "":
			fmt.Fprintf(w, " %s", quote(e.Name))
		case e.Size > maxRange:
			return fmt.Errorf("function %s has a block of more than %s, which is the limit", show(f.Name), display.Bytes(maxRange))
		default:
			fmt.Fprintf(w, " %#x+%d", e.Addr, e.Size)
		}
		w.WriteByte('\n')
	}
	return nil
}
