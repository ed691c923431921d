package report

import (
	"io"

	"github.com/cachevet/cachevet/internal/ask/calls"
)

// WriteCallsJSON writes the indirect calls of a program, with one call a line.
func WriteCallsJSON(w io.Writer, doc *calls.Document) error {
	head := *doc
	head.Calls = []calls.Call{}
	return writeRows(w, head, len(doc.Calls), func(i int) calls.Call { return doc.Calls[i] })
}
