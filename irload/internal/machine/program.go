package machine

import (
	"context"
	"debug/elf"
	"maps"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
	"github.com/cachevet/cachevet/irload/internal/machine/gotab"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/machine/lines"
	"github.com/cachevet/cachevet/irload/internal/machine/unwind"
	"github.com/cachevet/cachevet/irload/internal/machine/value"
)

// A program is what is known of an image's code. Its addresses are the image's.
type program struct {
	ctx   context.Context
	image *image.Image
	opt   front.Options
	scope Scope

	funcs map[uint64]*function
	// regions holds the functions and parts that divide the code, by address.
	regions  []*function
	parts    map[string][]*function // by the name of their function
	pads     []unwind.Site          // by address
	stubs    map[uint64]uint64      // see isa.Arch.Stubs
	choosers map[uint64]bool        // the functions that return the one to call
	pointers []uint64               // the code pointers in data, ascending
	// taken holds the code pointers in code and data. It is false for those
	// that only data or the start-up code holds.
	taken      map[uint64]bool
	startTakes []uint64 // the numbers in the start-up code
	named      calls.Rules[callee]
	// surveying is set while a stripped file is decoded to find its functions, and
	// settled once they bound each other.
	surveying, settled bool
	stale              bool // a function has got gotos, which its body may lack

	golang *gotab.Table
	debug  *debuginfo.Info
	dwarf  *lines.DWARF // nil until it is needed

	values *value.Analysis
	spare  []*decoder
}

// A point is an address in code, with the mode in which it is decoded.
type point struct {
	addr uint64
	mode isa.Mode
}

// A function is a function, or a part of one.
type function struct {
	point
	end     uint64
	sized   bool // else end is merely where something else starts
	part    bool // it is decoded with the functions that jump to it
	guessed bool // only a pointer leads to it, so it may be a label of the one before
	names   []string
	name    string
	visible bool
	golang  *gotab.Func
	gotos   []point // its labels that nested functions go to

	body
	id cfg.FuncID
}

func (p *program) pointAt(pointer uint64) point {
	addr, mode := p.image.Pointer(pointer)
	return point{addr, mode}
}

// decodeAll decodes the functions in scope, and those that they lead to.
func (p *program) decodeAll() error {
	p.values = value.New(p.image)
	p.surveying = p.scope.Entry == nil && p.image.Stripped && p.golang == nil
	p.decodeKnown()
	if p.surveying && p.settleRegions() {
		p.decodeKnown()
	}
	if p.stale {
		p.forgetBodies()
		p.decodeKnown()
	}
	if p.ctx.Err() == nil && p.scope.Entry != nil && len(p.decoded()) == 0 {
		return ErrNoFunctions
	}
	return p.ctx.Err()
}

func (p *program) decodeKnown() {
	for _, f := range slices.Clone(p.regions) {
		if !f.part && (p.scope.Entry == nil || slices.ContainsFunc(f.names, p.scope.Entry)) {
			p.decode(f)
		}
	}
	p.decodeGoExit()
	for p.scope.Entry == nil && p.decodePointedTo() {
	}
}

// decodePointedTo makes functions of the pointers to code that no known function
// covers, and reports whether there were any.
func (p *program) decodePointedTo() (found bool) {
	var covers map[uint64]cover
	for _, pointer := range slices.Sorted(maps.Keys(p.taken)) {
		at := p.pointAt(pointer)
		if p.funcs[at.addr] != nil && p.funcs[at.addr].started || p.image.MarkAt(at.addr).Data {
			continue
		}
		r := p.regionAt(at.addr)
		enclosed := r != nil && r.sized
		if enclosed && (r.golang != nil || !p.taken[pointer] && !p.image.Stripped) {
			continue
		}
		if covers == nil {
			covers = p.coversOfTaken()
		}
		if covers[at.addr] == label || enclosed && (covers[at.addr] != uncovered || !p.isSecondEntry(r, at)) {
			continue
		}
		if p.looksLikeCode(at) && !(p.blind() && p.needsFlags(at)) && p.ctx.Err() == nil {
			known := p.funcs[at.addr] != nil
			f := p.functionAt(at)
			f.guessed, found = f.guessed || !known, true
			p.decode(f)
		}
	}
	return found
}

// isSecondEntry reports whether a function could start at a point in r that no path
// leads to. Assembly may put several under one symbol or unwind entry, as AArch64's
// start-up code does with its way to main.
func (p *program) isSecondEntry(r *function, at point) bool {
	d := decoder{program: p, fn: r, own: []*function{r}}
	return !p.blind() && d.isLabel(at) && !d.endsAt(at)
}

// A cover says what decoding has made of an address.
type cover uint8

const (
	uncovered  cover = iota
	blockStart       // which may also start a function
	label            // it lies within a block, or is a case of a jump table
)

