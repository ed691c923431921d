package analyzer

import (
	"context"
	"errors"
	"fmt"
	"go/build"
	"path/filepath"
	"slices"

	"golang.org/x/tools/go/analysis/passes/buildssa"
	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/golang/gobuild"
	"github.com/cachevet/cachevet/internal/golang/gossa"
	"github.com/cachevet/cachevet/irload"
)

// load makes the package's graph.
func (u *unit) load(ctx context.Context) (*Result, error) {
	built := u.ResultOf[buildssa.Analyzer].(*buildssa.SSA)
	opt := u.settings.Load
	if opt.Binary != "" || opt.Layout == cfg.Machine {
		p, err := u.loadMachine(ctx)
		if err == nil {
			err = u.declare(ctx, p)
		}
		if err != nil {
			return nil, err
		}
		return u.newResult(p, func(fn *ssa.Function) []cfg.FuncID { return compiledFrom(p, fn) }), nil
	}
	lower := gossa.Options{
		Arch: build.Default.GOARCH, Base: opt.Base, Strict: opt.NoGoAssumptions, Targets: opt.Targets,
		NoFlow: opt.NoFlow, NoTypes: opt.NoTypes,
	}
	if opt.Entry != nil {
		lower.Entry = opt.Entry.MatchString
	}
	p, err := gossa.Lower([]*ssa.Package{built.Pkg}, lower)
	if err == nil {
		err = u.declare(ctx, p.Program)
	}
	if err != nil {
		return nil, err
	}
	return u.newResult(p.Program, func(fn *ssa.Function) []cfg.FuncID {
		if id, ok := p.IDs[fn]; ok {
			return []cfg.FuncID{id}
		}
		return nil
	}), nil
}

// loadMachine returns the package's machine code, less its tests. If there is
// none the program is empty, so that only directives are reported.
func (u *unit) loadMachine(ctx context.Context) (*cfg.Program, error) {
	none := &cfg.Program{Layout: cfg.Machine}
	inputs := slices.DeleteFunc(slices.Clone(u.names), isTest)
	if len(inputs) == 0 {
		return none, nil
	}
	if u.Pkg.Path() != "command-line-arguments" {
		inputs = []string{u.dir}
	}
	p, err := irload.Load(ctx, inputs, u.settings.Load)
	if errors.Is(err, gobuild.ErrNotLinked) || errors.Is(err, gobuild.ErrNoEntry) {
		return none, nil
	} else if err != nil {
		return nil, err
	}
	for _, f := range p.Funcs {
		if f.Pos != nil && filepath.Ext(f.Pos.File) == ".go" && slices.Contains(u.IgnoredFiles, f.Pos.File) {
			return nil, fmt.Errorf("the machine code has %s, which is excluded here: use the same GOOS, "+
				"GOARCH and tags for both, and give tags in GOFLAGS",
				filepath.Base(f.Pos.File))
		}
	}
	return p, nil
}

// compiledFrom returns the functions of p that the compiler made of fn. It
// numbers function literals its own way, so those go by their line.
func compiledFrom(p *cfg.Program, fn *ssa.Function) []cfg.FuncID {
	at, symbol := fn.Prog.Fset.Position(fn.Pos()), gobuild.WithoutTypeArgs(gossa.Symbol(fn))
	var named, onLine []cfg.FuncID
	for id, f := range p.Funcs {
		switch {
		case f.Pos == nil || f.Pos.File != at.Filename || f.Pos.Line != at.Line:
		case gobuild.WithoutTypeArgs(f.Name) == symbol:
			named = append(named, cfg.FuncID(id))
		case fn.Parent() != nil && gobuild.DeclaredName(f.Name) == "":
			onLine = append(onLine, cfg.FuncID(id))
		}
	}
	if named == nil {
		return onLine
	}
	return named
}
