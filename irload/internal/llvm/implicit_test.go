package llvm

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/testenv"
	facts "github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/irload/internal/front"
)

func reached(t *testing.T, p *cfg.Program, name string) bool {
	t.Helper()
	return facts.New(p).Reached(cfg.FuncID(slices.Index(p.Funcs, funcNamed(t, p, name))))
}

const (
	x86     = "x86_64-pc-linux-gnu"
	armv6m  = "thumbv6m-unknown-none-eabi"
	aarch64 = "aarch64-unknown-linux-gnu"
)

// implicitCalls lists, for each way in which code generation adds a call, a main function and what it then calls.
var implicitCalls = []struct{ callee, triple, attrs, body, rest string }{
	{"__stack_chk_fail", x86, "sspreq", "", ""},
	{"__stack_chk_fail", aarch64, "sspstrong", "%a = alloca [2 x i8]\nstore volatile i8 0, ptr %a", ""},
	{"__stack_chk_fail", x86, "sspstrong", "%a = alloca i32\nstore volatile ptr %a, ptr %p", ""},
	{"probe", x86, `"probe-stack"="probe"`, "%a = alloca [9000 x i8]\nstore volatile i8 0, ptr %a", ""},
	{"probe", x86, "#0", "%a = alloca i8, i32 %n\nstore volatile i8 0, ptr %a", `attributes #0 = {"probe-stack"="probe"}`},
	{"__chkstk", "x86_64-pc-windows-msvc", "", "%a = alloca [9000 x i8]\nstore volatile i8 0, ptr %a", ""},
	{"handler", x86, "", `call void @llvm.trap() "trap-func-name"="handler"`, ""},
	{"handler", armv6m, "", "call void @llvm.debugtrap() #0", `attributes #0 = {"trap-func-name"="handler"}`},
	{"__fentry__", x86, `"fentry-call"="true"`, "", ""},
	{"_mcount", aarch64, `"instrument-function-entry-inlined"="\01_mcount"`, "", ""},
	{"__morestack", x86, `"split-stack"`, "%a = alloca [900 x i8]\nstore volatile i8 0, ptr %a", ""},
	{"__x86_return_thunk", x86, "fn_ret_thunk_extern", "", ""},
	{"__riscv_save_1", "riscv32-none-elf", `"target-features"="+save-restore"`,
		"call void @leaf()\nstore volatile i8 0, ptr %p", "define void @leaf() { ret void }"},
	{"__x86_indirect_thunk_r11", x86, `"target-features"="+retpoline-external-thunk,+retpoline-indirect-calls"`,
		"%f = load volatile ptr, ptr @v\ncall void %f()", "@v = internal global ptr @g\ndefine void @g() { ret void }"},
	{"__aeabi_idiv", armv6m, "", "%x = sdiv i32 7, %n\nstore i32 %x, ptr %p", ""},
	{"__truncsfbf2", x86, "", "%x = load float, ptr %p\n%y = fptrunc float %x to bfloat\nstore bfloat %y, ptr %p", ""},
	{"__atomic_load", x86, "", "%x = load atomic volatile i32, ptr %p seq_cst, align 1", ""},
	{"__aeabi_read_tp", armv6m, "", "store i8 0, ptr @t", "@t = thread_local global i8 0"},
	{"__aeabi_memcpy", armv6m, "", "call void @llvm.memcpy.p0.p0.i32(ptr %p, ptr null, i32 %n, i1 true)", ""},
	{"memset", x86, "", "call void @llvm.memset.p0.i32(ptr %p, i8 1, i32 %n, i1 true)", ""},
	{"sinf", armv6m, "", "%x = load float, ptr %p\n%y = call float @llvm.sin.f32(float %x)\nstore float %y, ptr %p", ""},
	{"fmodf", armv6m, "", "%x = load float, ptr %p\n%y = frem float %x, %x\nstore float %y, ptr %p", ""},
	{"sincos", x86, "", "%x = load double, ptr %p\n%s = call double @llvm.sin.f64(double %x)\n" +
		"%c = call double @llvm.cos.f64(double %x)\n%y = fadd double %s, %c\nstore double %y, ptr %p", ""},
	{"__clear_cache", aarch64, "", "call void @llvm.clear_cache(ptr %p, ptr %p)", ""},
	{"_Unwind_Resume", x86, "personality ptr @g", "invoke void @g() to label %x unwind label %y\n" +
		"y: %e = landingpad {ptr, i32} cleanup\nresume {ptr, i32} %e\nx:", "define void @g() { ret void }"},
}

const intrinsicDeclarations = `
declare void @llvm.trap()
declare void @llvm.debugtrap()
declare void @llvm.clear_cache(ptr, ptr)
declare void @llvm.memcpy.p0.p0.i32(ptr, ptr, i32, i1)
declare void @llvm.memset.p0.i32(ptr, i8, i32, i1)
declare float @llvm.sin.f32(float)
declare double @llvm.sin.f64(double)
declare double @llvm.cos.f64(double)
`

