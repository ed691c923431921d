package arm64

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

var convention = isa.Convention{
	Moves:      moves,
	Args:       isa.Sequence(x0, 8),
	Hidden:     []isa.Reg{x0 + 8, x0 + 15, x0 + 18},
	SystemArgs: isa.Sequence(x0, 8),
}

func moves(*isa.Inst, []byte, uint64, isa.Mode) {}
