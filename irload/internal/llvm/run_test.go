package llvm

// These tests hold the targets of calls against real runs. In each program a function called site... makes one indirect
// call, and the callee prints the site's name and a part of its own.

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
)

// runIR builds IR and some more arguments of the compiler into a program, and returns what that prints.
func runIR(t *testing.T, clang, text string, more ...string) string {
	if runtime.GOOS != "linux" {
		t.Skip("the programs are written for Linux")
	}
	program := filepath.Join(t.TempDir(), "program")
	command(t, text, clang, append([]string{"-w", "-o", program, "-xir", "-", "-xnone"}, more...)...)
	return command(t, "", program)
}

// checkRun wants each callee in a run's output among the targets of its site. It returns, for each site that ran, how
// many functions it may call, or 0 if it may call unknown code.
func checkRun(t *testing.T, p *cfg.Program, output string) map[string]int {
	t.Helper()
	reach, counts := map[string][]string{}, map[string]int{}
	for _, f := range p.Funcs {
		if name, _, _ := strings.Cut(f.Name, "."); strings.HasPrefix(name, "site") {
			reach[name] = append(reach[name], callees(p, f)...)
		}
	}
	for line := range strings.Lines(output) {
		site, callee, _ := strings.Cut(strings.TrimSpace(line), " ")
		if !slices.ContainsFunc(reach[site], func(name string) bool { return strings.Contains(name, callee) }) {
			t.Errorf("%s called %s, but the graph has %q", site, callee, reach[site])
		}
		if counts[site] = len(reach[site]); slices.Contains(reach[site], "?") {
			counts[site] = 0
		}
	}
	return counts
}

const shufflePrelude = `
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#define APART static __attribute__((noinline))
typedef void (*fn)(const char *);
struct rec { char tag[3]; fn a, b; long n; fn t[3]; struct rec *next; };
struct pair { fn x, y; };
struct __attribute__((packed)) odd { char c; fn f; };
union any { fn f; uintptr_t i; void *p; double d; unsigned char bytes[sizeof(fn)]; uint16_t parts[sizeof(fn) / 2]; };
static volatile int zero, one = 1;
static void *xmalloc(size_t n) { void *p = malloc(n); if (!p) abort(); return p; }
void *outside(void *);
`

// shuffleHelpers is repeated for each program, with its number for $.
const shuffleHelpers = `
APART void none$_(const char *site) { printf("%s none$_\n", site); }
#define BLANK$ {"", none$_, none$_, 0, {none$_, none$_, none$_}, &r$[0]}
static struct rec r$[3] = {BLANK$, BLANK$, BLANK$}, s$ = BLANK$;
static fn g$ = none$_, h$ = none$_, table$[3] = {none$_, none$_, none$_}, grid$[2][2] = {{none$_, none$_}, {none$_, none$_}};
APART fn same$(fn f) { return f; }
APART uintptr_t word$(uintptr_t i) { volatile uintptr_t v = i; return v; }
APART struct pair turn$(struct pair p) { return (struct pair){p.y, p.x}; }
APART fn second$(struct rec r, fn f) { r.b = f; return (&r.a)[one]; }
APART fn last$(int n, ...) { va_list a, b; va_start(a, n); va_copy(b, a); fn f; while (n--) f = va_arg(b, fn); return f; }
APART fn inside$(int n, ...) { va_list a; va_start(a, n); return va_arg(a, struct rec).b; }
APART void bytes$(void *to, const void *from, size_t n) { char *d = to; const char *s = from; while (n--) *d++ = *s++; }
APART char peek$(const void *p, int i) { return ((const char *)p)[i]; }
APART void put$(fn *at, fn f) { *at = f; }
APART void fill$(fn *at, fn *end, fn f) { while (end != at) *--end = f; }
APART struct rec *owner$(fn *b) { return (struct rec *)((char *)b - offsetof(struct rec, b)); }
static int order$(const void *a, const void *b) { return -1; }
`

