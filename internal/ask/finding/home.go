package finding

import (
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/directive"
)

// A home is where a loop or a recursion stands in the source.
type home struct {
	// pos has the chain of inlined calls. It is nil if nothing is known.
	pos *cfg.Pos
	// nodes holds the loop statement, or several that share a line in code
	// without columns. It is nil if there is no such statement or no source.
	nodes           []*directive.Node
	anchor, ordinal string
}

func point(pos *cfg.Pos) directive.Point { return directive.Point{Line: pos.Line, Col: pos.Col} }

func (c *checker) home(s *scope) *home {
	if c.homes[s] != nil {
		return c.homes[s]
	}
	f := c.prog.Funcs[s.fn]
	h := &home{pos: f.Pos, anchor: "recursion"}
	if c.homes[s] = h; s.heads != nil {
		return h
	}
	codes := c.loopCodes(s.fn)
	code := &codes[s.loop]
	h.anchor, h.ordinal = "", fmt.Sprintf("%d/%d", code.ordinal, len(codes))
	if c.prog.Layout == cfg.Given {
		h.anchor = f.NodeName(s.headers[0])
	}
	switch all := code.witnesses(); {
	case len(all) == 0 || c.prog.Layout == cfg.Given || !directive.IsSource(all[0].File):
		for _, e := range s.edges {
			if edge := &f.Edges[e]; edge.Pos != nil && slices.Contains(s.headers, edge.From) {
				h.pos = edge.Pos
				break
			}
		}
	case !c.findStatement(h, all):
		h.pos = c.copies.earliest(all, code.own)
	}
	return h
}

// findStatement lets the positions vote for the loop statements around them.
// The innermost of those with the most votes is the home.
func (c *checker) findStatement(h *home, positions []*cfg.Pos) bool {
	type candidate struct {
		node *directive.Node
		copy copyID
	}
	votes, frames := map[candidate]int{}, map[candidate]*cfg.Pos{}
	var order []candidate // inner before outer
	for _, pos := range positions {
		for frame := pos; frame != nil; frame = frame.Caller {
			for _, node := range slices.Backward(c.sources.outline(frame.File).Enclosing(directive.Loop, point(frame))) {
				k := candidate{node, c.copies.of(frame)}
				if votes[k]++; votes[k] == 1 {
					order, frames[k] = append(order, k), frame
				}
			}
		}
	}
	if order == nil {
		return false
	}
	best := slices.MaxFunc(order, func(a, b candidate) int { return votes[a] - votes[b] })
	for _, k := range slices.Backward(order) {
		if k == best || votes[k] == votes[best] && k.copy == best.copy && k.node.At.Line == best.node.At.Line && frames[k].Col == 0 {
			h.nodes = append(h.nodes, k.node)
		}
	}
	pos := *frames[best]
	pos.Line, pos.Col = h.nodes[0].At.Line, h.nodes[0].At.Col
	h.pos, h.anchor = &pos, h.nodes[0].Head
	return true
}

// within reports whether h lies in a node of a file, also by being inlined there.
func (h *home) within(file string, node *directive.Node) bool {
	frame := h.pos
	if h.nodes != nil {
		if frame.File == file && !slices.ContainsFunc(h.nodes, func(n *directive.Node) bool { return !node.Holds(n) }) {
			return true
		}
		frame = frame.Caller
	}
	for ; frame != nil; frame = frame.Caller {
		if frame.File == file && node.Contains(point(frame)) {
			return true
		}
	}
	return false
}
