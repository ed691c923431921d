package x86

import "github.com/cachevet/cachevet/irload/internal/machine/isa"

// maxLen is the length of the longest instruction that a CPU accepts.
const maxLen = 15

// An opcode map says, sixteen opcodes a row, what follows each:
//
//	.  nothing          m  ModRM            x  (no instruction)
//	b  imm8             B  ModRM, imm8      p  (a prefix)
//	z  imm16 or imm32   Z  ModRM, then z    *  (an escape to another map)
//	w  imm16            d  rel32            v  imm16, imm32 or imm64
//	e  imm16, imm8      o  an address       r  ModRM that never has an address
const (
	oneByte = "" +
		"mmmmbzxxmmmmbzx*" + "mmmmbzxxmmmmbzxx" + "mmmmbzpxmmmmbzpx" + "mmmmbzpxmmmmbzpx" +
		"pppppppppppppppp" + "................" + "xx*mppppzZbB...." + "bbbbbbbbbbbbbbbb" +
		"BZxBmmmmmmmmmmmm" + "..........x....." + "oooo....bz......" + "bbbbbbbbvvvvvvvv" +
		"BBw.**BZe.w..bx." + "mmmmxxx.mmmmmmmm" + "bbbbbbbbddxb...." + "p.pp..mm......mm"
	twoByte = "" +
		"mmmmx.....x.xm.B" + "mmmmmmmmmmmmmmmm" + "rrrrxxxxmmmmmmmm" + "......x.*x*xxxxx" +
		"mmmmmmmmmmmmmmmm" + "mmmmmmmmmmmmmmmm" + "mmmmmmmmmmmmmmmm" + "BBBBmmm.mmxxmmmm" +
		"dddddddddddddddd" + "mmmmmmmmmmmmmmmm" + "...mBmrr...mBmmm" + "mmmmmmmmmmBmmmmm" +
		"mmBmBBBm........" + "mmmmmmmmmmmmmmmm" + "mmmmmmmmmmmmmmmm" + "mmmmmmmmmmmmmmmm"
	map0F38 = "" +
		"mmmmmmmmmmmmxxxx" + "mxxxmmxmxxxxmmmx" + "mmmmmmxxmmmmxxxx" + "mmmmmmxmmmmmmmmm" +
		"mmxxxxxxxxxxxxxx" + none + none + none +
		"mmmxxxxxxxxxxxxx" + none + none + none +
		"xxxxxxxxmmmmmmxm" + "xxxxxxxxmxxmmmmm" + none + "mmxxxmmxmmmmmxxx"
	map0F3A = "" +
		"xxxxxxxxBBBBBBBB" + "xxxxBBBBxxxxxxxx" + "BBBxxxxxxxxxxxxx" + none +
		"BBBxBxxxxxxxxxxx" + none + "BBBBxxxxxxxxxxxx" + none +
		none + none + none + none +
		"xxxxxxxxxxxxBxBB" + "xxxxxxxxxxxxxxxB" + none + "Bxxxxxxxxxxxxxxx"
	// vector0F is the first map of VEX and EVEX. In their other maps, the map
	// alone fixes the length, and no instruction transfers control.
	vector0F = "" +
		none + "mmmmmmmmxxxxxxxx" + "xxxxxxxxmmmmmmmm" + none +
		"xmmxmmmmxxmmxxxx" + "mmmmmmmmmmmmmmmm" + "mmmmmmmmmmmmmmmm" + "BBBBmmm.mmmmmmmm" +
		none + "mmmmxxxxmmxxxxxx" + "xxxxxxxxxxxxxxmx" + none +
		"xxBxBBBxxxxxxxxx" + "mmmmmmmmmmmmmmmm" + "mmmmmmmmmmmmmmmm" + "mmmmmmmmmmmmmmmx"
	none = "xxxxxxxxxxxxxxxx"
)

// The numbers of the opcode maps, as VEX, EVEX and XOP encode them.
const (
	spaceOne  = 0
	space0F   = 1
	space0F38 = 2
	space0F3A = 3
	spaceHalf = 5 // and 6: half-precision arithmetic
	spaceXOP  = 8 // to 10
)

// fields holds the parts of one instruction.
type fields struct {
	len    int
	space  uint8
	opcode uint8

	rex       uint8 // 0x40 and the W, R, X and B bits, from any kind of prefix
	rep       uint8 // 0xf2, 0xf3 or 0
	short     bool  // the operand-size prefix
	obscure   bool  // FS, GS or a 32-bit address: the address is not followed
	narrow    bool  // the address-size prefix
	vector    bool  // VEX, EVEX or XOP
	vvvv      uint8
	hasModRM  bool
	mod       uint8
	reg, rm   uint8 // without their REX bits
	sib       uint8
	disp, imm int64
	vex       vexFields
}

// vexFields holds what only the flow of data needs of a VEX or EVEX prefix.
type vexFields struct {
	evex  bool
	first uint8 // the first byte after the escape
	last  uint8 // the byte that holds vvvv
	extra uint8 // EVEX's third byte: zeroing, length, broadcast and mask
}

// A cursor reads an instruction. Past the end it reads zeros, and counts on.
type cursor struct {
	code []byte
	at   int
}

func (c *cursor) peek() uint8 {
	if c.at < len(c.code) {
		return c.code[c.at]
	}
	return 0
}

func (c *cursor) byte() uint8 {
	b := c.peek()
	c.at++
	return b
}

// signed reads a little-endian number of size bytes.
func (c *cursor) signed(size int) int64 {
	var v uint64
	for i := range size {
		v |= uint64(c.byte()) << (8 * i)
	}
	return int64(v) << (64 - 8*size) >> (64 - 8*size)
}

