package search

import (
	"encoding/binary"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
)

// A sweep finds all the states that a machine with few names has at each
// vertex. Such a machine has the same few states and moves at many vertices,
// so moves come from tables and each vertex keeps a bit for each state. That
// is tens of times cheaper than an [explorer], but it leaves no trail, and it
// lets a call that was not inlined return to any caller.
type sweep struct {
	*Problem
	*goal
	m      *symbolic.Machine
	states stateTable
	start  int32

	tables     []*moveTable // by vertex; nil where the state does not change
	reached    []bitSet     // by vertex: the states just before it
	pending    [][]int32    // by vertex: the states that it has not passed on yet
	outcomesAt []Outcome    // by vertex
	met        []position   // where the goal is met
	items      int
	bytes      int

	stamps []int32 // by state: the last visit that put it in out, to avoid repeats
	batch  int32
	out    []int32
	next   symbolic.State
	moves  []symbolic.Move
}

// A position is a state just before a vertex.
type position struct{ v, state int32 }

type bitSet []uint64

func (b bitSet) has(n int32) bool { return int(n>>6) < len(b) && b[n>>6]>>(n&63)&1 != 0 }

// A moveTable holds the moves of all the vertices that act alike: those with the same kind of
// block, allowed outcomes and live blocks.
type moveTable struct {
	v       int32 // one of those vertices
	live    []symbolic.Cell
	rows    []row // by state
	targets []int32
}

// A row gives a state's successors. It is zero until it has been worked out.
type row struct {
	first    int32
	count    uint16
	outcomes Outcome
	known    bool
}

// sweepRate is the number of a sweep's moves that count as one step.
const sweepRate = 16

// longVisit is the number of moves after which a visit checks its budget and memory.
const longVisit = 1 << 16

func (p *Problem) newSweep(gl *goal, m *symbolic.Machine) *sweep {
	n := len(gl.g.V)
	s := &sweep{
		Problem: p, goal: gl, m: m, states: stateTable{size: m.Size()}, next: make(symbolic.State, m.Size()),
		tables: make([]*moveTable, n), reached: make([]bitSet, n), pending: make([][]int32, n), outcomesAt: make([]Outcome, n),
	}
	live, tables := p.newLiveness(gl, m), map[string]*moveTable{}
	var key []byte
	for v, x := range gl.g.V {
		if gl.distance[v] == none || x.Op != flow.Fetch && x.Op != flow.Unknown && x.Op != flow.Begin {
			continue
		}
		key = append(key[:0], byte(x.Op))
		if x.Op == flow.Fetch {
			key = binary.AppendUvarint(append(key, byte(p.allowed(gl.g, int32(v)))), uint64(m.Kind(x.Arg)))
			for _, c := range live.after(int32(v)) {
				key = binary.LittleEndian.AppendUint16(key, c)
			}
			if x.Access == gl.twice {
				key = append(key, 0)
			}
		}
		s.tables[v] = tables[string(key)]
		if s.tables[v] == nil {
			s.tables[v] = &moveTable{v: int32(v), live: live.after(int32(v))}
			tables[string(key)] = s.tables[v]
		}
	}
	p.Meter.Spend(n / 4)
	return s
}

// run sweeps the graph in passes, and reports whether it has seen every state. Once the goal is
// met, no proof can come of it. The sweep then goes on for only as long again, to make a better
// guide.
func (s *sweep) run() (complete bool) {
	s.start = s.states.number(s.Problem.start(s.m), true)
	for _, v := range s.g.Roots {
		s.pass(v, []int32{s.start})
	}
	began, enough := s.Meter.Used(), int64(-1)
	for busy := true; busy; {
		busy = false
		for _, v := range s.g.Order {
			if len(s.pending[v]) == 0 {
				continue
			}
			if s.exhausted() || enough >= 0 && s.Meter.Used() > enough || !s.visit(v) {
				return false
			}
			busy = true
			if enough < 0 && s.met != nil {
				enough = 2*s.Meter.Used() - began + firstAllowance/4
			}
		}
		s.Meter.Spend(len(s.g.Order) / (4 * sweepRate))
	}
	return true
}

// maxPositions keeps the numbers that a guide gives to positions within an int32.
const maxPositions = 1 << 30

// exhausted reports whether the sweep is out of steps or memory.
func (s *sweep) exhausted() bool {
	return s.Meter.Spent() || s.memory() > s.Memory || s.items > maxPositions
}

// memory estimates the bytes in use, with those that a guide would add.
func (s *sweep) memory() int {
	n := s.bytes + 2*cap(s.states.cells) + 16*len(s.states.index.slots)
	if s.met != nil {
		n += 3 * s.items
	}
	return n
}

