package finding

import (
	"cmp"
	"iter"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

func placeOf(pos *cfg.Pos) Place {
	if pos == nil {
		return Place{}
	}
	return Place{pos.File, pos.Line, pos.Col}
}

// A piece is a run of an edge's bytes that have one position. An edge that is
// no fetch by address is one piece of one byte.
type piece struct {
	pos          *cfg.Pos
	offset, size uint32
}

// pieces yields the parts of e that have a source line.
func pieces(e *cfg.Edge) iter.Seq[piece] {
	return func(yield func(piece) bool) {
		at := piece{pos: e.Pos}
		emit := func(end uint32) bool {
			at.size = end - at.offset
			return at.size == 0 || !hasLine(at.pos) || yield(at)
		}
		for _, s := range e.Spans {
			if !emit(s.Offset) {
				return
			}
			at = piece{pos: s.Pos, offset: s.Offset}
		}
		emit(max(e.Size, at.offset+1))
	}
}

func hasLine(pos *cfg.Pos) bool {
	for ; pos != nil; pos = pos.Caller {
		if pos.Line > 0 {
			return true
		}
	}
	return false
}

// A copyID tells apart the copies that inlining makes of a function. It is 0
// for code that was not inlined.
type copyID int

// copies numbers chains of calls, which front ends need not share.
type copies struct {
	byPos   map[*cfg.Pos]copyID
	byValue map[callSite]copyID
}

type callSite struct {
	Place
	outer copyID
}

// of returns the copy that a frame is in.
func (c *copies) of(frame *cfg.Pos) copyID {
	call := frame.Caller
	if call == nil {
		return 0
	}
	if c.byPos == nil {
		c.byPos, c.byValue = map[*cfg.Pos]copyID{}, map[callSite]copyID{}
	}
	if c.byPos[call] == 0 {
		site := callSite{placeOf(call), c.of(call)}
		if c.byValue[site] == 0 {
			c.byValue[site] = copyID(len(c.byValue) + 1)
		}
		c.byPos[call] = c.byValue[site]
	}
	return c.byPos[call]
}

// frameIn returns the frame of pos that is in a copy, or nil.
func (c *copies) frameIn(pos *cfg.Pos, id copyID) *cfg.Pos {
	for pos != nil && c.of(pos) != id {
		pos = pos.Caller
	}
	return pos
}

// A loopCode is a loop with the positions by which it is matched to a loop of
// the source. They are those of its own edges, and not of the loops inside.
type loopCode struct {
	cfg.Loop
	ordinal int
	// tests holds the positions of the branches that leave the loop. A compiler
	// moves other instructions in and out of loops, but seldom these.
	tests []*cfg.Pos
	own   []piece
}

// loopCodes returns the loops of a function, in the order of [flow.loops].
func (c *checker) loopCodes(id cfg.FuncID) []loopCode {
	if codes, ok := c.codes[id]; ok {
		return codes
	}
	f, loops := c.prog.Funcs[id], c.loops(id)
	numbers := ordinals(f, loops)
	innermost := slices.Repeat([]int{-1}, len(f.Edges))
	for i, l := range loops {
		for _, e := range l.Edges {
			innermost[e] = i
		}
	}
	out, in := make([][]int32, f.Nodes), make([][]int32, f.Nodes)
	for i := range f.Edges {
		e := &f.Edges[i]
		out[e.From], in[e.To] = append(out[e.From], int32(i)), append(in[e.To], int32(i))
	}
	codes := make([]loopCode, len(loops))
	for i, l := range loops {
		code := loopCode{Loop: l, ordinal: numbers[i]}
		leaves := func(e int32) bool { _, inside := slices.BinarySearch(l.Edges, e); return !inside }
		var work []cfg.Node
		for _, e := range l.Edges {
			if innermost[e] != i {
				continue
			}
			if edge := &f.Edges[e]; edge.Kind != cfg.Skip {
				code.own = slices.AppendSeq(code.own, pieces(edge))
			}
			if to := f.Edges[e].To; slices.ContainsFunc(out[to], leaves) || slices.Contains(f.Exits, to) {
				work = append(work, to)
			}
		}
		for seen := map[cfg.Node]bool{}; len(work) > 0; work = work[1:] {
			if seen[work[0]] {
				continue
			}
			seen[work[0]] = true
			for _, e := range in[work[0]] {
				switch edge := &f.Edges[e]; {
				case innermost[e] != i:
				case edge.Kind == cfg.Skip:
					work = append(work, edge.From)
				case edge.Kind == cfg.Fetch:
					if all := slices.Collect(pieces(edge)); all != nil {
						code.tests = append(code.tests, all[len(all)-1].pos)
					}
				}
			}
		}
		codes[i] = code
	}
	c.codes[id] = codes
	return codes
}

// witnesses returns the tests of a loop, or if it has none all its positions.
func (l *loopCode) witnesses() []*cfg.Pos {
	if l.tests != nil {
		return l.tests
	}
	all := make([]*cfg.Pos, len(l.own))
	for i, p := range l.own {
		all[i] = p.pos
	}
	return all
}

// earliest returns the first of some positions, in the innermost copy that
// holds them all and most of the loop's code.
func (c *copies) earliest(all []*cfg.Pos, own []piece) *cfg.Pos {
	for frame := all[0]; ; frame = frame.Caller {
		id, inside := c.of(frame), 0
		for _, p := range own {
			if c.frameIn(p.pos, id) != nil {
				inside++
			}
		}
		if id != 0 && (2*inside <= len(own) || slices.ContainsFunc(all, func(p *cfg.Pos) bool { return c.frameIn(p, id) == nil })) {
			continue
		}
		for _, pos := range all {
			other := c.frameIn(pos, id)
			if frame.Line == 0 || other.File == frame.File && other.Line > 0 && cmp.Or(other.Line-frame.Line, other.Col-frame.Col) < 0 {
				frame = other
			}
		}
		return frame
	}
}
