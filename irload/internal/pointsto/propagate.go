package pointsto

// A node's pointers only ever grow at the end, so those from passed on are the
// ones that its edges have not seen yet.
type node struct {
	pointers  []Pointer
	passed    int32
	firstEdge int32
	data      int16 // how many of the pointers are not to functions
	// passedWild is what the edges have seen of wild.
	wild, passedWild wildness
	queued, leaks    bool
}

// A wildness says whether a node may point to anything that escaped.
type wildness uint8

const (
	wild  wildness = 1 << iota
	moved          // it may also hold such a pointer plus an offset
	// shared is the part of wild that is Memory. All of that has one content, so a
	// node need not say which such objects it points to.
	shared
)

// An edge is a constraint, which hangs from the node whose pointers drive it.
type edge struct {
	plus   Offsets
	other  Node // for a copy, the object that it passes through; for a call or a watcher, its number
	next   int32
	kind   edgeKind
	pieces bool // see [Solver.CopyPiece]
}

type edgeKind uint8

const (
	flows edgeKind = iota
	loads
	stores
	copiesFrom
	copiesTo
	calls
	watches
)

func (s *Solver) addEdge(from Node, e edge) {
	if from == 0 {
		return
	}
	n := &s.nodes[from]
	e.next, n.firstEdge = n.firstEdge, int32(len(s.edges))
	s.edges = append(s.edges, e)
	if n.passed > 0 || n.passedWild != 0 {
		s.follow(e, n.pointers[:n.passed], n.passedWild)
	}
}

// link makes a plain flow, unless it has been made before.
func (s *Solver) link(from, to Node) {
	key := [2]Node{from, to}
	if from != to && !s.linked[key] {
		s.linked[key] = true
		s.addEdge(from, edge{kind: flows, other: to})
	}
}

// leak lets all that a node holds escape.
func (s *Solver) leak(id Node) {
	if n := &s.nodes[id]; !n.leaks {
		n.leaks = true
		s.addEdge(id, edge{kind: flows, other: s.sink})
	}
}

func (s *Solver) enqueue(id Node) {
	if n := &s.nodes[id]; !n.queued {
		n.queued = true
		s.queue = append(s.queue, id)
	}
}

// Add says that a node may hold p.
func (s *Solver) Add(id Node, p Pointer) {
	if id == 0 {
		return
	}
	n := &s.nodes[id]
	callable := s.objects[p.Object].kind >= Function
	if callable {
		p.At = Offsets{}
	}
	if id == s.sink {
		s.escape(p)
		return
	}
	if o := &s.objects[p.Object]; o.escaped && (o.kind == Memory || n.wild&wild != 0 && o.kind != Methods) {
		s.turnWild(id, shared)
		return
	}
	same, all := 0, p.At
	for _, held := range n.pointers {
		if held.Object != p.Object {
			continue
		}
		if held.At.covers(p.At) {
			return
		}
		same, all = same+1, all.widened(held.At)
	}
	if same >= maxOffsets {
		p.At = all
	}
	if callable && len(n.pointers)-int(n.data) >= maxFunctions || !callable && n.data >= maxData {
		s.overflow(id, p)
		return
	}
	if !callable {
		n.data++
	}
	n.pointers = append(n.pointers, p)
	s.enqueue(id)
}

// overflow lets a pointer escape for which a node has no room.
func (s *Solver) overflow(id Node, p Pointer) {
	s.escape(p)
	if s.objects[p.Object].kind == Memory {
		s.turnWild(id, shared)
	} else {
		s.turnWild(id, wild)
	}
}

func (s *Solver) turnWild(id Node, w wildness) {
	if n := &s.nodes[id]; n.wild|w != n.wild {
		n.wild |= w
		s.enqueue(id)
	}
}

// propagate shows a node's edges what is new in it.
func (s *Solver) propagate(id Node) {
	n := &s.nodes[id]
	news, newWild := n.pointers[n.passed:], n.wild&^n.passedWild
	n.passed, n.passedWild, n.queued = int32(len(n.pointers)), n.wild, false
	for i := n.firstEdge; i != 0; i = s.edges[i].next {
		s.follow(s.edges[i], news, newWild)
	}
}

// follow applies an edge to some of its node's pointers, and to its wildness.
func (s *Solver) follow(e edge, pointers []Pointer, w wildness) {
	if e.kind == flows {
		if w&wild != 0 && e.plus != (Offsets{}) {
			w |= moved
		}
		s.turnWild(e.other, w)
		for _, p := range pointers {
			s.Add(e.other, Pointer{p.Object, p.At.Plus(e.plus)})
		}
		return
	}
	if w&wild != 0 || w&shared != 0 && e.kind != calls {
		s.followWild(e)
	}
	for _, p := range pointers {
		p.At = p.At.Plus(e.plus)
		switch kind := s.objects[p.Object].kind; {
		case e.kind == watches:
			s.Later(func() { s.watchers[e.other](p) })
		case e.kind == calls:
			if kind >= Function {
				s.Later(func() { s.client.Reaches(int32(e.other), p.Object) })
			}
		case kind == Foreign, kind == Memory && s.objects[p.Object].escaped:
			s.followWild(e)
		case kind == Function, e.pieces && int64(p.At.Stride)%s.word == 0:
		case e.kind == loads:
			s.link(s.Reader(p), e.other)
		case e.kind == copiesFrom:
			s.CopyBetween(Pointer{Object: Object(e.other)}, p, int64(s.objects[e.other].size))
		case kind != Memory:
		case e.kind == stores:
			s.link(e.other, s.Writer(p))
		case e.kind == copiesTo:
			s.CopyBetween(p, Pointer{Object: Object(e.other)}, 0)
		}
	}
}

// followWild applies an edge, other than a flow, to memory that is unknown.
func (s *Solver) followWild(e edge) {
	switch e.kind {
	case loads:
		s.turnWild(e.other, wild)
	case stores:
		s.leak(e.other)
	case copiesFrom:
		through := Object(e.other)
		s.turnWild(s.Writer(Pointer{through, Every(0, 1, int64(s.objects[through].size))}), wild)
	case copiesTo:
		s.leak(s.Reader(Pointer{Object(e.other), Anywhere}))
	case calls:
		s.Later(func() { s.client.ReachesWild(int32(e.other)) })
	}
}
