package goflow

import (
	"math"
	"slices"
	"sort"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

// An objectID names an object. A pointer to the zero object is a plain number.
type objectID int32

type objectKind uint8

const (
	memory     objectKind = iota // variables, or all that one call allocates
	code                         // the entry of a function
	descriptor                   // of a type
	itab                         // the methods of one type for one interface
	anyItab                      // the itab of one interface for any type that escaped
	table                        // read-only data that starts with a pointer: a closure, or a generic function's dictionary
	plain                        // all other read-only data
)

// An object is what a pointer points into.
type object struct {
	kind    objectKind
	escaped bool
	// closure marks memory whose first word is given a function. It never changes afterwards.
	closure bool
	// size is that of memory, or 0 if it is not known. An array whose elements are
	// not told apart is folded, and has the size of one.
	folded bool
	size   int32
	// addr is where the object lies in the image, if it does. That of an itab that the run
	// time makes is 0.
	addr uint64
	// typ is the descriptor of allocated memory if that is known, and of an itab's interface.
	typ     uint64
	methods *methodTable // of an itab
	cells   []cell
}

// A cell holds what the words at some offsets of an object may hold. For a single offset,
// one node is both read and written.
type cell struct {
	at            pointer
	read, written nodeID
}

func (a *analysis) newObject(o object) objectID {
	a.objects = append(a.objects, o)
	id := objectID(len(a.objects) - 1)
	if a.NoFlow && o.kind != memory {
		a.escape(id)
	}
	return id
}

// normalise returns the one spelling of a pointer into o.
func (o *object) normalise(p pointer) pointer {
	if o.folded {
		if p = p.plus(0, o.size); p.stride == o.size {
			p.stride = 0
		}
	}
	return p
}

// move returns what arithmetic makes of a pointer.
func (a *analysis) move(from, to pointer) pointer {
	switch kind := a.objects[from.object].kind; {
	case from == to:
	case kind == code, kind == plain:
		return from
	case kind == descriptor:
		a.escape(from.object) // this is how reflection finds a type's methods
	}
	return to
}

// cell returns the cell at p, whose nodes are 0 if p lies outside its object. Such a pointer
// is one that no run has there, as where a type assertion picks one of several.
func (a *analysis) cell(p pointer) cell {
	o := &a.objects[p.object]
	if p = o.normalise(p); p.stride == 0 && (p.offset < 0 || o.size > 0 && p.offset >= o.size) {
		return cell{}
	}
	if c, ok := a.cells[p]; ok {
		return c
	}
	c := cell{at: p, read: a.newNode()}
	if c.written = c.read; p.stride != 0 {
		c.written = a.newNode()
		a.flow(c.written, c.read)
	}
	others, escaped, strided := o.cells, o.escaped, a.strided[p.object]
	o.cells, a.cells[p] = append(o.cells, c), c
	if p.stride == 0 {
		others = strided
	} else {
		a.strided[p.object] = append(strided, c)
	}
	for _, other := range others {
		if other.at.overlaps(p) {
			a.flow(other.written, c.read)
			a.flow(c.written, other.read)
		}
	}
	if escaped {
		a.escapeCell(c)
	}
	return c
}

func (a *analysis) load(p pointer, to nodeID) {
	switch o := &a.objects[p.object]; {
	case o.kind == memory:
		a.link(a.cell(p).read, to)
	case o.kind == code:
	case o.kind == itab && p.stride == 0:
		a.add(to, a.wordOfItab(o.methods, p.offset))
	case o.kind == plain || o.kind == anyItab || p.stride != 0:
		a.escape(p.object)
		a.turnWild(to)
	default:
		word, isType := a.image.Word(o.addr+uint64(p.offset)), o.kind == descriptor
		held := a.pointerTo(word)
		// The lists of a structure's fields and of an interface's methods lead to more types.
		kind := a.objects[held.object].kind
		isList := kind == plain || kind == table && a.funcAt(a.image.Word(word)) == nil
		if isType && isList && uint64(p.offset) >= a.types.CommonSize() {
			a.escape(p.object)
		}
		a.add(to, held)
	}
}

func (a *analysis) store(p pointer, from nodeID) {
	if a.objects[p.object].kind == memory {
		a.link(from, a.cell(p).written)
	}
}

// A variable is a part of the image's memory in which a pointer stays.
type variable struct {
	image.Span
	name     string
	writable bool
	object   objectID // 0 until it is needed
}

// findVariables divides the image's data at its symbols. A whole section of a stripped file
// is one variable.
//
// Between the symbols lie the literals that initialise variables, such as the array of a
// slice. Data points only to the starts of those, so that is where they are divided.
func (a *analysis) findVariables() {
	var literals []uint64
	if !a.image.Stripped {
		for _, at := range a.table.DataPointers(a.image) {
			literals = append(literals, a.image.Word(at))
		}
		slices.Sort(literals)
	}
	symbols := slices.Clone(a.image.Variables)
	sort.SliceStable(symbols, func(i, j int) bool { return symbols[i].Start < symbols[j].Start })
	for _, area := range a.image.Areas() {
		if area.Code || area.ThreadLocal || area.Size == 0 {
			continue
		}
		at, writable := area.Start, area.Writable && !area.IsSealed()
		cut := func(end uint64, name string) {
			if end > at {
				a.variables = append(a.variables, variable{Span: image.Span{Start: at, Size: end - at}, name: name, writable: writable})
				at = end
			}
		}
		cutLiterals := func(end uint64) {
			i, _ := slices.BinarySearch(literals, at)
			for ; writable && area.Name == ".data" && i < len(literals) && literals[i] < end; i++ {
				cut(literals[i], "")
			}
			cut(end, "")
		}
		first := sort.Search(len(symbols), func(i int) bool { return symbols[i].Start >= at })
		for _, s := range symbols[first:] {
			if !writable || s.End() > area.End() {
				break
			}
			if last := len(a.variables) - 1; s.Start < at && s.End() > at {
				a.variables[last].Size, at = s.End()-a.variables[last].Start, s.End()
			}
			cutLiterals(s.Start)
			cut(s.End(), s.Name)
		}
		cutLiterals(area.End())
	}
}

func (a *analysis) variableAt(addr uint64) *variable {
	i := sort.Search(len(a.variables), func(i int) bool { return a.variables[i].Start > addr }) - 1
	if i < 0 || addr >= a.variables[i].End() {
		return nil
	}
	return &a.variables[i]
}

// isAddress reports whether a number may point into the image.
func (a *analysis) isAddress(v uint64) bool { return v-a.low < a.high-a.low }

// pointerTo returns the pointer that a number is, if any.
func (a *analysis) pointerTo(addr uint64) pointer {
	if !a.isAddress(addr) {
		return pointer{}
	}
	p, ok := a.constants[addr]
	if !ok {
		p = a.newPointerTo(addr)
		a.constants[addr] = p
	}
	return p
}

func (a *analysis) newPointerTo(addr uint64) pointer {
	v := a.variableAt(addr)
	switch tab, isItab := a.types.Itabs[addr]; {
	case a.funcAt(addr) != nil:
		return pointer{object: a.newObject(object{kind: code, addr: addr})}
	case v == nil:
		return pointer{}
	case v.writable:
		return pointer{object: a.objectOf(v), offset: int32(addr - v.Start)}
	case isItab:
		return pointer{object: a.newItab(tab)}
	case a.types.IsType(addr):
		return pointer{object: a.newObject(object{kind: descriptor, addr: addr})}
	case addr%uint64(a.word) == 0 && a.isAddress(a.image.Word(addr)):
		return pointer{object: a.newObject(object{kind: table, addr: addr})}
	}
	return pointer{object: a.plain}
}

// objectOf returns the object of a writable variable, which starts with what the image holds.
func (a *analysis) objectOf(v *variable) objectID {
	if v.object != 0 {
		return v.object
	}
	v.object = a.newObject(object{kind: memory, size: int32(min(v.Size, math.MaxInt32))})
	a.later(func() {
		for at, word := range a.wordsOf(v.Span) {
			a.add(a.cell(pointer{object: v.object, offset: int32(at - v.Start)}).written, a.pointerTo(word))
		}
	})
	return v.object
}

// wordsOf yields the words in a span that may be pointers, each after its own address.
func (a *analysis) wordsOf(s image.Span) func(func(at, word uint64) bool) {
	return func(yield func(at, word uint64) bool) {
		w, data := uint64(a.word), a.image.Bytes(s.Start)
		for i := -s.Start % w; i+w <= min(s.Size, uint64(len(data))); i += w {
			if word := image.Uint(data[i:i+w], a.image.Order); a.isAddress(word) && !yield(s.Start+i, word) {
				return
			}
		}
	}
}
