package declare

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/suggest"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/calls"
)

// maxListed is the number of names or places in one assumption.
const maxListed = 20

var (
	// copySuffix matches what compilers add to the name of a whole copy of a function,
	// such as a specialised one or an instance of a generic.
	copySuffix = regexp.MustCompile(`((\.(constprop|isra|llvm|lto_priv|__uniq|specialized)\.\d+)+|\[.+\])$`)
	// partSuffix also matches what they add to the name of a part that was split off.
	partSuffix = regexp.MustCompile(`((\.(constprop|isra|llvm|lto_priv|__uniq|specialized|part|cold)(\.\d+)?)+|\[.+\])$`)
)

// spells reports whether the user's name stands for a symbol, which may have a suffix.
func spells(name, symbol string, suffix *regexp.Regexp) bool {
	name = strings.TrimSuffix(name, "@plt")
	if calls.Spells(name, symbol) {
		return true
	}
	return strings.ContainsAny(symbol, ".[") && calls.Spells(name, suffix.ReplaceAllString(symbol, ""))
}

// UnknownCode returns the edges of unknown code in g, by their names. It leaves out
// those that only stand for the return from a callback.
func UnknownCode(g *cfg.Program) map[string][]cfg.EdgeRef {
	all := map[string][]cfg.EdgeRef{}
	for id, f := range g.Funcs {
		if program.IsCallbackLoop(f) {
			continue
		}
		for i := range f.Edges {
			if e := &f.Edges[i]; e.Kind == cfg.Unknown {
				all[e.Name] = append(all[e.Name], cfg.EdgeRef{Func: cfg.FuncID(id), Edge: int32(i)})
			}
		}
	}
	return all
}

// functions returns the functions of the program that a name stands for.
func (ed *editor) functions(name string, suffix *regexp.Regexp) []cfg.FuncID {
	isSpelt := func(symbol string) bool { return spells(name, symbol, suffix) }
	var found []cfg.FuncID
	for id, f := range ed.graph.Funcs {
		if !f.Synthetic && (isSpelt(f.Name) || slices.ContainsFunc(f.Aliases, isSpelt)) {
			found = append(found, cfg.FuncID(id))
		}
	}
	return found
}

// imports returns the edges of the unknown code that has a name.
func (ed *editor) imports(name string) []cfg.EdgeRef {
	var found []cfg.EdgeRef
	for _, symbol := range slices.Sorted(maps.Keys(ed.unknown)) {
		if spells(name, symbol, copySuffix) {
			found = append(found, ed.unknown[symbol]...)
		}
	}
	return found
}

// describe returns the user's name for some functions, with the others that they go by.
// A linker may have folded different functions into one, which the user should see.
func (ed *editor) describe(name string, funcs []cfg.FuncID) string {
	var others []string
	for _, id := range funcs {
		f := ed.graph.Funcs[id]
		for _, symbol := range append([]string{f.Name}, f.Aliases...) {
			if !calls.Spells(name, symbol) {
				others = append(others, display.Demangle(symbol))
			}
		}
	}
	if others == nil {
		return name
	}
	return fmt.Sprintf("%s (with %s)", name, display.Some(distinct(others), maxListed))
}

// noFunction returns the reason why a name matches no function.
func (ed *editor) noFunction(name string) string {
	known := ed.unknownNames()
	for _, f := range ed.graph.Funcs {
		if !f.Synthetic {
			known = append(known, display.Demangle(f.Name))
		}
	}
	return "the program neither has nor calls a function of that name" + suggest.Hint(name, known)
}

func (ed *editor) unknownNames() []string {
	var names []string
	for name := range ed.unknown {
		if name != "" {
			names = append(names, display.Demangle(name))
		}
	}
	return distinct(names)
}
