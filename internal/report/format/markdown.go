package format

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/display"
)

// maxRows keeps a summary within the size of a pull request's comment.
const maxRows = 50

var (
	// codeSpan replaces what would end a code span or a table's cell.
	codeSpan = strings.NewReplacer("`", `\x60`, "|", `\x7c`)
	// harmless matches a word that is no markup, link or mention.
	harmless = regexp.MustCompile(`^\(?-?[\pL\pN][\pL\pN'%-]*(\.\d+%?)?\)?[,.:;]*$`)
)

func code(s string) string { return "`" + codeSpan.Replace(display.Text(s)) + "`" }

// prose returns s with each word that is not plainly harmless in a code span.
func prose(s string) string {
	words := strings.Fields(display.Text(s))
	for i, word := range words {
		if name := strings.TrimRight(word, ",.:;"); !harmless.MatchString(word) && name != "" {
			words[i] = code(name) + word[len(name):]
		}
	}
	return strings.Join(words, " ")
}

// writeMarkdown writes a summary for a job's page or a pull request.
func writeMarkdown(_ context.Context, w io.Writer, r *finding.Report, opt Options) error {
	fmt.Fprint(w, "## cachevet\n")
	for _, line := range summary(r) {
		fmt.Fprintf(w, "\n%s\n", prose(line))
	}
	if len(r.Findings) > 0 {
		fmt.Fprint(w, "\n| | Where | Finding |\n|---|---|---|\n")
	}
	for i := range r.Findings[:min(len(r.Findings), maxRows)] {
		f := &r.Findings[i]
		lines := []string{prose(headline(f))}
		for _, line := range f.Details {
			lines = append(lines, prose(line))
		}
		fmt.Fprintf(w, "| %s | %s | %s |\n", [...]string{"**fails**", "warning", "improved"}[opt.level(f)],
			code(opt.place(f.Place).String()), strings.Join(lines, "<br>"))
	}
	if more := len(r.Findings) - maxRows; more > 0 {
		fmt.Fprintf(w, "\nAnd %s; the other formats have them all.\n", display.Count(more, "more finding"))
	}
	fmt.Fprint(w, "\n<details><summary>Assumptions</summary>\n\n")
	for _, line := range r.Assumptions {
		fmt.Fprintf(w, "- %s\n", prose(line))
	}
	fmt.Fprint(w, "\n</details>\n")
	return nil
}
