struct device {
	unsigned state;
	void (*notify)(struct device *);
};

extern volatile unsigned sink;

static inline unsigned scramble(unsigned s)
{
	sink = s;
	return s * 31 + sink;
}

static inline unsigned step(unsigned s, unsigned v)
{
	if (v & 1)
		s = scramble(s) * (v | 3);
	return scramble(s ^ v);
}
