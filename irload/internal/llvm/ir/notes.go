package ir

import (
	"slices"
	"strings"
)

// A Note is what debug information says of a value: that it is a variable of the source, or that variable's address.
type Note struct {
	Of       Value // a Result or a Param
	Variable Meta
	Address  bool
	Block    int32 // where it says so
}

// A noteText is where the operands of a debug record or of a call of llvm.dbg.* start.
type noteText struct {
	start, block int32
	address      bool
}

// expectNote remembers the operands that follow the current token, if kind is that of a note.
func (p *parser) expectNote(kind string) {
	if kind == "declare" || kind == "value" {
		p.body.notes = append(p.body.notes, noteText{int32(p.pos), int32(len(p.fn.Blocks) - 1), kind == "declare"})
	}
}

// readNotes reads the notes of f if it has an indirect call. Only those calls need them, and there are many.
func (p *parser) readNotes(f *Func) {
	indirect := func(in Instr) bool { return in.Op.Calls() && (in.Args[0].Kind == Result || in.Args[0].Kind == Param) }
	if len(p.body.notes) == 0 || !slices.ContainsFunc(f.Instrs, indirect) {
		return
	}
	here := p.lexer
	for _, text := range p.body.notes {
		p.pos = int(text.start)
		if note, ok := p.note(); ok {
			note.Address, note.Block = text.address, text.block
			f.Notes = append(f.Notes, note)
		}
	}
	p.lexer = here
}

// note reads "(ptr %p, !1, !DIExpression()", and reports whether it has that form.
func (p *parser) note() (note Note, ok bool) {
	defer catch(func(fault) { ok, p.depth = false, 0 })
	p.next()
	p.accept('(')
	if p.acceptWord("metadata"); !p.atType() {
		return note, false
	}
	t := p.typ()
	if t.Kind != Pointer || p.tok != tLocal {
		return note, false
	}
	n := p.slot()
	s := p.body.slots[n]
	p.next()
	p.want(',')
	p.acceptWord("metadata")
	note = Note{Of: Value{Type: t, Kind: s.kind, N: s.n}, Variable: Meta(serial(p.take(tMeta, "a variable")) + 1)}
	p.want(',')
	p.acceptWord("metadata")
	return note, (s.kind == Result || s.kind == Param) && strings.HasPrefix(p.src[p.start:], "!DIExpression()")
}
