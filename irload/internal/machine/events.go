package machine

import (
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// An event is an instruction that leaves the program or acts on the cache. It ends
// its block, and unknown code stands for all that it does.
type event struct {
	kind isa.Event
	addr uint64
	// arguments holds the values that its argument can have, such as the number of
	// a system call, or is nil if they are not known.
	arguments []uint64
}

// eventKinds says, for each event that is unknown code, what its edge is called and
// what a result that has one assumes. Each assumption is followed by the places.
var eventKinds = [...]struct{ name, assumption string }{
	isa.SystemCall:  {"system call", "A system call is unknown code that returns to the next instruction"},
	isa.MonitorCall: {"monitor call", "A call of a hypervisor or monitor is unknown code that returns to the next instruction"},
	isa.Trap: {"trap", "A breakpoint or trap is unknown code, which may resume at the next instruction of its function, " +
		"and nowhere else"},
	isa.ExceptionReturn: {"exception return", "A return from an exception is unknown code, which goes on in the caller, " +
		"or at code whose address its function computes"},
	isa.Maintenance:  {"cache maintenance", "An instruction that maintains the cache may leave it in any state"},
	isa.Prefetch:     {"code prefetch", "A prefetch of code may leave the cache in any state, and is over by the next instruction"},
	isa.CustomOpcode: {"opcode", "A custom or coprocessor instruction is unknown code that goes on to the next instruction"},
}

// isUnknownCode reports whether e, which may be nil, can change the cache.
func (e *event) isUnknownCode() bool { return e != nil && e.kind != isa.SetVectors }

// name returns the name of the event's Unknown edge, such as "system call 64" or
// "opcode 0x0000000b". A number that is not one constant is left out.
func (e *event) name() string {
	name := eventKinds[e.kind].name
	switch {
	case len(e.arguments) != 1:
		return name
	case e.kind == isa.SystemCall:
		return fmt.Sprintf("%s %d", name, e.arguments[0])
	case e.kind == isa.CustomOpcode:
		return fmt.Sprintf("%s %#08x", name, e.arguments[0])
	}
	return name
}

// findEvents gives their events to the blocks that end in one.
func (d *decoder) findEvents() {
	for i, last := range d.lasts {
		if last.Event == isa.NoEvent {
			continue
		}
		e := &event{kind: last.Event, addr: last.addr}
		if slices.ContainsFunc(last.Ops, func(op isa.Op) bool { return op.Dst == isa.Tmp2 }) {
			e.arguments = d.values.Results(int32(i), isa.Tmp2)
		}
		d.fn.blocks[i].event = e
	}
}

// controlRegisters gives the events of stores to a Cortex-M's System Control Block.
var controlRegisters = map[uint64]isa.Event{
	0xe000ed08: isa.SetVectors,  // VTOR
	0xe000ed14: isa.Maintenance, // CCR, which enables the cache
	0xe000ef50: isa.Maintenance, // ICIALLU
	0xe000ef58: isa.Maintenance, // ICIMVAU
}

// findControlStores notes the stores that may go to a control register, and reports
// whether any are new. Decoding then starts over, as each must end its block.
func (d *decoder) findControlStores() (found bool) {
	if !d.image.Arch.Traps.Microcontroller || d.fn.golang != nil {
		return false
	}
	events := map[*isa.Inst]isa.Event{}
	for in, addr := range d.values.FixedStores() {
		if kind, ok := controlRegisters[addr]; ok && events[in] != isa.Maintenance {
			events[in] = kind
		}
	}
	for b := 0; len(events) > 0 && b < len(d.blocks); b++ {
		addr := d.fn.blocks[b].addr
		for i := range d.blocks[b].Insts {
			in := &d.blocks[b].Insts[i]
			if kind, ok := events[in]; ok && d.controlStores[addr] == isa.NoEvent {
				d.controlStores[addr], found = kind, true
			}
			addr += uint64(in.Len)
		}
	}
	return found
}

// resumedAt returns where a return from an exception may go within the program. As
// it takes its address from a special register, that is any code whose address the
// function computes: this is how start-up code drops to a lower privilege.
func (d *decoder) resumedAt() []uint64 {
	var all []uint64
	for _, v := range d.held {
		at := d.pointAt(v)
		if at.addr != d.fn.addr && (d.isLabel(at) || d.funcs[at.addr] != nil && d.funcs[at.addr].mode == at.mode) {
			all = append(all, v)
		}
	}
	return all
}
