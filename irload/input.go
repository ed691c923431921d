package irload

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/base/suggest"
	"github.com/cachevet/cachevet/internal/base/textfile"
	"github.com/cachevet/cachevet/irload/internal/front"
)

// An input is a file that has been read, or a Go pattern, which has no data.
type input struct {
	front.File
	kind *kind
}

// openInputs reads the named inputs, of which there is then at least one. A
// file that is named twice is read once.
func openInputs(ctx context.Context, names []string, dir string) ([]input, error) {
	if len(names) == 0 {
		return nil, errors.New("no input")
	}
	var all []input
	seen := map[string]bool{}
	for _, name := range expand(names, dir) {
		key := name
		if info, err := os.Stat(within(dir, name)); err == nil && !info.IsDir() && name != "-" {
			key, _ = filepath.Abs(within(dir, name)) // it has just been found
		}
		if seen[key] {
			continue
		}
		seen[key] = true
		in, err := openInput(ctx, name, within(dir, name))
		if err != nil {
			return nil, err
		}
		all = append(all, in)
	}
	return all, nil
}

func within(dir, name string) string {
	if dir == "" || filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(dir, name)
}

// expand replaces wildcards by the files that they match, since the shells of
// Windows leave that to the program.
func expand(names []string, dir string) []string {
	var all []string
	for _, name := range names {
		var matches []string
		if _, err := os.Stat(within(dir, name)); err != nil && strings.Contains(name, "*") {
			matches, _ = filepath.Glob(within(dir, name)) // a malformed pattern is a missing file
		}
		if matches == nil {
			all = append(all, name)
		}
		for _, path := range matches {
			if rel, err := filepath.Rel(dir, path); err == nil && dir != "" && !filepath.IsAbs(name) {
				path = rel
			}
			all = append(all, path)
		}
	}
	return all
}

func openInput(ctx context.Context, name, path string) (input, error) {
	if name == "-" {
		return textfile.Await(ctx, func() (input, error) { return readInput(textfile.Stdin, os.Stdin) })
	}
	pattern := input{front.File{Name: name}, goKind}
	info, err := os.Stat(path)
	switch {
	case name == "":
		return input{}, errors.New("the name of an input is empty")
	case err != nil && !meansFile(name):
		return pattern, nil
	case errors.Is(err, fs.ErrNotExist):
		return input{}, fmt.Errorf("%s: no such file or directory%s", name, nearName(path))
	case err == nil && info.IsDir():
		return directoryInput(name, path)
	}
	return textfile.Await(ctx, func() (input, error) {
		f, err := textfile.Open(path)
		if err != nil {
			return input{}, err
		}
		defer f.Close()
		return readInput(name, f)
	})
}

// isLocal reports whether the go command would take name as a directory.
func isLocal(name string) bool {
	first, _, _ := strings.Cut(filepath.ToSlash(name), "/")
	return first == "" || first == "." || first == ".." || filepath.IsAbs(name)
}

// meansFile reports whether a name that is not on disk was meant to be, and is
// no Go pattern.
func meansFile(name string) bool {
	if strings.Contains(name, "...") {
		return false
	}
	first, _, hasSlash := strings.Cut(filepath.ToSlash(name), "/")
	if hasSlash && strings.Contains(strings.Trim(first, "."), ".") && !isLocal(name) {
		return false // a host, as in example.com/nats.go
	}
	// An import path without a host has no dot.
	return strings.Contains(name, ".") || isLocal(name) || strings.ContainsAny(name, `*\ `) || strings.HasPrefix(name, "-")
}

// nearName suggests a neighbour of a file that does not exist.
func nearName(path string) string {
	entries, _ := os.ReadDir(filepath.Dir(path)) // without them there is no hint
	var names []string
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return suggest.Hint(filepath.Base(path), names)
}

// directoryInput takes a directory as a Go package. One without Go files may
// merely share its name with an import path.
func directoryInput(name, path string) (input, error) {
	entries, err := os.ReadDir(path)
	if err != nil {
		return input{}, err
	}
	hasGo := slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return filepath.Ext(e.Name()) == ".go" })
	switch {
	case hasGo && !isLocal(name):
		name = "./" + name
	case !hasGo && (isLocal(name) || os.IsPathSeparator(name[len(name)-1])):
		return input{}, fmt.Errorf("%s is a directory without Go files: name the files in it, or %s for the Go packages below it",
			name, strings.TrimSuffix(filepath.ToSlash(name), "/")+"/...")
	}
	return input{front.File{Name: name}, goKind}, nil
}

// headSize is how much of a file is seen before all of it is read, so that a
// large file of a wrong kind is refused at once.
const headSize = 64 << 10

func readInput(name string, f *os.File) (input, error) {
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > textfile.MaxSize {
		_, err := textfile.ReadRaw(f, name, textfile.MaxSize) // for its refusal
		return input{}, err
	}
	head, err := textfile.ReadRaw(io.LimitReader(f, headSize), name, headSize)
	if err != nil {
		return input{}, err
	}
	k, err := detect(name, head, len(head) < headSize)
	switch {
	case err != nil:
		return input{}, err
	case k == goKind: // the go command reads it
		return input{front.File{Name: name}, k}, nil
	}
	rest := io.MultiReader(bytes.NewReader(head), f)
	if len(head) < headSize {
		rest = bytes.NewReader(head) // a terminal would be asked again
	} else if _, err := f.Seek(-headSize, io.SeekCurrent); err == nil {
		rest = f // which has a size, so that it is read without a copy
	}
	data, err := textfile.ReadRaw(rest, name, textfile.MaxSize)
	if err != nil {
		return input{}, err
	}
	if k == nil {
		if k, err = detect(name, data, true); err != nil {
			return input{}, err
		}
	}
	if binaryKind(data) == nil {
		if data, err = textfile.Decode(data); err != nil {
			return input{}, fmt.Errorf("%s: %w", name, err)
		}
	}
	return input{front.File{Name: name, Data: data}, k}, nil
}
