package baseline

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/schema"
)

func result(findings ...finding.Finding) *Result {
	header := schema.Header{Schema: 1, Cache: schema.Cache{Policy: "lru", Ways: 2, Sets: 4, Line: 32, Initial: "any"}, Layout: cfg.Machine}
	return &Result{Name: "a.json", Report: finding.Report{Header: header, Kind: finding.KindCheck, Findings: findings}}
}

func loop(function, anchor, ordinal string, line, every, may int) finding.Finding {
	return finding.Finding{Rule: finding.RuleHotspot, Function: function, Place: finding.Place{File: "a.c", Line: line},
		Anchor: anchor, Ordinal: ordinal, Hotspot: &finding.Hotspot{Every: every, May: may, Footprint: 1000}}
}

func with(f finding.Finding, edit func(*finding.Finding)) finding.Finding {
	if f.Hotspot != nil {
		f.Hotspot = new(*f.Hotspot)
	}
	edit(&f)
	return f
}

func changes(t *testing.T, before, after *Result) string {
	t.Helper()
	r, err := Diff(before, after)
	if err != nil {
		t.Fatal(err)
	}
	var all []string
	for _, f := range r.Findings {
		all = append(all, fmt.Sprintf("%s %s:%d", f.Change, f.Function, f.Line))
	}
	return strings.Join(all, ", ")
}

func TestFindings(t *testing.T) {
	type list = []finding.Finding
	a := loop("f", "for(a)", "1/2", 10, 2, 1)
	huge := with(a, func(f *finding.Finding) { f.Hotspot.AtLeast = true })
	under := func(outcome finding.Outcome) finding.Finding {
		return with(a, func(f *finding.Finding) { f.Policies = []finding.Verdict{{Outcome: finding.Hot}, {Outcome: outcome}} })
	}
	for _, test := range []struct {
		name          string
		before, after list
		want          string
	}{
		{"moved lines", list{a}, list{loop("f", "for(a)", "1/2", 99, 2, 1)}, ""},
		{"a loop before it", list{a}, list{loop("f", "for(z)", "1/3", 10, 2, 1), loop("f", "for(a)", "2/3", 20, 2, 1)}, "new f:10"},
		{"an edited header", list{a}, list{loop("f", "for(b)", "1/2", 10, 2, 1)}, ""},
		{"another file", list{a}, list{with(a, func(f *finding.Finding) { f.File = "b.c" })}, ""},
		{"another loop", list{a}, list{loop("f", "for(b)", "2/2", 10, 2, 1)}, "new f:10, fixed f:10"},
		{"another function", list{a}, list{loop("g", "for(a)", "1/2", 10, 2, 1)}, "new g:10, fixed f:10"},
		{"more lines", list{a}, list{loop("f", "for(a)", "1/2", 11, 2, 2)}, "worse f:11"},
		{"more on every round", list{a}, list{loop("f", "for(a)", "1/2", 11, 3, 0)}, "worse f:11"},
		{"fewer on every round", list{a}, list{loop("f", "for(a)", "1/2", 11, 1, 2)}, "better f:11"},
		{"twins, one gone", list{loop("f", "for", "1/2", 1, 1, 0), loop("f", "for", "2/2", 5, 4, 0)}, list{loop("f", "for", "1/1", 1, 4, 0)}, "fixed f:1"},
		{"now undecided", list{a}, list{with(a, func(f *finding.Finding) { f.Rule, f.Hotspot.Every = finding.RuleUndecided, 0 })}, "worse f:10"},
		{"under one more policy", list{under(finding.Clean)}, list{under(finding.Hot)}, "worse f:10"},
		{"other bounds", list{huge}, list{with(huge, func(f *finding.Finding) { f.Hotspot.May = 9 })}, ""},
		{"a huge loop grew", list{huge}, list{with(huge, func(f *finding.Finding) { f.Hotspot.Footprint = 1100 })}, "worse f:10"},
		{"a clone's number", list{loop("f.constprop.0", "", "1/1", 1, 1, 0)}, list{loop("f.constprop.7", "", "1/1", 1, 1, 0)}, ""},
		{"a Rust hash", list{loop("_ZN1a1f17h0123456789abcdefE", "", "1/1", 1, 1, 0)}, list{loop("_ZN1a1f17hfedcba9876543210E", "", "1/1", 1, 1, 0)}, ""},
	} {
		if got := changes(t, result(test.before...), result(test.after...)); got != test.want {
			t.Errorf("%s: got %q, want %q", test.name, got, test.want)
		}
	}
}

