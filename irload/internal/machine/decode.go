package machine

import (
	"cmp"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/machine/unwind"
	"github.com/cachevet/cachevet/irload/internal/machine/value"
)

// A decoder decodes one function.
type decoder struct {
	*program
	fn     *function
	values *value.Analysis
	// own lists where the function's code lies: in itself, its parts, and
	// other functions whose middle it jumps to.
	own      []*function
	sites    map[uint64]*site
	literals map[uint64]bool // the addresses in code that it loads from
	held     []uint64        // the numbers that it computes
	landings []point
	unseen   []point // see findUnseen
	swept    map[uint64]isa.Mode
	round    int
	peek     isa.Inst
	scratch  [16]isa.Op

	inThunk       bool                 // the function is a [thunk]
	doubted       map[uint64]doubt     // by the address of a call
	controlStores map[uint64]isa.Event // see findControlStores
	afterEvents   map[uint64]bool      // the addresses at which a block goes on after an event
	strayPads     []unwind.Site        // see findStrayPads

	// The following are made anew in each round.
	earlier []point // if blind, the instructions of the round before
	lost    []point // the first instruction that cannot be decoded
	insts   []inst
	ops     []isa.Op
	index   map[point]int32
	work    []point
	pending []int32 // the calls whose following code is yet to be looked at
	sorted  []isa.Inst
	blocks  []value.Block
	edges   []value.Edge
	lasts   []*inst         // by block
	ends    []blockEnd      // by block
	skipped []span          // the bytes between a call and where it comes back
	tables  map[uint64]bool // see startsTable
}

// An inst is an instruction. One of no length could not be decoded.
type inst struct {
	point
	isa.Inst
	*transfer // nil if control only goes on to the next
	leads     bool
	block     int32
}

func (in *inst) end() uint64 { return in.addr + uint64(in.Len) }

func (in *inst) following() point { return point{in.end(), in.NextMode} }

// after returns the point that follows an instruction which lies at p.
func (p point) after(in *isa.Inst) point { return point{p.addr + uint64(in.Len), in.NextMode} }

// A transfer says where an instruction leads.
type transfer struct {
	jumps []point
	// wild holds targets that widening added, which tell nothing of values.
	wild  []point
	calls []callee
	// tail says that calls return to the function's caller, and comesBack that
	// they return to the following instruction.
	tail, comesBack bool
	skips           bool // to the following instruction, when its condition fails
	exit            bool
	detour          string // as for a block
	pad             *point
	// The following are as for a block.
	helper    *callee
	elsewhere []point
	runsOn    bool
}

// decode gives f its body, after those of its callees.
func (p *program) decode(f *function) {
	if f.started || p.ctx.Err() != nil {
		return
	}
	f.started = true
	d := &decoder{program: p}
	if n := len(p.spare); n > 0 {
		d, p.spare = p.spare[n-1], p.spare[:n-1]
	}
	d.fn, d.own, d.held, d.swept, d.literals, d.sites = f, append(d.own[:0], f), nil, nil, nil, nil
	for _, name := range f.names {
		d.own = append(d.own, p.parts[partOwner{d.file(), name}]...)
	}
	if d.values = p.inputValues; p.inLibrary(f.addr) {
		d.values = p.libraryValues
	}
	d.landings, d.unseen, d.strayPads = nil, nil, nil
	d.doubted, d.controlStores = map[uint64]doubt{}, map[uint64]isa.Event{}
	d.afterEvents = map[uint64]bool{}
	f.thunk = p.thunkAt(f.point)
	d.inThunk = f.thunk != thunk{}
	for _, r := range d.own {
		d.landings = append(d.landings, r.gotos...)
	}
	for d.round = 0; ; d.round++ {
		d.explore()
		d.formBlocks()
		if !d.resolve() && !d.findLandings() && !d.findStrayPads() && !d.findControlStores() && !d.doubtGuesses() {
			d.finish()
			break
		}
		if p.ctx.Err() != nil {
			break
		}
	}
	p.spare = append(p.spare, d)
}

// explore decodes all that the function's start leads to, as far as is known.
func (d *decoder) explore() {
	d.earlier = d.earlier[:0]
	for i := 0; d.round > 0 && d.blind() && i < len(d.insts); i++ {
		d.earlier = append(d.earlier, d.insts[i].point)
	}
	d.insts, d.ops, d.lost, d.skipped = d.insts[:0], d.ops[:0], nil, d.skipped[:0]
	d.fn.lastCalls, d.fn.wildReturns, d.fn.thunks = nil, nil, nil
	d.index = make(map[point]int32, min(d.fn.end-d.fn.addr, 4096)/4)
	d.work = append(append(d.work[:0], d.landings...), d.fn.point)
	for _, s := range d.strayPads {
		d.work = append(d.work, d.padPoint(s.Pad))
	}
	if resume, ok := d.goResume(); ok {
		d.work = append(d.work, resume)
	}
	for len(d.work)+len(d.pending) > 0 {
		// What follows a call comes last, when more literal pools are known.
		if n := len(d.work); n > 0 {
			at := d.work[n-1]
			d.work = d.work[:n-1]
			d.run(at)
		} else {
			i := d.pending[len(d.pending)-1]
			d.pending = d.pending[:len(d.pending)-1]
			d.comeBack(&d.insts[i])
		}
	}
}

