package cli

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/trace"
	"github.com/cachevet/cachevet/internal/base/source"
	"github.com/cachevet/cachevet/internal/base/textfile"
	"github.com/cachevet/cachevet/internal/cli/settings"
	"github.com/cachevet/cachevet/internal/report"
)

var classifyCommand = &command{
	name:    "classify",
	args:    "INPUT...",
	summary: "classify every instruction fetch",
	doc: `An access is one basic block together with one cache line that it touches. Its
class covers every path and every calling context:

  always-hit           it is reachable, and no path misses
  always-miss          it is reachable, and no path hits
  definitely-unknown   some path hits and some path misses
  unreachable          no path from an entry gets there
  undecided            the budget ran out first

An INPUT is a .ll, .bc or .graph file, an ELF file, a Go package pattern, or -
for standard input. Several inputs of one kind make one program. Ctrl-C prints
what is decided so far.`,
	example: `cachevet classify -cpu e500 examples/filter.ll
cachevet classify -policy fifo -ways 2 -size 256 -line 32 -list examples/filter.ll
cachevet classify -policy all -ways 4 -sets 1 -format json examples/loop.graph
cachevet classify -format html -o report.html examples/filter.ll`,
	groups:  settings.CacheGroup | settings.InputGroup | settings.SourceGroup,
	formats: []string{"text", "json", "html"},
	setup: func(fs *flag.FlagSet) runFunc {
		var c classifier
		fs.BoolVar(&c.misses, "misses", false, "also say whether each access misses never, once or repeatedly")
		fs.BoolVar(&c.list, "list", false, "print the source, with the classes of each line")
		fs.StringVar(&c.trace, "trace", "", "replay the run recorded in this `file` (qemu's exec log, or "+
			"addresses), and fail if it contradicts a class")
		fs.Func("trace-bias", "`offset` that the loader added to the trace's addresses (default: the one that fits)",
			func(text string) (err error) {
				c.replay.Bias, err = settings.ParseAddress(text)
				return err
			})
		return c.run
	},
}

// A classifier holds the flags of classify.
type classifier struct {
	misses, list bool
	trace        string
	replay       trace.Options
}

func (c *classifier) run(ctx context.Context, j *job) error {
	if err := c.checkFlags(j); err != nil {
		return err
	}
	p, err := j.load(ctx)
	if err == nil && c.trace != "" {
		err = trace.Check(p)
	}
	if err != nil {
		return err
	}
	subject, r, err := j.classifyAll(ctx, p, c.misses)
	if err != nil {
		return err
	}
	if c.trace != "" && !r.Interrupted {
		j.progress.set("replaying the trace")
		c.replay.Declared = j.declared
		r.Trace, err = textfile.Await(ctx, func() (*trace.Report, error) {
			return trace.ReplayFile(ctx, c.trace, r.Result(), c.replay)
		})
		r.Interrupted = ctx.Err() != nil
		if err != nil && !r.Interrupted {
			return err
		}
	}
	if r.Interrupted && j.outPath != "" {
		j.format = "text" // the file stays as it was, so this is for the screen
	}
	switch err := j.output(func(w io.Writer) error { return c.write(w, j, subject, r) }); {
	case err != nil:
		return err
	case r.Interrupted:
		return ctx.Err()
	case r.Trace != nil && r.Trace.Failed():
		return errFailed
	}
	return nil
}

// checkFlags finds what would otherwise fail after the analysis.
func (c *classifier) checkFlags(j *job) error {
	switch {
	case c.trace == "" && c.replay.Bias != nil:
		return usagef("-trace-bias is for -trace")
	case c.trace != "" && j.format == "html":
		return usagef("-trace is for -format text and json")
	case c.trace == "" && j.format != "html":
		return nil
	case c.trace == "-" && slices.Contains(j.args, "-"):
		return usagef("standard input cannot be both the program and the trace")
	case c.trace != "" && c.trace != "-":
		if _, err := os.Stat(c.trace); errors.Is(err, os.ErrNotExist) {
			return fmt.Errorf("%s: no such file or directory", c.trace)
		}
		if sameFile(c.trace, j.outPath) {
			return usagef("-o %s would overwrite the trace", j.outPath)
		}
	}
	_, err := j.oneCache()
	return err
}

func (c *classifier) write(w io.Writer, j *job, s *ask.Subject, r *report.Report) error {
	switch {
	case j.format == "json":
		return r.WriteJSON(w)
	case j.format == "html":
		return j.classifyHTML(j.ctx, w, s, r.Result())
	}
	r.WriteText(w)
	if c.list {
		r.WriteListing(w, source.NewFinder(j.settings.SourceRoots))
	}
	if r.Trace == nil {
		return nil
	}
	fmt.Fprintln(w)
	return r.Trace.WriteText(w)
}

// classifyAll classifies p under each of the job's policies. Ctrl-C is no error
// here: the report says that it was interrupted.
func (j *job) classifyAll(ctx context.Context, p *cfg.Program, misses bool) (*ask.Subject, *report.Report, error) {
	s, err := j.prepare(p, misses)
	if err != nil {
		return nil, nil, err
	}
	var results []*exact.Result
	opt := report.Options{Misses: misses, ConfigFile: j.settings.File}
	for _, cache := range s.Caches {
		r, err := j.classify(ctx, cache)
		if r == nil || err != nil && ctx.Err() == nil {
			return nil, nil, err
		}
		results, opt.Interrupted = append(results, r), opt.Interrupted || err != nil
	}
	opt.MoreBudget = settings.Steps(10 * s.Options.Budget)
	if j.settings.CPU != nil {
		opt.CPU = j.settings.CPU.Name
	}
	return s, report.New(results, opt), nil
}
