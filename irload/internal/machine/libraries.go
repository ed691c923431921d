package machine

// This file holds what differs for a program with libraries. All of the input is decoded,
// but of a library only what calls and pointers lead to.

import (
	"context"
	"debug/elf"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/isa"
	"github.com/cachevet/cachevet/irload/internal/machine/sysroot"
)

// dynamicLinker names the unknown code that binds imports.
const dynamicLinker = "the dynamic linker"

// loadImage loads some files, with the libraries that the options ask for.
func loadImage(ctx context.Context, files []front.File, opt front.Options) (*image.Image, error) {
	if opt.Sysroot == "" && len(opt.Libraries) == 0 && opt.LoadMap == "" {
		return image.Load(files, arches, opt.Base)
	}
	input, err := image.ReadModule(files[0])
	if err != nil {
		return nil, err
	}
	if len(files) > 1 || !input.IsDynamic() {
		opt.Warnf("%s: -sysroot, -library and -load-map have no effect, as it is not dynamically linked", input.Name)
		return image.Load(files, arches, opt.Base)
	}
	process, err := sysroot.Find(ctx, input, opt)
	if err != nil {
		return nil, err
	}
	return image.LoadProcess(process, arches)
}

func (p *program) inLibrary(addr uint64) bool { return p.image.FileAt(addr).IsLibrary() }

// file returns the file that holds the function.
func (d *decoder) file() *image.Image { return d.image.FileAt(d.fn.addr) }

// followsPointers reports whether a pointer to an address makes code there part of the program.
// A scope limits that to the libraries.
func (p *program) followsPointers(addr uint64) bool { return p.scope.Entry == nil || p.inLibrary(addr) }

// needsSurvey reports whether functions are to be found in a file that does not list them.
func (p *program) needsSurvey() bool {
	return slices.ContainsFunc(p.image.Files(), func(f *image.Image) bool {
		return f.Stripped && (f.IsLibrary() || p.scope.Entry == nil && p.golang == nil)
	})
}

// takeForLibraries takes the functions that code outside the graph runs because of the libraries.
func (p *program) takeForLibraries() {
	m := p.image
	for _, f := range m.Files()[1:] {
		// A dynamic linker that is also the C library starts the process, and sets up its own variables.
		if f.Member().Linker && !f.IsLinker() {
			p.take(taking{pointer: f.Entry, by: byLoader})
		}
	}
	for _, stub := range m.StandIns { // in PowerPC's old ABI, the file has no code for the stub
		if e, ok := m.Extern(stub); ok {
			p.take(taking{pointer: e.Local, by: byLoader})
		}
	}
	if m.HasLibraries() && m.Arch.Stubs != nil {
		p.takeWithoutStubs()
	}
	if p.scope.Entry == nil || !m.HasLibraries() {
		return
	}
	// The input's functions outside the scope are unknown code, which may call all that it imports.
	for _, target := range m.Files()[0].Slots() {
		p.takeBound(target)
	}
}

// takeWithoutStubs takes the imports whose slots no known stub jumps through. Position-independent
// code may load such a slot itself, from a register whose value decoding can lose.
func (p *program) takeWithoutStubs() {
	served := map[uint64]bool{}
	for _, slot := range p.stubs {
		served[slot] = true
	}
	for slot, target := range p.image.Slots() {
		if !served[slot] && p.image.FileAt(slot).Type == elf.ET_DYN && p.image.SectionAt(slot) != nil {
			p.takeBound(target)
		}
	}
}

// takeBound takes the definition that a made-up address leads to.
func (p *program) takeBound(target uint64) {
	e, _ := p.image.Extern(target)
	p.take(taking{pointer: e.Local, by: byLoader})
}

