// Package debuginfo finds and opens the DWARF data of an image, wherever the
// build left it, and hands it out as compilation units.
//
// A build may spread one unit over several files. For example, after
//
//	cc -g -gsplit-dwarf -c a.c && cc a.o -o app
//	objcopy --only-keep-debug app app.debug
//	objcopy --strip-all --add-gnu-debuglink=app.debug app
//
// app names app.debug, which has the symbols, the line table and a skeleton of
// the unit, and the skeleton names a.dwo, which has its functions and types.
// [Open] follows the first link and [Info.Units] the second. Each link carries
// a checksum or an identifier, and a file of another build is never used.
//
// Entries are decoded by debug/dwarf. An [Entry] adds what that package lacks:
// references into other files, and the address lists of split units. It also
// leaves out the code that the linker dropped, whose addresses may coincide
// with those of code that it kept.
package debuginfo

import (
	"fmt"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

// Options says where files are looked for.
type Options struct {
	// Dir is the directory that relative paths start from.
	Dir string
	// Roots lists directories of separate debug files, which are searched
	// before the system's.
	Roots []string
}

// Info is the debug information of an image. It is not safe for concurrent use.
type Info struct {
	image    *image.Image
	opt      Options
	holders  []*holder
	units    []*Unit // nil until the holders are read
	read     bool
	problems []error
	symbols  *symbolIndex // nil until it is needed
}

// A holder is the file that has the debug sections of one input.
type holder struct {
	*image.DebugFile
	input *image.DebugFile // the same file, unless this one is separate
	// sup is the supplementary file into which dwz moved what several programs
	// share. supErr says why it could not be had.
	sup    []*table
	supErr error
	// packages holds the .dwp files, once they have been looked for.
	packages []*dwp
	searched bool
}

// Open finds the files that hold the debug information of m, and gives m the
// symbols that only they have. It reads no DWARF yet.
func Open(m *image.Image, opt Options) *Info {
	info := &Info{image: m, opt: opt}
	for _, input := range m.DebugFiles() {
		h := &holder{DebugFile: input, input: input}
		if !hasSection(input, "info") {
			separate, err := info.findSeparate(input)
			if err != nil {
				info.report(err)
			}
			if separate == nil {
				continue
			}
			h.DebugFile = separate
		}
		info.holders = append(info.holders, h)
	}
	return info
}

// Problems lists what was found missing, stale or damaged so far, apart from
// what concerns only one unit, which is in [Unit.Err]. Each names its file.
func (info *Info) Problems() []error { return info.problems }

func (info *Info) report(err error) { info.problems = append(info.problems, err) }

// Skeletons returns the compilation units without opening split ones, which is
// enough for their line tables. [Unit.Whole] completes one.
func (info *Info) Skeletons() []*Unit {
	if info.read {
		return info.units
	}
	info.read = true
	for _, h := range info.holders {
		err := guard(func() error { return info.readHolder(h) })
		if err != nil {
			info.report(fmt.Errorf("the debug information in %s cannot be read: %w", h.Name, err))
		}
	}
	return info.units
}

// Units returns the compilation units, each skeleton joined with its split
// unit. Type units and partial units are reached by [Entry.Ref].
func (info *Info) Units() []*Unit {
	var all []*Unit
	for _, u := range info.Skeletons() {
		all = append(all, u.Whole())
	}
	return all
}

func (info *Info) readHolder(h *holder) error {
	h.sup, h.supErr = info.openSupplement(h)
	tables, err := info.openTables(h, h.DebugFile)
	for _, t := range tables {
		for _, u := range t.units {
			if u.isCompilation() {
				u.fail(h.supErr)
				info.units = append(info.units, u)
			}
		}
	}
	return err
}

// guard runs a step that calls debug/dwarf, which may panic on damaged input.
func guard(step func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("damaged DWARF: %v", p)
		}
	}()
	return step()
}
