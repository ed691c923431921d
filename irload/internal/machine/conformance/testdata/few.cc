// Calls through pointers, each with a function of the same type stored nearby.
#include <stdlib.h>
#include <unistd.h>

#ifdef __clang__
#define APART __attribute__((noinline, used))
#else
#define APART __attribute__((noipa))
#endif
#define LOOP(call) int sum = 0; for (int i = 0; i < rounds; i++) sum += call; return sum
#define STEP(name) APART int name(int x) { return x * __COUNTER__ + rounds; }

volatile int rounds = 3;
typedef int (*step)(int);

struct Shape { virtual int area(int) = 0; };
struct Circle : Shape { APART int area(int x) override { return 3 * x; } };
struct Square : Shape { APART int area(int x) override { return x * x; } };
struct Room { virtual int area(int) = 0; };
struct Hall : Room { APART int area(int x) override { return 99 + x; } };

struct Animal { virtual int legs(int) = 0; };
struct Named { virtual int letters(int x) { return x - 7; } };
struct Cat : Animal { APART int legs(int x) override { return 4 * x; } };
struct Hen : Animal, Named { APART int legs(int x) override { return 2 * x; } };
struct Furniture { virtual int legs(int) = 0; };
struct Stool : Furniture { APART int legs(int x) override { return 5 * x; } };

struct device;
struct driver { long id; int (*read)(device *, int); int (*write)(driver *, int); };
struct device { char name[12]; driver *drivers[2]; };
struct ops { step hot, cold; };

extern "C" {
STEP(field_a) STEP(field_b) STEP(table_a) STEP(table_b) STEP(argument_a) STEP(argument_b) STEP(heap_a) STEP(large)
APART int typed_a(device *d, int x) { return d->name[x]; }
APART int typed_b(device *d, int x) { return d->name[1] - x; }
APART int typed_other(driver *d, int x) { return d->id + x; }

ops first = {field_a, large}, second = {field_b, large};
step table[2] = {table_a, table_b}, other_table[2] = {large, large};
step elsewhere = large;
driver drivers[2] = {{1, typed_a, typed_other}, {2, typed_b, typed_other}};

APART int through_field(ops *o) { LOOP(o->hot(i)); }
APART int through_table(void) { LOOP(table[i & 1](i)); }
APART int through_argument(step f) { LOOP(f(i)); }
APART int through_heap(ops *o) { LOOP(o->hot(i)); }
APART int through_virtual(Shape **shapes) { LOOP(shapes[i & 1]->area(i)); }
APART int the_others(ops *o, Room *r, step f) { LOOP(o->cold(i) + r->area(i) + f(i) + other_table[i & 1](i)); }

APART int escaped_field(device *d) { LOOP(d->drivers[i & 1]->read(d, i)); }
APART int escaped_table(device *d) { LOOP(drivers[i & 1].read(d, i)); }
APART int escaped_virtual(Animal *a) { LOOP(a->legs(i)); }
APART int escaped_others(driver *d, Furniture *f) { LOOP(d->write(d, i) + f->legs(i)); }
}

template <class T> T *lose(T *object) {
	write(-1, object, 1);
	return object;
}

int main() {
	Shape *shapes[] = {new Circle, new Square};
	ops *made = (ops *)malloc(sizeof *made);
	made->hot = heap_a;
	made->cold = elsewhere;
	int sum = through_field(&first) + through_field(&second) + through_table() + through_heap(made);
	sum += through_argument(argument_a) + through_argument(argument_b) + through_virtual(shapes);
	sum += the_others(made, new Hall, elsewhere) + the_others(&first, new Hall, large);

	device *d = lose(new device{"abc", {&drivers[0], &drivers[1]}});
	sum += escaped_field(d) + escaped_table(d) + escaped_virtual(lose(new Cat)) + escaped_virtual(lose(new Hen));
	return sum + escaped_others(d->drivers[0], lose(new Stool)) == 0;
}
