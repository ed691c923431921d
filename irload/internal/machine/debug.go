package machine

import (
	"path/filepath"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/lines"
)

// A source is the debug information of one file.
type source struct {
	info  *debuginfo.Info
	lines *lines.DWARF // nil until it is needed
}

// findDebugInfo opens the files that hold the debug information. It comes before
// functions are looked for, since a stripped file's symbols may be there.
func (p *program) findDebugInfo() error {
	opt := debuginfo.Options{Dir: p.opt.Dir, Roots: p.opt.DebugDirs}
	if p.opt.Sysroot != "" {
		opt.Roots = append(slices.Clip(opt.Roots), filepath.Join(p.opt.Sysroot, "usr", "lib", "debug"))
	}
	p.sources = map[*image.Image]*source{}
	for _, file := range p.image.Files() {
		p.sources[file] = &source{info: debuginfo.Open(file, opt)}
	}
	p.debug = p.sources[p.image.Files()[0]].info
	p.image.GatherSymbols()
	return nil
}

// linesAt returns the source positions of the file that holds addr.
func (p *program) linesAt(addr uint64) *lines.DWARF {
	s := p.sources[p.image.FileAt(addr)]
	if s.lines == nil {
		s.lines = lines.NewDWARF(s.info)
	}
	return s.lines
}

// noteGaps records the debug information that could not be had, and warns of it.
func (g *builder) noteGaps() {
	for _, file := range g.image.Files() {
		dwarf := g.sources[file].lines
		if dwarf == nil {
			continue
		}
		// A distribution's library names a debug file that few have installed.
		gaps := slices.DeleteFunc(dwarf.Gaps(), func(gap cfg.Gap) bool { return gap.Stripped && file.IsLibrary() })
		g.prog.Gaps = append(g.prog.Gaps, gaps...)
		g.warnOfGaps(file.Name, gaps)
	}
}

func (g *builder) warnOfGaps(name string, gaps []cfg.Gap) {
	var reasons []string
	for _, gap := range gaps {
		// Folded functions are ordinary, and concern only the directives in them.
		if gap.Lines == nil && !slices.Contains(reasons, gap.Why) {
			reasons = append(reasons, gap.Why)
		}
	}
	switch len(reasons) {
	case 0:
	case 1:
		g.opt.Warnf("%s: some source positions are missing: %s", name, reasons[0])
	default:
		g.opt.Warnf("%s: some source positions are missing: %s; and %d more like that", name, reasons[0], len(reasons)-1)
	}
}
