package debuginfo

import (
	"debug/dwarf"
	"errors"
	"io"
	"path"
)

// A Row gives a place in a source file to the code from Addr up to the next
// row. Line is 0 for code that has no place.
type Row struct {
	Addr            uint64
	File, Line, Col int32 // File is for [Unit.File]
}

// A Sequence is the rows of one stretch of code, such as a section of an object.
type Sequence struct {
	Range
	Rows []Row // at least one
}

// A lineTable is what a unit's line program says, with addresses as the file
// has them.
type lineTable struct {
	files     []string
	sequences []Sequence
	// doubt is the address below which code may be dropped, though there is
	// code at its address; see [Entry.Ranges].
	doubt uint64
}

func (u *Unit) lineTable() *lineTable {
	linked := u.linked()
	if linked.lines == nil {
		linked.lines = &lineTable{doubt: smallTombstones}
		err := guard(linked.readLines)
		linked.damaged(err)
		u.damaged(err)
	}
	return linked.lines
}

// Files returns the paths of the unit's source files, by their numbers. A number
// that is not used has "".
func (u *Unit) Files() []string { return u.lineTable().files }

// File returns the path of the source file with a number, or "".
func (u *Unit) File(number int64) string {
	files := u.Files()
	if number < 0 || number >= int64(len(files)) {
		return ""
	}
	return files[number]
}

func (u *Unit) readLines() error {
	program, err := u.Data.LineReader(u.Root.Entry)
	if program == nil {
		if err == nil && u.Root.AttrField(dwarf.AttrStmtList) != nil {
			err = errors.New("the section .debug_line is missing")
		}
		return err
	}
	t := u.lines
	numbers := map[*dwarf.LineFile]int32{}
	learnFiles := func() {
		for _, f := range program.Files()[len(t.files):] {
			numbers[f] = int32(len(t.files))
			t.files = append(t.files, u.pathOf(f))
		}
	}
	learnFiles()
	var rows []Row
	var entry dwarf.LineEntry
	for err = program.Next(&entry); err == nil; err = program.Next(&entry) {
		if len(program.Files()) > len(t.files) {
			learnFiles()
		}
		if entry.EndSequence {
			t.add(rows, entry.Address)
			rows = nil
			continue
		}
		row := Row{Addr: entry.Address}
		if entry.File != nil && entry.Line > 0 {
			row.File, row.Line, row.Col = numbers[entry.File], int32(entry.Line), int32(entry.Column)
		}
		// Of several rows for one address, the last is the one for its code.
		if n := len(rows); n > 0 && rows[n-1].Addr == row.Addr {
			rows = rows[:n-1]
		}
		rows = append(rows, row)
	}
	if err != io.EOF {
		return err
	}
	if rows != nil {
		return errors.New("its line table is cut off")
	}
	return nil
}

func (t *lineTable) add(rows []Row, end uint64) {
	if len(rows) == 0 || end <= rows[0].Addr {
		return
	}
	t.sequences = append(t.sequences, Sequence{Range{rows[0].Addr, end}, rows})
	if rows[0].Addr < nearZero {
		t.doubt = max(t.doubt, end)
	}
}

// pathOf returns a file's path, from the compiler's directory if need be.
func (u *Unit) pathOf(f *dwarf.LineFile) string {
	if f == nil {
		return ""
	}
	name, dir, own := f.Name, u.Root.Text(dwarf.AttrCompDir), u.Root.Text(dwarf.AttrName)
	hasDrive := len(name) > 1 && name[1] == ':'
	switch {
	case path.IsAbs(own) && name == path.Join(dir, own):
		name = own // in DWARF 5, debug/dwarf puts a directory before an absolute name too
	case path.IsAbs(dir) && !path.IsAbs(name) && !hasDrive:
		name = path.Join(dir, name)
	}
	return path.Clean(name)
}
