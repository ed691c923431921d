// Package sysroot finds the libraries of a linked file as its dynamic linker would, and the
// addresses that the user or a recorded run gives them.
//
// A library that a file needs is the first of these: one that the options name, one that the
// load map names, and one in the folders that the dynamic linker searches.
package sysroot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/loadmap"
)

// A file is a file of the process.
type file struct {
	*image.Member
	path   string   // without symbolic links
	origin string   // the folder that it was found in
	names  []string // by which other files may need it
	// needs holds its libraries that were found, once searched is set.
	needs    []*file
	searched bool
	neededBy *file // the first to need it
}

type finder struct {
	opt  front.Options
	root root // empty if nothing is to be searched for
	// standard and configured are the target's folders of libraries.
	standard, configured []string

	files   []*file // the input first
	missing []string

	record *loadmap.Map // nil if there is none
	// recorded holds the file of each of the record's, or nil if that has not been found.
	recorded []*file
}

// Find returns the process of an input, given the options Sysroot, Libraries, LoadMap and Base.
func Find(ctx context.Context, input *image.Module, opt front.Options) (image.Process, error) {
	f := &finder{opt: opt}
	if err := f.openRoot(input); err != nil {
		return image.Process{}, err
	}
	path, _ := f.root.resolve(f.absolute(input.Name))
	f.add(input, path, filepath.Dir(cmp.Or(path, f.absolute(input.Name)))).Start = opt.Base
	for _, step := range []func() error{
		f.addStated, func() error { return f.addRecorded(ctx) }, f.addLinker, f.addNeeded, f.placeRecorded,
	} {
		if err := cmp.Or(ctx.Err(), step()); err != nil {
			return image.Process{}, err
		}
	}
	return f.process(), nil
}

func (f *finder) input() *file { return f.files[0] }

func (f *finder) absolute(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	dir, _ := filepath.Abs(f.opt.Dir) // without a working directory, the path is simply not found
	return filepath.Join(dir, path)
}

// openRoot settles where to search. A load map without a sysroot is one of this machine.
func (f *finder) openRoot(input *image.Module) error {
	if f.opt.Sysroot == "" && f.opt.LoadMap == "" {
		return nil
	}
	dir, err := filepath.EvalSymlinks(f.absolute(cmp.Or(f.opt.Sysroot, "/")))
	if info, statErr := os.Stat(dir); err != nil || statErr != nil || !info.IsDir() {
		return fmt.Errorf("-sysroot %s: there is no such folder", f.opt.Sysroot)
	}
	f.root = root(dir)
	f.standard, f.configured = f.root.standard(input.Machine()), f.root.configured("/etc/ld.so.conf", map[string]bool{})
	return nil
}

func (f *finder) add(mod *image.Module, path, origin string) *file {
	added := &file{Member: &image.Member{Module: mod}, path: path, origin: origin}
	added.names = []string{filepath.Base(mod.Name), filepath.Base(path), mod.SOName}
	f.files = append(f.files, added)
	return added
}

// known returns the file that has a name, or nil.
func (f *finder) known(name string) *file {
	for _, other := range f.files {
		if slices.Contains(other.names, name) && (other != f.input() || other.IsLibrary()) {
			return other
		}
	}
	return nil
}

// read returns the module in a file, which messages call name.
func read(name, path string) (*image.Module, error) {
	in, err := front.Options{Binary: path}.ReadBinary()
	if err != nil {
		return nil, err
	}
	in.Name = name
	return image.ReadModule(in)
}

// open returns the library at the first of some paths that has one for the input's machine.
// It fails if there are only others, and returns nil if there is none.
func (f *finder) open(paths ...string) (*file, error) {
	var unsuited error
	for _, path := range paths {
		resolved, ok := f.root.file(path)
		if !ok {
			continue
		}
		if i := slices.IndexFunc(f.files, func(other *file) bool { return other.path == resolved }); i >= 0 {
			return f.files[i], nil
		}
		name := filepath.Clean(path)
		if onHost, _ := filepath.EvalSymlinks(name); onHost != resolved { // it has a link that only the target can follow
			name = resolved
		}
		mod, err := read(name, resolved)
		if err != nil {
			return nil, err
		}
		if err := mod.Suits(f.input().Module); err != nil {
			unsuited = cmp.Or(unsuited, err)
			continue
		}
		if mod.Equal(f.input().Module) {
			return f.input(), nil
		}
		return f.add(mod, resolved, path[:strings.LastIndex(path, "/")]), nil
	}
	return nil, unsuited
}

// addStated adds the libraries that the options name.
func (f *finder) addStated() error {
	for _, spec := range f.opt.Libraries {
		if err := f.addOneStated(spec); err != nil {
			return fmt.Errorf("-library %s: %w", spec, err)
		}
	}
	return nil
}

