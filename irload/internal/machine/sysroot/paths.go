package sysroot

// This file knows where a dynamic linker looks for a library. All paths are this machine's.

import (
	"cmp"
	"debug/elf"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/base/textfile"
)

const (
	maxLinks  = 40 // symbolic links in one path, as in Linux
	maxConfig = 1 << 20
)

// A root is a folder that stands for the target's "/". It is absolute, and holds no symbolic link.
type root string

// inside returns the place of one of the target's absolute paths.
func (r root) inside(path string) string {
	return strings.TrimSuffix(string(r), "/") + "/" + strings.TrimPrefix(path, "/")
}

// below returns a path relative to the root, if it starts there.
func (r root) below(path string) (string, bool) {
	rest, ok := strings.CutPrefix(path, r.inside(""))
	return rest, ok && r != ""
}

// resolve follows the symbolic links in a path, and reports whether it exists. A path that
// starts in the root stays there: neither an absolute link nor ".." leads out.
func (r root) resolve(path string) (string, bool) {
	rest, confined := r.below(path)
	if !confined {
		resolved, err := filepath.EvalSymlinks(path)
		return resolved, err == nil
	}
	at, left := "/", strings.Split(rest, "/")
	for links := 0; len(left) > 0; {
		next := filepath.Join(at, left[0])
		info, err := os.Lstat(r.inside(next))
		if left = left[1:]; err != nil {
			return "", false
		}
		if info.Mode()&os.ModeSymlink == 0 {
			at = next
			continue
		}
		target, err := os.Readlink(r.inside(next))
		if links++; err != nil || links > maxLinks {
			return "", false
		}
		if filepath.IsAbs(target) {
			at = "/"
		}
		left = append(strings.Split(target, "/"), left...)
	}
	return r.inside(at), true
}

// file is like resolve, but accepts only a regular file.
func (r root) file(path string) (string, bool) {
	resolved, ok := r.resolve(path)
	info, err := os.Stat(resolved)
	return resolved, ok && err == nil && info.Mode().IsRegular()
}

// names returns the names in one of the target's folders.
func (r root) names(dir string) []string {
	resolved, _ := r.resolve(r.inside(dir))
	entries, _ := os.ReadDir(resolved) // a folder that cannot be read has nothing to offer
	var all []string
	for _, e := range entries {
		all = append(all, e.Name())
	}
	return all
}

// multiarch holds the starts of the names that Debian gives to an instruction set's folders.
var multiarch = map[elf.Machine]string{
	elf.EM_X86_64: "x86_64-", elf.EM_AARCH64: "aarch64", elf.EM_ARM: "arm", elf.EM_PPC: "powerpc-", elf.EM_RISCV: "riscv",
}

// standard returns the target's own folders of libraries, as it spells them.
func (r root) standard(machine elf.Machine) []string {
	var dirs []string
	for _, lib := range []string{"/lib", "/usr/lib"} {
		for _, name := range r.names(lib) {
			if strings.HasPrefix(name, multiarch[machine]) && strings.Contains(name, "-linux-") {
				dirs = append(dirs, lib+"/"+name)
			}
		}
	}
	return append(dirs, "/lib64", "/usr/lib64", "/lib64/lp64d", "/usr/lib64/lp64d", "/lib", "/usr/lib", "/lib32", "/usr/lib32")
}

// configured returns the folders that a file such as /etc/ld.so.conf lists, as the target spells them.
func (r root) configured(path string, seen map[string]bool) []string {
	resolved, ok := r.file(r.inside(path))
	if !ok || seen[resolved] {
		return nil
	}
	seen[resolved] = true
	text, _ := textfile.Read(resolved, maxConfig) // ldconfig too passes over what it cannot read
	var dirs []string
	for _, line := range textfile.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		switch words := strings.Fields(line); {
		case len(words) == 0:
		case words[0] == "include":
			for _, included := range r.matches(filepath.Dir(path), words[1:]) {
				dirs = append(dirs, r.configured(included, seen)...)
			}
		case filepath.IsAbs(words[0]):
			dirs = append(dirs, strings.TrimSpace(line))
		}
	}
	return dirs
}

// matches returns the target's paths that some patterns match. Relative ones start from dir.
func (r root) matches(dir string, patterns []string) []string {
	var paths []string
	for _, pattern := range patterns {
		if !filepath.IsAbs(pattern) {
			pattern = filepath.Join(dir, pattern)
		}
		for _, name := range r.names(filepath.Dir(pattern)) {
			if ok, _ := filepath.Match(filepath.Base(pattern), name); ok {
				paths = append(paths, filepath.Join(filepath.Dir(pattern), name))
			}
		}
	}
	return paths
}

// expand returns the places that a path of the target may mean, for a file that lies in origin.
func (f *finder) expand(path, origin string) []string {
	path = strings.NewReplacer("${ORIGIN}", "$ORIGIN", "${LIB}", "$LIB").Replace(path)
	spellings := []string{path}
	if strings.Contains(path, "$LIB") {
		spellings = nil
		for _, dir := range f.standard {
			spellings = append(spellings, strings.ReplaceAll(path, "$LIB", strings.TrimPrefix(dir, "/usr")[1:]))
		}
	}
	for i, path := range spellings {
		switch rest, fromOrigin := strings.CutPrefix(path, "$ORIGIN"); {
		case fromOrigin:
			spellings[i] = origin + rest
		case filepath.IsAbs(path):
			spellings[i] = f.root.inside(path)
		default:
			spellings[i] = f.absolute(path)
		}
	}
	return spellings
}

// places returns the paths at which a library may lie that a file needs, in the order of glibc.
func (f *finder) places(name string, by *file) []string {
	if f.root == "" {
		return nil
	}
	if strings.Contains(name, "/") {
		return f.expand(name, by.origin)
	}
	var paths []string
	add := func(dirs []string, origin string) {
		for _, dir := range dirs {
			paths = append(paths, f.expand(cmp.Or(dir, ".")+"/"+name, origin)...)
		}
	}
	// A file's RPATH also serves its libraries, but its RUNPATH only itself.
	for at := by; at != nil && by.RunPath == nil; at = at.neededBy {
		add(at.RPath, at.origin)
	}
	add(by.RunPath, by.origin)
	add(slices.Concat(f.configured, f.standard), "")
	return paths
}
