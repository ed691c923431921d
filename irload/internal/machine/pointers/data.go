package pointers

import (
	"cmp"
	"debug/elf"
	"slices"
	"sort"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/machine/image"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// maxBias is how far before its table, in bytes, the base of an indexed access is
// taken to lie at most. A compiler may fold the constant of table[i-1] into it.
const maxBias = 2048

// A region is a part of the image that is one object: a variable, the gap between
// two, or a section that code walks from end to end.
type region struct {
	start, end uint64
	name       string
	area       *image.Area
	shared     bool // another file can refer to it
	// object is set once a pointer to the region is made, and is noObject if no
	// pointer can ever be read from it.
	object    pointsto.Object
	held      []heldPointer   // what it holds at the start
	marker    pointsto.Object // see [Analysis.endMarker]
	described *Method         // see [Analysis.methodOf]
}

type heldPointer struct {
	offset int64
	value  uint64
}

const noObject = -1

// divideData cuts the image into regions.
func (a *Analysis) divideData() {
	symbols := slices.Concat(a.findTraitTables(), a.image.Variables)
	for _, s := range a.image.Symbols { // a function's literals are no part of its neighbour's
		if addr, _ := a.image.Pointer(s.Value); s.Func && s.Size > 0 {
			symbols = append(symbols, image.Variable{Span: image.Span{Start: addr, Size: s.Size}})
		}
	}
	slices.SortStableFunc(symbols, func(s, t image.Variable) int {
		return cmp.Or(cmp.Compare(s.Start, t.Start), cmp.Compare(t.Size, s.Size))
	})
	areas := a.image.Areas()
	for i := range areas {
		area := &areas[i]
		first := sort.Search(len(symbols), func(i int) bool { return symbols[i].Start >= area.Start })
		last := sort.Search(len(symbols), func(i int) bool { return symbols[i].Start >= area.End() })
		a.divideArea(area, symbols[first:last])
	}
}

func (a *Analysis) divideArea(area *image.Area, symbols []image.Variable) {
	next, first := area.Start, len(a.regions)
	if n := len(a.regions); n > 0 {
		next = max(next, a.regions[n-1].end) // sections of data may overlap
	}
	add := func(end uint64, name string) {
		if end = min(end, area.End()); end > next {
			a.regions = append(a.regions, region{start: next, end: end, name: name, area: area})
			next = end
		}
	}
	if !holdsSeparateVariables(area) {
		add(area.End(), area.Name)
	}
	for _, s := range symbols {
		switch {
		case s.Start >= next:
			add(s.Start, "")
			add(s.End(), s.Name)
		case len(a.regions) > first && s.End() > next: // symbols that overlap are one object
			next = min(s.End(), area.End())
			a.regions[len(a.regions)-1].end = next
		}
		if r := a.regionAt(s.Start); r != nil && s.Shared {
			r.shared = true
		}
	}
	add(area.End(), "")
	a.joinLists(area, first)
}

// holdsSeparateVariables reports whether a section is an ordinary one. Any other may
// be a list that the linker gathers, and that code walks from its start to its end.
func holdsSeparateVariables(area *image.Area) bool {
	for _, prefix := range []string{".data", ".rodata", ".bss", ".sdata", ".srodata", ".sbss", ".ldata", ".lrodata", ".lbss"} {
		if strings.HasPrefix(area.Name, prefix) {
			return true
		}
	}
	return area.Code || area.Name == libcMethods
}

// joinLists makes one region of all that lies between two of a linker script's labels,
// since code may walk from one to the other. The regions from first on are the area's.
func (a *Analysis) joinLists(area *image.Area, first int) {
	var labels []uint64
	for _, addr := range a.image.ListBounds {
		if area.Start <= addr && addr <= area.End() && area.Name != libcMethods {
			labels = append(labels, addr)
		}
	}
	if len(labels) < 2 {
		return
	}
	slices.Sort(labels)
	kept := a.regions[:first]
	for _, r := range a.regions[first:] {
		i, isBound := slices.BinarySearch(labels, r.start)
		if last := len(kept) - 1; last >= first && !isBound && i > 0 && i < len(labels) {
			kept[last].end, kept[last].shared, kept[last].name = r.end, kept[last].shared || r.shared, ""
		} else {
			kept = append(kept, r)
		}
	}
	a.regions = kept
}

func (a *Analysis) regionIndex(addr uint64) int {
	return sort.Search(len(a.regions), func(i int) bool { return a.regions[i].end > addr })
}

func (a *Analysis) regionAt(addr uint64) *region {
	if i := a.regionIndex(addr); i < len(a.regions) && a.regions[i].start <= addr {
		return &a.regions[i]
	}
	return nil
}

func (a *Analysis) inGOT(addr uint64) bool {
	r := a.regionAt(addr)
	return r != nil && r.area.IsGOT()
}

// isAddress reports whether a number may be an address in the image, or half of one.
func (a *Analysis) isAddress(c int64) bool {
	addr := a.address(c)
	return a.image.Near(addr) || addr != 0 && a.regionAt(addr) != nil
}

// isLowAddress reports whether a number is an address that is as small as an offset.
func (a *Analysis) isLowAddress(c int64) bool {
	return c > 0 && c < 4096 && a.regionAt(uint64(c)) != nil
}

func (r *region) span() image.Span { return image.Span{Start: r.start, Size: r.end - r.start} }

// objectOf returns a region's object, or noObject.
func (a *Analysis) objectOf(r *region) pointsto.Object {
	if r.object != 0 {
		return r.object
	}
	r.object = noObject
	if r.area.IsGOT() { // only the function that computes its address indexes it
		return noObject
	}
	r.held = a.readPointers(r)
	switch {
	case a.image.HasHole(r.span()) && (r.held == nil || !r.isMethods()):
		r.object = a.newObject(pointsto.Memory, owner{region: r})
		a.solver.Add(a.solver.Sink(), pointsto.Pointer{Object: r.object})
	case r.isMethods() && r.held != nil:
		r.object = a.newObject(pointsto.Methods, owner{region: r})
		for _, at := range a.addressPoints(r) {
			a.solver.PointInto(pointsto.Pointer{Object: r.object, At: pointsto.At(at)})
		}
	// The C library keeps variables among the data that is read-only after start-up,
	// but they hold no pointers until then.
	case r.area.Writable && (!r.area.IsSealed() || r.held == nil || r.name == ""):
		r.object = a.newObject(pointsto.Memory, owner{region: r})
	case r.held != nil:
		r.object = a.newObject(pointsto.Constant, owner{region: r})
	}
	return r.object
}

// readPointers returns the words of a region that may be pointers.
func (a *Analysis) readPointers(r *region) []heldPointer {
	m, w := a.image, int(a.word)
	var all []heldPointer
	s := m.SectionAt(r.start)
	if s == nil || m.FileAt(r.start).Type != elf.ET_EXEC && !s.Relocated() {
		return nil
	}
	data := s.Data[r.start-s.Addr : min(r.end, s.End())-s.Addr]
	low, high := a.regions[0].start, m.End()
	for i := 0; i+w <= len(data); i++ {
		aligned := (r.start+uint64(i))%uint64(w) == 0
		if !aligned && s.Code {
			continue
		}
		v := image.Uint(data[i:i+w], m.Order)
		if (v < low || v > high || v == 0) && !(aligned && !s.Code && a.isFixedAddress(v)) ||
			s.Code && m.Marked() && !m.MarkAt(r.start+uint64(i)).Data {
			continue
		}
		// A packed structure may hold a pointer anywhere, but few numbers that look
		// like one point to the start of something.
		to := a.regionAt(v)
		if to != nil && to.area.Code && a.isCode(to) && a.code.Callees(v) == nil {
			continue // a label, or a number: only a function itself reads its literals
		}
		if aligned || a.code.Callees(v) != nil || to != nil && to.start == v && to.name != "" {
			all = append(all, heldPointer{int64(i), v})
		}
	}
	return all
}

func (a *Analysis) fill(r *region) {
	for _, held := range r.held {
		if a.solver.Kind(r.object) != pointsto.Methods && (r.name == "" || r.isMethods() || a.isRustFunction(held.value)) {
			a.inUnknownTable[held.value] = a.inUnknownTable[held.value] || r.area.IsSealed() || !r.area.Writable && !r.area.Code
		}
		// A static program applies its own relocations, which may name the slot that
		// holds an IFUNC's resolver.
		if to := a.regionAt(held.value); r.area.Tables && to != nil && to.area.IsGOT() {
			a.solver.Put(pointsto.Pointer{Object: r.object, At: pointsto.At(held.offset)}, a.resolverSlot())
		}
		for _, p := range a.pointersTo(term{base: int64(held.value), origin: int64(held.value)}) {
			a.solver.Put(pointsto.Pointer{Object: r.object, At: pointsto.At(held.offset)}, p)
		}
	}
}

// resolverSlot returns a pointer to a word that holds any IFUNC's resolver.
func (a *Analysis) resolverSlot() pointsto.Pointer {
	if a.resolvers == 0 {
		a.resolvers = a.newObject(pointsto.Constant, owner{})
		for _, pointer := range a.roots.Resolvers {
			a.addAddress(a.solver.Writer(pointsto.Pointer{Object: a.resolvers}), pointer)
		}
	}
	return pointsto.Pointer{Object: a.resolvers}
}

// callable returns the object of a function or an import, if a number points to one.
func (a *Analysis) callable(pointer uint64) (pointsto.Object, bool) {
	o, ok := a.callables[pointer]
	if ok || pointer == 0 {
		return o, ok
	}
	callees := a.code.Callees(pointer)
	if callees == nil {
		return 0, false
	}
	kind := pointsto.Function
	if callees[0].Outside {
		kind = pointsto.Foreign
	}
	o = a.newObject(kind, owner{pointer: pointer})
	a.callables[pointer] = o
	return o, true
}

// pointersTo returns the pointers that a term without a node stands for.
func (a *Analysis) pointersTo(t term) []pointsto.Pointer {
	addr := a.address(t.base)
	if a.isFixedAddress(addr) {
		return []pointsto.Pointer{{Object: a.foreign}}
	}
	if addr == 0 || addr > a.image.End()+maxBias || addr+maxBias < a.regions[0].start {
		return nil
	}
	if o, ok := a.callable(addr); ok && (t.at.Exact() || t.at.Stride < 4) {
		return []pointsto.Pointer{{Object: o}}
	}
	if a.image.IsMadeUp(addr) {
		return []pointsto.Pointer{{Object: a.foreign}}
	}
	return a.placesOf(t)
}

// placesOf returns the memory that a term without a node may point to.
func (a *Analysis) placesOf(t term) []pointsto.Pointer {
	var all []pointsto.Pointer
	addr := a.address(t.base)
	add := func(r *region) {
		if r == nil || a.objectOf(r) == noObject {
			return
		}
		p := pointsto.Pointer{Object: r.object, At: pointsto.At(int64(addr - r.start)).Plus(t.at)}
		if p.At.Exact() && a.solver.Kind(r.object) == pointsto.Methods {
			a.solver.PointInto(p)
		}
		all = append(all, p)
	}
	r := a.regionAt(addr)
	if t.at.Exact() {
		if add(r); all == nil && (r == nil || r.start == addr) { // it may point just past the end
			add(a.regionAt(addr - 1))
		}
		return all
	}
	if t.base == 0 {
		return nil
	}
	add(r)
	if origin := a.regionAt(a.address(t.origin)); origin != r && t.origin > t.base {
		add(origin) // as in table[i-1], or a loop that steps down
	}
	// A base at the start of a table is what it seems. Any other may belong to a table
	// that follows.
	stride, reach := uint64(t.at.Stride), uint64(maxBias)
	if t.at.Count != 0 {
		reach = stride * uint64(t.at.Count-1)
	} else if int64(stride) < a.word {
		reach = uint64(a.word)
	}
	if r != nil && addr-r.start < stride && r.end-r.start > stride && r.name != "" {
		return all
	}
	for i := a.regionIndex(addr); i < len(a.regions) && a.regions[i].start <= addr+reach; i++ {
		if next := &a.regions[i]; next != r && (r == nil || next.area == r.area) {
			add(next)
		}
	}
	return all
}

// addEndBefore gives a node the end of a variable, if p is the start of the next.
func (a *Analysis) addEndBefore(to pointsto.Node, p pointsto.Pointer) {
	if int(p.Object) >= len(a.owners) || p.At != (pointsto.Offsets{}) {
		return
	}
	before := a.owners[p.Object].ends
	if r := a.owners[p.Object].region; r != nil && !r.isMethods() {
		before = a.regionAt(r.start - 1)
	}
	if before != nil && a.objectOf(before) != noObject {
		a.solver.Add(to, pointsto.Pointer{Object: before.object, At: pointsto.At(int64(before.end - before.start))})
	}
}

// endMarker returns a pointer to nothing that travels with the address just past a
// region. The pointer to the next region would do, but is forgotten if that escapes.
func (a *Analysis) endMarker(r *region) pointsto.Pointer {
	if r.marker == 0 {
		r.marker = a.newObject(pointsto.Constant, owner{ends: r})
	}
	return pointsto.Pointer{Object: r.marker}
}

// escapeAddress hands an address to unknown code.
func (a *Analysis) escapeAddress(addr uint64) { a.addAddress(a.solver.Sink(), addr) }

func (a *Analysis) addAddress(to pointsto.Node, addr uint64) {
	for _, p := range a.pointersTo(term{base: int64(addr), origin: int64(addr)}) {
		a.solver.Add(to, p)
	}
}

func (a *Analysis) escapeRegion(r *region) {
	if a.objectOf(r) == noObject {
		return
	}
	a.solver.Add(a.solver.Sink(), pointsto.Pointer{Object: r.object, At: pointsto.Anywhere})
}

// escapeSharedData lets the data escape that is used by code which is not followed:
// other files, the unwinder, and all that goes through the thread pointer.
func (a *Analysis) escapeSharedData() {
	for i := range a.regions {
		r := &a.regions[i]
		if r.shared || r.area.ThreadLocal || strings.HasPrefix(r.name, "_ZTI") || strings.HasPrefix(r.name, "DW.ref.") {
			a.escapeRegion(r)
		}
	}
}

// escapeUnusedData lets the data escape that no live code refers to, unless it is
// sure to be dead. Hardware may read it, as it does a table of vectors.
func (a *Analysis) escapeUnusedData() (found bool) {
	hosted := a.roots.Hosted
	for i := range a.regions {
		r := &a.regions[i]
		known := r.name != "" && holdsSeparateVariables(r.area)
		switch {
		case r.object != 0 || r.area.Tables || r.area.ListsStarted:
		case r.area.Code && (hosted || a.isCode(r)):
		case !hosted && !r.isMethods(), !known && (a.image.Stripped || !holdsSeparateVariables(r.area)):
			a.escapeRegion(r)
			found = true
		}
	}
	return found
}

// listedForStart returns the functions of the lists that the dynamic linker runs. A
// static program runs its lists itself.
func (a *Analysis) listedForStart() []uint64 {
	var all []uint64
	for i := range a.regions {
		if r := &a.regions[i]; r.area.ListsStarted {
			for _, held := range a.readPointers(r) {
				all = append(all, held.value)
			}
		}
	}
	return all
}

// isCode reports whether a region is a function, whose literals only it reads.
func (a *Analysis) isCode(r *region) bool {
	return r.name == "" && (a.code.Callees(r.start) != nil || a.code.Callees(r.start|1) != nil)
}
