package machine

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sort"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/gotab"
	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/machine/unwind"
)

func byAddress(a, b *function) int { return comparePoints(a.point, b.point) }

// findFunctions finds the functions that the file's tables list.
func (p *program) findFunctions() error {
	m := p.image
	p.parts, p.choosers, p.pointerFinder = map[partOwner][]*function{}, map[uint64]bool{}, newPointerFinder()
	p.addSymbols()
	if err := p.addGoFunctions(); err != nil {
		return err
	}
	if err := p.addFrames(); err != nil {
		return err
	}
	p.boundRegions()
	if at := p.pointAt(m.Entry); m.Code(at.addr) != nil && (m.Entry != 0 || m.Arch.Pointer == nil) {
		p.region(at).part = false
		p.boundRegions()
	}
	if m.Arch.Stubs != nil {
		p.stubs = map[uint64]uint64{}
		for _, file := range m.Files() {
			maps.Copy(p.stubs, m.Arch.Stubs(file))
		}
	}
	p.findPointers()
	p.takeForLibraries()
	return nil
}

// region returns the function that starts at a point, which it adds if need be.
func (p *program) region(at point) *function {
	f := p.funcs[at.addr]
	if f == nil {
		f = &function{point: at}
		p.funcs[at.addr], p.regions = f, append(p.regions, f)
	}
	return f
}

func (f *function) setSize(size uint64) {
	if size > 0 && f.addr+size > f.end {
		f.end, f.sized = f.addr+size, true
	}
}

// addSymbols adds the functions that have symbols, each with its best name
// first.
func (p *program) addSymbols() {
	symbols := slices.Clone(p.image.Symbols)
	// The weights put a function before any label, such as a linker script's
	// _sdata, and then prefer a size, a global binding and few underscores.
	rank := func(s image.Symbol) int {
		n := len(s.Name) - len(strings.TrimLeft(s.Name, "_"))
		if !s.Func {
			n += 400
		}
		if s.Size == 0 {
			n += 100
		}
		if !s.Global {
			n += 100
		}
		return n
	}
	slices.SortFunc(symbols, func(a, b image.Symbol) int {
		byPlace := cmp.Compare(p.pointAt(a.Value).addr, p.pointAt(b.Value).addr)
		return cmp.Or(byPlace, cmp.Compare(rank(a), rank(b)), strings.Compare(a.Name, b.Name))
	})
	var covered uint64 // the end of the functions so far
	for _, s := range symbols {
		at := p.pointAt(s.Value)
		if mark := p.image.MarkAt(s.Value); !s.Func {
			// A label in assembly is a function only if it is global.
			if mark.Data || p.funcs[at.addr] == nil && (!s.Global || at.addr < covered || isBoundary(s.Name)) {
				continue
			}
			at.mode = cmp.Or(at.mode, mark.Mode)
		}
		f := p.region(at)
		f.setSize(s.Size)
		if !slices.Contains(f.names, s.Name) {
			f.names = append(f.names, s.Name)
		}
		f.visible, covered = f.visible || s.Global && !p.inLibrary(at.addr), max(covered, f.end)
		if name, ok := ownerOfPart(s.Name); ok && len(f.names) == 1 {
			owner := partOwner{p.image.FileAt(at.addr), name}
			f.part, p.parts[owner] = true, append(p.parts[owner], f)
		}
	}
}

// isBoundary recognises the symbols with which a linker marks off sections.
func isBoundary(name string) bool {
	return strings.HasPrefix(name, "__start_") || strings.HasPrefix(name, "__stop_") || strings.HasSuffix(name, "etext")
}

// A partOwner is a function that has parts.
type partOwner struct {
	file *image.Image
	name string
}

// ownerOfPart returns the function that a symbol such as f.cold is a part of.
// Clang's f.cold.1 is a function in its own right, which is found when called.
func ownerOfPart(name string) (string, bool) {
	for _, suffix := range []string{".cold", ".eh", ".__part"} {
		if owner, ok := strings.CutSuffix(strings.TrimRight(name, ".0123456789"), suffix); ok && strings.Trim(owner, "_") != "" {
			return owner, true
		}
	}
	return "", false
}

func (p *program) addGoFunctions() (err error) {
	p.golang, err = gotab.Read(p.image.Files()[0])
	if errors.Is(err, gotab.ErrVersion) {
		return fmt.Errorf("%w, and is %w", err, ErrUnsupported)
	}
	if p.golang == nil {
		return err
	}
	for i := range p.golang.Funcs {
		g := &p.golang.Funcs[i]
		f := p.region(point{addr: g.Start})
		if f.golang, f.visible, f.part = g, true, false; !f.sized {
			f.setSize(g.End - g.Start)
		}
		if !slices.Contains(f.names, g.Name) {
			f.names = append(f.names, g.Name)
		}
	}
	return nil
}

