package goflow

// This file says what becomes of a function's frame. Most of its words are slots, in which
// the compiler parks values, and which are followed from point to point like registers. The
// variables whose addresses the source takes are memory. So is a whole region of the frame
// if the function reaches into it through a computed address.

import (
	"slices"
	"sort"
)

// A regionSet holds some parts of a frame.
type regionSet uint8

const (
	// lowRegion holds the arguments of calls, and above them the variables without pointers.
	lowRegion regionSet = 1 << iota
	pointerRegion
	argsRegion
	allRegions = lowRegion | pointerRegion | argsRegion
)

// anyVariable marks a sum that may point to any variable of the frame.
const anyVariable = -1

// A slot is a word of the frame, by its offset from the stack pointer at the entry, or else
// a word of a vector register.
type slot struct {
	at int32
	// age counts the calls since the slot was written, up to oldest.
	age uint8
	value
}

const oldest = 2

// firstCell is where the words of vector registers lie among the slots.
const firstCell = -1<<31 + 1

func (s *state) find(at int32) (int, bool) {
	i := sort.Search(len(s.slots), func(i int) bool { return s.slots[i].at >= at })
	return i, i < len(s.slots) && s.slots[i].at == at
}

func (s *state) put(at int32, v value) {
	if i, ok := s.find(at); ok {
		s.slots[i] = slot{at: at, value: v}
	} else {
		s.slots = slices.Insert(s.slots, i, slot{at: at, value: v})
	}
}

// variableStart returns the offset in the frame of one of the function's objects.
func (l *lifter) variableStart(i int) int32 {
	if offset := l.fn.Objects[i].Offset; offset < 0 {
		return l.locals + offset
	}
	return l.word + l.fn.Objects[i].Offset
}

// objectAt returns the index of the function's object that covers an offset, or -1.
func (l *lifter) objectAt(at int32) int {
	for i, o := range l.fn.Objects {
		if uint32(at-l.variableStart(i)) < uint32(o.Size) {
			return i
		}
	}
	return -1
}

func (l *lifter) regionAt(at int32) regionSet {
	switch {
	case at >= l.word:
		return argsRegion
	case at >= l.pointersFrom && at < l.locals:
		return pointerRegion
	}
	return lowRegion
}

// regionsOf returns the regions whose slots v may point to.
func (l *lifter) regionsOf(v value) regionSet {
	if v.kind != inFrame {
		return v.regions
	}
	if l.objectAt(v.offset) >= 0 {
		return 0
	}
	return l.regionAt(v.offset)
}

// isSlot reports whether an address is that of a slot.
func (l *lifter) isSlot(addr value) bool {
	return addr.kind == inFrame && l.regionsOf(addr)&^l.inMemory != 0
}

// initial returns what a slot holds that the function has not written.
func (l *lifter) initial(at int32) value {
	if at >= l.word {
		return value{kind: parameter, place: place(at - l.word)}
	}
	return value{}
}

func (l *lifter) slotValue(at int32) slot {
	if i, ok := l.now.find(at); ok {
		return l.now.slots[i]
	}
	return slot{at, oldest, l.initial(at)}
}

// read returns the word at an address, as definition i if need be.
func (l *lifter) read(i int32, addr value) value {
	switch {
	case l.isSlot(addr):
		return l.readSlot(i, addr.offset)
	case addr.kind == constant:
		if word, ok := l.image.Constant(uint64(addr.offset), int(l.word)); ok {
			return l.plus(value{kind: constant}, int64(word))
		}
	case l.isPlain(addr) && !l.fn.opaque:
		return anyNumber
	}
	if l.fn.opaque {
		l.define(i, leaked, addr, value{})
		return value{kind: unknown}
	}
	l.wanted |= l.regionsOf(addr)
	return l.define(i, loaded, addr, value{})
}

