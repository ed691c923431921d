package machine

import (
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// widenScope makes entries of the functions that have code from the scope's
// source. Their closures, which Go's compiler names by a suffix, go with them.
func (p *program) widenScope() error {
	if p.scope.Source == nil {
		return nil
	}
	named, added := p.scope.Entry, map[string]bool{}
	for _, f := range p.regions {
		if f.names == nil || p.inLibrary(f.addr) || slices.ContainsFunc(f.names, named) || !p.hasSource(f) {
			continue
		}
		name, _, _ := strings.Cut(f.names[0], ".cold")
		added[name] = true
	}
	p.scope.Entry = func(name string) bool {
		for whole := name; len(added) > 0; {
			if added[whole] {
				return true
			}
			suffix := strings.LastIndexAny(whole, ".-")
			if suffix < 0 || !strings.Contains(whole[:suffix], ".") {
				break // what is left would be the name of a Go package
			}
			whole = whole[:suffix]
		}
		return named(name)
	}
	return p.ctx.Err()
}

// hasSource reports whether f has code from a position that the scope accepts.
func (p *program) hasSource(f *function) bool {
	table, _ := p.positions(f, f.addr)
	whole := cfg.Edge{Size: uint32(max(f.end-f.addr, 1))}
	table.Describe(&whole, f.addr)
	for _, span := range append(whole.Spans, cfg.Span{Pos: whole.Pos}) {
		for pos := span.Pos; pos != nil; pos = pos.Caller {
			if p.scope.Source(pos, f.golang != nil) {
				return true
			}
		}
	}
	return false
}
