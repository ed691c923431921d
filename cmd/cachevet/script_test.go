package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/cachevet/cachevet/internal/base/testenv"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"cachevet": main})
}

// TestScript runs testdata/script/*.txtar. Beyond the language of package
// testscript, a script has:
//
//	$ROOT                the checkout, for examples/ and testdata/
//	$CACHEVET            the command's path, for go vet -vettool
//	status N PROG ARG... run a program, which must exit with status N
//	[tool:NAME]          NAME is installed; write "[!tool:llc-19] skip", which fails under CI=true
//	[long]               CACHEVET_LONG=1
//	[race]               the race detector is on
//
// The go command works in a script, with the user's caches.
func TestScript(t *testing.T) {
	root, goVars := testenv.Root(t), goEnv(t)
	self, err := exec.LookPath("cachevet")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:                filepath.Join("testdata", "script"),
		RequireUniqueNames: true,
		UpdateScripts:      os.Getenv("CACHEVET_UPDATE") == "1",
		Setup: func(env *testscript.Env) error {
			env.Vars = append(append(env.Vars, "ROOT="+root, "CACHEVET="+self), goVars...)
			return nil
		},
		Condition: condition,
		Cmds:      map[string]func(*testscript.TestScript, bool, []string){"status": status},
	})
}

// goEnv returns the variables that let the go command work from another home.
func goEnv(t *testing.T) []string {
	names := []string{"GOCACHE", "GOMODCACHE", "GOPATH", "GOPROXY", "GOSUMDB", "GOTOOLCHAIN"}
	out, err := exec.Command("go", append([]string{"env"}, names...)...).Output()
	if err != nil {
		t.Fatalf("go env: %v", err)
	}
	for i, value := range strings.Split(string(out), "\n")[:len(names)] {
		names[i] += "=" + value
	}
	return names
}

func condition(name string) (bool, error) {
	if name == "long" {
		return testenv.IsLong(), nil
	}
	if name == "race" {
		info, ok := debug.ReadBuildInfo()
		return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}), nil
	}
	tool, ok := strings.CutPrefix(name, "tool:")
	if !ok {
		return false, errors.New("unknown condition")
	}
	_, err := exec.LookPath(tool)
	if err != nil && testenv.CI() {
		return false, err
	}
	return err == nil, nil
}

func status(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: status N PROG ARG...")
	}
	got := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}
