package trace

import (
	"cmp"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
)

// A graph indexes a program by what a run can fetch next.
type graph struct {
	prog   *cfg.Program
	funcs  []*function
	blocks []*block            // by address
	starts map[uint64][]*block // by their first address
	// entries and resumes hold, by address, the blocks with which a run can
	// start, and those that can come right after unknown code.
	entries map[uint64][]cfg.FuncID
	resumes map[uint64][]*block
}

type function struct {
	*cfg.Func
	id      cfg.FuncID
	out     [][]int32 // edges, by node
	exit    []bool
	blocks  []*block // by edge
	fans    []*fan   // by node, made on demand
	callers []point  // where its reachable calls return to
	entry   bool
	listing []cfg.Instr
	// unchecked reports that it is in [Report.Unchecked].
	unchecked bool
}

// A point is a node of a function.
type point struct {
	fn   *function
	node cfg.Node
}

// A block is a fetching edge.
type block struct {
	next        point
	addr, last  uint64 // its first and last bytes
	first, end  int    // its accesses
	instrs      []uint64
	knowsInstrs bool
}

// A fan is what can follow a point, in its function, with nothing in between.
type fan struct {
	fetches  map[uint64][]*block
	calls    []call
	unknowns []point // where each goes on
	exit     bool
	// byAddr and rest divide calls, once indexed, into those whose callees
	// start with a fetch and the others. An indirect call has thousands.
	byAddr  map[uint64][]call
	rest    []call
	indexed bool
}

type call struct{ start, back point }

func newGraph(res *exact.Result) *graph {
	g := &graph{
		prog:    res.Program,
		starts:  map[uint64][]*block{},
		entries: map[uint64][]cfg.FuncID{},
		resumes: map[uint64][]*block{},
	}
	for id, f := range g.prog.Funcs {
		fn := &function{
			Func: f, id: cfg.FuncID(id),
			out: make([][]int32, f.Nodes), exit: make([]bool, f.Nodes),
			blocks: make([]*block, len(f.Edges)), fans: make([]*fan, f.Nodes),
		}
		for i := range f.Edges {
			fn.out[f.Edges[i].From] = append(fn.out[f.Edges[i].From], int32(i))
		}
		for _, n := range f.Exits {
			fn.exit[n] = true
		}
		g.funcs = append(g.funcs, fn)
	}
	for i, a := range res.Accesses {
		fn := g.funcs[a.Func]
		if fn.blocks[a.Edge] == nil {
			e := &fn.Edges[a.Edge]
			b := &block{next: point{fn, e.To}, addr: e.Addr, last: e.Addr + uint64(e.Size-1), first: i}
			fn.blocks[a.Edge] = b
			g.blocks = append(g.blocks, b)
			g.starts[b.addr] = append(g.starts[b.addr], b)
		}
		fn.blocks[a.Edge].end = i + 1
	}
	slices.SortStableFunc(g.blocks, func(a, b *block) int { return cmp.Compare(a.addr, b.addr) })
	for _, id := range g.prog.Entries {
		g.funcs[id].entry = true
		g.indexEntry(id)
	}
	g.explore()
	return g
}

func (fn *function) start() point { return point{fn, fn.Start} }

// indexEntry records the addresses with which a run of an entry can start.
// It may record too many.
func (g *graph) indexEntry(id cfg.FuncID) {
	seen := map[point]bool{}
	for work := []point{g.funcs[id].start()}; len(work) > 0; work = work[1:] {
		if seen[work[0]] {
			continue
		}
		seen[work[0]] = true
		f := g.fan(work[0])
		for addr := range f.fetches {
			if !slices.Contains(g.entries[addr], id) {
				g.entries[addr] = append(g.entries[addr], id)
			}
		}
		work = append(work, f.unknowns...)
		for _, c := range f.calls {
			work = append(work, c.start)
			if first := g.fan(c.start); !first.plain() {
				work = append(work, c.back)
			}
		}
	}
}

