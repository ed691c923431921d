package assert

import (
	"slices"

	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/ask/finding"
)

// gapAt says why the positions of a directive's code cannot be relied on, or
// returns "" if they can.
func (c *Checker) gapAt(w *written) string {
	if w.Verb == directive.Ignore { // it claims nothing
		return ""
	}
	isTarget := func(line int) bool {
		return slices.ContainsFunc(w.Targets, func(n *directive.Node) bool { return n.Contains(directive.Point{Line: line}) })
	}
	for _, gap := range c.subject.Program.CFG.Gaps {
		if slices.Contains(gap.Files, w.file) && (gap.Lines == nil || slices.ContainsFunc(gap.Lines, isTarget)) {
			return gap.Why
		}
	}
	return ""
}

// reportLostFiles tells of the gaps that hide even the names of their source files.
// A file that was stripped on purpose gets a note. Damaged debug information fails
// the run, because the directives that it would have led to are not checked.
func (c *Checker) reportLostFiles() {
	var told []string
	for _, gap := range c.subject.Program.CFG.Gaps {
		if gap.Files != nil || slices.Contains(told, gap.Why) {
			continue
		}
		told = append(told, gap.Why)
		if gap.Stripped {
			c.report.Notef("No directives were checked: %s.", gap.Why)
			continue
		}
		c.report.Add(finding.Finding{
			Rule: finding.RuleDirective, Anchor: "debug information",
			Message: "directives cannot be checked in code whose source files are not known: " + gap.Why,
		})
	}
}
