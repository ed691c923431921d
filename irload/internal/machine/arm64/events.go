package arm64

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// traps has the four vectors of synchronous exceptions, one for each origin.
var traps = isa.Traps{
	Vectors:   []isa.Vector{{Offset: 0}, {Offset: 0x200}, {Offset: 0x400}, {Offset: 0x600}},
	Sigaction: []uint64{134},
}

// event marks the instructions that leave the program or act on the cache.
func event(in *isa.Inst, w word) {
	switch {
	case w == 0xd4000001: // svc 0, whose number is in x8
		in.Raise(isa.SystemCall, isa.R(x0+8))
	case w&0xffe0001f == 0xd4000001:
		in.Raise(isa.SystemCall, isa.Imm(w.bits(5, 16)))
	case w&0xffe0001e == 0xd4000002: // hvc, smc
		in.Event = isa.MonitorCall
	case w>>16 == 0, w&0xffe0001f == 0xd4200000, w&0xffe0001f == 0xd4400000: // udf, brk, hlt
		in.Event = isa.Trap
	case w&0xffdf0000 == 0xd69f0000: // eret, drps
		in.Event = isa.ExceptionReturn
	case w&0xffe80000 == 0xd5080000: // sys, and msr of a register
		systemEvent(in, w)
	case isPrefetch(w) && w.bits(3, 2) == 1: // of type pli
		in.Event = isa.Prefetch
	}
}

// isPrefetch recognises prfm in its three forms, and prfum.
func isPrefetch(w word) bool {
	return w>>24 == 0xd8 || w&0xffc00000 == 0xf9800000 || w&0xffe00c00 == 0xf8a00800 || w&0xffe00c00 == 0xf8800000
}

func systemEvent(in *isa.Inst, w word) {
	isRegister, crn, crm, op2 := w.bit(20), w.bits(12, 4), w.bits(8, 4), w.bits(5, 3)
	switch {
	case crn == 11, crn == 15: // left to the implementation
		in.Raise(isa.CustomOpcode, isa.Imm(int64(w)))
	case !isRegister && crn == 7 && (crm == 1 || crm == 5): // ic
		in.Event = isa.Maintenance
	case isRegister && crn == 1 && crm == 0 && op2 == 0: // SCTLR enables the cache
		in.Event = isa.Maintenance
	case isRegister && crn == 12 && crm == 0 && op2 == 0: // VBAR
		in.Raise(isa.SetVectors, isa.R(w.reg(0)))
	}
}
