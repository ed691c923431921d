package search

import (
	"math/rand/v2"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/inline"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
)

// maxWalk bounds the length of one walk, and so of the paths that it finds.
const maxWalk = 1 << 15

// Walk runs the exact machine along random paths. They lean towards each open access in turn, for
// the given number of steps each. Walks store few states, so they suit even a whole cache of
// coupled sets, and they count the misses of all accesses at once. The random numbers have a fixed
// seed.
func (p *Problem) Walk(steps int64) {
	for _, a := range p.open(Hit | Miss | Twice) {
		if p.Facts[a].Open() != 0 && !p.Meter.Spent() {
			p.walkTo(a, Hit|Miss|Twice, steps)
		}
	}
}

// walkTo walks towards one access until the wanted outcomes are no longer open or the steps are
// spent.
func (p *Problem) walkTo(access int32, wanted Outcome, steps int64) {
	m := p.exactMachine()
	if m == nil {
		return
	}
	if p.walker == nil {
		p.walker = &walker{
			compass: p.newCompass(), m: m, first: p.start(m), random: rand.NewPCG(1, 2),
			missed: make([]int32, len(p.Facts)), pools: map[int32]*pool{}, target: none,
		}
	}
	w := p.walker
	w.wanted = wanted
	if w.target != access {
		before := p.Meter.Used()
		w.target, w.toTarget = access, w.measure(w.sites.Out(access), w.toTarget)
		steps = max(steps, p.Meter.Used()-before) // so that measuring is at most half of the work
	}
	w.pool = w.pools[access]
	if w.pool == nil {
		w.pool = p.newPool(w.sites.Out(access), access)
		w.pools[access] = w.pool
	}
	defer w.pools[access].open(p.Spec)()
	p.Meter.Within(steps, func() {
		for w.busy() {
			w.walk()
		}
	})
	if p.Facts[access].Open() == 0 {
		w.bytes -= w.pool.bytes
		delete(w.pools, access)
	}
}

// A walker holds what the walks of one problem share.
type walker struct {
	*compass
	m      *symbolic.Machine
	first  symbolic.State
	random *rand.PCG
	pools  map[int32]*pool // by access
	bytes  int             // the memory that the pools hold

	target   int32
	wanted   Outcome
	toTarget []int32
	pool     *pool

	path     []pathStep
	missed   []int32 // by access: the step of its first miss in the stay; may be stale, see hasMissed
	at, fork progress
	moves    []symbolic.Move
}

// busy reports whether there is still a reason to walk, and budget for it.
func (w *walker) busy() bool { return w.Facts[w.target].Open()&w.wanted != 0 && !w.Meter.Spent() }

// A progress is where a walk has got to, with all that its future depends on.
type progress struct {
	state symbolic.State
	stack
	next  []int32 // the vertices that it can take
	began int     // the length of the path when the stay began
}

func (to *progress) set(from *progress) {
	calls := stack{from.down, append(to.calls[:0], from.calls...), append(to.back[:0], from.back...)}
	*to = progress{append(to.state[:0], from.state...), calls, from.next, from.began}
}

// chance returns true with a probability of n in 256.
func (w *walker) chance(n uint64) bool { return w.random.Uint64()&255 < n }

// below returns a random number from 0 to n-1.
func (w *walker) below(n int) int { return int(w.random.Uint64() >> 32 * uint64(n) >> 32) }

// walk takes a new path from a root, or else replays a prefix from the pool and tries several
// endings for it.
func (w *walker) walk() {
	w.path = w.path[:0]
	w.at.set(&progress{state: w.first, stack: stack{down: w.toTarget}, next: w.Graph.Roots})
	if w.first.Mark() == beforeStay {
		w.at.down = w.toBegin
	}
	w.Meter.Spend(4 + len(w.at.state)/16)
	prefix, dropped := w.pool.prefix(w)
	if len(prefix) == 0 {
		w.extend(maxWalk)
		return
	}
	for _, st := range prefix {
		w.path = append(w.path, st)
		w.take()
	}
	w.Meter.Spend(len(prefix) / 4)
	w.fork.set(&w.at)
	for steps := 0; steps < 2*len(prefix); {
		w.extend(min(len(prefix)+2*dropped+32, maxWalk))
		w.Meter.Spend(1 + len(w.at.state)/16)
		steps += 4 + len(w.path) - len(prefix)
		w.path = w.path[:len(prefix)]
		w.at.set(&w.fork)
	}
}

