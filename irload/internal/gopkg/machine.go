package gopkg

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/golang/gobuild"
	"github.com/cachevet/cachevet/internal/golang/gossa"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/machine"
)

// A reader gathers the code of packages from one or more executables.
type reader struct {
	tool *gobuild.Tool
	opt  front.Options
	all  []*gobuild.Package // those named, and their imports
	out  *cfg.Program
	// names lists the functions of the named packages.
	names       []string
	executables int
}

func (r *reader) list(ctx context.Context, patterns []string, compile bool) (named []*gobuild.Package, err error) {
	r.out = &cfg.Program{Layout: cfg.Machine}
	r.all, err = r.tool.List(ctx, patterns, compile)
	return slices.DeleteFunc(slices.Clone(r.all), func(p *gobuild.Package) bool { return p.DepOnly }), err
}

// loadBuilt builds the packages and reads their code. Each main package is a
// program of its own, and the others together make one more.
func loadBuilt(ctx context.Context, tool *gobuild.Tool, patterns []string, opt front.Options) (*cfg.Program, error) {
	if tool.Format() != "ELF" {
		return nil, noCodeError{fmt.Errorf("GOOS=%s makes %s files, and only ELF is supported", tool.OS, tool.Format())}
	}
	r := &reader{tool: tool, opt: opt}
	named, err := r.list(ctx, patterns, true)
	if err != nil {
		return nil, err
	}
	libs := slices.DeleteFunc(slices.Clone(named), func(p *gobuild.Package) bool { return p.Name == "main" })
	for _, p := range named {
		if p.Name == "main" {
			if err := r.command(ctx, p, len(named)-len(libs) > 1); err != nil {
				return nil, err
			}
		}
	}
	if len(libs) > 0 {
		if err := r.libraries(ctx, libs); err != nil {
			return nil, err
		}
	}
	if err := r.noteMissing(named); err != nil {
		return nil, err
	}
	if r.executables > 1 {
		r.assume("The code comes from %d executables. No path leads from one to another, and their addresses are unrelated.", r.executables)
	}
	if r.out.Entries == nil {
		err := errNoEntry(opt, r.names)
		if opt.Layout == "" && opt.Entry == nil { // it may have generic functions
			err = noCodeError{errors.New("the packages have no machine code")}
		}
		return nil, err
	}
	return r.out, nil
}

// command reads a main package from the executable that go build makes. What
// the linker leaves out of that comes from a second one.
func (r *reader) command(ctx context.Context, p *gobuild.Package, qualify bool) error {
	exe, err := r.tool.Command(ctx, p, nil)
	if err != nil {
		return err
	}
	prog, err := r.readBuilt(ctx, exe, []*gobuild.Package{p}, r.scopeOf([]*gobuild.Package{p}))
	if err != nil {
		return err
	}
	decls, err := p.Decls()
	if err != nil {
		return err
	}
	progs, has := []*cfg.Program{prog}, covered(prog)
	own := map[string]bool{}
	for _, f := range prog.Funcs {
		own[f.Name] = true
	}
	var keep []gobuild.Decl
	for _, d := range decls {
		symbol := p.Prefix() + d.Name
		if wanted := r.opt.Entry != nil && r.opt.Matches(symbol); d.HasBody && !d.Generic && !own[symbol] && (wanted || !has(d)) {
			keep = append(keep, d)
		}
	}
	if keep != nil {
		if exe, err = r.tool.Command(ctx, p, keep); err == nil {
			prog, err = r.readBuilt(ctx, exe, []*gobuild.Package{p}, machine.Scope{Entry: madeFrom(p, keep)})
		}
		if err != nil { // a package in the module cache takes no added file
			r.opt.Warnf("the functions that the linker drops from %s are left out: %v", p.ImportPath, err)
		} else {
			progs = append(progs, prog)
			r.assume("The linker drops %s from %s; that code is from a second build, which keeps it.", display.Some(declNames(p, keep), 5), p.ImportPath)
		}
	}
	for _, prog := range progs {
		for _, f := range prog.Funcs {
			if name, ok := strings.CutPrefix(f.Name, p.Prefix()); ok && qualify {
				f.Name = gossa.SymbolPrefix(p.ImportPath) + "." + name
			}
		}
		r.add(prog)
	}
	return ctx.Err()
}

