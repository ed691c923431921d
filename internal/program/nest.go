package program

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A Nest lists the loops and recursions that can run, from the inside out and
// across calls.
//
// It follows only main edges: those that can be part of a round of some loop or
// recursion around their function. These lie on a path to an exit or, if the
// function never returns, on a path to a call that leads back to it. So the code
// that reports a fatal error is not counted as part of the loops that call it.
type Nest struct {
	// Groups has callees before their callers.
	Groups []*Group
	// GroupOf is indexed by function, and is nil for one that cannot run.
	GroupOf []*Group
	// Main lists the main edges of each function, ascending.
	Main [][]int32
	// OffMain lists the loops that are not on main edges, inner ones first.
	OffMain []*Cycle

	prog *Program
}

// A Group is one function, or several that call one another on main edges.
type Group struct {
	Index   int // in [Nest.Groups]
	Funcs   []cfg.FuncID
	Callees []*Group // not the group itself
	// Cycles lists the loops on main edges and the recursion, if there is one.
	// Each comes after those that count as inside it.
	Cycles []*Cycle
}

// A Cycle is a loop or a recursion.
type Cycle struct {
	// Func holds the loop, or is the first of Heads.
	Func cfg.FuncID
	// Edges is the loop's edges, or for a recursion the main edges of Func.
	Edges []int32
	// Inner lists the loops of the same group that are directly inside.
	Inner []*Cycle

	// Loop indexes [Program.Loops], and Headers are that loop's.
	Loop    int
	Headers []cfg.Node
	// Heads lists the functions by which a recursion is entered, the largest
	// first. It is nil for a loop.
	Heads []cfg.FuncID
}

// IsRecursion tells a recursion from a loop.
func (c *Cycle) IsRecursion() bool { return c.Heads != nil }

// Nest returns the loops and recursions of p.
func (p *Program) Nest() *Nest { return p.nest() }

func (p *Program) findNest() *Nest {
	n := &Nest{prog: p, Main: p.mainEdges(), GroupOf: make([]*Group, len(p.funcs))}
	calls := p.callGraph(n.IsMain).Condense()
	for i := range calls.Cyclic {
		g := &Group{Index: i}
		n.Groups = append(n.Groups, g)
		for _, id := range calls.Members.Out(int32(i)) {
			if p.Reached(cfg.FuncID(id)) {
				g.Funcs, n.GroupOf[id] = append(g.Funcs, cfg.FuncID(id)), g
			}
		}
	}
	for _, g := range n.Groups {
		for _, id := range g.Funcs {
			g.Callees = append(g.Callees, n.Callees(id, n.Main[id])...)
		}
		g.Callees = slices.DeleteFunc(SortGroups(g.Callees), func(callee *Group) bool { return callee == g })
		n.addCycles(g, calls.Cyclic[g.Index])
	}
	return n
}

// mainEdges computes [Nest.Main].
func (p *Program) mainEdges() [][]int32 {
	isEndless := func(ref cfg.EdgeRef) bool { return !p.Returns(ref.Func) && !p.Passes(p.CFG.Edge(ref)) }
	endless := p.callGraph(isEndless)
	component, _ := endless.Components()
	fatal := p.fatalCycles(endless, component)
	main := make([][]int32, len(p.funcs))
	for id := range cfg.FuncID(len(p.funcs)) {
		if !p.Reached(id) {
			continue
		}
		f := p.Func(id)
		goals := slices.Clone(f.Exits)
		for i := range int32(len(f.Edges)) {
			e, ref := &f.Edges[i], cfg.EdgeRef{Func: id, Edge: i}
			if isEndless(ref) && p.Runs(ref) && component[e.Callee] == component[id] && !fatal[component[id]] {
				goals = append(goals, e.From)
				main[id] = append(main[id], i)
			}
		}
		main[id] = append(main[id], p.Toward(id, goals)...)
		slices.Sort(main[id])
	}
	return main
}

// fatalCycles tells, for each component of the calls among functions that never return,
// whether it reports a fatal error: an ordinary function calls it, and it can end the run.
// Such code calls itself only if the report fails too, and never round after round.
func (p *Program) fatalCycles(endless digraph.Graph, component []int32) map[int32]bool {
	var called []int32
	ends := map[int32]bool{}
	for id := range cfg.FuncID(len(p.funcs)) {
		for _, call := range p.Callers(id) {
			switch {
			case p.Returns(id):
			case p.Returns(call.Func) && !p.IsEntry(call.Func):
				called = append(called, int32(id))
			case component[call.Func] != component[id]:
				ends[component[call.Func]] = true
			}
		}
		for n := cfg.Node(0); !p.Returns(id) && int(n) < p.Func(id).Nodes; n++ {
			ends[component[id]] = ends[component[id]] || p.Live(id, n) && len(p.Out(id, n)) == 0
		}
	}
	fatal := map[int32]bool{}
	for id, isCalled := range endless.Reach(called...) {
		if isCalled && ends[component[id]] {
			fatal[component[id]] = true
		}
	}
	return fatal
}

