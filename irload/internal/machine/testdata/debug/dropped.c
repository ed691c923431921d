// Each function is on lines of its own, so a row tells whose it is.
volatile unsigned sink;

static inline __attribute__((always_inline)) void stir(unsigned k)
{
	sink = sink * k + 1;
}

void unused_twin(unsigned n)
{
	sink = n + 1;
}

void start(unsigned n)
{
	sink = n + 2;
}

void unused_long(unsigned n)
{
	for (unsigned i = 0; i < n; i++) {
		stir(3), stir(5), stir(7), stir(9);
		stir(11), stir(13), stir(15), stir(17);
	}
}

void later(unsigned n)
{
	for (unsigned i = 0; i < n; i++)
		sink += i;
}

__attribute__((section(".table"), used)) void (*const table[])(unsigned) = {start, later};
