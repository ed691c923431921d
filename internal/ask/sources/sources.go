// Package sources reads the files that a program was made from, and finds the
// statement that each of its loops was made from.
//
// A machine loop has no position of its own. So the positions of its exit
// branches vote for the loop statements around them, and the innermost statement
// with the most votes wins. In
//
//	1  for (i = 0; i < n; i++)
//	2      for (j = 0; j < m; j++)
//	3          if (a[i][j]) return;
//
// a machine loop that is left at lines 2 and 3 gives both statements two votes,
// and so stands at line 2. One that is left at line 1 stands there.
package sources

import (
	"maps"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/base/source"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/srcmap"
)

// Files holds the source files of one program, and its source map. It is not safe
// for concurrent use.
type Files struct {
	*srcmap.Map
	// Own, if not nil, holds the user's own files, by the names that positions
	// give them. If it is nil, every file counts as the user's.
	Own map[string][]byte

	prog     *program.Program
	finder   *source.Finder
	outlines map[string]parsed
	sites    map[*program.Cycle]*Site
}

type parsed struct {
	outline *directive.File
	err     error
}

// New returns the files of p. It looks for those that own lacks under the roots,
// as -source-root does.
func New(p *program.Program, own map[string][]byte, roots []string) *Files {
	p = p.WithoutUnknown() // the program whose loops are reported
	return &Files{srcmap.New(p), own, p, source.NewFinder(roots), map[string]parsed{}, map[*program.Cycle]*Site{}}
}

// Names lists the user's files, sorted.
func (s *Files) Names() []string {
	if s.Own != nil {
		return slices.Sorted(maps.Keys(s.Own))
	}
	names := slices.Collect(maps.Keys(s.Files))
	for _, gap := range s.prog.CFG.Gaps {
		names = append(names, gap.Files...)
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool {
		return !directive.IsSource(name) || isRustLibrary(name)
	})
}

// isRustLibrary reports whether a file belongs to Rust's own library or to a crate
// that it uses. Under a source root, its src/lib.rs would be taken for the user's.
func isRustLibrary(name string) bool {
	return strings.HasPrefix(name, "/rustc/") || strings.HasPrefix(name, "/rust/deps/")
}

// IsOwn reports whether a function is declared in one of the user's files.
func (s *Files) IsOwn(id cfg.FuncID) bool {
	pos := s.prog.Func(id).Pos
	if s.Own == nil || pos == nil {
		return s.Own == nil
	}
	_, own := s.Own[pos.File]
	return own
}

// Read returns the text of a file.
func (s *Files) Read(name string) ([]byte, error) {
	if text, ok := s.Own[name]; ok {
		return text, nil
	}
	return s.finder.Read(name)
}

// Outline returns the outline of a file. That is empty if the file cannot be
// read, and if it does not parse, in which case the error says why.
func (s *Files) Outline(name string) (*directive.File, error) {
	p, ok := s.outlines[name]
	if !ok {
		if text, err := s.Read(name); err == nil && directive.IsSource(name) {
			p.outline, p.err = directive.Parse(name, text)
		}
		if p.outline == nil {
			p.outline = new(directive.File)
		}
		s.outlines[name] = p
	}
	return p.outline, p.err
}

// LoopsAround returns the loop statements around a frame, the outermost first.
func (s *Files) LoopsAround(frame *cfg.Pos) []*directive.Node {
	outline, _ := s.Outline(frame.File) // a file that does not parse has no statements
	return outline.Enclosing(directive.Loop, Point(frame))
}

// Point returns the line and column of pos.
func Point(pos *cfg.Pos) directive.Point { return directive.Point{Line: pos.Line, Col: pos.Col} }
