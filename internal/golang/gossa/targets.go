package gossa

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/internal/base/suggest"
)

// A rule is the user's word on where the dynamic calls at a site go.
type rule struct {
	site    string
	names   []string
	targets []*ssa.Function
	used    bool
}

func (r *rule) String() string {
	return fmt.Sprintf("Dynamic calls at %s reach only %s, as -targets says.", r.site, strings.Join(r.names, ", "))
}

// nameTargets finds the functions that the user named. One of a package that
// has no bodies here is unknown code; any other unknown name is an error.
func (r *resolver) nameTargets(targets map[string][]string) error {
	if len(targets) == 0 {
		return nil
	}
	byName := map[string]*ssa.Function{}
	for fn := range r.flow.scanned {
		if fn = implementation(fn); fn.Syntax() != nil {
			byName[r.name(fn)] = fn
		}
	}
	for _, site := range slices.Sorted(maps.Keys(targets)) {
		rule := &rule{site: site, names: targets[site]}
		for _, name := range rule.names {
			if fn := byName[name]; fn != nil {
				rule.targets = append(rule.targets, fn)
			} else if r.whole || r.ownsSymbol(name) {
				return fmt.Errorf("-targets %s: there is no function %s%s", site, name, suggest.Hint(name, slices.Sorted(maps.Keys(byName))))
			}
		}
		if len(rule.targets) == len(rule.names) {
			r.rules = append(r.rules, rule)
		}
	}
	return nil
}

func (r *resolver) ownsSymbol(name string) bool {
	for pkg := range r.ownPkgs {
		if strings.HasPrefix(name, r.prefix(pkg)+".") {
			return true
		}
	}
	return false
}

// namedTargets returns the targets that the user gave for a call, or nil.
func (r *resolver) namedTargets(site ssa.CallInstruction) (targets []*ssa.Function) {
	for _, rule := range r.rules {
		pos := r.prog.Fset.Position(site.Pos())
		line := fmt.Sprintf("/%s:%d", filepath.ToSlash(pos.Filename), pos.Line)
		if rule.site == r.name(site.Parent()) || strings.HasSuffix(line, "/"+filepath.ToSlash(filepath.Clean(rule.site))) {
			rule.used = true
			targets = append(targets, rule.targets...)
		}
	}
	return targets
}
