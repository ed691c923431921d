package debuginfo

import (
	"cmp"
	"debug/dwarf"
	"errors"
	"fmt"
)

// A Range is the addresses from Start up to End, which is not included.
type Range struct{ Start, End uint64 }

// A Location says where a variable is while control is in a range.
type Location struct {
	Range
	Expr []byte // a DWARF expression
}

// everywhere is the range of a location that does not depend on control.
var everywhere = Range{0, ^uint64(0)}

// rawRanges returns the addresses that e covers, as the file has them.
func (e Entry) rawRanges() []Range {
	u := e.Unit
	if e.Offset == u.Root.Offset && u.skeleton != nil {
		return u.skeleton.Root.rawRanges()
	}
	if f := e.AttrField(dwarf.AttrRanges); f != nil {
		var all []Range
		for _, l := range u.readList(f, false) {
			all = append(all, l.Range)
		}
		return all
	}
	low, ok := e.Val(dwarf.AttrLowpc).(uint64)
	high := e.AttrField(dwarf.AttrHighpc)
	if !ok || high == nil {
		return nil
	}
	end, _ := unsigned(high.Val)
	if high.Class == dwarf.ClassConstant {
		end += low
	}
	if end <= low {
		return nil
	}
	return []Range{{low, end}}
}

// Locations returns what an attribute such as DW_AT_location or DW_AT_frame_base
// says, with ranges in the image. A single expression, or the default of a list,
// has the range of all addresses.
func (e Entry) Locations(a dwarf.Attr) []Location {
	f := e.AttrField(a)
	if f == nil {
		return nil
	}
	if expr, ok := f.Val.([]byte); ok {
		return []Location{{everywhere, expr}}
	}
	if f.Class != dwarf.ClassLocListPtr && f.Class != dwarf.ClassLocList {
		return nil
	}
	var all []Location
	for _, l := range e.Unit.readList(f, true) {
		if l.Range != everywhere {
			l.Range = e.Unit.table.info.inImage(l.Range)
		}
		all = append(all, l)
	}
	return all
}

// listHeaderSize returns the size of the header of .debug_rnglists and
// .debug_loclists.
func (u *Unit) listHeaderSize() uint64 { return uint64(2*u.OffsetSize + 4) }

// A listReader reads a list of ranges or of locations. The two are encoded
// alike, but that each location has an expression.
type listReader struct {
	*cursor
	unit      *Unit
	locations bool
	base      uint64
	all       []Location
}

// readList reads the list that a field points to.
func (u *Unit) readList(f *dwarf.Field, locations bool) []Location {
	offset, _ := unsigned(f.Val)
	r := listReader{unit: u, locations: locations, base: u.linked().Root.offset(dwarf.AttrLowpc)}
	name, read := "ranges", r.readPairs
	switch {
	case u.Version >= 5 && locations:
		name, read = "loclists", r.readKinds
	case u.Version >= 5:
		name, read = "rnglists", r.readKinds
	case locations && u.skeleton != nil:
		name, read = "loc", r.readKinds
	case locations:
		name = "loc"
	}
	switch {
	case f.Class == dwarf.ClassLocList: // an index, which debug/dwarf leaves as it is
		base := cmp.Or(u.Root.offset(dwarf.AttrLoclistsBase), u.listHeaderSize())
		offset = base + cursorAt(u.Section(name), base+offset*uint64(u.OffsetSize), u.Order).uint(u.OffsetSize)
	case name == "rnglists" && u.skeleton != nil && f.Class != dwarf.ClassRngList:
		offset -= u.listHeaderSize()
	}
	r.cursor = cursorAt(u.Section(name), offset, u.Order)
	read()
	if r.err != nil {
		u.damaged(fmt.Errorf("the list at offset %#x of .debug_%s: %w", offset, name, r.err))
		return nil
	}
	return r.all
}

// largest returns the largest address of the unit.
func (u *Unit) largest() uint64 { return ^uint64(0) >> (64 - 8*u.AddrSize) }

// add reads the expression of an entry, if it has one, and keeps the entry
// unless it is empty.
func (r *listReader) add(start, end uint64) {
	l := Location{Range: Range{start, end}}
	switch {
	case r.locations && r.unit.Version >= 5:
		l.Expr = r.take(r.uleb())
	case r.locations:
		l.Expr = r.take(r.uint(2))
	}
	if start < end {
		r.all = append(r.all, l)
	}
}

// addOffsets adds an entry that counts from the base. Some linkers mark dropped
// code by a base of -1 or -2, from which addresses would wrap round.
func (r *listReader) addOffsets(start, end uint64) {
	if r.base >= r.unit.largest()-1 {
		start, end = 0, 0
	}
	r.add(r.base+start, r.base+end)
}

// readPairs reads a list as it is before DWARF 5.
func (r *listReader) readPairs() {
	for r.err == nil {
		start, end := r.uint(r.unit.AddrSize), r.uint(r.unit.AddrSize)
		switch {
		case start == 0 && end == 0:
			return
		case start == r.unit.largest():
			r.base = end
		default:
			r.addOffsets(start, end)
		}
	}
}

// The kinds of entry in a list of locations. A list of ranges has no default,
// and numbers the later kinds one lower.
const (
	endOfList = iota
	baseByIndex
	startAndEndByIndex
	startByIndexAndLength
	offsetPair
	defaultLocation
	baseAddress
	startAndEnd
	startAndLength
	gnuViewPair
)

// readKinds reads a list of DWARF 5, or of locations in GNU's split units.
func (r *listReader) readKinds() {
	size := r.unit.AddrSize
	for r.err == nil {
		kind := r.uint(1)
		if !r.locations && kind >= defaultLocation {
			kind++
		}
		switch kind {
		case endOfList:
			return
		case baseByIndex:
			r.base = r.indexed()
		case startAndEndByIndex:
			r.add(r.indexed(), r.indexed())
		case startByIndexAndLength:
			start := r.indexed()
			if r.unit.Version < 5 {
				r.add(start, start+r.uint(4))
			} else {
				r.add(start, start+r.uleb())
			}
		case offsetPair:
			r.addOffsets(r.uleb(), r.uleb())
		case defaultLocation:
			r.add(everywhere.Start, everywhere.End)
		case baseAddress:
			r.base = r.uint(size)
		case startAndEnd:
			r.add(r.uint(size), r.uint(size))
		case startAndLength:
			start := r.uint(size)
			r.add(start, start+r.uleb())
		case gnuViewPair:
			r.uleb()
			r.uleb()
		default:
			r.err = errors.New("an entry is of an unknown kind")
		}
	}
}

// indexed reads an index, and returns that address of the unit's table.
func (r *listReader) indexed() uint64 {
	addr, ok := r.unit.Address(r.uleb())
	if !ok {
		r.err = errors.New("an index is past the end of .debug_addr")
	}
	return addr
}
