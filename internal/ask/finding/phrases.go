package finding

import (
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

// ShortName returns a function's name as a message gives it.
func ShortName(symbol string) string {
	return display.Short(importPath.ReplaceAllString(display.Demangle(symbol), "$1"), 80)
}

// OutOfBudget is the reason that a message gives for what is undecided.
const OutOfBudget = "the budget ran out (-budget raises it)"

// InlinedAt says where a frame of the function f was inlined into it.
func InlinedAt(f *cfg.Func, frame *cfg.Pos) string {
	for frame.Caller != nil {
		frame = frame.Caller
	}
	return fmt.Sprintf("inlined into %s at %s:%d", ShortName(f.Name), display.BaseName(frame.File), frame.Line)
}

// Caveat ends every message that rests on made-up addresses, since a finding
// may be shown without its report.
func Caveat(layout cfg.Layout) string {
	if layout == cfg.Estimate {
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

// Conflict says where the lines of h collide, and whose they are.
func (h *Hotspot) Conflict(c cachemodel.Config) string {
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
		names = append(names, ShortName(e.Function))
	}
	if len(h.Evictors) > len(names) {
		names[len(names)-1] += " and others"
	}
	return text + "; evicted by " + strings.Join(names, ", ")
}

// Under returns " under lru and fifo" for the policies with an outcome, or ""
// if only one policy was checked.
func Under(verdicts []Verdict, outcome Outcome) string {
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

// SetVerdicts puts the policies side by side, if there are several.
func (f *Finding) SetVerdicts(verdicts []Verdict) {
	if len(verdicts) == 1 {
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
