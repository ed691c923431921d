package trace

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

const (
	page          = 4096    // divides every load bias that is found
	maxHeld       = 1 << 28 // bytes of events held back while the bias is unknown
	maxJumps      = 1 << 20 // distinct jumps remembered
	maxCandidates = 512     // biases tried
	firstVote     = 1 << 16 // events before the first vote; doubled for each next
	longest       = 15      // bytes in any instruction
	convincing    = 32      // jumps that settle a vote before the trace ends
)

var errBiasHint = errors.New("give the load bias with -trace-bias")

// A biasFinder holds events back until it knows where the program was loaded,
// so that a trace is read only once and can be a pipe.
//
// A symbol in qemu's log settles the matter. Without one, each bias that would
// start an entry is scored by how the run's jumps fit the graph.
type biasFinder struct {
	*replay
	done    bool
	symbols map[string][]uint64 // the first addresses of the entries

	held     []byte // differences between events, as varints
	last     event
	count    int
	nextVote int
	prev     map[int]uint64 // by thread
	jumps    map[jump]bool
}

type jump struct{ from, to uint64 }

func newBiasFinder(p *replay) *biasFinder {
	f := &biasFinder{replay: p, symbols: map[string][]uint64{}, nextVote: firstVote, prev: map[int]uint64{}, jumps: map[jump]bool{}}
	for _, addr := range slices.Sorted(maps.Keys(p.graph.entries)) {
		for _, id := range p.graph.entries[addr] {
			name := p.graph.funcs[id].Name
			f.symbols[name] = append(f.symbols[name], addr)
		}
	}
	return f
}

func (f *biasFinder) take(e event) error {
	if f.done {
		return f.replay.take(e)
	}
	f.hold(e)
	for _, addr := range f.symbols[string(e.symbol)] {
		if (e.addr-addr)%page == 0 {
			return f.release(e.addr - addr)
		}
	}
	if f.res.Program.Layout == cfg.Given && e.kind != signal && f.graph.entries[e.addr] != nil {
		return f.release(0)
	}
	if f.count == f.nextVote {
		f.nextVote *= 2
		if ranked := f.vote(); len(ranked) > 0 && ranked[0].good >= convincing &&
			(len(ranked) == 1 || ranked[0].good > 2*ranked[1].good) {
			return f.release(ranked[0].bias)
		}
	}
	if len(f.held) >= maxHeld {
		return f.finish()
	}
	return nil
}

// finish settles on the best bias.
func (f *biasFinder) finish() error {
	if f.done {
		return nil
	}
	ranked := f.vote()
	inPlace := slices.Contains(f.candidates(), 0)
	switch {
	case inPlace && (len(ranked) == 0 || ranked[0].good < convincing):
		return f.release(0)
	case len(ranked) == 0:
		return fmt.Errorf("%w If so, %w", f.noEntry(), errBiasHint)
	case len(ranked) > 1 && ranked[0].good == ranked[1].good:
		return fmt.Errorf("the run fits the program at both %#x and %#x: %w", ranked[0].bias, ranked[1].bias, errBiasHint)
	}
	return f.release(ranked[0].bias)
}

func (f *biasFinder) hold(e event) {
	// Most events differ from the one before only in their address.
	head := (e.addr - f.last.addr) << 1
	if e.kind == f.last.kind && e.thread == f.last.thread && e.line == f.last.line+1 && int64(head)>>1 == int64(e.addr-f.last.addr) {
		f.held = binary.AppendVarint(f.held, int64(head))
	} else {
		for _, v := range []int64{1, int64(e.kind), int64(e.thread), e.line, int64(e.addr)} {
			f.held = binary.AppendVarint(f.held, v)
		}
	}
	f.last = e
	f.count++
	if e.kind == signal {
		return
	}
	from, seen := f.prev[e.thread]
	if (!seen || e.addr-from > longest || f.graph.entries[e.addr] != nil) && len(f.jumps) < maxJumps {
		f.jumps[jump{from, e.addr}] = true
	}
	f.prev[e.thread] = e.addr
}

func (f *biasFinder) release(bias uint64) error {
	f.bias, f.done = bias, true
	next := func() int64 {
		v, n := binary.Varint(f.held)
		f.held = f.held[n:]
		return v
	}
	for e := (event{}); len(f.held) > 0; {
		if head := next(); head&1 == 0 {
			e.addr, e.line = e.addr+uint64(head>>1), e.line+1
		} else {
			e = event{kind: eventKind(next()), thread: int(next()), line: next(), addr: uint64(next())}
		}
		if err := f.replay.take(e); err != nil {
			return err
		}
	}
	f.held, f.jumps = nil, nil
	return nil
}

// candidates returns the biases under which the most jumps start an entry.
func (f *biasFinder) candidates() []uint64 {
	entries := map[uint64][]uint64{}
	for addr := range f.graph.entries {
		entries[addr%page] = append(entries[addr%page], addr)
	}
	targets, votes := map[uint64]bool{}, map[uint64]int{}
	for j := range f.jumps {
		if !targets[j.to] {
			targets[j.to] = true
			for _, addr := range entries[j.to%page] {
				votes[j.to-addr]++
			}
		}
	}
	biases := slices.SortedFunc(maps.Keys(votes), func(a, b uint64) int { return cmp.Or(votes[b]-votes[a], cmp.Compare(a, b)) })
	return biases[:min(len(biases), maxCandidates)]
}

// A score counts the jumps that fit the graph under a bias, and those that do
// not.
type score struct {
	bias      uint64
	good, bad int
}

// vote returns the biases that fit the run, the best first.
func (f *biasFinder) vote() []score {
	var ranked []score
	for _, bias := range f.candidates() {
		s := score{bias: bias}
		for j := range f.jumps {
			s.add(f.graph, j.from-bias, j.to-bias)
		}
		if s.good >= 2 && s.good >= 8*s.bad {
			ranked = append(ranked, s)
		}
	}
	slices.SortStableFunc(ranked, func(a, b score) int { return b.good - a.good })
	return ranked
}

// add scores both ends of a jump: it should leave from the end of a block, and
// arrive at the start of one.
func (s *score) add(g *graph, from, to uint64) {
	if g.starts[to] != nil {
		s.good++
	} else if g.covering(to) != nil {
		s.bad++
	}
	if b := g.covering(from); b != nil {
		next := g.fan(b.next)
		if from != b.addr && b.last-from >= longest || next.plain() && next.fetches[to] == nil {
			s.bad++
		} else {
			s.good++
		}
	}
}
