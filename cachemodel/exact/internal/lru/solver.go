package lru

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
)

const none = -1

// maxItems and maxArena bound the memory of one solver.
const (
	maxItems = 1 << 20
	maxArena = 1 << 23
)

// A phase says which part of a path an item is in. A search for two misses walks backwards through
// second, between and last. Every other search has only last.
type phase uint8

const (
	last    phase = iota // collecting blocks for the earliest access of interest
	between              // looking for the access's earlier run
	second               // collecting blocks for its later run
)

// An item is the end of a path, found backwards. It leads from just before vertex v to the access,
// or in a summary to the function's exit. Its set holds the blocks on the way.
type item struct {
	set     blockSet
	v       int32
	frame   int32
	parent  int32 // the item that it extends
	via     int32 // at a Call, the callee's item that passes it; at an Exit, the call's vertex
	phase   phase
	shared  bool // via is an item of the shared summaries
	free    bool // via is none, and any way through the callee will do
	dropped bool // a better item has replaced it
}

// The first three frames are no summaries. They say how a search goes on at a function's Entry.
const (
	outside = iota // go on in every caller
	inside         // go on in every caller within the stay
	descent        // stop, because the search only looked into this callee for its end
	firstSummary
)

// A frame is the summary of a function: a search backwards from its exit, whose results all callers
// use.
type frame struct {
	entries  []int32 // the items that got to the entry
	waiting  []waiter
	relative bool  // the search began with no blocks, so each waiter adds its own to the results
	evicts   int32 // in a shared summary for misses: an item that evicts any block, or none
	done     bool  // no more entries will come
	start    int32 // its first item
	sibling  int32 // another frame of the same function
}

// A member is an item in the antichain of a vertex. It repeats the mask of the item's set, which
// settles most comparisons without looking at the item.
type member struct {
	mask uint64
	item int32
}

// A waiter is an item that has come to a call. It goes on before the call with each result of the
// callee's frame.
type waiter struct{ item, call int32 }

// A solver is one search. One whose access is none holds the shared summaries.
type solver struct {
	*Engine
	question
	access, block int32

	items     []item
	arena     arena
	frames    []frame
	queue     work.Queue
	antichain [][]member // by vertex: its items that have not been dropped
	lastFrame []int32    // by function: its latest frame, or 0
	found     int32      // the item that answers the question, or none
	gaveUp    bool
}

// reset starts a new search, and keeps the memory of the last.
func (s *solver) reset(q question, access int32) {
	for _, it := range s.items {
		s.antichain[it.v] = s.antichain[it.v][:0]
	}
	if len(s.frames) > firstSummary {
		clear(s.lastFrame)
	}
	if s.lastFrame == nil {
		s.lastFrame = make([]int32, len(s.g.Funcs))
	}
	s.question, s.access, s.block, s.found, s.gaveUp = q, access, none, none, false
	if access != none {
		s.block = s.g.BlockOf[access]
	}
	s.items, s.arena = s.items[:0], s.arena[:0]
	s.frames = append(s.frames[:0], frame{evicts: none}, frame{evicts: none}, frame{evicts: none})
	s.queue.Reset()
}

// run extends items until it has found a path, has none left, or must give up.
func (s *solver) run() {
	for s.found == none {
		if s.Meter.Spent() || len(s.items) > maxItems || len(s.arena) > maxArena {
			s.gaveUp = true
			return
		}
		n, ok := s.queue.Pop()
		if !ok {
			return
		}
		it := s.items[n]
		if it.dropped || s.frames[it.frame].evicts != none {
			continue
		}
		if s.g.V[it.v].Op == flow.Entry {
			s.leave(n)
		}
		for _, u := range s.g.Preds(it.v) {
			s.step(n, u)
		}
	}
}

// extend returns item n moved to vertex v.
func (s *solver) extend(n, v int32) item {
	it := &s.items[n]
	return item{set: it.set, v: v, frame: it.frame, phase: it.phase, parent: n, via: none}
}

// step moves item n back over vertex u.
func (s *solver) step(n, u int32) {
	it, v := s.extend(n, u), &s.g.V[u]
	if s.onCycle && v.InStay && v.Op != flow.Join && (v.Op == flow.Begin || !s.stay.Cyclic(v.Edge)) {
		return
	}
	switch {
	case v.Op == flow.Call:
		s.call(n, u)
	case v.Op == flow.Begin:
		it.frame = outside
		if s.miss && it.phase == last {
			s.add(it)
		}
	case v.Op != flow.Fetch && v.Op != flow.Unknown, v.Op == flow.Unknown && s.miss && s.Roomy:
		s.add(it)
	case it.phase == between:
		s.add(it)
		if v.Op == flow.Fetch && v.Access == s.access {
			it.phase = last
			s.add(it)
		}
	case v.Op == flow.Unknown && s.miss:
		s.evicted(it)
	case v.Op == flow.Unknown || v.Arg == s.block:
		if !s.miss && s.block != none {
			s.finish(it)
		}
	default:
		s.collect(it, []int32{v.Arg})
	}
}