// extend extends the path at random, up to a length, for as long as it can get
// to the target.
func (w *walker) extend(length int) {
	stray := w.newStray()
	if len(w.pool.samples) == 0 {
		stray = 0
	}
	hits := [...]uint64{0, 32, 128, 224, 256}[w.below(5)] // the chance of a hit, where a fetch can go either way
	for len(w.path) < length && w.busy() {
		v := w.at.next[0]
		if len(w.at.next) > 1 {
			if stray > 0 && w.chance(16) {
				stray = w.newStray()
			}
			v = w.choose(stray)
		}
		if v == none || w.distance(&w.at.stack, v) >= far {
			break
		}
		w.Meter.Spend(len(w.path) & 1) // about half the price of a step
		w.path = append(w.path, pathStep{v: v})
		if x := &w.Graph.V[v]; x.Op == flow.Fetch {
			if x.Arg == w.Graph.Base.BlockOf[w.target] {
				w.pool.note(w, x.Access)
			}
			w.pickMove(x, hits)
		}
		w.take()
		if len(w.at.next) == 0 {
			break
		}
	}
	w.pool.keep(w)
}

// newStray draws the chance, in 256, that a walk takes any branch in place of the shortest way.
func (w *walker) newStray() uint64 { return [...]uint64{16, 64, 128, 230}[w.below(4)] }

// take applies the last step of the path to the walk's progress.
func (w *walker) take() {
	at, last := &w.at, w.path[len(w.path)-1]
	at.next = w.Graph.Succ.Out(last.v)
	switch x := &w.Graph.V[last.v]; x.Op {
	case flow.Fetch:
		w.m.Apply(at.state, x.Arg, last.move)
		if last.move.Outcome == Miss && !w.hasMissed(x.Access) {
			w.missed[x.Access] = int32(len(w.path) - 1)
		}
	case flow.Unknown:
		w.Meter.Spend(len(at.state) / 128)
		w.m.Reset(at.state, true)
	case flow.Begin:
		if at.state.Mark() == beforeStay {
			at.state.SetMark(inStay)
			at.began = len(w.path)
			w.aim(&at.stack, w.toTarget)
		}
	case flow.Call:
		w.push(&at.stack, last.v)
		at.next = w.Graph.Forth.Out(last.v)
	case flow.Exit:
		if len(at.calls) > 0 {
			at.next = w.Graph.Succ.Out(at.pop())
		}
	}
}

// hasMissed reports whether an access missed in the stay before the last pathStep.
func (w *walker) hasMissed(access int32) bool {
	i := int(w.missed[access])
	if w.at.state.Mark() == beforeStay || i < w.at.began || i >= len(w.path)-1 {
		return false
	}
	x := &w.Graph.V[w.path[i].v]
	return x.Op == flow.Fetch && x.Access == access && w.path[i].move.Outcome == Miss
}

// choose returns one of the next vertices from which the target can be reached, or none. With the
// chance stray it picks among all of them, and otherwise among the nearest.
func (w *walker) choose(stray uint64) int32 {
	best, least, count := int32(none), int32(far), 0
	anywhere := w.chance(stray)
	w.Meter.Spend(len(w.at.next) / 8)
	for _, v := range w.at.next {
		switch d := w.distance(&w.at.stack, v); {
		case d >= far:
		case best == none || !anywhere && d < least:
			best, least, count = v, d, 1
		case anywhere || d == least:
			count++
			if w.below(count) == 0 {
				best = v
			}
		}
	}
	return best
}

// pickMove chooses the move of the last step, and records the outcomes of all the moves that it
// could have made. If the access can both hit and miss, hits is the chance in 256 that it hits.
func (w *walker) pickMove(x *inline.Vertex, hits uint64) {
	last := &w.path[len(w.path)-1]
	w.moves = w.m.Moves(w.at.state, x.Arg, Hit|Miss, w.moves[:0])
	w.Meter.Spend(len(w.moves) / 4)
	misses := 0 // Moves lists the misses after the hits
	for _, last.move = range w.moves {
		o := last.move.Outcome
		if o == Miss {
			misses++
			if w.hasMissed(x.Access) {
				o |= Twice
			}
		}
		if o&^w.Facts[x.Access].Seen != 0 {
			w.seeAll(x.Access, o, func() []flow.Hop { return w.hops(w.Graph, w.path) })
		}
	}
	choice := w.moves
	if n := len(choice) - misses; n > 0 && misses > 0 {
		choice = w.moves[n:]
		if w.chance(hits) {
			choice = w.moves[:n]
		}
	}
	last.move = choice[0]
	if len(choice) > 1 {
		last.move = choice[w.below(len(choice))]
	}
}