func (f *finder) addOneStated(spec string) error {
	path, start := f.absolute(spec), (*uint64)(nil)
	if _, isFile := f.root.file(path); !isFile && strings.Contains(filepath.Base(spec), "=") {
		i := strings.LastIndex(spec, "=")
		addr, err := strconv.ParseUint(strings.TrimSpace(spec[i+1:]), 0, 64)
		if err != nil {
			return fmt.Errorf("%q is no address: want FILE or FILE=ADDRESS, as in libm.so.6=0x7f000000", spec[i+1:])
		}
		path, start = f.absolute(strings.TrimSpace(spec[:i])), &addr
	}
	added, err := f.open(path)
	switch {
	case err != nil:
		return err
	case added == nil:
		return fmt.Errorf("there is no file %s", path)
	case added == f.input():
		return errors.New("it is the input itself, which -base places")
	case !added.IsLibrary():
		return errors.New("it is no shared library")
	case added.SOName != "" && f.known(added.SOName) != added:
		return fmt.Errorf("both it and %s are %s", f.known(added.SOName).Name, added.SOName)
	case added.Start != nil && start != nil && *start != *added.Start:
		return fmt.Errorf("it is also placed at %#x", *added.Start)
	}
	added.Start = cmp.Or(start, added.Start)
	return nil
}

// addLinker adds the dynamic linker that the input names.
func (f *finder) addLinker() error {
	if path := f.input().Interpreter; path != "" {
		_, err := f.need(f.input(), path, filepath.Base(path))
		return err
	}
	return nil
}

// need returns the library that a file needs under the first of some names, or nil if it is
// missing. The other names are tried if there is none.
func (f *finder) need(by *file, names ...string) (*file, error) {
	name := names[0]
	found := cmp.Or(f.known(name), f.known(filepath.Base(name)))
	if found == nil && !slices.Contains(f.missing, name) {
		var paths []string
		for _, name := range names {
			paths = append(paths, f.places(name, by)...)
		}
		var err error
		if found, err = f.open(paths...); err != nil {
			return nil, err
		}
		if found == nil {
			f.missing = append(f.missing, name)
			return nil, nil
		}
		found.names = append(found.names, name, filepath.Base(name))
	}
	if found != nil && !found.IsLibrary() {
		return nil, fmt.Errorf("%s needs %s, but %s is no shared library", by.Name, display.Text(name), found.Name)
	}
	return found, nil
}

// addNeeded adds all that the files need, breadth first from the input and then from each other file.
func (f *finder) addNeeded() error {
	for i := 0; i < len(f.files); i++ {
		for queue := []*file{f.files[i]}; len(queue) > 0; queue = queue[1:] {
			by := queue[0]
			if by.searched {
				continue
			}
			by.searched = true
			for _, name := range by.Needed {
				found, err := f.need(by, name)
				if err != nil {
					return err
				}
				if found == nil {
					continue
				}
				if found.neededBy == nil && !found.searched {
					found.neededBy = by
				}
				by.needs, queue = append(by.needs, found), append(queue, found)
			}
		}
	}
	return nil
}

// closure returns some files and then all that they need, breadth first. That is the order in
// which the dynamic linker looks up symbols.
func closure(files ...*file) []*file {
	for i := 0; i < len(files); i++ {
		for _, next := range files[i].needs {
			if !slices.Contains(files, next) {
				files = append(files, next)
			}
		}
	}
	return files
}

// isLinker reports whether any file names lib as its dynamic linker.
func (f *finder) isLinker(lib *file) bool {
	return slices.ContainsFunc(f.files, func(other *file) bool {
		return other.Interpreter != "" && slices.Contains(lib.names, filepath.Base(other.Interpreter))
	})
}

// process gives each file its scope. A library with Go's run time is left as unknown code,
// since Go's tables are read only in an input.
func (f *finder) process() image.Process {
	isLeftOut := func(lib *file) bool { return lib != f.input() && lib.IsGo() }
	members := func(files []*file) (all []*image.Member) {
		for _, lib := range files {
			if !isLeftOut(lib) && !slices.Contains(all, lib.Member) {
				all = append(all, lib.Member)
			}
		}
		return all
	}
	global := closure(append([]*file{f.input()}, f.preloaded()...)...)
	p := image.Process{Members: members(slices.Concat(global, f.files)), Missing: f.missing}
	for _, lib := range f.files {
		lib.Scope, lib.Linker = members(slices.Concat(global, closure(lib))), f.isLinker(lib)
		lib.Opened = !lib.Linker && !slices.Contains(global, lib)
		if isLeftOut(lib) {
			p.Missing = append(p.Missing, lib.Name)
		}
	}
	return p
}