// collect adds blocks to an item, and queues it unless they are now enough to evict the block.
func (s *solver) collect(it item, blocks []int32) {
	if !s.keepsAll {
		it.set = s.arena.union(it.set, blocks)
		s.Meter.Spend(int(it.set.size) / 8)
	}
	if it.set.size < s.ways {
		s.add(it)
	} else if s.miss {
		s.evicted(it)
	}
}

// evicted deals with an item on whose path the block can be evicted. That ends the phase of the
// second miss, or the whole search, or the shared summary that the item belongs to.
func (s *solver) evicted(it item) {
	switch f := &s.frames[it.frame]; {
	case it.phase == second:
		it.phase, it.set = between, blockSet{}
		s.add(it)
	case s.block != none:
		s.finish(it)
	case f.evicts == none:
		f.evicts = s.store(it)
		for _, w := range f.waiting {
			s.resume(w, it.frame, f.evicts)
		}
	}
}

func (s *solver) finish(it item) {
	if s.found == none {
		s.found = s.store(it)
	}
}

func (s *solver) store(it item) int32 {
	if int(it.v) >= len(s.antichain) {
		s.antichain = append(s.antichain, make([][]member, len(s.g.V)-len(s.antichain))...)
	}
	s.items = append(s.items, it)
	return int32(len(s.items)) - 1
}

// add queues an item unless one at its vertex is as good, and drops the items that it is better
// than.
func (s *solver) add(it item) {
	n := s.store(it)
	antichain := s.antichain[it.v]
	s.Meter.Spend(1 + len(antichain)/64)
	for i := len(antichain) - 1; i >= 0; i-- {
		if mask := antichain[i].mask; mask&^it.set.mask != 0 && it.set.mask&^mask != 0 && !s.merge {
			continue
		}
		switch old := &s.items[antichain[i].item]; {
		case old.frame != it.frame || old.phase != it.phase:
			s.Meter.Spend(i & 1)
		case s.asGood(old.set, it.set):
			s.items, s.antichain[it.v] = s.items[:n], antichain
			return
		case s.asGood(it.set, old.set):
			old.dropped, antichain[i] = true, antichain[len(antichain)-1]
			antichain = antichain[:len(antichain)-1]
		case s.merge:
			s.items, s.antichain[it.v] = s.items[:n], antichain
			s.collect(it, s.arena.blocks(old.set))
			return
		}
	}
	s.antichain[it.v] = append(antichain, member{it.set.mask, n})
	priority := it.set.size
	if limit := min(s.ways, int32(len(s.g.Blocks))); s.miss {
		priority = int32(it.phase)*(limit+1) + limit - it.set.size
	}
	s.queue.Push(int(priority), n)
}

// asGood reports whether the collection a leads to the outcome whenever b does.
func (s *solver) asGood(a, b blockSet) bool {
	if s.miss {
		return s.arena.subset(b, a)
	}
	return s.arena.subset(a, b)
}

// leave takes item n out of its function, through the entry.
func (s *solver) leave(n int32) {
	it := s.items[n]
	f := s.g.V[it.v].Func
	switch {
	case it.frame >= firstSummary:
		fr := &s.frames[it.frame]
		fr.entries = append(slices.DeleteFunc(fr.entries, func(n int32) bool { return s.items[n].dropped }), n)
		for _, w := range fr.waiting {
			s.resume(w, it.frame, n)
		}
	case it.frame == outside && s.g.Funcs[f].Root && it.phase == last && (s.miss || s.anyStart):
		s.found = n
	case it.frame != descent:
		for _, call := range s.g.Callers(f) {
			if it.frame == outside && s.g.Live(call) && !s.g.V[call].InStay || it.frame == inside && s.inStay(call) {
				s.add(s.extend(n, call))
			}
		}
	}
}

// inStay reports whether a stay can be at vertex n, which is a Fetch or a Call.
func (s *solver) inStay(n int32) bool {
	v, ref := &s.g.V[n], s.g.Ref(n)
	switch {
	case !s.g.Live(n):
		return false
	case v.InStay:
		return !s.onCycle || s.stay.Cyclic(v.Edge)
	case s.onCycle:
		return s.stay.OnCycle[ref.Func] && s.g.Program.LeadsToExit(ref)
	}
	return s.stay.Called[ref.Func]
}
