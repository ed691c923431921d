package format

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/ask/schema"
)

func writeJSON(_ context.Context, w io.Writer, r *finding.Report, opt Options) error {
	shown := *r
	shown.Findings = slices.Clone(r.Findings)
	for i := range shown.Findings {
		f := &shown.Findings[i]
		f.Place = opt.place(f.Place)
		if f.Hotspot == nil {
			continue
		}
		f.Hotspot = new(*f.Hotspot)
		f.Hotspot.Evictors = slices.Clone(f.Hotspot.Evictors)
		for j, e := range f.Hotspot.Evictors {
			f.Hotspot.Evictors[j].Place = opt.place(e.Place)
		}
	}
	return encode(w, shown)
}

// encode writes a JSON document that is safe to print: it also escapes the
// control characters that JSON allows, and the "##" of a CI runner's commands.
// Neither can occur outside a string.
func encode[T finding.Report | sarifLog | []codeQuality](w io.Writer, document T) error {
	var text bytes.Buffer
	if err := schema.WriteJSON(&text, document); err != nil {
		return err
	}
	safe, last := make([]byte, 0, text.Len()), ' '
	for _, r := range text.String() {
		if r == '#' && last == '#' || r > '~' && !unicode.IsGraphic(r) {
			for _, unit := range utf16.AppendRune(nil, r) {
				safe = fmt.Appendf(safe, `\u%04x`, unit)
			}
		} else {
			safe = utf8.AppendRune(safe, r)
		}
		last = r
	}
	_, err := w.Write(safe)
	return err
}
