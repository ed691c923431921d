package machine

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// findUnexplained returns the bytes of the function that no path leads to, and that
// are neither filler, nor data, nor code after a call that was shown not to return.
// Each is a sign that the graph lacks a way in.
func (d *decoder) findUnexplained() []span {
	if d.inThunk || d.regionAt(d.fn.addr) != d.fn || !d.fn.sized && (d.file().Stripped || d.fn.names == nil) {
		return nil
	}
	known := slices.Clone(d.skipped)
	for _, b := range d.fn.blocks {
		known = append(known, span{b.addr, b.addr + max(uint64(b.size), d.image.Arch.Align)})
	}
	dead, bounded := d.deadCode()
	if !bounded {
		return nil
	}
	known = append(known, dead...)
	slices.SortFunc(known, func(a, b span) int { return cmp.Compare(a.start, b.start) })
	var gaps []span
	for _, r := range d.own {
		if r != d.fn && !r.part { // the function only jumps into it
			continue
		}
		for _, hole := range without(span{r.addr, r.end}, known) {
			gaps = d.appendUnexplained(gaps, hole)
		}
	}
	return gaps
}

// without returns the parts of whole that lie in none of some spans, which are in
// the order of their starts.
func without(whole span, spans []span) []span {
	var left []span
	for _, s := range spans {
		if s.start >= whole.end {
			break
		}
		if s.start > whole.start {
			left = append(left, span{whole.start, s.start})
		}
		whole.start = max(whole.start, s.end)
	}
	if whole.start < whole.end {
		left = append(left, whole)
	}
	return left
}

// deadCode returns the instructions that only the return of a call leads to, where
// the callee's code shows that it does not return. Compilers emit them when they do
// not know that. If they hold an indirect jump, their extent is not bounded.
func (d *decoder) deadCode() (dead []span, bounded bool) {
	var work []point
	for _, last := range d.lasts {
		if isCall(last.Flow) && !last.comesBack && !slices.ContainsFunc(last.calls, d.mayBeGuessed) {
			work = append(work, last.following())
		}
	}
	seen := map[point]bool{}
	for in := &d.peek; len(work) > 0; {
		at := work[len(work)-1]
		work = work[:len(work)-1]
		_, reached := d.index[at]
		if reached || seen[at] || !d.inRegions(at.addr) || d.isData(at.addr) || d.decodeAt(in, at) != nil {
			continue
		}
		next := at.after(in)
		seen[at], dead = true, append(dead, span{at.addr, next.addr})
		switch {
		case in.Flow == isa.JumpIndirect:
			return nil, false
		case in.Flow == isa.Jump:
			work = append(work, point{in.Target, in.TargetMode})
		case isCall(in.Flow) && d.padOf(next.addr) != 0:
			work = append(work, d.padPoint(d.padOf(next.addr)))
		}
		if in.Flow == isa.Next || isCall(in.Flow) || in.Cond.Rel != isa.Always {
			work = append(work, next)
		}
	}
	return dead, true
}

// mayBeGuessed reports whether it is only a guess that a call of c does not come back.
func (p *program) mayBeGuessed(c callee) bool {
	return p.returns(c) && !p.stopsByName(c) || p.stopsByGuess(c)
}

// appendUnexplained adds the parts of a hole between blocks that nothing explains.
func (d *decoder) appendUnexplained(gaps []span, hole span) []span {
	m, in := d.image, &d.peek
	at := point{hole.start, d.fn.mode}
	open := false // the last gap may go on
	for at.addr < hole.end {
		if mark := m.MarkAt(at.addr); d.file().Marked() && !mark.Data && at.mode&1 != mark.Mode {
			at.mode = mark.Mode
		}
		// Without mapping symbols, only the next block shows where data ends.
		if _, held := slices.BinarySearch(d.held, at.addr); !d.file().Marked() && (held || d.literals[at.addr]) {
			break
		}
		next := point{at.addr + m.Arch.Align - at.addr%m.Arch.Align, at.mode}
		explained := false
		switch {
		case d.isData(at.addr):
			next.addr, explained, open = at.addr+1, true, false
		case d.decodeAt(in, at) == nil && at.addr+uint64(in.Len) <= hole.end:
			next = at.after(in)
			explained = d.isFiller(in, at) || in.Flow == isa.Jump && in.Cond.Rel == isa.Always && d.isIdleJump(in, hole)
		default:
			explained = m.Code(at.addr)[0] == 0
		}
		if !explained && open {
			gaps[len(gaps)-1].end = next.addr
		} else if !explained {
			gaps, open = append(gaps, span{at.addr, next.addr}), true
		}
		at = next
	}
	return gaps
}

// isIdleJump reports whether a jump in a hole only skips padding, or is the loop in
// which a thunk traps speculation.
func (d *decoder) isIdleJump(in *isa.Inst, hole span) bool {
	return hole.start-d.image.Arch.Align <= in.Target && in.Target <= hole.end
}

// isFiller reports whether an instruction is padding, a trap, or a barrier against
// speculation, which compilers put where no path leads.
func (d *decoder) isFiller(in *isa.Inst, at point) bool {
	if in.Padding || in.Event == isa.Trap || in.Flow == isa.Stop {
		return true
	}
	if in.Flow != isa.Next || len(in.Ops) > 0 {
		return false
	}
	name, _, _ := strings.Cut(d.image.Arch.Text(d.image.Code(at.addr)[:in.Len], at.addr, at.mode), " ")
	return barriers[name]
}

var barriers = set("lfence dsb isb sb endbr64")

// unexplained returns the gaps of f that no other function's code covers either, as
// that of a second entry does.
func (g *builder) unexplained(f *function) []span {
	if f.gaps == nil {
		return nil
	}
	if g.covered == nil {
		for _, other := range g.all {
			for _, b := range other.blocks {
				g.covered = append(g.covered, span{b.addr, b.addr + uint64(b.size)})
			}
		}
		g.covered = merged(g.covered)
	}
	var left []span
	for _, gap := range f.gaps {
		// A gap whose start is explained is taken to be explained as a whole.
		i, _ := slices.BinarySearchFunc(g.covered, gap.start+1, func(s span, addr uint64) int {
			return cmp.Compare(s.end, addr)
		})
		if i == len(g.covered) || !g.covered[i].holds(gap.start) {
			left = append(left, gap)
		}
	}
	return left
}

// merged returns the addresses of some spans as ascending spans that do not touch.
func merged(spans []span) []span {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.start, b.start) })
	var all []span
	for _, s := range spans {
		if last := len(all) - 1; last >= 0 && s.start <= all[last].end {
			all[last].end = max(all[last].end, s.end)
		} else {
			all = append(all, s)
		}
	}
	return all
}
