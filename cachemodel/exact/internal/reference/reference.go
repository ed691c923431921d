// Package reference is the plain enumerator that every engine is tested
// against. It runs [cachemodel.State] along every path from every state, and
// shares no other code with the engines.
package reference

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// Outcomes is what an access does on some path.
type Outcomes struct {
	Hit, Miss bool
	Twice     bool // it misses twice in one stay
	HitAgain  bool // it hits when it has run before in the same stay
}

// An Enumeration asks for the outcomes of a program's accesses.
type Enumeration struct {
	Program *cfg.Program
	Cache   cachemodel.Config
	// Set, if not negative, is the only set to look at.
	Set int
	// Repeats asks for Twice and HitAgain.
	Repeats bool
	// InScope tells which edges a stay keeps to. If it is nil, a stay is a run.
	InScope func(cfg.EdgeRef) bool
	// Limit bounds the number of configurations.
	Limit int
	// Memo, if not nil, saves work that enumerations have in common.
	Memo Memo
}

// A config is a node and all that the future depends on but the call stack.
type config struct {
	fn    cfg.FuncID
	node  cfg.Node
	state int32
	watch
}

// A watch guesses where a stay begins, and which access will run twice in it.
type watch struct {
	access         int32 // 1 + the access that has run in the stay, or 0
	missed, inStay bool
}

// A path leads from the config in which its function was called to another.
// The stay, if it has begun, began in this very call if own is set.
type path struct {
	from, to config
	own      bool
}

type call struct {
	before path
	edge   *cfg.Edge
}

type enumerator struct {
	Enumeration
	*states
	accesses []cfg.Access
	first    map[cfg.EdgeRef]int
	out      []map[cfg.Node][]int32
	result   []Outcomes
	seen     map[path]bool
	todo     []path
	calls    map[config][]call
	returns  map[config][]config
}

// Run returns the outcomes by access, and whether it saw every path.
func (q Enumeration) Run() (outcomes []Outcomes, complete bool) {
	accesses, err := q.Program.Accesses(q.Cache)
	if err != nil {
		return nil, false
	}
	e := &enumerator{
		Enumeration: q, states: q.Memo.states(q, accesses), accesses: accesses, first: map[cfg.EdgeRef]int{},
		result: make([]Outcomes, len(accesses)), seen: map[path]bool{},
		calls: map[config][]call{}, returns: map[config][]config{},
	}
	for i, a := range slices.Backward(accesses) {
		e.first[a.EdgeRef] = i
	}
	for _, f := range q.Program.Funcs {
		out := map[cfg.Node][]int32{}
		for i, edge := range f.Edges {
			out[edge.From] = append(out[edge.From], int32(i))
		}
		e.out = append(e.out, out)
	}
	starts := []int32{e.number(&cachemodel.State{})}
	if q.Cache.Initial == cachemodel.Any {
		starts = e.all()
	}
	for _, id := range q.Program.Entries {
		for _, s := range starts {
			start := config{id, q.Program.Funcs[id].Start, s, watch{inStay: q.Repeats && q.InScope == nil}}
			e.add(path{from: config{fn: -1}, to: start})
		}
	}
	for ; len(e.todo) > 0 && len(e.seen) <= q.Limit; e.todo = e.todo[1:] {
		e.extend(e.todo[0])
	}
	return e.result, len(e.seen) <= q.Limit
}

func (e *enumerator) add(p path) {
	if len(e.seen) <= e.Limit && !e.seen[p] {
		e.seen[p], e.todo = true, append(e.todo, p)
	}
}

func (e *enumerator) extend(p path) {
	f := e.Program.Funcs[p.to.fn]
	if slices.Contains(f.Exits, p.to.node) && !p.own {
		e.returns[p.from] = append(e.returns[p.from], p.to)
		for _, c := range e.calls[p.from] {
			e.resume(c, p.to)
		}
	}
	for _, i := range e.out[p.to.fn][p.to.node] {
		ref := cfg.EdgeRef{Func: p.to.fn, Edge: i}
		inScope := e.InScope != nil && e.InScope(ref)
		if inScope && !p.to.inStay {
			begun := p
			begun.own, begun.to.inStay = true, true
			e.add(begun)
		}
		if inScope || !p.own {
			e.take(p, ref)
		}
	}
}

func (e *enumerator) take(p path, ref cfg.EdgeRef) {
	edge := e.Program.Edge(ref)
	p.to.node = edge.To
	switch edge.Kind {
	case cfg.Skip:
		e.add(p)
	case cfg.Fetch:
		e.fetch(p, ref, e.first[ref])
	case cfg.Unknown:
		p.to.state = -1
		if !e.seen[p] { // once is enough, whatever the state was
			e.seen[p] = true
			for _, p.to.state = range e.all() {
				e.add(p)
			}
		}
	case cfg.Call:
		entry := config{edge.Callee, e.Program.Funcs[edge.Callee].Start, p.to.state, p.to.watch}
		e.calls[entry] = append(e.calls[entry], call{p, edge})
		e.add(path{from: entry, to: entry})
		for _, exit := range e.returns[entry] {
			e.resume(call{p, edge}, exit)
		}
	}
}

func (e *enumerator) resume(c call, exit config) {
	c.before.to.state, c.before.to.watch = exit.state, exit.watch
	e.add(c.before)
}

// fetch makes the accesses of an edge from the i-th on.
func (e *enumerator) fetch(p path, ref cfg.EdgeRef, i int) {
	for ; i < len(e.accesses) && e.accesses[i].EdgeRef == ref; i++ {
		if e.Set >= 0 && e.accesses[i].Block.Set != e.Set {
			continue
		}
		next, r := e.access(p.to.state, e.accesses[i].Block), &e.result[i]
		hit, again := next.hit, p.to.access == int32(i)+1
		p.to.state = next.state
		r.Hit, r.Miss = r.Hit || hit, r.Miss || !hit
		r.Twice, r.HitAgain = r.Twice || again && p.to.missed && !hit, r.HitAgain || again && hit
		if p.to.inStay && p.to.access == 0 {
			watched := p
			watched.to.access, watched.to.missed = int32(i)+1, !hit
			e.fetch(watched, ref, i+1)
		}
	}
	e.add(p)
}
