package isa

// An Inst describes one instruction.
//
// If Cond holds, the instruction runs Ops in order, then loses Clobbers, then
// transfers control as Flow says. If not, it only loses Clobbers.
type Inst struct {
	Len  int
	Flow Flow
	Cond Cond
	// Event is what the instruction does outside the program or to the cache.
	Event Event
	// Target and TargetMode are where a Jump or a Call goes.
	Target     uint64
	TargetMode Mode
	// NextMode is the mode of the instruction that follows in memory.
	NextMode Mode

	Ops []Op
	// Clobbers holds the registers, flags included, that get values which Ops
	// does not describe.
	Clobbers RegSet
	// WritesMemory reports stores that Ops does not describe.
	WritesMemory bool
	// Transaction marks the start of a hardware transaction. Its abort, at any
	// later point, leads to Target of a Jump, or else to the next instruction.
	Transaction bool
	// Padding marks what tools put between functions, such as a no-op.
	Padding bool
}

// Reset zeroes in, but keeps the capacity of its Ops.
func (in *Inst) Reset() { *in = Inst{Ops: in.Ops[:0]} }

// Do appends an operation.
func (in *Inst) Do(kind OpKind, size uint8, dst Reg, a, b Operand) {
	in.Ops = append(in.Ops, Op{kind, size, dst, a, b})
}

// Clobber adds registers to in.Clobbers.
func (in *Inst) Clobber(regs ...Reg) { in.Clobbers |= Regs(regs...) }

// A Flow says where control goes after an instruction.
//
// Calls and returns need no operations for the link register or the pushed
// address. A branch that only reads the program counter, such as PowerPC's
// "bcl 20,31,.+4", is Next with a Move. A system call is Next with an [Event].
type Flow uint8

const (
	Next         Flow = iota // to the following instruction
	Jump                     // to Target
	Call                     // to Target, and back to the following instruction
	JumpIndirect             // to the code pointer that Ops leave in PC
	CallIndirect             // likewise, and back
	Return                   // to the caller
	Stop                     // nowhere, unless the handler of its [Trap] resumes
)

// A Reg is an integer register, or one that holds the outcome of a comparison.
// An Arch numbers its own from [First] up to [NumRegs]-1 as it likes.
//
// The program counter is no register: a decoder knows its value, and uses a
// constant. So it does for a register that is always zero.
type Reg uint8

const (
	None Reg = iota // reads as 0, and ignores writes
	// PC takes the target of an indirect jump or call, as a code pointer: one
	// that stays in Thumb mode sets bit 0. If no operation writes it, the
	// target is unknown.
	PC
	// Tmp and Tmp2 hold values within one instruction. They start unknown.
	Tmp
	Tmp2
	First

	NumRegs = 48
)

// A RegSet is a set of registers.
type RegSet uint64

// Regs returns the set of the given registers.
func Regs(regs ...Reg) RegSet {
	var s RegSet
	for _, r := range regs {
		s |= 1 << r
	}
	return s
}

// RegRange returns the set of the registers from first to last.
func RegRange(first, last Reg) RegSet { return 1<<(last+1) - 1<<first }

// Has reports whether r is in s.
func (s RegSet) Has(r Reg) bool { return s>>r&1 != 0 }

// An Operand is a register plus a constant.
type Operand struct {
	Reg Reg
	Imm int64
}

// R returns the operand that is a register.
func R(r Reg) Operand { return Operand{Reg: r} }

// Imm returns the operand that is a constant.
func Imm(v int64) Operand { return Operand{Imm: v} }

// Addr returns the operand that is a constant address.
func Addr(v uint64) Operand { return Operand{Imm: int64(v)} }

// An Op is one step of an instruction's effect.
//
// It works on the low Size bytes of its values, and zero-extends the result to
// the whole of Dst. Size 0 is the word of the ELF class, at which all
// arithmetic wraps. An address is always a whole word.
type Op struct {
	Kind OpKind
	Size uint8
	Dst  Reg
	A, B Operand
}

// An OpKind says what an [Op] computes.
type OpKind uint8

const (
	Move       OpKind = iota // A; with a Size, a zero extension
	SignExtend               // the low Size bytes of A, sign-extended to a word
	Add                      // A + B
	Sub                      // A - B
	And                      // A & B
	Or                       // A | B
	Shl                      // A << B
	Shr                      // A >> B, unsigned
	Either                   // A or B: a conditional select
	Load                     // the Size bytes at A + B
	LoadSigned               // likewise, sign-extended to a word
	Store                    // the Size bytes at A become B; no Dst
	// Compare records A and B in Dst, for a later [Cond] to relate.
	Compare
	// CompareSigned is for instruction sets whose comparison, rather than the
	// branch, chooses the signedness: unsigned relations on it count as signed.
	CompareSigned
)

// A Cond is the condition under which an instruction has its effect. It
// relates the values that a Compare left in Flags, or, if Flags is None, the
// low Size bytes of A and B. The zero Cond always holds.
type Cond struct {
	Rel   Rel
	Flags Reg
	Size  uint8
	A, B  Operand
}

// A Rel is a relation between A and B.
type Rel uint8

const (
	Always Rel = iota
	Maybe      // a condition that is none of the following
	Eq
	Ne
	Below // unsigned
	AboveEq
	BelowEq
	Above
	Less // signed
	GreaterEq
	LessEq
	Greater
)

// Not returns the relation that holds when r, which is not Always, does not.
func (r Rel) Not() Rel {
	if r < Eq {
		return Maybe
	}
	return r ^ 1
}
