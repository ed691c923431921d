package format

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask"
	"github.com/cachevet/cachevet/internal/ask/check"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/irload"
)

// checked returns the report of a loop that overfills a set with its callee.
func checked(t *testing.T) *finding.Report {
	t.Helper()
	dir := t.TempDir()
	graph := "func main s\ns n a\nn s call leaf\nfunc leaf in out\nin m b\nm out c\n"
	if err := os.WriteFile(filepath.Join(dir, "loop.graph"), []byte(graph), 0o666); err != nil {
		t.Fatal(err)
	}
	p, err := irload.Load(t.Context(), []string{"loop.graph"}, irload.Options{Dir: dir})
	if err != nil {
		t.Fatal(err)
	}
	subject, err := ask.Prepare(p, []cachemodel.Config{{Ways: 2, Sets: 1, Line: 32}}, exact.Options{})
	if err != nil {
		t.Fatal(err)
	}
	r, err := check.Run(t.Context(), subject, check.Options{})
	if err != nil || len(r.Findings) != 1 {
		t.Fatalf("got %+v, %v; want one finding", r, err)
	}
	return r
}

var hostile = []string{
	"::error::x", " ::stop-commands::x", "a\n::error::x", "a\r::error::x", "##[error]x", "###[error]x", "##vso[task.complete]", "\x1b[2J", "\u009b2J", "\u202e",
	"a,line=9::x", "100%0A::error::x", "a|b", `a\|b`, "`<script>", "<img src=x>", "[a](https://example.com)", "@octocat", "www.example.com", "{0}",
	"a b#c?d", "c:x", "\xff", "**", "\U000e0041",
}

// poisoned returns a report that has s wherever the input's text can get to.
func poisoned(t *testing.T, s string) *finding.Report {
	r := checked(t)
	f := r.Findings[0]
	f.File, f.Function, f.Message, f.Details, f.Anchor = s, s, s, []string{s}, s
	f.Hotspot.Evictors[0].Function, f.Hotspot.Evictors[0].File = s, s
	r.Findings = slices.Repeat([]finding.Finding{f}, maxAnnotations+1)
	r.Notes, r.Assumptions = []string{s}, []string{s}
	r.Finish()
	return r
}

