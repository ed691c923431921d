package finding

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/base/display"
)

// importPath matches the directories of a Go package's path, and its first letter.
var importPath = regexp.MustCompile(`(?:[\w.~-]+/)+(\w)`)

// shortName returns a function's name as a message gives it.
func shortName(symbol string) string {
	return display.Short(importPath.ReplaceAllString(display.Demangle(symbol), "$1"), 80)
}

// subject returns "loop in f" or "recursion of f".
func (c *checker) subject(s *scope, v *verdict) string {
	name := shortName(c.prog.Funcs[v.head].Name)
	if s.heads != nil {
		others := -1
		for _, id := range c.groupOf[s.fn].funcs {
			if !c.prog.Funcs[id].Synthetic {
				others++
			}
		}
		if others > 0 {
			name += " and " + display.Count(others, "other function")
		}
		return "recursion of " + name
	}
	if pos := c.home(s).pos; pos != nil && pos.Caller != nil {
		return fmt.Sprintf("loop in %s (%s)", shortName(cmp.Or(pos.Func, "a function")), c.inlinedAt(s.fn, pos))
	}
	return "loop in " + name
}

func (c *checker) inlinedAt(id cfg.FuncID, frame *cfg.Pos) string {
	for frame.Caller != nil {
		frame = frame.Caller
	}
	return fmt.Sprintf("inlined into %s at %s:%d", shortName(c.prog.Funcs[id].Name), display.BaseName(frame.File), frame.Line)
}

// caveat ends every message that rests on made-up addresses, since a finding
// may be shown without its report.
func (c *checker) caveat() string {
	if c.prog.Layout == cfg.Estimate {
		return " (addresses are estimated)"
	}
	return ""
}

// Misses says how many lines of h miss, as in "2 lines miss on every round and
// 1 more may".
func (h *Hotspot) Misses() string {
	var text string
	switch {
	case h.Every+h.May == 0:
		return display.Count(h.Undecided, "line") + " undecided"
	case h.Every == 0:
		text = display.Count(h.May, "line") + " may miss round after round"
	case h.Every == 1:
		text = "1 line misses on every round"
	default:
		text = display.Count(h.Every, "line") + " miss on every round"
	}
	if h.Every > 0 && h.May > 0 {
		text += fmt.Sprintf(" and %d more may", h.May)
	}
	if h.AtLeast {
		return "at least " + text
	}
	return text
}

// conflict says where the lines of h collide, and whose they are.
func conflict(h *Hotspot, c cachemodel.Config) string {
	text := fmt.Sprintf("with its callees it spans %d of the cache's %d lines", h.Footprint, c.Sets*c.Ways)
	if h.Footprint > c.Sets*c.Ways {
		text = fmt.Sprintf("with its callees it spans %d lines, and the cache has %d", h.Footprint, c.Sets*c.Ways)
	}
	if len(h.Sets) == 0 {
		return text
	}
	var numbers, names []string
	for _, set := range slices.SortedFunc(slices.Values(h.Sets), func(a, b SetLoad) int { return a.Set - b.Set }) {
		numbers = append(numbers, strconv.Itoa(set.Set))
	}
	fullest := h.Sets[0].Lines
	switch {
	case len(h.Sets) == 1:
		text += fmt.Sprintf("; set %s gets ", numbers[0])
	case h.Sets[len(h.Sets)-1].Lines == fullest:
		text += fmt.Sprintf("; sets %s each get ", display.Some(numbers, 4))
	default:
		text += fmt.Sprintf("; sets %s get up to ", display.Some(numbers, 4))
	}
	text += fmt.Sprintf("%s for %s", display.Count(fullest, "line"), display.Count(c.Ways, "way"))
	if fullest <= c.Ways {
		text += fmt.Sprintf(", which %v does not always keep", c.Policy)
	}
	for _, e := range h.Evictors[:min(len(h.Evictors), 4)] {
		names = append(names, shortName(e.Function))
	}
	if len(h.Evictors) > len(names) {
		names[len(names)-1] += " and others"
	}
	return text + "; evicted by " + strings.Join(names, ", ")
}

