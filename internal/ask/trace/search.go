package trace

import "slices"

// Bounds on the work for one address. A search that meets one is incomplete,
// and so proves no edge to be missing.
const (
	maxPlaces  = 64      // ways to have come to one address
	maxVisits  = 1 << 18 // points looked at
	maxNesting = 8       // runs under unknown code, one inside another
)

// A frame is a call that has not returned. Frames are shared and never
// changed. The nil frame is the bottom of a run.
type frame struct {
	back   point
	parent *frame
	born   int64 // the line of the trace that made it
	// A frame without a back is a barrier: what called the code above it is
	// unknown. Once that code returns, the thread waits as it did before.
	waiting []wait
	nesting int // barriers, this one included
}

// barriers returns the number of barriers in the stack that f tops.
func (f *frame) barriers() int {
	if f == nil {
		return 0
	}
	return f.nesting
}

// A wait is a point, with the calls that led to it.
type wait struct {
	point
	stack *frame
}

// A place is a block that is running, with the calls that led to it.
type place struct {
	*block
	stack *frame
	from  *block // the block before, or nil
}

// A search finds the blocks at one address that can be fetched next.
type search struct {
	graph *graph
	addr  uint64
	line  int64
	// passUnknown lets unknown code end at once. anyCaller lets a function
	// with no frame return to any of its calls.
	passUnknown, anyCaller bool

	from    *block
	found   []place
	unknown []wait // where to go on if the address is in unknown code
	// ended reports that the entry can return, and oldest is the oldest frame
	// that can be left by a return.
	ended      bool
	oldest     *frame
	incomplete bool

	// Most searches visit a few points, which a slice finds faster than a map.
	visited []wait
	many    map[wait]bool // the points after the first few
}

// reset starts a search for addr, and keeps the memory of the last one.
func (s *search) reset(addr uint64, line int64) {
	*s = search{
		graph: s.graph, addr: addr, line: line,
		found: s.found[:0], unknown: s.unknown[:0], visited: s.visited[:0],
	}
}

// visit reports whether w is new.
func (s *search) visit(w wait) bool {
	switch {
	case slices.Contains(s.visited, w) || s.many[w]:
		return false
	case len(s.visited) < 16:
		s.visited = append(s.visited, w)
		return true
	case len(s.many) >= maxVisits:
		s.incomplete = true
		return false
	case s.many == nil:
		s.many = map[wait]bool{}
	}
	s.many[w] = true
	return true
}

// walk follows the edges from w that fetch nothing, up to the next fetches.
func (s *search) walk(w wait) {
	if !s.visit(w) {
		return
	}
	f := s.graph.indexed(w.point)
	for _, b := range f.fetches[s.addr] {
		s.add(b, w.stack)
	}
	for _, c := range f.byAddr[s.addr] {
		s.enter(c, w.stack)
	}
	for _, c := range f.rest {
		s.enter(c, w.stack)
	}
	for _, p := range f.unknowns {
		s.suspend(wait{p, w.stack})
	}
	if f.exit {
		s.leave(w)
	}
}

// add records that b can come next, with the given stack.
func (s *search) add(b *block, stack *frame) {
	switch {
	case slices.ContainsFunc(s.found, func(p place) bool { return p.block == b && sameStack(p.stack, stack) }):
	case len(s.found) == maxPlaces:
		s.incomplete = true
	default:
		s.found = append(s.found, place{b, stack, s.from})
	}
}

// sameStack reports whether two stacks return to the same points.
func sameStack(a, b *frame) bool {
	for ; a != b; a, b = a.parent, b.parent {
		if a == nil || b == nil || a.back != b.back || a.back.fn == nil {
			return false
		}
	}
	return true
}

// enter walks into a callee. A tail call needs no frame of its own.
func (s *search) enter(c call, stack *frame) {
	if s.anyCaller && stack == nil || !s.graph.fan(c.back).onlyExit() {
		for f := stack; f != nil && f.born == s.line; f = f.parent {
			if f.back == c.back {
				s.incomplete = true // recursion that fetches nothing
				return
			}
		}
		stack = &frame{back: c.back, parent: stack, born: s.line, nesting: stack.barriers()}
	}
	s.walk(wait{c.start, stack})
}

// suspend records that unknown code can come next, and be followed by w.
func (s *search) suspend(w wait) {
	switch {
	case s.passUnknown:
		s.walk(w)
	case len(s.unknown) == maxPlaces:
		s.incomplete = true
	case !slices.Contains(s.unknown, w):
		s.unknown = append(s.unknown, w)
	}
}

// leave walks on from an exit, to where the function returns.
func (s *search) leave(w wait) {
	top := w.stack
	switch {
	case top == nil && s.anyCaller:
		s.ended = s.ended || s.graph.prog.IsEntry(w.fn.id)
		for _, call := range s.graph.prog.Callers(w.fn.id) {
			s.walk(wait{s.graph.after(call), nil})
		}
		return
	case top == nil:
		s.ended = true
		return
	case top.born < s.line && (s.oldest == nil || top.born < s.oldest.born):
		s.oldest = top
	}
	if top.back.fn != nil {
		s.walk(wait{top.back, top.parent})
		return
	}
	for _, w := range top.waiting {
		s.suspend(w)
	}
}

// barrier returns a frame for code that unknown code calls while the thread
// waits.
func barrier(waiting []wait, line int64) *frame {
	f := &frame{born: line, nesting: 1}
	for _, w := range waiting {
		if n := w.stack.barriers(); n < maxNesting {
			f.waiting, f.nesting = append(f.waiting, w), max(f.nesting, n+1)
		}
	}
	return f
}

// rebase returns stack, which ends in nil, on top of base.
func rebase(stack, base *frame) *frame {
	if stack == nil {
		return base
	}
	return &frame{back: stack.back, parent: rebase(stack.parent, base), born: stack.born, nesting: base.barriers()}
}

// unwind returns the stack of the innermost call of fn that led to w.
func (w wait) unwind(fn *function) (stack *frame, ok bool) {
	if w.fn == fn {
		return w.stack, true
	}
	for f := w.stack; f != nil; f = f.parent {
		if f.back.fn == fn {
			return f.parent, true
		}
	}
	return nil, false
}
