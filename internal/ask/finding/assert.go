package finding

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/base/display"
)

// A claim is a directive together with one copy of the code that it is about.
type claim struct {
	*region
	node *directive.Node
}

// A ruling is what one cache makes of a claim.
type ruling struct {
	outcome  Outcome
	why      string
	hotspot  *Hotspot
	evidence *Evidence
}

// assert checks a directive, unless it is a well-placed ignore. These use the
// whole program, unknown code included: a directive that passes is proved.
func (c *checker) assert(ctx context.Context, w *written) error {
	fail := func(why string) {
		c.add(Finding{Rule: RuleDirective, Place: w.place(), Anchor: w.Text, Message: w.Text + " cannot be checked: " + why})
		w.used = true
	}
	if w.Problem != "" && !w.Excluded {
		fail(w.Problem)
		return nil
	}
	var claims []claim
	var bare *directive.Node
	for _, node := range w.Targets {
		regions := c.regions(w.file, node.Range)
		if regions == nil {
			bare = node
		}
		for _, r := range regions {
			claims = append(claims, claim{r, node})
		}
	}
	absent := slices.ContainsFunc(w.Guards, func(g directive.Range) bool { return c.regions(w.file, g) == nil })
	switch {
	case w.Excluded || absent && c.guardsTarget(w):
		c.skipped = append(c.skipped, Place{File: display.BaseName(w.file), Line: w.At.Line}.String())
		w.used = true
		return nil
	case absent:
		fail("it stands alone in a conditional branch, and nothing shows whether that was compiled; put the code in the branch too")
		return nil
	case w.Verb == directive.Ignore:
		return nil
	case claims == nil || bare != nil && bare.Kind != directive.Stmt:
		fail(fmt.Sprintf("it is attached to no code: the program has none from the %v at line %d", bare.Kind, bare.At.Line))
		return nil
	case w.Verb == directive.Lines:
		c.assertLines(w, claims)
		return nil
	}
	claims = slices.DeleteFunc(claims, func(cl claim) bool { return !c.canRun(cl.region) })
	if len(claims) == 0 {
		fail("no path from an entry gets to its code (-entry chooses the entries)")
		return nil
	}
	if w.Verb == directive.Resident && c.breaksByCallback(w, claims) {
		return nil
	}
	return c.assertMisses(ctx, w, claims)
}

// guardsTarget reports whether a guard without code holds the directive's
// target, and not only the directive.
func (c *checker) guardsTarget(w *written) bool {
	return slices.ContainsFunc(w.Guards, func(g directive.Range) bool {
		return g.Contains(w.Targets[0].At) && c.regions(w.file, g) == nil
	})
}

func (c *checker) canRun(r *region) bool {
	if c.wholeFlow == nil {
		c.wholeFlow = newFlow(c.whole)
	}
	for e := range r.code {
		if c.wholeFlow.runs(r.fn, e) {
			return true
		}
	}
	return false
}

func (c *checker) directiveFinding(w *written, cl claim, message string) Finding {
	if cl.frame.Caller != nil {
		message += "; this is the copy " + c.inlinedAt(cl.fn, cl.frame)
	}
	return Finding{Rule: Rule(w.Verb), Place: w.place(), Function: c.prog.Funcs[cl.fn].Name,
		Anchor: string(w.Verb) + " " + cl.node.Head, Message: w.Text + " " + message + c.caveat()}
}

// assertMisses checks a hit or a resident, which must hold for every copy in
// every cache.
func (c *checker) assertMisses(ctx context.Context, w *written, claims []claim) error {
	judge := c.resident
	if w.Verb == directive.Hit {
		judge = c.hit
	}
	worst, at := ruling{outcome: Holds}, claim{}
	var verdicts []Verdict
	for _, e := range c.engines {
		outcome := Holds
		for _, cl := range claims {
			r, err := judge(ctx, e, cl)
			if err != nil {
				return err
			}
			if r.outcome != Holds {
				outcome = r.outcome
			}
			if r.outcome != Holds && worst.outcome != Broken {
				worst, at = r, cl
			}
			if outcome == Broken {
				break
			}
		}
		verdicts = append(verdicts, Verdict{Policy: e.cache.Policy, Outcome: outcome})
	}
	if worst.outcome == Holds {
		c.report.Summary.Held++
		return nil
	}
	f := c.directiveFinding(w, at, fmt.Sprintf("is %s%s: %s", worst.outcome, under(verdicts, worst.outcome), worst.why))
	f.Hotspot, f.Evidence = worst.hotspot, worst.evidence
	c.setVerdicts(&f, verdicts)
	c.add(f)
	return nil
}

const outOfBudget = "the budget ran out (-budget raises it)"

func (c *checker) hit(ctx context.Context, e *engine, cl claim) (ruling, error) {
	result, err := e.result(ctx, c.whole)
	if err != nil {
		return ruling{}, err
	}
	r := ruling{outcome: Holds}
	for _, i := range c.regionAccesses(cl.region) {
		switch a := result.Accesses[i]; {
		case a.Class == exact.AlwaysMiss || a.Class == exact.DefinitelyUnknown:
			return ruling{Broken, fmt.Sprintf("its fetch from %v is %v", a.Block, a.Class), nil, &Evidence{Result: result, Access: i}}, nil
		case a.CanMiss:
			return ruling{Broken, fmt.Sprintf("its fetch from %v can miss", a.Block), nil, &Evidence{Result: result, Access: i}}, nil
		case a.Class == exact.Undecided:
			r = ruling{outcome: Undecided, why: outOfBudget}
		}
	}
	return r, nil
}

// under returns " under lru and fifo" for the policies with an outcome, or ""
// if only one policy was checked.
func under(verdicts []Verdict, outcome Outcome) string {
	var names []string
	for _, v := range verdicts {
		if v.Outcome == outcome {
			names = append(names, v.Policy.String())
		}
	}
	switch {
	case len(verdicts) == 1:
		return ""
	case len(names) == len(verdicts):
		return " under every policy"
	}
	return " under " + strings.Join(names, ", ")
}
