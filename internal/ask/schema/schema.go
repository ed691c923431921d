// Package schema holds what the JSON documents of all commands have in common:
// the header that says what was analysed, the counts by class, and the form of one
// access. Users store these documents, so a field keeps its name and meaning.
package schema

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/base/display"
)

// Version is the "schema" field of every JSON document.
const Version = 1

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
		Schema:      Version,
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

// A Summary counts accesses by class.
type Summary struct {
	AlwaysHit         int `json:"always-hit"`
	AlwaysMiss        int `json:"always-miss"`
	DefinitelyUnknown int `json:"definitely-unknown"`
	Unreachable       int `json:"unreachable"`
	Undecided         int `json:"undecided"`
}

// Classes lists the classes in the order in which they are shown.
var Classes = []exact.Class{
	exact.AlwaysHit, exact.AlwaysMiss, exact.DefinitelyUnknown, exact.Unreachable, exact.Undecided,
}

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

// Summarize counts accesses by class.
func Summarize(accesses []exact.Access) Summary {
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
}

// NewAccess describes an access of p, with its miss count if that is asked for.
func NewAccess(p *cfg.Program, a exact.Access, misses bool) Access {
	out := Access{
		Function: p.Funcs[a.Func].Name, Block: BlockName(p, a.Access), Set: a.Block.Set, Class: a.Class.String(),
	}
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

// BlockName returns the block of an access as outputs spell it: its address,
// or its name as the input wrote it.
func BlockName(p *cfg.Program, a cfg.Access) string {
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