// readSlot returns what a slot holds, which may be a result of the last call.
func (l *lifter) readSlot(i, at int32) value {
	s, last := l.slotValue(at), l.now.lastCall
	if s.age == 1 && at > l.now.registers[l.sp].offset {
		l.firstLocal = min(l.firstLocal, at) // no argument is read after its call
	}
	if s.age == 0 || last == noCall || l.regionAt(at) != lowRegion {
		return s.value
	}
	if last != someCall {
		switch c := &l.calls[last]; {
		case c.size >= 0 && at-c.args < c.size:
			return value{kind: result, id: last, place: place(at - c.args)}
		case c.size >= 0:
			return s.value
		}
	}
	v := l.define(i, overwritten, s.value, value{id: last})
	l.definitions[i].n = at
	return v
}

// write stores size bytes at an address, as definition i if need be.
func (l *lifter) write(i int32, addr, v value, size int32, conditional bool) {
	if v.kind == parameter && addr.kind == inFrame {
		l.fn.leastArgs = max(l.fn.leastArgs, v.place.register()+1)
	}
	if size < l.word {
		v = anyNumber
	}
	if l.fn.opaque && l.isPlain(addr) {
		addr = value{kind: unknown}
	}
	if addr.kind == inFrame && l.locals-l.fn.Defers <= addr.offset && addr.offset < l.locals && !l.isPlain(v) {
		l.deferredHere = append(l.deferredHere, v)
	}
	if addr.kind == inFrame && l.isClosureCode(v) {
		l.closures = append(l.closures, slot{at: addr.offset, value: v})
		l.firstLocal = min(l.firstLocal, addr.offset)
	}
	if !l.isSlot(addr) {
		if !l.isPlain(v) {
			l.wanted |= l.regionsOf(addr)
			l.define(i, stored, addr, v)
		}
		return
	}
	at := addr.offset &^ (l.word - 1)
	if conditional {
		v = l.either(i, l.slotValue(at).value, v)
	}
	// A callee may change a number whose address it is given, so its value is kept only for a call.
	if sp := l.now.registers[l.sp]; l.isPlain(v) && (l.args != nil || at-sp.offset-l.word >= l.outgoing) {
		v = anyNumber
	}
	l.now.put(at, v)
}

// isClosureCode reports whether v is a function whose bare address only a closure holds.
func (l *lifter) isClosureCode(v value) bool {
	if v.kind != constant {
		return false
	}
	f := l.funcAt(uint64(v.offset))
	return f != nil && isLiteral(f.Name)
}

// framePointer returns the pointer that an address in the frame is.
func (l *lifter) framePointer(at int32) pointer {
	if i := l.objectAt(at); i >= 0 {
		return l.frameObject(l.variableStart(i), l.fn.Objects[i].Size).plus(at-l.variableStart(i), 0)
	}
	region := l.regionAt(at)
	if region == lowRegion && l.inMemory&lowRegion == 0 {
		// Such a variable holds no pointers, though it may be a closure. Only the run
		// time keeps pointers where the collector does not see them.
		if l.fn.inRuntime && !slices.ContainsFunc(l.closures, func(c slot) bool { return c.at == at }) {
			l.wantedFrom, l.wanted = min(l.wantedFrom, at), l.wanted|pointerRegion
		}
		return l.frameObject(at, l.word)
	}
	l.wanted |= region
	return l.regionPointer(region, at)
}

// regionPointer returns the pointer to an offset of the frame, in the object of a region.
func (l *lifter) regionPointer(region regionSet, at int32) pointer {
	return l.frameObject(firstCell+int32(region), 0).plus(at+1<<30, 0)
}

// frameObject returns the start of the object that a key stands for in this frame.
func (l *lifter) frameObject(key, size int32) pointer {
	if l.frameObjects[key] == 0 {
		l.frameObjects[key] = l.newObject(object{kind: memory, size: size})
	}
	return pointer{object: l.frameObjects[key]}
}
