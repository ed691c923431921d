package explain

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cachevet/cachevet/cachemodel"
	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/cachemodel/exact"
	"github.com/cachevet/cachevet/internal/ask/schema"
)

// A Path is a witness as JSON: all that it takes to replay it.
type Path struct {
	Entry string `json:"entry"`
	// Start is the starting state, or nil if that is empty.
	Start *PathState `json:"start,omitempty"`
	Steps []PathStep `json:"steps"`
	// End is the state that unknown code leaves after the last step, if any
	// runs there. Only a query's path can end so.
	End *PathState `json:"end,omitempty"`
}

// A PathStep is one access.
type PathStep struct {
	// State, if not nil, is what unknown code left in the cache since the last
	// step. It replaces the whole state before this access.
	State    *PathState `json:"state,omitempty"`
	Function string     `json:"function"`
	File     string     `json:"file"`
	Line     int        `json:"line"`
	Addr     string     `json:"addr,omitempty"`
	Block    string     `json:"block"`
	Set      int        `json:"set"`
	Hit      bool       `json:"hit"`
}

// A PathState is the state of a whole cache. Sets that it omits are empty.
type PathState struct {
	Sets []PathSet `json:"sets"`
	// Counter is there under pseudo-RR only.
	Counter *int `json:"counter,omitempty"`
}

// A PathSet is the state of one set.
type PathSet struct {
	Set int `json:"set"`
	// Lines holds a block, or nil, for each way.
	Lines []*string `json:"lines"`
	// Tags holds PLRU's tree level by level from the root; 1 points right.
	Tags []int `json:"tags,omitempty"`
	// Bits holds NMRU's bit for each line.
	Bits []int `json:"bits,omitempty"`
}

// QueryPath replays the witness of a query, and returns it as JSON.
func QueryPath(p *cfg.Program, c cachemodel.Config, w *exact.Witness) (*Path, error) {
	accesses, err := p.Accesses(c)
	if err != nil {
		return nil, err
	}
	m := model{&exact.Result{Program: p, Cache: c, Accesses: make([]exact.Access, len(accesses))}}
	for i, a := range accesses {
		m.Accesses[i].Access = a
	}
	if err := m.Check(w); err != nil {
		return nil, fmt.Errorf("%w: %w", exact.ErrInternal, err)
	}
	return m.path(w), nil
}

func (m model) path(w *exact.Witness) *Path {
	p := &Path{Entry: m.Program.Funcs[w.Entry].Name, Steps: []PathStep{}}
	if start := w.Start.Clone(); !start.IsEmpty() {
		p.Start = m.pathState(start)
	}
	for _, s := range w.Steps {
		if m.Program.Edge(s.EdgeRef).Kind == cfg.Unknown {
			p.End = m.pathState(s.State.Clone())
		}
		if s.Access < 0 {
			continue
		}
		a := schema.NewAccess(m.Program, m.Accesses[s.Access], false)
		p.Steps = append(p.Steps, PathStep{p.End, a.Function, a.File, a.Line, a.Addr, a.Block, a.Set, s.Hit})
		p.End = nil
	}
	return p
}

func (m model) pathState(s *cachemodel.State) *PathState {
	state := &PathState{Sets: []PathSet{}}
	if m.Cache.Traits().CoupledSets {
		state.Counter = &s.Counter
	}
	for _, n := range slices.Sorted(maps.Keys(s.Sets)) {
		set := s.Sets[n]
		if set.IsEmpty() {
			continue
		}
		out := PathSet{Set: n, Lines: make([]*string, len(set.Lines))}
		for i, l := range set.Lines {
			if l.Valid {
				out.Lines[i] = new(l.Block.String())
			}
		}
		if bits := Bits(m.Cache, *set); m.Cache.Traits().Bits == cachemodel.TreeBits {
			out.Tags = bits
		} else {
			out.Bits = bits
		}
		state.Sets = append(state.Sets, out)
	}
	return state
}

// Bits returns a set's PLRU tags, level by level from the root, or its NMRU
// bits, line by line. Other policies have none.
func Bits(c cachemodel.Config, s cachemodel.Set) []int {
	var bits []int
	kind := c.Traits().Bits
	for i := range c.Ways {
		if kind == cachemodel.LineBits || kind == cachemodel.TreeBits && i > 0 {
			bits = append(bits, int(s.Bits>>i&1))
		}
	}
	return bits
}

// Foreign reports whether a witness made b up, as a block of some other code.
func Foreign(b cachemodel.Block) bool { return strings.HasPrefix(b.Name, "other#") }
