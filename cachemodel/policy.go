package cachemodel

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/base/suggest"
)

// A Policy chooses the line that a missing block replaces. With one way,
// every policy is a direct-mapped cache.
type Policy uint8

const (
	// LRU replaces the least recently used block.
	LRU Policy = iota
	// FIFO replaces the block that was loaded first.
	FIFO
	// PLRU fills the leftmost empty line, and else replaces the line that a
	// binary tree of tags points at. Every access turns the tags away from
	// its line.
	PLRU
	// NMRU fills the leftmost empty line, and else replaces the leftmost line
	// whose bit is 0. Every access sets its line's bit, and clears the others
	// if that makes all of them 1.
	NMRU
	// PseudoRR has one counter for all sets. A miss writes the way that it
	// points at, empty or not, and advances it.
	PseudoRR
)

// policies has one row for each Policy.
var policies = [...]struct {
	name     string
	synonyms []string // in the form that suggest.Fold gives
	// access updates the set s of the cache c for an access to b. The line is the one that holds b,
	// or -1 for a miss.
	access func(c *State, s *Set, line int, b Block)
	traits func(ways int) Traits
}{
	LRU: {"lru", []string{"leastrecentlyused", "truelru"}, accessLRU, func(k int) Traits {
		return Traits{Must: k, May: k, Keeps: k, HitsUpdate: true, FillsEmpty: true, EmptyLast: true, Order: ByUse}
	}},
	FIFO: {"fifo", []string{"firstinfirstout", "roundrobin", "rr"}, accessFIFO, func(k int) Traits {
		return Traits{Must: 1, May: 2*k - 1, Keeps: k, FillsEmpty: true, EmptyLast: true, Order: ByLoad}
	}},
	PLRU: {"plru", []string{"pseudolru", "treeplru", "plrut", "treelru"}, accessPLRU, func(k int) Traits {
		must, may := bits.Len(uint(k)), Unbounded
		if k == 2 {
			may = 2 // a tree with one tag is LRU
		}
		return Traits{Must: must, May: may, Keeps: must, HitsUpdate: true, FillsEmpty: true, Bits: TreeBits}
	}},
	NMRU: {"nmru", []string{"notmostrecentlyused", "mru", "bitplru", "plrum", "nru"}, accessNMRU, func(k int) Traits {
		return Traits{
			Must: 2, May: 2*k - 2, Keeps: 2, HitsUpdate: true, FillsEmpty: true, EmptyLast: true, Bits: LineBits,
		}
	}},
	PseudoRR: {"pseudo-rr", []string{"pseudoroundrobin", "prr"}, accessPseudoRR, func(int) Traits {
		return Traits{Must: 1, May: Unbounded, Keeps: 1, CoupledSets: true}
	}},
}

// Policies returns every policy.
func Policies() []Policy {
	all := make([]Policy, len(policies))
	for i := range all {
		all[i] = Policy(i)
	}
	return all
}

// String returns the policy's name, such as "pseudo-rr".
func (p Policy) String() string {
	if int(p) >= len(policies) {
		return fmt.Sprintf("Policy(%d)", p)
	}
	return policies[p].name
}

// MarshalText implements [encoding.TextMarshaler].
func (p Policy) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler]. It ignores case and
// punctuation, and accepts the usual synonyms.
func (p *Policy) UnmarshalText(text []byte) error {
	typed := suggest.Fold(string(text))
	var names []string
	for i, row := range policies {
		if typed == suggest.Fold(row.name) || slices.Contains(row.synonyms, typed) {
			*p = Policy(i)
			return nil
		}
		names = append(names, row.name)
	}
	return fmt.Errorf("unknown policy %q%s: want one of %s",
		text, suggest.Hint(string(text), names), strings.Join(names, ", "))
}

func accessLRU(_ *State, s *Set, line int, b Block) {
	if line < 0 {
		line = len(s.Lines) - 1
	}
	copy(s.Lines[1:], s.Lines[:line])
	s.Lines[0] = Line{b, true}
}

func accessFIFO(c *State, s *Set, line int, b Block) {
	if line < 0 {
		accessLRU(c, s, line, b)
	}
}

func accessPLRU(_ *State, s *Set, line int, b Block) {
	ways := len(s.Lines)
	if line < 0 {
		line = s.firstEmpty()
	}
	if line < 0 {
		node := 1
		for node < ways {
			node = 2*node + int(s.Bits>>node&1)
		}
		line = node - ways
	}
	s.Lines[line] = Line{b, true}
	for node := ways + line; node > 1; node /= 2 {
		if node%2 == 0 {
			s.Bits |= 1 << (node / 2)
		} else {
			s.Bits &^= 1 << (node / 2)
		}
	}
}

func accessNMRU(_ *State, s *Set, line int, b Block) {
	ways := len(s.Lines)
	if ways == 1 {
		s.Lines[0] = Line{b, true}
		return
	}
	if line < 0 {
		line = s.firstEmpty()
	}
	if line < 0 {
		for line = 0; s.Bits>>line&1 == 1; line++ {
		}
	}
	s.Lines[line] = Line{b, true}
	s.Bits |= 1 << line
	if s.Bits == lowBits(ways) {
		s.Bits = 1 << line
	}
}

func accessPseudoRR(c *State, s *Set, line int, b Block) {
	if line < 0 {
		s.Lines[c.Counter] = Line{b, true}
		c.Counter = (c.Counter + 1) % len(s.Lines)
	}
}

func lowBits(n int) uint64 { return ^uint64(0) >> (64 - n) }
