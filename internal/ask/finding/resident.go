package finding

import (
	"context"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/display"
)

// stayOf returns the edges that a stay in a claim's code keeps to, as the engine
// and as the atlas take them.
func (c *checker) stayOf(cl claim) (exact.Scope, *scope) {
	if c.isWhole(cl.region, cl.node) {
		return exact.Scope{Func: cl.fn}, &scope{fn: cl.fn, edges: allEdges(c.prog.Funcs[cl.fn])}
	}
	edges := c.stayEdges(cl.region, cl.node)
	return exact.Scope{Func: cl.fn, Edges: edges}, &scope{fn: cl.fn, edges: edges}
}

func (c *checker) resident(ctx context.Context, e *engine, cl claim) (ruling, error) {
	where, sc := c.stayOf(cl)
	if len(sc.edges) == 0 {
		return ruling{outcome: Holds}, nil // it lies within one basic block
	}
	ask := func(p *cfg.Program) (*tally, error) {
		t := c.newTally(sc, cl.fn, c.footprint(cl.fn, sc.edges))
		t.all = true
		result, stay, err := e.stay(ctx, p, where, t.isSettledBy)
		if err != nil {
			return nil, err
		}
		t.add(result, where, stay)
		return t, nil
	}
	t, err := ask(c.whole)
	switch {
	case err != nil:
		return ruling{}, err
	case t.evidence == nil && len(t.open) > 0:
		return ruling{outcome: Undecided, why: outOfBudget}, nil
	case t.evidence == nil:
		return ruling{outcome: Holds}, nil
	}
	// A conflict that needs no unknown code is the more useful thing to tell.
	known := t
	if c.prog != c.whole {
		if known, err = ask(c.prog); err != nil {
			return ruling{}, err
		}
	}
	if known.evidence == nil {
		return ruling{Broken, "it runs " + c.unknownCode(sc) + ", which may evict anything", nil, t.evidence}, nil
	}
	loads := c.loads(known.foot.lines)
	h, _ := known.figures(loads, e.cache.Ways)
	c.measure(h, known.foot, loads, e.cache.Ways)
	why := display.Count(len(known.repeats), "line") + " can miss twice in one stay; " + conflict(h, e.cache)
	return ruling{Broken, why, h, known.evidence}, nil
}

// breaksByCallback reports a resident if part of its code is a function of its
// own that unknown code may call during the stay, as an iterator calls the body
// of a Go loop. The graph has such calls under another entry, where no stay
// would see them.
func (c *checker) breaksByCallback(w *written, claims []claim) bool {
	body := slices.IndexFunc(claims, func(cl claim) bool {
		pos := c.prog.Funcs[cl.fn].Pos
		return cl.copy == 0 && !c.isWhole(cl.region, cl.node) && outermostIn(pos, w.file, cl.node.Range) != nil && c.isCallback(cl.fn)
	})
	if body < 0 {
		return false
	}
	for _, cl := range claims {
		_, sc := c.stayOf(cl)
		sc.edges = slices.DeleteFunc(slices.Clone(sc.edges), func(e int32) bool { return !c.isMain(cl.fn, e) })
		if cl.fn != claims[body].fn && c.footprint(cl.fn, sc.edges).unknown {
			c.add(c.directiveFinding(w, cl, fmt.Sprintf("is broken: it runs %s, which may call %s again and again and evict anything in between",
				c.unknownCode(sc), shortName(c.prog.Funcs[claims[body].fn].Name))))
			return true
		}
	}
	return false
}

// isCallback reports whether unknown code may call a function.
func (c *checker) isCallback(id cfg.FuncID) bool {
	if c.calledBack == nil {
		c.calledBack = make([]bool, len(c.whole.Funcs))
		var mark func(cfg.FuncID)
		mark = func(id cfg.FuncID) {
			if c.calledBack[id] {
				return
			}
			c.calledBack[id] = true
			for _, e := range c.whole.Funcs[id].Edges {
				if e.Kind == cfg.Call && c.whole.Funcs[id].Synthetic {
					mark(e.Callee)
				}
			}
		}
		for _, f := range c.whole.Funcs {
			for _, e := range callbacks(f) {
				mark(f.Edges[e].Callee)
			}
		}
	}
	return c.calledBack[id]
}
