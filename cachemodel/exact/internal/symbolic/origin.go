package symbolic

import (
	"slices"
	"strconv"

	"github.com/cachevet/cachevet/cachemodel"
)

// An Origin turns an unknown state into a real one, for a witness. It follows the moves of an exact
// machine from the unknown state, which must not be reduced on the way, and notes what each move
// decides about the wildcards and open bits.
type Origin struct {
	m       *Machine
	cells   State
	shifted int // how far FIFO has moved the lines
}

// NewOrigin starts to follow m from the unknown state.
func (m *Machine) NewOrigin() *Origin {
	o := &Origin{m: m, cells: make(State, m.Size())}
	m.Reset(o.cells, true)
	return o
}

// Note records what a move decides. It must be called just before the move is applied to s.
func (o *Origin) Note(s State, block int32, mv Move) {
	m, r := o.m, o.m.roles[block]
	before, first := m.lines(s, r.set), m.lines(o.cells, r.set)
	after := slices.Clone(before)
	m.decide(m, after, mv)
	if mv.Outcome == Hit {
		setSymbol(&after[mv.line], r.symbol)
	}
	for i := o.shifted; i < m.ways; i++ {
		if isWild(before[i]) || m.queue {
			setSymbol(&first[i-o.shifted], symbol(after[i]))
		}
		if before[i]&tagMask == tagOpen {
			setTag(&first[i], after[i]&tagMask)
		}
	}
	if m.queue && mv.Outcome == Miss {
		o.shifted++
	}
}

// State returns a real state from which the noted moves happen. Lines that no move decided hold
// foreign blocks, or are empty where that makes no difference.
func (o *Origin) State() *cachemodel.State {
	m, state := o.m, &cachemodel.State{Sets: map[int]*cachemodel.Set{}}
	for n := range int32(len(m.bases) - 1) {
		cells, number := m.lines(o.cells, n), m.Blocks[m.Named[m.bases[n]]].Set
		set, used, foreign := &cachemodel.Set{Lines: make([]cachemodel.Line, m.ways)}, 0, 0
		for i, c := range cells {
			if c >= firstName || c&1 != 0 || m.empties && symbol(c) == wild {
				used = i + 1
			}
		}
		for i, c := range cells[:used] {
			set.Bits |= uint64(c&1) << i
			if c >= firstName {
				set.Lines[i] = cachemodel.Line{Block: m.Blocks[m.Named[m.name(n, c)]], Valid: true}
			} else if symbol(c) != empty && m.Cache.Traits().FillsEmpty {
				foreign++
				block := cachemodel.Block{Name: "other#" + strconv.Itoa(foreign), Set: number}
				set.Lines[i] = cachemodel.Line{Block: block, Valid: true}
			}
		}
		if used > 0 {
			state.Sets[number] = set
		}
	}
	return state
}
