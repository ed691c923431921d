package format

import (
	"context"
	"fmt"
	"io"

	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/display"
)

// writeText writes "file:line:column: message" as go vet does, and details
// after a tab.
func writeText(_ context.Context, w io.Writer, r *finding.Report, opt Options) error {
	for i := range r.Findings {
		f := &r.Findings[i]
		fmt.Fprintln(w, display.Text(opt.place(f.Place).String()+": "+headline(f)))
		for _, line := range f.Details {
			fmt.Fprintf(w, "\t%s\n", display.Text(line))
		}
	}
	return nil
}
