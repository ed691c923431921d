package finding

import (
	"iter"
	"math/bits"
	"slices"
)

// A bitset is a set of small numbers that is never changed. It lists only its
// non-zero words, in order, so that a small set is cheap whatever its members.
type bitset []word

type word struct {
	index int32
	bits  uint64
}

func (s bitset) seek(n int32) int {
	i, _ := slices.BinarySearchFunc(s, n/64, func(w word, index int32) int { return int(w.index - index) })
	return i
}

func (s bitset) has(n int32) bool {
	i := s.seek(n)
	return i < len(s) && s[i].index == n/64 && s[i].bits>>(n%64)&1 == 1
}

// words yields the part of s from the member from up to, but without, end.
func (s bitset) words(from, end int32) iter.Seq[word] {
	return func(yield func(word) bool) {
		for _, w := range s[s.seek(from):] {
			base := w.index * 64
			if base >= end {
				return
			}
			w.bits &= ^uint64(0) << max(from-base, 0) & (^uint64(0) >> max(base+64-end, 0))
			if w.bits != 0 && !yield(w) {
				return
			}
		}
	}
}

// count counts the members from from up to end.
func (s bitset) count(from, end int32) int {
	n := 0
	for w := range s.words(from, end) {
		n += bits.OnesCount64(w.bits)
	}
	return n
}

// members yields the members from from up to end, ascending.
func (s bitset) members(from, end int32) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for w := range s.words(from, end) {
			for ; w.bits != 0; w.bits &= w.bits - 1 {
				if !yield(w.index*64 + int32(bits.TrailingZeros64(w.bits))) {
					return
				}
			}
		}
	}
}

// minus returns the members of s that t lacks.
func (s bitset) minus(t bitset) bitset {
	if len(t) == 0 {
		return s
	}
	var rest bitset
	for _, w := range s {
		for len(t) > 0 && t[0].index < w.index {
			t = t[1:]
		}
		if len(t) > 0 && t[0].index == w.index {
			w.bits &^= t[0].bits
		}
		if w.bits != 0 {
			rest = append(rest, w)
		}
	}
	return rest
}

// A union gathers members for one bitset after another.
type union struct {
	dense   []uint64
	touched []int32
	largest bitset // of those added
}

func newUnion(size int) *union { return &union{dense: make([]uint64, size/64+1)} }

func (u *union) add(n int32) { u.addWord(word{n / 64, 1 << (n % 64)}) }

func (u *union) addWord(w word) {
	if u.dense[w.index] == 0 {
		u.touched = append(u.touched, w.index)
	}
	u.dense[w.index] |= w.bits
}

func (u *union) addSet(s bitset) {
	if len(s) > 0 && len(s) == len(u.largest) && &s[0] == &u.largest[0] {
		return
	}
	if len(s) > len(u.largest) {
		u.largest = s
	}
	for _, w := range s {
		u.addWord(w)
	}
}

// take returns what was gathered, and empties u. A set that nothing was added
// to is shared and not copied.
func (u *union) take() bitset {
	s := u.largest
	if len(s) != len(u.touched) || slices.ContainsFunc(s, func(w word) bool { return u.dense[w.index] != w.bits }) {
		slices.Sort(u.touched)
		s = make(bitset, len(u.touched))
		for i, index := range u.touched {
			s[i] = word{index, u.dense[index]}
		}
	}
	for _, index := range u.touched {
		u.dense[index] = 0
	}
	u.touched, u.largest = u.touched[:0], nil
	return s
}
