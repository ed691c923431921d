package trace

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
)

// randomProgram returns a program of a few functions. If shared is set, edges
// may fetch the same addresses, so that a run fits several paths.
func randomProgram(rng *rand.Rand, shared bool) *cfg.Program {
	p := &cfg.Program{Entries: []cfg.FuncID{0}}
	funcs, addr := 1+rng.IntN(3), uint64(0x100)
	for i := range funcs {
		f := &cfg.Func{Name: fmt.Sprint("f", i), Nodes: 5, Exits: []cfg.Node{4}}
		for j := range 8 {
			e := cfg.Edge{From: cfg.Node(j % 4), To: cfg.Node(1 + rng.IntN(4)), Kind: cfg.Fetch, Addr: addr, Size: uint32(8 + 4*rng.IntN(4))}
			addr += uint64(e.Size)
			switch n := rng.IntN(10); {
			case e.From == 0:
			case n < 2:
				e.Kind, e.Callee = cfg.Call, cfg.FuncID(rng.IntN(funcs))
			case n == 2:
				e.Kind = cfg.Skip
			case n == 3:
				e.Kind = cfg.Unknown
			case n < 7 && shared:
				e.Addr = 0x100 + 4*rng.Uint64N(12)
			}
			f.Edges = append(f.Edges, e)
		}
		p.Funcs = append(p.Funcs, f)
	}
	addListings(p)
	return p
}

// A walker takes a random path, and measures it the plain way.
type walker struct {
	rng    *rand.Rand
	res    *exact.Result
	cache  cachemodel.State
	counts []Count
	trace  []string
	steps  int
}

func (w *walker) run(id cfg.FuncID) (returned bool) {
	f := w.res.Program.Funcs[id]
	for n := f.Start; !slices.Contains(f.Exits, n); {
		if w.steps++; w.steps > 200 {
			return false
		}
		i := int32(n) + 4*w.rng.Int32N(2)
		switch e := f.Edges[i]; e.Kind {
		case cfg.Call:
			if !w.run(e.Callee) {
				return false
			}
		case cfg.Unknown:
			addr := 0x9000 + 16*w.rng.Uint64N(4)
			w.trace = append(w.trace, fmt.Sprintf("%x", addr))
			w.cache.Access(w.res.Cache, w.res.Cache.BlockAt(addr))
		case cfg.Fetch:
			for at := range uint64(e.Size / 4) {
				w.trace = append(w.trace, fmt.Sprintf("%x", e.Addr+4*at))
			}
			for j, a := range w.res.Accesses {
				switch {
				case a.EdgeRef != cfg.EdgeRef{Func: id, Edge: i}:
				case w.cache.Access(w.res.Cache, a.Block):
					w.counts[j].Hits++
				default:
					w.counts[j].Misses++
				}
			}
		}
		n = f.Edges[i].To
	}
	return true
}

// TestRandomPaths checks that no path of a graph contradicts it, and that the
// counts are those of the path where addresses tell the edges apart.
func TestRandomPaths(t *testing.T) {
	compared := 0
	for seed := range uint64(600) {
		rng := rand.New(rand.NewPCG(seed, 0))
		shared := seed%2 == 1
		c := cachemodel.Config{Policy: cachemodel.Policies()[int(seed)%len(cachemodel.Policies())], Ways: 2, Sets: 2, Line: 16, Initial: cachemodel.Initial(rng.IntN(2))}
		res, err := exact.Classify(t.Context(), randomProgram(rng, shared), c, exact.Options{Misses: true, Budget: 20_000})
		if err != nil {
			t.Fatal(err)
		}
		for range 5 {
			w := walker{rng: rng, res: res, counts: make([]Count, len(res.Accesses))}
			w.run(0)
			r, err := Replay(t.Context(), "run", strings.NewReader(qemu(strings.Join(w.trace, " "))), res, Options{Bias: new(uint64)})
			if err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			if r.Failed() {
				t.Fatalf("seed %d: %v\n%v", seed, r.Contradictions, w.trace)
			}
			if !shared && r.Runs == 1 && r.Unchecked == nil && r.Ambiguous == 0 {
				compared++
				if !slices.Equal(r.Counts, w.counts) {
					t.Fatalf("seed %d: measured %v, want %v", seed, r.Counts, w.counts)
				}
			}
		}
	}
	if compared < 1400 {
		t.Errorf("only %d of 1500 runs were matched in full", compared)
	}
}
