package llvm

import (
	"regexp"
	"strconv"

	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// typeHints holds what a function says of the types of its values, by their [identity].
type typeHints struct {
	notes map[ir.Value][]ir.Note
	tests map[ir.Value][]typeTest
}

// A typeTest is a call of llvm.type.test whose result the code makes sure of.
type typeTest struct {
	id    typeID
	block int32 // where it does so
	// then is the block that a branch on the result leads to if it is true, or -1 for an llvm.assume.
	then int32
}

func (g *global) typeHints() *typeHints {
	if g.hints != nil {
		return g.hints
	}
	g.hints = &typeHints{map[ir.Value][]ir.Note{}, map[ir.Value][]typeTest{}}
	for _, note := range g.Func.Notes {
		g.hints.notes[identity(note.Of)] = append(g.hints.notes[identity(note.Of)], note)
	}
	for i := range g.Func.Instrs {
		condition, then := g.ensured(&g.Func.Instrs[i])
		call := g.madeBy(condition, ir.Call)
		if call == nil || call.Passed != 2 || !g.callsIntrinsic(call, ".type.test") {
			continue
		}
		tested, plus := g.locate(call.Args[1])
		if id := g.unit.typeOperand(call); id != (typeID{}) && plus == (pointsto.Offsets{}) {
			key := identity(tested)
			g.hints.tests[key] = append(g.hints.tests[key], typeTest{id, g.blockOf(int32(i)), then})
		}
	}
	return g.hints
}

// ensured returns the condition of an llvm.assume, or of a branch that traps unless it holds. See typeTest for then.
func (g *global) ensured(in *ir.Instr) (condition ir.Value, then int32) {
	switch {
	case in.Op == ir.Call && in.Passed == 1 && g.callsIntrinsic(in, ".assume"):
		return in.Args[1], -1
	case in.Op == ir.Br && len(in.Args) == 3 && in.Args[1].N != in.Args[2].N:
		if _, end := g.Func.Block(int(in.Args[2].N)); g.Func.Instrs[end-1].Op == ir.Unreachable {
			return in.Args[0], in.Args[1].N
		}
	}
	return ir.Value{}, -1
}

var lastMetadata = regexp.MustCompile(`metadata !(?:"([^"\\]*)"|(\d{1,9}))\)`)

// typeOperand returns the type that a call of llvm.type.test asks for.
func (u *unit) typeOperand(call *ir.Instr) typeID {
	match := lastMetadata.FindStringSubmatch(u.Source(call))
	if match == nil || match[1] == "all-vtables" {
		return typeID{}
	}
	if n, err := strconv.Atoi(match[2]); err == nil {
		return typeID{in: u, node: ir.Meta(n + 1)}
	}
	return typeID{name: match[1]}
}

// testedType returns the type that v is sure to have where a block uses it, or the zero typeID.
func (g *global) testedType(v ir.Value, block int32) typeID {
	v, _ = g.locate(v)
	for _, test := range g.typeHints().tests[identity(v)] {
		if (test.then < 0 || test.then == block) && g.onEveryPath(test.block, v, block) {
			return test.id
		}
	}
	return typeID{}
}
