package htmlreport

import (
	"context"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/display"
)

// shown returns the findings that fit the page.
func (b *builder) shown() []finding.Finding {
	if b.Options.Findings == nil {
		return nil
	}
	all := b.Options.Findings.Findings
	return all[:min(len(all), b.limits.findings)]
}

func (b *builder) addFindings(ctx context.Context) {
	checked := b.Options.Findings
	b.Checked = checked != nil
	if !b.Checked {
		return
	}
	// After Ctrl-C the page is still written, and the note says what it lacks.
	if note, _ := checked.Prove(ctx); note != "" {
		b.notef("%s", note)
	}
	for _, note := range checked.Notes {
		b.notef("%s", display.Text(note))
	}
	if n := checked.Summary.UnknownOnly; n > 0 {
		b.notef("Not among the hotspots: %s that can miss again only because of unknown code.",
			display.Count(n, "loop"))
	}
	if n := len(checked.Findings) - len(b.shown()); n > 0 {
		b.notef("For size, this report leaves out the last %s.", display.Count(n, "finding"))
	}
	funcs := map[string]int{}
	for id, f := range b.prog.Funcs {
		funcs[f.Name] = id
	}
	for _, f := range b.shown() {
		out := item{Rule: string(f.Rule), Change: string(f.Change), Message: display.Text(f.Message),
			Func: none, Place: b.place(&cfg.Pos{File: f.File, Line: f.Line}), Story: none}
		if id, ok := funcs[f.Function]; ok {
			out.Func = id
		}
		for _, line := range f.Details {
			out.Details = append(out.Details, display.Text(line))
		}
		if h, e := f.Hotspot, f.Evidence; h != nil && e != nil && e.Scope != nil {
			out.Func = int(e.Scope.Func)
			out.Loop = &loop{Every: h.Every, May: h.May, Footprint: h.Footprint, Share: h.Share,
				Edges: e.Scope.Edges, footprint: b.footprint(*e.Scope)}
			for _, s := range h.Sets {
				out.Loop.Sets = append(out.Loop.Sets, s.Set)
			}
		}
		b.page.Findings = append(b.page.Findings, out)
	}
}
