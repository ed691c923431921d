// Package htmlreport writes a result as one HTML file that works offline.
//
// The file holds a stylesheet, a script and the result as JSON, and the script
// draws every view from that. Nothing from the input is ever parsed as markup:
// the JSON has its angle brackets escaped, the script makes only text nodes of
// it, and a content security policy lets nothing else run or load.
package htmlreport

import (
	"context"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"html/template"
	"io"

	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/finding"
	"github.com/cachevet/cachevet/internal/base/source"
	"github.com/cachevet/cachevet/internal/base/textfile"
)

// Options adjusts a report. Only Sources is required.
type Options struct {
	// Title names the input.
	Title string
	// Findings, if not nil, is the outcome of checking the result's program.
	Findings *finding.Report
	// Focus lists accesses, by index, that the report is about: it opens at
	// the first, and their witnesses come before all others.
	Focus []int
	// Sources finds source files.
	Sources *source.Finder
}

// Write writes the report of r. If ctx has ended, the report has no witnesses.
func Write(ctx context.Context, w io.Writer, r *exact.Result, opt Options) error {
	p, err := build(ctx, r, opt, defaultLimits)
	if err != nil {
		return err
	}
	return p.write(w)
}

//go:embed assets/page.html assets/*.css assets/*.js
var assets embed.FS

// The scripts share one scope, and each may use those before it as it loads.
var (
	styles  = []string{"theme.css", "page.css", "code.css", "diagrams.css"}
	scripts = []string{
		"dom.js", "model.js", "route.js", "marks.js", "rows.js", "source.js", "inspector.js", "layout.js",
		"overview.js", "code.js", "graph.js", "sets.js", "state.js", "witness.js", "search.js", "main.js",
	}
)

func (p *page) write(w io.Writer) error {
	shell, err := template.ParseFS(assets, "assets/page.html")
	if err != nil {
		return err
	}
	style, err := join(styles)
	if err != nil {
		return err
	}
	script, err := join(scripts)
	if err != nil {
		return err
	}
	script = "'use strict';\n" + script
	data, err := json.Marshal(p) // escapes <, > and &
	if err != nil {
		return err
	}
	return shell.Execute(w, struct {
		Page         *page
		Policy       string
		Style        template.CSS
		Script, Data template.JS
	}{
		p, "default-src 'none'; img-src data:; style-src " + digest(style) + "; script-src " + digest(script),
		template.CSS(style), template.JS(script), template.JS(data),
	})
}

// join returns the text of some assets. Browsers hash it with LF line endings,
// whatever a checkout has made of them.
func join(names []string) (string, error) {
	var all []byte
	for _, name := range names {
		text, err := assets.ReadFile("assets/" + name)
		if err == nil {
			text, err = textfile.Decode(text)
		}
		if err != nil {
			return "", err
		}
		all = append(all, text...)
	}
	return string(all), nil
}

// digest returns the source of a content security policy that allows text.
func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
