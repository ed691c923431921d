package search

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
)

const none = -1

// An index maps keys of 96 bits to numbers, by open addressing. Searches spend much of their time
// here, and it lets them look a key up and add it with one probe.
type index struct {
	slots []slot
	count int
}

type slot struct {
	key   uint64
	value int32 // plus one; 0 in a free slot
	extra int32 // more of the key
}

func mix(key uint64) uint64 {
	key *= 0x9e3779b97f4a7c15
	return key ^ key>>32
}

// find returns the slot that has the key, or else the one to give to fill.
func (t *index) find(key uint64, extra int32) *slot {
	if t.slots == nil {
		t.slots = make([]slot, 64)
	}
	mask := uint64(len(t.slots) - 1)
	for i := mix(key + uint64(extra)<<20); ; i++ {
		if s := &t.slots[i&mask]; s.value == 0 || s.key == key && s.extra == extra {
			return s
		}
	}
}

// insert adds a key that needs no number, and reports whether it is new.
func (t *index) insert(key uint64) bool {
	s := t.find(key, 0)
	if s.value != 0 {
		return false
	}
	t.fill(s, key, 0, 0)
	return true
}

// fill puts a key in the free slot that find gave.
func (t *index) fill(s *slot, key uint64, extra, n int32) {
	*s = slot{key, n + 1, extra}
	t.count++
	if 3*t.count > 2*len(t.slots) {
		old := t.slots
		t.slots = make([]slot, 2*len(old))
		for _, s := range old {
			if s.value != 0 {
				*t.find(s.key, s.extra) = s
			}
		}
	}
}

func pair(a, b int32) uint64 { return uint64(uint32(a))<<32 | uint64(uint32(b)) }

// A stateTable numbers states of one size, which it packs into an arena.
type stateTable struct {
	size  int
	cells []symbolic.Cell
	index index // from a hash, and the number of states before with that hash
}

func (t *stateTable) at(n int32) symbolic.State { return t.cells[int(n)*t.size:][:t.size] }

func hashOf(s symbolic.State) uint64 {
	hash, rest := uint64(0), s
	for ; len(rest) >= 4; rest = rest[4:] {
		hash = mix(hash + (uint64(rest[0]) | uint64(rest[1])<<16 | uint64(rest[2])<<32 | uint64(rest[3])<<48))
	}
	for _, c := range rest {
		hash = mix(hash + uint64(c))
	}
	return hash
}

// number returns the number of s. If s is new, it is added or none is returned.
func (t *stateTable) number(s symbolic.State, add bool) int32 {
	hash := hashOf(s)
	for clashes := int32(0); ; clashes++ {
		slot := t.index.find(hash, clashes)
		if slot.value != 0 && slices.Equal(t.at(slot.value-1), s) {
			return slot.value - 1
		}
		if slot.value == 0 {
			if !add {
				return none
			}
			n := int32(t.index.count)
			t.cells = append(t.cells, s...)
			t.index.fill(slot, hash, clashes, n)
			return n
		}
	}
}
