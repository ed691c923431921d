package llvm

import (
	"regexp"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/irload/internal/llvm/codegen"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
)

// A flow says where the addresses of functions can go.
//
// It is a graph in which an arc means "may be copied to". Its vertices are the
// addresses of functions, the values of the IR, and one cell for each variable
// and alloca. Casts, selects, phis, direct calls, and loads and stores of a
// known cell have arcs of their own. Every other definition is fed by the
// vertex outside, and every other use feeds the vertex lost. A cell whose own
// address is used in any other way has both arcs. So an indirect call that
// outside does not reach calls only the functions that do, and a function that
// does not reach lost is never called by anyone else.
type flow struct {
	p    *program
	arcs []digraph.Arc
	// first holds, by global, a function's first vertex: that for its result,
	// which those for its parameters and its instructions follow.
	first    []int32
	vertices int32
	indirect []int32 // the callees of indirect calls

	sources digraph.Graph // the arcs, turned round
	open    []bool        // by vertex: outside reaches it
	escapes []bool        // by vertex: it reaches lost
	carries []bool        // by vertex: a function's address reaches it
	visited []int32       // by vertex: the last search that did
	found   map[int32][]*global
	work    int // left for searches
}

const (
	outside int32 = iota
	lost
	firstGlobal // a function's address, a variable's cell, or an ifunc's choice
	nothing     = -1
)

// traceFlow builds the flow of p. Entries, and functions that p exports, are
// called with unknown arguments.
func traceFlow(p *program, entries []*global) *flow {
	w := &flow{p: p, first: make([]int32, len(p.globals)), vertices: firstGlobal + int32(len(p.globals))}
	for _, g := range p.funcs {
		w.first[g.id] = w.vertices
		w.vertices += int32(1 + len(g.Func.Params) + len(g.Func.Instrs))
	}
	for _, g := range entries {
		w.expose(g)
	}
	for _, g := range p.globals {
		w.addGlobal(g)
	}
	for _, u := range p.units {
		for _, line := range u.Asm {
			w.addAsm(u, line)
		}
	}
	for _, g := range p.funcs {
		newBodyFlow(w, g).add()
	}
	// A function whose address is taken may be called with anything.
	forward := digraph.New(int(w.vertices), w.arcs)
	var addresses []int32
	for _, g := range p.globals {
		if g.Kind == ir.Function && len(forward.Out(w.vertex(g))) > 0 {
			addresses = append(addresses, w.vertex(g))
			w.expose(g)
		}
	}
	forward = digraph.New(int(w.vertices), w.arcs)
	w.open, w.carries, w.sources = forward.Reach(outside), forward.Reach(addresses...), forward.Reverse()
	w.visited, w.found, w.work = make([]int32, w.vertices), map[int32][]*global{}, 1<<20+2*len(w.arcs)
	roots := []int32{lost}
	for _, callee := range w.indirect {
		if w.search(callee) == nil {
			roots = append(roots, callee)
		}
	}
	w.escapes = w.sources.Reach(roots...)
	return w
}

func (w *flow) vertex(g *global) int32 { return firstGlobal + g.id }

func (w *flow) arc(from, to int32) {
	if from != nothing && (from != outside || to != lost) {
		w.arcs = append(w.arcs, digraph.Arc{From: from, To: to})
	}
}

// expose lets unknown code call g.
func (w *flow) expose(g *global) {
	if g.Func == nil {
		return
	}
	w.arc(w.first[g.id], lost)
	for i := range g.Func.Params {
		w.arc(outside, w.first[g.id]+1+int32(i))
	}
}

// leak hands the address of g to unknown code.
func (w *flow) leak(g *global) {
	w.arc(w.vertex(g), lost)
	if g.Kind == ir.Variable && !g.Constant {
		w.arc(outside, w.vertex(g))
	}
}

// address returns the vertex for the address of g, used as a value.
func (w *flow) address(g *global) int32 {
	switch {
	case g.Kind == ir.Function || g.Kind == ir.IFunc:
		return w.vertex(g)
	case g.Kind == ir.Variable && g.Linkage != ir.Declared:
		w.leak(g)
		return nothing // data is not run
	}
	return outside
}

// allocator matches the functions that libraries call by name, and that a
// program may replace: C's allocator, and C++'s new and delete.
var allocator = regexp.MustCompile(`^(_Z(nw|na|dl|da)[jmP]|(malloc|calloc|realloc|free|aligned_alloc|posix_memalign)$)`)

// ordinaryData matches the sections whose variables are found only by their names.
var ordinaryData = regexp.MustCompile(`^\.[st]?(data|rodata|bss)($|\.)`)

// foundBySection reports whether code may come upon g by walking over its section, as start-up code does with
// .init_array, or a program with the tables that its linker script gathers.
func (w *flow) foundBySection(g *global) bool {
	switch {
	case g.Section == "":
		return false
	case g.Kind == ir.Variable:
		return !ordinaryData.MatchString(g.Section)
	}
	return g.Section == ".init" || g.Section == ".fini" || w.p.byName["__start_"+g.Section] != nil
}

