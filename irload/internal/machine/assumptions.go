package machine

import (
	"debug/elf"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// maxListed is the number of places that one assumption names.
const maxListed = 20

// A survey is what the functions that an entry leads to rely on.
type survey struct {
	jumps               [anywhere + 1][]string // the places of indirect jumps
	undecodable         []string
	transactions        []string
	keptLabels          []string // the functions that store labels for themselves
	unknown             []string
	opaque, bound       bool // there is unknown code; a call binds to the file's own symbol
	unwinds, ends, inGo bool
}

func (g *builder) survey() *survey {
	s := &survey{}
	for _, f := range g.all {
		if g.link.Reached(f.id) {
			g.surveyFunction(s, f)
		}
	}
	slices.Sort(s.unknown)
	s.unknown = slices.Compact(s.unknown)
	return s
}

func (g *builder) surveyFunction(s *survey, f *function) {
	note := func(places *[]string, addr uint64) {
		place := ""
		if len(*places) < maxListed {
			place = fmt.Sprintf("%#x in %s", addr-g.image.Shift, display.Demangle(f.name))
		}
		*places = append(*places, place)
	}
	for _, site := range f.sites {
		if !site.call {
			note(&s.jumps[site.how], site.addr)
		}
	}
	for _, b := range f.blocks {
		if b.size == 0 {
			note(&s.undecodable, b.addr)
		}
		if b.detour == abortedTransaction {
			note(&s.transactions, g.lastOf(&b))
		}
		for _, c := range b.calls {
			s.opaque, s.bound = s.opaque || c.fn == nil, s.bound || c.fn != nil && c.name != ""
			if c.fn == nil && c.name != "" {
				s.unknown = append(s.unknown, display.Demangle(c.name))
			}
		}
	}
	if f.keepsLabels {
		s.keptLabels = append(s.keptLabels, display.Demangle(f.name))
	}
	s.unwinds, s.ends, s.inGo = s.unwinds || f.unwinds, s.ends || f.ends, s.inGo || f.golang != nil
}

// lastOf returns the address of a block's last instruction.
func (p *program) lastOf(b *block) uint64 {
	var in isa.Inst
	at := b.point
	for p.decodeAt(&in, at) == nil && at.addr+uint64(in.Len) < b.addr+uint64(b.size) {
		at = point{at.addr + uint64(in.Len), in.NextMode}
	}
	return at.addr
}

// list returns the first of some items.
func list(items []string) string { return display.Some(items, maxListed) }

func total(places [anywhere + 1][]string) (n int) {
	for _, some := range places {
		n += len(some)
	}
	return n
}

func (g *builder) assume(when bool, format string, args ...any) {
	if when {
		g.prog.Assumptions = append(g.prog.Assumptions, fmt.Sprintf(format, args...))
	}
}

func (g *builder) listAssumptions() {
	m, s := g.image, g.survey()
	g.assume(m.Type == elf.ET_REL, "The code of the object files starts at %#x, with their sections in order. Its final place is up to the linker, which may also shorten it or add stubs; -base sets the start.", m.Base)
	g.assume(m.Type == elf.ET_DYN, "The position-independent file is loaded at %#x. The loader may move it by whole pages, which matters if one way of the cache is larger than a page; -base sets the address.", m.Base)
	g.assume(true, "The code does not change, and keeps to the calling convention: a call returns to the instruction after it, or not at all.")
	if m.Stripped && g.golang == nil {
		g.assume(true, "The file is stripped, so its functions were found from unwind tables, exported symbols, calls and pointers. Code that none of these leads to is left out, a setjmp that is not imported by name returns once, and no callee jumps to a label of a function that lacks an unwind table.")
		g.opt.Warnf("%s is stripped: its functions were found without symbols, and are called sub_ADDRESS", m.Name)
	}
	g.assume(g.blind(), "Without mapping symbols, a jump that is not resolved reaches, directly or by way of unknown code, only those instructions of its function that a path leads to, or that follow such code with no data in between.")
	g.assume(s.ends, "A call that only data or the end of its function follows does not return.")
	g.assume(s.bound, "No other library replaces a function that this file defines.")
	authority := "the C or C++ standard"
	if g.scope.Returns != nil {
		authority = "the IR or, where that is silent, " + authority
	}
	g.assume(s.unknown != nil, "These are unknown code, and return unless %s says otherwise: %s.", authority, list(s.unknown))
	g.assumeCallbacks(s)
	g.assumeSites(s)
	g.assume(s.unwinds, "Unwinding (an exception, a longjmp, a recovered panic) is unknown code that starts at a call. The misses of the callee that it leaves are not counted on the path after it.")
	g.assume(s.keptLabels != nil, "No callee jumps to a label that a function stores for its own indirect jumps, that is, without the stack pointer next to it: %s.", list(s.keptLabels))
	g.assume(s.transactions != nil, "A hardware transaction that aborts is unknown code at its start. The misses of the code that it undoes are not counted on the path after it: %s.", list(s.transactions))
	if s.inGo && g.assumesGo() {
		g.assume(true, "No Go stack grows, and no goroutine is preempted (-no-go-assumptions drops this).")
		g.assume(true, "Go's garbage collector is not marking, so no write barrier runs (-no-go-assumptions drops this).")
		g.assume(true, "No Go code takes a branch that can only end in a panic or a fatal error (-no-go-assumptions drops this).")
	} else {
		g.assume(s.inGo, "No signal preempts a goroutine.")
	}
	if s.undecodable != nil {
		g.assume(true, "An instruction that cannot be decoded is unknown code, which may call any function, and return or go on anywhere in its own: %s.", list(s.undecodable))
		g.opt.Warnf("%s: %s cannot be decoded, which makes the result less precise; the first is at %s",
			m.Name, display.Count(len(s.undecodable), "instruction"), display.Text(s.undecodable[0]))
	}
}

func (g *builder) assumeCallbacks(s *survey) {
	if !s.opaque {
		return
	}
	which := "the functions whose addresses the program takes or holds"
	if g.scope.Entry != nil {
		which = "the analysed functions whose addresses they take or the file's data holds"
	} else if g.image.Executable {
		which += ", or that it exports"
	}
	if g.main != nil {
		which += ", other than main"
	}
	g.assume(true, "Unknown code and unresolved calls can call only %s (%d).", which, len(g.escaped))
}

func (g *builder) assumeSites(s *survey) {
	for _, kind := range []struct {
		places []string
		of     int
		text   string
	}{
		{s.jumps[pointer], total(s.jumps), "Unresolved indirect jumps through a pointer (%d of %d) reach unknown code, or any function or label of their own function whose address is taken: %s."},
		{s.jumps[anywhere], total(s.jumps), "Unresolved indirect jumps to a computed address (%d of %d) reach any instruction of their own function, its caller, unknown code, or any function whose address is taken: %s."},
		{s.jumps[inferred], total(s.jumps), "Indexed jumps whose table or bounds could not be proved (%d of %d) reach those of their cases that lie in their own function: %s."},
	} {
		g.assume(kind.places != nil, kind.text, len(kind.places), kind.of, list(kind.places))
	}
	g.prog.Assumptions = append(g.prog.Assumptions, g.link.Assumptions()...)
}
