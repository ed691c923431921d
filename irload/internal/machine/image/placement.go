package image

// This file gives the files of a process their addresses.

import (
	"cmp"
	"debug/elf"
	"fmt"
	"math"
	"slices"
)

// madeUpRoom is the size of the range that a process keeps for made-up addresses.
const madeUpRoom = 1 << 24

// A layout holds reported addresses.
type layout struct {
	starts map[*Member]uint64
	madeUp Span
	shift  uint64

	taken []lot  // by address
	last  uint64 // the last address of the machine
}

// A lot is the addresses of one file.
type lot struct {
	Span
	name string
}

// place puts files where they are stated to be, and the others in the order of the list.
func place(members []*Member) (*layout, error) {
	input := members[0]
	l := &layout{starts: map[*Member]uint64{}, last: math.MaxUint64 >> (64 - 8*input.file.wordSize())}
	// If nothing is stated, a movable input keeps the addresses that it has without libraries.
	from := input.pages.Start
	for _, member := range members {
		start := member.Start
		if member.file.Type == elf.ET_EXEC {
			start = &member.pages.Start
		}
		if start == nil {
			continue
		}
		if err := l.put(member, *start); err != nil {
			return nil, err
		}
		from = high
	}
	for _, member := range members {
		if _, placed := l.starts[member]; !placed {
			if err := l.put(member, l.free(from, member.pages.Size, member.alignment)); err != nil {
				return nil, err
			}
		}
	}
	if l.madeUp = (Span{l.free(l.taken[0].End()+nearby, madeUpRoom, pageSize), madeUpRoom}); !l.fits(l.madeUp) {
		return nil, fmt.Errorf("%s: it and its libraries leave no %d bytes of addresses free", input.Name, madeUpRoom)
	}
	// Low addresses look like small numbers, so all is moved up if it can be.
	lowest, end := l.taken[0].Start, max(l.taken[len(l.taken)-1].End(), l.madeUp.End())
	if input.file.Type == elf.ET_DYN && lowest < keptAlignment && l.fits(Span{end, high}) {
		l.shift = high
	}
	return l, nil
}

func (l *layout) fits(s Span) bool { return s.Start <= l.last && s.Size <= l.last-s.Start }

func (l *layout) put(member *Member, start uint64) error {
	wanted := Span{start, member.pages.Size}
	switch {
	case start%pageSize != 0:
		return fmt.Errorf("%s: its address %#x is no multiple of %#x: linked code moves by whole pages", member.Name, start, pageSize)
	case !l.fits(wanted):
		return fmt.Errorf("%s: at %#x, its %#x bytes lie past the last address", member.Name, start, wanted.Size)
	}
	for _, other := range l.taken {
		if other.Start < wanted.End() && start < other.End() {
			return fmt.Errorf("%s at %#x-%#x overlaps %s at %#x-%#x",
				member.Name, start, wanted.End(), other.name, other.Start, other.End())
		}
	}
	l.starts[member], l.taken = start, append(l.taken, lot{wanted, member.Name})
	slices.SortFunc(l.taken, func(a, b lot) int { return cmp.Compare(a.Start, b.Start) })
	return nil
}

// free returns the first aligned address, from some address on, at which size bytes overlap no file.
func (l *layout) free(from, size, alignment uint64) uint64 {
	align := func(addr uint64) uint64 { return (addr + alignment - 1) &^ (alignment - 1) }
	at := align(from)
	for _, other := range l.taken {
		if other.Start < at+size && at < other.End() {
			at = align(other.End())
		}
	}
	return at
}
