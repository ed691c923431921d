// Package footprint finds the cache lines that a part of a program can fetch,
// its callees included, and how they fall into the cache's sets. It needs the
// cache's geometry but not its policy, and it runs no cache model.
//
// The lines are numbered set by set, so that the lines of one set are a range of
// numbers. The footprint of each group of functions is a bit set, which is
// computed once, callees first. If a loop fetches lines 0 and 4 and calls a
// function that fetches lines 1 and 2, and set 0 has the lines 0 to 2, then the
// loop puts a load of 3 on set 0. In a cache of two ways it must miss there.
//
// Only main edges count (see [program.Nest]), in the program whose unknown code
// does nothing.
package footprint

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/bitset"
	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/internal/program"
)

// An Index numbers the lines of one layout of a program, and keeps the
// footprints of its functions. It is not safe for concurrent use.
type Index struct {
	Nest *program.Nest

	whole, known *program.Program // with and without the unknown code
	layout       *program.Layout
	lineOf       []int32       // by access
	sets         []Load        // those that have any line, ascending, with no count of lines
	setOf        []int32       // by line: an index into sets
	fetchers     digraph.Graph // from a line to the functions that fetch it on main edges

	ofGroup []*Footprint // filled in on demand
	certain []*certainty // by function, filled in on demand

	// These are scratch space, and are empty between calls.
	lines, funcs *bitset.Union
	counts       []int // by function
}

// A Footprint is the code that some edges of a function can run and come back from.
type Footprint struct {
	Func  cfg.FuncID
	Edges []int32

	Lines   bitset.Set
	Callees bitset.Set // the functions that are called, however indirectly
	Unknown bool       // unknown code is run too
}

// A Load says how many lines of a footprint are in one set.
type Load struct {
	Set          int
	bitset.Range // the numbers of all the lines of the set
	Lines        int
}

// NewIndex numbers the lines of p in a layout.
func NewIndex(p *program.Program, layout *program.Layout) *Index {
	x := &Index{whole: p, known: p.WithoutUnknown(), layout: layout}
	x.Nest = x.known.Nest()
	number := map[cachemodel.Block]int32{}
	for _, a := range layout.Accesses {
		number[a.Block] = 0
	}
	blocks := slices.SortedFunc(maps.Keys(number), func(a, b cachemodel.Block) int {
		return cmp.Or(a.Set-b.Set, cmp.Compare(a.Addr, b.Addr), cmp.Compare(a.Name, b.Name))
	})
	for i, b := range blocks {
		if i == 0 || b.Set != blocks[i-1].Set {
			x.sets = append(x.sets, Load{Set: b.Set, Range: bitset.Range{From: int32(i)}})
		}
		number[b] = int32(i)
		x.sets[len(x.sets)-1].End = int32(i + 1)
		x.setOf = append(x.setOf, int32(len(x.sets)-1))
	}
	var fetchers []digraph.Arc
	lastFetcher := slices.Repeat([]cfg.FuncID{-1}, len(blocks))
	for _, a := range layout.Accesses {
		line := number[a.Block]
		x.lineOf = append(x.lineOf, line)
		if lastFetcher[line] != a.Func && x.Nest.IsMain(a.EdgeRef) {
			lastFetcher[line] = a.Func
			fetchers = append(fetchers, digraph.Arc{From: line, To: int32(a.Func)})
		}
	}
	funcs := len(p.CFG.Funcs)
	x.fetchers = digraph.New(len(blocks), fetchers)
	x.ofGroup, x.certain = make([]*Footprint, len(x.Nest.Groups)), make([]*certainty, funcs)
	x.lines, x.funcs, x.counts = bitset.NewUnion(len(blocks)), bitset.NewUnion(funcs), make([]int, funcs)
	return x
}

// Len returns the number of lines in the program.
func (x *Index) Len() int { return len(x.setOf) }

// LineOf returns the number of the line that an access fetches.
func (x *Index) LineOf(access int) int32 { return x.lineOf[access] }

