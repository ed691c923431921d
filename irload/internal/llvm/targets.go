package llvm

import (
	"context"
	"slices"

	"github.com/cachevet/cachevet/internal/program/calls"
	"github.com/cachevet/cachevet/irload/internal/front"
	"github.com/cachevet/cachevet/irload/internal/llvm/ir"
	"github.com/cachevet/cachevet/irload/internal/pointsto"
)

// What each kind of evidence takes for granted.
const (
	constantAssumes = "A constant table of functions is never written, nor read out of bounds, and a list of callees in the IR is complete."
	flowAssumes     = "Function pointers were followed through the IR: no index or arithmetic leads out of its array or object, " +
		"freed memory is not used, and the standard library does what its names say; -no-evidence flow turns this off."
	typesAssumes = "An indirect call reaches only functions of its own type, and a virtual call only its slot in its class " +
		"hierarchy, which a cast function pointer or object breaks; -no-evidence types turns this off."
	wholeAssumes = "The IR is the whole program, as it defines main and lacks only the standard libraries: " +
		"no other code names its functions or variables."
	pureAssumes = "No pure virtual function is called."
)

// A resolver combines the evidence for the targets of a program's indirect calls.
type resolver struct {
	p       *program
	tables  *methodTables
	spelt   *speller
	flow    *flow // nil if that evidence is turned off
	noTypes bool

	// calledBack lists the functions that unknown code may call.
	calledBack []*global
	// loose lists those that a wild pointer may be, with the slots of vtables that it must be loaded from.
	loose   []looseFunction
	choices map[wildCall]wildChoice
}

type looseFunction struct {
	*global
	anySlot bool // it need not come from a vtable
	slots   pointsto.SlotSet
}

type wildCall struct {
	typ   string
	slots pointsto.SlotSet
}

type wildChoice struct {
	targets  []*global
	narrowed bool // types ruled a function out
}

// An answer is what a call can reach, and why.
type answer struct {
	targets []*global // in order; calls may share the slice
	unknown bool
	basis   calls.Basis
	assumes []string // that of the basis comes first
}

// newResolver analyses p. The entries are called with unknown arguments.
func newResolver(ctx context.Context, p *program, entries []*global, opt front.Options) (*resolver, error) {
	r := &resolver{
		p: p, tables: findMethodTables(p), spelt: &speller{map[tableRead][]*global{}},
		noTypes: opt.NoTypes, choices: map[wildCall]wildChoice{},
	}
	taken, known := p.addressTaken(), p.knownOutside()
	for _, g := range known {
		taken[g.id] = true
	}
	if opt.NoFlow {
		for _, g := range p.globals {
			if g.Kind == ir.Function && taken[g.id] {
				r.calledBack, r.loose = append(r.calledBack, g), append(r.loose, looseFunction{global: g, anySlot: true})
			}
		}
		return r, nil
	}
	if !p.hasIndirectCall() && !slices.ContainsFunc(p.funcs, func(g *global) bool { return taken[g.id] }) {
		return r, nil
	}
	var err error
	if r.flow, err = r.traceFlow(ctx, entries, known); err != nil {
		return nil, err
	}
	r.findEscaped()
	return r, nil
}

func (p *program) hasIndirectCall() bool {
	return slices.ContainsFunc(p.funcs, func(g *global) bool {
		return slices.ContainsFunc(g.Func.Instrs, func(in ir.Instr) bool { return in.Op.Calls() && g.directCallee(&in) == nil })
	})
}

func (r *resolver) findEscaped() {
	slots := map[pointsto.Object]pointsto.SlotSet{}
	for _, m := range r.flow.solver.EscapedMethods() {
		slots[m.Function] |= m.Slot
	}
	for _, g := range r.p.globals {
		if o := pointsto.Object(g.id); g.Kind == ir.Function && r.flow.symbols[o].calledBack {
			r.calledBack = append(r.calledBack, g)
			r.loose = append(r.loose, looseFunction{g, r.flow.solver.HasEscaped(o), slots[o]})
		}
	}
}

