package isa

// An Event is something that an instruction does beyond its own fetch: it runs
// code that the graph does not show, or it acts on the instruction cache.
//
// An instruction whose event has an argument leaves that in Tmp2: see
// [Inst.Raise].
type Event uint8

const (
	NoEvent Event = iota
	// SystemCall enters the kernel. Its argument is the number of the call.
	SystemCall
	// MonitorCall enters a hypervisor, a secure monitor, a guest or an enclave.
	MonitorCall
	// Trap is a breakpoint or an instruction that is undefined on purpose. Its
	// handler may resume at the following instruction, even if the Flow is Stop.
	Trap
	// ExceptionReturn leaves a handler. Its Flow is Return.
	ExceptionReturn
	// Maintenance invalidates, locks, enables or disables instruction cache lines.
	Maintenance
	// Prefetch asks for code to be brought into the cache.
	Prefetch
	// CustomOpcode has a known length and a meaning that is up to the chip's
	// maker. Its argument is the instruction itself.
	CustomOpcode
	// SetVectors tells the processor where the handlers of traps are, and leaves
	// the cache alone. Its argument, if it has one, is the base of [Traps.Vectors].
	SetVectors
)

// Raise gives the instruction an event with an argument. It must come before
// operations that change the argument's register.
func (in *Inst) Raise(event Event, argument Operand) {
	in.Event = event
	in.Do(Move, 0, Tmp2, argument, Operand{})
}

// Traps says how an instruction set finds the handlers of its traps.
type Traps struct {
	// Vectors lists the handlers' places, from the base that SetVectors gives.
	Vectors []Vector
	// ResetBases lists the bases that a processor may start with.
	ResetBases []uint64
	// Sigaction lists the system calls by which Linux installs a signal handler.
	Sigaction []uint64
	// Microcontroller is set if the code may be for a Cortex-M, which has a table
	// of the handlers' addresses, and controls its cache through memory.
	Microcontroller bool
}

// A Vector is the place at which the handler of an event starts. Of NoEvent, it
// is the handler of all events.
type Vector struct {
	Offset uint64
	Event  Event
}
