package machine

import (
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// Each round of decoding uncovers the cases of more jumps. After patientRounds,
// tables are read whole, and after maxRounds, all jumps are widened.
const (
	patientRounds = 12
	maxRounds     = 200
)

// A certainty says how the targets of a site were found, from best to worst.
type certainty uint8

const (
	proved   certainty = iota
	named              // by the user
	inferred           // from a table whose bounds or address are not proved
	pointer            // not found, but it is the address of a function or a label
	anywhere           // not found
)

// A site is an indirect jump or call. What is known of it only ever widens.
type site struct {
	addr    uint64
	call    bool
	how     certainty
	targets []uint64 // code pointers, ascending
	table   bool     // targets are cases
	labels  bool     // it may go to any label whose address is taken
	returns bool     // it may go to the caller
	tag     uint64   // what it sets in the address of such a label
	user    *namedSite
}

// linkSite adds the targets of an indirect transfer, as far as they are known.
func (d *decoder) linkSite(in *inst) {
	s, t := d.sites[in.addr], in.transfer
	if s == nil {
		if in.Flow == isa.CallIndirect {
			t.calls = []callee{{any: true}}
		}
		return
	}
	for _, target := range s.targets {
		if s.call {
			t.calls = append(t.calls, d.callees(d.pointAt(target))...)
		} else {
			d.jump(t, d.pointAt(target))
		}
	}
	if s.user != nil {
		t.calls, t.tail = append(t.calls, d.namedCallees(s.user)...), !s.call
	}
	t.exit = t.exit || s.returns
	if s.labels {
		t.jumps = append(t.jumps, d.labels(s.tag, s.how < pointer)...)
	}
	if s.how >= pointer {
		t.calls, t.tail = append(t.calls, callee{any: true}), !s.call
	}
	if s.how == anywhere {
		if t.wild, t.exit = d.everywhere(), true; d.blind() {
			t.detour = unseenCode
		}
	}
}

// labels returns the places in the function whose addresses are taken, as a
// jump that sets the bits of tag finds them.
func (d *decoder) labels(tag uint64, withFunctions bool) []point {
	if d.surveying && !d.fn.sized && d.file().Stripped { // it seems to run on over the functions that follow
		return nil
	}
	pointers := slices.Clone(d.held)
	for _, r := range d.own {
		from, _ := slices.BinarySearch(d.pointers, r.addr)
		to, _ := slices.BinarySearch(d.pointers, r.end)
		pointers = append(pointers, d.pointers[from:to]...)
	}
	slices.Sort(pointers)
	var all []point
	for _, v := range slices.Compact(pointers) {
		at := d.pointAt(v | tag)
		// A function whose address is taken is reached by a tail call.
		_, taken := d.taken[v|tag]
		if f := d.funcs[at.addr]; !withFunctions && f != nil && (f == d.fn || f.guessed && f.point == at && taken) {
			continue
		}
		if d.isLabel(at) {
			all = append(all, at)
		}
	}
	return all
}

// isLabel reports whether an instruction of the function starts at a point.
func (d *decoder) isLabel(at point) bool {
	if !d.inRegions(at.addr) || d.isData(at.addr) {
		return false
	}
	if arch := d.image.Arch; arch.Mapping != nil && !d.file().Marked() { // a sweep could take data for code
		return at.addr%arch.Align == 0 && (arch.Pointer == nil || at.mode == d.fn.mode) && d.decodeAt(&d.peek, at) == nil
	}
	mode, ok := d.sweep()[at.addr]
	return ok && mode == at.mode
}

// isFunction reports whether a point could be the start of a function.
func (d *decoder) isFunction(at point) bool {
	if _, ok := d.image.Extern(at.addr); ok || d.funcs[at.addr] != nil {
		return true
	}
	r := d.regionAt(at.addr)
	return (d.inPLT(at.addr) || d.image.FileAt(at.addr).Stripped && (r == nil || !r.sized)) && d.looksLikeCode(at)
}

// inPart reports whether an instruction starts at a point in a part that was
// moved out of some function. Without symbols, any region could be such a part.
func (d *decoder) inPart(at point, loosely bool) bool {
	r := d.regionAt(at.addr)
	if r == nil || !r.part && !(loosely && r.names == nil) {
		return false
	}
	starts := map[uint64]isa.Mode{}
	d.sweepRegion(r, starts)
	_, ok := starts[at.addr]
	return ok
}

// isHole reports whether a table's entry is one that no run uses: null, or the
// end of the function's code, which is where Clang puts unreachable cases.
func (d *decoder) isHole(v uint64) bool {
	addr := d.pointAt(v).addr
	return v == 0 || !d.inRegions(addr) && d.inRegions(addr-1) && d.funcs[addr] == nil ||
		d.inRegions(addr) && d.image.MarkAt(addr).Data && !d.image.MarkAt(addr-1).Data && !d.isSpelt(addr)
}

// resolve analyses the function as far as it is decoded, and reports whether
// that has to be done again.
func (d *decoder) resolve() (again bool) {
	d.analyse()
	d.traceLink()
	d.tables = nil
	news := slices.Clone(d.values.Constants())
	if d.blind() {
		news = slices.DeleteFunc(news, d.values.IsDistance)
	}
	held := append(news, d.held...)
	slices.Sort(held)
	held = slices.Compact(held)
	grew := len(held) > len(d.held)
	d.held = held

	// Calls come first: code after one that does not return spoils the values.
	var relink, stops bool
	for i, last := range d.lasts {
		if last.Flow == isa.CallIndirect && d.update(last, d.resolveCall(int32(i), last)) {
			relink = true
			stops = stops || d.sites[last.addr].how < pointer
		}
	}
	if stops && d.round == 0 {
		return true
	}
	for i, last := range d.lasts {
		var s site
		switch known, target := d.sites[last.addr], d.ends[i].target; {
		case known != nil && known.how == anywhere, d.inThunk: // it can get no wider
			continue
		case last.Event == isa.ExceptionReturn:
			s.targets = d.resumedAt()
			if s.targets == nil {
				continue
			}
		case last.Flow == isa.JumpIndirect && target.is(nearLink):
			s.returns = true
		case last.Flow == isa.JumpIndirect:
			d.noteTable(int32(i))
			s = d.resolveJump(int32(i), last)
		case last.Flow != isa.Return || target.is(nearLink):
			continue
		case d.replacesReturnAddress(int32(i)):
			s = site{how: pointer, labels: true}
		case target.may(foreign | readByLink): // as in a switch to another stack
			s = d.resolveJump(int32(i), last)
		case !d.values.MayJump(int32(i)):
			continue
		default:
			if s = d.resolveJump(int32(i), last); s.how >= pointer {
				if s = (site{how: inferred, labels: true}); d.labels(d.values.Tag(int32(i)), false) == nil {
					continue
				}
			}
		}
		if s.labels {
			s.tag = d.values.Tag(int32(i))
		}
		relink = d.update(last, s) || grew && s.labels || relink
	}
	if d.choosers[d.fn.addr] {
		d.fn.results = d.findResults()
	}
	// A blind function knows its instructions only from its second round on.
	return relink || d.round == 0 && d.lost != nil && d.blind() || d.findUnseen()
}

// update widens what is known of a site, and reports whether that changed its
// edges.
func (d *decoder) update(in *inst, news site) bool {
	s := d.sites[in.addr]
	fresh := s == nil
	if fresh {
		if d.sites == nil {
			d.sites = map[uint64]*site{}
		}
		s = &site{addr: in.addr, call: in.Flow == isa.CallIndirect}
		d.sites[in.addr] = s
	}
	old := *s
	s.targets = slices.Concat(s.targets, news.targets)
	slices.Sort(s.targets)
	s.targets = slices.Compact(s.targets)
	s.how, s.table, s.labels = max(s.how, news.how), s.table || news.table, s.labels || news.labels
	s.tag, s.returns = s.tag|news.tag, s.returns || news.returns
	if news.user != nil {
		s.user = news.user
	}
	if fresh {
		return !s.call || s.how < pointer
	}
	return len(s.targets) > len(old.targets) || s.how != old.how || s.labels != old.labels || s.tag != old.tag ||
		s.returns != old.returns || s.user != old.user
}

// provedTargets returns the values of a block's target, if they are known and
// all make sense. A table that is shorter than its index allows does not.
func (d *decoder) provedTargets(block int32, sensible func(point) bool) []uint64 {
	all := d.values.Targets(block)
	if len(all) == 1 && all[0] != 0 {
		return all
	}
	slices.Sort(all)
	all = slices.DeleteFunc(slices.Compact(all), d.isHole)
	if len(all) == 0 || slices.ContainsFunc(all, func(v uint64) bool { return !sensible(d.pointAt(v)) }) {
		return nil
	}
	return all
}

func (d *decoder) resolveCall(block int32, in *inst) site {
	user := d.namedAt(d.fn, in.addr)
	if targets := d.provedTargets(block, d.isFunction); targets != nil && d.round < maxRounds {
		return site{targets: targets}
	}
	if user != nil {
		return site{how: named, user: user}
	}
	return site{how: pointer}
}

func (d *decoder) resolveJump(block int32, in *inst) site {
	if slot, ok := d.stubs[d.fn.addr]; ok {
		if target, ok := d.image.Constant(slot, d.image.WordSize); ok {
			return site{targets: []uint64{target}}
		}
	}
	if d.returnsByOtherLink(in) {
		return site{returns: true}
	}
	if d.round >= maxRounds {
		return site{how: anywhere}
	}
	user := d.namedAt(d.fn, in.addr)
	targets := d.provedTargets(block, func(at point) bool { return d.isLabel(at) || d.isFunction(at) || d.inPart(at, true) })
	if d.leavesFrame(block, targets) {
		return site{how: pointer}
	}
	if s := d.sites[in.addr]; targets != nil && (d.round < patientRounds || s == nil || isSubset(targets, s.targets)) {
		return site{targets: targets, table: len(targets) > 1 && !slices.ContainsFunc(targets, d.leaves)}
	}
	if d.values.IsPointer(block) {
		switch {
		case d.holdsLabels(block):
			return site{how: inferred, labels: true}
		case targets != nil:
			return site{targets: targets}
		case d.blind() && d.hasOwnTable(block):
			if cases := d.readTable(d.values.Table(block), 0); cases != nil {
				return site{how: inferred, targets: cases, table: true}
			}
		case user != nil:
			return site{how: named, user: user, labels: true}
		}
		return site{how: pointer, labels: true}
	}
	if cases := d.inferCases(block); cases != nil {
		return site{how: inferred, targets: append(cases, targets...), table: true}
	}
	switch {
	case targets != nil:
		return site{targets: targets}
	case user != nil && user.ByAddr:
		return site{how: named, user: user}
	}
	return site{how: anywhere}
}

func isSubset(some, sorted []uint64) bool {
	return !slices.ContainsFunc(some, func(v uint64) bool {
		_, found := slices.BinarySearch(sorted, v)
		return !found
	})
}

// leaves reports whether a code pointer is anything but a label of the function.
func (d *decoder) leaves(v uint64) bool {
	at := d.pointAt(v)
	return !d.isLabel(at) || at.addr == d.fn.addr
}

// returnsByOtherLink reports whether a jump goes to what the function's caller left
// in [isa.Arch.OtherLink].
func (d *decoder) returnsByOtherLink(jump *inst) bool {
	link := d.image.Arch.OtherLink
	if link == isa.None || len(jump.Ops) != 1 || jump.Ops[0].A != isa.R(link) {
		return false
	}
	return !slices.ContainsFunc(d.insts, func(in inst) bool {
		return in.Clobbers.Has(link) || slices.ContainsFunc(in.Ops, func(op isa.Op) bool { return op.Dst == link })
	})
}

// replacesReturnAddress reports whether a block returns to an address that it
// has just put on top of the stack, as a retpoline does.
func (d *decoder) replacesReturnAddress(block int32) bool {
	insts := d.blocks[block].Insts
	if len(insts) < 2 || d.image.Arch.Align > 1 { // elsewhere the address is in a register
		return false
	}
	sp, top := d.image.Arch.SP, int64(0)
	for _, op := range slices.Backward(insts[len(insts)-2].Ops) {
		if op.Kind == isa.Move && op.Dst == sp && op.A.Reg == sp { // a push
			top = op.A.Imm
		}
		if op.Kind == isa.Store && op.A == (isa.Operand{Reg: sp, Imm: top}) {
			return true
		}
	}
	return false
}
