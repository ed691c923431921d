package machine

import (
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// An assembler marks all that .word or .long gives as data, although that is also
// how people write an instruction which their assembler lacks. This file tells the
// two apart: data is what code refers to, and an instruction leads on to others.

// A span is the addresses from start up to, and without, end.
type span struct{ start, end uint64 }

func (s span) holds(addr uint64) bool { return s.start <= addr && addr < s.end }

// A dataMap sorts out the bytes of one region that mapping symbols call data.
type dataMap struct {
	spelt []span // instructions
	read  []span // literals and tables that the region's code refers to
}

// isData reports whether addr is known to hold no instruction.
func (d *decoder) isData(addr uint64) bool {
	return d.literals[addr] || d.image.MarkAt(addr).Data && !d.isSpelt(addr)
}

// isSpelt reports whether addr, which is marked as data, lies among instructions.
func (d *decoder) isSpelt(addr uint64) bool {
	return slices.ContainsFunc(d.dataMapAt(addr).spelt, func(s span) bool {
		return s.holds(addr) && !d.literals[s.start]
	})
}

// isRead reports whether code refers to the data around addr.
func (d *decoder) isRead(addr uint64) bool {
	return slices.ContainsFunc(d.dataMapAt(addr).read, func(s span) bool { return s.holds(addr) })
}

func (d *decoder) dataMapAt(addr uint64) *dataMap {
	r := d.regionAt(addr)
	if r == nil {
		return &dataMap{}
	}
	if r.data == nil {
		r.data = d.mapData(r)
	}
	return r.data
}

// A dataRun is a stretch of bytes that are marked as data.
type dataRun struct {
	span
	mode isa.Mode // in which the code before it would go on
	// afterJump says that an indirect jump comes before it, and afterNext that the
	// instruction before it goes on to the next.
	afterJump, afterNext bool
}

func (p *program) mapData(r *function) *dataMap {
	runs, references := p.scanData(r)
	m := &dataMap{}
	for _, run := range runs {
		code := run.span
		first, _ := slices.BinarySearch(references, run.start)
		switch {
		case run.afterJump && p.image.Arch.Pointer != nil: // 32-bit ARM puts a jump's table there
			code.end = run.start
		case first < len(references) && run.holds(references[first]):
			code.end = references[first]
		}
		valid, leaves := p.readAsCode(code, run.mode)
		fallsIntoCode := code.end == run.end && run.end < r.end
		if fallsIntoCode && (valid || run.afterNext) || valid && leaves {
			m.spelt = append(m.spelt, code)
			run.start = code.end
		}
		if code.end < run.end {
			m.read = append(m.read, run.span)
		}
	}
	return m
}

// scanData reads a region from start to end. It returns its runs of data, and the
// constant addresses in the operations of its instructions, in ascending order.
func (p *program) scanData(r *function) (runs []dataRun, references []uint64) {
	var in isa.Inst
	var next dataRun
	for at := r.point; at.addr < r.end; {
		mark := p.image.MarkAt(at.addr)
		if mark.Data {
			next.start, next.mode = at.addr, at.mode
			for at.addr < r.end && p.image.MarkAt(at.addr).Data {
				at.addr++
			}
			next.end = at.addr
			runs = append(runs, next)
			continue
		}
		if mark.Addr == at.addr && at.mode&1 != mark.Mode {
			at.mode = mark.Mode
		}
		if p.decodeAt(&in, at) != nil {
			at.addr += p.image.Arch.Align - at.addr%p.image.Arch.Align
			continue
		}
		references = appendReferences(references, &in)
		if !in.Padding {
			next.afterJump = in.Flow == isa.JumpIndirect
			next.afterNext = in.Flow == isa.Next || isCall(in.Flow) || in.Cond.Rel != isa.Always
		}
		at = at.after(&in)
	}
	slices.Sort(references)
	return runs, references
}

func appendReferences(references []uint64, in *isa.Inst) []uint64 {
	for _, op := range in.Ops {
		if op.A.Reg != isa.None {
			continue
		}
		switch op.Kind {
		case isa.Move, isa.Add, isa.Load, isa.LoadSigned:
			references = append(references, uint64(op.A.Imm+op.B.Imm))
		case isa.Sub:
			references = append(references, uint64(op.A.Imm-op.B.Imm))
		}
	}
	return references
}

// readAsCode reports whether some bytes are whole instructions, and whether the
// last of them, but for padding, is a jump or a return.
func (p *program) readAsCode(s span, mode isa.Mode) (valid, leaves bool) {
	var in isa.Inst
	at := point{s.start, mode}
	for at.addr < s.end && p.decodeAt(&in, at) == nil {
		if !in.Padding {
			leaves = in.Cond.Rel == isa.Always && in.Flow != isa.Next && in.Flow != isa.Stop && !isCall(in.Flow)
		}
		at = at.after(&in)
	}
	return at.addr == s.end, leaves
}
