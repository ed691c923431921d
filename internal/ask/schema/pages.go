package schema

import (
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
)

// pageSize is the smallest page that the systems of the supported instruction
// sets commonly use.
const pageSize = 4096

// PageAssumptions returns the assumption about pages that a result for p needs
// in a cache with that many sets and bytes in a line, or nothing.
//
// Mapping a page keeps the low bits of an address. If one way is no larger than a
// page, those bits choose the set, and the file's addresses are as good as
// physical ones. A program of named blocks has no addresses to map.
func PageAssumptions(p *cfg.Program, sets, line int) []string {
	addressed := func(e cfg.Edge) bool { return e.Kind == cfg.Fetch && e.Name == "" }
	if int64(sets)*int64(line) <= pageSize ||
		!slices.ContainsFunc(p.Funcs, func(f *cfg.Func) bool { return slices.ContainsFunc(f.Edges, addressed) }) {
		return nil
	}
	return []string{pageAssumption(sets, line)}
}

func pageAssumption(sets, line int) string {
	way := display.Bytes(int64(sets) * int64(line))
	return fmt.Sprintf("One way of the cache (%s) is larger than a page of %s. If the cache is indexed by physical "+
		"address, the code is mapped so that its addresses keep their offsets within %s.",
		way, display.Bytes(pageSize), way)
}

// PageCaveats returns the assumption about pages if h lists it. The outputs that
// leave the assumptions out still give this one, since an ordinary operating
// system breaks it.
func (h Header) PageCaveats() []string {
	if text := pageAssumption(h.Cache.Sets, h.Cache.Line); slices.Contains(h.Assumptions, text) {
		return []string{text}
	}
	return nil
}
