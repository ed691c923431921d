package goflow

// This file turns what the run of a function found into constraints.

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// maxCopied is the number of words up to which a copy keeps them apart.
const maxCopied = 64

// emit states the constraints of the function that has just run.
func (l *lifter) emit() {
	clear(l.caches)
	l.unfilled = l.unfilled[:0]
	for i := range l.calls {
		l.prepare(&l.calls[i])
	}
	for i := range l.calls {
		l.emitCall(&l.calls[i])
	}
	for i := range 2 * len(l.ops) {
		switch d := &l.definitions[i]; d.kind {
		case stored:
			l.markClosure(d.a, d.b)
			base, offset := l.base(d.a)
			l.connect(base, edge{kind: stores, offset: offset, other: l.node(d.b)})
		case copied:
			l.copyMemory(l.node(d.a), l.node(d.b), d.n)
		case leaked:
			l.flow(l.node(d.a), l.sink)
		}
	}
	for _, v := range l.deferredHere {
		l.flow(l.node(v), l.deferred.callee)
	}
	for _, c := range l.closures {
		if l.isSlot(value{kind: inFrame, offset: c.at}) && l.regionAt(c.at) == lowRegion {
			p := l.framePointer(c.at)
			l.objects[p.object].closure = true
			l.store(p, l.node(c.value))
		}
	}
	l.linkArgsInMemory()
	for len(l.unfilled) > 0 {
		d := l.unfilled[len(l.unfilled)-1]
		l.unfilled = l.unfilled[:len(l.unfilled)-1]
		l.fill(d)
	}
}

// markClosure notes that a store makes a closure of a new object, if it does.
func (l *lifter) markClosure(addr, v value) {
	if !l.isClosureCode(v) {
		return
	}
	var p pointer
	switch addr = l.resolve(addr); {
	case addr.kind == inFrame:
		p = l.framePointer(addr.offset)
	case addr.kind == result && addr.offset == 0 && addr.place == l.calls[addr.id].where:
		p = l.calls[addr.id].allocated
	}
	if p.object != 0 && p.offset == 0 {
		l.objects[p.object].closure = true
	}
}

// linkArgsInMemory connects the arguments and results that lie in memory to the function's callers.
func (l *lifter) linkArgsInMemory() {
	for at := int32(0); at < l.fn.Args && !l.fn.opaque; at += l.word {
		if addr := (value{kind: inFrame, offset: l.word + at}); !l.isSlot(addr) {
			p := l.framePointer(addr.offset)
			l.store(p, l.param(l.fn, place(at)))
			if !l.fn.isParam(at) {
				l.load(p, l.result(l.fn, place(at)))
			}
		}
	}
}

// copyMemory says that size bytes are copied, or any number if that is 0.
func (a *analysis) copyMemory(to, from nodeID, size int32) {
	stride := int32(0)
	if size <= 0 || size > maxCopied*a.word {
		size, stride = a.word, a.word
	}
	for offset := int32(0); offset+a.word <= size; offset += a.word {
		through := a.newNode()
		a.connect(from, edge{kind: loads, offset: offset, stride: stride, other: through})
		a.connect(to, edge{kind: stores, offset: offset, stride: stride, other: through})
	}
}

// resolve returns v without the doubt that a call may have overwritten its slot, where that is groundless.
func (l *lifter) resolve(v value) value {
	for range 8 {
		d := l.definitionOf(v)
		if d == nil || d.kind != overwritten || d.n < l.firstLocal {
			break
		}
		v = l.plus(d.a, int64(v.offset))
	}
	return v
}

// node returns a node that holds v.
func (l *lifter) node(v value) nodeID {
	base, offset := l.base(v)
	if offset == 0 || base == 0 {
		return base
	}
	n := l.newNode()
	l.connect(base, edge{kind: flows, offset: offset, other: n})
	return n
}

