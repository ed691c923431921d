package pointsto

import (
	"slices"

	"github.com/cachevet/cachevet/internal/base/digraph"
)

// escape hands a pointer to unknown code.
func (s *Solver) escape(p Pointer) {
	o := &s.objects[p.Object]
	if o.escaped {
		return
	}
	if o.points != nil {
		o.pointsEscaped = true
		for _, at := range o.points {
			s.escapeTable(Pointer{p.Object, At(int64(at))})
		}
		return
	}
	if o.kind == Methods && p.At.Exact() {
		s.escapeTable(p)
		return
	}
	o.escaped = true
	if o.kind >= Function {
		s.tellEscaped(p.Object)
		return
	}
	whole, writable := Pointer{p.Object, Anywhere}, o.kind == Memory
	s.Later(func() {
		s.leak(s.Reader(whole))
		if writable {
			s.turnWild(s.Writer(whole), wild)
		}
	})
}

// PointInto says that objects may hold p, which points into a table of [Methods]. If a
// client says so of a table, then it is those pointers that escape, and not the ones
// which arithmetic has made of them.
func (s *Solver) PointInto(p Pointer) {
	o := &s.objects[p.Object]
	if !slices.Contains(o.points, p.At.Start) {
		o.points = append(o.points, p.At.Start)
		if o.pointsEscaped {
			s.escapeTable(p)
		}
	}
}

func (s *Solver) tellEscaped(function Object) {
	if o := &s.objects[function]; !o.called {
		o.called = true
		s.Later(func() { s.client.Escaped(function) })
	}
}

// escapeTable lets unknown code call the functions of a table of [Methods], and
// get hold of its other pointers.
func (s *Solver) escapeTable(p Pointer) {
	if slices.Contains(s.objects[p.Object].entries, p.At.Start) {
		return
	}
	s.objects[p.Object].entries = append(s.objects[p.Object].entries, p.At.Start)
	s.tables = append(s.tables, p)
	s.fill(p.Object)
	s.Later(func() { // after the table has been filled
		for _, word := range s.objects[p.Object].words {
			for _, held := range s.nodes[word.node].pointers {
				if s.objects[held.Object].kind >= Function {
					s.tellEscaped(held.Object)
				} else {
					s.escape(held)
				}
			}
		}
	})
}

// A SlotSet is a set of slots of method tables, by their number modulo 64.
type SlotSet uint64

// AllSlots holds every slot.
const AllSlots = ^SlotSet(0)

func (s *Solver) slotOf(offset int32) SlotSet { return 1 << (uint64(int64(offset)/s.word) % 64) }

// Slots returns the slots of escaped method tables from which a node may have
// been loaded. The solver must be done.
func (s *Solver) Slots(n Node) SlotSet {
	if s.slots == nil {
		s.findSlots()
	}
	return s.slots[n]
}

// findSlots gives each load through a wild pointer the slot at its offset, and
// passes the slots along the flows. That needs no solving, so it is one pass over
// the strongly connected components of the wild nodes.
func (s *Solver) findSlots() {
	s.slots = make([]SlotSet, len(s.nodes))
	var arcs []digraph.Arc
	for id := range s.nodes {
		n := &s.nodes[id]
		for i := n.firstEdge; i != 0 && n.wild&wild != 0; i = s.edges[i].next {
			switch e := &s.edges[i]; {
			case e.kind == flows && e.other != s.sink:
				arcs = append(arcs, digraph.Arc{From: int32(id), To: int32(e.other)})
			case e.kind != loads || e.pieces:
			case n.wild&moved != 0 || !e.plus.Exact():
				s.slots[e.other] = AllSlots
			case e.plus.Start >= 0:
				s.slots[e.other] |= s.slotOf(e.plus.Start)
			}
		}
	}
	g := digraph.New(len(s.nodes), arcs)
	components := g.Condense()
	component, shared := components.Of, make([]SlotSet, len(components.Cyclic))
	for id, c := range component {
		shared[c] |= s.slots[id]
	}
	for c := int32(len(shared)) - 1; c >= 0; c-- { // a flow never leads to a higher component
		for _, id := range components.Members.Out(c) {
			s.slots[id] = shared[c]
			for _, to := range g.Out(id) {
				shared[component[to]] |= shared[c]
			}
		}
	}
}

// A Method is a function in a table of [Methods] that has escaped.
type Method struct {
	Function Object
	// Table is the pointer to the table that escaped, and Offset is where the
	// function lies from there.
	Table  Pointer
	Offset int32
	Slot   SlotSet // the one slot at that offset
}

// EscapedMethods lists the functions in the method tables that escaped.
func (s *Solver) EscapedMethods() []Method {
	var all []Method
	for _, table := range s.tables {
		for _, word := range s.objects[table.Object].words {
			offset := word.at.Start - table.At.Start
			for _, held := range s.nodes[word.node].pointers {
				if offset >= 0 && s.objects[held.Object].kind >= Function {
					all = append(all, Method{held.Object, table, offset, s.slotOf(offset)})
				}
			}
		}
	}
	return all
}
