package gossa

import (
	"go/constant"
	"slices"

	"golang.org/x/tools/go/ssa"

	"github.com/cachevet/cachevet/internal/base/digraph"
)

// successors returns those of b, less the branch that a constant condition
// rules out. go/ssa keeps such code, and the compiler does not.
func successors(b *ssa.BasicBlock) []*ssa.BasicBlock {
	branch, ok := b.Instrs[len(b.Instrs)-1].(*ssa.If)
	if !ok {
		return b.Succs
	}
	value := constantOf(branch.Cond)
	if op, ok := branch.Cond.(*ssa.BinOp); ok {
		if x, y := constantOf(op.X), constantOf(op.Y); x != nil && y != nil && x.Kind() == y.Kind() && x.Kind() != constant.Float && x.Kind() != constant.Complex {
			value = constant.MakeBool(constant.Compare(x, op.Op, y))
		}
	}
	switch {
	case value == nil:
		return b.Succs
	case constant.BoolVal(value):
		return b.Succs[:1]
	}
	return b.Succs[1:]
}

func constantOf(v ssa.Value) constant.Value {
	if c, ok := v.(*ssa.Const); ok {
		return c.Value
	}
	return nil
}

// reachable returns the blocks to which a path leads from one of roots, in
// reverse postorder. A loop's body comes before what follows the loop, and a
// block comes after all that can run before it but not after it.
func reachable(roots ...*ssa.BasicBlock) []*ssa.BasicBlock {
	if len(roots) == 0 {
		return nil
	}
	var order []*ssa.BasicBlock
	seen := make([]bool, len(roots[0].Parent().Blocks))
	var visit func(blocks []*ssa.BasicBlock)
	visit = func(blocks []*ssa.BasicBlock) {
		for _, b := range slices.Backward(blocks) {
			if !seen[b.Index] {
				seen[b.Index] = true
				visit(successors(b))
				order = append(order, b)
			}
		}
	}
	visit(roots)
	slices.Reverse(order)
	return order
}

// layOut returns the blocks of fn that can run without a recovery, in order of
// address. Like the compiler, it puts those that panic last.
func layOut(fn *ssa.Function) []*ssa.BasicBlock {
	var usual, rare []*ssa.BasicBlock
	for _, b := range reachable(fn.Blocks[0]) {
		if _, panics := b.Instrs[len(b.Instrs)-1].(*ssa.Panic); panics && b.Index != 0 {
			rare = append(rare, b)
		} else {
			usual = append(usual, b)
		}
	}
	return append(usual, rare...)
}

// naturalLoop returns the blocks of the loop that header starts, or nil.
func naturalLoop(header *ssa.BasicBlock) []*ssa.BasicBlock {
	var loop []*ssa.BasicBlock
	if !slices.ContainsFunc(header.Preds, header.Dominates) {
		return nil
	}
	digraph.Search([]*ssa.BasicBlock{header}, func(b *ssa.BasicBlock, add func(*ssa.BasicBlock)) {
		loop = append(loop, b)
		for _, pred := range b.Preds {
			if header.Dominates(pred) {
				add(pred)
			}
		}
	})
	return loop
}
