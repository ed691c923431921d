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
	search search

	cache    cachemodel.State
	lastLine uint64 // the cache line of the last access, if warm
	warm     bool

	inRun   bool
	places  []place // all of one address and size
	waiting []wait
	path    int // numbers the stretch that is known to be one path

	prev     uint64 // the address before
	prevLine int64
	index    int   // of prev, among its block's instructions
	entered  int64 // the line at which the block started
	whole    bool  // the trace has every instruction

	resumed int64 // the last line that came after unknown code
	// strayed reports that the program's code ran unmatched during this run,
	// and guessed that a way to match the thread was ever given up.
	strayed, guessed bool
}

// step takes the next address, which is on the given line of the trace.
func (t *thread) step(addr uint64, line int64, whole bool) {
	t.search.graph, t.whole = t.graph, whole
	switch {
	case len(t.places) == 0:
		t.resume(addr, line)
	case !t.stays(addr):
		t.advance(addr, line)
	}
	switch {
	case len(t.places) > 0:
		t.report.Checked++
	case t.inRun:
		t.report.UnderUnknown++
		if b := t.graph.starts[addr]; b != nil {
			if t.strayed = true; len(t.waiting) > 0 {
				t.noteUnchecked(b[0].next.fn)
			}
		}
	default:
		t.report.Outside++
	}
	if len(t.places) == 0 {
		t.access(t.res.Cache.BlockAt(addr))
	}
	t.prev, t.prevLine = addr, line
}

// stays reports whether addr belongs to the stay in the current block.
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
		t.wait(waiting, addr, line)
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
		// The frames are in doubt: unknown code may have switched stacks.
		s.reset(addr, line)
		s.anyCaller = true
		s.walk(wait{last.next, nil})
		switch {
		case len(s.found) > 0:
			t.enterOn(barrier(waiting, line), line)
		case underBarrier || t.strayed || s.ended || s.incomplete || len(s.unknown) > 0:
			t.wait(waiting, addr, line)
		default:
			t.missingEdge(addr, line)
		}
	}
}

func (t *thread) missingEdge(addr uint64, line int64) {
	if t.guessed {
		t.report.Ambiguous++
	} else {
		t.noteMissingEdge(t.places[0].block, t.prev, addr, line)
	}
	t.wait(nil, addr, line)
}

// wait puts the thread under unknown code, which may end at once.
func (t *thread) wait(waiting []wait, addr uint64, line int64) {
	t.places, t.waiting = t.places[:0], waiting
	t.resume(addr, line)
}

// resume starts to match at addr, if the graph allows that.
func (t *thread) resume(addr uint64, line int64) {
	if t.graph.starts[addr] == nil {
		return
	}
	s := &t.search
	s.reset(addr, line)
	s.passUnknown = true
	if t.inRun {
		t.resumed = line
		for _, w := range t.waiting {
			s.walk(w)
		}
		if len(s.found) > 0 {
			t.enter(line)
			return
		}
	}
	mayStart := !t.inRun || s.ended || len(t.waiting) == 0
	if entries := t.graph.entries[addr]; entries != nil && (mayStart || t.res.Cache.Initial == cachemodel.Any) {
		s.reset(addr, line)
		s.passUnknown = true
		for _, id := range entries {
			s.walk(wait{t.graph.funcs[id].start(), nil})
		}
		if len(s.found) > 0 {
			t.startRun(mayStart, line)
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

// startRun enters an entry: on its own, or as one that unknown code calls.
func (t *thread) startRun(own bool, line int64) {
	t.report.Runs++
	if !own {
		t.enterOn(barrier(t.waiting, line), line)
		return
	}
	if t.res.Cache.Initial == cachemodel.Empty {
		t.cache, t.warm = cachemodel.State{}, false
	}
	t.inRun, t.strayed = true, false
	t.enterOn(nil, line)
}

// unwindTo enters a block at addr that can follow unknown code in one of the
// functions on the stack, such as a landing pad.
func (t *thread) unwindTo(stacks []wait, addr uint64, line int64) bool {
	s := &t.search
	s.reset(addr, line)
	for _, b := range t.graph.resumes[addr] {
		for _, w := range stacks {
			if stack, ok := w.unwind(b.next.fn); ok {
				s.add(b, stack)
			}
		}
	}
	if len(s.found) == 0 {
		return false
	}
	t.resumed = line
	t.newPath()
	t.enter(line)
	return true
}

// enterOn starts a new path with the blocks found, whose stacks lack a base.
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

// enter makes the blocks found the current ones.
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
}

// interrupt gives up the match, because a signal handler is about to run.
func (t *thread) interrupt() {
	t.finish()
	t.places, t.waiting, t.strayed = t.places[:0], nil, true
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

// measure runs the accesses of the current block, as far as the byte at upTo.
// They count for counted, and must fit the classes of every place: some path
// gets to each in this state.
func (t *thread) measure(counted *block, upTo uint64) {
	for n, a := range t.res.Accesses[counted.first:counted.end] {
		if a.Addr > upTo {
			break
		}
		hit := t.access(a.Block)
		if hit {
			t.report.Counts[counted.first+n].Hits++
		} else {
			t.report.Counts[counted.first+n].Misses++
		}
		for i, p := range t.places {
			if !slices.ContainsFunc(t.places[:i], func(q place) bool { return q.block == p.block }) {
				t.check(p.first+n, hit)
			}
		}
	}
}

func (t *thread) access(b cachemodel.Block) (hit bool) {
	if t.warm && t.lastLine == b.Addr {
		return true // and under every policy it changes nothing
	}
	t.warm, t.lastLine = true, b.Addr
	return t.cache.Access(t.res.Cache, b)
}

func (t *thread) check(i int, hit bool) {
	switch a := &t.res.Accesses[i]; {
	case a.Class == exact.Unreachable:
		t.noteAccess(UnreachableRan, i, t.entered)
	case hit:
		if a.Class == exact.AlwaysMiss {
			t.noteAccess(AlwaysMissHit, i, t.entered)
		}
	case a.Class == exact.AlwaysHit || a.Misses == exact.Never:
		t.noteAccess(AlwaysHitMissed, i, t.entered)
	case a.Misses == exact.Once && len(t.places) == 1:
		if t.lastMiss[i] == t.path {
			t.noteAccess(OnceMissedTwice, i, t.entered)
		}
		t.lastMiss[i] = t.path
	}
}
