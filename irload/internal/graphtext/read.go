// Package graphtext reads and writes the .graph format, which
// docs/graph-format.md describes. A file says outright what its paths are, so
// reading adds and drops nothing.
package graphtext

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/suggest"
	"github.com/cachevet/cachevet/internal/base/textfile"
	"github.com/cachevet/cachevet/irload/internal/front"
)

// Limits on a program.
const (
	maxLines = 1 << 23
	maxNodes = 1 << 23
	maxLine  = 1 << 20 // bytes
	maxRange = 1 << 28 // bytes
)

// Load reads files as one program, whose default entry is its first function.
func Load(ctx context.Context, files []front.File, opt front.Options) (*cfg.Program, error) {
	r := &reader{
		prog:    &cfg.Program{Layout: cfg.Given, Entries: []cfg.FuncID{0}},
		funcs:   map[string]cfg.FuncID{},
		assumed: map[string]bool{},
	}
	lines := 0
	for _, file := range files {
		if lines += bytes.Count(file.Data, []byte("\n")); lines > maxLines {
			return nil, fmt.Errorf("%s: the graph has more than %d lines, which is the limit", file.Name, maxLines)
		}
	}
	for _, file := range files {
		if err := r.file(ctx, file); err != nil {
			return nil, err
		}
	}
	if err := r.link(); err != nil {
		return nil, err
	}
	if opt.Entry != nil {
		if err := front.SelectEntries(r.prog, opt, nil); err != nil {
			return nil, err
		}
	}
	return r.prog, nil
}

type reader struct {
	prog     *cfg.Program
	funcs    map[string]cfg.FuncID
	assumed  map[string]bool
	calls    []cfg.EdgeRef // with the callee in Edge.Name until they are linked
	allNodes int

	fn    *cfg.Func // being read
	nodes map[string]cfg.Node
	words []word
}

func (r *reader) file(ctx context.Context, file front.File) error {
	r.fn = nil
	for n, line := range textfile.Lines(file.Data) {
		if n%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if err := r.line(line, cfg.Pos{File: file.Name, Line: n}); err != nil {
			return fmt.Errorf("%s:%d: %w", file.Name, n, err)
		}
	}
	if r.fn == nil {
		return fmt.Errorf("%s: no function: a graph starts with a line \"func NAME START [EXIT...]\"", file.Name)
	}
	return nil
}

func (r *reader) line(line string, pos cfg.Pos) error {
	if len(line) > maxLine {
		return fmt.Errorf("the line is longer than %s, which is the limit", display.Bytes(maxLine))
	}
	words, comment, err := split(r.words[:0], line)
	if err != nil {
		return err
	}
	r.words = words
	switch {
	case len(words) == 0:
		if text, ok := strings.CutPrefix(comment, assumeNote); ok {
			r.assume(strings.TrimSpace(text))
		}
		return nil
	case words[0].is("func"):
		err = r.header(words[1:], comment, new(pos))
	case r.fn == nil:
		err = errors.New(`an edge outside any function: a graph starts with a line "func NAME START [EXIT...]"`)
	default:
		err = r.edge(words, comment, new(pos))
	}
	if err == nil && r.allNodes > maxNodes {
		err = fmt.Errorf("the graph has more than %d nodes, which is the limit", maxNodes)
	}
	return err
}

func (r *reader) assume(text string) {
	if text != "" && !r.assumed[text] {
		r.assumed[text] = true
		r.prog.Assumptions = append(r.prog.Assumptions, text)
	}
}

func (r *reader) header(words []word, comment string, pos *cfg.Pos) error {
	if len(words) < 2 {
		return errors.New(`want "func NAME START [EXIT...]"`)
	}
	name := words[0].text
	if words[0].is("?") {
		return errors.New(`a function cannot be called ?, which stands for unknown code`)
	}
	if id, ok := r.funcs[name]; ok {
		return fmt.Errorf("function %s is already defined at %v", show(name), r.prog.Funcs[id].Pos)
	}
	r.fn = &cfg.Func{Name: name, Pos: pos, Synthetic: strings.TrimSpace(comment) == syntheticNote}
	r.nodes = map[string]cfg.Node{}
	r.funcs[name] = cfg.FuncID(len(r.prog.Funcs))
	r.prog.Funcs = append(r.prog.Funcs, r.fn)
	r.fn.Start = r.node(words[1])
	for _, w := range words[2:] {
		r.fn.Exits = append(r.fn.Exits, r.node(w))
	}
	slices.Sort(r.fn.Exits)
	r.fn.Exits = slices.Clone(slices.Compact(r.fn.Exits))
	return nil
}

