package gobuild

import (
	"iter"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// Positions yields those of f's code. For inlined code, that is the position in
// the function that was inlined.
func Positions(f *cfg.Func) iter.Seq[*cfg.Pos] {
	return func(yield func(*cfg.Pos) bool) {
		for _, e := range f.Edges {
			if e.Kind == cfg.Fetch && len(e.Spans) == 0 && e.Pos != nil && !yield(e.Pos) {
				return
			}
			for _, s := range e.Spans {
				if s.Pos != nil && !yield(s.Pos) {
					return
				}
			}
		}
	}
}

// Relocate makes the positions of prog name the files of pkgs. They do not if
// the program was built with -trimpath, or in another directory.
func Relocate(prog *cfg.Program, pkgs []*Package) {
	dirs := directories(prog, pkgs)
	m := mover{dirs, map[*cfg.Pos]*cfg.Pos{}}
	for _, f := range prog.Funcs {
		f.Pos = m.move(f.Pos)
		for i := range f.Edges {
			e := &f.Edges[i]
			e.Pos, e.Spans = m.move(e.Pos), slices.Clone(e.Spans)
			for j := range e.Spans {
				e.Spans[j].Pos = m.move(e.Spans[j].Pos)
			}
		}
		if listing := f.Listing; listing != nil {
			f.Listing = func() []cfg.Instr {
				all, m := slices.Clone(listing()), mover{dirs, map[*cfg.Pos]*cfg.Pos{}}
				for i := range all {
					all[i].Pos = m.move(all[i].Pos)
				}
				return all
			}
		}
	}
}

// directories maps the directories that prog may name to those of pkgs. One
// function of a module shows where all of that module was.
func directories(prog *cfg.Program, pkgs []*Package) map[string]string {
	dirs := map[string]string{}
	byPrefix := map[string]*Package{}
	for _, p := range pkgs {
		dirs[p.ImportPath], byPrefix[p.Prefix()] = p.Dir, p
		dirs["/_/"+p.ImportPath] = p.Dir // what -trimpath makes of it for the C compiler
	}
	roots := map[string]string{} // by module
	for symbol, pos := range origins(prog) {
		p := byPrefix[PrefixOf(symbol)]
		if p == nil || DeclaredName(symbol) == "" {
			continue
		}
		dir, file := path.Dir(filepath.ToSlash(pos.File)), filepath.Base(pos.File)
		if !slices.Contains(p.GoFiles, file) && !slices.Contains(p.CgoFiles, file) && !slices.Contains(p.SFiles, file) {
			continue
		}
		module, below := p.inModule()
		if root, ok := strings.CutSuffix(dir, below); ok {
			roots[module] = root
		}
		if p.Name == "main" { // it may have been built from a list of files
			dirs[dir] = p.Dir
		}
	}
	for _, p := range pkgs {
		module, below := p.inModule()
		if root, ok := roots[module]; ok {
			dirs[root+below] = p.Dir
		}
	}
	return dirs
}

// origins yields a position in each function of prog, inlined or not, with the
// function's symbol.
func origins(prog *cfg.Program) iter.Seq2[string, *cfg.Pos] {
	return func(yield func(string, *cfg.Pos) bool) {
		seen := map[string]bool{}
		for _, f := range prog.Funcs {
			if f.Pos != nil && !yield(f.Name, f.Pos) {
				return
			}
			for pos := range Positions(f) {
				for ; pos.Caller != nil; pos = pos.Caller {
					if !seen[pos.Func] && !yield(pos.Func, pos) {
						return
					}
					seen[pos.Func] = true
				}
			}
		}
	}
}

// HasC reports whether a file that a C compiler names is one of p's, in whatever
// directory p's module was built.
func (p *Package) HasC(file string) bool {
	dir, name := path.Split(filepath.ToSlash(file))
	for _, names := range [][]string{p.CgoFiles, p.CFiles, p.CXXFiles, p.HFiles, p.SFiles} {
		if p.CgoFiles != nil && slices.Contains(names, name) {
			_, below := p.inModule()
			return filepath.Clean(dir) == p.Dir || strings.HasSuffix(dir, below+"/")
		}
	}
	return false
}

// inModule returns the module of p, and the rest of its import path.
func (p *Package) inModule() (module, below string) {
	if p.Module == nil {
		return "", "/" + p.ImportPath
	}
	return p.Module.Path, strings.TrimPrefix(p.ImportPath, p.Module.Path)
}

type mover struct {
	dirs  map[string]string
	moved map[*cfg.Pos]*cfg.Pos
}

func (m mover) move(pos *cfg.Pos) *cfg.Pos {
	if pos == nil {
		return nil
	}
	if m.moved[pos] == nil {
		moved := *pos
		if dir, ok := m.dirs[path.Dir(filepath.ToSlash(pos.File))]; ok && path.Ext(pos.File) != "" {
			moved.File = filepath.Join(dir, filepath.Base(pos.File))
		}
		moved.Caller = m.move(pos.Caller)
		m.moved[pos] = &moved
	}
	return m.moved[pos]
}
