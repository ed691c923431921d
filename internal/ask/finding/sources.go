package finding

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/source"
)

// sources holds the files that a program was made from.
type sources struct {
	given    map[string][]byte // [Options.Sources]
	finder   *source.Finder
	outlines map[string]*directive.File
	// code lists, for each file, the functions with code from it, ascending.
	code map[string][]extent
}

// An extent is the first and last line of a file that a function has code from.
type extent struct {
	fn       cfg.FuncID
	from, to int
}

func newSources(p *cfg.Program, opt Options) *sources {
	s := &sources{opt.Sources, source.NewFinder(opt.SourceRoots), map[string]*directive.File{}, map[string][]extent{}}
	if p.Layout == cfg.Given {
		return s
	}
	for id, f := range p.Funcs {
		var file string
		var x *extent // saves looking up the same file again
		note := func(pos *cfg.Pos) {
			for ; pos != nil; pos = pos.Caller {
				if x == nil || pos.File != file {
					list := s.code[pos.File]
					if len(list) == 0 || list[len(list)-1].fn != cfg.FuncID(id) {
						list = append(list, extent{cfg.FuncID(id), pos.Line, pos.Line})
						s.code[pos.File] = list
					}
					file, x = pos.File, &list[len(list)-1]
				}
				x.from, x.to = min(x.from, pos.Line), max(x.to, pos.Line)
			}
		}
		note(f.Pos)
		for i := range f.Edges {
			for p := range pieces(&f.Edges[i]) {
				note(p.pos)
			}
		}
	}
	return s
}

// names lists the files whose directives count.
func (s *sources) names() []string {
	if s.given != nil {
		return slices.Sorted(maps.Keys(s.given))
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.code)), func(name string) bool {
		return !directive.IsSource(name) || isRustLibrary(name)
	})
}

// isRustLibrary reports whether a file is of Rust's own library or of a crate
// that it uses. Under a source root, its src/lib.rs would be taken for the user's.
func isRustLibrary(name string) bool {
	return strings.HasPrefix(name, "/rustc/") || strings.HasPrefix(name, "/rust/deps/")
}

func (s *sources) read(name string) ([]byte, error) {
	if text, ok := s.given[name]; ok {
		return text, nil
	}
	return s.finder.Read(name)
}

// outline returns the outline of a file, which is empty if it cannot be had.
func (s *sources) outline(name string) *directive.File {
	if s.outlines[name] == nil {
		s.outlines[name] = new(directive.File)
		if text, err := s.read(name); err == nil && directive.IsSource(name) {
			if f, err := directive.Parse(name, text); err == nil {
				s.outlines[name] = f
			}
		}
	}
	return s.outlines[name]
}

// A written is a directive in its file.
type written struct {
	file string
	directive.Directive
	used bool // of an ignore
}

func (w *written) place() Place { return Place{w.file, w.At.Line, w.At.Col} }

// directives returns those of all files, and a note on what could not be read.
// A file that may have some but cannot be parsed counts as one bad directive.
func (s *sources) directives(layout cfg.Layout) (all []*written, notes []string) {
	names := s.names()
	var unread, stale []string
	for _, name := range names {
		text, err := s.read(name)
		if err != nil {
			unread = append(unread, name)
			continue
		}
		lines := bytes.Count(text, []byte("\n")) + 1
		if slices.ContainsFunc(s.code[name], func(x extent) bool { return x.to > lines }) {
			stale = append(stale, display.BaseName(name))
		}
		if !directive.Mentioned(text) {
			continue
		}
		f, err := directive.Parse(name, text)
		if err != nil {
			f = &directive.File{Directives: []directive.Directive{{
				At: directive.Point{Line: 1}, Text: "a directive in this file", Problem: "the file does not parse: line " + err.Error(),
			}}}
		}
		s.outlines[name] = f
		for _, d := range f.Directives {
			all = append(all, &written{file: name, Directive: d})
		}
	}
	if stale != nil {
		notes = append(notes, fmt.Sprintf("The program has code from beyond the end of %s, so that is not the source it was built from: directives may be lost or misplaced.",
			display.Some(stale, 5)))
	}
	switch {
	case unread != nil:
		notes = append(notes, fmt.Sprintf("%s could not be read, so any directives there were not checked (-source-root says where to look): %s.",
			display.Count(len(unread), "source file"), display.Some(unread, 5)))
	case len(names) == 0 && layout != cfg.Given && s.given == nil:
		notes = append(notes, "The input names no source files, so no directives were checked: compile with -g.")
	}
	return all, notes
}
