package value

import (
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A group is a strongly connected set of expressions that copy each other: merges,
// conditional moves, registers that are kept across calls, and reloads of what the
// function stored. All of them may be whatever one of them is given, so a question
// about the values of a group is answered once.
type group struct {
	// leaves holds what its members are given that is no copy, and its own loads.
	leaves []id
	below  []*group // the other groups that it copies from

	constants answer               // see mayBe
	pieces    [maxTerms + 1]answer // see pieces
}

// An answer holds some numbers in ascending order. It is empty while it is being
// computed, so that a cycle adds nothing.
type answer struct {
	numbers []uint64
	asked   bool
}

// groups finds the groups of a function as they are needed, by Tarjan's algorithm.
type groups struct {
	of    []*group // by expression
	index []int32  // by expression; 0 until it is visited
	stack []id
	count int32
}

func (g *groups) reset(exprs int) {
	g.of, g.index = slices.Grow(g.of[:0], exprs)[:exprs], slices.Grow(g.index[:0], exprs)[:exprs]
	clear(g.of)
	clear(g.index)
	g.count = 0
}

func (a *Analysis) isCopy(x id) bool {
	k := a.exprs[x].kind
	return k == merge || k == either || k == kept || k == load
}

// eachCopied visits what a copy may have been copied from.
func (a *Analysis) eachCopied(x id, visit func(id)) {
	switch e := &a.exprs[x]; e.kind {
	case merge:
		for _, edge := range a.into.Out(int32(e.c)) {
			visit(a.out(edge).regs[isa.Reg(e.size)])
		}
	case either:
		visit(e.a)
		visit(e.b)
	case kept:
		visit(e.a)
	case load:
		for _, stored := range a.storedAt(e.a) {
			visit(stored)
		}
	}
}

// groupOf returns the group of a copy.
func (a *Analysis) groupOf(x id) *group {
	if a.groups.of[x] == nil {
		a.findGroups(x)
	}
	return a.groups.of[x]
}

// findGroups visits x, and returns the lowest index on the stack that it leads to.
func (a *Analysis) findGroups(x id) int32 {
	s := &a.groups
	s.count++
	s.index[x] = s.count
	low, bottom := s.count, len(s.stack)
	s.stack = append(s.stack, x)
	a.eachCopied(x, func(y id) {
		switch {
		case !a.isCopy(y) || s.of[y] != nil:
		case s.index[y] == 0:
			low = min(low, a.findGroups(y))
		default:
			low = min(low, s.index[y])
		}
	})
	if low == s.index[x] {
		a.closeGroup(s.stack[bottom:])
		s.stack = s.stack[:bottom]
	}
	return low
}

func (a *Analysis) closeGroup(members []id) {
	g := &group{}
	for _, m := range members {
		a.groups.of[m] = g
	}
	for _, m := range members {
		if a.exprs[m].kind == load {
			g.leaves = append(g.leaves, m)
		}
		a.eachCopied(m, func(y id) {
			switch other := a.groups.of[y]; {
			case other == nil && a.exprs[y].kind >= constant:
				g.leaves = append(g.leaves, y)
			case other != nil && other != g && (len(g.below) == 0 || g.below[len(g.below)-1] != other):
				g.below = append(g.below, other)
			}
		})
	}
	slices.Sort(g.leaves)
	g.leaves = slices.Compact(g.leaves)
}

// gather returns the numbers of a group, given those of each leaf. slot says where a
// group keeps the answer.
func (g *group) gather(slot func(*group) *answer, ofLeaf func(id) []uint64) []uint64 {
	known := slot(g)
	if known.asked {
		return known.numbers
	}
	known.asked = true
	var all union
	for _, leaf := range g.leaves {
		all.add(ofLeaf(leaf))
	}
	for _, other := range g.below {
		all.add(other.gather(slot, ofLeaf))
	}
	known.numbers = all.sorted()
	return known.numbers
}

// A union joins sets of numbers. Most unions have one part, which is then shared.
type union struct {
	numbers []uint64
	own     bool
}

func (u *union) add(some []uint64) {
	switch {
	case len(some) == 0:
	case u.numbers == nil:
		u.numbers = slices.Clip(some)
	case !slices.Equal(u.numbers, some):
		u.numbers, u.own = append(u.numbers, some...), true
	}
}

func (u *union) sorted() []uint64 {
	if u.own {
		slices.Sort(u.numbers)
		u.numbers = slices.Compact(u.numbers)
	}
	return u.numbers[:min(len(u.numbers), maxPieces)]
}
