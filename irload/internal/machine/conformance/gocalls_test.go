package conformance

import (
	"bufio"
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload"
)

// buildGoFile returns the path of an executable, and a log of every instruction that it runs.
func (p platform) buildGoFile(t *testing.T, source string, flags ...string) (path, log string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "exe")
	cmd := command(t, testenv.Tool(t, "go"), slices.Concat([]string{"build", "-o", path}, flags, []string{source})...)
	cmd.Env = append(os.Environ(), "GOOS=linux", "GOARCH="+p.goarch, "CGO_ENABLED=0", "GOFLAGS=")
	output(t, cmd)
	return path, p.record(t, "exec", []string{"GODEBUG=asyncpreemptoff=1", "GOMAXPROCS=1"}, path)
}

// callsIn returns the addresses that follow each site of p on its thread, in a log of qemu.
func callsIn(t testing.TB, p *cfg.Program, log string) map[uint64][]uint64 {
	t.Helper()
	file, err := os.Open(log)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	isSite, ran, last := map[uint64]bool{}, map[uint64][]uint64{}, map[string]uint64{}
	for _, s := range p.Sites {
		isSite[s.Addr] = true
	}
	for lines := bufio.NewScanner(file); lines.Scan(); {
		thread, rest, _ := bytes.Cut(lines.Bytes(), []byte(":"))
		_, rest, _ = bytes.Cut(rest, []byte("/"))
		digits, _, _ := bytes.Cut(rest, []byte("/"))
		addr, err := strconv.ParseUint(string(digits), 16, 64)
		if err != nil {
			continue
		}
		if from := last[string(thread)]; isSite[from] && !slices.Contains(ran[from], addr) {
			ran[from] = append(ran[from], addr)
		}
		last[string(thread)] = addr
	}
	return ran
}

// holdTargets checks that each indirect call of a run that enters a function lists it, and
// returns the sites that ran.
func holdTargets(t testing.TB, p *cfg.Program, log string) (sites []cfg.Site) {
	t.Helper()
	entered := map[uint64]cfg.FuncID{}
	for id, f := range p.Funcs {
		for _, e := range f.Edges {
			if e.Kind == cfg.Fetch && e.From == f.Start {
				entered[e.Addr] = cfg.FuncID(id)
			}
		}
	}
	ran := callsIn(t, p, log)
	for _, s := range p.Sites {
		for _, addr := range ran[s.Addr] {
			if id, ok := entered[addr]; ok && !slices.Contains(s.Targets, id) || !ok && !s.Unknown && !s.Tail {
				t.Errorf("%#x in %s goes to %#x, which its %d targets by %s lack", s.Addr, p.Funcs[s.Func].Name, addr, len(s.Targets), s.Basis)
			}
		}
		if ran[s.Addr] != nil {
			sites = append(sites, s)
		}
	}
	return sites
}

// describeSite returns the basis and the targets of the only site of a function.
func describeSite(p *cfg.Program, function string) (words []string) {
	for _, s := range p.Sites {
		if p.Funcs[s.Func].Name != function {
			continue
		}
		for _, id := range s.Targets {
			words = append(words, strings.TrimPrefix(p.Funcs[id].Name, "main."))
		}
		slices.Sort(words)
		words = slices.Insert(words, 0, s.Basis)
		if s.Unknown {
			words = append(words, "?")
		}
	}
	return words
}

// TestGoTargets holds the targets of Go's indirect calls against a run, under each choice of evidence.
func TestGoTargets(t *testing.T) {
	for i, p := range []platform{onX86, onARM64, onARM, onRV64} {
		t.Run(p.name, func(t *testing.T) {
			if i > 0 {
				testenv.Long(t) // each compiles the run time anew
			}
			t.Parallel()
			path, log := p.buildGoFile(t, "testdata/gocalls/main.go")
			prog := load(t, path, irload.Options{})
			if sites := holdTargets(t, prog, log); len(sites) < 40 {
				t.Errorf("only %d sites ran", len(sites))
			}
			for function, want := range map[string]string{
				"byArgument": "small", "byField": "small", "byArray": "other small", "bySlice": "other small",
				"byInterface": "(*square).area", "byAssertion": "(*square).area", "byMethodValue": "(*square).area-fm",
				"byResult": "adder.func1",
			} {
				if got := strings.Join(describeSite(prog, "main."+function), " "); got != "flow "+want {
					t.Errorf("%s: got %.200s, want flow %s", function, got, want)
				}
			}
			wantBasis(t, prog, "main.byMap", "types", "other", "small")

			prog = load(t, path, irload.Options{NoFlow: true})
			holdTargets(t, prog, log)
			wantBasis(t, prog, "main.byInterface", "types", "(*circle).area", "small")
			wantBasis(t, prog, "main.byField", "types", "large", "byArray")

			prog = load(t, path, irload.Options{NoTypes: true})
			holdTargets(t, prog, log)
			wantBasis(t, prog, "main.byField", "flow", "small", "large")
			wantBasis(t, prog, "main.byMap", "taken", "large", "?")
		})
	}
}