func (w *flow) addGlobal(g *global) {
	v := w.vertex(g)
	calledByName := slices.ContainsFunc(g.names(), func(name string) bool {
		return codegen.IsHelper(name) || g.exported && allocator.MatchString(name)
	})
	if g.inExpr || w.foundBySection(g) || calledByName && (g.Func != nil || g.Kind == ir.IFunc) {
		w.leak(g)
	}
	switch g.Kind {
	case ir.Function:
		if g.exported {
			w.expose(g)
		}
	case ir.Variable:
		if g.exported || strings.HasPrefix(g.Name, "llvm.") {
			w.leak(g)
		}
		if g.Forged || g.Linkage == ir.Declared || g.Replaceable {
			w.arc(outside, v)
		}
		for _, n := range g.Holds {
			w.arc(w.address(g.unit.globals[n]), v)
		}
	case ir.IFunc, ir.Alias:
		if g.Target.Kind == ir.Global && g.Kind == ir.Alias {
			return // nothing refers to it any more
		}
		from := outside
		if g.Target.Kind == ir.Global || g.Target.Kind == ir.Interior {
			to := g.unit.globals[g.Target.N]
			w.leak(to)
			if g.Kind == ir.IFunc && to.Func != nil {
				from = w.first[to.id]
			}
		}
		w.arc(from, v)
	}
}

// asmWord matches what may be a symbol in assembly.
var asmWord = regexp.MustCompile(`"[^"\n]*"|[\w.$\x{80}-\x{10FFFF}]+`)

// addAsm leaks the symbols that assembly names. The assembler's spelling of a symbol may have a prefix: "$" for an
// immediate, "_" on some systems, or ".L" if it is private.
func (w *flow) addAsm(u *unit, text string) {
	for _, word := range asmWord.FindAllString(text, -1) {
		if quoted := strings.Trim(word, `"`); quoted != word {
			w.addAsm(u, quoted)
			word = quoted
		}
		word = strings.ReplaceAll(strings.TrimLeft(word, "$"), "$$", "$")
		for _, prefix := range []string{"", "_", ".L"} {
			if g := w.p.lookup(u, strings.TrimPrefix(word, prefix)); g != nil {
				w.leak(g)
			}
		}
	}
}

// search returns the functions that reach a callee, in order. It returns nil
// if others may be called too, which is also its answer once it has worked too
// long.
func (w *flow) search(callee int32) []*global {
	found, done := w.found[callee]
	if done || w.open[callee] {
		return found
	}
	if origin := w.origin(callee); origin != callee {
		w.found[callee] = w.search(origin)
		return w.found[callee]
	}
	round := int32(len(w.found) + 1)
	for stack := []int32{callee}; len(stack) > 0 && w.work > 0; w.work-- {
		v := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if w.visited[v] == round || !w.carries[v] {
			continue
		}
		w.visited[v] = round
		if id := int(v - firstGlobal); id < len(w.p.globals) && w.p.globals[id].Kind == ir.Function {
			found = append(found, w.p.globals[id])
		}
		stack = append(stack, w.sources.Out(v)...)
	}
	if w.work <= 0 {
		found = nil
	}
	slices.SortFunc(found, func(a, b *global) int { return int(a.id - b.id) })
	w.found[callee] = found
	return found
}

// origin follows plain copies back from v, so that all the calls through one
// table or variable share one search, and one list of targets.
func (w *flow) origin(v int32) int32 {
	at := v
	for range 8 {
		if from := w.sources.Out(at); len(from) == 1 {
			at = from[0]
		} else {
			return at
		}
	}
	return v // a long chain, or a cycle
}

// targets returns all the functions that an indirect call in g can reach, or
// nil if they are not known.
func (w *flow) targets(g *global, callee ir.Value) []*global {
	return w.found[w.callee(g, callee)]
}

// callee returns the vertex for what an indirect call in g calls.
func (w *flow) callee(g *global, v ir.Value) int32 {
	switch {
	case v.Kind == ir.Param:
		return w.first[g.id] + 1 + v.N
	case v.Kind == ir.Result && g.Func.Instrs[v.N].Op != ir.Alloca:
		return w.first[g.id] + 1 + int32(len(g.Func.Params)) + v.N
	case v.Kind == ir.Global && g.unit.globals[v.N].Kind == ir.IFunc:
		return w.vertex(g.unit.globals[v.N])
	}
	return outside
}

// escaped reports whether unknown code may hold the address of a function.
func (w *flow) escaped(g *global) bool { return w.escapes[w.vertex(g)] }

// carried reports whether the address of a function is taken at all.
func (w *flow) carried(g *global) bool { return w.carries[w.vertex(g)] }
