// Package symbolic runs a cache whose state is known only in part.
//
// A [Machine] tells some blocks apart by name. An access to any other block may hit in any line
// that no named block holds, or miss. So with few names a machine has every behaviour of the real
// cache and more, which makes it fit for proofs. With all names it has exactly the real behaviours.
//
// An unknown state is never listed. Its lines are wildcards and its bits are open, and an access
// decides only as much of them as it needs. For example, an access to a in the unknown 2-way FIFO
// set [? ?] has two moves: it hits because a wildcard turns out to be a, or it misses and loads a.
// A wildcard cannot turn out to be a block that another line holds, nor one that has been evicted
// since the state was unknown.
//
// Each policy has its rules in a file of its own, and a row in the table policies.
package symbolic

import (
	"cmp"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
)

// A Cell is one line of a set. Its high bits are a symbol, which says what the line holds. Its two
// low bits are a tag: the bit that the policy keeps at this index. A [State] has cells for other
// things too.
type Cell = uint16

const (
	tagMask Cell = 3
	tagOpen Cell = 2 // neither 0 nor 1 yet

	empty     Cell = 0 << 2
	other     Cell = 1 << 2 // a block without a name
	wild      Cell = 2 << 2 // any block
	wildEmpty Cell = 3 << 2 // any block, or none
	firstName Cell = 4 << 2
)

// MaxNames is the number of blocks of one set that a machine can name.
const MaxNames = 1<<14 - 4

func symbol(c Cell) Cell { return c &^ tagMask }
func isWild(c Cell) bool { return symbol(c) == wild || symbol(c) == wildEmpty }

func setSymbol(c *Cell, s Cell) { *c = *c&tagMask | s }
func setTag(c *Cell, t Cell)    { *c = *c&^tagMask | t }

// A State is a header cell, then the lines of each set that has a named block, and then a bit for
// each named block that says that it is gone: no wildcard can turn out to be it. The header holds
// the pseudo-RR counter above the [State.Mark].
type State []Cell

// Mark returns a number below 4 that the machine carries along for its user.
func (s State) Mark() int { return int(s[0] & 3) }

// SetMark sets the number that [State.Mark] returns.
func (s State) SetMark(n int) { s[0] = s[0]&^3 | Cell(n) }

// An Outcome is a set of things that an access can do.
type Outcome uint8

const (
	Hit Outcome = 1 << iota
	Miss
)

// A Move is one way in which an access can go.
type Move struct {
	Outcome Outcome
	line    uint8  // the line that it hits or writes
	fills   bool   // the line was empty
	resets  bool   // it clears NMRU's other bits
	variant uint16 // the policy's choice among what the machine has forgotten or left open
}

// A policy supplies the rules that differ. Its functions get one set's lines.
type policy struct {
	empties bool // an empty line does not act like a foreign block
	// tags gives the indices of the cells whose bits are in use.
	tags func(ways int) (first, end int)
	// hit appends the moves that hit in a line, and miss those that miss.
	hit  func(m *Machine, lines []Cell, line int, moves []Move) []Move
	miss func(m *Machine, s State, lines []Cell, moves []Move) []Move
	// decide fixes what a move needs of the open bits and empty lines.
	decide func(m *Machine, lines []Cell, mv Move)
	// update runs after the block has been put in its line.
	update func(m *Machine, s State, lines []Cell, mv Move)
	// reduce picks one of the states that behave alike, or if the machine is
	// not exact, one that can do at least as much.
	reduce func(m *Machine, lines []Cell)

	// queue says that a miss shifts all lines, and that the order of the lines of an unknown state
	// is left open. The coarse machine of such a policy is [Machine.Lasting].
	queue bool
	// split and place are for a policy whose coarse machine forgets the order of nameless lines, and
	// nil otherwise. Split appends the ways in which a move can bring a named block in among them.
	// Place takes the part of decide for such a move, and returns the block's line.
	split func(lines []Cell, mv Move, moves []Move) []Move
	place func(m *Machine, lines []Cell, mv Move) uint8
}

// CoarseAlways reports whether the coarse machine has fewer states even if no state is unknown.
func (s Spec) CoarseAlways() bool { return !policies[s.Cache.Policy].queue }

var policies = [...]*policy{
	cachemodel.FIFO:     &fifo,
	cachemodel.PLRU:     &plru,
	cachemodel.NMRU:     &nmru,
	cachemodel.PseudoRR: &pseudoRR,
}

// A Spec says what a machine is to run.
type Spec struct {
	Cache  cachemodel.Config // with two ways or more, and not LRU
	Blocks []cachemodel.Block
	// Partial says that the sets are coupled, and that the machine does not see the accesses to
	// some of them.
	Partial bool
	// Full leaves out the unknown states that have empty lines. That loses no hit and no miss:
	// filling a line changes a set as a hit on that line would, so a path goes the same way if the
	// block is there from the start. It does lose paths that miss twice, so it cannot refute those.
	Full bool
}

