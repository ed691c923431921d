package llvm

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/front"
)

func TestIndirectCalls(t *testing.T) {
	const rest = `
define internal void @a() { ret void }
define internal void @b() { ret void }
define internal void @c(i32 %x) { ret void }
define internal ptr @same(ptr %f) { ret ptr %f }
declare void @ext(ptr)`
	for _, c := range []struct{ name, globals, body, calls, back string }{
		{"select", "", "%f = select i1 true, ptr @a, ptr @b", "a b", ""},
		{"declared", "", "%f = select i1 true, ptr @a, ptr @ext", "?ext a", ""},
		{"table", "@t = internal constant [2 x ptr] [ptr @a, ptr @b]", "%e = getelementptr ptr, ptr @t, i64 %n\n%f = load ptr, ptr %e", "a b", ""},
		{"variable", "@v = internal global ptr @a", "store ptr @b, ptr @v\n%f = load ptr, ptr @v", "a b", ""},
		{"local", "", "%v = alloca ptr\nstore ptr @a, ptr %v\n%f = load ptr, ptr %v", "a", ""},
		{"argument", "", "%f = call ptr @same(ptr @b)", "b same", ""},
		{"ifunc", "@i = ifunc void (), ptr @pick\ndefine internal ptr @pick() { ret ptr @b }", "%f = freeze ptr @i", "b", ""},
		{"visible variable", "@v = global ptr @a", "%f = load ptr, ptr @v", "? a", "a"},
		{"leaked local", "", "%v = alloca ptr\nstore ptr @a, ptr %v\ncall void @ext(ptr %v)\n%f = load ptr, ptr %v", "? ?ext a", "a"},
		{"parameter", "", "%f = select i1 true, ptr @a, ptr %p", "? a", ""},
		{"heap", "", "store ptr @b, ptr %p\nstore ptr @c, ptr %p\n%f = load ptr, ptr %p", "? b", "b c"},
		{"integer", "", "%f = inttoptr i64 ptrtoint (ptr @a to i64) to ptr", "a", ""},
		{"number", "", "%i = select i1 true, i64 ptrtoint (ptr @a to i64), i64 64\n%f = inttoptr i64 %i to ptr", "? a", ""},
		{"scrambled", "", "%i = mul i64 ptrtoint (ptr @a to i64), %n\n%f = inttoptr i64 %i to ptr", "? a", "a"},
		{"field", "@v = internal global {ptr, i8, ptr} {ptr @a, i8 0, ptr @b}", "%f = load ptr, ptr getelementptr (i8, ptr @v, i64 16)", "b", ""},
		{"array in a structure", "@v = internal global {[2 x ptr], ptr} {[2 x ptr] [ptr @a, ptr @a], ptr @b}",
			"%e = getelementptr {[2 x ptr], ptr}, ptr @v, i64 0, i32 0, i64 %n\n%f = load ptr, ptr %e", "a", ""},
		{"lane", "", "%v = alloca [2 x ptr]\nstore <2 x ptr> <ptr @a, ptr @b>, ptr %v\n%f = load ptr, ptr %v", "a", ""},
		{"member", "", "%s = insertvalue {ptr, ptr} {ptr @a, ptr null}, ptr @b, 1\n%f = extractvalue {ptr, ptr} %s, 1", "b", ""},
		{"two calls of an accessor", "", "%g = call ptr @same(ptr @a)\ncall void @ext(ptr %g)\n%f = call ptr @same(ptr @b)", "?ext b same", "a"},
		{"data", "@v = internal global [4 x i8] zeroinitializer", "%f = freeze ptr @v", "?", ""},
		{"never set", "@v = internal global ptr null", "%f = load ptr, ptr @v", "", ""},
		{"forged table", "@t = internal constant [2 x ptr] [ptr @a, ptr inttoptr (i64 64 to ptr)]",
			"%e = getelementptr ptr, ptr @t, i64 %n\n%f = load ptr, ptr %e", "? a", ""},
		{"assembly", `module asm "jmp b"`, "%f = freeze ptr %p", "? b", "b"},
		{"allocator", "define void @free(ptr %p) { ret void }", "%f = freeze ptr %p", "?", "free"},
		{"constructor", "@llvm.global_ctors = appending global [1 x ptr] [ptr @b]", "%f = freeze ptr %p", "? b", "b"},
	} {
		p := load(t, estimated, c.globals+"\ndefine void @main(ptr %p, i64 %n) {\n"+c.body+"\ncall void %f()\nret void\n}"+rest)
		calls, back := strings.Join(callees(p, funcNamed(t, p, "main")), " "), strings.Join(calledBack(p), " ")
		if calls != c.calls || back != c.back {
			t.Errorf("%s: main calls %q and unknown code %q, want %q and %q", c.name, calls, back, c.calls, c.back)
		}
	}
}

