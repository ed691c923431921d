package assert

import (
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/ask/sources"
	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/srcmap"
)

// A region is one copy of the code that was made from a stretch of source.
type region struct {
	file    string
	stretch directive.Range
	fn      cfg.FuncID
	copy    srcmap.Copy
	// frame is that of some of the region's code, and so has the chain of inlined calls.
	frame *cfg.Pos
	// code holds the region's pieces, by edge.
	code map[int32][]srcmap.Piece
	// included reports whether a frame is code that an #include line brings into
	// the stretch. It is nil if there is no such line.
	included func(frame *cfg.Pos) bool
}

// regions returns every copy of a stretch of source.
func (c *Checker) regions(file string, stretch directive.Range) []*region {
	var all []*region
	for _, x := range c.files.Files[file] {
		template := region{file: file, stretch: stretch, fn: x.Func, included: c.includedBy(file, stretch, x.Func)}
		if template.included == nil && (x.To < stretch.From.Line || x.From > stretch.To.Line) {
			continue
		}
		f, byCopy := c.subject.Program.Func(x.Func), map[srcmap.Copy]*region{}
		for i := range int32(len(f.Edges)) {
			if f.Edges[i].Kind == cfg.Skip {
				continue
			}
			for p := range srcmap.Pieces(&f.Edges[i]) {
				frame := template.outermost(p.Pos)
				if frame == nil {
					continue
				}
				id := c.files.CopyOf(frame)
				if byCopy[id] == nil {
					r := template
					r.copy, r.frame, r.code = id, frame, map[int32][]srcmap.Piece{}
					byCopy[id], all = &r, append(all, &r)
				}
				byCopy[id].code[i] = append(byCopy[id].code[i], p)
			}
		}
	}
	return all
}

// includedBy returns the test for [region.included] in the function id. Included
// code has positions in another file, so it is known only by lying in a copy of the
// source function around the stretch.
func (c *Checker) includedBy(file string, stretch directive.Range, id cfg.FuncID) func(*cfg.Pos) bool {
	outline, _ := c.files.Outline(file) // a file that does not parse has no stretches
	around := outline.Enclosing(directive.Func, stretch.From)
	if around == nil || !outline.Includes(stretch) {
		return nil
	}
	host, copies := around[0], map[srcmap.Copy]bool{}
	note := func(pos *cfg.Pos) {
		for ; pos != nil; pos = pos.Caller {
			if pos.File == file && host.Contains(sources.Point(pos)) {
				copies[c.files.CopyOf(pos)] = true
			}
		}
	}
	f := c.subject.Program.Func(id)
	note(f.Pos)
	for i := range f.Edges {
		for p := range srcmap.Pieces(&f.Edges[i]) {
			note(p.Pos)
		}
	}
	return func(frame *cfg.Pos) bool {
		return frame.File != file && copies[c.files.CopyOf(frame)] && outline.MayInclude(stretch, host, frame.File)
	}
}

// outermost returns the outermost frame of pos that is in r's stretch of source, in
// any copy, or nil.
func (r *region) outermost(pos *cfg.Pos) (found *cfg.Pos) {
	for ; pos != nil; pos = pos.Caller {
		if pos.File == r.file && r.stretch.Contains(sources.Point(pos)) || r.included != nil && r.included(pos) {
			found = pos
		}
	}
	return found
}

// isIn reports whether code at pos belongs to r.
func (c *Checker) isIn(r *region, pos *cfg.Pos) bool {
	frame := r.outermost(pos)
	return frame != nil && c.files.CopyOf(frame) == r.copy
}

// isWhole reports whether r, which was made from the node, is a whole function.
func (c *Checker) isWhole(r *region, node *directive.Node) bool {
	pos := c.subject.Program.Func(r.fn).Pos
	return node.Kind == directive.Func && r.copy == 0 &&
		(pos == nil || pos.File == r.file && node.From.Line <= pos.Line && pos.Line <= node.Body)
}

// isClosure reports whether a claim's code is a function of its own that is
// declared inside the claim's node.
func (c *Checker) isClosure(cl claim) bool {
	pos := c.subject.Program.Func(cl.fn).Pos
	return cl.copy == 0 && !c.isWhole(cl.region, cl.node) && cl.outermost(pos) != nil
}

