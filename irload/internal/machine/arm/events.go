package arm

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// traps has the vectors of the A and R profiles. A breakpoint is a prefetch abort.
var traps = isa.Traps{
	Vectors: []isa.Vector{
		{Offset: 4, Event: isa.Trap}, {Offset: 8, Event: isa.SystemCall}, {Offset: 12, Event: isa.Trap},
	},
	ResetBases:      []uint64{0, 0xffff0000},
	Sigaction:       []uint64{67, 174},
	Microcontroller: true,
}

func fromException(x *inst) { x.Flow, x.Event = isa.Return, isa.ExceptionReturn }

// stop describes an instruction that is undefined on purpose.
func stop(x *inst) { x.Flow, x.Event = isa.Stop, isa.Trap }

// enterHandler describes what the handler of an event may do to its caller.
func (x *inst) enterHandler(event isa.Event) {
	x.Event, x.WritesMemory = event, true
	x.Clobbers = isa.RegRange(reg(0), reg(3)) | isa.Regs(reg(ip), flags)
}

// systemCall describes svc. With an immediate of 0, its number is in r7.
func systemCall(x *inst) {
	number := isa.Imm(x.get('i'))
	if number.Imm == 0 {
		number = isa.R(reg(7))
	}
	x.Raise(isa.SystemCall, number)
	x.enterHandler(isa.SystemCall)
}

func monitorCall(x *inst) { x.enterHandler(isa.MonitorCall) }

// breakpoint describes bkpt and hlt, after which a debugger or a semihosting call
// goes on.
func breakpoint(x *inst) { x.enterHandler(isa.Trap) }

func prefetchCode(x *inst) { x.Event = isa.Prefetch }

// preloadWide describes Thumb's pld, pldw and pli.
func preloadWide(x *inst) {
	const pli = 2
	if x.get('o') == pli {
		prefetchCode(x)
	}
}

// toSystemRegister describes mcr. Operations on the data cache alone, on the
// branch predictor, and barriers are no events.
func toSystemRegister(x *inst) {
	x.WritesMemory = true
	if x.get('o') == 0 { // coprocessor 14, for debugging
		return
	}
	switch crn, crm, op2 := x.get('j'), x.get('q'), x.get('k'); {
	case crn == 7 && crm == 13 && op2 == 1:
		x.Event = isa.Prefetch
	case crn == 7 && (crm == 1 || crm == 5) && op2 < 4, // the instruction cache
		crn == 7 && (crm == 7 || crm == 15), // both caches, or a unified one
		crn == 9 && crm <= 6,                // lockdown and tightly coupled memory
		crn == 1 && crm == 0 && op2 == 0:    // SCTLR enables the cache
		x.Event = isa.Maintenance
	case crn == 12 && crm == 0 && op2 == 0: // VBAR
		x.Raise(isa.SetVectors, x.value('t'))
	case crn == 15: // left to the implementation
		x.Raise(isa.CustomOpcode, isa.Imm(int64(x.w)))
	}
}

// invalidateRange describes the mcrr of ARMv6 that invalidates a range of code.
func invalidateRange(x *inst) { x.Event = isa.Maintenance }

// customCoprocessor describes an instruction for one of the coprocessors 0 to 7,
// which are up to the chip's maker.
func customCoprocessor(x *inst) {
	x.Raise(isa.CustomOpcode, isa.Imm(int64(x.w)))
	writesAnything(x)
}
