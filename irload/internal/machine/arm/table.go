package arm

import (
	"math/bits"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/field"
)

// An encoding is a row of a table as it is written.
//
// Its pattern gives the bits, the top one first: 0 and 1 must match, x is
// anything, and the bits of any other letter make up a field.
//
//	c        condition
//	d h      registers written
//	t u      registers loaded or stored
//	n m a    registers read
//	s        sets the flags
//	i j      immediates
//	e        an immediate in the encoding of data processing
//	y k r    how m is shifted: in which way, by a constant or by a register
//	p v w    indexing: before the access, upwards, with writeback
//	l        a list of registers
//	o q      choices that matter little beyond the name
//
// Settings may follow a colon: "n=13" is a field that the encoding implies,
// "n=d" is a copy of another, "u=t+" is the register after t, and "i*4" scales.
// See [inst.format] for the syntax.
type encoding struct {
	pattern, syntax string
	do              func(*inst)
}

// A row is an encoding that is ready to be matched.
type row struct {
	encoding
	mask, value field.Word
	fields      [26]struct {
		present bool
		bits    uint32
		scale   uint8
		add     uint8
	}
	// unlessIT marks a 16-bit instruction that sets the flags outside IT blocks.
	unlessIT bool
	motion   motion
}

func newRow(e encoding) *row {
	r := &row{encoding: e, motion: motionOf(e.syntax)}
	pattern, settings, _ := strings.Cut(e.pattern, ":")
	pattern = strings.ReplaceAll(pattern, " ", "")
	if len(pattern) != 16 && len(pattern) != 32 {
		panic("arm: a pattern of the wrong length: " + e.pattern)
	}
	for i, c := range pattern {
		switch bit := field.Word(1) << (len(pattern) - 1 - i); c {
		case '0', '1':
			r.mask, r.value = r.mask|bit, r.value|bit*field.Word(c-'0')
		case 'x':
		default:
			f := &r.fields[c-'a']
			f.present, f.scale, f.bits = true, 1, f.bits|uint32(bit)
		}
	}
	for _, s := range strings.Fields(settings) {
		f := &r.fields[s[0]-'a']
		switch n, err := strconv.Atoi(s[2:]); {
		case s[1] == '*':
			f.scale = uint8(n)
		case err == nil:
			f.present, f.add = true, uint8(n)
		default:
			*f = r.fields[s[2]-'a']
			f.add += uint8(len(s) - 3)
		}
	}
	r.unlessIT = len(pattern) == 16 && strings.Contains(e.syntax, "%s")
	return r
}

func (r *row) has(letter byte) bool { return r.fields[letter-'a'].present }

func (r *row) extract(w field.Word, letter byte) int64 {
	f := &r.fields[letter-'a']
	v := int64(0)
	for left := f.bits; left != 0; {
		top := bits.Len32(left) - 1
		n := bits.LeadingZeros32(^(left << (31 - top)))
		v = v<<n | w.Bits(top+1-n, n)
		left &= 1<<(top+1-n) - 1
	}
	return v*int64(f.scale) + int64(f.add)
}

// get returns a field, or 0 if the row lacks it.
func (x *inst) get(letter byte) int64 { return x.extract(x.w, letter) }

// A table holds rows by eight bits of the instruction. The first that matches
// is the one.
type table struct {
	shift  int
	noCond int64 // conditions from this one up stand for other instructions
	rows   [256][]*row
}

func newTable(shift int, noCond int64, groups ...[]encoding) *table {
	t := &table{shift: shift, noCond: noCond}
	for _, group := range groups {
		for _, e := range group {
			r := newRow(e)
			for key := range t.rows {
				if (field.Word(key)<<shift^r.value)&r.mask&(0xff<<shift) == 0 {
					t.rows[key] = append(t.rows[key], r)
				}
			}
		}
	}
	return t
}

func (t *table) find(w field.Word) *row {
	for _, r := range t.rows[uint8(w>>t.shift)] {
		if w&r.mask == r.value && r.extract(w, 'c') < t.noCond {
			return r
		}
	}
	return nil
}
