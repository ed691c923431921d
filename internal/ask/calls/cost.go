package calls

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/bitset"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/footprint"
)

// A loopCounter knows during which loops each function can run. Loops are numbered
// through the whole program, and those of synthetic functions do not count.
type loopCounter struct {
	prog      *program.Program
	first     []int32      // by function: the number of its first loop
	component []int32      // by function, in the call graph
	above     []bitset.Set // by component
	scratch   *bitset.Union
}

func countLoops(p *program.Program) *loopCounter {
	c := &loopCounter{prog: p}
	total := int32(0)
	for id := range cfg.FuncID(len(p.CFG.Funcs)) {
		c.first = append(c.first, total)
		total += int32(len(c.loops(id)))
	}
	recursions := p.Recursions()
	count := len(recursions.Cyclic)
	c.component, c.above, c.scratch = recursions.Of, make([]bitset.Set, count), bitset.NewUnion(int(total))
	for n := int32(count) - 1; n >= 0; n-- { // callers first
		for _, id := range recursions.Members.Out(n) {
			for _, call := range p.Callers(cfg.FuncID(id)) {
				c.add(call)
			}
		}
		c.above[n] = c.scratch.Take()
	}
	return c
}

func (c *loopCounter) loops(id cfg.FuncID) []cfg.Loop {
	if !c.prog.Reached(id) || c.prog.Func(id).Synthetic {
		return nil
	}
	return c.prog.Loops(id)
}

// add puts the loops during which an edge can run into the scratch set.
func (c *loopCounter) add(ref cfg.EdgeRef) {
	if c.prog.Nest().IsMain(ref) { // else it does not come back, and is no part of a caller's round
		c.scratch.AddSet(c.above[c.component[ref.Func]])
	}
	for i, l := range c.loops(ref.Func) {
		if _, inside := slices.BinarySearch(l.Edges, ref.Edge); inside {
			c.scratch.Add(c.first[ref.Func] + int32(i))
		}
	}
}

// around returns the number of loops during which any of some edges can run.
func (c *loopCounter) around(edges ...cfg.EdgeRef) int {
	for _, ref := range edges {
		c.add(ref)
	}
	return c.scratch.Take().Count(bitset.All)
}

// countLines returns the number of lines that the targets of a call can fetch on their way back to it.
func countLines(p *program.Program, lines *footprint.Index, site program.Site) int {
	if site.At == program.NoNode {
		return 0
	}
	edges := p.Func(site.Func).Edges
	isOther := func(i int32) bool { return edges[i].Kind != cfg.Call }
	calls := slices.DeleteFunc(slices.Clone(p.Out(site.Func, site.At)), isOther)
	return lines.Of(site.Func, calls).Lines.Count(bitset.All)
}

// isHarmless reports whether the graph has no unknown code left at a call, as after -harmless.
func isHarmless(p *program.Program, site program.Site) bool {
	isUnknown := func(e cfg.Edge) bool { return e.Kind == cfg.Unknown }
	return site.At != program.NoNode && !slices.ContainsFunc(p.Out(site.Func, site.At), func(i int32) bool {
		e := p.Func(site.Func).Edges[i]
		if e.Kind == cfg.Call && p.Func(e.Callee).Synthetic {
			return slices.ContainsFunc(p.Func(e.Callee).Edges, isUnknown)
		}
		return isUnknown(e)
	})
}
