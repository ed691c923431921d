package explain

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/suggest"
)

// A Place is the part of a program that a user asks about.
type Place struct {
	// Accesses indexes the program's accesses, ascending.
	Accesses []int
	// File and Line are set if the place is a source line. File is spelt as
	// the program's positions spell it.
	File string
	Line int
	// Funcs holds symbols if the place is a function, or several of one name.
	Funcs []string
}

// Locate finds the accesses at a place: FILE:LINE, an address that starts with
// 0x, a function, or a named block. FILE may leave out leading directories. A
// line that has no code of its own stands for the code that was inlined there.
// If there is none either, the error comes with a place that has only the line.
func Locate(p *cfg.Program, accesses []cfg.Access, at string) (Place, error) {
	l := locator{p, accesses}
	at = strings.TrimSpace(at)
	if file, line, ok := splitLine(at); ok {
		return l.line(file, line)
	}
	if digits, ok := strings.CutPrefix(strings.ToLower(at), "0x"); ok {
		addr, err := strconv.ParseUint(digits, 16, 64)
		if err != nil {
			return Place{}, errors.New("not a 64-bit hexadecimal address")
		}
		return l.address(addr)
	}
	return l.name(at)
}

// splitLine reads FILE:LINE, or FILE:LINE:COLUMN as compilers print it.
func splitLine(at string) (file string, line int, ok bool) {
	for range 2 {
		colon := strings.LastIndexByte(at, ':')
		n, err := strconv.ParseUint(at[colon+1:], 10, 31)
		if colon <= 0 || err != nil {
			break
		}
		at, line, ok = at[:colon], int(n), true
	}
	return at, line, ok
}

type locator struct {
	prog *cfg.Program
	all  []cfg.Access
}

func (l locator) where(match func(a cfg.Access) bool) []int {
	var found []int
	for i, a := range l.all {
		if match(a) {
			found = append(found, i)
		}
	}
	return found
}

func (l locator) address(addr uint64) (Place, error) {
	found := l.where(func(a cfg.Access) bool { return addr >= a.Addr && addr-a.Addr < uint64(a.Size) })
	if found == nil {
		// Output names a block by its first address, which need not be code.
		found = l.where(func(a cfg.Access) bool { return a.Size > 0 && a.Block.Addr == addr })
	}
	if found == nil {
		return Place{}, errors.New("no code is fetched from this address")
	}
	return Place{Accesses: found}, nil
}

func (l locator) name(name string) (Place, error) {
	names := make([]string, len(l.prog.Funcs))
	for i, f := range l.prog.Funcs {
		names[i] = display.Demangle(f.Name)
	}
	// From the strictest reading to the loosest; the first that fits wins.
	for _, fits := range []func(id cfg.FuncID) bool{
		func(id cfg.FuncID) bool { return l.prog.Funcs[id].Name == name || names[id] == name },
		func(id cfg.FuncID) bool { return withoutArguments(names[id]) == name },
		func(id cfg.FuncID) bool { return hasLastName(withoutArguments(names[id]), name) },
	} {
		var place Place
		chosen := make([]bool, len(names))
		for id, f := range l.prog.Funcs {
			chosen[id] = fits(cfg.FuncID(id))
			if chosen[id] {
				place.Funcs = append(place.Funcs, f.Name)
			}
		}
		if place.Funcs != nil {
			place.Accesses = l.where(func(a cfg.Access) bool { return chosen[a.Func] })
			if place.Accesses == nil {
				return Place{}, errors.New("this function fetches no code of its own")
			}
			return place, nil
		}
	}
	block := cfg.NamedBlock(name)
	if found := l.where(func(a cfg.Access) bool { return a.Size == 0 && a.Block == block }); found != nil {
		return Place{Accesses: found}, nil
	}
	if found := l.where(func(a cfg.Access) bool { return l.inlines(a, name) }); found != nil {
		return Place{Accesses: found}, nil
	}
	return Place{}, fmt.Errorf("no such function%s; a place is FILE:LINE, a function, or an address such as 0x1000",
		suggest.Hint(name, names))
}

