package directive

import (
	"fmt"
	"go/format"
	"slices"
	"strings"
	"testing"
)

// describe gives each directive as "LINE VERB KIND FROM-TO", with "?" for each
// guard and "x" if it is excluded, or as "LINE ! PROBLEM".
func describe(t *testing.T, name, text string) []string {
	t.Helper()
	f, err := Parse(name, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	if f.Directives != nil && !Mentioned([]byte(text)) {
		t.Error("Mentioned is false of a text with directives")
	}
	var all []string
	for _, d := range f.Directives {
		s := fmt.Sprint(d.At.Line, " ", d.Verb)
		for _, n := range d.Targets {
			s += fmt.Sprintf(" %v %d-%d", n.Kind, n.From.Line, n.To.Line)
		}
		switch s += strings.Repeat("?", len(d.Guards)); {
		case d.Excluded:
			s = fmt.Sprint(d.At.Line, " x")
		case d.Problem != "":
			s = fmt.Sprint(d.At.Line, " ! ", d.Problem)
		}
		all = append(all, s)
	}
	return all
}

const (
	noLoop = " ! it is attached to no function or loop"
	noStmt = " ! it is attached to no statement"
)

var attachTests = []struct {
	name, text string
	want       []string
}{
	{"basic.go", `package p
// F is documented.
//
//cachevet:resident
func F(n int) {
	//cachevet:lines 2
	// More prose.
outer:
	for range n {
		for { //cachevet:ignore it is fine
			g(1,
				2) //cachevet:hit
			continue outer
		}
	} //cachevet:resident
	//cachevet:resident
	n++
	//cachevet:hit
}
//cachevet:hit
func G() {}
//cachevet:resident
var x int
`, []string{"4 resident function 5-19", "6 lines loop 8-15", "10 ignore loop 10-14", "12 hit statement 11-12",
		"15" + noLoop, "16" + noLoop, "18" + noStmt, "20" + noStmt, "22" + noLoop}},
	{"strings.go", "package p\nvar a = \"//cachevet:hit\"\nvar b = `\n//cachevet:resident\n`\n// Write //cachevet:hit there.\n//\t//cachevet:hit\nfunc f() {}\n", nil},
	{"oneline.go", `package p
func f() {
	a(); b() //cachevet:hit
	a(); /*cachevet:hit*/ b(); c()
	//cachevet:resident
	for a() {}; for b() {}
	//cachevet:ignore only the first
	for a() {}; for b() {}
	a() //nolint:all //cachevet:hit
}
`, []string{"3 hit statement 3-3 statement 3-3", "4 hit statement 4-4", "5 resident loop 6-6 loop 6-6", "7 ignore loop 8-8", "9 hit statement 9-9"}},
	{"platform.go", `package p
func f(n int) {
	if runtime.GOARCH == "arm" && n > 0 {
		g() //cachevet:hit
	}
	if n > 0 {
		g() //cachevet:hit
	}
	switch runtime.GOOS {
	case "plan9":
		g() //cachevet:hit
	}
	if !haveAsm {
		return
	}
	g() //cachevet:hit
}
func h() {
	if verbose {
		g() //cachevet:hit
	}
}
var verbose bool
`, []string{"4 hit statement 4-4?", "7 hit statement 7-7", "11 hit statement 11-11?", "16 hit statement 16-16?", "20 hit statement 20-20"}},
	{"basic.c", `struct s { int a; };
//cachevet:resident
static struct s *
__attribute__((noinline)) f(int n)
{
	// cachevet:lines 2
#pragma unroll
	for (int i = 0; i < n; i++)
		if (i) g();
		else if (n) h();
		else
			k();
	/* cachevet:resident */
	do {
		x = (struct s){1}; //cachevet:hit
	} while (n--);
	switch (n) {
	//cachevet:hit
	case 1: g(
		2);
	}
	//cachevet:resident
	list_for_each(p, list) {
	}
	//cachevet:resident
	UNROLL(4) while (n) n--;
	return 0;
	//cachevet:hit
}
//cachevet:resident
int g(void);
//cachevet:resident
int old(a)
int a;
{ return a; }
//cachevet:resident
int table[] = { 1, 2 };
`, []string{"2 resident function 3-29", "6 lines loop 8-12", "13 resident loop 14-16", "15 hit statement 15-15", "18 hit statement 19-20",
		"22 resident loop 23-24", "25 resident loop 26-26", "28" + noStmt, "30" + noLoop, "32 resident function 33-35", "36" + noLoop}},
	{"strings.cc", "const char *a = \"\\\" //cachevet:hit\", b = '\"', *c = \"//cachevet:hit\";\nauto d = R\"x()\"\n//cachevet:hit\n)x\";\n" +
		"int e = 1'000; // a remark \\\n//cachevet:hit\n/*\n//cachevet:hit\n*/\n//cachevet:resident\nvoid f() {}\n", []string{"10 resident function 11-11"}},
	{"passed.rs", "fn f() {\n//cachevet:resident\nxs.for_each(|x| {\ng(x)\n});\nxs.for_each(|x| { //cachevet:resident\n});\n}\n",
		[]string{"2 resident function 3-5 statement 3-5", "6 resident function 6-7"}},
	{"passed.go", "package p\nfunc f() {\n//cachevet:resident\neach(func() {})\n//cachevet:resident\ng := func() {}\n}\n",
		[]string{"3 resident function 4-4 statement 4-4", "5 resident function 6-6"}},
	{"pragma.c", "#pragma once\n#pragma cachevet resident\nvoid f() {}\n", []string{"2 ! a directive is a comment, as in //cachevet:resident, and no pragma"}},
	{"class.cpp", `namespace a::b { extern "C" {
class EXPORT(x) K : public L<int> {
public:
	//cachevet:resident
	K(int n) : m{n}, o(2) {
	}
	//cachevet:lines 1
	template <class T, typename = U<T>>
	auto operator==(const T &t) const -> bool {
		//cachevet:resident
		auto fn = [&](int i) mutable {
			for (auto x : xs) { //cachevet:resident
			}
		};
		try { g(); } catch (...) {
			h(); //cachevet:hit
		}
		if constexpr (sizeof(T) > 4) {
			h(); //cachevet:hit
		}
	}
};
}}
`, []string{"4 resident function 5-6", "7 lines function 8-21", "10 resident function 11-14", "12 resident loop 12-13",
		"16 hit statement 16-16", "19 hit statement 19-19?"}},
	{"platform.c", `void f(int n) {
#if 0
	{ //cachevet:nonsense
#else
	g(); //cachevet:hit
#endif
#ifdef __arm__
	if (n) {
#else
	if (!n) {
#endif
		g();
	}
#if defined(A)
	g(); //cachevet:hit
#endif
#define M g() /*cachevet:hit*/
}
//cachevet:resident
void h(void) {}
`, []string{"3 x", "5 hit statement 5-5", "15 hit statement 15-15?", "17 ! it is on a preprocessor line; put it where the macro is used",
		"19 resident function 20-20"}},
	{"basic.rs", `impl<'a> T for S<'a> {
    //cachevet:resident
    #[inline(never)]
    pub fn f(&'a self, c: char) -> u32 {
        //cachevet:lines 2
        'outer: for P { x, .. } in ps {
            if c == '{' { continue 'outer }
            //cachevet:hit
            let m: Map<A, B> = g(
                x);
        }
        //cachevet:resident
        let v = loop {
            break 1;
        };
        while let Some(P { x }) = unsafe { it.next() } { //cachevet:ignore why not
        }
        match v {
            1 => a(), //cachevet:hit
            _ => { b() }
        }
        #[cfg(target_arch = "arm")]
        {
            c(); //cachevet:hit
        }
        let s = r#"" //cachevet:hit
        "#; /* /* */ //cachevet:hit */
        v //cachevet:hit
    }
    //cachevet:resident
    #[cfg(windows)]
    fn g() {}
    //cachevet:hit
    fn h() {}
}
//cachevet:resident
impl U for S {}
`, []string{"2 resident function 3-29", "5 lines loop 6-11", "8 hit statement 9-10", "12 resident loop 13-15", "16 ignore loop 16-17",
		"19 hit statement 19-19", "24 hit statement 24-24?", "28 hit statement 28-28", "30 resident function 31-32?", "33" + noStmt, "36" + noLoop}},
}

func TestAttach(t *testing.T) {
	for _, test := range attachTests {
		t.Run(test.name, func(t *testing.T) {
			for _, text := range []string{test.text, strings.ReplaceAll(test.text, "\n", "\r\n"), strings.TrimSuffix(test.text, "\n")} {
				if got := describe(t, test.name, text); !slices.Equal(got, test.want) {
					t.Fatalf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(test.want, "\n"))
				}
			}
		})
	}
}

