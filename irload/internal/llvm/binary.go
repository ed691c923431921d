package llvm

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
	"github.com/cachevet/cachevet/irload/internal/machine"
)

// fromBinary loads the functions of p from the user's own build.
func fromBinary(ctx context.Context, p *program, opt front.Options) (*cfg.Program, error) {
	chosen, err := chooseEntries(p, opt)
	if err != nil {
		return nil, err
	}
	binary, err := opt.ReadBinary()
	if err != nil {
		return nil, err
	}
	defined, entries, strong := map[string]bool{}, map[string]bool{}, map[string]bool{}
	for i, g := range p.funcs {
		_, entry := slices.BinarySearch(chosen.Entries, cfg.FuncID(i))
		for _, name := range g.names() {
			defined[name], entries[name] = true, entries[name] || entry
			strong[name] = strong[name] || g.Linkage == ir.Strong
		}
	}
	prog, err := machine.LoadScope(ctx, []front.File{binary}, opt, machine.Scope{
		Entry: func(name string) bool { return defined[name] },
		// Link-time optimisation inlines the IR's functions into those of other files.
		Source: func(pos *cfg.Pos, _ bool) bool { return strong[pos.Func] },
		// Compilers name the copies and parts of a function by a suffix.
		Follow:  func(name string) bool { whole, _, _ := strings.Cut(name, "."); return defined[whole] },
		Returns: p.declaredReturns(),
	})
	if errors.Is(err, machine.ErrNoFunctions) {
		return nil, mismatch(binary.Name, p.units[0], "it has no symbol for any function of the IR (is it stripped?)")
	} else if err != nil {
		return nil, err
	}
	assumption, err := compare(p, binary, prog)
	if err != nil {
		return nil, err
	}
	prog.Assumptions = append(prog.Assumptions, assumption)

	// All functions were entries, so that those that nothing calls are listed too.
	// One of another file stays an entry, since what calls it may be out of sight.
	prog.Entries = slices.DeleteFunc(prog.Entries, func(id cfg.FuncID) bool {
		name := prog.Funcs[id].Name
		return !entries[name] && (defined[name] || opt.Entry != nil)
	})
	if len(prog.Entries) == 0 {
		return nil, fmt.Errorf("%s: it lacks the entry %s, which may have been inlined or left out",
			binary.Name, chosen.Funcs[chosen.Entries[0]].Name)
	}
	if absent := absentFunctions(p, prog); absent != nil {
		opt.Warnf("%s lacks %d of the IR's %d functions, such as %s; they are left out", binary.Name, len(absent), len(p.funcs), absent[0])
	}
	return prog, nil
}

func absentFunctions(p *program, prog *cfg.Program) []string {
	present := map[string]bool{}
	for _, f := range prog.Funcs {
		present[f.Name] = true
	}
	var absent []string
	for _, g := range p.funcs {
		if !g.among(present) {
			absent = append(absent, g.name())
		}
	}
	return absent
}

// among reports whether names has g or an alias of it.
func (g *global) among(names map[string]bool) bool {
	return names[g.name()] || slices.ContainsFunc(g.aliases, func(alias string) bool { return names[alias] })
}
