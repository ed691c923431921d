package analyzer

import (
	"context"
	"go/token"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// declare applies the user's declarations to the package's graph. They are written for
// all packages at once, so one that matches nothing here is an error only if it can
// match nothing elsewhere either.
func (u *unit) declare(ctx context.Context, p *cfg.Program) error {
	if len(p.Funcs) == 0 {
		return nil
	}
	effects, err := u.settings.Declare(ctx, p)
	if err != nil {
		return err
	}
	for _, m := range effects.Unmatched {
		if u.isMisspelt(m.Name) {
			return m
		}
	}
	return nil
}

// isMisspelt reports whether a name claims to be declared in this package or in one that
// it imports, and is not. Only the exported names of an import are known.
func (u *unit) isMisspelt(name string) bool {
	for _, pkg := range append(slices.Clip(u.Pkg.Imports()), u.Pkg) {
		rest, ok := strings.CutPrefix(name, pkg.Path()+".")
		if !ok || strings.Contains(rest, "/") {
			continue
		}
		first := strings.TrimLeft(rest, "(*")
		if end := strings.IndexAny(first, ".)["); end >= 0 {
			first = first[:end]
		}
		if first != "init" && (pkg == u.Pkg || token.IsExported(first)) && pkg.Scope().Lookup(first) == nil {
			return true
		}
	}
	return false
}
