package machine

import (
	"bytes"
	"debug/elf"
	"regexp"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/irload/internal/front"
)

// targets gives clang's options for each instruction set of a sample.
var targets = map[string]string{
	"x86":   "--target=x86_64-none-elf",
	"arm64": "--target=aarch64-none-elf",
	"arm":   "--target=armv7ve-none-eabi",
	"thumb": "--target=thumbv7em-none-eabi",
	"ppc":   "--target=powerpc-none-elf",
	"riscv": "--target=riscv32-none-elf -march=rv32imac_zifencei_zicbom_zicbop",
}

// A sample is assembly with what its graph must look like.
//
// In its code, "|" ends a line and "@f" starts the function f. A path through main
// must fetch each label that starts with "live", and none that starts with "dead".
type sample struct {
	target, code string
	// calls is as for [loaded.wantCalls] of main, with "~" for a space in a name.
	calls string
	// assumes is a part of an assumption, and warns of the warnings, or "" for none.
	assumes, warns string
}

var functionStart = regexp.MustCompile(`^@(\w+)$`)

func (s sample) assemble(t *testing.T) front.File {
	var source strings.Builder
	if s.target == "thumb" || s.target == "arm" {
		source.WriteString(".syntax unified\n")
	}
	end := ""
	for line := range strings.SplitSeq(s.code, "|") {
		line = strings.TrimSpace(line)
		if functionStart.MatchString(line) {
			name := line[1:]
			line = end + ".globl " + name + "\n.type " + name + ", %function\n" + name + ":"
			end = ".size " + name + ", . - " + name + "\n"
		}
		source.WriteString(line + "\n")
	}
	path := scratch(t, "sample.s", source.String()+end)
	return build(t, "clang-19 "+targets[s.target]+" -c "+path+" -o OUT")
}

func (s sample) check(t *testing.T) {
	file, warnings := s.assemble(t), ""
	p := mustLoad(t, front.Options{Warn: func(w string) { warnings += w }}, file)
	object, err := elf.NewFile(bytes.NewReader(file.Data))
	if err != nil {
		t.Fatal(err)
	}
	symbols, _ := object.Symbols()
	for _, label := range symbols {
		live := strings.HasPrefix(label.Name, "live")
		if (live || strings.HasPrefix(label.Name, "dead")) && fetches(p.fn("main"), label.Value) != live {
			t.Errorf("%s is fetched: %v", label.Name, !live)
		}
	}
	p.wantCalls("main", true, s.calls)
	if s.assumes != "" {
		p.wantAssumption(s.assumes)
	}
	if !strings.Contains(warnings, s.warns) || s.warns == "" && warnings != "" {
		t.Errorf("the warnings are %q, want %q", warnings, s.warns)
	}
}

func checkSamples(t *testing.T, samples map[string]sample) {
	for name, s := range samples {
		t.Run(name, s.check)
	}
}

func TestNoReturn(t *testing.T) {
	checkSamples(t, map[string]sample{
		"a free name": {target: "x86", code: "@main | call err | live: call f | ret | @f | ret", calls: "f"},
		"a reserved name": {target: "x86", code: "@main | je 1f | call abort | 1: ret",
			assumes: "as the language's standard or the ABI says: abort."},
		"code after a reserved name": {target: "arm64", code: "@main | bl exit | live: bl f | ret | @f | ret", calls: "f"},
		"a tail call of it":          {target: "x86", code: "@main | call f | live: ret | @f | jmp exit"},
		"a trap after it":            {target: "x86", code: "@main | call abort | dead: ud2"},
		"code after a proved stop":   {target: "x86", code: "@main | call f | dead: inc %eax | ret | @f | 1: jmp 1b"},
		"the end of the function": {target: "ppc", code: "@main | bl other | @f | dead: blr",
			assumes: "does not return: 0x0 in main."},
		"running on": {target: "ppc", code: "@main | bl f | @next | live: blr | @f | blr"},
		"a literal": {target: "arm", code: "@main | ldr r0, 2f | beq 1f | bl other | 2: dead: .word 0xe1a01001 | 1: bx lr",
			assumes: "does not return: 0x8 in main."},
		"a floating literal": {target: "arm64", code: "@main | ldr s0, dead | cbz x0, 1f | bl other | dead: .word 0xd503203f | 1: ret"},
	})
}

