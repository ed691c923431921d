package trace

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
)

const (
	page          = 4096    // divides every load bias that is found
	maxHeld       = 1 << 28 // bytes of events held back while the bias is unknown
	maxJumps      = 1 << 20 // distinct jumps remembered
	maxCandidates = 512     // biases tried
	longest       = 15      // bytes in any instruction
	convincing    = 32      // fitting jumps that outweigh a run at the file's own addresses
	enoughNames   = 3       // functions, other than entries, whose symbols settle the bias
)

var errBiasHint = errors.New("give the load bias with -trace-bias")

// A biasFinder holds events back until it knows where the program was loaded,
// so that a trace is read only once and can be a pipe.
//
// The symbols in qemu's log settle the matter: a function lies at the same place
// in its page wherever it is loaded. A log without them is read to its end, and
// each bias that would start an entry is then scored by how the run's jumps fit
// the graph. To score any sooner is unsafe, as the start of a log is all the
// dynamic linker's, and a part of that can resemble a small program.
type biasFinder struct {
	*replay
	done bool

	functions map[string][]*function // by name
	seen      map[*function]bool     // the functions that the log has named at their starts
	named     map[uint64]int         // by bias, how many of them lie there
	// misplaced is set if the log has named an entry, but not at its start.
	misplaced error

	held  []byte // the events so far, as varints; see hold
	last  event
	prev  map[int]uint64 // the last address of each thread
	jumps map[jump]bool
}

// A jump is a step from one address to another.
type jump struct{ from, to uint64 }

func newBiasFinder(p *replay) *biasFinder {
	f := &biasFinder{
		replay:    p,
		functions: map[string][]*function{},
		seen:      map[*function]bool{},
		named:     map[uint64]int{},
		prev:      map[int]uint64{},
		jumps:     map[jump]bool{},
	}
	for _, fn := range p.graph.funcs {
		if fn.Name != "" {
			f.functions[fn.Name] = append(f.functions[fn.Name], fn)
		}
	}
	return f
}

// take holds an event back, or passes it on once the bias is known.
func (f *biasFinder) take(e event) error {
	if f.done {
		return f.sink(e)
	}
	f.hold(e)
	if bias, ok := f.bySymbol(e); ok {
		return f.release(bias)
	}
	if f.res.Program.Layout == cfg.Given && e.kind.hasAddress() && f.graph.entries[e.addr] != nil {
		return f.release(0)
	}
	if len(f.held) >= maxHeld {
		return f.finish()
	}
	return nil
}

// bySymbol returns the bias, if the symbol of e settles it. That of an entry
// does so alone. Another may by chance be a namesake in the dynamic linker.
func (f *biasFinder) bySymbol(e event) (bias uint64, ok bool) {
	for _, fn := range f.functions[string(e.symbol)] {
		for start := range f.graph.fan(fn.start()).fetches {
			bias := e.addr - start
			switch {
			case bias%page != 0:
				if f.graph.prog.IsEntry(fn.id) && f.misplaced == nil {
					f.misplaced = fmt.Errorf("the run has %s at %#x, and the program has it at %#x: "+
						"is it a run of this very build? If so, %w", display.Name(fn.Name), e.addr, start, f.biasHint)
				}
			case f.graph.prog.IsEntry(fn.id):
				return bias, true
			case !f.seen[fn]:
				f.seen[fn] = true
				f.named[bias]++
				if f.named[bias] == enoughNames {
					return bias, true
				}
			}
		}
	}
	return 0, false
}

// finish settles on the bias that fits best, if no symbol has settled it.
func (f *biasFinder) finish() error {
	if f.done {
		return nil
	}
	if f.misplaced != nil {
		return f.misplaced
	}
	ranked := f.vote()
	inPlace := slices.Contains(f.candidates(), 0)
	switch {
	case inPlace && (len(ranked) == 0 || ranked[0].good < convincing):
		return f.release(0)
	case len(ranked) == 0:
		return fmt.Errorf("%w If so, %w", f.noEntry(), f.biasHint)
	case len(ranked) > 1 && ranked[0].good == ranked[1].good:
		return fmt.Errorf("the run fits the program at both %#x and %#x: %w", ranked[0].bias, ranked[1].bias, f.biasHint)
	}
	return f.release(ranked[0].bias)
}

// hold stores an event for later. Most events differ from the one before only in
// their address, and take one even varint: twice that difference. Any other
// takes the varint 1 and then its four fields.
func (f *biasFinder) hold(e event) {
	head := (e.addr - f.last.addr) << 1
	fits := int64(head)>>1 == int64(e.addr-f.last.addr)
	if fits && e.kind == f.last.kind && e.thread == f.last.thread && e.line == f.last.line+1 {
		f.held = binary.AppendVarint(f.held, int64(head))
	} else {
		for _, v := range []int64{1, int64(e.kind), int64(e.thread), e.line, int64(e.addr)} {
			f.held = binary.AppendVarint(f.held, v)
		}
	}
	f.last = e
	if !e.kind.hasAddress() {
		return
	}
	from, seen := f.prev[e.thread]
	if (!seen || e.addr-from > longest || f.graph.entries[e.addr] != nil) && len(f.jumps) < maxJumps {
		f.jumps[jump{from, e.addr}] = true
	}
	f.prev[e.thread] = e.addr
}

// release fixes the bias, and replays the events that were held back.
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
		if err := f.sink(e); err != nil {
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
	biases := slices.SortedFunc(maps.Keys(votes), func(a, b uint64) int {
		return cmp.Or(votes[b]-votes[a], cmp.Compare(a, b))
	})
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
