package trace

// A signalState is what a thread knows of signals. The model has none, so a
// handler is cut out of the run: it is not matched and does not touch the
// cache, and the match goes on where the handler interrupted it.
//
// qemu logs each signal and each return from a handler, but not the thread that
// it concerns, nor whether the signal is ignored. Each thread therefore tells
// from its next address whether it was the one.
type signalState struct {
	raised    bool // a signal was logged since the thread's last address
	returning bool // the return from a handler was logged since then
	inHandler bool
	returned  bool // some handler has returned since this one started
}

// inHandlerAt reports whether addr belongs to a signal handler that interrupts
// a run.
func (t *thread) inHandlerAt(addr uint64, line int64) bool {
	was := t.signals
	now := &t.signals
	*now = signalState{inHandler: was.inHandler, returned: was.inHandler && (was.returned || was.returning)}
	switch {
	case !t.inRun:
	case was.inHandler && t.jumpsOutOfHandler(addr, line):
		now.inHandler = false
	case was.inHandler:
		// A handler can make the thread run other code before it goes on.
		back := now.returned && t.followsDirectly(addr, line) || was.returning && t.followsUnknown(addr, line)
		now.inHandler = !back
	case was.raised && !t.followsDirectly(addr, line):
		now.inHandler = t.graph.startsFunction(addr) || !t.followsUnknown(addr, line)
	}
	return now.inHandler
}

// followsDirectly reports whether addr can come next without unknown code.
func (t *thread) followsDirectly(addr uint64, line int64) bool {
	if len(t.places) == 0 {
		return false
	}
	b := t.places[0].block
	switch {
	case addr == t.prev:
		return true // qemu logs an instruction again if a signal kept it from running
	case t.cutShort():
		return b.instructions()[t.index+1] == addr
	}
	return t.prev < addr && addr <= b.last || t.find(addr, line)
}

// followsUnknown reports whether addr can come next as unknown code, right after
// such code, or after the end of the run.
func (t *thread) followsUnknown(addr uint64, line int64) bool {
	if len(t.places) > 0 {
		if t.cutShort() {
			return false
		}
		t.find(addr, line)
		if t.search.ended {
			return true
		}
		if len(t.search.unknown) == 0 {
			return false
		}
	}
	return !t.graph.owns(addr) || t.graph.resumes[addr] != nil
}

// jumpsOutOfHandler reports whether the handler ends by a longjmp or a recovered
// panic that lands at addr. If so, it lets the thread wait for that landing.
func (t *thread) jumpsOutOfHandler(addr uint64, line int64) bool {
	if !t.graph.landings[addr] {
		return false
	}
	stacks := t.waiting
	if len(t.places) > 0 {
		stacks = []wait{{t.places[0].next, t.places[0].stack}}
	}
	if !t.findLanding(stacks, addr, line) {
		return false
	}
	t.finish()
	t.places, t.waiting = t.places[:0], stacks
	return true
}
