// Package promela writes one cache set of a program as a model for the Spin
// model checker, so that an answer can be checked by a tool that shares no
// cache analysis with ours.
//
// The model spells out the policy, the starting states and the call stack, and
// Spin enumerates it. Only what cannot touch the set is left out. The model is
// exact unless the program has recursion, which it cuts at a depth that its
// header states.
package promela

import (
	"bufio"
	"fmt"
	"io"
	"strings"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
)

const setHelp = `  One search classifies every access of the set:

     spin -run -O0 -m1000000 FILE | grep printf

   lists the outcomes that no path has, such as "miss 7" if access 7 never
   misses. Accesses are numbered from 0, as classify's JSON lists them.`

const queryHelp = `  The answer is yes if this finds the assertion violated, and else no:

     spin -run -n -O0 -m1000000 FILE`

const recursionHelp = `
   The program has recursion. Paths with more than DEPTH open calls are left
   out, so what Spin finds exists, but what it does not find may exist too.
   For a deeper search, put -DDEPTH=N before -run.
`

// WriteSet writes a model in which every access of a set has a statement for
// its hit and one for its miss. Spin reports those that it cannot reach.
func WriteSet(w io.Writer, p *cfg.Program, c cachemodel.Config, set int) error {
	s, err := newSlice(p, c, set, nil)
	if err != nil {
		return err
	}
	return newWriter(w, s).write(fmt.Sprintf("The accesses of set %d", set), setHelp)
}

// WriteQuery writes a model with one assertion, which is violated if the block
// can be in the cache at the query's node, or with miss if it can be out of it.
func WriteQuery(w io.Writer, p *cfg.Program, c cachemodel.Config, q exact.Query, miss bool) error {
	s, err := newSlice(p, c, q.Block.Set, &q)
	if err != nil {
		return err
	}
	m, where := newWriter(w, s), "in"
	m.miss = miss
	if miss {
		where = "out of"
	}
	f := p.Funcs[q.Func]
	return m.write(fmt.Sprintf("Can %s be %s the cache at %s", plain(q.Block.String()), where, plain(f.Name+":"+f.NodeName(q.Node))), queryHelp)
}

// plain returns text that can stand in a comment or a string.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' || strings.ContainsRune(`*"'\%?`, r) {
			return '_'
		}
		return r
	}, text)
}

type writer struct {
	*slice
	out  *bufio.Writer
	miss bool
}

func newWriter(w io.Writer, s *slice) *writer { return &writer{slice: s, out: bufio.NewWriter(w)} }

func (w *writer) printf(format string, args ...any) { fmt.Fprintf(w.out, format, args...) }

func (w *writer) write(title, help string) error {
	c := w.cache
	w.printf("/* %s\n   (%v, %d ways, %d sets, %d-byte lines, initial %v)\n\n %s\n\n", title, c.Policy, c.Ways, c.Sets, c.Line, c.Initial, help)
	w.printf("   Nothing is proved if Spin says that the search is not complete, or that the\n   depth is too small.\n")
	depth, recursive := w.depth()
	if recursive {
		w.out.WriteString(recursionHelp)
	}
	w.printf("*/\n\n#ifndef DEPTH\n#define DEPTH %d\n#endif\n", depth)
	w.declareCache()
	w.printf("\n%s call_site[DEPTH];\nshort open_calls;\n", integerFor(len(w.calls)))

	w.printf("\nactive proctype program() {\n")
	if c.Initial == cachemodel.Any {
		w.printf("\tatomic { any_state() };\n")
	}
	var starts []string
	for _, entry := range w.prog.Entries {
		starts = append(starts, w.next(entry, w.prog.Funcs[entry].Start)...)
	}
	w.printf("\t%s;\n", choose(starts))
	for id, f := range w.prog.Funcs {
		if w.matters[id] {
			w.printf("\n/* %s */\n", plain(f.Name))
			w.function(cfg.FuncID(id))
		}
	}
	w.assertion()
	w.printf("\nend:\tfalse\n}\n")
	return w.out.Flush()
}

func integerFor(largest int) string {
	switch {
	case largest < 1<<8:
		return "byte"
	case largest < 1<<15:
		return "short"
	}
	return "int"
}

// choose returns a statement that jumps to any of the labels.
func choose(labels []string) string {
	switch len(labels) {
	case 0:
		return "goto end"
	case 1:
		return "goto " + labels[0]
	}
	return "if :: goto " + strings.Join(labels, " :: goto ") + " fi"
}

// function writes a step for each edge that matters, and one for the return.
// Each is atomic together with the choice of the next, so that Spin stores one
// state a step.
func (w *writer) function(id cfg.FuncID) {
	for i, e := range w.prog.Funcs[id].Edges {
		ref := cfg.EdgeRef{Func: id, Edge: int32(i)}
		if !w.isStep(ref) {
			continue
		}
		w.printf("%s:", stepLabel(ref))
		if e.Kind == cfg.Unknown {
			// Spin stores the cleared state, and so lists the legal ones once
			// here, rather than once for each state that arrives.
			w.printf("\tatomic { clear() };\n")
		}
		w.printf("\tatomic {\n")
		next := w.next(id, e.To)
		switch e.Kind {
		case cfg.Fetch:
			for _, a := range w.fetches[ref] {
				w.fetch(a)
			}
		case cfg.Unknown:
			w.printf("\t\tany_state();\n")
		case cfg.Call:
			w.printf("\t\tif :: open_calls < DEPTH :: else -> goto end fi;\n\t\tcall_site[open_calls] = %d; open_calls++;\n", w.calls[ref])
			next = w.next(e.Callee, w.prog.Funcs[e.Callee].Start)
		}
		w.printf("\t\t%s\n\t};\n", choose(next))
	}
	if len(w.callers[id]) == 0 {
		return
	}
	w.printf("%s:\tatomic {\n\t\tif\n", returnLabel(id))
	for _, ref := range w.callers[id] {
		w.printf("\t\t:: open_calls > 0 && call_site[open_calls-1] == %d -> open_calls--; call_site[open_calls] = 0; %s\n",
			w.calls[ref], choose(w.next(ref.Func, w.prog.Edge(ref).To)))
	}
	w.printf("\t\t:: else -> goto end\n\t\tfi\n\t};\n")
}

func (w *writer) fetch(i int) {
	a := w.accesses[i]
	w.printf("\t\tfetch(%d, %d);\n", w.sets[a.Block.Set].first, w.blocks[a.Block])
	if w.query == nil && a.Block.Set == w.set {
		place := plain(fmt.Sprintf("%d %v %v", i, a.Block, w.prog.Pos(a)))
		// Without its label, Spin would merge a printf into the guard before it,
		// and not report it as unreached.
		w.printf("\t\tif\n\t\t:: hit -> hit_%d: printf(\"hit %s\")\n\t\t:: else -> miss_%[1]d: printf(\"miss %[2]s\")\n\t\tfi;\n", i, place)
	}
	w.printf("\t\thit = 0;\n")
}

func (w *writer) assertion() {
	if w.query == nil {
		return
	}
	var tests []string
	for way := range w.cache.Ways {
		tests = append(tests, fmt.Sprintf("line[%d] == %d", w.sets[w.set].first+way, w.blocks[w.query.Block]))
	}
	negation := "!"
	if w.miss {
		negation = ""
	}
	w.printf("\n%s:\tassert(%s(%s));\n", queryLabel, negation, strings.Join(tests, " || "))
}
