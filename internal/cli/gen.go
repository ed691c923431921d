package cli

import (
	"context"
	"errors"
	"flag"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/internal/base/suggest"
	"github.com/cachevet/cachevet/internal/cli/settings"
)

var genCommand = &command{
	name:    "gen",
	args:    "REDUCTION INPUT",
	summary: "turn a hard problem into a .graph file",
	doc: `The file's header gives a query whose answer is that of the problem. With
-solve, gen runs the query itself and maps the witness back. REDUCTION is one of:

  sat          a DIMACS CNF formula, to exist-hit under lru or another -policy
  circuit      a DIMACS graph's Hamiltonian circuit, to exist-miss under lru
  machine      a Boolean register machine, to exist-hit under fifo or another -policy
  sat-machine  a DIMACS CNF formula, to a register machine instead of a graph
  to-any       a query about the empty start, to one about any start
  to-empty     a query about any start, to one about the empty start

The first three make a cache of one set, with as few ways as will do, that starts
empty; only -policy, -ways and -initial change that. The last two take the flags
and the input of query.`,
	example: `cachevet gen sat -o sat.graph examples/paper/figure1.cnf
cachevet gen circuit -solve examples/paper/figure2.col
cachevet gen machine -policy plru -exist miss -solve examples/paper/counter.brm
cachevet gen to-empty -policy fifo -ways 4 -exist-miss work -at back -o cold.graph examples/loop.graph`,
	formats: []string{"text", "json"},
	setup: func(fs *flag.FlagSet) runFunc {
		g := &generator{flags: fs, question: newQuestion(fs)}
		g.shared.Register(fs, settings.CacheGroup)
		fs.Func("exist", "reduce to exist-hit or exist-miss: `hit|miss` (default hit, but miss for a circuit)",
			g.setExist)
		fs.BoolVar(&g.thrice, "thrice", false, "rewrite the formula so that no literal occurs more than twice")
		fs.BoolVar(&g.solve, "solve", false, "print the answer and its assignment, circuit or run, instead "+
			"of the graph")
		fs.BoolVar(&g.direct, "direct", false, "like -solve, but search the machine itself, with no cache")
		return g.run
	},
}

// A generator holds the flags of gen.
type generator struct {
	flags    *flag.FlagSet
	shared   settings.Flags
	question *question
	miss     bool

	thrice, solve, direct bool
}

// A genKind is one value of REDUCTION.
type genKind struct {
	name     string
	synonyms []string // folded
	flags    string   // those that apply, besides -o, -format and -config
	run      func(g *generator, ctx context.Context, j *job) error
}

const (
	reductionFlags  = "policy ways initial exist solve budget"
	conversionFlags = "cpu policy ways line sets size exist-hit exist-miss at"
)

var genKinds = []genKind{
	{"sat", []string{"cnf", "cnfsat"}, reductionFlags + " thrice", (*generator).formula},
	{"circuit", []string{"hamilton", "hamiltonian", "cycle"}, reductionFlags, (*generator).circuit},
	{"machine", []string{"brm", "registermachine"}, reductionFlags + " direct", (*generator).machine},
	{"sat-machine", nil, "thrice", (*generator).formulaMachine},
	{"to-any", nil, conversionFlags, func(g *generator, ctx context.Context, j *job) error {
		return g.convert(ctx, j, cachemodel.Empty, cachemodel.Any)
	}},
	{"to-empty", nil, conversionFlags, func(g *generator, ctx context.Context, j *job) error {
		return g.convert(ctx, j, cachemodel.Any, cachemodel.Empty)
	}},
}

func (g *generator) setExist(text string) error {
	typed := strings.TrimPrefix(suggest.Fold(text), "exist")
	g.miss = typed == "miss"
	if !g.miss && typed != "hit" {
		return usagef("want hit or miss")
	}
	return nil
}

// given returns the flags that are on the command line.
func (g *generator) given() []string {
	var names []string
	g.flags.Visit(func(f *flag.Flag) { names = append(names, f.Name) })
	return names
}

func (g *generator) run(ctx context.Context, j *job) error {
	var names []string
	for _, kind := range genKinds {
		names = append(names, kind.name)
	}
	if len(j.args) == 0 {
		return usagef("no reduction: want %s", orList(names))
	}
	typed := suggest.Fold(j.args[0])
	i := slices.IndexFunc(genKinds, func(k genKind) bool {
		return typed == suggest.Fold(k.name) || slices.Contains(k.synonyms, typed)
	})
	if i < 0 {
		return usagef("unknown reduction %q%s: want %s", j.args[0], suggest.Hint(j.args[0], names), orList(names))
	}
	kind := genKinds[i]
	for _, name := range g.given() {
		if !slices.Contains(strings.Fields(kind.flags+" o format config"), name) {
			return usagef("-%s does not apply to gen %s, which takes -%s",
				name, kind.name, strings.ReplaceAll(kind.flags, " ", ", -"))
		}
	}
	j.args = j.args[1:]
	if len(j.args) != 1 {
		return usagef("gen %s takes one input, or - for standard input", kind.name)
	}
	if err := g.resolve(j, kind); err != nil {
		return err
	}
	return kind.run(g, ctx, j)
}

// resolve reads the shared settings. A reduction makes its own cache, so what a
// config file or a default says of sets and policy must not clash with -ways.
func (g *generator) resolve(j *job, kind genKind) (err error) {
	if kind.flags != conversionFlags {
		for name, value := range map[string]string{"sets": "1", "policy": "lru", "ways": "1"} {
			if !slices.Contains(g.given(), name) {
				err = errors.Join(err, g.shared.Set(name, value))
			}
		}
	}
	if err == nil {
		j.settings, err = g.shared.Resolve(".")
	}
	if err != nil {
		return err
	}
	for _, text := range j.settings.Warnings {
		j.warnf("%s", text)
	}
	return nil
}
