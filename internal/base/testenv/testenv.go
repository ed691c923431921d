// Package testenv tells tests what the machine offers.
package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
)

// Tool returns the path of the first of the named programs that is installed.
// If none is, it ends the test as [Missing] does.
func Tool(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, strings.Join(names, " or "))
	return ""
}

// File returns path if it exists, and otherwise ends the test as [Missing]
// does. It is for installed headers and libraries.
func File(t testing.TB, path string) string {
	t.Helper()
	if _, err := os.Stat(path); err != nil {
		Missing(t, path)
	}
	return path
}

// Missing skips a test for want of something, or fails it under [CI], where
// everything is meant to be installed.
func Missing(t testing.TB, what string) {
	t.Helper()
	if CI() {
		t.Fatalf("%s is not installed, and CI=true", what)
	}
	t.Skipf("%s is not installed", what)
}

// CI reports whether the environment has CI=true.
func CI() bool { return os.Getenv("CI") == "true" }

// IsLong reports whether the environment has CACHEVET_LONG=1.
func IsLong() bool { return os.Getenv("CACHEVET_LONG") == "1" }

// Long skips a test unless [IsLong].
func Long(t testing.TB) {
	t.Helper()
	if !IsLong() {
		t.Skip("a long test: set CACHEVET_LONG=1 to run it")
	}
}

// Root returns the directory that holds the module's go.mod.
func Root(t testing.TB) string {
	t.Helper()
	for dir := startDir; ; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		if dir == filepath.Dir(dir) {
			t.Fatalf("no go.mod in or above %q", startDir)
		}
	}
}

// startDir and startEnv are as they were before any test changed them.
var (
	startDir, _ = os.Getwd()
	startEnv    = os.Environ()
)

var binary struct {
	once sync.Once
	path string
	err  error
}

// Binary returns the path of the cachevet command, built from this checkout.
// The file lies in the go command's build cache, so there is nothing to remove.
func Binary(t testing.TB) string {
	t.Helper()
	root := Root(t)
	binary.once.Do(func() { binary.path, binary.err = build(root) })
	if binary.err != nil {
		t.Fatal(binary.err)
	}
	if runtime.GOOS != "windows" {
		return binary.path
	}
	// Windows runs only files with the right extension.
	exe := filepath.Join(t.TempDir(), "cachevet.exe")
	data, err := os.ReadFile(binary.path)
	if err == nil {
		err = os.WriteFile(exe, data, 0o777)
	}
	if err != nil {
		t.Fatal(err)
	}
	return exe
}

// build relies on "go run" keeping what it links in the cache, and on its
// naming that copy when asked again with -n.
func build(root string) (string, error) {
	var out []byte
	for _, args := range [][]string{{"run", "./cmd/cachevet", "version"}, {"run", "-n", "./cmd/cachevet"}} {
		cmd := exec.Command("go", args...)
		cmd.Dir, cmd.Env = root, startEnv
		var err error
		out, err = cmd.CombinedOutput()
		if err != nil {
			return "", fmt.Errorf("building cachevet: %w\n%s", err, out)
		}
	}
	text := strings.TrimSpace(string(out))
	path := strings.TrimSpace(text[strings.LastIndexByte(text, '\n')+1:])
	if _, err := os.Stat(path); err != nil {
		return "", fmt.Errorf("finding cachevet in the build cache: %w", err)
	}
	return path, nil
}
