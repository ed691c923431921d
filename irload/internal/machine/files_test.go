package machine

// These tests are about what an ELF file holds besides code: each thing is either
// understood, or refused by name.

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

func wantRefusal(t *testing.T, file front.File, text string) {
	t.Helper()
	_, err := Load(t.Context(), []front.File{file}, front.Options{})
	if !errors.Is(err, image.ErrUnsupported) || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want a refusal with %q", err, text)
	}
}

func TestCompactRelocations(t *testing.T) {
	for _, target := range []string{"x86_64-linux-gnu", "aarch64-linux-gnu", "riscv64-linux-gnu", "powerpc-linux-gnu"} {
		cc := "clang-19 -O2 -c testdata/takes.c -o OUT --target=" + target
		p := mustLoad(t, front.Options{}, build(t, cc+" -Wa,--crel,--allow-experimental-crel"))
		p.wantCalls("main", false, "run")
		p.wantCalls("run", false, allTaken)
	}
}

// TestRelocationsInCode has the loader write addresses into instructions.
func TestRelocationsInCode(t *testing.T) {
	for _, cc := range []string{
		"x86_64-linux-gnu-gcc -mcmodel=large", "powerpc-linux-gnu-gcc", "arm-linux-gnueabihf-gcc -mword-relocations",
	} {
		t.Run(cc, func(t *testing.T) {
			file := build(t, cc+" -O2 -fno-pic -shared -nostdlib -Wl,-z,notext testdata/takes.c -o OUT")
			p := mustLoad(t, front.Options{}, file)
			p.wantCalls("main", true, "run")
			p.wantCalls("run", false, allCalled)
			mustLoad(t, noEvidence, file).wantCalls("run", false, allTaken)
		})
	}
}

// firmware links a Cortex-M program whose main calls the functions one and two,
// which lie in the sections .one and .two.
func firmware(t *testing.T, sections string) front.File {
	t.Helper()
	source := scratch(t, "main.c", `volatile int sink;
		__attribute__((noinline, section(".one"))) void one(void) { sink = 1; }
		__attribute__((noinline, section(".two"))) void two(void) { sink = 2; }
		int main(void) { one(); two(); return 0; }`)
	script := scratch(t, "link.ld", "SECTIONS { .text 0x8000 : { *(.text*) } "+sections+" }")
	return build(t, "arm-linux-gnueabihf-gcc -O2 -mthumb -fno-pic -static -nostdlib -Wl,-e,main,--build-id=none -T "+
		script+" "+source+" -o OUT")
}

func TestOverlays(t *testing.T) {
	wantRefusal(t, firmware(t, "OVERLAY 0x20000 : AT(0x9000) { .a { *(.one) } .b { *(.two) } } .bss : { *(.bss) }"),
		`".a" and ".b" overlap at 0x20000`)
}

func TestCodeCopiedToRAM(t *testing.T) {
	file := firmware(t, ".data 0x20000 : AT(0x9000) { *(.one) *(.two) } .bss : { *(.bss) }")
	p := mustLoad(t, front.Options{}, file)
	p.wantCalls("main", false, "one two")
	if p.assumption("load address differs") == "" {
		t.Errorf("the copying is not among the assumptions %q", p.Assumptions)
	}

	p = mustLoad(t, front.Options{}, patchSection(t, file, ".data", flagsField, uint32(elf.SHF_ALLOC|elf.SHF_WRITE)))
	p.wantCalls("main", false, "one two")
}

// The places of fields in the header of a section of a 32-bit file.
const typeField, flagsField = 4, 8

// patchSection returns a little-endian 32-bit file with one field of a section's header changed.
func patchSection(t *testing.T, file front.File, name string, field int, value uint32) front.File {
	t.Helper()
	f, err := elf.NewFile(strings.NewReader(string(file.Data)))
	if err != nil {
		t.Fatal(err)
	}
	const tableField, headerSize = 0x20, 40
	index := slices.Index(f.Sections, f.Section(name))
	return patchWord(file, int(binary.LittleEndian.Uint32(file.Data[tableField:]))+index*headerSize+field, value)
}

func patchWord(file front.File, offset int, value uint32) front.File {
	file.Data = slices.Clone(file.Data)
	binary.LittleEndian.PutUint32(file.Data[offset:], value)
	return file
}

func TestUnknownValues(t *testing.T) {
	file := build(t, "arm-linux-gnueabihf-gcc -O2 -fpic -shared -nostdlib testdata/takes.c -o OUT")
	f, err := elf.NewFile(strings.NewReader(string(file.Data)))
	if err != nil {
		t.Fatal(err)
	}
	start := func(section string) int { return int(f.Section(section).Offset) }
	const headerFlags, firstSegment = 0x24, 0x34
	for text, patched := range map[string]front.File{
		`section ".rodata" has type 0x70000077`: patchSection(t, file, ".rodata", typeField, 0x70000077),
		`section ".text" has the flag`:          patchSection(t, file, ".text", flagsField, 0x00400006),
		"segment 0 has type 0x70000077":         patchWord(file, firstSegment, 0x70000077),
		"the flag 0x10000 in e_flags":           patchWord(file, headerFlags, 0x05010400),
		"has the tag 0x70000077":                patchWord(file, start(".dynamic"), 0x70000077),
		"the dynamic relocation of address":     patchWord(file, start(".rel.dyn")+4, 200),
	} {
		wantRefusal(t, patched, text)
	}
}

// TestCodeWithoutMarks has two functions under the mark of the data before them, as
// a linker leaves those of a tool that writes no mapping symbols.
func TestCodeWithoutMarks(t *testing.T) {
	const push, callNextButOne, pop, ret = "0xe92d4010", "0xeb000001", "0xe8bd8010", "0xe12fff1e"
	p := assembly(t, "armv7-none-eabi", "bx lr", "bl one", `.word 0; .type one, %function; .type two, %function
		one: .word `+push+","+callNextButOne+", 0xebfffff9, "+pop+"; .size one, 16; two: .word "+ret+"; .size two, 4")
	p.wantCalls("one", false, "two target")
}

// TestSlotOfLocalFunction has gold give a slot of the PLT to a hidden function.
func TestSlotOfLocalFunction(t *testing.T) {
	source := scratch(t, "main.c", "#include <stdlib.h>\nint main(void) { return atexit(0) + 1; }")
	file := build(t, "powerpc-linux-gnu-gcc -O2 -fuse-ld=gold -fpie -pie -mlongcall "+source+" -o OUT")
	p := mustLoad(t, front.Options{}, file)
	if i := slices.IndexFunc(p.Sites, func(s cfg.Site) bool { return p.Funcs[s.Func].Name == "main" }); i < 0 ||
		len(p.Sites[i].Targets) != 1 || p.Funcs[p.Sites[i].Targets[0]].Name != "atexit" {
		t.Errorf("the call in main does not reach just atexit: %+v", p.Sites)
	}
}
