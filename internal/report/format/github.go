package format

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/display"
)

// maxAnnotations is how many of one severity GitHub shows for a step.
const maxAnnotations = 10

var (
	githubData     = strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A")
	githubProperty = strings.NewReplacer("%", "%25", ":", "%3A", ",", "%2C")
)

// writeGitHub writes workflow commands that annotate the worst findings, and
// the rest as lines of the log.
func writeGitHub(_ context.Context, w io.Writer, r *finding.Report, opt Options) error {
	shown := [...]int{goodNews: 1} // one notice is kept for the summary
	var rest []string
	for i := range r.Findings {
		f := &r.Findings[i]
		at, level := opt.place(f.Place), opt.level(f)
		shown[level]++
		if shown[level] > maxAnnotations {
			rest = append(rest, display.Text(at.String()+": "+headline(f)))
			continue
		}
		fmt.Fprintf(w, "::%s ", [...]string{"error", "warning", "notice"}[level])
		if at.File != "" {
			fmt.Fprintf(w, "file=%s,line=%d,", githubProperty.Replace(display.Text(at.File)), max(at.Line, 1))
		}
		if at.Col > 0 {
			fmt.Fprintf(w, "col=%d,", at.Col)
		}
		fmt.Fprintf(w, "title=cachevet %s::%s\n", githubProperty.Replace(display.Text(string(f.Rule))),
			githubData.Replace(story(f)))
	}
	if rest != nil {
		fmt.Fprintf(w, "::notice title=cachevet::%s in the log, beyond the %d of each severity that GitHub shows\n%s\n",
			display.Count(len(rest), "more finding"), maxAnnotations, strings.Join(rest, "\n"))
	}
	return nil
}
