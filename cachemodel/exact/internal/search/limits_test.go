package search

import (
	"runtime"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/inline"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
	"github.com/cachevet/cachevet/internal/program"
)

// switches returns a problem whose program is a row of switches, each with the
// given number of cases. Case n fetches block n. The last access is the only one
// of its block, and all that is asked is whether it can hit.
func switches(t *testing.T, c cachemodel.Config, steps int64, memory int, cases ...int) *Problem {
	f := &cfg.Func{Name: "main", Nodes: len(cases) + 2}
	fetch := func(from, block int) {
		f.Edges = append(f.Edges, cfg.Edge{From: cfg.Node(from), To: cfg.Node(from + 1), Kind: cfg.Fetch, Addr: uint64(block), Size: 1})
	}
	for node, count := range cases {
		for block := range count {
			fetch(node, block)
		}
	}
	fetch(len(cases), 1<<20)
	graph := &cfg.Program{Layout: cfg.Given, Entries: []cfg.FuncID{0}, Funcs: []*cfg.Func{f}}
	layout, err := program.NewLayout(graph, c)
	if err != nil {
		t.Fatal(err)
	}
	accesses, prepared := layout.Accesses, flow.NewControl(program.New(graph)).Place(layout)
	g := prepared.Project(prepared.Sets[0])
	p := &Problem{
		Graph: inline.New(g, 0), Spec: symbolic.Spec{Cache: c, Blocks: g.Blocks}, Facts: make([]Facts, len(accesses)),
		Meter: work.NewMeter(t.Context(), steps), Memory: memory,
	}
	p.Facts[len(accesses)-1].Wanted = Hit
	return p
}

// TestSweepKeepsToItsLimits gives one vertex far more to do than is allowed.
func TestSweepKeepsToItsLimits(t *testing.T) {
	const few, many = 1 << 20, 1 << 26
	plru := cachemodel.Config{Policy: cachemodel.PLRU, Ways: 16, Sets: 1, Line: 1, Initial: cachemodel.Empty}
	nmru := cachemodel.Config{Policy: cachemodel.NMRU, Ways: 16, Sets: 1, Line: 1, Initial: cachemodel.Any}
	for name, p := range map[string]*Problem{
		"moves":                 switches(t, plru, few, many, 3, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5),
		"successors, by steps":  switches(t, nmru, few, many, 3, 3, 5000),
		"successors, by memory": switches(t, nmru, many, 8*few, 3, 3, 5000),
	} {
		limit := p.Meter.Left()
		s := p.newSweep(p.newGoal(p.Graph, p.open(Hit), Hit), symbolic.New(p.Spec, []int32{0, 1, 2}, true))
		if s.run() || p.Meter.Used() > limit+limit/4 || s.memory() > 2*p.Memory {
			t.Errorf("%s: the sweep took %d steps of %d, and %d bytes of %d", name, p.Meter.Used(), limit, s.memory(), p.Memory)
		}
	}
}

// TestIdlePoolsAreSmall checks that the walks to many accesses do not each hold
// on to a table of all blocks.
func TestIdlePoolsAreSmall(t *testing.T) {
	p := switches(t, cachemodel.Config{Policy: cachemodel.FIFO, Ways: 2, Sets: 1, Line: 1, Initial: cachemodel.Empty}, 1<<26, 1<<20, 1500)
	for a := range p.Facts {
		p.Facts[a].Wanted = Hit
	}
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	p.Walk(1)
	runtime.GC()
	runtime.ReadMemStats(&after)
	if held := int64(after.HeapAlloc) - int64(before.HeapAlloc); held > 4*int64(p.Memory) {
		t.Errorf("the walks hold %d bytes, and may hold %d", held, p.Memory)
	}
}
