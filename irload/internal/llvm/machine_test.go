package llvm

import (
	"bytes"
	"debug/elf"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

func textSection(t *testing.T, object string) []byte {
	file, err := elf.NewFile(strings.NewReader(object))
	if err != nil {
		t.Fatal(err)
	}
	code, err := file.Section(".text").Data()
	if err != nil || len(code) == 0 {
		t.Fatalf("no code: %v", err)
	}
	return code
}

// With our options, and with positions added, llc makes the very code that
// clang does.
func TestLLCMakesClangsCode(t *testing.T) {
	for _, version := range []string{"14", "19", "22"} {
		for _, level := range []string{"-O0", "-O2"} {
			text := stb(t, "clang-"+version, "rect_pack", level)
			m, err := ir.Parse("a.ll", text)
			if err != nil {
				t.Fatal(err)
			}
			ours := command(t, m.Annotated(), "llc-"+version, append(llcOptions(m, nil), "-filetype=obj", "-o", "-")...)
			theirs := command(t, text, "clang-"+version, level, "-Xclang", "-disable-llvm-passes", "-xir", "-c", "-o", "-", "-")
			if a, b := textSection(t, ours), textSection(t, theirs); !bytes.Equal(a, b) {
				t.Errorf("LLVM %s at %s: the code differs, with %d bytes from llc and %d from clang", version, level, len(a), len(b))
			}
		}
	}
}

func TestMachineLayout(t *testing.T) {
	testenv.Tool(t, "llc-19")
	for _, target := range []string{"x86_64-linux-gnu", "aarch64-linux-gnu", "armv7a-linux-gnueabihf", "powerpc-linux-gnu", "riscv64-linux-gnu"} {
		texts := []string{
			emit(t, "clang-19", "int lib(int); static int own(int x) { return x + 1; } int main(int n) { return lib(own(n)); }", "--target="+target),
			emit(t, "clang-19", "static int own(int x) { return x * x; } int lib(int n) { return own(n); }", "--target="+target),
		}
		p := load(t, front.Options{}, texts...)
		lib := funcNamed(t, p, "lib")
		if got := callees(p, funcNamed(t, p, "main")); p.Layout != cfg.Machine || !slices.Equal(got, []string{"lib", "own"}) {
			t.Errorf("%s: layout %q, and main calls %q", target, p.Layout, got)
		}
		// Without debug information, code points to the IR that it came from.
		call := lib.Edges[slices.IndexFunc(lib.Edges, func(e cfg.Edge) bool { return e.Kind == cfg.Call })]
		if line := strings.Split(texts[1], "\n")[call.Pos.Line-1]; call.Pos.File != "b.ll" || !strings.Contains(line, "call ") {
			t.Errorf("%s: lib's call is at %s: %s", target, call.Pos, line)
		}
		if at := p.Funcs[call.Callee].Pos; at.File != "b.ll" {
			t.Errorf("%s: lib calls the function at %s", target, at)
		}
	}
}

func TestLLCOptionsPassThrough(t *testing.T) {
	llc := testenv.Tool(t, "llc-19")
	base := uint64(0x40000)
	p := load(t, front.Options{LLC: llc, LLCArgs: []string{"-O1", "-mtriple=x86_64-linux", "--align-all-functions=10"}, Base: &base},
		trivial+"define void @g() { ret void }")
	if addr := funcNamed(t, p, "g").Listing()[0].Addr; addr != base+1024 {
		t.Errorf("@g is at %#x, want %#x", addr, base+1024)
	}
	wantError(t, front.Options{LLC: llc, LLCArgs: []string{"-no-such-option"}}, "-no-such-option", trivial)
}

func TestBinary(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it links for Linux")
	}
	const source = `int puts(const char *);
int unused(int x) { return x; }
static int work(int x) { return x * 3; }
int main(int n) { puts("started"); return work(n); }
`
	dir := t.TempDir()
	file, binary := filepath.Join(dir, "a.c"), filepath.Join(dir, "a.out")
	write := func(text string) {
		if err := os.WriteFile(file, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	opt := front.Options{Binary: "a.out", Dir: dir}
	for _, c := range []struct{ compiler, debug, old, new, want string }{
		{"clang-19", "-g", "", "", "checksums"},
		{"gcc", "-g", "", "", "lines of their functions"},
		{"clang-19", "-g0", "", "", "for want of debug information"},
		{"clang-19", "-g", "x * 3", "x * 5", "different versions of " + file},
		{"gcc", "-g", "static", "\nstatic", "a.c:5 in the binary"},
		{"clang-19", "-g0", "started", "begun", `main uses the string "started", which the binary lacks`},
		{"clang-19", "-g0", "work", "labour", "main calls work, which the binary lacks"},
		{"clang-19", "-s", "", "", "is it stripped?"},
	} {
		write(source)
		text := emit(t, "clang-19", "", "-g", file)
		write(strings.ReplaceAll(source, c.old, c.new))
		command(t, "", c.compiler, "-w", c.debug, "-o", binary, file)
		if c.old != "" || c.debug == "-s" {
			wantError(t, opt, "a.out does not match a.ll: ", text)
			wantError(t, opt, c.want, text)
			continue
		}
		p := load(t, opt, text)
		funcNamed(t, p, "unused")
		if p.Layout != cfg.Machine || p.Funcs[p.Entries[0]].Name != "main" || !slices.Contains(callees(p, funcNamed(t, p, "main")), "work") ||
			!strings.Contains(strings.Join(p.Assumptions, ""), c.want) {
			t.Errorf("%s %s: layout %q, entries %v, assumptions %q", c.compiler, c.debug, p.Layout, p.Entries, p.Assumptions)
		}
	}
	command(t, "", "clang-19", "-w", "-o", binary, file)
	wantError(t, opt, "the IR is for powerpc", emit(t, "clang-19", source, "--target=powerpc-linux-gnu"))
	wantError(t, front.Options{Binary: "gone", Dir: dir}, "gone: ", trivial)
}