// visit passes on the states that have come to v, and reports whether it got through them all. It
// checks its limits on the way, because one vertex can have thousands of moves for each state, or
// thousands of successors.
func (s *sweep) visit(v int32) (complete bool) {
	in, t, out := s.pending[v], s.tables[v], s.out[:0]
	cost := len(in)
	if t == nil {
		out = append(out, in...)
	} else {
		s.batch++
		var wanted Outcome
		if x := &s.g.V[v]; x.Op == flow.Fetch {
			wanted = s.outcomes[x.Access]
		}
		for _, state := range in {
			if int(state) >= len(t.rows) || !t.rows[state].known {
				if s.exhausted() {
					return false
				}
				s.fill(t, state)
			}
			r := t.rows[state]
			s.outcomesAt[v] |= r.outcomes
			if r.outcomes&wanted != 0 {
				s.met = append(s.met, position{v, state})
			}
			cost += int(r.count)
			for _, to := range t.targets[r.first : r.first+int32(r.count)] {
				if s.stamps[to] != s.batch {
					s.stamps[to], out = s.batch, append(out, to)
				}
			}
		}
	}
	s.pending[v], s.out = in[:0], out
	for _, w := range s.g.Forth.Out(v) {
		if cost >= longVisit {
			s.Meter.Spend(cost / sweepRate)
			cost %= sweepRate
			if s.exhausted() {
				return false
			}
		}
		s.pass(w, out)
		cost += 4 + len(out)
	}
	s.Meter.Spend(1 + cost/sweepRate)
	return true
}

// pass gives states to vertex w, which queues those that are new to it.
func (s *sweep) pass(w int32, states []int32) {
	if s.distance[w] == none {
		return
	}
	reached, pending := s.reached[w], s.pending[w]
	canBegin := s.toStay == nil || s.toStay[w] != none // a stay can still begin after w
	s.items, s.bytes = s.items-len(pending), s.bytes-8*cap(reached)-4*cap(pending)
	for _, state := range states {
		word, bit := int(state>>6), uint64(1)<<(state&63)
		if word >= len(reached) {
			reached = append(reached, make(bitSet, s.states.index.count/64+1-len(reached))...)
		}
		if reached[word]&bit == 0 && (canBegin || s.states.at(state).Mark() != beforeStay) {
			reached[word] |= bit
			pending = append(pending, state)
		}
	}
	s.reached[w], s.pending[w] = reached, pending
	s.items, s.bytes = s.items+len(pending), s.bytes+8*cap(reached)+4*cap(pending)
}

// fill works out the successors of one state in a table.
func (s *sweep) fill(t *moveTable, state int32) {
	s.bytes -= 8*cap(t.rows) + 4*cap(t.targets)
	r, x := row{first: int32(len(t.targets)), known: true}, &s.g.V[t.v]
	add := func() {
		s.Meter.Spend(1 + len(s.next)/12)
		t.targets = append(t.targets, s.states.number(s.next, true))
	}
	if x.Op != flow.Fetch {
		copy(s.next, s.states.at(state))
		pass(s.m, s.next, x)
		add()
	} else {
		s.moves = s.m.Moves(s.states.at(state), x.Arg, s.allowed(s.g, t.v), s.moves[:0])
		for _, mv := range s.moves {
			copy(s.next, s.states.at(state))
			r.outcomes |= s.outcome(s.next, x, mv)
			s.apply(s.m, s.next, x, mv)
			s.m.Reduce(s.next, t.live)
			add()
		}
	}
	slices.Sort(t.targets[r.first:])
	r.count = uint16(len(slices.Compact(t.targets[r.first:])))
	t.targets = t.targets[:r.first+int32(r.count)]
	count := s.states.index.count
	if int(state) >= len(t.rows) {
		t.rows = append(t.rows, make([]row, count-len(t.rows))...)
	}
	t.rows[state] = r
	s.stamps = append(s.stamps, make([]int32, count-len(s.stamps))...)
	s.bytes += 8*cap(t.rows) + 4*cap(t.targets)
}

// conclude refutes what a complete sweep has not seen. The sweep has seen all that any vertex on
// the way to the goal can do, so this can settle other accesses too.
func (s *sweep) conclude(r *refinement) {
	if s.twice != none {
		if s.met == nil {
			s.refute(r, s.m)
		}
		return
	}
	barred := make([]Outcome, len(s.g.V))
	for v := range barred {
		if s.distance[v] != none {
			barred[v] = (Hit | Miss) &^ s.outcomesAt[v]
		}
	}
	s.Bar(barred, proofBy(s.m))
}
