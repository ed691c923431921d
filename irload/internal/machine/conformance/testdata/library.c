// An ordinary C program that leans on its library: it parses and sorts a few
// records, runs them through a small stack machine, and recovers from errors.
// It exits with 0 if every result is right.
#include <ctype.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define KEEP __attribute__((noinline))
#define COUNT(array) (sizeof(array) / sizeof *(array))

struct record {
    char name[12];
    long long value;
};

static const char *volatile input = "pear=31 fig=7 plum=1200 apple=-4 lime=88";
static jmp_buf on_error;
static char message[64];
static volatile sig_atomic_t signals;
static _Thread_local int depth;
static int started;

__attribute__((constructor)) static void start(void) { started = getenv("NO_SUCH_VARIABLE") == NULL; }
__attribute__((destructor)) static void stop(void) { fflush(stdout); }
static void farewell(void) { puts("done"); }
static void on_signal(int number) { signals += number == SIGUSR1; }
static void once(void) { started++; }
static void release(char **text) { free(*text); }

KEEP _Noreturn static void fail(const char *format, ...) {
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    longjmp(on_error, 1);
}

static int by_name(const void *a, const void *b) { return strcmp(a, b); }

static int by_value(const void *a, const void *b) {
    const struct record *x = a, *y = b;
    return (x->value > y->value) - (x->value < y->value);
}

KEEP static size_t parse(struct record *records, size_t room) {
    __attribute__((cleanup(release))) char *copy = strdup(input);
    size_t n = 0;
    for (char *word = strtok(copy, " "); word && n < room; word = strtok(NULL, " ")) {
        char *equals = strchr(word, '=');
        snprintf(records[n].name, sizeof records[n].name, "%.*s", (int)(equals - word), word);
        records[n++].value = strtoll(equals + 1, NULL, 10);
    }
    return n;
}

static long long smaller(long long a, long long b) { return a < b ? a : b; }
static long long larger(long long a, long long b) { return a > b ? a : b; }
static long long gcd(long long a, long long b) { return b ? gcd(b, a % b) : a; }
static long long (*const builtins[])(long long, long long) = {smaller, larger, gcd};
static long long (*volatile absolute)(long long) = llabs;

// Runs a program in reverse Polish notation.
KEEP static long long evaluate(const char *code, long long x) {
    long long stack[strlen(code) + 1];
    int top = 0;
    stack[0] = x;
    for (; *code; code++) {
        if (isdigit((unsigned char)*code)) {
            stack[++top] = *code - '0';
            continue;
        }
        long long b = stack[top];
        switch (*code) {
        case 'a': stack[--top] += b; break;
        case 'b': stack[--top] -= b; break;
        case 'c': stack[--top] *= b; break;
        case 'd':
            if (b == 0)
                fail("%lld divided by zero", stack[top - 1]);
            stack[--top] /= b;
            break;
        case 'e': stack[++top] = b; break;
        case 'f': stack[top] = absolute(b); break;
        case 'g': case 'h': case 'i':
            top--;
            stack[top] = builtins[*code - 'g'](stack[top], b);
            break;
        case 'j':
            depth++;
            stack[top] = b > 1 ? b * evaluate("1bj", b) : 1;
            break;
        default: fail("unknown operator %c", *code);
        }
    }
    return stack[top];
}

KEEP static int fails(const char *code) {
    if (setjmp(on_error))
        return puts(message) >= 0;
    evaluate(code, 1);
    return 0;
}

// Counts words and numbers with a threaded automaton.
KEEP static int tokens(const char *text) {
    static const void *const states[] = {&&end, &&space, &&word, &&number};
    int count = 0;
#define NEXT goto *states[!*text ? 0 : isalpha(*text) ? 2 : isdigit(*text) ? 3 : 1]
    NEXT;
space:
    text++;
    NEXT;
word:
    count++;
    text += strspn(text, "abcdefghijklmnopqrstuvwxyz");
    NEXT;
number:
    count += 100;
    text += strspn(text, "0123456789");
    NEXT;
end:
    return count;
}

static void *worker(void *result) {
    *(long long *)result = evaluate("j", 5);
    return NULL;
}

int main(void) {
    static pthread_once_t first = PTHREAD_ONCE_INIT;
    struct record records[8];
    atexit(farewell);
    pthread_once(&first, once);
    size_t n = parse(records, COUNT(records));
    qsort(records, n, sizeof *records, by_value);
    for (size_t i = 0; i < n; i++)
        printf("%-6s %5lld %8.3f\n", records[i].name, evaluate("fe3c2a7bh9g6i1d", records[i].value), i / 3.0);
    qsort(records, n, sizeof *records, by_name);
    struct record *plum = bsearch("plum", records, n, sizeof *records, by_name);

    pthread_t thread;
    long long product = 0;
    if (pthread_create(&thread, NULL, worker, &product) != 0 || pthread_join(thread, NULL) != 0)
        abort();
    signal(SIGUSR1, on_signal);
    raise(SIGUSR1);

    int right = started == 2 && plum && plum->value == 1200 && product == 120 && signals == 1 && fails("0d") &&
                fails("?") && evaluate("j", 4) == 24 && depth == 4 && tokens(input) == 505;
    exit(right ? EXIT_SUCCESS : EXIT_FAILURE);
}
