package gobuild

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Command returns the executable that "go build" makes of a main package. The
// functions in keep are linked even if nothing calls them, which moves others.
func (t *Tool) Command(ctx context.Context, p *Package, keep []Decl) ([]byte, error) {
	exe := filepath.Join(t.temp, "exe")
	flags, packages := []string{"build", "-buildvcs=false", "-o", exe}, p.arguments()
	if keep != nil {
		added := filepath.Join(p.Dir, "zz_cachevet_keep.go")
		var text strings.Builder
		text.WriteString("package main\n\nvar cachevetKept []interface{}\n\nfunc init() {\n")
		for _, d := range keep {
			fmt.Fprintf(&text, "\tcachevetKept = append(cachevetKept, %s)\n", d.Name)
		}
		text.WriteString("}\n")
		file, err := t.write("keep.go", text.String())
		if err != nil {
			return nil, err
		}
		replace, err := json.Marshal(struct{ Replace map[string]string }{map[string]string{added: file}})
		if err != nil {
			return nil, err
		}
		overlay, err := t.write("overlay.json", string(replace))
		if err != nil {
			return nil, err
		}
		flags = append(flags, "-overlay", overlay)
		if p.ImportPath == "command-line-arguments" {
			packages = append(packages, added)
		}
	}
	if _, _, err := t.run(ctx, slices.Concat(flags, []string{"--"}, packages)...); err != nil {
		return nil, err
	}
	return os.ReadFile(exe)
}

func (t *Tool) write(name, text string) (string, error) {
	path := filepath.Join(t.temp, name)
	return path, os.WriteFile(path, []byte(text), 0o600)
}

// Library returns an executable that holds every function of libs, and the
// instances of generic functions that it had to choose. The packages must have
// been compiled, and all must list them and what they import.
//
// It compiles a main package that calls each function by its symbol, and links
// that with the archives as they are. Running the compiler and linker directly
// leaves the packages' code untouched, and reaches internal packages and those
// in the module cache, which the go command would refuse to import or overlay.
func (t *Tool) Library(ctx context.Context, libs, all []*Package) (exe []byte, instances []string, err error) {
	// The linker needs these even if nothing imports them.
	implied, err := t.List(ctx, []string{"runtime", "math"}, true)
	if err != nil {
		return nil, nil, err
	}
	archives := map[string]string{}
	var config strings.Builder
	for _, p := range slices.Concat(all, implied) {
		if p.Export != "" && archives[p.ImportPath] == "" && p.Name != "main" {
			archives[p.ImportPath] = p.Export
			fmt.Fprintf(&config, "packagefile %s=%s\n", p.ImportPath, p.Export)
		}
	}
	h := &harness{archives: archives}
	for _, p := range libs {
		if err := h.keep(ctx, t, p); err != nil {
			return nil, nil, err
		}
	}
	importcfg, err := t.write("importcfg", config.String())
	if err != nil {
		return nil, nil, err
	}
	main, err := t.write("main.go", h.String())
	if err != nil {
		return nil, nil, err
	}
	object, path := filepath.Join(t.temp, "main.a"), filepath.Join(t.temp, "exe")
	for _, args := range [][]string{
		{"tool", "compile", "-p", "main", "-importcfg", importcfg, "-pack", "-o", object, main},
		{"tool", "link", "-importcfg", importcfg, "-checklinkname=0", "-buildmode=exe", "-tmpdir", t.temp, "-o", path, object},
	} {
		if _, _, err := t.run(ctx, args...); err != nil {
			return nil, nil, fmt.Errorf("linking %s into a program: %w", libs[0].ImportPath, err)
		}
	}
	exe, err = os.ReadFile(path)
	return exe, h.instances, err
}

// A harness is the source of a main package that keeps functions alive.
type harness struct {
	archives  map[string]string // by import path
	linked    []string
	imports   []string // those that values mention, as p0, p1...
	symbols   []string
	values    []string // expressions for instances
	instances []string // the same, for people
}

// keep adds the functions of p.
func (h *harness) keep(ctx context.Context, t *Tool, p *Package) error {
	if p.Export == "" { // unsafe
		return nil
	}
	decls, err := p.Decls()
	if err != nil {
		return err
	}
	out, _, err := t.run(ctx, "tool", "nm", p.Export)
	if err != nil {
		return err
	}
	defined := map[string]bool{}
	for line := range strings.Lines(string(out)) {
		_, symbol, _ := strings.Cut(strings.TrimSpace(line), " T ")
		if name, ok := strings.CutPrefix(symbol, p.Prefix()); ok {
			name, _, _ = strings.Cut(name, "[")
			defined[name] = true
			// A literal in a variable's initializer lives only with the variable.
			if number, ok := strings.CutPrefix(name, "init.func"); ok && strings.Trim(number, "0123456789") == "" {
				h.symbols = append(h.symbols, symbol)
			}
		}
	}
	h.linked = append(h.linked, p.ImportPath)
	for _, d := range decls {
		if defined[d.Name] && !d.Generic {
			h.symbols = append(h.symbols, p.Prefix()+d.Name)
		}
	}
	if slices.ContainsFunc(decls, func(d Decl) bool { return d.Generic }) {
		h.instantiate(p, defined)
	}
	return nil
}

// String returns the source. Functions are called and not stored, so that none
// looks as if its address had escaped. The program is never run.
func (h *harness) String() string {
	var b strings.Builder
	b.WriteString("package main\n\nimport _ \"unsafe\"\n")
	for _, path := range h.linked {
		fmt.Fprintf(&b, "import _ %q\n", path)
	}
	for i, path := range h.imports {
		fmt.Fprintf(&b, "import p%d %q\n", i, path)
	}
	for i, symbol := range h.symbols {
		fmt.Fprintf(&b, "\n//go:linkname f%d %s\nfunc f%[1]d()\n", i, symbol)
	}
	b.WriteString("\nvar which int\nvar kept any\n\nfunc main() {\n\tswitch which {\n")
	for i := range h.symbols {
		fmt.Fprintf(&b, "\tcase %d:\n\t\tf%[1]d()\n", i)
	}
	for i, value := range h.values {
		fmt.Fprintf(&b, "\tcase %d:\n\t\tkept = %s\n", len(h.symbols)+i, value)
	}
	b.WriteString("\t}\n}\n")
	return b.String()
}
