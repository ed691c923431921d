package machine

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// This file follows a function's return address, its link, through registers and
// the stack. That shows which indirect jumps are returns, and which returns go
// elsewhere than to the instruction after the call. It is a forward data-flow
// analysis, apart from package value, which forgets the stack at each call.

// An origin is a set of places that a value may come from.
type origin uint8

const (
	fromLink   origin = 1 << iota // the link plus an offset
	movedLink                     // other arithmetic on the link
	readByLink                    // data that was read through the link
	fromStack                     // the stack pointer at the start, plus an offset
	fromCaller                    // a word of the caller's frame
	fromFrame                     // a register that may point at the caller's frame
	foreign                       // an argument, a constant, or what they point to
	untraced

	nearLink = fromLink | movedLink
)

// A traced is what is known of a value.
type traced struct {
	origin origin
	reg    isa.Reg // the register that held it at the start, or None
	offset int32
}

// is reports whether the value has none but the given origins.
func (v traced) is(o origin) bool { return v.origin&^o == 0 }

func (v traced) may(o origin) bool { return v.origin&o != 0 }

// isLink reports whether the value is surely the link, unchanged.
func (v traced) isLink() bool { return v.origin == fromLink && v.offset == 0 }

// blurred returns what is known of the result of any arithmetic on v.
func (v traced) blurred() traced {
	o := v.origin &^ (fromLink | fromStack | fromCaller)
	if v.may(fromLink) {
		o |= movedLink
	}
	if v.may(fromStack | fromCaller) {
		o |= untraced
	}
	return traced{origin: o}
}

func (v traced) plus(n int64) traced {
	switch {
	case n == 0:
		return v
	case v.origin == fromLink || v.origin == fromStack:
		return traced{origin: v.origin, offset: v.offset + int32(n)}
	}
	return v.blurred()
}

// or returns a value that is v or w. Only an exact value keeps an offset.
func (v traced) or(w traced) traced {
	if v == w {
		return v
	}
	loosen := func(x traced) origin {
		if x.offset != 0 || x.may(fromStack) {
			return x.blurred().origin
		}
		return x.origin
	}
	return traced{origin: loosen(v) | loosen(w)}
}

// combine returns the result of arithmetic on two values.
func combine(v, w traced) traced {
	both := v.blurred().origin | w.blurred().origin
	switch {
	case v.is(nearLink) || w.is(nearLink):
		both = movedLink
	case both&(untraced|fromFrame) != 0: // such as a stack pointer less a size
		both &^= foreign
	}
	return traced{origin: both}
}

// A slot is a word on the stack. One without an origin is free.
type slot struct {
	offset int32
	value  traced
}

// A linkState is what is known at one point.
type linkState struct {
	regs [isa.NumRegs]traced
	// slots holds the words that have held the link, or lie in the caller's frame.
	slots [6]slot
	// latest is the last other word that was stored.
	latest slot
	// exported holds the registers whose first values were stored through an argument.
	exported isa.RegSet
}

// startState returns the state at the start of a function.
func startState(arch *isa.Arch) linkState {
	var s linkState
	for r := range isa.Reg(isa.NumRegs) {
		s.regs[r] = traced{origin: foreign, reg: r}
		if arch.Preserved.Has(r) || r == arch.Frame {
			s.regs[r].origin = fromFrame
		}
	}
	link := traced{origin: fromLink}
	s.regs[arch.SP], s.regs[arch.Link], s.regs[arch.OtherLink] = traced{origin: fromStack}, link, link
	if arch.Link == isa.None {
		s.slots[0].value = link
	}
	return s
}

func (s *linkState) read(o isa.Operand) traced {
	if o.Reg == isa.None {
		return traced{origin: foreign}
	}
	return s.regs[o.Reg].plus(o.Imm)
}

func (s *linkState) sum(a, b isa.Operand) traced {
	switch {
	case b.Reg == isa.None:
		return s.read(a).plus(b.Imm)
	case a.Reg == isa.None:
		return s.read(b).plus(a.Imm)
	}
	return combine(s.read(a), s.read(b))
}

func (s *linkState) slotAt(offset int32) *slot {
	for i := range s.slots {
		if s.slots[i].value.origin != 0 && s.slots[i].offset == offset {
			return &s.slots[i]
		}
	}
	return nil
}

func (s *linkState) load(addr traced) traced {
	switch {
	case addr.is(nearLink | readByLink):
		return traced{origin: readByLink}
	case addr.origin == foreign:
		return traced{origin: foreign}
	case addr.origin != fromStack:
		return traced{origin: untraced}
	}
	switch known := s.slotAt(addr.offset); {
	case known != nil:
		return known.value
	case s.latest.value.origin != 0 && s.latest.offset == addr.offset:
		return s.latest.value
	case addr.offset >= 0:
		return traced{origin: fromCaller}
	}
	return traced{origin: untraced}
}

func (s *linkState) store(addr, v traced) {
	if addr.origin == foreign && v.origin == fromFrame {
		s.exported |= isa.Regs(v.reg)
	}
	if addr.origin != fromStack {
		return
	}
	s.latest = slot{addr.offset, v}
	known := s.slotAt(addr.offset)
	for i := 0; known == nil && i < len(s.slots); i++ {
		if s.slots[i].value.origin == 0 && (addr.offset >= 0 || v.may(nearLink|readByLink)) {
			known = &s.slots[i]
		}
	}
	if known != nil {
		*known = s.latest
	}
}

