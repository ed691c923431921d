package search

import "slices"

// A refinement is the work on one outcome of one access, with the blocks that it has named so far.
type refinement struct {
	access  int32
	outcome Outcome
	named   []int32
	coarse  bool
	ended   bool     // more turns cannot help, though the outcome may still be open
	spent   [3]int64 // by tactic
}

// Tactics is a set of ways to work on a refinement.
type Tactics uint8

const (
	Abstract Tactics = 1 << iota // sweep with more and more names
	Wander                       // walk at random
	Exhaust                      // sweep with all names

	AllTactics = Abstract | Wander | Exhaust
)

// tactics has a row for each bit of [Tactics]. They take turns, so that the steps that each has
// spent on a refinement stay in proportion to its share. Walks get the most, because an outcome
// that is hard to decide usually has a rare path.
var tactics = [...]struct {
	share int64
	turn  func(p *Problem, r *refinement, gl *goal, spent int64)
}{
	{1, (*Problem).abstract},
	{4, (*Problem).wander},
	{1, (*Problem).exhaust},
}

// firstAllowance is the number of steps for the first turn of a tactic.
const firstAllowance = 1 << 16

// Refine works on the open outcomes until none is left or the budget is
// spent, always on those that have cost the least so far. It can be called
// again to go on.
func (p *Problem) Refine(use Tactics) {
	if p.exactMachine() == nil {
		use = Abstract
	}
	if p.refinements == nil {
		coarse := p.Spec.CoarseAlways() || p.Graph.Base.HasUnknownState(p.Spec.Cache)
		for _, o := range [...]Outcome{Miss, Hit, Twice} {
			for _, a := range p.open(o) {
				r := &refinement{access: a, outcome: o, named: []int32{p.Graph.Base.BlockOf[a]}, coarse: coarse}
				p.refinements = append(p.refinements, r)
			}
		}
	}
	// The first level uses abstraction alone, because its first turn settles most outcomes.
	open, now := slices.Clone(p.refinements), use&Abstract
	for level := int64(0); len(open) > 0 && !p.Meter.Spent(); level += level/2 + firstAllowance/16 {
		for _, r := range slices.Backward(open) {
			p.catchUp(r, now, level)
		}
		open, now = slices.DeleteFunc(open, func(r *refinement) bool { return !p.isOpen(r) }), use
	}
}

// catchUp gives each tactic in use turns at r, until it has spent more than level times its share.
func (p *Problem) catchUp(r *refinement, use Tactics, level int64) {
	var gl *goal
	for i, t := range tactics {
		for use>>i&1 != 0 && r.spent[i] <= level*t.share && p.isOpen(r) && !p.Meter.Spent() {
			if gl == nil {
				gl = p.newGoal(p.Graph, []int32{r.access}, r.outcome)
			}
			before := p.Meter.Used()
			t.turn(p, r, gl, r.spent[i])
			r.spent[i] += 1 + p.Meter.Used() - before
		}
	}
}

func (p *Problem) isOpen(r *refinement) bool {
	return !r.ended && p.Facts[r.access].Open()&r.outcome != 0
}

// abstract takes one turn of refinement. Like the other tactics, it may spend more the more it has
// spent.
func (p *Problem) abstract(r *refinement, gl *goal, spent int64) {
	p.Meter.Within(firstAllowance+256*int64(len(p.Graph.V))+2*spent, func() { p.turn(r, gl, spent) })
}

func (p *Problem) wander(r *refinement, _ *goal, spent int64) {
	p.walkTo(r.access, r.outcome, firstAllowance/4+spent/4)
}

// exhaust sweeps with all blocks named. Near the start of a program, that can take fewer states
// than a sweep with few names, in which the other blocks may do anything.
func (p *Problem) exhaust(r *refinement, gl *goal, spent int64) {
	s, complete := p.newSweep(gl, p.machine()), false
	p.Meter.Within(firstAllowance/2+3*spent, func() { complete = s.run() })
	if complete {
		s.conclude(r)
	}
	if s.met != nil && p.isOpen(r) {
		p.Meter.Within(firstAllowance+3*spent, func() { p.search(r, gl, s.m, s.newGuide(complete)) })
	}
}

// Enumerate runs the exact machine along every path to an open access. If it gets to the end, it
// refutes the hits and misses that it has not seen.
func (p *Problem) Enumerate() {
	open, m := p.open(Hit|Miss), p.exactMachine()
	if open == nil || m == nil {
		return
	}
	e := p.newExplorer(p.newGoal(p.Graph, open, Hit|Miss), m)
	e.reached = func(n int32, o Outcome) bool {
		e.outcomes[e.g.V[e.items[n].v].Access] &^= o
		return p.open(Hit|Miss) != nil
	}
	if e.run() {
		for _, a := range open {
			p.Facts[a].Refute(p.Facts[a].Open()&(Hit|Miss), ByEnumeration)
		}
	}
}
