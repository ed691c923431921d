package value

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

const (
	// maxTable is the limit on the values of one expression.
	maxTable = 1 << 16
	// maxFreeBits limits an index that only a mask bounds.
	maxFreeBits = 10
	maxDepth    = 40
	maxSteps    = 1 << 20
)

// An evaluator finds the values of expressions.
type evaluator struct {
	*Analysis
	// guess lets a register or variable stand for the only address that the
	// function is seen to put in it.
	guess bool
	// pinned, if not anyPointer, is a load that reads pinnedAt.
	pinned   id
	pinnedAt uint64

	open   []id // the expressions being evaluated
	failed map[source]bool
	steps  int
}

func (a *Analysis) evaluator(guess bool) *evaluator {
	return &evaluator{Analysis: a, guess: guess, failed: map[source]bool{}}
}

var noFacts facts

// values returns a superset of the values of x where f holds, or nil.
func (v *evaluator) values(x id, f *facts) []uint64 {
	e := v.exprs[x]
	if e.kind == constant {
		return []uint64{e.c}
	}
	if all := v.bounded(x, f); all != nil && x != v.pinned {
		return all
	}
	if v.steps++; v.steps > maxSteps || len(v.open) > maxDepth || slices.Contains(v.open, x) {
		return nil
	}
	all := v.unbounded(x, f)
	v.steps += len(all)
	return all
}

// unbounded is like values for an expression of which no fact tells.
func (v *evaluator) unbounded(x id, f *facts) []uint64 {
	e := v.exprs[x]
	v.open = append(v.open, x)
	var all []uint64
	if key := (source{x, f}); !v.failed[key] {
		if all = v.derived(x, f); all == nil {
			v.failed[key] = true
		}
	}
	if all == nil && v.guess && (e.kind == merge || e.kind == kept || e.kind == load) {
		all = v.onlyAddress(x)
	}
	v.open = v.open[:len(v.open)-1]
	if all != nil || bits.OnesCount64(e.bits) > maxFreeBits {
		return all
	}
	// An entry of a table may be anything that its size allows, but that says
	// less than the table does.
	if e.kind == masked || e.kind == shr || e.kind == unknown || e.kind == load && len(v.open) > 0 && v.inAddress() {
		return subsets(e.bits)
	}
	return nil
}

// inAddress reports whether what is being evaluated is part of an address.
func (v *evaluator) inAddress() bool {
	return slices.ContainsFunc(v.open, func(x id) bool { return v.exprs[x].kind == load })
}

func subsets(mask uint64) []uint64 {
	all := []uint64{0}
	for s := -mask & mask; s != 0; s = (s - mask) & mask {
		all = append(all, s)
	}
	return all
}

// bounded returns the values of x that a fact allows, if they are few.
func (v *evaluator) bounded(x id, f *facts) []uint64 {
	e := v.exprs[x]
	for _, known := range f {
		if known.of <= anyNumber || known.hi-known.lo >= maxTable {
			continue
		}
		keep := v.word
		switch other := v.exprs[known.of]; {
		case known.hi == other.bits && known.hi-known.lo > 1<<maxFreeBits: // only bounded from below
			continue
		case known.of == x:
		case e.kind == masked && (known.of == e.a || other.kind == masked && other.a == e.a && e.c&^other.c == 0):
			keep = e.c
		case e.kind == merge && other.kind == masked && other.a == x && v.fits(x, other.c):
		default:
			continue
		}
		all := make([]uint64, known.hi-known.lo+1)
		for i := range all {
			all[i] = (known.lo + uint64(i)) & keep
		}
		return all
	}
	return nil
}

// fits reports whether x has only the given bits.
func (v *evaluator) fits(x id, mask uint64) bool {
	return !slices.ContainsFunc(v.sources(x, false), func(s source) bool { return v.exprs[s.x].bits&^mask != 0 })
}

