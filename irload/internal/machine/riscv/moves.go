package riscv

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

func (c target) convention() isa.Convention {
	return isa.Convention{
		Moves:      c.moves,
		Args:       isa.Sequence(reg(a0), 8),
		Hidden:     []isa.Reg{reg(7), reg(28)},
		SystemArgs: isa.Sequence(reg(a0), 8),
		Fixed:      []isa.FixedReg{{Reg: reg(3), Symbol: "__global_pointer$"}, {Reg: reg(4)}},
	}
}
func (target) moves(*isa.Inst, []byte, uint64, isa.Mode) {}
