package gossa

import (
	"go/token"
	"go/types"

	"golang.org/x/tools/go/ssa"
	"golang.org/x/tools/go/types/typeutil"
)

// A flow says which functions, and values of which concrete types, can reach
// each function or interface value. It is a propagation over a graph of
// values, like x/tools' vta, but does not need the whole program: whatever it
// does not follow is one node, outside. A value that comes from there is open,
// which means that its list is incomplete, and a function that goes there has
// escaped, so that its own parameters are open.
//
// It follows parameters, results, local and captured variables, and unexported
// fields and package variables, for as long as their address is only loaded
// from and stored to. Reflection can neither set nor call through those. The node
// of an array or a slice holds what its elements do.
// Maps, channels, empty interfaces, type parameters and the arguments
// and results of interface calls are all outside.
type flow struct {
	outside *node
	values  map[ssa.Value]*node
	cells   map[ssa.Value]*node // the variable at an address
	fields  map[string]*field
	private map[*types.Named]bool // see isPrivate
	results map[result]*node
	types   typeutil.Map // to its first spelling, so that items can be compared
	work    []*node

	scanned map[*ssa.Function]int // numbered from 1, in order
	exposed map[*ssa.Function]bool
	escaped map[*ssa.Function]bool
	invoked map[string]bool // the IDs of the methods called through an interface
}

type result struct {
	fn    *ssa.Function
	index int
}

// An item is a function or a concrete type.
type item struct {
	fn  *ssa.Function
	typ types.Type
}

type node struct {
	items []item
	has   map[item]bool
	open  bool
	// slice marks the node of a slice. Its copies share their elements, so what flows from one
	// to another flows back too.
	slice bool
	to    []*node
	sites []ssa.CallInstruction // that call this value

	sent     int // how many items have been passed on
	sentOpen bool
}

func newFlow() *flow {
	return &flow{
		outside: &node{open: true},
		values:  map[ssa.Value]*node{},
		cells:   map[ssa.Value]*node{},
		fields:  map[string]*field{},
		private: map[*types.Named]bool{},
		results: map[result]*node{},
		scanned: map[*ssa.Function]int{},
		exposed: map[*ssa.Function]bool{},
		escaped: map[*ssa.Function]bool{},
		invoked: map[string]bool{},
	}
}

// followed reports whether values of type t have nodes.
func followed(t types.Type) bool {
	switch u := t.Underlying().(type) {
	case *types.Slice:
		return isCalled(u.Elem())
	case *types.Array:
		return isCalled(u.Elem())
	}
	return isCalled(t)
}

// isCalled reports whether t is a function type, or an interface with methods.
func isCalled(t types.Type) bool {
	if isTypeParam(t) {
		return false
	}
	switch t := t.Underlying().(type) {
	case *types.Signature:
		return true
	case *types.Interface:
		return t.NumMethods() > 0
	}
	return false
}

func isTypeParam(t types.Type) bool {
	_, ok := types.Unalias(t).(*types.TypeParam)
	return ok
}

// pointee returns what a pointer points to, or nil for any other type.
func pointee(t types.Type) types.Type {
	if p, ok := firstTerm(t).(*types.Pointer); ok {
		return p.Elem()
	}
	return nil
}

// firstTerm returns the underlying type of t, or for a type parameter that of
// the first type that its constraint lists. Where generic code takes a value
// apart, all of them have the same.
func firstTerm(t types.Type) types.Type {
	switch u := t.Underlying().(type) {
	case *types.Union:
		return firstTerm(u.Term(0).Type())
	case *types.Interface:
		for embedded := range u.EmbeddedTypes() {
			if term := firstTerm(embedded); !types.IsInterface(term) {
				return term
			}
		}
	}
	return t.Underlying()
}

// nodeIn returns the node for a key, which holds values of type t.
func nodeIn[K comparable](m map[K]*node, key K, t types.Type) *node {
	if m[key] == nil {
		m[key] = new(node)
	}
	if _, ok := t.Underlying().(*types.Slice); ok {
		m[key].slice = true
	}
	return m[key]
}

func (w *flow) value(v ssa.Value) *node {
	if _, builtin := v.(*ssa.Builtin); builtin || !followed(v.Type()) {
		return w.outside
	}
	n := nodeIn(w.values, v, v.Type())
	if fn, ok := v.(*ssa.Function); ok {
		w.add(n, item{fn: fn})
	}
	return n
}

func (w *flow) result(fn *ssa.Function, i int) *node {
	t := fn.Signature.Results().At(i).Type()
	if fn.Blocks == nil || !followed(t) {
		return w.outside
	}
	return nodeIn(w.results, result{fn, i}, t)
}

