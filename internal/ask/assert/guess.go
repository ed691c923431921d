package assert

import (
	"context"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/digraph"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/calls"
)

// A judge rules on a claim about a subject, under the policy of one of its caches.
type judge func(c *Checker, ctx context.Context, cache *ask.Cache, cl claim) (ruling, error)

// rule judges a claim under the i-th policy. If it is broken, it is judged again without
// the targets of guessed calls. That never makes it hold, but tells whether it rests on them.
func (c *Checker) rule(ctx context.Context, by judge, i int, cl claim) (ruling, error) {
	r, err := by(c, ctx, c.subject.Caches[i], cl)
	if err != nil || r.outcome != finding.Broken {
		return r, err
	}
	sure := c.withoutGuesses(cl)
	if sure.subject == c.subject {
		return r, nil
	}
	without, err := by(sure, ctx, sure.subject.Caches[i], cl)
	switch {
	case without.outcome == finding.Holds:
		r.guesses = c.guessesNear(cl)
	case without.outcome == finding.Broken && (without.hotspot != nil || r.hotspot != nil):
		if without.hotspot != nil {
			without.hotspot.WithoutGuesses = c.guessesIn(cl) != nil
		}
		return without, err // It blames no guessed target.
	}
	return r, err
}

// withoutGuesses returns a checker of the program whose guessed calls run nothing. If only
// they lead to the claim, their targets are entries.
func (c *Checker) withoutGuesses(cl claim) *Checker {
	sure := *c
	sure.subject = c.subject.WithoutGuesses(false)
	if !sure.canRun(cl.region) {
		sure.subject = c.subject.WithoutGuesses(true)
	}
	return &sure
}

// guessesIn returns the guessed calls that a claim's code can make and come back from.
func (c *Checker) guessesIn(cl claim) []*cfg.Site {
	_, edges := c.scope(cl)
	return c.subject.Guesses().Behind(cl.fn, edges, func(id cfg.FuncID) []int32 { return c.subject.Footprints().Nest.Main[id] })
}

// guessesNear returns the guessed calls that a claim's code can make. If there are none,
// it returns those of its function, or else of the nearest caller that can make any.
func (c *Checker) guessesNear(cl claim) []*cfg.Site {
	p, guesses := c.subject.Program, c.subject.Guesses()
	all := func(id cfg.FuncID) []int32 { return program.AllEdges(p.Func(id)) }
	found := c.guessesIn(cl)
	if found == nil {
		_, edges := c.scope(cl)
		found = guesses.Behind(cl.fn, edges, all)
	}
	digraph.Search([]cfg.FuncID{cl.fn}, func(id cfg.FuncID, add func(cfg.FuncID)) {
		if found != nil {
			return
		}
		found = guesses.Behind(id, all(id), all)
		for _, call := range p.Callers(id) {
			add(call.Func)
		}
	})
	return found
}

// idleCall says why a claim cannot be checked if its code makes a call that never ran in the
// run of -targets-from. The graph ends there, so the claim would hold for want of paths.
func (c *Checker) idleCall(claims []claim) string {
	p := c.subject.Program
	isIdle := func(s cfg.Site) bool { return s.Basis == calls.Recorded.String() && len(s.Targets) == 0 && !s.Unknown }
	if !slices.ContainsFunc(p.CFG.Sites, isIdle) {
		return ""
	}
	for _, s := range p.Sites() {
		holdsIt := func(cl claim) bool { return cl.fn == s.Func && cl.code[s.Edge] != nil }
		if isIdle(*s.Site) && slices.ContainsFunc(claims, holdsIt) {
			keys := c.subject.Guesses().Keys
			return fmt.Sprintf("its indirect call at %s never ran in the recorded run (%s names its targets)",
				keys.Of(s.Site), keys.Setting(s.Site))
		}
	}
	return ""
}
