package ir

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

func parse(t *testing.T, text string) *Module {
	t.Helper()
	m, err := Parse("t.ll", text)
	if err == nil {
		err = m.Locate()
	}
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func syntaxSample(t testing.TB) string {
	text, err := os.ReadFile("testdata/syntax.ll")
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// successors spells the labels of each block's terminator, as "1,2 2 -".
func successors(f *Func) string {
	var blocks []string
	for b := range f.Blocks {
		_, end := f.Block(b)
		labels := []string{}
		for _, v := range f.Instrs[end-1].Args {
			if v.Kind == Label {
				labels = append(labels, fmt.Sprint(v.N))
			}
		}
		if len(labels) == 0 {
			labels = append(labels, "-")
		}
		blocks = append(blocks, strings.Join(labels, ","))
	}
	return strings.Join(blocks, " ")
}

func TestTerminators(t *testing.T) {
	m := parse(t, syntaxSample(t))
	for name, want := range map[string]string{
		"branches":     "1,2 2,3,3,4 3,4 4,5 - -",
		"quoted \"\\é": "1 -",
		"itanium":      "1,2 - -",
		"funclets":     "5,1 2,3 5 4 - -",
		"implicit":     "1,2 2 -",
	} {
		if got := successors(m.Lookup(name).Func); got != want {
			t.Errorf("@%s: successors %q, want %q", name, got, want)
		}
	}
}

func TestSymbols(t *testing.T) {
	m := parse(t, syntaxSample(t))
	for name, want := range map[string]Linkage{
		"branches": Strong, "table": Local, "outside": Declared, "borrowed": Declared, "merged": Mergeable, "other": Weak,
	} {
		if got := m.Lookup(name).Linkage; got != want {
			t.Errorf("@%s has linkage %d, want %d", name, got, want)
		}
	}
	var held []string
	for _, a := range m.Lookup("table").Initial.Addresses {
		held = append(held, m.Symbols[a.Symbol].Name)
	}
	if want := []string{"merged", "implicit"}; !slices.Equal(held, want) {
		t.Errorf("@table holds %q, want %q: a blockaddress is not its function's", held, want)
	}
	if alias := m.Lookup("other"); alias.Kind != Alias || m.Symbols[alias.Target.N].Name != "merged" {
		t.Errorf("@other is %+v, want an alias of @merged", alias)
	}
	if got := m.Lookup("text").Text(); got != "a;\"b\x00" {
		t.Errorf("@text is %q", got)
	}
	if m.Lookup("stop").Attrs != NoReturn|NoUnwind || m.Lookup("branches").Func.Features != "+sse2" {
		t.Error("the attribute groups were not applied")
	}
	if m.Producer != "clang version 19.1.7" || m.Flags["PIC Level"] != "2" || m.Triple != "x86_64-pc-linux-gnu" {
		t.Errorf("producer %q, flags %v, triple %q", m.Producer, m.Flags, m.Triple)
	}
}

func TestTypeSizes(t *testing.T) {
	for typ, want := range map[string]uint32{
		"i1": 1, "i128": 16, "ptr addrspace(3)": 8, "<4 x float>": 16, "[3 x [5 x i16]]": 30, "{ i8, i32 }": 8,
		"%outer": 24, "%list*": 8, "i32 (i8*, ...)*": 8, "<{ i8, i8 }>": 2, "[18446744073709551615 x i64]": maxBits / 8, "{}": 0,
	} {
		m := parse(t, "%outer = type { %list, i64 }\n%list = type { %list*, i64 }\n"+
			"define void @f() {\n%p = alloca "+typ+"\nret void\n}")
		if got := m.Funcs[0].Instrs[0].Bytes; got != want {
			t.Errorf("%s takes %d bytes, want %d", typ, got, want)
		}
	}
}

func TestLaterAdditionsAreSteppedOver(t *testing.T) {
	m := parse(t, `
@g = fancy(1) global i32 0, shiny "x", !novel !0
define newcc novel(a: b) i32 @f(ptr mystery(i8, [2 x i8]) "k"="v" %p) sparkly(3) !odd !0 {
  %a = add exactly i32 1, 2, !odd !DINew(x: "})", y: !0)
    #dbg_future(ptr %p, !0)
  %b = tail call faster i32 @f(ptr fresh tagged(2) %p) whatever [ "bundle"(i32 %a) ]
  ret i32 %b
}
!0 = distinct !DIFuture(a: 1 | 2, b: !{})`)
	if f := m.Funcs[0]; len(f.Instrs) != 3 || f.Instrs[1].Passed != 1 || f.Instrs[1].Args[1].Kind != Param {
		t.Errorf("read %+v", f.Instrs)
	}
}

func TestErrors(t *testing.T) {
	body := func(lines string) string { return "define void @f() {\n" + lines + "\n}\n" }
	for _, c := range []struct{ text, want string }{
		{body("br label %nowhere"), "2: label %nowhere is not defined in @f"},
		{body("switch i8 0, label %0 [\ni8 1, label %7 ]"), "2: label %7 is not defined"},
		{body("call void @g()\nret void"), "2: @g is neither defined nor declared"},
		{body("call void %p()\nret void"), "2: value %p is not defined"},
		{body("%x = add i8 1, 1\nbr label %x"), "3: a value is used as a label"},
		{body("a:\nret ptr %a"), "3: a label is used as a value"},
		{body("br label @f"), "2: expected the name of a block"},
		{body("br i1 true, label %0"), "2: br takes one label, or a condition and two"},
		{body("%x = add i8 1, 1\nnext:\nret void"), "3: the block before this line, in @f, does not end with a terminator"},
		{body(""), "3: the block before this line"},
		{body("a:\nbr label %a\na:\nret void"), "4: %a is defined twice"},
		{body("%x = teleport i8 1\nret void"), `2: unknown instruction "teleport"`},
		{body("%x = add i8 1 2\nret void"), `2: expected ",", found "2"`},
		{body("invoke void @f() to label %0 unwind label %0, i8 9"), "2: this instruction has too many operands"},
		{body("%x = load ptr null\nret void"), `2: expected ","`},
		{body("ret void, !dbg !3"), "2: metadata !3 is not defined"},
		{body("ret void") + body("ret void"), "4: @f is defined twice, first at line 1"},
		{"define void @f() {\nret void\ndefine void @g() {\nret void\n}", "3: the body of @f is not closed"},
		{"define void @f()\ndefine void @g() {\nret void\n}", `2: expected the "{" of the body of @f`},
		{"define void @f() {\nret void\n", "2: the file ends where the rest of @f should be: is it cut off?"},
		{"source_filename = \"a.c\"\ndeclare void @f() #0", "2: attribute group #0 is not defined: is the file cut off?"},
		{"@s = constant [2 x i8] c\"a\n", "1: this string never ends"},
		{"@s = constant [1 x i8] [i8 1}", `1: expected "]", found "}"`},
		{"!0 = !{!1}", "1: metadata !1 is not defined"},
		{"!0 = !{}\n!0 = !{}", "2: metadata !0 is defined twice"},
		{"!0 = !DIFile(a: 1}", `1: expected ")" in metadata`},
		{"\n%x = add i8 1, 1", "2: expected \"type\" (an instruction belongs inside a function)"},
		{"int main() {}", `1: expected LLVM IR, such as a definition or a declaration, found "int"`},
		{"\n\n\x00", `3: unexpected character '\x00'`},
		{"@g = global " + strings.Repeat("[1 x ", 2000), "1: nested more than 1000 deep"},
		{"@g = global {} " + strings.Repeat("{", 2000), "1: nested more than 1000 deep"},
		{"@g = global ptr " + strings.Repeat("bitcast (ptr ", 2000), "1: nested more than 1000 deep"},
		{"!0 = " + strings.Repeat("!{", 2000), "1: nested more than 1000 deep"},
		{body("ret void, !dbg !0") + "!0 = !DILocation(line: 1, inlinedAt: !0)", "2: in this line's debug information: scopes or inlined calls form a cycle"},
		{body("ret void, !dbg !0") + "!0 = !{}", "2: in this line's debug information: expected a DILocation"},
	} {
		m, err := Parse("t.ll", c.text)
		if err == nil {
			err = m.Locate()
		}
		if err == nil || !strings.HasPrefix(err.Error(), "t.ll:"+c.want) {
			t.Errorf("%.80q:\n got %v\nwant t.ll:%s", c.text, err, c.want)
		}
	}
}

// Wherever a compiler's file is cut, from its first function to its last
// metadata, the cut is noticed.
func TestCutOff(t *testing.T) {
	text := syntaxSample(t)
	for n := strings.Index(text, "define") + 1; n < strings.Index(text, "\n^0"); n++ {
		if _, err := Parse("t.ll", text[:n]); err == nil {
			t.Fatalf("no error for the text that ends with %q", text[n-60:n])
		}
	}
}

func TestPositions(t *testing.T) {
	m := parse(t, syntaxSample(t))
	f := m.Lookup("located").Func
	var got []string
	for i := range f.Instrs {
		text := ""
		for pos := m.Pos(f, &f.Instrs[i]); pos != nil; pos = pos.Caller {
			text += fmt.Sprintf("%s:%d[%s]", pos, pos.Col, pos.Func)
		}
		got = append(got, text)
	}
	want := []string{"", "/src/a.c:11:3[]", "/inc/b.h:5:9[helper]/src/a.c:11:3[]", "/src/a.c:11:3[]", "", "/src/a.c:12:1[]"}
	if !slices.Equal(got, want) {
		t.Errorf("positions\n got %q\nwant %q", got, want)
	}
	if got := m.FuncPos(f).String(); got != "/src/a.c:10" {
		t.Errorf("@located is at %s", got)
	}
	bare := m.Lookup("merged").Func
	line := strings.Split(m.Text, "\n")[m.Pos(bare, &bare.Instrs[0]).Line-1]
	if m.FuncPos(bare).File != "t.ll" || !strings.Contains(line, m.Source(&bare.Instrs[0])) {
		t.Errorf("without debug information, @merged's first instruction is placed at %q", line)
	}
}

func TestAnnotated(t *testing.T) {
	m := parse(t, syntaxSample(t))
	again := parse(t, m.Annotated())
	for i, f := range m.Funcs {
		g := again.Funcs[i]
		for j := range f.Instrs {
			if want, got := m.Pos(f, &f.Instrs[j]), again.Pos(g, &g.Instrs[j]); g.Dbg == 0 || got.String() != want.String() {
				t.Errorf("@%s: %s is at %s, want %s", f.Name, m.Source(&f.Instrs[j]), got, want)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	text := syntaxSample(f)
	f.Add(text)
	for part := range strings.SplitSeq(text, "\n\n") {
		f.Add(part)
	}
	f.Fuzz(func(t *testing.T, text string) {
		m, err := Parse("t.ll", text)
		if err == nil {
			err = m.Locate()
		}
		if err != nil {
			if !strings.HasPrefix(err.Error(), "t.ll:") {
				t.Fatalf("the error names no place: %v", err)
			}
			return
		}
		m.Annotated()
		for _, f := range m.Funcs {
			for b := range f.Blocks {
				if _, end := f.Block(b); !f.Instrs[end-1].Op.Terminates() {
					t.Fatalf("block %d of @%s has no terminator", b, f.Name)
				}
			}
		}
	})
}
