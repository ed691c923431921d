#include "shapes.h"
#include <cstdio>
#include <stdexcept>

struct Square : Shape {
	int sides() const override { return 4; }
};

int main() {
	int n = describe(Square());
	try {
		n += describe(Shape());
	} catch (const std::exception &e) {
		std::puts(e.what());
	}
	return n != 24;
}