// shuffleRoutes are expressions that give back the function F by some detour.
var shuffleRoutes = []string{
	"F", "F", "same$(F)", "(one ? F : none$_)", "(fn)(void *)F", "(fn)word$((uintptr_t)F)",
	"((fn (*)(void *, int))same$)(F, 1)", "turn$((struct pair){F, none$_}).y", "second$(s$, F)",
	"last$(2, none$_, F)", "inside$(1, (struct rec){.b = F})",
	"({ volatile union any u, v; u.f = F; v.i = u.i; v.f; })",
	"({ volatile union any u, v; u.p = F; v.d = u.d; v.f; })",
	"({ volatile union any u, v; u.f = F; for (int i = 0; i < sizeof(fn) / 2; i++) v.parts[i] = u.parts[i]; v.f; })",
	"({ fn f = F; union any v; for (int i = zero; i < sizeof f; i++) v.bytes[i] = peek$(&f, i); v.f; })",
	"({ fn f = F, g; char b[32]; memcpy(b + 8, &f, sizeof f); memmove(b + 16, b + 8, sizeof f * one); memcpy(&g, b + 16, sizeof f); g; })",
	"({ static fn cell; __atomic_store_n(&cell, F, 5); __atomic_exchange_n(&cell, none$_, 5); })",
	"({ static fn cell; fn old = cell; __sync_val_compare_and_swap(&cell, old, F); cell; })",
	"({ fn *v = calloc(2, sizeof(fn)); v[one] = F; v = realloc(v, 999); v[1]; })",
	"({ typedef uintptr_t two __attribute__((vector_size(2 * sizeof(fn)))); volatile two v = {0, (uintptr_t)F}; (fn)__builtin_shufflevector(v, v, 1, 0)[0]; })",
}

// roughRoutes make a program forge pointers, or hand them to unknown code.
var roughRoutes = []string{
	"(fn)(word$((uintptr_t)F ^ 0x5a5a5a) ^ 0x5a5a5a)", "(fn)(word$((uintptr_t)F * 3) / 3)",
	"(fn)((uintptr_t)none$_ + word$((uintptr_t)F - (uintptr_t)none$_))",
	"({ uint64_t i = (uintptr_t)F; volatile uint32_t lo = i + one, hi = i >> 32; (fn)(uintptr_t)((uint64_t)hi << 32 | lo - one); })",
	"({ struct odd o = {1, F}, p; bytes$(&p, &o, sizeof o); p.f; })",
	"({ fn v[2] = {F, none$_}; v[1] = v[0]; qsort(v, 2, sizeof(fn), order$); v[0]; })",
	"(fn)outside(F)", "({ struct pair p = {F}; ((struct pair *)outside(&p))->x; })",
}

// shuffleProgram returns a C function run$, and what it needs, that moves function pointers about and calls them.
func shuffleProgram(seed uint64, rough bool) string {
	r := rand.New(rand.NewPCG(seed, 1))
	pick := func(from ...string) string { return from[r.IntN(len(from))] }
	record := func() string {
		return pick("p", "q", "(&local)", "(&s$)", "(r$ + one)", "(r$ + 2)", "p->next", "owner$(&q->b)")
	}
	place := func() string {
		if r.IntN(3) > 0 {
			return record() + pick("->a", "->b", "->t[one]", "->t[1]", "->t[2]")
		}
		return pick("g$", "h$", "table$[one]", "table$[1]", "grid$[one][zero]", "grid$[1][0]")
	}
	var top, body strings.Builder
	for i := range 14 {
		value := place()
		if r.IntN(3) > 0 {
			value = fmt.Sprintf("f$_%d_", i)
			fmt.Fprintf(&top, "APART void %s(const char *site) { printf(\"%%s %[1]s\\n\", site); }\n", value)
		}
		routes := shuffleRoutes
		if rough && r.IntN(4) == 0 {
			routes = roughRoutes
		}
		to := place()
		fmt.Fprintf(&body, "{ fn x = %s; x = %s; %s; }\n", value, strings.ReplaceAll(pick(routes...), "F", "x"),
			strings.ReplaceAll(pick("T = x", "T = x", "put$(&T, x)", "fill$(&T, &T + 1, x)"), "T", to))
		if r.IntN(4) == 0 {
			fmt.Fprintln(&body, strings.NewReplacer("A", record(), "B", record()).Replace(pick("*A = *B;", "A->next = B;", "p = A;",
				"memmove(&A->b, B->t, 2 * sizeof(fn));", "bytes$(A, B, sizeof(struct rec));", "A->a = B->a; A->b = B->b;")))
		}
		fmt.Fprintf(&top, "APART void site$_%d(fn *f) { (*f)(\"site$_%[1]d\"); }\n", i)
		fmt.Fprintf(&body, "site$_%d(&%s);\n", i, pick(to, place()))
	}
	return strings.ReplaceAll(shuffleHelpers+top.String()+`APART void run$(void) {
struct rec local = BLANK$, *p = xmalloc(sizeof *p), *q = xmalloc(sizeof *q); *p = *q = local;
for (int round = zero; round < 3; round++) {
`+body.String()+"}}\n", "$", fmt.Sprint(seed))
}