func (r *reader) libraries(ctx context.Context, libs []*gobuild.Package) error {
	exe, instances, err := r.tool.Library(ctx, libs, r.all)
	if err != nil {
		return noCodeError{err}
	}
	scope := r.scopeOf(libs)
	scope.Part = partOf(libs)
	prog, err := r.readBuilt(ctx, exe, libs, scope)
	if err != nil {
		return err
	}
	r.add(prog)
	r.assume("A library's addresses are those in a program that links all of it. In another program they differ; -binary takes them from that.")
	if instances != nil {
		r.assume("Generic code that the packages do not use themselves is compiled as %s.", display.Some(instances, 5))
	}
	return nil
}

func (r *reader) readBuilt(
	ctx context.Context, exe []byte, pkgs []*gobuild.Package, scope machine.Scope,
) (*cfg.Program, error) {
	prog, err := r.read(ctx, front.File{Name: "the build for GOARCH=" + r.tool.Arch, Data: exe}, pkgs, scope)
	if errors.Is(err, machine.ErrUnsupported) {
		return nil, noCodeError{err}
	}
	return prog, err
}

// loadBinary reads the packages' code from the user's own build.
func loadBinary(ctx context.Context, tool *gobuild.Tool, patterns []string, opt front.Options) (*cfg.Program, error) {
	file, err := opt.ReadBinary()
	if err != nil {
		return nil, err
	}
	binary, err := tool.Adopt(file.Name, file.Data)
	if err != nil {
		// If it is no ELF file at all, that is the better thing to say.
		_, unreadable := machine.LoadScope(ctx, []front.File{file}, opt, machine.Scope{Entry: inPackages(nil)})
		if unreadable != nil && !errors.Is(unreadable, machine.ErrNoFunctions) {
			return nil, unreadable
		}
		return nil, err
	}
	r := &reader{tool: tool, opt: opt}
	named, err := r.list(ctx, patterns, false)
	if err != nil {
		return nil, err
	}
	held, err := binary.Select(named)
	if err != nil {
		return nil, err
	}
	prog, err := r.read(ctx, file, held, r.scopeOf(held))
	if err != nil {
		return nil, err
	}
	if prog.Funcs == nil {
		return nil, fmt.Errorf("%s: %w %s", file.Name, gobuild.ErrNotLinked, strings.Join(patterns, " "))
	}
	// What else the user may have edited is checked too, if it is in the graph.
	edited := slices.DeleteFunc(slices.Clone(r.all), func(p *gobuild.Package) bool {
		return !p.DepOnly || p.Module == nil || !p.Module.Main
	})
	assumption, err := binary.Verify(ctx, prog, append(edited, held...))
	if err != nil {
		return nil, err
	}
	if r.add(prog); assumption != "" {
		r.assume("%s", assumption)
	}
	if r.out.Entries == nil {
		return nil, errNoEntry(opt, r.names)
	}
	return r.out, r.noteMissing(named)
}

// leaves lists the routines of the runtime that call nothing, and that hot code
// calls so often that it would be a loss to know nothing after them.
var leaves = []string{
	"memmove", "memclrNoHeapPointers", "memequal", "memequal_varlen", "cmpstring", "duffcopy", "duffzero",
	"decoderune", "encoderune", "countrunes", "udiv", "_div", "_divu", "_mod", "_modu",
}

