package gotab

import (
	"bytes"
	"encoding/binary"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

// The numbers of the data that describes a function's frame.
const (
	localsData  = 1
	objectsData = 2
	defersData  = 4
	argsData    = 5
)

// maxFrame is the size that Go allows a frame.
const maxFrame = 1 << 30

// HasKnownLayout reports whether m was built by the release of Go whose frames, types
// and calling conventions this package describes. The line table changes far less often.
func HasKnownLayout(m *image.Image) bool {
	const header = 32
	for _, s := range m.Sections(".go.buildinfo") {
		size, n := binary.Uvarint(from(s.Data, header))
		if rest := from(s.Data, header+uint64(max(n, 0))); n > 0 && size <= uint64(len(rest)) {
			version := rest[:size]
			return bytes.HasPrefix(version, []byte("go1.26")) && !bytes.Contains(version, []byte("regabi"))
		}
	}
	return false
}

// A Frame describes a function's arguments and local variables. The offsets of
// arguments count up from the first, and those of variables down from the last.
type Frame struct {
	Assembly bool
	// Args is the size of the arguments and results on the stack. It includes the
	// room in which the function may save the arguments that come in registers. It
	// is -1 for assembly that does not declare it.
	Args int32
	// Params holds the offset of each word or smaller part of the parameters, but for a
	// generic function's dictionary. MoreParams says that the list was cut short.
	Params     []int32
	MoreParams bool
	// Pointers is the size of the local variables that hold pointers, which come last.
	Pointers int32
	// Objects lists the arguments and variables that hold pointers and whose addresses
	// the source takes.
	Objects []Object
	// Defers is the size of the last variables that hold deferred closures.
	Defers int32
}

// An Object is a variable in a frame.
type Object struct{ Offset, Size int32 }

// Frame returns the frame of f.
func (t *Table) Frame(f *Func) Frame {
	const assembly = 4
	size := func(v uint64) int32 { return int32(v % maxFrame) }
	frame := Frame{Assembly: f.record[atFlags]&assembly != 0, Args: size(t.uint32(f.record, atArgs))}
	if frame.Assembly {
		if t.uint32(f.record, atArgs) >= maxFrame {
			frame.Args = -1
		}
		return frame
	}
	frame.Params, frame.MoreParams = readParams(t.funcData(f, argsData))
	if b := t.funcData(f, localsData); len(b) >= 8 {
		frame.Pointers = size(t.uint32(b, 4) * t.word)
	}
	if b := t.funcData(f, objectsData); uint64(len(b)) >= t.word {
		const entrySize = 16
		count := image.Uint(b[:t.word], t.order)
		for b = b[t.word:]; count > 0 && len(b) >= entrySize; b, count = b[entrySize:], count-1 {
			o := Object{int32(t.uint32(b, 0)), size(t.uint32(b, 4))}
			if o.Size == 0 || o.Offset < -frame.Pointers || o.Offset >= frame.Args {
				break
			}
			frame.Objects = append(frame.Objects, o)
		}
	}
	b := t.funcData(f, defersData)
	if _, n := binary.Uvarint(b); n > 0 {
		slots, _ := binary.Uvarint(b[n:])
		frame.Defers = size(slots)
	}
	return frame
}

// readParams decodes the list by which a traceback prints a function's arguments.
func readParams(b []byte) (offsets []int32, more bool) {
	const firstOperator, open, shut, end, longest = 0xf0, 0xfe, 0xfd, 0xff, 171
	if len(b) == 0 {
		return nil, false
	}
	for i := 0; i < min(len(b), longest); i++ {
		switch c := b[i]; {
		case c == end:
			return offsets, more
		case c < firstOperator:
			offsets = append(offsets, int32(c))
			i++ // its size
		case c != open && c != shut:
			more = true
		}
	}
	return offsets, true
}
