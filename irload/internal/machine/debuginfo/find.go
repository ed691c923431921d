package debuginfo

import (
	"bytes"
	"cmp"
	"debug/elf"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"

	"github.com/cachevet/cachevet/internal/base/textfile"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

// systemRoot is where distributions install separate debug files.
const systemRoot = "/usr/lib/debug"

var errOtherBuild = errors.New("it is from another build")

func (info *Info) roots() []string { return append(slices.Clone(info.opt.Roots), systemRoot) }

func (info *Info) absolute(path string) string {
	if !filepath.IsAbs(path) {
		path = filepath.Join(info.opt.Dir, path)
	}
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}

// homes returns the directory of a file, and that of its target if it is a
// symbolic link.
func (info *Info) homes(name string) []string {
	path := info.absolute(name)
	homes := []string{filepath.Dir(path)}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		homes = append(homes, filepath.Dir(target))
	}
	return slices.Compact(homes)
}

// search opens each path that is a regular file, until accept takes one. If it
// takes none, the error is about the first that exists, and is nil if none does.
func (info *Info) search(paths []string, accept func(*image.DebugFile, []byte) error) (*image.DebugFile, error) {
	var first error
	for _, path := range paths {
		path = info.absolute(path)
		stat, err := os.Stat(path)
		if err != nil || !stat.Mode().IsRegular() {
			continue
		}
		f, data, err := readELF(path)
		if err == nil {
			err = guard(func() error { return accept(f, data) })
		}
		if err == nil {
			return f, nil
		}
		first = cmp.Or(first, fmt.Errorf("%s cannot be used: %w", path, err))
	}
	return nil, first
}

func readELF(path string) (*image.DebugFile, []byte, error) {
	file, err := textfile.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	data, err := textfile.ReadRaw(file, filepath.Base(path), textfile.MaxSize)
	if err != nil {
		return nil, nil, err
	}
	f, err := image.OpenDebugFile(path, data)
	return f, data, err
}

// ErrNotFound is the cause of an error about a debug file that is nowhere.
var ErrNotFound = errors.New("was not found (-debug-dir says where to look)")

func notFound(what, name string) error { return fmt.Errorf("%s %s %w", what, name, ErrNotFound) }

// findSeparate returns the debug file of an input, by its build ID or else by
// its debug link. Without a link it is no error that there is none.
func (info *Info) findSeparate(input *image.DebugFile) (*image.DebugFile, error) {
	id := buildID(input)
	found, idErr := info.search(info.buildIDPaths(id), func(f *image.DebugFile, _ []byte) error {
		if !bytes.Equal(buildID(f), id) {
			return errOtherBuild
		}
		return input.Adopt(f)
	})
	link := cursorAt(content(input, ".gnu_debuglink"), 0, input.ByteOrder)
	if found != nil || len(link.rest) == 0 {
		return found, idErr
	}
	name := link.text()
	link.take(uint64(3 - len(name)%4))
	sum := uint32(link.uint(4))
	if link.err != nil {
		return nil, fmt.Errorf("the section .gnu_debuglink of %s is cut off", input.Name)
	}
	found, err := info.search(info.linkPaths(input, name), func(f *image.DebugFile, data []byte) error {
		// Packaging tools compress or rewrite a debug file after the link is made,
		// so a build ID that both have counts as much as the checksum.
		sameID := id != nil && bytes.Equal(buildID(f), id)
		if !sameID && crc32.ChecksumIEEE(data) != sum {
			return fmt.Errorf("%w: its checksum is not the one in .gnu_debuglink", errOtherBuild)
		}
		return input.Adopt(f)
	})
	if found != nil {
		return found, nil
	}
	return nil, cmp.Or(err, idErr, notFound("the debug file", name))
}

