package trace

import "github.com/cachevet/cachevet/cachemodel/exact"

// unmatched takes an address that no path of the graph explains, and sorts it
// into one of three kinds: outside the runs, unknown code, or a contradiction.
func (t *thread) unmatched(addr uint64, line int64) {
	if t.inRun && t.mayEnd && t.isWayBack(addr) {
		t.inRun = false
	}
	hit := t.access(t.res.Cache.BlockAt(addr))
	wasUnfetched := t.unfetched
	t.unfetched = false
	if !t.inRun {
		t.report.Outside++
		t.outside++
		if blocks := t.graph.starts[addr]; blocks != nil {
			t.ranOutside.add(blocks[0].next.fn)
		}
		return
	}
	t.report.UnderUnknown++
	b := t.graph.covering(addr)
	switch {
	case b != nil:
		t.strayInto(b, addr, line, hit)
	case t.graph.inCode(addr):
		if !wasUnfetched {
			t.noteNoAccess(addr, line)
		}
		t.unfetched = true
	default:
		return // The address is that of a library, or of other unknown code.
	}
	t.report.Unmatched++
	t.strayed = true
}

// strayInto reports that b runs, although the match did not lead there. One
// wrong step is usually followed by many, so until the thread is matched again
// it reports each function only once.
func (t *thread) strayInto(b *block, addr uint64, line int64, hit bool) {
	fn, access := b.next.fn, t.accessAt(b, addr)
	if len(t.waiting) > 0 {
		t.unchecked.add(fn)
	}
	if t.res.Accesses[access].Class != exact.Unreachable {
		if !t.strayed {
			t.refuteEdge(access, addr, line)
		}
		return
	}
	if addr == b.addr || t.res.Cache.BlockAt(t.prev) != t.res.Accesses[access].Block {
		t.report.Counts[access].add(hit)
	}
	if t.blamed == nil {
		t.blamed = map[*function]bool{}
	}
	if !t.blamed[fn] {
		t.blamed[fn] = true
		t.noteAccess(UnreachableRan, access, line, t.blameStep(addr))
	}
}

// refuteEdge reports the step from the previous address to addr, at the place
// of an access. If the match has ever had to guess, the step proves nothing.
func (t *thread) refuteEdge(access int, addr uint64, line int64) {
	if t.guessed {
		t.report.Ambiguous++
	} else {
		t.noteMissingEdge(access, jump{t.prev, addr}, line, t.blameStep(addr))
	}
	t.strayed = true
}

// isWayBack reports whether addr is where the entry returns to. It is asked
// when the last act of the entry may have been to jump to unknown code, so that
// the return itself is not seen in the graph.
//
// Usually the entry returns right behind the instruction that called it. If it
// was itself reached by a tail call, it returns to the middle of some other
// function. The start of a function is never a way back: that is a callback.
func (t *thread) isWayBack(addr uint64) bool {
	switch {
	case t.hasCaller && addr-t.caller-1 < longest:
		return true
	case t.graph.startsFunction(addr):
		return false
	case t.graph.covering(addr) != nil:
		return true
	}
	return t.graph.inCode(addr) && (!t.hasCaller || t.graph.owns(t.caller))
}

// accessAt returns the index of the access of b that fetches addr.
func (p *replay) accessAt(b *block, addr uint64) int {
	i := b.first
	for i+1 < b.end && p.res.Accesses[i+1].Addr <= addr {
		i++
	}
	return i
}
