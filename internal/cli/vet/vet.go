// Package vet lets the cachevet command serve as the tool of go vet:
//
//	go vet -vettool=$(which cachevet) [flags] PACKAGES
//
// The go command runs the tool with -flags, then with -V=full, and then once a
// package, in that package's directory, with a .cfg file as the last argument.
//
// It caches each run under a key made of the source, the flags and the answer
// to -V=full. That would replay findings after a config file, binary or profile
// changed, and lose those of a package that was first seen as a dependency. So
// the answer is different every time, and nothing is ever replayed.
package vet

import (
	"crypto/rand"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/analysis/passes/ctrlflow"
	"golang.org/x/tools/go/analysis/unitchecker"

	"github.com/cachevet/cachevet/analyzer"
)

// Invoked reports whether args, without the program's name, come from go vet.
// Those of a user start with a command.
func Invoked(args []string) bool {
	switch {
	case len(args) == 0:
		return false
	case len(args) == 1 && (args[0] == "-flags" || args[0] == "-V=full"):
		return true
	}
	return filepath.Ext(args[len(args)-1]) == ".cfg" && (len(args) == 1 || strings.HasPrefix(args[0], "-"))
}

// Main answers the go command, and exits.
func Main() {
	args := os.Args[1:]
	if args[0] == "-V=full" {
		fmt.Printf("cachevet version devel buildID=%s\n", rand.Text())
		os.Exit(0)
	}
	// unitchecker would put "cachevet." before the flags of the analyzer itself.
	pass := *analyzer.Analyzer
	pass.Flags = flag.FlagSet{}
	analyzer.Analyzer.Flags.VisitAll(func(f *flag.Flag) { flag.Var(f.Value, f.Name, f.Usage) })

	if config := args[len(args)-1]; forFactsOnly(config) {
		// All that the importers of a dependency need is its types, and which
		// of its functions never return.
		pass.Requires, pass.ResultType = []*analysis.Analyzer{ctrlflow.Analyzer}, nil
		pass.Run = func(*analysis.Pass) (any, error) { return nil, nil }
	} else if filepath.IsAbs(config) {
		// If this fails, so will opening a relative path, with a clear message.
		_ = os.Chdir(userDir(relativePaths(args)))
	}
	unitchecker.Main(&pass)
}

// forFactsOnly reports whether config describes a package that is only a
// dependency of those being vetted. unitchecker reports a file that is wrong.
func forFactsOnly(config string) bool {
	var c unitchecker.Config
	data, err := os.ReadFile(config)
	return err == nil && json.Unmarshal(data, &c) == nil && c.VetxOnly
}

// relativePaths returns the files that flags name by a relative path.
func relativePaths(args []string) []string {
	var paths []string
	for i, arg := range args[:len(args)-1] {
		name, value, joined := strings.Cut(strings.TrimLeft(arg, "-"), "=")
		if !joined {
			value = args[i+1]
		}
		isFile := strings.HasPrefix(arg, "-") &&
			slices.Contains([]string{"binary", "profile", "baseline", "config", "targets-from"}, name)
		if isFile && value != "" && !filepath.IsAbs(value) && (name != "config" || value != "none") {
			paths = append(paths, value)
		}
	}
	return paths
}

// userDir returns the directory in which go vet was started, which the go
// command does not pass on. Linux tells it. Elsewhere it is taken to be the
// nearest one, from the package's upwards, in which all of paths exist.
func userDir(paths []string) string {
	here, err := os.Getwd()
	if err != nil {
		return "."
	}
	// A -toolexec program in between runs in the package's directory too.
	if dir, err := os.Readlink(fmt.Sprintf("/proc/%d/cwd", os.Getppid())); err == nil && dir != here {
		return dir
	}
	return firstWith(paths, ancestors(here))
}

func ancestors(dir string) []string {
	if parent := filepath.Dir(dir); parent != dir {
		return append([]string{dir}, ancestors(parent)...)
	}
	return []string{dir}
}

// firstWith returns the first of dirs that has all of paths, else the first.
func firstWith(paths, dirs []string) string {
	for _, dir := range dirs {
		missing := func(path string) bool {
			_, err := os.Stat(filepath.Join(dir, path))
			return err != nil
		}
		if !slices.ContainsFunc(paths, missing) {
			return dir
		}
	}
	return dirs[0]
}
