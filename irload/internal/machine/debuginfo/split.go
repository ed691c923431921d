package debuginfo

import (
	"cmp"
	"debug/dwarf"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

var errNoTypeUnit = errors.New("a type unit is missing")

// Whole returns the split unit that a skeleton stands for, and any other unit as
// it is. If the split unit cannot be had, it returns the skeleton with Err set.
func (u *Unit) Whole() *Unit {
	name := cmp.Or(u.Root.Text(dwarf.AttrDwoName), u.Root.Text(attrGNUDwoName))
	if name == "" || u.skeleton != nil {
		return u
	}
	if u.whole == nil {
		whole, err := u.findSplit(name)
		u.whole = cmp.Or(whole, u)
		u.whole.fail(cmp.Or(u.Err, err))
	}
	return u.whole
}

// splitID returns the number that a skeleton and its split unit share.
func (u *Unit) splitID() uint64 { return cmp.Or(u.id, u.Root.offset(attrGNUDwoID)) }

// findSplit looks for a skeleton's split unit in the skeleton's own file, in a
// package, and in the file that it names.
func (u *Unit) findSplit(name string) (*Unit, error) {
	info, h := u.table.info, u.table.holder
	var whole *Unit
	accept := func(f *image.DebugFile, _ []byte) error {
		all, runs, err := readSections(f, true)
		if err == nil {
			whole, err = u.join(f, all, runs, nil)
		}
		return err
	}
	if guard(func() error { return accept(h.DebugFile, nil) }) == nil {
		return whole, nil
	}
	var packageErr error
	for _, p := range info.packagesOf(h) {
		err := guard(func() (err error) {
			whole, err = p.join(u)
			return err
		})
		if err == nil {
			return whole, nil
		}
		packageErr = cmp.Or(packageErr, fmt.Errorf("%s cannot be used for %s: %w", p.file.Name, name, err))
	}
	dir := u.Root.Text(dwarf.AttrCompDir)
	paths := append([]string{filepath.Join(dir, name)}, info.namedPaths(h, name)...)
	found, err := info.search(paths, accept)
	if found == nil {
		return nil, cmp.Or(err, packageErr, notFound("the split debug file", name))
	}
	return whole, nil
}

// join opens the runs of a split file, and returns the unit of the skeleton u.
func (u *Unit) join(f *image.DebugFile, own sections, runs []run, types func(uint64) *Unit) (*Unit, error) {
	tables, err := u.openSplit(f, own, runs, types)
	if err != nil {
		return nil, err
	}
	for _, t := range tables {
		for _, split := range t.units {
			if split.isCompilation() && split.splitID() == u.splitID() {
				return split, nil
			}
		}
	}
	return nil, errOtherBuild
}

// openSplit opens the runs of a split file with the addresses of the skeleton u.
//
// A split unit does not say where its entries start in each table, and
// debug/dwarf takes them to start at 0. So it is given each table from there on.
func (u *Unit) openSplit(f *image.DebugFile, own sections, runs []run, types func(uint64) *Unit) ([]*table, error) {
	all := maps.Clone(own)
	all["addr"] = from(u.Section("addr"), u.Root.offset(dwarf.AttrAddrBase)+u.Root.offset(attrGNUAddrBase))
	if u.Version < 5 {
		all["abbrev"] = standardForms(own["abbrev"])
		all["ranges"] = from(u.Section("ranges"), u.Root.offset(attrGNURangesBase))
	} else {
		all["str_offsets"] = from(own["str_offsets"], uint64(2*u.OffsetSize))
		all["rnglists"] = from(own["rnglists"], u.listHeaderSize())
		if own["rnglists"] == nil { // GCC before version 11 left them with the skeleton
			all["rnglists"] = from(u.Section("rnglists"), u.Root.offset(dwarf.AttrRnglistsBase))
		}
	}
	model := table{info: u.table.info, holder: u.table.holder, name: f.Name, order: f.ByteOrder}
	model.sections, model.typeUnit = all, types
	tables, err := openRuns(model, runs)
	for _, t := range tables {
		for _, split := range t.units {
			split.skeleton = u
		}
	}
	return tables, err
}

// standardForms returns a table of abbreviations in which GNU's two indexed
// forms are replaced by those of DWARF 5, which are encoded in the same way.
func standardForms(abbrev []byte) []byte {
	const (
		formStrx          = 0x1a
		formAddrx         = 0x1b
		formImplicitConst = 0x21
		formGNUAddrIndex  = 0x1f01
		formGNUStrIndex   = 0x1f02
	)
	abbrev = slices.Clone(abbrev)
	for c := (&cursor{rest: abbrev}); len(c.rest) > 0; {
		if c.uleb() == 0 {
			continue // one unit's table ends
		}
		c.uleb()  // the tag
		c.take(1) // whether it has children
		for {
			attr := c.uleb()
			at := c.rest
			form := c.uleb()
			if attr == 0 && form == 0 {
				break
			}
			// The new number is padded to two bytes, so that no offset changes.
			switch form {
			case formGNUAddrIndex:
				copy(at, []byte{0x80 | formAddrx, 0})
			case formGNUStrIndex:
				copy(at, []byte{0x80 | formStrx, 0})
			case formImplicitConst:
				c.uleb()
			}
		}
	}
	return abbrev
}