func write(t *testing.T, name string, r *finding.Report) string {
	t.Helper()
	var out bytes.Buffer
	opt := Options{Version: "v1.0.0", Path: func(s string) string { return s }, Input: "input", Fails: (*finding.Finding).Fails}
	if err := All[slices.IndexFunc(All, func(f Format) bool { return f.Name == name })].Write(t.Context(), &out, r, opt); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestHostileTextStaysText(t *testing.T) {
	annotation := regexp.MustCompile(`^::(warning file=[^,:]*,line=2,title=cachevet hotspot|notice title=cachevet)::`)
	for _, s := range hostile {
		r := poisoned(t, s)
		outputs := map[string]string{"messages": strings.Join(Messages(r), "\n")}
		for _, f := range All {
			outputs[f.Name] = write(t, f.Name, r)
		}
		for name, out := range outputs {
			if strings.ContainsFunc(out, func(c rune) bool { return c != '\n' && c != '\t' && !unicode.IsGraphic(c) }) ||
				strings.Contains(out, "##[") || strings.Contains(out, "##vso[") {
				t.Errorf("%s lets %q through:\n%q", name, s, out)
			}
			commands := 0
			for line := range strings.Lines(out) {
				if strings.HasPrefix(strings.TrimSpace(line), "::") {
					if commands++; name != "github" || !annotation.MatchString(line) {
						t.Errorf("%s makes the command %q of %q", name, line, s)
					}
				}
			}
			if name == "github" && commands != maxAnnotations+1 {
				t.Errorf("%q gives %d commands, want %d annotations and a notice", s, commands, maxAnnotations)
			}
		}
		var back finding.Report
		if err := json.Unmarshal([]byte(outputs["json"]), &back); err != nil || back.Findings[0].Function != strings.ToValidUTF8(s, "\ufffd") {
			t.Errorf("%q does not survive JSON: %v", s, err)
		}
	}
}

func TestMarkdownHasOnlyItsOwnMarkup(t *testing.T) {
	own := regexp.MustCompile("`[^`|]+`|<br>|</?details>|</?summary>|^## cachevet")
	for _, s := range hostile {
		for line := range strings.Lines(write(t, "markdown", poisoned(t, s))) {
			rest := own.ReplaceAllString(line, "")
			if cells := strings.Count(line, "|"); strings.ContainsAny(rest, "`<>[]@*#\\_") || strings.Contains(rest, "www.") || cells != 0 && cells != 4 {
				t.Errorf("%q gives the line %q", s, line)
			}
		}
	}
}

func TestSARIFMatchesItsSchema(t *testing.T) {
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	schema, err := compiler.Compile("testdata/sarif-2.1.0-rtm.5.json")
	if err != nil {
		t.Fatal(err)
	}
	validate := func(text string) error {
		doc, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
		if err != nil {
			return err
		}
		return schema.Validate(doc)
	}
	empty, changes := checked(t), checked(t)
	empty.Findings = nil
	changes.Kind, changes.Findings = finding.KindDiff, nil
	for _, c := range []finding.Change{finding.New, finding.Worse, finding.Better, finding.Fixed} {
		changes.Findings = append(changes.Findings, finding.Finding{Rule: finding.RuleClass, Message: "m", Change: c})
	}
	reports := []*finding.Report{checked(t), empty, changes, poisoned(t, "/abs/a b.c")}
	for _, s := range hostile {
		reports = append(reports, poisoned(t, s))
	}
	for _, r := range reports {
		if err := validate(write(t, "sarif", r)); err != nil {
			t.Error(err)
		}
	}
	if validate(strings.Replace(write(t, "sarif", checked(t)), `"warning"`, `"grave"`, 1)) == nil {
		t.Error("the schema accepts a level that SARIF lacks")
	}
}

func TestSARIFCodeFlow(t *testing.T) {
	var log sarifLog
	if err := json.Unmarshal([]byte(write(t, "sarif", checked(t))), &log); err != nil {
		t.Fatal(err)
	}
	result := log.Runs[0].Results[0]
	if len(result.CodeFlows) != 1 || len(result.Related) != 2 {
		t.Fatalf("got %+v, want a code flow and two evictors", log.Runs[0])
	}
	var lines []int
	for _, step := range result.CodeFlows[0].Threads[0].Steps {
		lines = append(lines, step.Location.Physical.Region.Line)
	}
	if want := []int{2, 5, 6, 2}; len(lines) < len(want) || !slices.Equal(lines[len(lines)-len(want):], want) {
		t.Errorf("the flow visits the lines %v, want it to end in %v", lines, want)
	}
}

func TestGitLab(t *testing.T) {
	r := poisoned(t, "a.c")
	r.Findings[0].Change, r.Findings[1].Change, r.Findings[2].Place = finding.Fixed, finding.Worse, finding.Place{}
	var all []codeQuality
	if err := json.Unmarshal([]byte(write(t, "gitlab", r)), &all); err != nil {
		t.Fatal(err)
	}
	fingerprints := map[string]bool{}
	for _, q := range all {
		fingerprints[q.Fingerprint] = true
	}
	if len(all) != maxAnnotations || len(fingerprints) != len(all) {
		t.Errorf("got %d issues with %d fingerprints, want %d of each", len(all), len(fingerprints), maxAnnotations)
	}
	if got := fmt.Sprint(all[0].Severity, " ", all[1].Severity, " ", all[1].Location); got != "major minor {input {1}}" {
		t.Errorf("got %s", got)
	}
	if r.Findings = nil; write(t, "gitlab", r) != "[]\n" {
		t.Errorf("no findings give %q", write(t, "gitlab", r))
	}
}