// coversOfTaken returns the covers of the taken addresses.
func (p *program) coversOfTaken() map[uint64]cover {
	var taken []uint64
	for pointer := range p.taken {
		taken = append(taken, p.pointAt(pointer).addr)
	}
	slices.Sort(taken)
	covers := map[uint64]cover{}
	for _, f := range p.funcs {
		for _, b := range f.blocks {
			for i, _ := slices.BinarySearch(taken, b.addr); i < len(taken) && taken[i] < b.addr+uint64(b.size); i++ {
				if taken[i] == b.addr {
					covers[b.addr] = max(covers[b.addr], blockStart)
				} else {
					covers[taken[i]] = label
				}
			}
		}
		for _, s := range f.sites {
			for i := 0; s.table && i < len(s.targets); i++ {
				covers[p.pointAt(s.targets[i]).addr] = label
			}
		}
	}
	return covers
}

// looksLikeCode reports whether instructions lead from at to a transfer.
func (p *program) looksLikeCode(at point) bool {
	var in isa.Inst
	for p.decodeAt(&in, at) == nil {
		if in.Flow != isa.Next {
			return true
		}
		at = point{at.addr + uint64(in.Len), in.NextMode}
	}
	return false
}

// needsFlags reports whether the code at a point tests flags that it has not set,
// which no function does, and most bytes do when they are read as A32.
func (p *program) needsFlags(at point) bool {
	var in isa.Inst
	var written isa.RegSet
	for ; p.decodeAt(&in, at) == nil; at = (point{at.addr + uint64(in.Len), in.NextMode}) {
		if flags := in.Cond.Flags; in.Cond.Rel != isa.Always && flags != isa.None {
			return !written.Has(flags)
		}
		if in.Flow != isa.Next {
			break
		}
		written |= in.Clobbers
		for _, op := range in.Ops {
			written |= isa.Regs(op.Dst)
		}
	}
	return false
}

func (p *program) decodeAt(in *isa.Inst, at point) error {
	in.Reset()
	if at.addr%p.image.Arch.Align != 0 {
		return isa.ErrInvalid
	}
	return p.image.Arch.Decode(in, p.image.Code(at.addr), at.addr, at.mode)
}

// settleRegions lets the functions that decoding found in a stripped file bound
// each other. If any has no size, it forgets all bodies, and returns true.
func (p *program) settleRegions() bool {
	var found []*function
	unsized := false
	for _, f := range p.decoded() {
		unsized = unsized || !f.sized && !p.inPLT(f.addr)
		if r := p.regionAt(f.addr); r != f && (r == nil || !r.sized) && !p.inPLT(f.addr) {
			found = append(found, f)
		}
	}
	if p.surveying = false; !unsized {
		return false
	}
	p.regions = append(p.regions, found...)
	p.settled = true
	p.boundRegions()
	p.forgetBodies()
	return true
}

func (p *program) forgetBodies() {
	for _, f := range p.funcs {
		f.body = body{}
	}
}

// decoded returns the functions that have been decoded, by address.
func (p *program) decoded() []*function {
	var all []*function
	for _, f := range p.funcs {
		if f.done {
			all = append(all, f)
		}
	}
	slices.SortFunc(all, byAddress)
	return all
}

// take records a number, if it points to code.
func (p *program) take(pointer uint64, byCode bool) {
	if p.image.Code(p.pointAt(pointer).addr) != nil {
		p.taken[pointer] = p.taken[pointer] || byCode
	}
}

// findPointers finds the code pointers in data, literal pools included, and
// those that the loader calls.
func (p *program) findPointers() {
	m, w := p.image, p.image.WordSize
	low, high := ^uint64(0), uint64(0)
	for _, s := range m.All() {
		if s.Code {
			low, high = min(low, s.Addr), max(high, s.Addr+uint64(len(s.Data)))
		}
	}
	for _, s := range m.All() {
		// Among blind code, a word may as well be an offset or an instruction. A
		// literal is found when it is loaded, and a table when it is used. Code of
		// another name may also hold other constants, such as a table of vectors.
		if s.Tables || m.Type != elf.ET_EXEC && !s.Relocated() || s.Code && p.blind() && s.Name == ".text" {
			continue
		}
		for i := 0; i+w <= len(s.Data); i++ {
			aligned := (s.Addr+uint64(i))&uint64(w-1) == 0
			if !aligned && (s.Code || p.golang != nil) {
				continue
			}
			// A packed structure may hold a function's address, but no label's.
			if v := image.Uint(s.Data[i:i+w], m.Order); v-low < high-low && (aligned || p.funcs[p.pointAt(v).addr] != nil) {
				p.take(v, false)
			}
		}
	}
	p.pointers = slices.Sorted(maps.Keys(p.taken))
	for _, tag := range []elf.DynTag{elf.DT_INIT, elf.DT_FINI} {
		if v, ok := m.DynamicTag(tag); ok {
			p.take(v+m.Bias(), false)
		}
	}
	for _, e := range m.Externs() {
		if e.Chosen {
			p.choosers[p.pointAt(e.Local).addr] = true
			p.take(e.Local, true)
		}
	}
	for _, s := range m.Symbols {
		if s.Exported && m.Executable { // for a library to call
			p.take(s.Value, false)
		}
	}
	if p.golang != nil {
		p.findGoMethods()
	}
}
