package trace

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact"
)

// A thread matches one thread's addresses with the graph. It is in one of
// three states: in a block (places is not empty), in a run but under unknown
// code, or outside any run.
type thread struct {
	*replay
	search  search
	signals signalState

	cache    cachemodel.State
	lastLine uint64 // the cache line of the last access, if warm is set
	warm     bool
	spared   sparedCache

	inRun   bool
	places  []place // the blocks that may be running, which have one address and size
	waiting []wait  // under unknown code, the points at which the graph goes on
	mayEnd  bool    // under unknown code, whether the entry can return without another fetch
	// path numbers the stretch of the run that is known to be one path of the
	// graph. A second miss refutes "once" only within such a stretch.
	path int

	prev     uint64 // the previous address
	prevLine int64  // its line in the trace, or 0 before the first
	index    int    // the index of prev among the instructions of its block
	entered  int64  // the line at which the current block started
	resumed  int64  // the last line that came after unknown code
	whole    bool   // the trace has every instruction, not only the starts of blocks

	caller    uint64 // the address that ran before the entry, if hasCaller is set
	hasCaller bool
	everRan   bool  // an entry has started on this thread
	outside   int64 // the thread's addresses outside the runs

	// strayed is set once this run has left the graph. The stack of calls is in
	// doubt from then on, so further returns are judged leniently.
	strayed bool
	// guessed is set once a way to match the thread had to be given up.
	guessed bool
	// blamed holds the functions that were reported as unreachable since the
	// thread was last matched.
	blamed map[*function]bool
	// unfetched is set if prev is code of the program that has no access.
	unfetched bool
}

// step takes the next address, which is on the given line of the trace.
func (t *thread) step(addr uint64, line int64, whole bool) {
	t.search.graph, t.whole = t.graph, whole
	if t.signals != (signalState{}) && t.inHandlerAt(addr, line) {
		t.report.UnderUnknown++
		t.report.InHandlers++
		return
	}
	switch {
	case len(t.places) == 0:
		t.resume(addr, line)
	case !t.stays(addr):
		t.advance(addr, line)
	}
	if len(t.places) > 0 {
		t.report.Checked++
	} else {
		t.unmatched(addr, line)
	}
	t.prev, t.prevLine = addr, line
}

// stays reports whether addr is the next instruction of the current block, and
// moves on to it if so.
func (t *thread) stays(addr uint64) bool {
	b := t.places[0].block
	if addr == t.prev {
		// An instruction is logged again when it repeats or restarts. A block
		// may also be a loop of its own.
		return t.cutShort() || !t.find(addr, t.prevLine+1)
	}
	if addr < t.prev || addr > b.last {
		return false
	}
	instrs := b.instructions()
	if instrs == nil {
		t.guessed = t.guessed || t.graph.starts[addr] != nil
		return true
	}
	if t.index+1 < len(instrs) && instrs[t.index+1] == addr {
		t.index++
		return true
	}
	return false
}

// cutShort reports whether the current block surely has instructions to come.
func (t *thread) cutShort() bool {
	return (t.whole || t.index > 0) && t.index+1 < len(t.places[0].instructions())
}

// find looks for a block at addr that can follow the current one.
func (t *thread) find(addr uint64, line int64) bool {
	s := &t.search
	s.reset(addr, line)
	for _, p := range t.places {
		s.from = p.block
		s.walk(wait{p.next, p.stack})
	}
	return len(s.found) > 0
}

