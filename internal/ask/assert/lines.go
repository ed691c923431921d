package assert

import (
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/program"
)

// checkLines checks a lines directive, and reports the claim with the most lines
// if that has too many.
func (c *Checker) checkLines(w *written, claims []claim) {
	// The closures in a function are not its own code.
	if slices.ContainsFunc(claims, func(cl claim) bool { return c.isWhole(cl.region, cl.node) }) {
		claims = slices.DeleteFunc(claims, func(cl claim) bool {
			isTarget := slices.ContainsFunc(w.Targets, func(n *directive.Node) bool { return c.isWhole(cl.region, n) })
			return c.isClosure(cl) && !isTarget
		})
	}
	var worst claim
	var most int
	var from, end uint64 // the bytes of worst
	for _, cl := range claims {
		lines, low, high := map[cachemodel.Block]bool{}, ^uint64(0), uint64(0)
		for _, i := range c.ownAccesses(cl) {
			a := c.subject.Layout.Accesses[i]
			lines[a.Block] = true
			low, high = min(low, a.Addr), max(high, a.Addr+uint64(a.Size))
		}
		if len(lines) > most {
			worst, most, from, end = cl, len(lines), low, high
		}
	}
	if most <= w.N {
		c.report.Summary.Held++
		return
	}
	line := uint64(c.subject.Caches[0].Line)
	why := fmt.Sprintf("is broken: the %v spans %d lines of %d bytes, from %#x to %#x",
		worst.node.Kind, most, line, from, end)
	if end-from <= uint64(w.N)*line {
		why += fmt.Sprintf("; its %d bytes would fit if they were aligned", end-from)
	}
	f := c.failure(w, worst, why, nil)
	f.Count = most
	c.report.Add(f)
}

// ownAccesses returns the accesses of a whole function, of the loops that a
// loop statement became, or else of the code with a position in the claim.
func (c *Checker) ownAccesses(cl claim) []int {
	var edges []int32
	if c.isWhole(cl.region, cl.node) {
		edges = program.AllEdges(c.subject.Program.Func(cl.fn))
	} else if cl.node.Kind == directive.Loop {
		edges, _ = c.sortLoops(cl)
	}
	if len(edges) == 0 {
		return c.regionAccesses(cl.region)
	}
	var all []int
	for _, e := range edges {
		first, end := c.subject.Layout.OfEdge(cfg.EdgeRef{Func: cl.fn, Edge: e})
		for i := first; i < end; i++ {
			all = append(all, int(i))
		}
	}
	return all
}