func TestSpeltInstructions(t *testing.T) {
	checkSamples(t, map[string]sample{
		"arm64":     {target: "arm64", code: "@main | bl f | live1: .long 0xd503203f | live2: ret | @f | ret"},
		"arm":       {target: "arm", code: "@main | bl other | live1: .word 0xe320f001 | live2: bx lr"},
		"thumb":     {target: "thumb", code: "@main | bl other | live1: .short 0xbf10 | live2: bx lr"},
		"riscv":     {target: "riscv", code: "@main | call other | live1: .word 0x0000000b | live2: ret"},
		"a no-op":   {target: "arm64", code: "@main | bl other | live1: .long 0xd503201f | live2: ret"},
		"a return":  {target: "arm64", code: "@main | bl other | live: .long 0xd65f03c0"},
		"a mystery": {target: "arm64", code: "@main | bl other | .long 0x02000000 | live: ret", warns: "cannot be decoded"},
		"a case": {target: "arm64", code: "@main | and x0, x0, 1 | adr x1, 1f | ldrb w0, [x1, x0] | add x1, x1, x0 | br x1 | " +
			"1: .byte 4, 12, 0, 0 | live1: ret | .inst 0 | live2: .long 0xd503203f | ret"},
	})
}

func TestThunks(t *testing.T) {
	const trap = " | call 2f | 1: pause | lfence | jmp 1b | 2: "
	const other = " | @f | ret | @g | lea g(%rip), %rax | ret"
	checkSamples(t, map[string]sample{
		"an imported return": {target: "x86", code: "@main | je __x86_return_thunk | live: jmp __x86_return_thunk",
			calls: "!?__x86_return_thunk", assumes: "as it is: __x86_return_thunk."},
		"an imported call": {target: "x86", code: "@main | lea f(%rip), %r11 | call __x86_indirect_thunk_r11 | live: ret" + other,
			calls: "f !g !?"},
		"a return": {target: "x86", code: "@main | call f | live: ret | @f | jmp t | @t" + trap + "lea 8(%rsp), %rsp | ret",
			calls: "t !?"},
		"a call": {target: "x86", code: "@main | lea f(%rip), %rax | call t | live: ret | @t" + trap + "mov %rax, (%rsp) | ret" + other,
			calls: "t f !g !?"},
		"inline": {target: "x86", code: "@main | lea f(%rip), %rax | call 2f | dead: pause | lfence | jmp dead | " +
			"2: mov %rax, (%rsp) | ret" + other, calls: "f !g !?"},
		"against straight-line speculation": {target: "arm64", code: "@main | adr x1, f | bl __llvm_slsblr_thunk_x1 | live: ret | " +
			"dsb sy | isb | @__llvm_slsblr_thunk_x1 | mov x16, x1 | br x16 | dsb sy | isb | @f | ret", calls: "f !?"},
		"a popped link":    {target: "x86", code: "@main | pop %rcx | lfence | jmp *%rcx", calls: "!?"},
		"Thumb-1":          {target: "thumb", code: "@main | push {r4, lr} | bl f | pop {r4} | pop {r3} | bx r3 | @f | mov pc, lr", calls: "!?"},
		"a copied link":    {target: "arm64", code: "@main | mov x15, x30 | br x15", calls: "!?"},
		"ret as a jump":    {target: "arm64", code: "@main | adr x1, f | ret x1 | @f | ret", calls: "f"},
		"ret to a pointer": {target: "ppc", code: "@main | mtlr 3 | blr", calls: "?"},
		"another stack":    {target: "x86", code: "@main | mov (%rsi), %rsp | pop %rbx | ret", calls: "?"},
		"a shadow stack":   {target: "arm64", code: "@main | str x30, [x18], 8 | bl f | ldr x30, [x18, -8]! | ret | @f | ret", calls: "!?"},
		"a shared epilogue": {target: "ppc", code: "@main | addi 11, 1, 16 | b f | @f | lwz 0, 4(11) | mtlr 0 | mr 1, 11 | blr",
			calls: "!?"},
	})
}

