#include "step.h"

unsigned second(struct device *d, unsigned n)
{
	while (sink < n) {
		d->notify(d);
		d->state += step(n, sink);
	}
	return d->state;
}