func implicitModule(i int) string {
	c := implicitCalls[i]
	return fmt.Sprintf("target triple = %q\ndefine void @main(ptr %%p, i32 %%n) %s {\n%s\nret void\n}\n%s%s",
		c.triple, c.attrs, c.body, c.rest, intrinsicDeclarations)
}

func TestImplicitCallsReachTheirCallees(t *testing.T) {
	for i, c := range implicitCalls {
		for _, linkage := range []string{"", "internal"} {
			p := load(t, estimated, implicitModule(i)+fmt.Sprintf(
				"define %s void @%s() { ret void }\ndefine void @bystander() { ret void }", linkage, c.callee))
			if !reached(t, p, c.callee) || reached(t, p, "bystander") {
				t.Errorf("case %d: %s %s should be reached, and the bystander not", i, linkage, c.callee)
			}
		}
		if facts.New(load(t, estimated, implicitModule(i))).Unknown() == nil {
			t.Errorf("case %d: without a definition, %s should be unknown code", i, c.callee)
		}
	}
}

// The cases are true of LLVM, and not only of our idea of it.
func TestImplicitCallsAgainstLLC(t *testing.T) {
	for i, c := range implicitCalls {
		if i%4 != 0 && !testenv.IsLong() {
			continue
		}
		code := command(t, implicitModule(i), "llc-19")
		if !regexp.MustCompile(`\t(call\w*|bl|jmp|tail)\t(t0, )?` + c.callee + `\b`).MatchString(code) {
			t.Errorf("case %d: llc does not call %s:\n%s", i, c.callee, code)
		}
	}
}

func TestNoImplicitCall(t *testing.T) {
	for _, text := range []string{
		"sspstrong { %a = alloca i32\nstore i32 0, ptr %a\nret void }",
		`"probe-stack"="probe" { %a = alloca [8 x i8]` + "\nret void }",
		`"probe-stack"="inline-asm" { %a = alloca [9000 x i8]` + "\nret void }",
	} {
		if p := load(t, estimated, "define void @main() "+text); facts.New(p).Unknown() != nil || len(p.Assumptions) != 1 {
			t.Errorf("%s: it runs %q, and assumes %q", text, callees(p, p.Funcs[0]), p.Assumptions)
		}
	}
}

func TestHiddenAddresses(t *testing.T) {
	const distance = "i32 trunc (i64 sub (i64 ptrtoint (ptr dso_local_equivalent @f to i64), " +
		"i64 ptrtoint (ptr @t to i64)) to i32)"
	const ext = "call void @ext()"
	for name, c := range map[string]struct{ body, rest string }{
		"relative table": {"%f = call ptr @llvm.load.relative.i32(ptr @t, i32 0)\ncall void %f()",
			"@t = private constant [1 x i32] [" + distance + "]\ndeclare ptr @llvm.load.relative.i32(ptr, i32)"},
		"distance": {"%d = load i32, ptr @t\n%f = getelementptr i8, ptr @t, i32 %d\ncall void %f()",
			"@t = private constant " + distance},
		"no_cfi":         {"call void @ext(ptr no_cfi @f)", ""},
		"alias":          {"call void @ext(ptr @a)", "@a = internal alias void (), ptr @f"},
		"interior alias": {"call void @a()", "@a = internal alias void (), getelementptr (i8, ptr @f, i32 1)"},
		"helper's alias": {"%x = udiv i128 1, 3", "@__udivti3 = alias void (), ptr @f"},
		"resolver":       {"call void @i()", "@i = ifunc void (), ptr @f"},
		"prefix":         {ext, "define void @g() prefix ptr @f { ret void }"},
		"prologue":       {"call void @g()", "define void @g() prologue <{i8, ptr}> <{i8 1, ptr @f}> { ret void }"},
		"personality":    {ext, "define void @g() personality ptr @f { ret void }"},
		"used":           {ext, "@llvm.used = appending global [1 x ptr] [ptr @f]"},
		"destructor":     {ext, "@llvm.global_dtors = appending global [1 x {i32, ptr}] [{i32, ptr} {i32 1, ptr @f}]"},
		"section":        {ext, `@t = internal constant ptr @f, section ".init_array", align 8`},
		"module asm":     {ext, `module asm ".quad (f|1)"`},
		"quoted in asm":  {ext, `module asm "jmp \22f\22"`},
		"asm jump":       {`call void asm "jne f", ""()`, ""},
		"asm operand":    {`call void asm "b ${0:c}", "i"(ptr @f)`, ""},
		"bundle":         {`call void @g() [ "clang.arc.attachedcall"(ptr @f) ]`, "define void @g() { ret void }"},
		"block address":  {"indirectbr ptr blockaddress(@main, %x), [label %x]\nx: call void @f()", ""},
		"after naked": {"call void @g()\ncall void @f()",
			`define void @g() naked { call void asm "ret", ""() unreachable }`},
	} {
		p := load(t, estimated, "define void @main() {\n"+c.body+"\nret void\n}\n"+c.rest+
			"\ndeclare void @ext()\ndefine internal void @f() { ret void }\ndefine void @bystander() { ret void }")
		if !reached(t, p, "f") || reached(t, p, "bystander") || len(p.Entries) != 1 {
			t.Errorf("%s: f should be reached from main, and the bystander not", name)
		}
	}
}

