package gobuild

import (
	"bytes"
	"context"
	"debug/buildinfo"
	"debug/elf"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// A Binary is a user's own build.
type Binary struct {
	name string
	data []byte
	info *buildinfo.BuildInfo
	tool *Tool
	// unlike says why the tool cannot make the same code again, if it cannot.
	unlike string
}

// plainSetting matches the values that are taken from a binary. Compiler flags
// and paths never are.
var plainSetting = regexp.MustCompile(`^\w[\w.,]*$`)

// Adopt reads how a binary was built, and makes t build for the same target
// with the same tags.
func (t *Tool) Adopt(name string, data []byte) (*Binary, error) {
	info, err := buildinfo.Read(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("%s: it was not built from Go packages: %w", name, err)
	}
	b := &Binary{name: name, data: data, info: info, tool: t}
	if info.GoVersion != t.Version {
		b.unlike = "by " + info.GoVersion + ", and the go command is " + t.Version
	}
	if len(info.Settings) == 0 {
		b.unlike = "without a record of its flags"
	}
	t.flags = []string{"-tags="}
	for _, s := range info.Settings {
		switch s.Key {
		case "GOOS", "GOARCH", "GOAMD64", "GOARM", "GOARM64", "GORISCV64", "GOEXPERIMENT", "CGO_ENABLED", "-tags", "-trimpath", "-race":
			if !plainSetting.MatchString(s.Value) {
				b.unlike = "with an unusual " + s.Key
			} else if s.Key[0] == '-' {
				t.flags = append(t.flags, s.Key+"="+s.Value)
			} else if s.Key != "GOEXPERIMENT" || info.GoVersion == t.Version {
				t.env = append(t.env, s.Key+"="+s.Value)
			}
		case "-gcflags", "-pgo", "-cover", "-asan", "-msan", "GOFIPS140":
			b.unlike = "with " + s.Key
		case "-buildmode":
			if s.Value != "exe" {
				b.unlike = "with -buildmode=" + s.Value
			}
		}
	}
	return b, nil
}

// Select returns those of pkgs that the binary may hold. It fails if one is in
// a module that the binary was not built from.
func (b *Binary) Select(pkgs []*Package) ([]*Package, error) {
	modules := map[string]bool{b.info.Main.Path: true}
	for _, dep := range b.info.Deps {
		modules[dep.Path] = true
	}
	fromFiles := b.info.Path == "command-line-arguments" || b.info.Path == ""
	var held []*Package
	for _, p := range pkgs {
		if p.Module != nil && p.Module.Main && !modules[p.Module.Path] && !fromFiles {
			return nil, fmt.Errorf("%s does not match the source: it was built from %s, which does not use module %s",
				b.name, b.info.Path, p.Module.Path)
		}
		if p.Name != "main" || fromFiles || p.ImportPath == b.info.Path || p.ImportPath == "command-line-arguments" {
			held = append(held, p)
		}
	}
	return held, nil
}

// Verify checks that prog, which was read from the binary and has had its
// positions moved to the source, is the code of pkgs. It returns a sentence
// for the program's assumptions if it could only compare positions.
func (b *Binary) Verify(ctx context.Context, prog *cfg.Program, pkgs []*Package) (assumption string, err error) {
	funcs := map[string][]*cfg.Func{}
	for _, f := range prog.Funcs {
		if f.Pos != nil && strings.HasSuffix(f.Pos.File, ".go") && !strings.HasSuffix(f.Pos.File, "_test.go") {
			funcs[PrefixOf(f.Name)] = append(funcs[PrefixOf(f.Name)], f)
		}
	}
	if err := checkInlined(prog, pkgs); err != nil {
		return "", b.mismatch(err)
	}
	pkgs = slices.DeleteFunc(slices.Clone(pkgs), func(p *Package) bool { return funcs[p.Prefix()] == nil })
	for _, p := range pkgs {
		if err := p.parse(); err != nil {
			return "", err
		}
		for _, f := range funcs[p.Prefix()] {
			if err := checkPositions(f, p); err != nil {
				return "", b.mismatch(err)
			}
		}
	}
	if b.unlike != "" {
		return fmt.Sprintf("%s is a build of this source. Only its line table was compared, because it was built %s.",
			filepath.Base(b.name), b.unlike), nil
	}
	if len(pkgs) == 0 {
		return "", nil
	}
	compiled, err := b.tool.assemble(ctx, pkgs)
	if err != nil {
		return "", err
	}
	file, err := elf.NewFile(bytes.NewReader(b.data))
	if err != nil {
		return "", fmt.Errorf("%s: %w", b.name, err)
	}
	for _, p := range pkgs {
		for _, f := range funcs[p.Prefix()] {
			if want := compiled[f.Name]; want != nil && !want.matches(f, file) {
				return "", b.mismatch(fmt.Errorf("%s: %s compiles to other code now", f.Pos, f.Name))
			}
		}
	}
	return "", nil
}

func (b *Binary) mismatch(cause error) error {
	return fmt.Errorf("%s does not match the source; build it again: %w", b.name, cause)
}

// checkPositions checks that f is declared where the binary says, and that the
// lines which it has code for are not blank or comments.
func checkPositions(f *cfg.Func, p *Package) error {
	// A symbol of p may be defined elsewhere, by go:linkname or by cgo.
	if name := DeclaredName(f.Name); name != "" && (filepath.Dir(f.Pos.File) == p.Dir || p.Name == "main" && p.CgoFiles == nil) {
		i := slices.IndexFunc(p.source.decls, func(d Decl) bool { return d.Name == name })
		if i < 0 {
			return fmt.Errorf("%s: %s is no longer declared", f.Pos, f.Name)
		}
		d := p.source.decls[i]
		if d.HasBody && (filepath.Base(d.File) != filepath.Base(f.Pos.File) || d.First != f.Pos.Line) {
			return fmt.Errorf("%s:%d: %s is declared here, but at %s:%d in the binary",
				d.File, d.First, f.Name, filepath.Base(f.Pos.File), f.Pos.Line)
		}
	}
	for pos := range Positions(f) {
		if lines := p.source.code[filepath.Clean(pos.File)]; lines != nil && pos.Line > 0 && !lines[pos.Line] {
			return fmt.Errorf("%s: %s has code from this line, which has none now", pos, f.Name)
		}
	}
	return nil
}

// checkInlined checks that the code of pkgs that was inlined into other packages
// lies within the declarations that it is said to be from.
func checkInlined(prog *cfg.Program, pkgs []*Package) error {
	byPrefix := map[string]*Package{}
	for _, p := range pkgs {
		byPrefix[p.Prefix()] = p
	}
	for _, f := range prog.Funcs {
		for pos := range Positions(f) {
			for ; pos.Caller != nil; pos = pos.Caller {
				p := byPrefix[PrefixOf(pos.Func)]
				if p == nil || p == byPrefix[PrefixOf(f.Name)] {
					continue
				}
				if err := p.checkLine(pos); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// checkLine checks that the line of an inlined position has code of its function.
func (p *Package) checkLine(pos *cfg.Pos) error {
	if err := p.parse(); err != nil {
		return err
	}
	lines, name := p.source.code[filepath.Clean(pos.File)], DeclaredName(pos.Func)
	if lines == nil || pos.Line == 0 {
		return nil
	}
	i := slices.IndexFunc(p.source.decls, func(d Decl) bool { return d.Name == name })
	if !lines[pos.Line] || i >= 0 && (pos.Line < p.source.decls[i].First || pos.Line > p.source.decls[i].Last) {
		return fmt.Errorf("%s: %s has code from this line, which has none of it now", pos, pos.Func)
	}
	return nil
}
