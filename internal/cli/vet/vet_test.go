package vet

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
)

func TestInvoked(t *testing.T) {
	for args, want := range map[string]bool{
		"-flags": true, "-V=full": true, "/w/vet.cfg": true, "-ways 4 -json /w/vet.cfg": true,
		"": false, "-h": false, "classify f.cfg": false, "check -config my.cfg": false, "-ways 4 f.ll": false,
	} {
		if got := Invoked(strings.Fields(args)); got != want {
			t.Errorf("%q: got %v", args, got)
		}
	}
}

// TestUserDir covers systems that do not tell a parent's directory.
func TestUserDir(t *testing.T) {
	root := t.TempDir()
	paths := relativePaths([]string{"-binary", "app", "--profile=cpu.pprof", "-config=none", "-baseline", root, "-entry", "binary", "vet.cfg"})
	if !slices.Equal(paths, []string{"app", "cpu.pprof"}) {
		t.Fatalf("the relative paths are %q", paths)
	}
	for _, name := range []string{"app", "cpu.pprof", "a/app", "a/b/c"} {
		if err := os.MkdirAll(filepath.Join(root, name), 0o777); err != nil {
			t.Fatal(err)
		}
	}
	pkg := filepath.Join(root, "a", "b")
	if got := firstWith(paths, ancestors(pkg)); got != root {
		t.Errorf("got %s, want %s", got, root)
	}
	if got := firstWith([]string{"no such file"}, ancestors(pkg)); got != pkg {
		t.Errorf("for a missing file got %s, want %s", got, pkg)
	}
}

// BenchmarkStd vets the standard library twice, each time from an empty cache of
// its own: with the stock tool, and with cachevet. The two run side by side, so
// that they meet the same load. It takes many minutes.
func BenchmarkStd(b *testing.B) {
	testenv.Long(b)
	start := func(args ...string) (wait func() (cpuSeconds float64, output string)) {
		var out strings.Builder
		cmd := exec.CommandContext(b.Context(), "go", append([]string{"vet"}, args...)...)
		cmd.Dir, cmd.Stdout, cmd.Stderr = b.TempDir(), &out, &out
		cmd.Env = append(cmd.Environ(), "GOCACHE="+b.TempDir())
		if err := cmd.Start(); err != nil {
			b.Fatal(err)
		}
		return func() (float64, string) {
			if err := cmd.Wait(); err != nil && cmd.ProcessState.ExitCode() != 1 { // 1 is for findings
				b.Fatalf("%v\n%s", err, &out)
			}
			return (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), out.String()
		}
	}
	tool := testenv.Binary(b)
	for b.Loop() {
		waitOurs, waitStock := start("-vettool="+tool, "std"), start("std")
		stock, _ := waitStock()
		ours, output := waitOurs()
		b.Log(output)
		findings := 0
		for line := range strings.Lines(output) {
			if strings.HasSuffix(line, "(addresses are estimated)\n") {
				findings++
			} else if !strings.HasPrefix(line, "# ") {
				b.Errorf("this is no finding: %s", line)
			}
		}
		b.Logf("stock %.0f s, cachevet %.0f s, %d findings", stock, ours, findings)
		b.ReportMetric(ours/stock, "cpu-ratio")
	}
}