// sortLoops returns the edges of the loops that were made from a claim's code, and
// the loops that are known to be around it. When in doubt a loop counts as the
// claim's own, since that can only make a directive stricter.
func (c *Checker) sortLoops(cl claim) (own []int32, around []cfg.Loop) {
	isAround := func(n *directive.Node) bool { return n != cl.node && n.Holds(cl.node) }
	// isOuter reports whether a branch belongs to a caller of the claim's code, or to
	// a loop statement around it.
	isOuter := func(pos *cfg.Pos) bool {
		frame := c.files.FrameIn(pos, cl.copy)
		return frame == nil || frame.File == cl.file && slices.ContainsFunc(c.files.LoopsAround(frame), isAround)
	}
	for _, l := range c.files.Loops(cl.fn) {
		var inside, outer int
		for _, pos := range l.Marks {
			if c.isIn(cl.region, pos) {
				inside++
			} else if isOuter(pos) {
				outer++
			}
		}
		lead := 0 // the loop's bytes that are the claim's, less those that are not
		for _, p := range l.Own {
			if c.isIn(cl.region, p.Pos) {
				lead += int(p.Size)
			} else {
				lead -= int(p.Size)
			}
		}
		switch {
		case outer > inside:
			around = append(around, l.Loop)
		case inside > 0 && 2*inside >= len(l.Marks) || lead > 0:
			own = append(own, l.Edges...)
		}
	}
	slices.Sort(own)
	return slices.Compact(own), around
}

// stayEdges returns the edges that one stay in a claim keeps to: those with its
// code, those of its loops, and those without a position that join them. It leaves
// out the edges that start the next round of a loop around the claim.
func (c *Checker) stayEdges(cl claim) []int32 {
	f := c.subject.Program.Func(cl.fn)
	own, around := c.sortLoops(cl)
	in, neutral := make([]bool, len(f.Edges)), make([]bool, len(f.Edges))
	for _, e := range own {
		in[e] = true
	}
	for i := range f.Edges {
		in[i] = in[i] || cl.code[int32(i)] != nil
		neutral[i] = f.Edges[i].Kind == cfg.Skip || slices.Collect(srcmap.Pieces(&f.Edges[i])) == nil
	}
	after, before := spread(f, in, neutral)
	for i := range f.Edges {
		e := &f.Edges[i]
		in[i] = in[i] || neutral[i] && after[e.From] && (before[e.To] || e.Kind == cfg.Call)
	}
	for _, l := range around {
		for _, i := range l.Edges {
			_, isOwn := slices.BinarySearch(own, i)
			if e := &f.Edges[i]; !isOwn && e.Kind != cfg.Call && slices.Contains(l.Headers, e.To) {
				in[i] = false
			}
		}
	}
	return slices.DeleteFunc(program.AllEdges(f), func(i int32) bool { return !in[i] })
}

// spread marks the nodes that come after one of the edges in seeds, and those that
// come before one, directly or along edges that are open.
func spread(f *cfg.Func, seeds, open []bool) (after, before []bool) {
	var arcs []digraph.Arc
	var starts, ends []int32
	for i := range f.Edges {
		if from, to := int32(f.Edges[i].From), int32(f.Edges[i].To); seeds[i] {
			starts, ends = append(starts, from), append(ends, to)
		} else if open[i] {
			arcs = append(arcs, digraph.Arc{From: from, To: to})
		}
	}
	g := digraph.New(f.Nodes, arcs)
	return g.Reach(ends...), g.Reverse().Reach(starts...)
}

// regionAccesses returns the accesses that fetch any byte of r, ascending.
func (c *Checker) regionAccesses(r *region) []int {
	var all []int
	for e, code := range r.code {
		ref := cfg.EdgeRef{Func: r.fn, Edge: e}
		first, end := c.subject.Layout.OfEdge(ref)
		for i := first; i < end; i++ {
			a := c.subject.Layout.Accesses[i]
			offset := uint32(a.Addr - c.subject.Program.CFG.Edge(ref).Addr)
			overlaps := func(p srcmap.Piece) bool { return p.Offset < offset+a.Size && offset < p.Offset+p.Size }
			if a.Size == 0 || slices.ContainsFunc(code, overlaps) {
				all = append(all, int(i))
			}
		}
	}
	slices.Sort(all)
	return all
}
