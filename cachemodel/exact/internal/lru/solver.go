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

// A phase says which part of a path an item is in. A search for two misses
// goes through all three; the others have only the last.
type phase uint8

const (
	last    phase = iota // collecting blocks for the earliest access of interest
	between              // looking for the access's earlier run
	second               // collecting blocks for its later run
)

// An item is a path from just before vertex v to the access, or to the exit
// of its frame's function.
type item struct {
	set     blockSet
	v       int32
	frame   int32
	parent  int32 // the item that it extends
	via     int32 // for a Call, how it is passed; for an Exit, the call
	phase   phase
	shared  bool // via is an item of the shared summaries
	free    bool // via is none, and any way through the callee will do
	dropped bool // a better item has replaced it
}

// The frames that are no summary differ in what happens at an Entry.
const (
	outside = iota // go on in every caller
	inside         // go on in every caller within the stay
	descent        // stop: a summary passes the call
	firstSummary
)

// A frame is a summary: the search through one function from its exit.
type frame struct {
	entries  []int32 // the items that got to the entry
	waiting  []waiter
	relative bool  // it began with no blocks, and each waiter adds its own
	evicts   int32 // in a shared summary for misses, an item that is sure to
	done     bool
	start    int32 // its first item
	sibling  int32 // another frame of the same function
}

// A rival is an item with its set's mask, which rules out most comparisons.
type rival struct {
	mask uint64
	item int32
}

// A waiter is an item that goes on before a call.
type waiter struct{ item, call int32 }

// A solver is one search. With no access, it holds the shared summaries.
type solver struct {
	*Engine
	question
	access, block int32

	items  []item
	arena  arena
	frames []frame
	queue  work.Queue
	rivals [][]rival // by vertex: its items that have not been dropped
	framed []int32   // by function: its latest frame, or 0
	found  int32
	cut    bool
}

func (s *solver) reset(q question, access int32) {
	for _, it := range s.items {
		s.rivals[it.v] = s.rivals[it.v][:0]
	}
	if len(s.frames) > firstSummary {
		clear(s.framed)
	}
	if s.framed == nil {
		s.framed = make([]int32, len(s.g.Funcs))
	}
	s.question, s.access, s.block, s.found, s.cut = q, access, none, none, false
	if access != none {
		s.block = s.g.BlockOf[access]
	}
	s.items, s.arena = s.items[:0], s.arena[:0]
	s.frames = append(s.frames[:0], frame{evicts: none}, frame{evicts: none}, frame{evicts: none})
	s.queue.Reset()
}

func (s *solver) run() {
	for s.found == none {
		if s.Meter.Spent() || len(s.items) > maxItems || len(s.arena) > maxArena {
			s.cut = true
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
	if s.circling && v.InStay && v.Op != flow.Join && (v.Op == flow.Begin || !s.stay.Cyclic(v.Edge)) {
		return
	}
	switch {
	case v.Op == flow.Call:
		s.call(n, u)
	case v.Op == flow.Begin:
		if it.frame = outside; s.miss && it.phase == last {
			s.add(it)
		}
	case v.Op != flow.Fetch && v.Op != flow.Unknown:
		s.add(it)
	case it.phase == between:
		if s.add(it); v.Op == flow.Fetch && v.Access == s.access {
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

// collect adds blocks to an item.
func (s *solver) collect(it item, blocks []int32) {
	if !s.roomy {
		it.set = s.arena.union(it.set, blocks)
		s.Meter.Spend(int(it.set.size) / 8)
	}
	if it.set.size < s.ways {
		s.add(it)
	} else if s.miss {
		s.evicted(it)
	}
}

// evicted deals with an item after which the block can be out of the cache.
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
	if int(it.v) >= len(s.rivals) {
		s.rivals = append(s.rivals, make([][]rival, len(s.g.V)-len(s.rivals))...)
	}
	s.items = append(s.items, it)
	return int32(len(s.items)) - 1
}

// add queues an item, unless one at its vertex is as good.
func (s *solver) add(it item) {
	n := s.store(it)
	rivals := s.rivals[it.v]
	s.Meter.Spend(1 + len(rivals)/64)
	for i := len(rivals) - 1; i >= 0; i-- {
		if mask := rivals[i].mask; mask&^it.set.mask != 0 && it.set.mask&^mask != 0 && !s.merge {
			continue
		}
		switch old := &s.items[rivals[i].item]; {
		case old.frame != it.frame || old.phase != it.phase:
			s.Meter.Spend(i & 1)
		case s.asGood(old.set, it.set):
			s.items, s.rivals[it.v] = s.items[:n], rivals
			return
		case s.asGood(it.set, old.set):
			old.dropped, rivals[i] = true, rivals[len(rivals)-1]
			rivals = rivals[:len(rivals)-1]
		case s.merge:
			s.items, s.rivals[it.v] = s.items[:n], rivals
			s.collect(it, s.arena.blocks(old.set))
			return
		}
	}
	s.rivals[it.v] = append(rivals, rival{it.set.mask, n})
	priority := it.set.size
	if limit := min(s.ways, int32(len(s.g.Blocks))); s.miss {
		priority = int32(it.phase)*(limit+1) + limit - it.set.size
	}
	s.queue.Push(int(priority), n)
}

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
	case it.frame == outside && s.g.Funcs[f].Root && it.phase == last && (s.miss || s.warm):
		s.found = n
	case it.frame != descent:
		for _, call := range s.g.Callers(f) {
			if it.frame == outside && s.g.Live(call) && !s.g.V[call].InStay || it.frame == inside && s.inStay(call) {
				s.add(s.extend(n, call))
			}
		}
	}
}

// inStay reports whether a stay can be at a Fetch or Call vertex.
func (s *solver) inStay(n int32) bool {
	v, ref := &s.g.V[n], s.g.Ref(n)
	switch {
	case !s.g.Live(n):
		return false
	case v.InStay:
		return !s.circling || s.stay.Cyclic(v.Edge)
	case s.circling:
		return s.stay.OnCycle[ref.Func] && s.g.Program.LeadsToExit(ref)
	}
	return s.stay.Called[ref.Func]
}
