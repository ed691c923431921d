package promela

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/testenv"
)

// A search is what one run of Spin's verifier found.
type search struct {
	report   []byte
	complete bool // it ran out of neither memory nor depth
	violated bool
	cpu      time.Duration
}

// A verifier is a compiled model.
type verifier struct{ dir string }

func (v verifier) run(t testing.TB, name string, args ...string) ([]byte, time.Duration) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Dir = v.dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, out)
	}
	return out, cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
}

// compile builds the verifier of a model, with flags for the C compiler.
func compile(t testing.TB, write func(io.Writer) error, flags ...string) verifier {
	t.Helper()
	spin, cc := testenv.Tool(t, "spin"), testenv.Tool(t, "gcc")
	var model bytes.Buffer
	if err := write(&model); err != nil {
		t.Fatal(err)
	}
	v := verifier{t.TempDir()}
	if err := os.WriteFile(filepath.Join(v.dir, "model.pml"), model.Bytes(), 0o666); err != nil {
		t.Fatal(err)
	}
	v.run(t, spin, "-a", "model.pml")
	v.run(t, cc, append(flags, "-w", "-DSAFETY", "-DNOREDUCE", "-DMEMLIM=1024", "-o", "pan", "pan.c")...)
	return v
}

var (
	cutShort  = regexp.MustCompile(`Search not completed|depth too small|out of memory|-DMEMLIM bound`)
	unreached = regexp.MustCompile(`printf\('(hit|miss) (\d+) `)
)

func (v verifier) search(t testing.TB, flags ...string) search {
	t.Helper()
	out, cpu := v.run(t, filepath.Join(v.dir, "pan"), flags...)
	s := search{out, !cutShort.Match(out), bytes.Contains(out, []byte("assertion violated")), cpu}
	if !s.violated && !bytes.Contains(out, []byte("errors: 0")) {
		t.Fatalf("the model is at fault:\n%s", out)
	}
	return s
}

// classes returns the classes that a search of WriteSet's model shows, for
// every access that is not definitely unknown.
func (s search) classes(t testing.TB) map[int]exact.Class {
	t.Helper()
	if !s.complete || s.violated {
		t.Fatalf("Spin did not finish:\n%s", s.report)
	}
	classes := map[int]exact.Class{}
	for _, match := range unreached.FindAllSubmatch(s.report, -1) {
		i, _ := strconv.Atoi(string(match[2]))
		switch _, both := classes[i]; {
		case both:
			classes[i] = exact.Unreachable
		case string(match[1]) == "hit":
			classes[i] = exact.AlwaysMiss
		default:
			classes[i] = exact.AlwaysHit
		}
	}
	return classes
}

// compare checks the classes of one set against a complete search.
func (s search) compare(t testing.TB, r *exact.Result, set int) {
	t.Helper()
	classes := s.classes(t)
	for i, a := range r.Accesses {
		if want := cmp.Or(classes[i], exact.DefinitelyUnknown); a.Block.Set == set && a.Class != want {
			t.Errorf("%+v: access %d (%v at %v) is %v, but %v by Spin", r.Cache, i, a.Block, r.Program.Pos(a.Access), a.Class, want)
		}
	}
}