// base returns a node that holds v, less an offset.
func (l *lifter) base(v value) (n nodeID, offset int32) {
	switch v.kind {
	case constant:
		return l.holder(l.pointerTo(uint64(v.offset))), 0
	case inFrame:
		return l.holder(l.framePointer(v.offset)), 0
	case unknown:
		return l.wild, 0
	case inNode:
		return nodeID(v.id), 0
	case parameter:
		return l.param(l.fn, v.place), v.offset
	case result:
		return l.resultOf(&l.calls[v.id], v.place), v.offset
	case defined:
		d := &l.definitions[v.id]
		if d.node == 0 {
			d.node = l.newNode()
			l.unfilled = append(l.unfilled, d)
		}
		return d.node, v.offset
	}
	return 0, 0
}

// flowValue says that a node may hold v plus any multiple of a stride.
func (l *lifter) flowValue(v value, stride int32, to nodeID) {
	base, offset := l.base(v)
	l.connect(base, edge{kind: flows, offset: offset, stride: stride, other: to})
}

// fill states what the node of a definition holds.
func (l *lifter) fill(d *definition) {
	switch d.kind {
	case loaded:
		if d.a.kind != constant || !l.caches[d.a.offset] {
			base, offset := l.base(d.a)
			l.connect(base, edge{kind: loads, offset: offset, other: d.node})
		}
	case sum:
		l.flowValue(d.a, l.multiple(d.b), d.node)
		l.flowValue(d.b, l.multiple(d.a), d.node)
		if d.n == anyVariable {
			l.addVariables(d.b.offset, l.multiple(d.a), d.node)
		}
	case mixed:
		l.flowValue(d.a, 1, d.node)
		l.flowValue(d.b, 1, d.node)
	case chosen:
		l.flowValue(d.a, 0, d.node)
		l.flowValue(d.b, 0, d.node)
	case joined:
		for i := d.inputs; i != 0; i = l.inputs[i].next {
			l.flowValue(l.inputs[i].value, 0, d.node)
		}
	case overwritten:
		l.flowValue(d.a, 0, d.node)
		for i := 0; d.n < l.firstLocal && i < len(l.calls); i++ {
			c := &l.calls[i]
			if (d.b.id == someCall || int(d.b.id) == i) && !c.tail && d.n >= c.args && (c.size < 0 || d.n-c.args < c.size) {
				l.flow(l.resultOf(c, place(d.n-c.args)), d.node)
			}
		}
	}
}

// addVariables says that a node may point to any memory of the frame, at an offset plus a multiple of a stride.
func (l *lifter) addVariables(at, stride int32, to nodeID) {
	for i := range l.fn.Objects {
		start := l.variableStart(i)
		l.add(to, l.framePointer(start).plus(at-start, stride))
	}
	for _, region := range [...]regionSet{lowRegion, pointerRegion, argsRegion} {
		if l.inMemory&region != 0 {
			l.add(to, l.regionPointer(region, at).plus(0, stride))
		}
	}
}

// prepare makes the nodes for a call's results, which other values may refer to.
func (l *lifter) prepare(c *call) {
	switch callee := c.in.callee; {
	case c.in.flow == isa.Return:
	case callee == nil:
		c.site = &site{addr: c.in.addr, fn: l.fn, mostArgs: len(l.args)}
		l.sitesHere = append(l.sitesHere, c.site)
	case callee.model != nil:
		callee.model.prepare(l, c)
	}
}

// resultOf returns the node of one result of a call.
func (l *lifter) resultOf(c *call, at place) nodeID {
	switch callee := c.in.callee; {
	case c.site != nil:
		return c.site.results.at(at, l.newNode)
	case c.modelled && at == c.where:
		return c.made
	case c.modelled:
		return 0
	case callee.Assembly:
		return l.wild
	case at >= 0 && callee.isParam(int32(at)):
		return 0
	}
	return l.result(c.in.callee, at)
}

