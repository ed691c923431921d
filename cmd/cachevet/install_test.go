package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
)

// runIn returns the output of a command that must succeed.
func runIn(t *testing.T, dir string, env []string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), env...)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", args, err, out)
	}
	return string(out)
}

// TestInstall installs from a git clone, removes that, and works elsewhere
// with no LLVM tools on the path.
func TestInstall(t *testing.T) {
	testenv.Long(t)
	git, goTool := testenv.Tool(t, "git"), testenv.Tool(t, "go")
	clone, bin, work := copyCheckout(t), t.TempDir(), t.TempDir()
	runIn(t, clone, nil, git, "init")
	runIn(t, clone, nil, git, "add", ".")
	runIn(t, clone, nil, git, "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "test")
	commit := runIn(t, clone, nil, git, "rev-parse", "HEAD")[:12]
	runIn(t, clone, []string{"GOBIN=" + bin, "GOFLAGS=-buildvcs=true"}, goTool, "install", "./cmd/cachevet")

	// With our own requirements spelt out, nothing needs to be downloaded.
	goMod, err := os.ReadFile(filepath.Join(clone, "go.mod"))
	if err != nil {
		t.Fatal(err)
	}
	_, requirements, _ := strings.Cut(string(goMod), "\n")
	for name, text := range map[string]string{
		"go.mod": "module example.com/user\n" + requirements + "require github.com/cachevet/cachevet v0.0.0\nreplace github.com/cachevet/cachevet => " + filepath.ToSlash(clone) + "\n",
		"main.go": `package main

import (
	"context"
	"fmt"

	_ "github.com/cachevet/cachevet/analyzer"
	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/irload"
)

func main() {
	p, _ := irload.Load(context.Background(), []string{"examples/loop.graph"}, irload.Options{})
	r, _ := exact.Classify(context.Background(), p, cachemodel.Default(), exact.Options{})
	fmt.Println(r.Accesses[2].Class)
}
`} {
		if err := os.WriteFile(filepath.Join(work, name), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range []string{"examples", "go.sum"} {
		if err := os.Rename(filepath.Join(clone, name), filepath.Join(work, name)); err != nil {
			t.Fatal(err)
		}
	}
	if out := runIn(t, work, []string{"GOPROXY=off"}, goTool, "run", "."); !strings.HasSuffix(out, "always-hit\n") {
		t.Errorf("a module that imports the libraries printed %q", out)
	}

	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	goroot := strings.TrimSpace(runIn(t, work, nil, goTool, "env", "GOROOT"))
	for args, want := range map[string]string{
		"version":                     commit,
		"classify examples/filter.ll": "always-hit",
		"classify -format html examples/filter.ll": "</html>",
		"classify container/list":                  "PushBack",
	} {
		out := runIn(t, work, []string{"PATH=" + filepath.Join(goroot, "bin")}, append([]string{filepath.Join(bin, "cachevet")}, strings.Fields(args)...)...)
		if !strings.Contains(out, want) {
			t.Errorf("cachevet %s does not print %q:\n%s", args, want, out)
		}
	}
}

func TestCrossBuild(t *testing.T) {
	testenv.Long(t)
	for _, target := range []string{"linux/arm", "darwin/arm64", "windows/amd64"} {
		system, arch, _ := strings.Cut(target, "/")
		runIn(t, testenv.Root(t), []string{"GOOS=" + system, "GOARCH=" + arch, "CGO_ENABLED=0"}, "go", "build", "./...")
	}
}
