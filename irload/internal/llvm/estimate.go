package llvm

import (
	"context"
	"fmt"
	"math"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/llvm/codegen"
)

// defaultBase is where estimated code starts. It is a multiple of the size of
// a way in any cache that is likely.
const defaultBase = 0x100000

// An estimator builds the graph of a program from its IR.
type estimator struct {
	p        *program
	prog     *cfg.Program
	ids      map[*global]cfg.FuncID
	resolver *resolver
	rules    calls.Rules[*global]
	link     *calls.Linker
	lists    map[**global]calls.Callees // what callees returned for each slice
}

// estimate places the functions of p one after another, in the order of the
// inputs, and builds their graphs.
func estimate(ctx context.Context, p *program, opt front.Options) (*cfg.Program, error) {
	prog, err := chooseEntries(p, opt)
	if err != nil {
		return nil, err
	}
	rules, err := calls.ReadRules(opt.Targets, func(name string) ([]*global, error) {
		return calls.Lookup(name, p.functionNames)
	})
	if err != nil {
		return nil, err
	}
	e := &estimator{
		p: p, prog: prog, rules: rules, ids: map[*global]cfg.FuncID{},
		lists: map[**global]calls.Callees{},
	}
	if err := e.trace(ctx, opt); err != nil {
		return nil, err
	}
	base := uint64(defaultBase)
	if opt.Base != nil {
		base = *opt.Base
	}
	generators := map[*unit]*codegen.Generator{}
	addr := base
	for i, g := range p.funcs {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if generators[g.unit] == nil {
			generators[g.unit] = codegen.New(g.unit.Module)
		}
		code := generators[g.unit].Func(g.Func)
		start := addr + (code.Align()-addr%code.Align())%code.Align()
		end := e.build(g, code, prog.Funcs[i], start)
		if start < addr || end < start || end-start > math.MaxUint32 {
			return nil, fmt.Errorf("%s:%d: from the base %#x, the code of @%s runs past the last address",
				g.unit.File, g.Line, base, g.Name)
		}
		addr = end
	}
	if err := rules.CheckUsed(); err != nil {
		return nil, err
	}
	prog.Layout = cfg.Estimate
	prog.Assumptions = append([]string{fmt.Sprintf(
		"Addresses are estimated, by %s, with the functions in the IR's order from %#x: "+
			"the classes show trends, not what any hardware does.",
		generators[p.funcs[0].unit].Describe(), base)}, e.link.Assumptions()...)
	return prog, nil
}

// trace finds out where the addresses of functions go, and so which functions escape.
func (e *estimator) trace(ctx context.Context, opt front.Options) (err error) {
	var called []*global
	for _, rule := range e.rules {
		called = append(called, rule.Targets...)
	}
	for _, id := range e.prog.Entries {
		called = append(called, e.p.funcs[id])
	}
	if e.resolver, err = newResolver(ctx, e.p, called, opt); err != nil {
		return err
	}
	for i, g := range e.p.funcs {
		e.ids[g] = cfg.FuncID(i)
	}
	e.link = calls.NewLinker(e.prog, e.callees(e.resolver.calledBack).Funcs)
	return nil
}

// callees sorts targets into defined functions and unknown code. Thousands of calls may go through one table, so
// those that share the slice share the result.
func (e *estimator) callees(targets []*global) calls.Callees {
	if len(targets) == 0 {
		return calls.Callees{}
	}
	c, done := e.lists[&targets[0]]
	if done {
		return c
	}
	for _, g := range targets {
		if id, defined := e.ids[g]; defined {
			c.Funcs = append(c.Funcs, id)
		} else {
			c.Outside = append(c.Outside, g.name())
		}
	}
	if len(targets) > 1 {
		e.lists[&targets[0]] = c
	}
	return c
}