// decodeEntriesInLibraries decodes the libraries' functions that -entry names, unless it names
// one of the input.
func (p *program) decodeEntriesInLibraries() {
	if p.opt.Entry == nil || p.scope.Entry != nil || !p.image.HasLibraries() {
		return
	}
	named := slices.DeleteFunc(slices.Clone(p.regions), func(f *function) bool {
		return f.part || !slices.ContainsFunc(f.names, p.opt.Matches)
	})
	if !slices.ContainsFunc(named, func(f *function) bool { return !p.inLibrary(f.addr) }) {
		for _, f := range named {
			p.decode(f)
		}
	}
}

// preferInput drops the entries in libraries if there are others. Names such as _start occur in several files.
func (g *builder) preferInput() {
	inLibrary := func(id cfg.FuncID) bool { return g.inLibrary(g.all[id].addr) }
	if own := slices.DeleteFunc(slices.Clone(g.prog.Entries), inLibrary); len(own) > 0 {
		g.prog.Entries = own
	}
}

// decodeTakenInLibraries decodes the libraries' functions that a pointer leads into, and reports
// whether there were any. Only its code tells whether a pointer into the middle of one is a label.
func (p *program) decodeTakenInLibraries() (found bool) {
	if !p.image.HasLibraries() {
		return false
	}
	p.takeBehindOpenStubs()
	for _, pointer := range slices.Sorted(maps.Keys(p.taken)) {
		addr := p.pointAt(pointer).addr
		if r := p.regionAt(addr); r != nil && !r.started && !r.part && r.sized && p.inLibrary(addr) && p.ctx.Err() == nil {
			p.decode(r)
			found = true
		}
	}
	return found
}

// needsFrame reports whether the code at a point is shown to be the middle of a function: it
// gives up stack that it has not taken, or overwrites a register that it should keep, before it
// has saved anything. Most of a library is not decoded, so nothing else tells the cases of a dead
// function's switch from functions.
func (p *program) needsFrame(at point) bool {
	const patience = 256 // instructions
	arch := p.image.Arch
	s := startState(arch)
	var in isa.Inst
	for range patience {
		if p.decodeAt(&in, at) != nil || mayStartPrologue(&in, arch) {
			return false
		}
		overwrites := func(op isa.Op) bool { return op.Dst != arch.SP && arch.Preserved.Has(op.Dst) }
		if in.Cond.Rel == isa.Always && slices.ContainsFunc(in.Ops, overwrites) {
			return true
		}
		if s.run(&in, arch); s.regs[arch.SP] != (traced{origin: fromStack}) {
			return s.regs[arch.SP].origin == fromStack && s.regs[arch.SP].offset > 0 && in.Flow == isa.Next
		}
		switch {
		case in.Flow == isa.Next || isCall(in.Flow) || in.Cond.Rel != isa.Always:
			at = at.after(&in)
		case in.Flow == isa.Jump:
			at = point{in.Target, in.TargetMode}
		default:
			return false
		}
	}
	return false
}

// mayStartPrologue reports whether an instruction saves a register, or calls a helper outside
// the calling convention, which may do that.
func mayStartPrologue(in *isa.Inst, arch *isa.Arch) bool {
	saves := func(op isa.Op) bool {
		return op.Kind == isa.Store && op.B.Reg != arch.SP && arch.Preserved.Has(op.B.Reg)
	}
	return slices.ContainsFunc(in.Ops, saves) || isCall(in.Flow) && in.Clobbers&arch.Preserved != 0
}

// takeBehindOpenStubs takes the imports that a file may call by way of a slot of its PLT which
// decoding could not make out. That call is open, so it reaches only functions that are taken.
func (p *program) takeBehindOpenStubs() {
	open := map[*image.Image]bool{}
	for _, f := range p.funcs {
		if f.done && p.isOpenStub(f) {
			open[p.image.FileAt(f.addr)] = true
		}
	}
	for file := range open {
		for _, target := range file.Slots() {
			p.takeBound(target)
		}
	}
}

