package format

import (
	"context"
	"io"

	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/display"
)

// A codeQuality is one element of GitLab's Code Quality report.
type codeQuality struct {
	Description string `json:"description"`
	CheckName   string `json:"check_name"`
	Fingerprint string `json:"fingerprint"`
	Severity    string `json:"severity"`
	Location    struct {
		Path  string `json:"path"`
		Lines struct {
			Begin int `json:"begin"`
		} `json:"lines"`
	} `json:"location"`
}

// writeGitLab leaves out what was fixed, which GitLab would list as a problem.
func writeGitLab(_ context.Context, w io.Writer, r *finding.Report, opt Options) error {
	all := []codeQuality{}
	for i := range r.Findings {
		f := &r.Findings[i]
		if f.Change == finding.Fixed {
			continue
		}
		q := codeQuality{
			Description: display.Text(headline(f)), CheckName: "cachevet/" + display.Text(string(f.Rule)),
			Fingerprint: f.Fingerprint,
			Severity:    [...]string{"major", "minor", "info"}[opt.level(f)],
		}
		at := opt.somePlace(f.Place)
		q.Location.Path, q.Location.Lines.Begin = at.File, at.Line
		all = append(all, q)
	}
	return encode(w, all)
}
