// Package srcmap relates a program's code to its source positions. It reads no
// source file.
//
// A compiler scatters the code of one statement, and inlining copies it. So the
// map works on pieces, which are runs of bytes with one position, and tells the
// copies apart by their chains of inlined calls. If f is inlined at a.c:10 and
// at a.c:20, a piece from f.h:3 has two frames: f.h:3, in one of two copies of
// f, and a.c:10 or a.c:20, in the code that was not inlined.
package srcmap

import (
	"iter"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program"
)

// A Map is the source map of one program. It is not safe for concurrent use.
type Map struct {
	// Files lists, for each source file, the functions with code from it,
	// ascending. It is empty for a .graph file, whose positions are its own lines.
	Files map[string][]Extent

	prog       *program.Program
	loops      map[cfg.FuncID][]Loop
	copyByPos  map[*cfg.Pos]Copy
	copyBySite map[callSite]Copy
}

// An Extent is the first and last line of a file that a function has code from.
type Extent struct {
	Func     cfg.FuncID
	From, To int
}

// New returns the source map of p.
func New(p *program.Program) *Map {
	m := &Map{
		Files: map[string][]Extent{}, prog: p, loops: map[cfg.FuncID][]Loop{},
		copyByPos: map[*cfg.Pos]Copy{}, copyBySite: map[callSite]Copy{},
	}
	if p.CFG.Layout != cfg.Given {
		for id := range p.CFG.Funcs {
			m.addExtents(cfg.FuncID(id))
		}
	}
	return m
}

func (m *Map) addExtents(id cfg.FuncID) {
	var file string
	var x *Extent // that of file, which saves looking up the same file again
	add := func(pos *cfg.Pos) {
		for ; pos != nil; pos = pos.Caller {
			if x == nil || pos.File != file {
				list := m.Files[pos.File]
				if len(list) == 0 || list[len(list)-1].Func != id {
					list = append(list, Extent{id, pos.Line, pos.Line})
					m.Files[pos.File] = list
				}
				file, x = pos.File, &list[len(list)-1]
			}
			x.From, x.To = min(x.From, pos.Line), max(x.To, pos.Line)
		}
	}
	f := m.prog.Func(id)
	add(f.Pos)
	for i := range f.Edges {
		for p := range Pieces(&f.Edges[i]) {
			add(p.Pos)
		}
	}
}

// A Piece is a run of an edge's bytes that have one position. An edge that does
// not fetch by address is one piece of one byte.
type Piece struct {
	Pos          *cfg.Pos
	Offset, Size uint32
}

// Pieces yields the pieces of e that have a source line.
func Pieces(e *cfg.Edge) iter.Seq[Piece] {
	return func(yield func(Piece) bool) {
		piece := Piece{Pos: e.Pos}
		emit := func(end uint32) bool {
			piece.Size = end - piece.Offset
			return piece.Size == 0 || !hasLine(piece.Pos) || yield(piece)
		}
		for _, s := range e.Spans {
			if !emit(s.Offset) {
				return
			}
			piece = Piece{Pos: s.Pos, Offset: s.Offset}
		}
		emit(max(e.Size, piece.Offset+1))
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

// A Copy numbers one of the copies that inlining makes of a function. It is 0
// for code that was not inlined.
type Copy int

// A callSite is the place of an inlined call. Copies are told apart by this and
// not by pointer, because front ends need not share equal positions.
type callSite struct {
	file      string
	line, col int
	outer     Copy
}

// CopyOf returns the copy that a frame is in.
func (m *Map) CopyOf(frame *cfg.Pos) Copy {
	call := frame.Caller
	if call == nil {
		return 0
	}
	if m.copyByPos[call] == 0 {
		site := callSite{call.File, call.Line, call.Col, m.CopyOf(call)}
		if m.copyBySite[site] == 0 {
			m.copyBySite[site] = Copy(len(m.copyBySite) + 1)
		}
		m.copyByPos[call] = m.copyBySite[site]
	}
	return m.copyByPos[call]
}

// FrameIn returns the frame of pos that is in a copy, or nil.
func (m *Map) FrameIn(pos *cfg.Pos, c Copy) *cfg.Pos {
	for pos != nil && m.CopyOf(pos) != c {
		pos = pos.Caller
	}
	return pos
}
