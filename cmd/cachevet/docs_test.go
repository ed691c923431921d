package main

// The tests in this file run every command that the manual and the help show.
//
// In README.md and docs/*.md, each line of a ```console block that starts with
// "$ " is a command, and goes on while it ends in a backslash. A page's commands
// run in order, in one shell, at the top of a copy of the checkout.
//
// The lines after a command are its standard output and error. There "..." alone
// stands for any lines, and within a line for any text. A command with no output
// shown may print anything, but must exit 0. "echo $?" shows another status.
//
// A block that opens with ```console needs=clang-19,spin is left out where one
// of those programs is missing, and fails under CI=true. An element with a slash
// is a file, and "long" stands for CACHEVET_LONG=1.

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/internal/base/textfile"
)

// A step is a command and the output shown for it.
type step struct {
	where   string
	command string
	want    []string
}

func TestDocs(t *testing.T) {
	root := testenv.Root(t)
	pages, _ := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	readme, _ := filepath.Glob(filepath.Join(root, "README.md"))
	for _, page := range append(readme, pages...) {
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			steps := readPage(t, page)
			for i, r := range runSteps(t, steps) {
				switch s := steps[i]; {
				case s.want == nil && r.status != "0":
					t.Errorf("%s: %s: exit status %s\n%s", s.where, s.command, r.status, r.output)
				case s.want != nil && !matches(s.want, r.output):
					t.Errorf("%s: %s printed\n%s\nbut the page shows\n%s", s.where, s.command, r.output, strings.Join(s.want, "\n"))
				}
			}
		})
	}
}

func TestHelpExamples(t *testing.T) {
	help := func(args ...string) string {
		out, err := exec.Command("cachevet", append([]string{"help"}, args...)...).Output()
		if err != nil {
			t.Fatalf("cachevet help %v: %v", args, err)
		}
		return string(out)
	}
	_, list, _ := strings.Cut(help(), "commands:\n")
	list, _, _ = strings.Cut(list, "\n\n")
	for row := range strings.Lines(list) {
		name := strings.Fields(row)[0]
		_, examples, _ := strings.Cut(help(name), "\nexample:\n")
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if !strings.Contains(examples, "cachevet "+name) {
				t.Fatal("the help has no example of the command")
			}
			var steps []step
			for line := range strings.Lines(examples) {
				steps = append(steps, step{command: strings.TrimSpace(line)})
			}
			for i, r := range runSteps(t, steps) {
				if r.status != "0" && r.status != "1" {
					t.Errorf("%s: exit status %s\n%s", steps[i].command, r.status, r.output)
				}
			}
		})
	}
}

var untested = regexp.MustCompile(`^(\$ )?cachevet [a-z]+ `)

