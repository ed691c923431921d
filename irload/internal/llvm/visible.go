package llvm

// This file says which symbols code outside the IR can reach without being given their addresses.

import (
	"regexp"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/llvm/codegen"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

// isWhole reports whether p is plainly a whole program: it defines main, and all that it lacks is in the standard
// libraries. No other code then names its symbols.
func (p *program) isWhole() bool {
	if main := p.byName["main"]; main == nil || main.Func == nil {
		return false
	}
	return !slices.ContainsFunc(p.globals, func(g *global) bool { return g.isImport() && !isStandard(g.name()) })
}

func (g *global) isImport() bool { return g.Linkage == ir.Declared && !codegen.IsIntrinsic(g.Symbol) }

// allocator matches the functions that libraries call by name, and that a
// program may replace: C's allocator, and C++'s new and delete.
var allocator = regexp.MustCompile(`^(_Z(nw|na|dl|da)[jmP]|(malloc|calloc|realloc|free|aligned_alloc|posix_memalign)$)`)

func (g *global) replacesAllocator() bool {
	return g.exported && g.Linkage != ir.Declared && slices.ContainsFunc(g.names(), allocator.MatchString)
}

// ordinaryData matches the sections whose variables are found only by their names.
var ordinaryData = regexp.MustCompile(`^\.[st]?(data|rodata|bss)($|\.)`)

// foundBySection reports whether code may come upon g by walking over its section, as start-up code does with
// .init_array, or a program with the tables that its linker script gathers.
func (p *program) foundBySection(g *global) bool {
	switch {
	case g.Section == "":
		return false
	case g.Kind == ir.Variable:
		return !ordinaryData.MatchString(g.Section)
	}
	return g.Section == ".init" || g.Section == ".fini" || p.byName["__start_"+g.Section] != nil
}

// knownOutside lists the symbols whose addresses unknown code has even if the program is whole.
func (p *program) knownOutside() []*global {
	var all []*global
	for _, g := range p.globals {
		known := g.inExpr || p.foundBySection(g)
		if g.Kind == ir.Variable {
			known = known || g.SetOutside || strings.HasPrefix(g.Name, "llvm.") || g.exported && strings.HasPrefix(g.Name, "__")
		} else if g.Linkage != ir.Declared {
			known = known || g.replacesAllocator() || slices.ContainsFunc(g.names(), codegen.IsHelper)
		}
		if known {
			all = append(all, g)
		}
	}
	for _, u := range p.units {
		for _, line := range u.Asm {
			all = p.appendNamed(all, u, line)
		}
	}
	for _, g := range p.funcs {
		for i := range g.Func.Instrs {
			if in := &g.Func.Instrs[i]; in.Op.Calls() && in.Args[0].Kind == ir.Asm {
				all = p.appendNamed(all, g.unit, g.unit.AsmText(in.Args[0]))
			}
		}
	}
	return all
}

// asmWord matches what may be a symbol in assembly.
var asmWord = regexp.MustCompile(`"[^"\n]*"|[\w.$\x{80}-\x{10FFFF}]+`)

// appendNamed appends the symbols that assembly names. The assembler's spelling of a symbol may have a prefix: "$" for
// an immediate, "_" on some systems, or ".L" if it is private.
func (p *program) appendNamed(all []*global, u *unit, text string) []*global {
	for _, word := range asmWord.FindAllString(text, -1) {
		if quoted := strings.Trim(word, `"`); quoted != word {
			all, word = p.appendNamed(all, u, quoted), quoted
		}
		word = strings.ReplaceAll(strings.TrimLeft(word, "$"), "$$", "$")
		for _, prefix := range []string{"", "_", ".L"} {
			if g := p.lookup(u, strings.TrimPrefix(word, prefix)); g != nil {
				all = append(all, g)
			}
		}
	}
	return all
}

// addressTaken marks, by their ids, the symbols that the IR uses other than by calling them.
func (p *program) addressTaken() []bool {
	taken := make([]bool, len(p.globals))
	mark := func(u *unit, d ir.Data) {
		for _, a := range d.Addresses {
			if a.Symbol >= 0 {
				taken[u.globals[a.Symbol].id] = true
			}
		}
	}
	for _, g := range p.globals {
		mark(g.unit, g.Initial)
		if g.Kind == ir.IFunc || g.Target.Kind != ir.Global {
			mark(g.unit, g.unit.DataOf(g.Target))
		}
	}
	for _, g := range p.funcs {
		for i := range g.Func.Instrs {
			in := &g.Func.Instrs[i]
			for j, v := range in.Args {
				if j > 0 || !in.Op.Calls() || v.Kind != ir.Global {
					mark(g.unit, g.unit.DataOf(v))
				}
			}
		}
	}
	return taken
}