func (r *reader) node(w word) cfg.Node {
	n, ok := r.nodes[w.text]
	if !ok {
		n = r.fn.NewNode()
		r.allNodes++
		r.nodes[w.text] = n
		r.fn.NodeNames = append(r.fn.NodeNames, w.text)
	}
	return n
}

func (r *reader) edge(words []word, comment string, pos *cfg.Pos) error {
	e := cfg.Edge{Pos: pos}
	switch isCall := len(words) > 2 && words[2].is("call"); {
	case isCall && len(words) != 4:
		return errors.New(`want "FROM TO call NAME", or "FROM TO call ?" for unknown code`)
	case isCall && words[3].is("?"):
		e.Kind = cfg.Unknown
		if rest, ok := strings.CutPrefix(comment, nameNote); ok {
			if names, _, err := split(nil, rest); err == nil && len(names) == 1 {
				e.Name = names[0].text
			}
		}
	case isCall:
		e.Kind, e.Name = cfg.Call, words[3].text
		r.calls = append(r.calls, cfg.EdgeRef{Func: cfg.FuncID(len(r.prog.Funcs) - 1), Edge: int32(len(r.fn.Edges))})
	case len(words) == 3:
		if err := parseBlock(&e, words[2]); err != nil {
			return err
		}
	case len(words) != 2:
		return fmt.Errorf(`%s: want "FROM TO", "FROM TO BLOCK" or "FROM TO call NAME"`, display.Count(len(words), "word"))
	}
	e.From, e.To = r.node(words[0]), r.node(words[1])
	r.fn.Edges = append(r.fn.Edges, e)
	return nil
}

// parseBlock makes e a fetch of what w says.
func parseBlock(e *cfg.Edge, w word) error {
	e.Kind = cfg.Fetch
	if !w.quoted && looksLikeRange(w.text) {
		return parseRange(e, w.text)
	}
	e.Name = w.text
	switch b := cfg.NamedBlock(w.text); {
	case w.text == "" || strings.HasPrefix(w.text, "other#"):
		return fmt.Errorf("a block cannot be called %s", show(w.text))
	case b.Set >= cachemodel.MaxSets || !w.quoted && strings.Contains(b.Name, "@"):
		return fmt.Errorf("block %s: want NAME or NAME@SET, with a set from 0 to %d", show(w.text), cachemodel.MaxSets-1)
	}
	return nil
}

// looksLikeRange reports whether text is an address, or a slip for one that
// must not pass as a name.
func looksLikeRange(text string) bool {
	return strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0X") ||
		text != "" && '0' <= text[0] && text[0] <= '9' && strings.Contains(text, "+")
}

func parseRange(e *cfg.Edge, text string) error {
	first, length, hasLength := strings.Cut(strings.ToLower(text), "+")
	digits, isHex := strings.CutPrefix(first, "0x")
	addr, err := strconv.ParseUint(digits, 16, 64)
	if !isHex || err != nil {
		return fmt.Errorf("bad address in %s: want 0x and up to 16 hexadecimal digits, as in 0x1000+40", show(text))
	}
	size := uint64(1)
	if digits, isHex := strings.CutPrefix(length, "0x"); isHex {
		size, err = strconv.ParseUint(digits, 16, 64)
	} else if hasLength {
		size, err = strconv.ParseUint(length, 10, 64)
	}
	switch {
	case size > maxRange:
		return fmt.Errorf("the range %s is longer than %s, which is the limit", show(text), display.Bytes(maxRange))
	case err != nil || size == 0:
		return fmt.Errorf("bad length in %s: want a number of bytes from 1 up, as in 0x1000+40", show(text))
	case addr+(size-1) < addr:
		return fmt.Errorf("the range %s runs past the last address", show(text))
	}
	e.Addr, e.Size = addr, uint32(size)
	return nil
}

func (r *reader) link() error {
	for _, ref := range r.calls {
		e := r.prog.Edge(ref)
		id, ok := r.funcs[e.Name]
		if !ok {
			var names []string
			for _, f := range r.prog.Funcs {
				names = append(names, display.Short(f.Name, 200))
			}
			return fmt.Errorf(`%v: call of undefined function %s%s; "call ?" calls unknown code`,
				e.Pos, show(e.Name), suggest.Hint(e.Name, names))
		}
		e.Callee, e.Name = id, ""
	}
	return nil
}

// show returns a name for a message.
func show(name string) string { return strconv.Quote(display.Short(name, 80)) }
