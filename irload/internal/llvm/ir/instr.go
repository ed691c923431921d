package ir

import "strings"

// instruction reads one instruction into the body, and returns its opcode.
func (p *parser) instruction() Op {
	b := &p.body
	in := Instr{Line: p.line, start: int32(p.start)}
	named := p.tok == tLocal
	if named {
		p.defineLocal(true, Result, len(b.instrs))
		p.want('=')
	}
	word := p.text
	syn, known := syntaxes[word]
	switch {
	case p.tok != tWord:
		p.expected("an instruction")
	case !known && p.pos == len(p.src):
		p.cutOff("the rest of @" + clip(p.fn.Name))
	case topLevel(word):
		p.fail(`the body of @%s is not closed with "}"`, clip(p.fn.Name))
	case !known:
		p.fail("unknown instruction %q", clip(word))
	}
	p.next()
	in.Op = syn.op
	switch word {
	case "sub":
		in.Attrs = Subtracts
	case "cmpxchg":
		in.Attrs = Exchanges
	}
	first := len(b.args)
	switch {
	case syn.shape != "":
		p.operands(&in, syn.shape)
	case in.Op.Calls():
		p.call(&in, word)
	default:
		p.irregular(&in, word)
	}
	if in.Op == Field {
		p.memberIndices(&in)
	}
	p.trailer(&in)
	p.complete(&in, b.args[first:])
	if !named && in.Type.Kind != Void {
		p.defineLocal(false, Result, len(b.instrs))
	}
	in.end = int32(p.last)
	b.instrs, b.argEnds = append(b.instrs, in), append(b.argEnds, len(b.args))
	return in.Op
}

func (p *parser) operand(v Value) Value {
	p.body.args = append(p.body.args, v)
	return v
}

// operands reads the leading operands of an instruction of the given shape.
func (p *parser) operands(in *Instr, shape string) {
	if p.is("atomic") {
		in.Attrs |= Ordered
	}
	p.flags()
	for i := range len(shape) {
		switch shape[i] {
		case 'V':
			if v := p.operand(p.typedValue()); i == 0 {
				in.Type = v.Type
			}
		case 'v':
			p.operand(p.value(in.Type))
		case 'T':
			in.Type = p.typ()
		case ',':
			p.want(',')
		case '>':
			p.wantWord("to")
		}
	}
}

// memberIndices reads the indices of an extractvalue or an insertvalue.
func (p *parser) memberIndices(in *Instr) {
	indices := append(make([]Value, 0, 4), Value{Kind: Zero})
	for p.tok == ',' && p.peek() == tNumber {
		p.next()
		indices = append(indices, number(p.take(tNumber, "an index"), Type{Kind: Int}))
	}
	in.Offset = p.m.Displace(in.Type, indices).after(0)
}

// complete sets the type of a result that is not that of the first operand,
// and checks the operands that no shape describes.
func (p *parser) complete(in *Instr, args []Value) {
	switch in.Op {
	case Br:
		plain := len(args) == 1 && args[0].Type == labelType
		if !plain && (len(args) != 3 || args[1].Type != labelType || args[2].Type != labelType) {
			if p.tok == tEOF {
				p.cutOff("a label")
			}
			failAt(in.Line, "br takes one label, or a condition and two labels")
		}
		in.Type = Type{}
	case Store, Resume:
		in.Type = Type{}
	case Alloca:
		in.Bytes, in.Type = in.Type.Bytes(), p.pointer
		if len(args) > 0 && args[0].Kind == Integer {
			in.Bytes = uint32(min(uint64(in.Bytes)*uint64(uint32(args[0].N)), maxBits/8))
		}
	case GetElementPtr:
		in.Of, in.Type = in.Type, args[0].Type
	case Select, Atomic:
		in.Type = args[1].Type
	case ICmp, FCmp:
		in.Type.Kind, in.Type.Bits = Int, 1
	}
}

// trailer reads what may end any instruction: more operands, orderings,
// alignment and metadata.
func (p *parser) trailer(in *Instr) {
	var set attrSet
	for {
		if p.tok == tWord && !p.first {
			p.trailingAttrs(&set)
		}
		switch {
		case !p.accept(','):
			return
		case p.tok == tMeta:
			if name, node := p.attachment(); name == "dbg" {
				in.Dbg = node
			}
		case p.atType():
			if in.Op != Br && in.Op != GetElementPtr && in.Op != Alloca {
				p.fail("this instruction has too many operands")
			}
			p.operand(p.typedValue())
		case p.tok == tWord:
			if name, arg := p.flag(); name == "align" {
				in.Align = uint8(min(max(serial(arg), 0), 255))
			}
		default:
			p.take(tNumber, "an operand")
		}
	}
}

