package lines

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
)

// Gaps lists the debug information that could not be had, for the code that has
// been asked about and for code that cannot be told.
func (d *DWARF) Gaps() []cfg.Gap {
	var gaps []cfg.Gap
	for _, err := range d.info.Problems() {
		gaps = append(gaps, cfg.Gap{Stripped: errors.Is(err, debuginfo.ErrNotFound), Why: err.Error()})
	}
	for _, s := range d.sequences {
		for _, twin := range s.twins {
			gaps = append(gaps, d.folded(twin, s)...)
		}
	}
	for _, u := range d.units {
		switch {
		case u.Err == nil:
		case len(u.Files()) == 0:
			gaps = append(gaps, cfg.Gap{Why: u.Err.Error()})
		case u.read || u.sequences == nil:
			gaps = append(gaps, cfg.Gap{Files: u.codeFiles(), Why: u.Err.Error()})
		}
	}
	return gaps
}

// codeFiles returns the files that a unit may have code from. That is all that
// its line table names, since a file that only calls inlined code has no row.
func (u *unit) codeFiles() []string {
	files := slices.DeleteFunc(slices.Clone(u.Files()), func(name string) bool { return name == "" })
	slices.Sort(files)
	return slices.Compact(files)
}

// A line is a line of a source file.
type line struct {
	file   string
	number int
}

func (s *sequence) lines() map[line]bool {
	all := map[line]bool{}
	for _, row := range s.Rows {
		if row.Line > 0 {
			all[line{s.unit.File(int64(row.File)), int(row.Line)}] = true
		}
	}
	return all
}

// folded returns the gaps of the lines whose code only a twin describes. There
// are none for a second copy of one inline function or template.
func (d *DWARF) folded(twin, chosen *sequence) []cfg.Gap {
	if chosen.unit.table == nil {
		return nil // its code is no part of the program
	}
	known, byFile := chosen.lines(), map[string][]int{}
	for l := range twin.lines() {
		if !known[l] {
			byFile[l.file] = append(byFile[l.file], l.number)
		}
	}
	var names []string
	for _, s := range d.info.SymbolsAt(twin.Start) {
		names = append(names, display.Demangle(s.Name))
	}
	slices.Sort(names)
	names = slices.Compact(names)
	if len(names) < 2 && chosen.startsLike(twin) {
		return nil // the linker dropped a copy that was compiled a little differently
	}
	why := "the linker folded its function into an identical one"
	if len(names) > 1 {
		why = "the linker folded the identical functions " + display.Some(names, 5) + " into one"
	}
	why = fmt.Sprintf("%s, whose code has the lines of another (link without --icf to check it)", why)
	var gaps []cfg.Gap
	for _, file := range slices.Sorted(maps.Keys(byFile)) {
		slices.Sort(byFile[file])
		gaps = append(gaps, cfg.Gap{Files: []string{file}, Lines: byFile[file], Why: why})
	}
	return gaps
}

// startsLike reports whether two sequences start on the same line of source.
func (s *sequence) startsLike(other *sequence) bool {
	a, b := s.Rows[0], other.Rows[0]
	return a.Line == b.Line && s.unit.File(int64(a.File)) == other.unit.File(int64(b.File))
}
