package finding

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/google/pprof/profile"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
)

// A clock says how much of a profile's time was spent in each loop, its
// callees included. A frame is matched by file and line where both sides have
// them, which survives another layout; else by address; else by function.
type clock struct {
	*Profile
	byLine map[Place][]sighting
	byEdge map[cfg.EdgeRef][]int
	byFunc map[cfg.FuncID][]int
	// moved lists the functions that start on another line in the profile.
	moved  []string
	shares map[*scope]float64
}

// A sighting is a frame of a sample, with the line of the frame that called it.
type sighting struct{ sample, callerLine int }

// A matcher finds a profile's frames in a program.
type matcher struct {
	prog   *cfg.Program
	byName map[string]cfg.FuncID
	// files maps a file's base name and a function's last name to where such
	// functions are declared. Directories and qualifiers differ between builds.
	files   map[[2]string][]Place
	fetches []cfg.EdgeRef // by address
	found   map[*profile.Function]match
}

// A match is the file of a profile's function, and how far its lines have moved.
type match struct {
	file  string
	shift int
}

var (
	qualifiers = regexp.MustCompile(`\[[^][]*\]|<[^<>]*>|\([^()]*\)( const)?$|[$.](func|gowrap|deferwrap|constprop|isra|part|cold|llvm|abi)?[\d.]*$|-range\d+`)
	lastWord   = regexp.MustCompile(`[\pL\d_]*$`)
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
	m := &matcher{prog: p, byName: map[string]cfg.FuncID{}, files: map[[2]string][]Place{}, found: map[*profile.Function]match{}}
	seen := map[[2]string]bool{}
	declare := func(symbol string, at Place) {
		key := [2]string{display.BaseName(at.File), lastName(symbol)}
		m.files[key] = append(m.files[key], at)
	}
	for id, f := range p.Funcs {
		if m.byName[f.Name] = cfg.FuncID(id); f.Pos != nil {
			declare(f.Name, placeOf(f.Pos))
		}
		for i := range f.Edges {
			if f.Edges[i].Size > 0 && p.Layout != cfg.Estimate {
				m.fetches = append(m.fetches, cfg.EdgeRef{Func: cfg.FuncID(id), Edge: int32(i)})
			}
			for piece := range pieces(&f.Edges[i]) {
				for pos := piece.pos; pos.Caller != nil; pos = pos.Caller {
					if key := [2]string{pos.File, pos.Func}; !seen[key] {
						seen[key] = true
						declare(pos.Func, Place{File: pos.File})
					}
				}
			}
		}
	}
	slices.SortFunc(m.fetches, func(a, b cfg.EdgeRef) int { return cmp.Compare(p.Edge(a).Addr, p.Edge(b).Addr) })
	return m
}