// isOpenStub reports whether f may be a stub whose target is not known. Where stubs rely on
// their caller's registers, a linker also puts them among other code.
func (p *program) isOpenStub(f *function) bool {
	const longest = 32 // bytes
	if !slices.ContainsFunc(f.sites, func(s site) bool { return s.how >= pointer }) {
		return false
	}
	unnamed := f.names == nil || strings.Contains(f.names[0], "plt_")
	return p.inPLT(f.addr) || p.image.Arch.Stubs != nil && unnamed && f.blocks[f.first].size <= longest && f.blocks[f.first].tail
}

// bindLazily adds the unknown code that binds an import at its first call. With the libraries in
// sight, all that the dynamic linker can call is known: the function that chooses an IFUNC.
func (w *writer) bindLazily(from, to cfg.Node, c callee) {
	if !w.image.HasLibraries() || w.image.Open {
		w.unknown(from, to, dynamicLinker)
		return
	}
	var callbacks []cfg.FuncID
	if c.chooser != nil {
		callbacks = append(callbacks, c.chooser.id)
	}
	w.link.Unknown(calls.Gap{In: w.out, From: from, To: to, Pos: w.pos}, dynamicLinker, callbacks)
}

// assumeLibraries lists what is taken for granted of the libraries, and warns of what is lacking.
func (g *builder) assumeLibraries() {
	m := g.image
	if !m.HasLibraries() {
		return
	}
	var given, chosen, opened, unplaced []string
	for _, f := range m.Files() {
		place := fmt.Sprintf("%s at %#x", f.Name, f.Base)
		switch placed := f.Member().Start != nil || f.Type == elf.ET_EXEC; {
		case f.IsLibrary() && placed:
			given = append(given, place)
		case f.IsLibrary():
			chosen, unplaced = append(chosen, place), append(unplaced, f.Name)
		case !placed:
			unplaced = append(unplaced, f.Name)
		}
		if f.Member().Opened {
			opened = append(opened, f.Name)
		}
	}
	g.assumeOf(given, "These libraries are loaded where it was stated or recorded")
	g.assumeOf(chosen, "These libraries are loaded at addresses that were chosen for them. The loader may move each by whole "+
		"pages, which matters if one way of the cache is larger than a page; -library FILE=ADDRESS and -load-map set them")
	g.assumeOf(opened, "No file needs these libraries, so dlopen loads them, and they replace no symbol of the others")
	g.assumeOf(m.Missing, "These libraries are not read, so they are unknown code, and replace no symbol of the others")
	g.assume(true, "No further library, such as one in LD_PRELOAD, replaces a symbol.")
	g.assume(!m.Open, "No file imports dlopen or dlsym, so a library's exported function runs only if a file refers to it, or "+
		"the dynamic linker or the C library spells its name. Binding an import succeeds, and calls only its IFUNC "+
		"resolver. What the C library loads by itself (NSS, iconv, the unwinder) calls only functions whose addresses are taken.")

	warn := func(names []string, text string) {
		if names != nil {
			g.opt.Warnf("%s: "+text, m.Name, display.Text(display.Some(names, 5)))
		}
	}
	warn(m.Missing, "these libraries are not read, and stay unknown code: %s; -sysroot and -library say where they are")
	warn(m.Unbound, "no library defines these symbols, which stay unknown code: %s; are the libraries of another version?")
	warn(opened, "no file needs these libraries, so they are taken to be loaded by dlopen, and not by LD_PRELOAD: %s")
	if g.opt.LoadMap != "" {
		warn(unplaced, "the load map has no address for these files, so one was chosen: %s; -base and -library set them")
	}
}

// strippedFiles returns the names of the files in which functions were found without symbols,
// leaving out the libraries that no entry leads to.
func (g *builder) strippedFiles() []string {
	reached := map[*image.Image]bool{g.image.Files()[0]: g.golang == nil}
	for _, f := range g.all {
		if file := g.image.FileAt(f.addr); file.IsLibrary() && g.link.Reached(f.id) {
			reached[file] = true
		}
	}
	var names []string
	for _, file := range g.image.Files() {
		if file.Stripped && reached[file] {
			names = append(names, file.Name)
		}
	}
	return names
}
