package machine

import (
	"strings"
	"testing"
)

// TestEvents checks the name of the unknown code that each instruction is, if any, and
// that it calls back no function whose address is merely taken.
func TestEvents(t *testing.T) {
	const maintenance, prefetch = "cache maintenance", "code prefetch"
	for target, c := range map[string]struct {
		leave string
		names map[string]string // by the instructions
	}{
		"x86": {"ret", map[string]string{
			"mov $39, %eax | syscall": "system call 39", "mov $1, %eax | int $0x80": "system call 1", "vmcall": "monitor call",
			"int3": "trap", "ud2": "trap", "wbinvd": maintenance, "clflushopt (%rax)": maintenance,
			"prefetchit0 main(%rip)": prefetch, "prefetcht0 (%rax) | sfence": "",
		}},
		"arm64": {"ret", map[string]string{
			"mov x8, 64 | svc 0": "system call 64", "svc 5": "system call 5", "hvc 0": "monitor call", "brk 0x800": "trap",
			"ic ivau, x0": maintenance, "prfm plil1keep, [x0]": prefetch, "prfm pldl1keep, [x0] | dc cvau, x0": "",
		}},
		"arm": {"bx lr", map[string]string{
			"mov r7, #4 | svc 0": "system call 4", "smc 0": "monitor call", "bkpt 1": "trap", "udf 1": "trap",
			"mcr p15, 0, r0, c7, c5, 0": maintenance, "pli [r0]": prefetch, "cdp p3, 1, c1, c2, c3, 0": "opcode 0xee121303",
			"pld [r0] | mcr p15, 0, r0, c7, c10, 1 | mrc p15, 0, r0, c13, c0, 3": "",
		}},
		"thumb": {"bx lr", map[string]string{
			"svc 3": "system call 3", "bkpt 0xab": "trap", "pli [r0]": prefetch,
			"movw r1, 0xe000 | movt r1, 0xe000 | 1: str r0, [r1, 0xf58] | subs r0, 32 | bne 1b": maintenance,
			"movw r1, 0xe000 | movt r1, 0xe000 | str r0, [r1, 0xf5c] | pld [r0]":                "",
		}},
		"ppc": {"blr", map[string]string{
			"li 0, 4 | sc": "system call 4", "twnei 3, 0": "trap", "trap": "trap", "icbi 0, 3": maintenance,
			"iccci 0, 3": maintenance, "icbt 0, 0, 3": prefetch, ".long 0x14000000": "opcode 0x14000000", "dcbt 0, 3": "",
		}},
		"riscv": {"ret", map[string]string{
			"li a7, 64 | ecall": "system call 64", "ebreak": "trap", "unimp": "trap", "fence.i": maintenance,
			"cbo.inval (a0)": maintenance, "prefetch.i 0(a0)": prefetch, ".insn r 0x2b, 0, 0, x0, x0, x0": "opcode 0x0000002b",
			"fence | prefetch.r 0(a0) | csrr a0, 0x7c0": "",
		}},
	} {
		for code, name := range c.names {
			s := sample{target: target, calls: "!taken !main ?" + strings.ReplaceAll(name, " ", "~"), assumes: " in main."}
			s.code = "@main | " + code + " | live: " + c.leave + " | @taken | " + c.leave + " | .pushsection .data | " +
				".dc.a taken | .popsection"
			if name == "" {
				s.calls, s.assumes = "!?cache~maintenance !?code~prefetch", ""
			}
			t.Run(target+" "+code, s.check)
		}
	}
}

func TestHandlers(t *testing.T) {
	checkSamples(t, map[string]sample{
		"a Cortex-M's table": {target: "thumb", code: ".word 0x20001000, reset | .fill 9, 4, 0 | .word svc, 0, 0, 0, tick | " +
			"@reset | bl main | @main | svc 0 | bx lr | @svc | bx lr | @tick | bx lr",
			calls: "svc !tick !reset", assumes: "only these handlers: svc."},
		"CMSIS": {target: "thumb", code: "@main | udf 0 | @HardFault_Handler | bx lr | @SVC_Handler | bx lr",
			calls: "HardFault_Handler !SVC_Handler"},
		"VBAR": {target: "arm64", code: "@main | adr x0, v | msr vbar_el1, x0 | svc 0 | live: ret | @h | eret | " +
			"@v | b . | .skip 0x1fc | b h | .skip 0x600", calls: "h ?exception~return"},
		"mtvec": {target: "riscv", code: "@main | la t0, h | csrw mtvec, t0 | ecall | ret | .balign 4 | @h | mret", calls: "h"},
		"a return from an exception": {target: "x86", code: "@main | int $0x30 | ret | @stub | jmp h | @h | iretq | @f | ret",
			calls: "stub h !f"},
		"to a lower privilege": {target: "riscv", code: "@main | la t0, f | csrw mepc, t0 | mret | @f | ret", calls: "f"},
		"a signal":             {target: "x86", code: "@main | lea h(%rip), %rsi | mov $13, %eax | syscall | ret | @h | ret", calls: "h"},
		"no signal": {target: "x86", code: "@main | lea h(%rip), %rsi | mov $1, %eax | syscall | ret | @h | ret",
			calls: "!h", assumes: "No system call or trap runs a handler"},
	})
}
