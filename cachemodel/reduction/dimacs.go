package reduction

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/textfile"
)

// Limits on the files that instances are read from.
const (
	maxFile = 16 << 20 // bytes
	maxVars = 1 << 20  // also of vertices
)

// eachLine calls read with every line of r. It puts the name and the line
// number before an error, and returns the number of the last line with any text.
func eachLine(r io.Reader, name string, read func(n int, line string) error) (last int, err error) {
	text, err := textfile.ReadAll(r, name, maxFile)
	if err != nil {
		return 0, err
	}
	last = 1
	for n, line := range textfile.Lines(text) {
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		if err := read(n, line); err != nil {
			return 0, fmt.Errorf("%s:%d: %w", name, n, err)
		}
		last = n
	}
	return last, nil
}

// show returns a word of the input for a message.
func show(word string) string { return strconv.Quote(display.Short(word, 40)) }

// A dimacs is what the two DIMACS formats share: comments that start with c,
// and a header that gives a kind of file and two counts.
type dimacs struct {
	usage string   // of the header
	kinds []string // that it may name

	line        int // of the header, once it is read
	size, items int
}

// read reads the header, and calls body with the words of each line after it.
// A line that starts with % ends the data, as in the SATLIB benchmarks.
func (d *dimacs) read(r io.Reader, name string, body func(n int, words []string) error) error {
	ended := false
	last, err := eachLine(r, name, func(n int, line string) error {
		switch words := strings.Fields(strings.ToLower(line)); {
		case words[0][0] == 'c' || ended && line == "0":
			return nil
		case ended:
			return errors.New("text after the % that ends the data")
		case words[0] == "p":
			return d.header(n, words)
		case d.line == 0:
			return fmt.Errorf("%s comes before the header %q", show(line), d.usage)
		case line == "%":
			ended = true
			return nil
		default:
			return body(n, words)
		}
	})
	if err == nil && d.line == 0 {
		return fmt.Errorf("%s:%d: the file ends without the header %q", name, last, d.usage)
	}
	return err
}

func (d *dimacs) header(n int, words []string) error {
	if d.line != 0 {
		return fmt.Errorf("a second header; the first is on line %d", d.line)
	}
	if len(words) != 4 || !slices.Contains(d.kinds, words[1]) {
		return fmt.Errorf("the header is %s: want %q", show(strings.Join(words, " ")), d.usage)
	}
	size, err := strconv.Atoi(words[2])
	if err != nil || size < 0 || size > maxVars {
		return fmt.Errorf("%s in the header is no count from 0 to %d", show(words[2]), maxVars)
	}
	items, err := strconv.Atoi(words[3])
	if err != nil || items < 0 {
		return fmt.Errorf("%s in the header is no count", show(words[3]))
	}
	d.line, d.size, d.items = n, size, items
	return nil
}

// admit fails if one more item would be more than the header announces.
func (d *dimacs) admit(have int, noun string) error {
	if have == d.items {
		return fmt.Errorf("more than the %s that line %d announces", display.Count(d.items, noun), d.line)
	}
	return nil
}

// complete fails if the file has been cut short.
func (d *dimacs) complete(name string, have int, noun string) error {
	if have < d.items {
		return fmt.Errorf("%s:%d: the header announces %s, but the file has %d", name, d.line, display.Count(d.items, noun), have)
	}
	return nil
}

// ReadFormula reads a DIMACS CNF file of up to 16 MiB: the header "p cnf
// VARIABLES CLAUSES", then clauses that each end in 0. Errors give the name and
// the line.
func ReadFormula(r io.Reader, name string) (*Formula, error) {
	d := dimacs{usage: "p cnf VARIABLES CLAUSES", kinds: []string{"cnf"}}
	f := &Formula{}
	var clause []int
	var clauseLine int
	err := d.read(r, name, func(n int, words []string) error {
		for _, word := range words {
			literal, err := strconv.Atoi(word)
			if err != nil || literal < -d.size || literal > d.size {
				return fmt.Errorf("%s is no literal: want a number from %d to %d", show(word), -d.size, d.size)
			}
			if err := d.admit(len(f.Clauses), "clause"); err != nil {
				return err
			}
			if literal == 0 {
				f.Clauses, clause = append(f.Clauses, clause), nil
			} else {
				clause, clauseLine = append(clause, literal), n
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if clause != nil {
		return nil, fmt.Errorf("%s:%d: the last clause does not end in 0", name, clauseLine)
	}
	if err := d.complete(name, len(f.Clauses), "clause"); err != nil {
		return nil, err
	}
	f.Vars = d.size
	return f, nil
}

// ReadGraph reads a DIMACS graph file of up to 16 MiB: the header "p edge
// VERTICES EDGES", then a line "e U V" for each undirected edge or "a U V" for
// each arc. A weight after V is ignored. Errors give the name and the line.
func ReadGraph(r io.Reader, name string) (*Graph, error) {
	d := dimacs{usage: "p edge VERTICES EDGES", kinds: []string{"edge", "edges", "col", "arc", "sp"}}
	g := &Graph{}
	edges := 0
	err := d.read(r, name, func(_ int, words []string) error {
		if words[0] != "e" && words[0] != "a" || len(words) < 3 || len(words) > 4 {
			return fmt.Errorf(`%s is no edge: want "e U V", or "a U V" for an arc`, show(strings.Join(words, " ")))
		}
		var arc [2]int
		for i, word := range words[1:3] {
			var err error
			arc[i], err = strconv.Atoi(word)
			if err != nil || arc[i] < 1 || arc[i] > d.size {
				return fmt.Errorf("%s is no vertex: want a number from 1 to %d", show(word), d.size)
			}
		}
		if len(words) == 4 {
			if _, err := strconv.ParseFloat(words[3], 64); err != nil {
				return fmt.Errorf("%s is no weight: want a number, or nothing", show(words[3]))
			}
		}
		if err := d.admit(edges, "edge"); err != nil {
			return err
		}
		edges++
		g.Arcs = append(g.Arcs, arc)
		if words[0] == "e" {
			g.Arcs = append(g.Arcs, [2]int{arc[1], arc[0]})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if err := d.complete(name, edges, "edge"); err != nil {
		return nil, err
	}
	g.Vertices = d.size
	return g, nil
}
