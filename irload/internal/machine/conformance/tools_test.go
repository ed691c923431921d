package conformance

import (
	"bytes"
	"context"
	"debug/elf"
	"hash/crc32"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/machine/arm"
	"github.com/cachevet/cachevet/irload/internal/machine/arm64"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/machine/ppc"
	"github.com/cachevet/cachevet/irload/internal/machine/riscv"
	"github.com/cachevet/cachevet/irload/internal/machine/x86"
)

// A platform is an instruction set with its tools.
type platform struct {
	name   string // as qemu has it
	triple string
	goarch string // "" if Go has no port
	arch   func(isa.Target) (*isa.Arch, error)
	// features turns on, for llvm-objdump, what a libc uses after asking the
	// processor.
	features string
}

var (
	onX86   = platform{"x86_64", "x86_64-linux-gnu", "amd64", x86.New, ""}
	onARM64 = platform{"aarch64", "aarch64-linux-gnu", "arm64", arm64.New, "+all"}
	onARM   = platform{"arm", "arm-linux-gnueabihf", "arm", arm.New, "+v8,+neon,+fp-armv8,+crc,+hwdiv,+hwdiv-arm,+mp,+trustzone,+virtualization"}
	onPPC   = platform{"ppc", "powerpc-linux-gnu", "", ppc.New, ""}
	onRV64  = platform{"riscv64", "riscv64-linux-gnu", "riscv64", riscv.New, "+m,+a,+f,+d,+c"}
	onRV32  = platform{"riscv32", "riscv64-linux-gnu", "", riscv.New, "+m,+a,+f,+d,+c"} // without a libc

	platforms = []platform{onX86, onARM64, onARM, onPPC, onRV64}
)

// sampled skips a case that is not in the sample, unless everything runs. CI adds a
// tenth of the other cases, which their names choose.
func sampled(t *testing.T, inSample bool) {
	t.Helper()
	if !inSample && !testenv.IsLong() && !(testenv.CI() && crc32.ChecksumIEEE([]byte(t.Name()))%10 == 0) {
		t.Skip("a long test: set CACHEVET_LONG=1 to run it")
	}
}

func command(t testing.TB, name string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
	t.Cleanup(cancel)
	return exec.CommandContext(ctx, name, args...)
}

func output(t testing.TB, cmd *exec.Cmd) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, &stderr)
	}
	return out
}

func run(t testing.TB, name string, args ...string) []byte {
	t.Helper()
	return output(t, command(t, name, args...))
}

func llvm(t *testing.T, name string) string {
	t.Helper()
	return testenv.Tool(t, name+"-19", name+"-22", name)
}

func (p platform) gcc(t testing.TB) string { return testenv.Tool(t, p.triple+"-gcc") }

// library returns the path of a file of the platform's C library.
func (p platform) library(t testing.TB, name string) string {
	return testenv.File(t, filepath.Clean(strings.TrimSpace(string(run(t, p.gcc(t), "-print-file-name="+name)))))
}

var singleStep sync.Map // the option that makes a qemu log every instruction

// record runs a program under qemu, and returns the path of its log.
func (p platform) record(t testing.TB, items string, env []string, program ...string) string {
	t.Helper()
	qemu := testenv.Tool(t, "qemu-"+p.name)
	option, ok := singleStep.Load(qemu)
	if !ok {
		option = "-singlestep"
		if bytes.Contains(run(t, qemu, "-h"), []byte("-one-insn-per-tb")) {
			option = "-one-insn-per-tb"
		}
		singleStep.Store(qemu, option)
	}
	log := filepath.Join(t.TempDir(), "log")
	output(t, p.emulate(t, env, append([]string{option.(string), "-d", items + ",nochain", "-D", log}, program...)...))
	return log
}

// emulate returns the command that runs qemu with the platform's libraries.
func (p platform) emulate(t testing.TB, env []string, args ...string) *exec.Cmd {
	t.Helper()
	root := filepath.Dir(filepath.Dir(p.library(t, "libc.so.6")))
	if _, err := os.Stat(filepath.Join(root, "lib", "libc.so.6")); err == nil && root != "/" {
		args = append([]string{"-L", root}, args...)
	}
	cmd := command(t, testenv.Tool(t, "qemu-"+p.name), args...)
	cmd.Env = append([]string{"LC_ALL=C"}, env...)
	return cmd
}

// open returns an ELF file, and the description of its instruction set.
func (p platform) open(t *testing.T, path string) (*elf.File, *isa.Arch) {
	t.Helper()
	f, err := elf.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { f.Close() })
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	flags := map[elf.Class]int{elf.ELFCLASS32: 0x24, elf.ELFCLASS64: 0x30}[f.Class]
	target := isa.Target{Class: f.Class, Order: f.ByteOrder, Flags: f.ByteOrder.Uint32(data[flags:])}
	if s := f.Section(".riscv.attributes"); s != nil {
		target.Attributes = contents(t, s)
	}
	arch, err := p.arch(target)
	if err != nil {
		t.Fatal(err)
	}
	return f, arch
}

func contents(t *testing.T, s *elf.Section) []byte {
	t.Helper()
	data, err := s.Data()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// A line is an instruction as llvm-objdump prints it.
type line struct {
	addr     uint64
	size     int
	op, args string
}

// known reports whether llvm-objdump takes the bytes for an instruction.
func (l line) known() bool { return l.op != "<unknown>" && !strings.HasPrefix(l.op, ".") }

var prefixes = regexp.MustCompile(`^(lock|data16|rep|repne|cs|ds|es|ss|fs|gs|rex64|notrack|xacquire|xrelease|addr32)$`)

// disassemble returns llvm-objdump's lines for one section, by address.
func disassemble(t *testing.T, path, section string, options ...string) map[uint64]line {
	t.Helper()
	lines := map[uint64]line{}
	var prefix line
	options = append(options, "--debug-file-directory="+t.TempDir()) // else it may list an installed debug file, which has no code
	text := string(run(t, llvm(t, "llvm-objdump"), append(options, "-d", "-z", "-j", section, path)...))
	for s := range strings.Lines(text) {
		head, rest, _ := strings.Cut(s, ":")
		addr, err := strconv.ParseUint(strings.TrimSpace(head), 16, 64)
		code, rest, ok := strings.Cut(rest, "\t")
		if err != nil || !ok {
			continue
		}
		op, args, _ := strings.Cut(strings.Join(strings.Fields(rest), " "), " ")
		l := line{addr, len(strings.ReplaceAll(code, " ", "")) / 2, op, args}
		if prefix.size > 0 { // which x86 has on a line of its own
			l.addr, l.size = prefix.addr, prefix.size+l.size
		}
		if prefix = (line{}); args == "" && prefixes.MatchString(op) {
			prefix = l
		} else {
			lines[l.addr] = l
		}
	}
	return lines
}

// complain reports an error, and ends the test after a few.
func complain(t *testing.T) func(format string, args ...any) {
	count := 0
	return func(format string, args ...any) {
		t.Helper()
		t.Errorf(format, args...)
		if count++; count == 25 {
			t.FailNow()
		}
	}
}