// read returns the functions that scope accepts and their callees, all of the
// former as entries. The program is empty if there are none.
func (r *reader) read(
	ctx context.Context, file front.File, pkgs []*gobuild.Package, scope machine.Scope,
) (*cfg.Program, error) {
	own := inPackages(pkgs)
	scope.Follow = func(symbol string) bool {
		name, inRuntime := strings.CutPrefix(symbol, "runtime.")
		return own(symbol) || !gossa.Opaque(strings.TrimSuffix(gobuild.PrefixOf(symbol), ".")) ||
			inRuntime && slices.Contains(leaves, strings.TrimSuffix(name, ".abi0"))
	}
	prog, err := machine.LoadScope(ctx, []front.File{file}, r.opt, scope)
	if errors.Is(err, machine.ErrNoFunctions) {
		return new(cfg.Program), nil
	} else if err != nil {
		return nil, err
	}
	linked := slices.DeleteFunc(slices.Clone(r.all), func(p *gobuild.Package) bool { return p.Name == "main" && !slices.Contains(pkgs, p) })
	gobuild.Relocate(prog, linked)
	return prog, nil
}

// add appends prog to the result, with the entries that were asked for.
func (r *reader) add(prog *cfg.Program) {
	if prog.Funcs == nil {
		return
	}
	r.executables++
	offset, chosen := cfg.FuncID(len(r.out.Funcs)), false
	var entries []cfg.FuncID
	for _, id := range prog.Entries {
		f := prog.Funcs[id]
		wanted := !f.Synthetic && (r.opt.Entry == nil || r.opt.Matches(f.Name))
		if chosen = chosen || wanted; wanted || f.Synthetic {
			entries = append(entries, offset+id)
		}
		r.names = append(r.names, f.Name)
	}
	if chosen {
		r.out.Entries = append(r.out.Entries, entries...)
	}
	for _, f := range prog.Funcs {
		for i := range f.Edges {
			if f.Edges[i].Kind == cfg.Call {
				f.Edges[i].Callee += offset
			}
		}
	}
	r.out.Funcs = append(r.out.Funcs, prog.Funcs...)
	r.out.Gaps = append(r.out.Gaps, prog.Gaps...)
	for _, s := range prog.Sites {
		if offset > 0 {
			s.Func, s.Targets = s.Func+offset, slices.Clone(s.Targets)
			for i := range s.Targets {
				s.Targets[i] += offset
			}
		}
		r.out.Sites = append(r.out.Sites, s)
	}
	for _, a := range prog.Assumptions {
		r.assume("%s", a)
	}
}

func (r *reader) assume(format string, args ...any) {
	if a := fmt.Sprintf(format, args...); !slices.Contains(r.out.Assumptions, a) {
		r.out.Assumptions = append(r.out.Assumptions, a)
	}
}

// noteMissing says which functions of pkgs the result has no code for.
func (r *reader) noteMissing(pkgs []*gobuild.Package) error {
	has := covered(r.out)
	var missing []string
	for _, p := range pkgs {
		decls, err := p.Decls()
		if err != nil {
			return err
		}
		missing = append(missing, declNames(p, slices.DeleteFunc(slices.Clone(decls), func(d gobuild.Decl) bool { return !d.HasBody || has(d) }))...)
	}
	if missing != nil {
		r.assume("Left out for want of machine code: %s.", display.Some(missing, 5))
	}
	return nil
}

// covered returns a test for the declarations that prog has code from, inlined
// or not.
func covered(prog *cfg.Program) func(gobuild.Decl) bool {
	type place struct {
		file string
		line int
	}
	lines := map[place]bool{}
	for _, f := range prog.Funcs {
		for pos := range gobuild.Positions(f) {
			for ; pos != nil; pos = pos.Caller {
				lines[place{pos.File, pos.Line}] = true
			}
		}
	}
	return func(d gobuild.Decl) bool {
		for line := d.First; line <= d.Last; line++ {
			if lines[place{d.File, line}] {
				return true
			}
		}
		return false
	}
}

func declNames(p *gobuild.Package, decls []gobuild.Decl) (names []string) {
	for _, d := range decls {
		names = append(names, p.Name+"."+d.Name)
	}
	return names
}
