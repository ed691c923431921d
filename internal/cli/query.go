package cli

import (
	"context"
	"flag"
	"io"

	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/cachemodel/reduction"
	"github.com/cachevet/cachevet/internal/ask/explain"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/cli/settings"
	"github.com/cachevet/cachevet/internal/report/promela"
)

var queryCommand = &command{
	name:    "query",
	args:    "-exist-hit BLOCK|-exist-miss BLOCK -at [FUNC:]NODE INPUT.graph",
	summary: "ask whether a block can be in or out of the cache at a node",
	doc: `The answer is yes, with a path that shows it; no, for all paths; or undecided,
if the budget ran out. The exit status is 0 for all three.

BLOCK is a name, such as a or b@3, or an address in the line. Without FUNC, the
node is the entry function's, or else that of the only function that has one of
that name. The promela format gives no answer, but the same question as a model
for Spin.`,
	example: `cachevet query -policy fifo -ways 4 -exist-miss work -at back examples/loop.graph
cachevet query -ways 4 -initial empty -exist-hit setup -at helper:in -format json examples/loop.graph`,
	groups:  settings.CacheGroup | settings.InputGroup,
	formats: []string{"text", "json", "promela"},
	setup: func(fs *flag.FlagSet) runFunc {
		q := newQuestion(fs)
		return func(ctx context.Context, j *job) error {
			p, err := q.pose(ctx, j)
			if err != nil {
				return err
			}
			if j.format == "promela" {
				return j.output(func(w io.Writer) error {
					return promela.WriteQuery(w, p.Program, p.Cache, p.Query, p.Miss)
				})
			}
			return j.answer(ctx, p)
		}
	},
}

// A queryDocument is the JSON output of query.
type queryDocument struct {
	schema.Header
	Query   queryJSON     `json:"query"`
	Answer  string        `json:"answer"`
	Witness *explain.Path `json:"witness,omitempty"`
}

type queryJSON struct {
	Exist    string `json:"exist"` // "hit" or "miss"
	Block    string `json:"block"`
	Function string `json:"function"`
	Node     string `json:"node"`
}

func newQueryJSON(p *reduction.Problem) queryJSON {
	f := p.Program.Funcs[p.Query.Func]
	q := queryJSON{"hit", p.Query.Block.String(), f.Name, f.NodeName(p.Query.Node)}
	if p.Miss {
		q.Exist = "miss"
	}
	return q
}

// decide answers p within the job's budget.
func (j *job) decide(ctx context.Context, p *reduction.Problem) (exact.Answer, *exact.Witness, error) {
	j.progress.set("deciding exist-" + newQueryJSON(p).Exist)
	defer j.progress.set(working)
	return p.Decide(ctx, exact.Options{Budget: j.settings.Budget})
}

func (j *job) answer(ctx context.Context, p *reduction.Problem) error {
	answer, witness, err := j.decide(ctx, p)
	if err != nil {
		return err
	}
	doc := queryDocument{Header: schema.NewHeader(p.Program, p.Cache), Query: newQueryJSON(p), Answer: answer.String()}
	if answer == exact.Yes {
		doc.Witness, err = explain.QueryPath(p.Program, p.Cache, witness)
		if err != nil {
			return err
		}
	}
	return j.output(func(w io.Writer) error {
		if j.format == "json" {
			return schema.WriteJSON(w, doc)
		}
		doc.writeText(w, answer, p.Query.Block.Set, j.settings.Budget)
		return nil
	})
}
