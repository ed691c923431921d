// Package outfile writes a file whole or not at all.
//
// The text goes to a new file beside the old one, which it replaces in one
// step. A symbolic link is followed and stays a link, and the old file's
// permissions are kept. What cannot be replaced, such as a device or a pipe, is
// written in place.
package outfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// A File is being written. It must be committed or discarded.
type File struct {
	name   string // as the user gave it
	file   *os.File
	target string // what file replaces, or "" if it is written in place
}

// Check reports early why [Create] would fail, if it can tell. It leaves no
// trace, and does not open a pipe, whose reader would see it end.
func Check(name string) error {
	if info, err := os.Stat(name); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
		return nil
	}
	f, err := Create(name)
	if err == nil {
		f.Discard()
	}
	return err
}

// Create starts to write the named file.
func Create(name string) (*File, error) {
	f := &File{name: name}
	if err := f.open(); err != nil {
		return nil, f.fault(err)
	}
	return f, nil
}

func (f *File) open() error {
	target, isDescriptor := follow(f.name)
	old, err := os.Stat(f.name)
	switch {
	case errors.Is(err, fs.ErrNotExist) && !os.IsPathSeparator(f.name[len(f.name)-1]):
	case err != nil:
		return err
	case isDescriptor || !old.Mode().IsRegular():
		f.file, err = os.OpenFile(f.name, os.O_WRONLY|os.O_APPEND, 0)
		return err
	default: // a read-only file is not replaced, though its directory allows it
		probe, err := os.OpenFile(target, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		probe.Close()
	}
	mode := fs.FileMode(0o666)
	if old != nil {
		mode = 0o600 // until it has the old file's owner
	}
	dir, _ := filepath.Split(target)
	f.target = target
	f.file, err = os.OpenFile(dir+".cachevet-"+rand.Text()[:12], os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err == nil && old != nil {
		keepOwner(f.file, old)
		_ = f.file.Chmod(old.Mode().Perm()) // some file systems have no permissions
	}
	return err
}

// follow returns the end of a chain of symbolic links, which need not exist,
// and whether the chain names an open descriptor such as /dev/fd/3. Paths are
// not cleaned, since ".." after a link is not the parent that it seems.
func follow(path string) (target string, isDescriptor bool) {
	for range 64 { // a loop is reported by Stat
		dir, _ := filepath.Split(path)
		if dir == "/dev/fd/" || strings.HasPrefix(dir, "/proc/") && strings.HasSuffix(dir, "/fd/") {
			return path, true
		}
		link, err := os.Readlink(path)
		if err != nil {
			break
		}
		path = link
		if !filepath.IsAbs(link) {
			path = dir + link
		}
	}
	return path, false
}

// Write implements [io.Writer].
func (f *File) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	return n, f.fault(err)
}

// Commit puts what was written in place of the old file. If it fails, the old
// file is as it was.
func (f *File) Commit() error {
	if f.target == "" {
		return f.fault(f.file.Close())
	}
	err := f.file.Sync() // a full disk may show only now
	if err == nil || errors.Is(err, errors.ErrUnsupported) {
		err = f.file.Close()
	}
	if err == nil {
		err = os.Rename(f.file.Name(), f.target)
	}
	if err != nil {
		f.Discard()
	}
	return f.fault(err)
}

// Discard drops what was written. It may be called at any time, from any
// goroutine, and does nothing after Commit.
func (f *File) Discard() {
	if f.target != "" {
		f.file.Close()
		os.Remove(f.file.Name())
	} else {
		go f.file.Close() // it would wait for a blocked write
	}
}

// fault names the user's file in an error, in place of the temporary one.
func (f *File) fault(err error) error {
	if err == nil {
		return nil
	}
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
	}
	return fmt.Errorf("cannot write %s: %w", f.name, err)
}
