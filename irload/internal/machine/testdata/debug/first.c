#include "step.h"

volatile unsigned sink;
unsigned second(struct device *d, unsigned n);

__attribute__((noinline)) unsigned first(struct device *d, unsigned n)
{
	for (unsigned i = 0; i < n; i++)
		d->state = step(d->state, i);
	return second(d, n) + n;
}

int main(int argc, char **argv)
{
	return first((struct device *)argv, step(sink, argc)) + 1;
}
