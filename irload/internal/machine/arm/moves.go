package arm

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

func (c target) convention() isa.Convention {
	return isa.Convention{
		Moves:      c.moves,
		Args:       isa.Sequence(reg(0), 4),
		Hidden:     []isa.Reg{reg(ip)},
		SystemArgs: isa.Sequence(reg(0), 7),
	}
}
func (target) moves(*isa.Inst, []byte, uint64, isa.Mode) {}
