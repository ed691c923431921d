package reference

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// A Case is a program to try in a cache.
type Case struct {
	Program *cfg.Program
	Cache   cachemodel.Config
}

// Random returns a small case that depends only on the seed. Programs have
// loops, also irreducible ones, calls, recursion, functions that never return
// and unknown callees. Most are within reach of an [Enumeration].
func Random(seed uint64) Case {
	r := rand.New(rand.NewPCG(seed, 7))
	policies := cachemodel.Policies()
	c := cachemodel.Config{Policy: policies[r.IntN(len(policies))], Sets: 1, Line: 16, Initial: cachemodel.Empty}
	c.Ways = []int{1, 2, 2, 3, 3, 4, 4, 4, 4, 8}[r.IntN(10)]
	if c.Validate() != nil {
		c.Ways = 4 // the policy needs a power of two
	}
	unknown := c.Ways <= 4 && r.IntN(4) == 0
	if c.Ways <= 4 && r.IntN(3) == 0 {
		c.Initial = cachemodel.Any
	}
	blocks, size := c.Ways+r.IntN(4), 4+r.IntN(5+2*c.Ways)
	if unknown || c.Initial == cachemodel.Any {
		blocks = min(blocks, 5)
		if c.Ways <= 2 {
			c.Sets += r.IntN(2)
		}
	} else if r.IntN(3) == 0 || c.Traits().CoupledSets && r.IntN(2) == 0 {
		c.Sets += 1 + r.IntN(2)
	}
	blocks += (c.Sets - 1) * r.IntN(c.Ways+1)

	p := &cfg.Program{Layout: cfg.Given, Entries: []cfg.FuncID{0}, Funcs: make([]*cfg.Func, 1+r.IntN(2)*r.IntN(4))}
	if len(p.Funcs) > 1 && r.IntN(6) == 0 {
		p.Entries = append(p.Entries, 1)
	}
	recursive := r.IntN(3) == 0
	for id := range p.Funcs {
		f := &cfg.Func{Name: fmt.Sprint("f", id), Nodes: 2 + size/(1+2*min(id, 1))}
		edge := func(from, to int) {
			e := cfg.Edge{From: cfg.Node(from), To: cfg.Node(to), Kind: cfg.Fetch, Size: 4}
			e.Addr = uint64(16 * r.IntN(blocks))
			switch n, callee := r.IntN(20), r.IntN(len(p.Funcs)); {
			case n < 2:
				e.Kind = cfg.Skip
			case n < 7 && (callee > id || recursive && r.IntN(2) == 0):
				e.Kind, e.Callee = cfg.Call, cfg.FuncID(callee)
			case n == 7 && unknown:
				e.Kind = cfg.Unknown
			case n == 8:
				e.Size = uint32(min(16*(1+r.IntN(3)), 16*blocks-int(e.Addr)))
			}
			f.Edges = append(f.Edges, e)
		}
		for n := range f.Nodes - 1 {
			edge(n, n+1)
		}
		for range r.IntN(2 + min(f.Nodes/3, 3)) {
			edge(r.IntN(f.Nodes), r.IntN(f.Nodes))
		}
		if r.IntN(12) > 0 {
			f.Exits = append(f.Exits, cfg.Node(f.Nodes-1))
		}
		if r.IntN(3) == 0 {
			f.Exits = append(f.Exits, cfg.Node(r.IntN(f.Nodes)))
		}
		p.Funcs[id] = f
	}
	return Case{p, c}
}

// String describes the case for a failed test, in the .graph format.
func (c Case) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "# %+v, entries %v\n", c.Cache, c.Program.Entries)
	for _, f := range c.Program.Funcs {
		fmt.Fprintf(&b, "func %s %d %s\n", f.Name, f.Start, strings.Trim(fmt.Sprint(f.Exits), "[]"))
		for _, e := range f.Edges {
			what := [...]string{
				cfg.Fetch:   fmt.Sprintf("%#x+%d", e.Addr, e.Size),
				cfg.Call:    fmt.Sprint("call f", e.Callee),
				cfg.Unknown: "call ?",
			}
			fmt.Fprintln(&b, e.From, e.To, what[e.Kind])
		}
	}
	return b.String()
}