// resolve returns the targets of call i of g.
func (r *resolver) resolve(g *global, i int32) answer {
	in := &g.Func.Instrs[i]
	if targets := r.spelt.targets(g, in); targets != nil {
		return answer{targets: targets, basis: calls.Constant, assumes: []string{constantAssumes}}
	}
	var typ *callType
	if !r.noTypes {
		typ = r.tables.typeOfCall(g, i)
	}
	a, wild, slots := answer{basis: calls.Taken}, true, pointsto.AllSlots
	if r.flow != nil {
		a, wild, slots = r.traced(r.flow.sites[in], typ)
	}
	if wild {
		r.addLoose(&a, typ, slots)
	}
	if a.basis == calls.Types {
		a.assumes = append(a.assumes, typesAssumes)
	}
	if r.flow != nil && (!a.unknown || a.targets != nil) {
		a.assumes = append(a.assumes, flowAssumes)
	}
	if r.tables.whole && !a.unknown {
		a.assumes = append(a.assumes, wholeAssumes)
	}
	a.dropPureVirtual()
	return a
}

// traced returns what flows to a call and, if that is wild, the slots that the callee may have been loaded from.
func (r *resolver) traced(c *callFlow, typ *callType) (a answer, wild bool, slots pointsto.SlotSet) {
	s := r.flow.solver
	a.basis = calls.Flow
	wild = s.IsWild(c.callee)
	for _, g := range inOrder(c.targets) {
		if typ == nil || typ.allows(g) && (!wild || typ.survivesCast(g)) {
			a.targets = append(a.targets, g)
		} else {
			a.basis = calls.Types
		}
	}
	if wild {
		return a, true, s.Slots(c.callee)
	}
	// Data that reaches a call beside functions is put down to the analysis. Alone, it is code that the program made.
	a.unknown = c.targets == nil && (len(s.Pointers(c.callee)) > 0 || s.IsShared(c.callee))
	return a, false, 0
}

// addLoose adds the functions that a wild callee may be.
func (r *resolver) addLoose(a *answer, typ *callType, slots pointsto.SlotSet) {
	choice := r.choose(typ, slots)
	if a.targets == nil {
		a.targets = choice.targets
	} else {
		a.targets = inOrder(append(a.targets, choice.targets...))
	}
	closed := typ != nil && typ.method != nil && r.tables.isClosed(*typ.method)
	a.unknown = a.targets == nil || !closed && (r.flow == nil || r.flow.foreign)
	switch {
	case choice.narrowed || closed && !a.unknown:
		a.basis = calls.Types
	case a.basis == calls.Types:
	case a.unknown:
		a.basis = calls.Taken
	}
}

func (r *resolver) choose(typ *callType, slots pointsto.SlotSet) wildChoice {
	key := wildCall{slots: slots}
	if typ != nil {
		key.typ = typ.key()
	}
	choice, done := r.choices[key]
	if done {
		return choice
	}
	for _, f := range r.loose {
		switch {
		case !f.anySlot && f.slots&slots == 0:
		case typ == nil || typ.fits(f.global):
			choice.targets = append(choice.targets, f.global)
		default:
			choice.narrowed = true
		}
	}
	r.choices[key] = choice
	return choice
}

// dropPureVirtual leaves out the routine that reports a call of a pure virtual function. Every object of a class with an
// abstract base leads there while it is constructed, and as unknown code it would spoil each call of its methods.
func (a *answer) dropPureVirtual() {
	isPure := func(g *global) bool { return g.Name == "__cxa_pure_virtual" }
	if len(a.targets) > 1 && slices.ContainsFunc(a.targets, isPure) {
		a.targets, a.assumes = slices.DeleteFunc(slices.Clone(a.targets), isPure), append(a.assumes, pureAssumes)
	}
}
