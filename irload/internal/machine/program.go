package machine

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
	"github.com/cachevet/cachevet/irload/internal/machine/gotab"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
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
	parts    map[partOwner][]*function
	pads     []unwind.Site     // by address
	stubs    map[uint64]uint64 // see isa.Arch.Stubs
	choosers map[uint64]bool   // the functions that return the one to call
	pointerFinder
	named calls.Rules[callee]
	// surveying is set while a stripped file is decoded to find its functions, and
	// settled once they bound each other.
	surveying, settled bool
	stale              bool // a function has got gotos, which its body may lack

	golang *gotab.Table
	debug  *debuginfo.Info // the input's
	// sources holds the debug information of each of the image's files.
	sources map[*image.Image]*source

	vectors vectorTable

	// inputValues analyses the input's functions, and libraryValues the others.
	inputValues, libraryValues *value.Analysis
	spare                      []*decoder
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
	gotos   []point  // its labels that nested functions go to
	data    *dataMap // nil until it is needed

	body
	id cfg.FuncID
}

func (p *program) pointAt(pointer uint64) point {
	addr, mode := p.image.Pointer(pointer)
	return point{addr, mode}
}

// decodeAll decodes the functions in scope, and those that they lead to.
func (p *program) decodeAll() error {
	p.inputValues, p.libraryValues = value.New(p.image), value.New(p.image.ForLibraries())
	p.surveying = p.needsSurvey()
	p.decodeKnown()
	if p.surveying && p.settleRegions() {
		p.decodeKnown()
	}
	if p.stale {
		p.forgetBodies()
		p.decodeKnown()
	}
	for p.ctx.Err() == nil && p.findCalledData() {
		p.forgetBodies()
		p.decodeKnown()
	}
	if p.ctx.Err() == nil && p.scope.Entry != nil && len(p.decoded()) == 0 {
		return ErrNoFunctions
	}
	return p.ctx.Err()
}

// findCalledData makes code of the data that something calls, and reports whether
// there was any. Without symbols, nothing else shows a function that runs from RAM.
func (p *program) findCalledData() (found bool) {
	m := p.image
	var targets []uint64
	for _, f := range p.funcs {
		for _, b := range f.blocks {
			for _, c := range b.calls {
				// Unknown code outside the code sections is named after its address.
				digits, ok := strings.CutPrefix(c.name, "0x")
				if addr, err := strconv.ParseUint(digits, 16, 64); ok && err == nil && c.fn == nil {
					targets = append(targets, (addr+m.Shift)&m.Mask())
				}
			}
		}
	}
	slices.Sort(targets)
	for _, addr := range targets {
		s := m.SectionAt(addr)
		// A buffer of zeros is filled at run time, so it stays unknown code.
		if s != nil && !s.Code && !s.Tables && m.Word(addr) != 0 {
			m.ReadAsCode(addr)
			found = true
		}
	}
	return found
}

func (p *program) decodeKnown() {
	for _, f := range slices.Clone(p.regions) {
		if !f.part && !p.inLibrary(f.addr) && (p.scope.Entry == nil || slices.ContainsFunc(f.names, p.scope.Entry)) {
			p.decode(f)
		}
	}
	p.decodeGoExit()
	p.decodeEntriesInLibraries()
	for (p.scope.Entry == nil || p.image.HasLibraries()) && (p.decodeTakenInLibraries() || p.decodePointedTo() || p.settleDoubts()) {
	}
}

// decodePointedTo makes functions of the pointers to code that no known function
// covers, and reports whether there were any.
func (p *program) decodePointedTo() (found bool) {
	var covers map[uint64]cover
	for _, pointer := range slices.Sorted(maps.Keys(p.taken)) {
		at := p.pointAt(pointer)
		if p.funcs[at.addr] != nil && p.funcs[at.addr].started || p.image.MarkAt(at.addr).Data || !p.followsPointers(at.addr) {
			continue
		}
		r := p.regionAt(at.addr)
		enclosed := r != nil && r.sized
		if enclosed && r.golang != nil {
			continue
		}
		if covers == nil {
			covers = p.coversOf(slices.Collect(maps.Keys(p.taken)))
		}
		if covers[at.addr] == label || enclosed && (covers[at.addr] != uncovered || !p.isSecondEntry(r, at)) {
			continue
		}
		if p.looksLikeCode(at) && !(p.blindAt(at.addr) && p.needsFlags(at)) && p.ctx.Err() == nil {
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
	return !d.blind() && d.isLabel(at) && !d.endsAt(at)
}

// A cover says what decoding has made of an address.
type cover uint8

const (
	uncovered  cover = iota
	blockStart       // which may also start a function
	label            // it lies within a block, or is a case of a jump table
)

// coversOf returns the covers of the addresses of some code pointers.
func (p *program) coversOf(pointers []uint64) map[uint64]cover {
	var taken []uint64
	for _, pointer := range pointers {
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
		at = at.after(&in)
	}
	return false
}

// needsFlags reports whether the code at a point tests flags that it has not set,
// which no function does, and most bytes do when they are read as A32.
func (p *program) needsFlags(at point) bool {
	var in isa.Inst
	var written isa.RegSet
	for ; p.decodeAt(&in, at) == nil; at = at.after(&in) {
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
		if !p.image.FileAt(f.addr).Stripped {
			continue
		}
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
