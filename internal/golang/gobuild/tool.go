// Package gobuild drives the go command: it lists and links packages so that
// their machine code can be read, and checks a user's own binary against the
// source.
package gobuild

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// TimeLimit bounds one run of the go command.
const TimeLimit = 30 * time.Minute

// These are the causes of errors that a user must see, but that the analyzer
// meets as a matter of course when it is run on every package of a module.
var (
	// ErrNotLinked: a binary has no code of the packages.
	ErrNotLinked = errors.New("it has no code of")
	// ErrNoEntry: no function of the packages is an entry.
	ErrNoEntry = errors.New("no function")
)

// A Tool is the go command, set up for one target.
type Tool struct {
	dir   string   // where patterns are resolved
	temp  string   // holds all that the tool writes, until Close
	env   []string // added to the environment
	flags []string // build flags

	OS, Arch, Version string
}

// Open finds the go command and asks it for its target. The caller must call
// [Tool.Close].
func Open(ctx context.Context, dir string) (*Tool, error) {
	if _, err := exec.LookPath("go"); err != nil {
		return nil, errors.New("a Go package is read with the go command, which is not on PATH")
	}
	temp, err := os.MkdirTemp("", "cachevet-go-")
	if err != nil {
		return nil, err
	}
	t := &Tool{dir: dir, temp: temp, env: []string{"GOTMPDIR=" + temp}}
	var env struct{ GOOS, GOARCH, GOVERSION string }
	out, _, err := t.run(ctx, "env", "-json", "GOOS", "GOARCH", "GOVERSION")
	if err == nil {
		err = json.Unmarshal(out, &env)
	}
	if err != nil {
		t.Close()
		return nil, err
	}
	t.OS, t.Arch, t.Version = env.GOOS, env.GOARCH, env.GOVERSION
	return t, nil
}

// Close removes the tool's temporary files.
func (t *Tool) Close() { os.RemoveAll(t.temp) }

// Env returns the environment in which the tool runs.
func (t *Tool) Env() []string { return append(os.Environ(), t.env...) }

// Format names the format of the target's executables.
func (t *Tool) Format() string {
	switch t.OS {
	case "darwin", "ios":
		return "Mach-O"
	case "windows":
		return "PE"
	case "aix":
		return "XCOFF"
	case "plan9":
		return "Plan 9 a.out"
	case "js", "wasip1":
		return "WebAssembly"
	}
	return "ELF"
}

func (t *Tool) run(ctx context.Context, args ...string) (stdout, stderr []byte, err error) {
	limited, cancel := context.WithTimeout(ctx, TimeLimit)
	defer cancel()
	var out, log bytes.Buffer
	cmd := exec.CommandContext(limited, "go", args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = t.dir, &out, &log, time.Second
	cmd.Env = append(cmd.Environ(), t.env...)
	switch err := cmd.Run(); {
	case err == nil:
		return out.Bytes(), log.Bytes(), nil
	case ctx.Err() != nil:
		return nil, nil, ctx.Err()
	case limited.Err() != nil:
		return nil, nil, fmt.Errorf("go %s did not finish in %v", args[0], TimeLimit)
	case log.Len() == 0:
		return nil, nil, fmt.Errorf("go %s: %w", args[0], err)
	}
	return nil, nil, Problems([]string{log.String()})
}

// maxProblems is how many lines of complaint an error repeats.
const maxProblems = 10

// Problems makes one error of the messages of the go command or the type
// checker, each of which starts with its file and line if it has one.
func Problems(messages []string) error {
	var lines []string
	for _, message := range messages {
		for line := range strings.Lines(message) {
			trimmed := strings.TrimSpace(line)
			switch {
			case trimmed == "" || strings.HasPrefix(line, "# "):
			case line[0] == '\t' && lines != nil:
				lines[len(lines)-1] += " " + trimmed
			case !slices.Contains(lines, trimmed):
				lines = append(lines, trimmed)
			}
		}
	}
	if more := len(lines) - maxProblems; more > 0 {
		lines = append(lines[:maxProblems], fmt.Sprintf("and %d more errors", more))
	}
	return errors.New(strings.Join(lines, "\n"))
}

// A Package is what "go list" says of one.
type Package struct {
	ImportPath, Name, Dir string
	GoFiles, CgoFiles     []string
	// These are the package's other sources.
	CFiles, CXXFiles, HFiles, SFiles []string
	// Export is the compiled archive, if one was asked for.
	Export string
	// DepOnly is set if no pattern named the package.
	DepOnly bool
	Module  *struct {
		Path string
		Main bool
	}
	Error *struct{ Pos, Err string }

	source *source // see parse
}

// files returns the paths of the package's Go files.
func (p *Package) files() []string {
	var paths []string
	for _, name := range slices.Concat(p.GoFiles, p.CgoFiles) {
		paths = append(paths, filepath.Join(p.Dir, name))
	}
	return paths
}

// arguments returns what names the package on a command line.
func (p *Package) arguments() []string {
	if p.ImportPath == "command-line-arguments" {
		return p.files()
	}
	return []string{p.ImportPath}
}

// List returns the packages that patterns name, and those that they import,
// each after its imports. With compile, it also fails on code that does not.
func (t *Tool) List(ctx context.Context, patterns []string, compile bool) ([]*Package, error) {
	out, _, err := t.run(ctx, slices.Concat(
		[]string{"list", "-e", "-deps", "-pgo=off", "-buildvcs=false", fmt.Sprint("-export=", compile),
			"-json=ImportPath,Name,Dir,GoFiles,CgoFiles,CFiles,CXXFiles,HFiles,SFiles,Export,DepOnly,Module,Error"},
		t.flags, []string{"--"}, patterns)...)
	if err != nil {
		return nil, err
	}
	var pkgs []*Package
	var problems []string
	for d := json.NewDecoder(bytes.NewReader(out)); d.More(); {
		p := new(Package)
		switch err := d.Decode(p); {
		case err != nil:
			return nil, fmt.Errorf("reading the output of go list: %w", err)
		case p.Error != nil && p.Error.Pos != "":
			problems = append(problems, p.Error.Pos+": "+p.Error.Err)
		case p.Error != nil:
			problems = append(problems, p.Error.Err)
		case p.files() != nil: // not tests alone
			pkgs = append(pkgs, p)
		}
	}
	if problems != nil {
		return nil, Problems(problems)
	}
	if pkgs == nil {
		return nil, NoPackages(patterns)
	}
	return pkgs, nil
}

// NoPackages returns the error for patterns that match nothing.
func NoPackages(patterns []string) error {
	return fmt.Errorf("%s matches no Go package with files other than tests", strings.Join(patterns, " "))
}
