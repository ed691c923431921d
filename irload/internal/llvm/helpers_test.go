package llvm

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
)

// files names texts a.ll, b.ll and so on.
func files(texts ...string) []front.File {
	var all []front.File
	for i, text := range texts {
		all = append(all, front.File{Name: fmt.Sprintf("%c.ll", 'a'+i), Data: []byte(text)})
	}
	return all
}

func load(t testing.TB, opt front.Options, texts ...string) *cfg.Program {
	t.Helper()
	p, err := Load(t.Context(), files(texts...), opt)
	if err == nil {
		err = p.Validate()
	}
	if err != nil {
		t.Fatal(err)
	}
	return p
}

var estimated = front.Options{Layout: cfg.Estimate}

func wantError(t *testing.T, opt front.Options, want string, texts ...string) {
	t.Helper()
	if _, err := Load(t.Context(), files(texts...), opt); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v\nwant one with %q", err, want)
	}
}

func funcNamed(t *testing.T, p *cfg.Program, name string) *cfg.Func {
	t.Helper()
	i := slices.IndexFunc(p.Funcs, func(f *cfg.Func) bool { return f.Name == name })
	if i < 0 {
		t.Fatalf("there is no function %s", name)
	}
	return p.Funcs[i]
}

// callees lists what f calls, through any Synthetic function, sorted. Unknown
// code is "?" and its name; what it calls back is left out.
func callees(p *cfg.Program, f *cfg.Func) []string {
	var names []string
	for _, e := range f.Edges {
		switch {
		case e.Kind == cfg.Unknown:
			names = append(names, "?"+e.Name)
		case e.Kind == cfg.Call && p.Funcs[e.Callee].Name == "<callbacks>":
		case e.Kind == cfg.Call && p.Funcs[e.Callee].Synthetic:
			names = append(names, callees(p, p.Funcs[e.Callee])...)
		case e.Kind == cfg.Call:
			names = append(names, p.Funcs[e.Callee].Name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// calledBack lists the functions that unknown code calls.
func calledBack(p *cfg.Program) []string {
	for _, f := range p.Funcs {
		if f.Name == "<callbacks>" {
			return callees(p, f)[1:]
		}
	}
	return nil
}

var defaultCache = cachemodel.Config{Policy: cachemodel.LRU, Ways: 8, Sets: 64, Line: 64}

func classify(t *testing.T, p *cfg.Program, c cachemodel.Config, opt exact.Options) *exact.Result {
	t.Helper()
	r, err := exact.Classify(t.Context(), p, c, opt)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// command runs a tool on input, and returns its output.
func command(t testing.TB, input, tool string, args ...string) string {
	t.Helper()
	cmd := exec.Command(testenv.Tool(t, tool), args...)
	var stderr strings.Builder
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, &stderr)
	}
	return string(out)
}

// emit has clang compile the source that args name, or else C from input.
func emit(t testing.TB, clang, input string, args ...string) string {
	t.Helper()
	if input != "" {
		args = append([]string{"-xc"}, append(args, "-")...)
	}
	return command(t, input, clang, append([]string{"-w", "-S", "-emit-llvm", "-o", "-"}, args...)...)
}

// stb compiles one of the stb libraries, such as "image".
func stb(t testing.TB, clang, library string, args ...string) string {
	t.Helper()
	header := testenv.File(t, "/usr/include/stb/stb_"+library+".h")
	return emit(t, clang, "", append(args, "-DSTB_"+strings.ToUpper(library)+"_IMPLEMENTATION", "-xc", header)...)
}

func nlohmann(t testing.TB, clang string, args ...string) string {
	t.Helper()
	testenv.File(t, "/usr/include/nlohmann/json.hpp")
	return emit(t, clang, "", append(args, "testdata/json.cpp")...)
}

func rust(t testing.TB, args ...string) string {
	t.Helper()
	out := filepath.Join(t.TempDir(), "words.ll")
	command(t, "", "rustc", append(args, "--edition=2021", "-Ccodegen-units=1", "--emit=llvm-ir", "-o", out, "testdata/words.rs")...)
	return readFile(t, out)
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
