package cli

import (
	"flag"
	"fmt"
	"strings"

	"github.com/cachevet/cachevet/internal/base/suggest"
	"github.com/cachevet/cachevet/internal/cli/settings"
)

// flagSet returns the flags of the job's command, and its code.
func (j *job) flagSet(shared *settings.Flags) (*flag.FlagSet, runFunc) {
	c := j.command
	fs := flag.NewFlagSet(c.name, flag.ContinueOnError)
	if c.groups != 0 {
		shared.Register(fs, c.groups)
	}
	if len(c.formats) > 0 {
		j.format = c.formats[0]
		fs.Func("format", fmt.Sprintf("output `format`: %s (default %s)", orList(c.formats), j.format), j.setFormat)
	}
	fs.StringVar(&j.outPath, "o", "", "write the result to this `file`, whole or not at all")
	return fs, c.setup(fs)
}

var formatSynonyms = map[string]string{
	"txt": "text", "plain": "text", "md": "markdown", "htm": "html",
	"graphviz": "dot", "gv": "dot", "pml": "promela", "spin": "promela",
}

// findFormat returns the format of c that name stands for.
func (c *command) findFormat(name string) (string, bool) {
	typed := suggest.Fold(name)
	for _, format := range c.formats {
		if typed == suggest.Fold(format) || formatSynonyms[typed] == format {
			return format, true
		}
	}
	return "", false
}

func (j *job) setFormat(name string) error {
	format, ok := j.command.findFormat(name)
	if !ok {
		return fmt.Errorf("unknown format %q%s: want %s",
			name, suggest.Hint(name, j.command.formats), orList(j.command.formats))
	}
	j.format = format
	return nil
}

func orList(words []string) string {
	last := len(words) - 1
	if last == 0 {
		return words[0]
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

// parseFlags sets the flags in args and returns the rest. Unlike
// [flag.FlagSet.Parse] it takes flags after inputs too, up to a "--", and
// suggests the flag that was meant.
func parseFlags(fs *flag.FlagSet, args []string) (rest []string, err error) {
	for len(args) > 0 {
		arg := args[0]
		args = args[1:]
		if arg == "--" {
			return append(rest, args...), nil
		}
		if len(arg) < 2 || arg[0] != '-' {
			rest = append(rest, arg)
			continue
		}
		name, value, hasValue := strings.Cut(strings.TrimPrefix(arg[1:], "-"), "=")
		f := fs.Lookup(name)
		switch {
		case f == nil && (name == "h" || name == "help" || name == "?"):
			return nil, flag.ErrHelp
		case f == nil:
			var names []string
			fs.VisitAll(func(f *flag.Flag) { names = append(names, "-"+f.Name) })
			return nil, usagef("%s has no flag -%s%s", fs.Name(), name, suggest.Hint(name, names))
		case hasValue:
		case isBoolFlag(f):
			value = "true"
		case len(args) == 0:
			return nil, usagef("-%s needs a value", name)
		default:
			value, args = args[0], args[1:]
		}
		if err := fs.Set(name, value); err != nil {
			return nil, usagef("-%s %s: %v", name, value, err)
		}
	}
	return rest, nil
}

func isBoolFlag(f *flag.Flag) bool {
	b, ok := f.Value.(interface{ IsBoolFlag() bool })
	return ok && b.IsBoolFlag()
}
