package explain

import (
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/display"
)

// A plot holds the steps at which a story turns. Each is -1 if there is none.
type plot struct {
	enter int  // the stay begins
	first int  // the access misses for the first time in the stay
	came  int  // the block last comes into the cache
	used  int  // it last hits, under a policy where hits matter
	went  int  // it last leaves, not to come back before the end
	held  bool // it is in the starting state
}

func (m model) plot(w *exact.Witness, c claim) plot {
	block, state := m.Accesses[c.access].Block, w.Start.Clone()
	p := plot{enter: -1, first: -1, came: -1, used: -1, went: -1, held: state.Holds(block)}
	if c.stay != nil {
		p.enter, p.first = w.LastStay(m.Program, *c.stay)
	}
	hitsMatter := m.Cache.Traits().HitsUpdate
	in := p.held
	for i, s := range w.Steps[:len(w.Steps)-1] {
		m.apply(state, s)
		was := in
		in = state.Holds(block)
		switch {
		case in && !was:
			p.came, p.used, p.went = i, -1, -1
		case was && !in:
			p.went = i
		case hitsMatter && s.Access >= 0 && m.Accesses[s.Access].Block == block:
			p.used = i
		}
	}
	return p
}

// contested reports whether step i falls between the block's last use and its
// fate, which is when the rest of the set matters.
func (p plot) contested(i int) bool {
	return (p.held || p.came >= 0) && i > max(p.came, p.used) && (p.went < 0 || i < p.went)
}

// A narrator replays a witness and writes down its events.
type narrator struct {
	model
	claim
	plot   plot
	steps  []exact.Step
	block  cachemodel.Block
	state  *cachemodel.State
	calls  []exact.Step // those that are open
	rivals int          // fetches in the set while the block's fate is open
	folded fold
	events []Event
	// fanOut counts the edges out of each node, for the functions met so far.
	fanOut map[cfg.FuncID][]int32
}

func (m model) narrate(w *exact.Witness, c claim) *Story {
	n := &narrator{model: m, claim: c, plot: m.plot(w, c), steps: w.Steps,
		block: m.Accesses[c.access].Block, state: w.Start.Clone(), folded: fold{model: m},
		fanOut: map[cfg.FuncID][]int32{}}
	start := n.event(Start, w.Entry, m.Program.Funcs[w.Entry].Pos)
	start.Text = m.funcName(w.Entry) + " starts with " + n.contents(start.Set)
	n.events = append(n.events, start)
	for i := range w.Steps {
		n.step(i)
	}
	return &Story{Witness: w, Access: c.access, Hit: c.hit, Summary: n.summary(), Events: n.events}
}

// event returns an event that holds the present state.
func (n *narrator) event(kind Kind, fn cfg.FuncID, pos *cfg.Pos) Event {
	e := Event{Kind: kind, Func: fn, Pos: pos, Depth: len(n.calls), Access: -1, Counter: n.state.Counter}
	if set := n.state.Sets[n.block.Set]; set != nil {
		e.Set = cachemodel.Set{Lines: slices.Clone(set.Lines), Bits: set.Bits}
	} else {
		e.Set.Lines = make([]cachemodel.Line, n.Cache.Ways)
	}
	return e
}

func (n *narrator) step(i int) {
	s := n.steps[i]
	if n.opens(s) && n.forks(s) {
		n.folded.branch(n.steps, i)
	}
	if i == n.plot.enter && n.stay.Edges != nil {
		e := n.event(Enter, s.Func, n.placeAfter(n.steps, i))
		e.Text = n.funcName(s.Func) + " enters the loop"
		n.add(e, e)
	}
	inSet := s.Access >= 0 && n.Accesses[s.Access].Block.Set == n.block.Set
	if !inSet && n.Program.Edge(s.EdgeRef).Kind != cfg.Unknown {
		n.apply(n.state, s)
		n.folded.add(s, false)
		if s.Return {
			n.calls = n.calls[:len(n.calls)-1]
		} else if n.enters(s) {
			n.calls = append(n.calls, s)
		}
		return
	}
	before := n.event(Fold, s.Func, nil)
	n.apply(n.state, s)
	site := n.site(s)
	e := n.event(Compete, site.Func, n.pos(site))
	e.Access, e.Hit = s.Access, s.Hit
	switch i {
	case len(n.steps) - 1:
		e.Kind = Finish
	case n.plot.first, n.plot.came:
		e.Kind = Load
	case n.plot.used:
		e.Kind = Use
	case n.plot.went:
		e.Kind = Evict
	default:
		contested := n.plot.contested(i)
		if contested && inSet {
			n.rivals++
		}
		// The limit allows two misses a way, each after a fold.
		if !contested || sameState(before, e) || len(n.events) > 4*n.Cache.Ways+24 {
			n.folded.add(s, inSet)
			return
		}
	}
	e.Text = n.describe(e, s, before.Set)
	n.add(before, e)
}

