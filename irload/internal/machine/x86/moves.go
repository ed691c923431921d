package x86

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

var convention = isa.Convention{
	Moves:      moves,
	Args:       []isa.Reg{rdi, rsi, rdx, rcx, rax + 8, rax + 9},
	Hidden:     []isa.Reg{rax + 10},
	SystemArgs: []isa.Reg{rdi, rsi, rdx, rax + 10, rax + 8, rax + 9},
	Pushed:     8,
}

func moves(*isa.Inst, []byte, uint64, isa.Mode) {}
