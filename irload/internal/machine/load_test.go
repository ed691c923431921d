package machine

import (
	"context"
	"debug/elf"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/machine/elftest"
)

// assemble returns an x86-64 executable. Its arguments are pairs of a function's
// name and its code in hexadecimal; each function starts 64 bytes after the last.
func assemble(rodata []uint64, funcs ...string) front.File {
	f := elftest.File{Machine: elf.EM_X86_64}
	for pair := range slices.Chunk(funcs, 2) {
		code, _ := hex.DecodeString(strings.ReplaceAll(pair[1], " ", ""))
		f.Funcs = append(f.Funcs, elftest.Func{Name: pair[0], Offset: uint64(len(f.Text)), Size: uint64(len(code))})
		f.Text = append(append(f.Text, code...), slices.Repeat([]byte{0xcc}, 64-len(code))...)
	}
	for _, word := range rodata {
		f.Rodata = binary.LittleEndian.AppendUint64(f.Rodata, word)
	}
	return front.File{Name: "test.elf", Data: f.Bytes()}
}

// bounded jumps through a table of three labels, of which its check allows two.
var bounded = assemble([]uint64{elftest.Text + 14, elftest.Text + 15, elftest.Text + 16},
	"main", "83ff01 770c 89ff ff24fd00204000 c3 c3 c3 c3")

func TestBoundedTable(t *testing.T) {
	p := mustLoad(t, front.Options{}, bounded)
	for offset, want := range map[uint64]bool{14: true, 15: true, 16: false, 17: true} {
		if fetches(p.fn("main"), elftest.Text+offset) != want {
			t.Errorf("offset %d is fetched: %v", offset, !want)
		}
	}
	if a := p.assumption("ndirect"); a != "" {
		t.Error(a)
	}
}

func TestUnresolvedJumps(t *testing.T) {
	p := mustLoad(t, front.Options{}, assemble([]uint64{elftest.Text + 3, elftest.Text + 128},
		"pointer", "ffe7 c3 c3", // jmp *%rdi
		"computed", "4801f7 ffe7 c3 90 c3", // add %rsi, %rdi; jmp *%rdi
		"taken", "c3",
		"other", "c3"))
	if f := p.fn("pointer"); fetches(f, elftest.Text+2) || !fetches(f, elftest.Text+3) {
		t.Error("a pointer does not lead to just the label whose address is taken")
	}
	for offset := range uint64(8) {
		if !fetches(p.fn("computed"), elftest.Text+64+offset) {
			t.Errorf("a computed jump does not lead to offset %d", offset)
		}
	}
	p.wantCalls("pointer", false, "taken ? !other")
	p.wantCalls("computed", false, "taken ? !other")
	p.wantAssumption("through a pointer", "0x401000 in pointer")
	p.wantAssumption("computed address", "0x401043 in computed")
}

// The label of the cases that cannot happen has no code, so it may be the start of
// the next function.
func TestTableWithHoles(t *testing.T) {
	offset := func(n uint32) uint64 { return uint64(elftest.Text + n - elftest.Rodata) }
	// mov $table, %edx; movslq (%rdx,%rdi,4), %rax; add %rdx, %rax; jmp *%rax
	code := "ba00204000 486304ba 4801d0 ffe0" + strings.Repeat("c3", 50)
	p := mustLoad(t, front.Options{}, assemble([]uint64{offset(14) | offset(64)<<32, offset(64) | offset(16)<<32, 0},
		"main", code, "next", "c3"))
	for n, want := range map[uint64]bool{14: true, 15: false, 16: true} {
		if fetches(p.fn("main"), elftest.Text+n) != want {
			t.Errorf("offset %d is fetched: %v", n, !want)
		}
	}
	p.wantCalls("main", false, "!next !?")
}

func TestStridedJump(t *testing.T) {
	// lea 1f(%rip), %rax; lea (%rax,%rdi,4), %rax; jmp *%rax; 1: ret...
	p := mustLoad(t, front.Options{}, assemble(nil, "main", "488d0506000000 488d04b8 ffe0 c3c3c3c3 c3c3c3c3 c3"))
	for offset := range uint64(9) {
		if want := offset%4 == 0; fetches(p.fn("main"), elftest.Text+13+offset) != want {
			t.Errorf("offset %d is fetched: %v", offset, !want)
		}
	}
	p.wantCalls("main", false, "!?")
	p.wantAssumption("could not be proved", "0x40100b in main")
}

func TestUndecodable(t *testing.T) {
	var warning string
	p := mustLoad(t, front.Options{Warn: func(s string) { warning = s }}, assemble(nil, "main", "90 d5 00 90 c3", "other", "c3"))
	if f := p.fn("main"); !fetches(f, elftest.Text) || fetches(f, elftest.Text+1) || fetches(f, elftest.Text+4) || f.Exits == nil {
		t.Errorf("main is %v", f.Edges)
	}
	p.wantCalls("main", false, "other")
	p.wantAssumption("cannot be decoded", "0x401001 in main")
	if !strings.Contains(warning, "0x401001") {
		t.Errorf("warning %q", warning)
	}
}

