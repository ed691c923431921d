package cli

import (
	"context"
	"fmt"
	"os"
	"sync/atomic"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/check"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/textfile"
	"github.com/cachevet/cachevet/internal/cli/settings"
	"github.com/cachevet/cachevet/internal/program/declare"
	"github.com/cachevet/cachevet/irload"
)

// A job is one run of a command.
type job struct {
	command  *command
	args     []string           // the arguments that are not flags
	settings *settings.Settings // nil if the command has no groups
	format   string             // one of the command's formats
	outPath  string             // "" for standard output
	declared *declare.Effects   // nil until the program is loaded

	ctx      context.Context
	progress *progress // which also prints messages
	// abandon, if not nil, drops the output that is being written.
	abandon atomic.Pointer[func()]
}

// warnf prints a message on standard error.
func (j *job) warnf(format string, args ...any) { j.progress.print(fmt.Sprintf(format, args...)) }

// load reads the job's arguments as one program. What the CPU preset assumes
// is added to its assumptions.
func (j *job) load(ctx context.Context) (*cfg.Program, error) {
	p, err := j.loadProgram(ctx)
	if err == nil {
		p.Assumptions = append(p.Assumptions, j.settings.Assumptions()...)
	}
	return p, err
}

// loadProgram is like load, for a command that does not use the cache.
func (j *job) loadProgram(ctx context.Context) (*cfg.Program, error) {
	if len(j.args) == 0 {
		return nil, usagef("no input: give a .ll, .bc, .graph or ELF file, a Go package, or - for standard input")
	}
	opt := j.settings.Load
	opt.Warn = func(message string) { j.warnf("%s", message) }
	j.progress.set("reading the program")
	defer j.progress.set(working)
	p, err := irload.Load(ctx, j.args, opt)
	if err != nil {
		return nil, err
	}
	return p, j.declare(ctx, p)
}

// declare applies the user's declarations to p.
func (j *job) declare(ctx context.Context, p *cfg.Program) (err error) {
	for _, run := range j.settings.Runs {
		if sameFile(run.Path, j.outPath) {
			return usagef("-o %s would overwrite the recorded run", j.outPath)
		}
		j.progress.set("reading the recorded runs")
	}
	j.declared, err = textfile.Await(ctx, func() (*declare.Effects, error) { return j.settings.Declare(ctx, p) })
	if err != nil {
		return err
	}
	if j.declared.Unmatched != nil {
		return j.declared.Unmatched[0]
	}
	for _, warning := range j.declared.Warnings {
		j.warnf("%s", warning)
	}
	return nil
}

// oneCache returns the cache, for a command that cannot compare policies.
func (j *job) oneCache() (cachemodel.Config, error) {
	if j.settings.AllPolicies {
		return cachemodel.Config{}, usagef("-policy all is for comparing classes and findings; name one policy here")
	}
	return j.settings.Cache, nil
}

// prepare returns the subject of all the job's questions about p. If misses is set,
// its classes come with miss counts.
func (j *job) prepare(p *cfg.Program, misses bool) (*ask.Subject, error) {
	opt := exact.Options{Budget: j.settings.Budget, Misses: misses, Progress: j.progress.count}
	return ask.Prepare(p, j.settings.Caches(), opt)
}

// classify runs [ask.Cache.Classify] with a progress line.
func (j *job) classify(ctx context.Context, c *ask.Cache) (*exact.Result, error) {
	j.progress.set("classifying under " + c.Policy.String())
	defer j.progress.set(working)
	return c.Classify(ctx)
}

// check runs [check.Run] with a progress line.
func (j *job) check(ctx context.Context, s *ask.Subject, opt check.Options) (*finding.Report, error) {
	j.progress.set("checking")
	defer j.progress.set(working)
	opt.SourceRoots = j.settings.SourceRoots
	return check.Run(ctx, s, opt)
}

// readText returns the decoded text of a file, or of standard input for "-",
// and the name to call it in messages.
func (j *job) readText(path string, limit int64) (name string, text []byte, err error) {
	name, read := path, func() ([]byte, error) { return textfile.Read(path, limit) }
	if path == "-" {
		name, read = textfile.Stdin, func() ([]byte, error) { return textfile.ReadAll(os.Stdin, textfile.Stdin, limit) }
	}
	text, err = textfile.Await(j.ctx, read)
	return name, text, err
}

// noArgs fails if the job has arguments.
func (j *job) noArgs() error {
	if len(j.args) > 0 {
		return usagef("%s takes no arguments, but was given %q", j.command.name, j.args[0])
	}
	return nil
}
