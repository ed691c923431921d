package machine

import (
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// A thunk is a few instructions that stand for one indirect branch or return, to
// keep the processor from speculating on it, or to change the instruction set.
//
// A branch to a thunk is rewritten to the branch that it stands for, with the thunk
// as its helper. So each such branch is a site of its own, and the graph of the
// thunk's function holds only its fetches.
type thunk struct {
	// ofCall and ofJump are what a call of it and a jump to it amount to. Next means
	// that they stay as they are.
	ofCall, ofJump isa.Flow
	reg            isa.Reg // the register that holds the target
}

var returnThunk = thunk{ofJump: isa.Return}

func branchThunk(reg isa.Reg) thunk { return thunk{isa.CallIndirect, isa.JumpIndirect, reg} }

// thunkPrefixes starts the names that compilers give to thunks. They are needed for
// a thunk whose code is an ordinary tail call.
var thunkPrefixes = []string{
	"__x86_indirect_", "__x86_return_thunk", "__llvm_retpoline_", "__llvm_external_retpoline_", "__llvm_lvi_thunk_",
	"__llvm_slsblr_thunk_", "__call_indirect_x", "_call_via_",
}

func isThunkName(name string) bool {
	return slices.ContainsFunc(thunkPrefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// x86Registers lists the names in the order of their numbers.
var x86Registers = strings.Fields("rax rcx rdx rbx rsp rbp rsi rdi r8 r9 r10 r11 r12 r13 r14 r15")

// importedThunk returns the thunk that an import of x86-64 is by its name, if any.
func importedThunk(name string) thunk {
	if name == "__x86_return_thunk" || name == "__x86_indirect_thunk" { // the second goes to what was pushed
		return returnThunk
	}
	n := slices.Index(x86Registers, name[strings.LastIndexByte(name, '_')+1:])
	if n < 0 || !isThunkName(name) {
		return thunk{}
	}
	return branchThunk(isa.First + isa.Reg(n))
}

// thunkAt returns the thunk that the code at a point is, if any. A retpoline is
// known by its code alone: it does nothing but replace or drop a return address.
func (p *program) thunkAt(at point) thunk {
	const maxLength = 8
	arch, f := p.image.Arch, p.funcs[at.addr]
	named := f != nil && slices.ContainsFunc(f.names, isThunkName)
	if !named && (arch.Link != isa.None || p.golang != nil) {
		return thunk{}
	}
	s, depth := startState(arch), 0
	var in isa.Inst
	for range maxLength {
		if p.decodeAt(&in, at) != nil || in.Cond.Rel != isa.Always || in.Event != isa.NoEvent {
			break
		}
		switch in.Flow {
		case isa.Next:
			if !named && !onlyMovesStack(&in, arch.SP) {
				return thunk{}
			}
			s.run(&in, arch)
			at = at.after(&in)
		case isa.Call:
			s.regs[arch.SP] = s.regs[arch.SP].plus(-int64(p.image.WordSize))
			s.store(s.regs[arch.SP], traced{origin: untraced})
			at, depth = point{in.Target, in.TargetMode}, depth+1
		case isa.JumpIndirect:
			if target := s.run(&in, arch); named && target.reg != isa.None {
				return branchThunk(target.reg)
			}
			return thunk{}
		case isa.Return:
			return p.retpoline(s.run(&in, arch), s.regs[arch.SP], depth)
		default:
			return thunk{}
		}
	}
	return thunk{}
}

// onlyMovesStack reports whether an instruction does nothing but change the stack
// pointer or the top of the stack.
func onlyMovesStack(in *isa.Inst, sp isa.Reg) bool {
	return !slices.ContainsFunc(in.Ops, func(op isa.Op) bool {
		return op.Dst >= isa.First && op.Dst != sp || op.Kind == isa.Store && op.A != isa.R(sp)
	}) && !in.WritesMemory
}

// retpoline returns the thunk that ends with a return to target, from a stack
// pointer, after depth calls of its own.
func (p *program) retpoline(target, stack traced, depth int) thunk {
	word := int32(p.image.WordSize)
	switch {
	case stack.origin != fromStack || depth > 1:
	case depth == 1 && stack.offset == 0 && target.isLink():
		return returnThunk
	case depth == 1 && stack.offset == -word && target.reg != isa.None:
		return branchThunk(target.reg)
	case depth == 0 && stack.offset == 0 && target.reg != isa.None: // the inner half of the last
		return thunk{ofCall: isa.JumpIndirect, reg: target.reg}
	case depth == 0 && stack.offset == word && target.origin == fromCaller:
		return thunk{ofCall: isa.Return}
	}
	return thunk{}
}

// throughThunk rewrites a branch to a thunk, and returns the thunk's function. It
// returns nil for other instructions, and for a thunk that is imported.
func (d *decoder) throughThunk(in *inst) *callee {
	if d.inThunk {
		flattenThunk(&in.Inst)
		return nil
	}
	at := point{in.Target, in.TargetMode}
	if in.Flow != isa.Call && (in.Flow != isa.Jump || d.fn.sized && d.fn.holds(at.addr)) {
		return nil
	}
	var t thunk
	extern, imported := d.image.Extern(at.addr)
	switch {
	case !imported:
		t = d.thunkAt(at)
	case extern.Local == 0 && d.image.Arch.Link == isa.None:
		t = importedThunk(extern.Name)
	}
	flow := t.ofJump
	if in.Flow == isa.Call {
		flow = t.ofCall
	}
	if flow == isa.Next {
		return nil
	}
	in.Flow = flow
	if t.reg != isa.None {
		in.Do(isa.Move, 0, isa.PC, isa.R(t.reg), isa.Operand{})
	}
	if imported {
		d.fn.thunks = append(d.fn.thunks, extern.Name)
		return nil
	}
	if d.inPLT(d.fn.addr) && d.inPLT(at.addr) && d.image.LazyTargets() != nil {
		// The way to the dynamic linker, which is unknown code, runs the thunk too.
		d.take(taking{pointer: at.addr, by: byChoice})
	}
	return new(d.local(at))
}

// flattenThunk rewrites an instruction of a thunk's own function: its inner call
// never comes back, and its last branch is left to the code that uses the thunk.
func flattenThunk(in *isa.Inst) {
	switch in.Flow {
	case isa.Call:
		in.Flow = isa.Jump
	case isa.JumpIndirect:
		in.Flow = isa.Return
	}
}

// switchHelper returns what an instruction calls if that is a helper of
// [isa.Arch.Switch], which makes the instruction a jump.
func (d *decoder) switchHelper(in *inst) *callee {
	rewrite := d.image.Arch.Switch
	if in.Flow != isa.Call || rewrite == nil {
		return nil
	}
	all := d.callees(point{in.Target, in.TargetMode})
	if len(all) != 1 {
		return nil
	}
	c := &all[0]
	if c.is(func(name string) bool { return rewrite(&in.Inst, in.end(), name, nil) }) ||
		c.fn != nil && rewrite(&in.Inst, in.end(), "", d.image.Code(c.fn.addr)) {
		d.noteLiteral(in.end())
		return c
	}
	return nil
}
