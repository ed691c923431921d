package gossa

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
)

func TestDynamicCalls(t *testing.T) {
	const shared = `
var c bool
func a() {}
func b() {}
type T int
type U struct{}
func (T) Do() {}
func (*U) Do() {}
func (T) do() {}
func (*U) do() {}
type Doer interface{ Do() }
type doer interface{ do() }
func main() {}
`
	for _, test := range []struct {
		name, src string
		library   string // what f calls in a library
		command   string // and in a whole program, if that differs
	}{
		{"branches", `func f() { g := a; if c { g = b }; g() }`, "a b", ""},
		{"parameter", `func f(g func()) { g() }; func H() { f(a) }`, "a", ""},
		{"parameter from afar", `func f(g func()) { g() }; func H(g func()) { f(a); f(g) }`, "? a", "a"},
		{"no callers", `func f(g func()) { g() }`, "?", ""},
		{"escaped function", `func f(g func()) { g() }; var V = f; func H() { f(a); V(b) }`, "? a", "a b"},
		{"result", `func pick() (int, func()) { return 1, a }; func f() { _, g := pick(); g() }`, "a pick", ""},
		{"variable", `var v = a; func set() { v = b }; func f() { v() }`, "a b", ""},
		{"exported variable", `var V = a; func f() { V() }`, "?", "a"},
		{"variable's address", `var v = a; func P() *func() { return &v }; func f() { v() }`, "? a", "a"},
		{"field", `type S struct{ g func() }; func New() *S { return &S{a} }; func f(s *S) { s.g() }`, "a", ""},
		{"exported field", `type S struct{ G func() }; func New() *S { return &S{a} }; func f(s *S) { s.G() }`, "?", "a"},
		{"slice", `var v, w = []func(){a}, []func(){b}; func f() { for _, g := range v { g() } }`, "a", ""},
		{"array", `var v, w = [2]func(){a}, [2]func(){b}; func f() { v[0]() }`, "a", ""},
		{"exported slice", `var V = []func(){a, b}; func f() { V[0]() }`, "?", "a b"},
		{"returned slice", `var v = []func(){a}; func All() []func() { return v }; func f() { v[0]() }`, "? a", "a"},
		{"slice from afar", `var v []func(); func Set(s []func()) { v = s; s[0] = a }; func f() { v[0]() }`, "? a", "a"},
		{"like fields", `type s struct{ g func() }; type u s; var x, y = s{a}, u{b}; func f() { x.g() }`, "a", ""},
		{"converted fields", `type s struct{ g func() }; type u s; var x, y = s{a}, u{b}; func f() { x = s(y); x.g() }`, "a b", ""},
		{"exported like fields", `type s struct{ g func() }; type S s; var x, Y = s{a}, S{b}; func f() { x.g() }`, "a b", "a"},
		{"method value", `func f() { g := T(0).Do; if c { g = a }; g() }`, "? T.Do-fm a", ""},
		{"local interface", `func f() { var d Doer = T(0); d.Do() }`, "T.Do", ""},
		{"exported method", `var V = []Doer{T(0), &U{}}; func f() { V[0].Do() }`, "?", "(*T).Do (*U).Do T.Do"},
		{"unexported method", `var V = []doer{T(0)}; func f() { V[0].do() }`, "(*U).do T.do", "(*T).do (*U).do T.do"},
		{"iterator", `func seq() func(func() bool) { return func(y func() bool) { f(y) } }
			func f(yield func() bool) { yield() }
			func H() { for range seq() {} }`, "H-range1", ""},
		{"generic", `func g[D Doer](d D) { d.Do() }; func f() { g(T(0)) }`, "g[...]", "g[main.T]"},
	} {
		t.Run(test.name, func(t *testing.T) {
			for pkg, want := range map[string]string{"p": test.library, "main": test.command} {
				if want == "" {
					want = test.library
				}
				p := lowerSource(t, "package "+pkg+shared+test.src, Options{Whole: pkg == "main"})
				if got := strings.Join(callsOf(p, funcNamed(t, p, pkg+".f")), " "); got != want {
					t.Errorf("in package %s, f calls %s; want %s", pkg, got, want)
				}
			}
		})
	}
}

// calledBack lists what the unknown code in f calls.
func calledBack(p *Program, f *cfg.Func) string {
	var names []string
	for _, e := range f.Edges {
		if e.Kind == cfg.Call && strings.HasPrefix(p.Funcs[e.Callee].Name, "<callbacks") {
			names = append(names, callsOf(p, p.Funcs[e.Callee])...)
		}
	}
	return strings.Join(slices.Compact(slices.Sorted(slices.Values(names))), " ")
}

