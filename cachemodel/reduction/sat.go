package reduction

import (
	"errors"
	"fmt"
	"slices"
)

// A Formula is a conjunction of clauses over the variables 1 to Vars. A clause
// is a disjunction of literals: v for a variable, -v for its negation.
type Formula struct {
	Vars    int
	Clauses [][]int
}

// An Assignment gives variable v the value at index v-1.
type Assignment []bool

func (f *Formula) validate() error {
	if f.Vars < 0 || f.Vars > maxVars {
		return fmt.Errorf("%d variables: a formula has 0 to %d", f.Vars, maxVars)
	}
	for i, clause := range f.Clauses {
		for _, literal := range clause {
			if literal == 0 || literal < -f.Vars || literal > f.Vars {
				return fmt.Errorf("clause %d: %d is no literal of the variables 1 to %d", i+1, literal, f.Vars)
			}
		}
	}
	return nil
}

// Reduce returns a problem whose answer is yes exactly if f has a model.
//
// For exist-hit under LRU, FIFO and pseudo-RR, a path fetches the block x, one
// literal of each variable, and one literal of each clause. With Vars+1 ways,
// x stays only if every clause repeats a literal that was chosen before. Other
// targets are reached by way of [Formula.Machine], but for LRU's exist-miss,
// to which [Graph.Reduce] leads.
func (f *Formula) Reduce(t Target) (*Reduction[Assignment], error) {
	if err := f.validate(); err != nil {
		return nil, err
	}
	if t.Miss || !t.countsBlocks() {
		return f.reduceByMachine(t)
	}
	ways, err := t.ways(f.Vars+1, fmt.Sprintf("a formula of %d variables", f.Vars))
	if err != nil {
		return nil, err
	}
	b := newBuilder("main")
	at := b.node()
	b.path(b.start, at, append(word{"x"}, numbered("pad", ways-f.Vars-1)...))
	for v := 1; v <= f.Vars; v++ {
		next := b.node()
		for _, literal := range []int{v, -v} {
			b.layMarked(at, next, straight(literalBlock(literal)), literal)
		}
		at = next
	}
	for _, clause := range f.Clauses {
		next := b.node()
		for _, literal := range clause {
			b.path(at, next, word{literalBlock(literal)})
		}
		at = next
		if b.overflows() {
			return nil, errTooLarge
		}
	}
	b.path(at, b.final, nil)
	return &Reduction[Assignment]{b.problem(t, ways, "x"), b.marks, f.model}, nil
}

func (f *Formula) reduceByMachine(t Target) (*Reduction[Assignment], error) {
	if _, ok := encodings[t.Policy]; !ok {
		return nil, fmt.Errorf("a formula has no reduction to exist-miss under %v: a Hamiltonian circuit has", t.Policy)
	}
	m, err := f.Machine()
	if err != nil {
		return nil, err
	}
	r, err := m.reduce(t, fmt.Sprintf("a formula of %d variables", f.Vars))
	if err != nil {
		return nil, err
	}
	decode := func(run []int) (Assignment, error) {
		if _, err := r.decode(run); err != nil {
			return nil, err
		}
		var literals []int
		for _, i := range run[:f.Vars] {
			if step := m.Transitions[i]; step.Value {
				literals = append(literals, step.Register+1)
			}
		}
		return f.model(literals)
	}
	return &Reduction[Assignment]{r.Problem, r.marks, decode}, nil
}

func literalBlock(literal int) string { return valueBlock("v", max(literal, -literal), literal > 0) }

// valueBlock names the block that says that variable or register i has a value.
func valueBlock(prefix string, i int, value bool) string {
	if value {
		return indexed(prefix, i) + "t"
	}
	return indexed(prefix, i) + "f"
}

// model returns the assignment in which just the positive ones of the literals
// are true, if that satisfies f.
func (f *Formula) model(literals []int) (Assignment, error) {
	a := make(Assignment, f.Vars)
	for _, literal := range literals {
		if literal > 0 {
			a[literal-1] = true
		}
	}
	holds := func(literal int) bool { return a[max(literal, -literal)-1] == (literal > 0) }
	for _, clause := range f.Clauses {
		if !slices.ContainsFunc(clause, holds) {
			return nil, errors.New("the path stands for no model of the formula")
		}
	}
	return a, nil
}

// Machine returns an acyclic machine that has a run exactly if f has a model.
// It gives a value to a register for each variable, in order, and then tests
// one literal of each clause.
func (f *Formula) Machine() (*Machine, error) {
	if err := f.validate(); err != nil {
		return nil, err
	}
	last := f.Vars + len(f.Clauses)
	m := &Machine{Registers: numbered("v", f.Vars), Nodes: append(word{"s0"}, numbered("s", last)...), Final: last}
	for v := range f.Vars {
		for _, value := range []bool{false, true} {
			m.Transitions = append(m.Transitions, Transition{From: v, To: v + 1, Register: v, Value: value})
		}
	}
	for i, clause := range f.Clauses {
		for _, literal := range clause {
			m.Transitions = append(m.Transitions, Transition{
				From: f.Vars + i, To: f.Vars + i + 1, Register: max(literal, -literal) - 1, Value: literal > 0, Guard: true,
			})
		}
	}
	return m, nil
}

// Thrice returns a formula in which no literal occurs more than twice, so that
// its reduction to LRU's exist-hit fetches no block on more than three edges.
// Its models, cut down to the first f.Vars variables, are those of f.
//
// A variable with too many occurrences is split into copies, which a ring of
// implications keeps equal. The ring uses each literal of a copy once, which
// leaves room for one positive and one negative occurrence.
func (f *Formula) Thrice() (*Formula, error) {
	if err := f.validate(); err != nil {
		return nil, err
	}
	count := map[int]int{}
	for _, clause := range f.Clauses {
		for _, literal := range clause {
			count[literal]++
		}
	}
	g := &Formula{Vars: f.Vars}
	copies := map[int][]int{} // by literal, those that are still unused
	var rings [][]int
	for v := 1; v <= f.Vars; v++ {
		n := max(count[v], count[-v])
		if n <= 2 {
			continue
		}
		ring := []int{v}
		for len(ring) < n {
			g.Vars++
			ring = append(ring, g.Vars)
		}
		for i, c := range ring {
			copies[v], copies[-v] = append(copies[v], c), append(copies[-v], -c)
			rings = append(rings, []int{-c, ring[(i+1)%n]})
		}
	}
	for _, clause := range f.Clauses {
		renamed := slices.Clone(clause)
		for i, literal := range clause {
			if left := copies[literal]; len(left) > 0 {
				renamed[i], copies[literal] = left[0], left[1:]
			}
		}
		g.Clauses = append(g.Clauses, renamed)
	}
	g.Clauses = append(g.Clauses, rings...)
	return g, nil
}