func (info *Info) buildIDPaths(id []byte) []string {
	if len(id) < 2 {
		return nil
	}
	var paths []string
	for _, root := range info.roots() {
		paths = append(paths, filepath.Join(root, ".build-id", hex.EncodeToString(id[:1]), hex.EncodeToString(id[1:])+".debug"))
	}
	return paths
}

// linkPaths lists the places of the file that an input's debug link names.
func (info *Info) linkPaths(input *image.DebugFile, name string) []string {
	var paths []string
	for _, home := range info.homes(input.Name) {
		paths = append(paths, filepath.Join(home, name), filepath.Join(home, ".debug", name))
		for _, root := range info.roots() {
			paths = append(paths, filepath.Join(root, home, name), filepath.Join(root, name))
		}
	}
	// The link may have the input's own name, and mean the file in .debug.
	return slices.DeleteFunc(paths, func(path string) bool { return path == info.absolute(input.Name) })
}

// namedPaths lists the places of a file that h names by a path of the machine
// that it was built on.
func (info *Info) namedPaths(h *holder, name string) []string {
	var paths []string
	if filepath.IsAbs(name) {
		paths = append(paths, name)
	}
	for _, dir := range slices.Concat(info.homes(h.Name), info.homes(h.input.Name), info.roots()) {
		paths = append(paths, filepath.Join(dir, name), filepath.Join(dir, filepath.Base(name)))
		if below, err := filepath.Rel(systemRoot, name); err == nil && filepath.IsLocal(below) {
			paths = append(paths, filepath.Join(dir, below))
		}
	}
	return paths
}

// openSupplement opens the file that dwz made of what h shares with others.
func (info *Info) openSupplement(h *holder) ([]*table, error) {
	name, id := supplementLink(h.DebugFile)
	if name == "" {
		return nil, nil
	}
	var tables []*table
	paths := append(info.namedPaths(h, name), info.buildIDPaths(id)...)
	found, err := info.search(paths, func(f *image.DebugFile, _ []byte) (err error) {
		_, own := supplementLink(f)
		if !bytes.Equal(buildID(f), id) && !bytes.Equal(own, id) {
			return errOtherBuild
		}
		tables, err = info.openTables(&holder{DebugFile: f, input: h.input}, f)
		return err
	})
	if found == nil {
		return nil, cmp.Or(err, notFound("the supplementary debug file", name))
	}
	return tables, nil
}

// supplementLink returns the name and the identifier of a file's supplement. A
// supplement in the form of DWARF 5 has no name there, and its own identifier.
func supplementLink(f *image.DebugFile) (name string, id []byte) {
	if gnu := content(f, ".gnu_debugaltlink"); gnu != nil {
		c := cursorAt(gnu, 0, f.ByteOrder)
		name = c.text()
		return name, c.rest
	}
	const versionAndFlag = 3
	c := cursorAt(content(f, ".debug_sup"), versionAndFlag, f.ByteOrder)
	name = c.text()
	return name, c.take(c.uleb())
}

// buildID returns the identifier that the linker gave a file, or nil.
func buildID(f *image.DebugFile) []byte {
	const noteBuildID = 3
	for i, s := range f.Sections {
		if s.Type != elf.SHT_NOTE {
			continue
		}
		notes, _ := f.Content(i) // a damaged note is no identifier
		for c := cursorAt(notes, 0, f.ByteOrder); len(c.rest) > 0; {
			nameSize, size, kind := c.uint(4), c.uint(4), c.uint(4)
			name := c.take((nameSize + 3) &^ 3)
			id := c.take(size)
			if kind == noteBuildID && string(name) == "GNU\x00" {
				return id
			}
			c.take(-size & 3)
		}
	}
	return nil
}

// content returns the bytes of a section, or nil if it is missing or damaged.
func content(f *image.DebugFile, name string) []byte {
	i := slices.IndexFunc(f.Sections, func(s *elf.Section) bool { return s.Name == name })
	if i < 0 {
		return nil
	}
	b, _ := f.Content(i)
	return b
}