func TestSpelling(t *testing.T) {
	for comment, want := range map[string]string{
		"//cachevet:resident // a remark":            "resident function",
		"//cachevet:lines\t3":                        "lines function",
		"//cachevet:residant":                        "write //cachevet:resident",
		"//cachevet:Resident":                        "write //cachevet:resident",
		"//CacheVet:resident":                        "write //cachevet:resident",
		"// cachevet:resident":                       "write //cachevet:resident",
		"//cachevet: resident":                       "write //cachevet:resident",
		"//cachevet resident":                        "write //cachevet:resident",
		"///cachevet:resident":                       "write //cachevet:resident",
		"//@cachevet:resident":                       "write //cachevet:resident",
		"//+cachevet:resident":                       "write //cachevet:resident",
		"//cachevet：resident":                        "write //cachevet:resident",
		"//\u00a0cachevet:resident":                  "write //cachevet:resident",
		"/* Hot.\n * cachevet:lines 2\n */":          "a comment of its own",
		"/* Hot.\ncachevet:residnet */":              "a comment of its own",
		"/* We use\ncachevet: it finds hotspots. */": "",
		"//cachvet:resident":                         "write //cachevet:resident",
		"//cache-vet:resident":                       "write //cachevet:resident",
		"//cachevet:line 2":                          "write //cachevet:lines",
		"//cachevet:fast":                            "no such directive",
		"//cachevet:":                                "no such directive",
		"//cachevet:lines":                           "needs a number",
		"//cachevet:lines 0":                         "needs a number",
		"//cachevet:lines two":                       "needs a number",
		"//cachevet:lines=2":                         "needs a number",
		"//cachevet:resident 2":                      "takes no argument",
		"//cachevet:ignore":                          "needs a reason",
		"//cachevet:ignore // no reason":             "needs a reason",
		"// cachevet: a tool for caches":             "",
		"// cachevet hit a limit here":               "",
		"// cache:hit":                               "",
		"//go:noinline":                              "",
		"//lint:ignore U1000 unused":                 "",
	} {
		text := "package p\n\n" + comment + "\nfunc f() {}\n"
		got := strings.Join(describe(t, "p.go", text), "\n")
		if !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", comment, got, want)
		}
		// gofmt turns some of these into prose, which must not silence them.
		formatted, err := format.Source([]byte(text))
		if err != nil {
			t.Fatal(err)
		}
		if after := describe(t, "p.go", string(formatted)); (after == nil) != (want == "") {
			t.Errorf("%s: after gofmt, got %q from\n%s", comment, after, formatted)
		}
	}
}

