package gossa

import (
	"cmp"
	"go/ast"
	"go/types"
	"iter"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"
)

// declared returns the functions written in pkg, in the order in which the
// compiler emits them: by position, each before the literals inside it. Test
// files come last, so that they do not move the rest.
func declared(pkg *ssa.Package) []*ssa.Function {
	var top []*ssa.Function
	for _, member := range pkg.Members {
		switch member := member.(type) {
		case *ssa.Function:
			top = append(top, member)
		case *ssa.Type:
			if named, ok := member.Type().(*types.Named); ok {
				for m := range named.Methods() {
					top = append(top, pkg.Prog.FuncValue(m))
				}
			}
		}
	}
	top = slices.DeleteFunc(top, func(fn *ssa.Function) bool { return fn == nil || fn.Blocks == nil })
	slices.SortFunc(top, func(a, b *ssa.Function) int {
		p, q := pkg.Prog.Fset.Position(a.Pos()), pkg.Prog.Fset.Position(b.Pos())
		return cmp.Or(cmp.Compare(testRank(p.Filename), testRank(q.Filename)),
			cmp.Compare(p.Filename, q.Filename), cmp.Compare(p.Offset, q.Offset), cmp.Compare(a.Name(), b.Name()))
	})
	var all []*ssa.Function
	var add func(fn *ssa.Function)
	add = func(fn *ssa.Function) {
		all = append(all, fn)
		for _, literal := range fn.AnonFuncs {
			add(literal)
		}
	}
	for _, fn := range top {
		add(fn)
	}
	return all
}

func testRank(file string) int {
	if strings.HasSuffix(file, "_test.go") {
		return 1
	}
	return 0
}

// instructions yields those of fn.
func instructions(fn *ssa.Function) iter.Seq[ssa.Instruction] {
	return func(yield func(ssa.Instruction) bool) {
		for _, b := range fn.Blocks {
			for _, instr := range b.Instrs {
				if !yield(instr) {
					return
				}
			}
		}
	}
}

// isInitializer reports whether fn sets its package's variables.
func isInitializer(fn *ssa.Function) bool {
	return fn.Pkg != nil && fn.Name() == "init" && fn.Syntax() == nil && fn.Signature.Recv() == nil
}

// isInit reports whether fn is an initializer or a declared init function.
// The runtime calls those, although the SSA form has them call one another.
func isInit(fn *ssa.Function) bool {
	return isInitializer(fn) || fn.Parent() == nil && strings.HasPrefix(fn.Name(), "init#")
}

// isLoopBody reports whether fn is the body of a range-over-func loop.
func isLoopBody(fn *ssa.Function) bool {
	_, ok := fn.Syntax().(*ast.RangeStmt)
	return ok
}

// loopBodyOf returns the body of the range-over-func loop whose iterator call
// calls, or nil.
func loopBodyOf(call *ssa.Call) *ssa.Function {
	if args := call.Call.Args; len(args) > 0 {
		if closure, ok := args[len(args)-1].(*ssa.MakeClosure); ok && isLoopBody(closure.Fn.(*ssa.Function)) {
			return closure.Fn.(*ssa.Function)
		}
	}
	return nil
}

// isWrapper reports whether fn only adapts a receiver and calls a method.
func isWrapper(fn *ssa.Function) bool { return fn.Syntax() == nil && !isInitializer(fn) }

// implementation returns the function that has the code of fn: its generic
// origin, if fn is an instance without a body of its own.
func implementation(fn *ssa.Function) *ssa.Function {
	if strings.HasPrefix(fn.Synthetic, "instantiation wrapper") {
		return fn.Origin()
	}
	return fn
}

// packageOf returns the package that declares fn or what it wraps, or nil.
func packageOf(fn *ssa.Function) *types.Package {
	for fn.Parent() != nil {
		fn = fn.Parent()
	}
	switch {
	case fn.Pkg != nil:
		return fn.Pkg.Pkg
	case fn.Object() != nil:
		return fn.Object().Pkg()
	}
	return nil
}

// receiverType returns the named type behind t or *t, or nil.
func receiverType(t types.Type) (named *types.Named, pointer bool) {
	if p, ok := types.Unalias(t).(*types.Pointer); ok {
		t, pointer = p.Elem(), true
	}
	named, _ = types.Unalias(t).(*types.Named)
	return named, pointer
}
