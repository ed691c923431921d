package machine

import (
	"debug/elf"
	"fmt"
	"maps"
	"slices"

	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
)

// maxListed is the number of places that one assumption names.
const maxListed = 20

// A survey is what the functions that an entry leads to rely on. Its lists hold places
// or names, ready to be shown.
type survey struct {
	jumps        [anywhere + 1][]string
	events       [len(eventKinds)][]string
	undecodable  []string
	unexplained  []string
	transactions []string
	lastCalls    []string
	wildReturns  []string
	keptLabels   []string // the functions that store labels for themselves
	unknown      []string // the imports that may return
	stopping     []string // those that are taken not to
	thunks       []string

	calls, opaque bool // there is a call; there is one of unknown code
	narrowed      bool // evidence has narrowed an open call
	bound         bool // a call binds to the file's own symbol
	unwinds, inGo bool
}

func (g *builder) survey() *survey {
	s := &survey{}
	for _, f := range g.all {
		if g.link.Reached(f.id) {
			g.surveyFunction(s, f)
		}
	}
	for _, names := range []*[]string{&s.unknown, &s.stopping, &s.thunks} {
		slices.Sort(*names)
		*names = slices.Compact(*names)
	}
	return s
}

// note adds an address in f to some places. Past the limit, places are only counted.
func (g *builder) note(places *[]string, f *function, addr uint64) {
	place := ""
	if len(*places) < maxListed {
		place = fmt.Sprintf("%#x in %s", addr-g.image.Shift, display.Demangle(f.name))
	}
	*places = append(*places, place)
}

func (g *builder) surveyFunction(s *survey, f *function) {
	for _, site := range f.sites {
		if site.how == pointer && f.isNarrowedAt(site.addr) {
			site.how = proved
		}
		if !site.call {
			g.note(&s.jumps[site.how], f, site.addr)
		}
	}
	for i := range f.blocks {
		g.surveyBlock(s, f, &f.blocks[i])
	}
	for _, addr := range slices.Sorted(slices.Values(f.lastCalls)) {
		g.note(&s.lastCalls, f, addr)
	}
	for _, addr := range slices.Sorted(slices.Values(f.wildReturns)) {
		g.note(&s.wildReturns, f, addr)
	}
	for _, gap := range g.unexplained(f) {
		g.note(&s.unexplained, f, gap.start)
		s.unexplained[len(s.unexplained)-1] += " (" + display.Count(int(gap.end-gap.start), "byte") + ")"
	}
	if f.keepsLabels {
		s.keptLabels = append(s.keptLabels, display.Demangle(f.name))
	}
	s.thunks = append(s.thunks, f.thunks...)
	s.unwinds = s.unwinds || f.unwinds
	s.inGo = s.inGo || f.golang != nil
}

func (g *builder) surveyBlock(s *survey, f *function, b *block) {
	if b.size == 0 {
		g.note(&s.undecodable, f, b.addr)
	}
	if b.detour == abortedTransaction {
		g.note(&s.transactions, f, g.lastOf(b))
	}
	if b.event.isUnknownCode() {
		g.note(&s.events[b.event.kind], f, b.event.addr)
	}
	for _, c := range b.calls {
		s.calls = true
		s.narrowed = s.narrowed || c.among != nil
		s.opaque = s.opaque || c.fn == nil && (c.among == nil || c.among.asCallees().Outside != nil)
		s.bound = s.bound || c.fn != nil && c.name != ""
		if c.fn == nil && c.name != "" {
			s.unknown = append(s.unknown, display.Demangle(c.name))
		}
		if g.stopsByName(c) && b.after == noBlock && !b.tail {
			s.stopping = append(s.stopping, display.Demangle(c.importName()))
		}
	}
}

