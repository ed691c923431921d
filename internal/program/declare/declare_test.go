package declare_test

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/declare"
	"github.com/cachevet/cachevet/irload"
)

// graph loads a .graph file whose lines are separated by semicolons.
func graph(t testing.TB, text string) *cfg.Program {
	t.Helper()
	path := filepath.Join(t.TempDir(), "t.graph")
	if err := os.WriteFile(path, []byte(strings.ReplaceAll(text, ";", "\n")), 0o666); err != nil {
		t.Fatal(err)
	}
	g, err := irload.Load(t.Context(), []string{path}, irload.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// outcome applies d, and returns the names of the blocks and unknown code that can run, or the error.
func outcome(g *cfg.Program, d declare.Declarations) string {
	effects, err := declare.Apply(g, d)
	if err == nil && effects.Unmatched != nil {
		err = effects.Unmatched[0]
	}
	if err == nil {
		err = g.Validate()
	}
	if err != nil {
		return "error: " + err.Error()
	}
	p := program.New(g)
	var names []string
	for id, f := range g.Funcs {
		for i, e := range f.Edges {
			if e.Name != "" && p.Runs(cfg.EdgeRef{Func: cfg.FuncID(id), Edge: int32(i)}) {
				names = append(names, e.Name)
			}
		}
	}
	slices.Sort(names)
	return strings.Join(names, ",")
}

func expect(t *testing.T, what, got, want string) {
	t.Helper()
	if reason, isError := strings.CutPrefix(want, "error: "); got != want && !(isError && strings.Contains(got, reason)) {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

const withCallbacks = ";func cbs i i #:synthetic;i m call cmp;m i call ?;func cmp i o;i o cmp"

func TestNeverCalled(t *testing.T) {
	const main, abort = "func main s e;s e ok;", ";func abort i;i o dying"
	for _, c := range []struct{ name, graph, want string }{
		{"a branch", main + "s n a;n m call ? #:name puts;m x call abort", "ok"},
		{"a chain", main + "s n a;n x call f;func f i;i n b;i n c;n o call abort", "ok"},
		{"a callee that returns", main + "s n call f;n x call abort;func f i o;i o b;i n c;n o call abort", "ok"},
		{"a callee's branch", main + "s e call f;func f i o;i o b;i n c;n o call abort", "b,ok"},
		{"a main loop", main + "s n a;n n work;n m b;m x call abort", "a,ok,work"},
		{"a callee with a loop", main + "s n call f;n m a;m x call abort;func f i i;i i work", "ok,work"},
		{"a callee that recurses", main + "s n call f;n x call abort;func f i o;i o b;i o call f", "b,ok"},
		{"a callee that may exit", main + "s n call f;n m a;m x call abort;func f i o;i o b;i x exit", "b,exit,ok"},
		{"a return on the way", "func main s e n;s n a;n x call abort", "a"},
		{"callbacks on the way", main + "s n call ? #:name puts;n m call cbs;m x call abort" + withCallbacks, "ok"},
		{"its landing pad", main + "s n a;n x call abort;n p call ? #:name unwinding;p e pad", "ok"},
		{"another call's pad", main + "s n a;n m call ? #:name f;n p call ? #:name unwinding;p e pad;m x call abort",
			"a,f,ok,pad,unwinding"},
		{"a split part", main + "s x call abort.cold;func abort.cold i;i o cold", "ok"},
		{"an import", main + "s n a;n x call ? #:name abort", "ok"},
		{"no run left", "func main s e;s n a;n e call abort", "error: no run is left"},
	} {
		expect(t, c.name, outcome(graph(t, c.graph+abort), declare.Declarations{NeverCalled: []string{"abort"}}), c.want)
	}
	expect(t, "a typo", outcome(graph(t, main+abort), declare.Declarations{NeverCalled: []string{"abrot"}}),
		`error: did you mean "abort"`)
}

func TestNoReturn(t *testing.T) {
	const text = "func main s e;s n call f;n m a;m k call ? #:name err;k j call cbs;j e b;func f i o;i o f" + withCallbacks
	for name, want := range map[string]string{"f": "f", "g": "error: neither has nor calls", "err": "a,cmp,err,f"} {
		expect(t, name, outcome(graph(t, text), declare.Declarations{NoReturn: []string{name}}), want)
	}
	g := graph(t, text)
	g.Funcs[1].Aliases = []string{"halt"}
	expect(t, "an alias", outcome(g, declare.Declarations{NoReturn: []string{"halt"}}), "f")
	if !slices.Contains(g.Assumptions, "The function halt (with f) never returns, as -no-return says.") {
		t.Errorf("the assumptions are %q", g.Assumptions)
	}
}

var unknownNames = []string{
	"log2", "opcode 0x0000000b", "qsort", "system call", "system call 1", "system call 64", "the dynamic linker", "the vDSO",
}

// allUnknown returns a program that runs all of unknownNames, of which qsort calls back.
func allUnknown(t testing.TB) *cfg.Program {
	g := graph(t, "func main s e;s n call ? #:name qsort;n e call cbs"+withCallbacks)
	main := g.Funcs[0]
	for _, name := range slices.DeleteFunc(slices.Clone(unknownNames), func(name string) bool { return name == "qsort" }) {
		main.Edges = append(main.Edges, cfg.Edge{From: main.Start, To: main.Exits[0], Kind: cfg.Unknown, Name: name})
	}
	return g
}

func TestHarmless(t *testing.T) {
	const system = "system call,system call 1,system call 64,the vDSO"
	gone := map[string]string{
		"qsort": "cmp,qsort", "qsort@plt": "cmp,qsort", "syscalls": system, "System Calls": system, "syscall": system,
		"syscall=0x40": "system call 64", "system call 1": "system call 1", "64": "system call 64",
		"opcodes": "opcode 0x0000000b", "opcode 11": "opcode 0x0000000b", "the vDSO": "the vDSO",
	}
	for _, name := range unknownNames {
		if name != "qsort" && name != "system call" {
			gone[declare.Word(name)] = name
		}
	}
	for word, names := range gone {
		left := slices.DeleteFunc(append([]string{"cmp"}, unknownNames...), func(name string) bool {
			return slices.Contains(strings.Split(names, ","), name)
		})
		expect(t, word, outcome(allUnknown(t), declare.Declarations{Harmless: []string{word}}), strings.Join(left, ","))
	}
	for word, want := range map[string]string{
		"syscall:2": "no such unknown code", "traps": "no such unknown code", "qsrot": `did you mean "qsort"`,
		"cmp": "part of the input", "unnamed": "no such unknown code",
	} {
		expect(t, word, outcome(allUnknown(t), declare.Declarations{Harmless: []string{word}}), "error: "+want)
	}
}

func FuzzNames(f *testing.F) {
	f.Add("syscall:64")
	f.Add("opcode 0xb")
	f.Add("cmp")
	f.Fuzz(func(t *testing.T, name string) {
		for _, d := range []declare.Declarations{
			{Harmless: []string{name}}, {NoReturn: []string{name}}, {NeverCalled: []string{name}},
		} {
			g := allUnknown(t)
			if _, err := declare.Apply(g, d); err == nil && g.Validate() != nil {
				t.Fatalf("%+v breaks the graph: %v", d, g.Validate())
			}
		}
	})
}

func randomGraph(rng *rand.Rand) *cfg.Program {
	g := &cfg.Program{Layout: cfg.Given, Entries: []cfg.FuncID{0}}
	for _, name := range []string{"main", "f", "g", "abort"} {
		f := &cfg.Func{Name: name, Nodes: 5, Exits: []cfg.Node{4}}
		for range 3 + rng.IntN(5) {
			from := rng.IntN(4)
			e := cfg.Edge{From: cfg.Node(from), To: cfg.Node(from + 1), Kind: cfg.Fetch, Size: 1}
			if rng.IntN(5) == 0 {
				e.To = cfg.Node(rng.IntN(5))
			}
			if rng.IntN(3) == 0 {
				e.Kind, e.Callee = cfg.Call, cfg.FuncID(1+rng.IntN(3))
			}
			f.Edges = append(f.Edges, e)
		}
		g.Funcs = append(g.Funcs, f)
	}
	return g
}

// walk takes a random path from main, and returns its edges unless it calls abort. A path
// without a loop or a recursion has fewer steps than the limit.
func walk(rng *rand.Rand, p *program.Program) []cfg.EdgeRef {
	const abort, limit = 3, 500
	var path, stack []cfg.EdgeRef
	fn, node := cfg.FuncID(0), cfg.Node(0)
	for len(path) < limit && fn != abort {
		switch out := p.Out(fn, node); {
		case len(out) > 0:
			ref := cfg.EdgeRef{Func: fn, Edge: out[rng.IntN(len(out))]}
			path, node = append(path, ref), p.CFG.Edge(ref).To
			if e := p.CFG.Edge(ref); e.Kind == cfg.Call {
				stack, fn, node = append(stack, ref), e.Callee, 0
			}
		case p.IsExit(fn, node) && len(stack) > 0:
			call := stack[len(stack)-1]
			stack, fn, node = stack[:len(stack)-1], call.Func, p.CFG.Edge(call).To
		default:
			return path
		}
	}
	if fn == abort {
		return nil
	}
	return path[:limit/2] // the last steps may be on their way to abort
}

// TestNeverCalledKeepsEveryRun checks that the runs that do not call abort keep all their edges.
func TestNeverCalledKeepsEveryRun(t *testing.T) {
	steps, pruned := 0, 0
	for seed := range uint64(2000) {
		rng := rand.New(rand.NewPCG(seed, 1))
		before, g := program.New(randomGraph(rng)), randomGraph(rand.New(rand.NewPCG(seed, 1)))
		_, err := declare.Apply(g, declare.Declarations{NeverCalled: []string{"abort"}})
		after := program.New(g)
		if err == nil && after.Reached(3) {
			t.Fatalf("seed %d: abort is still reached", seed)
		}
		if before.Reached(1) && !after.Reached(1) {
			pruned++
		}
		for range 10 {
			for _, ref := range walk(rng, before) {
				if steps++; err != nil || !after.Runs(ref) {
					t.Fatalf("seed %d: a run takes the edge %v, which is left out (%v)", seed, ref, err)
				}
			}
		}
	}
	if steps < 10000 || pruned < 20 {
		t.Errorf("only %d steps were taken, and %d callers left out", steps, pruned)
	}
}
