package ir

import (
	"math"
	"strconv"
)

// maxBits is where the sizes of types stop growing.
const maxBits = 1 << 30

// labelType differs from the other opaque types by its size alone.
var labelType = Type{Kind: Opaque, Bits: 1}

// A namedType is sized when it is first used, as it may name later ones.
type namedType struct {
	body  lexer
	typ   Type
	sized bool
}

// primitive returns the type that a word names.
func (p *parser) primitive(word string) (Type, bool) {
	if word[0] == 'i' {
		bits := serial(word[1:])
		return Type{Kind: Int, Bits: uint32(bits)}, bits > 0
	}
	switch word {
	case "ptr":
		return p.pointer, true
	case "void":
		return Type{}, true
	case "half", "bfloat":
		return Type{Kind: Float, Bits: 16}, true
	case "float":
		return Type{Kind: Float, Bits: 32}, true
	case "double":
		return Type{Kind: Float, Bits: 64}, true
	case "x86_fp80":
		return Type{Kind: Float, Bits: 80}, true
	case "fp128", "ppc_fp128":
		return Type{Kind: Float, Bits: 128}, true
	case "label":
		return labelType, true
	case "metadata", "token", "opaque", "target", "x86_mmx", "x86_amx":
		return Type{Kind: Opaque}, true
	}
	return Type{}, false
}

func (p *parser) atType() bool {
	switch p.tok {
	case tWord:
		_, ok := p.primitive(p.text)
		return ok
	case tLocal, '[', '{', '<':
		return true
	}
	return false
}

// typ reads a type. For a function type it returns the result's.
func (p *parser) typ() Type {
	var t Type
	switch p.tok {
	case tWord:
		var ok bool
		if t, ok = p.primitive(p.text); !ok {
			p.expected("a type")
		}
		p.next()
	case tLocal:
		name := p.text
		if p.next(); p.tok != '*' {
			t = p.named(name)
		}
	case '[', '{', '<':
		p.descend()
		t = p.composite()
		p.depth--
	default:
		p.expected("a type")
	}
	for space := int32(0); ; {
		switch {
		case p.accept('*'):
			t, space, p.m.typedPointers = p.m.layout.pointer(space), 0, true
		case p.tok == '(':
			p.skipGroup()
		case p.acceptWord("addrspace"):
			ahead := p.lexer
			ahead.next()
			p.skipGroup()
			if space = serial(ahead.text); t.Kind == Pointer && t.Lanes == 0 {
				t = p.m.layout.pointer(space)
			}
		default:
			return t
		}
	}
}

func (p *parser) descend() {
	if p.depth++; p.depth > MaxNesting {
		tooDeep(p.line)
	}
}

// composite reads an array, a vector or a structure.
func (p *parser) composite() Type {
	open, start := p.tok, p.start
	if open == '{' {
		return p.structure(false)
	}
	if p.next(); open == '<' && p.tok == '{' {
		t := p.structure(true)
		p.want('>')
		return t
	}
	scalable := p.acceptWord("vscale")
	if scalable {
		p.wantWord("x")
	}
	count, err := strconv.ParseUint(p.text, 10, 64)
	if p.tok != tNumber || err != nil {
		p.expected("a number of elements")
	}
	p.next()
	p.wantWord("x")
	elem := p.typ()
	p.want(closers[open])
	if open == '<' {
		elem.Lanes = uint16(min(count, math.MaxUint16))
		if scalable || count > math.MaxUint16 {
			elem.shape = unsized
		}
		return elem
	}
	size, align := p.m.measure(elem)
	s := shape{size: -1, align: align, array: true, count: int64(min(count, maxSized)), members: []member{{typ: elem}}}
	if size == 0 || size > 0 && count <= uint64(maxSized/size) {
		s.size = size * s.count
	}
	return p.aggregateType(s, shapeKey{text: p.src[start:p.last]})
}

func (p *parser) structure(packed bool) Type {
	s, start := shape{align: 1}, p.start
	p.list('{', func() {
		t := p.typ()
		s.members = append(s.members, member{t, p.m.place(&s, t, packed)})
	})
	if !packed {
		s.align = max(s.align, p.m.layout.aligns[alignKey{letter: 'a'}])
	}
	if s.size > 0 {
		s.size = roundUp(s.size, s.align)
	}
	return p.aggregateType(s, shapeKey{p.src[start:p.last], packed})
}

// A shapeKey is the spelling of an aggregate type.
type shapeKey struct {
	text   string
	packed bool
}

// aggregateType returns the type with a shape. Types that are spelt alike share one.
func (p *parser) aggregateType(s shape, key shapeKey) Type {
	t := Type{Kind: Aggregate, Bits: maxBits, shape: unsized}
	if s.size >= 0 {
		t.Bits = uint32(min(8*s.size, maxBits))
	}
	if p.definingType {
		return t
	}
	if t.shape = p.shapes[key]; t.shape == 0 {
		t.shape = int32(len(p.m.shapes))
		p.shapes[key], p.m.shapes = t.shape, append(p.m.shapes, s)
	}
	return t
}

// list reads items between brackets, with commas between them.
func (p *parser) list(open token, item func()) {
	p.want(open)
	if p.accept(closers[open]) {
		return
	}
	for item(); p.accept(','); {
		item()
	}
	p.want(closers[open])
}

func (p *parser) named(name string) Type {
	t := p.types[name]
	if t == nil || p.definingType {
		return Type{Kind: Aggregate, shape: unsized}
	}
	if !t.sized {
		t.sized = true
		here := p.lexer
		p.lexer = t.body
		p.descend()
		t.typ = p.typ()
		p.depth--
		p.lexer = here
	}
	return t.typ
}

// typeDefinition reads "%name = type ...".
func (p *parser) typeDefinition() {
	name := p.take(tLocal, "a name")
	p.want('=')
	if !p.acceptWord("type") {
		p.expected(`"type" (an instruction belongs inside a function)`)
	}
	p.types[name] = &namedType{body: p.lexer}
	p.definingType = true
	p.typ()
	p.definingType = false
}
