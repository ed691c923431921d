package sysroot

// This file joins the files of a load map with those on this machine.

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/textfile"
	"github.com/cachevet/cachevet/irload/internal/machine/loadmap"
)

// addRecorded reads the load map, and adds the files that lie where it says.
func (f *finder) addRecorded(ctx context.Context) error {
	if f.opt.LoadMap == "" {
		return nil
	}
	in, err := textfile.Open(f.absolute(f.opt.LoadMap))
	if err != nil {
		return fmt.Errorf("-load-map: %w", err)
	}
	defer in.Close()
	if f.record, err = loadmap.Read(ctx, f.opt.LoadMap, in); err != nil {
		return err
	}
	stated := slices.Clone(f.files)
	for _, entry := range f.record.Files {
		found, err := f.findRecorded(entry.Path, stated)
		if err != nil {
			return f.mapError(entry, err)
		}
		f.recorded = append(f.recorded, found)
	}
	return nil
}

func (f *finder) mapError(entry loadmap.File, err error) error {
	return fmt.Errorf("%s:%d: %w", f.opt.LoadMap, entry.Line, err)
}

// findRecorded returns the file that a run had under a path, or nil. A file that the user
// named takes the place of one with the same name.
func (f *finder) findRecorded(path string, stated []*file) (*file, error) {
	named := func(name string) *file {
		if i := slices.IndexFunc(stated, func(s *file) bool { return name != "" && slices.Contains(s.names, name) }); i >= 0 {
			return stated[i]
		}
		return nil
	}
	if found := named(filepath.Base(path)); found != nil {
		return found, nil
	}
	places := f.expand(path, "")
	// qemu falls back on the host's file, and a map may show the sysroot from outside.
	if _, within := f.root.below(path); within || f.record.Format == loadmap.Qemu {
		places = append(places, f.absolute(path))
	}
	found, err := f.open(places...)
	switch {
	case found == nil || slices.Contains(stated, found):
		return found, err
	case found.IsLibrary() && named(found.SOName) == nil:
		return found, nil
	case !found.IsLibrary() && !f.input().IsLibrary():
		return nil, fmt.Errorf("the map is of the program %s, not of %s", display.Text(path), f.input().Name)
	}
	f.files = slices.DeleteFunc(f.files, func(other *file) bool { return other == found })
	return named(found.SOName), nil
}

// placeRecorded gives the files their recorded addresses, unless the user has stated others.
func (f *finder) placeRecorded() error {
	if f.record == nil {
		return nil
	}
	for i, entry := range f.record.Files {
		if f.recorded[i] == nil { // the search may have found it in another folder
			f.recorded[i] = f.known(filepath.Base(entry.Path))
		}
		lib := f.recorded[i]
		if lib == nil {
			if !slices.Contains(f.missing, filepath.Base(entry.Path)) && !slices.Contains(f.missing, entry.Path) {
				f.missing = append(f.missing, entry.Path)
			}
			continue
		}
		if err := lib.checkRecord(entry); err != nil {
			return f.mapError(entry, err)
		}
		lib.placeAt(entry.Start)
	}
	if code := f.record.ProgramCode; code != 0 && !f.input().IsLibrary() {
		f.input().placeAt(code - f.input().Code().Start)
	}
	if linker := f.known(filepath.Base(f.input().Interpreter)); linker != nil && f.record.LinkerEntry != 0 {
		const thumb = 1
		linker.placeAt(f.record.LinkerEntry&^thumb - linker.Entry()&^thumb)
	}
	return nil
}

func (lib *file) placeAt(start uint64) {
	if lib.Start == nil {
		lib.Start = &start
	}
}

// checkRecord fails if the file's code does not lie where the run had code.
func (lib *file) checkRecord(entry loadmap.File) error {
	code := lib.Code()
	code.Start += entry.Start
	if entry.CodeEnd != 0 && (code.Start < entry.CodeStart || code.End() > entry.CodeEnd) {
		return fmt.Errorf("%s is not the file that ran: it would have code at %#x-%#x, and the map has that at %#x-%#x",
			lib.Name, code.Start, code.End(), entry.CodeStart, entry.CodeEnd)
	}
	return nil
}

// preloaded returns the libraries that LD_PRELOAD put before all that the input needs. Only a
// record in the order of loading shows them.
func (f *finder) preloaded() []*file {
	if f.record == nil || f.record.Format == loadmap.Proc {
		return nil
	}
	var first []*file
	for _, lib := range f.recorded {
		if lib != nil && lib != f.input() && !f.isLinker(lib) && !slices.Contains(first, lib) {
			first = append(first, lib)
		}
	}
	for _, needed := range f.input().needs {
		if i := slices.Index(first, needed); i >= 0 {
			return first[:i]
		}
	}
	return nil
}