// function matches a function of the profile. Its file is "" if there is none.
func (m *matcher) function(f *profile.Function) match {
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
	places = slices.DeleteFunc(slices.Clone(places), func(at Place) bool { return at.File != found.file || at.Line == 0 })
	// Only the function of just this name can say that its lines have moved,
	// and not a closure in it.
	if id, ok := m.byName[cmp.Or(f.SystemName, f.Name)]; ok && f.StartLine > 0 {
		if at := placeOf(m.prog.Funcs[id].Pos); slices.Contains(places, at) {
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

// edge finds the fetch at a location's address, as it is or within its file.
func (m *matcher) edge(l *profile.Location, back uint64) (cfg.EdgeRef, bool) {
	addrs := []uint64{l.Address - back}
	if l.Mapping != nil {
		if l.Mapping.ID != 1 && strings.Contains(display.BaseName(l.Mapping.File), ".so") {
			return cfg.EdgeRef{}, false
		}
		addrs = append(addrs, l.Address-back-l.Mapping.Start+l.Mapping.Offset)
	}
	for _, addr := range addrs {
		i, _ := slices.BinarySearchFunc(m.fetches, addr+1, func(ref cfg.EdgeRef, addr uint64) int { return cmp.Compare(m.prog.Edge(ref).Addr, addr) })
		if i > 0 {
			if e := m.prog.Edge(m.fetches[i-1]); addr-e.Addr < uint64(e.Size) {
				return m.fetches[i-1], true
			}
		}
	}
	return cfg.EdgeRef{}, false
}

func newClock(prof *Profile, p *cfg.Program) *clock {
	c := &clock{Profile: prof, byLine: map[Place][]sighting{}, byEdge: map[cfg.EdgeRef][]int{}, byFunc: map[cfg.FuncID][]int{}, shares: map[*scope]float64{}}
	m := newMatcher(p)
	for n, s := range prof.samples {
		callerLine := 0
		for depth, l := range slices.Backward(s.Location) {
			matched := false
			for _, line := range slices.Backward(l.Line) {
				at := Place{}
				if found := m.function(line.Function); found.file != "" && line.Line > 0 {
					at, matched = Place{File: found.file, Line: int(line.Line) + found.shift}, true
					c.byLine[at] = append(c.byLine[at], sighting{n, callerLine})
				}
				callerLine = at.Line
			}
			if !matched {
				c.addByAddress(m, n, l, uint64(min(depth, 1))) // a caller's address is after its call
			}
		}
	}
	for f, found := range m.found {
		if found.shift != 0 {
			c.moved = append(c.moved, shortName(f.Name))
		}
	}
	slices.Sort(c.moved)
	c.moved = slices.Compact(c.moved)
	return c
}

func (c *clock) addByAddress(m *matcher, sample int, l *profile.Location, back uint64) {
	ref, placed := m.edge(l, back)
	if len(l.Line) > 0 {
		f := l.Line[len(l.Line)-1].Function
		id, ok := m.byName[cmp.Or(f.SystemName, f.Name)]
		if placed = placed && ok && ref.Func == id; ok && !placed {
			c.byFunc[id] = append(c.byFunc[id], sample)
		}
	}
	if placed {
		c.byEdge[ref] = append(c.byEdge[ref], sample)
	}
}

// isForeign reports whether no sample was found in the program.
func (c *clock) isForeign() bool { return len(c.byLine)+len(c.byEdge)+len(c.byFunc) == 0 }

// share returns the part of the profile's time in which s was on the stack.
func (c *checker) share(s *scope) float64 {
	if share, ok := c.clock.shares[s]; ok {
		return share
	}
	var samples []int
	lines, callerLine := map[Place]bool{}, 0
	addCode := func(id cfg.FuncID, edges []int32, copy copyID) {
		samples = append(samples, c.clock.byFunc[id]...)
		for _, e := range edges {
			samples = append(samples, c.clock.byEdge[cfg.EdgeRef{Func: id, Edge: e}]...)
			for p := range pieces(&c.prog.Funcs[id].Edges[e]) {
				if frame := c.copies.frameIn(p.pos, copy); frame != nil {
					lines[Place{File: frame.File, Line: frame.Line}] = true
				}
			}
		}
	}
	switch h := c.home(s); {
	case s.heads != nil:
		for _, id := range c.groupOf[s.fn].funcs {
			addCode(id, c.main[id], 0)
		}
	case h.pos == nil:
		addCode(s.fn, s.edges, 0)
	default:
		addCode(s.fn, s.edges, c.copies.of(h.pos))
		if h.pos.Caller != nil {
			callerLine = h.pos.Caller.Line
		}
		if h.nodes != nil { // the statement's lines are surer than those of its code
			clear(lines)
			for line := h.nodes[0].From.Line; line <= h.nodes[0].To.Line; line++ {
				lines[Place{File: h.pos.File, Line: line}] = true
			}
		}
	}
	for at := range lines {
		for _, seen := range c.clock.byLine[at] {
			if callerLine == 0 || seen.callerLine == 0 || seen.callerLine == callerLine {
				samples = append(samples, seen.sample)
			}
		}
	}
	slices.Sort(samples)
	var time int64
	for _, n := range slices.Compact(samples) {
		time += max(c.clock.samples[n].Value[c.clock.value], 0)
	}
	c.clock.shares[s] = float64(time) / float64(c.clock.total)
	return c.clock.shares[s]
}

func (c *checker) isCold(s *scope) bool { return c.clock != nil && c.share(s) < c.opt.Cold }
