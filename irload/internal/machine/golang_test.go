package machine

import (
	"bytes"
	"debug/elf"
	"debug/gosym"
	"errors"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
)

func buildGo(t *testing.T, arch, flags string) front.File {
	return build(t, "CGO_ENABLED=0 GOOS=linux GOARCH="+arch+" go build "+flags+" -o OUT testdata/sample.go")
}

func TestGo(t *testing.T) {
	builds := [][2]string{{"amd64", "-ldflags=-s"}}
	if testenv.IsLong() {
		builds = append(builds, [2]string{"amd64", "-buildmode=pie"}, [2]string{"arm64", "-ldflags=-s"})
	}
	for _, b := range builds {
		t.Run(b[0]+b[1], func(t *testing.T) {
			file := buildGo(t, b[0], b[1])
			p := mustLoad(t, front.Options{}, file)
			if name := p.Funcs[p.Entries[0]].Name; len(p.Entries) != 1 || name != "main.main" {
				t.Errorf("%d entries, the first %s", len(p.Entries), name)
			}
			wantFrames(t, p.fn("main.work"), "testdata/sample.go", "main.twice", "twice's line", "", "the line of work")
			p.wantCalls("main.measure", false, "main.(*square).area !? !main.cases")
			p.wantCalls("main.cases", false, "!?")
			p.wantCalls("main.guards", false, "main.waits !main.fails")
			wantDeadEnds(t, mustLoad(t, front.Options{Entry: regexp.MustCompile(".")}, file))
			p.wantAssumption("No Go stack grows", "-no-go-assumptions")
			full := mustLoad(t, front.Options{NoGoAssumptions: true}, file)
			for _, prefix := range []string{"runtime.morestack", "runtime.gcWriteBarrier", "runtime.panicBounds"} {
				if callsPrefix(p, prefix) || !callsPrefix(full, prefix) {
					t.Errorf("calls of %s: %v with assumptions, %v without", prefix, callsPrefix(p, prefix), callsPrefix(full, prefix))
				}
			}
			full.wantCalls("main.recovers", false, "runtime.gopanic ?unwinding runtime.deferreturn")
			if a := full.assumption("-no-go-assumptions") + full.assumption("cannot be decoded") + full.assumption("could not be proved"); a != "" {
				t.Error(a)
			}
			if b[1] != "-buildmode=pie" {
				wantGosymLines(t, p, file)
			}
		})
	}
}

// wantDeadEnds checks that functions which never return neither grow the stack nor
// run on into the code that does, which would make a loop.
func wantDeadEnds(t *testing.T, p loaded) {
	for _, name := range []string{"main.fails", "main.waits", "runtime.panicdivide"} {
		for callee := range p.callees(name, false) {
			if strings.HasPrefix(callee, "runtime.morestack") || strings.HasPrefix(callee, "runtime.gcWriteBarrier") {
				t.Errorf("%s calls %s", name, callee)
			}
		}
	}
}

func callsPrefix(p loaded, prefix string) bool {
	for name := range p.callees("main.work", false) {
		if strings.HasPrefix(name, prefix) {
			return true
		}
	}
	return false
}

// wantGosymLines compares the position of every block with debug/gosym's.
func wantGosymLines(t *testing.T, p loaded, file front.File) {
	f, _ := elf.NewFile(bytes.NewReader(file.Data))
	data, _ := f.Section(".gopclntab").Data()
	table, err := gosym.NewTable(nil, gosym.NewLineTable(data, f.Section(".text").Addr))
	if err != nil {
		t.Fatal(err)
	}
	for _, fn := range p.Funcs {
		for _, e := range fn.Edges {
			for _, s := range e.Spans {
				if name, line, _ := table.PCToLine(e.Addr + uint64(s.Offset)); line > 0 && (s.Pos == nil || s.Pos.File != name || s.Pos.Line != line) {
					t.Fatalf("%#x in %s is at %v, not %s:%d", e.Addr+uint64(s.Offset), fn.Name, s.Pos, name, line)
				}
			}
		}
	}
}

func TestScope(t *testing.T) {
	files := []front.File{buildGo(t, "amd64", "-ldflags=-s")}
	inMain := func(name string) bool { return strings.HasPrefix(name, "main.") }
	prog, err := LoadScope(t.Context(), files, front.Options{}, Scope{Entry: func(name string) bool { return name == "main.main" }, Follow: inMain})
	if err != nil {
		t.Fatal(err)
	}
	if i := slices.IndexFunc(prog.Funcs, func(f *cfg.Func) bool { return !f.Synthetic && !inMain(f.Name) }); i >= 0 || len(prog.Entries) != 1 {
		t.Errorf("function %d is out of scope, or %d entries are too many", i, len(prog.Entries))
	}
	loaded{prog, t}.wantCalls("main.main", false, "main.recovers !runtime.gopanic")
	if _, err := LoadScope(t.Context(), files, front.Options{}, Scope{Entry: func(string) bool { return false }}); !errors.Is(err, ErrNoFunctions) {
		t.Errorf("an empty scope: %v", err)
	}
}