// A Machine is a cache that names some blocks.
type Machine struct {
	Spec
	*policy
	// Named lists the named blocks, as indices into Blocks.
	Named []int32
	// Exact reports whether the machine has only real behaviours.
	Exact bool
	// Lasting reports that the machine, which is then a coarse FIFO, never evicts
	// a block that it has loaded since its state was unknown. It has every real
	// behaviour only on paths with no more blocks than ways.
	Lasting bool

	coarse bool
	ways   int
	roles  []role  // by block
	bases  []int32 // by set: where its names start in Named; then the end
	end    int     // where the lines end in a state
	spare  []Cell
}

// A role says how a machine treats one block.
type role struct {
	symbol Cell
	set    int32 // index among the sets that a state holds, or -1
	name   int32 // index into Named, or -1
}

// New returns the machine that names the given blocks, at most [MaxNames] a
// set. If it is coarse, it trades precision for fewer states.
func New(spec Spec, named []int32, coarse bool) *Machine {
	m := &Machine{
		Spec: spec, policy: policies[spec.Cache.Policy], Named: slices.Clone(named), ways: spec.Cache.Ways,
		roles: make([]role, len(spec.Blocks)), spare: make([]Cell, spec.Cache.Ways),
	}
	m.Exact = len(named) == len(spec.Blocks) && !m.Partial
	m.coarse = coarse && len(named) < len(spec.Blocks)
	m.Lasting = m.coarse && m.queue
	slices.SortStableFunc(m.Named, func(a, b int32) int { return cmp.Compare(spec.Blocks[a].Set, spec.Blocks[b].Set) })
	sets := map[int]int32{}
	for i, b := range m.Named {
		if _, ok := sets[spec.Blocks[b].Set]; !ok {
			sets[spec.Blocks[b].Set], m.bases = int32(len(m.bases)), append(m.bases, int32(i))
		}
	}
	m.end, m.bases = 1+len(m.bases)*m.ways, append(m.bases, int32(len(named)))
	for b, block := range spec.Blocks {
		m.roles[b] = role{other, -1, -1}
		if set, ok := sets[block.Set]; ok {
			m.roles[b].set = set
		}
	}
	for i, b := range m.Named {
		r := &m.roles[b]
		r.name, r.symbol = int32(i), firstName+Cell(int32(i)-m.bases[r.set])<<2
	}
	return m
}

// Name returns the index of a block in Named, or -1.
func (m *Machine) Name(block int32) int32 { return m.roles[block].name }

// Kind returns a number for a block. Two blocks have the same number only if the machine treats
// them alike.
func (m *Machine) Kind(block int32) int {
	if r := m.roles[block]; r.name < 0 {
		return len(m.Named) + 1 + int(r.set)
	}
	return int(m.roles[block].name)
}

// Words returns the number of cells that hold a bit for each named block.
func (m *Machine) Words() int { return (len(m.Named) + 15) / 16 }

// Size returns the length of a state.
func (m *Machine) Size() int { return m.end + m.Words() }

func (m *Machine) lines(s State, set int32) []Cell { return s[1+int(set)*m.ways:][:m.ways] }

// Reset makes s the unknown state if unknown is set, and otherwise the empty one. It keeps the
// mark.
func (m *Machine) Reset(s State, unknown bool) {
	s[0] &= 3
	clear(s[m.end:])
	c, lines := other, s[1:m.end]
	switch {
	case m.empties && !unknown:
		c = empty
	case m.empties && !m.Full:
		c = wildEmpty
	case unknown:
		c = wild
	}
	first, end := m.tags(m.ways)
	for i := range min(m.ways, len(lines)) {
		lines[i] = c
		if unknown && first <= i && i < end {
			lines[i] |= tagOpen
		}
	}
	for n := m.ways; n < len(lines); n *= 2 {
		copy(lines[n:], lines[:n])
	}
}

