// Package cachemodel describes an instruction cache: its geometry, its
// replacement policy and the state it starts in.
//
// [State] is the plain, executable definition of the five policies. Every
// analysis is tested against it, and every witness is replayed through it.
package cachemodel

import (
	"fmt"
	"strconv"

	"github.com/cachevet/cachevet/internal/base/suggest"
)

// Limits on a cache's geometry.
const (
	MaxWays = 64
	MaxSets = 1 << 24
	MaxLine = 1 << 20
)

// A Config describes one cache.
type Config struct {
	Policy  Policy  `json:"policy"`
	Ways    int     `json:"ways"` // lines in a set
	Sets    int     `json:"sets"`
	Line    int     `json:"line"` // bytes in a line
	Initial Initial `json:"initial"`
}

// Default returns a 32 KiB, 8-way LRU cache with 64-byte lines that starts in
// any state.
func Default() Config {
	return Config{Policy: LRU, Ways: 8, Sets: 64, Line: 64, Initial: Any}
}

// Validate reports why c describes no cache, if it does not.
func (c Config) Validate() error {
	switch {
	case int(c.Policy) >= len(policies):
		return fmt.Errorf("unknown policy %d", c.Policy)
	case c.Initial > Empty:
		return fmt.Errorf("unknown starting state %d", c.Initial)
	case c.Ways < 1 || c.Ways > MaxWays:
		return fmt.Errorf("%d ways: a set has 1 to %d", c.Ways, MaxWays)
	case c.Traits().Bits == TreeBits && c.Ways&(c.Ways-1) != 0:
		return fmt.Errorf("%d ways: %v needs a power of two", c.Ways, c.Policy)
	case c.Line < 1 || c.Line > MaxLine || c.Line&(c.Line-1) != 0:
		return fmt.Errorf("%d-byte lines: a line is a power of two from 1 to %d bytes", c.Line, MaxLine)
	case c.Sets < 1 || c.Sets > MaxSets:
		return fmt.Errorf("%d sets: a cache has 1 to %d", c.Sets, MaxSets)
	}
	return nil
}

// Size returns the cache's capacity in bytes.
func (c Config) Size() int64 { return int64(c.Ways) * int64(c.Sets) * int64(c.Line) }

// BlockAt returns the block that holds the byte at addr.
func (c Config) BlockAt(addr uint64) Block {
	n := addr / uint64(c.Line)
	return Block{Addr: n * uint64(c.Line), Set: int(n % uint64(c.Sets))}
}

// A Block is a piece of memory that fills one line. It is known by its Name
// if it has one, and otherwise by its first address.
type Block struct {
	Name string
	Addr uint64
	Set  int
}

// String returns the block as a .graph file spells it: 0x1000, a or b@3.
func (b Block) String() string {
	switch {
	case b.Name == "":
		return "0x" + strconv.FormatUint(b.Addr, 16)
	case b.Set == 0:
		return b.Name
	}
	return b.Name + "@" + strconv.Itoa(b.Set)
}

// Initial says what the cache may hold when an entry function starts.
type Initial uint8

const (
	// Any is every legal state; see [State.Validate].
	Any Initial = iota
	// Empty is the state with no blocks, and all bits and the counter zero.
	Empty
)

// String returns "any" or "empty".
func (i Initial) String() string {
	if i == Empty {
		return "empty"
	}
	return "any"
}

// MarshalText implements [encoding.TextMarshaler].
func (i Initial) MarshalText() ([]byte, error) { return []byte(i.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler]. It ignores case.
func (i *Initial) UnmarshalText(text []byte) error {
	switch suggest.Fold(string(text)) {
	case "any", "unknown", "arbitrary":
		*i = Any
	case "empty", "cold":
		*i = Empty
	default:
		return fmt.Errorf("unknown starting state %q%s: want any or empty",
			text, suggest.Hint(string(text), []string{"any", "empty"}))
	}
	return nil
}
