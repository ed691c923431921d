// Package trace replays a recorded run through a cache, and holds it against
// the classes of the program that ran.
//
// The run is matched with a path of the program's graph, address by address,
// while [cachemodel.State] says what each access does. A class covers every
// path, so a hit or a miss on a matched path that the class rules out is a
// contradiction, even if the run could have been matched in another way.
//
// While an entry runs, each address must be matched or else lie outside the
// program, at a point where the graph has unknown code. Anything else is a
// contradiction too. For example, let main call qsort, which calls compare. The
// addresses of qsort only pass through the cache, which leaves it in a legal
// state. Those of compare are matched if the graph lets unknown code call it,
// and are reported if it is "unreachable" or has no access at all.
//
// Unknown code may switch stacks, so a return that follows it is wrong only if
// it fits no call of the function at all.
//
// No class makes a claim about what runs before an entry starts or after it
// returns, on other threads, or in a signal handler. The report says how much
// of the run that was.
package trace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/textfile"
	"github.com/cachevet/cachevet/internal/program/declare"
)

// maxThreads bounds the threads of one trace. Each has a cache of its own.
const maxThreads = 4096

// Options adjusts a replay. The zero value is ready to use.
type Options struct {
	// Bias is what the loader added to the program's addresses. If it is nil,
	// the multiple of 4096 that fits the run is found.
	Bias *uint64
	// Declared, if not nil, is what the user's declarations have done to the program.
	Declared *declare.Effects
}

// Check reports why no run can be held against p, if none can.
func Check(p *cfg.Program) error {
	if p.Layout == cfg.Estimate {
		return errors.New("a trace needs real addresses, and these are estimated: analyse the binary that ran")
	}
	for _, f := range p.Funcs {
		for i := range f.Edges {
			if e := &f.Edges[i]; e.Kind == cfg.Fetch && e.Name != "" {
				return fmt.Errorf("a trace needs real addresses, and block %s of %s has only a name", e.Name, f.Name)
			}
		}
	}
	return nil
}

// ReplayFile is [Replay] on a file, or on standard input for "-".
func ReplayFile(ctx context.Context, path string, res *exact.Result, opt Options) (report *Report, err error) {
	err = withFile(path, func(name string, r io.Reader) (err error) {
		report, err = Replay(ctx, name, r, res, opt)
		return err
	})
	return report, err
}

// withFile calls use with a file, or with standard input for "-", and its name.
func withFile(path string, use func(name string, r io.Reader) error) error {
	if path == "-" {
		return use("standard input", os.Stdin)
	}
	f, err := textfile.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return use(path, f)
}

// Replay reads a run from r, once and in order, and holds it against res.
// Errors begin with name. A contradiction is no error: see [Report.Failed].
func Replay(ctx context.Context, name string, r io.Reader, res *exact.Result, opt Options) (*Report, error) {
	if err := Check(res.Program); err != nil {
		return nil, err
	}
	p := newReplay(res, opt.Declared)
	if err := p.read(ctx, name, r, opt.Bias); err != nil {
		return nil, err
	}
	for _, t := range p.threads {
		if t != nil {
			t.finish()
		}
	}
	if p.report.Runs == 0 {
		return nil, fmt.Errorf("%s: with a load bias of %#x, %w", name, p.bias, p.noEntry())
	}
	return p.summarize(), nil
}

// read passes the events of a run to the sink, once it has the bias, which it finds if that is nil.
func (p *replay) read(ctx context.Context, name string, r io.Reader, bias *uint64) error {
	if bias != nil {
		p.bias = *bias
		return read(ctx, name, r, p.sink)
	}
	finder := newBiasFinder(p)
	if err := read(ctx, name, r, finder.take); err != nil {
		return err
	}
	if err := finder.finish(); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// A replay is the state that the threads of one trace share.
type replay struct {
	res      *exact.Result
	graph    *graph
	declared declared
	sink     func(event) error // takes the events once the bias is known
	bias     uint64
	biasHint error // says how the user can give the bias
	threads  []*thread
	report   *Report
	found    map[contradictionKey]int // index into report.Contradictions
	// lastMiss holds, for an access that can miss only once, the path on which
	// it did.
	lastMiss map[int]int
	paths    int // the number of the last path

	ranOutside, unchecked nameList // for the fields of the report with these names
}

func newReplay(res *exact.Result, effects *declare.Effects) *replay {
	p := &replay{
		biasHint: errBiasHint,
		res:      res,
		graph:    newGraph(res, cmp.Or(effects, new(declare.Effects))),
		report:   &Report{Counts: make([]Count, len(res.Accesses)), Contradictions: []Contradiction{}},
		found:    map[contradictionKey]int{},
		lastMiss: map[int]int{},
	}
	p.sink, p.declared = p.take, newDeclared(p.graph)
	return p
}

// take passes an event to its thread.
func (p *replay) take(e event) error {
	if !e.kind.hasAddress() {
		// The log does not say which thread a signal concerns.
		for _, t := range p.threads {
			if t != nil {
				t.signals.raised = t.signals.raised || e.kind == signal
				t.signals.returning = t.signals.returning || e.kind == signalReturn
			}
		}
		return nil
	}
	for len(p.threads) <= e.thread {
		p.threads = append(p.threads, nil)
	}
	if p.threads[e.thread] == nil {
		p.threads[e.thread] = &thread{replay: p}
		p.report.Threads++
	}
	p.report.Addresses++
	p.threads[e.thread].step(e.addr-p.bias, e.line, e.kind == instruction)
	return nil
}

func (p *replay) noEntry() error {
	prog := p.res.Program
	if len(prog.Entries) == 1 {
		return fmt.Errorf("the run never reaches %s: is it a run of this program?", prog.Funcs[prog.Entries[0]].Name)
	}
	return fmt.Errorf("the run reaches none of the %d entries: is it a run of this program?", len(prog.Entries))
}
