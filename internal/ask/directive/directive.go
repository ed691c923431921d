// Package directive finds the //cachevet: comments of a Go, C, C++, Rust or
// assembly source file, and the functions, loops and statements that they are
// about.
//
// Go is read with go/parser, and assembly code by its lines and labels. The
// other languages are read only as far as their comments, literals and brackets
// go, without a preprocessor, which is enough to tell where a statement ends. A
// comment that looks like a directive is never dropped: if it is misspelt or has
// nothing to attach to, it is returned with a Problem.
package directive

import (
	"bytes"
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/base/suggest"
)

// A Point is a place in a file. Lines and columns count from 1.
type Point struct{ Line, Col int }

func (p Point) compare(q Point) int { return cmp.Or(p.Line-q.Line, p.Col-q.Col) }

// A Range runs from one point to another, both included. A column of 0 takes
// in the whole of its line.
type Range struct{ From, To Point }

// Contains reports whether p is in r. A p without a column is in r if any of
// its line is.
func (r Range) Contains(p Point) bool {
	switch {
	case p.Line < r.From.Line || p.Line > r.To.Line:
		return false
	case p.Col == 0:
		return true
	}
	return (p.Line > r.From.Line || p.Col >= r.From.Col) &&
		(p.Line < r.To.Line || r.To.Col == 0 || p.Col <= r.To.Col)
}

// A Kind is a kind of [Node].
type Kind uint8

const (
	Func Kind = iota
	Loop
	Stmt // a loop has a Stmt node too
)

func (k Kind) String() string { return [...]string{"function", "loop", "statement"}[k] }

// A Node is a function, loop or statement.
type Node struct {
	Kind Kind
	// Range has columns only where other code shares the line, since
	// compilers disagree on how to count them.
	Range
	// At is the loop's keyword, the function's name or the statement's start.
	At Point
	// Body is the line on which a function's or loop's body opens.
	Body int
	// Head is the text of a loop up to its body, without white space.
	Head string

	first, last Point // of the first and last byte, with labels and attributes
	passed      bool  // it is a function literal that is the argument of a call
}

// A Verb says what a directive asks for.
type Verb string

const (
	Resident Verb = "resident"
	Lines    Verb = "lines"
	Hit      Verb = "hit"
	Ignore   Verb = "ignore"
)

// A Directive is one comment addressed to cachevet.
type Directive struct {
	At   Point
	Text string // as written
	Verb Verb
	N    int // for Lines
	// Problem says why the directive cannot be checked, if it cannot.
	Problem string
	// Targets holds what it is attached to: several, if they share a line.
	Targets []*Node
	// Guards lists the enclosing stretches that only some platforms compile,
	// such as a branch of an #if.
	Guards []Range
	// Excluded is set under #if 0.
	Excluded bool
}

// A File is the outline of a source file.
type File struct {
	// Nodes is in order of position, each before those inside it.
	Nodes      []*Node
	Directives []Directive
	// Renumbered lists the stretches that a #line or //line gives other positions.
	Renumbered []Range

	includes []inclusion
}

// syntax is what a language's reader finds.
type syntax struct {
	nodes    []*Node
	comments []comment
	code     []Range // the tokens, in order
	guards   []Range
	excluded []Range

	includes     []inclusion
	renumberings []renumbering
	// lenient allows a space before "cachevet", which clang-format inserts.
	lenient bool
}

type comment struct {
	Range
	text    string // with its delimiters
	inMacro bool
}

// IsSource reports whether a file of this name may hold directives. Any name
// that is not known to be something else counts as C or C++, whose headers
// have all manner of endings.
func IsSource(name string) bool {
	switch strings.ToLower(path.Ext(name)) {
	case ".graph", ".ll", ".bc":
		return false
	}
	return name != "" && name != "-" && name != "?" && !strings.HasSuffix(name, ">")
}

// IsAssembly reports whether a file of this name holds assembly code.
func IsAssembly(name string) bool {
	return slices.Contains([]string{".s", ".sx", ".asm"}, strings.ToLower(path.Ext(name)))
}

// IsCompiledByGo reports whether a file of a Go package, other than a Go file, is
// text that the go command compiles or includes.
func IsCompiledByGo(name string) bool {
	endings := []string{".c", ".cc", ".cpp", ".cxx", ".m", ".h", ".hh", ".hpp", ".hxx"}
	return IsAssembly(name) || slices.Contains(endings, strings.ToLower(path.Ext(name)))
}

// Mentioned is a quick test that is true of every text with a directive.
func Mentioned(text []byte) bool {
	lower := bytes.ToLower(text)
	return strings.Contains(suggest.Fold(string(text)), tool) ||
		slices.ContainsFunc(verbs, func(v string) bool { return bytes.Contains(lower, []byte(":"+v)) })
}

// Parse outlines a file of UTF-8 text. Its name gives the language.
func Parse(name string, text []byte) (*File, error) {
	read := readC
	switch strings.ToLower(path.Ext(name)) {
	case ".go":
		read = readGo
	case ".rs":
		read = readRust
	}
	if IsAssembly(name) {
		read = readAssembly
	}
	s, err := read(text)
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(s.nodes, func(a, b *Node) int {
		return cmp.Or(a.first.compare(b.first), b.last.compare(a.last))
	})
	for _, n := range s.nodes {
		n.Range = s.widen(Range{n.first, n.last})
	}
	for i, g := range s.guards {
		s.guards[i] = s.widen(g)
	}
	f := &File{Nodes: s.nodes, Directives: s.directives(), includes: s.includes}
	f.Renumbered = renumbered(name, s.renumberings)
	f.refuseRenumbered()
	return f, nil
}

// widen drops the columns of r that separate it from no other code.
func (s *syntax) widen(r Range) Range {
	if i := s.tokenFrom(r.From); i == 0 || s.code[i-1].To.Line < r.From.Line {
		r.From.Col = 0
	}
	if i := s.tokenFrom(Point{r.To.Line, r.To.Col + 1}); i == len(s.code) || s.code[i].From.Line > r.To.Line {
		r.To.Col = 0
	}
	return r
}

// tokenFrom returns the index of the first token that starts at or after p.
func (s *syntax) tokenFrom(p Point) int {
	i, _ := slices.BinarySearchFunc(s.code, p, func(r Range, p Point) int { return r.From.compare(p) })
	return i
}

// Enclosing returns the nodes of one kind that contain p, outermost first.
func (f *File) Enclosing(kind Kind, p Point) []*Node {
	var found []*Node
	for _, n := range f.Nodes {
		if n.From.Line > p.Line {
			break
		}
		if n.Kind == kind && n.Contains(p) {
			found = append(found, n)
		}
	}
	return found
}

// Holds reports whether m is n or lies inside it.
func (n *Node) Holds(m *Node) bool {
	return n.first.compare(m.first) <= 0 && n.last.compare(m.last) >= 0
}

// head returns the start of text without its white space.
func head(text []byte) string {
	const most = 200
	return strings.ToValidUTF8(string(bytes.Join(bytes.Fields(text[:min(len(text), most)]), nil)), "")
}
