package debuginfo

// A Piece says where a variable, or the part of it that starts at Start, is.
type Piece struct {
	Kind     PieceKind
	Register uint64 // as DWARF numbers them
	Offset   int64
	Start    int64
}

// A PieceKind is one of the simple forms of a location expression.
type PieceKind uint8

const (
	unknownPiece PieceKind = iota
	InRegister             // its value is that of Register plus Offset
	AtRegister             // its address is that of Register plus Offset
	AtFrameBase            // its address is the function's frame base plus Offset
	AtAddress              // its address in the image is Offset
	AtCallFrame            // its address is the stack pointer's before the call
)

// The operations of location expressions that [Unit.Pieces] knows.
const (
	opAddr         = 0x03
	opReg0         = 0x50
	opBreg0        = 0x70
	opRegx         = 0x90
	opFbreg        = 0x91
	opPiece        = 0x93
	opCallFrameCFA = 0x9c
	opStackValue   = 0x9f
	opAddrx        = 0xa1
	opGNUAddrIndex = 0xfb
)

// Pieces returns the pieces of a location expression, up to the first that is not of a
// simple form.
func (u *Unit) Pieces(expr []byte) []Piece {
	var all []Piece
	var piece Piece
	for c := (cursor{rest: expr, order: u.Order}); len(c.rest) > 0; {
		switch op := c.uint(1); {
		case op == opPiece:
			if piece.Kind != unknownPiece {
				all = append(all, piece)
			}
			piece = Piece{Start: piece.Start + int64(c.uleb())}
		case op == opStackValue && piece.Kind == AtRegister:
			piece.Kind = InRegister
		case piece.Kind != unknownPiece || !u.startPiece(&piece, op, &c):
			return all
		}
		if c.err != nil {
			return nil
		}
	}
	if piece.Kind != unknownPiece {
		all = append(all, piece)
	}
	return all
}

// startPiece reads the operands of a piece's first operation, and reports whether that
// is a simple one.
func (u *Unit) startPiece(p *Piece, op uint64, c *cursor) bool {
	switch {
	case op >= opReg0 && op < opBreg0:
		p.Kind, p.Register = InRegister, op-opReg0
	case op >= opBreg0 && op < opRegx:
		p.Kind, p.Register, p.Offset = AtRegister, op-opBreg0, c.sleb()
	case op == opRegx:
		p.Kind, p.Register = InRegister, c.uleb()
	case op == opFbreg:
		p.Kind, p.Offset = AtFrameBase, c.sleb()
	case op == opCallFrameCFA:
		p.Kind = AtCallFrame
	case op == opAddr:
		p.Kind, p.Offset = AtAddress, int64(c.uint(u.AddrSize)+u.table.info.image.Bias())
	case op == opAddrx || op == opGNUAddrIndex:
		addr, ok := u.Address(c.uleb())
		p.Kind, p.Offset = AtAddress, int64(addr+u.table.info.image.Bias())
		return ok
	default:
		return false
	}
	return true
}
