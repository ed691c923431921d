package calls

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/program"
)

// maxListed is the number of places that one assumption names.
const maxListed = 20

// Record notes an indirect call, and lists it in the program. It adds no edges: [Linker.Call] does that.
func (l *Linker) Record(s Site) {
	targets := s.Funcs
	if s.Any && targets == nil {
		targets = l.escaped
	} else if s.Any {
		targets = slices.Concat(targets, l.escaped)
	}
	l.prog.Sites = append(l.prog.Sites, cfg.Site{
		Func: s.Func, Addr: s.Addr, Pos: s.Pos, Tail: s.Tail,
		Targets: targets, Unknown: s.Any || s.Outside != nil, Basis: s.Basis.String(), Assumes: s.Assumes,
	})
}

// Assume notes that the graph of a function is true only if a sentence is.
func (l *Linker) Assume(in cfg.FuncID, sentence string) {
	funcs := l.assumed[sentence]
	if len(funcs) == 0 || funcs[len(funcs)-1] != in {
		l.assumed[sentence] = append(funcs, in)
	}
}

// Reached reports whether a path from an entry gets to a function. The graph must be finished.
func (l *Linker) Reached(id cfg.FuncID) bool {
	if l.finished == nil {
		l.finished = program.New(l.prog)
	}
	return l.finished.Reached(id)
}

// Assumptions returns what the reached functions of the finished graph rely on: the sentences given to
// [Linker.Assume], the calls that are not resolved, and what the targets of the others take for granted.
func (l *Linker) Assumptions() []string {
	var all []string
	for _, sentence := range slices.Sorted(maps.Keys(l.assumed)) {
		if slices.ContainsFunc(l.assumed[sentence], l.Reached) {
			all = append(all, sentence)
		}
	}

	var sites []*cfg.Site
	for i := range l.prog.Sites {
		if l.Reached(l.prog.Sites[i].Func) {
			sites = append(sites, &l.prog.Sites[i])
		}
	}
	return append(all, siteAssumptions(l.prog, sites)...)
}

// unresolvedCalls starts the assumption about the calls for which there is no evidence.
const unresolvedCalls = "Unresolved indirect calls ("

// siteAssumptions names the calls that are not resolved, and says what the targets of the others take for granted.
func siteAssumptions(g *cfg.Program, sites []*cfg.Site) []string {
	granted := map[string]bool{}
	for _, s := range sites {
		if s.Assumes != "" {
			granted[s.Assumes] = true
		}
	}
	return append(unresolved(g, sites), slices.Sorted(maps.Keys(granted))...)
}

// unresolved returns the assumption about those of the calls that are not resolved, if there are any.
func unresolved(g *cfg.Program, sites []*cfg.Site) []string {
	var places []string
	total := 0
	for _, s := range sites {
		if s.Tail {
			continue
		}
		total++
		if s.Basis == Taken.String() || s.Unknown && (s.Basis == Flow.String() || s.Basis == Types.String()) {
			place := "" // past the limit, places are only counted
			if len(places) < maxListed {
				place = describe(g, s)
			}
			places = append(places, place)
		}
	}
	if places == nil {
		return nil
	}
	return []string{fmt.Sprintf(unresolvedCalls+"%d of %d) reach unknown code or any function whose address is taken; "+
		"-targets names their targets: %s.", len(places), total, display.Some(places, maxListed))}
}

// Restate renews the assumption about unresolved calls, after some have been given other targets.
func Restate(p *program.Program) {
	var sites []*cfg.Site
	for _, s := range p.Sites() {
		sites = append(sites, s.Site)
	}
	isStale := func(sentence string) bool { return strings.HasPrefix(sentence, unresolvedCalls) }
	p.CFG.Assumptions = append(slices.DeleteFunc(p.CFG.Assumptions, isStale), unresolved(p.CFG, sites)...)
}

// describe names a site as -targets takes it. An estimated address would mean nothing to the user.
func describe(g *cfg.Program, s *cfg.Site) string {
	function := display.Demangle(g.Funcs[s.Func].Name)
	if g.Layout == cfg.Estimate && s.Pos != nil {
		return fmt.Sprintf("%s:%d in %s", display.BaseName(s.Pos.File), s.Pos.Line, function)
	}
	return fmt.Sprintf("%#x in %s", s.Addr, function)
}
