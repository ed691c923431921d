package machine

import (
	"math/bits"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// This file decides where a call comes back, if it does.

// An oddReturn describes a function that returns elsewhere than to the instruction
// after its call, such as a helper that reads a table there.
type oddReturn struct {
	never bool    // it does not return to that instruction at all
	past  []int64 // it returns so many bytes further on
	// anywhere says that it computes the place, and forCaller that it may return
	// in its caller's stead.
	anywhere, forCaller bool
	// callsPast says that it calls the places in past, as __morestack does with the
	// body of its caller, and so runs on after them.
	callsPast bool
}

func (o *oddReturn) isOdd() bool { return o.past != nil || o.anywhere || o.forCaller }

// summariseReturns finds how the function returns, from what becomes of its link.
func (d *decoder) summariseReturns() {
	odd, usual, plain := oddReturn{}, false, !d.inThunk
	for i, last := range d.lasts {
		b, target := &d.fn.blocks[i], d.ends[i].target
		exact := target.origin == fromLink && target.offset != 0
		switch {
		case d.inThunk || last.Event != isa.NoEvent:
			usual = usual || b.exit
		case exact:
			odd.past = append(odd.past, int64(target.offset))
			odd.callsPast = odd.callsPast || last.Flow == isa.CallIndirect
		case last.Flow == isa.CallIndirect:
		case target.may(movedLink | readByLink):
			odd.anywhere = true
			usual = usual || target.may(fromLink)
		case b.exit:
			odd.forCaller = odd.forCaller || last.Flow == isa.Return && target.origin == fromCaller
			usual = true
		}
		const fewestSaved = 3 // x86-64 saves six registers, and scrambles one of them
		if d.fn.names == nil && (bits.OnesCount64(uint64(d.ends[i].exported)) >= fewestSaved ||
			b.tail && len(d.lasts) <= 2 && slices.ContainsFunc(b.calls, callee.returnsTwice)) {
			d.fn.savesContext = true
		}
		for _, c := range b.calls {
			other := c.oddReturn()
			if b.tail && other != nil && d.ends[i].intact {
				odd.add(other)
			}
			usual = usual || b.tail && (other == nil || !other.never || !d.ends[i].intact)
		}
		plain = plain && b.calls == nil && b.event == nil && (!b.exit || target.isLink())
	}
	if odd.isOdd() {
		odd.never = !usual && !odd.callsPast
		d.fn.odd = &odd
	}
	d.fn.surelyReturns = plain && usual
}

func (o *oddReturn) add(other *oddReturn) {
	o.past = append(o.past, other.past...)
	o.anywhere = o.anywhere || other.anywhere
	o.forCaller = o.forCaller || other.forCaller
	o.callsPast = o.callsPast || other.callsPast
}

func (c callee) oddReturn() *oddReturn {
	if c.fn == nil {
		return nil
	}
	return c.fn.odd
}

// returnsAsUsual reports whether c may return to the instruction after its call.
func (p *program) returnsAsUsual(c callee) bool {
	odd := c.oddReturn()
	return p.returns(c) && (odd == nil || !odd.never)
}

// oddReturnOf returns how a call comes back other than as usual. The code of an
// import cannot be read, so there its name and the bytes after the call decide.
func (d *decoder) oddReturnOf(in *inst) (odd oddReturn) {
	for _, c := range in.calls {
		switch name := c.importName(); {
		case c.oddReturn() != nil:
			odd.add(c.oddReturn())
		case name == "__morestack" || name == "__morestack_non_split":
			odd.add(&oddReturn{past: []int64{d.distancePastReturn(in.following())}, callsPast: true})
		case name != "" && strings.Contains(name, "switch") && d.image.MarkAt(in.end()).Data:
			odd.anywhere = true
		}
	}
	odd.anywhere = odd.anywhere || d.doubted[in.addr] == returnsAnywhere
	return odd
}

// distancePastReturn returns how far it is from a point to the end of the first
// transfer that follows it.
func (d *decoder) distancePastReturn(from point) int64 {
	at := from
	for in := &d.peek; d.decodeAt(in, at) == nil; {
		at = at.after(in)
		if in.Flow != isa.Next {
			break
		}
	}
	return int64(at.addr - from.addr)
}

// linkOddReturns adds the other places at which a call comes back.
func (d *decoder) linkOddReturns(in *inst) {
	odd := d.oddReturnOf(in)
	if !odd.isOdd() {
		return
	}
	in.tail, in.runsOn = in.tail || odd.forCaller, odd.callsPast
	for _, offset := range odd.past {
		// In Thumb code the link has bit 0 set, which an odd offset may clear.
		addr := in.end() + uint64(offset)
		at := point{addr + addr%d.image.Arch.Align, in.NextMode}
		if d.image.Code(at.addr) != nil && !slices.Contains(in.elsewhere, at) {
			in.elsewhere = append(in.elsewhere, at)
			d.skipped = append(d.skipped, span{in.end(), at.addr})
		}
	}
	if odd.anywhere {
		in.elsewhere = append(in.elsewhere, d.placesAfterTable(in)...)
		d.fn.wildReturns = append(d.fn.wildReturns, in.addr)
	}
	d.work = append(d.work, in.elsewhere...)
}

// placesAfterTable returns all the places at which a call may come back if data of
// an unknown length follows it. Where no symbols mark data, a linear reading may be
// out of step after it, so every nearby address at which code could start counts.
func (d *decoder) placesAfterTable(in *inst) []point {
	const nearby = 256
	all := d.everywhere()
	if d.file().Marked() {
		return all
	}
	for i := range uint64(nearby) {
		at := point{in.end() + i*d.image.Arch.Align, in.NextMode}
		if d.inRegions(at.addr) && d.looksLikeCode(at) {
			all = append(all, at)
		}
	}
	return all
}

// comeBack follows the return of a call, or of a trap's handler, unless the code
// shows that none is expected.
func (d *decoder) comeBack(in *inst) {
	next := in.following()
	stop := d.stopAfter(next)
	if in.Flow == isa.Stop {
		if stop == goesOn && d.mayResume(in) {
			in.jumps, d.work = append(in.jumps, next), append(d.work, next)
		}
		return
	}
	// A compiler ends a function with a call only if that does not return. So if it
	// surely does, this is assembly that runs on into the next function.
	runsOn := stop == atFunctionEnd && slices.ContainsFunc(in.calls, func(c callee) bool {
		return c.fn != nil && c.fn.surelyReturns
	})
	if stop == goesOn || runsOn {
		in.comesBack, d.work = true, append(d.work, next)
	} else {
		d.fn.lastCalls = append(d.fn.lastCalls, in.addr)
	}
}

// mayResume reports whether code of the same function follows a trap.
func (d *decoder) mayResume(trap *inst) bool {
	next := trap.following()
	if !d.fn.sized && (d.funcs[next.addr] != nil || trap.Padding && d.file().Stripped) {
		return false
	}
	return d.inRegions(next.addr) && d.looksLikeCode(next)
}

// A stop says what lies after the padding at some point.
type stop uint8

const (
	goesOn stop = iota // an instruction of the same region
	atData             // data, or the end of the code
	atFunctionEnd
)

// stopAfter looks past the padding at a point.
func (d *decoder) stopAfter(at point) stop {
	r := d.fn
	if !r.holds(at.addr - 1) {
		r = d.regionAt(at.addr - 1)
	}
	for in := &d.peek; ; at = at.after(in) {
		switch {
		case d.isData(at.addr) || d.image.Code(at.addr) == nil:
			return atData
		case r != nil && at.addr >= r.end && r.sized:
			return atFunctionEnd
		case d.decodeAt(in, at) != nil || !in.Padding:
			return goesOn
		}
	}
}

// endsAt reports whether only padding lies between a point and data, or the end
// of the region before it.
func (d *decoder) endsAt(at point) bool { return d.stopAfter(at) != goesOn }

// A doubt overrules a guess about a call of an import.
type doubt uint8

const (
	returnsAfterAll doubt = iota + 1 // although its name says that it does not
	returnsAnywhere                  // it may be a helper that reads the data after its call
)

// doubtGuesses takes the safe side where a guess about a call would leave code of
// the function unexplained, and reports whether it had to.
func (d *decoder) doubtGuesses() (found bool) {
	if !d.fn.sized && d.file().Stripped || d.fn.golang != nil {
		return false
	}
	var gaps []span
	searched := false
	for _, last := range d.lasts {
		if !isCall(last.Flow) || d.doubted[last.addr] != 0 {
			continue
		}
		byName := !last.comesBack && slices.ContainsFunc(last.calls, d.stopsByGuess)
		beforeData := d.image.MarkAt(last.end()).Data && !d.literals[last.end()] &&
			slices.ContainsFunc(last.calls, func(c callee) bool { return c.importName() != "" && !d.stopsByName(c) })
		if !byName && !beforeData {
			continue
		}
		if !searched {
			gaps, searched = d.findUnexplained(), true
		}
		switch {
		case byName && slices.ContainsFunc(gaps, func(g span) bool { return d.leadsTo(last.following(), g.start) }):
			d.doubted[last.addr], found = returnsAfterAll, true
		case beforeData && !d.isRead(last.end()) && len(gaps) > 0:
			d.doubted[last.addr], found = returnsAnywhere, true
		}
	}
	return found
}

// leadsTo reports whether only filler lies between a point and an address.
func (d *decoder) leadsTo(at point, addr uint64) bool {
	for in := &d.peek; at.addr < addr; at = at.after(in) {
		_, reached := d.index[at]
		if reached || d.isData(at.addr) || d.decodeAt(in, at) != nil || !d.isFiller(in, at) {
			return false
		}
	}
	return at.addr == addr
}
