package finding

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/program/calls"
)

// maxGuesses is the number of calls that one finding lists.
const maxGuesses = 5

// A Guess is an indirect call whose targets are a wide guess, on which a finding rests.
type Guess struct {
	Addr     string `json:"addr"`
	Function string `json:"function"`
	Place
	// Targets counts the functions that it is taken to reach.
	Targets int  `json:"targets"`
	Unknown bool `json:"unknown"`
	// Setting is the flag that would settle it.
	Setting string `json:"setting"`
}

// RestOn says in f that it does not hold without the targets of some calls of g, which
// are given nearest first. The message names the call with the most targets.
func (f *Finding) RestOn(g *cfg.Program, sites []*cfg.Site, keys calls.Keys) {
	if len(sites) == 0 {
		return
	}
	sites = slices.Clone(sites)
	slices.SortStableFunc(sites, func(a, b *cfg.Site) int { return len(b.Targets) - len(a.Targets) })
	for i, s := range sites[:min(len(sites), maxGuesses)] {
		guess := Guess{
			fmt.Sprintf("%#x", s.Addr), g.Funcs[s.Func].Name, PlaceOf(s.Pos), len(s.Targets), s.Unknown, keys.Setting(s),
		}
		f.Guesses = append(f.Guesses, guess)
		if text := guess.describe(cmp.Or(calls.Line(s), guess.Addr)); i == 0 {
			f.Message += "; this rests on a guess: " + text
		} else {
			f.Details = append(f.Details, "also a guess: "+text)
		}
	}
	if len(sites) > 1 {
		f.Message += fmt.Sprintf("; it is one of %d such calls", len(sites))
	}
}

func (g Guess) describe(place string) string {
	reach := "any of " + display.Count(g.Targets, "function")
	switch {
	case g.Targets == 0:
		reach = "unknown code"
	case g.Targets == 1:
		reach = "1 function"
	}
	if g.Unknown && g.Targets > 0 {
		reach += " or unknown code"
	}
	return fmt.Sprintf("the indirect call at %s in %s is taken to reach %s (%s would settle it)",
		place, ShortName(g.Function), reach, g.Setting)
}
