package lru

import "github.com/cachevet/cachevet/cachemodel/exact/internal/flow"

// maxClosureWords limits the size of a function's row. With more blocks than that has bits, blocks
// share bits, which only makes a search look into more callees.
const maxClosureWords = 64

// A closure tells which blocks each function and its callees can access, and whether they can run
// unknown code. A search can use the shared summary of a callee that does not access its block.
type closure struct {
	component []int32 // by function
	words     int32
	rows      []uint64 // by component; bit 0 is unknown code
}

func (c *closure) build(g *flow.Graph) {
	calls := g.Calls()
	components := calls.Condense()
	count := len(components.Cyclic)
	c.component, c.words = components.Of, int32(min(len(g.Blocks)/64+1, maxClosureWords))
	c.rows = make([]uint64, count*int(c.words))
	for n := range int32(count) {
		for _, f := range components.Members.Out(n) {
			row := c.row(f)
			for _, v := range g.V[g.Funcs[f].Entry:g.Funcs[f].End] {
				if bit := c.bit(v.Arg); v.Op == flow.Fetch {
					row[bit/64] |= 1 << (bit % 64)
				} else if v.Op == flow.Unknown {
					row[0] |= 1
				}
			}
			for _, callee := range calls.Out(f) {
				for i, w := range c.row(callee) {
					row[i] |= w
				}
			}
		}
	}
}

func (c *closure) row(f int32) []uint64 { return c.rows[c.component[f]*c.words:][:c.words] }

func (c *closure) bit(block int32) int32 { return 1 + block%(64*c.words-1) }

// mayRun reports whether a call of f may access the block, and whether it may
// run unknown code.
func (e *Engine) mayRun(f, block int32) (accesses, unknown bool) {
	c := &e.closure
	if c.rows == nil {
		c.build(e.g)
	}
	row, bit := c.row(f), c.bit(block)
	return row[bit/64]>>(bit%64)&1 != 0, row[0]&1 != 0
}