func (p *parser) label() {
	p.wantWord("label")
	p.operand(p.value(labelType))
}

// irregular reads an instruction, other than a call, that has no shape.
func (p *parser) irregular(in *Instr, word string) {
	switch word {
	case "ret":
		if t := p.typ(); t.Kind != Void {
			p.operand(p.value(t))
		}
	case "switch":
		p.operand(p.typedValue())
		p.want(',')
		p.label()
		for p.want('['); !p.accept(']'); {
			p.operand(p.typedValue())
			p.want(',')
			p.label()
		}
	case "indirectbr":
		p.operand(p.typedValue())
		p.want(',')
		p.list('[', p.label)
	case "phi":
		p.phi(in)
	case "atomicrmw":
		p.acceptWord("volatile")
		if p.take(tWord, "an operation") == "xchg" {
			in.Attrs = Exchanges
		}
		p.operands(in, "V,V")
	case "landingpad":
		in.Type = p.typ()
		for p.acceptWord("cleanup"); p.acceptWord("catch") || p.acceptWord("filter"); {
			p.operand(p.typedValue())
		}
	case "catchswitch", "catchpad", "cleanuppad", "catchret", "cleanupret":
		p.funclet(in, word)
	}
}

func (p *parser) phi(in *Instr) {
	p.flags()
	in.Type = p.typ()
	for more := p.tok == '['; more; more = p.tok == ',' && p.peek() == '[' && p.accept(',') {
		p.want('[')
		p.operand(p.value(in.Type))
		p.want(',')
		p.operand(p.value(labelType))
		p.want(']')
	}
}

// funclet reads the exception instructions of Windows and WebAssembly.
func (p *parser) funclet(in *Instr, word string) {
	token := Type{Kind: Opaque}
	if word == "catchret" || word == "cleanupret" {
		p.wantWord("from")
	} else {
		p.wantWord("within")
		in.Type = token
	}
	p.operand(p.value(token))
	switch word {
	case "catchpad", "cleanuppad":
		p.list('[', func() { p.argument(in) })
		return
	case "catchret":
		p.wantWord("to")
		p.label()
		return
	case "catchswitch":
		p.list('[', p.label)
	}
	if p.wantWord("unwind"); p.acceptWord("to") {
		p.wantWord("caller")
	} else {
		p.label()
	}
}

// call reads a call, an invoke or a callbr, past its first word.
func (p *parser) call(in *Instr, word string) {
	switch word {
	case "tail":
		in.Attrs = Tail
	case "musttail":
		in.Attrs = Tail | MustTail
	}
	if in.Op == Call && word != "call" {
		p.wantWord("call")
	}
	p.flags()
	in.Type = p.typ()
	if kind, ok := strings.CutPrefix(p.text, "llvm.dbg."); ok {
		p.expectNote(kind)
	}
	p.operand(p.value(p.pointer))
	first := len(p.body.args)
	p.list('(', func() { p.argument(in) })
	in.Passed = int32(len(p.body.args) - first)
	var set attrSet
	p.trailingAttrs(&set)
	p.applyToCall(in, set)
	in.group = set.group
	if p.tok == '[' {
		p.list('[', func() {
			p.take(tString, "the name of an operand bundle")
			p.list('(', func() { p.argument(in) })
		})
	}
	if in.Op == Call {
		return
	}
	p.wantWord("to")
	if p.label(); in.Op == Invoke {
		p.wantWord("unwind")
		p.label()
	} else {
		p.list('[', p.label)
	}
}

func (p *parser) argument(in *Instr) {
	if p.acceptWord("...") {
		return
	}
	if p.acceptWord("metadata") {
		p.metadataArgument()
		p.operand(Value{Type: Type{Kind: Opaque}})
		return
	}
	t := p.typ()
	for p.tok == tString || p.tok == tWord && !startsValue(p.text) {
		if p.is("byval") && p.peek() == '(' {
			p.next()
			p.list('(', func() { in.Bytes = max(in.Bytes, p.typ().Bytes()) })
		} else {
			p.flag()
		}
	}
	if t == labelType {
		p.fail("a label does not belong here")
	}
	p.operand(p.value(t))
}
