package cli

import (
	"context"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/check"
	"github.com/cachevet/cachevet/internal/ask/explain"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/cli/settings"
)

var explainCommand = &command{
	name:    "explain",
	args:    "-at PLACE INPUT...",
	summary: "show the paths on which a fetch hits and misses",
	doc: `A PLACE is FILE:LINE, a function, an address such as 0x1008, or a block named in
a .graph file. For each access there, explain shows a path that hits and a path
that misses, where they exist, and says what proves an always-hit or an
always-miss. For a hotspot it shows a round that misses again.

Text keeps only the steps that matter to the block. JSON has every fetch of each
path, and the states needed to replay it. HTML lets you step through them.`,
	example: `cachevet explain -ways 4 -sets 1 -initial empty -at helper examples/loop.graph
cachevet explain -policy plru -ways 4 -size 256 -line 32 -at filter.c:12 examples/filter.ll
cachevet explain -ways 2 -size 256 -line 32 -at smooth -format html -o smooth.html examples/filter.ll`,
	groups:  settings.CacheGroup | settings.InputGroup | settings.SourceGroup,
	formats: []string{"text", "json", "html"},
	setup: func(fs *flag.FlagSet) runFunc {
		var e explainer
		fs.StringVar(&e.at, "at", "", "the `place` to explain: FILE:LINE, a function, an address or a named block")
		fs.IntVar(&e.limit, "limit", 8, "in text, explain at most this `number` of accesses, and of "+
			"hotspots; 0 for all")
		fs.BoolVar(&e.misses, "misses", false,
			"in JSON and HTML, also say whether each access misses never, once or repeatedly")
		fs.BoolVar(&e.noHotspots, "no-hotspots", false, "save the time of looking for hotspots")
		return e.run
	},
}

// An explainer holds the flags of explain.
type explainer struct {
	at                 string
	limit              int
	misses, noHotspots bool
}

func (e *explainer) run(ctx context.Context, j *job) error {
	switch {
	case strings.TrimSpace(e.at) == "":
		return usagef("explain needs -at, with FILE:LINE, a function or an address")
	case e.limit < 0:
		return usagef("-limit %d: want a number from 0 up", e.limit)
	}
	if _, err := j.oneCache(); err != nil {
		return err
	}
	p, err := j.load(ctx)
	if err != nil {
		return err
	}
	subject, err := j.prepare(p, e.misses)
	if err != nil {
		return err
	}
	place, err := e.locate(ctx, j, subject)
	if err != nil {
		return err
	}
	r, err := j.classify(ctx, subject.Caches[0])
	if err != nil {
		return err
	}
	var found *finding.Report
	var hotspots []finding.Finding
	if !e.noHotspots {
		found, err = j.check(ctx, subject, check.Options{})
		if err != nil {
			return err
		}
		hotspots, err = place.Hotspots(ctx, found.Findings)
		if err != nil {
			return err
		}
	}
	if j.format == "html" {
		return j.output(func(w io.Writer) error { return j.writeHTML(ctx, w, r, found, place.Accesses) })
	}
	if j.format == "json" {
		e.limit = 0
	}
	j.progress.set("finding paths")
	answer, err := explain.Explain(ctx, r, place, hotspots, e.limit)
	if err != nil {
		return err
	}
	return j.output(func(w io.Writer) error {
		if j.format == "json" {
			return answer.WriteJSON(w, e.misses)
		}
		answer.WriteText(w)
		return nil
	})
}

// locate finds the place. A line without code will do if a hotspot is reported
// there, as at "for (;;) {".
func (e *explainer) locate(ctx context.Context, j *job, s *ask.Subject) (explain.Place, error) {
	place, err := explain.Locate(s.Program.CFG, s.Layout.Accesses, e.at)
	if err == nil {
		return place, nil
	}
	if place.Line > 0 && !e.noHotspots {
		found, err := j.check(ctx, s, check.Options{})
		if err != nil || slices.ContainsFunc(found.Findings, func(f finding.Finding) bool {
			return f.Rule == finding.RuleHotspot && place.Reports(f)
		}) {
			return place, err
		}
	}
	return place, fmt.Errorf("-at %s: %w", e.at, err)
}
