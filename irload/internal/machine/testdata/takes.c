/* A program without a C library that takes addresses in many ways. Nothing refers to "never". */
#define KEEP __attribute__((noinline, used))
#define TARGET(name, n) KEEP __attribute__((visibility("hidden"))) void name(void) { sink += n; }

typedef void action(void);

volatile int sink;
action *volatile hook;

TARGET(in_code, 1)
TARGET(left, 2)
TARGET(right, 3)
TARGET(in_loop, 4)
TARGET(in_data, 5)
TARGET(from_entry, 6)
TARGET(from_table, 7)
TARGET(from_table_too, 8)
TARGET(never, 9)

action *volatile preset = in_data;

__asm__(".pushsection .rodata\n.balign 4\n"
	"to_self: .long from_entry - .\n"
	"to_table: .long from_table - to_table, 0, from_table_too - to_table\n"
	".popsection");
extern const int to_self[] __attribute__((visibility("hidden"))), to_table[] __attribute__((visibility("hidden")));

KEEP void run(void) { hook(); sink++; }
KEEP void follow(const int *base, int i) { hook = (action *)((const char *)base + base[i]); run(); }

KEEP int main(void) {
	hook = in_code;
	run();
	hook = sink ? left : right;
	run();
	while (sink > 9) {
		run();
		hook = in_loop;
	}
	follow(to_self, 0);
	follow(to_table, sink);
	return 0;
}

void _start(void) { main(); for (;;) {} }
