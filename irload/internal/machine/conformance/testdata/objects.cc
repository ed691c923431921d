// An ordinary C++ program that leans on its library: virtual calls through two
// bases, containers, callbacks, and exceptions that run destructors on their way.
// It exits with 0 if every result is right.
#include <algorithm>
#include <csetjmp>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <memory>
#include <stdexcept>
#include <vector>

#define KEEP __attribute__((noinline))

#ifdef NO_FRAME_LIST
// A static program hands its unwind entries to the unwinder, whose first throw
// sorts them in millions of instructions. With these in the way, the unwinder
// uses the linker's sorted table, as it does in any other program.
extern "C" __attribute__((used)) void __wrap___register_frame_info() {}
extern "C" __attribute__((used)) void __wrap___deregister_frame_info() {}
#endif

static int cleaned;
static volatile int seed = 3;
static std::jmp_buf back;

struct Guard {
    KEEP ~Guard() { cleaned++; }
};

struct Named {
    virtual const char *name() const = 0;
    virtual ~Named() = default;
};

struct Shape {
    virtual int area() const = 0;
    virtual ~Shape() = default;
};

struct Flat : std::domain_error {
    Flat() : std::domain_error("flat") {}
    const char *what() const noexcept override { return "a flat shape"; }
    ~Flat() override { cleaned += 100; }
};

struct Square : Named, Shape {
    int side;
    explicit Square(int side) : side(side) {}
    const char *name() const override { return "square"; }
    int area() const override { return side * side; }
};

struct Line : Shape {
    int area() const override { throw Flat(); }
};

// The library throws for it.
struct Polygon : Shape {
    std::vector<int> sides{3, 4, 5};
    int area() const override { return sides.at(seed); }
};

KEEP static std::unique_ptr<Shape> make(int kind) {
    switch (kind) {
    case 0: return std::make_unique<Square>(seed);
    case 1: return std::make_unique<Line>();
    case 2: return std::make_unique<Polygon>();
    case 3: return std::make_unique<Square>(seed + 2);
    case 4: throw kind;
    case 5: return nullptr;
    }
    std::abort();
}

KEEP static int measure(const Shape &shape, int (Shape::*method)() const) {
    Guard guard;
    try {
        return (shape.*method)();
    } catch (const Flat &) {
        Guard inner;
        throw;
    }
}

KEEP static int attempt(int kind) {
    static Guard lasting; // destroyed by exit
    try {
        auto shape = make(kind);
        if (auto named = dynamic_cast<const Named *>(shape.get()))
            std::puts(named->name());
        return shape ? measure(*shape, &Shape::area) : 0;
    } catch (const std::exception &e) {
        std::printf("%d: %s\n", kind, e.what());
        return -1;
    } catch (...) {
        return -2;
    }
}

KEEP static void dive(int depth) {
    if (depth == 0)
        std::longjmp(back, 1);
    if (seed > 0)
        dive(depth - 1);
    seed = depth;
}

static int descending(const void *a, const void *b) { return *(const int *)b - *(const int *)a; }

int main() {
    std::vector<int> areas;
    for (int kind = 0; kind < seed + 3; kind++)
        areas.push_back(attempt(kind));
    int sum = 0;
    std::vector<std::function<void(int)>> visitors{[&](int v) { sum += v; }, [](int v) { std::printf("%d\n", v); }};
    std::qsort(areas.data(), areas.size(), sizeof(int), descending);
    std::sort(areas.begin(), areas.end(), [](int a, int b) { return a * a < b * b; });
    for (auto &visit : visitors)
        std::for_each(areas.begin(), areas.end(), visit);
    if (!setjmp(back))
        dive(seed);
    return sum == 30 && cleaned == 105 ? EXIT_SUCCESS : EXIT_FAILURE;
}
