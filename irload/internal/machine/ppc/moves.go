package ppc

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

func (c target) convention() isa.Convention {
	return isa.Convention{
		Moves:      c.moves,
		Args:       isa.Sequence(r0+3, 8),
		Hidden:     []isa.Reg{r0 + 11},
		SystemArgs: isa.Sequence(r0+3, 8),
		StackArgs:  8,
		Fixed:      []isa.FixedReg{{Reg: r0 + 2, Symbol: "_SDA2_BASE_"}, {Reg: r0 + 13, Symbol: "_SDA_BASE_"}},
	}
}
func (target) moves(*isa.Inst, []byte, uint64, isa.Mode) {}
