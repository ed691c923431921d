package search

import (
	"math/bits"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/flow"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/symbolic"
	"github.com/cachevet/cachevet/cachemodel/exact/internal/work"
)

// A pool steers the walks to one access, as coverage steers a fuzzer. Whenever a walk comes to an
// access to the same block, it takes a sample: the state of the cache with only the nearest blocks
// named. The pool keeps a path to each distinct sample, and later walks branch off from the paths
// to the rarest ones, because a rare outcome needs a rare state.
type pool struct {
	named    []int32
	sampler  *symbolic.Machine // names those blocks; nil while the pool is idle, because it is large
	scratch  symbolic.State
	index    index // of samples
	samples  []sample
	improved []int32    // the samples that the current walk has the shortest path to
	rarest   work.Queue // has each sample once, by the logarithm of its count
	bytes    int
}

// A sample is one abstract state that walks have had before an access, with the shortest path to
// it.
type sample struct {
	path  []pathStep
	end   int32  // the length of the part of path that leads to it
	count uint32 // how often a walk has come to it, or has branched off from it
	level int    // its priority in rarest, which can lag behind count
}

// sampleBlocks is the number of blocks that a sample names.
const sampleBlocks = 9

// newPool returns an empty pool for an access. Its samples name the access's block, and the nearest
// of the blocks that can come between that block's previous access and this one.
func (p *Problem) newPool(sites []int32, access int32) *pool {
	g, near := p.Graph, []int32{p.Graph.Base.BlockOf[access]}
	seen, queue := make([]bool, len(g.V)), slices.Clone(sites)
	for i := 0; i < len(queue) && len(near) < sampleBlocks; i++ {
		for _, u := range g.Back.Out(queue[i]) {
			if x := g.V[u]; !seen[u] && (x.Op != flow.Fetch || x.Arg != near[0]) {
				seen[u], queue = true, append(queue, u)
				if x.Op == flow.Fetch && !slices.Contains(near, x.Arg) {
					near = append(near, x.Arg)
				}
			}
		}
	}
	p.Meter.Spend(len(seen)/64 + len(queue)/4 + len(p.Spec.Blocks)/4)
	return &pool{named: slices.Clone(near[:min(len(near), sampleBlocks)])}
}

// open makes the pool ready for walks, until done is called.
func (pl *pool) open(spec symbolic.Spec) (done func()) {
	pl.sampler = symbolic.New(spec, pl.named, false)
	pl.scratch = make(symbolic.State, pl.sampler.Size())
	return func() { pl.sampler, pl.scratch = nil, nil }
}

// note counts the sample that w has just before an access, and keeps it if it is new or w has a
// shorter path to it.
func (pl *pool) note(w *walker, access int32) {
	w.Meter.Spend(1 + len(pl.scratch)/8)
	pl.sampler.Abstract(pl.scratch, w.m, w.at.state)
	key, end := hashOf(pl.scratch), int32(len(w.path))
	slot := pl.index.find(key, access)
	n := slot.value - 1
	if n != none {
		pl.samples[n].count++
	}
	switch {
	case w.bytes > w.Memory/2 || n != none && pl.samples[n].end <= end:
		return
	case n == none:
		n, pl.samples = int32(len(pl.samples)), append(pl.samples, sample{count: 1, level: 1})
		pl.index.fill(slot, key, access, n)
		pl.rarest.Push(1, n)
	}
	pl.samples[n].end, pl.improved = end, append(pl.improved, n)
}

// keep stores the path of a walk that has ended, if it is now the best path to some sample.
func (pl *pool) keep(w *walker) {
	if len(pl.improved) == 0 {
		return
	}
	path := slices.Clone(w.path[:pl.samples[pl.improved[len(pl.improved)-1]].end])
	for _, n := range pl.improved {
		pl.samples[n].path = path
	}
	bytes := 12*len(path) + 100*len(pl.improved)
	w.Meter.Spend(len(path) / 32)
	pl.improved, pl.bytes, w.bytes = pl.improved[:0], pl.bytes+bytes, w.bytes+bytes
}

// prefix returns the start for the next walk: the path to one of the rarest samples, with a random
// number of steps dropped from its end. Small numbers are more likely. Now and then it returns no
// path, so that a walk starts afresh.
func (pl *pool) prefix(w *walker) (path []pathStep, dropped int) {
	if len(pl.samples) == 0 || w.chance(4) {
		return nil, 0
	}
	for {
		n, _ := pl.rarest.Pop()
		s := &pl.samples[n]
		current := s.level == bits.Len32(s.count)
		if current {
			s.count++
		}
		s.level = bits.Len32(s.count)
		pl.rarest.Push(s.level, n)
		if current {
			dropped = min(1+w.below(2<<w.below(bits.Len32(uint32(s.end)))), int(s.end))
			return s.path[:int(s.end)-dropped], dropped
		}
	}
}
