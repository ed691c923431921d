package pointsto

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

const (
	testWord  = 8
	testWords = 4 // in each object
)

// A recorder is a client that notes what it is told.
type recorder struct {
	reached map[[2]int32]bool // a call and its target
	wild    map[int32]bool
	escaped map[Object]bool
}

func newRecorder() *recorder {
	return &recorder{map[[2]int32]bool{}, map[int32]bool{}, map[Object]bool{}}
}

func (r *recorder) Fill(Object)                  {}
func (r *recorder) Reaches(call int32, o Object) { r.reached[[2]int32{call, int32(o)}] = true }
func (r *recorder) ReachesWild(call int32)       { r.wild[call] = true }
func (r *recorder) Escaped(o Object)             { r.escaped[o] = true }

// An address is a word of an object.
type address struct {
	object Object
	word   int64
}

type addresses map[address]bool

// A plain analysis applies every rule to every address until nothing changes. Unknown code is one more variable,
// which loads, stores and steps through all that it holds.
type plain struct {
	kinds   []Kind
	nodes   map[Node]addresses
	memory  map[address]addresses
	rules   []func()
	changed bool
}

func at[K comparable](m map[K]addresses, key K) addresses {
	if m[key] == nil {
		m[key] = addresses{}
	}
	return m[key]
}

func (p *plain) include(to, from addresses) {
	before := len(to)
	maps.Copy(to, from)
	p.changed = p.changed || len(to) > before
}

// moved returns the addresses of a node plus each of some numbers of words.
func (p *plain) moved(n Node, by ...int64) addresses {
	all := addresses{}
	for a := range p.nodes[n] {
		for _, words := range by {
			if p.kinds[a.object] == Function {
				all[a] = true
			} else if to := a.word + words; 0 <= to && to < testWords {
				all[address{a.object, to}] = true
			}
		}
	}
	return all
}

func (p *plain) load(n Node, by []int64, to Node) {
	for a := range p.moved(n, by...) {
		p.include(at(p.nodes, to), p.memory[a])
	}
}

func (p *plain) store(n Node, by []int64, value addresses) {
	for a := range p.moved(n, by...) {
		if p.kinds[a.object] == Memory {
			p.include(at(p.memory, a), value)
		}
	}
}

func (p *plain) solve() {
	for p.changed = true; p.changed; {
		p.changed = false
		for _, rule := range p.rules {
			rule()
		}
	}
}

// randomConstraints gives the same constraints to a solver and to a plain analysis. Simple ones have only addresses
// of whole objects and accesses at fixed offsets, which the solver must follow exactly.
func randomConstraints(rng *rand.Rand, s *Solver, simple bool) (*plain, []Node) {
	p := &plain{nodes: map[Node]addresses{}, memory: map[address]addresses{}}
	objects, count := 2+rng.IntN(8), 3+rng.IntN(12)
	if !simple && rng.IntN(50) == 0 {
		objects = 2 * maxData
	}
	for range objects {
		kind := []Kind{Memory, Memory, Constant, Function}[rng.IntN(4)]
		s.NewObject(kind)
		p.kinds = append(p.kinds, kind)
	}
	var nodes []Node
	for range count {
		nodes = append(nodes, s.NewNode())
	}
	unknown, anywhere := s.Sink(), []int64{-3, -2, -1, 0, 1, 2, 3}
	p.rules = append(p.rules, func() {
		p.include(at(p.nodes, unknown), p.moved(unknown, anywhere...))
		p.load(unknown, anywhere, unknown)
		p.store(unknown, anywhere, p.nodes[unknown])
	})
	for range objects + rng.IntN(4*count) {
		a, b, o := nodes[rng.IntN(count)], nodes[rng.IntN(count)], Object(rng.IntN(objects))
		by := []int64{rng.Int64N(testWords)}
		plus, choice := At(by[0]*testWord), rng.IntN(7)
		if !simple {
			choice = rng.IntN(11)
			switch rng.IntN(6) {
			case 0:
				by, plus = []int64{-1}, At(-testWord)
			case 1:
				by, plus = []int64{1, 2}, Every(testWord, testWord, 2)
			case 2:
				by, plus = []int64{-2, 0, 2}, Every(0, 2*testWord, 0)
			}
		}
		var rule func()
		switch choice {
		case 0, 1, 2:
			s.Add(a, Pointer{Object: o})
			rule = func() { p.include(at(p.nodes, a), addresses{{o, 0}: true}) }
		case 3:
			word := address{Object(rng.IntN(objects)), rng.Int64N(testWords)}
			if p.kinds[word.object] == Function {
				continue
			}
			s.Put(Pointer{word.object, At(word.word * testWord)}, Pointer{Object: o})
			rule = func() { p.include(at(p.memory, word), addresses{{o, 0}: true}) }
		case 4:
			s.Load(a, plus, b)
			rule = func() { p.load(a, by, b) }
		case 5:
			s.Store(a, plus, b)
			rule = func() { p.store(a, by, p.nodes[b]) }
		case 6, 7:
			if simple {
				by, plus = []int64{0}, Offsets{}
			}
			s.Flow(a, plus, b)
			rule = func() { p.include(at(p.nodes, b), p.moved(a, by...)) }
		case 8:
			words := 1 + rng.Int64N(testWords)
			s.Copy(a, b, words%testWords*testWord)
			rule = func() {
				for i := range words {
					copied := addresses{}
					for from := range p.moved(b, i) {
						maps.Copy(copied, p.memory[from])
					}
					p.store(a, []int64{i}, copied)
				}
			}
		case 9:
			s.Flow(a, Offsets{}, s.Sink())
			rule = func() { p.include(at(p.nodes, unknown), p.nodes[a]) }
		case 10:
			s.Flow(s.Wild(), Offsets{}, a)
			rule = func() { p.include(at(p.nodes, a), p.nodes[unknown]) }
		}
		p.rules = append(p.rules, rule)
	}
	return p, nodes
}