func TestCallbacks(t *testing.T) {
	const src = `package p
import ("fmt"; "sort")
type boxed int
type plain int
func (boxed) String() string { return "" }
func (plain) String() string { return "" }
func less(i, j int) bool { return i < j }
func spawned() {}
func direct() {}
var sink []int
func sorts() { sort.Slice(sink, less); fmt.Print(boxed(0)); direct() }
func spawns() { go spawned() }
func allocates() { sink = append(sink, 1) }`
	for entry, want := range map[string]string{"sorts": "? boxed.String less", "spawns": "? spawned", "allocates": ""} {
		p := lowerSource(t, src, Options{Entry: func(name string) bool { return name == "p."+entry }})
		if got := calledBack(p, funcNamed(t, p, "p."+entry)); got != want || len(p.Entries) != 1 {
			t.Errorf("from %s, the callbacks are %q; want %q", entry, got, want)
		}
	}
}

func TestNamedTargets(t *testing.T) {
	const src = "package p\nfunc a() {}\nfunc F(g func()) { g() }"
	for _, site := range []string{"p.F", "p.go:3", "src/p.go:3"} {
		p := lowerSource(t, src, Options{Targets: map[string][]string{site: {"p.a"}, "p.go:2": {"p.a"}}})
		if got := callsOf(p, funcNamed(t, p, "p.F")); !slices.Equal(got, []string{"a"}) || !slices.Equal(p.Unused, []string{"p.go:2"}) {
			t.Errorf("%s: F calls %v, and %v is unused", site, got, p.Unused)
		}
		if last := p.Assumptions[len(p.Assumptions)-1]; !strings.Contains(last, site) {
			t.Errorf("%s: the last assumption is %q", site, last)
		}
	}
}

// A holder is somewhere to keep a function, g, and a way to get it back. In
// each, F stands for its type and # for the number of a group of declarations.
type holder struct{ decl, put, get string }

var holders = []holder{
	{"var v# F", "v# = g", "g = v#"},
	{"var w# F; var pw# = &w#", "*pw# = g", "g = w#"},
	{"var s# = make([]F, 1)", "s#[0] = g", "g = s#[0]"},
	{"var a# [2]F", "a#[:][1] = g", "for _, g = range a# {}"},
	{"var l# = make([]F, 1, 2); var l#b = l#[:2]", "_ = append(l#, g)", "g = l#b[1]"},
	{"var c#, c#b = make([]F, 1), make([]F, 1)", "c#[0] = g; copy(c#b, c#)", "g = c#b[0]"},
	{"var z# = make([]F, 1); func z#set[S ~[]E, E any](s S, e E) { s[0] = e }", "z#set(z#, g)", "g = z#[0]"},
	{"type y#[T any] struct{ y# []T }; func (y y#[T]) set(v T) { y.y#[0] = v }; var y#v = y#[F]{make([]F, 1)}", "y#v.set(g)", "g = y#v.y#[0]"},
	{"type x# struct{ x# F }; type x#b x#; var x#v x#", "(*x#b)(&x#v).x# = g", "g = x#v.x#"},
	{"var m# = map[int]F{}", "m#[0] = g", "g, _ = m#[0]"},
	{"var e# any", "e# = g", "g, _ = e#.(F)"},
	{"type r# struct{ f# F }; var r#v r#", "r#v.f# = g", "g = func() r# { return r#v }().f#"},
	{"type q# struct{ h# F }; var q#v struct{ h# F }", "q#v.h# = g", "g = (*q#)(&q#v).h#"},
	{"var o# struct{ o# F }", "func(p *F) { *p = g }(&o#.o#)", "g = o#.o#"},
	{"type b#[T any] struct{ b# T }; func (b *b#[T]) set(v T) { b.b# = v }; var b#v b#[F]", "b#v.set(g)", "g = b#v.b#"},
	{"var n# struct{ n# F }; func n#set[S ~struct{ n# F }](p *S, g F) { *p = S{g} }", "n#set(&n#, g)", "g = n#.n#"},
	{"var put#, get# = func() (func(F), func() F) { var c F; return func(g F) { c = g }, func() F { return c } }()", "put#(g)", "g = get#()"},
	{"type i# interface{ keep#(F) }; type k# struct{ k# F }; func (k *k#) keep#(g F) { k.k# = g }; var k#v k#", "i#(&k#v).keep#(g)", "g = k#v.k#"},
	{"func id#[T any](v T) (int, T) { return 0, v }; var u# F", "_, u# = id#(g)", "g = u#"},
	{"var d# F; func d#set(g F) { d# = g }", "func() { defer d#set(g) }()", "for g = range func(y func(F) bool) { y(d#) } {}"},
	{"type t# F; var t#v t#", "t#v = g", "g = t#v"},
}

