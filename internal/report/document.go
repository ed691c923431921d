// Package report presents the classes of a program's accesses: as the JSON
// document of "cachevet classify", as text for people, and as drawings.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/trace"
	"github.com/cachevet/cachevet/internal/base/display"
)

// Schema is the version of every JSON document.
const Schema = 1

// A Header says what was analysed. Every JSON document about a program embeds
// one.
type Header struct {
	Schema      int        `json:"schema"`
	Cache       Cache      `json:"cache"`
	Layout      cfg.Layout `json:"layout"`
	Assumptions []string   `json:"assumptions"`
}

// modelAssumptions hold for every result.
var modelAssumptions = []string{
	"Every path through the graph counts as feasible.",
	"Only the program's own fetches change the cache: no interrupts, prefetch or wrong-path fetch.",
}

// NewHeader describes an analysis of p in c. Its assumptions are those of the
// model and then those of p.
func NewHeader(p *cfg.Program, c cachemodel.Config) Header {
	return Header{
		Schema:      Schema,
		Cache:       Cache{c.Policy.String(), c.Ways, c.Sets, c.Line, c.Initial.String()},
		Layout:      p.Layout,
		Assumptions: slices.Concat(modelAssumptions, PageAssumptions(p, c.Sets, c.Line), p.Assumptions),
	}
}

// AllPolicies is the [Cache.Policy] of a result that covers every policy.
const AllPolicies = "all"

// A Cache is a [cachemodel.Config] whose policy may also be [AllPolicies].
type Cache struct {
	Policy  string `json:"policy"`
	Ways    int    `json:"ways"`
	Sets    int    `json:"sets"`
	Line    int    `json:"line"`
	Initial string `json:"initial"`
}

// String describes c on one line.
func (c Cache) String() string {
	policy, start := c.Policy, "starting in any state"
	if policy == AllPolicies {
		policy = "all policies"
	}
	if c.Initial == cachemodel.Empty.String() {
		start = "starting empty"
	}
	return fmt.Sprintf("%s, %s, %s, %s, %d-byte lines, %s", display.Bytes(int64(c.Ways)*int64(c.Sets)*int64(c.Line)),
		policy, display.Count(c.Ways, "way"), display.Count(c.Sets, "set"), c.Line, start)
}

// A Document is the JSON output of "cachevet classify".
type Document struct {
	Header
	// Interrupted is set if the run was stopped, so that accesses may be
	// undecided with budget left.
	Interrupted bool    `json:"interrupted,omitempty"`
	Summary     Summary `json:"summary"`
	// Policies holds each policy's own summary, under [AllPolicies].
	Policies map[string]Summary `json:"policies,omitempty"`
	// Trace is what replaying a recorded run found, if that was asked for.
	Trace    *trace.Report `json:"trace,omitempty"`
	Accesses []Access      `json:"accesses"`
}

// A Summary counts accesses by class.
type Summary struct {
	AlwaysHit         int `json:"always-hit"`
	AlwaysMiss        int `json:"always-miss"`
	DefinitelyUnknown int `json:"definitely-unknown"`
	Unreachable       int `json:"unreachable"`
	Undecided         int `json:"undecided"`
}

// Classes lists the classes in the order in which they are shown.
var Classes = []exact.Class{exact.AlwaysHit, exact.AlwaysMiss, exact.DefinitelyUnknown, exact.Unreachable, exact.Undecided}

// Add counts one access.
func (s *Summary) Add(c exact.Class) { *s.field(c)++ }

// Count returns the number of accesses of class c.
func (s Summary) Count(c exact.Class) int { return *s.field(c) }

// Total returns the number of accesses.
func (s Summary) Total() int {
	return s.AlwaysHit + s.AlwaysMiss + s.DefinitelyUnknown + s.Unreachable + s.Undecided
}

func (s *Summary) field(c exact.Class) *int {
	return [...]*int{
		exact.AlwaysHit: &s.AlwaysHit, exact.AlwaysMiss: &s.AlwaysMiss, exact.DefinitelyUnknown: &s.DefinitelyUnknown,
		exact.Unreachable: &s.Unreachable, exact.Undecided: &s.Undecided,
	}[c]
}

// summarize counts accesses by class.
func summarize(accesses []exact.Access) Summary {
	var s Summary
	for i := range accesses {
		s.Add(accesses[i].Class)
	}
	return s
}

// An Access is one element of a document's accesses.
type Access struct {
	Function string `json:"function"`
	File     string `json:"file"`
	Line     int    `json:"line"`
	Addr     string `json:"addr,omitempty"`
	Size     uint32 `json:"size,omitempty"`
	Block    string `json:"block"`
	Set      int    `json:"set"`
	Class    string `json:"class"`
	Misses   string `json:"misses,omitempty"`
	// Seen is "hit", "miss" or "nothing" for an undecided access: the outcome
	// that was shown to exist before the budget ran out.
	Seen string `json:"seen,omitempty"`
	// Policies holds the class under each policy, under [AllPolicies].
	Policies map[string]string `json:"policies,omitempty"`
	// Measured is what the access did in a recorded run.
	Measured *trace.Count `json:"measured,omitempty"`
}

// NewAccess describes an access of p, with its miss count if that is asked for.
func NewAccess(p *cfg.Program, a exact.Access, misses bool) Access {
	out := Access{Function: p.Funcs[a.Func].Name, Block: blockName(p, a.Access), Set: a.Block.Set, Class: a.Class.String()}
	if pos := p.Pos(a.Access); pos != nil {
		out.File, out.Line = pos.File, pos.Line
	}
	if a.Size > 0 {
		out.Addr, out.Size = "0x"+strconv.FormatUint(a.Addr, 16), a.Size
	}
	if misses {
		out.Misses = a.Misses.String()
	}
	if a.Class == exact.Undecided {
		out.Seen = seen(a)
	}
	return out
}

func seen(a exact.Access) string {
	switch {
	case a.CanHit:
		return "hit"
	case a.CanMiss:
		return "miss"
	}
	return "nothing"
}

// blockName returns the block of an access as outputs spell it: its address,
// or its name as the input wrote it.
func blockName(p *cfg.Program, a cfg.Access) string {
	if name := p.Edge(a.EdgeRef).Name; name != "" {
		return name
	}
	return a.Block.String()
}

// WriteJSON writes a document, indented.
func WriteJSON(w io.Writer, document any) error {
	enc := json.NewEncoder(w)
	enc.SetEscapeHTML(false)
	enc.SetIndent("", "  ")
	return enc.Encode(document)
}
