// Package shuffle writes seeded C programs that move function pointers about and call them, for the tests of the
// analyses that follow pointers. Each function called site... makes one indirect call, and its callee prints the name of
// the site and its own.
package shuffle

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// Sites is the number of sites in each program.
const Sites = 14

// Outside is a C file to link with the programs, for an analysis not to see.
const Outside = "void *outside(void *p) { return p; }"

// Routes chooses the detours that pointers take, besides the plain ones.
type Routes struct {
	Rough  bool // they are forged, or handed to unknown code
	Pieces bool // they are taken apart, multiplied or subtracted from each other
}

// Source returns a C file that runs some programs, whose seeds count up from first.
func Source(first, programs int, with Routes) string {
	source, calls := prelude, ""
	for seed := first; seed < first+programs; seed++ {
		source += program(uint64(seed), with)
		calls += fmt.Sprintf("run%d();", seed)
	}
	return source + "int main(void) {" + calls + "}"
}

const prelude = `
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

// helpers is repeated for each program, with its number for $.
const helpers = `
APART void none$_(const char *site) { printf("%s none$_\n", site); }
#define BLANK$ {"", none$_, none$_, 0, {none$_, none$_, none$_}, &r$[0]}
static struct rec r$[3] = {BLANK$, BLANK$, BLANK$}, s$ = BLANK$;
static fn g$ = none$_, h$ = none$_, table$[3] = {none$_, none$_, none$_}, grid$[2][2] = {{none$_, none$_}, {none$_, none$_}};
APART fn same$(fn f) { return f; }
APART uintptr_t word$(uintptr_t i) { volatile uintptr_t v = i; return v; }
APART struct pair turn$(struct pair p) { return (struct pair){p.y, p.x}; }
APART fn second$(struct rec r, fn f) { r.b = f; return ((fn *)((char *)&r + offsetof(struct rec, a)))[one]; }
APART fn last$(int n, ...) { va_list a, b; va_start(a, n); va_copy(b, a); fn f; while (n--) f = va_arg(b, fn); return f; }
APART fn inside$(int n, ...) { va_list a; va_start(a, n); return va_arg(a, struct rec).b; }
APART void bytes$(void *to, const void *from, size_t n) { char *d = to; const char *s = from; while (n--) *d++ = *s++; }
APART char peek$(const void *p, int i) { return ((const char *)p)[i]; }
APART void put$(fn *at, fn f) { *at = f; }
APART void fill$(fn *at, fn *end, fn f) { while (end != at) *--end = f; }
APART struct rec *owner$(fn *b) { return (struct rec *)((char *)b - offsetof(struct rec, b)); }
static int order$(const void *a, const void *b) { return -1; }
`

// plainRoutes are expressions that give back the function F by some detour.
var plainRoutes = []string{
	"F", "F", "same$(F)", "(one ? F : none$_)", "(fn)(void *)F", "(fn)word$((uintptr_t)F)",
	"((fn (*)(void *, int))same$)(F, 1)", "turn$((struct pair){F, none$_}).y", "second$(s$, F)",
	"last$(2, none$_, F)", "inside$(1, (struct rec){.b = F})",
	"({ volatile union any u, v; u.f = F; v.i = u.i; v.f; })",
	"({ volatile union any u, v; u.p = F; v.d = u.d; v.f; })",
	"({ volatile union any u, v; u.f = F; for (int i = 0; i < sizeof(fn) / 2; i++) v.parts[i] = u.parts[i]; v.f; })",
	"({ fn f = F, g; char b[32]; memcpy(b + 8, &f, sizeof f); memmove(b + 16, b + 8, sizeof f * one); memcpy(&g, b + 16, sizeof f); g; })",
	"({ static fn cell; __atomic_store_n(&cell, F, 5); __atomic_exchange_n(&cell, none$_, 5); })",
	"({ static fn cell; fn old = cell; __sync_val_compare_and_swap(&cell, old, F); cell; })",
	"({ fn *v = calloc(2, sizeof(fn)); v[one] = F; v = realloc(v, 999); v[1]; })",
	"({ typedef uintptr_t two __attribute__((vector_size(2 * sizeof(fn)))); volatile two v = {0, (uintptr_t)F}; (fn)__builtin_shufflevector(v, v, 1, 0)[0]; })",
}

// roughRoutes make a program forge pointers, or hand them to unknown code.
var roughRoutes = []string{
	"(fn)(word$((uintptr_t)F ^ 0x5a5a5a) ^ 0x5a5a5a)",
	"({ struct odd o = {1, F}, p; bytes$(&p, &o, sizeof o); p.f; })",
	"({ fn v[2] = {F, none$_}; v[1] = v[0]; qsort(v, 2, sizeof(fn), order$); v[0]; })",
	"(fn)outside(F)", "({ struct pair p = {F}; ((struct pair *)outside(&p))->x; })",
}

// The routes on which a pointer is no longer a whole word for a while.
var (
	plainPieces = []string{
		"({ fn f = F; union any v; for (int i = zero; i < sizeof f; i++) v.bytes[i] = peek$(&f, i); v.f; })",
	}
	roughPieces = []string{
		"(fn)(word$((uintptr_t)F * 3) / 3)",
		"(fn)((uintptr_t)none$_ + word$((uintptr_t)F - (uintptr_t)none$_))",
		"({ uint64_t i = (uintptr_t)F; volatile uint32_t lo = i + one, hi = i >> 32; (fn)(uintptr_t)((uint64_t)hi << 32 | lo - one); })",
	}
)

// program returns a C function run$, and what it needs, that moves function pointers about and calls them.
func program(seed uint64, with Routes) string {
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
	for i := range Sites {
		value := place()
		if r.IntN(3) > 0 {
			value = fmt.Sprintf("f$_%d_", i)
			fmt.Fprintf(&top, "APART void %s(const char *site) { printf(\"%%s %[1]s\\n\", site); }\n", value)
		}
		routes, pieces := plainRoutes, plainPieces
		if with.Rough && r.IntN(4) == 0 {
			routes, pieces = roughRoutes, roughPieces
		}
		if with.Pieces {
			routes = slices.Concat(routes, pieces)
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
	return strings.ReplaceAll(helpers+top.String()+`APART void run$(void) {
struct rec local = BLANK$, *p = xmalloc(sizeof *p), *q = xmalloc(sizeof *q); *p = *q = local;
for (int round = zero; round < 3; round++) {
`+body.String()+"}}\n", "$", fmt.Sprint(seed))
}
