package sources

import (
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/srcmap"
)

// A Site is where a loop or a recursion stands in the source.
type Site struct {
	// Pos has the chain of inlined calls. It is nil if nothing is known.
	Pos *cfg.Pos
	// Nodes holds the loop statement, or several that share a line in code
	// without columns. It is nil if there is no such statement or no source.
	Nodes []*directive.Node
	// Anchor and Ordinal identify the loop when lines or addresses move. They are
	// its text and its number among the function's loops, as in "2/3".
	Anchor, Ordinal string
}

// Site returns where c stands. It must be a cycle of the program without its
// unknown code.
func (s *Files) Site(c *program.Cycle) *Site {
	if s.sites[c] == nil {
		s.sites[c] = s.findSite(c)
	}
	return s.sites[c]
}

func (s *Files) findSite(c *program.Cycle) *Site {
	f := s.prog.Func(c.Func)
	if c.IsRecursion() {
		return &Site{Pos: f.Pos, Anchor: "recursion"}
	}
	loops := s.Loops(c.Func)
	loop := &loops[c.Loop]
	site := &Site{Pos: f.Pos, Ordinal: fmt.Sprintf("%d/%d", loop.Ordinal, len(loops))}
	isGraph := s.prog.CFG.Layout == cfg.Given
	if isGraph {
		site.Anchor = f.NodeName(c.Headers[0])
	}
	if !isGraph && len(loop.Marks) > 0 && directive.IsSource(loop.Marks[0].File) {
		s.vote(site, loop.Marks)
		if site.Nodes == nil {
			site.Pos = s.Start(loop)
		}
		return site
	}
	// Without a source, the loop stands at the first edge from a header.
	for _, i := range c.Edges {
		if e := &f.Edges[i]; e.Pos != nil && slices.Contains(c.Headers, e.From) {
			site.Pos = e.Pos
			break
		}
	}
	return site
}

// vote lets the positions vote for the loop statements around them, and puts the
// winner in site. It leaves site alone if there is no such statement.
func (s *Files) vote(site *Site, positions []*cfg.Pos) {
	type candidate struct {
		node *directive.Node
		copy srcmap.Copy
	}
	votes, frames := map[candidate]int{}, map[candidate]*cfg.Pos{}
	var order []candidate // inner before outer
	for _, pos := range positions {
		for frame := pos; frame != nil; frame = frame.Caller {
			for _, node := range slices.Backward(s.LoopsAround(frame)) {
				k := candidate{node, s.CopyOf(frame)}
				if votes[k] == 0 {
					order, frames[k] = append(order, k), frame
				}
				votes[k]++
			}
		}
	}
	if order == nil {
		return
	}
	best := slices.MaxFunc(order, func(a, b candidate) int { return votes[a] - votes[b] })
	for _, k := range slices.Backward(order) {
		// Without columns, statements on one line cannot be told apart.
		isTied := votes[k] == votes[best] && k.copy == best.copy && k.node.At.Line == best.node.At.Line
		if k == best || isTied && frames[k].Col == 0 {
			site.Nodes = append(site.Nodes, k.node)
		}
	}
	pos := *frames[best]
	pos.Line, pos.Col = site.Nodes[0].At.Line, site.Nodes[0].At.Col
	site.Pos, site.Anchor = &pos, site.Nodes[0].Head
}

// Within reports whether s lies in a node of a file, also by being inlined there.
func (s *Site) Within(file string, node *directive.Node) bool {
	frame := s.Pos
	if s.Nodes != nil {
		if frame.File == file && !slices.ContainsFunc(s.Nodes, func(n *directive.Node) bool { return !node.Holds(n) }) {
			return true
		}
		frame = frame.Caller
	}
	for ; frame != nil; frame = frame.Caller {
		if frame.File == file && node.Contains(Point(frame)) {
			return true
		}
	}
	return false
}
