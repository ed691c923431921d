package finding

import (
	"cmp"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A shape holds the loops and recursions of a program without its unknown code.
type shape struct {
	*flow
	main    [][]int32 // by function; see [flow.mainEdges]
	groups  []*group  // callees first
	groupOf []*group  // by function; nil if it is not reached
	// asides lists the loops that are off the main edges, inner ones first.
	asides []*scope
}

// A group is a function, or several that call one another.
type group struct {
	index   int
	funcs   []cfg.FuncID
	callees []*group
	// scopes lists the loops on main edges and the recursion, if there is one,
	// each after those that count as inside it.
	scopes []*scope
}

// A scope is a loop or a recursion.
type scope struct {
	fn cfg.FuncID
	// edges is the loop's, or for a recursion the main edges of fn.
	edges   []int32
	headers []cfg.Node
	// heads lists the functions by which a recursion is entered, the largest, fn,
	// first. It is nil for a loop.
	heads []cfg.FuncID
	inner []*scope
	// loop indexes the loops of fn.
	loop int
	// reenters is set for a loop that calls into the recursion around it.
	reenters bool
}

func newShape(quiet *cfg.Program) *shape {
	sh := &shape{flow: newFlow(quiet), groupOf: make([]*group, len(quiet.Funcs))}
	sh.main = sh.mainEdges()
	var arcs []digraph.Arc
	for id, f := range quiet.Funcs {
		for _, e := range sh.main[id] {
			if f.Edges[e].Kind == cfg.Call {
				arcs = append(arcs, digraph.Arc{From: int32(id), To: int32(f.Edges[e].Callee)})
			}
		}
	}
	component, count := digraph.New(len(quiet.Funcs), arcs).Components()
	for i := range count {
		sh.groups = append(sh.groups, &group{index: i})
	}
	for id := range quiet.Funcs {
		if sh.reached[id] {
			g := sh.groups[component[id]]
			sh.groupOf[id], g.funcs = g, append(g.funcs, cfg.FuncID(id))
		}
	}
	recursive := make([]bool, count)
	for _, a := range arcs {
		if from, to := sh.groupOf[a.From], sh.groupOf[a.To]; from == to {
			recursive[from.index] = true
		} else {
			from.callees = append(from.callees, to)
		}
	}
	entered := sh.entered()
	for _, g := range sh.groups {
		g.callees = distinctGroups(g.callees)
		sh.addScopes(g, recursive[g.index], entered)
	}
	return sh
}

func distinctGroups(groups []*group) []*group {
	slices.SortFunc(groups, func(a, b *group) int { return a.index - b.index })
	return slices.Compact(groups)
}

// entered reports which functions are entries, or are called from outside
// their group.
func (sh *shape) entered() []bool {
	entered := make([]bool, len(sh.prog.Funcs))
	for _, id := range sh.prog.Entries {
		entered[id] = true
	}
	for id, f := range sh.prog.Funcs {
		for i := range f.Edges {
			if e := &f.Edges[i]; e.Kind == cfg.Call && sh.runs(cfg.FuncID(id), int32(i)) && sh.groupOf[id] != sh.groupOf[e.Callee] {
				entered[e.Callee] = true
			}
		}
	}
	return entered
}

func (sh *shape) addScopes(g *group, recursive bool, entered []bool) {
	var reentering []*scope
	var heads, others []cfg.FuncID
	for _, id := range g.funcs {
		switch {
		case sh.prog.Funcs[id].Synthetic:
			continue
		case entered[id]:
			heads = append(heads, id)
		default:
			others = append(others, id)
		}
		loops := sh.loops(id)
		inner := make([][]*scope, len(loops))
		for i, l := range slices.Backward(loops) {
			s := &scope{fn: id, edges: l.Edges, headers: l.Headers, inner: inner[i], loop: i}
			if l.Parent >= 0 {
				inner[l.Parent] = append(inner[l.Parent], s)
			}
			s.reenters = recursive && slices.Contains(sh.callees(id, l.Edges), g)
			switch {
			case !sh.isMain(id, l.Edges[0]):
				sh.asides = append(sh.asides, s)
			case s.reenters:
				reentering = append(reentering, s)
			default:
				g.scopes = append(g.scopes, s)
			}
		}
	}
	if heads == nil {
		heads = others // it is entered through glue
	}
	if recursive && heads != nil {
		slices.SortStableFunc(heads, func(a, b cfg.FuncID) int { return len(sh.main[b]) - len(sh.main[a]) })
		g.scopes = append(g.scopes, &scope{fn: heads[0], edges: sh.main[heads[0]], heads: heads, inner: slices.Clone(g.scopes)})
	}
	g.scopes = append(g.scopes, reentering...)
}

// isIndirect reports whether s is a recursion that may go through a call with
// many targets. Such a one can take in most of a program.
func (sh *shape) isIndirect(s *scope) bool {
	return s.heads != nil && slices.ContainsFunc(sh.groupOf[s.fn].funcs, func(id cfg.FuncID) bool { return sh.prog.Funcs[id].Synthetic })
}

func (sh *shape) isMain(id cfg.FuncID, e int32) bool {
	_, ok := slices.BinarySearch(sh.main[id], e)
	return ok
}

// callees returns the groups that some edges of a function call.
func (sh *shape) callees(id cfg.FuncID, edges []int32) []*group {
	var groups []*group
	for _, i := range edges {
		if e := &sh.prog.Funcs[id].Edges[i]; e.Kind == cfg.Call && sh.groupOf[e.Callee] != nil {
			groups = append(groups, sh.groupOf[e.Callee])
		}
	}
	return distinctGroups(groups)
}

// ordinals numbers the loops of a function by where their code starts.
func ordinals(f *cfg.Func, loops []cfg.Loop) []int {
	starts, order := make([]uint64, len(loops)), make([]int, len(loops))
	for i, l := range loops {
		order[i], starts[i] = i, ^uint64(0)
		for _, e := range l.Edges {
			if f.Edges[e].Kind == cfg.Fetch {
				starts[i] = min(starts[i], f.Edges[e].Addr)
			}
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(starts[a], starts[b]) })
	numbers := make([]int, len(loops))
	for n, i := range order {
		numbers[i] = n + 1
	}
	return numbers
}
