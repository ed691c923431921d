package isa

// A Convention tells an analysis that follows pointers how they travel: within
// an instruction, and from a caller to the function or the kernel that it calls.
type Convention struct {
	// Moves rewrites in, which Decode has just filled from the same arguments,
	// so that Ops shows every way in which the instruction can move a pointer.
	// It returns at once if Decode has described the instruction in full.
	//
	// Afterwards, Ops run in order and then Clobbers are lost, as before. But a
	// register in Clobbers, or a Tmp that was not written, now holds a plain
	// number that is no pointer, and WritesMemory reports only stores of such
	// numbers. No load or store is wider than a word. An address that is known
	// only to lie in some object is the Mix of a pointer to it with a number.
	// What becomes of the flags is no longer described.
	//
	// An instruction that is not understood Leaks what it may read, and makes
	// Wild what it may write. A system call only makes its results Wild: it is
	// for the analysis to leak SystemArgs.
	Moves func(in *Inst, code []byte, addr uint64, mode Mode)

	// Args holds the integer argument registers, in order.
	Args []Reg
	// Hidden holds the other registers in which a conforming caller passes a
	// pointer, such as the address for a large result or a static chain.
	Hidden []Reg
	// SystemArgs holds the registers that a system call or a trap handler may
	// read as arguments.
	SystemArgs []Reg
	// StackArgs is the offset of the first stack argument from SP, just before
	// the call instruction.
	StackArgs int64
	// Pushed is the number of bytes by which a call instruction lowers SP.
	Pushed int64
	// Numbered holds the integer registers by their numbers in DWARF.
	Numbered []Reg
	// Fixed holds the registers that have one value throughout a program.
	Fixed []FixedReg
}

// A FixedReg is a register whose value is that of Symbol. If Symbol is empty or
// the file lacks it, the register holds a pointer of unknown origin.
type FixedReg struct {
	Reg    Reg
	Symbol string
}

const (
	// FirstCell and the registers above it are cells. A cell holds one word of a
	// vector or floating-point register, or stands for several such words. Cells
	// appear only in operations that Moves makes, and never in a [RegSet].
	FirstCell Reg = 64
	// FirstScratch and the cells above it hold values within one instruction,
	// which writes them before it reads them.
	FirstScratch Reg = 244
)

// The operations that only [Convention.Moves] makes.
const (
	// Mul is A * B, which is a number.
	Mul OpKind = iota + 32
	// Mix is made of A and B in a way that may keep either as a pointer into the
	// same object, at any offset: an exclusive or, a rotation, a signature.
	Mix
	// Wild is a pointer of unknown origin, such as the thread pointer or the
	// result of a system call.
	Wild
	// Leak hands A to something that is not followed, such as a system register.
	// It has no Dst.
	Leak
	// Copy copies the memory at address B to address A. It reads Dst, which holds
	// the count in units of Size bytes, or is None if the count is unknown.
	Copy
)

// Sequence returns n consecutive registers.
func Sequence(first Reg, n int) []Reg {
	regs := make([]Reg, n)
	for i := range regs {
		regs[i] = first + Reg(i)
	}
	return regs
}
