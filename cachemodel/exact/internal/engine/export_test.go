package engine

import (
	"slices"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/exact/internal/search"
)

// PlantWrongStage makes every job start with a stage that claims to have seen some outcomes of each
// access, and to have refuted others. The test must not run in parallel with others.
func PlantWrongStage(t *testing.T, seen, refuted search.Outcome) {
	real := stages
	t.Cleanup(func() { stages = real })
	stages = slices.Concat([]stage{{"planted", ^kind(0), nil, 1, noView, func(j *job, _ *search.Problem) {
		for i := range j.facts {
			j.facts[i].Seen |= seen
			j.facts[i].Refute(refuted, search.ByDistance)
		}
	}}}, real)
}
