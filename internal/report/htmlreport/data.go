package htmlreport

import "github.com/cachevet/cachevet/internal/ask/schema"

// The types of this file are the JSON that the page reads; assets/types.js
// describes them again for the type checker. Large tables are stored a column
// a field, and refer to each other by index, with none for "nothing".

const none = -1

type page struct {
	schema.Header
	Title     string `json:"title"`
	CacheText string `json:"cacheText"`
	// Totals counts accesses by exact.Class.
	Totals [5]int `json:"totals"`
	// Checked is set if hotspots were looked for.
	Checked bool `json:"checked"`
	// Interrupted is set if the analysis was cut short.
	Interrupted bool `json:"interrupted"`
	// Notes says what was not looked at, and what the page leaves out.
	Notes []string `json:"notes"`
	// Focus lists the accesses that the page was asked to explain.
	Focus     []accessRef `json:"focus"`
	Findings  []item      `json:"findings"`
	Functions []function  `json:"functions"`
	Stories   []story     `json:"stories"`
	Proofs    []string    `json:"proofs"`
	Blocks    blockTable  `json:"blocks"`
	Places    placeTable  `json:"places"`
	Files     []file      `json:"files"`
}

// An accessRef names an access by its function and its number there.
type accessRef struct {
	Func   int `json:"fn"`
	Access int `json:"access"`
}

// An item is a finding.
type item struct {
	Rule    string   `json:"rule"`
	Change  string   `json:"change,omitempty"`
	Message string   `json:"message"`
	Details []string `json:"details"`
	Func    int      `json:"fn"`
	Place   int      `json:"place"`
	Story   int      `json:"story"`
	Loop    *loop    `json:"loop,omitempty"`
}

// A loop is the code of a hotspot, and its figures.
type loop struct {
	Every     int     `json:"every"`
	May       int     `json:"may"`
	Footprint int     `json:"footprint"`
	Share     float64 `json:"share"`
	// Sets lists the sets in which lines miss again.
	Sets []int `json:"sets"`
	// Edges indexes the function's edges.
	Edges []int32 `json:"edges"`
	footprint
}

// A footprint is what some code fetches and calls itself.
type footprint struct {
	Blocks  []int `json:"blocks"`
	Callees []int `json:"callees"`
}

type function struct {
	Name      string `json:"name"`
	Symbol    string `json:"symbol,omitempty"` // if it differs from Name
	Synthetic bool   `json:"synthetic,omitempty"`
	Place     int    `json:"place"`
	Totals    [5]int `json:"totals"`
	footprint
	// Code is nil if it was left out for size.
	Code *code `json:"code,omitempty"`
}

type code struct {
	Start    int32       `json:"start"`
	Exits    []int32     `json:"exits"`
	Edges    edgeTable   `json:"edges"`
	Accesses accessTable `json:"accesses"`
	// Listing is nil if the input has no instructions, or it was left out for size.
	Listing *listing `json:"listing,omitempty"`
}

type edgeTable struct {
	From []int32 `json:"from"`
	To   []int32 `json:"to"`
	// Does holds a callee's index, or one of the constants below.
	Does []int `json:"does"`
	// Names holds what edges to unknown code call, where that has a name.
	Names map[int]string `json:"names"`
}

const (
	doesNothing = -1 - iota
	doesFetch
	doesUnknown
)

type accessTable struct {
	Edge  []int32 `json:"edge"`
	Block []int   `json:"block"`
	// Offset and Size are the bytes fetched from the block.
	Offset []int    `json:"offset"`
	Size   []uint32 `json:"size"`
	Class  []int    `json:"class"`
	Misses []int    `json:"misses"` // exact.Misses
	// Why indexes the page's proofs.
	Why    []int   `json:"why"`
	Places [][]int `json:"places"`
}

// A listing holds the instructions that begin in some access, by address.
type listing struct {
	Access []int    `json:"access"`
	Offset []int    `json:"offset"` // from the access's block
	Text   []string `json:"text"`
	Place  []int    `json:"place"`
}

type blockTable struct {
	Name []string `json:"name"`
	Set  []int    `json:"set"`
}

type placeTable struct {
	File []int `json:"file"`
	Line []int `json:"line"`
	// Caller is the place of the call that inlined code replaced.
	Caller []int `json:"caller"`
}

type file struct {
	Name string `json:"name"`
	Text string `json:"text"`
	// Note says why there is no text, or why not to trust it.
	Note string `json:"note,omitempty"`
}

type story struct {
	accessRef
	// Kind is "hit", "miss" or "repeat".
	Kind    string   `json:"kind"`
	Summary string   `json:"summary"`
	Set     int      `json:"set"`
	Fetches int      `json:"fetches"` // on the whole path
	Cast    []member `json:"cast"`
	Events  []event  `json:"events"`
}

type member struct {
	Label string `json:"label"`
	Block int    `json:"block"` // none if it is foreign to the program
}

type event struct {
	Kind  string `json:"kind"`
	Text  string `json:"text"`
	Place int    `json:"place"`
	accessRef
	// Member is what is fetched, and Lines what the set then holds, both as
	// indexes into the cast.
	Member  int   `json:"member"`
	Hit     bool  `json:"hit,omitempty"`
	Lines   []int `json:"lines"`
	Bits    []int `json:"bits,omitempty"`
	Counter int   `json:"counter,omitempty"`
}