func wantBasis(t *testing.T, p *cfg.Program, function, basis, has, lacks string) {
	t.Helper()
	if got := describeSite(p, function); len(got) == 0 || got[0] != basis || !slices.Contains(got, has) || slices.Contains(got, lacks) {
		t.Errorf("%s: got %.200s, want %s with %s and without %s", function, strings.Join(got, " "), basis, has, lacks)
	}
}

// carriers are the bodies of functions that return their parameter v, of type T, by some
// detour. What follows a # is declared beside them, and @ makes a name unique. The
// variable one is 1, and yes is true.
var carriers = []string{
	`s := &box@{n: one}; fill@(s, v); return s.v # type box@ struct{ n int; v T }; !func fill@(s *box@, v T) { s.v = v }`,
	`var s box@; fill@(&s.v, v); return s.v # type box@ struct{ n [3]int; v T }; !func fill@(p *T, v T) { *p = v }`,
	`global@ = v; return get@() # var global@ T; !func get@() T { return global@ }`,
	`table@[one].v = v; return table@[1].v # var table@ [4]struct{ s string; v T }`,
	`var a [5]T; a[one+1] = v; return a[2]`,
	`var a [5]T; a[3] = v; i := one + 4; return a[i-2]`,
	`i := 0; set@(&i); a := []T{nil, v}; return a[i] # !func set@(i *int) { *i = one }`,
	`var s []T; for range 9 { s = append(s, nil) }; s = append(s, v); return s[len(s)-one]`,
	`s, d := make([]T, one+2), make([]T, one+3); s[0] = v; copy(d[one:], s); return d[1]`,
	`s := append([]T{nil}, []T{nil, v}[one:]...); for _, e := range s { v = e }; return v`,
	`m := map[string]T{}; m["a"] = v; return m["a"]`,
	`m := map[int]T{one: v}; for _, e := range m { return e }; return nil`,
	`c := make(chan T); go func() { c <- v }(); return <-c`,
	`c := make(chan T, 1); select { case c <- v: case <-never: }; return <-c`,
	`return get@(func() T { return v }) # !func get@(f func() T) T { return f() }`,
	`var w T; run@(func() { w = v }); return w # var kept@ func(); !func run@(f func()) { kept@ = f; kept@() }`,
	`return open@(v) # !func open@(a any) T { return a.(T) }`,
	`return open@(box@{v: v}) # type box@ struct{ s string; v T }; !func open@(a any) T { switch a := a.(type) { case int: return nil; case box@: return a.v }; return nil }`,
	`return get@(&box@{v}) # type box@ struct{ v T }; func (b *box@) get() T { return b.v }; !func get@(g interface{ get() T }) T { return g.get() }`,
	`return get@(box@{1, v}) # type box@ struct{ n int; v T }; func (b box@) get() T { return b.v }; !func get@(a any) T { return a.(interface{ get() T }).get() }`,
	`return get@(outer@{&box@{v}}) # type box@ struct{ v T }; type outer@ struct{ getter@ }; type getter@ interface{ get() T }; func (b *box@) get() T { return b.v }; !func get@(g getter@) T { return g.get() }`,
	`var b big@; b.v[1] = v; return pass@(b).v[one] # type big@ struct{ n int; v [3]T }; !func pass@(b big@) big@ { return b }`,
	`var b big@; b.v[70] = v; return pass@(b).v[70] # type big@ struct{ v [90]T }; var pass@ = func(b big@) big@ { return b }`,
	`a, b := new(big@), new(big@); a.v[300] = v; move@(b, a); return b.v[300] # type big@ struct{ v [400]T }; !func move@(b, a *big@) { *b = *a }`,
	`a, b := &box@{v: v}, new(box@); move@(b, a); return b.v # type box@ struct{ x, y string; v T }; !func move@(b, a *box@) { *b = *a }`,
	`_, v = many@(1, "", "", "", "", "", "", "", "", 2.5, v); return v # var many@ = func(n int8, a, b, c, d, e, f, g, h string, x float64, v T) ([2]int, T) { return [2]int{}, v }`,
	`return last@(nil, v) # !func last@(all ...T) T { return all[len(all)-1] }`,
	`return same@(v) # !func same@[E any](e E) E { var a [2]E; a[one] = e; return a[1] }`,
	`return via@(&box@{v}) # type box@ struct{ v T }; !func (b *box@) get() T { return b.v }; !func via@[G interface{ get() T }](g G) T { return g.get() }`,
	`return late@(v) # !func late@(v T) (w T) { defer func() { w = v }(); return nil }`,
	`return late@(v) # !func late@(v T) (w T) { if yes { defer func() { recover(); w = v }() }; panic(0) }`,
	`return late@(v) # !func late@(v T) (w T) { defer func() { recover() }(); w = v; panic(0) }`,
	`return late@(v) # !func late@(v T) (w T) { for range one { defer func(u T) { w = u }(v) }; return nil }`,
	`return late@(v) # !func late@(v T) (w T) { defer func() { w = v }(); for range one { defer func() {}() }; return nil }`,
	`for e := range each@(v) { return e }; return nil # !func each@(v T) func(func(T) bool) { return func(yield func(T) bool) { yield(v) } }`,
	`var p atomic.Pointer[T]; p.Store(&v); return *p.Load()`,
	`var a atomic.Value; a.Store(v); return a.Load().(T)`,
	`var m sync.Map; m.Store(1, v); a, _ := m.Load(1); return a.(T)`,
	`return sync.OnceValue(func() T { return v })()`,
	`var s struct{ V T }; reflect.ValueOf(&s).Elem().Field(0).Set(reflect.ValueOf(v)); return s.V`,
	`s := &struct{ n int; v T }{v: v}; return *(*T)(unsafe.Add(unsafe.Pointer(s), uintptr(one)*unsafe.Offsetof(s.v)))`,
	`var w T; switch one { case 0: w = nil; case 1: w = v; case 2: one++; case 3: one--; case 4: one += 4; case 5: one *= 5; case 6: one ^= 6; case 7: one <<= 7 }; return w`,
	`var head *node@; for i := range 3 { head = &node@{next: head}; if i == 0 { head.v = v } }; for head.next != nil { head = head.next }; return head.v # type node@ struct{ next *node@; v T }`,
	`return call@((&box@{v}).get) # type box@ struct{ v T }; func (b *box@) get() T { return b.v }; !func call@(f func() T) T { return f() }`,
}

