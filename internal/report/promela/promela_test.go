package promela

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/cachemodel/reduction"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload"
)

func load(t testing.TB, name string) *cfg.Program {
	t.Helper()
	p, err := irload.Load(t.Context(), []string{filepath.Join(testenv.Root(t), "testdata", name)}, irload.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// checkSet has Spin and the engine classify one set.
func checkSet(t *testing.T, p *cfg.Program, c cachemodel.Config, set int) {
	t.Helper()
	v := compile(t, func(w io.Writer) error { return WriteSet(w, p, c, set) })
	r, err := exact.Classify(t.Context(), p, c, exact.Options{})
	if err != nil {
		t.Fatal(err)
	}
	v.search(t, "-m1000000").compare(t, r, set)
}

// randomProgram returns functions with loops, several entries and exits, and
// callees that may never return or never touch a set. There is no recursion.
func randomProgram(rng *rand.Rand, c cachemodel.Config, unknown bool) *cfg.Program {
	const funcs = 5
	p := &cfg.Program{Entries: []cfg.FuncID{0, cfg.FuncID(rng.IntN(2))}}
	for id := range funcs {
		f := &cfg.Func{Name: fmt.Sprintf(`f%d */"\`, id), Nodes: 2 + 3*(funcs-1-id)}
		edge := func(from, to int) cfg.Edge {
			e := cfg.Edge{From: cfg.Node(from), To: cfg.Node(to)}
			switch kind := rng.IntN(20); {
			case kind < 3 && id+1 < funcs:
				e.Kind, e.Callee = cfg.Call, cfg.FuncID(id+1+rng.IntN(funcs-id-1))
			case kind == 3 && unknown:
				e.Kind = cfg.Unknown
			case kind > 5:
				e.Kind, e.Addr, e.Size = cfg.Fetch, uint64(rng.IntN((c.Ways+1)*c.Sets)*c.Line), uint32(1+rng.IntN(c.Line+4))
			}
			return e
		}
		for n := range f.Nodes - 1 {
			if f.Edges = append(f.Edges, edge(n, n+1)); rng.IntN(5) == 0 {
				f.Edges = append(f.Edges, edge(n, rng.IntN(f.Nodes)))
			}
		}
		if rng.IntN(10) > 0 {
			f.Exits = []cfg.Node{cfg.Node(f.Nodes - 1), cfg.Node(f.Nodes - 1 - rng.IntN(2))}
		}
		p.Funcs = append(p.Funcs, f)
	}
	return p
}

func TestSpinAgreesOnRandomPrograms(t *testing.T) {
	seeds := 1
	if testenv.IsLong() {
		seeds = 12
	}
	for seed := range seeds {
		for _, policy := range cachemodel.Policies() {
			for _, initial := range []cachemodel.Initial{cachemodel.Any, cachemodel.Empty} {
				c := cachemodel.Config{Policy: policy, Ways: 4 >> (seed % 3), Sets: 2, Line: 16, Initial: initial}
				if policy == cachemodel.PseudoRR {
					c.Ways = min(c.Ways, 2)
				}
				t.Run(fmt.Sprintf("%v/%v/%d", policy, initial, seed), func(t *testing.T) {
					rng := rand.New(rand.NewPCG(uint64(seed), uint64(policy)<<1|uint64(initial)))
					checkSet(t, randomProgram(rng, c, initial == cachemodel.Any || seed%2 == 1), c, seed%2)
				})
			}
		}
	}
}

func TestSpinAgreesOnCorpus(t *testing.T) {
	for _, sample := range []struct {
		file string
		c    cachemodel.Config
	}{
		{"corpus/stb_dxt.graph", cachemodel.Config{Policy: cachemodel.NMRU, Ways: 4, Sets: 16, Line: 32}},
		{"corpus/stb_sprintf.graph", cachemodel.Config{Policy: cachemodel.FIFO, Ways: 4, Sets: 32, Line: 32, Initial: cachemodel.Empty}},
	} {
		t.Run(sample.file, func(t *testing.T) { checkSet(t, load(t, sample.file), sample.c, 0) })
	}
}

// TestSpinAgreesOnCases checks the models themselves, against the table of
// expected classes. By default it takes every seventh cache and file.
func TestSpinAgreesOnCases(t *testing.T) {
	table, err := os.ReadFile(filepath.Join(testenv.Root(t), "testdata", "cases", "expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	type run struct {
		file string
		c    cachemodel.Config
	}
	var runs []run
	want := map[run][]string{}
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		r := run{c: cachemodel.Config{Line: 32}}
		var policy, initial, line, block, class string
		_, err := fmt.Sscan(row, &r.file, &policy, &r.c.Ways, &r.c.Sets, &initial, &line, &block, &class)
		if err := errors.Join(err, r.c.Policy.UnmarshalText([]byte(policy)), r.c.Initial.UnmarshalText([]byte(initial))); err != nil {
			t.Fatal(err)
		}
		if want[r] = append(want[r], class); len(want[r]) == 1 {
			runs = append(runs, r)
		}
	}
	for n, r := range runs {
		if n%7 != 0 && !testenv.IsLong() {
			continue
		}
		t.Run(fmt.Sprintf("%s/%v/%v", r.file, r.c.Policy, r.c.Initial), func(t *testing.T) {
			p := load(t, "cases/"+r.file)
			accesses, err := p.Accesses(r.c)
			if err != nil || len(accesses) != len(want[r]) {
				t.Fatalf("%d accesses, %v", len(accesses), err)
			}
			classes := compile(t, func(w io.Writer) error { return WriteSet(w, p, r.c, 0) }).search(t, "-m100000").classes(t)
			for i, a := range accesses {
				if got := cmp.Or(classes[i], exact.DefinitelyUnknown); a.Block.Set == 0 && got.String() != want[r][i] {
					t.Errorf("access %d is %v by Spin, want %s", i, got, want[r][i])
				}
			}
		})
	}
}

// TestSpinSolvesFormulas checks queries against answers that are known without
// our engines.
func TestSpinSolvesFormulas(t *testing.T) {
	clauses := [][]int{{1, 2}, {-1, 2}, {1, -2}, {-1, -2}}
	for _, target := range []reduction.Target{{Policy: cachemodel.FIFO, Ways: 4, Miss: true}, {Policy: cachemodel.PLRU}} {
		for n, want := range map[int]bool{3: true, 4: false} {
			r, err := (&reduction.Formula{Vars: 2, Clauses: clauses[:n]}).Reduce(target)
			if err != nil {
				t.Fatal(err)
			}
			s := compile(t, func(w io.Writer) error { return WriteQuery(w, r.Program, r.Cache, r.Query, r.Miss) }).search(t, "-n")
			if s.violated != want || !s.violated && !s.complete {
				t.Errorf("%+v, %d clauses: want %t, but Spin says\n%s", target, n, want, s.report)
			}
		}
	}
}

func TestRecursionIsDeclared(t *testing.T) {
	for name, want := range map[string]bool{"cases/recursion.graph": true, "cases/calls.graph": false} {
		var model bytes.Buffer
		if err := WriteSet(&model, load(t, name), cachemodel.Default(), 0); err != nil {
			t.Fatal(err)
		}
		if got := strings.Contains(model.String(), "has recursion"); got != want {
			t.Errorf("%s: the header warns of recursion: %t", name, got)
		}
	}
}

func TestWriteSetRefuses(t *testing.T) {
	for set, want := range map[int]string{-1: "there is no set -1", 64: "there is no set 64", 1: "fetches nothing from set 1"} {
		if err := WriteSet(io.Discard, load(t, "cases/calls.graph"), cachemodel.Default(), set); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
