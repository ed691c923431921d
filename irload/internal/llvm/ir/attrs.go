package ir

import (
	"cmp"
	"strings"
)

// An attrSet is what a list of attributes says.
type attrSet struct {
	attrs    Attrs
	features string
	section  string
	probe    string // the function that probes the stack
	trap     string // the function that a trap calls
	align    uint32
	group    int32 // the number of the attribute group that it names, plus 1
}

var attrWords = map[string]Attrs{
	"noreturn": NoReturn, "nounwind": NoUnwind, "returns_twice": ReturnsTwice,
	"optnone": OptNone, "optsize": OptSize, "minsize": OptSize,
	"ssp": StackProtect, "sspstrong": StackProtect, "sspreq": StackProtect | AlwaysProtect,
	"safestack": Hooked, "fn_ret_thunk_extern": ReturnThunk, "naked": Naked,
}

// flag steps over a keyword or a string, with its argument if it has one, and
// returns the two.
func (p *parser) flag() (name, arg string) {
	name = p.text
	p.next()
	switch {
	case p.tok == '(':
		p.skipGroup()
	case p.accept('='), p.tok == tNumber && (name == "align" || name == "cc"):
		if arg = p.text; p.tok != tString && p.tok != tNumber && p.tok != tWord {
			p.expected("the value of " + clip(name))
		}
		p.next()
	}
	return name, arg
}

// flags steps over the flags and attributes before a type.
func (p *parser) flags() {
	for p.tok == tString || p.tok == tWord && !p.atType() {
		p.flag()
	}
}

// attr reads one attribute into set, and reports whether there was one.
func (p *parser) attr(set *attrSet) bool {
	switch p.tok {
	case tHash:
		n := serial(p.text)
		if n < 0 {
			return false
		}
		if set.group = n + 1; p.groupUses[set.group] == 0 {
			p.groupUses[set.group] = p.line
		}
		p.next()
	case tWord:
		name, arg := p.flag()
		set.attrs |= attrWords[name]
		if name == "align" {
			set.align = uint32(max(serial(arg), 0))
		}
		if name == "section" && p.tok == tString {
			set.section = unescape(p.take(tString, "a section"))
		}
	case tString:
		set.addString(p.flag())
	default:
		return false
	}
	return true
}

func (set *attrSet) addString(key, value string) {
	switch {
	case key == "target-features":
		set.features = value
	case key == "frame-pointer" && value == "all":
		set.attrs |= FramePointer
	case key == "use-soft-float" && value == "true":
		set.attrs |= SoftFloat
	case key == "probe-stack":
		set.probe = unescape(value)
	case key == "stack-probe-size":
		set.attrs |= ProbeSize
	case key == "trap-func-name":
		set.trap = unescape(value)
	case key == "fentry-call", key == "split-stack", strings.HasPrefix(key, "instrument-function-"),
		strings.HasPrefix(key, "aarch64_"): // the modes of SME, which routines of the ABI switch
		set.attrs |= Hooked
	}
}

// trailingAttrs reads the attributes that end a line. Nothing marks their
// end, so it is taken to be the line's, or the start of something else.
func (p *parser) trailingAttrs(set *attrSet) {
	for {
		if p.tok == tWord {
			if _, opcode := syntaxes[p.text]; opcode || p.text == "to" || topLevel(p.text) {
				return
			}
		}
		if p.first && p.tok != tHash && (p.tok != tWord || attrWords[p.text] == 0) || !p.attr(set) {
			return
		}
	}
}

// attrGroup reads "#0 = { ... }".
func (p *parser) attrGroup() {
	if p.tok != tHash || serial(p.text) < 0 {
		p.expected("the number of an attribute group")
	}
	n := serial(p.text) + 1
	p.next()
	p.want('=')
	p.want('{')
	set := p.groups[n]
	for p.attr(&set) {
	}
	p.want('}')
	p.groups[n] = set
}

// applyGroups hands out the attributes of groups, which follow their uses.
func (p *parser) applyGroups() {
	for _, s := range p.m.Symbols {
		set := p.groups[s.group]
		s.Attrs |= set.attrs
		if s.Func == nil {
			continue
		}
		s.Func.Features, s.Func.Probe = cmp.Or(set.features, s.Func.Features), cmp.Or(set.probe, s.Func.Probe)
		for i := range s.Func.Instrs {
			if in := &s.Func.Instrs[i]; in.group != 0 {
				p.applyToCall(in, p.groups[in.group])
			}
		}
	}
}

func (p *parser) applyToCall(in *Instr, set attrSet) {
	in.Attrs |= set.attrs
	if set.trap != "" {
		p.m.traps[in.start] = set.trap
	}
}
