package search

import (
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
)

// An item is a path from a root, or from the entry of its frame, to just
// before vertex v.
type item struct {
	v, state int32
	frame    int32
	parent   int32 // the item that it extends
	exit     int32 // if the parent is a Call, the callee's last item; else none
}

// A frame is the summary of a callee for one state at its entry: the items that call it so, and
// those that have got to its exit. Frame 0 is that of the roots.
type frame struct{ calls, exits []int32 }

// An explorer runs a machine along all paths to a goal, with each return going to its own call.
// Unlike a [sweep], it keeps an item for each state at each vertex, so it can give the path that it
// took.
type explorer struct {
	*Problem
	*goal
	m    *symbolic.Machine
	live liveness

	// admit, if not nil, may drop a state. The search is then not complete.
	admit func(v, frame int32, s symbolic.State) bool
	// rank, if not nil, gives a new item its priority, or none if it is sure
	// not to lead to the goal. Without it the search is breadth-first.
	rank func(n int32) int
	// reached is told of each item at which the goal is met, and says whether
	// to go on.
	reached func(n int32, o Outcome) bool

	states  stateTable
	items   []item
	index   index // of items
	frames  []frame
	entered index // of frames, by entry and state
	queue   work.Queue
	stopped bool

	next         symbolic.State
	moves, ahead []symbolic.Move
}

func (p *Problem) newExplorer(gl *goal, m *symbolic.Machine) *explorer {
	return &explorer{
		Problem: p, goal: gl, m: m, live: p.newLiveness(gl, m), frames: make([]frame, 1),
		states: stateTable{size: m.Size()}, next: make(symbolic.State, m.Size()),
	}
}

// run explores until it is stopped, or out of steps or memory. It reports whether it has seen every
// state.
func (e *explorer) run() (complete bool) {
	start := e.states.number(e.start(e.m), true)
	for _, v := range e.g.Roots {
		e.add(item{v: v, state: start, parent: none, exit: none})
	}
	for !e.stopped && !e.Meter.Spent() && e.bytes() < e.Memory {
		n, ok := e.queue.Pop()
		if !ok {
			return true
		}
		e.expand(n)
	}
	return false
}

// bytes estimates the memory in use.
func (e *explorer) bytes() int {
	slots := len(e.index.slots) + len(e.states.index.slots)
	return 36*cap(e.items) + 16*slots + 2*cap(e.states.cells) + 96*len(e.frames)
}

// expand adds the items that follow item n.
func (e *explorer) expand(n int32) {
	it := e.items[n]
	switch v := &e.g.V[it.v]; v.Op {
	case flow.Fetch:
		e.fetch(n)
	case flow.Call:
		e.call(n, v.Arg)
	case flow.Exit:
		f := &e.frames[it.frame]
		f.exits = append(f.exits, n)
		for _, call := range f.calls {
			e.follow(call, it.state, n)
		}
	case flow.Unknown, flow.Begin:
		copy(e.next, e.states.at(it.state))
		pass(e.m, e.next, v)
		e.follow(n, e.states.number(e.next, true), none)
	default:
		e.follow(n, it.state, none)
	}
}

// call enters a callee with the state of item n, and goes on after the call with each exit that is
// already known for that state.
func (e *explorer) call(n, entry int32) {
	if e.distance[entry] == none {
		return
	}
	key := pair(entry, e.items[n].state)
	slot := e.entered.find(key, 0)
	id := slot.value - 1
	if id == none {
		id, e.frames = int32(len(e.frames)), append(e.frames, frame{})
		e.entered.fill(slot, key, 0, id)
	}
	e.frames[id].calls = append(e.frames[id].calls, n)
	e.add(item{v: entry, state: e.items[n].state, frame: id, parent: n, exit: none})
	for _, exit := range e.frames[id].exits {
		e.follow(n, e.items[exit].state, exit)
	}
}

// follow extends item n to the successors of its vertex.
func (e *explorer) follow(n, state, exit int32) {
	it := e.items[n]
	for _, w := range e.g.Succ.Out(it.v) {
		if e.distance[w] != none && (e.admit == nil || e.admit(w, it.frame, e.states.at(state))) {
			e.add(item{w, state, it.frame, n, exit})
		}
	}
}

// add queues an item, unless it is known or can no longer get into the stay.
func (e *explorer) add(it item) {
	e.Meter.Spend(1)
	if e.toStay != nil && e.toStay[it.v] == none && e.states.at(it.state).Mark() == beforeStay {
		return
	}
	key := pair(it.v, it.state)
	slot := e.index.find(key, it.frame)
	if slot.value == 0 {
		n, priority := int32(len(e.items)), 0
		e.items = append(e.items, it)
		e.index.fill(slot, key, it.frame, n)
		if e.rank != nil {
			priority = e.rank(n)
		}
		if priority != none {
			e.queue.Push(priority, n)
		}
	}
}

// fetch makes each allowed move of the Fetch at item n.
func (e *explorer) fetch(n int32) {
	it := e.items[n]
	v := &e.g.V[it.v]
	e.moves = e.m.Moves(e.states.at(it.state), v.Arg, e.allowed(e.g, it.v), e.moves[:0])
	for _, mv := range e.moves {
		e.Meter.Spend(1 + len(e.next)/12)
		copy(e.next, e.states.at(it.state))
		e.observe(n, e.outcome(e.next, v, mv))
		e.apply(e.m, e.next, v, mv)
		last := e.runThrough(it.v)
		e.m.Reduce(e.next, e.live.after(last))
		state := int32(none)
		for _, w := range e.g.Succ.Out(last) {
			if e.distance[w] != none && (e.admit == nil || e.admit(w, it.frame, e.next)) {
				if state == none {
					state = e.states.number(e.next, true)
				}
				e.add(item{w, state, it.frame, n, none})
			}
		}
	}
}

// runThrough takes the state e.next on from vertex v, for as long as there is one successor, one
// move and nothing to learn. That saves the items on the way. It returns the last vertex that it
// has run.
func (e *explorer) runThrough(v int32) int32 {
	for {
		next := e.g.Succ.Out(v)
		if len(next) != 1 || len(e.g.Back.Out(next[0])) != 1 || e.distance[next[0]] == none {
			return v
		}
		x := &e.g.V[next[0]]
		if x.Op != flow.Fetch || e.outcomes[x.Access] != 0 {
			return v
		}
		e.ahead = e.m.Moves(e.next, x.Arg, e.allowed(e.g, next[0]), e.ahead[:0])
		if len(e.ahead) != 1 || e.m.Exact && e.ahead[0].Outcome&e.Facts[x.Access].Open() != 0 {
			return v
		}
		e.Meter.Spend(int(v) & 1) // about half the price of a step
		v = next[0]
		e.apply(e.m, e.next, x, e.ahead[0])
	}
}

// observe records that the Fetch of item n has the outcomes o. They are facts only if the machine
// is exact.
func (e *explorer) observe(n int32, o Outcome) {
	access := e.g.V[e.items[n].v].Access
	if o&^e.Facts[access].Seen != 0 && e.m.Exact {
		e.seeAll(access, o, func() []flow.Hop { return e.hops(e.g, e.pathSteps(n, o&^Twice)) })
	}
	if met := o & e.outcomes[access]; met != 0 && !e.stopped {
		e.stopped = !e.reached(n, met)
	}
}
