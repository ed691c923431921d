package llvm

// This file reads what one function's own instructions say of an operand.

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/irload/internal/llvm/codegen"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// maxSteps is how many instructions are followed back from an operand.
const maxSteps = 16

// directCallee returns the function that a call in g names, or nil.
func (g *global) directCallee(in *ir.Instr) *global {
	if v := in.Args[0]; v.Kind == ir.Global && g.unit.globals[v.N].Kind == ir.Function {
		return g.unit.globals[v.N]
	}
	return nil
}

// callsIntrinsic reports whether a call in g is of an intrinsic whose name has some ending.
func (g *global) callsIntrinsic(in *ir.Instr, ending string) bool {
	callee := g.directCallee(in)
	return callee != nil && codegen.IsIntrinsic(callee.Symbol) && strings.HasSuffix(callee.Name, ending)
}

// madeBy returns the instruction of g that makes v, if it has the given opcode.
func (g *global) madeBy(v ir.Value, op ir.Op) *ir.Instr {
	if v.Kind == ir.Result && g.Func.Instrs[v.N].Op == op {
		return &g.Func.Instrs[v.N]
	}
	return nil
}

// blockOf returns the block of instruction i of g.
func (g *global) blockOf(i int32) int32 {
	block, starts := slices.BinarySearch(g.Func.Blocks, i)
	if !starts {
		block--
	}
	return int32(block)
}

// identity returns what tells an operand from the others of its function, whatever type it is written with.
func identity(v ir.Value) ir.Value { return ir.Value{Kind: v.Kind, N: v.N, Offset: v.Offset} }

// locate splits an address that g uses into a base and the offsets that are added to it.
func (g *global) locate(at ir.Value) (base ir.Value, plus pointsto.Offsets) {
	for range maxSteps {
		if cast := g.madeBy(at, ir.BitCast); cast != nil {
			at = cast.Args[0]
		} else if in := g.madeBy(at, ir.GetElementPtr); in != nil && in.Args[0].Kind != ir.Zero {
			// An address that is stepped back from, or on from by a variable, may be the end of its array.
			mayBeEnd := plus.Start < 0 || !plus.Exact()
			at, plus = in.Args[0], plus.Plus(offsetsOf(g.unit.Displace(in.Of, in.Args[1:]), mayBeEnd))
		} else {
			break
		}
	}
	return at, plus
}

// offsetsOf returns the offsets that a displacement may be. With mayBeEnd, an index may be one past its array.
func offsetsOf(d ir.Displacement, mayBeEnd bool) pointsto.Offsets {
	if d.Unknown {
		return pointsto.Anywhere
	}
	all := pointsto.At(d.Fixed)
	for _, step := range d.Steps {
		if mayBeEnd && step.Count > 0 {
			step.Count++
		}
		all = all.Plus(pointsto.Every(0, step.Stride, step.Count))
	}
	return all
}

// A speller finds the targets of the calls that a constant table or "!callees" spells out.
type speller struct {
	tables map[tableRead][]*global // so that the calls through one table share a list
}

type tableRead struct {
	table *global
	at    pointsto.Offsets
}

// targets returns all that a call in g can reach, or nil if that is not spelt out.
func (s *speller) targets(g *global, in *ir.Instr) []*global {
	if callee, plus := g.locate(in.Args[0]); plus == (pointsto.Offsets{}) && g.madeBy(callee, ir.Load) != nil {
		if found := s.loaded(g, g.madeBy(callee, ir.Load).Args[0]); found != nil {
			return found
		}
	}
	var listed []*global
	node := g.unit.Node(g.unit.Attached(in, "callees"))
	for i := range node.Len() {
		callee := g.unit.Lookup(node.At(i).Text())
		if !node.At(i).IsSymbol() || callee == nil || g.unit.globals[callee.Index].Kind != ir.Function {
			return nil
		}
		listed = append(listed, g.unit.globals[callee.Index])
	}
	return inOrder(listed)
}

func compareIDs(a, b *global) int { return cmp.Compare(a.id, b.id) }

// inOrder sorts symbols, and drops those that repeat.
func inOrder(all []*global) []*global {
	slices.SortFunc(all, compareIDs)
	return slices.Compact(all)
}

// loaded returns the functions at an address in a constant, or nil.
func (s *speller) loaded(g *global, address ir.Value) []*global {
	base, plus := g.locate(address)
	if base.Kind != ir.Global && base.Kind != ir.Interior {
		return nil
	}
	key := tableRead{g.unit.globals[base.N], plus.Plus(pointsto.At(int64(base.Offset)))}
	found, done := s.tables[key]
	if !done {
		found = key.functions()
		s.tables[key] = found
	}
	return found
}

func (r tableRead) functions() []*global {
	t := r.table
	if !t.Constant || t.Linkage == ir.Declared || t.Replaceable || t.SetOutside {
		return nil
	}
	var found []*global
	for _, a := range t.Initial.Addresses {
		if a.At >= 0 && !r.at.Overlaps(pointsto.At(a.At)) {
			continue
		}
		if a.Symbol < 0 || a.Offset != 0 || t.unit.globals[a.Symbol].Kind != ir.Function {
			return nil
		}
		found = append(found, t.unit.globals[a.Symbol])
	}
	return inOrder(found)
}
