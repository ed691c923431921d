// Package format writes findings for people and for CI services.
//
// Names, paths and directives come from the input, so any string of a report
// may be hostile. Each format keeps them as text: they cannot steer a terminal,
// start a command in a CI runner's log, or become markup.
package format

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/display"
)

// A Format is one way to write a report.
type Format struct {
	Name string
	// FromRoot is set if paths should be relative to the repository's root.
	FromRoot bool
	// Write leaves errors of w to its caller, who buffers it.
	Write func(ctx context.Context, w io.Writer, r *finding.Report, opt Options) error
}

// Options holds what a format may need besides the report.
type Options struct {
	// Version is cachevet's.
	Version string
	// Path turns a position's file into the path to show.
	Path func(file string) string
	// Input stands in for the file of a finding that has none, where a format
	// demands one.
	Input string
	// Fails reports whether a finding fails the build.
	Fails func(*finding.Finding) bool
}

// All lists the formats, the default first.
var All = []Format{
	{"text", false, writeText},
	{"json", false, writeJSON},
	{"sarif", true, writeSARIF},
	{"github", true, writeGitHub},
	{"gitlab", true, writeGitLab},
	{"markdown", true, writeMarkdown},
}

func (opt Options) place(p finding.Place) finding.Place {
	if p.File != "" {
		p.File = opt.Path(p.File)
	}
	return p
}

// somePlace is like place, but always has a file and a line.
func (opt Options) somePlace(p finding.Place) finding.Place {
	if p.File == "" {
		p.File = opt.Input
	}
	p.Line = max(p.Line, 1)
	return opt.place(p)
}

// A level is how much a finding matters.
type level uint8

const (
	failure level = iota
	warning
	goodNews
)

func (opt Options) level(f *finding.Finding) level {
	switch {
	case f.Change == finding.Better || f.Change == finding.Fixed:
		return goodNews
	case opt.Fails(f):
		return failure
	}
	return warning
}

// headline returns a finding's message, after how it changed.
func headline(f *finding.Finding) string {
	if f.Change != "" {
		return string(f.Change) + ": " + f.Message
	}
	return f.Message
}

// story returns a finding's message and details, a safe line each.
func story(f *finding.Finding) string {
	text := display.Text(headline(f))
	for _, line := range f.Details {
		text += "\n" + display.Text(line)
	}
	return text
}

// Messages returns the summary and the notes of a report as lines for a log.
func Messages(r *finding.Report) []string {
	lines := summary(r)
	for i, line := range lines {
		lines[i] = display.Text(line)
	}
	return lines
}

// summary says what a report holds, what it leaves out, and what could not be
// looked at.
func summary(r *finding.Report) []string {
	counts := map[string]int{}
	for i := range r.Findings {
		switch f := &r.Findings[i]; {
		case f.Change != "":
			counts[string(f.Change)]++
		case f.Rule.IsDirective():
			counts["directive"]++
		default:
			counts[string(f.Rule)]++
		}
	}
	var found, left []string
	add := func(list *[]string, n int, text string) {
		if n > 0 {
			*list = append(*list, text)
		}
	}
	sum := r.Summary
	if r.Kind == finding.KindDiff {
		found = []string{fmt.Sprintf("%d new, %d worse, %d better, %d fixed, %d unchanged",
			counts["new"], counts["worse"], counts["better"], counts["fixed"], sum.Unchanged)}
	} else {
		found = []string{display.Count(counts["hotspot"], "hotspot") + " in " + display.Count(sum.Loops, "loop")}
	}
	add(&found, counts["undecided"], fmt.Sprint(counts["undecided"], " undecided"))
	add(&found, counts["directive"], display.Count(counts["directive"], "directive")+" failed")
	add(&found, sum.Held, display.Count(sum.Held, "directive")+" held")
	add(&left, sum.UnknownOnly, display.Count(sum.UnknownOnly,
		"loop")+" resting only on unknown code (-unknown-code shows them)")
	add(&left, sum.Folded, display.Count(sum.Folded, "loop")+" with a cause that is already reported")
	add(&left, sum.Cold, display.Count(sum.Cold, "cold loop"))
	add(&left, sum.Ignored, display.Count(sum.Ignored, "ignored finding"))
	lines := []string{fmt.Sprintf("%s (%v)", strings.Join(found, ", "), r.Cache)}
	if left != nil {
		lines = append(lines, "Left out: "+strings.Join(left, ", ")+".")
	}
	if r.Layout == cfg.Estimate {
		lines = append(lines, "Addresses are estimated, so this shows trends and supports no claim about hardware.")
	}
	lines = append(lines, r.PageCaveats()...)
	return append(lines, r.Notes...)
}
