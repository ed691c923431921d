package ppc

import (
	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// traps has the vectors of the classic processors and of the 40x. Those of Book E
// are set one by one.
var traps = isa.Traps{
	Vectors:    []isa.Vector{{Offset: 0x700, Event: isa.Trap}, {Offset: 0xc00, Event: isa.SystemCall}},
	ResetBases: []uint64{0, 0xfff00000},
	Sigaction:  []uint64{48, 67, 173},
}

// describeCustom describes an instruction that no table knows. It cannot be a
// branch, as those have primary opcodes of their own.
func describeCustom(in *isa.Inst, w field.Word) {
	in.Raise(isa.CustomOpcode, isa.Imm(int64(w)))
	in.Clobbers, in.WritesMemory = isa.RegRange(r0, ctr)&^isa.Regs(r0+1, lr), true
}

// event marks the instructions that leave the program or act on the cache.
func event(in *isa.Inst, w field.Word) {
	op, extended := w>>26, w.Bits(1, 10)
	switch {
	case w == 0, (op == 3 || op == 31 && extended == 4) && w.Bits(21, 5) != 0: // twi and tw, on some condition
		in.Event = isa.Trap
	case op == 17 && w&2 != 0 && w.Bits(5, 7) != 0: // sc with a level
		in.Event = isa.MonitorCall
	case op == 17:
		in.Raise(isa.SystemCall, isa.R(r0))
	case op == 19 && in.Flow == isa.Return && extended != 16:
		in.Event = isa.ExceptionReturn
	case op != 31:
	case extended == 982, extended == 966, extended == 486, extended == 230: // icbi, iccci, icbtls, icblc
		in.Event = isa.Maintenance
	case extended == 22, extended == 262: // icbt
		in.Event = isa.Prefetch
	case extended == 467:
		registerEvent(in, w)
	}
}

// registerEvent marks the moves to special registers that matter.
func registerEvent(in *isa.Inst, w field.Word) {
	switch w.Bits(11, 5)<<5 | w.Bits(16, 5) {
	case 560, 1008, 1011, 1019: // IC_CST, HID0, L1CSR1, ICCR
		in.Event = isa.Maintenance
	case 982: // EVPR
		in.Raise(isa.SetVectors, isa.R(rt(w)))
	case 63, 406, 408: // IVPR, IVOR6, IVOR8: each holds only a part of an address
		in.Event = isa.SetVectors
	}
}