func TestAgainstPlainAnalysis(t *testing.T) {
	for seed := range uint64(900) {
		simple, told := seed%3 == 0, newRecorder()
		s := New(told, testWord)
		p, nodes := randomConstraints(rand.New(rand.NewPCG(seed, 0)), s, simple)
		for _, n := range nodes {
			s.Call(n, int32(n))
		}
		p.solve()
		if err := s.Solve(t.Context()); err != nil {
			t.Fatal(err)
		}
		for _, n := range nodes {
			for a := range p.nodes[n] {
				listed := slices.ContainsFunc(s.Pointers(n), func(q Pointer) bool {
					return q.Object == a.object && q.At.covers(At(a.word*testWord))
				})
				implied := s.IsWild(n) || s.IsShared(n) && p.kinds[a.object] == Memory
				if !listed && !(implied && s.HasEscaped(a.object)) {
					t.Fatalf("seed %d: node %d has lost %v", seed, n, a)
				}
				called := told.reached[[2]int32{int32(n), int32(a.object)}] || told.wild[int32(n)] && told.escaped[a.object]
				if p.kinds[a.object] == Function && !called {
					t.Fatalf("seed %d: the call of node %d has lost the function %d", seed, n, a.object)
				}
			}
			if simple && (s.IsShared(n) || len(s.Pointers(n)) != len(p.nodes[n])) {
				t.Fatalf("seed %d: node %d holds %v, want %v", seed, n, s.Pointers(n), p.nodes[n])
			}
		}
	}
}

func TestMethodsAreReachedBySlot(t *testing.T) {
	s := New(newRecorder(), testWord)
	table, first, second := s.NewObject(Methods), s.NewObject(Function), s.NewObject(Function)
	s.Put(Pointer{table, At(2 * testWord)}, Pointer{Object: first})
	s.Put(Pointer{table, At(3 * testWord)}, Pointer{Object: second})
	s.Add(s.Sink(), Pointer{table, At(2 * testWord)})
	method := s.NewNode()
	s.Load(s.Wild(), At(testWord), method)
	if err := s.Solve(t.Context()); err != nil {
		t.Fatal(err)
	}
	var reached []Object
	for _, m := range s.EscapedMethods() {
		if m.Slot&s.Slots(method) != 0 {
			reached = append(reached, m.Function)
		}
	}
	if !slices.Equal(reached, []Object{second}) || s.HasEscaped(first) {
		t.Errorf("a call through the second slot reaches %v, want only %d", reached, second)
	}
}
