package reference

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// states numbers cache states, and lists all the legal ones. Foreign blocks
// are never accessed, so they are not told apart.
type states struct {
	cache   cachemodel.Config
	sets    []int
	blocks  []cachemodel.Block
	numbers map[cachemodel.Block]uint16 // 0 is an empty line, 1 a foreign block
	limit   int

	spelled []string
	index   map[string]int32
	after   map[[2]int32]transition // by state and block
	legal   []int32                 // or, if they are too many, more than limit of them
}

type transition struct {
	state int32
	hit   bool
}

// A Memo holds the states of caches that have been enumerated.
type Memo map[string]*states

func (m Memo) states(q Enumeration, accesses []cfg.Access) *states {
	s := &states{
		cache: q.Cache, numbers: map[cachemodel.Block]uint16{}, limit: q.Limit,
		index: map[string]int32{}, after: map[[2]int32]transition{},
	}
	for _, a := range accesses {
		if !slices.Contains(s.blocks, a.Block) && (q.Set < 0 || q.Set == a.Block.Set) {
			s.blocks = append(s.blocks, a.Block)
		}
	}
	slices.SortFunc(s.blocks, func(a, b cachemodel.Block) int { return strings.Compare(a.String(), b.String()) })
	for i, b := range s.blocks {
		s.numbers[b] = uint16(2 + i)
		if !slices.Contains(s.sets, b.Set) {
			s.sets = append(s.sets, b.Set)
		}
	}
	// Only with few blocks does the same cache come up again.
	if key := fmt.Sprint(q.Cache, q.Limit, s.blocks); m != nil && len(s.blocks) <= 5 {
		if m[key] == nil {
			m[key] = s
		}
		return m[key]
	}
	return s
}

func (s *states) number(state *cachemodel.State) int32 {
	spelled := s.encode(state)
	if _, ok := s.index[spelled]; !ok {
		s.index[spelled], s.spelled = int32(len(s.spelled)), append(s.spelled, spelled)
	}
	return s.index[spelled]
}

func (s *states) access(from int32, b cachemodel.Block) transition {
	key := [2]int32{from, int32(s.numbers[b])}
	t, ok := s.after[key]
	if !ok {
		state := s.decode(s.spelled[from])
		t.hit = state.Access(s.cache, b)
		t.state = s.number(state)
		s.after[key] = t
	}
	return t
}

func (s *states) encode(state *cachemodel.State) string {
	text := []byte{byte(state.Counter)}
	for _, n := range s.sets {
		set := state.Sets[n]
		if set == nil {
			set = &cachemodel.Set{Lines: make([]cachemodel.Line, s.cache.Ways)}
		}
		text = binary.LittleEndian.AppendUint64(text, set.Bits)
		for _, l := range set.Lines {
			number := uint16(0)
			if l.Valid {
				number = max(s.numbers[l.Block], 1)
			}
			text = binary.LittleEndian.AppendUint16(text, number)
		}
	}
	return string(text)
}

func (s *states) decode(spelled string) *cachemodel.State {
	state, text := &cachemodel.State{Counter: int(spelled[0]), Sets: map[int]*cachemodel.Set{}}, []byte(spelled[1:])
	for _, n := range s.sets {
		set := &cachemodel.Set{Bits: binary.LittleEndian.Uint64(text), Lines: make([]cachemodel.Line, s.cache.Ways)}
		for i := range set.Lines {
			if number := binary.LittleEndian.Uint16(text[8+2*i:]); number == 1 {
				set.Lines[i] = foreign(n, i)
			} else if number > 1 {
				set.Lines[i] = cachemodel.Line{Block: s.blocks[number-2], Valid: true}
			}
		}
		state.Sets[n], text = set, text[8+2*s.cache.Ways:]
	}
	return state
}

func foreign(set, line int) cachemodel.Line {
	return cachemodel.Line{Block: cachemodel.Block{Name: "other#" + strconv.Itoa(line), Set: set}, Valid: true}
}

// all returns every state that [cachemodel.State.Validate] accepts.
func (s *states) all() []int32 {
	if s.legal != nil {
		return s.legal
	}
	state := &cachemodel.State{Sets: map[int]*cachemodel.Set{}}
	s.fill(state, s.sets, 0)
	return s.legal
}

// fill tries every content for one line of the first of the given sets, and then goes on to the
// later lines and sets. It adds each legal state to s.legal.
func (s *states) fill(state *cachemodel.State, sets []int, line int) {
	if len(s.legal) > s.limit {
		return
	}
	if len(sets) == 0 {
		coupled := s.cache.Traits().CoupledSets
		for ; state.Counter < s.cache.Ways && (state.Counter == 0 || coupled); state.Counter++ {
			s.legal = append(s.legal, s.number(state))
		}
		state.Counter = 0
		return
	}
	n := sets[0]
	if line == 0 {
		state.Sets[n] = &cachemodel.Set{Lines: make([]cachemodel.Line, s.cache.Ways)}
		defer delete(state.Sets, n)
	}
	set := state.Sets[n]
	if line == s.cache.Ways {
		tagged := s.cache.Traits().Bits != cachemodel.NoBits
		for set.Bits = 0; set.Bits == 0 || tagged && set.Bits>>line == 0 && len(s.legal) <= s.limit; set.Bits++ {
			if state.Validate(s.cache) == nil {
				s.fill(state, sets[1:], 0)
			}
		}
		set.Bits = 0
		return
	}
	choices := []cachemodel.Line{{}, foreign(n, line)}
	for _, b := range s.blocks {
		choices = append(choices, cachemodel.Line{Block: b, Valid: true})
	}
	for _, set.Lines[line] = range choices {
		if state.Validate(s.cache) == nil {
			s.fill(state, sets, line+1)
		}
	}
	set.Lines[line] = cachemodel.Line{}
}
