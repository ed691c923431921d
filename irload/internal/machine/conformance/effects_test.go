package conformance

import (
	"bufio"
	"debug/elf"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A snapshot is what qemu -d cpu shows before an instruction.
type snapshot struct {
	pc    uint64
	thumb bool
	regs  [32]uint64
}

func hex(s string) uint64 {
	v, _ := strconv.ParseUint(s, 16, 64)
	return v
}

// snapshots reads a log of ARM, PowerPC or RISC-V.
func snapshots(t *testing.T, path string, visit func(snapshot)) {
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	var s snapshot
	for lines := bufio.NewScanner(f); lines.Scan(); {
		words := strings.Fields(strings.ReplaceAll(lines.Text(), "=", " "))
		switch {
		case len(words) < 2:
		case words[0] == "NIP", words[0] == "pc":
			s.pc = hex(words[1])
		case words[0] == "PSR":
			s.pc, s.thumb = s.regs[15], hex(words[1])&0x20 != 0
			s.regs[15] = 0
			visit(s)
		case strings.HasPrefix(words[0], "GPR"):
			first, _ := strconv.Atoi(words[0][3:])
			for i, v := range words[1:] {
				s.regs[first+i] = hex(v)
			}
			if first+len(words) > 32 {
				visit(s)
			}
		default: // R00 or x0/zero, each with a value
			for ; len(words) >= 2 && strings.ContainsAny(words[0][:1], "Rx"); words = words[2:] {
				number, _, _ := strings.Cut(words[0][1:], "/")
				if n, err := strconv.Atoi(number); err == nil {
					if s.regs[n] = hex(words[1]); n == 31 {
						visit(s)
					}
				}
			}
		}
	}
}

// A machine runs operations on the values that it knows.
type machine struct {
	word   uint8
	values [isa.NumRegs]uint64
	known  isa.RegSet
	memory func(addr uint64, size uint8) (uint64, bool) // what cannot change
}

func cut(v uint64, size uint8) uint64 { return v << (64 - 8*size) >> (64 - 8*size) }

func (m *machine) get(o isa.Operand) (uint64, bool) {
	if o.Reg == isa.None {
		return cut(uint64(o.Imm), m.word), true
	}
	return cut(m.values[o.Reg]+uint64(o.Imm), m.word), m.known.Has(o.Reg)
}

// compute returns the result of an operation, if it is arithmetic.
func compute(kind isa.OpKind, a, b uint64) (uint64, bool) {
	switch kind {
	case isa.Add:
		return a + b, true
	case isa.Sub:
		return a - b, true
	case isa.And:
		return a & b, true
	case isa.Or:
		return a | b, true
	case isa.Shl:
		return a << b, true
	case isa.Shr:
		return a >> b, true
	case isa.Mul:
		return a * b, true
	}
	return 0, false
}

func (m *machine) run(in *isa.Inst) {
	for _, op := range in.Ops {
		size := op.Size
		if size == 0 {
			size = m.word
		}
		a, knownA := m.get(op.A)
		b, knownB := m.get(op.B)
		known, v := knownA && knownB, uint64(0)
		switch op.Kind {
		case isa.Move, isa.SignExtend:
			v = a
		case isa.Load, isa.LoadSigned:
			var fixed bool
			v, fixed = m.memory(cut(a+b, m.word), size)
			known = known && fixed
		default:
			var computed bool
			v, computed = compute(op.Kind, cut(a, size), b)
			known = known && computed
		}
		if v = cut(v, size); op.Kind == isa.SignExtend || op.Kind == isa.LoadSigned {
			v = cut(uint64(field.Extend(int64(v), 8*int(size))), m.word)
		}
		if m.values[op.Dst], m.known = v, m.known&^isa.Regs(op.Dst); known {
			m.known |= isa.Regs(op.Dst)
		}
	}
	m.known &^= in.Clobbers
}

// fits reports whether the registers that m knows are as in s.
func (m *machine) fits(s snapshot, count int) bool {
	for n, v := range s.regs[:count] {
		if r := isa.First + isa.Reg(n); m.known.Has(r) && m.values[r] != cut(v, m.word) {
			return false
		}
	}
	return true
}

// TestEffects runs each executed instruction's operations on the registers that
// qemu shows, and compares the result with the next ones. Jump tables are
// resolved by these operations, so a wrong one could drop a path.
func TestEffects(t *testing.T) {
	for i, b := range []build{
		{onARM, "print.c", "gcc", "-O2 -static"},
		{onPPC, "print.c", "gcc", "-O2 -static"},
		{onRV64, "print.c", "clang", "-O2 -static -march=rv64gc_zba_zbb_zbs"},
		{onARM, "print.c", "clang", "-O2 -static"},
		{onARM, "image.c", "gcc", "-O2 -static -marm"},
		{onARM, "image.c", "clang", "-O2 -static -mthumb"},
		{onPPC, "image.c", "clang", "-O2 -static"},
		{onRV64, "image.c", "gcc", "-O2 -static"},
		{onRV32, "print.c", "gcc", "-Os -nostdlib -march=rv32imac -mabi=ilp32"},
	} {
		t.Run(b.String(), func(t *testing.T) {
			sampled(t, i == 0)
			t.Parallel()
			program := b.link(t)
			f, arch := b.open(t, program[0])
			text := f.Progs[0]
			for _, p := range f.Progs {
				// Data may be executable too, as in the old ABI of PowerPC.
				if p.Type == elf.PT_LOAD && f.Entry-p.Vaddr < p.Filesz {
					text = p
				}
			}
			code := make([]byte, text.Filesz)
			if _, err := text.ReadAt(code, 0); err != nil {
				t.Fatal(err)
			}
			start := machine{word: 4 * uint8(f.Class), memory: func(addr uint64, size uint8) (uint64, bool) {
				at := addr - text.Vaddr
				if at >= text.Filesz-8 {
					return 0, false
				}
				v := f.ByteOrder.Uint64(code[at:])
				if f.Data == elf.ELFDATA2MSB {
					v >>= 64 - 8*size
				}
				return v, true
			}}
			count := len(registerNames[f.Machine])
			start.known = isa.RegRange(isa.First, isa.First+isa.Reg(count-1))

			errorf, checked := complain(t), 0
			var before snapshot
			var mode isa.Mode
			snapshots(t, b.record(t, "cpu", nil, program...), func(after snapshot) {
				defer func() { before = after }()
				at := before.pc - text.Vaddr
				if at >= text.Filesz || after.pc == before.pc {
					mode = modeOf(after)
					return
				}
				var in isa.Inst
				if err := arch.Decode(&in, code[at:], before.pc, mode); err != nil {
					t.Fatalf("%#x: %v", before.pc, err)
				}
				for n, v := range before.regs {
					start.values[isa.First+isa.Reg(n)] = v
				}
				taken, skipped, next := start, start, before.pc+uint64(in.Len)
				taken.run(&in)
				skipped.known &^= in.Clobbers
				if in.Flow == isa.Call || in.Flow == isa.CallIndirect {
					taken.known &^= isa.Regs(register(f.Machine, "", "lr"), register(f.Machine, "", "ra"))
				}
				arrives := in.Flow != isa.Stop
				switch target, known := taken.get(isa.R(isa.PC)); {
				case in.Flow == isa.Next:
					arrives = after.pc == next
				case in.Flow == isa.Jump, in.Flow == isa.Call:
					arrives = after.pc == in.Target && modeOf(after) == in.TargetMode
				case known:
					arrives = target == after.pc|uint64(modeOf(after))
				}
				if !(arrives && taken.fits(after, count)) && !(in.Cond.Rel != isa.Always && after.pc == next && skipped.fits(after, count)) {
					errorf("%#x: %s is %+v, but turns\n%x into\n%x", before.pc, arch.Text(code[at:][:in.Len], before.pc, mode), in, before.regs, after.regs)
				}
				if checked, mode = checked+1, in.NextMode; after.pc != next || modeOf(after) != modeOf(before) {
					mode = modeOf(after)
				}
			})
			if t.Logf("%d instructions", checked); checked < 5000 {
				t.Errorf("only %d instructions were checked", checked)
			}
		})
	}
}

func modeOf(s snapshot) isa.Mode {
	if s.thumb {
		return 1
	}
	return 0
}
