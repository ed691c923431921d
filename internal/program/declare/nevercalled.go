package declare

import (
	"errors"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program"
)

// A ban is what one value of -never-called rules out in the first place.
type ban struct {
	setting string
	funcs   []cfg.FuncID
	edges   []cfg.EdgeRef // imports, and blocks of inlined copies
}

// declareNeverCalled detaches the named functions from the graph, and all code that
// must get to one of them.
//
// Code that only can get there stays. In particular a loop stays, even if abort is its
// only way out, since that is just what the main loop of a server looks like. So does
// a call before abort, if the callee may loop or end the run in some other way.
func (ed *editor) declareNeverCalled(names []string) error {
	if names == nil {
		return nil
	}
	p := program.New(ed.graph)
	bans := ed.findBans(p, names)
	if bans == nil {
		return nil
	}
	ed.assume("Code that must get to a function that is never called does not run either. " +
		"Unknown code on the way there is taken to return.")
	doomed := findDoomed(p, bans)
	ed.detach(doomed)
	ed.dropTargets(doomed.hasStart)
	entries := slices.DeleteFunc(slices.Clone(ed.graph.Entries), doomed.hasStart)
	if len(entries) == 0 && len(ed.graph.Entries) > 0 {
		entry := p.Func(ed.graph.Entries[0])
		return errors.New(doomed.cause[point{ed.graph.Entries[0], entry.Start}] + ": every path from " + entry.Name +
			" calls a function that is declared never to be called, so no run is left")
	}
	ed.graph.Entries = entries
	return nil
}

func (ed *editor) findBans(p *program.Program, names []string) []ban {
	var bans []ban
	for _, name := range names {
		inlined := inlinedBlocks(p, name)
		b := ban{"-never-called " + name, ed.functions(name, partSuffix), slices.Concat(ed.imports(name), inlined)}
		switch {
		case len(b.funcs)+len(b.edges) > 0:
			bans = append(bans, b)
			ed.assume("The function %s is never called, as -never-called says.", ed.describe(name, b.funcs))
		case ed.isInlined(name):
			ed.mismatch("-never-called", name, "that function was inlined into all its callers, "+
				"and no branch leads straight to a call that it makes; name a function that it calls")
		default:
			ed.mismatch("-never-called", name, ed.noFunction(name))
		}
		if inlined != nil {
			ed.assume("No branch is taken to a call that the debug information gives to an inlined copy of %s.", name)
		}
	}
	return bans
}

// findFinite marks the code from which every path returns or gets to a ban.
func findFinite(p *program.Program, bans []ban) *inevitability {
	v := newInevitability(p)
	v.rule = func(ref cfg.EdgeRef, _ point) {
		e := p.CFG.Edge(ref)
		// A callee that is finite and cannot return gets to a ban.
		if (e.Kind != cfg.Call || v.hasStart(e.Callee)) && (v.has(point{ref.Func, e.To}) || !p.Passes(e)) {
			v.markEdge(ref)
		}
	}
	for id, f := range p.CFG.Funcs {
		for _, n := range f.Exits {
			if len(p.Out(cfg.FuncID(id), n)) == 0 || program.IsCallbackLoop(f) {
				v.markNode(point{cfg.FuncID(id), n})
			}
		}
	}
	for _, b := range bans {
		for _, id := range b.funcs {
			v.markNode(point{id, p.Func(id).Start})
			for _, ref := range v.callers[id] {
				v.markEdge(ref)
			}
		}
		for _, ref := range b.edges {
			v.markEdge(ref)
		}
	}
	v.spread()
	return v
}

// A doom marks the code from which every path gets to a ban.
type doom struct {
	*inevitability
	finite *inevitability
	cause  map[point]string // the setting of a ban that an edge from a node leads to
}

func findDoomed(p *program.Program, bans []ban) *doom {
	d := &doom{newInevitability(p), findFinite(p, bans), map[point]string{}}
	d.exitsEscape, d.rule = true, d.consider
	for _, b := range bans {
		for _, id := range b.funcs {
			start := point{id, p.Func(id).Start}
			d.cause[start] = b.setting
			d.markNode(start)
		}
		for _, ref := range b.edges {
			d.markCall(ref, b.setting)
		}
	}
	d.spread()
	return d
}

// consider is the rule of a doom.
func (d *doom) consider(ref cfg.EdgeRef, by point) {
	switch e := d.prog.CFG.Edge(ref); {
	case e.Kind == cfg.Call && d.hasStart(e.Callee):
		d.markCall(ref, d.cause[point{e.Callee, d.prog.Func(e.Callee).Start}])
	case e.Kind == cfg.Call && !d.finite.hasStart(e.Callee):
	case e.Kind != cfg.Skip && !program.IsUnwinding(e) && len(d.unwindings(ref)) > 0:
		// The call may end in an exception, and then does not get to what follows.
	default:
		d.mark(ref, d.cause[by])
	}
}

func (d *doom) mark(ref cfg.EdgeRef, setting string) {
	if from := (point{ref.Func, d.prog.CFG.Edge(ref).From}); d.markEdge(ref) && d.cause[from] == "" {
		d.cause[from] = setting
	}
}

// markCall marks a call that is never made. If it is the only one at its place, no
// exception comes from there either.
func (d *doom) markCall(ref cfg.EdgeRef, setting string) {
	d.mark(ref, setting)
	if others := d.unwindings(ref); len(others)+1 == len(d.prog.Out(ref.Func, d.prog.CFG.Edge(ref).From)) {
		for _, other := range others {
			d.mark(other, setting)
		}
	}
}

// unwindings returns the edges by which an exception leaves the place of a call.
func (d *doom) unwindings(call cfg.EdgeRef) []cfg.EdgeRef {
	var all []cfg.EdgeRef
	for _, i := range d.prog.Out(call.Func, d.prog.CFG.Edge(call).From) {
		if ref := (cfg.EdgeRef{Func: call.Func, Edge: i}); ref != call && program.IsUnwinding(d.prog.CFG.Edge(ref)) {
			all = append(all, ref)
		}
	}
	return all
}

// detach lets the doomed edges start at a node that nothing leads to.
func (ed *editor) detach(d *doom) {
	for id, f := range ed.graph.Funcs {
		nowhere := cfg.Node(-1)
		for i := range f.Edges {
			e := &f.Edges[i]
			from := point{cfg.FuncID(id), e.From}
			if e.Kind == cfg.Fetch && (d.edges[id][i] || d.has(from)) {
				ed.Excluded[e.Addr] = d.cause[from]
			}
			if !d.edges[id][i] {
				continue
			}
			if nowhere < 0 {
				nowhere = newNode(f)
			}
			e.From = nowhere
		}
	}
}

// dropTargets takes some functions off the lists of the indirect calls.
func (ed *editor) dropTargets(isDropped func(cfg.FuncID) bool) {
	type list struct {
		first *cfg.FuncID
		len   int
	}
	kept := map[list][]cfg.FuncID{} // thousands of calls may share a list
	for i := range ed.graph.Sites {
		s := &ed.graph.Sites[i]
		if len(s.Targets) == 0 {
			continue
		}
		key := list{&s.Targets[0], len(s.Targets)}
		if kept[key] == nil {
			kept[key] = slices.DeleteFunc(slices.Clone(s.Targets), isDropped)
		}
		s.Targets = kept[key]
	}
}
