#include "shapes.h"
#include <stdexcept>
#include <string>

Shape::~Shape() {}
int Shape::sides() const { return 0; }

int describe(const Shape &s) {
	std::string text(20 + s.sides(), 'x');
	if (s.sides() == 0)
		throw std::invalid_argument(text);
	return text.size();
}
