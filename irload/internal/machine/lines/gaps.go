package lines

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// Gaps lists the debug information that could not be had, for the code that has
// been asked about and for code that cannot be told.
func (d *DWARF) Gaps() []cfg.Gap {
	var gaps []cfg.Gap
	for _, err := range d.info.Problems() {
		gaps = append(gaps, cfg.Gap{Why: err.Error()})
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
