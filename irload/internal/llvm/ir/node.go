package ir

import "strconv"

// An Attachment is a metadata node that a symbol carries, such as "type" or "dbg".
type Attachment struct {
	Name string
	Node Meta
}

// A Node is a metadata node that has been read.
type Node struct {
	Kind     string // such as "DIDerivedType", or "" for a plain list
	operands []field
}

// Node reads a metadata node. One that is malformed has the operands before the fault.
func (m *Module) Node(node Meta) (n Node) {
	defer catch(func(fault) {})
	n.Kind = m.fields(node, func(f field) {
		if f.tok != tEOF {
			n.operands = append(n.operands, f)
		}
	})
	return n
}

// Len returns the number of operands.
func (n Node) Len() int { return len(n.operands) }

// At returns operand i, or the zero Operand.
func (n Node) At(i int) Operand {
	if i < 0 || i >= len(n.operands) {
		return Operand{}
	}
	return Operand{n.operands[i]}
}

// Get returns the operand with a name, or the zero Operand.
func (n Node) Get(name string) Operand {
	for _, f := range n.operands {
		if f.name == name {
			return Operand{f}
		}
	}
	return Operand{}
}

// An Operand is a part of a [Node].
type Operand struct{ f field }

// Meta returns the node that o refers to, or 0.
func (o Operand) Meta() Meta { return o.f.meta() }

// Text returns the string, the keyword, the number or the symbol's name that o is.
func (o Operand) Text() string { return unescape(o.f.text) }

// Int returns the number that o is, or 0.
func (o Operand) Int() int64 {
	n, _ := strconv.ParseInt(o.f.text, 10, 64)
	return n
}

// IsSymbol reports whether o names a symbol.
func (o Operand) IsSymbol() bool { return o.f.tok == tGlobal }

// seek returns a lexer at the first token of in that has some kind and text, if there is one.
func (m *Module) seek(in *Instr, kind token, text string) (l lexer, found bool) {
	defer catch(func(fault) { found = false })
	l = lexer{src: m.Text[:in.end], pos: int(in.start)}
	for l.next(); l.tok != tEOF; l.next() {
		if l.tok == kind && l.text == text {
			l.next()
			return l, true
		}
	}
	return l, false
}

// Attached returns the node that in carries under a name such as "tbaa", or 0.
func (m *Module) Attached(in *Instr, name string) Meta {
	if l, found := m.seek(in, tMeta, name); found && l.tok == tMeta {
		return Meta(serial(l.text) + 1)
	}
	return 0
}

// KCFI returns the hash of a type that a call wants its callee to have as "kcfi_type".
func (m *Module) KCFI(in *Instr) (hash int64, ok bool) {
	l, found := m.seek(in, tString, "kcfi")
	if !found || !l.accept('(') || !l.accept(tWord) {
		return 0, false
	}
	hash, err := strconv.ParseInt(l.text, 10, 64)
	return hash, err == nil
}
