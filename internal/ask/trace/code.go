package trace

import (
	"sort"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program"
)

// before returns the index of the last block that starts at or before addr, or
// -1 if there is none.
func (g *graph) before(addr uint64) int {
	return sort.Search(len(g.blocks), func(i int) bool { return g.blocks[i].addr > addr }) - 1
}

// covering returns a block that fetches addr, or nil. Functions can share code,
// so several may. A block that can be reached is then preferred.
func (g *graph) covering(addr uint64) *block {
	var found *block
	for i := g.before(addr); i >= 0 && g.furthest[i] >= addr; i-- {
		switch b := g.blocks[i]; {
		case b.last < addr:
		case !b.unreachable:
			return b
		case found == nil:
			found = b
		}
	}
	return found
}

// inCode reports whether addr lies in [cfg.Program.Code].
func (g *graph) inCode(addr uint64) bool {
	code := g.prog.CFG.Code
	i := sort.Search(len(code), func(i int) bool { return code[i].Addr > addr }) - 1
	return i >= 0 && addr-code[i].Addr < code[i].Size
}

// owns reports whether addr is the program's own code, rather than unknown code.
func (g *graph) owns(addr uint64) bool { return g.inCode(addr) || g.covering(addr) != nil }

// startsFunction reports whether some function starts by fetching addr.
func (g *graph) startsFunction(addr uint64) bool { return g.startingAt(addr) != nil }

// startingAt returns the functions that start by fetching addr.
func (g *graph) startingAt(addr uint64) []cfg.FuncID {
	var funcs []cfg.FuncID
	for _, b := range g.starts[addr] {
		if g.fan(b.next.fn.start()).fetches[addr] != nil {
			funcs = append(funcs, b.next.fn.id)
		}
	}
	return funcs
}

// indexLandings records the addresses at which an exception or a longjmp can
// come back to fn.
func (g *graph) indexLandings(fn *function) {
	for i := range fn.Edges {
		if e := &fn.Edges[i]; program.IsUnwinding(e) {
			for addr := range g.fan(point{fn, e.To}).fetches {
				g.landings[addr] = true
			}
		}
	}
}
