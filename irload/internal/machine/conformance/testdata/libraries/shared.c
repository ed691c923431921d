// A library that uses each way in which the dynamic linker binds a symbol.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static __thread int calls;
static int started;

__attribute__((constructor)) static void start(void) { started = 1; }
__attribute__((destructor)) static void stop(void) { started = 0; }

// The program defines both. It replaces only the first.
__attribute__((noipa)) int replaced(int x) { return x + 1; }
__attribute__((noipa, visibility("protected"))) int kept(int x) { return x + 2; }

extern int absent(int) __attribute__((weak));

int old_scale(int x) { return x * 2; }
int new_scale(int x) { return x * 3; }
__asm__(".symver old_scale, scale@V1\n.symver new_scale, scale@@V2");

static int twice(int x) { return x + x; }
static int (*choose(void))(int) { return twice; }
int chosen(int) __attribute__((ifunc("choose")));

static int halve(int x) { return x / 2; }
int (*hook)(int) = halve;

int never_imported(int x) { return x ^ 5; }

int apply(int (*f)(int), int x) {
	calls++;
	if (absent)
		x = absent(x);
	return f(x) + replaced(x) + kept(x) + calls + started;
}

static int compare(const void *a, const void *b) { return strcmp(*(char **)a, *(char **)b); }

void report(char **words, int n) {
	qsort(words, n, sizeof *words, compare);
	printf("%s %d\n", words[0], n);
}
