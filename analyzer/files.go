package analyzer

import (
	"go/token"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/tools/go/analysis"

	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/base/textfile"
)

// files relates the positions of a graph to those of a pass. The two name
// different files where there are //line comments, as in what cgo writes.
type files struct {
	fset *token.FileSet
	// names lists the user's own files, sorted.
	names []string
	dir   string
	// clause is the first package clause, for what has no better place.
	clause token.Pos
	lines  map[line]token.Pos // where each starts
}

type line struct {
	file   string
	number int
}

func isTest(file string) bool { return strings.HasSuffix(file, "_test.go") }

func newFiles(pass *analysis.Pass) *files {
	f := &files{fset: pass.Fset, clause: pass.Files[0].Package, lines: map[line]token.Pos{}}
	clauses := map[string]token.Pos{}
	for _, file := range pass.Files {
		physical := pass.Fset.File(file.Package)
		for _, offset := range physical.Lines() {
			start := physical.Pos(offset)
			if at := physical.Position(start); !f.lines[line{at.Filename, at.Line}].IsValid() {
				f.lines[line{at.Filename, at.Line}] = start
			}
		}
		name := physical.Position(file.Package).Filename
		if filepath.Ext(name) == ".go" && !strings.HasPrefix(filepath.Base(name), "_cgo_") && filepath.IsAbs(name) {
			clauses[name] = file.Package
		}
	}
	f.names = slices.Sorted(maps.Keys(clauses))
	if len(f.names) > 0 {
		f.clause, f.dir = clauses[f.names[0]], filepath.Dir(f.names[0])
	}
	return f
}

// pos returns a place in the pass's files, or [token.NoPos].
func (f *files) pos(file string, number, col int) token.Pos {
	start := f.lines[line{file, number}]
	if !start.IsValid() || col <= 1 {
		return start
	}
	physical := f.fset.File(start)
	if at := start + token.Pos(col-1); physical.Offset(start)+col <= physical.Size() &&
		physical.Line(at) == physical.Line(start) {
		return at
	}
	return start
}

// sources returns the text of the user's own files.
func (u *unit) sources() (map[string][]byte, error) {
	texts := map[string][]byte{}
	others := slices.DeleteFunc(slices.Clone(u.OtherFiles), func(name string) bool { return !directive.IsCompiledByGo(name) })
	for _, name := range append(others, u.names...) {
		text, err := u.read(name)
		if err != nil {
			return nil, err
		}
		texts[name] = text
	}
	return texts, nil
}

// read prefers the driver's view of a file, which has an editor's unsaved
// changes. The driver does not know the originals of cgo's output.
func (u *unit) read(name string) ([]byte, error) {
	if u.ReadFile != nil {
		if text, err := u.ReadFile(name); err == nil {
			return textfile.Decode(text)
		}
	}
	return textfile.Read(name, textfile.MaxSize)
}
