package machine

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/front"
)

// scratch writes a file for a command, and returns its path.
func scratch(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// bare is the start of a command that links a program without a C library.
const bare = "clang-19 -nostdlib -fuse-ld=lld -static --target="

// The functions of takes.c that reach its call, and those whose addresses are taken.
const (
	allCalled = "in_code left right in_loop from_entry from_table from_table_too"
	allTaken  = allCalled + " in_data"
)

var noEvidence = front.Options{NoFlow: true, NoTypes: true}

// codeModels lists compilers with the flags that change how addresses are built.
var codeModels = []string{
	"x86_64-linux-gnu-gcc -fpie", "x86_64-linux-gnu-gcc -mcmodel=large -fpic",
	"x86_64-linux-gnu-gcc -mcmodel=large -fno-pic", "x86_64-linux-gnu-gcc -mcmodel=kernel -fno-pic",
	"aarch64-linux-gnu-gcc -mcmodel=tiny", "aarch64-linux-gnu-gcc -mcmodel=large -fno-pic",
	"clang-19 -fuse-ld=lld --target=aarch64-linux-gnu -mcmodel=large -fno-pic",
	"arm-linux-gnueabihf-gcc -marm -fpic", "arm-linux-gnueabihf-gcc -mthumb -fno-pic",
	"clang-19 -fuse-ld=lld --target=thumbv6m-none-eabi -mexecute-only",
	"clang-19 -fuse-ld=lld --target=thumbv7em-none-eabi -fropi -Wno-everything",
	"powerpc-linux-gnu-gcc -fno-pic", "powerpc-linux-gnu-gcc -fPIC -msecure-plt", "powerpc-linux-gnu-gcc -fpic -mbss-plt",
	"riscv64-linux-gnu-gcc -mcmodel=medlow -fno-pic", "riscv64-linux-gnu-gcc -mcmodel=medany -fno-pic",
	"clang-19 -fuse-ld=lld --target=riscv32-none-elf",
	"clang-22 --ld-path=ld.lld-19 --target=riscv64-none-elf -mcmodel=large",
}

// TestCodeModels tries each model as an object, linked, and linked at address 0. A
// third of the builds run unless the long sweeps do.
func TestCodeModels(t *testing.T) {
	for i, cc := range codeModels {
		for j, flags := range []string{
			"-O2 -static", "-O0 -c", "-Os -static -Wl,-Ttext=0", "-O0 -static", "-O2 -c", "-O0 -static -Wl,-Ttext=0x40",
		} {
			t.Run(cc+" "+flags, func(t *testing.T) {
				if (i+j)%3 != 0 {
					testenv.Long(t)
				}
				helpers := ""
				if strings.HasPrefix(cc, "powerpc") && strings.Contains(flags, "-Os") {
					helpers = " -lgcc" // for the epilogues that functions share
				}
				file := build(t, cc+" "+flags+" -nostdlib -Wl,--build-id=none testdata/takes.c -o OUT"+helpers)
				mustLoad(t, front.Options{}, file).wantCalls("run", false, allCalled)
				p := mustLoad(t, noEvidence, file)
				p.wantCalls("run", false, allTaken)
				// Near 0, any small number may be an address, and the pools of a large model hold many.
				nearZero := strings.Contains(flags, "-Ttext") || strings.Contains(flags, "-c") && strings.HasSuffix(cc, "large")
				if !nearZero {
					p.wantCalls("run", false, "!never")
				}
			})
		}
	}
}

// TestLinkers also tries each way to store the relocations of a pointer in data.
func TestLinkers(t *testing.T) {
	const gcc, clang = "x86_64-linux-gnu-gcc -fpie -pie ", "clang-19 -fuse-ld=lld -fpie -pie --target="
	for _, command := range []string{
		gcc + "-fuse-ld=gold", gcc + "-fuse-ld=mold", gcc + "-fuse-ld=mold -Wl,--pack-dyn-relocs=relr",
		gcc + "-Wl,-z,pack-relative-relocs",
		"aarch64-linux-gnu-gcc -fuse-ld=gold", "arm-linux-gnueabihf-gcc -fuse-ld=gold",
		"powerpc-linux-gnu-gcc -fuse-ld=gold",
		clang + "aarch64-linux-gnu -Wl,--pack-dyn-relocs=android",
		clang + "arm-linux-gnueabihf -Wl,--pack-dyn-relocs=android",
		clang + "arm-linux-gnueabihf -Wl,--pack-dyn-relocs=relr,--use-android-relr-tags",
		clang + "riscv64-linux-gnu -Wl,--pack-dyn-relocs=relr",
		clang + "x86_64-linux-gnu -Wl,-z,rel",
		clang + "aarch64-linux-gnu -march=armv8.3-a -fptrauth-calls",
		clang + "aarch64-linux-gnu -march=armv8.3-a -fptrauth-calls -Wl,-z,pack-relative-relocs",
	} {
		t.Run(command, func(t *testing.T) {
			file := build(t, command+" -O2 -nostdlib testdata/takes.c -o OUT")
			mustLoad(t, noEvidence, file).wantCalls("run", false, allTaken+" !never")
			mustLoad(t, front.Options{}, file).wantCalls("run", false, allCalled+" !never")
		})
	}
}

// TestStrippedPointers checks that a stripped file loses none of these functions.
func TestStrippedPointers(t *testing.T) {
	for _, target := range []string{"thumbv7em-none-eabi", "riscv32-none-elf", "powerpc-none-eabi"} {
		t.Run(target, func(t *testing.T) {
			command := bare + target + " -O2 -fno-asynchronous-unwind-tables testdata/takes.c -o OUT"
			full, stripped := mustLoad(t, front.Options{}, build(t, command)), build(t, command+" -s")
			for names, opt := range map[string]front.Options{allTaken: noEvidence, allCalled: {}} {
				got := liveBytes(mustLoad(t, opt, stripped))
				for name := range strings.FieldsSeq(names) {
					if !got[full.fn(name).Listing()[0].Addr] {
						t.Errorf("%s is not reached", name)
					}
				}
			}
		})
	}
}

func TestRelativeVtables(t *testing.T) {
	const cc = "clang-19 -O2 -fno-rtti -fno-exceptions -fexperimental-relative-c++-abi-vtables -fuse-ld=lld -nostdlib "
	for _, target := range []string{"x86_64-linux-gnu", "aarch64-linux-gnu", "riscv64-linux-gnu"} {
		for _, flags := range []string{"-c", "-fpie -pie -Wl,-e,main", "-fpic -shared"} {
			t.Run(target+" "+flags, func(t *testing.T) {
				p := mustLoad(t, front.Options{}, build(t, cc+"--target="+target+" "+flags+" testdata/virtual.cc -o OUT"))
				p.wantCalls("main", true, "_ZN5Shape5sidesEv _ZN5Shape7cornersEv _ZN4Flag3redEv _ZThn8_N4Flag3redEv")
				if strings.Contains(flags, "-pie") { // a library exports it, and an object lies too near 0
					p.wantCalls("main", true, "!never")
				}
			})
		}
	}
}

// assembly links the functions main, target and never, of which the last two only
// return. More holds directives that follow them.
func assembly(t *testing.T, target, ret, main, more string) loaded {
	t.Helper()
	var text strings.Builder
	for _, f := range [][2]string{{"main", main + "\n" + ret}, {"target", ret}, {"never", ret}} {
		fmt.Fprintf(&text, ".globl %[1]s\n.type %[1]s, %%function\n.balign 4\n%[1]s:\n%[2]s\n.size %[1]s, .-%[1]s\n",
			f[0], strings.ReplaceAll(f[1], ";", "\n"))
	}
	source := scratch(t, "code.s", text.String()+strings.ReplaceAll(more, ";", "\n")+"\n")
	return mustLoad(t, front.Options{}, build(t, bare+target+" -Wl,-e,main "+source+" -o OUT"))
}

// TestPieces builds an address from pieces that a call or a merge keeps apart, or
// from an entry of a table, and then lets unknown code call back.
func TestPieces(t *testing.T) {
	for name, c := range map[string]struct{ target, ret, main, more string }{
		"a spilled GOT": {"x86_64-linux-gnu", "ret", `lea main(%rip), %rax; mov %rax, 8(%rsp); call *%rsi
			movabs $target-main, %rdi; add 8(%rsp), %rdi; call *%rsi`, ""},
		"offsets from a function": {"x86_64-linux-gnu", "ret", `lea table(%rip), %rax; movzwl (%rax,%rdi,2), %eax
			lea main(%rip), %rdi; add %rax, %rdi; call *%rsi`, ".data; table: .short 0, target-main"},
		"offsets from anywhere": {"x86_64-linux-gnu", "ret", `movslq 4(%rdi), %rax; lea main(%rip), %rdi
			add %rax, %rdi; call *%rsi`, ".data; .balign 4; .long 77, target-main"},
		"a narrow address": {"x86_64-linux-gnu", "ret", "call *%rsi", ".data; .balign 4; .long 77, target, 77"},
		"movk": {"aarch64-none-elf", "ret", `movz x0, #:abs_g3:target; movk x0, #:abs_g2_nc:target; str x0, [sp, 8]
			blr x1; ldr x0, [sp, 8]; movk x0, #:abs_g1_nc:target; movk x0, #:abs_g0_nc:target; blr x1`, ""},
		"a parked page": {"aarch64-none-elf", "ret",
			"adrp x0, target; fmov d8, x0; blr x1; fmov x0, d8; add x0, x0, :lo12:target; blr x1", ""},
		"scaled offsets": {"aarch64-none-elf", "ret", `adr x2, table; ldrb w0, [x2, x0]; adr x2, main
			add x0, x2, x0, lsl 2; blr x1`, ".section .rodata; table: .byte (target-main)/4"},
		"bytes": {"thumbv6m-none-eabi", "bx lr", `movs r0, #:upper8_15:target; lsls r0, 8; adds r0, #:upper0_7:target
			str r0, [sp]; blx r1; ldr r0, [sp]; lsls r0, 8; adds r0, #:lower8_15:target; str r0, [sp]; blx r1
			ldr r0, [sp]; lsls r0, 8; adds r0, #:lower0_7:target; blx r1`, ""},
		"a parked half": {"thumbv7em-none-eabihf", "bx lr",
			"movw r0, :lower16:target; vmov s16, r0; blx r1; vmov r0, s16; movt r0, :upper16:target; blx r1", ""},
		"31 bits": {"armv7-none-eabi", "bx lr", "blx r1", ".data; .balign 4; .long 0; .section .rodata; .long target(prel31)"},
		"lis": {"powerpc-none-eabi", "blr",
			"lis 3, target@ha; stw 3, 8(1); bctrl; lwz 3, 8(1); addi 3, 3, target@l; bctrl", ""},
		"the global pointer": {"riscv32-none-elf", "ret", "addi a0, gp, -100; jalr a1",
			".space 94; .globl __global_pointer$; __global_pointer$: .space 4"},
	} {
		t.Run(name, func(t *testing.T) {
			assembly(t, c.target, c.ret, c.main, c.more).wantCalls("main", false, "target !never")
		})
	}
}

func TestPersonality(t *testing.T) {
	const cfi = ".cfi_startproc; .cfi_personality 0x1b, target; %s; .cfi_endproc"
	for name, c := range map[string]struct{ target, ret, main, more string }{
		"x86-64":  {"x86_64-linux-gnu", "ret", fmt.Sprintf(cfi, "call *%rsi"), ""},
		"RISC-V":  {"riscv64-none-elf", "ret", fmt.Sprintf(cfi, "jalr a1"), ""},
		"generic": {"armv7-none-eabi", "bx lr", ".fnstart; blx r1; .personality target; .handlerdata; .byte 255, 255, 1, 0; .fnend", ""},
		"compact": {"armv7-none-eabi", "bx lr", ".fnstart; blx r1; .fnend",
			".globl __aeabi_unwind_cpp_pr0; .set __aeabi_unwind_cpp_pr0, target"},
	} {
		t.Run(name, func(t *testing.T) {
			assembly(t, c.target, c.ret, c.main, c.more).wantCalls("main", false, "target !never")
		})
	}
}

// TestCompactLandingPad has a cleanup in the form that ARM's own compiler emits.
func TestCompactLandingPad(t *testing.T) {
	p := assembly(t, "armv7-none-eabi", "bx lr",
		".fnstart; blx r1; bx lr; pad: bl target; .personalityindex 1; .handlerdata; .short 4, 0; .long pad(prel31), 0; .fnend",
		".globl __aeabi_unwind_cpp_pr1; .set __aeabi_unwind_cpp_pr1, never")
	p.wantCalls("main", false, "?unwinding target")
}

// TestRenamedUnwindTables links as firmware does, whose scripts name sections freely.
func TestRenamedUnwindTables(t *testing.T) {
	for _, c := range []struct{ cc, sections string }{
		{"arm-linux-gnueabihf-gcc", ".text : { *(.text* .rodata* .ARM.extab*) } .ARM : { *(.ARM.exidx*) }"},
		{"riscv64-linux-gnu-gcc", ".text : { *(.text*) } .consts : { __eh_frame_start = .; *(.eh_frame) __eh_frame_end = .; *(.rodata*) }"},
	} {
		script := scratch(t, "link.ld", "SECTIONS { . = 0x10000; "+c.sections+" }")
		flags := " -O2 -fno-pic -static -nostdlib -Wl,--unresolved-symbols=ignore-all,-e,main,--no-eh-frame-hdr -T "
		p := mustLoad(t, front.Options{}, build(t, c.cc+flags+script+" testdata/throw.cc -o OUT"))
		p.wantCalls("main", false, "?unwinding")
	}
}

// TestStandIn has a PLT stub that no code of the file names, but a library may call,
// since it is the address of the function for the whole process.
func TestStandIn(t *testing.T) {
	source := scratch(t, "main.c", `#include <stdio.h>
		int main(void) { return getchar(); }
		int unused(long p) { return p == (long)putchar; }`)
	p := mustLoad(t, front.Options{}, build(t, "x86_64-linux-gnu-gcc -O2 -fno-pic -no-pie "+source+" -o OUT"))
	p.wantCalls("main", true, "putchar@plt")
}

// TestSecondEntry has a way to another function under the symbol of the start-up
// code, as glibc has on AArch64.
func TestSecondEntry(t *testing.T) {
	p := assembly(t, "aarch64-none-elf", "b target", "adr x0, 1f; blr x1; 2: b 2b; 1: nop", "")
	p.wantCalls("main", true, "target !never")
}
