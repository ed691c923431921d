package cachemodel

import (
	"fmt"
	"maps"
	"slices"
)

// A State is what a cache holds at one moment. The zero State is empty.
type State struct {
	// Sets holds the sets by number. One that is missing is empty.
	Sets map[int]*Set
	// Counter is the way that pseudo-RR writes next.
	Counter int
}

// A Set is the state of one set.
type Set struct {
	// Lines has one element for each way. Under LRU and FIFO the youngest
	// comes first; under the other policies a block stays in its line.
	Lines []Line
	// Bits holds NMRU's bit for line i at 1<<i, and PLRU's tag for tree node
	// n at 1<<n. The root is node 1, the children of n are 2n and 2n+1, line i
	// is leaf ways+i, and a tag of 1 points right.
	Bits uint64
}

// A Line holds a block if it is Valid, and is otherwise empty.
type Line struct {
	Block Block
	Valid bool
}

// Access fetches b from a cache described by c, and reports whether it hit.
// Both c and s must be valid.
func (s *State) Access(c Config, b Block) (hit bool) {
	set := s.Sets[b.Set]
	if set == nil {
		if s.Sets == nil {
			s.Sets = map[int]*Set{}
		}
		set = &Set{Lines: make([]Line, c.Ways)}
		s.Sets[b.Set] = set
	}
	line := slices.Index(set.Lines, Line{b, true})
	policies[c.Policy].access(s, set, line, b)
	return line >= 0
}

// Holds reports whether b is in the cache.
func (s *State) Holds(b Block) bool {
	set := s.Sets[b.Set]
	return set != nil && slices.Contains(set.Lines, Line{b, true})
}

// IsEmpty reports whether s is the state in which an [Empty] cache starts.
func (s *State) IsEmpty() bool {
	for _, set := range s.Sets {
		if !set.IsEmpty() {
			return false
		}
	}
	return s.Counter == 0
}

// IsEmpty reports whether s holds no block, and all its bits are 0.
func (s *Set) IsEmpty() bool {
	return s.Bits == 0 && !slices.ContainsFunc(s.Lines, func(l Line) bool { return l.Valid })
}

// Clone returns a copy that shares nothing with s. The copy of nil is empty.
func (s *State) Clone() *State {
	if s == nil {
		return &State{}
	}
	t := &State{Sets: make(map[int]*Set, len(s.Sets)), Counter: s.Counter}
	for n, set := range s.Sets {
		t.Sets[n] = &Set{slices.Clone(set.Lines), set.Bits}
	}
	return t
}

// Validate reports why s is not a legal state of the cache c, if it is not.
// In a legal state a set's lines hold distinct blocks of that set, or nothing.
// Empty lines come last under LRU, FIFO and NMRU. NMRU's bits are not all 1,
// and those of empty lines are 0.
func (s *State) Validate(c Config) error {
	if s.Counter < 0 || s.Counter >= c.Ways {
		return fmt.Errorf("the counter is %d, with %d ways", s.Counter, c.Ways)
	}
	for _, n := range slices.Sorted(maps.Keys(s.Sets)) {
		if err := s.Sets[n].validate(c, n); err != nil {
			return fmt.Errorf("set %d: %w", n, err)
		}
	}
	return nil
}

func (s *Set) validate(c Config, n int) error {
	if n < 0 || n >= c.Sets {
		return fmt.Errorf("the cache has %d sets", c.Sets)
	}
	if s == nil || len(s.Lines) != c.Ways {
		return fmt.Errorf("it does not have %d lines", c.Ways)
	}
	used, traits := 0, c.Traits()
	for i, l := range s.Lines {
		switch {
		case !l.Valid:
			continue
		case l.Block.Set != n:
			return fmt.Errorf("%v belongs to set %d", l.Block, l.Block.Set)
		case slices.Index(s.Lines, l) != i:
			return fmt.Errorf("%v is in two lines", l.Block)
		case used != i && traits.EmptyLast:
			return fmt.Errorf("%v follows an empty line", l.Block)
		}
		used++
	}
	var allowed uint64
	switch traits.Bits {
	case TreeBits:
		allowed = lowBits(c.Ways) &^ 1
	case LineBits:
		allowed = lowBits(used)
	}
	if s.Bits&^allowed != 0 || s.Bits == lowBits(c.Ways) {
		return fmt.Errorf("%v cannot have the bits %#b here", c.Policy, s.Bits)
	}
	return nil
}

func (s *Set) firstEmpty() int {
	return slices.IndexFunc(s.Lines, func(l Line) bool { return !l.Valid })
}
