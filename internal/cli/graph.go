package cli

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/cli/settings"
	"github.com/cachevet/cachevet/internal/report"
	"github.com/cachevet/cachevet/internal/report/promela"
	"github.com/cachevet/cachevet/irload"
)

var graphCommand = &command{
	name:    "graph",
	args:    "INPUT...",
	summary: "write or draw the program's control-flow graph",
	doc: `The text format is a .graph file, which every command reads back with the same
classes. The json format keeps source positions too. Neither depends on a cache.
The dot format is a drawing for Graphviz, with each fetch coloured by its class.
The promela format is one cache set as a model for Spin, to check its classes.`,
	example: `cachevet graph -o filter.graph examples/filter.ll
cachevet graph -format dot -func main -cpu e500 -o filter.dot examples/filter.ll
cachevet graph -format promela -policy fifo -ways 4 -sets 1 examples/loop.graph`,
	groups:  settings.CacheGroup | settings.InputGroup,
	formats: []string{"text", "json", "dot", "promela"},
	setup: func(fs *flag.FlagSet) runFunc {
		var g grapher
		fs.Func("func", "with -format dot, draw only the functions that match this `regexp`",
			func(expr string) (err error) {
				g.funcs, err = regexp.Compile(expr)
				return err
			})
		fs.Func("set", "with -format promela, the `number` of the cache set to model (default 0)",
			func(text string) error {
				set, err := strconv.ParseUint(text, 10, 31)
				g.set = new(int(set))
				if err != nil {
					return errors.New("want a set's number, from 0 up")
				}
				return nil
			})
		return g.run
	},
}

// A grapher holds the flags of graph.
type grapher struct {
	funcs *regexp.Regexp
	set   *int
}

func (g *grapher) run(ctx context.Context, j *job) error {
	switch {
	case g.funcs != nil && j.format != "dot":
		return usagef("-func is for -format dot")
	case g.set != nil && j.format != "promela":
		return usagef("-set is for -format promela")
	case j.format == "dot":
		return g.draw(ctx, j)
	case j.format == "promela":
		return g.model(ctx, j)
	}
	p, err := j.loadProgram(ctx)
	if err != nil {
		return err
	}
	return j.output(func(w io.Writer) error {
		if j.format == "json" {
			return report.WriteGraphJSON(w, p)
		}
		return irload.WriteGraph(w, p)
	})
}

func (g *grapher) model(ctx context.Context, j *job) error {
	cache, err := j.oneCache()
	if err != nil {
		return err
	}
	p, err := j.load(ctx)
	if err != nil {
		return err
	}
	return j.output(func(w io.Writer) error { return promela.WriteSet(w, p, cache, *cmp.Or(g.set, new(0))) })
}

func (g *grapher) draw(ctx context.Context, j *job) error {
	p, err := j.load(ctx)
	if err != nil {
		return err
	}
	chosen := func(f *cfg.Func) bool {
		return g.funcs == nil || g.funcs.MatchString(f.Name) || g.funcs.MatchString(display.Demangle(f.Name))
	}
	if !slices.ContainsFunc(p.Funcs, chosen) {
		return fmt.Errorf("-func %#q matches no function", g.funcs)
	}
	_, r, err := j.classifyAll(ctx, p, false)
	if err != nil {
		return err
	}
	if r.Interrupted {
		return ctx.Err()
	}
	return j.output(func(w io.Writer) error { r.WriteDot(w, chosen); return nil })
}
