package finding

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// An atlas numbers the lines of a program, set by set, and knows which of them
// any part of the program can fetch. It depends on the cache's geometry, and
// not on its policy.
type atlas struct {
	*shape
	whole *cfg.Program // with its unknown code

	accesses []cfg.Access
	first    [][]int32     // by function and edge: the first access; one more ends the list
	lineOf   []int32       // by access
	sets     []setRange    // those that have any line, ascending
	setOf    []int32       // by line: index into sets
	holders  digraph.Graph // from a line to the functions that fetch it on main edges

	reach   []*footprint // by group, once asked for
	certain []*certainty // by function, once asked for

	// These are empty between calls.
	lines, funcs *union
	counts       []int // by function
}

// A setRange is one set of the cache, with its lines from from up to end.
type setRange struct {
	set       int
	from, end int32
}

// A footprint is the code that some edges can run and come back from.
type footprint struct {
	lines   bitset
	funcs   bitset // the functions that they call, however indirectly
	unknown bool
}

func newAtlas(p *cfg.Program, c cachemodel.Config) (*atlas, error) {
	accesses, err := p.Accesses(c)
	if err != nil {
		return nil, err
	}
	a := &atlas{shape: newShape(withoutUnknown(p)), whole: p, accesses: accesses}
	number := map[cachemodel.Block]int32{}
	for _, f := range p.Funcs {
		a.first = append(a.first, make([]int32, len(f.Edges)+1))
	}
	for _, access := range accesses {
		number[access.Block] = 0
		a.first[access.Func][access.Edge+1]++
	}
	total := int32(0)
	for _, first := range a.first {
		for i := range first {
			total += first[i]
			first[i] = total
		}
	}
	blocks := slices.SortedFunc(maps.Keys(number), func(x, y cachemodel.Block) int {
		return cmp.Or(x.Set-y.Set, cmp.Compare(x.Addr, y.Addr), cmp.Compare(x.Name, y.Name))
	})
	for i, b := range blocks {
		if i == 0 || b.Set != blocks[i-1].Set {
			a.sets = append(a.sets, setRange{set: b.Set, from: int32(i)})
		}
		number[b], a.sets[len(a.sets)-1].end = int32(i), int32(i+1)
		a.setOf = append(a.setOf, int32(len(a.sets)-1))
	}
	var held []digraph.Arc
	lastHolder := slices.Repeat([]cfg.FuncID{-1}, len(blocks))
	for _, access := range accesses {
		line := number[access.Block]
		a.lineOf = append(a.lineOf, line)
		if lastHolder[line] != access.Func && a.isMain(access.Func, access.Edge) {
			lastHolder[line], held = access.Func, append(held, digraph.Arc{From: line, To: int32(access.Func)})
		}
	}
	a.holders = digraph.New(len(blocks), held)
	a.reach, a.lines, a.funcs = make([]*footprint, len(a.groups)), newUnion(len(blocks)), newUnion(len(p.Funcs))
	a.certain, a.counts = make([]*certainty, len(p.Funcs)), make([]int, len(p.Funcs))
	return a, nil
}

// linesOf returns the line of each access of an edge.
func (a *atlas) linesOf(id cfg.FuncID, e int32) []int32 {
	return a.lineOf[a.first[id][e]:a.first[id][e+1]]
}

func (a *atlas) size(lines bitset) int { return lines.count(0, int32(len(a.setOf))) }

// footprint returns that of some edges of a function.
func (a *atlas) footprint(id cfg.FuncID, edges []int32) *footprint {
	callees := a.callees(id, edges)
	a.prepare(callees)
	return a.gather(a.addOwn(id, edges), callees)
}

// prepare finds the footprints of groups, and of all that they call.
func (a *atlas) prepare(groups []*group) {
	var missing []*group
	for work := slices.Clone(groups); len(work) > 0; {
		g := work[len(work)-1]
		if work = work[:len(work)-1]; a.reach[g.index] == nil {
			a.reach[g.index] = new(footprint)
			missing, work = append(missing, g), append(work, g.callees...)
		}
	}
	for _, g := range distinctGroups(missing) {
		unknown := false
		for _, id := range g.funcs {
			a.funcs.add(int32(id))
			unknown = a.addOwn(id, a.main[id]) || unknown
		}
		a.reach[g.index] = a.gather(unknown, g.callees)
	}
}

// addOwn adds the lines of edges to a.lines, and reports whether one of them
// is unknown code.
func (a *atlas) addOwn(id cfg.FuncID, edges []int32) (unknown bool) {
	for _, e := range edges {
		for _, line := range a.linesOf(id, e) {
			a.lines.add(line)
		}
		unknown = unknown || a.whole.Funcs[id].Edges[e].Kind == cfg.Unknown
	}
	return unknown
}

func (a *atlas) gather(unknown bool, callees []*group) *footprint {
	for _, g := range callees {
		callee := a.reach[g.index]
		a.lines.addSet(callee.lines)
		a.funcs.addSet(callee.funcs)
		unknown = unknown || callee.unknown
	}
	return &footprint{a.lines.take(), a.funcs.take(), unknown}
}

// A load is the number of a footprint's lines in one set.
type load struct {
	setRange
	lines int
}

// loads returns the sets that have any of lines, the fullest first.
func (a *atlas) loads(lines bitset) []load {
	var all []load
	end := int32(len(a.setOf))
	for from := int32(0); from < end; {
		r := setRange{end: end}
		for line := range lines.members(from, end) {
			r = a.sets[a.setOf[line]]
			all = append(all, load{r, lines.count(r.from, r.end)})
			break
		}
		from = r.end
	}
	slices.SortStableFunc(all, func(x, y load) int { return y.lines - x.lines })
	return all
}

// within returns how many of sets have at most so many lines together, but at
// least one if there is any.
func within(sets []load, lines int64) int {
	for n, set := range sets {
		if lines -= int64(set.lines); lines < 0 {
			return max(n, 1)
		}
	}
	return len(sets)
}

// evictors returns the functions of a footprint that have the most lines in
// some sets, or in the first of very many. The footprint is that of edges of
// the function id.
func (a *atlas) evictors(id cfg.FuncID, edges []int32, foot *footprint, sets []load) []Evictor {
	const most = 8
	sets = sets[:within(sets, linesPerLoop)]
	a.addOwn(id, edges)
	own := a.lines.take()
	count := func(id int32) {
		a.funcs.add(id)
		a.counts[id]++
	}
	for _, set := range sets {
		for line := range foot.lines.members(set.from, set.end) {
			if own.has(line) {
				count(int32(id))
			}
			for _, holder := range a.holders.Out(line) {
				if foot.funcs.has(holder) && (holder != int32(id) || !own.has(line)) {
					count(holder)
				}
			}
		}
	}
	evictors := []Evictor{}
	for id := range a.funcs.take().members(0, int32(len(a.counts))) {
		i := len(evictors)
		for i > 0 && evictors[i-1].Lines < a.counts[id] {
			i--
		}
		if f := a.prog.Funcs[id]; i < most {
			evictors = slices.Insert(evictors[:min(len(evictors), most-1)], i, Evictor{f.Name, placeOf(f.Pos), a.counts[id]})
		}
		a.counts[id] = 0
	}
	return evictors
}
