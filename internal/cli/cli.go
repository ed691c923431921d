// Package cli is the cachevet command line: a table of commands, and what they
// share in reading flags, loading a program and writing a result.
package cli

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"

	"github.com/cachevet/cachevet/internal/base/suggest"
	"github.com/cachevet/cachevet/internal/cli/settings"
)

// A command is one row of the table.
type command struct {
	name    string
	args    string // what follows "[flags]" in the usage line
	summary string // one line, lower case, no full stop
	doc     string // paragraphs for "cachevet help NAME"
	example string // whole command lines
	// groups selects the shared flags. With none, no config file is read.
	groups settings.Group
	// formats lists the values of -format, the default first. Every command
	// has -o.
	formats []string
	// setup defines the command's own flags, and returns the code to run.
	setup func(fs *flag.FlagSet) runFunc
}

// A runFunc does a command's work. Its context ends at Ctrl-C.
type runFunc func(ctx context.Context, j *job) error

// commands returns the table, in the order that help shows.
func commands() []*command {
	return []*command{
		classifyCommand, checkCommand, explainCommand, diffCommand, queryCommand,
		callsCommand, graphCommand, genCommand, cpusCommand, versionCommand, helpCommand,
	}
}

// Exit statuses.
const (
	exitOK          = 0
	exitFailed      = 1
	exitError       = 2
	exitInterrupted = 130 // as a shell reports SIGINT
	exitClosedPipe  = 141 // and SIGPIPE
)

// errFailed is returned by a command that has printed a result that fails. It
// gives exit status 1 and no message; any other error gives 2.
var errFailed = errors.New("the result fails")

// errReported gives exit status 2 and no further message.
var errReported = errors.New("already reported")

// A usageError is a mistake on the command line. Its message is followed by
// the way to the command's help.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Main runs the command that args name, and returns the exit status.
func Main(args []string) int {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	j := &job{ctx: ctx, progress: startProgress(os.Stderr)}
	defer j.progress.stop()
	go j.watch(notify(), cancel)
	return j.exitStatus(j.run(args))
}

func (j *job) run(args []string) error {
	if len(args) == 0 {
		writeOverview(os.Stderr)
		return errReported
	}
	var err error
	j.command, err = findCommand(args[0])
	if err != nil {
		return err
	}
	var shared settings.Flags
	fs, run := j.flagSet(&shared)
	j.args, err = parseFlags(fs, args[1:])
	if errors.Is(err, flag.ErrHelp) {
		j.outPath = ""
		return j.writeHelp(j.command)
	}
	if err != nil {
		return err
	}
	if j.command.groups != 0 {
		j.settings, err = shared.Resolve(".")
		if err != nil {
			return err
		}
		for _, text := range j.settings.Warnings {
			j.warnf("%s", text)
		}
	}
	if err := j.checkOutput(fs); err != nil {
		return err
	}
	return run(j.ctx, j)
}

var commandSynonyms = map[string]string{
	"-h": "help", "-help": "help", "--help": "help", "-?": "help", "/?": "help",
	"-v": "version", "-version": "version", "--version": "version",
	"analyze": "classify", "analyse": "classify", "cpu": "cpus",
}

func findCommand(typed string) (*command, error) {
	name := strings.ToLower(typed)
	var names []string
	for _, c := range commands() {
		if c.name == name || c.name == commandSynonyms[name] {
			return c, nil
		}
		names = append(names, c.name)
	}
	hint := suggest.Hint(typed, names)
	if _, err := os.Stat(typed); err == nil || strings.ContainsAny(typed, "./") || strings.HasPrefix(typed, "-") {
		hint = `: a command comes first, as in "cachevet classify ` + typed + ` ..."`
	}
	return nil, usagef("unknown command %q%s", typed, hint)
}

func (j *job) exitStatus(err error) int {
	_, isUsage := errors.AsType[usageError](err)
	switch {
	case err == nil:
		return exitOK
	case errors.Is(err, errFailed):
		return exitFailed
	case errors.Is(err, errClosedPipe):
		return exitClosedPipe
	case j.ctx.Err() != nil: // whatever failed, a child that got the signal too perhaps
		j.warnf("interrupted")
		return exitInterrupted
	case errors.Is(err, errReported):
	case isUsage && j.command != nil && j.command != helpCommand:
		j.warnf("%v\nrun \"cachevet help %s\" for usage", err, j.command.name)
	case isUsage:
		j.warnf("%v\nrun \"cachevet help\" for the commands", err)
	default:
		j.warnf("%v", err)
	}
	return exitError
}
