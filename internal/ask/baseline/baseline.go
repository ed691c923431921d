// Package baseline compares two results of "cachevet check", or two of
// "cachevet classify", and keeps only what got worse or better.
//
// Nothing is matched by line number or address. A finding is known by its
// function and by the text of its loop or directive; an access by its place
// within its function.
package baseline

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/schema"
)

// A Result is the JSON output of check or of classify.
type Result struct {
	// Name is what errors call it.
	Name string `json:"-"`
	finding.Report
	// Accesses is nil unless the result is of classify.
	Accesses    []schema.Access `json:"accesses"`
	Interrupted bool            `json:"interrupted"`
}

// Parse reads a result from decoded text. Its errors name the file.
func Parse(name string, text []byte) (*Result, error) {
	r := &Result{Name: name}
	err := json.Unmarshal(text, r)
	line := func(offset int64) int {
		return 1 + bytes.Count(text[:max(min(offset-1, int64(len(text))), 0)], []byte("\n"))
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("%s:%d: not JSON: %w; write it with -format json", name, line(syntax.Offset), err)
	}
	wrong, mistyped := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case r.Schema > schema.Version:
		return nil, fmt.Errorf("%s: it has schema %d, and this cachevet reads schema %d: use a newer one",
			name, r.Schema, schema.Version)
	case mistyped && wrong.Field != "":
		field := wrong.Field[strings.LastIndexByte(wrong.Field, '.')+1:]
		return nil, fmt.Errorf("%s:%d: %q cannot be a JSON %s", name, line(wrong.Offset), field, wrong.Value)
	case r.Schema < 1 || r.Accesses == nil && r.Findings == nil:
		return nil, fmt.Errorf("%s: not a result of cachevet check or classify with -format json", name)
	case err == nil:
		err = r.validate()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return r, nil
}

func (r *Result) validate() error {
	switch {
	case r.Kind == finding.KindDiff:
		return errors.New("it holds only the changes between two results: write a whole one, without -baseline")
	case r.Interrupted:
		return errors.New("the run that wrote it was interrupted")
	case r.Cache.Ways < 1 || r.Cache.Sets < 1 || r.Cache.Line < 1 || r.Cache.Policy == "" || r.Layout == "":
		return errors.New("it does not say its cache and layout")
	}
	for i, f := range r.Findings {
		switch {
		case !slices.ContainsFunc(finding.Rules, func(doc finding.RuleDoc) bool { return doc.Rule == f.Rule }):
			return fmt.Errorf("finding %d has the unknown rule %q", i+1, f.Rule)
		case f.Rule == finding.RuleHotspot && f.Hotspot == nil:
			return fmt.Errorf("finding %d is a hotspot without figures", i+1)
		}
	}
	for i, a := range r.Accesses {
		if _, ok := classRank[a.Class]; !ok {
			return fmt.Errorf("access %d has the unknown class %q", i+1, a.Class)
		}
	}
	return nil
}

func (r *Result) command() string {
	if r.Accesses != nil {
		return "classify"
	}
	return "check"
}

// mismatch reports why two results cannot be compared, if they cannot.
func mismatch(before, after *Result) error {
	differ := func(what, a, b string) error {
		return fmt.Errorf("%s and %s cannot be compared, because %s:\n%[1]s: %[4]s\n%[2]s: %[5]s",
			before.Name, after.Name, what, a, b)
	}
	with := map[bool]string{true: "with it", false: "without it"}
	switch {
	case before.command() != after.command():
		return differ("they are of different commands", before.command(), after.command())
	case before.Cache != after.Cache:
		return differ("their caches differ", before.Cache.String(), after.Cache.String())
	case before.Layout != after.Layout:
		return differ("their layouts differ", string(before.Layout), string(after.Layout))
	case before.Unknown != after.Unknown:
		return differ("only one was made with -unknown-code", with[before.Unknown], with[after.Unknown])
	case before.Profiled != after.Profiled:
		return differ("only one was made with -profile", with[before.Profiled], with[after.Profiled])
	}
	return nil
}

// Diff returns what changed between two results.
func Diff(before, after *Result) (*finding.Report, error) { return compare(before, after, false) }

// Since is like [Diff] for a check that has just run. It keeps the directives
// that failed before and still do, since a baseline excuses none.
func Since(before *Result, now *finding.Report) (*finding.Report, error) {
	return compare(before, &Result{Name: "this run", Report: *now}, true)
}

func compare(before, after *Result, keepDirectives bool) (*finding.Report, error) {
	if err := mismatch(before, after); err != nil {
		return nil, err
	}
	r := after.Report
	r.Kind, r.Findings, r.Notes = finding.KindDiff, []finding.Finding{}, append([]string{}, r.Notes...)
	if after.Accesses != nil {
		diffClasses(&r, before.Accesses, after.Accesses)
	} else {
		diffFindings(&r, before.Findings, after.Findings, keepDirectives)
	}
	r.Finish()
	return &r, nil
}

// judge compares figures of which more is worse. One that rose outweighs any
// that fell.
func judge(before, after []int) finding.Change {
	var change finding.Change
	for i := range min(len(before), len(after)) {
		if after[i] > before[i] {
			return finding.Worse
		}
		if after[i] < before[i] {
			change = finding.Better
		}
	}
	return change
}
