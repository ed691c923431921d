package arm64

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// This file follows pointers through the loads and stores that Decode leaves vague.

func moveMemory(in *isa.Inst, w word, addr uint64) {
	base := isa.R(w.regOrSP(5))
	switch {
	case w&0xbf000000 == 0x0c000000:
		wholeStructures(in, w)
	case w&0xbf000000 == 0x0d000000:
		singleStructure(in, w)
	case w&0x3f000000 == 0x1c000000:
		transferVector(in, true, w.vector(0), min(int64(4)<<w.bits(30, 2), 16), isa.Addr(addr+uint64(w.signed(5, 19)<<2)))
	case w&0x38000000 == 0x28000000:
		movePair(in, w)
	case w&0x3e000000 == 0x3c000000:
		singleVector(in, w)
	case w&0x3f000000 == 0x08000000:
		exclusive(in, w)
	case w&0x3f200c00 == 0x38200000:
		atomic(in, w)
	case w&0x3f200c00 == 0x19000000: // ldapur, stlur
		single(in, w, base.Plus(w.signed(12, 9)))
	case w&0xff200400 == 0xf8200400: // ldraa
		at := base.Plus(8 * (w.bits(12, 9) - w.bits(22, 1)<<9))
		in.Do(isa.Load, 8, held, at, nothing)
		if w.bit(11) {
			in.Set(base.Reg, at)
		}
		in.Set(w.reg(0), isa.R(held))
	case w&0xff200000 == 0xd9200000: // loads and stores of tags
		if w.bit(10) {
			in.Set(base.Reg, base.Plus(16*w.signed(12, 9)))
		} else if w.bits(10, 2) == 0 && w.bits(22, 2) == 3 {
			in.Clobber(w.reg(0))
		}
	case w&0xfb200c00 == 0x19000400:
		blockOperation(in, w)
	default:
		unknown(in, w)
		in.EscapeCells(w.vector(0))
	}
}

// transferVector loads or stores the low bytes of a vector. A load clears the rest.
func transferVector(in *isa.Inst, loads bool, v isa.Cells, size int64, at isa.Operand) {
	used, each := isa.Cells{First: v.First, N: int(size+7) / 8}, uint8(min(size, 8))
	if !loads {
		in.StoreCells(used, each, at)
		return
	}
	in.LoadCells(used, each, at)
	if used.N == 1 {
		in.Set(v.At(1), nothing)
	}
}

func singleVector(in *isa.Inst, w word) {
	scale := min(w.bits(23, 1)<<2|w.bits(30, 2), 4)
	base := isa.R(w.regOrSP(5))
	at, updated := base, base
	switch {
	case w.bit(24):
		at = base.Plus(w.bits(10, 12) << scale)
	case w.bit(21) && w.bits(10, 2) != 2: // atomic arithmetic on floating-point numbers
		in.AdmitCells(w.vector(0), isa.Number)
		return
	case w.bit(21):
		extended(in, w, w.bits(12, 1)*scale)
		in.Do(isa.Add, 8, isa.Tmp, tmp, base)
		at = tmp
	default:
		if w.bits(10, 2) != 1 {
			at = base.Plus(w.signed(12, 9))
		}
		if w.bit(10) {
			updated = base.Plus(w.signed(12, 9))
		}
	}
	transferVector(in, w.bit(22), w.vector(0), 1<<scale, at)
	in.Set(base.Reg, updated)
}

// movePair describes a pair of vectors, ldpsw and stgp.
func movePair(in *isa.Inst, w word) {
	base, size, unit := isa.R(w.regOrSP(5)), int64(8), int64(16)
	switch {
	case w.bit(26):
		size = min(int64(4)<<w.bits(30, 2), 16)
		unit = size
	case w.bit(31): // unprivileged
		unit = 8
	case w.bit(22):
		size, unit = 4, 4
	}
	updated := base.Plus(w.signed(15, 7) * unit)
	if w.bits(23, 2) == 1 {
		in.Set(held, base)
	} else {
		in.Set(held, updated)
	}
	for i, low := range [...]int{0, 10} {
		switch at := isa.R(held).Plus(int64(i) * size); {
		case w.bit(26):
			transferVector(in, w.bit(22), w.vector(low), size, at)
		case w.bit(22):
			in.Do(isa.LoadSigned, uint8(size), w.reg(low), at, nothing)
		default:
			in.Do(isa.Store, 8, isa.None, at, isa.R(w.reg(low)))
		}
	}
	if w.bit(23) {
		in.Set(base.Reg, updated)
	}
}

// wholeStructures describes ld1 to ld4 and their stores. Narrow lanes that are
// interleaved count as if they were not, so that a load and a store still make a copy.
func wholeStructures(in *isa.Inst, w word) {
	count := [16]int{0: 4, 2: 4, 4: 3, 6: 3, 7: 1, 8: 2, 10: 2}[w.bits(12, 4)]
	words, interleaved := w.words(), !w.bit(13) && w.bits(10, 2) == 3
	for i := range count * words {
		reg, at := i/words, i%words
		if interleaved {
			reg, at = i%count, i/count
		}
		cell, address := w.following(reg).At(at), isa.R(w.regOrSP(5)).Plus(8*int64(i))
		in.Transfer(w.bit(22), cell, address, !w.bit(13) && count > 1 && !interleaved)
	}
	for reg := 0; reg < count && words == 1 && w.bit(22); reg++ {
		in.Set(w.following(reg).At(1), nothing)
	}
	advance(in, w, int64(8*count*words))
}

