package arm64

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// This file follows pointers through SVE. The length of its vectors is unknown, so
// each of a register's two cells stands for any of its words. Most instructions have a
// predicate, or write one, and so only add to what their destination may hold.

func moveScalable(in *isa.Inst, w word) {
	switch {
	case w.bit(31):
		scalableMemory(in, w)
	case !scalableInteger(in, w):
		scalableData(in, w)
	}
}

// scalableInteger describes the instructions that write an integer register.
func scalableInteger(in *isa.Inst, w word) bool {
	switch rd := w.reg(0); {
	case w&0xffa0f000 == 0x04205000: // addvl, addpl
		in.Blur(w.regOrSP(0), isa.R(w.regOrSP(16)))
	case w&0xffa0f000 == 0x04a05000, w&0xff30f800 == 0x0420e000, w&0xff38c000 == 0x25208000: // rdvl, cntd, cntp
		in.Clobber(rd)
	case w&0xff20e000 == 0x0420e000, w&0xff38e800 == 0x25288800: // incd, incp
		in.Blur(rd, isa.R(rd))
	case w&0xff2ee000 == 0x0520a000: // lasta, clasta
		if !w.bit(20) {
			in.Set(rd, isa.Number)
		}
		in.Gather(rd, w.vector(5))
	default:
		return false
	}
	return true
}

func scalableData(in *isa.Inst, w word) {
	d, n, m, top := w.vector(0), w.vector(5), w.vector(16), w>>24
	isWide := w.bits(22, 2) == 3
	switch {
	case w&0xffe0fc00 == 0x04603000 && n == m, w&0xfffffc00 == 0x0420bc00: // mov, movprfx
		in.SetCells(d, n.First)
	case w&0xfffffc00 == 0x05e03800: // dup
		in.Fill(d, isa.R(w.regOrSP(5)))
	case w&0xffffe000 == 0x05e8a000, w&0xfffffc00 == 0x05e43800: // cpy, insr
		in.Set(held, isa.R(w.regOrSP(5)))
		in.Gather(held, d)
		in.Fill(d, isa.R(held))
	case w&0xffe0f400 == 0x04e04400: // index
		in.Blur(held, isa.R(w.reg(5)))
		in.Fill(d, isa.R(held))
	case top == 0x24, top == 0x25 && w.bits(14, 2) != 3: // they write predicates
	case top == 0x05, top&^0x41 == 0x04 && isWide, // permutations; arithmetic on 64 bits
		w&0xff20f000 == 0x04203000, w&0xff20f000 == 0x0420a000, // logic; adr
		w&0xff38e000 == 0x04180000, w&0xff3ee000 == 0x04102000: // logic and movprfx, with a predicate
		in.Set(held, isa.Number)
		in.Gather(held, n)
		in.Gather(held, m)
		in.Gather(held, (w>>5&31 + 1).vector(0)) // a source may be a pair
		in.Gather(held, d)
		in.Blur(held, isa.R(held))
		in.Fill(d, isa.R(held))
	default:
		in.Blur(d.At(0), isa.R(d.At(0)))
		in.Blur(d.At(1), isa.R(d.At(1)))
	}
}

// The classes of loads and stores, by bits 29 and 30.
const (
	narrowGather = iota
	contiguous
	wideGather
	store
)

// scalableMemory describes loads and stores. Those that extend or cut their elements move
// numbers.
func scalableMemory(in *isa.Inst, w word) {
	class, form, size, extra := w.bits(29, 2), w.bits(13, 3), w.bits(23, 2), w.bits(21, 2)
	count, whole := 1, size == extra
	in.Set(held, isa.R(w.regOrSP(5)))
	switch {
	case class == narrowGather: // also ldr of a vector, and ld1rd
		whole = size == 3 && (extra < 2 && form == 2 || extra >= 2 && form == 7)
	case class == wideGather, class == store && (form == 1 || form >= 4 && form <= 6):
		whole = size == 3
		scatteredBase(in, w)
	case class == contiguous && form <= 1: // ld1rq
		whole = true
	case class == contiguous && form >= 6, class == store && (form == 3 || form == 7 && w.bit(20)): // of structures
		count, whole = int(extra)+1, true
	case class == store && form == 2 && size == 3 && extra < 2: // str of a vector
		whole = true
	}
	if size == 0 && form&5 != 5 && form != 1 { // an index of bytes may be the pointer
		in.Admit(held, isa.R(w.reg(16)))
	}
	for i := range count {
		transferScalable(in, w, w.following(i), whole)
	}
}

// scatteredBase adds to the base the other places from which a gather or a scatter may
// take its pointers.
func scatteredBase(in *isa.Inst, w word) {
	in.Gather(held, w.vector(5))
	in.Gather(held, w.vector(16))
	in.Admit(held, isa.R(w.reg(16)))
}

func transferScalable(in *isa.Inst, w word, v isa.Cells, whole bool) {
	class := w.bits(29, 2)
	in.Set(second, isa.Number)
	switch {
	case class == store && whole:
		in.Gather(second, v)
		in.StoreAnywhere(isa.R(held), isa.R(second))
	case class == store:
	default:
		if whole {
			in.LoadAnywhere(second, isa.R(held))
		}
		if class == contiguous {
			in.Fill(v, isa.R(second))
		} else { // it may be a prefetch, or load a predicate
			in.AdmitCells(v, isa.R(second))
		}
	}
}
