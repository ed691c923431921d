// Package llvm turns LLVM IR, as text or bitcode, into a program graph.
//
// IR has no addresses, so there are three ways to get some. The user's llc
// compiles the IR, or the user names a binary built from it; package machine
// then makes the graph, from the code that really runs. Or a size model places
// the IR's own blocks, which needs no tool and is only an estimate.
//
// An estimated graph has every path of the IR: each terminator leads to all
// its labels, an operation that may become a library call leads through
// unknown code, and an indirect call leads to every function that the flow of
// addresses and the types leave possible (see targets.go). Functions whose
// addresses unknown code may hold are entered from it, in any state of the cache.
package llvm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
	"github.com/cachevet/cachevet/irload/internal/machine"
)

// Load reads files, each a module of IR or bitcode, as one program.
func Load(ctx context.Context, files []front.File, opt front.Options) (*cfg.Program, error) {
	var modules []*ir.Module
	for _, file := range files {
		m, err := read(ctx, file, opt)
		if err != nil {
			return nil, err
		}
		modules = append(modules, m)
	}
	p, err := link(modules)
	if err != nil {
		return nil, err
	}
	if len(p.funcs) == 0 {
		return nil, fmt.Errorf("%s: the IR defines no function", files[0].Name)
	}
	switch {
	case opt.Layout == cfg.Estimate:
		if opt.Binary != "" || len(opt.LLCArgs) > 0 {
			opt.Warnf("-binary and -llc-args have no effect with -layout estimate")
		}
		return estimate(ctx, p, opt)
	case opt.Binary != "":
		return fromBinary(ctx, p, opt)
	}
	prog, err := compile(ctx, p, opt)
	chosen := opt.Layout == cfg.Machine || opt.LLC != "" || len(opt.LLCArgs) > 0
	var unfit *unfitError
	switch {
	case errors.As(err, &unfit) && !chosen, errors.Is(err, machine.ErrUnsupported) && opt.Layout == "":
		opt.Warnf("addresses are estimated: %v", err)
		return estimate(ctx, p, opt)
	case unfit != nil, errors.Is(err, machine.ErrUnsupported):
		return nil, fmt.Errorf("%w; -layout estimate works without machine code", err)
	}
	return prog, err
}

func read(ctx context.Context, file front.File, opt front.Options) (*ir.Module, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	text := file.Data
	if isBitcode(text) {
		var err error
		if text, err = disassemble(ctx, file, opt); err != nil {
			return nil, err
		}
	}
	m, err := ir.Parse(file.Name, string(text))
	if err != nil {
		return nil, err
	}
	return m, m.Locate()
}

// isBitcode tells bitcode by its magic number, or that of Apple's wrapper.
func isBitcode(data []byte) bool {
	return bytes.HasPrefix(data, []byte("BC\xC0\xDE")) || bytes.HasPrefix(data, []byte("\xDE\xC0\x17\x0B"))
}

// chooseEntries returns a program that has the functions of p, still empty,
// and its entries.
func chooseEntries(p *program, opt front.Options) (*cfg.Program, error) {
	prog := &cfg.Program{}
	var byAlias []cfg.FuncID
	for i, g := range p.funcs {
		prog.Funcs = append(prog.Funcs, &cfg.Func{Name: g.name(), Pos: g.unit.FuncPos(g.Func)})
		if opt.Entry != nil && !opt.Matches(g.name()) && slices.ContainsFunc(g.aliases, opt.Matches) {
			byAlias = append(byAlias, cfg.FuncID(i))
		}
	}
	err := front.SelectEntries(prog, opt, func(id cfg.FuncID) bool { return p.funcs[id].exported })
	if err != nil && byAlias == nil {
		return nil, fmt.Errorf("%s: %w", p.units[0].File, err)
	}
	prog.Entries = append(prog.Entries, byAlias...)
	slices.Sort(prog.Entries)
	return prog, nil
}