// cell returns the node of the variable that addr points to.
func (w *flow) cell(addr ssa.Value) *node {
	switch addr := addr.(type) {
	case *ssa.FieldAddr:
		if t := pointee(addr.X.Type()); t != nil {
			return w.field(t, addr.Field)
		}
	case *ssa.IndexAddr:
		return w.elements(addr.X)
	case *ssa.Global:
		if !token.IsExported(addr.Name()) && followed(pointee(addr.Type())) {
			return nodeIn(w.cells, ssa.Value(addr), pointee(addr.Type()))
		}
	case *ssa.Alloc, *ssa.FreeVar:
		if t := pointee(addr.Type()); t != nil && followed(t) {
			return nodeIn(w.cells, addr, t)
		}
	}
	return w.outside
}

// elements returns the node of the elements of a slice, or of the array that v points to.
func (w *flow) elements(v ssa.Value) *node {
	if pointee(v.Type()) != nil {
		return w.cell(v)
	}
	return w.value(v)
}

// leak lets outside read and write n.
func (w *flow) leak(n *node) {
	w.connect(w.outside, n)
	w.connect(n, w.outside)
}

func (w *flow) connect(from, to *node) {
	if from == to {
		return
	}
	w.pass(from, to)
	if (from.slice || from == w.outside) && (to.slice || to == w.outside) {
		w.pass(to, from)
	}
}

// pass adds an edge in one direction.
func (w *flow) pass(from, to *node) {
	if from != w.outside {
		from.to = append(from.to, to)
		for _, it := range from.items[:from.sent] {
			w.add(to, it)
		}
	}
	if from.open {
		w.setOpen(to)
	}
}

func (w *flow) setOpen(n *node) {
	if !n.open {
		n.open = true
		w.work = append(w.work, n)
		if n.slice { // whoever made it may read it
			w.pass(n, w.outside)
		}
	}
}

func (w *flow) add(n *node, it item) {
	switch {
	case n == w.outside:
		if it.fn != nil && !w.escaped[it.fn] {
			w.escaped[it.fn], w.escaped[implementation(it.fn)] = true, true
			w.expose(it.fn)
		}
	case !n.has[it]:
		if n.has == nil {
			n.has = map[item]bool{}
		}
		n.has[it] = true
		n.items = append(n.items, it)
		w.work = append(w.work, n)
	}
}

// expose records that fn has callers that are not followed.
func (w *flow) expose(fn *ssa.Function) {
	if w.exposed[fn] {
		return
	}
	w.exposed[fn] = true
	for _, p := range fn.Params {
		w.setOpen(w.value(p))
	}
	for i := range fn.Signature.Results().Len() {
		w.connect(w.result(fn, i), w.outside)
	}
}

// solve passes on items and openness until nothing changes.
func (w *flow) solve() {
	for len(w.work) > 0 {
		n := w.work[len(w.work)-1]
		w.work = w.work[:len(w.work)-1]
		fresh, opened := n.items[n.sent:], n.open && !n.sentOpen
		n.sent, n.sentOpen = len(n.items), n.open
		for _, to := range n.to {
			for _, it := range fresh {
				w.add(to, it)
			}
			if opened {
				w.setOpen(to)
			}
		}
		for _, site := range n.sites {
			for _, it := range fresh {
				w.call(site, it.fn)
			}
			if opened {
				w.call(site, nil)
			}
		}
	}
}

// call connects a call to one of its callees, or to outside if that is nil.
func (w *flow) call(site ssa.CallInstruction, fn *ssa.Function) {
	args, results := site.Common().Args, site.Common().Signature().Results().Len()
	if fn != nil && (fn.Blocks == nil || len(fn.Params) != len(args) || fn.Signature.Results().Len() != results) {
		fn = nil
	}
	for i, arg := range args {
		if fn == nil {
			w.connect(w.value(arg), w.outside)
		} else {
			w.connect(w.value(arg), w.value(fn.Params[i]))
		}
	}
	receive := func(v ssa.Value, i int) {
		if fn == nil {
			w.setOpen(w.value(v))
		} else {
			w.connect(w.result(fn, i), w.value(v))
		}
	}
	switch call := site.Value(); {
	case call == nil || results == 0:
	case results == 1:
		receive(call, 0)
	default:
		for _, use := range *call.Referrers() {
			if e, ok := use.(*ssa.Extract); ok {
				receive(e, e.Index)
			}
		}
	}
}