func (f *fields) parse(code []byte) error {
	c := cursor{code: code}
	f.prefixes(&c)
	form := f.readOpcode(&c)
	valid := form != 'x' && f.operands(&c, form)
	f.len = c.at
	switch {
	case f.len > len(code) && len(code) < maxLen:
		return isa.ErrTruncated
	case !valid || f.len > maxLen:
		return isa.ErrInvalid
	}
	return nil
}

func (f *fields) prefixes(c *cursor) {
	for oneByte[c.peek()] == 'p' && c.at <= maxLen {
		b := c.byte()
		f.rex = 0 // REX counts only as the last prefix
		switch {
		case b&0xf0 == 0x40:
			f.rex = b
		case b == 0x66:
			f.short = true
		case b == 0x67:
			f.narrow, f.obscure = true, true
		case b == 0x64 || b == 0x65:
			f.obscure = true
		case b == 0xf2 || b == 0xf3:
			f.rep = b
		}
	}
}

// readOpcode returns the opcode's letter in its map.
func (f *fields) readOpcode(c *cursor) byte {
	f.opcode = c.byte()
	switch {
	case f.opcode == 0xc4, f.opcode == 0xc5, f.opcode == 0x62, f.opcode == 0x8f && c.peek()&0x1f >= spaceXOP:
		return f.readVector(c)
	case f.opcode != 0x0f:
		return oneByte[f.opcode]
	}
	switch f.opcode = c.byte(); f.opcode {
	case 0x38:
		f.space, f.opcode = space0F38, c.byte()
		return map0F38[f.opcode]
	case 0x3a:
		f.space, f.opcode = space0F3A, c.byte()
		return map0F3A[f.opcode]
	}
	f.space = space0F
	return twoByte[f.opcode]
}

func (f *fields) readVector(c *cursor) byte {
	if f.rex != 0 || f.rep != 0 || f.short {
		return 'x'
	}
	escape, first := f.opcode, c.byte()
	second := first
	if escape == 0xc5 {
		f.space, f.rex = space0F, 0x40|^first>>5&4
	} else {
		second = c.byte()
		f.space, f.rex = first&0x1f, 0x40|^first>>5|second>>7<<3
	}
	f.vex = vexFields{evex: escape == 0x62, first: first, last: second}
	if f.vex.evex {
		f.space &= 0x0f
		f.vex.extra = c.byte()
	}
	f.vector, f.vvvv, f.rep = true, ^second>>3&15, [4]uint8{2: 0xf3, 3: 0xf2}[second&3]
	f.opcode = c.byte()
	switch {
	case escape == 0x8f && f.space <= spaceXOP+2:
		return "BmZ"[f.space-spaceXOP]
	case f.space == space0F:
		return vector0F[f.opcode]
	case f.space == space0F3A:
		return 'B'
	case f.space == space0F38, escape == 0x62 && (f.space == spaceHalf || f.space == spaceHalf+1):
		return 'm'
	}
	return 'x'
}

// operands reads what follows the opcode, and reports whether it is valid.
func (f *fields) operands(c *cursor, form byte) bool {
	if form == 'm' || form == 'B' || form == 'Z' || form == 'r' {
		f.readModRM(c, form == 'r')
	}
	full := 4
	if f.size() == 2 {
		full = 2
	}
	size := 0
	switch form {
	case 'b', 'B':
		size = 1
	case 'w':
		size = 2
	case 'e':
		size = 3
	case 'z', 'Z':
		size = full
	case 'v':
		size = int(f.size())
	case 'o':
		if size = 8; f.narrow {
			size = 4
		}
	case 'd':
		if size = 4; full == 2 {
			return false // Intel and AMD disagree on its length
		}
	case 'm':
		switch {
		case f.space == spaceOne && f.opcode == 0xf6 && f.reg < 2:
			size = 1
		case f.space == spaceOne && f.opcode == 0xf7 && f.reg < 2:
			size = full
		case f.space == space0F && f.opcode == 0x78 && !f.vector && (f.short || f.rep == 0xf2):
			size = 2 // extrq, insertq
		}
	}
	if size > 0 {
		f.imm = c.signed(size)
	}
	return f.validGroup()
}

func (f *fields) readModRM(c *cursor, register bool) {
	b := c.byte()
	f.hasModRM, f.mod, f.reg, f.rm = true, b>>6, b>>3&7, b&7
	if register {
		f.mod = 3
	}
	if f.mod == 3 {
		return
	}
	base := f.rm
	if f.rm == 4 {
		f.sib = c.byte()
		base = f.sib & 7
	}
	if f.mod == 1 {
		f.disp = c.signed(1)
	} else if f.mod == 2 || base == 5 {
		f.disp = c.signed(4)
	}
}

// validGroup rejects the unused members of opcodes that ModRM extends.
func (f *fields) validGroup() bool {
	if f.space != spaceOne {
		return f.space != space0F || f.opcode != 0xba || f.reg >= 4
	}
	switch f.opcode {
	case 0x8d:
		return f.mod != 3
	case 0x8f:
		return f.reg == 0
	case 0xc6, 0xc7:
		return f.reg == 0 || f.reg == 7 && f.mod == 3 && f.rm == 0
	case 0xfe:
		return f.reg < 2
	case 0xff:
		return f.reg != 7 && (f.mod != 3 || f.reg != 3 && f.reg != 5)
	}
	return true
}

// size returns the size of an operand that is not a byte.
func (f *fields) size() uint8 {
	switch {
	case f.rex&8 != 0:
		return 8
	case f.short:
		return 2
	}
	return 4
}
