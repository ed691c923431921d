package cli

import (
	"context"
	"io"
	"path/filepath"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/check"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/base/source"
	"github.com/cachevet/cachevet/internal/report/htmlreport"
)

// writeHTML writes the report of r. It lists what was found, if that is not
// nil, and opens at the accesses in focus, if there are any.
func (j *job) writeHTML(ctx context.Context, w io.Writer, r *exact.Result, found *finding.Report, focus []int) error {
	j.progress.set("finding paths for the report")
	defer j.progress.set(working)
	names := make([]string, len(j.args))
	for i, arg := range j.args {
		names[i] = arg
		if filepath.IsAbs(arg) {
			names[i] = filepath.Base(arg)
		}
	}
	return htmlreport.Write(ctx, w, r, htmlreport.Options{
		Title: display.Short(strings.Join(names, " "), 80), Findings: found, Focus: focus,
		Sources: source.NewFinder(j.settings.SourceRoots),
	})
}

// classifyHTML writes classify's report, which after Ctrl-C has no hotspots.
func (j *job) classifyHTML(ctx context.Context, w io.Writer, s *ask.Subject, r *exact.Result) error {
	var found *finding.Report
	own, err := goSources(ctx, j.args)
	if err == nil {
		found, err = j.check(ctx, s, check.Options{Sources: own})
	}
	if err != nil && ctx.Err() == nil {
		return err
	}
	return j.writeHTML(ctx, w, r, found, nil)
}
