// Package source finds and reads the files that a program's positions name.
//
// Those names come from the input, and from the machine on which it was built.
// So only regular files of a bounded size are read, and roots say where else to
// look.
package source

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/cachevet/cachevet/internal/base/textfile"
)

// maxSize is the limit on a source file, in bytes.
const maxSize = 256 << 20

// A Finder reads each file once. Its methods may be called concurrently.
type Finder struct {
	roots []string

	mu    sync.Mutex
	files map[string]*file
}

type file struct {
	read  func() ([]byte, error)
	lines func() []string
}

// NewFinder returns a Finder that tries roots, in order, before a name as it
// stands. A root of the form OLD=NEW replaces the directory OLD at the start
// of a name. Any other is a directory, under which the name is tried with ever
// fewer of its leading elements.
func NewFinder(roots []string) *Finder {
	return &Finder{roots: roots, files: map[string]*file{}}
}

// Read returns the decoded text of the named file, which must not be changed.
func (f *Finder) Read(name string) ([]byte, error) { return f.file(name).read() }

// Lines is like [Finder.Read], with line n at index n-1.
func (f *Finder) Lines(name string) ([]string, error) {
	_, err := f.Read(name)
	return f.file(name).lines(), err
}

func (f *Finder) file(name string) *file {
	f.mu.Lock()
	defer f.mu.Unlock()
	if known := f.files[name]; known != nil {
		return known
	}
	read := sync.OnceValues(func() ([]byte, error) {
		path, ok := f.Path(name)
		if !ok {
			return nil, fmt.Errorf("%s: source file not found (-source-root says where to look)", name)
		}
		return textfile.Read(path, maxSize)
	})
	f.files[name] = &file{read, sync.OnceValue(func() (lines []string) {
		text, _ := read() // Lines reports the error
		for _, line := range textfile.Lines(text) {
			lines = append(lines, line)
		}
		return lines
	})}
	return f.files[name]
}

// Path returns where the named file is on this machine, if anywhere.
func (f *Finder) Path(name string) (string, bool) {
	slashed := strings.ReplaceAll(name, `\`, "/")
	var paths []string
	for _, root := range f.roots {
		if old, replacement, ok := strings.Cut(root, "="); ok {
			old = strings.TrimSuffix(strings.ReplaceAll(old, `\`, "/"), "/") + "/"
			if rest, ok := strings.CutPrefix(slashed, old); ok {
				paths = append(paths, filepath.Join(replacement, rest))
			}
			continue
		}
		for rest, more := slashed, true; more; _, rest, more = strings.Cut(rest, "/") {
			paths = append(paths, filepath.Join(root, rest))
		}
	}
	for _, path := range append(paths, name) {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			return path, true
		}
	}
	return "", false
}