func TestTargetsAgainstRandomRuns(t *testing.T) {
	outside := filepath.Join(t.TempDir(), "outside.c")
	if err := os.WriteFile(outside, []byte("void *outside(void *p) { return p; }"), 0o666); err != nil {
		t.Fatal(err)
	}
	settings, programs := []string{"clang-14 -O2", "clang-19 -O0", "clang-22 -O2", "clang-22 -O0"}, 6
	if testenv.IsLong() {
		settings, programs = append(settings, "clang-14 -O0", "clang-19 -O2", "clang-19 -O1", "clang-22 -O3"), 30
		settings = slices.Concat(settings, settings[2:], settings[:2]) // each both rough and not
	}
	for n, setting := range settings {
		clang, level, _ := strings.Cut(setting, " ")
		source, calls, rough := shufflePrelude, "", n%4 >= 2
		for i := range programs {
			source += shuffleProgram(uint64(100*n+i), rough)
			calls += fmt.Sprintf("run%d();", 100*n+i)
		}
		text := emit(t, clang, source+"int main(void) {"+calls+"}", level, "-g")
		output := runIR(t, clang, text, outside)
		p := load(t, estimated, text)
		ran, traced := len(checkRun(t, p, output)), 0
		for _, s := range p.Sites {
			if s.Basis == "flow" {
				traced++
			}
		}
		// Otherwise the run would only test the types.
		if ran != 14*programs || !rough && 10*traced < 9*len(p.Sites) {
			t.Errorf("%s: %d sites ran, and flow resolves %d of %d", setting, ran, traced, len(p.Sites))
		}
		checkRun(t, load(t, front.Options{Layout: cfg.Estimate, NoFlow: true}, text), output)
		checkRun(t, load(t, front.Options{Layout: cfg.Estimate, NoTypes: true}, text), output)
	}
}

func TestVirtualCallsAgainstRuns(t *testing.T) {
	for setting, shapes := range map[string]int{
		"clang++-14 -O2 -g": 3, "clang++-19 -O0 -g": 3, "clang++-22 -O2": 3, "clang++-19 -O1 -fno-rtti": 0,
		"clang++-19 -O1 -flto -fwhole-program-vtables -fvisibility=hidden": 3,
	} {
		args := strings.Fields(setting)
		text := emit(t, args[0], "", append(args[1:], "testdata/virtual.cpp")...)
		built := text
		if strings.Contains(setting, "-flto") { // only the linker can lower llvm.type.test
			built = emit(t, args[0], "", "testdata/virtual.cpp")
		}
		output := runIR(t, args[0], built)
		// The shapes have escaped, so only types can tell them from the tools.
		if counts := checkRun(t, load(t, estimated, text), output); len(counts) != 7 || counts["siteEscaped"] != shapes {
			t.Errorf("%s: the sites have %v targets, want %d at siteEscaped", setting, counts, shapes)
		}
		checkRun(t, load(t, front.Options{Layout: cfg.Estimate, NoFlow: true}, text), output)
		checkRun(t, load(t, front.Options{Layout: cfg.Estimate, NoTypes: true}, text), output)
	}
}

func TestTraitObjectsAgainstRuns(t *testing.T) {
	for _, level := range []string{"0", "2"} {
		dir := t.TempDir()
		command(t, "", "rustc", "-Copt-level="+level, "--edition=2021", "-Ccodegen-units=1", "--emit=llvm-ir,link", "--out-dir", dir, "testdata/traits.rs")
		p := load(t, estimated, readFile(t, filepath.Join(dir, "traits.ll")))
		counts := checkRun(t, p, command(t, "", filepath.Join(dir, "traits")))
		if len(counts) != 4 || counts["site_local"] != 2 {
			t.Errorf("level %s: the sites have %v targets, want 2 at site_local", level, counts)
		}
	}
}
