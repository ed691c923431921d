package conformance

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A bank says how an instruction set lays out some registers in cells.
type bank struct {
	name         string
	count, cells int
}

// A mover is an instruction set, with the names of its registers and cells.
type mover struct {
	platform
	target isa.Target
	mode   isa.Mode
	names  string // of the integer registers, or else their prefix
	banks  []bank
}

var (
	movesX86   = mover{onX86, little64, 0, "rax rcx rdx rbx rsp rbp rsi rdi r8 r9 r10 r11 r12 r13 r14 r15", []bank{{"xmm", 32, 5}, {"mm", 8, 1}, {"k", 8, 1}}}
	movesARM64 = mover{onARM64, little64, 0, "x", []bank{{"v", 32, 2}}}
	movesA32   = mover{onARM, little32, 0, "r", []bank{{"d", 32, 2}}}
	movesThumb = mover{onARM, little32, 1, "r", movesA32.banks}
	movesPPC   = mover{onPPC, big32, 0, "r", []bank{{"f", 32, 2}, {"v", 32, 1}, {"high", 32, 1}}}
	movesRV64  = mover{onRV64, isa.Target{Class: little64.Class, Order: little64.Order, Flags: doubleABI}, 0, "x", []bank{{"f", 32, 2}, {"group", 4, 1}}}
	movesRV32  = mover{onRV32, isa.Target{Class: little32.Class, Order: little32.Order, Attributes: []byte("rv32i2p1_f2p2_zcmp1p0")}, 0, "x", movesRV64.banks}
)

const doubleABI = 4

func (m mover) nameOf(r isa.Reg) string {
	n := int(r - isa.FirstCell)
	switch names := strings.Fields(m.names); {
	case r == isa.PC:
		return "pc"
	case r < isa.FirstCell && int(r-isa.First) < len(names) && len(names) > 1:
		return names[r-isa.First]
	case r < isa.FirstCell:
		return fmt.Sprint(m.names[:1], r-isa.First)
	}
	for _, b := range m.banks {
		switch {
		case n >= b.count*b.cells:
			n -= b.count * b.cells
		case b.cells == 1:
			return fmt.Sprint(b.name, n)
		default:
			return fmt.Sprint(b.name, n/b.cells, ".", n%b.cells)
		}
	}
	return "?"
}

// isFlags reports whether a register holds the outcome of a comparison.
func (m mover) isFlags(r isa.Reg) bool {
	n := int(r - isa.First)
	if m.target.Class == little32.Class && m.name == onARM.name || m.name == onX86.name {
		return n == 16
	}
	return n >= 32 && n < 40
}

var symbols = map[isa.OpKind]string{
	isa.Add: "+", isa.Sub: "-", isa.And: "&", isa.Or: "|", isa.Shl: "<<", isa.Shr: ">>", isa.Either: " or ", isa.Mul: "*", isa.Mix: "~",
}

// formulas holds what an instruction has written to registers, in terms of what they
// held before. N is a number.
type formulas struct {
	mover
	values map[isa.Reg]string
}

func (f formulas) read(o isa.Operand) string {
	v, ok := f.values[o.Reg]
	switch {
	case o.Reg == isa.None:
		return fmt.Sprint(o.Imm)
	case !ok && o.Reg < isa.First:
		v = "N"
	case !ok:
		v = f.nameOf(o.Reg)
	}
	if o.Imm != 0 {
		return fmt.Sprintf("%s%+d", v, o.Imm)
	}
	return v
}

// show returns an instruction's effects on memory, and then those on registers. A size
// other than a word follows a colon.
func (m mover) show(in *isa.Inst) string {
	f := formulas{m, map[isa.Reg]string{}}
	var all []string
	for _, op := range in.Ops {
		a, b, size := f.read(op.A), f.read(op.B), ""
		if op.Size != 0 && op.Size != 4*uint8(m.target.Class) {
			size = fmt.Sprint(":", op.Size)
		}
		switch op.Kind {
		case isa.Compare, isa.CompareSigned:
		case isa.Store:
			all = append(all, "["+a+"]"+size+"="+b)
		case isa.Leak:
			all = append(all, "leak "+a)
		case isa.Copy:
			all = append(all, fmt.Sprintf("copy %s%s from %s to %s", f.read(isa.R(op.Dst)), size, b, a))
		case isa.Wild:
			f.values[op.Dst] = "wild"
		case isa.Move, isa.SignExtend:
			f.values[op.Dst] = a + size
		case isa.Load, isa.LoadSigned:
			f.values[op.Dst] = "[" + strings.TrimSuffix(a+"+"+b, "+0") + "]" + size
		default:
			f.values[op.Dst] = "(" + a + symbols[op.Kind] + b + ")" + size
		}
	}
	for r := range isa.Reg(isa.NumRegs) {
		if in.Clobbers.Has(r) {
			f.values[r] = "N"
		}
	}
	for _, r := range slices.Sorted(maps.Keys(f.values)) {
		if (r == isa.PC || r >= isa.First && r < isa.FirstScratch && !m.isFlags(r)) && f.values[r] != m.nameOf(r) {
			all = append(all, m.nameOf(r)+"="+f.values[r])
		}
	}
	return strings.Join(all, "; ")
}

