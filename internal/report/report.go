package report

import (
	"bytes"
	"encoding/json"
	"io"
	"slices"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/schema"
	"github.com/cachevet/cachevet/internal/ask/trace"
)

// Options says how results were made.
type Options struct {
	Misses      bool // miss counts were asked for
	Interrupted bool
	CPU         string // the preset, or ""
	ConfigFile  string // the file that was read, or ""
	MoreBudget  string // a value of -budget to suggest for what is undecided
}

// A Report presents the results for one program and one geometry, under one
// policy or several.
type Report struct {
	Options
	// Trace, if not nil, is a recorded run to show beside the classes.
	Trace *trace.Report

	header  schema.Header
	program *cfg.Program
	results []*exact.Result
	// accesses holds what is true whichever of the policies the cache has.
	accesses []exact.Access
}

// New returns the report of results, of which there is at least one.
func New(results []*exact.Result, opt Options) *Report {
	first := results[0]
	r := &Report{
		Options: opt, header: schema.NewHeader(first.Program, first.Cache), program: first.Program, results: results,
		accesses: first.Accesses,
	}
	if len(results) > 1 {
		r.header.Cache.Policy = schema.AllPolicies
		r.accesses = slices.Clone(first.Accesses)
		for _, other := range results[1:] {
			for i := range r.accesses {
				r.accesses[i] = either(r.accesses[i], other.Accesses[i])
			}
		}
	}
	return r
}

// Result returns the result under the first policy.
func (r *Report) Result() *exact.Result { return r.results[0] }

// either returns what is known of an access that behaves as a or as b says.
// The choice of policy counts as one more branch on its paths.
func either(a, b exact.Access) exact.Access {
	both := a
	both.CanHit, both.CanMiss = a.CanHit || b.CanHit, a.CanMiss || b.CanMiss
	switch {
	case a.Class == exact.Unreachable || b.Class == exact.Unreachable: // under one policy, so under all
		both.Class, both.Misses = exact.Unreachable, exact.Never
		return both
	case both.CanHit && both.CanMiss:
		both.Class = exact.DefinitelyUnknown
	case a.Class != b.Class:
		both.Class = exact.Undecided
	}
	for _, worst := range []exact.Misses{exact.Repeatedly, exact.MissesUndecided, exact.Once} {
		if a.Misses == worst || b.Misses == worst {
			both.Misses = worst
			break
		}
	}
	return both
}

// differs reports whether two policies were shown to give access i different
// classes.
func (r *Report) differs(i int) bool {
	first := exact.Undecided
	for _, result := range r.results {
		switch class := result.Accesses[i].Class; {
		case first == exact.Undecided:
			first = class
		case class != exact.Undecided && class != first:
			return true
		}
	}
	return false
}

// WriteJSON writes the [Document], with one access a line. It does not hold
// them all in memory.
func (r *Report) WriteJSON(w io.Writer) error {
	doc := Document{
		Header: r.header, Interrupted: r.Interrupted, Summary: schema.Summarize(r.accesses), Trace: r.Trace,
		Accesses: []Access{},
	}
	if len(r.results) > 1 {
		doc.Policies = map[string]schema.Summary{}
		for _, result := range r.results {
			doc.Policies[result.Cache.Policy.String()] = schema.Summarize(result.Accesses)
		}
	}
	return writeRows(w, doc, len(r.accesses), func(i int) Access {
		a := Access{Access: schema.NewAccess(r.program, r.accesses[i], r.Misses)}
		if len(r.results) > 1 {
			a.Policies = map[string]string{}
			for _, result := range r.results {
				a.Policies[result.Cache.Policy.String()] = result.Accesses[i].Class.String()
			}
		}
		if r.Trace != nil {
			a.Measured = &r.Trace.Counts[i]
		}
		return a
	})
}

// writeRows writes a document whose last field is an empty array, with n rows
// in that array.
func writeRows[Doc, Row any](w io.Writer, doc Doc, n int, row func(i int) Row) error {
	var buf bytes.Buffer
	if err := schema.WriteJSON(&buf, doc); err != nil {
		return err
	}
	buf.Truncate(buf.Len() - len("]\n}\n"))
	enc := json.NewEncoder(&buf)
	enc.SetEscapeHTML(false)
	separator := "\n    "
	for i := range n {
		buf.WriteString(separator)
		if err := enc.Encode(row(i)); err != nil {
			return err
		}
		buf.Truncate(buf.Len() - len("\n"))
		if _, err := buf.WriteTo(w); err != nil {
			return err
		}
		separator = ",\n    "
	}
	buf.WriteString("\n  ]\n}\n")
	_, err := buf.WriteTo(w)
	return err
}
