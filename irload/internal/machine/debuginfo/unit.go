package debuginfo

import (
	"cmp"
	"debug/dwarf"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
)

// Attributes of GNU's split units, which came before DWARF 5.
const (
	attrGNUDwoName    dwarf.Attr = 0x2130
	attrGNUDwoID      dwarf.Attr = 0x2131
	attrGNURangesBase dwarf.Attr = 0x2132
	attrGNUAddrBase   dwarf.Attr = 0x2133
)

// A Unit is a compilation unit, a partial unit or a type unit.
type Unit struct {
	// Data decodes the unit's entries. Its Ranges method is wrong for split
	// units, and it does not follow references out of its file: [Entry] does both.
	Data *dwarf.Data
	Root Entry
	// Start is the offset of the unit's header, from which the references in
	// location expressions count.
	Start                dwarf.Offset
	Version              int
	AddrSize, OffsetSize int
	Order                binary.ByteOrder
	// Err is the first problem met in reading the unit. If it is set, entries
	// may be missing, and nothing follows from their absence.
	Err error

	table      *table
	first, end dwarf.Offset // of the root, and of the next unit
	id         uint64       // pairs a skeleton with its split unit, or is a type's signature
	typeAt     dwarf.Offset // of the type that a type unit is for
	skeleton   *Unit        // of a split unit
	whole      *Unit        // of a skeleton, once it has been looked for
	lines      *lineTable   // nil until it is read
}

func (u *Unit) isCompilation() bool {
	return u.Root.Tag == dwarf.TagCompileUnit || u.Root.Tag == dwarf.TagSkeletonUnit
}

// linked returns the part of the unit that went through the linker, which has
// its line table and its addresses.
func (u *Unit) linked() *Unit { return cmp.Or(u.skeleton, u) }

func (u *Unit) fail(err error) { u.Err = cmp.Or(u.Err, err) }

// damaged records that the unit could not be decoded, if err is not nil.
func (u *Unit) damaged(err error) {
	if err != nil {
		u.fail(fmt.Errorf("the debug information in %s cannot be read: %w", u.table.name, err))
	}
}

// Section returns the bytes of a debug section by a name such as "loclists",
// without ".debug_" and ".dwo". For a split unit they are its own share of the
// section. Its "addr" and "str_offsets" start at its entry 0, and its "rnglists"
// after the header.
func (u *Unit) Section(name string) []byte { return u.table.sections[name] }

// Address returns an entry of the unit's table of addresses, as DW_OP_addrx
// names one. Adding the image's bias gives an address in the image.
func (u *Unit) Address(index uint64) (uint64, bool) {
	addresses := u.Section("addr")
	if u.skeleton == nil {
		addresses = from(addresses, u.Root.offset(dwarf.AttrAddrBase))
	}
	if index >= uint64(len(addresses)/u.AddrSize) {
		return 0, false
	}
	return cursorAt(addresses, index*uint64(u.AddrSize), u.Order).uint(u.AddrSize), true
}

// At returns the entry at an offset of the unit's section.
func (u *Unit) At(offset dwarf.Offset) (Entry, bool) { return u.follow(u.table.unitAt(offset), offset) }

// follow returns the entry at an offset of target, to which u refers.
func (u *Unit) follow(target *Unit, offset dwarf.Offset) (Entry, bool) {
	if target == nil {
		u.damaged(fmt.Errorf("a reference to offset %#x leads to no unit", offset))
		return Entry{}, false
	}
	e, err := target.entryAt(offset)
	u.damaged(err)
	return e, err == nil
}

func (u *Unit) entryAt(offset dwarf.Offset) (Entry, error) {
	entries := u.Data.Reader()
	entries.Seek(offset)
	e, err := u.next(entries)
	if err == nil && (e.Entry == nil || e.Tag == 0) {
		err = fmt.Errorf("there is no entry at offset %#x", offset)
	}
	return e, err
}

// next decodes one entry, and fills in the strings that are in the supplement.
func (u *Unit) next(entries *dwarf.Reader) (Entry, error) {
	e := Entry{Unit: u}
	err := guard(func() (err error) {
		e.Entry, err = entries.Next()
		return err
	})
	if e.Entry == nil || u.table.holder.sup == nil {
		return e, err
	}
	for i, f := range e.Field {
		offset, isNumber := unsigned(f.Val)
		if isNumber && (f.Class == dwarf.ClassStringAlt || f.Class == dwarf.ClassString) {
			c := cursorAt(u.table.holder.sup[0].sections["str"], offset, u.Order)
			e.Field[i].Val, e.Field[i].Class = c.text(), dwarf.ClassString
			err = errors.Join(err, c.err)
		}
	}
	return e, err
}

// All yields the entries of the unit in order, each with its depth, which is 0
// for the root. Damage ends it early, and sets Err.
func (u *Unit) All() iter.Seq2[Entry, int] { return u.Root.Tree() }
