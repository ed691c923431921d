package gossa

import (
	"go/constant"
	"go/token"
	"go/types"
	"strings"

	"golang.org/x/tools/go/ssa"
)

// helper names the function of the runtime that the compiler may call to carry
// out instr, or returns "". An operand whose type is a type parameter counts as
// the worst that it could be.
func (l *lowering) helper(instr ssa.Instruction) string {
	switch instr := instr.(type) {
	case *ssa.Alloc:
		if instr.Heap && !isInitializer(instr.Parent()) && !staysLocal(instr) {
			return "runtime.newobject"
		}
	case *ssa.MakeClosure:
		if l.flow.escaped[instr.Fn.(*ssa.Function)] || !onlyCalled(instr) {
			return "runtime.newobject"
		}
	case *ssa.MakeInterface:
		if _, fixed := instr.X.(*ssa.Const); !fixed && !isPointerShaped(instr.X.Type()) {
			return "runtime.convT"
		}
	case *ssa.ChangeInterface:
		if followed(instr.Type()) {
			return "runtime.typeAssert"
		}
	case *ssa.ChangeType:
		if isTypeParam(instr.X.Type()) && types.IsInterface(instr.Type()) && !isTypeParam(instr.Type()) {
			return "runtime.convT"
		}
	case *ssa.TypeAssert:
		if followed(instr.AssertedType) {
			return "runtime.typeAssert"
		}
	case *ssa.MakeSlice:
		return "runtime.makeslice"
	case *ssa.MakeMap:
		return "runtime.makemap"
	case *ssa.MakeChan:
		return "runtime.makechan"
	case *ssa.MapUpdate:
		return "runtime.mapassign"
	case *ssa.Lookup:
		if !isString(instr.X.Type()) {
			return "runtime.mapaccess"
		}
	case *ssa.Range:
		if !isString(instr.X.Type()) {
			return "runtime.mapIterStart"
		}
	case *ssa.Next:
		if instr.IsString {
			return "runtime.decoderune"
		}
		return "runtime.mapIterNext"
	case *ssa.Send:
		return "runtime.chansend"
	case *ssa.Select:
		return "runtime.selectgo"
	case *ssa.UnOp:
		if instr.Op == token.ARROW {
			return "runtime.chanrecv"
		}
	case *ssa.Store:
		if l.words(instr.Val.Type()) > maxInlineCopy && !isInitializer(instr.Parent()) {
			return "runtime.memmove"
		}
	case *ssa.BinOp:
		return l.operatorHelper(instr)
	case *ssa.Convert:
		return l.conversionHelper(instr.X.Type(), instr.Type())
	case *ssa.MultiConvert:
		return l.conversionHelper(instr.X.Type(), instr.Type())
	}
	return ""
}

// maxInlineCopy is the size, in words, above which a copy may be a call.
const maxInlineCopy = 8

// staysLocal reports whether a variable that go/ssa puts on the heap plainly
// need not be there: it is only read, written and captured by closures that
// are called on the spot.
func staysLocal(v ssa.Value) bool {
	for _, use := range *v.Referrers() {
		switch use := use.(type) {
		case *ssa.UnOp, *ssa.DebugRef:
		case *ssa.Store:
			if use.Val == v {
				return false
			}
		case *ssa.MakeClosure:
			if !onlyCalled(use) {
				return false
			}
			for i, bound := range use.Bindings {
				if bound == v && !staysLocal(use.Fn.(*ssa.Function).FreeVars[i]) {
					return false
				}
			}
		default:
			return false
		}
	}
	return true
}

func onlyCalled(closure *ssa.MakeClosure) bool {
	for _, use := range *closure.Referrers() {
		site, ok := use.(ssa.CallInstruction)
		if _, spawn := use.(*ssa.Go); !ok || spawn || site.Common().Value != closure {
			return false
		}
	}
	return true
}

func (l *lowering) operatorHelper(op *ssa.BinOp) string {
	t := op.X.Type()
	switch op.Op {
	case token.ADD:
		if mayBe(t, types.IsString) {
			return "runtime.concatstrings"
		}
	case token.LSS, token.LEQ, token.GTR, token.GEQ:
		if mayBe(t, types.IsString) {
			return "runtime.cmpstring"
		}
	case token.EQL, token.NEQ:
		if !isShortConstant(op.X) && !isShortConstant(op.Y) && l.comparedByCall(t) {
			return "runtime.memequal"
		}
	case token.QUO, token.REM:
		if mayBe(t, types.IsComplex) {
			return "runtime.complex128div"
		}
		if mayBe(t, types.IsInteger) && !isPowerOfTwo(op.Y) && (l.isWide(t) || l.Arch == "arm" && !isConstant(op.Y)) {
			return "runtime.udiv"
		}
	}
	return ""
}

func (l *lowering) comparedByCall(t types.Type) bool {
	switch u := t.Underlying().(type) {
	case *types.Interface:
		return !isTypeParam(t) || mayBe(t, types.IsString)
	case *types.Array:
		return l.words(t) > 2 || l.comparedByCall(u.Elem())
	case *types.Struct:
		for f := range u.Fields() {
			if l.comparedByCall(f.Type()) {
				return true
			}
		}
		return l.words(t) > 4
	}
	return isString(t)
}

func (l *lowering) conversionHelper(from, to types.Type) string {
	switch {
	case mayBe(from, types.IsString) || mayBe(to, types.IsString):
		return "runtime.slicebytetostring"
	case mayBe(from, types.IsFloat) && mayBe(to, types.IsInteger) && l.isWide(to):
		return "runtime.float64toint64"
	case mayBe(to, types.IsFloat) && mayBe(from, types.IsInteger) && l.isWide(from):
		return "runtime.int64tofloat64"
	}
	return ""
}

