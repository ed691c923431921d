package gossa

import (
	"go/types"
	"strings"
)

// A field holds the nodes of one field of all the structs that have the same field names,
// which takes in all that they can be converted to and all their instances.
type field struct {
	// nodes has one for each private type. The key of the one that all other types share is nil.
	nodes  map[*types.Named]*node
	order  []*node // the same, as they were made
	merged bool    // a conversion may have mixed them up, so all are connected
}

// field returns the node of field i of the struct type t.
func (w *flow) field(t types.Type, i int) *node {
	s, ok := firstTerm(t).(*types.Struct)
	if !ok || s.Field(i).Exported() {
		return w.outside
	}
	f := s.Field(i)
	generic := mentionsTypeParam(f.Origin().Type())
	if !generic && !followed(f.Type()) {
		return w.outside
	}
	var key strings.Builder
	key.WriteString(f.Id())
	for other := range s.Fields() {
		key.WriteString(" " + other.Name())
	}
	all := w.fields[key.String()]
	if all == nil {
		all = &field{nodes: map[*types.Named]*node{}}
		w.fields[key.String()] = all
	}
	named, _ := types.Unalias(t).(*types.Named)
	if named != nil && !w.isPrivate(named) {
		named = nil
	}
	n := all.node(w, named, f.Type())
	if generic {
		w.leak(n)
	}
	return n
}

// mentionsTypeParam reports whether t, or the element of t, is a type parameter.
func mentionsTypeParam(t types.Type) bool {
	if container, ok := t.Underlying().(interface{ Elem() types.Type }); ok {
		t = container.Elem()
	}
	return isTypeParam(t)
}

// node returns the node for a private type, or for nil. Once any other type has the field,
// a value may get from each private type to every other.
func (f *field) node(w *flow, private *types.Named, t types.Type) *node {
	isNew := f.nodes[private] == nil
	n := nodeIn(f.nodes, private, t)
	if f.merged = f.merged || private == nil; f.merged && isNew {
		for _, other := range f.order {
			w.connect(n, other)
			w.connect(other, n)
		}
	}
	if isNew {
		f.order = append(f.order, n)
	}
	return n
}

// isPrivate reports whether only its own package can convert a struct type, because no
// other package can name one with the same fields.
func (w *flow) isPrivate(t *types.Named) bool {
	private, known := w.private[t]
	if known {
		return private
	}
	pkg := t.Obj().Pkg()
	private = t.TypeArgs().Len() == 0 && t.TypeParams().Len() == 0
	for _, name := range pkg.Scope().Names() {
		other, isType := pkg.Scope().Lookup(name).(*types.TypeName)
		if !private || !isType || !other.Exported() || pkg.Name() == "main" {
			continue
		}
		target := other.Type()
		if elem := pointee(target); elem != nil {
			target = elem
		}
		s, isStruct := firstTerm(target).(*types.Struct)
		private = !isStruct || !sameFieldNames(s, t.Underlying().(*types.Struct))
	}
	w.private[t] = private
	return private
}

func sameFieldNames(a, b *types.Struct) bool {
	for i := 0; a.NumFields() == b.NumFields(); i++ {
		if i == a.NumFields() {
			return true
		}
		if a.Field(i).Name() != b.Field(i).Name() {
			break
		}
	}
	return false
}

// convert records a conversion, which may be between structs or between pointers to them.
func (w *flow) convert(from, to types.Type) {
	for _, t := range [...]types.Type{from, to} {
		if elem := pointee(t); elem != nil {
			t = elem
		}
		if s, ok := firstTerm(t).(*types.Struct); ok {
			for i := range s.NumFields() {
				w.field(s, i)
			}
		}
	}
}
