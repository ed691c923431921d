package pointers

import (
	"slices"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// This file evaluates loads and stores. An address is a node, to which the solver
// applies the access; or a constant or a place in the frame, whose words are nodes
// already.

// stackWord returns the node of a word in the function's frame.
func (v *evaluator) stackWord(at int64) pointsto.Node {
	v.fn.useStack(at+v.word, v.firstStackArg())
	return v.solver.Reader(pointsto.Pointer{Object: v.fn.frame, At: pointsto.At(at)})
}

// firstStackArg returns the offset in a frame of the first argument on the stack.
func (a *Analysis) firstStackArg() int64 {
	return a.image.Arch.Pointers.StackArgs + a.image.Arch.Pointers.Pushed
}

// isOutside reports whether an address that has no node lies in no part of the image.
func (v *evaluator) isOutside(t term) bool {
	addr := v.address(t.base)
	return v.image.IsMadeUp(addr) || addr >= 4096 && !v.isAddress(t.base)
}

// isLost reports whether nothing is known of an address, other than a small offset.
func (v *evaluator) isLost(address value) bool {
	return !slices.ContainsFunc(address, func(t term) bool {
		return t.node != 0 || t.at.Exact() || t.base != 0 && t.at != pointsto.Anywhere || v.image.Near(v.address(t.base))
	})
}

// loaded returns the value of a load.
func (v *evaluator) loaded(e expr) value {
	if int64(e.size) < v.word {
		return nil
	}
	return v.loadedAt(v.value(e.a))
}

// loadedAt returns the value of the word at an address.
func (v *evaluator) loadedAt(address value) value {
	if v.isLost(address) {
		v.lost = true
		return value{{node: v.solver.Wild()}}
	}
	var all value
	var own pointsto.Node
	for _, t := range address {
		if t.node != 0 {
			if own == 0 {
				own = v.solver.NewNode()
				all = append(all, term{node: own})
			}
			v.solver.Load(t.node, t.at, own)
			continue
		}
		all = v.readImage(all, t)
	}
	return v.joinNodes(v.compact(all), 0)
}

// readImage appends what a load from a constant address may give.
func (v *evaluator) readImage(all value, t term) value {
	addr := v.address(t.base)
	if c, ok := v.image.Constant(addr, int(v.word)); ok && t.at.Exact() {
		return append(all, term{base: v.wrap(int64(c)), origin: v.wrap(int64(c))})
	}
	r := v.regionAt(addr)
	switch {
	case v.image.IsMadeUp(addr):
		return append(all, term{node: v.solver.Wild()})
	case v.isOutside(t) || v.image.HasHole(image.Span{Start: addr, Size: 1}):
		n := v.solver.NewNode()
		v.solver.Add(n, pointsto.Pointer{Object: v.foreign})
		return append(all, term{node: n})
	case r != nil && r.area.IsGOT() && t.at.Exact(): // a slot that the loader fills
		c := v.wrap(int64(v.image.Word(addr)))
		return append(all, term{base: c, origin: c})
	}
	for _, p := range v.placesOf(t) {
		all = append(all, term{node: v.solver.Reader(p)})
	}
	return all
}

// applyEffect states the constraints of an effect.
func (v *evaluator) applyEffect(e effect) {
	switch {
	case e.kind == isa.Leak:
		v.flow(e.value, v.solver.Sink())
	case e.kind == isa.Copy:
		v.solver.Copy(v.addressNode(e.to), v.addressNode(e.value), e.size)
	case e.size >= v.word:
		v.stored(e.to, v.node(e.value))
	default:
		v.storedPiece(e)
	}
}

// addressNode is like node for an expression that is sure to be an address.
func (v *evaluator) addressNode(x id) pointsto.Node {
	if v.isLost(v.value(x)) {
		return v.solver.Wild()
	}
	return v.node(x)
}

func (v *evaluator) stored(to id, n pointsto.Node) {
	if n == 0 {
		return
	}
	if base, at := v.split(to); base == frame {
		v.solver.Flow(n, pointsto.Offsets{}, v.solver.Writer(pointsto.Pointer{Object: v.fn.frame, At: pointsto.At(at)}))
		return
	}
	v.storedAt(v.value(to), n)
}

// storedAt stores what a node holds in the word at an address.
func (v *evaluator) storedAt(address value, n pointsto.Node) {
	if v.isLost(address) {
		address = value{{node: v.solver.Wild()}}
	}
	for _, t := range address {
		switch {
		case t.node != 0:
			v.solver.Store(t.node, t.at, n)
		case v.isOutside(t):
			v.solver.Flow(n, pointsto.Offsets{}, v.solver.Sink())
		default:
			for _, p := range v.placesOf(t) {
				if v.solver.Kind(p.Object) == pointsto.Memory {
					v.solver.Flow(n, pointsto.Offsets{}, v.solver.Writer(p))
				}
			}
		}
	}
}

// storedPiece handles a store of less than a word. It matters only if it copies what
// was just loaded, as the loop of a hand-written memcpy does.
func (v *evaluator) storedPiece(e effect) {
	from := v.all[e.value]
	for from.kind == masked || from.kind == mix || from.kind == ored {
		if from.kind == mix { // x86 keeps the rest of the register
			from = v.all[from.b]
		} else {
			from = v.all[from.a]
		}
	}
	if from.kind != load || int64(from.size) != e.size {
		return
	}
	v.notePiece(e.to, from.a, e.size)
	if !v.isFixed(from.a) && !v.isFixed(e.to) {
		v.solver.CopyPiece(v.addressNode(e.to), v.addressNode(from.a))
	}
}

// A piece is a byte that is copied from one expression plus a constant to another.
type piece struct {
	to, from     id
	toAt, fromAt int64
}

// notePiece records a copy of less than a word. Once such copies cover a word, as an
// unrolled loop does, that word is copied.
func (v *evaluator) notePiece(to, from id, size int64) {
	var p piece
	p.to, p.toAt = v.splitAddress(to)
	p.from, p.fromAt = v.splitAddress(from)
	byteAt := func(i int64) piece { return piece{p.to, p.from, p.toAt + i, p.fromAt + i} }
	for i := range size {
		v.pieces[byteAt(i)] = true
	}
	first, end := int64(0), size
	for first > size-v.word && v.pieces[byteAt(first-1)] {
		first--
	}
	for end < v.word && v.pieces[byteAt(end)] {
		end++
	}
	for at := first; at+v.word <= end; at += size {
		source, target := v.shift(v.value(from), at), v.shift(v.value(to), at)
		v.storedAt(target, v.nodeOf(v.loadedAt(source)))
	}
}

// splitAddress is like split, but takes a constant as an offset from nothing.
func (v *evaluator) splitAddress(x id) (id, int64) {
	if e := v.all[x]; e.kind == constant {
		return number, e.c
	}
	return v.split(x)
}

// isFixed reports whether an address is the same each time that the function runs.
func (v *evaluator) isFixed(address id) bool {
	base, _ := v.split(address)
	return base == frame || v.all[base].kind == constant
}

// isRelativeEntry reports whether entry is loaded from a table of 32-bit distances,
// and table is the address from which they count.
func (v *evaluator) isRelativeEntry(entry, table id) bool {
	e := v.all[entry]
	for e.kind == masked && e.c == 1<<32-1 { // it is extended by an instruction of its own
		e = v.all[e.a]
	}
	if e.kind != load || e.size != 4 {
		return false
	}
	if t := v.all[table]; t.kind == constant {
		return slices.ContainsFunc(v.value(e.a), func(at term) bool {
			r := v.regionAt(v.address(at.base))
			return at.node == 0 && r != nil && !r.area.Writable && r == v.regionAt(v.address(t.c))
		})
	}
	base, _ := v.split(table)
	address, _ := v.split(e.a)
	sameBase := address == base || v.all[address].kind == sum && (v.all[address].a == base || v.all[address].b == base)
	return sameBase && !v.body.OfGlibc // whose loader and unwinder find no callee in this way
}

// relativeTarget returns what an entry of a relative table may lead to. For a table
// that is not known here, that is any function whose address is encoded.
func (v *evaluator) relativeTarget(table id) value {
	t := v.all[table]
	if t.kind != constant {
		return append(v.sums(v.value(table), value{anyNumber}), term{node: v.decoded})
	}
	all := value{{node: v.decoded}}
	for addr := v.address(t.c); addr < v.regionAt(v.address(t.c)).end; addr += 4 {
		distance, _ := v.image.Constant(addr, 4)
		target := v.wrap(t.c + int64(int32(distance)))
		if !v.isAddress(target) {
			break
		}
		all = append(all, term{base: target, origin: target})
	}
	return v.compact(all)
}
