package arm

import (
	"debug/elf"
	"errors"
	"fmt"

	"github.com/cachevet/cachevet/irload/internal/machine/field"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// index says how to find .ARM.exidx, which the linker scripts of many
// microcontrollers call .ARM.
var index = isa.Table{
	Name: ".ARM.exidx", Type: elf.SHT_LOPROC + 1, Start: "__exidx_start", End: "__exidx_end", Segment: elf.PT_ARM_EXIDX,
}

// frames reads the personality routines and landing pads of .ARM.exidx. Its
// entries do not tell where functions lie: a linker merges equal neighbours, and an
// entry does not say whether its code is Thumb.
func (c target) frames(m isa.Memory) ([]isa.Frame, error) {
	var frames []isa.Frame
	for _, s := range m.Find(index) {
		for at := 0; at+8 <= len(s.Data); at += 8 {
			f, err := c.frame(m, &words{c, s.Addr + uint64(at), s.Data[at:], false})
			if err != nil {
				return nil, fmt.Errorf("%s: the entry at offset %#x %w", s.Name, at, err)
			}
			frames = append(frames, f)
		}
	}
	return frames, nil
}

// A words reads the words of an unwind table. Past its end it reads zeros.
type words struct {
	target
	addr   uint64
	rest   []byte
	cutOff bool
}

func (w *words) peek() uint32 {
	if len(w.rest) < 4 {
		return 0
	}
	return w.data.Uint32(w.rest)
}

func (w *words) next() uint32 {
	v := w.peek()
	w.skip(1)
	return v
}

func (w *words) skip(n uint32) {
	size := 4 * uint64(n)
	w.cutOff = w.cutOff || size > uint64(len(w.rest))
	w.addr, w.rest = w.addr+size, w.rest[min(size, uint64(len(w.rest))):]
}

// pointer reads a 31-bit distance from the word itself.
func (w *words) pointer() uint64 {
	from := uint32(w.addr)
	return uint64(from + uint32(field.Extend(int64(w.next()), 31)))
}

// frame reads one entry of the index.
func (c target) frame(m isa.Memory, w *words) (isa.Frame, error) {
	const cannotUnwind, compact = 1, 1 << 31
	f := isa.Frame{At: w.addr}
	f.Start = w.pointer()
	if w.peek() == cannotUnwind {
		return f, nil
	}
	inline := w.peek()&compact != 0
	if !inline {
		table := w.pointer()
		w = &words{c, table, m.Bytes(table), false}
	}
	if w.peek()&compact == 0 {
		// The table has a personality routine, unwinding instructions that
		// start with a count of further words, and then the call sites.
		f.Personality = w.pointer()
		w.skip(w.next() >> 24)
		f.LSDA = w.addr
		if w.cutOff {
			return f, errors.New("points at no unwind table")
		}
		return f, nil
	}
	// A compact model names one of three routines by its number.
	first := w.next()
	model := first >> 24 & 0x7f
	if model > 2 {
		return f, fmt.Errorf("uses the reserved personality routine %d, which is not supported", model)
	}
	f.PersonalityName = fmt.Sprint("__aeabi_unwind_cpp_pr", model)
	if inline {
		return f, nil
	}
	if model > 0 {
		w.skip(first >> 16 & 0xff)
	}
	f.Sites = w.descriptors(f.Start&^1, model == 2)
	if w.cutOff {
		return f, errors.New("points at an unwind table that is cut off")
	}
	return f, nil
}

// descriptors reads the scopes of a compact model, up to the zero that ends them.
// The lowest bits of a scope's length and offset tell its kind.
func (w *words) descriptors(start uint64, wide bool) []isa.Site {
	var sites []isa.Site
	for w.peek() != 0 {
		var length, offset uint64
		if wide {
			length, offset = uint64(w.next()), uint64(w.next())
		} else {
			length, offset = uint64(w.data.Uint16(w.rest)), uint64(w.data.Uint16(w.rest[2:]))
			w.skip(1)
		}
		if offset&1 != 0 { // an exception specification: a count of types, the types, and perhaps a pad
			count := w.next()
			w.skip(count &^ (1 << 31))
			if count>>31 == 0 {
				continue
			}
		}
		from := start + offset&^1
		sites = append(sites, isa.Site{Start: from, End: from + length&^1, Pad: w.pointer()})
		if length&1 != 0 { // a catch, with its type
			w.skip(1)
		}
	}
	return sites
}
