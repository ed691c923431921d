package cli

import (
	"context"
	"flag"
	"io"

	"github.com/cachevet/cachevet/internal/ask/calls"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/cli/settings"
	"github.com/cachevet/cachevet/internal/report"
)

var callsCommand = &command{
	name:    "calls",
	args:    "INPUT...",
	summary: "show where each indirect call goes, and on what evidence",
	doc: `It lists every indirect call and indirect tail call that can run, with the targets
that the other commands give it. The text puts first the calls that cost the
most precision, each with the setting that would settle it, and then the imports
and system calls, each with the setting that declares it harmless. The JSON has
every target. -no-evidence turns off a kind of evidence that the program does
not live up to.`,
	example: `cachevet calls -layout estimate examples/filter.ll
cachevet calls -no-evidence types -format json -layout estimate examples/filter.ll`,
	groups:  settings.CacheGroup | settings.InputGroup,
	formats: []string{"text", "json"},
	setup:   func(*flag.FlagSet) runFunc { return runCalls },
}

func runCalls(ctx context.Context, j *job) error {
	p, err := j.load(ctx)
	if err != nil {
		return err
	}
	s, err := j.prepare(p, false)
	if err != nil {
		return err
	}
	doc := calls.List(s)
	if j.settings.AllPolicies {
		doc.Cache.Policy = schema.AllPolicies
	}
	return j.output(func(w io.Writer) error {
		if j.format == "json" {
			return report.WriteCallsJSON(w, doc)
		}
		doc.WriteText(w)
		return nil
	})
}
