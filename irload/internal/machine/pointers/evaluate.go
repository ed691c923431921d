package pointers

import (
	"math/bits"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// maxConstants is how many constants one value keeps apart.
const maxConstants = 32

// A term is one of the things that an expression may be: what a node holds, or
// else the number base, in either case plus one of some offsets.
//
// Constants stay numbers for as long as they are in one function, because a
// compiler is free to keep half an address, or that of a neighbouring variable,
// in a register. Only what leaves the function is a pointer to an object.
type term struct {
	node pointsto.Node
	at   pointsto.Offsets
	base int64
	// origin is what base was when an index was added to it.
	origin int64
}

// A value is all that an expression may be.
type value []term

var anyNumber = term{at: pointsto.Anywhere}

func (t term) isConstant() bool { return t.node == 0 && t.at.Exact() }

// An evaluator turns the expressions of a function into nodes of the solver. It
// does so on demand, so that only what may reach memory or a call costs anything.
type evaluator struct {
	*lifter
	values []value // by expression; nil until it is known
	nodes  map[id]pointsto.Node
	webs   webs
	spelt  []uint64       // the function's constants, ascending; nil until they are needed
	pieces map[piece]bool // see [evaluator.notePiece]
}

func (v *evaluator) reset() {
	v.values = slices.Grow(v.values[:0], len(v.all))[:len(v.all)]
	clear(v.values)
	v.nodes, v.pieces = map[id]pointsto.Node{}, map[piece]bool{}
	v.spelt = nil
	v.webs.reset(len(v.all))
}

func (v *evaluator) value(x id) value {
	if known := v.values[x]; known != nil {
		return known
	}
	if v.isChoice(x) {
		return v.choiceValue(x)
	}
	found := v.compute(x)
	if len(found) == 0 {
		found = value{anyNumber}
	}
	v.values[x] = found
	return found
}

func (v *evaluator) compute(x id) value {
	switch e := v.all[x]; e.kind {
	case leaf:
		return [...]value{number: nil, wild: {{node: v.solver.Wild()}}, frame: {{node: v.frameNode(v.fn)}}}[x]
	case constant:
		return value{{base: e.c, origin: e.c}}
	case offset:
		if e.c < 0 && e.a != frame {
			return v.shift(v.withEnds(v.value(e.a)), e.c)
		}
		return v.shift(v.value(e.a), e.c)
	case parameter:
		return value{{node: v.parameter(v.fn, e.c)}}
	case stackWord:
		return value{{node: v.stackWord(e.c)}}
	case result:
		return v.result(&v.calls[e.c], int(e.size))
	case load:
		return v.loaded(e)
	case sum:
		return v.sum(e.a, e.b)
	case diff:
		return v.sums(v.withEnds(v.value(e.a)), v.negated(v.value(e.b)))
	case mix:
		return v.sums(v.compact(slices.Concat(v.value(e.a), v.value(e.b))), value{anyNumber})
	case masked:
		return v.masked(e)
	case ored:
		return v.apply(v.value(e.a), func(c int64) int64 { return c | e.c }, lowBits(e.c, 0))
	case scaled:
		base, at := v.bounds(x)
		return value{{base: base, at: at}}
	}
	return nil
}

// withEnds is for a value from which code steps down. The address of a variable is also
// that just past the end of the one before, so it adds such ends.
func (v *evaluator) withEnds(all value) value {
	var ends pointsto.Node
	for _, t := range all {
		if t.node == 0 || t.at != (pointsto.Offsets{}) {
			continue
		}
		if ends == 0 {
			ends = v.solver.NewNode()
		}
		v.solver.Watch(t.node, func(p pointsto.Pointer) { v.addEndBefore(ends, p) })
	}
	if ends == 0 {
		return all
	}
	return append(slices.Clip(all), term{node: ends})
}

// shift adds a constant to a value.
func (v *evaluator) shift(from value, c int64) value {
	if c == 0 {
		return from
	}
	to := make(value, 0, len(from))
	for _, t := range from {
		if t.node == 0 {
			t.base = v.wrap(t.base + c)
			if t.isConstant() || !v.isAddress(t.origin) {
				t.origin = t.base
			}
			to = append(to, t)
			continue
		}
		// What looks like a pointer plus a large offset may be a table plus an index.
		if v.image.Near(v.address(c)) && !v.isLowAddress(c) {
			to = append(to, term{base: c, origin: c, at: pointsto.Anywhere})
		}
		t.at = t.at.Plus(pointsto.At(c))
		to = append(to, t)
	}
	return to
}

// sum adds two expressions.
func (v *evaluator) sum(a, b id) value {
	if v.isRelativeEntry(b, a) {
		return v.relativeTarget(a)
	}
	if v.isRelativeEntry(a, b) {
		return v.relativeTarget(b)
	}
	all := v.sums(v.value(a), v.value(b))
	// A function plus a number may be another function.
	if slices.ContainsFunc(all, func(t term) bool { return t.node == 0 && !t.at.Exact() && v.code.Callees(v.address(t.base)) != nil }) {
		all = append(all, term{node: v.decoded})
	}
	return all
}

// sums adds two values. What a node holds may be a pointer or an index.
func (v *evaluator) sums(a, b value) value {
	var all value
	for _, s := range a {
		for _, t := range b {
			switch {
			case s.node != 0 && t.node != 0:
				all = append(all, term{node: s.node, at: pointsto.Anywhere}, term{node: t.node, at: pointsto.Anywhere})
			case s.node != 0:
				all = v.indexed(all, s, t)
			case t.node != 0:
				all = v.indexed(all, t, s)
			default:
				base := v.wrap(s.base + t.base)
				all = append(all, term{base: base, origin: base, at: s.at.Plus(t.at)})
			}
		}
	}
	return v.compact(all)
}

// indexed appends the sum of what a node holds and a number.
func (v *evaluator) indexed(all value, held, n term) value {
	if v.isAddress(n.base) {
		all = append(all, term{base: n.base, origin: n.base, at: pointsto.Anywhere})
	}
	return append(all, term{node: held.node, at: held.at.Plus(pointsto.At(n.base).Plus(n.at))})
}

// negated returns the numbers that subtracting a value adds.
func (v *evaluator) negated(from value) value {
	to := make(value, len(from))
	for i, t := range from {
		switch {
		case t.isConstant():
			to[i] = term{base: -t.base}
		case t.node == 0 && !v.isAddress(t.base):
			to[i] = term{base: -t.base, at: pointsto.Every(0, int64(t.at.Stride), 0)}
		default:
			to[i] = anyNumber
		}
	}
	return to
}

// lowBits returns the offsets by which setting (from 0) or clearing (from -bits)
// some bits may move a pointer.
func lowBits(changed, from int64) pointsto.Offsets {
	if changed < 0 || changed >= 1<<12 {
		return pointsto.Anywhere
	}
	return pointsto.Every(from, 1, changed+1)
}

// apply computes an operation on constants exactly, and moves all else by some
// offsets.
func (v *evaluator) apply(from value, exact func(int64) int64, by pointsto.Offsets) value {
	to := make(value, len(from))
	for i, t := range from {
		if t.isConstant() {
			t.base = v.wrap(exact(t.base))
			t.origin = t.base
		} else {
			t.at = t.at.Plus(by)
		}
		to[i] = t
	}
	return to
}

func (v *evaluator) masked(e expr) value {
	and := func(c int64) int64 { return c & e.c }
	// An address survives a mask that clears only its alignment or its tag.
	kept := int64(0x3ff0_0000)
	if v.word == 8 {
		kept = 0x7fff_fff0_0000
	}
	if e.c&kept == kept && e.a != number {
		return v.apply(v.value(e.a), and, lowBits(^e.c&(1<<20-1), -(^e.c&(1<<20-1))))
	}
	// Part of a constant may still go into an address, as with movw and movt.
	return append(v.apply(v.constants(e.a), and, pointsto.Offsets{}), term{at: maskBounds(e.c)})
}

// constants returns the constants that a choice may be. Unlike its value, they cost
// the solver nothing.
func (v *evaluator) constants(x id) value {
	var all value
	seen := []id{x}
	for i := 0; i < len(seen) && len(seen) < maxConstants; i++ {
		if e := v.all[seen[i]]; e.kind == constant {
			all = append(all, term{base: e.c, origin: e.c})
		}
		for _, operand := range v.operands(seen[i]) {
			if !slices.Contains(seen, operand) {
				seen = append(seen, operand)
			}
		}
	}
	return all
}

// maskBounds returns the numbers that a mask leaves.
func maskBounds(mask int64) pointsto.Offsets {
	stride := int64(1) << bits.TrailingZeros64(uint64(mask))
	if mask <= 0 || mask >= 1<<16 {
		return pointsto.Every(0, stride, 0)
	}
	return pointsto.Every(0, stride, mask/stride+1)
}

// bounds returns the numbers that an index may be: base plus one of some offsets.
// It looks only at the arithmetic, so that an index never costs a node.
func (v *evaluator) bounds(x id) (base int64, at pointsto.Offsets) {
	switch e := v.all[x]; {
	case e.kind == constant:
		return e.c, pointsto.Offsets{}
	case e.kind == masked:
		return 0, maskBounds(e.c)
	case e.kind == offset:
		base, at = v.bounds(e.a)
		if at.Count != 0 {
			return base + e.c, at
		}
	case e.kind == scaled:
		base, at = v.bounds(e.a)
		if e.c < 0 || at.Count == 0 {
			return 0, pointsto.Every(0, pointsto.GCD(base, int64(at.Stride))*e.c, 0)
		}
		return base * e.c, pointsto.Every(0, int64(at.Stride)*e.c, int64(at.Count))
	}
	return 0, pointsto.Anywhere
}

// compact drops repeats, and widens a value that has too many terms.
func (v *evaluator) compact(all value) value {
	if len(all) < 2 {
		return all
	}
	kept := all[:0]
	var overflow pointsto.Node
	for _, t := range all {
		switch {
		case slices.Contains(kept, t):
		case len(kept) < maxConstants:
			kept = append(kept, t)
		default:
			if overflow == 0 {
				overflow = v.solver.NewNode()
			}
			v.pour(t, overflow)
		}
	}
	if overflow != 0 {
		kept = append(kept, term{node: overflow})
	}
	return kept
}

// node returns a node that holds the pointers that x may be, or 0 if it is none.
func (v *evaluator) node(x id) pointsto.Node {
	n, ok := v.nodes[x]
	if !ok {
		n = v.nodeOf(v.value(x))
		v.nodes[x] = n
	}
	return n
}

func (v *evaluator) nodeOf(all value) pointsto.Node {
	if len(all) == 1 && all[0].node != 0 && all[0].at == (pointsto.Offsets{}) {
		return all[0].node
	}
	var n pointsto.Node
	for _, t := range all {
		if t.node != 0 || v.pointersTo(t) != nil {
			n = v.solver.NewNode()
			break
		}
	}
	for _, t := range all {
		v.pour(t, n)
	}
	return n
}

// flow lets a node hold the pointers that x may be.
func (v *evaluator) flow(x id, to pointsto.Node) {
	for _, t := range v.value(x) {
		v.pour(t, to)
	}
}

func (v *evaluator) pour(t term, to pointsto.Node) {
	if t.node != 0 {
		v.solver.Flow(t.node, t.at, to)
		return
	}
	for _, p := range v.pointersTo(t) {
		v.solver.Add(to, p)
	}
	if before := v.endedBy(t); before != nil {
		v.solver.Add(to, v.endMarker(before))
	}
}

// endedBy returns the variable just past which a constant points, if the function also
// has an address within it.
func (v *evaluator) endedBy(t term) *region {
	addr := v.address(t.base)
	if !t.at.Exact() || !v.isAddress(t.base) {
		return nil
	}
	r := v.regionAt(addr - 1)
	if r == nil || r.end != addr || !r.area.Writable || r.area.IsGOT() {
		return nil
	}
	if v.spelt == nil {
		for _, e := range v.all {
			if e.kind == constant {
				v.spelt = append(v.spelt, v.address(e.c))
			}
		}
		slices.Sort(v.spelt)
	}
	if i, _ := slices.BinarySearch(v.spelt, r.start); i == len(v.spelt) || v.spelt[i] >= r.end {
		return nil
	}
	return r
}
