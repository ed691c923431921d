package gopkg

import (
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/golang/gobuild"
	"github.com/cachevet/cachevet/irload/internal/machine"
)

// inPackages returns a test for the symbols of pkgs.
func inPackages(pkgs []*gobuild.Package) func(symbol string) bool {
	prefixes := map[string]bool{}
	for _, p := range pkgs {
		prefixes[p.Prefix()] = true
	}
	return func(symbol string) bool { return prefixes[gobuild.PrefixOf(symbol)] }
}

// scopeOf returns the scope of all the code of pkgs. Their symbols do not cover
// that: C functions have no prefix, and in a user's own build, other packages'
// functions hold inlined copies and the closures that go with them.
func (r *reader) scopeOf(pkgs []*gobuild.Package) machine.Scope {
	own := inPackages(pkgs)
	scope := machine.Scope{Entry: own}
	withC := slices.DeleteFunc(slices.Clone(pkgs), func(p *gobuild.Package) bool { return p.CgoFiles == nil })
	if r.opt.Binary == "" && len(withC) == 0 {
		return scope
	}
	scope.Source = func(pos *cfg.Pos, inGo bool) bool {
		if inGo {
			return r.opt.Binary != "" && own(pos.Func)
		}
		return slices.ContainsFunc(withC, func(p *gobuild.Package) bool { return p.HasC(pos.File) })
	}
	return scope
}

// partOf describes the executable that links some libraries, whose main package only keeps their functions.
func partOf(libs []*gobuild.Package) *machine.GoPart {
	byPrefix := map[string]*gobuild.Package{}
	for _, p := range libs {
		byPrefix[p.Prefix()] = p
	}
	return &machine.GoPart{
		Own:    inPackages(libs),
		Public: func(symbol string) bool { return byPrefix[gobuild.PrefixOf(symbol)].IsPublic(symbol) },
		Unused: func(symbol string) bool { return gobuild.PrefixOf(symbol) == "main." },
	}
}

// madeFrom returns a test for the symbols that the compiler makes of some of p's
// declarations.
func madeFrom(p *gobuild.Package, decls []gobuild.Decl) func(symbol string) bool {
	return func(symbol string) bool {
		return slices.ContainsFunc(decls, func(d gobuild.Decl) bool {
			name := p.Prefix() + d.Name
			return strings.HasPrefix(symbol+".", name+".") || strings.HasPrefix(symbol, name+"-range")
		})
	}
}