// run decodes from a point up to the next transfer.
func (d *decoder) run(at point) {
	resumed := d.afterEvents[at.addr]
	for first := true; ; first = false {
		if i, ok := d.index[at]; ok {
			d.insts[i].leads = true
			return
		}
		d.index[at] = int32(len(d.insts))
		d.insts = append(d.insts, inst{point: at, leads: first, Inst: isa.Inst{Ops: d.scratch[:0]}})
		in := &d.insts[len(d.insts)-1]
		if d.decodeAt(&in.Inst, at) != nil {
			in.Inst, in.leads = isa.Inst{Flow: isa.Stop}, true
			// All such instructions lead everywhere by way of the first.
			if in.transfer = (&transfer{wild: d.lost, exit: true}); d.lost == nil {
				in.wild, d.lost = d.everywhere(), []point{at}
			}
			d.work = append(d.work, in.wild...)
			return
		}
		helper := cmp.Or(d.throughThunk(in), d.switchHelper(in))
		in.Event = cmp.Or(in.Event, d.controlStores[at.addr])
		d.ops = append(d.ops, in.Ops...)
		in.Ops = d.ops[len(d.ops)-len(in.Ops):]
		d.noteLiterals(in)
		at = in.following()
		// An event has already cut its block in two. A jump that goes nowhere does not cut the rest again.
		if resumed && in.Flow == isa.Jump && in.Cond.Rel == isa.Always && at == (point{in.Target, in.TargetMode}) {
			in.Flow = isa.Next
		}
		if in.Event != isa.NoEvent {
			d.afterEvents[at.addr] = true
		}
		endsBlock := in.Flow != isa.Next || in.Transaction || in.Event != isa.NoEvent
		if endsBlock || !d.fn.holds(at.addr) && !d.follows(at.addr) {
			d.link(in)
			in.helper = helper
			return
		}
	}
}

func (d *decoder) noteLiterals(in *inst) {
	for _, op := range in.Ops {
		addr := uint64(op.A.Imm + op.B.Imm)
		if (op.Kind == isa.Load || op.Kind == isa.LoadSigned) && op.A.Reg == isa.None && op.B.Reg == isa.None {
			d.noteLiteral(addr)
		}
	}
}

func (d *decoder) noteLiteral(addr uint64) {
	if !d.inRegions(addr) {
		return
	}
	if d.literals == nil {
		d.literals = map[uint64]bool{}
	}
	d.literals[addr] = true
}

// inRegions reports whether addr lies in one of the function's regions.
func (d *decoder) inRegions(addr uint64) bool {
	return slices.ContainsFunc(d.own, func(r *function) bool { return r.holds(addr) })
}

// follows reports whether a jump to addr stays in the function, rather than
// being a tail call.
func (d *decoder) follows(addr uint64) bool {
	f := d.funcs[addr]
	switch r := d.regionAt(addr); {
	case d.inThunk || addr == d.fn.addr || d.fn.holds(addr) && (d.fn.sized || f == nil || f.guessed && d.settled):
		return true
	case f != nil && !f.part || d.image.Code(addr) == nil || d.inPLT(addr):
		return false
	case r == nil || !r.sized && !r.part:
		return !d.fn.sized
	default:
		if !slices.Contains(d.own, r) {
			d.own, d.swept = append(d.own, r), nil
		}
		return true
	}
}

// link finds where an instruction that ends a block leads.
func (d *decoder) link(in *inst) {
	t := &transfer{}
	in.transfer = t
	target := point{in.Target, in.TargetMode}
	switch in.Flow {
	case isa.Next:
		if in.Event == isa.SystemCall && d.isData(in.end()) { // such as exit, before a literal pool
			d.fn.lastCalls = append(d.fn.lastCalls, in.addr)
		} else {
			d.jump(t, in.following())
		}
	case isa.Stop:
		if in.Event == isa.Trap {
			d.pending = append(d.pending, int32(len(d.insts)-1))
		}
	case isa.Jump:
		d.jump(t, target)
	case isa.Call:
		t.calls = d.callees(target)
		if f := d.funcs[target.addr]; f != nil {
			f.guessed = false
		}
		if r := d.regionAt(target.addr); r != nil && r.sized && r.holds(in.addr) && target.addr != r.addr && target.addr != d.fn.addr {
			t.jumps = append(t.jumps, target) // it may be a far jump, or a thunk
		}
	case isa.Return:
		t.exit = true
		fallthrough
	case isa.JumpIndirect, isa.CallIndirect:
		d.linkSite(in)
	}
	if isCall(in.Flow) {
		d.linkCall(in)
	}
	if in.Transaction {
		t.detour = abortedTransaction
	}
	if next := in.following(); in.Flow != isa.Next && in.Cond.Rel != isa.Always {
		switch {
		case in.Flow == isa.Stop && d.endsAt(next):
		case d.follows(next.addr):
			t.skips, d.work = true, append(d.work, next)
		default:
			d.jump(t, next)
		}
	}
	d.work = append(append(d.work, t.jumps...), t.wild...)
}

