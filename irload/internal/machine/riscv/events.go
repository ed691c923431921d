package riscv

import (
	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// traps has one vector: exceptions go to the base in the vectored mode too.
var traps = isa.Traps{Vectors: []isa.Vector{{}}, Sigaction: []uint64{134}}

// isCustom reports whether the standard leaves w to the makers of chips: it has
// one of the four custom opcodes, or lies in the custom part of SYSTEM.
func isCustom(w field.Word) bool {
	switch w & 0x7f {
	case 0x0b, 0x2b, 0x5b, 0x7b:
		return true
	case opSystem:
		return w.Bits(12, 2) == 0 && w.Bit(31) && w.Bits(26, 2) == 3
	}
	return false
}

func describeCustom(in *isa.Inst, w field.Word) {
	in.Raise(isa.CustomOpcode, isa.Imm(int64(w)))
	in.Clobbers, in.WritesMemory = allRegs&^isa.Regs(reg(sp)), true
}

// event marks the standard instructions that leave the program or act on the cache.
func event(in *isa.Inst, w field.Word) {
	const a7, zeroBlock = a0 + 7, 4
	switch op, funct := w&0x7f, w.Bits(12, 3); {
	case w == ecall:
		in.Raise(isa.SystemCall, isa.R(reg(a7)))
	case w == ebreak, w == unimp:
		in.Event = isa.Trap
	case op == opSystem && in.Flow == isa.Return:
		in.Event = isa.ExceptionReturn
	case op == opSystem && funct&3 != 0:
		registerEvent(in, w)
	case op == opFence && (funct == 1 || funct == 2 && immI.Get(w) != zeroBlock): // fence.i; cbo
		in.Event = isa.Maintenance
	case w&0x01f07fff == 0x00006013: // prefetch.i
		in.Event = isa.Prefetch
	}
}

// registerEvent marks writes to the control registers that matter. The custom
// ones of the privileged modes are how many chips control their caches.
func registerEvent(in *isa.Inst, w field.Word) {
	const stvec, mtvec, csrrw = 0x105, 0x305, 1
	source, funct := w.Bits(15, 5), w.Bits(12, 3)
	switch csr := immI.Get(w); {
	case source == zero && funct&3 != csrrw: // it only reads
	case (csr == stvec || csr == mtvec) && funct == csrrw:
		in.Event = isa.SetVectors
		in.Do(isa.And, 0, isa.Tmp2, isa.R(reg(source)), isa.Imm(^3))
	case csr>>10 != 0 && csr>>8&3 != 0 && csr&0xc0 == 0xc0:
		in.Raise(isa.CustomOpcode, isa.Imm(int64(w)))
	}
}
