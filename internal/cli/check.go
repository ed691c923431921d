package cli

import (
	"context"
	"flag"
	"os"
	"slices"
	"time"

	"github.com/cachevet/cachevet/internal/ask/baseline"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/source"
	"github.com/cachevet/cachevet/internal/cli/settings"
)

var checkCommand = &command{
	name:    "check",
	args:    "INPUT...",
	summary: "report hotspots and broken directives",
	doc: `A hotspot is a loop or a recursion in which a fetch can miss again and again.
Each is reported once, the worst first. Directives are comments in Go, C, C++ or
Rust sources, above the code or at the end of its first line:

  //cachevet:resident        nothing in this loop or function misses twice in a stay
  //cachevet:lines N         its own code spans at most N cache lines
  //cachevet:hit             every fetch of this statement is always-hit
  //cachevet:ignore REASON   report no hotspot in this loop or function

The exit status is 1 if a directive is broken, unused or cannot be checked, if
-fail-on names a kind that was found, or if anything is worse than -baseline.`,
	example: `cachevet check -ways 2 -size 256 -line 32 examples/filter.ll
cachevet check -policy all -ways 4 -sets 1 -format markdown examples/loop.graph`,
	groups:  settings.AllGroups,
	formats: append(findingFormats(), "html"),
	setup: func(fs *flag.FlagSet) runFunc {
		out := new(findingWriter)
		out.register(fs)
		return func(ctx context.Context, j *job) error { return runCheck(ctx, j, out) }
	},
}

func runCheck(ctx context.Context, j *job, out *findingWriter) error {
	before, err := j.readBaseline()
	if err != nil {
		return err
	}
	if err := out.checkFiles(j, j.settings.Check.Baseline, j.settings.Check.Profile); err != nil {
		return err
	}
	if out.wants(j, "html") {
		if _, err := j.oneCache(); err != nil {
			return err
		}
	}
	opt, err := j.settings.CheckOptions()
	if err != nil {
		return err
	}
	p, err := j.load(ctx)
	if err != nil {
		return err
	}
	opt.Sources, err = goSources(ctx, j.args)
	if err != nil {
		return err
	}
	opt.Whole = true
	subject, err := j.prepare(p, false)
	if err != nil {
		return err
	}
	r, err := j.check(ctx, subject, opt)
	if err != nil {
		return err
	}
	if opt.Sources == nil {
		j.warnOfEdits(r.DirectiveFiles)
	}
	if before != nil {
		r, err = baseline.Since(before, r)
		if err != nil {
			return err
		}
	}
	// An undecided loop may be a hotspot, so it fails wherever one would.
	out.fails = func(f *finding.Finding) bool {
		on := j.settings.Check
		return f.Fails() || f.Change == "" && (on.FailOnHotspots && f.Hotspot != nil || on.FailOnUndecided &&
			f.Rule == finding.RuleUndecided)
	}
	if out.wants(j, "html") {
		out.classes, err = j.classify(ctx, subject.Caches[0])
		if err != nil {
			return err
		}
	}
	out.roots = j.settings.SourceRoots
	return out.write(ctx, j, r)
}

// warnOfEdits names the sources that were saved after the inputs were. A
// directive is only a comment, so it is easy to add one and not compile again,
// and it then stands above other code than the line table says.
func (j *job) warnOfEdits(sources []string) {
	const checkout = 2 * time.Second // between files that came together
	var built time.Time
	for _, input := range j.args {
		if info, err := os.Stat(input); err == nil && info.Mode().IsRegular() && info.ModTime().After(built) {
			built = info.ModTime()
		}
	}
	finder := source.NewFinder(j.settings.SourceRoots)
	for _, name := range sources {
		path, _ := finder.Path(name)
		if info, err := os.Stat(path); err == nil && !built.IsZero() && info.ModTime().Sub(built) > checkout {
			j.warnf("%s is newer than the input: if its lines have moved, compile it again, or its "+
				"directives are checked on the wrong code", path)
		}
	}
}

// readBaseline returns nil if no baseline was asked for.
func (j *job) readBaseline() (*baseline.Result, error) {
	path := j.settings.Check.Baseline
	switch {
	case path == "":
		return nil, nil
	case path == "-" && slices.Contains(j.args, "-"):
		return nil, usagef("standard input cannot be both the program and the baseline")
	case sameFile(path, j.outPath):
		return nil, usagef("-o %s would overwrite the baseline with only the changes; to renew it, give "+
			"-baseline= with no file", j.outPath)
	}
	return j.readResult(path)
}
