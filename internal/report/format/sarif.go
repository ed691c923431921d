package format

import (
	"context"
	"fmt"
	"io"
	"net/url"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/ask/explain"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/base/display"
)

const (
	maxFlows   = 50    // findings with a code flow, each of which takes a search
	maxResults = 25000 // what GitHub accepts
	flowSteps  = 20
)

type sarifLog struct {
	Schema  string     `json:"$schema"`
	Version string     `json:"version"`
	Runs    []sarifRun `json:"runs"`
}

type sarifRun struct {
	Tool struct {
		Driver struct {
			Name           string      `json:"name"`
			Version        string      `json:"version,omitempty"`
			InformationURI string      `json:"informationUri"`
			Rules          []sarifRule `json:"rules"`
		} `json:"driver"`
	} `json:"tool"`
	Invocations []sarifInvocation `json:"invocations"`
	Results     []sarifResult     `json:"results"`
	Properties  schema.Header     `json:"properties"`
}

type sarifText struct {
	Text string `json:"text"`
}

type sarifRule struct {
	ID    finding.Rule `json:"id"`
	Short sarifText    `json:"shortDescription"`
	Full  sarifText    `json:"fullDescription"`
	Help  sarifText    `json:"help"`
}

type sarifInvocation struct {
	Successful bool        `json:"executionSuccessful"`
	Notes      []sarifNote `json:"toolExecutionNotifications"`
}

type sarifNote struct {
	Level   string    `json:"level"`
	Message sarifText `json:"message"`
}

type sarifResult struct {
	RuleID        finding.Rule      `json:"ruleId"`
	Level         string            `json:"level"`
	Message       sarifText         `json:"message"`
	Locations     []sarifLocation   `json:"locations"`
	Related       []sarifLocation   `json:"relatedLocations,omitempty"`
	Fingerprints  map[string]string `json:"partialFingerprints"`
	BaselineState string            `json:"baselineState,omitempty"`
	CodeFlows     []sarifFlow       `json:"codeFlows,omitempty"`
}

type sarifLocation struct {
	ID       int `json:"id,omitempty"`
	Physical struct {
		Artifact struct {
			URI string `json:"uri"`
		} `json:"artifactLocation"`
		Region struct {
			Line int `json:"startLine"`
			Col  int `json:"startColumn,omitempty"`
		} `json:"region"`
	} `json:"physicalLocation"`
	Message sarifText `json:"message,omitzero"`
}

type sarifFlow struct {
	Message sarifText     `json:"message"`
	Threads []sarifThread `json:"threadFlows"`
}

type sarifThread struct {
	Steps []sarifStep `json:"locations"`
}

type sarifStep struct {
	Location   sarifLocation `json:"location"`
	Depth      int           `json:"nestingLevel"`
	Importance string        `json:"importance"`
}

// sarifMarkup escapes placeholders and breaks embedded links.
var sarifMarkup = strings.NewReplacer("{", "{{", "}", "}}", "](", "] (")

func sarifMessage(s string) sarifText { return sarifText{sarifMarkup.Replace(display.Text(s))} }

var baselineStates = map[finding.Change]string{
	finding.New: "new", finding.Worse: "updated", finding.Better: "updated",
}

