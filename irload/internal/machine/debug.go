package machine

import (
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
)

// findDebugInfo opens the files that hold the debug information. It comes before
// functions are looked for, since a stripped file's symbols may be there.
func (p *program) findDebugInfo() error {
	p.debug = debuginfo.Open(p.image, debuginfo.Options{Dir: p.opt.Dir, Roots: p.opt.DebugDirs})
	return nil
}

// noteGaps records the debug information that could not be had, and warns of it.
func (g *builder) noteGaps() {
	if g.dwarf == nil {
		return
	}
	g.prog.Gaps = g.dwarf.Gaps()
	var reasons []string
	for _, gap := range g.prog.Gaps {
		// Folded functions are ordinary, and concern only the directives in them.
		if gap.Lines == nil && !slices.Contains(reasons, gap.Why) {
			reasons = append(reasons, gap.Why)
		}
	}
	switch len(reasons) {
	case 0:
	case 1:
		g.opt.Warnf("%s: some source positions are missing: %s", g.image.Name, reasons[0])
	default:
		g.opt.Warnf("%s: some source positions are missing: %s; and %d more like that", g.image.Name, reasons[0], len(reasons)-1)
	}
}
