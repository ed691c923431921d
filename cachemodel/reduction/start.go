package reduction

import (
	"errors"
	"fmt"
	"maps"
	"math/bits"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// WithInitial returns a problem that has the same answer as p, and whose cache
// starts as given. Its program shares p's functions and has one more, the only
// entry, which prepares the cache and then calls one of p's entries.
//
// Every problem converts from any start to the empty one. From the empty start
// to any, NMRU has no conversion, and PLRU only for a program that fills the
// set in the same way on every path, as the reductions do.
func (p *Problem) WithInitial(initial cachemodel.Initial) (*Problem, error) {
	q := *p
	q.Cache.Initial = initial
	if err := q.Cache.Validate(); err != nil {
		return nil, err
	}
	if initial == p.Cache.Initial {
		return &q, nil
	}
	c, err := newConverter(p)
	if err != nil {
		return nil, err
	}
	at := c.start
	for _, set := range slices.Sorted(maps.Keys(c.blocks)) {
		if initial == cachemodel.Empty {
			at, err = c.scramble(at, set)
		} else {
			at, err = c.flush(at, set)
		}
		if err != nil {
			return nil, err
		}
	}
	for _, entry := range p.Program.Entries {
		c.add(at, c.final, cfg.Edge{Kind: cfg.Call, Callee: entry})
	}
	program := *p.Program
	program.Funcs = append(slices.Clone(program.Funcs), c.f)
	program.Entries = []cfg.FuncID{cfg.FuncID(len(p.Program.Funcs))}
	q.Program = &program
	return &q, nil
}

// A converter builds the function that prepares the cache for a problem.
type converter struct {
	*builder
	*Problem
	accesses []cfg.Access
	// blocks lists the problem's blocks in each set that bears on the answer:
	// that of the query, or under pseudo-RR all that are used.
	blocks map[int][]cachemodel.Block
	known  map[cachemodel.Block]bool
}

func newConverter(p *Problem) (*converter, error) {
	accesses, err := p.Program.Accesses(p.Cache)
	if err != nil {
		return nil, err
	}
	if set := p.Query.Block.Set; set < 0 || set >= p.Cache.Sets {
		return nil, fmt.Errorf("block %v is in set %d, but the cache's sets are 0 to %d", p.Query.Block, set, p.Cache.Sets-1)
	}
	name := "prepare"
	for slices.ContainsFunc(p.Program.Funcs, func(f *cfg.Func) bool { return f.Name == name }) {
		name += "_"
	}
	c := &converter{newBuilder(name), p, accesses, map[int][]cachemodel.Block{}, map[cachemodel.Block]bool{}}
	c.note(p.Query.Block)
	for _, a := range accesses {
		c.note(a.Block)
	}
	return c, nil
}

func (c *converter) note(b cachemodel.Block) {
	if !c.known[b] && (b.Set == c.Query.Block.Set || c.Cache.Policy == cachemodel.PseudoRR) {
		c.known[b] = true
		c.blocks[b.Set] = append(c.blocks[b.Set], b)
	}
}

// fresh returns n blocks of a set that the problem does not use.
func (c *converter) fresh(set, n int) []cachemodel.Block {
	var blocks []cachemodel.Block
	for i := 1; len(blocks) < n; i++ {
		if b := (cachemodel.Block{Name: indexed("fresh", i), Set: set}); !c.known[b] {
			blocks = append(blocks, b)
		}
	}
	return blocks
}

// either adds a step that fetches any one of the blocks, and returns its end.
func (c *converter) either(from cfg.Node, blocks ...cachemodel.Block) cfg.Node {
	to := c.node()
	for _, b := range blocks {
		if b.Name == "" {
			c.add(from, to, cfg.Edge{Kind: cfg.Fetch, Addr: b.Addr, Size: 1})
		} else {
			c.add(from, to, cfg.Edge{Kind: cfg.Fetch, Name: b.String()})
		}
	}
	return to
}

// scramble lets an empty set become any state that matters.
//
// Whatever it reaches is legal, so it adds no answer. It loses none either.
// Filling an empty line changes a PLRU or NMRU set just as a hit on that line
// would, and the other policies treat the line like a foreign block, so only
// full sets need be reached. One free choice for each line reaches them all, up
// to mirroring the PLRU tree and turning the pseudo-RR counter, if the choices
// include foreign blocks. LRU can do without those, because a block's first
// fetch wipes out all that its starting age meant. NMRU takes up to 2*ways-3
// more hits to arrange its bits.
func (c *converter) scramble(at cfg.Node, set int) (cfg.Node, error) {
	ways := c.Cache.Ways
	steps, foreign := ways, c.fresh(set, ways)
	if c.Cache.Policy == cachemodel.NMRU {
		steps += max(2*ways-3, 0)
	}
	done := c.node()
	for i := range steps {
		blocks := c.blocks[set]
		switch {
		case i >= ways:
			blocks = slices.Concat(blocks, foreign)
		case c.Cache.Policy != cachemodel.LRU:
			blocks = slices.Concat(blocks, foreign[i:i+1])
		}
		c.path(at, done, nil)
		at = c.either(at, blocks...)
		if c.overflows() {
			return 0, errTooLarge
		}
	}
	c.path(at, done, nil)
	return done, nil
}

// flush makes a set in any state behave like an empty one, by filling it with
// fresh blocks. It takes more of them than there are ways where some may have
// been in the set already, and hit without pushing anything out.
func (c *converter) flush(at cfg.Node, set int) (cfg.Node, error) {
	var blocks []cachemodel.Block
	switch ways := c.Cache.Ways; {
	case c.Cache.Policy == cachemodel.LRU || ways == 1:
		blocks = c.fresh(set, ways)
	case c.Cache.Policy == cachemodel.NMRU:
		return 0, errors.New("nmru has no conversion from the empty start to any: no sequence of fetches is known to settle its bits")
	case c.Cache.Policy == cachemodel.PLRU:
		// An empty set fills from the left, but a full one by its tags: miss i
		// goes to the leaf whose number is i with its bits reversed, in some
		// mirror image of the tree. So load the program's first blocks in the
		// order that gives each its leaf. Its own fetches then all hit, and set
		// the tags as they would have.
		first, err := c.firstBlocks(set)
		if err != nil {
			return 0, err
		}
		depth := bits.TrailingZeros(uint(ways))
		blocks = c.fresh(set, ways/2*depth+1)
		for i := range first {
			blocks = append(blocks, first[bits.Reverse8(uint8(i))>>(8-depth)])
		}
	default:
		blocks = c.fresh(set, 2*ways-1)
	}
	for _, b := range blocks {
		at = c.either(at, b)
	}
	if c.overflows() {
		return 0, errTooLarge
	}
	return at, nil
}

// firstBlocks returns the blocks that fill an empty set, if the program fetches
// them before it branches, calls or meets the query's node.
func (c *converter) firstBlocks(set int) ([]cachemodel.Block, error) {
	refusal := fmt.Errorf("plru converts from the empty start to any only if the program begins with a straight line through %d blocks of set %d,"+
		" before the query's node: an empty set fills from the left, but a flushed one by its tags", c.Cache.Ways, set)
	if len(c.Program.Entries) != 1 {
		return nil, refusal
	}
	entry := c.Program.Entries[0]
	f := c.Program.Funcs[entry]
	out := make([][]int32, f.Nodes)
	for i, e := range f.Edges {
		out[e.From] = append(out[e.From], int32(i))
	}
	fetched := map[int32][]cachemodel.Block{}
	for _, a := range c.accesses {
		if a.Func == entry && a.Block.Set == set {
			fetched[a.Edge] = append(fetched[a.Edge], a.Block)
		}
	}
	var first []cachemodel.Block
	for at, steps := f.Start, 0; steps < f.Nodes; steps++ {
		if len(out[at]) != 1 || f.Edges[out[at][0]].Kind > cfg.Fetch || c.Query.Func == entry && c.Query.Node == at {
			break
		}
		for _, b := range fetched[out[at][0]] {
			if !slices.Contains(first, b) {
				first = append(first, b)
				if len(first) == c.Cache.Ways {
					return first, nil
				}
			}
		}
		at = f.Edges[out[at][0]].To
	}
	return nil, refusal
}
