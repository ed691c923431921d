package pointers

// This file lifts loads and stores, and keeps the words of a stack frame in slots of their own
// for as long as their addresses stay in the function.

import (
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// slotAt returns the merge of all that the stack slot at an offset is given.
func (l *lifter) slotAt(at int64) (id, *choice) {
	v, ok := l.slotted[at]
	if !ok {
		v = l.newMerge(l.add(expr{kind: stackWord, c: at}))
		l.slotted[at] = v
	}
	return v, &l.merges[l.all[v].c]
}

func (l *lifter) load(address id, size int64, signed bool) id {
	if e := l.all[address]; e.kind == constant {
		c, ok := l.image.Constant(l.address(e.c), int(size))
		if ok && signed {
			return l.signExtend(l.constant(int64(c)), uint8(size))
		}
		if ok {
			return l.constant(int64(c))
		}
	}
	if base, at := l.split(address); base == frame && size == l.word {
		v, slot := l.slotAt(at)
		slot.loaded = slot.loaded || !l.popping
		return v
	}
	if base, at := l.split(address); base == frame {
		_, slot := l.slotAt(at &^ (l.word - 1))
		slot.loadedPiece = true
	}
	e := expr{kind: load, size: uint8(size), a: address}
	if signed {
		e.c = 1
	}
	return l.add(e)
}

// expose notes that a value, which may be an address in the frame, is handed on.
func (l *lifter) expose(v id) {
	if base, at := l.split(v); base == frame {
		l.exposeAt(at)
	}
}

func (l *lifter) exposeAt(at int64) { l.exposed[at], l.lowestExposed = true, min(l.lowestExposed, at) }

func (l *lifter) store(address, v id, size int64) {
	top := l.all[v]
	if top.kind == masked {
		top = l.all[top.a]
	}
	if size < l.word && top.kind == shifted && top.c == 8*(l.word-size) { // see [exprs.wholeWord]
		address, v, size = l.offset(address, -l.topPieceAt(size)), top.a, l.word
	}
	if top.kind == constant && size < l.word && l.image.Near(l.address(top.c)) && l.code.Callees(l.address(top.c)) != nil {
		address, size = l.offset(address, l.topPieceAt(size)+size-l.word), l.word // the lowest piece of a function's address
	}
	l.expose(v)
	if base, at := l.split(address); base == frame {
		// A register that is saved for the caller is restored by the calling
		// convention, so it need not be followed.
		e := l.all[v]
		if e.kind == parameter && !l.passed.Has(isa.Reg(e.c)) {
			return
		}
		_, slot := l.slotAt(at &^ (l.word - 1))
		if size == l.word && at%l.word == 0 {
			slot.operands = append(slot.operands, v)
		}
	}
	l.effects = append(l.effects, effect{isa.Store, size, address, v})
}

func (l *lifter) copy(to, from id, size int64) {
	base, at := l.split(to)
	for i := int64(0); base == frame && i < min(size, maxStackArgs*l.word); i += l.word {
		_, slot := l.slotAt(at + i)
		slot.copied = true
	}
	l.effects = append(l.effects, effect{isa.Copy, size, to, from})
}

func (l *lifter) leak(v id) { l.effects = append(l.effects, effect{kind: isa.Leak, value: v}) }

// lose hands all registers and the frame to code that is not understood.
func (l *lifter) lose(state []id) {
	l.leak(frame)
	l.writes = allRegs
	for slot := int(isa.First); slot < len(state); slot++ {
		if _, fixed := l.fixed[l.named[slot]]; !fixed {
			l.leak(state[slot])
			state[slot] = wild
		}
	}
}
