package gobuild

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"slices"
	"strings"
)

// instantiate gives machine code to the exported generic functions that p does
// not use itself, and to the exported methods of its generic types, by choosing
// type arguments for them. Those for which it finds none stay without code.
func (h *harness) instantiate(p *Package, defined map[string]bool) {
	open := func(path string) (io.ReadCloser, error) { return os.Open(h.archives[path]) }
	pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", open).Import(p.ImportPath)
	if err != nil { // from a newer compiler
		return
	}
	for _, name := range pkg.Scope().Names() {
		obj := pkg.Scope().Lookup(name)
		if !obj.Exported() || defined[name] {
			continue
		}
		switch t := obj.Type().(type) {
		case *types.Signature:
			if args := chooseArgs(t, t.TypeParams()); args != nil {
				h.values = append(h.values, instance(obj, args, h.importName))
				h.instances = append(h.instances, instance(obj, args, (*types.Package).Name))
			}
		case *types.Named:
			methods := slices.DeleteFunc(slices.Collect(t.Methods()), func(m *types.Func) bool { return !m.Exported() })
			if args := chooseArgs(t, t.TypeParams()); args != nil && t.Obj() == obj && t.TypeArgs().Len() == 0 && len(methods) > 0 {
				for _, m := range methods {
					h.values = append(h.values, fmt.Sprintf("(*%s).%s", instance(obj, args, h.importName), m.Name()))
				}
				h.instances = append(h.instances, instance(obj, args, (*types.Package).Name))
			}
		}
	}
}

func (h *harness) importName(pkg *types.Package) string {
	if !slices.Contains(h.imports, pkg.Path()) {
		h.imports = append(h.imports, pkg.Path())
	}
	return fmt.Sprintf("p%d", slices.Index(h.imports, pkg.Path()))
}

func instance(obj types.Object, args []types.Type, qualify types.Qualifier) string {
	var names []string
	for _, arg := range args {
		names = append(names, types.TypeString(arg, qualify))
	}
	return fmt.Sprintf("%s.%s[%s]", qualify(obj.Pkg()), obj.Name(), strings.Join(names, ", "))
}

// chooseArgs returns type arguments that generic accepts, or nil.
func chooseArgs(generic types.Type, params *types.TypeParamList) []types.Type {
	var args []types.Type
	for param := range params.TypeParams() {
		arg := concrete(param, params.Len()+4)
		if arg == nil {
			return nil
		}
		args = append(args, arg)
	}
	if args == nil {
		return nil
	}
	if _, err := types.Instantiate(nil, generic, args, true); err != nil {
		return nil
	}
	return args
}

// concrete returns t with its type parameters replaced, or nil if the result
// could not be written in another package. A parameter becomes int if it may,
// else the first type that its constraint lists, else that constraint itself.
func concrete(t types.Type, depth int) types.Type {
	if depth == 0 {
		return nil
	}
	of := func(elem types.Type, wrap func(types.Type) types.Type) types.Type {
		if elem = concrete(elem, depth-1); elem == nil {
			return nil
		}
		return wrap(elem)
	}
	switch t := types.Unalias(t).(type) {
	case *types.Basic:
		if t.Kind() != types.UnsafePointer {
			return t
		}
	case *types.Named:
		if (t.Obj().Exported() || t.Obj().Pkg() == nil) && t.TypeParams().Len() == 0 {
			return t
		}
	case *types.TypeParam:
		constraint := t.Underlying().(*types.Interface)
		if types.Satisfies(types.Typ[types.Int], constraint) {
			return types.Typ[types.Int]
		}
		if constraint.IsMethodSet() {
			return concrete(t.Constraint(), depth-1)
		}
		return concrete(firstListed(constraint), depth-1)
	case *types.Slice:
		return of(t.Elem(), func(e types.Type) types.Type { return types.NewSlice(e) })
	case *types.Array:
		return of(t.Elem(), func(e types.Type) types.Type { return types.NewArray(e, t.Len()) })
	case *types.Pointer:
		return of(t.Elem(), func(e types.Type) types.Type { return types.NewPointer(e) })
	case *types.Chan:
		return of(t.Elem(), func(e types.Type) types.Type { return types.NewChan(t.Dir(), e) })
	case *types.Map:
		if key := concrete(t.Key(), depth-1); key != nil {
			return of(t.Elem(), func(e types.Type) types.Type { return types.NewMap(key, e) })
		}
	}
	return nil
}

// firstListed returns the first type that a constraint lists, or nil.
func firstListed(t types.Type) types.Type {
	switch u := t.Underlying().(type) {
	case *types.Union:
		return firstListed(u.Term(0).Type())
	case *types.Interface:
		for embedded := range u.EmbeddedTypes() {
			if listed := firstListed(embedded); listed != nil {
				return listed
			}
		}
		return nil
	}
	return t
}
