#include <setjmp.h>
#include <stdlib.h>
#include <string.h>

int apply(int (*)(int), int), chosen(int), scale(int), first_scale(int);
void report(char **, int);
extern int (*hook)(int);
__asm__(".symver first_scale, scale@V1");

int replaced(int x) { return x - 1; }
int kept(int x) { return x - 2; }

static jmp_buf back;
static int leave(int x) { longjmp(back, x); }

int main(int argc, char **argv) {
	char *words[] = {strdup(argv[0]), "b", "a"};
	volatile int sum = 0;
	for (int i = 0; i < 3; i++)
		sum += apply(scale, i) + scale(i) + first_scale(i) + chosen(i) + hook(i);
	if (!setjmp(back))
		apply(leave, argc);
	report(words, 3);
	return 0;
}
