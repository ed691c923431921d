package calls

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program"
	evidence "github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/internal/program/declare"
)

// An UnknownCode is an import, a system call or other code outside the input that can run.
type UnknownCode struct {
	Name string `json:"name"`
	// Callers lists the functions that run it, sorted.
	Callers []string `json:"callers"`
	// Loops is the number of loops during which it can run.
	Loops int `json:"loops"`
	Cost  int `json:"cost"`
	// Setting is the flag that declares it harmless.
	Setting string `json:"setting"`
}

// listUnknown returns the unknown code that can be declared harmless, the most costly
// first, in a cache of so many lines.
func listUnknown(p *program.Program, loops *loopCounter, capacity int) []UnknownCode {
	all := []UnknownCode{}
	for name, edges := range declare.UnknownCode(p.CFG) {
		edges = slices.DeleteFunc(edges, func(ref cfg.EdgeRef) bool { return !p.Runs(ref) })
		// Outside a .graph file, code without a name is that of an unresolved call.
		if len(edges) == 0 || declare.Word(name) == "" || name == "" && p.CFG.Layout != cfg.Given {
			continue
		}
		code := UnknownCode{
			Name: name, Callers: callersOf(p, edges), Loops: loops.around(edges...),
			Setting: evidence.Flag("-harmless", declare.Word(name)),
		}
		code.Cost = (1 + code.Loops) * capacity
		all = append(all, code)
	}
	slices.SortFunc(all, func(a, b UnknownCode) int { return cmp.Or(b.Cost-a.Cost, cmp.Compare(a.Name, b.Name)) })
	return all
}

// callersOf names the functions that hold some edges. A linker's stub counts as its callers.
func callersOf(p *program.Program, edges []cfg.EdgeRef) []string {
	names := []string{}
	for _, ref := range edges {
		calls := []cfg.EdgeRef{ref}
		if strings.HasSuffix(p.Func(ref.Func).Name, "@plt") {
			calls = p.Callers(ref.Func)
		}
		for _, call := range calls {
			if f := p.Func(call.Func); !f.Synthetic {
				names = append(names, f.Name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
