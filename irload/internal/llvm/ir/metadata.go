package ir

import "strings"

// A Meta refers to a metadata node: 0 is none, n+1 is !n, and a negative
// number is minus the offset of a node that is written in place.
type Meta int32

type nodeUse struct{ node, line int32 }

func (p *parser) useNode(n int32) {
	if p.m.nodes.get(n) == 0 {
		p.nodeUses = append(p.nodeUses, nodeUse{n, p.line})
	}
}

// metadataDefinition reads "!0 = ..." or "!name = !{...}". It only notes where
// a node is: few are ever looked at.
func (p *parser) metadataDefinition() {
	name, line := p.text, p.line
	p.next()
	p.want('=')
	n := serial(name)
	if n < 0 {
		p.want('!')
		p.list('{', func() { p.m.named[name] = append(p.m.named[name], p.metadata()) })
		return
	}
	if p.m.nodes.get(n) != 0 {
		failAt(line, "metadata !%d is defined twice", n)
	}
	p.acceptWord("distinct")
	if p.tok != '!' && (p.tok != tMeta || serial(p.text) >= 0) {
		p.expected("a metadata node")
	}
	p.m.nodes.set(n, int32(p.start))
	p.skipMetadata()
}

// attachment reads "!name !0".
func (p *parser) attachment() (string, Meta) {
	return p.take(tMeta, "metadata"), p.metadata()
}

// attachTo reads an attachment of s.
func (p *parser) attachTo(s *Symbol) (a Attachment) {
	a.Name, a.Node = p.attachment()
	s.Attached = append(s.Attached, a)
	return a
}

// metadata reads a reference to a node, a node or a string.
func (p *parser) metadata() Meta {
	p.acceptWord("distinct")
	if n := serial(p.text); p.tok == tMeta && n >= 0 {
		p.useNode(n)
		p.next()
		return Meta(n + 1)
	}
	if p.tok != tMeta && p.tok != '!' {
		p.expected("metadata")
	}
	if strings.HasPrefix(p.src[p.start:], `!"`) {
		p.next()
		p.next()
		return 0
	}
	node := Meta(-p.start)
	p.skipMetadata()
	return node
}

// metadataArgument steps over metadata that is passed to an intrinsic. A value
// in it is no use of that value.
func (p *parser) metadataArgument() {
	if !p.atType() {
		p.metadata()
		return
	}
	for p.tok != ',' && p.tok != ')' {
		if p.tok == tEOF {
			p.expected(`")"`)
		}
		if closers[p.tok] != 0 {
			p.skipGroup()
		} else {
			p.next()
		}
	}
}

var metadataByte = byteSet("()[]{}<>\"!;\n")

// skipMetadata steps over the current token and the brackets after it. With
// debug information that is most of a file, so it works on bytes.
func (p *parser) skipMetadata() {
	if p.next(); p.tok != '(' && p.tok != '{' {
		p.expected(`"(" or "{"`)
	}
	s, open := p.src, p.open[:0]
	for i := p.start; i < len(s); i++ {
		c := s[i]
		if !metadataByte[c] {
			continue
		}
		switch c {
		case '\n':
			p.line++
		case ';':
			i = lineEnd(s, i) - 1
		case '"':
			p.quote(i)
			i = p.pos - 1
		case '!':
			end := nameEnd(s, i+1)
			if n := serial(s[i+1 : end]); n >= 0 {
				p.useNode(n)
			}
			i = end - 1
		default:
			if !open.step(token(c), p.line) {
				p.fail("expected %s in metadata, found %q", open.due(), string(c))
			}
			if len(open) == 0 {
				p.pos, p.open = i+1, open
				p.next()
				return
			}
		}
	}
	p.cutOff(open.due())
}

// A field is one operand of a node: its last token, and its name if it has
// one.
type field struct {
	name, text string
	tok        token
	start      int
}

func (f field) meta() Meta {
	switch n := serial(f.text); {
	case f.tok != tMeta:
		return 0
	case n >= 0:
		return Meta(n + 1)
	}
	return Meta(-f.start)
}

func (f field) int() int { return int(max(serial(f.text), 0)) }

// offset returns where the text of a node starts.
func (m *Module) offset(node Meta) int {
	if node < 0 {
		return int(-node)
	}
	return int(m.nodes.get(int32(node - 1)))
}

// fields calls visit for each operand of a node, and returns its kind, such as
// "DIFile". For "i32 1" the operand is 1, and for !"a" it is the string.
func (m *Module) fields(node Meta, visit func(field)) (kind string) {
	if node == 0 {
		return ""
	}
	l := lexer{src: m.Text, pos: m.offset(node)}
	l.next()
	kind = l.text
	l.next()
	var f field
	for depth := 1; depth > 0 && l.tok != tEOF; {
		switch l.next(); l.tok {
		case '(', '[', '{', '<':
			depth++
		case ')', ']', '}', '>':
			depth--
		case ',':
		default:
			if depth == 1 && l.tok == tLabel {
				f.name = l.text
			} else if depth == 1 {
				f.tok, f.text, f.start = l.tok, l.text, l.start
			}
		}
		if depth == 0 || depth == 1 && l.tok == ',' {
			visit(f)
			f = field{}
		}
	}
	return kind
}

func (m *Module) producer() (name string) {
	for _, node := range m.named["llvm.ident"] {
		m.fields(node, func(f field) {
			if name == "" && f.tok == tString {
				name = unescape(f.text)
			}
		})
	}
	return name
}

func (m *Module) moduleFlags() map[string]string {
	flags := map[string]string{}
	for _, node := range m.named["llvm.module.flags"] {
		var parts []string
		m.fields(node, func(f field) { parts = append(parts, f.text) })
		if len(parts) == 3 {
			flags[parts[1]] = parts[2]
		}
	}
	return flags
}
