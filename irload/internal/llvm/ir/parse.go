package ir

import (
	"fmt"
	"math"
	"strings"
)

type parser struct {
	lexer
	m       *Module
	pointer Type
	depth   int
	open    brackets // kept for its memory

	types        map[string]*namedType
	definingType bool
	shapes       map[shapeKey]int32
	groups       map[int32]attrSet
	groupUses    map[int32]int32 // the line of each group's first use
	nodeUses     []nodeUse       // of metadata nodes not defined at the time
	// generated is set for a file with the header that a compiler writes.
	generated bool

	fn   *Func // the function whose body is being read
	body body
}

// Parse reads a module. Its errors have the form "file:line: cause".
func Parse(file, text string) (m *Module, err error) {
	if len(text) > MaxSize {
		return nil, fmt.Errorf("%s: more than %d bytes of IR, which is the limit", file, MaxSize)
	}
	p := &parser{
		lexer: lexer{src: text, line: 1},
		m: &Module{
			File: file, Text: text,
			symbols: map[string]int32{}, named: map[string][]Meta{}, traps: map[int32]string{},
			layout: defaultLayout(), shapes: []shape{unsized: {size: -1, align: 1}}, constants: []Data{numbers: {Numbers: true}},
		},
		pointer:   Type{Kind: Pointer, Bits: 64},
		types:     map[string]*namedType{},
		shapes:    map[shapeKey]int32{},
		groups:    map[int32]attrSet{},
		groupUses: map[int32]int32{},
	}
	defer catch(func(bad fault) { err = fmt.Errorf("%s:%d: %s", file, bad.line, bad.cause) })
	for p.next(); p.tok != tEOF; {
		p.entity()
	}
	p.checkDefined()
	p.applyGroups()
	p.m.Producer, p.m.Flags = p.m.producer(), p.m.moduleFlags()
	return p.m, nil
}

// catch, when deferred, hands a fault to report.
func catch(report func(fault)) {
	switch r := recover().(type) {
	case nil:
	case fault:
		report(r)
	default:
		panic(r)
	}
}

// topLevel reports whether a word starts an entity.
func topLevel(word string) bool {
	switch word {
	case "define", "declare", "attributes", "target", "source_filename", "module", "uselistorder", "uselistorder_bb":
		return true
	}
	return false
}

// entity reads one definition or directive.
func (p *parser) entity() {
	switch {
	case p.tok == tMeta:
		p.metadataDefinition()
	case p.tok == tGlobal:
		p.global()
	case p.tok == tLocal:
		p.typeDefinition()
	case p.accept(tComdat):
		p.want('=')
		p.wantWord("comdat")
		p.take(tWord, "the kind of comdat")
	case p.accept(tSummary):
		p.want('=')
		p.take(tLabel, "the kind of summary entry")
		if !p.accept(tNumber) {
			p.skipGroup()
		}
	case p.is("define"), p.is("declare"):
		p.function()
	case p.acceptWord("attributes"):
		p.attrGroup()
	case p.acceptWord("target"):
		p.target()
	case p.acceptWord("source_filename"):
		p.want('=')
		p.take(tString, "a file name")
		p.generated = true
	case p.acceptWord("module"):
		p.moduleAsm()
	case p.is("uselistorder"), p.is("uselistorder_bb"):
		p.skipLine()
	default:
		p.expected("LLVM IR, such as a definition or a declaration")
	}
}

func (p *parser) skipLine() {
	for p.next(); !p.first; {
		p.next()
	}
}

func (p *parser) target() {
	key := p.take(tWord, `"triple" or "datalayout"`)
	p.want('=')
	value := p.take(tString, "a string")
	if key == "triple" {
		p.m.Triple = unescape(value)
		return
	}
	p.m.layout.read(value)
	p.pointer = p.m.layout.pointer(0)
}

// moduleAsm reads a run of "module asm" lines, past the first word.
func (p *parser) moduleAsm() {
	for more := true; more; more = p.acceptWord("module") {
		p.wantWord("asm")
		p.m.Asm = append(p.m.Asm, unescape(p.take(tString, "a string")))
	}
}

// linkage notes what a word before a symbol's type says of it.
func (s *Symbol) linkage(word string) {
	switch word {
	case "private", "internal", "appending":
		s.Linkage, s.Preemptible = Local, false
	case "linkonce", "linkonce_odr":
		s.Linkage, s.Replaceable = Mergeable, word == "linkonce"
	case "weak", "weak_odr", "common":
		s.Linkage, s.Replaceable = Weak, word != "weak_odr"
	case "available_externally", "extern_weak":
		s.Linkage = Declared
	case "dso_local", "hidden", "protected":
		s.Preemptible = false
	case "thread_local":
		s.ThreadLocal = true
	case "externally_initialized":
		s.SetOutside = true
	}
}

// define makes head the definition of the symbol that the current token names.
func (p *parser) define(head Symbol) *Symbol {
	if p.tok != tGlobal {
		p.expected("a name that starts with @")
	}
	n := p.symbol()
	s := p.m.Symbols[n]
	if s.Kind != undefined {
		p.fail("@%s is defined twice, first at line %d", clip(s.Name), s.Line)
	}
	head.Name, head.Index, head.InExpr, head.Line = s.Name, n, s.InExpr, p.line
	*s = head
	p.next()
	return s
}