// randomGoProgram returns a program in which each of some routes takes a function or a
// value with a method through a few carriers, and then calls it. Every carrier is used.
func randomGoProgram(random *rand.Rand, routes int) string {
	var text, calls strings.Builder
	text.WriteString(`package main
import ("os"; "reflect"; "sync"; "sync/atomic"; "unsafe")
type F func(int) int
type I interface{ m(int) int }
var (one = len(os.Args); yes = one > 0; never chan int)
`)
	for route := range routes {
		typ, value, call := "F", "F(target@)", "v(one)"
		declared := "func target@(n int) int { return n + 1 }; func decoy@(n int) int { return n }"
		switch random.IntN(3) {
		case 0:
			typ, value, call = "I", "I(&target@{one})", "v.m(one)"
			declared = "type target@ struct{ n int }; func (t *target@) m(int) int { return t.n }; " +
				"type fake@ struct{}; func (fake@) m(int) int { return 0 }; var decoy@ fake@"
		case 1:
			value, declared = "target@(one)", "!func target@(n int) F { return func(int) int { return n } }; func decoy@(n int) int { return n }"
		}
		spell := func(step int) *strings.Replacer {
			return strings.NewReplacer("@", fmt.Sprintf("_%d_%d", route, step), "!func", "\n//go:noinline\nfunc")
		}
		value = spell(0).Replace(value)
		for step, steps := 1, 1+random.IntN(3); step <= steps; step++ {
			carrier := carriers[route%len(carriers)]
			if step > 1 {
				carrier = carriers[random.IntN(len(carriers))]
			}
			body, beside, _ := strings.Cut(carrier, "#")
			source := []string{"", "!"}[random.IntN(2)] + "func carry@(v T) T { " + body + " }\n" + beside + "\n"
			text.WriteString(spell(step).Replace(regexp.MustCompile(`\bT\b`).ReplaceAllString(source, typ)))
			value = spell(step).Replace("carry@(") + value + ")"
		}
		// The decoy keeps a call that lost its target from falling back on types.
		text.WriteString(spell(0).Replace(declared + "\n!func route@() int { v := " + value + "; if !yes { v = decoy@ }; return " + call + " }\n"))
		calls.WriteString(spell(0).Replace("route@()\n"))
	}
	return text.String() + "func main() {\n" + calls.String() + "}\n"
}

// TestRandomGoTargets is like [TestGoTargets] for programs that move their function values about at random.
func TestRandomGoTargets(t *testing.T) {
	for seed := range uint64(16) {
		p, flags := []platform{onX86, onARM64, onARM, onRV64}[seed%4], []string{"-ldflags=-w", "-ldflags=-s", "-gcflags=-N -l", "-gcflags=-l"}[seed/4]
		t.Run(p.name+flags, func(t *testing.T) {
			if seed > 0 {
				testenv.Long(t)
			}
			t.Parallel()
			source, routes := filepath.Join(t.TempDir(), "main.go"), 3*len(carriers)
			if err := os.WriteFile(source, []byte(randomGoProgram(rand.New(rand.NewPCG(seed, 0)), routes)), 0o666); err != nil {
				t.Fatal(err)
			}
			path, log := p.buildGoFile(t, source, flags)
			prog, ran, exact := load(t, path, irload.Options{}), 0, 0
			for _, s := range holdTargets(t, prog, log) {
				if strings.HasPrefix(prog.Funcs[s.Func].Name, "main.route") {
					if ran++; len(s.Targets) <= 2 {
						exact++
					}
				}
			}
			if t.Logf("%d calls ran in routes, %d with at most two targets", ran, exact); ran < routes || exact < routes/5 {
				t.Fail()
			}
		})
	}
}