func TestHelpersThatMoveTheirLink(t *testing.T) {
	const thumbCases = " | .byte 2, 3, 0, 0 | live1: bx lr | live2: movs r0, 1 | bx lr"
	checkSamples(t, map[string]sample{
		"x86":   {target: "x86", code: "@main | call f | dead: .long 0x06060606 | live: ret | @f | addq $4, (%rsp) | ret"},
		"arm64": {target: "arm64", code: "@main | bl f | dead: .long 0xd503203f | live: ret | @f | add x30, x30, 4 | ret"},
		"ppc":   {target: "ppc", code: "@main | bl f | dead: li 3, 0 | live: blr | @f | mflr 4 | addi 4, 4, 4 | mtlr 4 | blr"},
		"riscv": {target: "riscv", code: "@main | jal f | dead: .word 5 | live: ret | @f | jalr zero, 4(ra)", calls: "!?"},
		"on a condition": {target: "arm", code: "@main | bl f | live1: bx lr | live2: bx lr | @f | addeq lr, lr, #4 | bx lr",
			assumes: "computes its return address"},
		"through a veneer": {target: "arm64", code: "@main | bl v | dead: ret | live: ret | @v | b f | @f | add x30, x30, 4 | ret"},
		"a table": {target: "thumb", code: "@main | bl f" + thumbCases + " | @f | ldrb r3, [lr, r3] | add r3, lr | bx r3",
			calls: "!?", assumes: "calling function: 0x0 in main."},
		"an imported table": {target: "thumb", code: "@main | bl pick" + thumbCases},
		"a string": {target: "x86", code: `@main | call f | .asciz "H\270" | live: ret | ` +
			"@f | pop %rsi | 1: inc %rsi | cmpb $0, -1(%rsi) | jne 1b | jmp *%rsi"},
		"split stacks": {target: "x86", code: "@main | call __morestack | ret | live: ret", calls: "?a~switch~to~a~new~stack"},
		"split stacks, defined": {target: "x86", code: "@main | call f | live1: ret | live2: ret | " +
			"@f | mov (%rsp), %r10 | inc %r10 | call *%r10 | ret"},
		"for its caller": {target: "thumb", code: "@main | bl f | live: bx lr | @f | push {r4, lr} | bl g | @g | pop {r4, pc}"},
	})
}

func TestUnexplainedBytes(t *testing.T) {
	checkSamples(t, map[string]sample{
		"x86": {target: "x86", code: "@main | ret | nop | dead: inc %eax | ret | int3",
			warns: "0x2 in main (3 bytes)", assumes: "never to run: 0x2 in main (3 bytes)."},
		"ppc":            {target: "ppc", code: "@main | blr | dead: li 3, 0 | blr", warns: "0x4 in main (8 bytes)"},
		"not reached":    {target: "x86", code: "@main | ret | @f | ret | inc %eax | ret"},
		"a second entry": {target: "x86", code: "@main | call f | ret | 1: inc %eax | ret | @f | jmp 1b"},
	})
}

func TestRetpolinePLT(t *testing.T) {
	for _, binding := range []string{"lazy", "now"} {
		file := build(t, "clang-19 -O2 -fuse-ld=lld -Wl,-z,retpolineplt,-z,"+binding+" testdata/flow.c -o OUT")
		p := mustLoad(t, front.Options{}, file)
		p.wantCalls("main", true, "cases hooked qsort@plt ?qsort ?unwinding !uncalled")
		if p.fn("qsort@plt").Exits == nil || p.fn("leaves").Exits != nil {
			t.Errorf("%s: qsort does not return, or leaves does", binding)
		}
	}
}
