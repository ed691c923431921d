package gossa

import (
	"go/ast"
	"go/token"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// positions converts source positions, and shares the results.
type positions struct {
	fset  *token.FileSet
	known map[token.Pos]*cfg.Pos
}

func newPositions(fset *token.FileSet) *positions {
	return &positions{fset, map[token.Pos]*cfg.Pos{token.NoPos: nil}}
}

func (p *positions) pos(at token.Pos) *cfg.Pos {
	pos, ok := p.known[at]
	if !ok {
		place := p.fset.Position(at)
		pos = &cfg.Pos{File: place.Filename, Line: place.Line, Col: place.Column}
		p.known[at] = pos
	}
	return pos
}

// ownPos returns the position of the source that instr was made for, if it has
// one. That of a φ-node is only where its variable was declared, and go/ssa
// gives none to the call of a loop's iterator.
func ownPos(instr ssa.Instruction) token.Pos {
	switch instr := instr.(type) {
	case *ssa.Phi:
		return token.NoPos
	case *ssa.Call:
		if body := loopBodyOf(instr); body != nil {
			return body.Syntax().Pos()
		}
	}
	return instr.Pos()
}

// funcPos returns where fn is declared. A wrapper has no source.
func funcPos(fn *ssa.Function) token.Pos {
	if isInitializer(fn) {
		for instr := range instructions(fn) {
			if ownPos(instr).IsValid() {
				return instr.Pos()
			}
		}
	}
	if isWrapper(fn) {
		return token.NoPos
	}
	return fn.Pos()
}

// blockStarts gives, by block index, the position that a block's instructions
// have until one of them has its own. go/ssa gives none to the code that
// counts a loop's rounds, so that gets the position of the for statement.
func blockStarts(fn *ssa.Function) []token.Pos {
	starts := make([]token.Pos, len(fn.Blocks))
	if fn.Syntax() != nil {
		markLoops(fn, starts)
	}
	starts[0] = funcPos(fn)
	ends := make([]token.Pos, len(fn.Blocks))
	for _, b := range fn.DomPreorder() {
		last := starts[b.Index]
		for _, instr := range b.Instrs {
			if at := ownPos(instr); at.IsValid() {
				if !starts[b.Index].IsValid() {
					starts[b.Index] = at
				}
				last = at
			}
		}
		if !last.IsValid() {
			last = starts[0]
			if b.Idom() != nil {
				last = ends[b.Idom().Index]
			}
			starts[b.Index] = last
		}
		ends[b.Index] = last
	}
	return starts
}

// markLoops matches loops with their statements, from the inside out: each
// gets the innermost one that is still free and holds all of its code.
func markLoops(fn *ssa.Function, starts []token.Pos) {
	var loops [][]*ssa.BasicBlock
	for _, b := range fn.Blocks {
		if loop := naturalLoop(b); loop != nil && (strings.HasPrefix(b.Comment, "for.") || strings.HasPrefix(b.Comment, "range")) {
			loops = append(loops, loop)
		}
	}
	if loops == nil {
		return
	}
	slices.SortStableFunc(loops, func(a, b []*ssa.BasicBlock) int { return len(a) - len(b) })
	var stmts []ast.Node // outer before inner
	ast.Inspect(fn.Syntax(), func(n ast.Node) bool {
		switch n.(type) {
		case *ast.ForStmt, *ast.RangeStmt:
			stmts = append(stmts, n)
		case *ast.FuncLit:
			return n == fn.Syntax()
		}
		return true
	})
	for _, loop := range loops {
		first, last := extent(loop, fn)
		for i, stmt := range slices.Backward(stmts) {
			if stmt.Pos() > first || last >= stmt.End() {
				continue
			}
			for _, b := range loop {
				counts := b == loop[0] || b.Comment == "for.post" || strings.HasSuffix(b.Comment, ".loop")
				if counts && !starts[b.Index].IsValid() {
					starts[b.Index] = stmt.Pos()
				}
			}
			stmts = slices.Delete(stmts, i, i+1)
			break
		}
	}
}

// extent returns the first and last position of the code in blocks.
func extent(blocks []*ssa.BasicBlock, fn *ssa.Function) (first, last token.Pos) {
	for _, b := range blocks {
		for _, instr := range b.Instrs {
			if at := ownPos(instr); at > fn.Syntax().Pos() {
				if !first.IsValid() || at < first {
					first = at
				}
				last = max(last, at)
			}
		}
	}
	return first, last
}
