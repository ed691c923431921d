package machine

import (
	"cmp"
	"slices"

	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/machine/value"
)

func comparePoints(a, b point) int {
	return cmp.Or(cmp.Compare(a.addr, b.addr), cmp.Compare(a.mode, b.mode))
}

func (d *decoder) blockAt(at point) int32 { return d.insts[d.index[at]].block }

// formBlocks groups the instructions into the function's blocks, and into the
// same blocks for the analysis of values.
func (d *decoder) formBlocks() {
	// Each block's instructions were decoded one after another.
	var leaders []int32
	for i := range d.insts {
		if d.insts[i].leads {
			leaders = append(leaders, int32(i))
		}
	}
	slices.SortFunc(leaders, func(a, b int32) int { return comparePoints(d.insts[a].point, d.insts[b].point) })
	f := d.fn
	f.blocks = make([]block, len(leaders))
	d.sorted = slices.Grow(d.sorted[:0], len(d.insts))
	d.blocks, d.edges, d.lasts = d.blocks[:0], d.edges[:0], d.lasts[:0]
	for b, i := range leaders {
		first, from := &d.insts[i], len(d.sorted)
		first.block = int32(b)
		for d.sorted = append(d.sorted, first.Inst); int(i)+1 < len(d.insts) && !d.insts[i+1].leads; i++ {
			d.sorted = append(d.sorted, d.insts[i+1].Inst)
		}
		f.blocks[b] = block{point: first.point, size: uint32(d.insts[i].end() - first.addr), after: noBlock, bypass: noBlock}
		d.blocks, d.lasts = append(d.blocks, value.Block{Insts: d.sorted[from:]}), append(d.lasts, &d.insts[i])
	}
	f.first = d.blockAt(f.point)
	for b, last := range d.lasts {
		d.connect(int32(b), last)
	}
}

// connect adds the edges from block i.
func (d *decoder) connect(i int32, last *inst) {
	b := &d.fn.blocks[i]
	edge := func(to point, skipped bool) int32 {
		e := value.Edge{From: i, To: d.blockAt(to), Skipped: skipped}
		d.edges = append(d.edges, e)
		return e.To
	}
	if last.transfer == nil {
		b.next = []int32{edge(last.following(), false)}
		return
	}
	b.helper, b.calls, b.tail, b.exit, b.detour = last.helper, last.calls, last.tail, last.exit, last.detour
	for _, to := range last.jumps {
		b.next = append(b.next, edge(to, false))
	}
	for _, to := range last.wild {
		b.next = append(b.next, d.blockAt(to))
	}
	if last.skips && (last.helper != nil || last.Event != isa.NoEvent) {
		b.bypass = edge(last.following(), true)
	} else if last.skips {
		b.next = append(b.next, edge(last.following(), true))
	}
	slices.Sort(b.next)
	b.next = slices.Compact(b.next)
	if last.comesBack {
		b.after = edge(last.following(), false)
	}
	for _, to := range last.elsewhere {
		b.elsewhere = append(b.elsewhere, edge(to, false))
	}
	slices.Sort(b.elsewhere)
	b.elsewhere, b.runsOn = slices.Compact(b.elsewhere), last.runsOn
	if last.pad != nil {
		b.unwound = []int32{edge(*last.pad, false)}
	}
}

// analyse runs the analysis of values. Landings, and blocks that no ordinary edge
// leads to, start with nothing known.
func (d *decoder) analyse() {
	arcs := make([]digraph.Arc, len(d.edges))
	for i, e := range d.edges {
		arcs[i] = digraph.Arc{From: e.From, To: e.To}
	}
	g, seen := digraph.New(len(d.blocks), arcs), make([]bool, len(d.blocks))
	var roots, stack []int32
	for i := range int32(len(d.blocks)) {
		root := (d.fn.first + i) % int32(len(d.blocks))
		if seen[root] {
			continue
		}
		roots, seen[root] = append(roots, root), true
		for stack = append(stack, root); len(stack) > 0; {
			b := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			for _, next := range g.Out(b) {
				if !seen[next] {
					stack, seen[next] = append(stack, next), true
				}
			}
		}
	}
	for _, at := range d.landings {
		if b := d.blockAt(at); !slices.Contains(roots, b) {
			roots = append(roots, b)
		}
	}
	preserved := d.image.Arch.Preserved
	if d.fn.golang != nil {
		preserved = 0
	}
	d.values.Run(d.blocks, d.edges, roots, preserved)
}

// finish completes the function's body.
func (d *decoder) finish() {
	f := d.fn
	d.takeHeld()
	for _, s := range d.sites {
		f.sites = append(f.sites, *s)
	}
	slices.SortFunc(f.sites, func(a, b site) int { return cmp.Compare(a.addr, b.addr) })
	d.addLongjmps()
	d.findEvents()
	d.summariseReturns()
	f.gaps, f.ignoresABI = d.findUnexplained(), d.breaksABI()
	for i := range f.blocks {
		b := &f.blocks[i]
		f.returns = f.returns || b.exit || b.tail && slices.ContainsFunc(b.calls, d.tailReturns)
		f.unwinds = f.unwinds || b.unwound != nil
	}
	if f.golang != nil {
		d.finishGo()
	}
	f.done = true
}

// tailReturns reports whether the function returns through a tail call of c. A
// compiler makes no tail call of what it knows not to return, so a name counts only
// in a linker's stub.
func (d *decoder) tailReturns(c callee) bool {
	return d.returns(c) || d.stopsByName(c) && !d.fn.isStub()
}

// breaksABI reports whether the function is a single block that sets a register which
// it should keep and has not saved, as outlined code and get_pc_thunk do.
func (d *decoder) breaksABI() bool {
	if len(d.blocks) != 1 || d.fn.golang != nil {
		return false
	}
	var changed, saved isa.RegSet
	for _, in := range d.blocks[0].Insts {
		for _, op := range in.Ops {
			if op.Kind == isa.Store {
				saved |= isa.Regs(op.B.Reg)
			}
			if isNoOp := op.Kind == isa.Or && op.A == isa.R(op.Dst) && op.B == isa.Imm(0); !isNoOp {
				changed |= isa.Regs(op.Dst)
			}
		}
	}
	return changed&^saved&d.image.Arch.Preserved != 0
}

// findResults finds what a chooser can return.
func (d *decoder) findResults() []uint64 {
	var all []uint64
	for i, b := range d.fn.blocks {
		if b.tail || b.size == 0 {
			return nil
		}
		if d.lasts[i].Flow != isa.Return {
			continue
		}
		some := d.values.Results(int32(i), d.image.Arch.Result)
		if some == nil || slices.ContainsFunc(some, func(v uint64) bool { return d.image.Code(d.pointAt(v).addr) == nil }) {
			return nil
		}
		all = append(all, some...)
	}
	slices.Sort(all)
	return slices.Compact(all)
}
