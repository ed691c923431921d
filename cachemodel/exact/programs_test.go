package exact_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/testenv"
)

// grid returns n rows of n functions, each of which calls two of the next row:
// one after the other, or else one or the other.
func grid(n int, both bool) *cfg.Program {
	p := &cfg.Program{Entries: []cfg.FuncID{0}}
	for id := range n * n {
		addr := uint64(0x10000 + 56*id)
		f := &cfg.Func{Name: fmt.Sprint("f", id), Nodes: 6, Exits: []cfg.Node{5}, Edges: []cfg.Edge{
			{From: 0, To: 1, Kind: cfg.Fetch, Addr: addr, Size: 24},
			{From: 1, To: 2},
			{From: 2, To: 3, Kind: cfg.Fetch, Addr: addr + 24, Size: 12},
			{From: 3, To: 4},
			{From: 4, To: 5, Kind: cfg.Fetch, Addr: addr + 36, Size: 20},
		}}
		if next := id/n*n + n; next < n*n {
			f.Edges[1].Kind, f.Edges[1].Callee = cfg.Call, cfg.FuncID(next+id%n)
			f.Edges[3].Kind, f.Edges[3].Callee = cfg.Call, cfg.FuncID(next+(id+1)%n)
		}
		if !both {
			f.Edges[2].From, f.Edges[1].To = 1, 4
		}
		p.Funcs = append(p.Funcs, f)
	}
	return p
}

func TestGridOfCalls(t *testing.T) {
	t.Parallel()
	for _, both := range []bool{true, false} {
		for _, start := range starts {
			if n := undecided(classify(t, grid(30, both), small(cachemodel.LRU, 4, start), exact.Options{})); n != 0 {
				t.Errorf("both=%t, %v: %d accesses are undecided under LRU", both, start, n)
			}
		}
	}
	r := classify(t, grid(30, true), small(cachemodel.FIFO, 4, cachemodel.Empty), exact.Options{Budget: 50_000})
	if first := r.Accesses[0]; first.Class != exact.AlwaysMiss {
		t.Errorf("the first access is %v under FIFO", first.Class)
	}
	// The entry's last fetch comes after a billion calls.
	if _, err := r.Witness(context.Background(), 3, false); err == nil {
		t.Error("a path of a billion steps was written out")
	}
}

// TestCorpusWitnesses replays both witnesses of the definitely-unknown
// accesses: of all of them in a long run, and otherwise of a sample.
func TestCorpusWitnesses(t *testing.T) {
	programs, stride := corpus(t), 1
	if !testenv.IsLong() {
		programs, stride = slices.DeleteFunc(programs, func(p namedProgram) bool { return p.name != "stb_lexer" && p.name != "zlib_enough" }), 3
	}
	for _, policy := range cachemodel.Policies() {
		for _, start := range starts {
			t.Run(fmt.Sprint(policy, "/", start), func(t *testing.T) {
				t.Parallel()
				count := 0
				for _, p := range programs {
					r := classify(t, p.Program, small(policy, 4, start), exact.Options{})
					accesses, _ := p.Accesses(r.Cache)
					for i := 0; i < len(accesses); i += stride {
						if r.Accesses[i].Class != exact.DefinitelyUnknown {
							continue
						}
						if err := checkWitnesses(r, accesses, i); err != nil {
							t.Fatalf("%s: %v", p.name, err)
						}
						count++
					}
				}
				if t.Logf("%d accesses", count); count == 0 {
					t.Error("nothing is definitely unknown")
				}
			})
		}
	}
}

// TestBudget checks that a small budget only leaves accesses undecided, and
// the same ones on any number of cores.
func TestBudget(t *testing.T) {
	p := load(t, "../../testdata/corpus/zlib_gun.graph")
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, policy := range cachemodel.Policies() {
		c, opt := small(policy, 4, cachemodel.Any), exact.Options{Budget: 3000, Misses: true}
		if policy == cachemodel.LRU {
			opt.Budget = 100
		}
		runtime.GOMAXPROCS(1)
		poor := classify(t, p, c, opt)
		runtime.GOMAXPROCS(5)
		if !slices.Equal(poor.Accesses, classify(t, p, c, opt).Accesses) {
			t.Errorf("%v: the result depends on the number of cores", policy)
		}
		rich := classify(t, p, c, exact.Options{Budget: 300_000})
		if undecided(poor) <= undecided(rich) {
			t.Errorf("%v: %d are undecided with a small budget, and %d with a large one", policy, undecided(poor), undecided(rich))
		}
		for i, a := range poor.Accesses {
			if b := rich.Accesses[i]; a.Class != b.Class && a.Class != exact.Undecided && b.Class != exact.Undecided {
				t.Errorf("%v: access %d is %v with a small budget, and %v with a large one", policy, i, a.Class, b.Class)
			}
		}
	}
}

func TestCancel(t *testing.T) {
	p, c := load(t, "../../testdata/corpus/stb_png.graph"), small(cachemodel.FIFO, 4, cachemodel.Empty)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	ctx, cancel := context.WithCancel(context.Background())
	r, err := exact.Classify(ctx, p, c, exact.Options{Progress: func(int, int) { cancel() }})
	if !errors.Is(err, context.Canceled) || r == nil {
		t.Fatalf("got %v and %v, want a result and the context's error", r, err)
	}
	if n := undecided(r); n == 0 || n == len(r.Accesses) {
		t.Errorf("%d of %d accesses are undecided, want some", n, len(r.Accesses))
	}
}
