package llvm

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/suggest"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

// namedTargets holds the targets that the user gave for indirect calls.
type namedTargets []*site

// A site is some indirect calls: by address, by FILE:LINE, or by function.
type site struct {
	key     string
	targets []*global
	used    bool
}

func (g *global) answersTo(name string) bool {
	plain, _, _ := strings.Cut(display.Demangle(g.name()), "(")
	return name == g.name() || name == plain || name == display.Demangle(g.name()) || slices.Contains(g.aliases, name)
}

func resolveTargets(p *program, given map[string][]string) (namedTargets, error) {
	var sites namedTargets
	for _, key := range slices.Sorted(maps.Keys(given)) {
		s := &site{key: key}
		for _, name := range given[key] {
			before := len(s.targets)
			var known []string
			for _, g := range p.globals {
				if g.Kind != ir.Function {
					continue
				}
				if known = append(known, g.name()); g.answersTo(name) {
					s.targets = append(s.targets, g)
				}
			}
			if len(s.targets) == before {
				return nil, fmt.Errorf("-targets %s: the input has no function %q%s", key, name, suggest.Hint(name, known))
			}
		}
		sites = append(sites, s)
	}
	return sites, nil
}

func (n namedTargets) functions() []*global {
	var all []*global
	for _, s := range n {
		all = append(all, s.targets...)
	}
	return all
}

// at returns the targets of the call in g at addr and pos, or nil. An address
// beats a line, and a line beats a function.
func (n namedTargets) at(g *global, addr uint64, pos *cfg.Pos) []*global {
	var best []*global
	bestRank := 0
	for _, s := range n {
		rank := s.rank(g, addr, pos)
		if s.used = s.used || rank > 0; rank > bestRank {
			best, bestRank = s.targets, rank
		}
	}
	return best
}

func (s *site) rank(g *global, addr uint64, pos *cfg.Pos) int {
	if at, err := strconv.ParseUint(s.key, 0, 64); err == nil && at == addr {
		return 3
	}
	for ; pos != nil; pos = pos.Caller {
		if strings.HasSuffix("/"+filepath.ToSlash(pos.String()), "/"+strings.TrimLeft(filepath.ToSlash(filepath.Clean(s.key)), "/")) {
			return 2
		}
	}
	if g.answersTo(s.key) {
		return 1
	}
	return 0
}

func (n namedTargets) checkUsed() error {
	for _, s := range n {
		if !s.used {
			return fmt.Errorf("-targets %s: there is no indirect call at that address or line, or in a function of that name", s.key)
		}
	}
	return nil
}

func (n namedTargets) assumptions() []string {
	var all []string
	for _, s := range n {
		var names []string
		for _, g := range s.targets {
			names = append(names, g.name())
		}
		all = append(all, fmt.Sprintf("Indirect calls at %s go only to %s, as -targets says.", s.key, strings.Join(names, ", ")))
	}
	return all
}
