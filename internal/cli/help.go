package cli

import (
	"context"
	"flag"
	"fmt"
	"io"
	"strings"

	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/cli/settings"
)

var helpCommand = &command{
	name:    "help",
	args:    "[COMMAND]",
	summary: "show a command's flags and an example",
	example: "cachevet help classify",
}

// The code of help reads the table that holds it.
func init() { helpCommand.setup = func(*flag.FlagSet) runFunc { return runHelp } }

func runHelp(_ context.Context, j *job) error {
	if len(j.args) == 0 {
		return j.output(func(w io.Writer) error { writeOverview(w); return nil })
	}
	c, err := findCommand(j.args[0])
	if err != nil {
		return err
	}
	return j.writeHelp(c)
}

func writeOverview(w io.Writer) {
	fmt.Fprint(w, `cachevet proves what a program's instruction fetches do in the cache.

usage: cachevet COMMAND [flags] INPUT...
       go vet -vettool=$(which cachevet) [flags] PACKAGES

An INPUT is a .ll, .bc or .graph file, an ELF file, a Go package pattern, or -
for standard input.

commands:
`)
	for _, c := range commands() {
		fmt.Fprintf(w, "  %-9s %s\n", c.name, c.summary)
	}
	fmt.Fprint(w, `
example:
  cachevet classify -list container/list

Exit status: 0 done; 1 something was found that fails; 2 wrong usage or
unreadable input.
`)
}

var groupTitles = []struct {
	group settings.Group
	title string
}{
	{settings.CheckGroup, "flags for findings"},
	{settings.CacheGroup, "flags for the cache"},
	{settings.InputGroup | settings.SourceGroup, "flags for the input"},
}

func (j *job) writeHelp(c *command) error {
	fs, _ := (&job{command: c}).flagSet(new(settings.Flags))
	flags := map[string][]*flag.Flag{}
	fs.VisitAll(func(f *flag.Flag) {
		title := "flags"
		for _, g := range groupTitles {
			if settings.GroupOf(f)&g.group != 0 {
				title = g.title
			}
		}
		flags[title] = append(flags[title], f)
	})
	return j.output(func(w io.Writer) error {
		fmt.Fprintf(w, "cachevet %s: %s\n\n", c.name, c.summary)
		fmt.Fprintln(w, strings.TrimSpace("usage: cachevet "+c.name+" [flags] "+c.args))
		if c.doc != "" {
			fmt.Fprintf(w, "\n%s\n", strings.TrimSpace(c.doc))
		}
		writeFlags(w, "flags", flags["flags"])
		for _, g := range groupTitles {
			writeFlags(w, g.title, flags[g.title])
		}
		fmt.Fprint(w, "\nexample:\n")
		for line := range strings.Lines(strings.TrimSpace(c.example)) {
			fmt.Fprintf(w, "  %s\n", strings.TrimSpace(line))
		}
		return nil
	})
}

func writeFlags(w io.Writer, title string, flags []*flag.Flag) {
	if len(flags) == 0 {
		return
	}
	const column = 24
	indent := strings.Repeat(" ", column)
	fmt.Fprintf(w, "\n%s:\n", title)
	for _, f := range flags {
		value, usage := flag.UnquoteUsage(f)
		if f.DefValue != "" && f.DefValue != "false" && f.DefValue != "0" && !strings.Contains(usage, "default") {
			usage += " (default " + f.DefValue + ")"
		}
		head := fmt.Sprintf("%-*s", column, "  -"+f.Name+" "+strings.ToUpper(value)+" ")
		if len(head) > column {
			fmt.Fprintln(w, strings.TrimRight(head, " "))
			head = indent
		}
		fmt.Fprint(w, display.Wrap(usage, head, indent))
	}
}