// SetOf returns the cache set of a line.
func (x *Index) SetOf(line int32) int { return x.sets[x.setOf[line]].Set }

// Of returns the footprint of some edges of a function.
func (x *Index) Of(id cfg.FuncID, edges []int32) *Footprint {
	callees := x.Nest.Callees(id, edges)
	x.fillIn(callees)
	foot := x.take(x.addOwn(id, edges), callees)
	foot.Func, foot.Edges = id, edges
	return foot
}

// fillIn computes the footprints of some groups and of all that they call.
func (x *Index) fillIn(groups []*program.Group) {
	var missing []*program.Group
	for todo := slices.Clone(groups); len(todo) > 0; {
		g := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		if x.ofGroup[g.Index] == nil {
			x.ofGroup[g.Index] = new(Footprint) // marks g as seen
			missing, todo = append(missing, g), append(todo, g.Callees...)
		}
	}
	for _, g := range program.SortGroups(missing) {
		unknown := false
		for _, id := range g.Funcs {
			x.funcs.Add(int32(id))
			unknown = x.addOwn(id, x.Nest.Main[id]) || unknown
		}
		x.ofGroup[g.Index] = x.take(unknown, g.Callees)
	}
}

// addOwn adds the lines of some edges to x.lines, and reports whether one of the
// edges is unknown code.
func (x *Index) addOwn(id cfg.FuncID, edges []int32) (unknown bool) {
	for _, e := range edges {
		ref := cfg.EdgeRef{Func: id, Edge: e}
		first, end := x.layout.OfEdge(ref)
		for _, line := range x.lineOf[first:end] {
			x.lines.Add(line)
		}
		unknown = unknown || x.whole.CFG.Edge(ref).Kind == cfg.Unknown
	}
	return unknown
}

// take makes a footprint of the scratch space and the footprints of callees.
func (x *Index) take(unknown bool, callees []*program.Group) *Footprint {
	for _, g := range callees {
		callee := x.ofGroup[g.Index]
		x.lines.AddSet(callee.Lines)
		x.funcs.AddSet(callee.Callees)
		unknown = unknown || callee.Unknown
	}
	return &Footprint{Lines: x.lines.Take(), Callees: x.funcs.Take(), Unknown: unknown}
}

// Loads returns the sets that have any line of a footprint, the fullest first.
func (x *Index) Loads(foot *Footprint) []Load {
	var loads []Load
	for rest := bitset.All; rest.From < rest.End; {
		next := rest.End
		for line := range foot.Lines.Members(rest) {
			load := x.sets[x.setOf[line]]
			load.Lines = foot.Lines.Count(load.Range)
			loads, next = append(loads, load), load.End
			break
		}
		rest.From = next
	}
	slices.SortStableFunc(loads, func(a, b Load) int { return b.Lines - a.Lines })
	return loads
}

// A Share is the number of lines that one function has in some sets.
type Share struct {
	Func  cfg.FuncID
	Lines int
}

// Shares returns the functions of a footprint that have the most lines in some
// sets, the largest share first, and at most limit of them.
func (x *Index) Shares(foot *Footprint, sets []Load, limit int) []Share {
	x.addOwn(foot.Func, foot.Edges)
	own, self := x.lines.Take(), int32(foot.Func)
	count := func(id int32) {
		x.funcs.Add(id)
		x.counts[id]++
	}
	for _, set := range sets {
		for line := range foot.Lines.Members(set.Range) {
			if own.Has(line) {
				count(self)
			}
			for _, id := range x.fetchers.Out(line) {
				if foot.Callees.Has(id) && (id != self || !own.Has(line)) {
					count(id)
				}
			}
		}
	}
	var shares []Share
	for id := range x.funcs.Take().Members(bitset.All) {
		i := len(shares)
		for i > 0 && shares[i-1].Lines < x.counts[id] {
			i--
		}
		if i < limit {
			shares = slices.Insert(shares[:min(len(shares), limit-1)], i, Share{cfg.FuncID(id), x.counts[id]})
		}
		x.counts[id] = 0
	}
	return shares
}
