package debuginfo

import (
	"debug/dwarf"
	"iter"
)

// attrMIPSLinkageName is what compilers call DW_AT_linkage_name before DWARF 4.
const attrMIPSLinkageName dwarf.Attr = 0x2007

// An Entry is a debugging information entry, with the unit that it is in.
type Entry struct {
	*dwarf.Entry
	Unit *Unit
}

// An ID tells entries apart, across units and files.
type ID struct {
	unit   *Unit
	offset dwarf.Offset
}

// ID returns a key for e.
func (e Entry) ID() ID { return ID{e.Unit, e.Offset} }

// Text returns an attribute that is a string, or "".
func (e Entry) Text(a dwarf.Attr) string {
	text, _ := e.Val(a).(string)
	return text
}

// Number returns an attribute that is a constant, or 0.
func (e Entry) Number(a dwarf.Attr) int64 {
	n, _ := e.Val(a).(int64)
	return n
}

// offset returns an attribute that is an address or an offset, or 0.
func (e Entry) offset(a dwarf.Attr) uint64 {
	n, _ := unsigned(e.Val(a))
	return n
}

// unsigned returns a field's value as a number, whichever type its form gave it.
func unsigned(value any) (uint64, bool) {
	switch v := value.(type) {
	case int64:
		return uint64(v), true
	case uint64:
		return v, true
	case uint32:
		return uint64(v), true
	}
	return 0, false
}

// Ref returns the entry that an attribute refers to, which may be in another
// unit, in a type unit or in the supplementary file. If e has the attribute but
// the entry cannot be had, the Err of e's unit says why.
func (e Entry) Ref(a dwarf.Attr) (Entry, bool) {
	f := e.AttrField(a)
	if f == nil {
		return Entry{}, false
	}
	u := e.Unit
	if offset, ok := f.Val.(dwarf.Offset); ok {
		return u.At(offset)
	}
	n, _ := unsigned(f.Val)
	switch f.Class {
	case dwarf.ClassReferenceSig:
		if target := u.table.typeUnit(n); target != nil {
			return u.follow(target, target.typeAt)
		}
		u.damaged(errNoTypeUnit)
	case dwarf.ClassReference, dwarf.ClassReferenceAlt:
		if sup := u.table.holder.sup; sup != nil {
			return u.follow(sup[0].unitAt(dwarf.Offset(n)), dwarf.Offset(n))
		}
	}
	return Entry{}, false
}

// Origins yields e, and then the entries that it inherits attributes from: the
// function that it is a copy of, and the declaration that it completes.
func (e Entry) Origins() iter.Seq[Entry] {
	const longestChain = 8 // damaged data may have a cycle
	return func(yield func(Entry) bool) {
		at := e
		for range longestChain {
			if !yield(at) {
				return
			}
			next, ok := at.Ref(dwarf.AttrAbstractOrigin)
			if !ok {
				next, ok = at.Ref(dwarf.AttrSpecification)
			}
			if !ok {
				return
			}
			at = next
		}
	}
}

// With returns the first of e's origins that has an attribute, or else e.
func (e Entry) With(a dwarf.Attr) Entry {
	for origin := range e.Origins() {
		if origin.AttrField(a) != nil {
			return origin
		}
	}
	return e
}

// Symbol returns the linkage name of a function or variable, or else its name.
// It reports which of the two it is.
func (e Entry) Symbol() (name string, linkage bool) {
	for origin := range e.Origins() {
		for _, a := range []dwarf.Attr{dwarf.AttrLinkageName, attrMIPSLinkageName} {
			if symbol := origin.Text(a); symbol != "" {
				return symbol, true
			}
		}
		if name == "" {
			name = origin.Text(dwarf.AttrName)
		}
	}
	return name, false
}

// Decl returns where e is declared. The line is 0 if that is not known.
func (e Entry) Decl() (file string, line int) {
	named := e.With(dwarf.AttrDeclFile)
	if named.AttrField(dwarf.AttrDeclFile) != nil {
		file = named.Unit.File(named.Number(dwarf.AttrDeclFile))
	}
	if file == "" {
		return "", 0
	}
	return file, int(e.With(dwarf.AttrDeclLine).Number(dwarf.AttrDeclLine))
}

// Tree yields e and all the entries below it in order, each with its depth
// below e.
func (e Entry) Tree() iter.Seq2[Entry, int] {
	return func(yield func(Entry, int) bool) {
		if !yield(e, 0) || !e.Children {
			return
		}
		u := e.Unit
		entries := u.Data.Reader()
		entries.Seek(e.Offset)
		_, err := u.next(entries)
		for depth := 1; depth > 0 && err == nil; {
			var below Entry
			below, err = u.next(entries)
			switch {
			case err != nil:
			case below.Entry == nil || below.Offset >= u.end:
				return // some compilers leave out the last null entries
			case below.Tag == 0:
				depth--
			case !yield(below, depth):
				return
			case below.Children:
				depth++
			}
		}
		u.damaged(err)
	}
}

// Kids yields the children of e.
func (e Entry) Kids() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for below, depth := range e.Tree() {
			if depth == 1 && !yield(below) {
				return
			}
		}
	}
}
