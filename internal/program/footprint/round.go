package footprint

import (
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/bitset"
	"github.com/cachevet/cachevet/internal/program"
)

// A certainty is what every call of a function runs before it returns.
type certainty struct {
	edges []int32
	lines bitset.Set // those of callees too
}

// certainty returns that of a function. Its recursion through certainLines ends,
// because a function that returns does not call itself on every path.
func (x *Index) certainty(id cfg.FuncID) *certainty {
	if x.certain[id] == nil {
		f := x.known.Func(id)
		edges := program.Unavoidable(f, x.Nest.Main[id], []cfg.Node{f.Start}, f.Exits, true)
		x.certain[id] = &certainty{edges, x.certainLines(id, edges)}
	}
	return x.certain[id]
}

// certainLines returns the lines that are fetched whenever all the edges run.
func (x *Index) certainLines(id cfg.FuncID, edges []int32) bitset.Set {
	var callees []bitset.Set // gathered first, since computing them uses x.lines
	for _, i := range edges {
		if e := &x.known.Func(id).Edges[i]; e.Kind == cfg.Call {
			callees = append(callees, x.certainty(e.Callee).lines)
		}
	}
	for _, lines := range callees {
		x.lines.AddSet(lines)
	}
	x.addOwn(id, edges)
	return x.lines.Take()
}

// RoundLines returns the lines that every round of c fetches, in its callees too.
// The function head is that of [program.Nest.RoundEdges].
func (x *Index) RoundLines(c *program.Cycle, head cfg.FuncID) bitset.Set {
	return x.certainLines(head, x.Nest.RoundEdges(c, head))
}

// RoundEdges is like [Index.RoundLines], but returns the edges.
func (x *Index) RoundEdges(c *program.Cycle, head cfg.FuncID) map[cfg.EdgeRef]bool {
	runs, seen := map[cfg.EdgeRef]bool{}, map[cfg.FuncID]bool{}
	var add func(cfg.FuncID, []int32)
	add = func(id cfg.FuncID, edges []int32) {
		for _, i := range edges {
			runs[cfg.EdgeRef{Func: id, Edge: i}] = true
			if e := &x.known.Func(id).Edges[i]; e.Kind == cfg.Call && !seen[e.Callee] {
				seen[e.Callee] = true
				add(e.Callee, x.certainty(e.Callee).edges)
			}
		}
	}
	add(head, x.Nest.RoundEdges(c, head))
	return runs
}

// RepeatableLines returns the lines that one path can fetch again and again
// without leaving c, whose footprint is given. For a loop that is all of them.
// For a recursion it is those on the way to a recursive call.
func (x *Index) RepeatableLines(c *program.Cycle, foot *Footprint) bitset.Set {
	if !c.IsRecursion() {
		return foot.Lines
	}
	var parts []bitset.Set
	for _, id := range x.Nest.GroupOf[c.Func].Funcs {
		parts = append(parts, x.Of(id, x.known.Toward(id, x.Nest.RecursiveCalls(id))).Lines)
	}
	for _, part := range parts {
		x.lines.AddSet(part)
	}
	return x.lines.Take()
}