// explore finds the calls that can be reached, and the blocks that can be
// reached right after unknown code.
func (g *graph) explore() {
	const reached, afterUnknown = 1, 2
	type item struct {
		point
		how uint8
	}
	seen := make([][]uint8, len(g.funcs))
	returns := make([]uint8, len(g.funcs))
	var work []item
	visit := func(p point, how uint8) {
		if seen[p.fn.id] == nil {
			seen[p.fn.id] = make([]uint8, p.fn.Nodes)
		}
		if how &^= seen[p.fn.id][p.node]; how != 0 {
			seen[p.fn.id][p.node] |= how
			work = append(work, item{p, how})
		}
	}
	for _, id := range g.prog.Entries {
		visit(g.funcs[id].start(), reached)
	}
	for len(work) > 0 {
		it := work[len(work)-1]
		work = work[:len(work)-1]
		fn := it.fn
		if fn.exit[it.node] && it.how&^returns[fn.id] != 0 {
			returns[fn.id] |= it.how
			for _, back := range fn.callers {
				visit(back, returns[fn.id])
			}
		}
		for _, i := range fn.out[it.node] {
			e := &fn.Edges[i]
			to := point{fn, e.To}
			switch e.Kind {
			case cfg.Skip:
				visit(to, it.how)
			case cfg.Unknown:
				visit(to, reached|afterUnknown)
			case cfg.Fetch:
				visit(to, reached)
				if it.how&afterUnknown != 0 {
					g.resumes[e.Addr] = append(g.resumes[e.Addr], fn.blocks[i])
				}
			case cfg.Call:
				if callee := g.funcs[e.Callee]; it.how&reached != 0 {
					callee.callers = append(callee.callers, to)
					visit(callee.start(), reached)
					visit(to, returns[e.Callee])
				}
			}
		}
	}
}

func (g *graph) fan(p point) *fan {
	fn := p.fn
	if f := fn.fans[p.node]; f != nil {
		return f
	}
	f := &fan{fetches: map[uint64][]*block{}}
	fn.fans[p.node] = f
	seen := map[cfg.Node]bool{p.node: true}
	for work := []cfg.Node{p.node}; len(work) > 0; work = work[1:] {
		f.exit = f.exit || fn.exit[work[0]]
		for _, i := range fn.out[work[0]] {
			switch e := &fn.Edges[i]; e.Kind {
			case cfg.Skip:
				if !seen[e.To] {
					seen[e.To] = true
					work = append(work, e.To)
				}
			case cfg.Fetch:
				f.fetches[e.Addr] = append(f.fetches[e.Addr], fn.blocks[i])
			case cfg.Call:
				f.calls = append(f.calls, call{g.funcs[e.Callee].start(), point{fn, e.To}})
			case cfg.Unknown:
				f.unknowns = append(f.unknowns, point{fn, e.To})
			}
		}
	}
	return f
}

// plain reports whether only fetches follow.
func (f *fan) plain() bool { return len(f.calls) == 0 && len(f.unknowns) == 0 && !f.exit }

// onlyExit reports whether a call that returns here is a tail call.
func (f *fan) onlyExit() bool {
	return f.exit && len(f.fetches) == 0 && len(f.calls) == 0 && len(f.unknowns) == 0
}

// indexed returns the fan of p, with its calls divided.
func (g *graph) indexed(p point) *fan {
	f := g.fan(p)
	if !f.indexed && len(f.calls) > 0 {
		f.indexed, f.byAddr = true, map[uint64][]call{}
		for _, c := range f.calls {
			first := g.fan(c.start)
			if !first.plain() {
				f.rest = append(f.rest, c)
				continue
			}
			for addr := range first.fetches {
				f.byAddr[addr] = append(f.byAddr[addr], c)
			}
		}
	}
	return f
}

// covering returns the last block that starts at or before addr, if it holds
// addr.
func (g *graph) covering(addr uint64) *block {
	i, _ := slices.BinarySearchFunc(g.blocks, addr, func(b *block, addr uint64) int {
		if b.addr <= addr {
			return -1
		}
		return 1
	})
	if i > 0 && addr <= g.blocks[i-1].last {
		return g.blocks[i-1]
	}
	return nil
}

// instructions returns the addresses of b's instructions, or nil if its
// function has no listing of them.
func (b *block) instructions() []uint64 {
	fn := b.next.fn
	if b.knowsInstrs || fn.Listing == nil {
		return b.instrs
	}
	b.knowsInstrs = true
	if fn.listing == nil {
		fn.listing = fn.Listing()
	}
	for addr := b.addr; addr-1 != b.last; {
		i, ok := slices.BinarySearchFunc(fn.listing, addr, func(in cfg.Instr, addr uint64) int { return cmp.Compare(in.Addr, addr) })
		if !ok || fn.listing[i].Size == 0 || addr > b.last {
			b.instrs = nil
			break
		}
		b.instrs = append(b.instrs, addr)
		addr += uint64(fn.listing[i].Size)
	}
	return b.instrs
}
