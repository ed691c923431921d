package profile

import (
	"cmp"
	"slices"

	pprof "github.com/google/pprof/profile"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/sources"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/srcmap"
)

// Times is a profile whose frames have been found in a program.
type Times struct {
	// Moved names the functions that start on another line in the profile.
	Moved []string

	profile *Profile
	prog    *program.Program
	files   *sources.Files
	// These hold the numbers of the samples that have a frame there.
	byLine map[finding.Place][]lineSample
	byEdge map[cfg.EdgeRef][]int
	byFunc map[cfg.FuncID][]int
	shares map[*program.Cycle]float64
}

// A lineSample is a sample with a frame on some line, and the line of the frame
// that called it. The latter tells the copies of an inlined loop apart.
type lineSample struct{ sample, callerLine int }

// Match finds the frames of the profile in p.
func (prof *Profile) Match(p *program.Program, files *sources.Files) *Times {
	t := &Times{
		profile: prof, prog: p.WithoutUnknown(), files: files, shares: map[*program.Cycle]float64{},
		byLine: map[finding.Place][]lineSample{}, byEdge: map[cfg.EdgeRef][]int{}, byFunc: map[cfg.FuncID][]int{},
	}
	m := newMatcher(p.CFG)
	for n, s := range prof.samples {
		callerLine := 0
		for depth, l := range slices.Backward(s.Location) {
			matched := false
			for _, line := range slices.Backward(l.Line) {
				var at finding.Place
				if found := m.function(line.Function); found.file != "" && line.Line > 0 {
					at, matched = finding.Place{File: found.file, Line: int(line.Line) + found.shift}, true
					t.byLine[at] = append(t.byLine[at], lineSample{n, callerLine})
				}
				callerLine = at.Line
			}
			if !matched {
				t.addByAddress(m, n, l, uint64(min(depth, 1))) // a caller's address is after its call
			}
		}
	}
	for f, found := range m.found {
		if found.shift != 0 {
			t.Moved = append(t.Moved, finding.ShortName(f.Name))
		}
	}
	slices.Sort(t.Moved)
	t.Moved = slices.Compact(t.Moved)
	return t
}

// addByAddress files a sample under the edge at a location's address. If the
// location names a function, the address counts only if it is in that function.
func (t *Times) addByAddress(m *matcher, sample int, l *pprof.Location, back uint64) {
	ref, placed := m.edge(l, back)
	if len(l.Line) > 0 {
		f := l.Line[len(l.Line)-1].Function
		id, ok := m.byName[cmp.Or(f.SystemName, f.Name)]
		placed = placed && ok && ref.Func == id
		if ok && !placed {
			t.byFunc[id] = append(t.byFunc[id], sample)
		}
	}
	if placed {
		t.byEdge[ref] = append(t.byEdge[ref], sample)
	}
}

// IsEmpty reports whether no sample was found in the program.
func (t *Times) IsEmpty() bool { return len(t.byLine)+len(t.byEdge)+len(t.byFunc) == 0 }

// Share returns the part of the profile's time in which c was on the stack.
func (t *Times) Share(c *program.Cycle) float64 {
	if _, ok := t.shares[c]; !ok {
		var time int64
		for _, n := range t.samplesIn(c) {
			time += max(t.profile.samples[n].Value[t.profile.value], 0)
		}
		t.shares[c] = float64(time) / float64(t.profile.total)
	}
	return t.shares[c]
}

// samplesIn returns the numbers of the samples that have a frame in c, each once.
func (t *Times) samplesIn(c *program.Cycle) []int {
	var samples []int
	lines, callerLine := map[finding.Place]bool{}, 0
	addCode := func(id cfg.FuncID, edges []int32, in srcmap.Copy) {
		samples = append(samples, t.byFunc[id]...)
		for _, e := range edges {
			samples = append(samples, t.byEdge[cfg.EdgeRef{Func: id, Edge: e}]...)
			for p := range srcmap.Pieces(&t.prog.Func(id).Edges[e]) {
				if frame := t.files.FrameIn(p.Pos, in); frame != nil {
					lines[finding.Place{File: frame.File, Line: frame.Line}] = true
				}
			}
		}
	}
	switch site, nest := t.files.Site(c), t.prog.Nest(); {
	case c.IsRecursion():
		for _, id := range nest.GroupOf[c.Func].Funcs {
			addCode(id, nest.Main[id], 0)
		}
	case site.Pos == nil:
		addCode(c.Func, c.Edges, 0)
	default:
		addCode(c.Func, c.Edges, t.files.CopyOf(site.Pos))
		if site.Pos.Caller != nil {
			callerLine = site.Pos.Caller.Line
		}
		if site.Nodes != nil { // the statement's lines are more reliable than those of its code
			clear(lines)
			for line := site.Nodes[0].From.Line; line <= site.Nodes[0].To.Line; line++ {
				lines[finding.Place{File: site.Pos.File, Line: line}] = true
			}
		}
	}
	for at := range lines {
		for _, s := range t.byLine[at] {
			if callerLine == 0 || s.callerLine == 0 || s.callerLine == callerLine {
				samples = append(samples, s.sample)
			}
		}
	}
	slices.Sort(samples)
	return slices.Compact(samples)
}
