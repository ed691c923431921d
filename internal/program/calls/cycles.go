package calls

import (
	"regexp"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program"
)

// largeCycle is the number of functions above which a cycle of calls is more likely an
// accident of the graph than a recursion that somebody wrote.
const largeCycle = 30

// isLarge reports whether a group has more functions than that, glue apart.
func isLarge(p *program.Program, g *program.Group) bool {
	return len(g.Funcs) > largeCycle && len(ownFuncs(p, g)) > largeCycle
}

func ownFuncs(p *program.Program, g *program.Group) []cfg.FuncID {
	return slices.DeleteFunc(slices.Clone(g.Funcs), func(id cfg.FuncID) bool { return p.Func(id).Synthetic })
}

// addClosers counts as guesses the inferred calls that close a large cycle. Flow and types
// give a call the targets of all its callers. So if a buffered writer wraps a file, its
// call of Write seems to reach itself, and a few such calls tie a library into one knot.
func (g *Guesses) addClosers(sites []program.Site) {
	isInferred := func(s program.Site) bool {
		return (s.Basis == Flow.String() || s.Basis == Types.String()) && !IsGuess(s.Site)
	}
	if !slices.ContainsFunc(sites, isInferred) {
		return
	}
	nest := g.Without(true).WithoutUnknown().Nest()
	for _, s := range sites {
		group := nest.GroupOf[s.Func]
		staysInside := func(id cfg.FuncID) bool { return nest.GroupOf[id] == group }
		if group != nil && isInferred(s) && slices.ContainsFunc(s.Targets, staysInside) && isLarge(g.prog, group) {
			g.add(s, sites)
		}
	}
}

// reserved matches the symbols that a language keeps for its own library: those of Go's
// runtime, and in C those that start with an underscore and are not mangled.
var reserved = regexp.MustCompile(`^(runtime\.|internal/|_[^ZR])`)

// IsRuntimeCycle reports whether a group is a large cycle within a language's own library.
// The allocator, the collector and the loader call one another to set themselves up and to
// report errors, under guards that let this happen once. The graph knows no guards.
func IsRuntimeCycle(p *program.Program, g *program.Group) bool {
	if !isLarge(p, g) {
		return false
	}
	funcs, count := ownFuncs(p, g), 0
	for _, id := range funcs {
		if f := p.Func(id); reserved.MatchString(f.Name) || slices.ContainsFunc(f.Aliases, reserved.MatchString) {
			count++
		}
	}
	return 2*count > len(funcs)
}
