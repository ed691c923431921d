package conformance

import (
	"debug/elf"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A mark is what a mapping symbol says.
type mark struct {
	mode isa.Mode
	data bool
}

func marks(f *elf.File, arch *isa.Arch, section int) map[uint64]mark {
	all := map[uint64]mark{}
	symbols, _ := f.Symbols()
	for _, s := range symbols {
		if arch.Mapping != nil && int(s.Section) == section {
			if mode, data, ok := arch.Mapping(s.Name); ok {
				all[s.Value] = mark{mode, data}
			}
		}
	}
	return all
}

// sweep decodes a section from its start, guided only by mapping symbols. It
// passes a nil instruction where decoding fails, and goes on at the next address
// that could hold one.
func sweep(t *testing.T, f *elf.File, arch *isa.Arch, section int, visit func(addr uint64, in *isa.Inst, text string)) {
	s, modes := f.Sections[section], marks(f, arch, section)
	code := contents(t, s)
	var now mark
	var in isa.Inst
	for at := uint64(0); at < uint64(len(code)); {
		addr := s.Addr + at
		if m, ok := modes[addr]; ok {
			now = m
		}
		in.Reset()
		switch {
		case now.data:
			at++
		case arch.Decode(&in, code[at:], addr, now.mode) != nil:
			visit(addr, nil, "")
			at += arch.Align
		default:
			visit(addr, &in, arch.Text(code[at:][:in.Len], addr, now.mode))
			at, now.mode = at+uint64(in.Len), in.NextMode
		}
	}
}

const cond = `(eq|ne|hs|lo|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?`

// branches matches, for each machine, the text of all that transfers control.
var branches = map[elf.Machine]*regexp.Regexp{
	elf.EM_X86_64:  regexp.MustCompile(`^((notrack|rep) )?(j|call|ret|loop|xbegin)`),
	elf.EM_AARCH64: regexp.MustCompile(`^(b|bl|br|blr|ret|cbn?z|tbn?z|b\.\w+) `),
	elf.EM_ARM: regexp.MustCompile(`^((b|bl|bx|blx|bxj|bxns|blxns|cbn?z|tb[bh]|eret|rfe\w*)` + cond + `(\.w)? ` +
		`|(pop|ldm)\S* .*pc}|(ldrt?|mov|mvn|add|adr|sub|rsb|rsc|adc|sbc|and|bic|orr|eor|lsl|lsr|asr|ror|rrx)s?` + cond + `(\.w)? pc,)`),
	elf.EM_PPC:   regexp.MustCompile(`^(b(l?a?|c|c[lat]\S*|[dtf]\S*|lrl?)[-+]?|h?rf\w+) `),
	elf.EM_RISCV: regexp.MustCompile(`^(j|jr|jal|jalr|[msd]?ret|b(eq|ne|lt|ge|gt|le)[uz]?|cm\.(popretz?|jt|jalt)) `),
}

// checkFlow reports how the flow of in differs from what l shows, if it does.
func checkFlow(machine elf.Machine, in *isa.Inst, l line) string {
	text := l.op + " " + l.args
	direct := in.Flow == isa.Jump || in.Flow == isa.Call
	switch want := branches[machine].MatchString(text); {
	case in.Flow == isa.Next && want && strings.Contains(text+" ", fmt.Sprintf("%#x ", l.addr+uint64(l.size))):
		// It only reads the program counter.
	case want != (in.Flow != isa.Next && in.Flow != isa.Stop):
		return fmt.Sprintf("flow %d", in.Flow)
	case direct && strings.Contains(text, "0x") && !slices.Contains(strings.Fields(text), fmt.Sprintf("%#x", in.Target)):
		return fmt.Sprintf("target %#x", in.Target)
	}
	return ""
}

var decoration = regexp.MustCompile(`\.w\b| [@<].*|0x[0-9a-f]+`)

// plain returns ARM assembly without comments and widths, and in decimal.
func plain(text string) string {
	return strings.TrimSpace(decoration.ReplaceAllStringFunc(text, func(s string) string {
		if digits, ok := strings.CutPrefix(s, "0x"); ok {
			return fmt.Sprint(hex(digits))
		}
		return ""
	}))
}

// TestLibc checks boundaries, flows and targets on the whole of each libc.
func TestLibc(t *testing.T) {
	for _, p := range platforms {
		t.Run(p.name, func(t *testing.T) {
			sampled(t, p.name == onARM.name)
			t.Parallel()
			path := p.library(t, "libc.so.6")
			if p.name == onARM.name {
				// Only the archive has the symbols that tell Thumb from A32 and data.
				path = filepath.Join(t.TempDir(), "libc")
				run(t, p.gcc(t), "-static", "-o", path, "-Wl,--whole-archive", p.library(t, "libc.a"),
					"-Wl,--no-whole-archive,--allow-multiple-definition,--unresolved-symbols=ignore-all")
				// The other symbols put llvm-objdump out of step: it takes the Thumb bit of
				// an indirect function for part of its address.
				run(t, testenv.Tool(t, p.triple+"-objcopy"), "--wildcard", "--strip-symbol=[!$]*", path)
			}
			f, arch := p.open(t, path)
			errorf := complain(t)
			count, unnamed, reworded := 0, 0, 0
			for i, s := range f.Sections {
				if s.Flags&elf.SHF_EXECINSTR == 0 {
					continue
				}
				want := disassemble(t, path, s.Name, "--mattr="+p.features)
				sweep(t, f, arch, i, func(addr uint64, in *isa.Inst, text string) {
					l, ok := want[addr]
					delete(want, addr)
					switch {
					case in == nil && ok && l.known():
						errorf("%#x: cannot decode %s %s", addr, l.op, l.args)
					case in == nil:
					case !ok || l.size != in.Len:
						errorf("%#x: %d bytes of %q, but llvm-objdump has %+v", addr, in.Len, text, l)
					case l.known():
						if count++; text == "" {
							unnamed++
						} else if f.Machine == elf.EM_ARM && plain(text) != plain(l.op+" "+l.args) {
							reworded++
						}
						if problem := checkFlow(f.Machine, in, l); problem != "" {
							errorf("%#x: %s %s has %s", addr, l.op, l.args, problem)
						}
					}
				})
				for _, l := range want {
					if l.known() {
						errorf("%#x: no instruction, but llvm-objdump has %s %s", l.addr, l.op, l.args)
					}
				}
			}
			if t.Logf("%d instructions, %d of them without text", count, unnamed); count < 100_000 {
				t.Errorf("only %d instructions", count)
			}
			// ARM's text is our own. It differs in aliases, such as adr and push.
			if reworded > count/50 {
				t.Errorf("the text of %d instructions is not llvm-objdump's", reworded)
			}
		})
	}
}

// TestRandomWords holds random encodings against llvm-objdump. Whatever both
// accept must have the same length and flow, and the register that comes first
// in the text of a load or of arithmetic must count as written.
func TestRandomWords(t *testing.T) {
	const extensions = "_zba_zbb_zbs_zicond_zcb"
	writers := regexp.MustCompile(`^(ldr|l[bhw]|ld\b|li|add|sub|mul|mov|mv|and|x?or|eor|s[lr][lawt]|ls[lr]|[su]x|[su]div|div|rev|rl|mf)\S* (\w+),`)
	for _, c := range []struct {
		name           string
		p              platform
		flags          []string
		prologue, word string
		fix            func(uint32) uint32
	}{
		{"a32", onARM, []string{"--target=armv8a-linux-gnueabihf"}, ".arm", ".inst %#x", nil},
		{"thumb16", onARM, []string{"--target=armv8a-linux-gnueabihf"}, ".thumb", ".inst.n %#x", func(w uint32) uint32 {
			if w %= 0xe800; w>>8 == 0xbf { // an IT block would make the next ones invalid
				w &^= 15
			}
			return w
		}},
		{"thumb32", onARM, []string{"--target=armv8a-linux-gnueabihf"}, ".thumb", ".inst.w %#x", func(w uint32) uint32 { return 0xe8000000 + w%0x18000000 }},
		{"ppc", onPPC, []string{"--target=powerpc-linux-gnu"}, "", ".long %#x", nil},
		{"rv64", onRV64, []string{"--target=riscv64", "-march=rv64gcv" + extensions}, "", ".insn 4, %#x", wideRISCV},
		{"rv64c", onRV64, []string{"--target=riscv64", "-march=rv64gc" + extensions}, "", ".insn 2, %#x", narrowRISCV},
		{"rv32c", onRV32, []string{"--target=riscv32", "-march=rv32gc" + extensions}, "", ".insn 2, %#x", narrowRISCV},
		{"zcmp", onRV32, []string{"--target=riscv32", "-march=rv32ima_zca_zcmp_zcmt"}, "", ".insn 2, %#x", func(w uint32) uint32 { return w&0x1ffc | 0xa002 }},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			rng, words := rand.New(rand.NewPCG(1, 2)), 10_000
			if testenv.IsLong() {
				words *= 10
			}
			// A symbol on each word keeps llvm-objdump in step after an invalid one.
			var source strings.Builder
			source.WriteString(c.prologue + "\n")
			for i := range words {
				w := rng.Uint32()
				if i%2 == 0 { // many encodings need whole fields of ones or of zeros
					w = w&^(0xf<<(4*rng.IntN(6))) | 0xf<<(4*rng.IntN(6))
				}
				if c.fix != nil {
					w = c.fix(w)
				}
				fmt.Fprintf(&source, "w%d: "+c.word+"\n", i, w)
			}
			path := filepath.Join(t.TempDir(), "words")
			if err := os.WriteFile(path+".s", []byte(source.String()), 0o666); err != nil {
				t.Fatal(err)
			}
			run(t, llvm(t, "clang"), append(c.flags, "-c", "-o", path, path+".s")...)
			f, arch := c.p.open(t, path)
			text := slices.IndexFunc(f.Sections, func(s *elf.Section) bool { return s.Name == ".text" })
			code, mode := contents(t, f.Sections[text]), marks(f, arch, text)[0].mode
			var options []string
			if f.Machine == elf.EM_ARM {
				options = []string{"--mattr=" + c.p.features}
			}

			lines := disassemble(t, path, ".text", options...)
			if c.name == "thumb32" {
				// This use of orrs is unpredictable, and MVE has given it a meaning.
				for addr, l := range disassemble(t, path, ".text", "--triple=thumbv8.1m.main", "--mattr=+mve") {
					if old := lines[addr]; old.op == "orrs.w" && strings.HasPrefix(old.args, "pc,") && l.known() {
						lines[addr] = l
					}
				}
			}

			errorf, both := complain(t), 0
			for addr, l := range lines {
				var in isa.Inst
				if !l.known() || addr%uint64(len(code)/words) != 0 || arch.Decode(&in, code[addr:], addr, mode) != nil {
					continue
				}
				if l.op == "lui" && l.size == 2 && strings.HasSuffix(l.args, " 0x0") {
					continue // reserved, and since given to c.mop
				}
				both++
				problem := checkFlow(f.Machine, &in, l)
				if m := writers.FindStringSubmatch(l.op + " " + l.args); m != nil {
					if r := register(f.Machine, l.op, m[2]); r != isa.None && !written(&in).Has(r) {
						problem = "no effect on " + m[2]
					}
				}
				if in.Len != l.size {
					problem = fmt.Sprint(in.Len, " bytes")
				}
				if ours := arch.Text(code[addr:][:in.Len], addr, mode); problem != "" {
					errorf("% x: %s %s, read as %q, has %s", code[addr:][:l.size], l.op, l.args, ours, problem)
				}
			}
			if both < words/10 {
				t.Errorf("only %d of %d words were compared", both, words)
			}
		})
	}
}