// emitCall states what a call, a tail call or a return hands over.
func (l *lifter) emitCall(c *call) {
	callee := c.in.callee
	if c.modelled {
		l.emitModel(c)
	}
	switch {
	case l.fn.opaque:
		for _, v := range c.registers {
			l.flow(l.node(v), l.sink)
		}
		l.flow(l.node(c.target), l.sink)
		l.expose(callee, unlisted)
		if c.site != nil {
			c.site.wild = true
		}
		return
	case c.in.flow == isa.Return:
		l.emitReturn(c)
		return
	case c.modelled:
	case c.site != nil:
		l.emitSite(c)
	case callee.Assembly && callee.neverReturns: // it grows the stack or reports an index, and keeps no pointer
	case callee.Assembly:
		// It takes no more registers than it has room to save.
		registers := len(l.args)
		if callee.Args >= 0 {
			registers = min(registers, int(callee.Args+3)/4)
		}
		for _, arg := range l.arguments(c, registers) {
			l.flow(arg.node, l.sink)
		}
	default:
		callee.called = true
		for _, arg := range l.arguments(c, callee.arity) {
			l.flow(arg.node, l.param(callee, arg.place))
		}
		if callee.literal {
			l.flow(l.node(c.context), l.param(callee, inContext))
		}
	}
	l.takeResults(c)
}

// takeResults moves the results of a call to where no value stands for them: to the
// function's own after a tail call, and to memory if the slots are there.
func (l *lifter) takeResults(c *call) {
	for i := 0; c.tail && i < len(l.args); i++ {
		l.flow(l.resultOf(c, inRegister(i)), l.result(l.fn, inRegister(i)))
	}
	for at := int32(0); at < l.extent(c) && (c.tail || l.inMemory&lowRegion != 0); at += l.word {
		if c.tail {
			l.flow(l.resultOf(c, place(at)), l.result(l.fn, place(at)))
		} else {
			l.store(l.framePointer(c.args+at), l.resultOf(c, place(at)))
		}
	}
}

// extent returns a size that the arguments and results of a call do not exceed.
func (l *lifter) extent(c *call) int32 {
	if c.size >= 0 {
		return c.size
	}
	return min(min(l.firstLocal, l.pointersFrom)-c.args, l.mostArgBytes)
}

// arguments returns the nodes of what a call passes in some registers and on the stack.
func (l *lifter) arguments(c *call, registers int) (all nodeList) {
	pass := func(at place, n nodeID) {
		if n != 0 {
			all = append(all, placedNode{at, n})
		}
	}
	for i, v := range c.registers[:registers] {
		pass(inRegister(i), l.node(v))
	}
	for at := int32(0); at < l.extent(c); at += l.word {
		pass(place(at), l.node(l.onStack(c, at)))
	}
	return all
}

// onStack returns the word at an offset among the arguments of a call.
func (l *lifter) onStack(c *call, offset int32) value {
	addr := value{kind: inFrame, offset: c.args + offset}
	if !l.isSlot(addr) {
		return l.loadedLate(addr)
	}
	if i, ok := (&state{slots: c.stack}).find(addr.offset); ok {
		return c.stack[i].value
	}
	// The compiler leaves a result where it is, if the next call wants an argument there.
	if !c.tail && c.previous >= 0 && offset < l.extent(&l.calls[c.previous]) {
		return value{kind: result, id: c.previous, place: place(offset)}
	}
	return l.initial(addr.offset)
}

// loadedLate returns the word at an address, for a load that no instruction makes.
func (l *lifter) loadedLate(addr value) value {
	n := l.newNode()
	l.load(l.framePointer(addr.offset), n)
	return value{kind: inNode, id: int32(n)}
}

func (l *lifter) emitReturn(c *call) {
	for i, v := range c.registers {
		if v.kind == unset || v.kind == inFrame { // results come first, and neither is one
			break
		}
		l.flowValue(v, 0, l.result(l.fn, inRegister(i)))
	}
	for _, s := range c.stack {
		if at := s.at - c.args; !l.fn.isParam(at) {
			l.flowValue(s.value, 0, l.result(l.fn, place(at)))
		}
	}
}
