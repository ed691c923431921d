package check_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload"
)

// placed loads a graph, and gives its lines the positions in a.c that their
// comments hold: "#3" is line 3, "#3:7" has a column, and "#3<9" is line 3
// inlined at line 9.
func placed(t *testing.T, text string) *cfg.Program {
	p, lines := graph(t, text), strings.Split(text, ";")
	position := func(old *cfg.Pos) (pos *cfg.Pos) {
		_, chain, _ := strings.Cut(lines[old.Line-1], "#")
		for _, frame := range slices.Backward(strings.FieldsFunc(chain, func(r rune) bool { return r == '<' })) {
			pos = &cfg.Pos{File: "a.c", Caller: pos}
			fmt.Sscanf(frame, "%d:%d", &pos.Line, &pos.Col)
		}
		return pos
	}
	p.Layout = cfg.Machine
	for _, f := range p.Funcs {
		f.Pos = position(f.Pos)
		for i := range f.Edges {
			f.Edges[i].Pos = position(f.Edges[i].Pos)
		}
	}
	return p
}

func rules(r *finding.Report) string {
	var all []string
	for _, f := range r.Findings {
		all = append(all, fmt.Sprint(f.Rule, ":", f.Line))
	}
	return strings.Join(all, " ")
}

func TestDirectives(t *testing.T) {
	const (
		nest = "void f() {\nfor (;a;) { %s\nbig();\nfor (;b;) { %s\nx++;\n}}}"
		// The outer loop overfills set 0, and the inner one straddles two lines.
		nestGraph = "func f s e #1;s o 0x0+4 #2;o e;o p 0x80+4 #3;p i 0x100+4 #4;i j 0x13c+8 #5;j k 0x144+4 #4;k i;k s"
		iterated  = "func all s e #:synthetic;s e call f;s n call ?;n s call body;func f s e #2;s n a #2;n e call ? #3;func body s e #3;s e b #4"
		twins     = "void f() {\n%s\nwhile (a) g(); while (b) g();\n}"
	)
	for _, test := range []struct{ name, source, graph, want string }{
		{"an inner loop alone", fmt.Sprintf(nest, "", "//cachevet:resident"), nestGraph, "hotspot:2"},
		{"an outer loop", fmt.Sprintf(nest, "//cachevet:resident", ""), nestGraph, "resident:2 hotspot:2"},
		{"lines leaves out the set-up", fmt.Sprintf(nest, "//cachevet:ignore x", "//cachevet:lines 2"), nestGraph, ""},
		{"across a boundary", fmt.Sprintf(nest, "//cachevet:ignore x", "//cachevet:lines 1"), nestGraph, "lines:4"},
		{"an ignore inside the hotspot", fmt.Sprintf(nest, "", "//cachevet:ignore x"), nestGraph, "unused-ignore:4 hotspot:2"},
		{"an ignore excuses no directive", "//cachevet:ignore x\n//cachevet:resident\nvoid f() { for (;;) g(); }",
			"func f s #3;s n a #3;n m b #3;m s c #3", "resident:2"},
		{"code without a position", "void f() {\n//cachevet:resident\nwhile (a) g();\n}",
			"func f s n #1;s n a #3;n m b;m s c", "resident:2 hotspot:3"},
		{"an unrolled loop", "void f() {\n//cachevet:resident\nfor (;a;) g();\n}",
			"func f s e #1;s n call g #3;n m;m e call g #3;func g i o;i n a;n m b;m o c", "resident:2"},
		{"a body that an unknown iterator calls", "void f() {\n//cachevet:resident\nfor (x : it) {\ng();\n}}", iterated, "resident:2"},
		{"a function with such a body", "//cachevet:resident\nvoid f() {\nfor (x : it) {\ng();\n}}", iterated, "resident:1"},
		{"a callback from elsewhere", "//cachevet:resident\nvoid f() { it(); }\nvoid body() {\ng();\n}", strings.Replace(iterated, "? #3", "? #2", 1), ""},
		{"an inlined function in a loop", "//cachevet:resident\nvoid g() { x++; }\nvoid f() {\nwhile (a) g(); //cachevet:ignore x\n}",
			"func f s n #3;s m a #2<4;m o b #2<4;o n c #4;n s", ""},
		{"the second copy", "void g() {\nx++; //cachevet:hit\n}\nvoid f() {\ng();\ng();\n}",
			"func f s e #4;s n a #4;n m a #2<5;m e b #2<6", "hit:2"},
		{"every copy", "void g() {\nx++; //cachevet:hit\n}\nvoid f() {\ng();\ng();\n}",
			"func f s e #4;s n a #4;n m a #2<5;m e a #2<6", ""},
		{"code inlined into a statement", "void g() { x++; }\nvoid f() {\ng(); //cachevet:hit\n}", "func f s e #2;s n a #2;n m a #3;m e b #1<3", "hit:3"},
		{"a second statement misses", "void f() {\nx++; y++; //cachevet:hit\n}", "func f s e #1;s n a #1;n m a #2:1;m e b #2:6", "hit:2"},
		{"only the first is meant", "void f() {\n/*cachevet:hit*/ x++; y++;\n}", "func f s e #1;s n a #1;n m a #2:18;m e b #2:23", ""},
		{"a neighbour's code", "void f() {\n/*cachevet:hit*/ x++; y++;\n}", "func f s e #1;s n a #1;n e a #2:23", "directive:2"},
		{"unreachable", "void f() {}\n//cachevet:resident\nvoid g() {}", "func f s e #1;s e a #1;func g s e #3;s e b #3", "directive:2"},
		{"two loops on a line", fmt.Sprintf(twins, "//cachevet:ignore x"),
			"func f s e #1;s n call g #3:11;n o a #3:8;o s;o t;t m call g #3:26;m e a #3:23;e t;func g i o;i n x;n o y", "hotspot:3"},
		{"two loops on a line without columns", fmt.Sprintf(twins, "//cachevet:ignore x"),
			"func f s e #1;s n call g #3;n o a #3;o s;o t;t m call g #3;m e a #3;e t;func g i o;i n x;n o y", "unused-ignore:2 hotspot:3 hotspot:3"},
		{"two loops of one statement", "void f() {\nwhile (a) g();\n}",
			"func f s e #1;s n call g #2;n o a #2;o s;o t;t m call g #2;m e a #2;e t;func g i o;i n x;n o y", "hotspot:2"},
	} {
		t.Run(test.name, func(t *testing.T) {
			r := run(t, placed(t, test.graph), setup{Sources: map[string][]byte{"a.c": []byte(test.source)}})
			if got := rules(r); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}

func TestAnotherSourceIsNoticed(t *testing.T) {
	r := run(t, placed(t, "func f s e #1;s e a #9"), setup{Sources: map[string][]byte{"a.c": []byte("void f() {}\n")}})
	if len(r.Notes) != 1 || !strings.Contains(r.Notes[0], "beyond the end of a.c") {
		t.Errorf("got the notes %q", r.Notes)
	}
}

func TestRustLibraryIsNotTakenForTheUsersSource(t *testing.T) {
	root := t.TempDir()
	if err := os.WriteFile(filepath.Join(root, "lib.rs"), []byte("//cachevet:resident\n"), 0o666); err != nil {
		t.Fatal(err)
	}
	for file, want := range map[string]string{"/app/lib.rs": "directive:1", "/rust/deps/gimli-0.32.0/src/lib.rs": ""} {
		p := placed(t, "func f s e #1;s e a #1")
		p.Funcs[0].Pos.File, p.Funcs[0].Edges[0].Pos.File = file, file
		if got := rules(run(t, p, setup{SourceRoots: []string{root}})); got != want {
			t.Errorf("%s: got %q, want %q", file, got, want)
		}
	}
}

// compile runs a compiler that writes the file "out" in dir, and loads that.
func compile(t *testing.T, dir, compiler string, args ...string) *cfg.Program {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Tool(t, compiler), append(args, "-o", filepath.Join(dir, "out"))...)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	p, err := irload.Load(t.Context(), []string{"out"}, irload.Options{Dir: dir, Layout: cfg.Estimate})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestRust(t *testing.T) {
	p := compile(t, t.TempDir(), "rustc", "--crate-type=lib", "-O", "-g", "--emit=llvm-ir", "testdata/lib.rs")
	r := run(t, p, setup{Cache: cachemodel.Config{Ways: 2, Sets: 4, Line: 32}})
	if got, sum := rules(r), r.Summary; got != "resident:19 hotspot:20" || sum.Held != 1 || sum.Skipped != 1 || sum.Ignored != 1 {
		t.Errorf("got %q, %+v", got, sum)
	}
}

// TestDirectivesOnRealLoops puts a resident on every loop statement of a real
// library. The one on a hotspot's statement must be broken, and many must hold.
func TestDirectivesOnRealLoops(t *testing.T) {
	testenv.Long(t)
	text, err := os.ReadFile(testenv.File(t, "/usr/include/stb/stb_image.h"))
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	source := filepath.Join(dir, "image.c")
	text = regexp.MustCompile(`(?m)^ *(for|while) *\(.*[^\\\n]$`).ReplaceAll(text, []byte("$0 //cachevet:resident"))
	if err := os.WriteFile(source, text, 0o666); err != nil {
		t.Fatal(err)
	}
	for _, compiler := range []string{"clang-19", "gcc"} {
		p := compile(t, dir, compiler, "-O2", "-g", "-c", "-DSTB_IMAGE_IMPLEMENTATION", "-DNDEBUG", source)
		r := run(t, p, setup{Cache: cachemodel.Config{Ways: 2, Sets: 16, Line: 32}})
		failed := map[int]finding.Rule{}
		count := map[finding.Rule]int{}
		lines := strings.Split(string(text), "\n")
		for _, f := range r.Findings {
			if count[f.Rule]++; f.Rule.IsDirective() {
				failed[f.Line] = f.Rule
			} else if f.File == source && strings.HasSuffix(lines[f.Line-1], ":resident") && failed[f.Line] != finding.RuleResident {
				t.Errorf("%s: line %d is a hotspot, but its directive is not broken", compiler, f.Line)
			}
		}
		if t.Logf("%s: %v, %+v", compiler, count, r.Summary); count[finding.RuleHotspot] == 0 || 2*r.Summary.Held < count[finding.RuleResident] {
			t.Errorf("%s: want some hotspots, and a third of the directives to hold", compiler)
		}
	}
}
