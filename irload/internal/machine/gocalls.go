package machine

// This file gives the indirect calls of Go code the targets that package goflow finds.

import (
	"maps"
	"slices"

	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/irload/internal/machine/goflow"
)

// A GoPart describes the symbols of a Go executable that is only a part of a program.
type GoPart = goflow.Part

// goAssumes says what each kind of evidence takes for granted of Go code.
var goAssumes = map[calls.Basis]string{
	calls.Flow: "Go code keeps the rules of package unsafe, and no assembly or C code changes a Go variable that it was not given " +
		"(-no-evidence flow drops this).",
	calls.Types: "No Go function or interface value is forged or converted through unsafe, assembly, go:linkname or reflect.StructOf " +
		"(-no-evidence types drops this).",
	calls.Taken: "A Go executable that loads no plugin runs no code but its own and the kernel's.",
}

// maxFollowed is the number of functions that one call may add to a program with a scope.
// With more, those outside the program stay unknown code.
const maxFollowed = 32

// A goCalls narrows the calls of one program.
type goCalls struct {
	*program
	targets map[uint64]*goflow.Targets
	choices map[*goflow.Targets]*choice
}

// narrowGoCalls narrows the open calls of Go functions.
func (p *program) narrowGoCalls() error {
	if p.golang == nil {
		return nil
	}
	g := &goCalls{program: p, choices: map[*goflow.Targets]*choice{}}
	if !slices.ContainsFunc(p.decoded(), (*function).hasOpenGoCall) {
		return nil
	}
	opt := goflow.Options{
		NoFlow: p.opt.NoFlow, NoTypes: p.opt.NoTypes, Part: p.scope.Part,
		NeverReturns: func(symbol string) bool {
			role := p.goRoleOf(symbol)
			return role == goPanic || role == goHalt || role == goGrowth
		},
	}
	if !p.image.Executable || p.hasGoFunc("plugin.open") {
		all := func(string) bool { return true }
		opt.Part = &GoPart{Own: all, Public: all}
	}
	var err error
	if g.targets, err = goflow.Analyse(p.ctx, p.image, p.golang, opt); err != nil {
		return err
	}
	// A target may be new to a program with a scope, and have calls of its own.
	for count := 0; count != len(p.decoded()); {
		count = len(p.decoded())
		g.narrowEach(func(t *goflow.Targets) bool { return t.Basis == calls.Flow && len(t.Funcs) <= maxFollowed })
	}
	g.narrowEach(func(*goflow.Targets) bool { return true })
	if p.scope.Entry == nil {
		p.detachGoRuntime(g.closeTheRest(opt.Part == nil && p.image.IsClosed() && !p.hasGoFunc("crosscall2")))
	}
	return p.ctx.Err()
}

func (f *function) hasOpenGoCall() bool {
	for range f.openCalls() {
		return f.golang != nil
	}
	return false
}

func (p *program) hasGoFunc(name string) bool {
	return slices.ContainsFunc(p.regions, func(f *function) bool { return f.golang != nil && f.golang.Name == name })
}

// narrowEach narrows the open calls whose targets are accepted.
func (g *goCalls) narrowEach(accept func(*goflow.Targets) bool) {
	for _, f := range g.decoded() {
		for i := range f.openCalls() {
			b := &f.blocks[i]
			if s := f.siteOf(b); s != nil && f.golang != nil && g.targets[s.addr] != nil && accept(g.targets[s.addr]) {
				b.narrow(g.choiceOf(g.targets[s.addr]))
			}
		}
	}
}

func (g *goCalls) choiceOf(t *goflow.Targets) *choice {
	if c := g.choices[t]; c != nil {
		return c
	}
	c := &choice{basis: t.Basis, assumes: goAssumes[t.Basis]}
	if t.Basis == calls.Types && !g.opt.NoFlow { // the flow says what escaped
		c.assumes = goAssumes[calls.Flow] + " " + c.assumes
	}
	var outside []callee
	if t.Foreign {
		outside = append(outside, callee{})
	}
	for _, addr := range t.Funcs {
		target := callee{}
		if f := g.funcs[addr]; g.scope.Entry == nil || t.Basis == calls.Flow && len(t.Funcs) <= maxFollowed || f != nil && f.done {
			target = g.local(point{addr: addr})
		}
		if target.fn != nil {
			c.callees = append(c.callees, target)
		} else {
			outside = append(outside, target)
		}
	}
	if len(outside) > 1 {
		outside = []callee{{}}
	}
	c.callees, g.choices[t] = append(c.callees, outside...), c
	return c
}

// closeTheRest narrows the calls that are still open in a whole Go program. It returns the
// routines in assembly that may call anything, such as the one that calls C.
func (g *goCalls) closeTheRest(closed bool) (unbounded map[*function]bool) {
	taken := &choice{basis: calls.Taken, assumes: goAssumes[calls.Taken]}
	for _, pointer := range slices.Sorted(maps.Keys(g.taken)) {
		if f := g.funcs[pointer]; f != nil && f.done {
			taken.callees = append(taken.callees, callee{fn: f})
		}
	}
	takenOrForeign := &choice{basis: calls.Taken, callees: append(slices.Clip(taken.callees), callee{})}
	vdso := &choice{basis: calls.Types, callees: []callee{{name: "the vDSO"}}}
	unbounded = map[*function]bool{}
	for _, f := range g.decoded() {
		if f.golang == nil {
			continue
		}
		isAssembly := g.golang.Frame(f.golang).Assembly
		for i := range f.openCalls() {
			switch b := &f.blocks[i]; {
			case isAssembly && !g.opt.NoTypes && slices.Contains(vdsoCallers, f.golang.Name):
				b.narrow(vdso)
			case closed && !isAssembly:
				b.narrow(taken)
			default:
				b.narrow(takenOrForeign)
				unbounded[f] = isAssembly
			}
		}
	}
	return unbounded
}

// vdsoCallers lists the routines whose indirect calls go to the code that the kernel maps into a process.
var vdsoCallers = []string{"runtime.nanotime1", "runtime.walltime", "runtime.vgetrandom1", "runtime.vdsoCall", "time.now"}
