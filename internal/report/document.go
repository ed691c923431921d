// Package report presents the classes of a program's accesses: as the JSON
// document of "cachevet classify", as text for people, and as drawings.
package report

import (
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/ask/trace"
)

// A Document is the JSON output of "cachevet classify".
type Document struct {
	schema.Header
	// Interrupted is set if the run was stopped, so that accesses may be
	// undecided with budget left.
	Interrupted bool           `json:"interrupted,omitempty"`
	Summary     schema.Summary `json:"summary"`
	// Policies holds each policy's own summary, under [schema.AllPolicies].
	Policies map[string]schema.Summary `json:"policies,omitempty"`
	// Trace is what replaying a recorded run found, if that was asked for.
	Trace    *trace.Report `json:"trace,omitempty"`
	Accesses []Access      `json:"accesses"`
}

// An Access is one element of a [Document].
type Access struct {
	schema.Access
	// Measured is what the access did in a recorded run.
	Measured *trace.Count `json:"measured,omitempty"`
}
