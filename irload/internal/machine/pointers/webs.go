package pointers

import (
	"slices"

	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// A web is a strongly connected set of choices (merges, conditional moves and
// stack slots) that take each other's values, perhaps plus a constant. All of
// them hold what any of them is given, so a web is evaluated once. A pointer that
// a loop steps through an array is a web, and its steps give the stride.
type webs struct {
	// Webs are found by Tarjan's algorithm, as they are needed.
	index, low []int32 // by expression; index is 0 until it is visited
	stack      []id
	count      int32
	// evaluating maps the members of the webs that are being evaluated to their web.
	evaluating map[id]*web
}

type web struct {
	members []id
	// ahead says by how much each member exceeds the web's common value, give or
	// take a number of strides.
	ahead    map[id]int64
	stride   int64
	descends bool // some step is downwards
	// constants holds the common value's constants, which are known first.
	constants value
	// node stands for the common value if computing that needs it, as when a loop
	// follows a linked list.
	node pointsto.Node
}

func (w *webs) reset(exprs int) {
	w.index, w.low = slices.Grow(w.index[:0], exprs)[:exprs], slices.Grow(w.low[:0], exprs)[:exprs]
	clear(w.index)
	w.count, w.evaluating = 0, map[id]*web{}
}

// operands returns what a choice chooses from, and nil for any other expression.
func (l *lifter) operands(x id) []id {
	switch e := l.all[x]; e.kind {
	case merge:
		return l.merges[e.c].operands
	case either:
		return []id{e.a, e.b}
	case stale:
		return []id{e.a}
	}
	return nil
}

func (l *lifter) isChoice(x id) bool {
	k := l.all[x].kind
	return k == merge || k == either || k == stale
}

// choiceValue returns the value of a choice that has none yet.
func (v *evaluator) choiceValue(x id) value {
	if v.webs.index[x] == 0 {
		var found []*web
		v.findWebs(x, &found)
		for _, w := range found {
			v.evaluateWeb(w)
		}
		return v.values[x]
	}
	w := v.webs.evaluating[x]
	if w.node == 0 {
		w.node = v.solver.NewNode()
	}
	return v.shift(append(slices.Clone(w.constants), term{node: w.node}), w.ahead[x])
}

// findWebs lists the webs that x depends on, each after those that it needs.
func (v *evaluator) findWebs(x id, found *[]*web) {
	s := &v.webs
	s.count++
	s.index[x], s.low[x] = s.count, s.count
	bottom := len(s.stack)
	s.stack = append(s.stack, x)
	for _, operand := range v.operands(x) {
		y, _ := v.split(operand)
		if !v.isChoice(y) {
			continue
		}
		if s.index[y] == 0 {
			v.findWebs(y, found)
		}
		if v.values[y] == nil && s.evaluating[y] == nil { // it is on the stack
			s.low[x] = min(s.low[x], s.low[y])
		}
	}
	if s.low[x] == s.index[x] {
		w := &web{members: slices.Clone(s.stack[bottom:])}
		s.stack = s.stack[:bottom]
		for _, m := range w.members {
			s.evaluating[m] = w
		}
		v.measure(w)
		*found = append(*found, w)
	}
}

// measure finds the offsets between a web's members, its stride and its constants.
func (v *evaluator) measure(w *web) {
	slices.Sort(w.members)
	if len(w.members) > 1 {
		w.ahead = map[id]int64{w.members[0]: 0}
	}
	for len(w.members) > 1 && len(w.ahead) < len(w.members) {
		for _, m := range w.members {
			for _, operand := range v.operands(m) {
				y, c := v.split(operand)
				_, known := w.ahead[m]
				if from, ok := w.ahead[y]; ok && !known {
					w.ahead[m] = from + c
				}
			}
		}
	}
	for _, m := range w.members {
		for _, operand := range v.operands(m) {
			y, c := v.split(operand)
			switch {
			case v.webs.evaluating[y] == w:
				step := w.ahead[y] + c - w.ahead[m]
				w.stride, w.descends = pointsto.GCD(w.stride, step), w.descends || step < 0
			case v.all[y].kind == constant:
				w.constants = append(w.constants, v.shift(v.value(y), -w.ahead[m])...)
			}
		}
	}
	w.constants = v.stepped(w, v.compact(w.constants))
}

// stepped adds any number of a web's strides to a value.
func (v *evaluator) stepped(w *web, all value) value {
	for i := range all {
		all[i].at = all[i].at.Plus(pointsto.Every(0, w.stride, 0))
	}
	return all
}

func (v *evaluator) evaluateWeb(w *web) {
	var common value
	for _, m := range w.members {
		for _, operand := range v.operands(m) {
			if y, _ := v.split(operand); v.webs.evaluating[y] != w {
				start := v.value(operand)
				if w.descends {
					start = v.withEnds(start)
				}
				common = append(common, v.shift(start, -w.ahead[m])...)
			}
		}
	}
	common = v.joinNodes(v.stepped(w, v.compact(common)), w.node)
	if len(common) == 0 {
		common = value{anyNumber}
	}
	for _, m := range w.members {
		v.values[m] = v.shift(common, w.ahead[m])
		delete(v.webs.evaluating, m)
	}
}

// joinNodes replaces a value's nodes with one, so that values stay short. If a
// node is given, that is the one, and it gets the value's addresses too.
func (v *evaluator) joinNodes(all value, n pointsto.Node) value {
	nodes := 0
	for _, t := range all {
		if t.node != 0 {
			nodes++
		}
	}
	given := n != 0
	if !given && nodes < 2 {
		return all
	}
	if !given {
		n = v.solver.NewNode()
	}
	kept := all[:0]
	for _, t := range all {
		if t.node != 0 || given {
			v.pour(t, n)
		}
		if t.node == 0 {
			kept = append(kept, t)
		}
	}
	return append(kept, term{node: n})
}
