package hotspot

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/repeat"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/program"
)

// describe gives the finding for a cycle its place and its words.
func (s *survey) describe(f *finding.Finding, c *program.Cycle, verdicts []finding.Verdict) {
	site, v, h := s.opt.Files.Site(c), s.verdicts[c], f.Hotspot
	f.Place, f.Anchor, f.Ordinal = finding.PlaceOf(site.Pos), site.Anchor, site.Ordinal
	if c.IsRecursion() {
		f.Place = finding.PlaceOf(s.Program.Func(v.head).Pos)
	}
	if f.Evidence == nil && h.AtLeast {
		f.FindEvidence = func(ctx context.Context) (*finding.Evidence, error) { return s.findEvidence(ctx, c, h) }
	}
	h.WithoutGuesses = v.guesses == nil && s.guessesIn(c) != nil
	f.Message = s.name(c, v) + finding.Under(verdicts, v.outcome)
	if s.opt.Times != nil {
		h.Share = s.opt.Times.Share(c)
		f.Message += fmt.Sprintf(", %.1f%% of the time", 100*h.Share)
	}
	switch {
	case v.outcome == finding.Undecided:
		f.Message += fmt.Sprintf(": it is undecided whether %s can miss round after round: %s",
			display.Count(h.Undecided, "line"), finding.OutOfBudget)
	case v.unknownOnly:
		f.Message += fmt.Sprintf(": %s, only because it runs %s",
			h.Misses(), repeat.NameUnknown(s.Subject, c.Func, c.Edges))
	default:
		f.Message += ": " + h.Misses() + "; " + h.Conflict(s.cache.Config)
		f.Details = s.details(c, v)
	}
	f.RestOn(s.Program.CFG, v.guesses, s.Guesses().Keys)
	f.Message += finding.Caveat(s.Program.CFG.Layout)
	f.SetVerdicts(verdicts)
}

// name returns "loop in f" or "recursion of f".
func (s *survey) name(c *program.Cycle, v *verdict) string {
	name := finding.ShortName(s.Program.Func(v.head).Name)
	if c.IsRecursion() {
		others := -1
		for _, id := range s.nest.GroupOf[c.Func].Funcs {
			if !s.Program.Func(id).Synthetic {
				others++
			}
		}
		if others > 0 {
			name += " and " + display.Count(others, "other function")
		}
		return "recursion of " + name
	}
	if pos := s.opt.Files.Site(c).Pos; pos != nil && pos.Caller != nil {
		inlined := finding.ShortName(cmp.Or(pos.Func, "a function"))
		return fmt.Sprintf("loop in %s (%s)", inlined, finding.InlinedAt(s.Program.Func(c.Func), pos))
	}
	return "loop in " + name
}

// details says who competes for the sets, and what the figures leave out.
func (s *survey) details(c *program.Cycle, v *verdict) []string {
	h := v.hotspot
	among, lines := "", 0
	for _, set := range h.Sets {
		lines += set.Lines
	}
	if lines > repeat.EvictorLines {
		among = " in the fullest sets"
	}
	var shares, details []string
	for _, e := range h.Evictors {
		shares = append(shares, fmt.Sprintf("%d of %s", e.Lines, finding.ShortName(e.Function)))
	}
	note := func(when bool, text string) {
		if when {
			details = append(details, text)
		}
	}
	indirect := s.nest.IsIndirect(c)
	note(len(shares) > 1, "competing lines"+among+": "+strings.Join(shares, ", "))
	note(h.AtLeast, "the figures come from counting the lines of overfull sets (a larger -budget buys exact ones)")
	note(h.Undecided > 0, "for "+display.Count(h.Undecided, "more line")+" "+finding.OutOfBudget)
	note(v.shared > 0, "the figures leave out "+display.Count(v.shared,
		"set")+" that a finding further in accounts for")
	note(indirect, "it goes through indirect calls, which may have fewer targets than was assumed (-targets "+
		"names them)")
	note(indirect && s.opt.Times == nil, "loops that call into it are not listed unless -profile shows them to be hot")
	note(h.WithoutGuesses, "the figures leave out what its unsettled calls run (cachevet calls lists them)")
	note(h.Unknown, "the figures suppose that the unknown code it runs leaves the cache alone")
	return details
}
