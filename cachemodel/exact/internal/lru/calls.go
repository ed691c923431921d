package lru

// call moves item n back over a Call vertex.
func (s *solver) call(n, call int32) {
	it, callee := s.extend(n, call), s.g.V[call].Arg
	if s.block == none {
		s.wait(s.frameFor(callee, item{}, none, none), waiter{n, call})
		return
	}
	accesses, unknown := s.mayRun(callee, s.block)
	if it.phase == last && (accesses || unknown && !s.miss) {
		// The search may end inside the callee.
		s.add(item{set: it.set, v: s.g.Funcs[callee].Exit, frame: descent, parent: n, via: call})
	}
	switch {
	case s.merge || accesses && s.miss:
		if it.phase == last {
			it.set = blockSet{}
		}
		s.wait(s.frameFor(callee, it, n, call), waiter{n, call})
	case it.phase == between:
		it.free = true
		s.add(it)
	default:
		// The shared summaries take no notice of the block. That is harmless
		// to a hit, which an access to it on the way would only help.
		s.pass(it, callee)
	}
}

// pass moves an item back through a callee, by the callee's shared summary.
func (s *solver) pass(it item, callee int32) {
	shared, f := s.summary(callee, s.miss)
	it.shared = true
	switch {
	case f == nil:
		s.gaveUp = true
	case f.evicts != none:
		it.via = f.evicts
		s.evicted(it)
	default:
		for _, it.via = range f.entries {
			s.collect(it, shared.arena.blocks(shared.items[it.via].set))
		}
	}
}

// frameFor returns the frame that searches function f, starting with the phase and the blocks of
// like. If there is none it begins one, and notes that item n asked for it at the vertex call.
func (s *solver) frameFor(f int32, like item, n, call int32) int32 {
	for id := s.lastFrame[f]; id != 0; id = s.frames[id].sibling {
		s.Meter.Spend(1)
		if start := &s.items[s.frames[id].start]; start.phase == like.phase &&
			start.set.size == like.set.size && s.arena.subset(start.set, like.set) {
			return id
		}
	}
	id := int32(len(s.frames))
	s.frames = append(s.frames, frame{
		relative: like.phase == last, evicts: none, start: int32(len(s.items)), sibling: s.lastFrame[f],
	})
	s.lastFrame[f] = id
	s.add(item{set: like.set, v: s.g.Funcs[f].OriginalExit, frame: id, phase: like.phase, parent: n, via: call})
	return id
}

// wait resumes w with each result that a frame has found so far, and with each that it finds later.
func (s *solver) wait(id int32, w waiter) {
	f := &s.frames[id]
	if f.evicts != none {
		s.resume(w, id, f.evicts)
		return
	}
	if !f.done {
		f.waiting = append(f.waiting, w)
	}
	for _, n := range f.entries {
		s.resume(w, id, n)
	}
}

// resume moves a waiter back through its call, along item n of the callee's frame id.
func (s *solver) resume(w waiter, id, n int32) {
	s.Meter.Spend(1)
	if s.items[w.item].dropped || s.items[n].dropped {
		return
	}
	it, through := s.extend(w.item, w.call), &s.items[n]
	it.via = n
	switch f := &s.frames[id]; {
	case n == f.evicts:
		s.evicted(it)
	case f.relative:
		s.collect(it, s.arena.blocks(through.set))
	default:
		it.phase, it.set = through.phase, through.set
		s.add(it)
	}
}
