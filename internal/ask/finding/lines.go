package finding

import (
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/internal/ask/directive"
)

// assertLines reports the copy with the most lines, if that has too many.
func (c *checker) assertLines(w *written, claims []claim) {
	// The closures in a function are not its own code.
	if slices.ContainsFunc(claims, func(cl claim) bool { return c.isWhole(cl.region, cl.node) }) {
		claims = slices.DeleteFunc(claims, func(cl claim) bool {
			pos := c.prog.Funcs[cl.fn].Pos
			return cl.copy == 0 && !c.isWhole(cl.region, cl.node) && outermostIn(pos, w.file, cl.node.Range) != nil &&
				!slices.ContainsFunc(w.Targets, func(n *directive.Node) bool { return c.isWhole(cl.region, n) })
		})
	}
	var worst claim
	var most []int
	count := 0
	for _, cl := range claims {
		accesses := c.ownAccesses(cl)
		for _, i := range accesses {
			c.lines.add(c.lineOf[i])
		}
		if n := c.size(c.lines.take()); n > count {
			worst, most, count = cl, accesses, n
		}
	}
	if count <= w.N {
		c.report.Summary.Held++
		return
	}
	low, high := ^uint64(0), uint64(0)
	for _, i := range most {
		low, high = min(low, c.accesses[i].Addr), max(high, c.accesses[i].Addr+uint64(c.accesses[i].Size))
	}
	line := uint64(c.opt.Cache.Line)
	why := fmt.Sprintf("is broken: the %v spans %d lines of %d bytes, from %#x to %#x", worst.node.Kind, count, line, low, high)
	if high-low <= uint64(w.N)*line {
		why += fmt.Sprintf("; its %d bytes would fit if they were aligned", high-low)
	}
	f := c.directiveFinding(w, worst, why)
	f.Count = count
	c.add(f)
}

// ownAccesses returns the accesses of a whole function, of the loops that a
// loop statement became, or else of the code with a position in the claim.
func (c *checker) ownAccesses(cl claim) []int {
	var edges []int32
	if c.isWhole(cl.region, cl.node) {
		edges = allEdges(c.prog.Funcs[cl.fn])
	} else if cl.node.Kind == directive.Loop {
		edges, _ = c.sortLoops(cl.region, cl.node)
	}
	if len(edges) == 0 {
		return c.regionAccesses(cl.region)
	}
	var all []int
	for _, e := range edges {
		for i := c.first[cl.fn][e]; i < c.first[cl.fn][e+1]; i++ {
			all = append(all, int(i))
		}
	}
	return all
}
