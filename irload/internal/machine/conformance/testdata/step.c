// Runs single instructions on prepared registers and memory, and prints what changed.
//
// The input is STATES states, and then trials. For each trial and state the output has
// the words that changed, each as an index and a value, and then END; or else FAULT.
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>

typedef unsigned long word;
enum { STATES = 20, INTEGERS = 32, REGISTERS = INTEGERS + 192, WORDS = REGISTERS + 96, END = -1, FAULT = -2 };
#define ARENA ((word *)(word)0x2a20010000)

struct trial {
  unsigned char code[16];  // padded with no-ops
  word integers[INTEGERS]; // those that are not 0 replace the state's
};

// step loads the registers, runs slot, stores them, and jumps to finish. It leaves alone
// the registers that the C library relies on.
void step(word *registers);
extern unsigned char slot[16];
static sigjmp_buf back;
void finish(void) { siglongjmp(back, 1); }
static void fault(int signal) { siglongjmp(back, 2); }

#define LOW "0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15"
#define HIGH "16,17,18,19,20,21,22,23,24,25,26,27,28,29,30"
#define ALL LOW "," HIGH ",31"
#define EACH(list, text) ".irp n," list "\n" text "\n.endr\n"
// The slot has a page to itself, so that an emulator translates only that anew.
#define STEP(load, jump, store)                                                                      \
  asm(".text\n.balign 4\n.globl step,slot\nstep:\n" load jump " slot\n.balign 4096\nslot:\n.space 16\n" jump \
      " stored\n.balign 4096\nstored:\n" store)

#if defined __x86_64__
#define INTEGER(text) ".set i,0\n" EACH("ax,cx,dx,bx,sp,bp,si,di,8,9,10,11,12,13,14,15", ".if i!=4\n" text "\n.endif\n.set i,i+1")
STEP("mov %rdi,%rsp\n" EACH(LOW, "vmovdqu 256+32*\\n(%rsp),%ymm\\n") INTEGER("mov 8*i(%rsp),%r\\n"), "jmp",
     EACH(LOW, "vmovdqu %ymm\\n,256+32*\\n(%rsp)") INTEGER("mov %r\\n,8*i(%rsp)") "cld\nemms\ncall finish\n");
#elif defined __aarch64__
#define BOTH(op) EACH(ALL, op " q\\n,[sp,256+16*\\n]") EACH(LOW "," HIGH, op " x\\n,[sp,8*\\n]")
STEP(".arch armv8.2-a+sve\nmov sp,x0\n" EACH(LOW, "ptrue p\\n\\().b") BOTH("ldr"), "b", BOTH("str") "b finish\n");
#elif defined __arm__
#define BOTH(op) EACH(ALL, "v" op " d\\n,[sp,#128+8*\\n]") EACH("0,1,2,3,4,5,6,7,8,9,10,11,12,14", op " r\\n,[sp,#4*\\n]")
#ifdef __thumb__
asm(".thumb\n.type step,%function\n");
#endif
STEP(".fpu neon\nmov sp,r0\nmov r0,#0\nvmsr fpscr,r0\n" BOTH("ldr"), "b", BOTH("str") "bl finish\n");
#elif defined __powerpc__
#define INTEGER(op) EACH(ALL, ".if \\n!=1 && \\n!=2\n" op " \\n,4*\\n(1)\n.endif")
#define VECTOR(v, f) EACH(ALL, "addi 3,1,384+16*\\n\n" v " \\n,0,3\n" f " \\n,128+8*\\n(1)")
STEP(".machine altivec\nmr 1,3\n" VECTOR("lvx", "lfd") INTEGER("lwz"), "b",
     INTEGER("stw") VECTOR("stvx", "stfd") "addi 1,1,-64\nb finish\n");
#elif defined __riscv
#define INTEGER(op) EACH(ALL, ".if \\n==1 || \\n>4\n" op " x\\n,8*\\n(sp)\n.endif")
#define VECTOR(v, f) EACH(ALL, "addi t0,sp,512+16*\\n\n" v " v\\n,(t0)\n" f " f\\n,256+8*\\n(sp)")
asm(".option norelax\n.option arch,+v\n");
STEP("mv sp,a0\nvsetivli zero,2,e64,m1,tu,mu\n" VECTOR("vl1re8.v", "fld") INTEGER("ld"), "j",
     INTEGER("sd") VECTOR("vs1r.v", "fsd") "tail finish\n");
#endif

static word states[STATES][WORDS], before[WORDS];
// The registers lie at the stack pointer, so the functions that follow step need room below.
static struct {
  char stack[1 << 14];
  word words[WORDS];
} __attribute__((aligned(64))) now;

static void put(word w) { fwrite_unlocked(&w, sizeof w, 1, stdout); }

static int run(struct trial *trial, word *state) {
  memcpy(before, state, sizeof before);
  for (int i = 0; i < INTEGERS; i++)
    if (trial->integers[i]) before[i] = trial->integers[i];
  memcpy(now.words, before, sizeof before);
  memcpy(ARENA, before + REGISTERS, (WORDS - REGISTERS) * sizeof(word));
  switch (sigsetjmp(back, 0)) {
  case 0:
    step(now.words);
  case 2:
    put(FAULT);
    return 0;
  }
  memcpy(now.words + REGISTERS, ARENA, (WORDS - REGISTERS) * sizeof(word));
  for (int i = 0; i < WORDS; i++)
    if (now.words[i] != before[i]) put(i), put(now.words[i]);
  put(END);
  return 1;
}

int main(void) {
  static char stack[1 << 17];
  struct sigaction action = {.sa_handler = fault, .sa_flags = SA_ONSTACK | SA_NODEFER};
  setrlimit(RLIMIT_CORE, &(struct rlimit){0});
  sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, 0);
  int signals[] = {SIGILL, SIGSEGV, SIGBUS, SIGFPE, SIGTRAP};
  for (int i = 0; i < 5; i++) sigaction(signals[i], &action, 0);
  if (mmap(ARENA, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == MAP_FAILED ||
      mprotect(slot, 4096, PROT_READ | PROT_WRITE | PROT_EXEC) || fread(states, sizeof states, 1, stdin) != 1)
    return 1;
  for (struct trial trial; fread(&trial, sizeof trial, 1, stdin) == 1;) {
    memcpy(slot, trial.code, sizeof slot);
    __builtin___clear_cache((char *)slot, (char *)slot + sizeof slot);
    for (int i = 0; i < STATES && run(&trial, states[i]); i++) continue;
    fflush(stdout); // the next trial may end the emulator
  }
  return 0;
}