func TestColumnsOnlyWhereCodeSharesALine(t *testing.T) {
	f, err := Parse("a.c", []byte("void f() {\n a(); /*cachevet:hit*/ b(); c();\n d(); //cachevet:hit\n}"))
	if err != nil {
		t.Fatal(err)
	}
	b, d := f.Directives[0].Targets[0], f.Directives[1].Targets[0]
	for p, want := range map[Point]bool{{2, 2}: false, {2, 24}: true, {2, 29}: false, {2, 0}: true} {
		if b.Contains(p) != want {
			t.Errorf("b() contains %v: want %v", p, want)
		}
	}
	if !d.Contains(Point{3, 1}) || !d.Contains(Point{3, 99}) {
		t.Errorf("d() is alone on its line, but has the range %v", d.Range)
	}
}

func TestDeepNestingIsRefused(t *testing.T) {
	for _, name := range []string{"a.c", "a.rs"} {
		text := "fn f()" + strings.Repeat("{", 3*maxDepth) + strings.Repeat("}", 3*maxDepth)
		if _, err := Parse(name, []byte(text)); err == nil || !strings.Contains(err.Error(), "nested more than") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, test := range attachTests {
		f.Add([]byte(test.text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		for _, name := range []string{"a.go", "a.c", "a.rs"} {
			file, err := Parse(name, text)
			if err != nil {
				continue
			}
			for _, d := range file.Directives {
				if d.Problem == "" && d.Targets == nil {
					t.Errorf("%s: %q has neither a target nor a problem", name, d.Text)
				}
			}
			if file.Directives != nil && !Mentioned(text) {
				t.Errorf("%s: Mentioned is false of a text with directives", name)
			}
		}
	})
}