func isCall(flow isa.Flow) bool { return flow == isa.Call || flow == isa.CallIndirect }

// jump adds a jump or a tail call to t.
func (d *decoder) jump(t *transfer, to point) {
	if d.follows(to.addr) {
		t.jumps = append(t.jumps, to)
	} else {
		t.calls, t.tail = append(t.calls, d.callees(to)...), true
	}
}

func (d *decoder) linkCall(in *inst) {
	d.linkOddReturns(in)
	if slices.ContainsFunc(in.calls, d.returnsAsUsual) || d.doubted[in.addr] == returnsAfterAll {
		d.pending = append(d.pending, int32(len(d.insts)-1))
	}
	if slices.ContainsFunc(in.calls, callee.ignoresABI) {
		in.Clobbers |= isa.RegRange(isa.First, isa.NumRegs-1) &^ isa.Regs(d.image.Arch.SP)
	}
	if slices.ContainsFunc(in.calls, callee.skipsData) {
		d.noteLiteral(in.end())
	}
	if pad := d.padOf(in.end()); pad != 0 {
		in.pad = new(d.padPoint(pad))
		d.follows(in.pad.addr)
		d.work = append(d.work, *in.pad)
	}
}

// sweep returns the modes of the instructions in the function's regions, by
// address, as a linear reading finds them.
func (d *decoder) sweep() map[uint64]isa.Mode {
	if d.swept == nil {
		d.swept = map[uint64]isa.Mode{}
		for _, r := range d.own {
			d.sweepRegion(r, d.swept)
		}
	}
	return d.swept
}

func (d *decoder) sweepRegion(r *function, into map[uint64]isa.Mode) {
	m := d.image
	for at := r.point; at.addr < r.end; {
		if mark := m.MarkAt(at.addr); mark.Addr == at.addr && !mark.Data {
			at.mode = mark.Mode
		}
		switch {
		case d.literals[at.addr]:
			at.addr += 4
		case d.isData(at.addr):
			at.addr++
		case d.decodeAt(&d.peek, at) == nil:
			into[at.addr] = at.mode
			at = point{at.addr + uint64(d.peek.Len), d.peek.NextMode}
		case m.Arch.Align == 1: // where the next one starts is anyone's guess
			into[at.addr] = at.mode
			return
		default:
			at.addr += m.Arch.Align - at.addr%m.Arch.Align
		}
	}
}

// blind is [program.blindAt] for the function.
func (d *decoder) blind() bool { return d.blindAt(d.fn.addr) }

// blindAt reports whether the file at addr mixes modes and data in its code, and has lost
// the symbols that tell them apart. A linear reading would then take literal
// pools for instructions, and find calls in them.
func (p *program) blindAt(addr uint64) bool {
	return p.image.Arch.Pointer != nil && !p.image.FileAt(addr).Marked() && (p.golang == nil || p.inLibrary(addr))
}

// findUnseen adds, to a blind function with a jump that may go anywhere, the first
// code that no path leads to, and reports whether there is any. Only one piece is
// added in a round, since it may show that what follows it is a literal pool.
func (d *decoder) findUnseen() bool {
	if !d.blind() || !d.fn.sized && !d.settled || d.round >= maxRounds {
		return false
	}
	wild := false
	for _, s := range d.sites {
		wild = wild || s.how == anywhere
	}
	for i := 0; wild && i < len(d.lasts); i++ {
		at := point{d.lasts[i].end(), d.fn.mode}
		if next := i + 1; next < len(d.lasts) && d.fn.blocks[next].addr <= at.addr || d.lasts[i].Len == 0 {
			continue
		}
		if f := d.funcs[at.addr]; d.fn.holds(at.addr) && (f == nil || f.guessed) && !d.endsAt(at) && d.looksLikeCode(at) {
			d.unseen = append(d.unseen, at)
			return true
		}
	}
	return false
}

// everywhere returns all the instructions of the function.
func (d *decoder) everywhere() []point {
	if d.blind() {
		return slices.Concat(d.earlier, d.unseen)
	}
	var all []point
	for addr, mode := range d.sweep() {
		all = append(all, point{addr, mode})
	}
	slices.SortFunc(all, comparePoints)
	return all
}
