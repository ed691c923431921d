package assert

import (
	"context"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/repeat"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/program"
)

// A ruling is what one policy makes of a claim.
type ruling struct {
	outcome  finding.Outcome
	why      string
	hotspot  *finding.Hotspot
	evidence *finding.Evidence
	guesses  []*cfg.Site // the calls without whose targets the claim holds
}

var (
	holds     = ruling{outcome: finding.Holds}
	undecided = ruling{outcome: finding.Undecided, why: finding.OutOfBudget}
)

// checkMisses checks a hit or a resident directive, which must hold under every
// policy for every claim that can run.
func (c *Checker) checkMisses(ctx context.Context, w *written, claims []claim) error {
	claims = slices.DeleteFunc(claims, func(cl claim) bool { return !c.canRun(cl.region) })
	if len(claims) == 0 {
		c.refuse(w, "no path from an entry gets to its code (-entry chooses the entries)")
		return nil
	}
	if why := c.idleCall(claims); why != "" {
		c.refuse(w, why)
		return nil
	}
	by := (*Checker).hit
	if w.Verb == directive.Resident {
		by = (*Checker).resident
		if c.breaksByCallback(w, claims) {
			return nil
		}
	}
	worst, at := holds, claim{}
	var verdicts []finding.Verdict
	for i, cache := range c.subject.Caches {
		outcome := finding.Holds
		for _, cl := range claims {
			r, err := c.rule(ctx, by, i, cl)
			if err != nil {
				return err
			}
			if r.outcome == finding.Holds {
				continue
			}
			if outcome != finding.Broken {
				outcome = r.outcome
			}
			isSure := r.outcome == finding.Broken && r.guesses == nil
			if worst.outcome != finding.Broken || isSure && worst.guesses != nil {
				worst, at = r, cl
			}
			if isSure {
				break
			}
		}
		verdicts = append(verdicts, finding.Verdict{Policy: cache.Policy, Outcome: outcome})
	}
	if worst.outcome == finding.Holds {
		c.report.Summary.Held++
		return nil
	}
	why := fmt.Sprintf("is %s%s: %s", worst.outcome, finding.Under(verdicts, worst.outcome), worst.why)
	f := c.failure(w, at, why, worst.guesses)
	f.Hotspot, f.Evidence = worst.hotspot, worst.evidence
	f.SetVerdicts(verdicts)
	c.report.Add(f)
	return nil
}

func (c *Checker) canRun(r *region) bool {
	for e := range r.code {
		if c.subject.Program.Runs(cfg.EdgeRef{Func: r.fn, Edge: e}) {
			return true
		}
	}
	return false
}

// hit rules on whether every fetch of a claim is always-hit.
func (c *Checker) hit(ctx context.Context, cache *ask.Cache, cl claim) (ruling, error) {
	result, err := cache.Classify(ctx)
	if err != nil {
		return ruling{}, err
	}
	r := holds
	for _, i := range c.regionAccesses(cl.region) {
		a := result.Accesses[i]
		if a.CanMiss || a.Class == exact.AlwaysMiss {
			why := fmt.Sprintf("its fetch from %v is %v", a.Block, a.Class)
			if a.Class == exact.Undecided {
				why = fmt.Sprintf("its fetch from %v can miss", a.Block)
			}
			return ruling{outcome: finding.Broken, why: why, evidence: &finding.Evidence{Result: result, Access: i}}, nil
		}
		if a.Class == exact.Undecided {
			r = undecided
		}
	}
	return r, nil
}

// scope returns the edges that a stay in a claim keeps to: as the engine takes
// them, and as a plain list.
func (c *Checker) scope(cl claim) (exact.Scope, []int32) {
	if c.isWhole(cl.region, cl.node) {
		return exact.Scope{Func: cl.fn}, program.AllEdges(c.subject.Program.Func(cl.fn))
	}
	edges := c.stayEdges(cl)
	return exact.Scope{Func: cl.fn, Edges: edges}, edges
}

// resident rules on whether anything can miss twice in one stay in a claim.
func (c *Checker) resident(ctx context.Context, cache *ask.Cache, cl claim) (ruling, error) {
	where, edges := c.scope(cl)
	if len(edges) == 0 {
		return holds, nil // the code lies within one basic block
	}
	index := c.subject.Footprints()
	foot := index.Of(cl.fn, edges)
	tally := func(p *program.Program) (*repeat.Tally, error) {
		t := repeat.InCode(c.subject, foot)
		stay, result, err := cache.Stay(ctx, p, where, t.IsSettledBy)
		if err == nil {
			t.Add(result, where, stay)
		}
		return t, err
	}
	whole, err := tally(c.subject.Program)
	switch {
	case err != nil || whole.IsClean():
		return holds, err
	case whole.Evidence == nil:
		return undecided, nil
	}
	// A conflict that needs no unknown code is the more useful thing to tell.
	known := whole
	if p := c.subject.Program.WithoutUnknown(); p != c.subject.Program {
		known, err = tally(p)
		if err != nil {
			return ruling{}, err
		}
	}
	if known.Evidence == nil {
		why := "it runs " + repeat.NameUnknown(c.subject, cl.fn, edges) + ", which may evict anything"
		return ruling{outcome: finding.Broken, why: why, evidence: whole.Evidence}, nil
	}
	loads := index.Loads(foot)
	h, _ := known.Figures(loads, cache.Ways)
	repeat.Measure(h, foot, loads, cache.Ways)
	why := display.Count(known.Lines(), "line") + " can miss twice in one stay; " + h.Conflict(cache.Config)
	return ruling{outcome: finding.Broken, why: why, hotspot: h, evidence: known.Evidence}, nil
}

// breaksByCallback reports a resident directive if part of its code is a function
// of its own that unknown code may call during the stay, as an iterator calls the
// body of a Go loop. The graph has such calls under another entry, where no stay
// would see them.
func (c *Checker) breaksByCallback(w *written, claims []claim) bool {
	p, index := c.subject.Program, c.subject.Footprints()
	i := slices.IndexFunc(claims, func(cl claim) bool { return c.isClosure(cl) && p.IsCallback(cl.fn) })
	if i < 0 {
		return false
	}
	body := claims[i].fn
	for _, cl := range claims {
		_, edges := c.scope(cl)
		edges = slices.DeleteFunc(edges, func(e int32) bool { return !index.Nest.IsMain(cfg.EdgeRef{Func: cl.fn, Edge: e}) })
		if cl.fn != body && index.Of(cl.fn, edges).Unknown {
			why := fmt.Sprintf("is broken: it runs %s, which may call %s again and again and evict anything in between",
				repeat.NameUnknown(c.subject, cl.fn, edges), finding.ShortName(p.Func(body).Name))
			var guesses []*cfg.Site
			if !c.withoutGuesses(cl).subject.Footprints().Of(cl.fn, edges).Unknown {
				guesses = c.guessesNear(cl)
			}
			c.report.Add(c.failure(w, cl, why, guesses))
			return true
		}
	}
	return false
}