func TestCallsShareTheirTargets(t *testing.T) {
	const n = 2000
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, "define internal void @f%d() { store ptr @f%[1]d, ptr @v %%f = load ptr, ptr @v call void %%f() ret void }\n", i)
	}
	p := load(t, estimated, text.String()+"@v = internal global ptr null")
	if len(p.Funcs) != n+1 || len(p.Funcs[n].Edges) != n {
		t.Errorf("%d calls through one variable made %d functions, want one", n, len(p.Funcs)-n)
	}
}

func TestNamedTargets(t *testing.T) {
	const text = `define void @main(ptr %p) {
  call void %p()
  call void %p()
  ret void
}
define void @_Z3onei() { ret void }
define void @two() { ret void }`
	with := func(targets map[string][]string) front.Options {
		return front.Options{Layout: cfg.Estimate, Targets: targets}
	}
	second := fmt.Sprintf("%#x", load(t, estimated, text).Funcs[0].Listing()[1].Addr)
	for want, targets := range map[string]map[string][]string{
		"_Z3onei two": {"main": {"one", "two"}},
		"? two":       {"a.ll:2": {"two"}},
		"two":         {"main": {"one"}, "./a.ll:2": {"two"}, second: {"two"}},
	} {
		p := load(t, with(targets), text)
		if got := strings.Join(callees(p, p.Funcs[0]), " "); got != want || !strings.Contains(strings.Join(p.Assumptions, ""), "-targets") {
			t.Errorf("%v: main calls %q, want %q; assumptions %q", targets, got, want, p.Assumptions)
		}
	}
	wantError(t, with(map[string][]string{"main": {"twoo"}}), `no function "twoo" (did you mean "two"?)`, text)
	wantError(t, with(map[string][]string{"a.ll:4": {"two"}}), "there is no indirect call", text)
}

// A toy is a program that moves pointers about, in a form that can be run.
// Function n takes one pointer and returns one; the last is main.
type toy [][]toyInstr

// A toyInstr defines the value %vN from a and b, which are earlier values,
// %arg, functions or variables.
type toyInstr struct{ op, a, b string }

const toyFuncs, toyVars = 5, 3

func randomProgram(seed uint64) toy {
	r := rand.New(rand.NewPCG(seed, 0))
	p := make(toy, toyFuncs)
	for f := range p {
		for i := range 2 + r.IntN(5) {
			value := func() string {
				switch n := r.IntN(10); {
				case n < 5 && i > 0:
					return fmt.Sprintf("%%v%d", i-1-r.IntN(min(i, 2)))
				case n < 6:
					return "%arg"
				case n < 7:
					return fmt.Sprint("@g", r.IntN(toyVars))
				}
				return fmt.Sprint("@f", r.IntN(toyFuncs-1))
			}
			ops := strings.Fields("alloca select select load load store store call call call gep ext")
			in := toyInstr{ops[r.IntN(len(ops))], value(), value()}
			if (in.op == "load" || in.op == "store") && r.IntN(2) == 0 {
				in.a = fmt.Sprint("@g", r.IntN(toyVars))
			}
			p[f] = append(p[f], in)
		}
	}
	return p
}