// global reads a variable, an alias or an ifunc.
func (p *parser) global() {
	s := p.define(Symbol{Kind: Variable, Linkage: Strong, Preemptible: true})
	p.want('=')
	initialized := true
	for !p.is("global") && !p.is("constant") && !p.is("alias") && !p.is("ifunc") {
		if p.tok != tWord {
			p.expected(`"global", "constant", "alias" or "ifunc"`)
		}
		word, _ := p.flag()
		s.linkage(word)
		initialized = initialized && word != "external" && word != "extern_weak"
	}
	kind := p.take(tWord, "a keyword")
	t := p.typ()
	switch {
	case kind == "alias" || kind == "ifunc":
		if s.Kind = Alias; kind == "ifunc" {
			s.Kind = IFunc
		}
		if p.want(','); p.atType() {
			t = p.typ()
		}
		if s.Target = p.value(t); s.Target.Kind == Constant {
			p.markInExpr(p.m.DataOf(s.Target))
		}
	case initialized:
		if ahead := p.lexer; ahead.acceptWord("c") {
			s.text = ahead.text
		}
		s.Initial = p.m.DataOf(p.value(t))
	default:
		s.Linkage = Declared
	}
	s.Constant = kind == "constant"
	var set attrSet
	for p.trailingAttrs(&set); p.accept(','); p.trailingAttrs(&set) {
		if p.tok == tMeta {
			p.attachTo(s)
		} else if !p.attr(&set) {
			p.expected("an attribute")
		}
	}
	s.Section = set.section
}

// function reads a declaration or a definition.
func (p *parser) function() {
	defines := p.is("define")
	head := Symbol{Kind: Function, Preemptible: true}
	if defines {
		head.Linkage = Strong
	}
	for p.next(); p.tok == tMeta; {
		p.attachTo(&head)
	}
	for p.tok == tString || p.tok == tWord && !p.atType() {
		word, _ := p.flag()
		head.linkage(word)
	}
	f := &Func{Result: p.typ()}
	f.Symbol = p.define(head)
	f.Header = f
	p.body.reset()
	p.list('(', func() { p.param(f) })
	var set attrSet
	if !defines {
		p.trailingAttrs(&set)
		f.Linkage, f.Attrs, f.group = Declared, set.attrs, set.group
		return
	}
	for p.tok != '{' {
		switch {
		case p.tok == tMeta:
			if a := p.attachTo(f.Symbol); a.Name == "dbg" {
				f.Dbg = a.Node
			}
		case p.is("personality"), p.is("prefix"), p.is("prologue"):
			switch p.take(tWord, "a keyword") {
			case "prologue":
				set.attrs |= Hooked | Prefixed
			case "prefix":
				set.attrs |= Prefixed
			}
			p.markInExpr(p.m.DataOf(p.typedValue()))
		case p.tok == tWord && topLevel(p.text), !p.attr(&set):
			p.expected(`the "{" of the body of @` + clip(f.Name))
		}
	}
	f.Attrs, f.Features, f.Align, f.group = set.attrs, set.features, set.align, set.group
	f.Section, f.Probe = set.section, set.probe
	p.readBody(f)
	if f.Linkage != Declared {
		f.Func = f
		p.m.Funcs = append(p.m.Funcs, f)
	}
}

func (p *parser) param(f *Func) {
	if p.acceptWord("...") {
		f.Variadic = true
		return
	}
	f.Params = append(f.Params, p.typ())
	for p.tok == tWord || p.tok == tString {
		if name, _ := p.flag(); name == "byval" {
			f.Copied = append(f.Copied, int32(len(f.Params)-1))
		}
	}
	p.defineLocal(p.tok == tLocal, Param, len(f.Params)-1)
}

// checkDefined fails at the first use of something that was never defined.
func (p *parser) checkDefined() {
	first := fault{line: math.MaxInt32}
	note := func(line int32, cause string) {
		if line < first.line || line == first.line && cause < first.cause {
			first = fault{line, cause}
		}
	}
	for _, s := range p.m.Symbols {
		if s.Kind == undefined {
			note(s.Line, "@"+clip(s.Name)+" is neither defined nor declared")
		}
	}
	// LLVM lets undefined groups pass, and IR written by hand relies on that.
	for n, line := range p.groupUses {
		if _, ok := p.groups[n]; !ok && p.generated {
			note(line, fmt.Sprintf("attribute group #%d is not defined", n-1))
		}
	}
	for _, use := range p.nodeUses {
		if p.m.nodes.get(use.node) == 0 {
			note(use.line, fmt.Sprintf("metadata !%d is not defined", use.node))
			break
		}
	}
	if first.cause == "" {
		return
	}
	if p.generated && !strings.HasPrefix(first.cause, "@") || p.generated && len(p.groups) == 0 {
		first.cause += ": is the file cut off?"
	}
	panic(first)
}
