package machine

import (
	"bytes"
	"debug/elf"
	"fmt"
	"maps"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
)

// compilers lists commands that compile and link for the host's C library or
// for a cross one.
var compilers = []string{
	"x86_64-linux-gnu-gcc", "clang-19 --target=x86_64-linux-gnu",
	"aarch64-linux-gnu-gcc", "clang-19 --target=aarch64-linux-gnu",
}

func TestShapes(t *testing.T) {
	for _, cc := range compilers {
		for _, flags := range []string{"-O0", "-O2", "-O2 -fno-pic -no-pie", "-O2 -fPIC -shared", "-O2 -c -ffunction-sections -gdwarf-4", "-O0 -c -fPIC -gz"} {
			t.Run(cc+" "+flags, func(t *testing.T) {
				file := build(t, cc+" -g "+flags+" testdata/flow.c -o OUT")
				p := mustLoad(t, front.Options{}, file)
				p.wantCalls("main", true, "cases unchecked threaded compare hooked ?qsort ?abort ?longjmp ?unwinding !uncalled !main")
				p.wantCalls("calls_hook", false, "hooked !uncalled")
				for _, name := range []string{"cases", "unchecked", "threaded"} {
					if strings.Contains(p.assumption("through a pointer")+p.assumption("computed address"), " in "+name) {
						t.Errorf("a jump in %s is not resolved", name)
					}
					wantEveryLine(t, p.fn(name))
				}
				if p.fn("leaves").Exits != nil {
					t.Error("leaves returns")
				}
				if strings.Contains(p.assumption("could not be proved"), " in cases") {
					t.Error("the table of cases is not proved")
				}
				blind := mustLoad(t, noEvidence, file)
				blind.wantCalls("calls_hook", false, "hooked ? !uncalled")
				blind.wantAssumption("Unresolved indirect calls", "in calls_hook")
				wantFrames(t, p.fn("inlines"), "testdata/flow.c", "inner", "inner's line", "outer", "outer's line", "", "the line of inlines")
			})
		}
	}
}

// wantEveryLine checks that paths through f reach each line of it that updates sink.
func wantEveryLine(t *testing.T, f *cfg.Func) {
	t.Helper()
	reached := map[int]bool{}
	for _, in := range f.Listing() {
		if in.Pos != nil && fetches(f, in.Addr) {
			reached[in.Pos.Line] = true
		}
	}
	lines := strings.Split(string(readFile(t, "testdata/flow.c").Data), "\n")
	for n := f.Pos.Line; lines[n-1] != "}"; n++ {
		if regexp.MustCompile(`sink \S+=`).MatchString(lines[n-1]) && !reached[n] {
			t.Errorf("%s does not reach line %d: %s", f.Name, n, lines[n-1])
		}
	}
}

func TestExceptions(t *testing.T) {
	for _, cc := range compilers {
		for _, flags := range []string{"-O0 -lstdc++", "-O2 -lstdc++", "-O2 -c"} {
			t.Run(cc+" "+flags, func(t *testing.T) {
				p := mustLoad(t, front.Options{}, build(t, cc+" testdata/throw.cc "+flags+" -o OUT"))
				p.wantCalls("main", false, "guarded ?unwinding handler")
				p.wantCalls("guarded", true, "thrower ?unwinding cleanup")
				if p.fn("thrower").Exits != nil {
					t.Error("thrower returns")
				}
			})
		}
	}
}

// liveBytes returns the addresses that paths from the entries fetch.
func liveBytes(p loaded) map[uint64]bool {
	all := map[uint64]bool{}
	names := p.callees(p.Funcs[p.Entries[0]].Name, true)
	for i, f := range p.Funcs {
		for _, e := range live(f) {
			for n := uint64(0); n < uint64(e.Size) && (names[f.Name] || p.Entries[0] == cfg.FuncID(i)); n++ {
				all[e.Addr+n] = true
			}
		}
	}
	return all
}

func TestStripped(t *testing.T) {
	for _, command := range []string{
		"x86_64-linux-gnu-gcc -O2 testdata/flow.c", "x86_64-linux-gnu-gcc -O2 testdata/throw.cc -lstdc++",
		"x86_64-linux-gnu-gcc -O2 -fno-asynchronous-unwind-tables -fno-pic -no-pie testdata/flow.c",
		"aarch64-linux-gnu-gcc -O2 testdata/flow.c",
	} {
		t.Run(command, func(t *testing.T) {
			want := liveBytes(mustLoad(t, front.Options{}, build(t, command+" -o OUT")))
			stripped := build(t, command+" -s -o OUT")
			headless := front.File{Name: "headless", Data: slices.Clone(stripped.Data)}
			clear(headless.Data[0x28:0x30])
			clear(headless.Data[0x3c:0x40])
			for _, file := range []front.File{stripped, headless} {
				var warning string
				p := mustLoad(t, front.Options{Warn: func(s string) { warning += s }}, file)
				p.wantAssumption("The file is stripped")
				if !strings.Contains(warning, "is stripped") {
					t.Errorf("%s: warning %q", file.Name, warning)
				}
				got := liveBytes(p)
				for _, addr := range slices.Sorted(maps.Keys(want)) {
					if !got[addr] {
						t.Fatalf("%s: no path fetches %#x", file.Name, addr)
					}
				}
			}
		})
	}
}