// lastOf returns the address of a block's last instruction.
func (p *program) lastOf(b *block) uint64 {
	var in isa.Inst
	at := b.point
	for p.decodeAt(&in, at) == nil && at.addr+uint64(in.Len) < b.addr+uint64(b.size) {
		at = at.after(&in)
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

// assumeOf states something of some places or names, if there are any.
func (g *builder) assumeOf(items []string, sentence string) {
	g.assume(items != nil, "%s: %s.", sentence, list(items))
}

// listAssumptions lists what the code that an entry leads to relies on, and no more.
func (g *builder) listAssumptions() {
	s := g.survey()
	g.assumeFile(s)
	g.assumeLibraries()
	g.assumeOfSections()
	g.assumeReturns(s)
	g.assumeCallbacks(s)
	g.assumeSites(s)
	g.assumeEvents(s)
	g.assumeUnwinding(s)
	g.assumeGo(s)
	g.reportUnread(s)
}

func (g *builder) assumeFile(s *survey) {
	m := g.image
	g.assume(m.Type == elf.ET_REL, "The code of the object files starts at %#x, with their sections in order. "+
		"Its final place is up to the linker, which may also shorten it or add stubs; -base sets the start.", m.Base)
	g.assume(m.Type == elf.ET_DYN, "The position-independent file is loaded at %#x. The loader may move it by whole "+
		"pages, which matters if one way of the cache is larger than a page; -base sets the address.", m.Base)
	g.assume(!s.calls, "The code does not change.")
	g.assume(s.calls, "The code does not change, and keeps to the calling convention: a call returns to the "+
		"instruction after it, or not at all, unless the callee's code shows otherwise.")
	if stripped := g.strippedFiles(); stripped != nil {
		which := "The file"
		if m.HasLibraries() {
			which = "Each of " + list(stripped)
		}
		g.assume(true, "%s is stripped, so its functions were found from unwind tables, exported symbols, calls "+
			"and pointers. Code that none of these leads to is left out, only a function that saves registers as "+
			"setjmp does returns twice, and no callee jumps to a label of a function that lacks an unwind table.", which)
		for _, name := range stripped {
			g.opt.Warnf("%s is stripped: its functions were found without symbols, and are called sub_ADDRESS", name)
		}
	}
	widened := s.jumps[anywhere] != nil || s.undecodable != nil || s.wildReturns != nil
	blind := slices.ContainsFunc(g.all, func(f *function) bool { return g.blindAt(f.addr) })
	g.assume(blind && widened, "Without mapping symbols, a jump that is not resolved reaches, directly or by way "+
		"of unknown code, only those instructions of its function that a path leads to, or that follow such code "+
		"with no data in between.")
	g.assume(g.closed && s.narrowed, closedAssumes)
	g.assume(s.bound && m.Type == elf.ET_DYN && !m.Executable,
		"No other library replaces a function that this file defines.")
}

// assumeOfSections lists what the image takes for granted of code that is reached.
func (g *builder) assumeOfSections() {
	subjects := map[string][]string{}
	for _, a := range g.image.Assumptions {
		runs := func(f *function) bool { return f.addr < a.Start+a.Size && a.Start < f.end && g.link.Reached(f.id) }
		if !slices.Contains(subjects[a.Text], a.Subject) && slices.ContainsFunc(g.all, runs) {
			subjects[a.Text] = append(subjects[a.Text], a.Subject)
		}
	}
	for _, text := range slices.Sorted(maps.Keys(subjects)) {
		g.assumeOf(subjects[text], text)
	}
}

func (g *builder) assumeReturns(s *survey) {
	authority := "the language's standard or the ABI"
	if g.scope.Returns != nil {
		authority = "the IR or, where that is silent, " + authority
	}
	g.assumeOf(s.unknown, "These are unknown code")
	g.assumeOf(s.stopping, "These imports do not return, as "+authority+" says")
	g.assumeOf(s.lastCalls, "A call that only data or the end of its function follows does not return")
	g.assumeOf(s.wildReturns, "A helper that computes its return address returns within the calling function")
	g.assumeOf(s.thunks, "These imports are thunks that stand for a return or an indirect branch, and their own "+
		"fetches leave the cache as it is")
}

func (g *builder) assumeEvents(s *survey) {
	var own []string
	entersKernel := false
	for kind, places := range s.events {
		g.assumeOf(places, eventKinds[kind].assumption)
		ids, runsHandlers := g.handlers[isa.Event(kind)]
		if places == nil || !runsHandlers {
			continue
		}
		entersKernel = true
		for _, id := range ids {
			own = append(own, display.Demangle(g.all[id].name))
		}
	}
	slices.Sort(own)
	g.assume(entersKernel && own == nil, "No system call or trap runs a handler in the program itself, "+
		"such as that of a signal.")
	g.assumeOf(slices.Compact(own), "Of the program's own code, a system call or trap runs only these handlers")
}

func (g *builder) assumeUnwinding(s *survey) {
	g.assume(s.unwinds, "Unwinding (an exception, a longjmp, a recovered panic) is unknown code that starts at a "+
		"call. The misses of the callee that it leaves are not counted on the path after it.")
	g.assumeOf(s.keptLabels, "No callee jumps to a label that a function stores for its own indirect jumps, that is, "+
		"without the stack pointer next to it")
	g.assumeOf(s.transactions, "A hardware transaction that aborts is unknown code at its start. The misses of the "+
		"code that it undoes are not counted on the path after it")
}

func (g *builder) assumeGo(s *survey) {
	const drops = " (-no-go-assumptions drops this)."
	if s.inGo && g.assumesGo() {
		g.assume(true, "No Go stack grows, and no goroutine is preempted"+drops)
		g.assume(true, "Go's garbage collector is not marking, so no write barrier runs"+drops)
		g.assume(true, "No Go code takes a branch that can only end in a panic or a fatal error"+drops)
	} else {
		g.assume(s.inGo, "No signal preempts a goroutine.")
	}
}

// reportUnread tells of the bytes that were not understood, also as warnings.
func (g *builder) reportUnread(s *survey) {
	if s.unexplained != nil {
		g.assumeOf(s.unexplained, "No path leads to these bytes, which are neither padding nor data that code reads, "+
			"so they have no accesses and are taken never to run")
		g.opt.Warnf("%s: no path leads to the code at %s, which is left out",
			g.image.Name, display.Text(display.Some(s.unexplained, 3)))
	}
	if s.undecodable != nil {
		g.assumeOf(s.undecodable, "An instruction that cannot be decoded is unknown code, which may call any "+
			"function, and return or go on anywhere in its own")
		g.opt.Warnf("%s: %s cannot be decoded, which makes the result less precise; the first is at %s",
			g.image.Name, display.Count(len(s.undecodable), "instruction"), display.Text(s.undecodable[0]))
	}
}

func (g *builder) assumeCallbacks(s *survey) {
	if !s.opaque {
		return
	}
	which := "the functions whose addresses the program takes or holds"
	if g.scope.Entry != nil {
		which = "the analysed functions whose addresses they take or the file's data holds"
	} else if g.image.Executable && (g.image.Open || !g.image.HasLibraries()) {
		which += ", or that it exports"
	}
	if g.withheld {
		which += ", as far as those addresses can flow to them"
	}
	if g.main != nil {
		which += ", other than main"
	}
	g.assume(true, "Unknown code and unresolved calls can call only %s (%d).", which, len(g.escaped))
}

// jumpAssumptions says what is assumed of the jumps of each certainty.
var jumpAssumptions = []struct {
	how  certainty
	text string
}{
	{pointer, "Unresolved indirect jumps through a pointer (%d of %d) reach unknown code, or any function or label " +
		"of their own function whose address is taken: %s."},
	{anywhere, "Unresolved indirect jumps to a computed address (%d of %d) reach any instruction of their own " +
		"function, its caller, unknown code, or any function whose address is taken: %s."},
	{inferred, "Indexed jumps whose table or bounds could not be proved (%d of %d) reach those of their cases that " +
		"lie in their own function: %s."},
}

func (g *builder) assumeSites(s *survey) {
	for _, kind := range jumpAssumptions {
		places := s.jumps[kind.how]
		g.assume(places != nil, kind.text, len(places), total(s.jumps), list(places))
	}
	g.prog.Assumptions = append(g.prog.Assumptions, g.link.Assumptions()...)
	relies := g.follows && (s.narrowed || s.opaque && g.withheld)
	g.assume(relies && !slices.Contains(g.prog.Assumptions, flowAssumes), "%s", flowAssumes)
}