// site returns the step to name for s. A call to unknown code from a stub or
// from glue is put down to the nearest call that has a place in the source.
func (n *narrator) site(s exact.Step) exact.Step {
	if s.Access >= 0 || n.pos(s) != nil {
		return s
	}
	for _, call := range slices.Backward(n.calls) {
		if n.pos(call) != nil {
			return call
		}
	}
	return s
}

// forks reports whether another edge leaves the node that s leaves.
func (n *narrator) forks(s exact.Step) bool {
	f := n.Program.Funcs[s.Func]
	if n.fanOut[s.Func] == nil {
		out := make([]int32, f.Nodes)
		for i := range f.Edges {
			out[f.Edges[i].From]++
		}
		n.fanOut[s.Func] = out
	}
	return n.fanOut[s.Func][f.Edges[s.Edge].From] > 1
}

// add appends what was folded, which ends in the state of before, and then e.
func (n *narrator) add(before, e Event) {
	if text := n.folded.String(); text != "" {
		if n.Cache.Traits().CoupledSets && before.Counter != n.events[len(n.events)-1].Counter {
			text += fmt.Sprintf("; the counter moves to way %d", before.Counter)
		}
		before.Kind, before.Pos, before.Text = Fold, nil, text
		n.events = append(n.events, before)
	}
	n.folded = fold{model: n.model}
	n.events = append(n.events, e)
}

func sameState(a, b Event) bool {
	return a.Counter == b.Counter && a.Set.Bits == b.Set.Bits && slices.Equal(a.Set.Lines, b.Set.Lines)
}

func (n *narrator) describe(e Event, s exact.Step, before cachemodel.Set) string {
	who := n.actor(e)
	if s.Access < 0 {
		call := who + " calls unknown code"
		if name := n.Program.Edge(s.EdgeRef).Name; name != "" {
			call += " (" + display.Demangle(name) + ")"
		}
		if e.Kind == Evict {
			return fmt.Sprintf("%s, which may push out %v", call, n.block)
		}
		return call + ", which may leave " + n.contents(e.Set)
	}
	block := n.Accesses[s.Access].Block
	switch {
	case e.Kind == Finish && e.Hit:
		return fmt.Sprintf("%s hits %v", who, block)
	case e.Kind == Finish && n.stay != nil:
		return fmt.Sprintf("%s misses %v again", who, block)
	case e.Kind == Finish:
		return fmt.Sprintf("%s misses %v", who, block)
	case e.Kind == Load:
		return fmt.Sprintf("%s misses %v and loads it", who, block)
	case e.Kind == Use:
		return fmt.Sprintf("%s uses %v", who, block)
	case e.Kind == Evict:
		return fmt.Sprintf("%s loads %v, which pushes out %v", who, block, n.block)
	case e.Hit:
		return fmt.Sprintf("%s uses %v, in the same set", who, block)
	}
	for _, l := range before.Lines {
		if l.Valid && !Foreign(l.Block) && !slices.Contains(e.Set.Lines, l) {
			return fmt.Sprintf("%s loads %v in place of %v", who, block, l.Block)
		}
	}
	return fmt.Sprintf("%s loads %v into the same set", who, block)
}

// contents says how a set stands towards the story's block.
func (n *narrator) contents(set cachemodel.Set) string {
	switch {
	case slices.Contains(set.Lines, cachemodel.Line{Block: n.block, Valid: true}):
		return fmt.Sprintf("%v in set %d", n.block, n.block.Set)
	case slices.ContainsFunc(set.Lines, func(l cachemodel.Line) bool { return l.Valid }):
		return fmt.Sprintf("other blocks in set %d", n.block.Set)
	}
	return fmt.Sprintf("set %d empty", n.block.Set)
}

// actor names the function, inlined or not, whose code runs at e.
func (n *narrator) actor(e Event) string {
	if e.Pos != nil && e.Pos.Caller != nil && e.Pos.Func != "" {
		return display.Demangle(e.Pos.Func) + " (inlined)"
	}
	return n.funcName(e.Func)
}

func (n *narrator) summary() string {
	origin, fate := "is in the cache from the start", ""
	for _, e := range n.events {
		by := n.actor(e)
		if e.Access < 0 {
			by = "unknown code called from " + by
		}
		if e.Pos != nil {
			by += " at " + shortPos(e.Pos)
		}
		switch e.Kind {
		case Load:
			origin = "is loaded by " + by
		case Evict:
			fate = by
		}
	}
	switch {
	case n.hit && n.rivals > 0:
		return fmt.Sprintf("%v %s, and survives %s in its set.",
			n.block, origin, display.Count(n.rivals, "other fetch"))
	case n.hit:
		return fmt.Sprintf("%v %s, and is still there.", n.block, origin)
	case fate == "":
		return fmt.Sprintf("%v is not in the cache at the start, and nothing on the way loads it.", n.block)
	}
	return fmt.Sprintf("%v %s, and is pushed out by %s.", n.block, origin, fate)
}

func (m model) funcName(id cfg.FuncID) string { return display.Demangle(m.Program.Funcs[id].Name) }