// advance leaves the current block for addr.
func (t *thread) advance(addr uint64, line int64) {
	s := &t.search
	if t.cutShort() {
		t.measure(t.places[0].block, t.prev)
		t.missingEdge(addr, line)
		return
	}
	if t.find(addr, line) {
		from := s.found[0].from
		t.measure(from, from.last)
		t.enter(line)
		return
	}
	last := t.places[0]
	t.measure(last.block, last.last)
	t.guessed = t.guessed || s.incomplete
	ended, oldest, waiting := s.ended, s.oldest, slices.Clone(s.unknown)
	underBarrier := oldest != nil && oldest.back.fn == nil
	switch {
	case len(waiting) > 0 && !underBarrier:
		t.wait(waiting, ended, addr, line)
	case ended:
		t.places, t.inRun = t.places[:0], false
		t.resume(addr, line)
	case oldest == nil:
		t.missingEdge(addr, line)
	case !underBarrier && t.unwindTo([]wait{{last.next, last.stack}}, addr, line):
		// An unwinder that is part of the program returned to a landing pad.
	case !underBarrier && oldest.born > t.resumed:
		t.missingEdge(addr, line)
	default:
		t.returnToAnyCaller(waiting, underBarrier, addr, line)
	}
}

// returnToAnyCaller matches a return whose frame is in doubt, because unknown
// code has run since the call and may have switched stacks.
func (t *thread) returnToAnyCaller(waiting []wait, underBarrier bool, addr uint64, line int64) {
	s := &t.search
	s.reset(addr, line)
	s.anyCaller = true
	s.walk(wait{t.places[0].next, nil})
	switch {
	case len(s.found) > 0:
		t.enterOn(barrier(waiting, line), line)
	case underBarrier || t.strayed || s.ended || s.incomplete || len(s.unknown) > 0:
		t.wait(waiting, s.ended, addr, line)
	default:
		t.missingEdge(addr, line)
	}
}

// missingEdge reports that the current block cannot lead to addr, and gives up
// the match.
func (t *thread) missingEdge(addr uint64, line int64) {
	t.refuteEdge(t.accessAt(t.places[0].block, t.prev), addr, line)
	t.wait(nil, false, addr, line)
}

// wait puts the thread under unknown code, which may end at once. If ended is
// set, the entry may have returned instead.
func (t *thread) wait(waiting []wait, ended bool, addr uint64, line int64) {
	t.places, t.waiting = t.places[:0], waiting
	t.findAfterUnknown(addr, line)
	t.mayEnd = ended || t.search.ended
	t.resume(addr, line)
}

// findAfterUnknown looks for a block at addr with which the graph goes on once
// the unknown code ends.
func (t *thread) findAfterUnknown(addr uint64, line int64) bool {
	s := &t.search
	s.reset(addr, line)
	s.passUnknown = true
	for _, w := range t.waiting {
		s.walk(w)
	}
	return len(s.found) > 0
}

// resume starts to match at addr, if the graph allows that. In order, it tries
// the end of the unknown code that is running, the start of an entry, a landing
// in a function on the stack, and any block that can follow unknown code.
func (t *thread) resume(addr uint64, line int64) {
	if t.graph.starts[addr] == nil {
		return
	}
	s := &t.search
	if t.inRun {
		t.resumed = line
		if t.findAfterUnknown(addr, line) {
			t.enter(line)
			return
		}
		t.guessed = t.guessed || s.incomplete
		t.refuteCallback(addr, line)
	}
	if entries := t.graph.entries[addr]; entries != nil {
		s.reset(addr, line)
		s.passUnknown = true
		for _, id := range entries {
			s.walk(wait{t.graph.funcs[id].start(), nil})
		}
		if len(s.found) > 0 {
			t.startRun(line)
			return
		}
	}
	if t.inRun && !t.unwindTo(t.waiting, addr, line) && t.graph.resumes[addr] != nil {
		s.reset(addr, line)
		for _, b := range t.graph.resumes[addr] {
			s.add(b, nil)
		}
		t.enterOn(barrier(t.waiting, line), line)
	}
}

// startRun enters the entry that the search found. Unknown code may call an
// entry while another one runs, and the new run is then nested in the old.
func (t *thread) startRun(line int64) {
	t.report.Runs++
	t.everRan = true
	if t.res.Cache.Initial == cachemodel.Empty {
		t.cache, t.warm, t.spared = cachemodel.State{}, false, sparedCache{}
	}
	if t.inRun && !t.mayEnd && len(t.waiting) > 0 {
		t.enterOn(barrier(t.waiting, line), line)
		return
	}
	t.inRun, t.strayed = true, false
	t.caller, t.hasCaller = t.prev, t.prevLine > 0
	t.enterOn(nil, line)
}

