package gossa

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/ssa"
	"golang.org/x/tools/go/ssa/ssautil"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// lowerSource returns the graph of a package with one file.
func lowerSource(t *testing.T, src string, opt Options) *Program {
	t.Helper()
	return lowerFile(t, "/src/p.go", src, opt)
}

func lowerFile(t *testing.T, path, src string, opt Options) *Program {
	t.Helper()
	fset := token.NewFileSet()
	file, err := parser.ParseFile(fset, path, src, parser.ParseComments)
	if err != nil {
		t.Fatal(err)
	}
	mode := ssa.BuilderMode(0)
	if opt.Whole {
		mode = ssa.InstantiateGenerics
	}
	pkg, _, err := ssautil.BuildPackage(&types.Config{Importer: importer.Default()}, fset,
		types.NewPackage(file.Name.Name, ""), []*ast.File{file}, mode)
	if err != nil {
		t.Fatal(err)
	}
	if opt.Arch == "" {
		opt.Arch = "amd64"
	}
	p, err := Lower([]*ssa.Package{pkg}, opt)
	if err == nil {
		err = p.Validate()
	}
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func funcNamed(t *testing.T, p *Program, name string) *cfg.Func {
	t.Helper()
	for _, f := range p.Funcs {
		if f.Name == name {
			return f
		}
	}
	t.Fatalf("no function %s", name)
	return nil
}

// callNames returns what an edge calls: functions without their package, and
// "?" for unknown code. What that calls back is left out.
func callNames(p *Program, e cfg.Edge) []string {
	switch {
	case e.Kind == cfg.Unknown:
		return []string{"?"}
	case e.Kind != cfg.Call, strings.HasPrefix(p.Funcs[e.Callee].Name, "<callbacks"):
		return nil
	case !p.Funcs[e.Callee].Synthetic:
		_, name, _ := strings.Cut(p.Funcs[e.Callee].Name, ".")
		return []string{name}
	}
	return callsOf(p, p.Funcs[e.Callee])
}

func callsOf(p *Program, f *cfg.Func) (names []string) {
	for _, e := range f.Edges {
		names = append(names, callNames(p, e)...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// paths returns the calls on each path through f that takes no edge twice. One
// that does not return ends in "!". Unknown calls in a row count as one.
func paths(p *Program, f *cfg.Func) []string {
	found := map[string]bool{}
	taken := make([]bool, len(f.Edges))
	var walk func(n cfg.Node, path string)
	walk = func(n cfg.Node, path string) {
		if slices.Contains(f.Exits, n) {
			found[strings.TrimSpace(path)] = true
		} else if !slices.ContainsFunc(f.Edges, func(e cfg.Edge) bool { return e.From == n }) {
			found[strings.TrimSpace(path+" !")] = true
		}
		for i, e := range f.Edges {
			if e.From != n || taken[i] {
				continue
			}
			taken[i] = true
			if names := strings.Join(callNames(p, e), "|"); names == "" || names == "?" && strings.HasSuffix(path, "?") {
				walk(e.To, path)
			} else {
				walk(e.To, path+" "+names)
			}
			taken[i] = false
		}
	}
	walk(f.Start, "")
	return slices.Sorted(maps.Keys(found))
}

const helpers = `package p
var x int
var c bool
var ptr *int
func a() { x++ }
func b() { x-- }
func boom() { if c { panic("boom") } }
func catch() { recover() }
`

func TestPaths(t *testing.T) {
	for _, test := range []struct {
		name, body string
		strict     bool
		want       string
	}{
		{"branch", `if c { a() } else { b() }`, false, "a; b"},
		{"constant condition", `const debug = false; if debug { a() }; if "x" == "x" { b() }`, false, "b"},
		{"panic", `if c { a(); panic(1) }; b()`, false, "a !; b"},
		{"defers run last first", `defer a(); defer b()`, false, "b a"},
		{"conditional defer", `defer a(); if c { defer b() }`, false, "a; b a"},
		{"return before a defer", `if c { return }; defer a()`, false, "; a"},
		{"panic before a defer", `boom(); defer a()`, false, "boom a"},
		{"panic runs defers", `defer a(); boom()`, false, "? !; ? a ? !; boom a"},
		{"recovery returns", `defer catch(); panic(1)`, false, "?; ? catch ?"},
		{"run-time error is recovered", `defer catch(); x = 1 / x`, false, "?; ? catch ?; catch"},
		{"run-time error is assumed away", `defer a(); x = 1 / x`, false, "a"},
		{"write barrier is assumed away", `ptr = &x`, false, ""},
		{"write barrier", `ptr = &x`, true, "?"},
		{"go", `go a()`, false, "?"},
		{"local closure", `n := 0; g := func() { n++ }; g(); x = n`, false, "f.func1"},
	} {
		t.Run(test.name, func(t *testing.T) {
			p := lowerSource(t, helpers+"func f() { "+test.body+" }", Options{Strict: test.strict})
			if got := strings.Join(paths(p, funcNamed(t, p, "p.f")), "; "); got != test.want {
				t.Errorf("paths: %s\nwant:  %s", got, test.want)
			}
		})
	}
}

// onCycle returns what f calls from within a loop.
func onCycle(p *Program, f *cfg.Func) (names []string) {
	for _, loop := range f.Loops() {
		for _, i := range loop.Edges {
			names = append(names, callNames(p, f.Edges[i])...)
		}
	}
	return names
}

func TestRepeatedDefers(t *testing.T) {
	for _, body := range []string{
		`for range x { defer a() }`,
		`for range func(yield func() bool) { for yield() {} } { defer a() }`,
	} {
		p := lowerSource(t, helpers+"func f() { "+body+" }", Options{})
		if !slices.Contains(onCycle(p, funcNamed(t, p, "p.f")), "a") {
			t.Errorf("%s: a cannot run twice", body)
		}
	}
}

func TestUnknownIteratorMakesALoop(t *testing.T) {
	p := lowerSource(t, "package p\nfunc F(it func(func() bool)) {\nfor range it {\n}\n}", Options{})
	f := funcNamed(t, p, "p.F")
	if got := onCycle(p, f); !slices.Equal(got, []string{"?", "F-range1"}) {
		t.Fatalf("the loop calls %q", got)
	}
	for _, i := range f.Loops()[0].Edges {
		if pos := f.Edges[i].Pos; pos.Line != 3 {
			t.Errorf("an edge of the loop is at %v", pos)
		}
	}
}

func TestStackGrowth(t *testing.T) {
	for _, strict := range []bool{false, true} {
		p := lowerSource(t, helpers+"func f() { a() }", Options{Strict: strict})
		grows := slices.Contains(onCycle(p, funcNamed(t, p, "p.f")), "?")
		assumed := strings.Contains(strings.Join(p.Assumptions, " "), "stack grows")
		if grows != strict || assumed == strict || callsOf(p, funcNamed(t, p, "p.a")) != nil {
			t.Errorf("strict=%v: the stack can grow: %v; assumed not to: %v", strict, grows, assumed)
		}
	}
}

func TestRuntimeCalls(t *testing.T) {
	const src = `package p
import ("encoding/binary"; "math/bits"; "os")
var ( s string; bs []byte; m map[int]int; ch chan int; e any; i int; u uint64; ptr *int; big, big2 [64]int )
func f[N ~int | ~uint8, S ~string, A comparable](n N, text S, any A) { %s }
var _, _, _ = binary.LittleEndian, bits.Len, os.Getpid`
	for body, want := range map[string]string{
		`s += s`: "amd64", `bs = append(bs, 1)`: "amd64", `i = m[1]`: "amd64", `m[1] = 1`: "amd64", `ch <- 1`: "amd64",
		`i = <-ch`: "amd64", `e = i`: "amd64", `_ = e.(error)`: "amd64", `ptr = new(int)`: "amd64", `copy(bs, s)`: "amd64",
		`s = string(bs)`: "amd64", `for range s {}`: "amd64", `for range m {}`: "amd64", `big = big2`: "amd64",
		`if e == i { i++ }`: "amd64", `text += text`: "amd64", `if any == any { i++ }`: "amd64", `os.Getpid()`: "amd64",
		`select {}`: "amd64", `e = n`: "amd64",
		`u /= u`: "arm", `i /= i`: "arm",
		`i /= 8`: "", `n += n`: "", `e = ptr`: "", `i = e.(int)`: "", `if s == "" || e == nil { i++ }`: "", `i = int(s[0]) + len(bs)`: "",
		`i = bits.Len64(binary.LittleEndian.Uint64(bs))`: "",
	} {
		for _, arch := range []string{"amd64", "arm"} {
			p := lowerSource(t, fmt.Sprintf(src, body), Options{Arch: arch})
			if got := callsOf(p, funcNamed(t, p, "p.f[...]")) != nil; got != (want == "amd64" || want == arch) {
				t.Errorf("%s on %s: runs unknown code: %v", body, arch, got)
			}
		}
	}
}

func TestLayout(t *testing.T) {
	base := uint64(0)
	p := lowerSource(t, `package p
type T[E any] struct{ v E }
func (t *T[E]) Get() E { return t.v }
func (T[E]) Zero() (e E) { return }
func init() { println() }
func F(seq func(func(int) bool)) (g func() func()) {
	for range seq { println() }
	return func() func() { return func() {} }
}`, Options{Arch: "arm64", Base: &base})
	var names []string
	end := uint64(0)
	for _, f := range p.Funcs {
		if f.Synthetic {
			continue
		}
		names = append(names, f.Name)
		for i, e := range slices.DeleteFunc(slices.Clone(f.Edges), func(e cfg.Edge) bool { return e.Kind != cfg.Fetch }) {
			if i == 0 {
				end = roundUp(end, 16)
			}
			if e.Addr != end || e.Size%4 != 0 || e.Pos == nil {
				t.Errorf("%s fetches %#x+%d from %v, after code that ends at %#x", f.Name, e.Addr, e.Size, e.Pos, end)
			}
			end = e.Addr + uint64(e.Size)
		}
		if listing := f.Listing(); len(listing) == 0 || listing[len(listing)-1].Addr >= end {
			t.Errorf("%s has the listing %v", f.Name, listing)
		}
	}
	const want = "p.(*T[...]).Get p.T[...].Zero p.init.0 p.F p.F-range1 p.F.func1 p.F.func1.1"
	if got := strings.Join(names, " "); got != want {
		t.Errorf("functions: %s\nwant:      %s", got, want)
	}
}

// TestLoopPositions checks that a loop's code stays within its statement, and
// that some of it is on the statement's first line.
func TestLoopPositions(t *testing.T) {
	for _, header := range []string{"for i := 0; i < n; i++", "for range n", "for range s", "for _, n = range s", "for"} {
		p := lowerSource(t, "package p\nfunc f(s []int, n int) {\nprintln()\n"+header+" {\nfor range s {\nprintln()\n}\n}\nprintln()\n}", Options{})
		f := funcNamed(t, p, "p.f")
		for depth, loop := range f.Loops() {
			first, last := 99, 0
			for _, i := range loop.Edges {
				for _, s := range f.Edges[i].Spans {
					first, last = min(first, s.Pos.Line), max(last, s.Pos.Line)
				}
			}
			if first != 4+depth || last > 8-depth {
				t.Errorf("%s: the loop on line %d has code from lines %d to %d", header, 4+depth, first, last)
			}
		}
	}
}

func TestSymbolPrefix(t *testing.T) {
	if got := SymbolPrefix("gopkg.in/yaml.v3"); got != "gopkg.in/yaml%2ev3" {
		t.Errorf("got %s", got)
	}
}
