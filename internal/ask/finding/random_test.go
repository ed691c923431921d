package finding

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/testenv"
)

// smallBudget decides nearly all of a random program.
const smallBudget = 100_000

// randomProgram returns a program in which every function returns and every
// edge is on a path to an exit, so that no code is a way out.
func randomProgram(rng *rand.Rand, recursive bool) *cfg.Program {
	p := &cfg.Program{Layout: cfg.Given, Entries: []cfg.FuncID{0}}
	funcs := 1 + rng.IntN(3)
	for id := range funcs {
		f := &cfg.Func{Name: fmt.Sprint("f", id), Nodes: 3 + rng.IntN(4)}
		f.Exits = []cfg.Node{cfg.Node(f.Nodes - 1)}
		for i := range f.Nodes - 1 + rng.IntN(4) {
			e := cfg.Edge{From: cfg.Node(i), To: cfg.Node(i + 1), Kind: cfg.Fetch, Addr: 32 * rng.Uint64N(8), Size: 1 + 32*rng.Uint32N(2)}
			spine := i < f.Nodes-1
			if !spine {
				e.From, e.To = cfg.Node(rng.IntN(f.Nodes)), cfg.Node(rng.IntN(f.Nodes))
			}
			if callee := rng.IntN(2 * funcs); callee < funcs && (callee > id || recursive && !spine) {
				e.Kind, e.Callee = cfg.Call, cfg.FuncID(callee)
			}
			f.Edges = append(f.Edges, e)
		}
		p.Funcs = append(p.Funcs, f)
	}
	return p
}

func randomCases(t *testing.T, recursive bool, test func(*rand.Rand, *cfg.Program, cachemodel.Config)) {
	seeds := uint64(300)
	if testenv.IsLong() {
		seeds = 20000
	}
	for seed := range seeds {
		rng := rand.New(rand.NewPCG(seed, 5))
		cache := cachemodel.Config{
			Policy: cachemodel.Policy(rng.IntN(5)), Ways: 1 << rng.IntN(3), Sets: 1 + rng.IntN(2), Line: 32, Initial: cachemodel.Initial(rng.IntN(2)),
		}
		if test(rng, randomProgram(rng, recursive), cache); t.Failed() {
			t.Fatalf("seed %d, %+v", seed, cache)
		}
	}
}

// TestShortcutsLoseNothing compares a check with asking the engine about every
// loop in every set. A loop that misses again must have a finding in it, and a
// finding must count just the lines that miss again in its sets.
func TestShortcutsLoseNothing(t *testing.T) {
	found := 0
	randomCases(t, true, func(_ *rand.Rand, p *cfg.Program, cache cachemodel.Config) {
		result, err := exact.Classify(t.Context(), p, cache, exact.Options{Budget: smallBudget})
		if err != nil {
			t.Fatal(err)
		}
		missAgain := func(s exact.Scope) (lines map[cachemodel.Block]bool, decided bool) {
			stay, err := result.Stay(t.Context(), exact.Scope{Func: s.Func, Edges: s.Edges})
			if err != nil {
				t.Fatal(err)
			}
			lines = map[cachemodel.Block]bool{}
			for _, r := range stay.Repeats {
				lines[result.Accesses[r.Access].Block] = true
			}
			return lines, stay.Undecided == nil
		}
		findings := check(t, p, Options{Cache: cache, Budget: smallBudget}).Findings
		if slices.ContainsFunc(findings, func(f Finding) bool { return f.Evidence == nil }) {
			return
		}
		for _, f := range findings {
			lines, decided := missAgain(*f.Evidence.Scope)
			if !decided || f.Hotspot.Undecided > 0 {
				continue
			}
			maps.DeleteFunc(lines, func(b cachemodel.Block, _ bool) bool { return !slices.Contains(f.Evidence.Scope.Sets, b.Set) })
			if found++; f.Hotspot.Every+f.Hotspot.May != len(lines) {
				t.Errorf("%s, but %d lines miss again", f.Message, len(lines))
			}
		}
		for id, fn := range p.Funcs {
			for _, l := range fn.Loops() {
				called := map[cfg.FuncID]bool{}
				addCallees(p, fn, l.Edges, called)
				inside := func(f Finding) bool {
					s := f.Evidence.Scope
					return called[s.Func] || int(s.Func) == id && s.Edges != nil && slices.Contains(l.Edges, s.Edges[0])
				}
				if lines, _ := missAgain(exact.Scope{Func: cfg.FuncID(id), Edges: l.Edges}); len(lines) > 0 && !slices.ContainsFunc(findings, inside) {
					t.Errorf("the loop %v of %s misses again, and has no finding", l.Edges, fn.Name)
				}
			}
		}
	})
	if found < 100 {
		t.Errorf("only %d findings were compared", found)
	}
}

