package gossa

import (
	"cmp"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/callgraph"
	"golang.org/x/tools/go/callgraph/cha"
	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/internal/program/calls"
)

// maxTargets bounds the targets that a call gets from its type alone. With
// more, it goes to unknown code, which is as sound and far cheaper.
const maxTargets = 32

// A resolver finds the targets of calls. A dynamic call's list is complete if
//
//   - the flow of its value is known from start to end;
//   - it calls an unexported method, which only one package can declare; or
//   - the program is closed, so that class hierarchy analysis (x/tools' cha)
//     sees every type, and every function value is one that was seen to escape.
//
// x/tools' more precise rta and vta lose the values that pass through reflect,
// unsafe or the runtime, as those in an atomic.Value do, so neither is used.
type resolver struct {
	namer
	*positions
	prog *ssa.Program
	flow *flow
	// own lists the functions of the packages that were asked for.
	own     []*ssa.Function
	ownPkgs map[*types.Package]bool
	// These three are as in Options.
	whole, noFlow, noTypes bool
	// closed is set if no code outside the SSA program can run in it.
	closed  bool
	methods map[string][]*ssa.Function // declared, by ID
	boxed   map[*types.TypeName]bool   // types that may be in an interface
	byType  map[ssa.CallInstruction][]*ssa.Function
	sites   map[ssa.CallInstruction]*callees
	rules   calls.Rules[*ssa.Function]
}

// callees is what one call may run. With nothing set, it is no call at all.
type callees struct {
	known []*ssa.Function
	// unknown names the unknown code that it may run instead, if any.
	unknown string
	// foreign is set if that code may panic or call back, which the runtime's
	// helpers do not.
	foreign bool

	// These describe a dynamic call, as in [calls.Site].
	dynamic bool
	basis   calls.Basis
	assumes string
}

func newResolver(pkgs []*ssa.Package, opt Options) *resolver {
	r := &resolver{
		namer:     namer{names: map[*ssa.Function]string{}},
		positions: newPositions(pkgs[0].Prog.Fset),
		prog:      pkgs[0].Prog,
		flow:      newFlow(),
		whole:     opt.Whole,
		noFlow:    opt.NoFlow,
		noTypes:   opt.NoTypes,
		ownPkgs:   map[*types.Package]bool{},
		methods:   map[string][]*ssa.Function{},
		boxed:     map[*types.TypeName]bool{},
		sites:     map[ssa.CallInstruction]*callees{},
	}
	mains := 0
	for _, pkg := range pkgs {
		r.ownPkgs[pkg.Pkg] = true
		r.own = append(r.own, declared(pkg)...)
		if pkg.Pkg.Name() == "main" {
			mains++
		}
	}
	r.manyMains = mains > 1
	all := slices.Clone(r.own)
	byPath := func(a, b *ssa.Package) int { return cmp.Compare(a.Pkg.Path(), b.Pkg.Path()) }
	for _, pkg := range slices.SortedFunc(slices.Values(r.prog.AllPackages()), byPath) {
		if !r.ownPkgs[pkg.Pkg] {
			all = append(all, declared(pkg)...)
		}
	}
	for _, fn := range all {
		r.flow.scan(fn)
		if fn.Signature.Recv() != nil {
			r.methods[fn.Object().Id()] = append(r.methods[fn.Object().Id()], fn)
		}
	}
	r.scanBoxed()
	for fn := range r.flow.scanned {
		if r.calledFromAfar(fn) {
			r.flow.expose(fn)
		}
	}
	for _, pkg := range pkgs {
		for _, fn := range linkedByName(pkg) {
			r.flow.add(r.flow.outside, item{fn: fn})
		}
	}
	r.flow.solve()
	for n := 0; r.noFlow && n < len(all); n++ {
		r.escapeValues(all[n])
	}
	r.closed = r.whole && mains == len(pkgs) && !r.makesCode()
	r.own = slices.DeleteFunc(r.own, func(fn *ssa.Function) bool { return isInitializer(fn) && isStatic(fn) })
	return r
}

// escapeValues lets every function escape that fn uses as a value, wherever the flow would take it.
func (r *resolver) escapeValues(fn *ssa.Function) {
	var buffer [8]*ssa.Value
	for instr := range instructions(fn) {
		operands := instr.Operands(buffer[:0])
		if _, isCall := instr.(ssa.CallInstruction); isCall {
			operands = operands[1:]
		}
		for _, op := range operands {
			if used, ok := (*op).(*ssa.Function); ok {
				r.flow.escaped[used] = true
			}
		}
	}
}

