package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/explain"
	"github.com/cachevet/cachevet/internal/base/display"
	"github.com/cachevet/cachevet/internal/cli/settings"
)

// maxPathLines is how much of a witness the text shows.
const maxPathLines = 100

// writeText writes the answer as its first word, and then the witness as far as
// it concerns the block's set.
func (d *queryDocument) writeText(w io.Writer, answer exact.Answer, set int, budget int64) {
	block, at := display.Text(d.Query.Block), display.Name(d.Query.Function)+":"+display.Text(d.Query.Node)
	where := "in"
	if d.Query.Exist == "miss" {
		where = "out of"
	}
	switch answer {
	case exact.Yes:
		fmt.Fprintf(w, "yes: a path reaches %s with %s %s the cache\n", at, block, where)
	case exact.No:
		fmt.Fprintf(w, "no: no path reaches %s with %s %s the cache\n", at, block, where)
	default:
		fmt.Fprintf(w, "undecided: %s\n", outOfBudget(budget))
	}
	fmt.Fprintf(w, "\nCache: %v\nAssumptions:\n", d.Cache)
	for _, text := range d.Assumptions {
		fmt.Fprintf(w, "  %s\n", display.Text(text))
	}
	if d.Witness == nil {
		return
	}
	fmt.Fprintf(w, "\nThe path from %s, in set %d:\n", display.Name(d.Witness.Entry), set)
	lines := pathLines(d.Witness, set)
	if extra := len(lines) - maxPathLines; extra > 0 {
		lines = slices.Replace(lines, maxPathLines/2, maxPathLines/2+extra,
			fmt.Sprintf("(%d more, which -format json lists)", extra))
	}
	for _, line := range lines {
		fmt.Fprintf(w, "  %s\n", display.Text(line))
	}
}

func outOfBudget(budget int64) string {
	budget = cmp.Or(budget, exact.DefaultBudget)
	return fmt.Sprintf("the budget of %s steps ran out; a larger -budget may decide it", settings.Steps(budget))
}

func pathLines(path *explain.Path, set int) []string {
	lines := []string{"starts with " + setText(path.Start, set)}
	width := 0
	for _, step := range path.Steps {
		width = max(width, len(step.Block))
	}
	for _, step := range path.Steps {
		if step.State != nil {
			lines = append(lines, "unknown code leaves "+setText(step.State, set))
		}
		outcome := "miss"
		if step.Hit {
			outcome = "hit"
		}
		if step.Set == set {
			lines = append(lines, fmt.Sprintf("%-4s  %-*s  %s:%d", outcome, width, step.Block, step.File, step.Line))
		}
	}
	if path.End != nil {
		lines = append(lines, "unknown code leaves "+setText(path.End, set))
	}
	return lines
}

// setText describes one set of a state, which may be nil.
func setText(state *explain.PathState, set int) string {
	text := "no blocks"
	if state == nil {
		return text
	}
	if i := slices.IndexFunc(state.Sets, func(s explain.PathSet) bool { return s.Set == set }); i >= 0 {
		s := state.Sets[i]
		var blocks []string
		for _, block := range s.Lines {
			blocks = append(blocks, *cmp.Or(block, new("-")))
		}
		text = "[" + strings.Join(blocks, " ") + "]"
		if s.Tags != nil {
			text += fmt.Sprint(", tags ", s.Tags)
		}
		if s.Bits != nil {
			text += fmt.Sprint(", bits ", s.Bits)
		}
	}
	if state.Counter != nil {
		text += fmt.Sprint(", counter ", *state.Counter)
	}
	return text
}
