package directive

import (
	"slices"
	"testing"
)

const renumberedProblem = " ! a #line or //line gives its code the positions of other code"

var foreignTests = []struct {
	name, text string
	want       []string
}{
	{"k_amd64.s", `#include "textflag.h"
#define STEP(x) \
	ADDQ x, AX //cachevet:hit
//cachevet:resident
TEXT ·sum(SB), NOSPLIT, $0-20
	XORL AX, AX
	//cachevet:lines 1
loop:
	ADDL (SI), AX //cachevet:hit
	JEQ loop
	JNZ loop
	/* cachevet:resident */
	RET
#if 0
	//cachevet:hit
	RET
#endif
TEXT ·next(SB), $0
	JMP loop
`, []string{"3 ! it is on a preprocessor line; put it where the macro is used", "4 resident function 5-13",
		"7 lines loop 8-11", "9 hit statement 9-9", "12" + noLoop, "15 x"}},
	{"copy.S", `	.globl copy
	@ cachevet:lines 2
copy:
	mov r3, #0
	#cachevet:resident
1:	ldr r2, [r1], #4
	bne 1b
	.ascii "//cachevet:hit"
	;cachevet:residnet
1:	bne 1b
#ifdef FAST
	nop //cachevet:hit
#endif
	.size copy, .-copy
`, []string{"2 lines function 3-12", "5 resident loop 6-7",
		"9 ! it is misspelt: write //cachevet:resident, in lower case and without spaces", "12 hit statement 12-12?"}},
	{"block.go", `package p

/*
//cachevet:resident
static int f(int n) {
	//cachevet:lines 1
	while (n) n--;
}
*/
import "C"

//cachevet:lines 3
func F() {}
`, []string{"4 resident function 5-8", "6 lines loop 7-7", "12 lines function 13-13"}},
	{"lines.go", `package p

//cachevet:resident
// static int f(int n) {
//	n++; //cachevet:hit
// }
import "C"
`, []string{"3 resident function 4-6", "5 hit statement 5-5"}},
	{"parser.c", `//cachevet:resident
void f(void) {
#line 7 "parser.y"
	g(); //cachevet:hit
#line 6 "out/parser.c"
	g(); //cachevet:hit
}
`, []string{"1" + renumberedProblem, "4" + renumberedProblem, "6 hit statement 6-6"}},
	{"parser.go", `package p
func f() {
	g() //cachevet:hit
//line parser.go:3
	g() //cachevet:hit
}
`, []string{"3 hit statement 3-3", "5" + renumberedProblem}},
}

func TestAssemblyCgoAndRenumbering(t *testing.T) {
	for _, test := range foreignTests {
		if got := describe(t, test.name, test.text); !slices.Equal(got, test.want) {
			t.Errorf("%s: got\n%q, want\n%q", test.name, got, test.want)
		}
	}
}

func TestMayInclude(t *testing.T) {
	f, err := Parse("a.c", []byte(`#include "head.h"
void f(void) {
#include "setup.inc"
	//cachevet:resident
	for (;;) {
#include "dir/body.inc"
	}
	//cachevet:resident
	for (;;) g();
}`))
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]bool{"/src/dir/body.inc": true, "/src/nested.inc": true, "/src/setup.inc": false} {
		if got := f.MayInclude(f.Directives[0].Targets[0].Range, f.Nodes[0], name); got != want {
			t.Errorf("the first loop may include %s: got %v", name, got)
		}
		if f.MayInclude(f.Directives[1].Targets[0].Range, f.Nodes[0], name) {
			t.Errorf("the second loop may include %s", name)
		}
	}
}

func FuzzAssemblyAndCgo(f *testing.F) {
	for _, test := range foreignTests {
		f.Add(test.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, name := range []string{"a.s", "a.go"} {
			file, err := Parse(name, []byte(text))
			if err != nil {
				continue
			}
			for _, d := range file.Directives {
				if d.Problem == "" && d.Targets == nil {
					t.Errorf("%s: %q has neither a target nor a problem", name, d.Text)
				}
			}
		}
	})
}
