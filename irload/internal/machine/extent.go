package machine

import (
	"cmp"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// extent returns the code that the graph answers for, as [cfg.Program.Code]. It
// is found without regard to what was decoded, so that a recorded run can show
// up code which decoding missed.
func (g *builder) extent() []cfg.Range {
	code := subtract(g.ownCode(), g.unknownCode())
	for i := range code {
		code[i].Addr -= g.image.Shift
	}
	return code
}

// ownCode returns the executable sections, but of an input with a scope only the functions
// in that. It leaves out the PLT, whose stubs are a way into unknown code.
func (g *builder) ownCode() []cfg.Range {
	var code []cfg.Range
	if g.scope.Entry != nil {
		for _, f := range g.all {
			if f.sized && !g.inPLT(f.addr) {
				code = append(code, cfg.Range{Addr: f.addr, Size: f.end - f.addr})
			}
		}
	}
	for _, s := range g.image.All() {
		// No stub starts at a section's last byte, so this asks about the section.
		if size := uint64(len(s.Data)); s.Code && g.followsPointers(s.Addr) && !g.inPLT(s.Addr+size-1) {
			code = append(code, cfg.Range{Addr: s.Addr, Size: size})
		}
	}
	return code
}

// unknownCode returns the bytes of the file that the graph treats as unknown
// code: instructions that cannot be decoded, and the glue that leads from an
// unbound slot to the dynamic linker, which PowerPC has among the other code.
func (g *builder) unknownCode() []cfg.Range {
	var unknown []cfg.Range
	for _, f := range g.all {
		for _, b := range f.blocks {
			if b.size == 0 {
				unknown = append(unknown, cfg.Range{Addr: b.addr, Size: 1})
			}
		}
	}
	return append(unknown, g.lazyCode()...)
}

// lazyCode returns the instructions that lead from the PLT to the dynamic linker
// while an import is not yet bound. They count as part of that unknown code.
func (p *program) lazyCode() (code []cfg.Range) {
	seen := map[uint64]bool{}
	var in isa.Inst
	for _, pointer := range p.image.LazyTargets() {
		at := p.pointAt(pointer)
		for !seen[at.addr] && p.decodeAt(&in, at) == nil {
			seen[at.addr] = true
			code = append(code, cfg.Range{Addr: at.addr, Size: uint64(in.Len)})
			switch in.Flow {
			case isa.Next:
				at = at.after(&in)
			case isa.Jump:
				at = point{in.Target, in.TargetMode}
			}
		}
	}
	return code
}

// subtract returns the bytes of ranges that are in none of holes, as ascending
// ranges that do not overlap. It sorts both of its arguments.
func subtract(ranges, holes []cfg.Range) []cfg.Range {
	byStart := func(a, b cfg.Range) int { return cmp.Compare(a.Addr, b.Addr) }
	slices.SortFunc(ranges, byStart)
	slices.SortFunc(holes, byStart)
	var left []cfg.Range
	at := uint64(0) // everything below has been dealt with
	keepUpTo := func(end uint64) {
		if at < end {
			left = append(left, cfg.Range{Addr: at, Size: end - at})
			at = end
		}
	}
	for _, r := range ranges {
		at = max(at, r.Addr)
		end := r.Addr + r.Size
		for len(holes) > 0 && holes[0].Addr < end {
			keepUpTo(holes[0].Addr)
			at = max(at, holes[0].Addr+holes[0].Size)
			holes = holes[1:]
		}
		keepUpTo(end)
	}
	return left
}
