package ir

import (
	"math"
	"strconv"
)

// simpleValue returns the constant that a word names.
func simpleValue(word string) (Value, bool) {
	switch word {
	case "null", "undef", "poison", "zeroinitializer", "false", "none":
		return Value{Kind: Zero}, true
	case "true":
		return Value{Kind: Integer, N: 1}, true
	case "inf", "nan", "qnan":
		return Value{Kind: Constant}, true
	}
	hex := len(word) > 3 && word[1:3] == "0x" // u0x10, s0x10, f0x10
	return Value{Kind: Constant}, hex
}

// startsValue reports whether a word starts a value, and so is no attribute.
func startsValue(word string) bool {
	switch word {
	case "noundef", "nonnull", "align", "dereferenceable", "noalias": // the commonest, spared the search
		return false
	case "c", "asm", "blockaddress", "dso_local_equivalent", "no_cfi", "splat", "ptrauth":
		return true
	}
	_, simple := simpleValue(word)
	_, expression := syntaxes[word]
	return simple || expression
}

func (p *parser) typedValue() Value { return p.value(p.typ()) }

// value reads a value of type t.
func (p *parser) value(t Type) Value {
	if t == labelType && p.tok != tLocal {
		p.expected("the name of a block")
	}
	v := Value{Kind: Constant}
	switch p.tok {
	case tLocal:
		if p.fn == nil {
			p.expected("a constant")
		}
		v = Value{Kind: local, N: p.slot()}
		p.next()
	case tGlobal:
		v = Value{Kind: Global, N: p.symbol()}
		p.next()
	case tNumber:
		v = number(p.text, t)
		p.next()
	case '[', '{', '<':
		v = p.aggregate()
	case tWord:
		p.descend()
		v = p.wordValue(t)
		p.depth--
	default:
		p.expected("a value")
	}
	v.Type = t
	return v
}

func number(text string, t Type) Value {
	if t.Kind != Int {
		return Value{Kind: Constant}
	}
	n, _ := strconv.ParseInt(text, 10, 64) // out of range gives the nearest value
	if n == 0 {
		return Value{Kind: Zero}
	}
	return Value{Kind: Integer, N: int32(max(min(n, math.MaxInt32), math.MinInt32))}
}

// wordValue reads a value that starts with a keyword.
func (p *parser) wordValue(t Type) Value {
	word := p.text
	if v, ok := simpleValue(word); ok {
		p.next()
		return v
	}
	if !startsValue(word) {
		p.expected("a value")
	}
	p.next()
	switch word {
	case "c":
		p.take(tString, "a string")
		return Value{Kind: Constant, N: numbers}
	case "dso_local_equivalent", "no_cfi":
		return p.value(t)
	case "blockaddress":
		p.skipGroup()
		return Value{Kind: Constant}
	}
	for p.tok == tWord {
		if flag := p.take(tWord, "a flag"); flag == "inrange" {
			p.skipGroup()
		}
	}
	if word == "asm" {
		v := Value{Kind: Asm, N: int32(p.start)}
		p.take(tString, "the assembly's text")
		p.want(',')
		p.take(tString, "the assembly's constraints")
		return v
	}
	return p.expression(word, t)
}

// skipGroup steps over brackets and all that they hold.
func (p *parser) skipGroup() { p.group(func() {}) }

// group moves past a pair of brackets, and calls visit at each token.
func (p *parser) group(visit func()) {
	if closers[p.tok] == 0 {
		p.expected(`"("`)
	}
	open := p.open[:0]
	for {
		visit()
		if !open.step(p.tok, p.line) {
			p.expected(open.due())
		}
		if p.next(); len(open) == 0 {
			p.open = open
			return
		}
	}
}

// symbol returns the index of the symbol that the current token names.
func (p *parser) symbol() int32 {
	name := p.text
	if p.quoted {
		name = unescape(name)
	}
	n, ok := p.m.symbols[name]
	if !ok {
		n = int32(len(p.m.Symbols))
		p.m.symbols[name] = n
		p.m.Symbols = append(p.m.Symbols, &Symbol{Name: name, Index: n, Line: p.line})
	}
	return n
}
