package goflow

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// An abi is Go's internal calling convention on one instruction set. No register
// survives a call, apart from the stack pointer and the goroutine's.
type abi struct {
	// args holds the integer registers for arguments, which are also those for results.
	// With none, all go on the stack.
	args []isa.Reg
	// context points to the closure that is called, and goroutine to the current one.
	context, goroutine isa.Reg
	// barrier is where the write barrier returns its buffer. It changes no other register.
	barrier isa.Reg
	// locals is where the local variables end, from the stack pointer at the entry.
	locals int32
}

// abis holds the conventions by [isa.Arch.Name]. Registers have the numbers of their encodings.
var abis = map[string]abi{
	"x86-64":        {registers(0, 3, 1, 7, 6, 8, 9, 10, 11), isa.First + 2, isa.First + 14, isa.First + 11, -8},
	"AArch64":       {isa.Sequence(isa.First, 16), isa.First + 26, isa.First + 28, isa.First + 25, -8},
	"32-bit ARM":    {nil, isa.First + 7, isa.First + 10, isa.First + 8, 0},
	"64-bit RISC-V": {riscvArgs, isa.First + 26, isa.First + 27, isa.First + 24, 0},
}

var riscvArgs = registers(10, 11, 12, 13, 14, 15, 16, 17, 8, 9, 18, 19, 20, 21, 22, 23)

func registers(numbers ...isa.Reg) []isa.Reg {
	for i := range numbers {
		numbers[i] += isa.First
	}
	return numbers
}

// A place is where a value crosses a call: the offset of a word among the arguments and
// results on the stack, or else a register.
type place int32

const inContext place = -1

// inRegister returns the place of argument or result register i.
func inRegister(i int) place { return place(-2 - i) }

// register returns the index of the argument register that p is, or a negative number.
func (p place) register() int { return int(-2 - p) }