// TestCountsAreLowerBounds compares the figures from counting with the engine's.
func TestCountsAreLowerBounds(t *testing.T) {
	counted := 0
	randomCases(t, true, func(_ *rand.Rand, p *cfg.Program, cache cachemodel.Config) {
		c, err := newChecker(p, Options{Cache: cache, Budget: smallBudget})
		if err != nil {
			t.Fatal(err)
		}
		for _, g := range c.groups {
			for _, s := range g.scopes {
				foot := c.footprint(s.fn, s.edges)
				h := c.count(s, foot, c.loads(foot.lines), cache.Ways)
				if h == nil {
					continue
				}
				_, stay, err := c.engines[0].stay(t.Context(), p, s.stays(nil)[0], func(stay *exact.Stay) bool { return stay.Undecided == nil })
				if err != nil {
					t.Fatal(err)
				}
				for _, r := range stay.Repeats {
					stay.Undecided = append(stay.Undecided, r.Access)
				}
				for _, access := range stay.Undecided {
					c.lines.add(c.lineOf[access])
				}
				counted++
				if lines := c.size(c.lines.take()); h.May < 0 || h.Every+h.May > lines {
					t.Errorf("%s, but only %d can", h.Misses(), lines)
				}
			}
		}
	})
	if counted < 100 {
		t.Errorf("only %d loops were counted", counted)
	}
}

func addCallees(p *cfg.Program, f *cfg.Func, edges []int32, called map[cfg.FuncID]bool) {
	for _, i := range edges {
		if e := f.Edges[i]; e.Kind == cfg.Call && !called[e.Callee] {
			called[e.Callee] = true
			addCallees(p, p.Funcs[e.Callee], allEdges(p.Funcs[e.Callee]), called)
		}
	}
}

// A walker takes a random path through a plain cache.
type walker struct {
	rng    *rand.Rand
	prog   *cfg.Program
	cache  cachemodel.Config
	state  cachemodel.State
	missed map[cachemodel.Block]bool
}

// step takes one of edges from a node, and returns where it leads.
func (w *walker) step(f *cfg.Func, edges []int32, from cfg.Node) cfg.Node {
	out := slices.DeleteFunc(slices.Clone(edges), func(e int32) bool { return f.Edges[e].From != from })
	e := f.Edges[out[w.rng.IntN(len(out))]]
	if e.Kind == cfg.Call {
		callee := w.prog.Funcs[e.Callee]
		for n := callee.Start; n != callee.Exits[0]; {
			n = w.step(callee, allEdges(callee), n)
		}
		return e.To
	}
	for addr := e.Addr; addr < e.Addr+uint64(e.Size); addr += uint64(w.cache.Line) {
		if b := w.cache.BlockAt(addr); !w.state.Access(w.cache, b) {
			w.missed[b] = true
		}
	}
	return e.To
}

// TestEveryRoundMisses runs each hotspot, and counts the lines that miss on each
// round.
func TestEveryRoundMisses(t *testing.T) {
	claimed := 0
	randomCases(t, false, func(rng *rand.Rand, p *cfg.Program, cache cachemodel.Config) {
		cache.Initial = cachemodel.Any
		for _, f := range check(t, p, Options{Cache: cache, Budget: smallBudget}).Findings {
			if f.Hotspot.Every == 0 || f.Evidence == nil {
				continue
			}
			claimed++
			fn := p.Funcs[f.Evidence.Scope.Func]
			loops := fn.Loops()
			l := loops[slices.IndexFunc(loops, func(l cfg.Loop) bool { return slices.Equal(l.Edges, f.Evidence.Scope.Edges) })]
			w, at := &walker{rng: rng, prog: p, cache: cache}, l.Headers[0]
			for range 30 {
				w.missed = map[cachemodel.Block]bool{}
				for at = w.step(fn, l.Edges, at); !slices.Contains(l.Headers, at); {
					at = w.step(fn, l.Edges, at)
				}
				if len(w.missed) < f.Hotspot.Every {
					t.Errorf("%s, but in one only %d did", f.Message, len(w.missed))
				}
			}
		}
	})
	if claimed < 20 {
		t.Errorf("only %d claims were tried", claimed)
	}
}

func TestBitsetAgainstMap(t *testing.T) {
	const size = 300
	rng, u := rand.New(rand.NewPCG(1, 2)), newUnion(size)
	random := func() (bitset, map[int32]bool) {
		plain := map[int32]bool{}
		for range rng.IntN(40) {
			n := rng.Int32N(size)
			plain[n] = true
			u.add(n)
		}
		return u.take(), plain
	}
	for range 1000 {
		a, plain := random()
		b, more := random()
		c, less := random()
		u.addSet(a)
		u.addSet(b)
		got, from, end := u.take().minus(c), rng.Int32N(size), rng.Int32N(size)
		maps.Copy(plain, more)
		maps.DeleteFunc(plain, func(n int32, _ bool) bool { return less[n] || n < from || n >= end })
		want := slices.Sorted(maps.Keys(plain))
		if !slices.Equal(slices.Collect(got.members(from, end)), want) || got.count(from, end) != len(want) || from < end && got.has(from) != plain[from] {
			t.Fatalf("from %d to %d: got %v, want %v", from, end, got, want)
		}
	}
}

// BenchmarkManyLoops sets a check beside the classification of the same
// program, whose loops each call nearly all of it.
func BenchmarkManyLoops(b *testing.B) {
	p := manyLoops(2000, 4000)
	b.Run("classify", func(b *testing.B) {
		for b.Loop() {
			if _, err := exact.Classify(b.Context(), p, cachemodel.Default(), exact.Options{}); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("check", func(b *testing.B) {
		for b.Loop() {
			check(b, p, Options{Cache: cachemodel.Default()})
		}
	})
}
