package gossa

import (
	"go/token"
	"go/types"

	"golang.org/x/tools/go/ssa"
)

// An op is a kind of work for which the compiler emits code.
type op int

const (
	opFrame     op = iota // the stack check and frame of a function that calls
	opParam               // a word of that function's parameters
	opReturn              // a return
	opResult              // a word returned
	opJump                // an unconditional branch
	opBranch              // a conditional branch
	opPhi                 // a word moved where paths meet
	opArith               // an operator or conversion
	opWideArith           // the same, on two registers
	opDivide              // an integer division
	opShift               // a shift by a variable
	opCompare             // a comparison
	opLoad                // a word loaded
	opStore               // a word stored
	opBarrier             // a write barrier
	opIndex               // an index with a bounds check
	opSlice               // a slice expression
	opCall                // a call
	opArgument            // a word passed to a call
	opDynamic             // finding the target of a dynamic call
	opHelper              // a call of the runtime
	opAlloc               // an allocation
	opAppend              // an append
	opBox                 // making an interface value
	opAssert              // a type assertion
	opPanic               // a panic
	opDefer               // a defer statement
	numOps
)

// A cost counts the work of each kind.
type cost [numOps]uint8

// maxWords is the most that one value counts for. Larger ones are copied by a
// loop or a call.
const maxWords = maxInlineCopy + 1

// words returns how many registers a value of type t takes, up to maxWords.
func (l *lowering) words(t types.Type) uint8 {
	if isTypeParam(t) {
		return 1
	}
	n := int64(1)
	switch t := t.Underlying().(type) {
	case *types.Basic:
		if t.Info()&(types.IsString|types.IsComplex) != 0 || l.isNarrow() && (t.Kind() == types.Int64 || t.Kind() == types.Uint64) {
			n = 2
		}
	case *types.Interface:
		n = 2
	case *types.Slice:
		n = 3
	case *types.Array:
		n = min(t.Len(), 8*maxWords) * int64(l.words(t.Elem()))
		if b, ok := t.Elem().Underlying().(*types.Basic); ok && b.Kind() == types.Uint8 {
			n = (n + 7) / 8
		}
	case *types.Struct:
		n = 0
		for i := 0; i < t.NumFields() && n < maxWords; i++ {
			n += int64(l.words(t.Field(i).Type()))
		}
	case *types.Tuple:
		n = 0
		for v := range t.Variables() {
			n += int64(l.words(v.Type()))
		}
	}
	return uint8(min(n, maxWords))
}

// isNarrow reports whether registers have 32 bits.
func (l *lowering) isNarrow() bool { return l.sizes.Sizeof(types.Typ[types.Uintptr]) < 8 }

// prologueCost returns the work on entry to u, which a leaf is spared.
func (l *lowering) prologueCost(u *unit) (c cost) {
	for _, b := range u.blocks {
		for _, instr := range b.Instrs {
			if work := l.cost(instr); work[opCall]+work[opHelper]+work[opAlloc]+work[opAppend]+work[opPanic]+work[opDefer] > 0 {
				c[opFrame] = 1
				for _, p := range u.fn.Params {
					c[opParam] = min(c[opParam]+l.words(p.Type()), maxWords)
				}
				return c
			}
		}
	}
	return c
}

// cost returns the work that instr takes.
func (l *lowering) cost(instr ssa.Instruction) (c cost) {
	if isInitializer(instr.Parent()) && isData(instr) {
		return c
	}
	if l.helper(instr) != "" {
		c[opHelper] = 1
	}
	switch instr := instr.(type) {
	case *ssa.Return:
		c[opReturn], c[opResult] = 1, l.words(instr.Parent().Signature.Results())
	case *ssa.Jump:
		c[opJump] = 1
	case *ssa.If:
		c[opBranch] = uint8(len(successors(instr.Block())) - 1)
	case *ssa.Phi:
		c[opPhi] = l.words(instr.Type())
	case *ssa.BinOp:
		c[l.operator(instr)] = 1
	case *ssa.Convert, *ssa.MultiConvert, *ssa.ChangeInterface, *ssa.SliceToArrayPointer:
		c[opArith] = 1
	case *ssa.UnOp:
		if instr.Op == token.MUL {
			c[opLoad] = l.words(instr.Type())
		} else {
			c[opArith] = 1
		}
	case *ssa.Store:
		c[opStore] = l.words(instr.Val.Type())
		if needsBarrier(instr) {
			c[opBarrier] = 1
		}
	case *ssa.IndexAddr:
		if _, fixed := instr.X.Type().Underlying().(*types.Pointer); !fixed || !isConstant(instr.Index) {
			c[opIndex] = 1
		}
	case *ssa.Index, *ssa.Lookup:
		c[opIndex] = 1
	case *ssa.Slice:
		if instr.Low != nil || instr.High != nil {
			c[opSlice] = 1
		} else {
			c[opArith] = 1
		}
	case *ssa.Alloc, *ssa.MakeClosure:
		c[opAlloc], c[opHelper] = c[opHelper], 0
	case *ssa.MakeInterface:
		c[opBox] = 1
	case *ssa.TypeAssert:
		c[opAssert] = 1
	case *ssa.Panic:
		c[opPanic] = 1
	case *ssa.Defer, *ssa.Go:
		c[opDefer] = 1
	case *ssa.RunDefers:
		c[opCall] = 1
	case *ssa.Call:
		return l.callCost(instr)
	}
	return c
}

// isData reports whether an instruction of an initializer is of the kind that
// the compiler carries out itself.
func isData(instr ssa.Instruction) bool {
	switch instr := instr.(type) {
	case *ssa.Store, *ssa.IndexAddr, *ssa.Slice:
		return true
	case *ssa.Call:
		fn := instr.Call.StaticCallee()
		return fn != nil && isInit(fn)
	}
	return false
}

func (l *lowering) operator(instr *ssa.BinOp) op {
	switch instr.Op {
	case token.QUO, token.REM:
		if mayBe(instr.Type(), types.IsInteger) && !isPowerOfTwo(instr.Y) {
			return opDivide
		}
	case token.SHL, token.SHR:
		if !isConstant(instr.Y) {
			return opShift
		}
	case token.EQL, token.NEQ, token.LSS, token.LEQ, token.GTR, token.GEQ:
		return opCompare
	}
	if l.words(instr.Type()) > 1 {
		return opWideArith
	}
	return opArith
}

func (l *lowering) callCost(call *ssa.Call) (c cost) {
	callees := l.callees(call)
	builtin, isBuiltin := call.Call.Value.(*ssa.Builtin)
	switch {
	case isBuiltin && builtin.Name() == "append":
		c[opAppend] = 1
	case isBuiltin && callees.unknown != "":
		c[opHelper] = 1
	case isBuiltin && (builtin.Name() == "len" || builtin.Name() == "cap"):
		c[opLoad] = 1
	case callees.known == nil && callees.unknown == "":
		c[opArith] = 2
	default:
		c[opCall] = 1
		for _, arg := range call.Call.Args {
			c[opArgument] = min(c[opArgument]+l.words(arg.Type()), 2*maxWords)
		}
		if call.Call.StaticCallee() == nil {
			c[opDynamic] = 1
		}
	}
	return c
}
