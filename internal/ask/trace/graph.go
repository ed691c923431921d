package trace

import (
	"cmp"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/declare"
)

// A graph indexes a program by what a run can fetch next.
type graph struct {
	prog    *program.Program
	effects *declare.Effects
	funcs   []*function
	blocks  []*block            // by address
	starts  map[uint64][]*block // by their first address
	// furthest holds, for each block, the last byte that it or an earlier block
	// fetches. It tells how far back to look for the blocks that hold an address.
	furthest []uint64
	// entries holds, by address, the entries whose runs can start there.
	entries map[uint64][]cfg.FuncID
	// resumes holds, by address, the blocks that can come right after unknown
	// code. landings marks those of them that an exception or a longjmp leads to.
	resumes  map[uint64][]*block
	landings map[uint64]bool
}

// A function is a [cfg.Func] with the indexes that matching needs.
type function struct {
	*cfg.Func
	id      cfg.FuncID
	blocks  []*block // by edge
	fans    []*fan   // by node, made on demand
	listing []cfg.Instr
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
	unreachable bool
	instrs      []uint64 // the addresses of its instructions, once knowsInstrs is set
	knowsInstrs bool
}

// A fan is what can follow a point, in its function, with nothing in between.
type fan struct {
	fetches  map[uint64][]*block
	calls    []call
	unknowns []point // where each goes on
	exit     bool
	// An indirect call can have thousands of callees, too many to try at each
	// step. Once indexed is set, byAddr holds the calls whose callees start with
	// a fetch, by the address of that, and rest holds the others.
	byAddr  map[uint64][]call
	rest    []call
	indexed bool
}

// A call goes to the start of its callee, which returns to back.
type call struct{ start, back point }

func newGraph(res *exact.Result, effects *declare.Effects) *graph {
	g := &graph{
		effects:  effects,
		prog:     program.New(res.Program),
		starts:   map[uint64][]*block{},
		entries:  map[uint64][]cfg.FuncID{},
		resumes:  map[uint64][]*block{},
		landings: map[uint64]bool{},
	}
	for id, f := range res.Program.Funcs {
		g.funcs = append(g.funcs, &function{
			Func: f, id: cfg.FuncID(id), blocks: make([]*block, len(f.Edges)), fans: make([]*fan, f.Nodes),
		})
	}
	for i, a := range res.Accesses {
		fn := g.funcs[a.Func]
		if fn.blocks[a.Edge] == nil {
			e := &fn.Edges[a.Edge]
			b := &block{next: point{fn, e.To}, addr: e.Addr, last: e.Addr + uint64(e.Size-1), first: i}
			b.unreachable = a.Class == exact.Unreachable
			fn.blocks[a.Edge] = b
			g.blocks = append(g.blocks, b)
			g.starts[b.addr] = append(g.starts[b.addr], b)
		}
		fn.blocks[a.Edge].end = i + 1
	}
	slices.SortStableFunc(g.blocks, func(a, b *block) int { return cmp.Compare(a.addr, b.addr) })
	furthest := uint64(0)
	for _, b := range g.blocks {
		furthest = max(furthest, b.last)
		g.furthest = append(g.furthest, furthest)
	}
	for _, fn := range g.funcs {
		g.indexLandings(fn)
	}
	for _, id := range g.prog.Entries() {
		g.indexEntry(id)
	}
	g.indexResumes()
	return g
}

func (fn *function) start() point { return point{fn, fn.Start} }

// indexEntry records the addresses with which a run of an entry can start.
// It may record too many.
func (g *graph) indexEntry(id cfg.FuncID) {
	digraph.Search([]point{g.funcs[id].start()}, func(p point, add func(point)) {
		f := g.fan(p)
		for addr := range f.fetches {
			if !slices.Contains(g.entries[addr], id) {
				g.entries[addr] = append(g.entries[addr], id)
			}
		}
		for _, after := range f.unknowns {
			add(after)
		}
		for _, c := range f.calls {
			add(c.start)
			if !g.fan(c.start).plain() {
				add(c.back)
			}
		}
	})
}

// after returns the point at which an edge ends.
func (g *graph) after(ref cfg.EdgeRef) point {
	return point{g.funcs[ref.Func], g.prog.CFG.Edge(ref).To}
}

// indexResumes records the blocks that can come right after unknown code: in the
// same function, after that returns, or at the start of a function that it calls.
func (g *graph) indexResumes() {
	// A point that the walk came to by a call is marked, since an exit from there
	// leads back to that one call and not to all calls of the function.
	type item struct {
		point
		called bool
	}
	var roots []item
	for _, ref := range g.prog.Unknown() {
		roots = append(roots, item{g.after(ref), false})
	}
	listed, returned := map[*block]bool{}, map[*function]bool{}
	digraph.Search(roots, func(it item, add func(item)) {
		next := g.fan(it.point)
		if next.exit && !it.called && !returned[it.fn] {
			returned[it.fn] = true
			for _, ref := range g.prog.Callers(it.fn.id) {
				add(item{g.after(ref), false})
			}
		}
		for _, c := range next.calls {
			add(item{c.start, true})
			if g.fan(c.start).exit {
				add(item{c.back, it.called})
			}
		}
		for addr, blocks := range next.fetches {
			for _, b := range blocks {
				if !listed[b] {
					listed[b] = true
					g.resumes[addr] = append(g.resumes[addr], b)
				}
			}
		}
	})
}

// fan returns what can follow p.
func (g *graph) fan(p point) *fan {
	fn := p.fn
	if f := fn.fans[p.node]; f != nil {
		return f
	}
	f := &fan{fetches: map[uint64][]*block{}}
	fn.fans[p.node] = f
	digraph.Search([]cfg.Node{p.node}, func(n cfg.Node, add func(cfg.Node)) {
		f.exit = f.exit || g.prog.IsExit(fn.id, n)
		for _, i := range g.prog.Out(fn.id, n) {
			switch e := &fn.Edges[i]; e.Kind {
			case cfg.Skip:
				add(e.To)
				if g.isHarmless(fn, i) {
					f.unknowns = append(f.unknowns, point{fn, e.To})
				}
			case cfg.Fetch:
				f.fetches[e.Addr] = append(f.fetches[e.Addr], fn.blocks[i])
			case cfg.Call:
				f.calls = append(f.calls, call{g.funcs[e.Callee].start(), point{fn, e.To}})
			case cfg.Unknown:
				f.unknowns = append(f.unknowns, point{fn, e.To})
			}
		}
	})
	return f
}

// plain reports whether only fetches follow.
func (f *fan) plain() bool { return len(f.calls) == 0 && len(f.unknowns) == 0 && !f.exit }

// onlyExit reports whether a call that returns here is a tail call.
func (f *fan) onlyExit() bool {
	return f.exit && len(f.fetches) == 0 && len(f.calls) == 0 && len(f.unknowns) == 0
}

// indexed returns the fan of p, with its calls sorted into byAddr and rest.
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
		i, ok := slices.BinarySearchFunc(fn.listing, addr, func(in cfg.Instr, addr uint64) int {
			return cmp.Compare(in.Addr, addr)
		})
		if !ok || fn.listing[i].Size == 0 || addr > b.last {
			b.instrs = nil
			break
		}
		b.instrs = append(b.instrs, addr)
		addr += uint64(fn.listing[i].Size)
	}
	return b.instrs
}