// scanBoxed notes the types that may be in an interface. In a whole program
// it also scans their method sets, which hold wrappers and instances.
func (r *resolver) scanBoxed() {
	for _, t := range r.prog.RuntimeTypes() {
		if named, _ := receiverType(t); named != nil {
			r.boxed[named.Obj()] = true
		}
		if r.whole && !types.IsInterface(t) {
			for sel := range r.prog.MethodSets.MethodSet(t).Methods() {
				if fn := r.prog.MethodValue(sel); fn != nil {
					r.flow.scan(fn)
				}
			}
		}
	}
}

// calledFromAfar reports whether fn may be called in a way that the flow does
// not follow: from another package, through an interface, or from C.
func (r *resolver) calledFromAfar(fn *ssa.Function) bool {
	obj := fn.Object()
	switch {
	case obj == nil:
		return false
	case fn.Signature.Recv() != nil:
		return obj.Exported() || r.flow.invoked[obj.Id()]
	}
	return obj.Exported() && obj.Pkg() != nil && obj.Pkg().Name() != "main" || calledFromC(fn)
}

func calledFromC(fn *ssa.Function) bool { return strings.HasPrefix(fn.Name(), "_cgoexp_") }

// mayBeCalledBack reports whether unknown code may get hold of fn and call it.
func (r *resolver) mayBeCalledBack(fn *ssa.Function) bool {
	if r.flow.escaped[fn] || calledFromC(fn) {
		return true
	}
	if fn.Signature.Recv() == nil || !r.calledFromAfar(fn) {
		return false
	}
	named, _ := receiverType(fn.Signature.Recv().Type())
	// What generic code puts in an interface is not recorded.
	return named == nil || r.boxed[named.Obj()] || named.TypeParams().Len() > 0
}

// makesCode reports whether the program can get functions or methods that its
// source does not have.
func (r *resolver) makesCode() bool {
	if r.prog.ImportedPackage("plugin") != nil {
		return true
	}
	var buffer [8]*ssa.Value
	for fn := range r.flow.scanned {
		if pkg := packageOf(fn); pkg != nil && pkg.Path() == "reflect" && fn.Syntax() != nil {
			continue
		}
		for instr := range instructions(fn) {
			if site, ok := instr.(ssa.CallInstruction); ok && site.Common().IsInvoke() && reflectsCode(site.Common().Method) {
				return true
			}
			for _, op := range instr.Operands(buffer[:0]) {
				// A wrapper that nobody mentions is only in a method set.
				if used, ok := (*op).(*ssa.Function); ok && !isWrapper(fn) && reflectsCode(used.Object()) {
					return true
				}
			}
		}
	}
	return false
}

func reflectsCode(obj types.Object) bool {
	if obj == nil || obj.Pkg() == nil || obj.Pkg().Path() != "reflect" {
		return false
	}
	switch obj.Name() {
	case "MakeFunc", "StructOf", "Method", "Methods", "MethodByName":
		return true
	}
	return false
}

// isStatic reports whether an initializer only fills in data, which the
// compiler does for it.
func isStatic(initializer *ssa.Function) bool {
	for instr := range instructions(initializer) {
		switch instr := instr.(type) {
		case *ssa.MakeMap, *ssa.MakeChan:
			return false
		case *ssa.Call:
			if fn := instr.Call.StaticCallee(); fn == nil || !isInit(fn) {
				return false
			}
		}
	}
	return true
}

// callees returns what a call, go or defer statement may run.
func (r *resolver) callees(site ssa.CallInstruction) *callees {
	c := r.sites[site]
	if c != nil {
		return c
	}
	c = new(callees)
	r.sites[site] = c
	common := site.Common()
	if builtin, ok := common.Value.(*ssa.Builtin); ok {
		c.unknown, c.foreign = builtinHelper(builtin, common.Args), builtin.Name() == "panic"
		return c
	}
	targets := []*ssa.Function{common.StaticCallee()}
	if targets[0] == nil {
		c.dynamic = true
		targets, c.basis, c.assumes = r.dynamic(site)
	} else if isInit(targets[0]) || isIntrinsic(targets[0]) && !r.ownPkgs[packageOf(targets[0])] {
		return c
	}
	for _, fn := range targets {
		fn = implementation(fn)
		if r.hasCode(fn) {
			c.known = append(c.known, fn)
		} else {
			c.unknown, c.foreign = r.name(fn), true
		}
	}
	if c.basis == calls.Taken || c.foreign && len(targets) > 1 {
		c.unknown, c.foreign = "a function value", true
		if common.IsInvoke() {
			c.unknown = "method " + common.Method.Name()
		}
	}
	// Each use of a method value has its own wrapper, all of one name.
	slices.SortFunc(c.known, func(a, b *ssa.Function) int {
		return cmp.Or(cmp.Compare(r.name(a), r.name(b)), cmp.Compare(a.Pos(), b.Pos()),
			cmp.Compare(r.flow.scanned[a], r.flow.scanned[b]))
	})
	c.known = slices.Compact(c.known)
	return c
}

