package conformance

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload"
	"github.com/cachevet/cachevet/irload/internal/shuffle"
)

// targetsByFunction returns the symbols that the indirect calls of each function may reach,
// with "?" for unknown code. A compiler's suffix is cut off the names.
func targetsByFunction(p *cfg.Program) map[string][]string {
	plain := func(symbol string) string { return strings.Split(symbol, ".")[0] }
	all := map[string][]string{}
	for _, s := range p.Sites {
		if s.Basis == "constant" && len(s.Targets) == 0 { // an import
			continue
		}
		for _, caller := range p.Funcs[s.Func].Aliases {
			for _, id := range s.Targets {
				for _, symbol := range p.Funcs[id].Aliases {
					all[plain(caller)] = append(all[plain(caller)], plain(symbol))
				}
			}
			if s.Unknown {
				all[plain(caller)] = append(all[plain(caller)], "?")
			}
		}
	}
	return all
}

// TestTargetsAgainstRandomRuns holds the targets of calls against runs of seeded programs.
func TestTargetsAgainstRandomRuns(t *testing.T) {
	programs := 5
	if testenv.IsLong() {
		programs = 20
	}
	settings := []build{
		{compiler: "gcc", flags: "-O2"}, {compiler: "clang", flags: "-O2 -static"}, {compiler: "gcc", flags: "-O0 -static"},
		{compiler: "clang", flags: "-O0"}, {compiler: "gcc", flags: "-Os -static"}, {compiler: "gcc", flags: "-O3 -fno-pie -no-pie"},
	}
	for i, on := range platforms {
		for j, b := range settings {
			b.platform, b.source = on, "shuffle.c"
			t.Run(b.String(), func(t *testing.T) {
				sampled(t, j == 0 || i+1 == j)
				t.Parallel()
				holdShuffled(t, b, shuffle.Source(1000*i+100*j, programs, shuffle.Routes{Rough: (i+j)%2 == 1}))
			})
		}
	}
}

func holdShuffled(t *testing.T, b build, source string) {
	dir := t.TempDir()
	b.source = filepath.Join(dir, b.source)
	outside := filepath.Join(dir, "outside.c")
	for path, text := range map[string]string{b.source: source, outside: shuffle.Outside} {
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	// A site that is specialised for its one caller would have no indirect call left.
	program := b.compile(t, outside, "-Dnoinline=noinline,used,noipa")
	printed := string(output(t, b.emulate(t, nil, program)))
	for _, opt := range []irload.Options{{}, {NoTypes: true}} {
		reach := targetsByFunction(load(t, program, opt))
		lines := slices.Compact(slices.Sorted(strings.Lines(printed)))
		for _, line := range lines {
			if site, callee, _ := strings.Cut(strings.TrimSpace(line), " "); !slices.Contains(reach[site], callee) {
				t.Errorf("%s called %s, but its targets are %q", site, callee, reach[site])
			}
		}
		if len(lines) < shuffle.Sites {
			t.Errorf("the run printed only %q", printed)
		}
	}
}

// TestTargetsAreFew wants, in each way to call through a pointer, exactly the functions that
// get there, though one of the same type is stored nearby. Flow alone must find that. With
// the objects handed to unknown code, types must.
func TestTargetsAreFew(t *testing.T) {
	byFlow := map[string]string{
		"through_field": "field_a field_b", "through_table": "table_a table_b", "through_argument": "argument_a argument_b",
		"through_heap": "heap_a", "through_virtual": "_ZN6Circle4areaEi _ZN6Square4areaEi",
	}
	byTypes := map[string]string{
		"escaped_field": "typed_a typed_b", "escaped_virtual": "_ZN3Cat4legsEi _ZN3Hen4legsEi", "escaped_table": "typed_a typed_b",
	}
	settings := []build{
		{compiler: "gcc", flags: "-O2"}, {compiler: "gcc", flags: "-O2 -static"}, {compiler: "clang", flags: "-O2 -fno-rtti"},
		{compiler: "gcc", flags: "-O0"}, {compiler: "clang", flags: "-O0"},
	}
	for i, on := range platforms {
		for j, b := range settings {
			b.platform, b.source = on, "few.cc"
			t.Run(b.String(), func(t *testing.T) {
				sampled(t, j == 0 || i == j)
				t.Parallel()
				b.flags += " -fno-exceptions -lstdc++"
				program := b.compile(t)
				wantTargets(t, load(t, program, irload.Options{NoTypes: true}), byFlow, false)
				wantTargets(t, load(t, program, irload.Options{}), byTypes, true)
			})
		}
	}
}

// wantTargets compares the targets of some functions' calls, leaving out the libraries' if
// the pointers have escaped.
func wantTargets(t *testing.T, p *cfg.Program, want map[string]string, escaped bool) {
	t.Helper()
	reach, own := targetsByFunction(p), map[string]bool{}
	for _, f := range p.Funcs {
		own[f.Name] = f.Pos != nil && strings.HasSuffix(f.Pos.File, "few.cc")
	}
	for function, targets := range want {
		got := slices.DeleteFunc(reach[function], func(name string) bool { return escaped && !own[name] })
		if slices.Sort(got); fmt.Sprint(slices.Compact(got)) != "["+targets+"]" {
			t.Errorf("%s reaches %v, want %s", function, got, targets)
		}
	}
}
