package llvm

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

// A global is a symbol of the linked program.
type global struct {
	*ir.Symbol
	unit *unit // the module whose definition won
	id   int32 // index into program.globals
	// exported is set if code outside the inputs can name it, or an alias of it.
	exported bool
	// inExpr is [ir.Symbol.InExpr] for all modules.
	inExpr  bool
	aliases []string
	hints   *typeHints // nil until an indirect call needs them
}

// name returns the symbol as the linker knows it. A leading byte 1 only tells
// LLVM to add no prefix.
func (g *global) name() string { return strings.TrimPrefix(g.Name, "\x01") }

// names returns the symbol and its aliases.
func (g *global) names() []string { return append([]string{g.name()}, g.aliases...) }

// A unit is one module of the program.
type unit struct {
	*ir.Module
	// globals gives the meaning of each of its symbols, with aliases followed.
	globals []*global
	nodes   map[ir.Meta]ir.Node // the metadata that has been read
}

// A program is a set of modules, linked.
type program struct {
	units   []*unit
	globals []*global
	// funcs lists the definitions that won, in the order of the inputs. A
	// function's index here is its cfg.FuncID.
	funcs  []*global
	byName map[string]*global // those that are not local
}

// lookup returns what the linker takes a name in u's code to mean, or nil.
func (p *program) lookup(u *unit, name string) *global {
	if s := cmp.Or(u.Lookup(name), u.Lookup("\x01"+name)); s != nil {
		return u.globals[s.Index]
	}
	return p.byName[name]
}

// functionNames yields each name of each function that is defined or declared.
func (p *program) functionNames(yield func(string, *global) bool) {
	for _, g := range p.globals {
		for _, name := range g.names() {
			if g.Kind == ir.Function && !yield(name, g) {
				return
			}
		}
	}
}

// link resolves the symbols of modules as a linker would: a strong definition
// beats a weak one, the first of equals wins, and local names stay apart.
func link(modules []*ir.Module) (*program, error) {
	p := &program{byName: map[string]*global{}}
	for _, m := range modules {
		if err := p.add(m); err != nil {
			return nil, err
		}
	}
	for _, u := range p.units {
		for _, f := range u.Funcs {
			if g := u.globals[f.Index]; g.Symbol == f.Symbol {
				p.funcs = append(p.funcs, g)
			}
		}
	}
	return p, p.followAliases()
}

func (p *program) add(m *ir.Module) error {
	if len(p.units) > 0 {
		if first := p.units[0]; m.Triple != "" && first.Triple != "" && architecture(m.Triple) != architecture(first.Triple) {
			return fmt.Errorf("%s: it is for %s, but %s is for %s", m.File, m.Triple, first.File, first.Triple)
		}
	}
	u := &unit{Module: m, globals: make([]*global, len(m.Symbols)), nodes: map[ir.Meta]ir.Node{}}
	p.units = append(p.units, u)
	for i, s := range m.Symbols {
		g := &global{Symbol: s, unit: u, id: int32(len(p.globals)), exported: s.Linkage != ir.Local}
		switch old := p.byName[g.name()]; {
		case !g.exported:
			p.globals = append(p.globals, g)
		case old == nil:
			p.globals, p.byName[g.name()] = append(p.globals, g), g
		case s.Linkage == ir.Strong && old.Linkage == ir.Strong:
			return fmt.Errorf("%s:%d: @%s is also defined at %s:%d, so the two files are not one program",
				m.File, s.Line, s.Name, old.unit.File, old.Line)
		default:
			if g = old; s.Linkage == ir.Strong || old.Linkage == ir.Declared && s.Linkage != ir.Declared {
				g.Symbol, g.unit = s, u
			}
		}
		g.inExpr = g.inExpr || s.InExpr
		u.globals[i] = g
	}
	return nil
}

// architecture returns the first part of a triple, in one spelling for targets
// that link together.
func architecture(triple string) string {
	arch, _, _ := strings.Cut(triple, "-")
	switch {
	case arch == "amd64":
		return "x86_64"
	case strings.HasPrefix(arch, "arm64"):
		return "aarch64"
	case strings.HasPrefix(arch, "arm"), strings.HasPrefix(arch, "thumb"):
		return "arm"
	case len(arch) == 4 && arch[0] == 'i' && arch[2:] == "86":
		return "i386"
	}
	return arch
}

// followAliases makes every use of an alias a use of what it stands for. An
// alias of anything but the start of a symbol stays as it is.
func (p *program) followAliases() error {
	final := make([]*global, len(p.globals))
	for _, g := range p.globals {
		var chain []*global
		to := g
		for final[to.id] == nil && to.Kind == ir.Alias && to.Target.Kind == ir.Global {
			if chain = append(chain, to); len(chain) > len(p.globals) {
				return fmt.Errorf("%s:%d: alias @%s leads into a cycle of aliases", g.unit.File, g.Line, g.Name)
			}
			to = to.unit.globals[to.Target.N]
		}
		if final[to.id] == nil {
			final[to.id] = to
		}
		to = final[to.id]
		for _, alias := range chain {
			final[alias.id] = to
			to.exported, to.inExpr = to.exported || alias.exported, to.inExpr || alias.inExpr
			to.aliases = append(to.aliases, alias.name())
		}
	}
	for _, u := range p.units {
		for i, g := range u.globals {
			u.globals[i] = final[g.id]
		}
	}
	for name, g := range p.byName {
		p.byName[name] = final[g.id]
	}
	return nil
}
