package trace

import (
	"cmp"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/program/calls"
)

// A run may contradict the graph only because the user has declared something untrue.
// This file finds the declaration to blame.

// declared holds the places at which the user's word has shaped the graph.
type declared struct {
	// harmless holds the settings of harmless code, by the points at which it ends.
	harmless map[point]string
	excluded map[uint64]string // the blocks to which a way was removed, by their addresses
	// calls holds the settings that name the targets of calls, by the blocks that make them.
	calls map[*block]string
}

func newDeclared(g *graph) declared {
	d := declared{map[point]string{}, g.effects.Excluded, map[*block]string{}}
	for ref, setting := range g.effects.Harmless {
		// Where several end at one point, the choice must not depend on the order of a map.
		if end := g.after(ref); d.harmless[end] == "" || setting < d.harmless[end] {
			d.harmless[end] = setting
		}
	}
	for _, s := range g.prog.Sites() {
		switch b := g.funcs[s.Func].blocks[s.Edge]; s.Basis {
		case calls.User.String():
			d.calls[b] = "-targets"
		case calls.Recorded.String():
			d.calls[b] = "-targets-from"
		}
	}
	return d
}

// isHarmless reports whether a Skip edge stands for harmless code, which a run still fetches.
func (g *graph) isHarmless(fn *function, edge int32) bool {
	return g.effects.Harmless[cfg.EdgeRef{Func: fn.id, Edge: edge}] != ""
}

// underHarmless returns the setting of the harmless code that the thread is running, or "".
func (t *thread) underHarmless() string {
	isOther := func(w wait) bool { return t.declared.harmless[w.point] == "" }
	if len(t.waiting) == 0 || len(t.places) > 0 || slices.ContainsFunc(t.waiting, isOther) {
		return ""
	}
	return t.declared.harmless[t.waiting[0].point]
}

// blameStep returns the declaration without which the run could have come to addr, or "".
func (t *thread) blameStep(addr uint64) string {
	if t.strayed {
		return t.declared.excluded[addr] // one wrong step explains the others that follow
	}
	return cmp.Or(t.declared.excluded[addr], t.declared.calls[t.graph.covering(t.prev)], t.underHarmless())
}

// refuteCallback reports that harmless code calls a function. The match would accept that
// call if other unknown code could make it.
func (t *thread) refuteCallback(addr uint64, line int64) {
	if t.underHarmless() != "" && !t.mayEnd && !t.strayed && t.graph.resumes[addr] != nil && t.graph.startsFunction(addr) {
		t.refuteEdge(t.graph.resumes[addr][0].first, addr, line)
	}
}

// A sparedCache is a thread's cache as it would be if harmless code fetched nothing.
type sparedCache struct {
	state   cachemodel.State
	hit     bool   // the outcome of the last access
	setting string // that of the harmless code that ran last
}

// spare passes a fetch through the spared cache, unless harmless code makes it.
func (t *thread) spare(b cachemodel.Block) {
	if len(t.declared.harmless) == 0 {
		return
	}
	if setting := t.underHarmless(); setting != "" && t.inRun {
		t.spared.setting = setting
	} else {
		t.spared.hit = t.spared.state.Access(t.res.Cache, b)
	}
}

// blameOutcome returns the declaration of harmless code whose fetches have turned the
// last access into a hit or a miss, or "".
func (t *thread) blameOutcome(hit bool) string {
	if t.spared.hit == hit {
		return ""
	}
	return t.spared.setting
}
