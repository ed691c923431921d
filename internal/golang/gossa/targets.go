package gossa

import (
	"strings"

	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/internal/program/calls"
)

// findTarget returns the function that -targets names. Under go vet, other packages have no bodies, so a name from
// one of them gives neither a function nor an error.
func (r *resolver) findTarget(name string) ([]*ssa.Function, error) {
	found, err := calls.Lookup(name, func(yield func(string, *ssa.Function) bool) {
		for fn := range r.flow.scanned {
			fn = implementation(fn)
			if fn.Syntax() != nil && !yield(r.name(fn), fn) {
				return
			}
		}
	})
	if r.whole {
		return found, err
	}
	for pkg := range r.ownPkgs {
		if strings.HasPrefix(name, r.prefix(pkg)+".") {
			return found, err
		}
	}
	return found, nil
}