func TestCallsAndJumps(t *testing.T) {
	p := mustLoad(t, front.Options{}, assemble(nil,
		"main", "e83b000000 06", // call stops, before bytes that are no instruction
		"stops", "ebfe",
		"tail", "743e c3", // je locked
		"locked", "7401 f0 0fb10f c3", // a jump over a lock prefix
		"middle", "ebc4", // to the ret of locked
		"falls", strings.Repeat("90", 64),
		"next", "c3"))
	if p.fn("main").Exits != nil || p.assumption("cannot be decoded") != "" {
		t.Error("the call of stops returns")
	}
	p.wantCalls("tail", false, "locked")
	p.wantCalls("falls", false, "next")
	if n := len(p.fn("locked").Listing()); n != 4 {
		t.Errorf("locked has %d instructions", n)
	}
	if f := p.fn("middle"); !fetches(f, elftest.Text+3*64+6) || f.Exits == nil {
		t.Errorf("middle is %v", f.Edges)
	}
}

func wantError(t *testing.T, opt front.Options, text string, files ...front.File) error {
	t.Helper()
	_, err := Load(t.Context(), files, opt)
	if err == nil || !strings.Contains(err.Error(), text) || !strings.HasPrefix(err.Error(), files[len(files)-1].Name) {
		t.Errorf("got error %v, want the file's name and %q", err, text)
	}
	return err
}

func TestForeignFiles(t *testing.T) {
	for text, data := range map[string]string{
		"Mach-O":      "\xcf\xfa\xed\xfe\x07\x00\x00\x01",
		"PE":          "MZ\x90\x00",
		"COFF":        "\x64\x86\x05\x00",
		"WebAssembly": "\x00asm\x01\x00\x00\x00",
		"archive":     "!<arch>\n",
		"EM_MIPS":     string(elftest.File{Machine: elf.EM_MIPS, Text: []byte{0}}.Bytes()),
		"ET_CORE":     string(bounded.Data[:16]) + "\x04" + string(bounded.Data[17:]),
	} {
		err := wantError(t, front.Options{}, text, front.File{Name: "foreign", Data: []byte(data)})
		if !errors.Is(err, ErrUnsupported) || !Recognize([]byte(data)) {
			t.Errorf("%s is not recognised as unsupported: %v", text, err)
		}
	}
	wantError(t, front.Options{}, "only relocatable objects", bounded, bounded)
	wantError(t, front.Options{}, "no machine code", front.File{Name: "empty", Data: elftest.File{Machine: elf.EM_X86_64}.Bytes()})
}

func TestCutOff(t *testing.T) {
	for n := len(elf.ELFMAG); n < len(bounded.Data); n++ {
		wantError(t, front.Options{}, "cut off", front.File{Name: "cut", Data: bounded.Data[:n]})
	}
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Load(ctx, []front.File{bounded}, front.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got error %v", err)
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(bounded.Data)
	for _, command := range []string{
		"x86_64-linux-gnu-gcc -O2 -g1 -c testdata/throw.cc", "aarch64-linux-gnu-gcc -O2 -g1 -c testdata/flow.c",
		"arm-linux-gnueabihf-gcc -O2 -c testdata/throw.cc", "riscv64-linux-gnu-gcc -O2 -c testdata/flow.c",
		"powerpc-linux-gnu-gcc -O2 -c testdata/flow.c", "x86_64-linux-gnu-gcc -O2 -g -c conformance/testdata/few.cc",
		"x86_64-linux-gnu-gcc -O2 -fPIC -shared -nostdlib -s -Wl,-z,noseparate-code,-z,norelro testdata/throw.cc",
	} {
		// A missing compiler only makes for fewer seeds.
		words, out := strings.Fields(command), filepath.Join(f.TempDir(), "seed")
		if exec.CommandContext(f.Context(), words[0], append(words[1:], "-o", out)...).Run() == nil {
			if data, err := os.ReadFile(out); err == nil {
				f.Add(data)
			}
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		original := slices.Clone(data)
		p, err := Load(t.Context(), []front.File{{Name: "fuzz", Data: data}}, front.Options{})
		if !slices.Equal(data, original) {
			t.Error("the input was changed")
		}
		if err != nil {
			if !strings.HasPrefix(err.Error(), "fuzz: ") {
				t.Errorf("the error does not name the file: %v", err)
			}
			return
		}
		if err := p.Validate(); err != nil {
			t.Fatal(err)
		}
		for _, fn := range p.Funcs {
			if fn.Listing != nil {
				fn.Listing()
			}
		}
	})
}