func readPage(t *testing.T, path string) []step {
	text, err := textfile.Read(path, textfile.MaxSize)
	if err != nil {
		t.Fatal(err)
	}
	var steps []step
	var fence, indent string // of the block that a line is in
	var info []string
	var run, continued bool
	first := 0 // of the block's steps
	for n, line := range textfile.Lines(text) {
		where := fmt.Sprintf("%s:%d", filepath.Base(path), n)
		trimmed := strings.TrimSpace(line)
		line = strings.TrimPrefix(line, indent)
		switch {
		case fence == "" && strings.HasPrefix(trimmed, "```"):
			rest := strings.TrimLeft(trimmed, "`")
			fence, info = strings.TrimSuffix(trimmed, rest), append(strings.Fields(rest), "", "")
			indent, first = line[:strings.IndexByte(line, '`')], len(steps)
			run = info[0] == "console" && available(t, where, info[1])
		case fence == "":
		case trimmed == fence:
			fence, indent = "", ""
		case slices.Contains([]string{"sh", "bash", "shell"}, info[0]) && untested.MatchString(trimmed):
			t.Errorf("%s: a command outside a console block is not tested", where)
		case !run:
		case continued:
			steps[len(steps)-1].command += "\n" + line
			continued = strings.HasSuffix(line, `\`)
		case strings.HasPrefix(line, "$ "):
			steps = append(steps, step{where: where, command: line[2:]})
			continued = strings.HasSuffix(line, `\`)
		case len(steps) == first:
			t.Errorf("%s: output before any command", where)
		default:
			steps[len(steps)-1].want = append(steps[len(steps)-1].want, line)
		}
	}
	return steps
}

// available reports whether the machine has what a block needs.
func available(t *testing.T, where, info string) bool {
	needs, ok := strings.CutPrefix(info, "needs=")
	if !ok {
		return true
	}
	for need := range strings.SplitSeq(needs, ",") {
		met := false
		t.Run(where+" needs "+need, func(t *testing.T) {
			switch {
			case need == "long":
				testenv.Long(t)
			case strings.Contains(need, "/"):
				testenv.File(t, need)
			default:
				testenv.Tool(t, need)
			}
			met = true
		})
		if !met {
			return false
		}
	}
	return true
}

type outcome struct{ output, status string }

func runSteps(t *testing.T, steps []step) []outcome {
	if steps == nil {
		return nil
	}
	const mark = "\n--- end of command: "
	var script strings.Builder
	for _, s := range steps {
		// The command under test is already built.
		command := strings.ReplaceAll(s.command, "go run ./cmd/cachevet", "cachevet")
		fmt.Fprintf(&script, "%s\nstatus=$?; printf '%%s\\n' \"%s$status\"; (exit $status)\n", command, mark)
	}
	cmd := exec.CommandContext(t.Context(), testenv.Tool(t, "bash", "sh"), "-c", script.String()+"true")
	cmd.Dir = copyCheckout(t)
	cmd.Env = append(cmd.Environ(), "GOBIN="+t.TempDir(), "GOFLAGS=-buildvcs=false "+os.Getenv("GOFLAGS"))
	out, err := cmd.CombinedOutput()
	rest := string(out)
	var all []outcome
	for _, s := range steps {
		var o outcome
		var ok bool
		if o.output, rest, ok = strings.Cut(rest, mark); !ok {
			t.Fatalf("%s: the shell ended (%v) in %s\n%s", s.where, err, s.command, o.output)
		}
		o.status, rest, _ = strings.Cut(rest, "\n")
		all = append(all, o)
	}
	return all
}

func copyCheckout(t *testing.T) string {
	from, to := os.DirFS(testenv.Root(t)), t.TempDir()
	err := fs.WalkDir(from, ".", func(path string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case path == ".git" && d.IsDir():
			return fs.SkipDir
		case d.IsDir():
			return os.MkdirAll(filepath.Join(to, path), 0o777)
		case path == ".git" || !d.Type().IsRegular():
			return nil
		}
		data, err := fs.ReadFile(from, path)
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(to, path), data, 0o777)
	})
	if err != nil {
		t.Fatal(err)
	}
	return to
}

// matches reports whether output is what a page shows. Spaces at the ends of
// lines and blank lines at the end do not count.
func matches(want []string, output string) bool {
	for len(want) > 0 && strings.TrimSpace(want[len(want)-1]) == "" {
		want = want[:len(want)-1]
	}
	var expr, got strings.Builder
	for _, line := range want {
		if strings.TrimSpace(line) == "..." {
			expr.WriteString(`(?:.*\n)*`)
		} else {
			expr.WriteString(strings.ReplaceAll(regexp.QuoteMeta(strings.TrimRight(line, " \t")), `\.\.\.`, ".*") + `\n`)
		}
	}
	for line := range strings.Lines(output) {
		got.WriteString(strings.TrimRight(line, " \t\r\n") + "\n")
	}
	return regexp.MustCompile(`\A` + expr.String() + `\n*\z`).MatchString(got.String())
}

func TestMatches(t *testing.T) {
	for want, ok := range map[string]bool{
		"a 1|b 2|c 3": true, "...|c 3": true, "a ...|...": true, "a 1|...|b 2|c 3|": true,
		"a 1|b 2": false, "b 2|...": false, "a 1|b 3|c 3": false, "a ...|c 3": false, "a .|...": false,
	} {
		if got := matches(strings.Split(want, "|"), "a 1\nb 2 \nc 3"); got != ok {
			t.Errorf("matches(%q) = %v", want, got)
		}
	}
}
