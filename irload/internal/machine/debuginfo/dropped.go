package debuginfo

import (
	"debug/dwarf"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

// A linker that drops code keeps its debug information, and writes a tombstone
// in place of its address: 0, 1, -1, -2, or its offset in the dropped section.
// Where the image has no code at that address, that settles it. But firmware
// often has code at 0, and a position-independent file has some not far above.
// So what starts at such a low address counts only if the symbols agree with it.
const (
	// smallTombstones is the first address after the tombstones 0 and 1.
	smallTombstones = 2
	// nearZero bounds the offset in its section at which a sequence starts.
	nearZero = 256
	// mostPadding bounds the bytes of a section that follow its last symbol.
	mostPadding = 3
)

// inImage converts a range of the file to one of the image.
func (info *Info) inImage(r Range) Range {
	return Range{info.addrInImage(r.Start), info.addrInImage(r.End)}
}

func (info *Info) addrInImage(addr uint64) uint64 {
	addr, _ = info.image.Pointer(addr + info.image.Bias())
	return addr
}

func (info *Info) isCode(addr uint64) bool { return info.image.Code(info.addrInImage(addr)) != nil }

// Ranges returns the code of the image that e covers. It is empty for a function
// that the linker dropped, and then the addresses of all the entries inside that
// function mean nothing. The ranges of a whole unit may include dropped code.
func (e Entry) Ranges() []Range {
	info := e.Unit.table.info
	ranges := e.rawRanges()
	if e.Tag == dwarf.TagSubprogram && !e.isKept(ranges) {
		return nil
	}
	ranges = slices.DeleteFunc(ranges, func(r Range) bool { return !info.isCode(r.Start) })
	for i, r := range ranges {
		ranges[i] = info.inImage(r)
	}
	return ranges
}

// isKept reports whether the function e, which has some raw ranges, is in the
// image.
func (e Entry) isKept(ranges []Range) bool {
	info := e.Unit.table.info
	return slices.ContainsFunc(ranges, func(r Range) bool {
		if !info.isCode(r.Start) {
			return false
		}
		if r.Start >= e.Unit.lineTable().doubt {
			return true
		}
		code := info.inImage(r)
		symbols := info.index().starting[code.Start]
		if symbols == nil {
			return r.Start >= smallTombstones && !info.index().covers(code.Start)
		}
		return slices.ContainsFunc(symbols, func(s image.Symbol) bool {
			return (s.Size == 0 || s.Size == code.End-code.Start) && e.MayBe(s.Name)
		})
	})
}

// MayBe reports whether the function e may be the one with a symbol.
func (e Entry) MayBe(symbol string) bool {
	name, linkage := e.Symbol()
	// Compilers name the copies and parts of a function by a suffix.
	whole, _, _ := strings.Cut(symbol, ".")
	if name == "" || name == symbol || name == whole {
		return true
	}
	if !strings.HasPrefix(symbol, "_Z") && !strings.HasPrefix(symbol, "_R") {
		return false
	}
	// A mangled symbol holds the plain name, but for those of operators. The
	// variants of a constructor or destructor differ in one character.
	if linkage {
		return len(name) == len(whole) && isStructor(name, whole)
	}
	name, _, _ = strings.Cut(strings.TrimPrefix(name, "~"), "<")
	return strings.Contains(symbol, name) || strings.HasPrefix(name, "operator")
}

// isStructor reports whether two mangled names of one length first differ in
// the number that follows a C or a D, and nowhere else.
func isStructor(a, b string) bool {
	for i := 1; i < len(a); i++ {
		if a[i] != b[i] {
			return (a[i-1] == 'C' || a[i-1] == 'D') && a[i+1:] == b[i+1:]
		}
	}
	return false
}

// Sequences returns the line table of the unit's code that is in the image, with
// the image's addresses. Where the linker folded identical functions into one,
// several sequences cover the same code.
func (u *Unit) Sequences() []Sequence {
	info, t := u.table.info, u.lineTable()
	var kept []Sequence
	var doubtful []Entry
	searched := false
	for _, s := range t.sequences {
		if !info.isCode(s.Start) {
			continue
		}
		if s.Start < nearZero && !searched {
			doubtful, searched = u.Whole().functionsBelow(nearZero), true
		}
		if s.Start < nearZero && !u.keeps(s, doubtful) {
			continue
		}
		s.Range, s.Rows = info.inImage(s.Range), slices.Clone(s.Rows)
		for i := range s.Rows {
			s.Rows[i].Addr = info.addrInImage(s.Rows[i].Addr)
		}
		kept = append(kept, s)
	}
	return kept
}

// functionsBelow returns the functions with code that starts below an address.
func (u *Unit) functionsBelow(limit uint64) []Entry {
	var found []Entry
	isBelow := func(r Range) bool { return r.Start < limit }
	for e := range u.All() {
		if e.Tag == dwarf.TagSubprogram && slices.ContainsFunc(e.rawRanges(), isBelow) {
			found = append(found, e)
		}
	}
	return found
}

// keeps reports whether a sequence at a low address is of code in the image. A
// sequence shares the fate of the function that it starts with. That is one of
// functions: the last to be declared before the sequence's first line.
func (u *Unit) keeps(s Sequence, functions []Entry) bool {
	var owner Entry
	nearest, someKept, someDropped := 0, false, false
	for _, e := range functions {
		ranges := e.rawRanges()
		if slices.Contains(ranges, s.Range) {
			kept := e.isKept(ranges)
			someKept, someDropped = someKept || kept, someDropped || !kept
			distance, ok := u.Distance(e, s)
			if ok && (owner.Entry == nil || distance < nearest) {
				owner, nearest = e, distance
			}
		}
	}
	switch {
	case someKept && someDropped:
		return owner.Entry != nil && owner.isKept(owner.rawRanges())
	case someKept || someDropped:
		return someKept
	}
	// The sequence has several functions, or one that has no entry.
	described, anyKept := false, false
	for _, e := range functions {
		ranges := e.rawRanges()
		if slices.ContainsFunc(ranges, func(r Range) bool { return r.Start == s.Start && r.End < s.End }) {
			described, anyKept = true, anyKept || e.isKept(ranges)
		}
	}
	if described && !anyKept && !u.table.info.index().hasExactly(u.table.info.inImage(s.Range)) {
		return false
	}
	return u.fitsSymbols(s)
}

// Distance returns the number of lines from the declaration of the function e to
// the first row that a sequence of u has in that file. It reports false if the
// sequence cannot be e's, or e has no declaration.
func (u *Unit) Distance(e Entry, s Sequence) (int, bool) {
	file, line := e.Decl()
	i := slices.IndexFunc(s.Rows, func(r Row) bool { return r.Line > 0 && u.File(int64(r.File)) == file })
	if i < 0 || int(s.Rows[i].Line) < line {
		return 0, false
	}
	return int(s.Rows[i].Line) - line, true
}

// fitsSymbols reports whether a sequence starts and ends where symbols do.
func (u *Unit) fitsSymbols(s Sequence) bool {
	const languageAssembly = 0x8001
	info := u.table.info
	code, index := info.inImage(s.Range), info.index()
	if index.starting[code.Start] == nil {
		return s.Start >= smallTombstones && !index.covers(code.Start)
	}
	for padding := range uint64(mostPadding + 1) {
		if index.ending[code.End-padding] {
			return true
		}
	}
	// Assembly code often gives its symbols no size.
	sizeless := !slices.ContainsFunc(index.starting[code.Start], func(s image.Symbol) bool { return s.Size > 0 })
	return u.Whole().Root.Number(dwarf.AttrLanguage) == languageAssembly && (sizeless || !index.covers(code.End-1))
}

// A symbolIndex finds the image's code symbols by address.
type symbolIndex struct {
	starting map[uint64][]image.Symbol
	ending   map[uint64]bool
	extents  []Range
}

func (info *Info) index() *symbolIndex {
	if info.symbols != nil {
		return info.symbols
	}
	x := &symbolIndex{starting: map[uint64][]image.Symbol{}, ending: map[uint64]bool{}}
	for _, s := range info.image.Symbols {
		addr, _ := info.image.Pointer(s.Value)
		x.starting[addr] = append(x.starting[addr], s)
		if s.Size > 0 {
			x.ending[addr+s.Size] = true
			x.extents = append(x.extents, Range{addr, addr + s.Size})
		}
	}
	info.symbols = x
	return x
}

// SymbolsAt returns the symbols that start at an address of the image.
func (info *Info) SymbolsAt(addr uint64) []image.Symbol { return info.index().starting[addr] }

// covers reports whether an address is within a symbol.
func (x *symbolIndex) covers(addr uint64) bool {
	return slices.ContainsFunc(x.extents, func(r Range) bool { return r.Start <= addr && addr < r.End })
}

// hasExactly reports whether one symbol has exactly a range.
func (x *symbolIndex) hasExactly(r Range) bool { return slices.Contains(x.extents, r) }