// compute returns the result of an operation that is no store.
func (s *linkState) compute(op isa.Op, arch *isa.Arch) traced {
	a, constant := s.read(op.A), op.B.Reg == isa.None
	switch op.Kind {
	case isa.Move:
		return a
	case isa.Add:
		return s.sum(op.A, op.B)
	case isa.Load, isa.LoadSigned:
		return s.load(s.sum(op.A, op.B))
	case isa.Either:
		return a.or(s.read(op.B))
	case isa.Sub:
		if constant {
			return a.plus(-op.B.Imm)
		}
	case isa.Or:
		switch {
		case op.A == isa.Operand{}, op.A == op.B: // this is how AArch64 and PowerPC copy a register
			return s.read(op.B)
		case constant && (op.B.Imm == 0 || op.B.Imm == 1 && arch.Pointer != nil): // a return to Thumb sets bit 0
			return a
		}
	case isa.Shl, isa.Shr:
		if constant && op.B.Imm == 0 { // hardening shifts the link by 0
			return a
		}
	}
	return combine(a, s.read(op.B))
}

// run applies an instruction whose condition holds, and returns where it goes if
// it is an indirect transfer or a return.
func (s *linkState) run(in *isa.Inst, arch *isa.Arch) (target traced) {
	unknown, before := traced{origin: untraced}, s.regs[arch.SP]
	s.regs[isa.PC], s.regs[isa.Tmp], s.regs[isa.Tmp2] = unknown, unknown, unknown
	for _, op := range in.Ops {
		if op.Kind == isa.Store {
			s.store(s.read(op.A), s.read(op.B))
		} else {
			s.regs[op.Dst] = s.compute(op, arch)
		}
	}
	target = s.regs[isa.PC]
	if in.Flow == isa.Return && arch.Link == isa.None {
		target = s.load(s.regs[arch.SP])
	}
	if now := s.regs[arch.SP]; now.origin == fromStack && before.origin == fromStack && now.offset > before.offset {
		s.dropBelow(now.offset)
	}
	lost := in.Clobbers
	if isCall(in.Flow) {
		lost |= ^(arch.Preserved | isa.Regs(arch.SP))
	}
	for r := isa.First; lost>>r != 0 && r < isa.NumRegs; r++ {
		if lost.Has(r) {
			s.regs[r] = unknown
		}
	}
	if isCall(in.Flow) || in.WritesMemory {
		s.latest = slot{}
	}
	return target
}

// dropBelow forgets the words that have been popped.
func (s *linkState) dropBelow(offset int32) {
	for i := range s.slots {
		if s.slots[i].offset < offset {
			s.slots[i] = slot{}
		}
	}
}

// join widens s to cover other too, and reports whether that changed it.
func (s *linkState) join(other *linkState) bool {
	changed := false
	widen := func(v *traced, w traced) {
		if *v != w {
			w = v.or(w)
			*v, changed = w, changed || *v != w
		}
	}
	for r := isa.First; r < isa.NumRegs; r++ {
		widen(&s.regs[r], other.regs[r])
	}
	for i, known := range s.slots {
		if known.value.origin != 0 {
			widen(&s.slots[i].value, other.load(traced{origin: fromStack, offset: known.offset}))
		}
	}
	if s.latest != other.latest && s.latest != (slot{}) {
		s.latest, changed = slot{}, true
	}
	return changed
}

// A blockEnd is what the analysis knows of a block's last instruction.
type blockEnd struct {
	target traced
	// intact says that the link and the stack are as at the start, so that a tail
	// call sees the function's own return address.
	intact bool
	// exported is as for a linkState.
	exported isa.RegSet
}

// traceLink fills in d.ends. Go's functions are left out: its run time moves
// return addresses in ways that [goRole] covers.
func (d *decoder) traceLink() {
	d.ends = d.ends[:0]
	for range d.blocks {
		d.ends = append(d.ends, blockEnd{target: traced{origin: untraced}})
	}
	if d.fn.golang != nil {
		return
	}
	arch, out := d.image.Arch, make([][]int, len(d.blocks))
	for i, e := range d.edges {
		out[e.From] = append(out[e.From], i)
	}
	states, queued := make([]*linkState, len(d.blocks)), make([]bool, len(d.blocks))
	states[d.fn.first] = new(startState(arch))
	queued[d.fn.first] = true
	// Blocks are taken in reverse postorder, over and over, so that few are traced twice.
	order := d.values.Order()
	for next, left := 0, 1; left > 0; next = (next + 1) % len(order) {
		b := order[next]
		if !queued[b] {
			continue
		}
		queued[b] = false
		left--
		taken, skipped := d.traceBlock(b, *states[b])
		for _, i := range out[b] {
			to, s := d.edges[i].To, &taken
			if d.edges[i].Skipped {
				s = &skipped
			}
			changed := states[to] == nil || states[to].join(s)
			if states[to] == nil {
				states[to] = new(*s)
			}
			if changed && !queued[to] {
				left, queued[to] = left+1, true
			}
		}
	}
}

// traceBlock returns the states after block b, for when the condition of its last
// instruction holds and for when it does not.
func (d *decoder) traceBlock(b int32, s linkState) (taken, skipped linkState) {
	arch := d.image.Arch
	for i := range d.blocks[b].Insts {
		in := &d.blocks[b].Insts[i]
		if in.Cond.Rel != isa.Always {
			skipped = s
		}
		d.ends[b].target = s.run(in, arch)
		if in.Cond.Rel != isa.Always && in.Flow == isa.Next {
			s.join(&skipped)
		}
	}
	link := s.regs[arch.Link]
	if arch.Link == isa.None {
		link = s.load(s.regs[arch.SP])
	}
	d.ends[b].intact = link.isLink() && s.regs[arch.SP] == traced{origin: fromStack}
	d.ends[b].exported = s.exported
	return s, skipped
}
