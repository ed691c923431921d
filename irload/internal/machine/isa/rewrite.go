package isa

// This file holds the steps from which each instruction set builds its
// [Convention.Moves].

// Number is any number that is no pointer, provided that the instruction's
// operations leave Tmp2 alone.
var Number = R(Tmp2)

// spare is the scratch cell that the helpers of this file keep for themselves.
const spare Reg = 255

// Plus returns o with an offset added.
func (o Operand) Plus(offset int64) Operand { return Operand{o.Reg, o.Imm + offset} }

// Restart drops what Decode has said of registers, so that it can be said anew.
func (in *Inst) Restart() { in.Ops, in.Clobbers = in.Ops[:0], 0 }

// Set copies a word to dst.
func (in *Inst) Set(dst Reg, v Operand) {
	if v != R(dst) {
		in.Do(Move, 0, dst, v, Operand{})
	}
}

// Blur gives dst a value that points anywhere into what v points to.
func (in *Inst) Blur(dst Reg, v Operand) { in.Do(Mix, 0, dst, v, Number) }

// Admit lets dst hold v, or else what it held before.
func (in *Inst) Admit(dst Reg, v Operand) { in.Do(Either, 0, dst, R(dst), v) }

// SetWild gives dst a pointer of unknown origin.
func (in *Inst) SetWild(dst Reg) { in.Do(Wild, 0, dst, Operand{}, Operand{}) }

// Leak hands v to something that is not followed.
func (in *Inst) Leak(v Operand) { in.Do(Leak, 0, None, v, Operand{}) }

// Escape describes registers that something unknown may read and may write.
func (in *Inst) Escape(regs RegSet) {
	for r := First; r < NumRegs; r++ {
		if regs.Has(r) {
			in.EscapeCells(Cells{r, 1})
		}
	}
}

// WithCarry returns v plus a carry that may be 0 or 1.
func (in *Inst) WithCarry(v Operand) Operand {
	in.Do(Either, 0, spare, v, v.Plus(1))
	return R(spare)
}

// ShiftSigned describes an arithmetic shift of a 64-bit word to the right. After a
// shift to the left, a short one restores a pointer whose top bits held a tag.
func (in *Inst) ShiftSigned(dst Reg, v Operand, by int64) {
	const tagBits = 16
	if by > tagBits {
		in.Set(dst, Number)
		return
	}
	in.Do(Shr, 0, spare, v, Imm(by))
	in.Blur(dst, R(spare))
}

// Cells is N consecutive cells, such as the words of one vector register.
type Cells struct {
	First Reg
	N     int
}

// At returns cell number i.
func (c Cells) At(i int) Reg { return c.First + Reg(i) }

// Fill gives every cell the value v.
func (in *Inst) Fill(c Cells, v Operand) {
	for i := range c.N {
		in.Set(c.At(i), v)
	}
}

// SetCells copies the cells that start at from, first to last.
func (in *Inst) SetCells(c Cells, from Reg) {
	for i := range c.N {
		in.Set(c.At(i), R(from+Reg(i)))
	}
}

// AdmitCells lets every cell hold v, or else what it held before.
func (in *Inst) AdmitCells(c Cells, v Operand) {
	for i := range c.N {
		in.Admit(c.At(i), v)
	}
}

// Gather lets dst hold what any of the cells holds, or else what it held before.
func (in *Inst) Gather(dst Reg, c Cells) {
	for i := range c.N {
		in.Admit(dst, R(c.At(i)))
	}
}

// LoadCells loads the cells from consecutive words of the given size.
func (in *Inst) LoadCells(c Cells, word uint8, at Operand) {
	for i := range c.N {
		in.Do(Load, word, c.At(i), at.Plus(int64(i)*int64(word)), Operand{})
	}
}

// StoreCells stores the cells in consecutive words of the given size.
func (in *Inst) StoreCells(c Cells, word uint8, at Operand) {
	for i := range c.N {
		in.Do(Store, word, None, at.Plus(int64(i)*int64(word)), R(c.At(i)))
	}
}

// Transfer loads or stores a word. If it is scrambled, its bytes are moved in another order.
func (in *Inst) Transfer(loads bool, r Reg, at Operand, scrambled bool) {
	switch {
	case loads:
		if in.Do(Load, 0, r, at, Operand{}); scrambled {
			in.Blur(r, R(r))
		}
	case scrambled:
		in.Blur(spare, R(r))
		in.Do(Store, 0, None, at, R(spare))
	default:
		in.Do(Store, 0, None, at, R(r))
	}
}

// LoadAnywhere loads dst from any word of the object that at points into.
func (in *Inst) LoadAnywhere(dst Reg, at Operand) {
	in.Blur(spare, at)
	in.Do(Load, 0, dst, R(spare), Operand{})
}

// StoreAnywhere stores v in any word of the object that at points into.
func (in *Inst) StoreAnywhere(at, v Operand) {
	in.Blur(spare, at)
	in.Do(Store, 0, None, R(spare), v)
}

// EscapeCells is like [Inst.Escape] for cells.
func (in *Inst) EscapeCells(c Cells) {
	in.SetWild(spare)
	for i := range c.N {
		in.Leak(R(c.At(i)))
		in.Admit(c.At(i), R(spare))
	}
}