// addCycles fills in g.Cycles. A loop that calls into the recursion counts as
// being around the recursion, and all other loops as being inside it.
func (n *Nest) addCycles(g *Group, recursive bool) {
	var around []*Cycle
	var heads, others []cfg.FuncID
	for _, id := range g.Funcs {
		switch {
		case n.prog.Func(id).Synthetic:
			continue
		case n.isEntered(id):
			heads = append(heads, id)
		default:
			others = append(others, id)
		}
		loops := n.prog.Loops(id)
		inner := make([][]*Cycle, len(loops))
		for i, l := range slices.Backward(loops) {
			c := &Cycle{Func: id, Edges: l.Edges, Headers: l.Headers, Inner: inner[i], Loop: i}
			if l.Parent >= 0 {
				inner[l.Parent] = append(inner[l.Parent], c)
			}
			switch {
			case !n.IsMain(cfg.EdgeRef{Func: id, Edge: l.Edges[0]}):
				n.OffMain = append(n.OffMain, c)
			case recursive && slices.Contains(n.Callees(id, l.Edges), g):
				around = append(around, c)
			default:
				g.Cycles = append(g.Cycles, c)
			}
		}
	}
	if heads == nil {
		heads = others // the group is entered through a synthetic function
	}
	if recursive && heads != nil {
		slices.SortStableFunc(heads, func(a, b cfg.FuncID) int { return len(n.Main[b]) - len(n.Main[a]) })
		recursion := &Cycle{Func: heads[0], Edges: n.Main[heads[0]], Heads: heads, Inner: slices.Clone(g.Cycles)}
		g.Cycles = append(g.Cycles, recursion)
	}
	g.Cycles = append(g.Cycles, around...)
}

// isEntered reports whether a function is an entry, or is called from outside
// its group.
func (n *Nest) isEntered(id cfg.FuncID) bool {
	isOutside := func(call cfg.EdgeRef) bool { return n.GroupOf[call.Func] != n.GroupOf[id] }
	return n.prog.IsEntry(id) || slices.ContainsFunc(n.prog.Callers(id), isOutside)
}

// IsMain reports whether an edge is a main edge.
func (n *Nest) IsMain(ref cfg.EdgeRef) bool {
	_, ok := slices.BinarySearch(n.Main[ref.Func], ref.Edge)
	return ok
}

// Callees returns the groups that some edges of a function call.
func (n *Nest) Callees(id cfg.FuncID, edges []int32) []*Group {
	var groups []*Group
	for _, i := range edges {
		if e := &n.prog.Func(id).Edges[i]; e.Kind == cfg.Call && n.GroupOf[e.Callee] != nil {
			groups = append(groups, n.GroupOf[e.Callee])
		}
	}
	return SortGroups(groups)
}

// SortGroups puts callees first and drops repeats, in place.
func SortGroups(groups []*Group) []*Group {
	slices.SortFunc(groups, func(a, b *Group) int { return a.Index - b.Index })
	return slices.Compact(groups)
}

// IsIndirect reports whether c is a recursion that may go through a call with
// several targets. Such a recursion can take in most of a program.
func (n *Nest) IsIndirect(c *Cycle) bool {
	isSynthetic := func(id cfg.FuncID) bool { return n.prog.Func(id).Synthetic }
	return c.IsRecursion() && slices.ContainsFunc(n.GroupOf[c.Func].Funcs, isSynthetic)
}

// RecursiveCalls returns the nodes at which a function calls into its own group.
func (n *Nest) RecursiveCalls(id cfg.FuncID) []cfg.Node {
	var nodes []cfg.Node
	for _, i := range n.Main[id] {
		if e := &n.prog.Func(id).Edges[i]; e.Kind == cfg.Call && n.GroupOf[e.Callee] == n.GroupOf[id] {
			nodes = append(nodes, e.From)
		}
	}
	return nodes
}

// RoundEdges returns the edges of the function head that every round of c runs.
// For a loop, head is c.Func. A round of a recursion lasts from the start of
// head to its first call into the recursion.
func (n *Nest) RoundEdges(c *Cycle, head cfg.FuncID) []int32 {
	f := n.prog.Func(head)
	if !c.IsRecursion() {
		return Unavoidable(f, c.Edges, c.Headers, c.Headers, false)
	}
	return Unavoidable(f, n.Main[head], []cfg.Node{f.Start}, n.RecursiveCalls(head), true)
}
