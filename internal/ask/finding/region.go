package finding

import (
	"maps"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/base/digraph"
)

// A region is one copy of the code that was made from a stretch of source.
type region struct {
	file    string
	stretch directive.Range
	fn      cfg.FuncID
	copy    copyID
	// frame is that of some of its code, and so has the chain of inlined calls.
	frame *cfg.Pos
	// code holds its pieces, by edge.
	code map[int32][]piece
}

// regions returns every copy of a stretch of source.
func (c *checker) regions(file string, stretch directive.Range) []*region {
	var all []*region
	for _, x := range c.sources.code[file] {
		if x.to < stretch.From.Line || x.from > stretch.To.Line {
			continue
		}
		f, byCopy := c.prog.Funcs[x.fn], map[copyID]*region{}
		for i := range f.Edges {
			if f.Edges[i].Kind == cfg.Skip && c.whole.Funcs[x.fn].Edges[i].Kind == cfg.Skip {
				continue
			}
			for p := range pieces(&f.Edges[i]) {
				frame := outermostIn(p.pos, file, stretch)
				if frame == nil {
					continue
				}
				id := c.copies.of(frame)
				if byCopy[id] == nil {
					byCopy[id] = &region{file, stretch, x.fn, id, frame, map[int32][]piece{}}
					all = append(all, byCopy[id])
				}
				byCopy[id].code[int32(i)] = append(byCopy[id].code[int32(i)], p)
			}
		}
	}
	return all
}

// outermostIn returns the outermost frame of pos that is in a stretch of
// source, or nil.
func outermostIn(pos *cfg.Pos, file string, stretch directive.Range) (found *cfg.Pos) {
	for ; pos != nil; pos = pos.Caller {
		if pos.File == file && stretch.Contains(point(pos)) {
			found = pos
		}
	}
	return found
}

func (c *checker) holds(r *region, pos *cfg.Pos) bool {
	frame := outermostIn(pos, r.file, r.stretch)
	return frame != nil && c.copies.of(frame) == r.copy
}

// isWhole reports whether r, which was made from the node, is a whole function.
func (c *checker) isWhole(r *region, node *directive.Node) bool {
	pos := c.prog.Funcs[r.fn].Pos
	return node.Kind == directive.Func && r.copy == 0 &&
		(pos == nil || pos.File == r.file && node.From.Line <= pos.Line && pos.Line <= node.Body)
}

// sortLoops returns the edges of the loops that were made from r, and the loops
// that are known to be around it. When in doubt a loop counts as r's own, since
// that can only make a directive stricter.
func (c *checker) sortLoops(r *region, node *directive.Node) (own []int32, around []cfg.Loop) {
	outline := c.sources.outline(r.file)
	// isOuter reports whether a test belongs to a caller of r, or to a loop
	// statement around it.
	isOuter := func(pos *cfg.Pos) bool {
		frame := c.copies.frameIn(pos, r.copy)
		return frame == nil || frame.File == r.file && slices.ContainsFunc(outline.Enclosing(directive.Loop, point(frame)),
			func(n *directive.Node) bool { return n != node && n.Holds(node) })
	}
	for _, l := range c.loopCodes(r.fn) {
		var inside, outer, bytes int
		for _, pos := range l.witnesses() {
			if c.holds(r, pos) {
				inside++
			} else if isOuter(pos) {
				outer++
			}
		}
		for _, p := range l.own {
			if c.holds(r, p.pos) {
				bytes += int(p.size)
			} else {
				bytes -= int(p.size)
			}
		}
		switch {
		case outer > inside:
			around = append(around, l.Loop)
		case inside > 0 && 2*inside >= len(l.witnesses()) || bytes > 0:
			own = append(own, l.Edges...)
		}
	}
	slices.Sort(own)
	return slices.Compact(own), around
}

// stayEdges returns the edges that one stay in r keeps to: those with its code,
// those of its loops, and those without a position that join them. It leaves
// out the edges that start the next round of a loop around r.
func (c *checker) stayEdges(r *region, node *directive.Node) []int32 {
	f := c.whole.Funcs[r.fn]
	own, around := c.sortLoops(r, node)
	in := make([]bool, len(f.Edges))
	for _, e := range slices.AppendSeq(slices.Clone(own), maps.Keys(r.code)) {
		in[e] = true
	}
	neutral := make([]bool, len(f.Edges))
	for i := range f.Edges {
		neutral[i] = f.Edges[i].Kind == cfg.Skip || slices.Collect(pieces(&f.Edges[i])) == nil
	}
	after := spread(f, in, neutral, func(e *cfg.Edge) (cfg.Node, cfg.Node) { return e.From, e.To })
	before := spread(f, in, neutral, func(e *cfg.Edge) (cfg.Node, cfg.Node) { return e.To, e.From })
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
	edges := []int32{}
	for i := range in {
		if in[i] {
			edges = append(edges, int32(i))
		}
	}
	return edges
}

// spread returns the nodes that the edges in seeds lead to, directly or along
// edges that are open. The function ends gives the direction.
func spread(f *cfg.Func, seeds, open []bool, ends func(*cfg.Edge) (from, to cfg.Node)) []bool {
	var arcs []digraph.Arc
	var roots []int32
	for i := range f.Edges {
		if from, to := ends(&f.Edges[i]); seeds[i] {
			roots = append(roots, int32(to))
		} else if open[i] {
			arcs = append(arcs, digraph.Arc{From: int32(from), To: int32(to)})
		}
	}
	return digraph.New(f.Nodes, arcs).Reach(roots...)
}

// regionAccesses returns the accesses that fetch any byte of r, ascending.
func (c *checker) regionAccesses(r *region) []int {
	var all []int
	for e, code := range r.code {
		start := c.prog.Funcs[r.fn].Edges[e].Addr
		for i := c.first[r.fn][e]; i < c.first[r.fn][e+1]; i++ {
			a := c.accesses[i]
			offset := uint32(a.Addr - start)
			if a.Size == 0 || slices.ContainsFunc(code, func(p piece) bool { return p.offset < offset+a.Size && offset < p.offset+p.size }) {
				all = append(all, int(i))
			}
		}
	}
	slices.Sort(all)
	return all
}

func allEdges(f *cfg.Func) []int32 {
	edges := make([]int32, len(f.Edges))
	for i := range edges {
		edges[i] = int32(i)
	}
	return edges
}
