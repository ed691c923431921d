package ir

import (
	"slices"
	"strconv"
	"strings"
)

// A body holds the state of the function being read. Its memory is reused.
type body struct {
	slots    []slot
	byName   map[string]int32 // index into slots, plus 1
	byNumber numbered         // likewise
	unnamed  int32            // the number that the next unnamed value or block takes
	instrs   []Instr
	args     []Value
	argEnds  []int // where each instruction's operands end in args
	notes    []noteText
}

// A slot is a local name, which may be used before it is defined.
type slot struct {
	name string
	kind ValueKind // local until it is defined
	n    int32
}

func (b *body) reset() {
	if b.byName == nil || len(b.byName) > 1024 { // clearing a large map is slow
		b.byName = map[string]int32{}
	}
	clear(b.byName)
	b.notes = b.notes[:0]
	b.byNumber = numbered{dense: b.byNumber.dense[:0]}
	b.slots, b.instrs, b.args, b.argEnds, b.unnamed = b.slots[:0], b.instrs[:0], b.args[:0], b.argEnds[:0], 0
}

// slot returns the slot of the name in the current token.
func (p *parser) slot() int32 {
	b, name := &p.body, p.text
	if p.quoted {
		name = unescape(name)
	} else if n := serial(name); n >= 0 {
		return b.numberedSlot(n)
	}
	s := b.byName[name]
	if s == 0 {
		b.slots = append(b.slots, slot{name: name, kind: local})
		s = int32(len(b.slots))
		b.byName[name] = s
	}
	return s - 1
}

func (b *body) numberedSlot(n int32) int32 {
	s := b.byNumber.get(n)
	if s == 0 {
		b.slots = append(b.slots, slot{kind: local, n: n})
		s = int32(len(b.slots))
		b.byNumber.set(n, s)
	}
	return s - 1
}

// String spells a slot that has not been defined.
func (s slot) String() string {
	if s.name == "" {
		return "%" + strconv.Itoa(int(s.n))
	}
	return "%" + clip(s.name)
}

// defineLocal defines the name in the current token, or if not named, the
// next number.
func (p *parser) defineLocal(named bool, kind ValueKind, n int) {
	b := &p.body
	var s int32
	if named {
		if s = p.slot(); b.slots[s].kind != local {
			p.fail("%%%s is defined twice", clip(p.text))
		}
		if number := serial(p.text); number >= 0 && !p.quoted {
			b.unnamed = max(b.unnamed, number+1)
		}
		p.next()
	} else {
		s = b.numberedSlot(b.unnamed)
		b.unnamed++
	}
	b.slots[s].kind, b.slots[s].n = kind, int32(n)
}

// readBody reads the blocks of f, braces included.
func (p *parser) readBody(f *Func) {
	b := &p.body
	p.fn, f.open = f, int32(p.start)
	p.want('{')
	for inBlock := false; inBlock || p.tok != '}' || f.Blocks == nil; {
		switch {
		case p.tok == tEOF:
			p.cutOff("the rest of @" + clip(f.Name))
		case p.is("uselistorder"):
			p.skipLine()
		case !inBlock:
			p.defineLocal(p.tok == tLabel, Label, len(f.Blocks))
			f.Blocks, inBlock = append(f.Blocks, int32(len(b.instrs))), true
		case p.tok == tLabel || p.tok == '}':
			p.fail("the block before this line, in @%s, does not end with a terminator such as br or ret", clip(f.Name))
		case p.tok == tHash && serial(p.text) < 0: // a debug record
			p.expectNote(strings.TrimPrefix(p.text, "dbg_"))
			p.skipMetadata()
		default:
			inBlock = !p.instruction().Terminates()
		}
	}
	p.fn = nil
	p.next()
	b.finish(f)
	p.readNotes(f)
}

// finish gives f its instructions, with their local names resolved.
func (b *body) finish(f *Func) {
	f.Instrs = slices.Clone(b.instrs)
	args, first := slices.Clone(b.args), 0
	for i, end := range b.argEnds {
		in := &f.Instrs[i]
		in.Args, first = args[first:end:end], end
		for j := range in.Args {
			if v := &in.Args[j]; v.Kind == local {
				b.resolve(f, in, v)
			}
		}
	}
}

func (b *body) resolve(f *Func, in *Instr, v *Value) {
	s, wantsLabel := b.slots[v.N], v.Type == labelType
	switch {
	case s.kind == local && wantsLabel:
		failAt(in.Line, "label %s is not defined in @%s", s, clip(f.Name))
	case s.kind == local:
		failAt(in.Line, "value %s is not defined in @%s", s, clip(f.Name))
	case wantsLabel && s.kind != Label:
		failAt(in.Line, "a value is used as a label in @%s", clip(f.Name))
	case !wantsLabel && s.kind == Label:
		failAt(in.Line, "a label is used as a value in @%s", clip(f.Name))
	case s.kind == Result:
		f.Instrs[s.n].Uses++
	}
	v.Kind, v.N = s.kind, s.n
}
