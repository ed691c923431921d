package gossa

import (
	"fmt"
	"go/types"
	"strconv"
	"strings"

	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// SymbolPrefix returns what the linker puts before the dot in the symbols of
// the package with an import path. It does not apply to a main package.
func SymbolPrefix(path string) string {
	var b strings.Builder
	last := strings.LastIndexByte(path, '/')
	for i, c := range []byte(path) {
		if c <= ' ' || c >= 0x7f || c == '%' || c == '"' || c == '.' && i > last {
			fmt.Fprintf(&b, "%%%02x", c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}

// Symbol returns the name that fn has in a graph with one main package at most.
func Symbol(fn *ssa.Function) string {
	return (&namer{names: map[*ssa.Function]string{}}).name(fn)
}

// A namer spells functions as the linker does, so that one -entry pattern and
// one profile serve both layouts.
type namer struct {
	// manyMains is set if "main" would stand for several packages.
	manyMains bool
	names     map[*ssa.Function]string
}

func (n *namer) name(fn *ssa.Function) string {
	name, ok := n.names[fn]
	if !ok {
		name = n.spell(fn)
		n.names[fn] = name
	}
	return name
}

func (n *namer) spell(fn *ssa.Function) string {
	if parent := fn.Parent(); parent != nil {
		return n.name(parent) + literalSuffix(fn)
	}
	method, ok := fn.Object().(*types.Func)
	switch {
	case !ok:
		return n.prefix(packageOf(fn)) + "." + fn.Name()
	case isInit(fn):
		number, _ := strconv.Atoi(strings.TrimPrefix(fn.Name(), "init#"))
		return n.prefix(method.Pkg()) + ".init." + strconv.Itoa(number-1)
	case method.Signature().Recv() == nil:
		return n.prefix(method.Pkg()) + "." + method.Name() + n.typeArgs(fn.TypeParams().Len(), fn.TypeArgs())
	case fn.Signature.Recv() != nil:
		return n.receiver(fn.Signature.Recv().Type(), fn) + "." + method.Name()
	case len(fn.FreeVars) > 0: // a method value
		return n.receiver(fn.FreeVars[0].Type(), fn) + "." + method.Name() + "-fm"
	}
	return n.receiver(fn.Signature.Params().At(0).Type(), fn) + "." + method.Name() + "-thunk"
}

// literalSuffix numbers a function literal or a loop body within its parent.
func literalSuffix(fn *ssa.Function) string {
	number := 1
	for _, sibling := range fn.Parent().AnonFuncs {
		if sibling == fn {
			break
		}
		if isLoopBody(sibling) == isLoopBody(fn) {
			number++
		}
	}
	switch {
	case isLoopBody(fn):
		return "-range" + strconv.Itoa(number)
	case fn.Parent().Parent() == nil:
		return ".func" + strconv.Itoa(number)
	}
	return "." + strconv.Itoa(number)
}

func (n *namer) prefix(pkg *types.Package) string {
	switch {
	case pkg == nil:
		return "go:builtin"
	case pkg.Name() == "main" && !n.manyMains:
		return "main"
	}
	return SymbolPrefix(pkg.Path())
}

func (n *namer) receiver(t types.Type, fn *ssa.Function) string {
	named, pointer := receiverType(t)
	if named == nil {
		return "go:(" + types.TypeString(t, n.prefix) + ")"
	}
	var args []types.Type
	if fn.TypeParams().Len() == 0 || len(fn.TypeArgs()) > 0 {
		for arg := range named.TypeArgs().Types() {
			args = append(args, arg)
		}
	}
	name := named.Obj().Name() + n.typeArgs(named.TypeParams().Len(), args)
	if pointer {
		name = "(*" + name + ")"
	}
	return n.prefix(named.Obj().Pkg()) + "." + name
}

func (n *namer) typeArgs(params int, args []types.Type) string {
	if params == 0 {
		return ""
	}
	if len(args) == 0 {
		return "[...]"
	}
	var names []string
	for _, arg := range args {
		names = append(names, types.TypeString(arg, n.prefix))
	}
	return "[" + strings.Join(names, ",") + "]"
}

// uniqueNames numbers functions that would share a name, such as instances for
// two local types that are spelt alike.
func uniqueNames(funcs []*cfg.Func) {
	seen := map[string]int{}
	for _, f := range funcs {
		if seen[f.Name]++; seen[f.Name] > 1 {
			f.Name += "~" + strconv.Itoa(seen[f.Name])
		}
	}
}
