package cachemodel

import "math"

// Traits describes how a cache's policy behaves. Analyses and reports decide by these, and not by
// the policy's name, so that a new policy needs no change to them.
//
// The bounds hold from every legal state. They speak of an access's distance: the number of other
// blocks of its set that were accessed since its own block last was.
type Traits struct {
	// Must is the distance below which an access always hits.
	Must int
	// May is the distance from which an access always misses, or [Unbounded].
	May int
	// Keeps is the number of blocks of a set that the cache is sure to keep: while a path uses no
	// more than these, none of them misses twice.
	Keeps int

	// CoupledSets says that a miss in one set affects the others, through [State.Counter].
	CoupledSets bool
	// HitsUpdate says that a hit can change the state of its set.
	HitsUpdate bool
	// FillsEmpty says that a miss evicts nothing while its set has an empty line.
	FillsEmpty bool
	// EmptyLast says that no block follows an empty line in a legal state.
	EmptyLast bool
	// Order tells what the order of [Set.Lines] means.
	Order Order
	// Bits tells what [Set.Bits] means.
	Bits BitsKind
}

// Unbounded is a distance that no access has. It is small enough to calculate with.
const Unbounded = math.MaxInt32 / 8

// An Order is the way in which a policy arranges the lines of a set.
type Order uint8

const (
	ByWay  Order = iota // a block stays in the line that it was loaded into
	ByUse               // the most recently used block comes first, and the last one is evicted
	ByLoad              // the most recently loaded block comes first, and the last one is evicted
)

// A BitsKind is the use that a policy makes of [Set.Bits].
type BitsKind uint8

const (
	NoBits   BitsKind = iota // they are all 0
	TreeBits                 // a tag for each inner node of a binary tree over the lines
	LineBits                 // a bit for each line, which is 0 if the line is empty
)

// Traits returns the traits of c's policy at c's number of ways. The cache must be valid.
func (c Config) Traits() Traits {
	t := policies[c.Policy].traits(c.Ways)
	if c.Ways == 1 {
		t.Must, t.May, t.Keeps = 1, 1, 1 // every policy is then direct-mapped
	}
	return t
}
