package gossa

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/internal/program"
)

func reachedFromRun(t *testing.T, p *Program) string {
	t.Helper()
	var names []string
	facts := program.New(p.Program)
	for fn, id := range p.IDs {
		if facts.Reached(id) && (fn.Name() == "target" || fn.Name() == "bystander") {
			names = append(names, fn.Name())
		}
	}
	return strings.Join(names, " ")
}

func isRun(name string) bool { return strings.HasSuffix(name, ".run") }

func TestHiddenCallbacks(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "p.s"), []byte("TEXT ·ext(SB),0,$0\nJMP ·inAsm(SB)\n"), 0o666); err != nil {
		t.Fatal(err)
	}
	for name, src := range map[string]string{
		"method value": "type T struct{}\nfunc (T) target() {}\nfunc run() { ext(T{}.target) }",
		"goroutine":    "func target() {}\nfunc run() { go ext(target) }",
		"assembly":     "func target() {}\nfunc inAsm() { target() }\nfunc run() { ext(nil) }",
		"linkname":     "//go:linkname target other.hook\nfunc target() {}\nfunc run() { ext(nil) }",
	} {
		src = "package p\nfunc ext(func())\nfunc bystander() {}\n" + src
		p := lowerFile(t, filepath.Join(dir, "p.go"), src, Options{Entry: isRun})
		if got := reachedFromRun(t, p); got != "target" {
			t.Errorf("%s: run reaches %q, want target", name, got)
		}
	}
}

type onePackage struct{ *types.Package }

func (p onePackage) Import(string) (*types.Package, error) { return p.Package, nil }

// In a whole program, the flow follows a function into an opaque package, which the graph does not enter.
func TestCallbackFromOpaquePackage(t *testing.T) {
	prog := ssa.NewProgram(token.NewFileSet(), ssa.InstantiateGenerics)
	var last *ssa.Package
	var imported onePackage
	for _, src := range []string{
		"package os\nfunc Expand(f func()) { f() }",
		"package p\nimport \"os\"\nfunc target() {}\nfunc bystander() {}\nfunc run() { os.Expand(target) }",
	} {
		file, err := parser.ParseFile(prog.Fset, "p.go", src, 0)
		if err != nil {
			t.Fatal(err)
		}
		info := &types.Info{
			Types: map[ast.Expr]types.TypeAndValue{}, Defs: map[*ast.Ident]types.Object{},
			Uses: map[*ast.Ident]types.Object{},
		}
		imported.Package, err = (&types.Config{Importer: imported}).Check(file.Name.Name, prog.Fset, []*ast.File{file}, info)
		if err != nil {
			t.Fatal(err)
		}
		last = prog.CreatePackage(imported.Package, []*ast.File{file}, info, true)
	}
	prog.Build()
	p, err := Lower([]*ssa.Package{last}, Options{Arch: "amd64", Whole: true, Entry: isRun})
	if err != nil {
		t.Fatal(err)
	}
	if got := reachedFromRun(t, p); got != "target" {
		t.Errorf("run reaches %q, want target", got)
	}
}

func TestOnlyUsedAssumptions(t *testing.T) {
	const src = `package p
func ext()
func run() {}
func other(g func()) { defer func() { recover() }(); ext(); g(); panic(1) }`
	few, all := lowerSource(t, src, Options{Entry: isRun}), lowerSource(t, src, Options{})
	if len(few.Assumptions) != 4 || len(all.Assumptions) != 8 {
		t.Errorf("from run: %q\nfrom all: %q", few.Assumptions, all.Assumptions)
	}
}
