package machine

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
)

// buildIn copies testdata/debug to a new directory and runs a script there. Its
// commands are separated by ";", and have no quoting.
func buildIn(t testing.TB, script string) (dir string) {
	t.Helper()
	dir = t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/debug")); err != nil {
		t.Fatal(err)
	}
	for command := range strings.SplitSeq(script, ";") {
		words := strings.Fields(command)
		cmd := exec.CommandContext(t.Context(), testenv.Tool(t, words[0]), words[1:]...)
		cmd.Dir = dir
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", command, err, output)
		}
	}
	return dir
}

// loadApp loads the file "app" that a script builds, with all its functions.
func loadApp(t *testing.T, script string) loaded {
	t.Helper()
	dir := buildIn(t, script)
	opt := front.Options{Dir: dir, DebugDirs: []string{"debug"}, Entry: regexp.MustCompile(".")}
	return mustLoad(t, opt, readFile(t, filepath.Join(dir, "app")))
}

// frames describes a position with its inlined frames.
func frames(pos *cfg.Pos) string {
	var text string
	for ; pos != nil; pos = pos.Caller {
		text += fmt.Sprintf(" %s@%s:%d", pos.Func, filepath.Base(pos.File), pos.Line)
	}
	return text
}

// allFrames describes the positions of all the instructions of first and second.
func allFrames(p loaded) []string {
	var all []string
	for _, name := range []string{"first", "second"} {
		all = append(all, name+frames(p.fn(name).Pos))
		for _, in := range p.fn(name).Listing() {
			all = append(all, frames(in.Pos))
		}
	}
	return all
}

// The form of the debug information changes no instruction, so each form must
// give the positions that plain DWARF 4 does.
func TestDebugForms(t *testing.T) {
	const (
		separate = ";objcopy --only-keep-debug app app.debug;objcopy --add-gnu-debuglink=app.debug"
		withID   = "-g -Wl,--build-id=0x12345678;mkdir -p debug/.build-id/12"
		packed   = " -o app.dwp first.dwo second.dwo;rm first.dwo second.dwo"
	)
	for _, group := range []struct {
		cc, link string
		long     bool
		forms    []string // options, then maybe more commands
	}{
		{"gcc", "", false, []string{
			"-gdwarf-2", "-gdwarf-5 -gdwarf64", "-g -gz=zlib-gnu",
			"-gdwarf-4 -gsplit-dwarf", "-gdwarf-5 -gsplit-dwarf -ffunction-sections",
			"-gdwarf-4 -gsplit-dwarf -fdebug-types-section;dwp" + packed,
			"-g;objcopy --compress-debug-sections=zstd app",
			"-g" + separate + " --strip-all app",
			"-g -gsplit-dwarf" + separate + " --strip-debug app;mkdir debug;mv app.debug first.dwo debug",
			withID + ";objcopy --only-keep-debug app debug/.build-id/12/345678.debug;objcopy --strip-all app",
			"-gdwarf-4;cp app other;dwz -m shared app other",
			"-gdwarf-5;cp app other;dwz -5 -m shared app other",
		}},
		{"gcc", "-r", false, []string{"-g -gsplit-dwarf", "-g -fdebug-types-section", "-g" + separate + " --strip-debug app"}},
		{"clang-19 --target=powerpc-linux-gnu", "-fuse-ld=lld", false, []string{
			"-gdwarf-5", "-gdwarf-5 -gsplit-dwarf", "-gdwarf-4 -gsplit-dwarf=single",
		}},
		{"clang-19", "-fuse-ld=lld", false, []string{
			"-gdwarf-5 -gdwarf64", "-gdwarf-5 -gdwarf64 -gsplit-dwarf", "-gdwarf-4 -gsplit-dwarf;llvm-dwp-19" + packed,
			"-gdwarf-5 -gsplit-dwarf -fdebug-types-section;llvm-dwp-19" + packed,
		}},
		{"clang-19 --target=armebv7r-none-eabi", "-r", true, []string{"-gdwarf-3", "-gdwarf-5", "-g -gsplit-dwarf"}},
		{"clang-19 --target=riscv64-linux-gnu", "-fuse-ld=lld", true, []string{"-gdwarf-3", "-gdwarf-5"}},
		{"clang-14 --target=aarch64-linux-gnu", "", true, []string{"-g -gsplit-dwarf", "-g -gsplit-dwarf=single"}},
		{"arm-linux-gnueabihf-gcc", "", true, []string{"-gdwarf-4 -gsplit-dwarf", "-g -gsplit-dwarf", "-g -gz"}},
		{"powerpc-linux-gnu-gcc", "", true, []string{"-gdwarf-4 -gsplit-dwarf", "-g -gsplit-dwarf", "-g -gz"}},
		{"riscv64-linux-gnu-gcc", "", true, []string{"-gdwarf-3", "-gdwarf-5", "-g -gz"}},
	} {
		load := func(t *testing.T, form string) loaded {
			options, rest, _ := strings.Cut(form, ";")
			script := fmt.Sprintf("%[1]s -O2 %[2]s -c first.c second.c;%[1]s %[2]s %[3]s -nostdlib -e main first.o second.o -o app",
				group.cc, options, group.link)
			return loadApp(t, strings.TrimSuffix(script+";"+rest, ";"))
		}
		t.Run(group.cc+group.link, func(t *testing.T) {
			if group.long {
				testenv.Long(t)
			}
			want := allFrames(load(t, "-gdwarf-4"))
			if !slices.Contains(want, " scramble@step.h:10 step@step.h:18 @second.c:7") {
				t.Fatalf("plain DWARF 4 lacks an inlined call: %q", want)
			}
			for _, form := range group.forms {
				p := load(t, form)
				if got := allFrames(p); !slices.Equal(got, want) || p.Gaps != nil {
					t.Errorf("%s: gaps %v, and positions\n%q, want\n%q", form, p.Gaps, got, want)
				}
			}
		})
	}
}