func TestInstructionsThatLeaveOrChangeTheCache(t *testing.T) {
	check := func(want bool, body, rest string) {
		t.Helper()
		p := load(t, estimated, "define void @main() {\n"+body+"\nret void\n}\n"+rest)
		if got := facts.New(p).Unknown() != nil; got != want {
			t.Errorf("%s: unknown code is %v, want %v", body, got, want)
		}
	}
	for want, all := range map[bool]string{
		true: `syscall|int $$0x80|int3|ud2|call*%rax|jmp *%rax|jmp away|wbinvd|clflush ($0)|prefetchit0 8(%rip)|` +
			`svc#0|svcne 0|bkpt 1|brk #1|ic iallu|ic ivau, x0|prfm plil1keep, [x0]|pli [r0]|blgt away|br x1|cbz x0, away|` +
			`mcr p15, 0, r0, c7, c5, 0|pop {r4, pc}|.inst.w 0xf7f0a000|.4byte 15|sc|icbi 0, 3|tweq 3, 4|bctr|` +
			`ecall|ebreak|fence.i|prefetch.i 0(a0)|tail away`,
		false: `|nop|pause|rdtsc|lock; xaddl $0, $1|1: dec $0; jnz 1b|again: subs r0, #1; bne again|ble 1f; 1:|dmb ish|` +
			`prefetcht0 ($0)|prfm pldl1keep, [x0]|bswap $0|fence rw, rw|mrs $0, cntvct_el0|bne- 1b|jmp ${0:l}`,
	} {
		for text := range strings.SplitSeq(all, "|") {
			check(want, `call void asm sideeffect "`+text+`", ""()`, "")
		}
	}
	for _, name := range strings.Fields("debugtrap x86.int x86.wbinvd x86.sse2.clflush aarch64.break arm.mcr ppc.icbt") {
		check(true, "call void @llvm."+name+"()", "declare void @llvm."+name+"()")
	}
	for cache, want := range []bool{true, false} { // the instruction cache, and the data cache
		check(want, fmt.Sprintf("call void @llvm.prefetch.p0(ptr null, i32 0, i32 3, i32 %d)", cache),
			"declare void @llvm.prefetch.p0(ptr, i32, i32, i32)")
	}
}

// A callback belongs to the function whose unknown code calls it, so that a loop or a directive there sees it.
func TestCallbacksHangFromUnknownCode(t *testing.T) {
	p := load(t, estimated, `declare void @qsort(ptr)
define internal void @cmp() { ret void }
define void @main() { call void @qsort(ptr @cmp) ret void }`)
	if !reached(t, p, "cmp") || len(p.Entries) != 1 {
		t.Errorf("the entries are %v, and main should reach cmp", p.Entries)
	}
}

func TestOnlyUsedAssumptions(t *testing.T) {
	const rest = `
declare void @ext()
define weak void @all(ptr %p) {
  call void asm "nop", ""()
  call void %p()
  invoke void @ext() to label %x unwind label %x
x: ret void
}`
	if p := load(t, estimated, "define void @main() { ret void }"+rest); len(p.Assumptions) != 1 {
		t.Errorf("code that does not run adds to %q", p.Assumptions)
	}
	if p := load(t, estimated, "define void @main() { call void @all(ptr null) ret void }"+rest); len(p.Assumptions) != 6 {
		t.Errorf("want the layout, weak functions, assembly, unknown code, exceptions and the call: %q", p.Assumptions)
	}
}

func TestOnlyTheIRSaysWhatReturns(t *testing.T) {
	for _, layout := range []cfg.Layout{cfg.Estimate, cfg.Machine} {
		if layout == cfg.Machine {
			testenv.Tool(t, "llc-19")
		}
		for declaration, want := range map[string]bool{"err()": true, "exit()": true, "die() noreturn": false} {
			name, _, _ := strings.Cut(declaration, "(")
			p := load(t, front.Options{Layout: layout}, fmt.Sprintf(`target triple = %q
declare void @%s
define void @after() { ret void }
define void @main() { call void @%s() call void @after() ret void }`, x86, declaration, name))
			if got := reached(t, p, "after"); got != want {
				t.Errorf("%s: %s returns: %v, want %v", layout, declaration, got, want)
			}
		}
	}
}
