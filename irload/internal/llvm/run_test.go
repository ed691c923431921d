package llvm

// These tests hold the targets of calls against real runs. In each program a function called site... makes one indirect
// call, and the callee prints the site's name and a part of its own.

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/shuffle"
)

// runIR builds IR and some more arguments of the compiler into a program, and returns what that prints.
func runIR(t *testing.T, clang, text string, more ...string) string {
	if runtime.GOOS != "linux" {
		t.Skip("the programs are written for Linux")
	}
	program := filepath.Join(t.TempDir(), "program")
	command(t, text, clang, append([]string{"-w", "-o", program, "-xir", "-", "-xnone"}, more...)...)
	return command(t, "", program)
}

// checkRun wants each callee in a run's output among the targets of its site. It returns, for each site that ran, how
// many functions it may call, or 0 if it may call unknown code.
func checkRun(t *testing.T, p *cfg.Program, output string) map[string]int {
	t.Helper()
	reach, counts := map[string][]string{}, map[string]int{}
	for _, f := range p.Funcs {
		if name, _, _ := strings.Cut(f.Name, "."); strings.HasPrefix(name, "site") {
			reach[name] = append(reach[name], callees(p, f)...)
		}
	}
	for line := range strings.Lines(output) {
		site, callee, _ := strings.Cut(strings.TrimSpace(line), " ")
		if !slices.ContainsFunc(reach[site], func(name string) bool { return strings.Contains(name, callee) }) {
			t.Errorf("%s called %s, but the graph has %q", site, callee, reach[site])
		}
		if counts[site] = len(reach[site]); slices.Contains(reach[site], "?") {
			counts[site] = 0
		}
	}
	return counts
}

func TestTargetsAgainstRandomRuns(t *testing.T) {
	outside := filepath.Join(t.TempDir(), "outside.c")
	if err := os.WriteFile(outside, []byte(shuffle.Outside), 0o666); err != nil {
		t.Fatal(err)
	}
	settings, programs := []string{"clang-14 -O2", "clang-19 -O0", "clang-22 -O2", "clang-22 -O0"}, 6
	if testenv.IsLong() {
		settings, programs = append(settings, "clang-14 -O0", "clang-19 -O2", "clang-19 -O1", "clang-22 -O3"), 30
		settings = slices.Concat(settings, settings[2:], settings[:2]) // each both rough and not
	}
	for n, setting := range settings {
		clang, level, _ := strings.Cut(setting, " ")
		rough := n%4 >= 2
		text := emit(t, clang, shuffle.Source(100*n, programs, shuffle.Routes{Pieces: true, Rough: rough}), level, "-g")
		output := runIR(t, clang, text, outside)
		p := load(t, estimated, text)
		ran, traced := len(checkRun(t, p, output)), 0
		for _, s := range p.Sites {
			if s.Basis == "flow" {
				traced++
			}
		}
		// Otherwise the run would only test the types.
		if ran != shuffle.Sites*programs || !rough && 10*traced < 9*len(p.Sites) {
			t.Errorf("%s: %d sites ran, and flow resolves %d of %d", setting, ran, traced, len(p.Sites))
		}
		checkRun(t, load(t, front.Options{Layout: cfg.Estimate, NoFlow: true}, text), output)
		checkRun(t, load(t, front.Options{Layout: cfg.Estimate, NoTypes: true}, text), output)
	}
}

func TestVirtualCallsAgainstRuns(t *testing.T) {
	for setting, shapes := range map[string]int{
		"clang++-14 -O2 -g": 3, "clang++-19 -O0 -g": 3, "clang++-22 -O2": 3, "clang++-19 -O1 -fno-rtti": 0,
		"clang++-19 -O1 -flto -fwhole-program-vtables -fvisibility=hidden": 3,
	} {
		args := strings.Fields(setting)
		text := emit(t, args[0], "", append(args[1:], "testdata/virtual.cpp")...)
		built := text
		if strings.Contains(setting, "-flto") { // only the linker can lower llvm.type.test
			built = emit(t, args[0], "", "testdata/virtual.cpp")
		}
		output := runIR(t, args[0], built)
		// The shapes have escaped, so only types can tell them from the tools.
		if counts := checkRun(t, load(t, estimated, text), output); len(counts) != 7 || counts["siteEscaped"] != shapes {
			t.Errorf("%s: the sites have %v targets, want %d at siteEscaped", setting, counts, shapes)
		}
		checkRun(t, load(t, front.Options{Layout: cfg.Estimate, NoFlow: true}, text), output)
		checkRun(t, load(t, front.Options{Layout: cfg.Estimate, NoTypes: true}, text), output)
	}
}

func TestTraitObjectsAgainstRuns(t *testing.T) {
	for _, level := range []string{"0", "2"} {
		dir := t.TempDir()
		command(t, "", "rustc", "-Copt-level="+level, "--edition=2021", "-Ccodegen-units=1", "--emit=llvm-ir,link", "--out-dir", dir, "testdata/traits.rs")
		p := load(t, estimated, readFile(t, filepath.Join(dir, "traits.ll")))
		counts := checkRun(t, p, command(t, "", filepath.Join(dir, "traits")))
		if len(counts) != 4 || counts["site_local"] != 2 {
			t.Errorf("level %s: the sites have %v targets, want 2 at site_local", level, counts)
		}
	}
}