// derived returns the values of x that follow from those of its parts.
func (v *evaluator) derived(x id, f *facts) []uint64 {
	switch e := v.exprs[x]; e.kind {
	case offset:
		return v.each(e.a, f, func(a uint64) uint64 { return a + e.c })
	case masked:
		return v.each(e.a, f, func(a uint64) uint64 { return a & e.c })
	case shl:
		return v.each(e.a, f, func(a uint64) uint64 { return a << e.c })
	case shr:
		return v.each(e.a, f, func(a uint64) uint64 { return a >> e.c })
	case signed:
		return v.each(e.a, f, func(a uint64) uint64 { return extend(a, v.sizeMask(e.size)) })
	case sum:
		return v.pairs(e, f, func(a, b uint64) uint64 { return a + b })
	case diff:
		return v.pairs(e, f, func(a, b uint64) uint64 { return a - b })
	case or:
		return v.pairs(e, f, func(a, b uint64) uint64 { return a | b })
	case load:
		// A guess may say where a table is, but not what its index is.
		addressesOnly := v.guess && slices.ContainsFunc(v.open, func(y id) bool { return y != x && v.exprs[y].kind == load })
		all := []uint64{v.pinnedAt}
		if x != v.pinned {
			all = v.values(e.a, f)
		}
		for i, addr := range all {
			var ok bool
			if all[i], ok = v.image.Constant(addr, int(e.size)); !ok || addressesOnly && !v.image.Near(all[i]) {
				return nil
			}
		}
		return all
	case either, merge:
		var all []uint64
		for _, s := range v.sources(x, false) {
			some := v.values(s.x, cmp.Or(s.facts, f))
			if all = append(all, some...); some == nil || len(all) > maxTable {
				return nil
			}
		}
		slices.Sort(all)
		return slices.Compact(all)
	}
	return nil
}

func (v *evaluator) each(x id, f *facts, op func(uint64) uint64) []uint64 {
	all := v.values(x, f)
	for i, a := range all {
		all[i] = op(a) & v.word
	}
	return all
}

func (v *evaluator) pairs(e expr, f *facts, op func(a, b uint64) uint64) []uint64 {
	var all []uint64
	if as := v.values(e.a, f); as != nil {
		if bs := v.values(e.b, f); len(as)*len(bs) <= maxTable {
			for _, a := range as {
				for _, b := range bs {
					all = append(all, op(a, b)&v.word)
				}
			}
		}
	}
	return all
}

// onlyAddress returns the address that x is on some paths, if there is just one.
func (a *Analysis) onlyAddress(x id) []uint64 {
	var found []uint64
	for _, c := range a.mayBe(x, 0) {
		if a.image.Near(c) {
			if found != nil && found[0] != c {
				return nil
			}
			found = []uint64{c}
		}
	}
	if found == nil { // which is usual, and spares the search for sources
		return nil
	}
	for _, s := range a.sources(x, true) {
		if a.exprs[s.x].kind == offset && slices.ContainsFunc(a.mayBe(s.x, 0), a.image.Near) {
			return nil // a pointer that moves
		}
	}
	return found
}

// A source is an expression that flows into another, with the facts on the edge
// by which it came, if any.
type source struct {
	x     id
	facts *facts
}

// sources returns the expressions, other than choices, that x is a copy of. If
// loosely is set, it also follows registers across calls, and goes from a load
// to all that the function stores at the same address.
func (a *Analysis) sources(x id, loosely bool) []source {
	if k := a.exprs[x].kind; k != merge && k != either && (!loosely || k != kept && k != load) {
		return []source{{x: x}}
	}
	if a.origins == nil {
		a.origins = map[originKey][]source{}
	}
	key := originKey{x, loosely}
	found, ok := a.origins[key]
	if !ok {
		found = a.findSources(x, loosely)
		a.origins[key] = found
	}
	return found
}

type originKey struct {
	x       id
	loosely bool
}

func (a *Analysis) findSources(x id, loosely bool) []source {
	var found []source
	seen := map[id]bool{}
	for work := []source{{x: x}}; len(work) > 0; {
		s := work[len(work)-1]
		work = work[:len(work)-1]
		e := &a.exprs[s.x]
		if e.kind != merge && e.kind != either && !(loosely && (e.kind == kept || e.kind == load)) || s.facts.bounds(s.x) {
			found = append(found, s)
			continue
		}
		if seen[s.x] {
			continue
		}
		seen[s.x] = true
		switch e.kind {
		case merge:
			if a.isRoot[e.c] {
				work = append(work, source{x: anyPointer})
			}
			for _, edge := range a.into.Out(int32(e.c)) {
				out := a.out(edge)
				work = append(work, source{out.regs[isa.Reg(e.size)], &out.facts})
			}
		case either:
			work = append(work, source{e.a, s.facts}, source{e.b, s.facts})
		case kept:
			work = append(work, source{x: e.a})
		case load:
			found = append(found, s)
			for _, value := range a.storedAt(e.a) {
				work = append(work, source{x: value})
			}
		}
	}
	return found
}

// bounds reports whether f, which may be nil, leaves x few values.
func (f *facts) bounds(x id) bool {
	if f == nil {
		return false
	}
	known, ok := f.find(x)
	return ok && known.hi-known.lo <= 1<<maxFreeBits
}

func (a *Analysis) storedAt(addr id) []id {
	if a.stored == nil {
		a.stored = map[id][]id{}
		for _, c := range a.stores {
			a.stored[c.addr] = append(a.stored[c.addr], c.value)
		}
	}
	return a.stored[addr]
}
