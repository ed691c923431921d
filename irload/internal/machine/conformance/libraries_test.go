package conformance

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload"
)

// withLibrary builds one of the programs in testdata/libraries, and its own library beside it.
func (b build) withLibrary(t *testing.T) string {
	t.Helper()
	dir, sources := t.TempDir(), filepath.Join("testdata", "libraries")
	compiler := testenv.Tool(t, b.triple+"-"+b.compiler)
	library := []string{filepath.Join(sources, "shapes.cc")}
	if b.compiler == "gcc" {
		library = []string{filepath.Join(sources, "shared.c"), "-Wl,--version-script=" + filepath.Join(sources, "shared.map")}
	}
	run(t, compiler, append(library, "-O2", "-g", "-fPIC", "-shared", "-o", filepath.Join(dir, "libown.so"))...)
	program := filepath.Join(dir, "main")
	run(t, compiler, append(strings.Fields(b.flags), "-g", filepath.Join(sources, b.source), "-L", dir, "-lown",
		"-Wl,-rpath,$ORIGIN", "-o", program)...)
	return program
}

func (p platform) sysroot(t *testing.T) string {
	dir := filepath.Dir(p.library(t, "libc.so.6"))
	if filepath.Base(dir) != "lib" { // it is this machine's own
		return "/"
	}
	return filepath.Dir(dir)
}

func named(p *cfg.Program, name string) *cfg.Func {
	if i := slices.IndexFunc(p.Funcs, func(f *cfg.Func) bool { return f.Name == name }); i >= 0 {
		return p.Funcs[i]
	}
	return nil
}

// TestLibraryRuns replays runs through a program's libraries, at the addresses that qemu logs.
// An import that is bound to the wrong function shows as a missing edge.
func TestLibraryRuns(t *testing.T) {
	mustRun := map[string][]string{
		"gcc": {"apply", "kept", "scale", "twice", "halve", "leave", "compare", "qsort", "printf"},
		"g++": {"_Z8describeRK5Shape", "_ZNK6Square5sidesEv", "__cxa_throw", "_Unwind_RaiseException", "puts"},
	}
	var all []build
	for _, p := range platforms {
		for _, flags := range []string{"-O2", "-O2 -fno-pie -no-pie -Wl,-z,now"} {
			all = append(all, build{p, "main.c", "gcc", flags}, build{p, "main.cc", "g++", flags})
		}
	}
	for i, b := range all {
		t.Run(b.String(), func(t *testing.T) {
			sampled(t, b.name == onX86.name && (i == 0 || i == 3) || b.name == onARM64.name && i%4 == 2)
			t.Parallel()
			program := b.withLibrary(t)
			log := b.record(t, "exec,page,strace", nil, program)
			opt := irload.Options{Sysroot: b.sysroot(t), LoadMap: log}
			if testenv.IsLong() && b.flags == "-O2" {
				opt.Entry = regexp.MustCompile("^_start$")
			}
			p := load(t, program, opt)
			res, err := exact.Classify(t.Context(), p, small(cachemodel.LRU, cachemodel.Any), exact.Options{Budget: 20_000})
			if err != nil {
				t.Fatal(err)
			}
			r := replay(t, withoutStartUp(t, log, p.Funcs[p.Entries[0]].Name), res)
			if r.Failed() || r.Ambiguous > 0 {
				var text strings.Builder
				r.WriteText(&text)
				t.Fatal(&text)
			}
			ran := map[string]bool{}
			for i, count := range r.Counts {
				if count.Hits+count.Misses > 0 {
					ran[p.Funcs[res.Accesses[i].Func].Name] = true
				}
			}
			for _, name := range mustRun[b.compiler] {
				if !ran[name] {
					t.Errorf("the run was not followed into %s", name)
				}
			}
			if f := named(p, mustRun[b.compiler][0]); f == nil || f.Pos == nil || !strings.Contains(f.Pos.File, "libraries/sha") {
				t.Error("the library's function has no source position")
			}
			if named(p, "never_imported") != nil {
				t.Error("a function that nothing imports was decoded")
			}
		})
	}
}
