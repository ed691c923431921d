package x86

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

var traps = isa.Traps{Sigaction: []uint64{13}}

// event marks the instructions that leave the program or act on the cache.
func (e *effects) event() {
	switch {
	case e.vector:
	case e.space == spaceOne:
		e.oneByteEvent()
	case e.space == space0F:
		e.twoByteEvent()
	}
}

func (e *effects) oneByteEvent() {
	const breakpoint, linuxGate = 3, 0x80
	switch op := e.opcode; {
	case op == 0xcc, op == 0xf1, op == 0xcd && e.imm == breakpoint: // int3, int1
		e.in.Event = isa.Trap
	case op == 0xcd && uint8(e.imm) == linuxGate:
		e.in.Raise(isa.SystemCall, isa.R(rax))
	case op == 0xcd:
		e.in.Event = isa.SystemCall
	case op == 0xcf: // iret
		e.in.Event = isa.ExceptionReturn
	}
}

func (e *effects) twoByteEvent() {
	in, inMemory := e.in, e.hasModRM && e.mod != 3
	switch op := e.opcode; {
	case op == 0x05, op == 0x34: // syscall, sysenter
		in.Raise(isa.SystemCall, isa.R(rax))
	case op == 0x0b, op == 0xb9, op == 0xff: // ud2, ud1, ud0
		in.Event = isa.Trap
	case op == 0x07, op == 0x35, op == 0xaa: // sysret, sysexit, rsm
		in.Event = isa.ExceptionReturn
	case op == 0x08, op == 0x09, op == 0x22 && e.reg == 0: // invd, wbinvd; CR0 can disable the caches
		in.Event = isa.Maintenance
	case op == 0xae && inMemory && (e.reg == 7 || e.reg == 6 && e.short): // clflush, clflushopt; clwb
		in.Event = isa.Maintenance
	case op == 0x18 && e.reg >= 6 && e.mod == 0 && e.rm == 5: // prefetchit0 and 1, which are relative to RIP
		in.Event = isa.Prefetch
	case op == 0x01 && inMemory && e.reg == 3: // lidt
		in.Event = isa.SetVectors
	case op == 0x01 && !inMemory:
		e.systemEvent(0xc0 | e.reg<<3 | e.rm)
	}
}

// systemEvent marks the members of opcode 0F 01, which their ModRM byte names.
func (e *effects) systemEvent(member uint8) {
	switch {
	case member == 0xca && e.rep != 0, member == 0xec && e.rep == 0xf3: // erets, eretu; uiret
		e.in.Flow, e.in.Event = isa.Return, isa.ExceptionReturn
	case member <= 0xc3, // enclv, vmcall, vmlaunch, vmresume
		member >= 0xcc && member <= 0xcf, // tdcall, seamcall, encls
		member >= 0xd7 && member <= 0xd9: // enclu, vmrun, vmmcall
		e.in.Event = isa.MonitorCall
		e.loseAll()
	}
}
