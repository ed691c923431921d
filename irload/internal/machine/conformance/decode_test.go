package conformance

import (
	"debug/elf"
	"encoding/binary"
	"fmt"
	"testing"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// The tests in this file need no tools.

func describe(t testing.TB, p platform, target isa.Target) *isa.Arch {
	arch, err := p.arch(target)
	if err != nil {
		t.Fatal(err)
	}
	return arch
}

var (
	little32 = isa.Target{Class: elf.ELFCLASS32, Order: binary.LittleEndian}
	big32    = isa.Target{Class: elf.ELFCLASS32, Order: binary.BigEndian}
	little64 = isa.Target{Class: elf.ELFCLASS64, Order: binary.LittleEndian}
)

// TestSequences decodes a few instructions from address 0x1000. Each is shown
// with its flow, and a question mark if it has a condition.
func TestSequences(t *testing.T) {
	be8, zcmp := big32, little32
	be8.Flags, zcmp.Attributes = 0x00800000, []byte("rv32i2p1_zca1p0_zcmp1p0")
	flows := []string{"", " [jump]", " [call]", " [indirect jump]", " [indirect call]", " [return]", " [stop]"}
	for _, c := range []struct {
		p          platform
		target     isa.Target
		mode       isa.Mode
		code, want string
	}{
		{onARM, little32, 1, "\x0c\xbf\x01\x20\x10\xbd\x01\x20", "ite eq; moveq r0, #1?; popne {r4, pc} [return]?; movs r0, #1; "},
		{onARM, little32, 1, "\xdf\xe8\x11\xf0\xf7\x46\x70\x47", "tbh [pc, r1, lsl #1] [indirect jump]; mov pc, lr [indirect jump]; bx lr [return]; "},
		{onARM, little32, 1, "\x00\xbf\x00\xf0\x02\xe8\x08\xb1", "nop; blx 0x1008 [call]; cbz r0, 0x100c [jump]?; "},
		{onARM, little32, 1, "\x0f\xf0\x03\xc0", "le 0x1000 [jump]?; "},
		{onARM, little32, 1, "\x08\xbf\x08\xb1", "it eq; no known instruction"},
		{onARM, little32, 1, "\x00\xf0", "an instruction that is cut off"},
		{onARM, little32, 0, "\x0f\xe0\xa0\xe1\x03\xf0\xa0\xe1\x03\xf0\xa0\xe1", "mov lr, pc; mov pc, r3 [indirect call]; mov pc, r3 [indirect jump]; "},
		{onARM, little32, 0, "\x00\xf1\x9f\x97\x00\xf0\x8e\xe2", "ldrls pc, [pc, r0, lsl #2] [indirect jump]?; add pc, lr, #0 [return]; "},
		{onARM, little32, 0, "\x91\x02\x0f\xe0", "no known instruction"}, // mul pc, r1, r2
		{onARM, little32, 0, "\x00\x7b\xb7\xee\x04\x0a\xb8\xee", "vmov.f64 d7, #1; vmov.f32 s0, #-2.5; "},
		{onARM, little32, 1, "\x50\xea\x0d\xc1\x57\xea\x0d\x5f\x57\xea\x4d\x5f", "; ; no known instruction"}, // lsll, uqrshl, orrs pc
		{onARM, big32, 0, "\xe1\x2f\xff\x1e", "bx lr [return]; "},
		{onARM, be8, 0, "\x1e\xff\x2f\xe1", "bx lr [return]; "},
		{onPPC, big32, 0, "\x4d\x82\x00\x20\x4e\x80\x04\x21\x42\x00\xff\xf8", "beqlr [return]?; bctrl [indirect call]; bdnz 0x1000 [jump]?; "},
		{onPPC, big32, 0, "\x42\x9f\x00\x05\x4c\x00\x00\x64\x7f\xe0\x00\x08", "bcl 20, 4*cr7+so, 0x1004; rfi [return]; tw 31, r0, r0 [stop]; "},
		{onPPC, big32, 0, "\x4e\x80\x00\x21", "blrl [indirect call]; "},
		{onPPC, big32, 0, "\x4e\x80\x00\x21\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00", "blrl [return]; no known instruction"},
		{onPPC, big32, 0, "\x04\x00\x00\x00", "no known instruction"},
		{onRV32, little32, 0, "\x11\x20\x82\x80\x67\x03\x0e\x00", "jal 0x1004 [call]; ret [return]; jalr t1, 0(t3) [indirect jump]; "},
		{onRV64, little64, 0, "\x05\x25\x01\xc1\x00\x00", "addiw a0, a0, 1; beqz a0, 0x1002 [jump]?; unimp [stop]; "},
		{onRV32, zcmp, 0, "\x52\xbe", "cm.popret {ra, s0}, 16 [return]; "},
		{onRV32, little32, 0, "\x52\xbe", "no known instruction"}, // that, or a store
		{onRV64, little64, 0, "\x6b\x00\x00\x00", "no known instruction"},
	} {
		arch, got := describe(t, c.p, c.target), ""
		for code, addr, mode := []byte(c.code), uint64(0x1000), c.mode; len(code) > 0; {
			var in isa.Inst
			if err := arch.Decode(&in, code, addr, mode); err != nil {
				got += err.Error()
				break
			}
			if got += arch.Text(code[:in.Len], addr, mode) + flows[in.Flow]; in.Cond.Rel != isa.Always {
				got += "?"
			}
			got += "; "
			code, addr, mode = code[in.Len:], addr+uint64(in.Len), in.NextMode
		}
		if got != c.want {
			t.Errorf("%s: % x:\n got %s\nwant %s", arch.Name, c.code, got, c.want)
		}
	}
}

func fuzzed(f *testing.F) []*isa.Arch {
	return []*isa.Arch{describe(f, onARM, little32), describe(f, onPPC, big32), describe(f, onRV32, little32), describe(f, onRV64, little64)}
}

func FuzzDecode(f *testing.F) {
	arches := fuzzed(f)
	f.Add([]byte("\x0c\xbf\x01\x20\xdf\xe8\x11\xf0\x2d\xed\x04\x8b"), true)
	f.Add([]byte("\x4e\x80\x04\x20\x00\xf1\x9f\x97\x67\x80\x00\x00"), false)
	f.Fuzz(func(t *testing.T, code []byte, thumb bool) {
		for _, arch := range arches {
			for at, mode := 0, modeOf(snapshot{thumb: thumb}); at < len(code); {
				var in isa.Inst
				if arch.Decode(&in, code[at:], uint64(at), mode) != nil {
					break
				}
				where := fmt.Sprintf("%s: %s", arch.Name, arch.Text(code[at:][:in.Len], uint64(at), mode))
				if in.Len != 2 && in.Len != 4 || written(&in)>>isa.NumRegs != 0 {
					t.Fatalf("%s: %+v", where, in)
				}
				if written(&in).Has(isa.PC) && in.Flow != isa.JumpIndirect && in.Flow != isa.CallIndirect && in.Flow != isa.Return {
					t.Fatalf("%s writes the program counter, and is no indirect branch", where)
				}
				at, mode = at+in.Len, in.NextMode
			}
		}
	})
}

func FuzzRelocate(f *testing.F) {
	arches := fuzzed(f)
	for _, kind := range []uint8{2, 10, 18, 24, 28, 47, 60, 109} {
		f.Add([]byte("\xff\xf7\xfe\xff\x00\x00\x00\x00"), kind, uint8(2), uint64(0x2001), int64(-4), true)
	}
	f.Fuzz(func(t *testing.T, data []byte, kind, offset uint8, symbol uint64, addend int64, rela bool) {
		if int(offset) >= len(data) {
			return
		}
		for _, arch := range arches {
			s := isa.Section{Addr: 0x1000, Data: []byte(string(data)), Rela: rela, Slot: func(uint64) uint64 { return 0x3000 }}
			s.Relocs = []isa.Reloc{{Type: uint32(kind), Offset: uint64(offset), Symbol: symbol, Addend: addend, Func: symbol&2 == 0}}
			if start := offset &^ 3; arch.Relocate(&s) == nil && string(s.Data[:start]) != string(data[:start]) {
				t.Errorf("%s: type %d changed bytes before its instruction", arch.Name, kind)
			}
		}
	})
}
