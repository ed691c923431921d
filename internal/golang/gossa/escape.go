package gossa

import (
	"go/ast"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// escaped lists the lowered functions that unknown code may call.
//
// The flow of values also runs through functions that are not lowered, such as those of an opaque package. In the
// graph they are unknown code, so what they call is called back, although it never leaves the flow: f in
// os.Expand(s, f), or the method m when the wrapper for the method value t.m escapes.
func (l *lowering) escaped() []cfg.FuncID {
	calledBack := map[*ssa.Function]bool{}
	var mark func(fn *ssa.Function)
	mark = func(fn *ssa.Function) {
		fn = implementation(fn)
		if calledBack[fn] {
			return
		}
		calledBack[fn] = true
		// Only wrappers and the packages' own instances can name a function of those packages.
		if _, lowered := l.out.IDs[fn]; lowered || !isWrapper(fn) && !l.ownPkgs[packageOf(fn)] {
			return
		}
		for instr := range instructions(fn) {
			if site, ok := instr.(ssa.CallInstruction); ok && site.Common().StaticCallee() != nil {
				mark(site.Common().StaticCallee())
			}
		}
	}
	for fn := range l.flow.scanned {
		if l.mayBeCalledBack(fn) && (l.flow.escaped[fn] || !isWrapper(fn)) {
			mark(fn)
		}
	}
	for _, n := range l.flow.values {
		if !slices.ContainsFunc(n.sites, l.isOutside) {
			continue
		}
		for _, it := range n.items {
			if it.fn != nil {
				mark(it.fn)
			}
		}
	}

	var all []cfg.FuncID
	for id, u := range l.units {
		if calledBack[u.fn] || l.mayBeCalledBack(u.fn) {
			all = append(all, cfg.FuncID(id))
		}
	}
	return all
}

// isOutside reports whether a call is in a function that is not lowered.
func (l *lowering) isOutside(site ssa.CallInstruction) bool {
	_, lowered := l.out.IDs[implementation(site.Parent())]
	return !lowered
}

// asmSymbol matches a reference in Go assembly to a symbol of the same package, as in CALL ·step(SB).
var asmSymbol = regexp.MustCompile(`·([\pL\pN_]+)(?:<\w+>)?\(SB\)`)

// linkedByName returns the functions of pkg that code without an SSA form can name: those that its assembly files
// mention, and those with a go:linkname comment.
func linkedByName(pkg *ssa.Package) []*ssa.Function {
	var all []*ssa.Function
	dir := "" // set if a function has no body, which is how a package declares its assembly
	for _, member := range pkg.Members {
		fn, ok := member.(*ssa.Function)
		if !ok {
			continue
		}
		decl, ok := fn.Syntax().(*ast.FuncDecl)
		switch {
		case !ok:
		case decl.Body == nil:
			dir = filepath.Dir(pkg.Prog.Fset.PositionFor(decl.Pos(), false).Filename)
		case decl.Doc != nil && slices.ContainsFunc(decl.Doc.List, isLinkname):
			all = append(all, fn)
		}
	}
	if dir == "" {
		return all
	}
	// The go command has just read the directory, so a file that cannot be read is no part of the build. Files for
	// other targets only add functions.
	files, _ := os.ReadDir(dir)
	for _, file := range files {
		if filepath.Ext(file.Name()) != ".s" || file.IsDir() {
			continue
		}
		text, _ := os.ReadFile(filepath.Join(dir, file.Name()))
		for _, match := range asmSymbol.FindAllSubmatch(text, -1) {
			if fn := pkg.Func(string(match[1])); fn != nil && fn.Blocks != nil {
				all = append(all, fn)
			}
		}
	}
	return all
}

func isLinkname(c *ast.Comment) bool { return strings.HasPrefix(c.Text, "//go:linkname ") }
