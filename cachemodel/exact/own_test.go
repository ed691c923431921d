package exact_test

import (
	"slices"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/reference"
	"github.com/cachevet/cachevet/internal/program"
)

// TestOwnCodeEvictsNothingFromARoomySet compares unknown code within the program with a loop
// over all blocks that the program can fetch.
func TestOwnCodeEvictsNothingFromARoomySet(t *testing.T) {
	compared := 0
	for seed := range uint64(1500) {
		c := reference.Random(seed)
		c.Cache.Policy, c.Cache.Ways = cachemodel.LRU, 16
		unknown := program.New(c.Program).Unknown()
		for _, ref := range unknown {
			c.Program.Edge(ref).Name = "unwinding" + program.Within
		}
		got := classify(t, c.Program, c.Cache, exact.Options{Misses: true})

		var reachable []cfg.Edge
		for _, a := range got.Accesses {
			if a.Class != exact.Unreachable {
				reachable = append(reachable, *c.Program.Edge(a.EdgeRef))
			}
		}
		spelt := reference.Random(seed).Program
		for _, ref := range unknown {
			f, e := spelt.Funcs[ref.Func], *spelt.Edge(ref)
			loop := f.NewNode()
			f.Edges[ref.Edge] = cfg.Edge{From: e.From, To: loop, Kind: cfg.Skip}
			f.Edges = append(f.Edges, cfg.Edge{From: loop, To: e.To, Kind: cfg.Skip})
			for _, fetch := range reachable {
				fetch.From, fetch.To = loop, loop
				f.Edges = append(f.Edges, fetch)
			}
		}
		want := slices.DeleteFunc(classify(t, spelt, c.Cache, exact.Options{Misses: true}).Accesses,
			func(a exact.Access) bool { return int(a.Edge) >= len(c.Program.Funcs[a.Func].Edges) })
		for i, a := range got.Accesses {
			if a.Class != want[i].Class || a.Misses != want[i].Misses {
				t.Errorf("seed %d, access %d: %v and %v, want %v and %v", seed, i, a.Class, a.Misses, want[i].Class, want[i].Misses)
			}
		}
		compared += len(unknown)
	}
	if compared < 100 {
		t.Errorf("only %d edges of unknown code were compared", compared)
	}
}
