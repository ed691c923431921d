package value

import (
	"math/bits"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A state is what is known at one point.
type state struct {
	regs  [isa.NumRegs]id
	facts facts
	cells [8]cell // the latest first; size 0 is none
}

// A fact bounds an expression, as an unsigned number.
type fact struct {
	of     id
	lo, hi uint64
}

// facts holds the latest facts first. One of anyPointer is none.
type facts [4]fact

// A cell is memory that was just read or written.
type cell struct {
	addr, value id
	size        uint8
}

func (f *facts) find(x id) (fact, bool) {
	for _, known := range f {
		if known.of == x && x > anyNumber {
			return known, true
		}
	}
	return fact{}, false
}

func (f *facts) add(news fact) {
	last := len(f) - 1
	for i, known := range f {
		if known.of == news.of {
			last = i
		}
	}
	copy(f[1:last+1], f[:])
	f[0] = news
}

func (s *state) remember(c cell) {
	copy(s.cells[1:], s.cells[:])
	s.cells[0] = c
}

func (a *Analysis) read(s *state, o isa.Operand) id {
	if o.Reg == isa.None {
		return a.constant(uint64(o.Imm))
	}
	if x := s.regs[o.Reg]; x <= anyNumber {
		s.regs[o.Reg] = a.fresh(a.exprs[x])
	}
	return a.offset(s.regs[o.Reg], uint64(o.Imm))
}

// assume adds to s that c holds, or that it does not.
func (a *Analysis) assume(s *state, c isa.Cond, holds bool) {
	rel := c.Rel
	if rel < isa.Eq {
		return
	}
	if !holds {
		rel = rel.Not()
	}
	e := a.exprs[s.regs[c.Flags]]
	if c.Flags == isa.None {
		e = a.exprs[a.arithmetic(isa.Op{Kind: isa.Compare, Size: c.Size}, a.read(s, c.A), a.read(s, c.B))]
	}
	if e.kind != compared {
		return
	}
	isSigned := rel >= isa.Less || e.c == 1 && rel >= isa.Below
	if rel >= isa.Less {
		rel -= isa.Less - isa.Below
	}
	x, limit := e.a, a.exprs[e.b]
	if limit.kind != constant {
		if x, limit = e.b, a.exprs[e.a]; rel >= isa.Below {
			rel = isa.Below + isa.Above - rel
		}
	}
	if limit.kind == constant && a.exprs[x].kind != constant {
		a.bound(s, x, rel, limit.c, isSigned, a.sizeMask(e.size)>>1)
	}
}

// bound adds that x relates to c. A signed relation counts only where it shows
// x to be at most positive, the largest positive number.
func (a *Analysis) bound(s *state, x id, rel isa.Rel, c uint64, isSigned bool, positive uint64) {
	f, ok := s.facts.find(x)
	if !ok {
		f = fact{x, 0, a.exprs[x].bits}
	}
	if isSigned {
		if c > positive || f.hi > positive && rel != isa.Above && rel != isa.AboveEq {
			return
		}
		f.hi = min(f.hi, positive)
	}
	switch rel {
	case isa.Eq:
		f.lo, f.hi = c, c
	case isa.Below:
		f.hi = min(f.hi, c-1)
	case isa.BelowEq:
		f.hi = min(f.hi, c)
	case isa.Above:
		f.lo = max(f.lo, c+1)
	case isa.AboveEq:
		f.lo = max(f.lo, c)
	default:
		return
	}
	if f.lo > f.hi { // no run gets here, but every path counts
		return
	}
	if e := a.exprs[x]; e.kind == signed && f.hi <= a.sizeMask(e.size)>>1 {
		s.facts.add(fact{e.a, f.lo, f.hi})
	}
	s.facts.add(f)
}

// step runs an instruction that may be conditional, and transfers no control.
func (a *Analysis) step(s *state, in *isa.Inst) {
	if in.Cond.Rel == isa.Always {
		a.run(s, in)
		return
	}
	before := *s
	a.run(s, in)
	for r := isa.First; r < isa.NumRegs; r++ {
		if old := before.regs[r]; s.regs[r] != old && !in.Clobbers.Has(r) {
			s.regs[r] = a.either(s.regs[r], a.read(&before, isa.R(r)))
		}
	}
	s.keepCells(&before)
}

// keepCells forgets the cells that other lacks.
func (s *state) keepCells(other *state) {
	for i, c := range s.cells {
		if c.size != 0 && !slices.Contains(other.cells[:], c) {
			s.cells[i] = cell{}
		}
	}
}

// run applies the effects of an instruction.
func (a *Analysis) run(s *state, in *isa.Inst) {
	s.regs[isa.PC], s.regs[isa.Tmp], s.regs[isa.Tmp2] = anyPointer, anyNumber, anyNumber
	for _, op := range in.Ops {
		x, y := a.read(s, op.A), anyNumber
		if op.Kind != isa.Move && op.Kind != isa.SignExtend {
			y = a.read(s, op.B)
		}
		if op.Kind == isa.Add && (op.A.Reg == isa.None) != (op.B.Reg == isa.None) {
			a.noteDistance(op, x, y)
		}
		switch op.Kind {
		case isa.Store:
			a.storers = append(a.storers, storer{in, x})
			x = a.store(s, x, y, op.Size)
		case isa.Load:
			x = a.load(s, a.add(x, y), op.Size)
		case isa.LoadSigned:
			x = a.signExtend(a.load(s, a.add(x, y), op.Size), op.Size)
		default:
			a.note(y, op.Kind == isa.Either)
			a.note(x, op.Kind == isa.Either)
			x = a.arithmetic(op, x, y)
		}
		if a.note(x, op.Dst >= isa.First || op.Kind == isa.Store); op.Dst != isa.None {
			s.regs[op.Dst] = x
		}
	}
	s.clobber(in.Clobbers)
	if in.WritesMemory {
		s.cells = [len(s.cells)]cell{}
	}
}

// note records x if it is a constant that the program gets hold of.
func (a *Analysis) note(x id, held bool) {
	if e := &a.exprs[x]; held && e.kind == constant && a.image.MayPoint(e.c) {
		a.constants = append(a.constants, e.c)
	}
}

// noteDistance records a constant in a register to which an operation adds the
// program counter.
func (a *Analysis) noteDistance(op isa.Op, x, y id) {
	if op.A.Reg == isa.None {
		x, y = y, x
	}
	if e, pc := a.exprs[x], a.exprs[y]; e.kind == constant && a.image.Near(e.c) && a.image.Code(pc.c) != nil {
		a.distances = append(a.distances, e.c)
	}
}

func (s *state) clobber(regs isa.RegSet) {
	for ; regs != 0; regs &= regs - 1 {
		s.regs[bits.TrailingZeros64(uint64(regs))] = anyNumber
	}
}

func (a *Analysis) byteSize(size uint8) uint8 {
	if size == 0 {
		return uint8(a.image.WordSize)
	}
	return size
}

func (a *Analysis) load(s *state, addr id, size uint8) id {
	size = a.byteSize(size)
	if e := a.exprs[addr]; e.kind == constant {
		if v, ok := a.image.Constant(e.c, int(size)); ok {
			return a.constant(v)
		}
	}
	for _, c := range s.cells {
		if c.addr == addr && (c.size == size || c.size > size && a.little) {
			return a.mask(c.value, a.sizeMask(size))
		}
	}
	x := a.fresh(expr{kind: load, size: size, a: addr, bits: a.sizeMask(size)})
	s.remember(cell{addr, x, size})
	return x
}

// store returns what it stored. It forgets every cell that could overlap.
func (a *Analysis) store(s *state, addr, x id, size uint8) id {
	size = a.byteSize(size)
	base, at := a.split(addr)
	stack, _ := a.split(s.regs[a.image.Arch.SP])
	for i, c := range s.cells {
		b, other := a.split(c.addr)
		if b != base && min(b, base) == anyNumber && max(b, base) == stack {
			continue // the stack is at no constant address
		}
		if b != base || (other-at)&a.word < uint64(size) || (at-other)&a.word < uint64(c.size) {
			s.cells[i] = cell{}
		}
	}
	c := cell{addr, a.mask(x, a.sizeMask(size)), size}
	s.remember(c)
	if int(size) == a.image.WordSize {
		a.stores = append(a.stores, c)
		if from, _ := a.split(x); from == stack {
			a.frames = append(a.frames, addr)
		}
	}
	return c.value
}

// split returns x as another expression, or anyNumber for none, plus a constant.
func (a *Analysis) split(x id) (id, uint64) {
	switch e := &a.exprs[x]; e.kind {
	case constant:
		return anyNumber, e.c
	case offset:
		return e.a, e.c
	}
	return x, 0
}

// call applies what a callee may do.
func (a *Analysis) call(s *state) {
	arch := a.image.Arch
	for r := isa.First; r < isa.NumRegs; r++ {
		switch k := a.exprs[s.regs[r]].kind; {
		case r == arch.SP || a.preserved.Has(r):
		case a.preserved == 0 || arch.Results.Has(r) || k != constant && k != merge && k != kept:
			s.regs[r] = anyPointer
		default: // a compiler that knows the callee may rely on it
			s.regs[r] = a.fresh(expr{kind: kept, a: s.regs[r], bits: a.word})
		}
	}
	s.cells = [len(s.cells)]cell{}
}