func TestBaselineExcusesNoDirective(t *testing.T) {
	r := result(finding.Finding{Rule: finding.RuleLines, Count: 3}, loop("f", "", "1/1", 1, 1, 0))
	since, err := Since(r, &r.Report)
	if err != nil || len(since.Findings) != 1 || !since.Findings[0].Fails() || since.Summary.Unchanged != 1 {
		t.Errorf("got %+v, %v", since, err)
	}
	if got := changes(t, r, r); got != "" {
		t.Errorf("a diff with itself gives %q", got)
	}
}

// classes makes a result of classify from words such as "f:8:M": a function, a
// size, and Hit, Miss, Unknown or Repeatedly missing.
func classes(start int, words string) *Result {
	r := result()
	for i, word := range strings.Fields(words) {
		part := strings.Split(word, ":")
		a := schema.Access{Function: part[0], File: "a.c", Line: start + i, Block: fmt.Sprint(start + i), Size: uint32(part[1][0]), Misses: "once"}
		a.Class = map[string]string{"H": "always-hit", "M": "always-miss", "U": "definitely-unknown", "R": "definitely-unknown"}[part[2]]
		if part[2] == "R" {
			a.Misses = "repeatedly"
		}
		r.Accesses = append(r.Accesses, a)
	}
	return r
}

func TestClasses(t *testing.T) {
	const before = "f:8:M f:4:H f:4:U g:8:M"
	for after, want := range map[string]string{
		before:                          "",
		"g:8:M f:8:M f:4:H f:4:U":       "",
		"f:2:M f:6:H f:4:H f:4:U g:8:M": "",
		"f:8:M f:4:U f:4:U g:8:M":       "worse f:101",
		"f:8:H f:4:M f:4:U g:8:M":       "worse f:101",
		"f:8:M f:4:H f:4:R g:8:U":       "worse f:102, better g:103",
		"f:2:M f:6:M f:4:H f:4:U g:8:M": "worse f:100",
		"f:8:M f:4:H f:4:U h:8:M i:8:H": "new h:103, fixed g:4",
	} {
		if got := changes(t, classes(1, before), classes(100, after)); got != want {
			t.Errorf("%s: got %q, want %q", after, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, edit := range map[string]func(*Result){
		"caches differ":      func(r *Result) { r.Cache.Initial = "empty" },
		"layouts differ":     func(r *Result) { r.Layout = cfg.Estimate },
		"different commands": func(r *Result) { r.Accesses = []schema.Access{} },
		"-unknown-code":      func(r *Result) { r.Unknown = true },
		"-profile":           func(r *Result) { r.Profiled = true },
	} {
		after := result()
		edit(after)
		if _, err := Diff(result(), after); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	const header = `{"schema": 1, "layout": "given", "cache": {"policy": "lru", "ways": 1, "sets": 1, "line": 1},` + "\n"
	for text, want := range map[string]string{
		"":                            "a.json:1: not JSON",
		header + `"findings": [`:      "a.json:2: not JSON",
		"[]":                          "not a result of",
		`{"schema": 1}`:               "not a result of",
		`{"schema": 2, "cache": 3}`:   "schema 2",
		`{"schema":1, "findings":[]}`: "does not say its cache",

		header + `"findings": [{"line": "x"}]}`:         `a.json:2: "line" cannot be a JSON string`,
		header + `"findings": [{"rule": "x"}]}`:         `unknown rule "x"`,
		header + `"findings": [{"rule": "hotspot"}]}`:   "without figures",
		header + `"findings": [], "kind": "diff"}`:      "only the changes",
		header + `"accesses": [{"class": "x"}]}`:        `unknown class "x"`,
		header + `"accesses": [], "interrupted": true}`: "interrupted",
	} {
		if _, err := Parse("a.json", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

// FuzzParse starts from the baselines that users have committed, which every
// later version must read. The script check_baseline compares them with fresh
// results. Never write them anew: add files for a new schema.
func FuzzParse(f *testing.F) {
	for _, name := range []string{"testdata/check-1.json", "testdata/classify-1.json"} {
		text, err := os.ReadFile(name)
		if err == nil {
			_, err = Parse(name, text)
		}
		if err != nil {
			f.Fatal(err)
		}
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if r, err := Parse("a.json", text); err == nil {
			if got := changes(t, r, r); got != "" {
				t.Errorf("a diff with itself gives %q", got)
			}
		}
	})
}
