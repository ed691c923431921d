package declare

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/calls"
)

// A Run is where the indirect calls went in one recorded run.
type Run struct {
	Name string
	// Calls has an element for each call that ran, by the address of its instruction.
	Calls map[uint64]*Seen
}

// Seen is where one indirect call went.
type Seen struct {
	Funcs []cfg.FuncID
	// Outside is set if it went to code outside the program.
	Outside bool
	// Elsewhere is set if it went to code of the program that neither starts a function
	// nor follows the call in the graph, as the jump that ends longjmp does.
	Elsewhere bool
}

// IsOpen reports whether a run can say more of a call's targets than the graph does.
func IsOpen(s program.Site) bool {
	return s.At != program.NoNode && s.Basis != calls.Constant.String() && s.Basis != calls.User.String()
}

// keepToRuns gives each open call the targets that the runs show. One that ran in none
// keeps its targets, unless they are a wide guess, in which case it gets none.
func (ed *editor) keepToRuns(runs []*Run) {
	var names []string
	for _, r := range runs {
		if len(r.Calls) == 0 {
			ed.mismatch("-targets-from", r.Name, "no indirect call whose targets are in doubt ran in it")
		} else {
			names = append(names, r.Name)
		}
	}
	if names == nil {
		return
	}
	rule := fmt.Sprintf("An indirect call reaches only what it reached in %s, as -targets-from says.",
		strings.Join(names, " or "))
	p := program.New(ed.graph)
	var idle, strayed []program.Site
	for _, s := range p.Sites() {
		switch seen, ran := merge(runs, s.Addr); {
		case !IsOpen(s) || !ran && !calls.IsGuess(s.Site):
		case seen.Elsewhere:
			strayed = append(strayed, s)
		default:
			if !ran {
				idle = append(idle, s)
			}
			retarget(p, s, seen)
			s.Basis, s.Assumes = calls.Recorded.String(), rule
		}
	}
	ed.reportRuns(rule, idle, strayed)
}

// reportRuns brings the assumptions up to date, given the calls that never ran and those
// that went where the graph cannot follow.
func (ed *editor) reportRuns(rule string, idle, strayed []program.Site) {
	p := program.New(ed.graph)
	calls.Restate(p)
	ed.assume("%s", rule)
	if places := placesOf(p, idle); places != nil {
		ed.assume("An indirect call that never ran there, and whose targets were a wide guess, is never made, "+
			"so the paths through it are left out: %s.", display.Some(places, maxListed))
		ed.Warnings = append(ed.Warnings, fmt.Sprintf("-targets-from: the paths through %s that never ran are left out",
			display.Count(len(places), "indirect call")))
	}
	if places := placesOf(p, strayed); places != nil {
		ed.assume("These indirect calls went to no start of a function there, and keep their targets: %s.",
			display.Some(places, maxListed))
	}
}

// placesOf names those of the sites that can still run.
func placesOf(p *program.Program, sites []program.Site) []string {
	var places []string
	for _, s := range sites {
		if p.Runs(cfg.EdgeRef{Func: s.Func, Edge: s.Edge}) {
			places = append(places, fmt.Sprintf("%#x in %s", s.Addr, display.Demangle(p.Func(s.Func).Name)))
		}
	}
	return places
}

// merge returns where the call at an address went in all the runs.
func merge(runs []*Run, addr uint64) (all Seen, ran bool) {
	for _, r := range runs {
		if seen := r.Calls[addr]; seen != nil {
			all = Seen{append(all.Funcs, seen.Funcs...), all.Outside || seen.Outside, all.Elsewhere || seen.Elsewhere}
			ran = true
		}
	}
	slices.Sort(all.Funcs)
	all.Funcs = slices.Compact(all.Funcs)
	return all, ran
}

// retarget replaces the edges of an indirect call.
func retarget(p *program.Program, s program.Site, seen Seen) {
	f := p.Func(s.Func)
	nowhere, back := newNode(f), program.NoNode
	var outside []cfg.Edge // the unknown code that the call could reach, each with its callbacks as the callee
	for _, i := range p.Out(s.Func, s.At) {
		ref, e := cfg.EdgeRef{Func: s.Func, Edge: i}, &f.Edges[i]
		if e.Kind != cfg.Call && e.Kind != cfg.Unknown || program.IsUnwinding(e) {
			continue
		}
		// A callee that is known not to return has an end of its own, which leads nowhere.
		to := p.CFG.Edge(p.EndOfUnknown(ref)).To
		if back == program.NoNode || p.IsExit(s.Func, to) || len(p.Out(s.Func, to)) > 0 {
			back = to
		}
		outside = append(outside, unknownBehind(p, ref)...)
		e.From = nowhere
	}
	for _, id := range seen.Funcs {
		f.Edges = append(f.Edges, cfg.Edge{From: s.At, To: back, Kind: cfg.Call, Callee: id, Pos: s.Pos})
	}
	s.Targets, s.Unknown = seen.Funcs, seen.Outside
	if !seen.Outside {
		return
	}
	if outside == nil {
		outside = []cfg.Edge{{Callee: noCallbacks}}
	}
	for _, code := range outside {
		inside := back
		if code.Callee != noCallbacks {
			inside = newNode(f)
			f.Edges = append(f.Edges, cfg.Edge{From: inside, To: back, Kind: cfg.Call, Callee: code.Callee, Pos: s.Pos})
		}
		f.Edges = append(f.Edges, cfg.Edge{From: s.At, To: inside, Kind: cfg.Unknown, Name: code.Name, Pos: s.Pos})
	}
}

const noCallbacks cfg.FuncID = -1

// unknownBehind returns the unknown code that an edge is, or that it calls through glue.
// Each has a name, and as its callee the function that runs its callbacks.
func unknownBehind(p *program.Program, ref cfg.EdgeRef) []cfg.Edge {
	e := p.CFG.Edge(ref)
	if e.Kind == cfg.Unknown {
		code := cfg.Edge{Name: e.Name, Callee: noCallbacks}
		if last := p.EndOfUnknown(ref); last != ref {
			code.Callee = p.CFG.Edge(last).Callee
		}
		return []cfg.Edge{code}
	}
	var all []cfg.Edge
	if glue := p.Func(e.Callee); glue.Synthetic {
		for _, i := range p.Out(e.Callee, glue.Start) {
			if glue.Edges[i].Kind == cfg.Unknown {
				all = append(all, unknownBehind(p, cfg.EdgeRef{Func: e.Callee, Edge: i})...)
			}
		}
	}
	return all
}