// TestStrippedARMLibrary guards against taking literal pools for code, whose calls
// would start ever more functions.
func TestStrippedARMLibrary(t *testing.T) {
	file := readFile(t, testenv.File(t, "/usr/arm-linux-gnueabihf/lib/libc.so.6"))
	fetched := 0
	for _, f := range mustLoad(t, front.Options{}, file).Funcs {
		for _, e := range f.Edges {
			fetched += int(e.Size)
		}
	}
	if fetched < len(file.Data)/2 || fetched > 2*len(file.Data) {
		t.Errorf("the graph fetches %d bytes of a file of %d", fetched, len(file.Data))
	}
}

func TestStaticChoosers(t *testing.T) {
	p := mustLoad(t, front.Options{}, build(t, "x86_64-linux-gnu-gcc -O2 -static testdata/flow.c -o OUT"))
	p.wantCalls("main", true, "compare hooked __strlen_avx2 __strlen_evex __strlen_sse2 !uncalled")
	if a := p.assumption("cannot be decoded"); a != "" {
		t.Error(a)
	}
}

func TestRetpoline(t *testing.T) {
	p := mustLoad(t, front.Options{}, build(t, "x86_64-linux-gnu-gcc -g -O2 -mindirect-branch=thunk -fcf-protection=none testdata/flow.c -o OUT"))
	p.wantCalls("calls_hook", true, "hooked")
	if p.fn("calls_hook").Exits == nil {
		t.Error("calls_hook does not return")
	}
	wantEveryLine(t, p.fn("threaded"))
}

func TestObjects(t *testing.T) {
	const cc = "x86_64-linux-gnu-gcc -O1 -fno-pic -c "
	flow := build(t, cc+"testdata/flow.c -o OUT")
	other := build(t, cc+"-Dmain=unused -Dsink=sink2 -Dhandler=qsort testdata/throw.cc -o OUT")
	for _, base := range []uint64{0, 0x1234, 0xffff_8000_0000_0000} {
		p := mustLoad(t, front.Options{Base: &base}, flow, other)
		p.wantCalls("main", false, "qsort !?qsort")
		p.wantAssumption("up to the linker", fmt.Sprintf("%#x", base))
		f, _ := elf.NewFile(bytes.NewReader(flow.Data))
		symbols, _ := f.Symbols()
		for _, s := range symbols {
			if elf.ST_TYPE(s.Info) == elf.STT_FUNC && p.fn(s.Name).Listing()[0].Addr != base+s.Value {
				t.Errorf("%s is at %#x, not %#x+%#x", s.Name, p.fn(s.Name).Listing()[0].Addr, base, s.Value)
			}
		}
	}
	wantError(t, front.Options{}, ", and so does out", flow, build(t, cc+"-Dcompare=c -Dsink=s -Dhook=h testdata/flow.c -o OUT"))
	wantError(t, front.Options{}, "EM_AARCH64", flow, build(t, "aarch64-linux-gnu-gcc -c testdata/throw.cc -o OUT"))
	wantError(t, front.Options{Base: new(^uint64(15))}, "past the last address", flow)
}

func TestPIEBase(t *testing.T) {
	file := build(t, "x86_64-linux-gnu-gcc -O2 -fPIE -pie testdata/flow.c -o OUT")
	const base = 0x5555_5555_4000
	at0, moved := mustLoad(t, front.Options{}, file), mustLoad(t, front.Options{Base: new(uint64(base))}, file)
	for i, f := range at0.Funcs {
		want := slices.Clone(f.Edges)
		for j := range want {
			if want[j].Kind == cfg.Fetch {
				want[j].Addr += base
			}
		}
		if !reflect.DeepEqual(moved.Funcs[i].Edges, want) {
			t.Errorf("%s differs by more than its addresses", f.Name)
		}
	}
	wantError(t, front.Options{Base: new(uint64(0x10))}, "whole pages", file)
}

func TestNamedTargets(t *testing.T) {
	file := build(t, "x86_64-linux-gnu-gcc -g -O2 testdata/flow.c -o OUT")
	listing := mustLoad(t, front.Options{}, file).fn("calls_hook").Listing()
	call := listing[slices.IndexFunc(listing, func(in cfg.Instr) bool { return strings.HasPrefix(in.Text, "call") })]
	for _, key := range []string{"calls_hook", fmt.Sprintf("%#x", call.Addr), fmt.Sprint("flow.c:", lineOf(t, "testdata/flow.c", "the indirect call"))} {
		p := mustLoad(t, front.Options{Targets: map[string][]string{key: {"uncalled", "cases"}}}, file)
		p.wantCalls("calls_hook", false, "uncalled cases !hooked !?")
		p.wantAssumption("as -targets says", key, "uncalled, cases")
	}
	wantError(t, front.Options{Targets: map[string][]string{"calls_hook": {"hookd"}}}, `no function "hookd"`, file)
	wantError(t, front.Options{Targets: map[string][]string{"hooked": {"cases"}}}, "no indirect call", file)
}

// TestAbsoluteSourcePath compiles a file from another directory, as CMake does.
func TestAbsoluteSourcePath(t *testing.T) {
	source, err := filepath.Abs("testdata/flow.c")
	if err != nil || strings.Contains(source, " ") {
		t.Skip("the checkout's path will not do for a command")
	}
	for _, cc := range compilers {
		for _, version := range []string{"4", "5"} {
			t.Run(cc+" DWARF "+version, func(t *testing.T) {
				t.Chdir(t.TempDir())
				p := mustLoad(t, front.Options{}, build(t, cc+" -O1 -c -gdwarf-"+version+" "+source+" -o OUT"))
				if got := p.fn("main").Pos.File; got != source {
					t.Errorf("main is in %s, want %s", got, source)
				}
			})
		}
	}
}