func (p *program) addFrames() error {
	var frames []unwind.Frame
	for _, file := range p.image.Files() {
		some, err := unwind.Frames(file)
		if err != nil && file.IsLibrary() {
			return fmt.Errorf("its library %s: %w", file.Name, err)
		} else if err != nil {
			return err
		}
		frames = append(frames, some...)
	}
	p.boundRegions()
	var fresh []unwind.Frame
	lazy := map[uint64]bool{} // gold describes PowerPC's way to the dynamic linker as a function
	for _, r := range p.lazyCode() {
		lazy[r.Addr] = true
	}
	for _, frame := range frames {
		p.pads, p.frameStarts[frame.At] = append(p.pads, frame.Sites...), true
		if frame.HasPersonality {
			p.take(taking{pointer: frame.Personality, by: byUnwinder, at: frame.Start})
		}
		modeKnown := p.image.Arch.Pointer == nil || p.image.FileAt(frame.Start).Marked()
		switch r := p.regionAt(frame.Start); {
		case frame.Size == 0 || p.inPLT(frame.Start) || lazy[frame.Start]:
		case r != nil && r.addr == frame.Start && !r.sized:
			r.end = r.addr
			r.setSize(frame.Size)
		case (r == nil || !r.sized) && modeKnown && frame.Start%p.image.Arch.Align == 0:
			fresh = append(fresh, frame)
		}
	}
	for _, frame := range fresh {
		f := p.region(point{frame.Start, p.image.MarkAt(frame.Start).Mode})
		f.part = frame.Part
		f.setSize(frame.Size)
	}
	slices.SortFunc(p.pads, func(a, b unwind.Site) int { return cmp.Compare(a.Start, b.Start) })
	return nil
}

// boundRegions sorts the regions, and ends each that has no size at the next that
// is surely a function.
func (p *program) boundRegions() {
	slices.SortFunc(p.regions, byAddress)
	for _, f := range p.regions {
		p.bound(f)
	}
}

func (p *program) bound(f *function) {
	limit := f.addr + uint64(len(p.image.Code(f.addr)))
	if f.sized {
		f.end = min(f.end, limit)
		return
	}
	f.end = limit
	for _, next := range p.regions[p.regionAfter(f.addr):] {
		if !next.guessed {
			f.end = min(limit, next.addr)
			return
		}
	}
}

func (p *program) regionAfter(addr uint64) int {
	return sort.Search(len(p.regions), func(i int) bool { return p.regions[i].addr > addr })
}

// regionAt returns the function or part that holds addr, or nil.
func (p *program) regionAt(addr uint64) *function {
	if i := p.regionAfter(addr) - 1; i >= 0 && p.regions[i].holds(addr) {
		return p.regions[i]
	}
	return nil
}

func (f *function) holds(addr uint64) bool { return f.addr <= addr && addr < f.end }

func (p *program) inPLT(addr uint64) bool {
	if _, ok := p.stubs[addr]; ok {
		return true
	}
	s := p.image.SectionAt(addr)
	return s != nil && (strings.HasPrefix(s.Name, ".plt") || s.Name == ".iplt" || s.Name == ".glink")
}

// functionAt returns the function that starts at a point in code, which it adds
// if no table lists it.
func (p *program) functionAt(at point) *function {
	key := at.addr
	// A number that only looks like a pointer may have put a function of the other
	// instruction set here. No instruction starts at the odd address, so that key is free.
	if f := p.funcs[key]; f != nil && f.names == nil && (f.mode^at.mode)&1 != 0 {
		key++
	}
	f := p.funcs[key]
	if f != nil {
		return f
	}
	f = &function{point: at}
	p.funcs[key] = f
	p.bound(f)
	if r := p.regionAt(at.addr); r != nil && r.sized {
		f.end, f.sized, f.golang = r.end, true, r.golang
		if r.names != nil {
			f.names = []string{fmt.Sprintf("%s+%#x", r.names[0], at.addr-r.addr)}
		}
	}
	return f
}

// padOf returns the landing pad of the call that ends at end, or 0.
func (p *program) padOf(end uint64) uint64 {
	i := sort.Search(len(p.pads), func(i int) bool { return p.pads[i].Start >= end }) - 1
	if i >= 0 && end <= p.pads[i].End {
		return p.pads[i].Pad
	}
	return 0
}

// nameFunctions gives each function one of its names, or makes one up.
func (p *program) nameFunctions(all []*function) {
	if main := p.findMain(); main != nil {
		main.names = []string{"main"}
		if c, ok := main.forwardsTo(); ok && c.fn != nil && c.fn.names == nil && main.blocks[0].size <= 8 &&
			main.addr-p.image.Entry < 128 { // AArch64's start-up code has its own way to main
			main.names, c.fn.names = []string{"__wrap_main"}, main.names
		}
	}
	wanted := func(name string) bool { return name == "main" }
	if p.scope.Entry != nil {
		wanted = p.scope.Entry
	} else if p.opt.Entry != nil {
		wanted = p.opt.Matches
	}
	for _, f := range all {
		switch {
		case len(f.names) > 1:
			f.name = f.names[max(slices.IndexFunc(f.names, wanted), 0)]
		case len(f.names) == 1:
			f.name = f.names[0]
		case p.isStart(f):
			f.name = "_start"
		case f.imported() != "":
			f.name = f.imported() + "@plt"
		default:
			f.name = fmt.Sprintf("sub_%x", f.addr-p.image.Shift)
		}
	}
}

// imported returns the name of the import that f is a mere stub for, or "".
func (f *function) imported() string {
	if c, ok := f.forwardsTo(); ok && len(f.sites) == 1 {
		return c.name
	}
	return ""
}

// findMain returns the main function of a stripped executable: the one function
// whose address the start-up code takes, to hand it to the C library.
func (p *program) findMain() *function {
	start := p.funcs[p.pointAt(p.image.Entry).addr]
	if start == nil || !p.image.Imports("__libc_start_main") {
		return nil
	}
	var main *function
	for _, pointer := range p.startTakes {
		f := p.funcs[p.pointAt(pointer).addr]
		if f == nil || f == start || f == main || !f.done || p.inPLT(f.addr) || p.inLibrary(f.addr) {
			continue
		}
		if main != nil || f.names != nil {
			return nil
		}
		main = f
	}
	if !p.image.Files()[0].Stripped {
		return nil
	}
	return main
}
