// Package explain says why an access has its class: it turns the engine's
// witnesses into short stories in source terms, and into JSON that anyone can
// replay.
//
// The engine returns no witness that [exact.Result.Check] has not passed. The
// states that a story shows come from replaying it through [cachemodel.State].
package explain

import (
	"context"
	"slices"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
)

// A Story is one path to an access, cut down to what matters to its block.
type Story struct {
	// Witness is the whole path.
	Witness *exact.Witness
	// Access indexes the result's accesses; it is the path's last step.
	Access int
	Hit    bool
	// Summary tells the story in one sentence.
	Summary string
	Events  []Event
}

// A Kind says what an event means for the story's block.
type Kind string

const (
	Start   Kind = "start"   // the entry is called
	Enter   Kind = "enter"   // the stay in the loop or function begins
	Load    Kind = "load"    // the block comes into the cache
	Use     Kind = "use"     // the block's last hit
	Compete Kind = "compete" // something else changes the set
	Evict   Kind = "evict"   // the block leaves the cache
	Fold    Kind = "fold"    // a stretch of the path that is only summed up
	Finish  Kind = "finish"  // the access itself
)

// An Event is one step that matters, or one stretch of steps that do not.
type Event struct {
	Kind Kind
	Func cfg.FuncID
	Pos  *cfg.Pos // may be nil
	// Depth counts the calls that are open.
	Depth int
	// Text says what happens. Names in it are demangled, but not escaped.
	Text string
	// Access indexes the result's accesses, or is -1 if the event is no fetch.
	Access int
	Hit    bool
	// Set and Counter are the state of the block's set after the event.
	Set     cachemodel.Set
	Counter int
}

// Key reports whether the story cannot do without e.
func (e Event) Key() bool { return e.Kind != Compete && e.Kind != Fold }

// Outcome tells how access i hits, or misses. That outcome must have been
// shown to exist.
func Outcome(ctx context.Context, r *exact.Result, i int, hit bool) (*Story, error) {
	w, err := r.Witness(ctx, i, hit)
	if err != nil {
		return nil, err
	}
	return model{r}.narrate(w, claim{access: i, hit: hit}), nil
}

// Round tells how access i misses, and misses again in the same stay in s.
// The access must be among the Repeats of that stay.
func Round(ctx context.Context, r *exact.Result, s exact.Scope, i int) (*Story, error) {
	w, err := r.RepeatWitness(ctx, s, i)
	if err != nil {
		return nil, err
	}
	return model{r}.narrate(w, claim{access: i, stay: &s}), nil
}

// Flow returns the story as the steps of a code flow: its events that have a
// position, without the folds. To keep within limit it drops competing
// fetches, the earliest first, but never a key event.
func (s *Story) Flow(limit int) []Event {
	flow := slices.DeleteFunc(slices.Clone(s.Events), func(e Event) bool { return e.Kind == Fold || e.Pos == nil })
	extra := len(flow) - limit
	return slices.DeleteFunc(flow, func(e Event) bool {
		if e.Key() {
			return false
		}
		extra--
		return extra >= 0
	})
}

// A claim is what a witness is meant to show.
type claim struct {
	access int
	hit    bool
	stay   *exact.Scope // if not nil, the access misses twice in one stay here
}
