// Virtual functions, in a second base too, and an exception.
volatile int sink;
struct Shape { virtual int sides(); virtual int corners(); };
struct Colour { virtual int red(); };
struct Flag : Shape, Colour { int red() override; };
int Shape::sides() { return sink + 3; }
int Shape::corners() { return sink + 4; }
int Colour::red() { return sink + 5; }
int Flag::red() { return sink + 6; }
Colour *volatile chosen;
extern "C" int never() { return sink + 7; }
__attribute__((noinline)) void choose(Colour *c) { chosen = c; }
int main() { Flag f; choose(&f); return chosen->red(); }
