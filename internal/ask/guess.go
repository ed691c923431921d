package ask

import (
	"sync"

	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/footprint"
)

// A variant is a subject's program without its guesses, with the index of its lines.
type variant struct {
	prog       *program.Program
	footprints func() *footprint.Index
}

// WithoutGuesses returns the subject in which a widely guessed call runs nothing, which is
// s itself if there is no such call. Its caches are in the same order. If keepTargets is
// set, the guessed targets are entries, so that their own code is still looked at.
//
// It tells which findings rest on a guess. It lacks paths, so it proves no class or directive.
func (s *Subject) WithoutGuesses(keepTargets bool) *Subject {
	if s.variants[keepTargets] == nil {
		p := s.Guesses().Without(keepTargets)
		index := sync.OnceValue(func() *footprint.Index { return footprint.NewIndex(p, s.Layout) })
		s.variants[keepTargets] = &variant{p, index}
	}
	v := s.variants[keepTargets]
	if v.prog == s.Program {
		return s
	}
	if s.unguessed[v] == nil {
		other := s.WithBudget(s.Options.Budget)
		other.Program, other.Footprints, other.Options.Misses = v.prog, v.footprints, false
		s.unguessed[v] = other
	}
	return s.unguessed[v]
}
