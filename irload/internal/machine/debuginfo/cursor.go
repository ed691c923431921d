package debuginfo

import (
	"bytes"
	"encoding/binary"
	"errors"
)

var errCutOff = errors.New("it is cut off")

// A cursor reads the numbers of a section. Past the end it sets err and returns
// zeros, so a caller need only check once.
type cursor struct {
	rest  []byte
	order binary.ByteOrder
	err   error
}

// cursorAt returns a cursor at an offset of a section.
func cursorAt(section []byte, offset uint64, order binary.ByteOrder) *cursor {
	c := &cursor{rest: section, order: order}
	c.take(offset)
	return c
}

func (c *cursor) take(n uint64) []byte {
	if n > uint64(len(c.rest)) {
		c.rest, c.err = nil, errCutOff
		return nil
	}
	b := c.rest[:n]
	c.rest = c.rest[n:]
	return b
}

// uint reads a number of 1, 2, 4 or 8 bytes.
func (c *cursor) uint(size int) uint64 {
	switch b := c.take(uint64(size)); len(b) {
	case 1:
		return uint64(b[0])
	case 2:
		return uint64(c.order.Uint16(b))
	case 4:
		return uint64(c.order.Uint32(b))
	case 8:
		return c.order.Uint64(b)
	}
	c.rest, c.err = nil, errCutOff
	return 0
}

// uleb reads an unsigned LEB128 number. It also skips a signed one.
func (c *cursor) uleb() uint64 {
	var v uint64
	for shift := 0; ; shift += 7 {
		b := c.uint(1)
		v |= b & 0x7f << shift
		if b < 0x80 {
			return v
		}
	}
}

// text reads a string that ends in a zero byte.
func (c *cursor) text() string {
	text, rest, ended := bytes.Cut(c.rest, []byte{0})
	c.rest = rest
	if !ended {
		c.err = errCutOff
	}
	return string(text)
}

// length reads the length with which a unit starts. Its form tells whether the
// unit's offsets have 4 bytes or 8.
func (c *cursor) length() (length uint64, offsetSize int) {
	length = c.uint(4)
	if length == 0xffffffff {
		return c.uint(8), 8
	}
	return length, 4
}

// from returns what follows an offset of a section, which may be nothing.
func from(section []byte, offset uint64) []byte { return section[min(offset, uint64(len(section))):] }

func (c *cursor) sleb() int64 {
	before := len(c.rest)
	v := int64(c.uleb())
	unused := max(0, 64-7*(before-len(c.rest)))
	return v << unused >> unused
}