// scan adds the edges of fn, and of the functions that it mentions. It must
// not be called after solve.
func (w *flow) scan(fn *ssa.Function) {
	var buffer [8]*ssa.Value
	for queue := []*ssa.Function{fn}; len(queue) > 0; queue = queue[1:] {
		if w.scanned[queue[0]] > 0 {
			continue
		}
		number := len(w.scanned) + 1
		w.scanned[queue[0]] = number
		for instr := range instructions(queue[0]) {
			operands := instr.Operands(buffer[:0])
			for _, op := range operands {
				if mentioned, ok := (*op).(*ssa.Function); ok {
					queue = append(queue, mentioned)
				}
			}
			if w.follow(instr) {
				continue
			}
			if v, ok := instr.(ssa.Value); ok {
				w.setOpen(w.value(v))
			}
			for _, op := range operands {
				if *op != nil {
					w.connect(w.value(*op), w.outside)
					w.share(*op)
				}
			}
		}
	}
}

// share records that v is used as a value, in case it is a cell's address.
func (w *flow) share(v ssa.Value) { w.leak(w.cell(v)) }

// follow adds the edges of instr, or reports that it is not followed.
func (w *flow) follow(instr ssa.Instruction) bool {
	move := func(from ssa.Value, to *node) {
		w.share(from)
		w.connect(w.value(from), to)
	}
	switch instr := instr.(type) {
	case *ssa.Phi:
		for _, v := range instr.Edges {
			move(v, w.value(instr))
		}
	case *ssa.MultiConvert:
		w.convert(instr.X.Type(), instr.Type())
		return false
	case *ssa.ChangeType:
		w.convert(instr.X.Type(), instr.Type())
		move(instr.X, w.value(instr))
	case *ssa.ChangeInterface:
		move(instr.X, w.value(instr))
	case *ssa.MakeInterface:
		move(instr.X, w.outside)
		if isTypeParam(instr.X.Type()) {
			w.setOpen(w.value(instr))
		} else {
			w.add(w.value(instr), item{typ: w.canonical(instr.X.Type())})
		}
	case *ssa.MakeClosure:
		fn := instr.Fn.(*ssa.Function)
		w.add(w.value(instr), item{fn: fn})
		for i, v := range instr.Bindings {
			inner, outer := w.cell(fn.FreeVars[i]), w.cell(v)
			w.connect(inner, outer)
			w.connect(outer, inner)
			w.connect(w.value(v), w.value(fn.FreeVars[i]))
		}
	case *ssa.Store:
		move(instr.Val, w.cell(instr.Addr))
	case *ssa.UnOp:
		if instr.Op != token.MUL {
			return false
		}
		w.connect(w.cell(instr.X), w.value(instr))
	case *ssa.Field:
		w.connect(w.field(instr.X.Type(), instr.Field), w.value(instr))
	case *ssa.Index:
		w.connect(w.value(instr.X), w.value(instr))
	case *ssa.Slice:
		w.connect(w.elements(instr.X), w.value(instr))
		w.connect(w.value(instr), w.elements(instr.X))
	case *ssa.FieldAddr, *ssa.IndexAddr: // what counts is how the address is used
	case *ssa.MakeSlice:
	case *ssa.Return:
		for i, v := range instr.Results {
			move(v, w.result(instr.Parent(), i))
		}
	case *ssa.Extract:
		_, fromCall := instr.Tuple.(*ssa.Call)
		return fromCall
	case *ssa.BinOp: // at most a comparison
	case ssa.CallInstruction:
		w.followCall(instr)
	default:
		return false
	}
	return true
}

func (w *flow) followCall(site ssa.CallInstruction) {
	common := site.Common()
	for _, arg := range common.Args {
		w.share(arg)
	}
	if builtin, ok := common.Value.(*ssa.Builtin); ok && (builtin.Name() == "len" || builtin.Name() == "cap") {
		return
	} else if ok && builtin.Name() == "append" {
		for _, arg := range common.Args {
			w.connect(w.value(arg), w.value(site.Value()))
		}
	} else if fn, ok := common.Value.(*ssa.Function); ok {
		w.call(site, fn)
	} else if common.IsInvoke() {
		w.invoked[common.Method.Id()] = true
		w.call(site, nil)
	} else if n := w.value(common.Value); n == w.outside {
		w.call(site, nil)
	} else {
		n.sites = append(n.sites, site)
	}
}

func (w *flow) canonical(t types.Type) types.Type {
	if first, ok := w.types.At(t).(types.Type); ok {
		return first
	}
	w.types.Set(t, t)
	return t
}