// writeSARIF writes SARIF 2.1.0. It leaves out what was fixed, for which code
// scanning would open an alert.
func writeSARIF(ctx context.Context, w io.Writer, r *finding.Report, opt Options) error {
	run := sarifRun{Results: []sarifResult{}, Properties: r.Header}
	driver := &run.Tool.Driver
	driver.Name, driver.Version, driver.InformationURI = "cachevet", opt.Version, "https://github.com/cachevet/cachevet"
	for _, doc := range finding.Rules {
		driver.Rules = append(driver.Rules, sarifRule{doc.Rule, sarifText{doc.Short}, sarifText{doc.Full},
			sarifText{doc.Help}})
	}
	notes := summary(r)
	if note, err := r.Prove(ctx); err != nil {
		return err
	} else if note != "" {
		notes = append(notes, note)
	}
	findings := slices.DeleteFunc(slices.Clone(r.Findings), func(f finding.Finding) bool {
		return f.Change == finding.Fixed
	})
	if len(findings) > maxResults {
		notes = append(notes, fmt.Sprintf("Only the worst %d of %d findings are here.", maxResults, len(findings)))
		findings = findings[:maxResults]
	}
	if len(findings) > maxFlows {
		notes = append(notes, fmt.Sprintf("Only the worst %d findings can have a code flow.", maxFlows))
	}
	for i := range findings {
		f := &findings[i]
		result := opt.sarifResult(f)
		if f.Evidence != nil && i < maxFlows {
			var err error
			result.CodeFlows, err = opt.codeFlows(ctx, f.Evidence)
			if ctx.Err() != nil {
				return ctx.Err()
			} else if err != nil {
				notes = append(notes, fmt.Sprintf("The finding at %v has no code flow: %v.", opt.place(f.Place), err))
			}
		}
		run.Results = append(run.Results, result)
	}
	invocation := sarifInvocation{Successful: true}
	for _, note := range notes {
		invocation.Notes = append(invocation.Notes, sarifNote{"note", sarifMessage(note)})
	}
	run.Invocations = []sarifInvocation{invocation}
	return encode(w, sarifLog{"https://json.schemastore.org/sarif-2.1.0.json", "2.1.0", []sarifRun{run}})
}

func (opt Options) sarifResult(f *finding.Finding) sarifResult {
	result := sarifResult{
		RuleID: f.Rule, Level: [...]string{"error", "warning", "note"}[opt.level(f)],
		Message: sarifText{sarifMarkup.Replace(story(f))}, Locations: []sarifLocation{opt.sarifLocation(f.Place, "")},
		Fingerprints: map[string]string{"cachevet/v1": f.Fingerprint}, BaselineState: baselineStates[f.Change],
	}
	if f.Hotspot == nil {
		return result
	}
	for i, e := range f.Hotspot.Evictors {
		if e.File != "" {
			at := opt.sarifLocation(e.Place, fmt.Sprintf("%s has %s in those sets",
				display.Demangle(e.Function), display.Count(e.Lines, "line")))
			at.ID = i + 1
			result.Related = append(result.Related, at)
		}
	}
	return result
}

func (opt Options) sarifLocation(p finding.Place, message string) sarifLocation {
	p = opt.somePlace(p)
	u := url.URL{Path: p.File}
	if path.IsAbs(p.File) || filepath.IsAbs(p.File) {
		u.Scheme, u.Path = "file", "/"+strings.TrimLeft(p.File, "/")
	}
	l := sarifLocation{Message: sarifMessage(message)}
	l.Physical.Artifact.URI, l.Physical.Region.Line, l.Physical.Region.Col = u.String(), p.Line, max(p.Col, 0)
	return l
}

// codeFlows returns the path that bears a finding out, if it has positions.
func (opt Options) codeFlows(ctx context.Context, ev *finding.Evidence) ([]sarifFlow, error) {
	var s *explain.Story
	var err error
	if ev.Scope != nil {
		s, err = explain.Round(ctx, ev.Result, *ev.Scope, ev.Access)
	} else {
		s, err = explain.Outcome(ctx, ev.Result, ev.Access, false)
	}
	if err != nil {
		return nil, err
	}
	var thread sarifThread
	for _, e := range s.Flow(flowSteps) {
		step := sarifStep{
			opt.sarifLocation(finding.Place{File: e.Pos.File, Line: e.Pos.Line, Col: e.Pos.Col}, e.Text), e.Depth,
			"important",
		}
		if e.Key() {
			step.Importance = "essential"
		}
		thread.Steps = append(thread.Steps, step)
	}
	if thread.Steps == nil {
		return nil, nil
	}
	return []sarifFlow{{sarifMessage(s.Summary), []sarifThread{thread}}}, nil
}
