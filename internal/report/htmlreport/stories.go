package htmlreport

import (
	"context"
	"errors"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/explain"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/display"
)

// A wish is a witness that the page would like to have.
type wish struct {
	finding.Evidence
	hit bool
	// item is the index of the finding that it shows, or none.
	item int
}

func (w wish) tell(ctx context.Context) (*explain.Story, error) {
	if w.Scope != nil {
		return explain.Round(ctx, w.Result, *w.Scope, w.Access)
	}
	return explain.Outcome(ctx, w.Result, w.Access, w.hit)
}

// wishes lists the witnesses of the accesses in focus, of the findings, and
// then of the definitely-unknown accesses, one from each function in turn.
func (b *builder) wishes() []wish {
	var all []wish
	asked := map[int]bool{}
	add := func(i int) {
		a := b.result.Accesses[i]
		for _, hit := range []bool{false, true} {
			if !asked[i] && (hit && a.CanHit || !hit && a.CanMiss) {
				all = append(all, wish{finding.Evidence{Result: b.result, Access: i}, hit, none})
			}
		}
		asked[i] = true
	}
	// Neither a large focus nor many findings may crowd out all the rest.
	focus, findings := b.Options.Focus, b.shown()
	for _, i := range focus[:min(len(focus), b.limits.witnesses/8)] {
		add(i)
	}
	for n, f := range findings[:min(len(findings), b.limits.witnesses/4)] {
		// With several policies, evidence may be of another cache than the page's.
		if e := f.Evidence; e != nil && e.Result.Cache == b.result.Cache {
			all = append(all, wish{*e, false, n})
		}
	}
	for _, i := range focus {
		add(i)
	}
	var queues [][]int
	for _, id := range b.ranked {
		var queue []int
		for i, a := range b.accesses(id) {
			if a.Class == exact.DefinitelyUnknown && b.Functions[id].Code != nil {
				queue = append(queue, b.first[id]+i)
			}
		}
		queues = append(queues, queue)
	}
	for more := focus == nil; more; {
		more = false
		for n, queue := range queues {
			if len(queue) > 0 && len(all) < b.limits.witnesses {
				add(queue[0])
				queues[n], more = queue[1:], true
			}
		}
	}
	return all[:min(len(all), b.limits.witnesses)]
}

func (b *builder) addStories(ctx context.Context) error {
	wishes := b.wishes()
	told, errs := make([]*explain.Story, len(wishes)), make([]error, len(wishes))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, w := range wishes {
		group.Go(func() error {
			errs[i] = ctx.Err()
			if errs[i] == nil {
				told[i], errs[i] = w.tell(ctx)
			}
			if errors.Is(errs[i], exact.ErrInternal) {
				return errs[i]
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	sides := map[int]int{} // witnesses embedded, by definitely-unknown access
	complete, failed := 0, 0
	for i, w := range wishes {
		if errs[i] != nil {
			failed++
			if failed == 1 && ctx.Err() == nil {
				b.notef("A witness could not be produced: %s.", display.Text(errs[i].Error()))
			}
			continue
		}
		s := b.story(told[i], w)
		if !spend(&b.limits.stories, s) {
			continue
		}
		if w.item != none {
			b.page.Findings[w.item].Story = len(b.Stories)
		} else if sides[w.Access]++; sides[w.Access] == 2 {
			complete++
		}
		b.Stories = append(b.Stories, s)
	}
	if total := b.Totals[exact.DefinitelyUnknown]; complete < total {
		b.notef("This report has the witnesses of %d of the %s. cachevet explain -at PLACE shows those of any other.",
			complete, display.Count(total, "definitely-unknown access"))
	}
	return nil
}

func (b *builder) story(s *explain.Story, w wish) story {
	accesses := b.result.Accesses
	out := story{
		accessRef: b.ref(s.Access), Kind: "miss", Summary: display.Text(s.Summary), Set: accesses[s.Access].Block.Set,
	}
	if w.Scope != nil {
		out.Kind = "repeat"
	} else if s.Hit {
		out.Kind = "hit"
	}
	for _, step := range s.Witness.Steps {
		if step.Access >= 0 {
			out.Fetches++
		}
	}
	cast, index := s.Cast(b.result)
	for _, m := range cast {
		block := none
		if !explain.Foreign(m.Block) {
			block = b.block(m.Block)
		}
		out.Cast = append(out.Cast, member{display.Text(m.Label), block})
	}
	for _, e := range s.Events {
		ev := event{Kind: string(e.Kind), Text: display.Text(e.Text), Place: b.place(e.Pos),
			accessRef: accessRef{int(e.Func), none},
			Member:    none, Hit: e.Hit, Bits: explain.Bits(b.result.Cache, e.Set), Counter: e.Counter}
		if e.Access >= 0 {
			ev.accessRef, ev.Member = b.ref(e.Access), index[accesses[e.Access].Block]
		}
		for _, l := range e.Set.Lines {
			if l.Valid {
				ev.Lines = append(ev.Lines, index[l.Block])
			} else {
				ev.Lines = append(ev.Lines, none)
			}
		}
		out.Events = append(out.Events, ev)
	}
	return out
}
