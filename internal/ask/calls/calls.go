// Package calls answers "cachevet calls": where each indirect call goes, on what
// evidence, and which calls cost the analysis the most precision.
//
// The cost of a call is a rule of thumb that needs no cache model. A call with
// several targets leaves in doubt the lines that they can fetch, up to a whole
// cache, and unknown code always does so for a whole cache. The doubt counts once,
// and once more for each loop during which the call can run. So a call in the
// innermost of three loops, whose targets fetch 20 lines, costs 80.
//
// Loops are counted along the calls that are no guesses. Otherwise one guess would put
// every call into every loop, and the order would say nothing.
package calls

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/program"
	evidence "github.com/cachevet/cachevet/internal/program/calls"
)

// A Document is the JSON output of "cachevet calls".
type Document struct {
	schema.Header
	Kind string `json:"kind"`
	// Unknown has the most costly first.
	Unknown []UnknownCode `json:"unknown_code"`
	// Calls is in the order of addresses.
	Calls []Call `json:"calls"`
}

// A Call is one indirect call or tail call that can run.
type Call struct {
	Addr     string `json:"addr"`
	Function string `json:"function"`
	File     string `json:"file"`
	Line     int    `json:"line"`
	// Targets is sorted, and calls may share it.
	Targets []string `json:"targets"`
	Unknown bool     `json:"unknown"`
	Basis   string   `json:"basis"`
	Tail    bool     `json:"tail,omitempty"`
	// Loops is the number of loops during which the call can run.
	Loops int `json:"loops"`
	// Lines is the number of cache lines that its targets and their callees can fetch.
	Lines int `json:"lines"`
	// Cost is 0 for a call that no setting would make more precise.
	Cost int `json:"cost"`
	// Setting is the flag that would settle a call that has a cost.
	Setting string `json:"setting,omitempty"`

	site *cfg.Site
	// remote is set if only guessed calls lead to it.
	remote bool
}

// List returns the indirect calls of a subject.
func List(s *ask.Subject) *Document {
	p, cache := s.Program, s.Caches[0].Config
	doc := &Document{Header: schema.NewHeader(p.CFG, cache), Kind: "calls", Calls: []Call{}}
	sure, capacity := s.WithoutGuesses(false).Program.WithoutUnknown(), cache.Ways*cache.Sets
	sites, names, loops := p.Sites(), namer{p.CFG, map[list][]string{}}, countLoops(sure)
	doc.Unknown = listUnknown(p, loops, capacity)
	slices.SortStableFunc(sites, func(a, b program.Site) int { return cmp.Compare(a.Addr, b.Addr) })
	for _, site := range sites {
		f := p.Func(site.Func)
		c := Call{
			Addr: fmt.Sprintf("%#x", site.Addr), Function: f.Name, Tail: site.Tail,
			Targets: names.of(site.Targets), Unknown: site.Unknown, Basis: site.Basis,
			Loops: loops.around(cfg.EdgeRef{Func: site.Func, Edge: site.Edge}), site: site.Site,
			remote: !sure.Reached(site.Func),
		}
		if site.Pos != nil {
			c.File, c.Line = site.Pos.File, site.Pos.Line
		}
		c.Lines = countLines(p, s.Footprints(), site)
		c.Cost = (1 + c.Loops) * c.doubt(capacity, isHarmless(p, site))
		if c.Cost > 0 {
			c.Setting = s.Guesses().Keys.Setting(site.Site)
		}
		if n := len(doc.Calls); n > 0 && doc.Calls[n-1].isCopy(&c) {
			doc.Calls[n-1].merge(&c)
		} else {
			doc.Calls = append(doc.Calls, c)
		}
	}
	return doc
}

// doubt returns the number of lines that the call leaves in doubt, in a cache of so many.
func (c *Call) doubt(capacity int, harmless bool) int {
	switch {
	case c.Basis != evidence.Flow.String() && c.Basis != evidence.Types.String() && c.Basis != evidence.Taken.String():
		return 0
	case c.Unknown && !harmless:
		return capacity
	case len(c.Targets) > 1:
		return min(max(c.Lines, 1), capacity)
	}
	return 0
}

// isCopy reports whether two calls are one instruction, which functions that share
// code each have. Calls in the executables of several Go commands may merely have
// one address.
func (c *Call) isCopy(other *Call) bool {
	return c.Addr == other.Addr && c.File == other.File && c.Line == other.Line
}

func (c *Call) merge(other *Call) {
	if other.Cost > c.Cost {
		c.Basis, c.site, c.Setting = other.Basis, other.site, other.Setting
	}
	c.Targets = slices.Compact(slices.Sorted(slices.Values(slices.Concat(c.Targets, other.Targets))))
	if c.Targets == nil {
		c.Targets = []string{}
	}
	c.Unknown, c.remote = c.Unknown || other.Unknown, c.remote && other.remote
	c.Loops, c.Lines, c.Cost = max(c.Loops, other.Loops), max(c.Lines, other.Lines), max(c.Cost, other.Cost)
}

// A list identifies a slice of functions.
type list struct {
	first *cfg.FuncID
	len   int
}

// A namer sorts the names of each list of targets once, as thousands of calls may share one.
type namer struct {
	prog  *cfg.Program
	known map[list][]string
}

func (n namer) of(funcs []cfg.FuncID) []string {
	if len(funcs) == 0 {
		return []string{}
	}
	key := list{&funcs[0], len(funcs)}
	if n.known[key] == nil {
		var names []string
		for _, id := range slices.Compact(slices.Sorted(slices.Values(funcs))) {
			names = append(names, n.prog.Funcs[id].Name)
		}
		slices.Sort(names)
		n.known[key] = names
	}
	return n.known[key]
}