// Moves appends the ways in which an access to a block can have one of the
// allowed outcomes.
func (m *Machine) Moves(s State, block int32, allowed Outcome, moves []Move) []Move {
	r := m.roles[block]
	var lines []Cell
	if r.set >= 0 {
		lines = m.lines(s, r.set)
	} else if allowed&Hit != 0 {
		moves = append(moves, Move{Outcome: Hit})
	}
	if r.name >= 0 {
		for i, c := range lines {
			if symbol(c) == r.symbol {
				if allowed&Hit == 0 {
					return moves
				}
				return m.hit(m, lines, i, moves)
			}
		}
	}
	first := len(moves)
	if allowed&Hit != 0 && (r.name < 0 || !has(s[m.end:], r.name)) {
		for i, c := range lines {
			if isWild(c) || symbol(c) == r.symbol {
				moves = m.hit(m, lines, i, moves)
			}
		}
	}
	if allowed&Miss != 0 {
		moves = m.miss(m, s, lines, moves)
	}
	if end := len(moves); m.splits(r) {
		for _, mv := range moves[first:] {
			moves = m.split(lines, mv, moves)
		}
		moves = slices.Delete(moves, first, end)
	}
	return moves
}

// splits reports whether a block with role r is named, and comes into lines whose order the machine
// has forgotten. Each move then has a variant for each place that the block can take.
func (m *Machine) splits(r role) bool {
	return m.coarse && r.name >= 0 && m.split != nil
}

// Apply makes one of the moves that [Machine.Moves] gave for s and the block.
func (m *Machine) Apply(s State, block int32, mv Move) {
	r := m.roles[block]
	if r.set < 0 {
		m.update(m, s, nil, mv)
		return
	}
	lines, gone := m.lines(s, r.set), s[m.end:]
	if m.splits(r) {
		mv.line = m.place(m, lines, mv)
	} else {
		m.decide(m, lines, mv)
	}
	if old := symbol(lines[mv.line]); old >= firstName {
		name := m.name(r.set, old)
		gone[name/16] |= 1 << (name % 16)
	}
	if r.name >= 0 {
		gone[r.name/16] &^= 1 << (r.name % 16)
	}
	setSymbol(&lines[mv.line], r.symbol)
	m.update(m, s, lines, mv)
}

// name returns the index in Named of the block that a cell of a set holds.
func (m *Machine) name(set int32, c Cell) int32 { return m.bases[set] + int32((c-firstName)>>2) }

func has(bits []Cell, n int32) bool { return bits[n/16]>>(n%16)&1 != 0 }

// Reduce brings s into a normal form, so that searches have fewer states. Live has a bit for each
// named block that will be accessed again; the others lose their names. Of the states that behave
// alike, it picks one.
func (m *Machine) Reduce(s State, live []Cell) {
	gone := s[m.end:]
	for i := range gone {
		gone[i] &= live[i]
	}
	for set := range int32(len(m.bases) - 1) {
		lines := m.lines(s, set)
		for i, c := range lines {
			if c >= firstName && !has(live, m.name(set, c)) {
				setSymbol(&lines[i], other)
			}
		}
		m.settle(s, set)
	}
	m.rewind(s)
}

// settle reduces one set. Once the set has no wildcard, it also clears the bits of the blocks that
// are gone, which then mean nothing.
func (m *Machine) settle(s State, set int32) {
	lines, gone := m.lines(s, set), s[m.end:]
	unknown := slices.ContainsFunc(lines, isWild)
	if unknown && m.coarse && !m.queue {
		// Which of the nameless lines are still wildcards takes 2^ways states.
		for i, c := range lines {
			if symbol(c) == other {
				setSymbol(&lines[i], wild)
			}
		}
	}
	m.reduce(m, lines)
	if unknown {
		return
	}
	if len(m.bases) == 2 {
		clear(gone)
		return
	}
	for name, end := m.bases[set], m.bases[set+1]; name < end; {
		n := min(16-name%16, end-name)
		gone[name/16] &^= Cell(1<<n-1) << (name % 16)
		name += n
	}
}

// Abstract sets s to a state of m that can do all that the state from of a finer machine can. The
// finer machine must name every block that m does.
func (m *Machine) Abstract(s State, finer *Machine, from State) {
	s[0] = from[0]
	clear(s[m.end:])
	for i, b := range m.Named {
		if has(from[finer.end:], finer.roles[b].name) {
			s[m.end+i/16] |= 1 << (i % 16)
		}
	}
	for set := range int32(len(m.bases) - 1) {
		lines, theirs := m.lines(s, set), finer.roles[m.Named[m.bases[set]]].set
		for i, c := range finer.lines(from, theirs) {
			lines[i] = c
			if c >= firstName {
				setSymbol(&lines[i], m.roles[finer.Named[finer.name(theirs, c)]].symbol)
			}
		}
		m.settle(s, set)
	}
	m.rewind(s)
}

// Contents appends to names the index in Named of each block that the first set holds, and counts
// the wildcards of that set.
func (m *Machine) Contents(s State, names []int32) (_ []int32, wildcards int) {
	for _, c := range m.lines(s, 0) {
		if c >= firstName {
			names = append(names, m.name(0, c))
		} else if isWild(c) {
			wildcards++
		}
	}
	return names, wildcards
}
