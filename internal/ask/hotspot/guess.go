package hotspot

import (
	"context"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/program"
	"github.com/cachevet/cachevet/internal/program/calls"
)

// Guessed targets join most of a program into one cycle of calls that no run goes round.
// So the loops and recursions are those of the program without its guesses, and the first
// survey is of that program. A second survey then adds the guessed targets, to the cycles
// that the first one found nothing in. What it finds rests on a guess.

// surveyAll surveys the cycles under the policy of the i-th cache, and returns the survey
// that has the last word.
func (f *finder) surveyAll(ctx context.Context, i int) (*survey, error) {
	sure := *f
	sure.Subject = f.WithoutGuesses(true)
	first, err := sure.survey(ctx, sure.Caches[i], nil)
	if err != nil || sure.Subject == f.Subject {
		return first, err
	}
	return f.survey(ctx, f.Caches[i], first)
}

// judgeWithGuesses is like [survey.judge] for a second survey.
func (s *survey) judgeWithGuesses(ctx context.Context, c *program.Cycle, inner explained, v *verdict) (explained, error) {
	*v = *s.first.verdicts[c]
	if v.outcome == finding.Clean && !v.cold {
		if guesses := s.guessesIn(c); guesses != nil {
			*v = verdict{by: s, outcome: finding.Clean, guesses: guesses}
			return s.judge(ctx, c, inner, v)
		}
	}
	sure := s.first.ofCycle[c]
	s.lines.AddSet(inner.lines)
	s.lines.AddSet(sure.lines)
	return explained{s.lines.Take(), inner.unknown || sure.unknown}, nil
}

// guessesIn returns the guessed calls that a round of c can make.
func (f *finder) guessesIn(c *program.Cycle) []*cfg.Site {
	return f.Guesses().Behind(c.Func, c.Edges, func(id cfg.FuncID) []int32 { return f.nest.Main[id] })
}

// noteFalseCycles tells of the cycles of calls that are not taken for recursions.
func (f *finder) noteFalseCycles() {
	guessed, inRuntime := 0, 0
	for _, g := range f.Footprints().Nest.Groups {
		for _, id := range g.Funcs {
			if own := f.nest.GroupOf[id]; own != nil && len(own.Funcs) < len(g.Funcs) && f.isOwnFunc(id) {
				guessed++
			}
		}
	}
	for _, g := range f.nest.Groups {
		if calls.IsRuntimeCycle(f.Program, g) && slices.ContainsFunc(g.Funcs, f.isOwnFunc) {
			inRuntime += len(g.Funcs)
		}
	}
	if guessed > 0 {
		f.report.Notef("Guessed targets close a cycle of calls through %s. The program is not known to go round it, "+
			"so only the loops in it were looked at; cachevet calls lists the guesses.", display.Count(guessed, "function"))
	}
	if inRuntime > 0 {
		f.report.Notef("%s of the language's own library call one another in a cycle, as they do to start up and to "+
			"report errors. Only the loops in it were looked at.", display.Count(inRuntime, "function"))
	}
}

func (f *finder) isOwnFunc(id cfg.FuncID) bool {
	return !f.Program.Func(id).Synthetic && f.opt.Files.IsOwn(id)
}

// isSurer reports whether v is a hotspot that rests on no guess, while another verdict does.
func (v *verdict) isSurer(other *verdict) bool {
	return v.outcome == finding.Hot && v.guesses == nil && other.guesses != nil
}
