// Package assert checks the //cachevet: directives of a program's sources.
//
// Package directive finds each comment and the statement that it is about. This
// package finds the code that was made from that statement, which is one region for
// each copy that inlining has made, and checks the directive on every region. So
//
//	//cachevet:resident
//	for (i = 0; i < n; i++) sum += f(i);
//
// holds if, in each copy of the loop and under each policy, no fetch of the loop or
// of f can miss twice in one stay.
//
// A directive claims that something cannot happen, so it is checked on the whole
// program, unknown code included. One that cannot be checked, or that the budget
// leaves open, fails.
package assert

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/sources"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/program/srcmap"
)

// A Checker checks the directives of one program.
type Checker struct {
	subject *ask.Subject
	files   *sources.Files
	report  *finding.Report

	ignores []*written // those that are attached to code
	skipped []string   // the places of directives in code that was not compiled
}

// A written is a directive in its file.
type written struct {
	file string
	directive.Directive
	used bool // it is an ignore, and has covered a finding
}

func (w *written) place() finding.Place {
	return finding.Place{File: w.file, Line: w.At.Line, Col: w.At.Col}
}

// A claim is one region of the code that a directive is about, with the node of the
// source that the region was made from.
type claim struct {
	*region
	node *directive.Node
}

// Check adds the directives that fail to a report. The other questions then ask
// [Checker.Ignores] about their findings, and [Checker.Finish] comes last.
func Check(ctx context.Context, s *ask.Subject, files *sources.Files, report *finding.Report) (*Checker, error) {
	c := &Checker{subject: s, files: files, report: report}
	for _, w := range c.read() {
		if err := c.check(ctx, w); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// Ignores reports whether an ignore directive covers a site, and marks it as used.
func (c *Checker) Ignores(site *sources.Site) bool {
	found := false
	for _, w := range c.ignores {
		if site.Within(w.file, w.Targets[0]) {
			found, w.used = true, true
		}
	}
	return found
}

// Finish reports the ignore directives that were not used, and those that were
// skipped.
func (c *Checker) Finish() {
	for _, w := range c.ignores {
		if !w.used {
			message := fmt.Sprintf("%s is unused: there is no finding in this %v", w.Text, w.Targets[0].Kind)
			c.report.Add(finding.Finding{Rule: finding.RuleUnusedIgnore, Place: w.place(), Anchor: w.Text, Message: message})
		}
	}
	c.report.Summary.Skipped = len(c.skipped)
	if c.skipped != nil {
		c.report.Notef("Skipped %s in code that was not compiled for this platform: %s.",
			display.Count(len(c.skipped), "directive"), display.Some(c.skipped, 5))
	}
}

// read returns the directives of all the user's files, and notes what could not be
// read. A file that may have some but does not parse counts as one bad directive.
func (c *Checker) read() []*written {
	var all []*written
	var unread, stale []string
	names, g := c.files.Names(), c.subject.Program.CFG
	c.reportLostFiles()
	for _, name := range names {
		text, err := c.files.Read(name)
		if err != nil {
			unread = append(unread, name)
			continue
		}
		lines := bytes.Count(text, []byte("\n")) + 1
		if slices.ContainsFunc(c.files.Files[name], func(x srcmap.Extent) bool { return x.To > lines }) {
			stale = append(stale, display.BaseName(name))
		}
		if !directive.Mentioned(text) {
			continue
		}
		outline, err := c.files.Outline(name)
		directives := outline.Directives
		if err != nil {
			directives = []directive.Directive{{
				At: directive.Point{Line: 1}, Text: "a directive in this file",
				Problem: "the file does not parse: line " + err.Error(),
			}}
		}
		if len(directives) > 0 {
			c.report.DirectiveFiles = append(c.report.DirectiveFiles, name)
		}
		for _, d := range directives {
			all = append(all, &written{file: name, Directive: d})
		}
	}
	if stale != nil {
		c.report.Notef("The program has code from beyond the end of %s, so that is not the source it was built from: "+
			"directives may be lost or misplaced.", display.Some(stale, 5))
	}
	switch {
	case unread != nil:
		c.report.Notef("%s could not be read, so any directives there were not checked "+
			"(-source-root says where to look): %s.", display.Count(len(unread), "source file"), display.Some(unread, 5))
	case len(names) == 0 && g.Layout != cfg.Given && c.files.Own == nil && g.Gaps == nil:
		c.report.Notef("The input names no source files, so no directives were checked: compile with -g.")
	}
	return all
}

// check checks one directive.
func (c *Checker) check(ctx context.Context, w *written) error {
	if w.Problem != "" && !w.Excluded {
		c.refuse(w, w.Problem)
		return nil
	}
	if why := c.gapAt(w); why != "" && !w.Excluded {
		c.refuse(w, why)
		return nil
	}
	var claims []claim
	var bare *directive.Node // a target that no code was made from
	for _, node := range w.Targets {
		regions := c.regions(w.file, node.Range)
		if regions == nil {
			bare = node
		}
		for _, r := range regions {
			claims = append(claims, claim{r, node})
		}
	}
	// A conditional branch without code was not compiled, provided that it holds the
	// directive's target and not only the directive.
	hasNoCode := func(guard directive.Range) bool { return c.regions(w.file, guard) == nil }
	isLeftOut := func(guard directive.Range) bool { return guard.Contains(w.Targets[0].At) && hasNoCode(guard) }
	switch {
	case w.Excluded || slices.ContainsFunc(w.Guards, isLeftOut):
		c.skipped = append(c.skipped, finding.Place{File: display.BaseName(w.file), Line: w.At.Line}.String())
	case slices.ContainsFunc(w.Guards, hasNoCode):
		c.refuse(w, "it stands alone in a conditional branch, and nothing shows whether that was compiled; "+
			"put the code in the branch too")
	case w.Verb == directive.Ignore:
		c.ignores = append(c.ignores, w)
	case claims == nil || bare != nil && bare.Kind != directive.Stmt:
		c.refuse(w, fmt.Sprintf("it is attached to no code: the program has none from the %v at line %d",
			bare.Kind, bare.At.Line))
	case w.Verb == directive.Lines:
		c.checkLines(w, claims)
	default:
		return c.checkMisses(ctx, w, claims)
	}
	return nil
}

// refuse reports a directive that cannot be checked.
func (c *Checker) refuse(w *written, why string) {
	message := w.Text + " cannot be checked: " + why
	c.report.Add(finding.Finding{Rule: finding.RuleDirective, Place: w.place(), Anchor: w.Text, Message: message})
}

// failure returns the finding for a directive that does not hold for a claim,
// perhaps only because of some guessed calls.
func (c *Checker) failure(w *written, cl claim, message string, guesses []*cfg.Site) finding.Finding {
	f := c.subject.Program.Func(cl.fn)
	if cl.frame.Caller != nil {
		message += "; this is the copy " + finding.InlinedAt(f, cl.frame)
	}
	found := finding.Finding{
		Rule: finding.Rule(w.Verb), Place: w.place(), Function: f.Name, Anchor: string(w.Verb) + " " + cl.node.Head,
		Message: w.Text + " " + message,
	}
	found.RestOn(c.subject.Program.CFG, guesses, c.subject.Guesses().Keys)
	found.Message += finding.Caveat(c.subject.Program.CFG.Layout)
	return found
}