// findLanding looks for a block at addr that can follow unknown code in one of
// the functions on the stacks, such as a landing pad.
func (t *thread) findLanding(stacks []wait, addr uint64, line int64) bool {
	s := &t.search
	s.reset(addr, line)
	for _, b := range t.graph.resumes[addr] {
		for _, w := range stacks {
			if stack, ok := w.unwind(b.next.fn); ok {
				s.add(b, stack)
			}
		}
	}
	return len(s.found) > 0
}

// unwindTo enters the block that findLanding finds, if there is one.
func (t *thread) unwindTo(stacks []wait, addr uint64, line int64) bool {
	if !t.findLanding(stacks, addr, line) {
		return false
	}
	t.resumed = line
	t.newPath()
	t.enter(line)
	return true
}

// enterOn starts a new path with the blocks that the search found, and puts
// their stacks on top of base.
func (t *thread) enterOn(base *frame, line int64) {
	for i := range t.search.found {
		p := &t.search.found[i]
		p.stack = rebase(p.stack, base)
	}
	t.newPath()
	t.enter(line)
}

func (t *thread) newPath() {
	t.paths++
	t.path = t.paths
}

// enter makes the blocks that the search found the current ones. Blocks of
// different sizes cannot be followed together, so it keeps those of one size.
func (t *thread) enter(line int64) {
	s := &t.search
	t.places = t.places[:0]
	for _, p := range s.found {
		if p.last == s.found[0].last {
			t.places = append(t.places, p)
		}
	}
	t.guessed = t.guessed || s.incomplete || len(t.places) < len(s.found)
	t.index, t.entered = 0, line
	t.blamed, t.unfetched = nil, false
}

// finish measures as much of the current block as is known to have run.
func (t *thread) finish() {
	if len(t.places) == 0 {
		return
	}
	if b := t.places[0].block; t.cutShort() || t.whole && b.instructions() == nil {
		t.measure(b, t.prev)
	} else {
		t.measure(b, b.last)
	}
}

// measure passes the accesses of the current block through the cache, as far as
// the byte at upTo. The hits and misses are booked to the block counted. They
// must fit the classes of every place, since some path gets to each of the
// places with the cache in this state.
func (t *thread) measure(counted *block, upTo uint64) {
	for n, a := range t.res.Accesses[counted.first:counted.end] {
		if a.Addr > upTo {
			break
		}
		hit := t.access(a.Block)
		t.report.Counts[counted.first+n].add(hit)
		for i, p := range t.places {
			if !slices.ContainsFunc(t.places[:i], func(q place) bool { return q.block == p.block }) {
				t.check(p.first+n, hit)
			}
		}
	}
}

// access passes one fetch through the thread's cache.
func (t *thread) access(b cachemodel.Block) (hit bool) {
	t.spare(b)
	if t.warm && t.lastLine == b.Addr {
		return true // Under every policy, a second access in a row changes nothing.
	}
	t.warm, t.lastLine = true, b.Addr
	return t.cache.Access(t.res.Cache, b)
}

// check holds a hit or a miss against the class of access i.
func (t *thread) check(i int, hit bool) {
	switch a := &t.res.Accesses[i]; {
	case a.Class == exact.Unreachable:
		t.noteAccess(UnreachableRan, i, t.entered, "")
	case hit:
		if a.Class == exact.AlwaysMiss {
			t.noteAccess(AlwaysMissHit, i, t.entered, t.blameOutcome(hit))
		}
	case a.Class == exact.AlwaysHit || a.Misses == exact.Never:
		t.noteAccess(AlwaysHitMissed, i, t.entered, t.blameOutcome(hit))
	case a.Misses == exact.Once && len(t.places) == 1:
		if t.lastMiss[i] == t.path {
			t.noteAccess(OnceMissedTwice, i, t.entered, t.blameOutcome(hit))
		}
		t.lastMiss[i] = t.path
	}
}
