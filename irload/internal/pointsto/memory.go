package pointsto

import "slices"

// maxCopied is how many words copies may add to one object before they count as
// lying anywhere in it. It ends the growth that memmove(p+8, p, n) would cause.
const maxCopied = 256

// An object's content lies in nodes, which are made when first needed.
type object struct {
	// words holds a node for each single offset, which is both read and written.
	// A set of several offsets has one node in writers for its stores, and one in
	// readers for its loads.
	words, writers, readers []part
	copies                  []copying // from this object
	entries                 []int32   // of a table of methods, the offsets at which pointers to it escaped
	points                  []int32   // see [Solver.PointInto]
	pointsEscaped           bool
	copied                  int32 // see maxCopied
	size                    int32 // of the copy that passes through it, or 0 for any
	kind                    Kind
	filled, escaped         bool
	called                  bool // the client has been told that it escaped
}

type part struct {
	at       Offsets
	node     Node
	shielded bool // see [Solver.Shield]
}

// A copying moves the size bytes at one of some offsets to another place.
type copying struct {
	from Offsets
	size int64 // 0 for any
	to   Pointer
}

// Put says that the word at an address starts out holding p.
func (s *Solver) Put(address, p Pointer) { s.Add(s.Writer(address), p) }

func (s *Solver) fill(o Object) {
	if !s.objects[o].filled {
		s.objects[o].filled = true
		s.Later(func() { s.client.Fill(o) })
	}
}

// Reader returns a node that holds what the words at p may hold.
func (s *Solver) Reader(p Pointer) Node {
	s.fill(p.Object)
	if p.At.Exact() {
		return s.wordAt(p)
	}
	o := &s.objects[p.Object]
	if n := find(o.readers, p.At); n != 0 {
		return n
	}
	n := s.NewNode()
	o.readers = append(o.readers, part{at: p.At, node: n})
	for _, parts := range [...][]part{o.words, o.writers} {
		s.gather(parts, p.At, n)
	}
	return n
}

// Writer returns a node whose pointers are stored in the words at p.
func (s *Solver) Writer(p Pointer) Node {
	if p.At.Exact() {
		return s.wordAt(p)
	}
	o := &s.objects[p.Object]
	if n := find(o.writers, p.At); n != 0 {
		return n
	}
	n := s.NewNode()
	o.writers = append(o.writers, part{at: p.At, node: n})
	for _, parts := range [...][]part{o.words, o.readers} {
		s.scatter(n, p.At, parts)
	}
	s.copyPart(p.Object, part{at: p.At, node: n})
	return n
}

// Shield keeps a word, which must not have been used yet, from the accesses that step
// through its object by less than a word, and so from the object's escape. It is for a
// slot that a compiler keeps beside a function's variables.
func (s *Solver) Shield(p Pointer) {
	n := s.wordAt(p)
	o := &s.objects[p.Object]
	if last := &o.words[len(o.words)-1]; last.node == n {
		last.shielded = true
	}
}

// meets reports whether two parts of an object may have a word in common.
func (s *Solver) meets(p, q part) bool {
	hides := func(p, q part) bool { return p.shielded && int64(q.at.Stride)%s.word != 0 }
	return p.at.Overlaps(q.at) && !hides(p, q) && !hides(q, p)
}

func (s *Solver) wordAt(p Pointer) Node {
	n, ok := s.cells[p]
	if ok {
		return n
	}
	n = s.NewNode()
	s.cells[p] = n
	o := &s.objects[p.Object]
	o.words = append(o.words, part{at: p.At, node: n})
	writers, readers := o.writers, o.readers
	s.gather(writers, p.At, n)
	s.scatter(n, p.At, readers)
	s.copyPart(p.Object, part{at: p.At, node: n})
	return n
}

func find(parts []part, at Offsets) Node {
	for _, p := range parts {
		if p.at == at {
			return p.node
		}
	}
	return 0
}

// gather lets the parts that overlap some offsets flow into a node.
func (s *Solver) gather(parts []part, at Offsets, to Node) {
	for _, p := range parts {
		if s.meets(p, part{at: at}) {
			s.Flow(p.node, Offsets{}, to)
		}
	}
}

// scatter lets a node flow into the parts that overlap some offsets.
func (s *Solver) scatter(from Node, at Offsets, parts []part) {
	for _, p := range parts {
		if s.meets(p, part{at: at}) {
			s.Flow(from, Offsets{}, p.node)
		}
	}
}

// CopyBetween is [Solver.Copy] for addresses that are known.
func (s *Solver) CopyBetween(to, from Pointer, size int64) {
	s.fill(from.Object)
	o, c := &s.objects[from.Object], copying{from.At, size, to}
	if slices.Contains(o.copies, c) {
		return
	}
	o.copies = append(o.copies, c)
	words, writers := o.words, o.writers
	s.Later(func() {
		for _, p := range slices.Concat(words, writers) {
			s.applyCopy(c, p)
		}
	})
}

// copyPart applies an object's copies to a part of it that is new.
func (s *Solver) copyPart(o Object, p part) {
	if copies := s.objects[o].copies; len(copies) > 0 {
		s.Later(func() {
			for _, c := range copies {
				s.applyCopy(c, p)
			}
		})
	}
}

func (s *Solver) applyCopy(c copying, p part) {
	within, ok := p.at.Plus(c.from.negated()).below(c.size)
	if !ok || p.shielded && !c.from.Exact() {
		return
	}
	to := Pointer{c.to.Object, c.to.At.Plus(within)}
	o := &s.objects[to.Object]
	if o.copied >= maxCopied && s.cells[to] == 0 {
		to.At = Anywhere
	}
	before := len(s.nodes)
	writer := s.Writer(to)
	if len(s.nodes) > before {
		s.objects[to.Object].copied++
	}
	s.link(p.node, writer)
}

// below returns the offsets of o that are at least 0 and less than size, or
// more, and whether there are any. A size of 0 stands for any.
func (o Offsets) below(size int64) (Offsets, bool) {
	first, last, stride := int64(o.Start), o.last(), int64(o.Stride)
	switch {
	case o.Exact():
		return o, first >= 0 && (size == 0 || first < size)
	case o.endless() && size == 0:
		return o, true
	case o.endless():
		last = size - 1
	case size != 0:
		last = min(last, size-1)
	}
	if first < 0 {
		first = (first%stride + stride) % stride
	}
	return Every(first, stride, (last-first)/stride+1), first <= last
}
