package calls

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/internal/program"
)

// Guesses holds the calls of a program whose targets are a wide guess (see [IsGuess]), and
// the inferred calls that close a large cycle. What is still true without their targets
// does not rest on a guess.
type Guesses struct {
	prog  *program.Program
	edges map[cfg.EdgeRef]*cfg.Site // those that lead to guessed targets
	// Keys names every indirect call that can run.
	Keys Keys
}

// FindGuesses returns the guesses among the calls of p that can run.
func FindGuesses(p *program.Program) *Guesses {
	sites := p.Sites()
	g := &Guesses{p, map[cfg.EdgeRef]*cfg.Site{}, NewKeys(p.CFG.Layout, sites)}
	for _, s := range sites {
		if IsGuess(s.Site) {
			g.add(s, sites)
		}
	}
	g.addClosers(sites)
	return g
}

// add counts a call, which is one of all, as a guess.
func (g *Guesses) add(s program.Site, all []program.Site) {
	for _, i := range g.edgesOf(s, all) {
		g.edges[cfg.EdgeRef{Func: s.Func, Edge: i}] = s.Site
	}
}

// edgesOf returns the edges by which a call, which is one of all, gets to its targets.
func (g *Guesses) edgesOf(s program.Site, all []program.Site) []int32 {
	p, f := g.prog, g.prog.Func(s.Func)
	if s.At != program.NoNode {
		return slices.DeleteFunc(slices.Clone(p.Out(s.Func, s.At)), func(i int32) bool {
			return f.Edges[i].Kind == cfg.Skip || program.IsUnwinding(&f.Edges[i])
		})
	}
	// A deferred call is made elsewhere in its function, by way of glue that no other call there uses.
	return slices.DeleteFunc(program.AllEdges(f), func(i int32) bool {
		e := &f.Edges[i]
		isAnothers := func(other program.Site) bool { return other.Func == s.Func && other.At == e.From }
		return e.Kind != cfg.Call || !p.Func(e.Callee).Synthetic || !p.IsTarget(s.Site, e) || slices.ContainsFunc(all, isAnothers)
	})
}

// Without returns the program in which a guessed call runs nothing, which is the program
// itself if it has no such call. The two have the same functions, edges, loops and
// accesses. If keepTargets is set, the targets become entries, so that they are still reached.
func (g *Guesses) Without(keepTargets bool) *program.Program {
	if len(g.edges) == 0 {
		return g.prog
	}
	p, out := g.prog, *g.prog.CFG
	out.Funcs, out.Entries, out.Sites = slices.Clone(out.Funcs), slices.Clone(out.Entries), nil
	for ref := range g.edges {
		if out.Funcs[ref.Func] == p.Func(ref.Func) {
			own := *p.Func(ref.Func)
			own.Edges = slices.Clone(own.Edges)
			out.Funcs[ref.Func] = &own
		}
		for _, step := range []cfg.EdgeRef{ref, p.EndOfUnknown(ref)} {
			was, e := p.CFG.Edge(step), out.Edge(step)
			if keepTargets && was.Kind == cfg.Call {
				out.Entries = append(out.Entries, was.Callee)
			}
			if e.Kind != cfg.Skip && !p.Passes(was) {
				e.To = out.Funcs[ref.Func].NewNode()
			}
			e.Kind = cfg.Skip
		}
	}
	slices.Sort(out.Entries)
	out.Entries = slices.Compact(out.Entries)
	return program.New(&out)
}

// Behind returns the guesses that some edges of a function make, or their callees, the
// nearest first. Of each callee, it follows the edges that edgesOf returns.
func (g *Guesses) Behind(id cfg.FuncID, edges []int32, edgesOf func(cfg.FuncID) []int32) []*cfg.Site {
	if len(g.edges) == 0 {
		return nil
	}
	const start = -1 // stands for the given edges, as their function may be a callee too
	var found []*cfg.Site
	digraph.Search([]cfg.FuncID{start}, func(fn cfg.FuncID, add func(cfg.FuncID)) {
		some := edges
		if fn == start {
			fn = id
		} else {
			some = edgesOf(fn)
		}
		for _, i := range some {
			ref := cfg.EdgeRef{Func: fn, Edge: i}
			switch s, e := g.edges[ref], g.prog.CFG.Edge(ref); {
			case s != nil && !slices.Contains(found, s):
				found = append(found, s)
			case s == nil && e.Kind == cfg.Call && !program.IsCallbackLoop(g.prog.Func(e.Callee)):
				add(e.Callee)
			}
		}
	})
	return found
}

// Keys tells how -targets can name each of some calls, and no other.
type Keys struct {
	onLine    map[string]map[uint64]bool
	estimated bool
}

// NewKeys returns the keys of the calls that can run in a program.
func NewKeys(layout cfg.Layout, sites []program.Site) Keys {
	k := Keys{map[string]map[uint64]bool{}, layout == cfg.Estimate}
	for _, s := range sites {
		line := Line(s.Site)
		if k.onLine[line] == nil {
			k.onLine[line] = map[uint64]bool{}
		}
		k.onLine[line][s.Addr] = true
	}
	return k
}

// Of names a call by its line, which survives a rebuild, unless the line has other calls too.
func (k Keys) Of(s *cfg.Site) string {
	line := Line(s)
	if line == "" || len(k.onLine[line]) > 1 && !k.estimated {
		return fmt.Sprintf("%#x", s.Addr)
	}
	return line
}

// Setting returns the flag that would settle a call, with the targets left to fill in.
func (k Keys) Setting(s *cfg.Site) string { return Flag("-targets", k.Of(s)+"=FUNCTION,...") }

var plainWord = regexp.MustCompile(`^[\w.,:=/+-]+$`)

// Flag returns a flag with its value, which is quoted if a shell would not take it as it is.
func Flag(name, value string) string {
	if plainWord.MatchString(value) {
		return name + " " + value
	}
	return name + " '" + strings.ReplaceAll(value, "'", `'\''`) + "'"
}