func wideRISCV(w uint32) uint32 {
	if w |= 3; w&0x1f == 0x1f {
		w &^= 4
	}
	return w
}

func narrowRISCV(w uint32) uint32 { return w&0xfffc | w>>16%3 }

func written(in *isa.Inst) isa.RegSet {
	all := in.Clobbers
	for _, op := range in.Ops {
		all |= isa.Regs(op.Dst)
	}
	return all
}

var registerNames = map[elf.Machine][]string{
	elf.EM_ARM: strings.Fields("r0 r1 r2 r3 r4 r5 r6 r7 r8 r9 r10 r11 r12 sp lr"),
	elf.EM_PPC: strings.Fields("0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31"),
	elf.EM_RISCV: strings.Fields("- ra sp gp tp t0 t1 t2 s0 s1 a0 a1 a2 a3 a4 a5 a6 a7 " +
		"s2 s3 s4 s5 s6 s7 s8 s9 s10 s11 t3 t4 t5 t6"),
}

// register returns the integer register of a name, or None. The three decoders
// number theirs in order from [isa.First].
func register(machine elf.Machine, op, name string) isa.Reg {
	n := slices.Index(registerNames[machine], name)
	if n < 0 || strings.HasPrefix(op, "mffs") || op == "mfvscr" { // PowerPC's registers all look alike
		return isa.None
	}
	return isa.First + isa.Reg(n)
}
