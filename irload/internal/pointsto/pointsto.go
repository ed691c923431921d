// Package pointsto finds what the pointers of a whole program may point to, and
// so where its indirect calls may go. It knows no language: a front end states
// how values move, and the solver follows them.
//
// The analysis is inclusion-based and tells fields apart by offset. A [Node] is
// a variable, and holds a set of [Pointer] values. An [Object] is a piece of
// memory or a function. For the C code
//
//	struct ops { void (*open)(void), (*close)(void); } o = {f, g};
//	void run(struct ops *p) { p->close(); }
//	int main(void) { run(&o); }
//
// a front end says that o holds f at offset 0 and g at offset 8, that p points
// to o, that a node t is loaded from p at offset 8, and that t is called. The
// solver then tells the front end that the call reaches g.
//
// What cannot be followed is widened, not dropped. An object that unknown code
// may get hold of has escaped: it may then hold any escaped pointer, and all
// that it holds escapes too. A wild node may point to anything that escaped, so
// those pointers need not be listed. A node that collects too many pointers
// lets them escape and turns wild, which keeps the cost near linear.
//
// The result is sound if arithmetic never moves a pointer from one object into
// another. One more assumption keeps method tables precise: see [Methods].
package pointsto

import "context"

// A Node is a variable that may hold pointers. The zero Node holds none, and
// ignores what it is given.
type Node int32

// An Object is a piece of memory or a function.
type Object int32

// A Pointer is a set of addresses within one object.
type Pointer struct {
	Object Object
	At     Offsets
}

// A Kind says what can be done with an object.
type Kind uint8

const (
	// Memory can be read and written.
	Memory Kind = iota
	// Constant can only be read, so it keeps its content when it escapes.
	Constant
	// Methods is a constant table of functions, such as a C++ vtable. Its
	// functions are taken to be loaded from a fixed slot only to be called, and
	// not to be stored where they escape. So a call through a wild pointer reaches
	// only those of the slots that it may have read: see [Solver.Slots].
	Methods
	// Function can be called. Arithmetic leaves a pointer to it as it is.
	Function
	// Foreign is a name that the program imports. It can be called, and is unknown
	// memory to loads and stores.
	Foreign
)

// A Client is the front end. The solver calls it as it learns more, and the
// client may then add nodes, objects and constraints.
type Client interface {
	// Fill is called when an object's content is first needed, for the client to
	// state what it holds at the start, with [Solver.Put].
	Fill(Object)
	// Reaches is called once for each function or foreign name that a call reaches.
	Reaches(call int32, target Object)
	// ReachesWild is called once if a call may reach any function that escaped.
	ReachesWild(call int32)
	// Escaped is called once for each function that unknown code may call.
	Escaped(Object)
}

// Limits past which a node is widened.
const (
	// maxOffsets is how many sets of offsets into one object a node keeps apart.
	// It ends the growth that "p = p + 8" in a loop would cause.
	maxOffsets = 4
	// maxData and maxFunctions are how many pointers of each kind a node lists.
	maxData      = 24
	maxFunctions = 200
)

// A Solver holds the constraints of one program, and their solution.
type Solver struct {
	client Client
	word   int64

	nodes    []node
	edges    []edge // edges[0] ends every list
	objects  []object
	cells    map[Pointer]Node // by the object and the one offset that they stand for
	linked   map[[2]Node]bool // the flows that loads and stores have made
	queue    []Node
	watchers []func(Pointer)
	tasks    []func() // work that is put off so that the stack stays shallow

	sink     Node      // what it is given escapes
	anything Node      // it is wild
	tables   []Pointer // the pointers into Methods objects that escaped
	slots    []SlotSet // by node, once solved
}

// New returns a solver for a program whose pointers have wordSize bytes.
func New(client Client, wordSize int) *Solver {
	s := &Solver{
		client: client, word: int64(wordSize), nodes: make([]node, 1), edges: make([]edge, 1),
		cells: map[Pointer]Node{}, linked: map[[2]Node]bool{},
	}
	s.sink, s.anything = s.NewNode(), s.NewNode()
	s.turnWild(s.anything, wild)
	return s
}

// NewNode returns a node that holds nothing yet.
func (s *Solver) NewNode() Node {
	s.nodes = append(s.nodes, node{})
	return Node(len(s.nodes) - 1)
}

