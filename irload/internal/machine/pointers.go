package machine

// This file finds the functions whose addresses are taken, which are all that an
// unresolved call or unknown code can reach. Missing one makes live code
// "unreachable", while one too many costs only precision.

import (
	"cmp"
	"debug/elf"
	"maps"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A taking is one place at which the address of code is taken.
type taking struct {
	pointer uint64 // a code pointer
	by      taker
	fn      *function // for byCode
	// at is the address of the data, for byWord and byOffset, and of the code whose
	// frame is unwound, for byUnwinder.
	at uint64
	// assembled says that fn may have the pieces of the address only by chance.
	assembled bool
}

// A taker is a way in which an address is taken.
type taker uint8

const (
	byCode     taker = iota // a function computes it, or loads it from a constant
	byWord                  // a word of data holds it
	byOffset                // data holds its distance from something, or a part of it
	byUnwinder              // it is a personality routine
	byLoader                // the loader calls it, or hands it to a library
	byChoice                // the run time calls it of its own accord, as it does an IFUNC's resolver
)

// pointerFinder is the part of a program that says which addresses are taken.
type pointerFinder struct {
	// takings holds every place that takes the address of code.
	takings map[taking]bool
	// taken holds their code pointers. It is false for those that only data or the
	// start-up code holds.
	taken      map[uint64]bool
	pointers   []uint64 // the code pointers in words of data, ascending
	startTakes []uint64 // the numbers in the start-up code

	doubtful map[taking]bool  // see takeIfFunction
	walked   map[offsets]bool // see walkOffsets
	// frameStarts holds the addresses at which unwind tables name their functions,
	// which takes no address.
	frameStarts map[uint64]bool
}

func newPointerFinder() pointerFinder {
	return pointerFinder{
		takings: map[taking]bool{}, taken: map[uint64]bool{}, doubtful: map[taking]bool{},
		walked: map[offsets]bool{}, frameStarts: map[uint64]bool{},
	}
}

// take records a taking, if its number points to code.
func (p *program) take(t taking) {
	if p.image.Code(p.pointAt(t.pointer).addr) == nil {
		return
	}
	p.takings[t] = true
	computed := t.by == byChoice || t.by == byCode && !p.isStart(t.fn)
	p.taken[t.pointer] = p.taken[t.pointer] || computed
}

func (p *program) isStart(f *function) bool { return f.addr == p.pointAt(p.image.Entry).addr }

// takeIfFunction records a number that may well point to code by chance, so that it
// counts only if a function starts there. Where no symbol or unwind table can tell,
// settleDoubts decides later. It reports whether the number may count.
func (p *program) takeIfFunction(t taking) bool {
	at := p.pointAt(t.pointer)
	if p.image.Code(at.addr) == nil || at.addr%p.image.Arch.Align != 0 {
		return false
	}
	f := p.funcs[at.addr]
	switch {
	case f != nil && (f.part || f.golang != nil || f.mode != at.mode && f.names != nil):
		return false
	case f != nil && f.mode == at.mode, p.startsStub(at):
		p.take(t)
		return true
	}
	if r := p.regionAt(at.addr); r != nil && r.sized || p.inPLT(at.addr) || p.image.MarkAt(at.addr).Data {
		return false
	}
	if p.inLibrary(at.addr) && p.needsFrame(at) {
		return false
	}
	p.doubtful[t] = true
	return true
}

// settleDoubts takes the doubtful numbers at which decoding has found a function,
// or which lead to code that nothing else explains. It reports whether there were any.
func (p *program) settleDoubts() (found bool) {
	var pointers []uint64
	for t := range p.doubtful {
		pointers = append(pointers, t.pointer)
	}
	if pointers == nil {
		return false
	}
	covers := p.coversOf(pointers)
	for t := range p.doubtful {
		at := p.pointAt(t.pointer)
		f := p.funcs[at.addr]
		if f != nil && f.point == at || f == nil && covers[at.addr] == uncovered && p.looksLikeCode(at) && !p.padsFunction(at) {
			p.take(t)
			delete(p.doubtful, t)
			found = true
		}
	}
	return found
}

// padsFunction reports whether a point lies in the padding before a function.
func (p *program) padsFunction(at point) bool {
	from := at.addr
	i, _ := slices.BinarySearchFunc(p.regions, at.addr, func(r *function, addr uint64) int { return cmp.Compare(r.addr, addr) })
	if i > 0 && p.regions[i-1].sized && p.regions[i-1].end <= at.addr && i < len(p.regions) {
		at = point{p.regions[i-1].end, p.regions[i-1].mode} // the point may be within an instruction
	}
	var in isa.Inst
	for p.decodeAt(&in, at) == nil && in.Padding {
		if at = at.after(&in); p.funcs[at.addr] != nil && at.addr > from {
			return true
		}
	}
	return false
}

// takeHeld records the addresses that the function takes.
func (d *decoder) takeHeld() {
	f := d.fn
	for _, c := range d.held {
		t := taking{pointer: c, by: byCode, fn: f}
		switch at := d.pointAt(c); {
		case !d.image.Near(c): // a small number, in firmware that starts near 0
			d.takeIfFunction(t)
		case !d.blind() || at.mode != 0 || f.mode == 0 && !d.literals[c] || d.funcs[at.addr] != nil:
			d.take(t) // in Thumb code, an even address is that of a table
		}
	}
	if d.isStart(f) {
		d.startTakes = d.held
	}
	if f.golang != nil {
		return
	}
	assembled := d.values.Assembled()
	for _, c := range assembled {
		d.takeIfFunction(taking{pointer: c, by: byCode, fn: f, assembled: true})
	}
	for _, c := range append(assembled, d.held...) {
		d.walkFromBase(c, 0)
	}
	d.values.EachOffsets(d.walkUsedOffsets)
}

// findPointers finds the code pointers in data, literal pools included, and
// those that the loader calls.
func (p *program) findPointers() {
	m := p.image
	for _, s := range m.All() {
		if !s.Tables && (m.FileAt(s.Addr).Type == elf.ET_EXEC || s.Relocated()) {
			p.findWords(s)
		}
	}
	p.pointers = slices.Sorted(maps.Keys(p.taken))
	p.findOffsets()
	for _, tag := range []elf.DynTag{elf.DT_INIT, elf.DT_FINI} {
		for _, file := range m.Files() {
			if v, ok := file.DynamicTag(tag); ok {
				p.take(taking{pointer: v + file.Bias(), by: byLoader})
			}
		}
	}
	for _, e := range m.Externs() {
		if e.Chosen {
			p.choosers[p.pointAt(e.Local).addr] = true
			p.take(taking{pointer: e.Local, by: byChoice})
		}
	}
	for _, stub := range m.StandIns {
		p.take(taking{pointer: stub, by: byLoader})
	}
	for _, s := range m.Symbols {
		if s.Exported && (m.Executable || p.inLibrary(s.Value)) { // for unknown code to call
			p.take(taking{pointer: s.Value, by: byLoader})
		}
	}
	if p.golang != nil {
		p.findGoMethods()
	}
}

// findWords takes the words of a section that point to code, and follows those that
// point to a table of offsets, as an object does to its vtable.
func (p *program) findWords(s *image.Section) {
	m, w := p.image, p.image.WordSize
	// Among blind code, a word may as well be an offset or an instruction. A literal
	// is found when it is loaded, and a table when it is used. But where a linker
	// script has put all constants there, words that look like Thumb pointers count.
	onlyThumb := s.Code && p.blindAt(s.Addr) && s.Name == ".text"
	if onlyThumb && m.FileAt(s.Addr).Sections(".rodata") != nil {
		return
	}
	all := m.All()
	low, high := all[0].Addr, all[len(all)-1].End()
	for i := 0; i+w <= len(s.Data); i++ {
		at := s.Addr + uint64(i)
		aligned := at&uint64(w-1) == 0
		if !aligned && (s.Code || p.golang != nil && !p.inLibrary(at)) {
			continue
		}
		t := taking{pointer: image.Uint(s.Data[i:i+w], m.Order), by: byWord, at: at}
		switch {
		case t.pointer-low >= high-low:
		case onlyThumb:
			if p.pointAt(t.pointer).mode != 0 {
				p.takeIfFunction(t)
			}
		case aligned:
			p.take(t)
			p.walkFromBase(t.pointer, 0)
		case p.funcs[p.pointAt(t.pointer).addr] != nil:
			p.take(t) // a packed structure may hold a function's address, but no label's
		}
	}
}
