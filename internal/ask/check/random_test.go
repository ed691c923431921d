package check_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/repeat"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/internal/program"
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
		findings := run(t, p, setup{Cache: cache, Budget: smallBudget}).Findings
		if slices.ContainsFunc(findings, func(f finding.Finding) bool { return f.Evidence == nil }) {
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
				inside := func(f finding.Finding) bool {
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
		s := prepare(t, p, setup{Cache: cache, Budget: smallBudget})
		index := s.Footprints()
		for _, g := range index.Nest.Groups {
			for _, c := range g.Cycles {
				foot := index.Of(c.Func, c.Edges)
				h := repeat.InCycle(s, c, c.Func, foot).Count(index.Loads(foot), cache.Ways)
				if h == nil {
					continue
				}
				where := exact.Scope{Func: c.Func, Edges: c.Edges}
				if c.IsRecursion() {
					where.Edges = nil
				}
				stay, _, err := s.Caches[0].Stay(t.Context(), s.Program, where, nil)
				if err != nil {
					t.Fatal(err)
				}
				lines := map[int32]bool{}
				for _, r := range stay.Repeats {
					lines[index.LineOf(r.Access)] = true
				}
				for _, access := range stay.Undecided {
					lines[index.LineOf(access)] = true
				}
				counted++
				if h.May < 0 || h.Every+h.May > len(lines) {
					t.Errorf("%s, but only %d can", h.Misses(), len(lines))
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
			addCallees(p, p.Funcs[e.Callee], program.AllEdges(p.Funcs[e.Callee]), called)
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
			n = w.step(callee, program.AllEdges(callee), n)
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
		for _, f := range run(t, p, setup{Cache: cache, Budget: smallBudget}).Findings {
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
			run(b, p, setup{Cache: cachemodel.Default()})
		}
	})
}
