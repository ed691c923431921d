package gopkg

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/tools/go/packages"
	"golang.org/x/tools/go/ssa"
	"golang.org/x/tools/go/ssa/ssautil"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/golang/gobuild"
	"github.com/cachevet/cachevet/internal/golang/gossa"
	"github.com/cachevet/cachevet/irload/internal/front"
)

// loadSSA returns the program with estimated addresses.
func loadSSA(ctx context.Context, tool *gobuild.Tool, patterns []string, opt front.Options) (*cfg.Program, error) {
	limited, cancel := context.WithTimeout(ctx, gobuild.TimeLimit)
	defer cancel()
	roots, err := packages.Load(&packages.Config{
		Context: limited,
		Mode:    packages.LoadAllSyntax,
		Dir:     opt.Dir,
		Env:     tool.Env(),
	}, patterns...)
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	if problems := problems(roots, opt.Dir); problems != nil {
		return nil, gobuild.Problems(problems)
	}
	roots = slices.DeleteFunc(roots, func(p *packages.Package) bool { return p.GoFiles == nil })
	if len(roots) == 0 {
		return nil, gobuild.NoPackages(patterns)
	}
	slices.SortFunc(roots, func(a, b *packages.Package) int { return strings.Compare(a.ID, b.ID) })
	prog, pkgs := ssautil.AllPackages(roots, ssa.InstantiateGenerics)
	// The first package to use an instance decides how it is spelt (with byte or
	// uint8, say), so the order is fixed.
	for p := range packages.Postorder(roots) {
		if built := prog.Package(p.Types); built != nil {
			built.Build()
		}
	}

	var names []string
	p, err := gossa.Lower(pkgs, gossa.Options{
		Arch:    tool.Arch,
		Base:    opt.Base,
		Strict:  opt.NoGoAssumptions,
		Targets: opt.Targets,
		NoFlow:  opt.NoFlow,
		NoTypes: opt.NoTypes,
		Whole:   true,
		Entry: func(name string) bool {
			names = append(names, name)
			return opt.Entry == nil || opt.Matches(name)
		},
	})
	if err != nil {
		return nil, err
	}
	if p.Entries == nil {
		return nil, errNoEntry(opt, names)
	}
	for _, site := range p.Unused {
		opt.Warnf("-targets: there is no dynamic call at %s", site)
	}
	return p.Program, ctx.Err()
}

// problems returns what is wrong with the first package that does not compile.
// Those that import it would only repeat that.
func problems(roots []*packages.Package, dir string) []string {
	dir, _ = filepath.Abs(dir)
	for p := range packages.Postorder(roots) {
		var messages []string
		for _, e := range p.Errors {
			if e.Kind != p.Errors[0].Kind {
				break
			}
			message := e.Msg
			if e.Pos != "" && e.Pos != "-" {
				message = strings.TrimPrefix(e.Pos, dir+string(os.PathSeparator)) + ": " + message
			}
			messages = append(messages, message)
		}
		if messages != nil {
			return messages
		}
	}
	return nil
}