// moved decodes an instruction and rewrites it, and checks what every result must keep to.
func moved(t testing.TB, arch *isa.Arch, word uint8, code []byte, addr uint64, mode isa.Mode) (*isa.Inst, error) {
	var in isa.Inst
	if err := arch.Decode(&in, code, addr, mode); err != nil {
		return nil, err
	}
	before := in
	arch.Pointers.Moves(&in, code, addr, mode)
	if in.Len != before.Len || in.Flow != before.Flow || in.Event != before.Event || in.NextMode != before.NextMode || in.Clobbers>>isa.NumRegs != 0 {
		t.Fatalf("%s: % x: %+v became %+v", arch.Name, code[:in.Len], before, in)
	}
	var isSet [256]bool
	for _, op := range in.Ops {
		for _, r := range []isa.Reg{op.A.Reg, op.B.Reg} {
			if r >= isa.FirstScratch && !isSet[r] || r >= isa.NumRegs && r < isa.FirstCell {
				t.Fatalf("%s: % x reads register %d, which holds nothing: %+v", arch.Name, code[:in.Len], r, in.Ops)
			}
		}
		if isSet[op.Dst] = true; op.Size > word || op.Dst >= isa.NumRegs && op.Dst < isa.FirstCell {
			t.Fatalf("%s: % x has the operation %+v", arch.Name, code[:in.Len], op)
		}
	}
	return &in, nil
}

func (m mover) word() uint8 { return 4 * uint8(m.target.Class) }

var movers = map[string]mover{
	"x86": movesX86, "arm64": movesARM64, "a32": movesA32, "thumb": movesThumb, "ppc": movesPPC, "rv64": movesRV64, "rv32": movesRV32,
}

// TestMoves checks the lines of testdata/moves. Each has the bytes of an instruction at
// address 0x1000, its text, and its effect as [mover.show] writes it.
func TestMoves(t *testing.T) {
	tables, err := filepath.Glob("testdata/moves/*.txt")
	if err != nil || len(tables) == 0 {
		t.Fatal("no tables: ", err)
	}
	for _, path := range tables {
		m := movers[strings.TrimSuffix(filepath.Base(path), ".txt")]
		arch := describe(t, m.platform, m.target)
		table, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for line := range strings.Lines(string(table)) {
			parts := strings.SplitN(line, " |", 3)
			var code []byte
			if _, err := fmt.Sscanf(parts[0], "%x", &code); err != nil || len(parts) != 3 {
				t.Fatalf("%s: a bad line: %s", path, line)
			}
			in, err := moved(t, arch, m.word(), code, 0x1000, m.mode)
			if err != nil {
				t.Fatalf("%s:%s: %v", path, parts[1], err)
			}
			if got, want := m.show(in), strings.TrimSpace(parts[2]); got != want {
				t.Errorf("%s:%s:\n got %s\nwant %s", path, parts[1], got, want)
			}
			if allocations(arch, code, m.mode) != 0 {
				t.Errorf("%s:%s: Moves allocates", path, parts[1])
			}
		}
	}
}

// allocations returns how often Moves allocates, given room for its operations.
func allocations(arch *isa.Arch, code []byte, mode isa.Mode) float64 {
	var decoded isa.Inst
	_ = arch.Decode(&decoded, code, 0x1000, mode) // the caller has done that once
	in, room := new(isa.Inst), make([]isa.Op, 0, 64)
	return testing.AllocsPerRun(5, func() {
		*in = decoded
		in.Ops = append(room, decoded.Ops...)
		arch.Pointers.Moves(in, code, 0x1000, mode)
	})
}

func FuzzMoves(f *testing.F) {
	f.Add([]byte("\x62\xf1\xfe\x48\x6f\x47\x01\xf3\x48\xa5\x64\x48\x8b\x00\x66\x0f\x70\xc1\x4e"))
	f.Add([]byte("\x00\x04\x40\xad\x04\x8b\x2d\xed\x7c\x00\x18\xce\x07\x70\x05\x02"))
	f.Fuzz(func(t *testing.T, code []byte) {
		for _, m := range movers {
			arch := describe(t, m.platform, m.target)
			for at := 0; at < len(code); at += int(arch.Align) {
				_, _ = moved(t, arch, m.word(), code[at:], uint64(at), m.mode) // most bytes are no instruction
			}
		}
	})
}