// NewObject returns a new object. Objects are numbered from 0.
func (s *Solver) NewObject(kind Kind) Object {
	s.objects = append(s.objects, object{kind: kind})
	return Object(len(s.objects) - 1)
}

// Kind returns the kind of an object.
func (s *Solver) Kind(o Object) Kind { return s.objects[o].kind }

// Wild returns a node that may point to anything that escaped.
func (s *Solver) Wild() Node { return s.anything }

// Sink returns a node whose pointers escape.
func (s *Solver) Sink() Node { return s.sink }

// Flow says that to may hold what from holds, plus one of some offsets.
func (s *Solver) Flow(from Node, plus Offsets, to Node) {
	if to != 0 && (from != to || plus != Offsets{}) {
		s.addEdge(from, edge{kind: flows, plus: plus, other: to})
	}
}

// Load says that to may hold the word at address plus one of some offsets.
func (s *Solver) Load(address Node, plus Offsets, to Node) {
	if to != 0 {
		s.addEdge(address, edge{kind: loads, plus: plus, other: to})
	}
}

// Store says that the word at address plus one of some offsets may be given
// what value holds.
func (s *Solver) Store(address Node, plus Offsets, value Node) {
	if value != 0 {
		s.addEdge(address, edge{kind: stores, plus: plus, other: value})
	}
}

// CopyPiece says that less than a word is copied from one address to another. A
// loop of such copies can move a pointer, so it counts as the copy of a word
// where an address moves in steps of less than a word.
func (s *Solver) CopyPiece(to, from Node) {
	if to != 0 && from != 0 {
		piece := s.NewNode()
		s.addEdge(from, edge{kind: loads, pieces: true, other: piece})
		s.addEdge(to, edge{kind: stores, pieces: true, other: piece})
	}
}

// Copy says that size bytes are copied from one address to another. A size of 0
// stands for any.
func (s *Solver) Copy(to, from Node, size int64) {
	if to == 0 || from == 0 {
		return
	}
	// The bytes pass through an object of their own, so that m sources and n
	// destinations need m + n links, not m * n.
	through := s.NewObject(Memory)
	s.objects[through].filled, s.objects[through].size = true, int32(min(size, maxOffset))
	s.addEdge(from, edge{kind: copiesFrom, other: Node(through)})
	s.addEdge(to, edge{kind: copiesTo, other: Node(through)})
}

// Call says that target is called. The client numbers its calls as it likes.
func (s *Solver) Call(target Node, call int32) {
	s.addEdge(target, edge{kind: calls, other: Node(call)})
}

// Watch has the solver show a function each pointer that a node lists, as a task.
func (s *Solver) Watch(n Node, see func(Pointer)) {
	s.watchers = append(s.watchers, see)
	s.addEdge(n, edge{kind: watches, other: Node(len(s.watchers) - 1)})
}

// Later has the solver run a task before it ends.
func (s *Solver) Later(task func()) { s.tasks = append(s.tasks, task) }

// Solve follows all constraints. More may be added afterwards, and solved again.
func (s *Solver) Solve(ctx context.Context) error {
	s.slots = nil
	for len(s.queue)+len(s.tasks) > 0 {
		if err := ctx.Err(); err != nil {
			return err
		}
		for len(s.tasks) > 0 {
			tasks := s.tasks
			s.tasks = nil
			for _, task := range tasks {
				task()
			}
		}
		queue := s.queue
		s.queue = nil
		for _, n := range queue {
			s.propagate(n)
		}
	}
	return nil
}

// Pointers returns the pointers that n is known to hold. If it is wild, it may
// also hold any that escaped.
func (s *Solver) Pointers(n Node) []Pointer { return s.nodes[n].pointers }

// IsWild reports whether n may point to anything that escaped.
func (s *Solver) IsWild(n Node) bool { return s.nodes[n].wild&wild != 0 }

// IsShared reports whether n may point to memory that escaped.
func (s *Solver) IsShared(n Node) bool { return s.nodes[n].wild != 0 }

// HasEscaped reports whether a wild node may point to o. That is false of a
// function that only a table of [Methods] holds.
func (s *Solver) HasEscaped(o Object) bool { return s.objects[o].escaped }
