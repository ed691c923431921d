// Package bitset holds sparse sets of small numbers. It is made for taking the
// unions of many sets that are much alike, such as the lines that each function
// and its callees fetch.
package bitset

import (
	"iter"
	"math"
	"math/bits"
	"slices"
)

// A Set is a set of numbers from 0 up, and is never changed. It lists only its
// non-zero words, in order, so that a small set is cheap whatever its members.
type Set []word

// A word holds the members from 64*index to 64*index+63.
type word struct {
	index int32
	bits  uint64
}

// A Range is the numbers from From to End-1.
type Range struct{ From, End int32 }

// All is the range that holds every member of any set.
var All = Range{0, math.MaxInt32}

// seek returns the position of the first word that holds n or a larger number.
func (s Set) seek(n int32) int {
	i, _ := slices.BinarySearchFunc(s, n/64, func(w word, index int32) int { return int(w.index - index) })
	return i
}

// Has reports whether n is a member.
func (s Set) Has(n int32) bool {
	i := s.seek(n)
	return i < len(s) && s[i].index == n/64 && s[i].bits>>(n%64)&1 == 1
}

// words yields the non-zero words of the part of s that is in r.
func (s Set) words(r Range) iter.Seq[word] {
	return func(yield func(word) bool) {
		for _, w := range s[s.seek(r.From):] {
			base := w.index * 64
			if base >= r.End {
				return
			}
			w.bits &= ^uint64(0) << max(r.From-base, 0)
			w.bits &= ^uint64(0) >> max(base+64-r.End, 0)
			if w.bits != 0 && !yield(w) {
				return
			}
		}
	}
}

// Count counts the members in r.
func (s Set) Count(r Range) int {
	n := 0
	for w := range s.words(r) {
		n += bits.OnesCount64(w.bits)
	}
	return n
}

// Members yields the members in r, ascending.
func (s Set) Members(r Range) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for w := range s.words(r) {
			for ; w.bits != 0; w.bits &= w.bits - 1 {
				if !yield(w.index*64 + int32(bits.TrailingZeros64(w.bits))) {
					return
				}
			}
		}
	}
}

// Minus returns the members of s that t lacks.
func (s Set) Minus(t Set) Set {
	if len(t) == 0 {
		return s
	}
	var rest Set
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

// A Union gathers the members of one set after another.
type Union struct {
	dense   []uint64
	touched []int32 // the indexes of the non-zero words of dense
	largest Set     // of the sets that were added
}

// NewUnion returns an empty union for numbers below size.
func NewUnion(size int) *Union { return &Union{dense: make([]uint64, size/64+1)} }

// Add adds one number.
func (u *Union) Add(n int32) { u.addWord(word{n / 64, 1 << (n % 64)}) }

func (u *Union) addWord(w word) {
	if u.dense[w.index] == 0 {
		u.touched = append(u.touched, w.index)
	}
	u.dense[w.index] |= w.bits
}

// AddSet adds the members of s.
func (u *Union) AddSet(s Set) {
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

// AddPart adds the members of s that are in r.
func (u *Union) AddPart(s Set, r Range) {
	for w := range s.words(r) {
		u.addWord(w)
	}
}

// Take returns what was gathered, and empties u. To save memory, the result is
// the largest set that was added if the others added nothing to it.
func (u *Union) Take() Set {
	s := u.largest
	if len(s) != len(u.touched) || slices.ContainsFunc(s, func(w word) bool { return u.dense[w.index] != w.bits }) {
		slices.Sort(u.touched)
		s = make(Set, len(u.touched))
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
