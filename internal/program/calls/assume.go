package calls

import (
	"fmt"
	"maps"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/program"
)

// maxListed is the number of places that one assumption names.
const maxListed = 20

// Record notes an indirect call, and lists it in the program. It adds no edges: [Linker.Call] does that.
func (l *Linker) Record(s Site) {
	l.sites = append(l.sites, s)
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

	var unresolved []string
	granted := map[string]bool{}
	total := 0
	for _, s := range l.sites {
		if !l.Reached(s.Func) {
			continue
		}
		if s.Assumes != "" {
			granted[s.Assumes] = true
		}
		if s.Tail {
			continue
		}
		total++
		if s.Basis == Taken {
			place := "" // past the limit, places are only counted
			if len(unresolved) < maxListed {
				place = l.describe(s)
			}
			unresolved = append(unresolved, place)
		}
	}
	if unresolved != nil {
		all = append(all, fmt.Sprintf(
			"Unresolved indirect calls (%d of %d) reach unknown code or any function whose address is taken; "+
				"-targets names their targets: %s.", len(unresolved), total, display.Some(unresolved, maxListed)))
	}
	return append(all, slices.Sorted(maps.Keys(granted))...)
}

// describe names a site as -targets takes it. An estimated address would mean nothing to the user.
func (l *Linker) describe(s Site) string {
	function := display.Demangle(l.prog.Funcs[s.Func].Name)
	if l.prog.Layout == cfg.Estimate && s.Pos != nil {
		return fmt.Sprintf("%s:%d in %s", display.BaseName(s.Pos.File), s.Pos.Line, function)
	}
	return fmt.Sprintf("%#x in %s", s.Addr, function)
}
