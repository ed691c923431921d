package lines

import (
	"cmp"
	"slices"
	"sort"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
)

// DWARF holds the positions that an image's debug information gives. It reads
// all line tables at once, and the entries of a unit when its code is first
// asked about.
type DWARF struct {
	info  *debuginfo.Info
	pool  Pool
	units []*unit
	// sequences lists the stretches of code by address. They do not overlap.
	sequences []*sequence
}

// A unit is a compilation unit.
type unit struct {
	*debuginfo.Unit
	sequences []*sequence
	read      bool                 // its functions have been given to its sequences
	table     Table                // of its sequences that are no twins; nil until asked for
	functions map[uint64]*function // by address
}

// A sequence is a stretch of code with its line table.
type sequence struct {
	debuginfo.Sequence
	unit      *unit
	functions []*function
	// twins lists the other sequences that describe this code, because the linker
	// folded identical functions into one.
	twins  []*sequence
	isTwin bool
}

// NewDWARF reads the line tables of info.
func NewDWARF(info *debuginfo.Info) *DWARF {
	d := &DWARF{info: info, pool: Pool{}}
	var all []*sequence
	for _, skeleton := range info.Skeletons() {
		u := &unit{Unit: skeleton}
		for _, s := range skeleton.Sequences() {
			u.sequences = append(u.sequences, &sequence{Sequence: s, unit: u})
		}
		slices.SortStableFunc(u.sequences, byStart)
		all = append(all, u.sequences...)
		d.units = append(d.units, u)
	}
	slices.SortStableFunc(all, byStart)
	for len(all) > 0 {
		n := 1
		for n < len(all) && all[n].Start < all[0].End {
			n++
		}
		d.sequences = append(d.sequences, d.choose(all[:n]))
		all = all[n:]
	}
	return d
}

func byStart(a, b *sequence) int { return cmp.Compare(a.Start, b.Start) }

// choose returns the one of some overlapping sequences that gives their code its
// positions, and makes the others its twins. Some linkers keep the entries of
// only one of the folded functions, and only that one has its inlined calls.
func (d *DWARF) choose(overlapping []*sequence) *sequence {
	chosen := overlapping[0]
	if len(overlapping) == 1 {
		return chosen
	}
	for _, s := range overlapping {
		d.readFunctions(s.unit)
		if s.Range == chosen.Range && s.functions != nil {
			chosen = s
			break
		}
	}
	for _, s := range overlapping {
		if s != chosen {
			s.isTwin = true
			chosen.twins = append(chosen.twins, s)
		}
	}
	return chosen
}

// sequenceAt returns the sequence that covers addr, or nil.
func (d *DWARF) sequenceAt(addr uint64) *sequence {
	i := sort.Search(len(d.sequences), func(i int) bool { return d.sequences[i].Start > addr }) - 1
	if i < 0 || addr >= d.sequences[i].End {
		return nil
	}
	return d.sequences[i]
}

// unitAt returns the unit that covers addr, with its table made, or an empty one.
func (d *DWARF) unitAt(addr uint64) *unit {
	at := d.sequenceAt(addr)
	if at == nil {
		return &unit{}
	}
	u := at.unit
	if u.table != nil {
		return u
	}
	d.readFunctions(u)
	u.functions = map[uint64]*function{}
	for _, s := range u.sequences {
		if s.isTwin {
			continue
		}
		d.addRows(&u.table, s)
		for _, f := range s.functions {
			u.functions[f.ranges[0].Start] = f
		}
	}
	return u
}

// Table returns a table that covers addr and the rest of its function.
func (d *DWARF) Table(addr uint64) Table { return d.unitAt(addr).table }

// Decl returns where the function that starts at addr is declared, or nil.
func (d *DWARF) Decl(addr uint64) *cfg.Pos {
	if f := d.unitAt(addr).functions[addr]; f != nil {
		return f.decl
	}
	return nil
}

// Function returns the entry of the function that starts at addr.
func (d *DWARF) Function(addr uint64) (debuginfo.Entry, bool) {
	if f := d.unitAt(addr).functions[addr]; f != nil {
		return f.entry, true
	}
	return debuginfo.Entry{}, false
}
