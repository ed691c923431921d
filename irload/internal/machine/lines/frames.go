package lines

import (
	"cmp"
	"debug/dwarf"
	"errors"
	"slices"
	"sort"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/irload/internal/machine/debuginfo"
)

// A function is a function that has code, with what was inlined into it.
type function struct {
	entry  debuginfo.Entry
	ranges []debuginfo.Range // the first holds its start
	decl   *cfg.Pos
	events []event
}

// An inlined is one copy of an inlined function.
type inlined struct {
	name   string
	caller *cfg.Pos
	depth  int
}

// An event is the start or the end of a range of inlined code.
type event struct {
	addr  uint64
	frame *inlined
	start bool
}

// A context is what an entry lies in. Its function is nil outside functions, and
// in one that the linker dropped.
type context struct {
	fn    *function
	frame *inlined
}

// readFunctions finds the functions of a unit, and gives each to the sequences
// that hold its code.
func (d *DWARF) readFunctions(u *unit) {
	if u.read {
		return
	}
	u.read, u.Unit = true, u.Whole()
	names := map[debuginfo.ID]string{}
	stack := []context{{}}
	for e, depth := range u.All() {
		in := stack[depth]
		switch {
		case e.Tag == dwarf.TagSubprogram:
			in = context{fn: d.addFunction(u, e)}
		case e.Tag == dwarf.TagInlinedSubroutine && in.fn != nil:
			if u.Version == 2 && u.Err == nil && e.AttrField(dwarf.AttrCallLine) == nil {
				u.Err = errors.New("strict DWARF 2 does not say where inlined code was called (use -gdwarf-3 or later)")
			}
			in.frame = &inlined{inlinedName(e, names), d.within(callOf(e), in.frame), depth}
			for _, r := range e.Ranges() {
				in.fn.events = append(in.fn.events, event{r.Start, in.frame, true}, event{r.End, in.frame, false})
			}
		}
		stack = append(stack[:depth+1], in)
	}
}

// inlinedName returns the symbol of the function that e is a copy of. Many copies
// share one, so names keeps those that are known.
func inlinedName(e debuginfo.Entry, names map[debuginfo.ID]string) string {
	origin, ok := e.Ref(dwarf.AttrAbstractOrigin)
	if !ok {
		origin = e
	}
	name, known := names[origin.ID()]
	if !known {
		name, _ = origin.Symbol()
		names[origin.ID()] = name
	}
	return name
}

// callOf returns the place of the call that an inlined copy replaced.
func callOf(e debuginfo.Entry) cfg.Pos {
	file := e.Unit.File(e.Number(dwarf.AttrCallFile))
	if file == "" {
		return cfg.Pos{}
	}
	return cfg.Pos{File: file, Line: int(e.Number(dwarf.AttrCallLine)), Col: int(e.Number(dwarf.AttrCallColumn))}
}

// addFunction returns the function that e describes, or nil if it has no code.
func (d *DWARF) addFunction(u *unit, e debuginfo.Entry) *function {
	f := &function{entry: e, ranges: e.Ranges()}
	if len(f.ranges) == 0 {
		return nil
	}
	if file, line := e.Decl(); line > 0 {
		f.decl = d.pool.Get(cfg.Pos{File: file, Line: line})
	}
	for _, r := range f.ranges {
		if s := u.sequenceOf(f, r.Start); s != nil && !slices.Contains(s.functions, f) {
			s.functions = append(s.functions, f)
		}
	}
	return f
}

// sequenceOf returns the sequence that has f's code at addr, or nil. Among those
// of folded functions it is the one that starts soonest after f's declaration,
// or without a declaration the first that has no function yet.
func (u *unit) sequenceOf(f *function, addr uint64) *sequence {
	end := sort.Search(len(u.sequences), func(i int) bool { return u.sequences[i].Start > addr })
	start := end
	for start > 0 && addr < u.sequences[start-1].End {
		start--
	}
	if start == end {
		return nil
	}
	const far = 1 << 30
	cost := func(s *sequence) int {
		distance, ok := u.Distance(f.entry, s.Sequence)
		if !ok {
			distance = far
		}
		return 2*distance + min(len(s.functions), 1)
	}
	return slices.MinFunc(u.sequences[start:end], func(a, b *sequence) int { return cost(a) - cost(b) })
}

// within returns pos as a place in an inlined function, if frame is not nil.
func (d *DWARF) within(pos cfg.Pos, frame *inlined) *cfg.Pos {
	if frame != nil {
		pos.Func, pos.Caller = frame.name, frame.caller
	}
	return d.pool.Get(pos)
}

// addRows appends the rows of a sequence to t, each in its inlined frame.
func (d *DWARF) addRows(t *Table, s *sequence) {
	var events []event
	for _, f := range s.functions {
		events = append(events, f.events...)
	}
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.addr, b.addr) })
	var open []*inlined
	var row debuginfo.Row
	for rows := s.Rows; len(rows)+len(events) > 0; {
		var addr uint64
		if len(events) == 0 || len(rows) > 0 && rows[0].Addr <= events[0].addr {
			addr, row, rows = rows[0].Addr, rows[0], rows[1:]
		} else {
			addr, open, events = events[0].addr, events[0].apply(open), events[1:]
		}
		if addr >= s.Start && addr < s.End && (len(*t) == 0 || addr >= (*t)[len(*t)-1].Addr) {
			t.Add(addr, d.position(s.unit, row, open))
		}
	}
	t.Add(s.End, nil)
}

// apply returns the frames that are open after e.
func (e event) apply(open []*inlined) []*inlined {
	if e.start {
		return append(open, e.frame)
	}
	if i := slices.Index(open, e.frame); i >= 0 {
		return slices.Delete(open, i, i+1)
	}
	return open
}

// position returns the place of a row in the innermost of some frames.
func (d *DWARF) position(u *unit, row debuginfo.Row, open []*inlined) *cfg.Pos {
	if row.Line <= 0 {
		return nil
	}
	var frame *inlined
	if len(open) > 0 {
		frame = slices.MaxFunc(open, func(a, b *inlined) int { return a.depth - b.depth })
	}
	return d.within(cfg.Pos{File: u.File(int64(row.File)), Line: int(row.Line), Col: int(row.Col)}, frame)
}