// isWide reports whether an integer of type t may take two registers.
func (l *lowering) isWide(t types.Type) bool {
	return l.isNarrow() && (isTypeParam(t) || l.words(t) > 1)
}

// builtinHelper is like helper, for a call of a built-in function.
func builtinHelper(b *ssa.Builtin, args []ssa.Value) string {
	switch b.Name() {
	case "append":
		return "runtime.growslice"
	case "copy":
		return "runtime.memmove"
	case "clear":
		return "runtime.memclr"
	case "delete":
		return "runtime.mapdelete"
	case "close":
		return "runtime.closechan"
	case "print", "println":
		return "runtime.printlock"
	case "panic":
		return "runtime.gopanic"
	case "recover":
		return "runtime.gorecover"
	case "len", "cap":
		if _, ok := args[0].Type().Underlying().(*types.Chan); ok {
			return "runtime.chanlen"
		}
	case "min", "max":
		if mayBe(args[0].Type(), types.IsString|types.IsFloat) {
			return "runtime.minmax"
		}
	}
	return ""
}

// isIntrinsic reports whether a call of fn compiles to a few instructions. The
// list matters under go vet, where other packages have no bodies.
func isIntrinsic(fn *ssa.Function) bool {
	obj := fn.Object()
	if obj == nil || obj.Pkg() == nil || isWrapper(fn) && fn.Blocks != nil {
		return false
	}
	name, receiver := obj.Name(), ""
	if recv := fn.Signature.Recv(); recv != nil {
		if named, _ := receiverType(recv.Type()); named != nil {
			receiver = named.Obj().Name()
		}
	}
	switch obj.Pkg().Path() {
	case "math/bits":
		return !strings.HasPrefix(name, "Div") && !strings.HasPrefix(name, "Rem")
	case "sync/atomic":
		return receiver != "Value" && receiver != "Pointer" && !strings.HasSuffix(name, "Pointer") || strings.HasPrefix(name, "Load")
	case "math":
		return strings.HasPrefix(name, "Float") || name == "Sqrt" || name == "Abs" || name == "Copysign" || name == "IsNaN" || name == "IsInf"
	case "encoding/binary":
		return strings.HasSuffix(receiver, "Endian") && (strings.HasPrefix(name, "Uint") || strings.HasPrefix(name, "PutUint"))
	case "runtime":
		return name == "KeepAlive"
	}
	return false
}

// mayBe reports whether t is a basic type with one of the given properties, or
// a type parameter that allows one.
func mayBe(t types.Type, info types.BasicInfo) bool {
	if b, ok := t.Underlying().(*types.Basic); ok {
		return b.Info()&info != 0
	}
	return isTypeParam(t) && allows(t.Underlying(), info)
}

// allows reports whether the type set of a constraint, or of a term of one,
// may hold a basic type with one of the given properties.
func allows(t types.Type, info types.BasicInfo) bool {
	switch t := t.Underlying().(type) {
	case *types.Interface:
		for embedded := range t.EmbeddedTypes() {
			if !allows(embedded, info) {
				return false
			}
		}
		return true
	case *types.Union:
		for term := range t.Terms() {
			if allows(term.Type(), info) {
				return true
			}
		}
		return false
	}
	return mayBe(t, info)
}

func isString(t types.Type) bool { return !isTypeParam(t) && mayBe(t, types.IsString) }

func isConstant(v ssa.Value) bool {
	_, ok := v.(*ssa.Const)
	return ok
}

// isShortConstant reports whether v is nil or a string so short that it is
// compared with a few loads.
func isShortConstant(v ssa.Value) bool {
	c, ok := v.(*ssa.Const)
	return ok && (c.IsNil() || c.Value != nil && c.Value.Kind() == constant.String && len(constant.StringVal(c.Value)) <= 6)
}

func isPowerOfTwo(v ssa.Value) bool {
	c, ok := v.(*ssa.Const)
	if !ok || c.Value == nil || c.Value.Kind() != constant.Int {
		return false
	}
	n, exact := constant.Uint64Val(c.Value)
	return exact && n&(n-1) == 0
}

// isPointerShaped reports whether an interface holds a value of type t itself.
func isPointerShaped(t types.Type) bool {
	switch t := t.Underlying().(type) {
	case *types.Pointer, *types.Map, *types.Chan, *types.Signature:
		return true
	case *types.Struct:
		return t.NumFields() == 0 || t.NumFields() == 1 && isPointerShaped(t.Field(0).Type())
	}
	return false
}

// needsBarrier reports whether a store may go through the write barrier.
func needsBarrier(store *ssa.Store) bool {
	addr := store.Addr
	for {
		switch a := addr.(type) {
		case *ssa.FieldAddr:
			addr = a.X
			continue
		case *ssa.IndexAddr:
			addr = a.X
			continue
		case *ssa.Alloc:
			if !a.Heap || a.Comment == "varargs" {
				return false
			}
		}
		return hasPointers(store.Val.Type())
	}
}

func hasPointers(t types.Type) bool {
	switch t := t.Underlying().(type) {
	case *types.Basic:
		return t.Info()&types.IsString != 0 || t.Kind() == types.UnsafePointer
	case *types.Array:
		return hasPointers(t.Elem())
	case *types.Struct:
		for f := range t.Fields() {
			if hasPointers(f.Type()) {
				return true
			}
		}
		return false
	}
	return true
}
