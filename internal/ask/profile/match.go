package profile

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	pprof "github.com/google/pprof/profile"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/program/srcmap"
)

// A matcher finds a profile's frames in a program.
type matcher struct {
	prog   *cfg.Program
	byName map[string]cfg.FuncID
	// files maps a file's base name and a function's last name to where such
	// functions are declared. Directories and qualifiers differ between builds.
	files   map[[2]string][]finding.Place
	fetches []cfg.EdgeRef // by address
	found   map[*pprof.Function]match
}

// A match is the file of a profile's function, and how far its lines have moved.
type match struct {
	file  string
	shift int
}

var (
	qualifiers = regexp.MustCompile(`\[[^][]*\]|<[^<>]*>|\([^()]*\)( const)?$|` +
		`[$.](func|gowrap|deferwrap|constprop|isra|part|cold|llvm|abi)?[\d.]*$|-range\d+`)
	lastWord = regexp.MustCompile(`[\pL\d_]*$`)
)

// lastName returns "m" for "pkg.(*T).m.func1" and "ns::T<int>::m(int)".
func lastName(symbol string) string {
	const longest = 2000 // bounds the work
	name := display.Short(display.Demangle(symbol), longest)
	for last := ""; name != last; {
		last, name = name, qualifiers.ReplaceAllString(name, "")
	}
	return lastWord.FindString(name)
}

func newMatcher(p *cfg.Program) *matcher {
	m := &matcher{
		prog: p, byName: map[string]cfg.FuncID{},
		files: map[[2]string][]finding.Place{}, found: map[*pprof.Function]match{},
	}
	seen := map[[2]string]bool{}
	declare := func(symbol string, at finding.Place) {
		key := [2]string{display.BaseName(at.File), lastName(symbol)}
		m.files[key] = append(m.files[key], at)
	}
	for id, f := range p.Funcs {
		m.byName[f.Name] = cfg.FuncID(id)
		if f.Pos != nil {
			declare(f.Name, finding.PlaceOf(f.Pos))
		}
		for i := range f.Edges {
			if f.Edges[i].Size > 0 && p.Layout != cfg.Estimate {
				m.fetches = append(m.fetches, cfg.EdgeRef{Func: cfg.FuncID(id), Edge: int32(i)})
			}
			for piece := range srcmap.Pieces(&f.Edges[i]) {
				for pos := piece.Pos; pos.Caller != nil; pos = pos.Caller {
					if key := [2]string{pos.File, pos.Func}; !seen[key] {
						seen[key] = true
						declare(pos.Func, finding.Place{File: pos.File})
					}
				}
			}
		}
	}
	slices.SortFunc(m.fetches, func(a, b cfg.EdgeRef) int { return cmp.Compare(p.Edge(a).Addr, p.Edge(b).Addr) })
	return m
}

// function matches a function of the profile. Its file is "" if there is none.
func (m *matcher) function(f *pprof.Function) match {
	found, ok := m.found[f]
	if ok {
		return found
	}
	places := m.files[[2]string{display.BaseName(f.Filename), lastName(f.Name)}]
	longest := 0
	for _, at := range places {
		if n := commonSuffix(at.File, f.Filename); n > longest {
			longest, found.file = n, at.File
		}
	}
	// A closure has the same last name as the function around it, but starts on
	// another line. So only a function of the very same name shows that lines moved.
	if id, ok := m.byName[cmp.Or(f.SystemName, f.Name)]; ok && f.StartLine > 0 {
		at := finding.PlaceOf(m.prog.Funcs[id].Pos)
		if at.File == found.file && at.Line > 0 && slices.Contains(places, at) {
			found.shift = at.Line - int(f.StartLine)
		}
	}
	m.found[f] = found
	return found
}

func commonSuffix(a, b string) int {
	n := 0
	for n < len(a) && n < len(b) && a[len(a)-1-n] == b[len(b)-1-n] {
		n++
	}
	return n
}

// edge finds the fetch that lies back bytes before a location. It tries the address
// as it is, and then as an offset in the mapped file, for position-independent code.
func (m *matcher) edge(l *pprof.Location, back uint64) (cfg.EdgeRef, bool) {
	addrs := []uint64{l.Address - back}
	if l.Mapping != nil {
		if l.Mapping.ID != 1 && strings.Contains(display.BaseName(l.Mapping.File), ".so") {
			return cfg.EdgeRef{}, false
		}
		addrs = append(addrs, l.Address-back-l.Mapping.Start+l.Mapping.Offset)
	}
	for _, addr := range addrs {
		i, _ := slices.BinarySearchFunc(m.fetches, addr+1, func(ref cfg.EdgeRef, addr uint64) int {
			return cmp.Compare(m.prog.Edge(ref).Addr, addr)
		})
		if i > 0 {
			if e := m.prog.Edge(m.fetches[i-1]); addr-e.Addr < uint64(e.Size) {
				return m.fetches[i-1], true
			}
		}
	}
	return cfg.EdgeRef{}, false
}
