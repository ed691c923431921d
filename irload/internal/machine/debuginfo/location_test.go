package debuginfo

import (
	"debug/dwarf"
	"encoding/binary"
	"testing"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
)

// FuzzPieces wants any expression to be read without a panic, into pieces of a known form.
func FuzzPieces(f *testing.F) {
	f.Add([]byte{opReg0 + 5, opPiece, 8, opFbreg, 0x70, opPiece, 8})
	f.Add([]byte{opBreg0 + 3, 16, opStackValue})
	f.Add([]byte{opAddr, 1, 2, 3})
	f.Add([]byte{opAddrx, 0xff})
	f.Fuzz(func(t *testing.T, expr []byte) {
		root := Entry{Entry: new(dwarf.Entry)}
		pieces := (&Unit{Root: root, Order: binary.LittleEndian, AddrSize: 8, table: &table{info: &Info{image: new(image.Image)}}}).Pieces(expr)
		for _, p := range pieces {
			if p.Kind == unknownPiece || len(pieces) > len(expr) {
				t.Errorf("% x gives %v", expr, pieces)
			}
		}
	})
}