// inlines reports whether a holds code of an inlined copy of the function.
func (l locator) inlines(a cfg.Access, name string) bool {
	for _, pos := range l.prog.Positions(a) {
		for ; pos.Caller != nil; pos = pos.Caller {
			if pos.Func == name || hasLastName(pos.Func, name) {
				return true
			}
		}
	}
	return false
}

// withoutArguments cuts the template or type arguments off the end of a name.
func withoutArguments(name string) string {
	depth := 0
	for i := len(name) - 1; i > 0; i-- {
		switch name[i] {
		case '>', ']':
			depth++
		case '<', '[':
			depth--
			if depth == 0 {
				return name[:i]
			}
		}
		if depth <= 0 {
			break
		}
	}
	return name
}

// hasLastName reports whether name is last, qualified by a package or a type.
func hasLastName(name, last string) bool {
	rest, ok := strings.CutSuffix(name, last)
	return ok && rest != "" && last != "" && strings.ContainsRune("./: ", rune(rest[len(rest)-1]))
}

func (l locator) line(typed string, line int) (Place, error) {
	lines := map[string]map[int]bool{} // the lines that have code, by file
	for _, a := range l.all {
		for _, pos := range l.prog.Positions(a) {
			for ; pos != nil; pos = pos.Caller {
				if lines[pos.File] == nil {
					lines[pos.File] = map[int]bool{}
				}
				lines[pos.File][pos.Line] = true
			}
		}
	}
	file, err := matchFile(typed, slices.Sorted(maps.Keys(lines)))
	if err != nil {
		return Place{}, err
	}
	for _, inlined := range []bool{false, true} {
		found := l.where(func(a cfg.Access) bool {
			return slices.ContainsFunc(l.prog.Positions(a), func(pos *cfg.Pos) bool {
				for inlined && pos != nil && (pos.Line != line || !sameFile(pos.File, file)) {
					pos = pos.Caller
				}
				return pos != nil && pos.Line == line && sameFile(pos.File, file)
			})
		})
		if found != nil {
			return Place{Accesses: found, File: file, Line: line}, nil
		}
	}
	distance := func(n int) int { return max(n-line, line-n) }
	nearest := slices.MinFunc(slices.Collect(maps.Keys(lines[file])), func(a, b int) int {
		return cmp.Or(distance(a)-distance(b), b-a)
	})
	return Place{File: file, Line: line}, fmt.Errorf("no code comes from this line; the nearest with code is %s:%d",
		file, nearest)
}

// matchFile returns the one of files that typed names: the one that shares
// the most of its last path elements, if all of either name is among them.
func matchFile(typed string, files []string) (string, error) {
	want := elements(typed)
	var best []string
	most := 0
	for _, file := range files {
		have := elements(file)
		if slices.Equal(have, want) {
			return file, nil
		}
		n := min(len(have), len(want))
		switch {
		case n < most || !slices.Equal(have[len(have)-n:], want[len(want)-n:]):
		case n > most:
			best, most = []string{file}, n
		case !slices.ContainsFunc(best, func(other string) bool { return sameFile(file, other) }):
			best = append(best, file)
		}
	}
	switch {
	case len(best) == 1:
		return best[0], nil
	case len(best) > 1:
		return "", fmt.Errorf("several files have this name: %s", strings.Join(best, ", "))
	case len(files) == 0:
		return "", errors.New("the input has no source positions: name a function or an address, or compile with -g")
	}
	bases := make([]string, len(files))
	for i, file := range files {
		bases[i] = path.Base(slashed(file))
	}
	if hint := suggest.Hint(path.Base(slashed(typed)), bases); hint != "" {
		return "", fmt.Errorf("no code comes from this file%s", hint)
	}
	return "", fmt.Errorf("no code comes from this file; the input's positions are in %s", lastFew(files))
}

func slashed(file string) string { return path.Clean(strings.ReplaceAll(file, `\`, "/")) }

func sameFile(a, b string) bool { return a == b || slashed(a) == slashed(b) }

// elements splits a path, leaving out the steps up at its start.
func elements(file string) []string {
	return slices.DeleteFunc(strings.Split(slashed(file), "/"), func(e string) bool { return e == ".." || e == "" })
}