// describe words the finding for a loop.
func (c *checker) describe(f *Finding, s *scope, v *verdict, cache cachemodel.Config, verdicts []Verdict) {
	h := v.hotspot
	f.Message = c.subject(s, v) + under(verdicts, v.outcome)
	if c.clock != nil {
		f.Message += fmt.Sprintf(", %.1f%% of the time", 100*h.Share)
	}
	switch {
	case v.outcome == Undecided:
		f.Message += fmt.Sprintf(": it is undecided whether %s can miss round after round: %s",
			display.Count(h.Undecided, "line"), outOfBudget)
	case v.unknownOnly:
		f.Message += fmt.Sprintf(": %s, only because it runs %s", h.Misses(), c.unknownCode(s))
	default:
		f.Message += ": " + h.Misses() + "; " + conflict(h, cache)
	}
	f.Message += c.caveat()
	if v.outcome == Undecided || v.unknownOnly {
		return
	}
	var shares []string
	among, lines := "", 0
	for _, set := range h.Sets {
		if lines += set.Lines; lines > linesPerLoop {
			among = " in the fullest sets"
		}
	}
	for _, e := range h.Evictors {
		shares = append(shares, fmt.Sprintf("%d of %s", e.Lines, shortName(e.Function)))
	}
	note := func(when bool, format string, args ...any) {
		if when {
			f.Details = append(f.Details, fmt.Sprintf(format, args...))
		}
	}
	note(len(shares) > 1, "competing lines%s: %s", among, strings.Join(shares, ", "))
	note(h.AtLeast, "the figures come from counting the lines of overfull sets (a larger -budget buys exact ones)")
	note(h.Undecided > 0, "for %s %s", display.Count(h.Undecided, "more line"), outOfBudget)
	note(v.shared > 0, "the figures leave out %s that a finding further in accounts for", display.Count(v.shared, "set"))
	note(c.isIndirect(s), "it goes through indirect calls, which may have fewer targets than was assumed (-targets names them)")
	note(c.isIndirect(s) && c.clock == nil, "loops that call into it are not listed unless -profile shows them to be hot")
	note(h.Unknown, "the figures suppose that the unknown code it runs leaves the cache alone")
}

// unknownCode names the nearest unknown code that a scope runs.
func (c *checker) unknownCode(s *scope) string {
	type visit struct {
		fn    cfg.FuncID
		edges []int32
	}
	seen := map[cfg.FuncID]bool{}
	for work := []visit{{s.fn, s.edges}}; len(work) > 0; work = work[1:] {
		f := c.whole.Funcs[work[0].fn]
		for _, i := range work[0].edges {
			switch e := &f.Edges[i]; {
			case e.Kind == cfg.Unknown && e.Name != "":
				return "unknown code (" + shortName(e.Name) + ")"
			case e.Kind == cfg.Call && !seen[e.Callee]:
				seen[e.Callee], work = true, append(work, visit{e.Callee, c.main[e.Callee]})
			}
		}
	}
	return "unknown code"
}

// setVerdicts puts the policies side by side, if there are several.
func (c *checker) setVerdicts(f *Finding, verdicts []Verdict) {
	if !c.opt.AllPolicies {
		return
	}
	f.Policies = verdicts
	var rows []string
	for _, v := range verdicts {
		text := string(v.Outcome)
		switch v.Outcome {
		case Hot:
			text = fmt.Sprintf("%d on every round, %d may", v.Every, v.May)
		case Folded:
			text = "reported further in"
		}
		rows = append(rows, fmt.Sprintf("%-10s %s", v.Policy.String()+":", text))
	}
	f.Details = slices.Concat(rows, f.Details)
}
