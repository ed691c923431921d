//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/internal/report"
)

// interrupt runs cachevet in dir, where it must open the named pipe "pipe".
// Once it has, feed is called, and then Ctrl-C is pressed.
func interrupt(t *testing.T, dir string, feed func(pipe *os.File), args ...string) (stdout, stderr string) {
	t.Helper()
	path := filepath.Join(dir, "pipe")
	if err := syscall.Mkfifo(path, 0o666); err != nil {
		t.Fatal(err)
	}
	tmp := t.TempDir()
	var out, errOut bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "cachevet", args...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = dir, append(os.Environ(), "TMPDIR="+tmp), &out, &errOut
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	pipe, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer pipe.Close()
	feed(pipe)
	if err := cmd.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 130 || !strings.HasSuffix(errOut.String(), "cachevet: interrupted\n") {
		t.Fatalf("%v\n%s", err, &errOut)
	}
	left, _ := filepath.Glob(filepath.Join(tmp, "*"))
	beside, _ := filepath.Glob(filepath.Join(dir, ".cachevet-*"))
	if left != nil || beside != nil {
		t.Errorf("left behind: %v %v", left, beside)
	}
	return out.String(), errOut.String()
}

func TestInterruptWhileReading(t *testing.T) {
	if out, _ := interrupt(t, t.TempDir(), func(*os.File) {}, "classify", "pipe"); out != "" {
		t.Errorf("printed %q", out)
	}
}

func TestInterruptHangingLLC(t *testing.T) {
	dir := t.TempDir()
	llc := filepath.Join(dir, "llc")
	script := "#!/bin/sh\ncase $1 in *-version) echo 'LLVM version 19.1.0'; exit;; esac\nexec cat '" + dir + "/pipe'\n"
	if err := os.WriteFile(llc, []byte(script), 0o777); err != nil {
		t.Fatal(err)
	}
	interrupt(t, dir, func(*os.File) {}, "classify", "-llc", llc, filepath.Join(testenv.Root(t), "examples", "filter.ll"))
}

// The trace never ends, so the signal is sure to come after the analysis and
// before the output.
func TestInterruptKeepsFile(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"out": "old", "g.graph": "func main s e\ns e 0x40+4\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	out, errOut := interrupt(t, dir, func(*os.File) {}, "classify", "-initial", "empty", "-trace", "pipe", "-o", "out", "g.graph")
	old, _ := os.ReadFile(filepath.Join(dir, "out"))
	if string(old) != "old" || !strings.Contains(errOut, "out is left as it was") || !strings.Contains(out, "100.0%  always-miss") {
		t.Errorf("the file holds %q after\n%s%s", old, out, errOut)
	}
}

func TestInterruptPrintsWhatIsDecided(t *testing.T) {
	graph, err := os.ReadFile(filepath.Join(testenv.Root(t), "testdata", "corpus", "stb_image.graph"))
	if err != nil {
		t.Fatal(err)
	}
	out, _ := interrupt(t, t.TempDir(), func(pipe *os.File) {
		if _, err := pipe.Write(graph); err != nil {
			t.Error(err)
		}
		pipe.Close()
		time.Sleep(2 * time.Second) // reading takes milliseconds, and this analysis minutes
	}, "classify", "-policy", "all", "-ways", "16", "-size", "4K", "-line", "16", "-misses", "-budget", "1e15", "-format", "json", "pipe")
	var doc report.Document
	if err := json.Unmarshal([]byte(out), &doc); err != nil {
		t.Fatal(err)
	}
	if !doc.Interrupted || doc.Summary.Total() != len(doc.Accesses) || doc.Policies["lru"].Undecided == len(doc.Accesses) {
		t.Errorf("interrupted: %v, summaries: %v", doc.Interrupted, doc.Policies)
	}
}
