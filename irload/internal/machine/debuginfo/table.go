package debuginfo

import (
	"debug/dwarf"
	"debug/elf"
	"encoding/binary"
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

// sections holds the debug sections of a file by their short names, such as
// "str" for .debug_str, .zdebug_str or .debug_str.dwo.
type sections map[string][]byte

// wanted lists the sections that are read. Others may be large, and are skipped.
var wanted = []string{
	"info", "types", "abbrev", "str", "str_offsets", "addr", "line", "line_str",
	"ranges", "rnglists", "loc", "loclists", "cu_index", "tu_index",
}

// shortName returns the short name of a debug section, or "" for another kind.
// It also reports whether the section belongs to split units.
func shortName(s *elf.Section) (name string, split bool) {
	name, ok := strings.CutPrefix(s.Name, ".debug_")
	if !ok {
		name, ok = strings.CutPrefix(s.Name, ".zdebug_")
	}
	if !ok || s.Type == elf.SHT_NOBITS {
		return "", false
	}
	name, split = strings.CutSuffix(name, ".dwo")
	return name, split || strings.HasSuffix(name, "_index")
}

func hasSection(f *image.DebugFile, want string) bool {
	return slices.ContainsFunc(f.Sections, func(s *elf.Section) bool {
		name, split := shortName(s)
		return name == want && !split
	})
}

// A run is the content of one section of units. An object has several, since
// each type unit is in a section of its own.
type run struct {
	data  []byte
	types bool // it is a .debug_types section, whose headers differ
}

// readSections returns a file's ordinary debug sections, or its split ones.
func readSections(f *image.DebugFile, split bool) (sections, []run, error) {
	all := sections{}
	var runs []run
	for i, s := range f.Sections {
		name, isSplit := shortName(s)
		if isSplit != split || !slices.Contains(wanted, name) {
			continue
		}
		b, err := f.Content(i)
		if err != nil {
			return nil, nil, err
		}
		isUnits := name == "info" || name == "types"
		if isUnits && len(b) > 0 {
			runs = append(runs, run{b, name == "types"})
		}
		if !isUnits && len(all[name]) > 0 && len(b) > 0 {
			return nil, nil, fmt.Errorf("it has more than one section %q", s.Name)
		}
		if len(b) > 0 {
			all[name] = b
		}
	}
	return all, runs, nil
}

// A table is a run of units that debug/dwarf has opened.
type table struct {
	info     *Info
	holder   *holder
	name     string // of the file
	order    binary.ByteOrder
	sections sections
	data     *dwarf.Data // nil if there are no units
	units    []*Unit     // by offset
	// typeUnit finds the type unit that has a signature, or returns nil.
	typeUnit func(signature uint64) *Unit
}

// openTables opens the units of f that are not split. On an error it also
// returns the tables that could be opened.
func (info *Info) openTables(h *holder, f *image.DebugFile) ([]*table, error) {
	all, runs, err := readSections(f, false)
	if err != nil {
		return nil, err
	}
	model := table{info: info, holder: h, name: f.Name, order: f.ByteOrder, sections: all}
	if runs == nil {
		return []*table{&model}, nil // a supplement may hold only strings
	}
	return openRuns(model, runs)
}

// openRuns makes a table like model of each run. They share their type units.
func openRuns(model table, runs []run) (tables []*table, failure error) {
	bySignature := map[uint64]*Unit{}
	if model.typeUnit == nil {
		model.typeUnit = func(signature uint64) *Unit { return bySignature[signature] }
	}
	for _, r := range runs {
		t := model
		if err := t.open(r); err != nil {
			failure = err
			continue
		}
		tables = append(tables, &t)
		for _, u := range t.units {
			if u.typeAt != 0 {
				bySignature[u.id] = u
			}
		}
	}
	return tables, failure
}

func (t *table) open(r run) (err error) {
	if r.types {
		r.data = slices.Clone(r.data) // readHeader changes it
	}
	for at := uint64(0); at < uint64(len(r.data)); {
		u, err := t.readHeader(r, at)
		if err != nil {
			return fmt.Errorf("the unit at offset %#x: %w", at, err)
		}
		if u.Version != 0 {
			t.units = append(t.units, u)
		}
		at = uint64(u.end)
	}
	s := t.sections
	t.data, err = dwarf.New(s["abbrev"], nil, nil, r.data, s["line"], nil, s["ranges"], s["str"])
	if err != nil {
		return err
	}
	// AddSection cannot fail.
	for _, name := range []string{"addr", "line_str", "rnglists"} {
		t.data.AddSection(".debug_"+name, s[name])
	}
	// To learn where a unit's string offsets start, debug/dwarf decodes its first
	// entry as if they started at 0. It then takes the section's header for an
	// offset, which fails in big-endian and 64-bit DWARF. So it is made to learn
	// that while every offset is 0.
	t.data.AddSection(".debug_str_offsets", make([]byte, len(s["str_offsets"])))
	entries := t.data.Reader()
	for _, u := range t.units {
		entries.Seek(u.first)
	}
	t.data.AddSection(".debug_str_offsets", s["str_offsets"])
	for _, u := range t.units {
		u.Data = t.data
		u.Root, err = u.entryAt(u.first)
		if err != nil {
			return err
		}
	}
	return nil
}

// Kinds of unit in a header of DWARF 5.
const (
	unitType         = 2
	unitSkeleton     = 4
	unitSplitCompile = 5
	unitSplitType    = 6
)

// readHeader reads the header of the unit at an offset. The unit has version 0
// if there is only padding.
func (t *table) readHeader(r run, at uint64) (*Unit, error) {
	c := cursorAt(r.data, at, t.order)
	here := func() dwarf.Offset { return dwarf.Offset(len(r.data) - len(c.rest)) }
	length, offsetSize := c.length()
	if c.err != nil || length > uint64(len(c.rest)) {
		return nil, errCutOff
	}
	u := &Unit{table: t, OffsetSize: offsetSize, Order: t.order, Start: dwarf.Offset(at)}
	u.end = here() + dwarf.Offset(length)
	if length == 0 {
		return u, nil
	}
	u.Version = int(c.uint(2))
	var kind uint64
	switch u.Version {
	case 2, 3, 4:
		c.uint(offsetSize)
		u.AddrSize = int(c.uint(1))
	case 5:
		kind = c.uint(1)
		u.AddrSize = int(c.uint(1))
		c.uint(offsetSize)
	default:
		return nil, fmt.Errorf("DWARF version %d is not supported", u.Version)
	}
	extra := here()
	switch {
	case kind == unitSkeleton || kind == unitSplitCompile:
		u.id = c.uint(8)
	case kind == unitType || kind == unitSplitType || r.types:
		u.id = c.uint(8)
		u.typeAt = u.Start + dwarf.Offset(c.uint(offsetSize))
	}
	u.first = here()
	if r.types {
		// With null entries in place of these fields, debug/dwarf reads the unit
		// as it does one of .debug_info.
		clear(r.data[extra:u.first])
	}
	if u.AddrSize != 4 && u.AddrSize != 8 {
		return nil, fmt.Errorf("addresses of %d bytes are not supported", u.AddrSize)
	}
	return u, c.err
}

// unitAt returns the unit that holds an offset, or nil.
func (t *table) unitAt(offset dwarf.Offset) *Unit {
	i := sort.Search(len(t.units), func(i int) bool { return t.units[i].end > offset })
	if i == len(t.units) || offset < t.units[i].first {
		return nil
	}
	return t.units[i]
}
