package goflow

import (
	"context"
	"slices"

	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// Limits past which a node is widened.
const (
	maxOffsets   = 4  // pointers into one object
	maxMemory    = 16 // pointers to memory that can be written
	maxConstants = 48 // all others
)

// A nodeID names a set of pointers. The zero node stays empty.
type nodeID int32

// A node's pointers only grow at the end, so those from passed on are the ones that its
// edges have not seen. A wild node may also hold any pointer that has escaped.
//
// Most registers hold leftovers at a call or a return. So the edges that lead to a node
// wait in a list until something needs it, which keeps leftovers from crowding other nodes.
type node struct {
	pointers                         []pointer
	passed, firstEdge, firstWaiting  int32
	memory                           int16
	wild, passedWild, queued, needed bool
}

// A pointer is an offset into an object. With a stride, it is every offset that is a
// whole number of strides from that one.
type pointer struct {
	object         objectID
	offset, stride int32
}

func gcd(a, b int32) int32 { return int32(pointsto.GCD(int64(a), int64(b))) }

// plus returns p moved by an offset and by any multiple of a stride.
func (p pointer) plus(offset, stride int32) pointer {
	p.offset += offset
	if stride != 0 {
		p.stride = gcd(p.stride, stride)
	}
	if p.stride != 0 {
		p.offset = (p.offset%p.stride + p.stride) % p.stride
	}
	return p
}

func (p pointer) covers(q pointer) bool {
	return p == q || p.stride != 0 && q.stride%p.stride == 0 && (q.offset-p.offset)%p.stride == 0
}

func (p pointer) overlaps(q pointer) bool {
	stride := gcd(p.stride, q.stride)
	return p.offset == q.offset || stride != 0 && (p.offset-q.offset)%stride == 0
}

// An edge is a constraint, which hangs from the node whose pointers drive it.
type edge struct {
	kind           edgeKind
	offset, stride int32
	other          nodeID // for watches, an index of watchers; while the edge waits, its source
	next           int32
}

type edgeKind uint8

const (
	flows edgeKind = iota
	loads
	stores
	watches
)

// A watcher is told of each pointer that a node gets, and of its turning wild. The latter may be nil.
type watcher struct {
	pointer func(pointer)
	wild    func()
}

// A solver holds the constraints of a program, and their solution.
type solver struct {
	nodes         []node
	edges         []edge // edges[0] ends every list
	watchers      []watcher
	queue, wanted []nodeID
	tasks         []func() // work that is put off so that the stack stays shallow
	linked        map[[2]nodeID]bool
	holders       map[pointer]nodeID

	sink nodeID // what it is given escapes
	wild nodeID
}

func (a *analysis) startSolver() {
	// Room for what a program with this much code usually needs saves copying.
	code := len(a.image.Code(a.table.Text))
	a.solver = solver{
		nodes: make([]node, 1, 1+code/10), edges: make([]edge, 1, 1+code/4),
		linked: make(map[[2]nodeID]bool, code/32), holders: map[pointer]nodeID{},
	}
	a.sink, a.wild = a.newNode(), a.newNode()
	a.turnWild(a.wild)
	a.need(a.sink)
}

func (s *solver) newNode() nodeID {
	s.nodes = append(s.nodes, node{})
	return nodeID(len(s.nodes) - 1)
}

// holder returns a node that holds just p.
func (a *analysis) holder(p pointer) nodeID {
	n := a.holders[p]
	if n == 0 && p.object != 0 {
		n = a.newNode()
		a.holders[p] = n
		a.add(n, p)
	}
	return n
}

func (a *analysis) flow(from, to nodeID) { a.connect(from, edge{kind: flows, other: to}) }

// link is like flow, for pairs that may come up many times.
func (a *analysis) link(from, to nodeID) {
	if key := [2]nodeID{from, to}; !a.linked[key] {
		a.linked[key] = true
		a.flow(from, to)
	}
}

func (a *analysis) watch(n nodeID, w watcher) {
	a.watchers = append(a.watchers, w)
	a.connect(n, edge{kind: watches, other: nodeID(len(a.watchers))})
}

func (a *analysis) later(task func()) { a.tasks = append(a.tasks, task) }

func (a *analysis) connect(from nodeID, e edge) {
	if from == 0 || e.other == 0 {
		return
	}
	if (e.kind == flows || e.kind == loads) && !a.nodes[e.other].needed {
		to := &a.nodes[e.other]
		e.other, e.next, to.firstWaiting = from, to.firstWaiting, int32(len(a.edges))
		a.edges = append(a.edges, e)
		return
	}
	a.need(from)
	if e.kind == stores {
		a.need(e.other)
	}
	n := &a.nodes[from]
	if from != a.wild { // which never changes
		e.next, n.firstEdge = n.firstEdge, int32(len(a.edges))
		a.edges = append(a.edges, e)
	}
	if wild := n.passedWild || from == a.wild; n.passed > 0 || wild {
		a.follow(e, n.pointers[:n.passed], wild)
	}
}

// need has the solver find out what a node holds.
func (s *solver) need(id nodeID) {
	if n := &s.nodes[id]; !n.needed {
		n.needed = true
		s.wanted = append(s.wanted, id)
	}
}

// wake connects the edges that wait for the nodes that have become needed.
func (a *analysis) wake() {
	for len(a.wanted) > 0 {
		id := a.wanted[len(a.wanted)-1]
		a.wanted = a.wanted[:len(a.wanted)-1]
		for i := a.nodes[id].firstWaiting; i != 0; i = a.edges[i].next {
			e, from := a.edges[i], a.edges[i].other
			e.other = id
			a.connect(from, e)
		}
	}
}

func (s *solver) enqueue(id nodeID) {
	if n := &s.nodes[id]; !n.queued {
		n.queued = true
		s.queue = append(s.queue, id)
	}
}

func (s *solver) turnWild(id nodeID) {
	if n := &s.nodes[id]; !n.wild && id != 0 {
		n.wild = true
		s.enqueue(id)
	}
}

// add says that a node may hold p.
func (a *analysis) add(id nodeID, p pointer) {
	o, n := &a.objects[p.object], &a.nodes[id]
	switch {
	case id == 0 || p.object == 0:
		return
	case id == a.sink:
		a.escape(p.object)
		return
	case o.escaped && n.wild:
		return
	case o.kind == memory && o.escaped && !o.closure && o.typ == 0:
		a.turnWild(id)
		return
	}
	p = o.normalise(p)
	same, wide := 0, p
	for _, held := range n.pointers {
		if held.object != p.object {
			continue
		}
		if held.covers(p) {
			return
		}
		same, wide = same+1, wide.plus(0, gcd(held.stride, held.offset-p.offset))
	}
	if same >= maxOffsets {
		p = wide
	}
	if o.kind == memory && n.memory >= maxMemory || len(n.pointers) >= maxMemory+maxConstants {
		a.turnWild(id)
		a.escape(p.object)
		return
	}
	if o.kind == memory {
		n.memory++
	}
	n.pointers = append(n.pointers, p)
	a.enqueue(id)
}

// solve follows all constraints. More may be added afterwards, and solved again.
func (a *analysis) solve(ctx context.Context) error {
	for len(a.queue)+len(a.tasks)+len(a.wanted) > 0 && ctx.Err() == nil {
		for len(a.tasks) > 0 {
			tasks := a.tasks
			a.tasks = nil
			for _, task := range tasks {
				task()
			}
		}
		a.wake()
		queue := a.queue
		a.queue = nil
		slices.Sort(queue) // nodes that were made together lie together
		for _, id := range queue {
			n := &a.nodes[id]
			news, wild := n.pointers[n.passed:], n.wild && !n.passedWild
			n.passed, n.passedWild, n.queued = int32(len(n.pointers)), n.wild, false
			for i := n.firstEdge; i != 0; i = a.edges[i].next {
				a.follow(a.edges[i], news, wild)
			}
		}
	}
	return ctx.Err()
}

// follow applies an edge to some of its node's pointers, and to its turning wild.
func (a *analysis) follow(e edge, pointers []pointer, wild bool) {
	switch {
	case !wild:
	case e.kind == stores:
		a.link(e.other, a.sink)
	case e.kind != watches:
		a.turnWild(e.other)
	case a.watchers[e.other-1].wild != nil:
		a.watchers[e.other-1].wild()
	}
	for _, p := range pointers {
		moved := p.plus(e.offset, e.stride)
		switch e.kind {
		case flows:
			a.add(e.other, a.move(p, moved))
		case loads:
			a.load(moved, e.other)
		case stores:
			a.store(moved, e.other)
		case watches:
			a.watchers[e.other-1].pointer(p)
		}
	}
}