func (p toy) text() string {
	var b strings.Builder
	for f, body := range p {
		linkage := "internal"
		if f == toyFuncs-1 {
			linkage = ""
		}
		fmt.Fprintf(&b, "define %s ptr @f%d(ptr %%arg) {\n", linkage, f)
		for i, in := range body {
			text := map[string]string{
				"alloca": "alloca ptr", "select": "select i1 undef, ptr A, ptr B", "load": "load ptr, ptr A",
				"store": "freeze ptr null store ptr B, ptr A", "call": "call ptr A(ptr B)",
				"gep": "getelementptr i8, ptr A, i64 0", "ext": "call ptr @ext(ptr A)",
			}[in.op]
			fmt.Fprintf(&b, "%%v%d = %s\n", i, strings.NewReplacer("A", in.a, "B", in.b).Replace(text))
		}
		fmt.Fprintf(&b, "ret ptr %%v%d\n}\n", len(body)-1)
	}
	for g := range toyVars {
		fmt.Fprintf(&b, "@g%d = internal global ptr null\n", g)
	}
	return b.String() + "declare ptr @ext(ptr)\n"
}

// A toyRun runs a toy. A pointer is the name of what it points to.
type toyRun struct {
	toy
	rand   *rand.Rand
	memory map[string]string
	known  []string // to unknown code
	fuel   int
	// called is told of each call: by which instruction, or -1 for unknown code.
	called func(f, i int, callee string)
}

func (r *toyRun) call(f, i int, callee, arg string) string {
	if r.fuel--; r.fuel < 0 || !strings.HasPrefix(callee, "@f") {
		return ""
	}
	r.called(f, i, callee[1:])
	return r.run(int(callee[2]-'0'), arg)
}

func (r *toyRun) run(f int, arg string) (result string) {
	values := map[string]string{"%arg": arg}
	get := func(name string) string {
		if name[0] == '@' {
			return name
		}
		return values[name]
	}
	for i, in := range r.toy[f] {
		switch a, b := get(in.a), get(in.b); in.op {
		case "alloca":
			result = fmt.Sprint("cell", len(r.memory))
			r.memory[result] = ""
		case "select":
			result = []string{a, b}[r.rand.IntN(2)]
		case "load":
			result = r.memory[a]
		case "store":
			result = ""
			r.store(a, b)
		case "call":
			result = r.call(f, i, a, b)
		case "gep":
			result = a
		case "ext":
			result = r.unknown(a)
		}
		values[fmt.Sprintf("%%v%d", i)] = result
	}
	return result
}

func (r *toyRun) store(at, value string) {
	if strings.HasPrefix(at, "@g") || strings.HasPrefix(at, "cell") {
		r.memory[at] = value
	}
}

// unknown does whatever can be done with the pointers that it has been given.
func (r *toyRun) unknown(arg string) string {
	r.known = append(r.known, arg)
	pick := func() string { return r.known[r.rand.IntN(len(r.known))] }
	r.known = append(r.known, r.memory[pick()])
	r.store(pick(), pick())
	result := r.call(-1, -1, pick(), pick())
	r.known = append(r.known, result)
	return pick()
}

// Every call that a run makes must be in the graph.
func TestFlowAgainstRuns(t *testing.T) {
	resolved, callbacks := 0, 0
	for seed := range uint64(3000) {
		toy := randomProgram(seed)
		p := load(t, estimated, toy.text())
		called := func(f, i int, callee string) {
			var allowed []string
			if f >= 0 {
				site := *p.Funcs[f]
				site.Edges = slices.DeleteFunc(slices.Clone(site.Edges), func(e cfg.Edge) bool { return e.Pos.Line != site.Pos.Line+1+i })
				allowed = callees(p, &site)
			}
			if f < 0 || slices.Contains(allowed, "?") {
				allowed = append(allowed, calledBack(p)...)
				callbacks++
			} else if toy[f][i].a[0] == '%' {
				resolved++
			}
			if !slices.Contains(allowed, callee) {
				t.Fatalf("seed %d: instruction %d of f%d called %s, but the graph has %q\n%s", seed, i, f, callee, allowed, toy.text())
			}
		}
		for round := range uint64(4) {
			r := &toyRun{toy: toy, rand: rand.New(rand.NewPCG(seed, round)), memory: map[string]string{}, fuel: 30, called: called}
			r.run(toyFuncs-1, "")
		}
	}
	if resolved < 100 || callbacks < 100 {
		t.Errorf("only %d resolved calls and %d callbacks were tried", resolved, callbacks)
	}
}