// singleStructure describes the loads and stores of one lane, and ld1r and its like.
func singleStructure(in *isa.Inst, w word) {
	count, scale := int(w.bits(13, 1)<<1|w.bits(21, 1))+1, w.bits(14, 2)
	replicates := scale == 3
	if replicates {
		scale = w.bits(10, 2)
	} else if scale == 2 {
		scale += w.bits(10, 1)
	}
	for i := range count {
		v := w.following(i)
		switch {
		case !replicates:
			transferLane(in, w, v.At(w.words()-1), 1<<scale, int64(i)<<scale)
		case scale == 3:
			in.Do(isa.Load, 8, held, isa.R(w.regOrSP(5)).Plus(8*int64(i)), nothing)
			fill(in, v, w.words(), isa.R(held))
		default:
			fill(in, v, w.words(), isa.Number)
		}
	}
	advance(in, w, int64(count)<<scale)
}

func transferLane(in *isa.Inst, w word, cell isa.Reg, size uint8, offset int64) {
	if at := isa.R(w.regOrSP(5)).Plus(offset); w.bit(22) {
		in.Do(isa.Load, size, cell, at, nothing)
	} else {
		in.Do(isa.Store, size, isa.None, at, isa.R(cell))
	}
}

// advance writes back the base of a transfer of structures of size bytes.
func advance(in *isa.Inst, w word, size int64) {
	switch base := w.regOrSP(5); {
	case !w.bit(23):
	case w.reg(16) == isa.None:
		in.Set(base, isa.R(base).Plus(size))
	default:
		in.Do(isa.Add, 0, base, isa.R(base), isa.R(w.reg(16)))
	}
}

// exclusive describes exclusive and ordered accesses, and compare-and-swap.
func exclusive(in *isa.Inst, w word) {
	size, at, count := uint8(1)<<w.bits(30, 2), isa.R(w.regOrSP(5)), 1
	loaded, stored := [2]isa.Reg{w.reg(0), w.reg(10)}, [2]isa.Reg{w.reg(0), w.reg(10)}
	loads, stores := w.bit(22), !w.bit(22)
	if w.bit(21) && !w.bit(23) {
		size, count = 4<<w.bits(30, 1), 2
	}
	if w.bit(21) && (w.bit(23) || !w.bit(31)) { // cas, casp
		loaded, stored[1] = [2]isa.Reg{w.reg(16), (w | 1<<16).reg(16)}, (w | 1).reg(0)
		loads, stores = true, true
	} else if stores && !w.bit(23) {
		in.Clobber(w.reg(16)) // the status
	}
	if loads {
		in.LoadCells(isa.Cells{First: held, N: count}, size, at)
	}
	for i := 0; stores && i < count; i++ {
		in.Do(isa.Store, size, isa.None, at.Plus(int64(i)*int64(size)), isa.R(stored[i]))
	}
	for i := 0; loads && i < count; i++ {
		in.Set(loaded[i], isa.R(held+isa.Reg(i)))
	}
}

// atomic describes ldadd and its relatives, swp and ldapr.
func atomic(in *isa.Inst, w word) {
	const add, clear, set, swap, acquire = 0, 1, 3, 8, 12
	size, at, v, op := uint8(1)<<w.bits(30, 2), isa.R(w.regOrSP(5)), isa.R(w.reg(16)), w.bits(12, 4)
	if op > swap && op != acquire { // of 64 bytes, or on translation tables
		unknown(in, w)
		in.Escape(isa.RegRange(w.regOrSP(0), min(w.regOrSP(0)+7, lr)))
		return
	}
	in.Do(isa.Load, size, held, at, nothing)
	switch {
	case op == add:
		in.Do(isa.Add, size, second, isa.R(held), v)
	case op == clear:
		in.Do(isa.Mix, size, second, isa.R(held), isa.Number)
	case op <= set:
		in.Do(isa.Mix, size, second, isa.R(held), v)
	default: // a minimum or a maximum is v, or what was there
		in.Set(second, v)
	}
	if op != acquire {
		in.Do(isa.Store, size, isa.None, at, isa.R(second))
	}
	in.Set(w.reg(0), isa.R(held))
}

// blockOperation describes cpy and set. Each comes as three instructions, of which the
// first stands for the whole copy.
func blockOperation(in *isa.Inst, w word) {
	const prologue, set = 0, 3
	to, from, count, stage := w.reg(0), w.reg(16), w.reg(5), w.bits(22, 2)
	if stage == prologue {
		in.Do(isa.Copy, 1, count, isa.R(to), isa.R(from))
	}
	if stage != set {
		in.Blur(from, isa.R(from))
	}
	in.Blur(to, isa.R(to))
	in.Clobber(count)
}
