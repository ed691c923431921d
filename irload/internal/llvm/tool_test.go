package llvm

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
)

const trivial = "define void @f() { ret void }\n"

// onlyTools makes PATH a directory of shell scripts, and returns it.
func onlyTools(t *testing.T, scripts map[string]string) string {
	if runtime.GOOS == "windows" && len(scripts) > 0 {
		t.Skip("the stand-ins are shell scripts")
	}
	dir := t.TempDir()
	for name, script := range scripts {
		if err := os.WriteFile(filepath.Join(dir, name), []byte("#!/bin/sh\n"+script+"\n"), 0o777); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("PATH", dir)
	return dir
}

// wantEstimate wants the default layout to fall back, with a note that says why.
func wantEstimate(t *testing.T, text, why string) {
	t.Helper()
	var notes []string
	p := load(t, front.Options{Warn: func(note string) { notes = append(notes, note) }}, text)
	if p.Layout != cfg.Estimate || len(notes) != 1 || !strings.Contains(notes[0], "estimated") || !strings.Contains(notes[0], why) {
		t.Errorf("layout %q with the notes %q, want an estimate because %q", p.Layout, notes, why)
	}
}

func TestToolOrder(t *testing.T) {
	onlyTools(t, map[string]string{"llc": "", "llc-14": "", "llc-15": "", "llc19": "", "llc-22": "", "llc-helper": ""})
	for wanted, want := range map[int]string{
		0: "llc-22 llc19 llc-15 llc-14 llc", 19: "llc19 llc-22 llc llc-15 llc-14", 16: "llc19 llc-22 llc llc-15 llc-14",
	} {
		var names []string
		for _, path := range findTools("llc", wanted) {
			names = append(names, filepath.Base(path))
		}
		if got := strings.Join(names, " "); got != want {
			t.Errorf("for LLVM %d the order is %q, want %q", wanted, got, want)
		}
	}
}

func TestMissingTools(t *testing.T) {
	dir := onlyTools(t, nil)
	wantEstimate(t, trivial, "there is no llc on PATH")
	wantError(t, front.Options{Layout: cfg.Machine}, "there is no llc on PATH to compile a.ll", trivial)
	wantError(t, front.Options{LLC: filepath.Join(dir, "gone")}, "a.ll: cannot run ", trivial)
	wantError(t, estimated, "a.ll: reading bitcode takes llvm-dis", "BC\xc0\xde")
}

func TestFailingTools(t *testing.T) {
	dir := onlyTools(t, map[string]string{
		"llc-22": `echo "llc-22: error: llc-22: <stdin>:1:8: error: expected type" >&2; exit 1`,
		"llc-14": "kill -SEGV $$", "silent": "", "chatty": "echo hello",
	})
	wantEstimate(t, trivial, "a.ll:1:8: error: expected type (none of the 2 versions")
	wantError(t, front.Options{LLCArgs: []string{"-O3"}}, "expected type", trivial)
	wantError(t, front.Options{LLC: "llc-14"}, "segmentation fault", trivial)
	wantError(t, front.Options{LLC: filepath.Join(dir, "silent")}, "wrote nothing", trivial)
	wantError(t, front.Options{LLC: "chatty"}, "no object file", trivial)
}

func TestHangingTools(t *testing.T) {
	onlyTools(t, map[string]string{"llc": "exec /bin/sleep 600", "llvm-dis": "exec /bin/sleep 600"})
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := Load(ctx, files(trivial), front.Options{}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, want the context's error", err)
	}
	t.Setenv(timeoutVariable, "100ms")
	wantError(t, front.Options{}, "llc did not finish in 100ms", trivial)
	wantError(t, estimated, "llvm-dis did not finish in 100ms", "BC\xc0\xde")
	t.Setenv(timeoutVariable, "soon")
	wantError(t, front.Options{}, "want a duration", trivial)
}

func TestUnsupportedTargets(t *testing.T) {
	testenv.Tool(t, "llc-19")
	for triple, why := range map[string]string{"arm64-apple-macosx": "Mach-O", "x86_64-pc-windows-msvc": "a.ll", "mips-linux-gnu": "MIPS"} {
		text := `target triple = "` + triple + "\"\n" + trivial
		wantEstimate(t, text, why)
		wantError(t, front.Options{Layout: cfg.Machine}, "-layout estimate works", text)
	}
}

func TestBitcode(t *testing.T) {
	const source = "static int twice(int x) { return 2 * x; }\nint main(int n) { return twice(n); }"
	for _, version := range []string{"14", "22"} {
		testenv.Tool(t, "llvm-dis-"+version)
		code := command(t, source, "clang-"+version, "-w", "-xc", "-g", "-c", "-emit-llvm", "-o", "-", "-")
		p := load(t, estimated, code)
		if f := funcNamed(t, p, "main"); !slices.Equal(callees(p, f), []string{"twice"}) || f.Pos.Line != 2 {
			t.Errorf("clang-%s: main is at %s and calls %q", version, f.Pos, callees(p, f))
		}
		wantError(t, estimated, "a.ll: ", code[:len(code)/2])
	}
}
