package goflow

import (
	"reflect"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/gotab"
)

// A placedNode is the node of an argument or a result.
type placedNode struct {
	place place
	node  nodeID
}

type nodeList []placedNode

// at returns the node for a place, which it makes if there is none yet.
func (list *nodeList) at(p place, newNode func() nodeID) nodeID {
	for _, n := range *list {
		if n.place == p {
			return n.node
		}
	}
	n := newNode()
	*list = append(*list, placedNode{p, n})
	return n
}

func (a *analysis) param(f *function, p place) nodeID {
	return f.params.at(p, func() nodeID {
		n := a.newNode()
		if f.exposed && p != inContext {
			a.turnWild(n)
		}
		if f.opaque {
			a.flow(n, a.sink)
		}
		return n
	})
}

func (a *analysis) result(f *function, p place) nodeID {
	return f.results.at(p, func() nodeID {
		n := a.newNode()
		if f.exposed && p.register() < f.exposedResults {
			a.flow(n, a.sink)
		}
		if f.opaque {
			a.turnWild(n)
		}
		return n
	})
}

// makeOpaque gives up following pointers through f. All that it is given or mentions escapes.
func (a *analysis) makeOpaque(f *function) {
	f.opaque = true
	for _, p := range f.params {
		a.flow(p.node, a.sink)
	}
	for _, r := range f.results {
		a.turnWild(r.node)
	}
}

// A site is an indirect call or tail call.
type site struct {
	addr uint64
	fn   *function
	// A site may call a closure, or method slot of an itab. If it does neither, the code
	// shows no more than that it calls an address.
	closure, method bool
	slot            int
	// mostArgs is how many registers can hold its arguments.
	mostArgs      int
	args, results nodeList

	targets []*function
	// wild says that it may also call what escaped, and interfaces lists those for which it
	// may call the methods of any type that escaped.
	wild       bool
	interfaces []uint64
	opened     bool
}

// A runner is a place from which the run time calls the closures that it is given.
type runner struct {
	site
	callee nodeID
}

func (a *analysis) newRunner() *runner {
	r := &runner{callee: a.newNode()}
	first := place(0) // mcall passes the goroutine
	if a.args != nil {
		first = inRegister(0)
	}
	r.args = nodeList{{first, a.wild}}
	a.callClosures(&r.site, r.callee)
	return r
}

// runnerIn returns the runner that stands for the indirect calls in a routine.
func (a *analysis) runnerIn(f *function) *runner {
	if f.runner == nil {
		f.runner = a.newRunner()
	}
	return f.runner
}

// emitSite states the constraints of an indirect call. Go loads the code of a closure from
// where the context register points, and that of a method from a slot of an itab.
func (l *lifter) emitSite(c *call) {
	s, target, context := c.site, l.resolve(c.target), l.resolve(c.context)
	if i := slices.Index(c.registers, c.target); i >= 0 && target.kind != unknown {
		s.mostArgs = i // arguments come first, and the address of code is none
	}
	if d := l.definitionOf(target); d != nil && d.kind == loaded && target.offset == 0 {
		addr := l.resolve(d.a)
		s.slot = l.slotAt(addr.offset)
		s.method = s.slot >= 0 && addr.kind >= parameter
		s.closure = addr == context || s.method && context.kind >= parameter && context.offset == addr.offset
		if base, _ := l.base(addr); s.method {
			l.callMethods(s, base)
		}
		if s.closure {
			l.callClosures(s, l.node(addr))
		}
	}
	for i, v := range c.registers {
		// Go moves to the heap all that it gives to an interface's method, so this is a leftover.
		if v.kind == inFrame && !s.closure && s.method && !l.fn.untyped {
			c.registers[i] = value{}
		}
	}
	s.args = l.arguments(c, s.mostArgs)
	if !s.method && !s.closure {
		l.callCode(s, l.node(target), l.node(context))
		s.closure = l.fn.Name == "runtime.doInit1" // which makes closures of the words of a list
	}
}

func (a *analysis) watchCallee(s *site, callee nodeID, found func(pointer)) {
	turnWild := func() {
		s.wild = true
		a.open(s)
	}
	if a.NoFlow && (s.closure || s.method) {
		turnWild()
	}
	a.watch(callee, watcher{found, turnWild})
}

// open says that a site calls functions that are not bound to it one by one.
func (a *analysis) open(s *site) {
	if s.opened {
		return
	}
	s.opened = true
	a.later(func() { // by when the site has all its results
		for _, arg := range s.args {
			a.flow(arg.node, a.sink)
		}
		for _, r := range s.results {
			a.turnWild(r.node)
		}
	})
}

func (a *analysis) callCode(s *site, callee, context nodeID) {
	a.watchCallee(s, callee, func(p pointer) {
		if o := &a.objects[p.object]; o.kind == code {
			f := a.funcAt(o.addr)
			a.bind(s, f, 0)
			a.link(context, a.param(f, inContext))
		}
	})
}

func (a *analysis) callClosures(s *site, closures nodeID) {
	a.watchCallee(s, closures, func(p pointer) {
		if kind := a.objects[p.object].kind; kind == memory || kind == table || kind == plain && p.stride == 0 {
			entry := a.newNode()
			a.callCode(s, entry, a.holder(p))
			a.load(p, entry)
		}
	})
}

func (a *analysis) callMethods(s *site, itabs nodeID) {
	a.watchCallee(s, itabs, func(p pointer) {
		switch o := a.objects[p.object]; o.kind {
		case itab:
			if m := a.methodIn(o.methods, s.slot); m.fn != nil && m.args <= s.mostArgs {
				a.bind(s, m.fn, a.pointee(o.methods))
			}
		case anyItab:
			s.interfaces = append(s.interfaces, o.typ)
			a.escape(p.object)
			a.open(s)
		}
	})
}

// pointee returns what the receivers of an itab's methods point to, or 0 if that is not known.
func (a *analysis) pointee(tab *gotab.Itab) uint64 {
	if a.NoTypes || a.types.Kind(tab.Type) != reflect.Pointer {
		return 0
	}
	return a.types.Elem(tab.Type)
}

// bind says that a site calls f. If receiver is not 0, the first argument points to a value of that type.
func (a *analysis) bind(s *site, f *function, receiver uint64) {
	key := binding{s, f, receiver}
	if a.bound[key] {
		return
	}
	a.bound[key], f.called = true, true
	s.targets = append(s.targets, f)
	for _, arg := range s.args {
		switch isFirst := arg.place == inRegister(0) || arg.place == 0 && a.args == nil; {
		case arg.place.register() >= f.arity || f.Args >= 0 && int32(arg.place) >= f.Args:
		case isFirst && receiver != 0:
			a.flowOfType(arg.node, a.param(f, arg.place), receiver)
		default:
			a.flow(arg.node, a.param(f, arg.place))
		}
	}
	for _, r := range s.results {
		if f.Args < 0 || int32(r.place) < f.Args {
			a.flow(a.result(f, r.place), r.node)
		}
	}
}

// A binding is a target of a site.
type binding struct {
	site     *site
	fn       *function
	receiver uint64
}

// flowOfType is like flow for the pointers that may point to a value of a type. The word
// that comes with an itab has the receivers of all the site's targets.
func (a *analysis) flowOfType(from, to nodeID, typ uint64) {
	a.watch(from, watcher{
		pointer: func(p pointer) {
			o := &a.objects[p.object]
			if o.kind != memory || o.typ == 0 || p.stride != 0 || a.types.Holds(o.typ, uint64(p.offset), typ) {
				a.add(to, p)
			}
		},
		wild: func() { a.turnWild(to) },
	})
}
