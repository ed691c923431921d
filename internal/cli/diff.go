package cli

import (
	"context"
	"flag"

	"github.com/cachevet/cachevet/internal/ask/baseline"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/textfile"
)

var diffCommand = &command{
	name:    "diff",
	args:    "OLD.json NEW.json",
	summary: "show what got worse or better between two results",
	doc: `The files are the JSON output of two runs of check, or of two runs of classify,
with the same cache and layout. One may be - for standard input. Lines that moved
and addresses that shifted are no change. The exit status is 1 if anything is new
or worse.`,
	example: `cachevet check -ways 2 -sets 1 -format json -o old.json examples/loop.graph
cachevet check -ways 2 -sets 1 -format json -o new.json examples/loop.graph
cachevet diff -format markdown old.json new.json`,
	formats: findingFormats(),
	setup: func(fs *flag.FlagSet) runFunc {
		out := &findingWriter{fails: (*finding.Finding).Fails}
		out.register(fs)
		return func(ctx context.Context, j *job) error { return runDiff(ctx, j, out) }
	},
}

func runDiff(ctx context.Context, j *job, out *findingWriter) error {
	switch {
	case len(j.args) != 2:
		return usagef("diff takes two files, OLD.json and NEW.json")
	case j.args[0] == "-" && j.args[1] == "-":
		return usagef("standard input cannot be both results")
	}
	if err := out.checkFiles(j); err != nil {
		return err
	}
	before, err := j.readResult(j.args[0])
	if err != nil {
		return err
	}
	after, err := j.readResult(j.args[1])
	if err != nil {
		return err
	}
	r, err := baseline.Diff(before, after)
	if err != nil {
		return err
	}
	return out.write(ctx, j, r)
}

func (j *job) readResult(path string) (*baseline.Result, error) {
	name, text, err := j.readText(path, textfile.MaxSize)
	if err != nil {
		return nil, err
	}
	return baseline.Parse(name, text)
}