// Opaque reports whether a package is unknown code unless it is asked for. The
// runtime switches stacks and goroutines. The others end in unknown code on
// nearly every path, so that following them would only bury a package's results
// under theirs.
func Opaque(path string) bool {
	return strings.HasPrefix(path, "internal/runtime/") ||
		slices.Contains([]string{"runtime", "fmt", "log", "log/slog", "os", "reflect", "syscall", "testing"}, path)
}

// hasCode reports whether calls of fn are followed.
func (r *resolver) hasCode(fn *ssa.Function) bool {
	pkg := packageOf(fn)
	return fn.Blocks != nil && (pkg == nil || r.ownPkgs[pkg] || !Opaque(pkg.Path()))
}

// dynamic returns the targets of a dynamic call, their basis, and what that takes for granted. With the basis
// [calls.Taken] there may be more targets.
func (r *resolver) dynamic(site ssa.CallInstruction) (targets []*ssa.Function, _ calls.Basis, assumes string) {
	if rule := r.rules.At(calls.Place{Pos: r.pos(site.Pos()), Symbols: []string{r.name(site.Parent())}}); rule != nil {
		return rule.Targets, calls.User, rule.Assumes
	}
	const notForged = "Function and interface values are not forged or changed through unsafe, assembly or go:linkname, " +
		"and reflect converts no struct that holds one in an unexported field."
	complete := false
	common := site.Common()
	if n := r.flow.values[common.Value]; n != nil && r.flow.scanned[site.Parent()] > 0 {
		complete = !n.open && !r.noFlow
		for _, it := range n.items {
			fn := it.fn
			if common.IsInvoke() {
				fn = r.method(it.typ, common.Method)
			}
			if fn == nil {
				complete = false
			} else {
				targets = append(targets, fn)
			}
		}
	}
	if !complete {
		if more := r.byTypeAlone(site); len(more) > 0 && len(more) <= maxTargets {
			return append(targets, more...), calls.Types, notForged
		}
		if common.IsInvoke() && len(targets) > maxTargets {
			return nil, calls.Taken, "" // unknown code may call them all back
		}
	}
	if complete && len(targets) > 0 {
		return targets, calls.Flow, notForged
	}
	return targets, calls.Taken, ""
}

// method returns the method m of the concrete type t, or nil if t is generic.
func (r *resolver) method(t types.Type, m *types.Func) *ssa.Function {
	if t == nil {
		return nil
	}
	sel := r.prog.MethodSets.MethodSet(t).Lookup(m.Pkg(), m.Name())
	if sel == nil {
		return nil
	}
	return r.prog.MethodValue(sel)
}

// byTypeAlone returns all that a call may reach with a value from outside the
// flow, or nil if that is not known.
func (r *resolver) byTypeAlone(site ssa.CallInstruction) []*ssa.Function {
	common := site.Common()
	switch {
	case r.noTypes:
		return nil
	case r.closed && !isGeneric(site.Parent()) && common.IsInvoke():
		return r.hierarchy()[site]
	case r.closed && !isGeneric(site.Parent()):
		var all []*ssa.Function
		for fn := range r.flow.escaped {
			if !isGeneric(fn) && types.Identical(fn.Signature, common.Signature()) {
				all = append(all, fn)
			}
		}
		return all
	case common.IsInvoke() && !token.IsExported(common.Method.Name()):
		return slices.DeleteFunc(slices.Clone(r.methods[common.Method.Id()]), func(fn *ssa.Function) bool {
			return !isGeneric(fn) && !isGeneric(site.Parent()) && !types.Identical(fn.Signature, common.Signature())
		})
	}
	return nil
}

// isGeneric reports whether the types in fn may mention type parameters.
func isGeneric(fn *ssa.Function) bool {
	return fn.TypeParams().Len() > 0 && len(fn.TypeArgs()) == 0
}

// hierarchy returns the targets of interface calls by class hierarchy analysis.
func (r *resolver) hierarchy() map[ssa.CallInstruction][]*ssa.Function {
	if r.byType == nil {
		r.byType = map[ssa.CallInstruction][]*ssa.Function{}
		// The visitor returns no error.
		_ = callgraph.GraphVisitEdges(cha.CallGraph(r.prog), func(e *callgraph.Edge) error {
			if e.Site != nil && e.Site.Common().IsInvoke() && !isGeneric(e.Callee.Func) {
				r.byType[e.Site] = append(r.byType[e.Site], e.Callee.Func)
			}
			return nil
		})
	}
	return r.byType
}