// randomProgram returns groups of functions that pass functions around and call
// them, directly or through interfaces. A run prints, for each dynamic call, the
// line of the call and that of the callee.
func randomProgram(rng *rand.Rand, groups int) string {
	lines := []string{"package main", "var site int"}
	main := "func main() { for range 3 {"
	for group := range groups {
		add := func(text string) {
			text = strings.ReplaceAll(text, "F", "func([#]int)") // so that types do not mix groups
			lines = append(lines, strings.NewReplacer("#", fmt.Sprint(group), "@", fmt.Sprint(len(lines)+1)).Replace(text))
		}
		for _, h := range holders {
			add(h.decl)
		}
		add("type I# interface{ M([#]int); m([#]int) }; type A# int; type B# struct{ I# }; var iv# I#; var is# = make([]I#, 1)")
		for _, leaf := range []string{"func fa#", "func fb#", "func (A#) M", "func (A#) m", "func (*B#) M"} {
			add(leaf + "([#]int) { println(site, @) }")
		}
		for step := range 6 {
			add(fmt.Sprintf("func step#_%d(g F) {", step))
			main += fmt.Sprintf(" step%d_%d(nil);", group, step)
			for range 5 {
				switch h := holders[(group*2+rng.IntN(3))%len(holders)]; rng.IntN(9) {
				case 0, 1:
					add([]string{"g = fa#", "g = fb#", "g = A#(0).M", "g = func([#]int) { println(site, @) }", "if iv# != nil { g = iv#.m }"}[rng.IntN(5)])
					add(h.put)
				case 2:
					add(h.put)
				case 3:
					add([]string{"iv# = A#(0)", "iv# = &B#{A#(0)}", "iv# = new(A#)", "is#[0] = iv#", "iv# = is#[0]"}[rng.IntN(5)])
				case 4:
					add("if iv# != nil { site = @; iv#." + []string{"M", "m"}[rng.IntN(2)] + "([#]int{}) }")
				default:
					add(h.get)
					add("if g != nil { site = @; g([#]int{}) }")
				}
			}
			add("}")
		}
	}
	return strings.Join(lines, "\n") + "\n" + main + " } }\n"
}

// reaches reports whether edges call the function on a line, and whether they
// run unknown code that could. It looks through wrappers, which have no source.
func reaches(p *Program, edges []cfg.Edge, line int, seen map[cfg.FuncID]bool) (called, unknown bool) {
	for _, e := range edges {
		unknown = unknown || e.Kind == cfg.Unknown
		if e.Kind != cfg.Call || seen[e.Callee] {
			continue
		}
		seen[e.Callee] = true
		if f := p.Funcs[e.Callee]; f.Pos != nil {
			called = called || f.Pos.Line == line
		} else {
			c, u := reaches(p, f.Edges, line, seen)
			called, unknown = called || c, unknown || u
		}
	}
	return called, unknown
}

func TestDeterminism(t *testing.T) {
	src := randomProgram(rand.New(rand.NewPCG(1, 2)), 8)
	a, b := lowerSource(t, src, Options{Whole: true}), lowerSource(t, src, Options{Whole: true})
	same := func(f, g *cfg.Func) bool { return f.Name == g.Name && reflect.DeepEqual(f.Edges, g.Edges) }
	if !slices.EqualFunc(a.Funcs, b.Funcs, same) {
		t.Error("one source gave two graphs")
	}
}

// TestAgainstRuns checks that every call that a random program really makes is
// in its graph, or is a callback from the unknown code at the same place.
func TestAgainstRuns(t *testing.T) {
	seeds := 1
	if testenv.IsLong() {
		seeds = 20
	}
	for seed := range seeds {
		src := randomProgram(rand.New(rand.NewPCG(uint64(seed), 1)), 30)
		file := filepath.Join(t.TempDir(), "main.go")
		if err := os.WriteFile(file, []byte(src), 0o666); err != nil {
			t.Fatal(err)
		}
		out, err := exec.Command("go", "run", file).CombinedOutput()
		if err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		calls := slices.Compact(slices.Sorted(strings.Lines(string(out))))
		for _, whole := range []bool{false, true} {
			p := lowerSource(t, src, Options{Whole: whole})
			at := map[int][]cfg.Edge{}
			for _, f := range p.Funcs {
				for _, e := range f.Edges {
					if e.Pos != nil {
						at[e.Pos.Line] = append(at[e.Pos.Line], e)
					}
				}
			}
			resolved := 0
			for _, call := range calls {
				var site, callee int
				if _, err := fmt.Sscan(call, &site, &callee); err != nil {
					t.Fatal(err)
				}
				called, unknown := reaches(p, at[site], callee, map[cfg.FuncID]bool{})
				if called && !unknown {
					resolved++
				} else if !called {
					lines := strings.Split(src, "\n")
					t.Errorf("seed %d, whole=%v: a call is missing\nfrom %d: %s\nto %d: %s", seed, whole, site, lines[site-1], callee, lines[callee-1])
				}
			}
			if len(calls) < 100 || resolved < len(calls)/5 {
				t.Errorf("seed %d, whole=%v: only %d of %d calls are resolved", seed, whole, resolved, len(calls))
			}
		}
	}
}