func TestLineTablesOnly(t *testing.T) {
	for _, cc := range []string{"gcc -g1", "clang-19 -gline-tables-only"} {
		p := loadApp(t, cc+" -O2 -nostdlib -e main first.c second.c -o app")
		if got := allFrames(p); !slices.Contains(got, " scramble@step.h:10 step@step.h:18 @second.c:7") || p.Gaps != nil {
			t.Errorf("%s: gaps %v, and positions %q", cc, p.Gaps, got)
		}
	}
}

func TestDebugGaps(t *testing.T) {
	const (
		plain    = "gcc -O2 -g -nostdlib -e main first.c second.c -o app"
		split    = "gcc -O2 -g -gsplit-dwarf -c first.c second.c;gcc -nostdlib -e main first.o second.o -o app"
		separate = plain + ";objcopy --only-keep-debug app app.debug;objcopy -g --add-gnu-debuglink=app.debug app"
	)
	for _, test := range []struct{ script, why, file string }{
		{split + ";rm second.dwo", "the split debug file second.dwo was not found", "second.c"},
		{split + ";gcc -O1 -g -gsplit-dwarf -c first.c", "first.dwo cannot be used: it is from another build", "first.c"},
		{split + ";truncate -s 300 first.dwo", "first.dwo cannot be used: damaged ELF file", "first.c"},
		{separate + ";rm app.debug", "the debug file app.debug was not found", ""},
		{separate + ";gcc -g first.c second.c -o app.debug", "app.debug cannot be used: it is from another build", ""},
		{plain + ";cp app other;dwz -m shared app other;rm shared", "debug file shared was not found", "first.c"},
		{plain + " -gdwarf-2 -gstrict-dwarf", "does not say where inlined code was called", "first.c"},
		{plain + ";objcopy -R .debug_abbrev app", "the debug information in app cannot be read", ""},
		{plain + ";objcopy -R .debug_line app", "the section .debug_line is missing", ""},
	} {
		gaps := loadApp(t, test.script).Gaps
		if len(gaps) == 0 || !strings.Contains(gaps[0].Why, test.why) {
			t.Errorf("%s: got the gaps %v, want %q", test.script, gaps, test.why)
			continue
		}
		named := slices.ContainsFunc(gaps[0].Files, func(path string) bool { return filepath.Base(path) == test.file })
		if named != (test.file != "") {
			t.Errorf("%s: the gap is in %q, want %q", test.script, gaps[0].Files, test.file)
		}
	}
}

// Dropped functions leave rows at or near 0, where this program has code. One of
// them has the very size of the function that is there.
func TestDroppedFunctions(t *testing.T) {
	const tombstone = "clang-19 -g -fuse-ld=lld -Wl,-z,dead-reloc-in-nonalloc=.debug_*="
	for _, cc := range []string{
		"gcc -g", "gcc -gdwarf-4 -fuse-ld=gold", "gcc -g -gsplit-dwarf", "arm-linux-gnueabihf-gcc -g",
		"riscv64-linux-gnu-gcc -g", "clang-19 -gdwarf-4 -fuse-ld=lld", "clang-19 -g -fuse-ld=lld",
		tombstone + "0xffffffffffffffff", tombstone + "0xfffffffffffffffe", tombstone + "1",
	} {
		p := loadApp(t, cc+" -O1 -fno-pic -static -ffunction-sections -nostdlib -Wl,--gc-sections,--build-id=none"+
			" -T zero.ld dropped.c -o app")
		for name, first := range map[string]int{"start": 14, "later": 27} {
			f, placed := p.fn(name), 0
			for _, in := range f.Listing() {
				if in.Pos == nil {
					continue
				}
				placed++
				if in.Pos.Caller != nil || in.Pos.Line < first || in.Pos.Line > first+4 {
					t.Errorf("%s: %s has code at%s", cc, name, frames(in.Pos))
				}
			}
			if f.Pos == nil || f.Pos.Line != first || placed < 2 {
				t.Errorf("%s: %s is declared at %v, and %d instructions have a place", cc, name, f.Pos, placed)
			}
		}
	}
}

// FuzzDebugFiles damages the files beside a sound executable. That may cost
// positions, but never the analysis.
func FuzzDebugFiles(f *testing.F) {
	const link = "gcc -nostdlib -e main first.o second.o -o app"
	names := []string{"first.dwo", "app.dwp", "app.debug"}
	dirs := []string{
		buildIn(f, "gcc -O2 -g -gsplit-dwarf -c first.c second.c;"+link),
		buildIn(f, "gcc -O2 -gdwarf-4 -gsplit-dwarf -c first.c second.c;"+link+";dwp -e app;rm first.dwo second.dwo"),
		buildIn(f, "gcc -O2 -g -c first.c second.c;"+link+
			";objcopy --only-keep-debug app app.debug;objcopy -g --add-gnu-debuglink=app.debug app"),
	}
	for i, dir := range dirs {
		f.Add(uint8(i), readFile(f, filepath.Join(dir, names[i])).Data)
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		i := int(which) % len(dirs)
		if err := os.WriteFile(filepath.Join(dirs[i], names[i]), data, 0o666); err != nil {
			t.Fatal(err)
		}
		opt := front.Options{Dir: dirs[i], Entry: regexp.MustCompile(".")}
		allFrames(mustLoad(t, opt, readFile(t, filepath.Join(dirs[i], "app"))))
	})
}
