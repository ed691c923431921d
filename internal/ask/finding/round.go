package finding

import (
	"context"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// recursiveCalls returns the nodes at which a function calls into its own group.
func (sh *shape) recursiveCalls(id cfg.FuncID) []cfg.Node {
	var nodes []cfg.Node
	for _, i := range sh.main[id] {
		if e := &sh.prog.Funcs[id].Edges[i]; e.Kind == cfg.Call && sh.groupOf[e.Callee] == sh.groupOf[id] {
			nodes = append(nodes, e.From)
		}
	}
	return nodes
}

// roundEdges returns the edges of head that every round of s runs. A round of a
// recursion lasts from the start of head to its first call into the recursion.
func (sh *shape) roundEdges(s *scope, head cfg.FuncID) []int32 {
	f := sh.prog.Funcs[head]
	if s.heads == nil {
		return unavoidable(f, s.edges, s.headers, s.headers, false)
	}
	return unavoidable(f, sh.main[head], []cfg.Node{f.Start}, sh.recursiveCalls(head), true)
}

// A certainty is what every call of a function runs before it returns.
type certainty struct {
	edges []int32
	lines bitset // those of callees too
}

// certainty ends, because a function that returns does not always call itself.
func (a *atlas) certainty(id cfg.FuncID) *certainty {
	if a.certain[id] == nil {
		f := a.prog.Funcs[id]
		edges := unavoidable(f, a.main[id], []cfg.Node{f.Start}, f.Exits, true)
		a.certain[id] = &certainty{edges, a.certainLines(id, edges)}
	}
	return a.certain[id]
}

// certainLines returns the lines that are fetched whenever all of edges run.
func (a *atlas) certainLines(id cfg.FuncID, edges []int32) bitset {
	var callees []bitset
	for _, i := range edges {
		if e := &a.prog.Funcs[id].Edges[i]; e.Kind == cfg.Call {
			callees = append(callees, a.certainty(e.Callee).lines)
		}
	}
	for _, lines := range callees {
		a.lines.addSet(lines)
	}
	a.addOwn(id, edges)
	return a.lines.take()
}

// everyRound returns the edges that every round of s runs, in its callees too.
func (a *atlas) everyRound(s *scope, head cfg.FuncID) map[cfg.EdgeRef]bool {
	runs, seen := map[cfg.EdgeRef]bool{}, map[cfg.FuncID]bool{}
	var take func(cfg.FuncID, []int32)
	take = func(id cfg.FuncID, edges []int32) {
		for _, i := range edges {
			runs[cfg.EdgeRef{Func: id, Edge: i}] = true
			if e := &a.prog.Funcs[id].Edges[i]; e.Kind == cfg.Call && !seen[e.Callee] {
				seen[e.Callee] = true
				take(e.Callee, a.certainty(e.Callee).edges)
			}
		}
	}
	take(head, a.roundEdges(s, head))
	return runs
}

// count proves a hotspot without the engine if one of sets is overfull, and
// else returns nil.
//
// Some walk through a loop fetches every line of its footprint and can be
// repeated for ever. Of n lines in one set at most ways are cached when it
// begins, so n-ways miss each time, whatever the policy. The same goes for one
// round and the lines that every round fetches. In a recursion, such a walk
// covers the code on the way to a recursive call.
func (a *atlas) count(s *scope, foot *footprint, sets []load, ways int) *Hotspot {
	walk := foot.lines
	if s.heads != nil {
		var parts []bitset
		for _, id := range a.groupOf[s.fn].funcs {
			parts = append(parts, a.footprint(id, a.toward(id, a.recursiveCalls(id))).lines)
		}
		for _, part := range parts {
			a.lines.addSet(part)
		}
		walk = a.lines.take()
	}
	sets = slices.DeleteFunc(slices.Clone(sets), func(set load) bool { return walk.count(set.from, set.end) <= ways })
	if len(sets) == 0 {
		return nil
	}
	h := &Hotspot{Recursion: s.heads != nil, AtLeast: true, Evictors: a.evictors(s.fn, s.edges, foot, sets)}
	round := a.certainLines(s.fn, a.roundEdges(s, s.fn))
	for _, set := range sets {
		every := max(round.count(set.from, set.end)-ways, 0)
		h.Every, h.May = h.Every+every, h.May+walk.count(set.from, set.end)-ways-every
		h.Sets = append(h.Sets, SetLoad{set.set, set.lines})
	}
	return h
}

// prove asks the engine for an access that bears out a counted hotspot, in the
// smallest of its sets.
func (a *atlas) prove(ctx context.Context, e *engine, s *scope, h *Hotspot) (*Evidence, error) {
	where := s.stays([]int{h.Sets[len(h.Sets)-1].Set})[0]
	r, err := e.unclassified(a.prog, e.options.Budget)
	if err != nil {
		return nil, err
	}
	stay, err := r.Stay(ctx, where)
	if err != nil {
		return nil, err
	}
	t := a.newTally(s, s.fn, a.footprint(s.fn, s.edges))
	t.add(r, where, stay)
	return t.evidence, nil
}
