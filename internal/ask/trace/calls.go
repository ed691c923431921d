package trace

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/declare"
)

var errRunBiasHint = errors.New("give the load bias as -targets-from RUN=BIAS")

// ReadCalls reads a run from a file, or from standard input for "-", and returns where
// the open indirect calls of p went. The bias is that of [Options].
//
// It does not match the run with a path, as a replay does, so it also sees the targets
// that the graph lacks. A target is simply the address that follows the call.
func ReadCalls(ctx context.Context, path string, p *cfg.Program, bias *uint64) (*declare.Run, error) {
	if err := Check(p); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	a, err := exact.Prepare(p, cachemodel.Default())
	if err != nil {
		return nil, err
	}
	r := newReplay(&exact.Result{Program: p, Accesses: a.Accesses()}, nil)
	w := newCallWatcher(r)
	r.sink, r.biasHint = w.take, errRunBiasHint
	err = withFile(path, func(name string, in io.Reader) error {
		w.run.Name = name
		return r.read(ctx, name, in, bias)
	})
	return w.run, err
}

// A watchedCall is an open indirect call, with the block that ends in it.
type watchedCall struct {
	program.Site
	block *block
}

// A callWatcher notes the address that follows each open call.
type callWatcher struct {
	*replay
	run *declare.Run
	// calls holds each call under its own address, and under the start of its block,
	// since a list of addresses may give only that.
	calls   map[uint64][]watchedCall
	threads map[int]*watchedThread
}

type watchedThread struct {
	prev    uint64
	pending []watchedCall // the copies of the call whose target comes next
	// A signal may come between a call and its target. The call is then interrupted
	// until a handler returns.
	interrupted       []watchedCall
	raised, returning bool
}

func newCallWatcher(r *replay) *callWatcher {
	w := &callWatcher{
		r, &declare.Run{Calls: map[uint64]*declare.Seen{}}, map[uint64][]watchedCall{}, map[int]*watchedThread{},
	}
	for _, s := range r.graph.prog.Sites() {
		if !declare.IsOpen(s) {
			continue
		}
		c := watchedCall{s, r.graph.funcs[s.Func].blocks[s.Edge]}
		w.calls[s.Addr] = append(w.calls[s.Addr], c)
		if c.block.addr != s.Addr {
			w.calls[c.block.addr] = append(w.calls[c.block.addr], c)
		}
	}
	return w
}

func (w *callWatcher) take(e event) error {
	if !e.kind.hasAddress() {
		for _, t := range w.threads { // the log does not say which thread a signal concerns
			t.raised, t.returning = t.raised || e.kind == signal, t.returning || e.kind == signalReturn
		}
		return nil
	}
	if w.threads[e.thread] == nil {
		w.threads[e.thread] = new(watchedThread)
	}
	w.step(w.threads[e.thread], e.addr-w.bias, e.kind == instruction)
	return nil
}

// step takes a thread's next address. If whole is set, the trace has every instruction.
func (w *callWatcher) step(t *watchedThread, addr uint64, whole bool) {
	if t.returning && w.graph.startsFunction(addr) {
		w.note(t.interrupted, addr)
	}
	if t.raised && t.pending != nil {
		t.interrupted = t.pending
	}
	if t.pending != nil && !w.isOnTheWay(t.pending[0], t.prev, addr, whole) {
		w.note(t.pending, addr)
		t.pending = nil
	}
	if next := w.calls[addr]; next != nil && (!whole || next[0].Addr == addr) {
		t.pending = next
	}
	t.prev, t.raised, t.returning = addr, false, false
}

// isOnTheWay reports whether addr comes before the target of a call: it is in the call's
// own block, or in a helper such as a retpoline.
func (w *callWatcher) isOnTheWay(c watchedCall, prev, addr uint64, whole bool) bool {
	if whole && addr == prev || c.block.addr <= prev && prev < addr && addr <= c.block.last {
		return true
	}
	b := w.graph.covering(addr)
	return b != nil && slices.Contains(c.Helpers, b.next.fn.id)
}

// note records that a call went to addr.
func (w *callWatcher) note(copies []watchedCall, addr uint64) {
	for _, c := range copies {
		if w.run.Calls[c.Addr] == nil {
			w.run.Calls[c.Addr] = new(declare.Seen)
		}
		seen, funcs := w.run.Calls[c.Addr], w.graph.startingAt(addr)
		switch {
		case funcs != nil:
			for _, id := range funcs {
				if !slices.Contains(seen.Funcs, id) {
					seen.Funcs = append(seen.Funcs, id)
				}
			}
		case !w.graph.owns(addr):
			seen.Outside = true
		case w.graph.fan(c.block.next).fetches[addr] == nil: // else it is a label, or the call's condition failed
			seen.Elsewhere = true
		}
	}
}
