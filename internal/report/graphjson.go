package report

import (
	"io"
	"strconv"

	"github.com/cachevet/cachevet/cachemodel/cfg"
	"github.com/cachevet/cachevet/internal/ask/schema"
)

// In the JSON form of a graph, functions are referred to by their index, since
// two may have one name.
type (
	graphDocument struct {
		Schema      int          `json:"schema"`
		Layout      cfg.Layout   `json:"layout"`
		Assumptions []string     `json:"assumptions"`
		Entries     []cfg.FuncID `json:"entries"`
		Functions   []graphFunc  `json:"functions"`
	}
	graphFunc struct {
		Name string `json:"name"`
		graphPos
		Synthetic bool        `json:"synthetic,omitempty"`
		Start     string      `json:"start"`
		Exits     []string    `json:"exits"`
		Edges     []graphEdge `json:"edges"`
	}
	graphEdge struct {
		From   string      `json:"from"`
		To     string      `json:"to"`
		Kind   string      `json:"kind"`
		Addr   string      `json:"addr,omitempty"`
		Size   uint32      `json:"size,omitempty"`
		Name   string      `json:"name,omitempty"`
		Callee *cfg.FuncID `json:"callee,omitempty"`
		graphPos
	}
	graphPos struct {
		File string `json:"file,omitempty"`
		Line int    `json:"line,omitempty"`
	}
)

var kindNames = [...]string{cfg.Skip: "skip", cfg.Fetch: "fetch", cfg.Call: "call", cfg.Unknown: "unknown"}

// WriteGraphJSON writes the graph of p, with one function a line.
func WriteGraphJSON(w io.Writer, p *cfg.Program) error {
	doc := graphDocument{schema.Version, p.Layout, append([]string{}, p.Assumptions...), p.Entries, []graphFunc{}}
	return writeRows(w, doc, len(p.Funcs), func(id int) graphFunc {
		f := p.Funcs[id]
		out := graphFunc{f.Name, newGraphPos(f.Pos), f.Synthetic, f.NodeName(f.Start), []string{}, []graphEdge{}}
		for _, n := range f.Exits {
			out.Exits = append(out.Exits, f.NodeName(n))
		}
		for i := range f.Edges {
			e := &f.Edges[i]
			edge := graphEdge{
				From: f.NodeName(e.From), To: f.NodeName(e.To), Kind: kindNames[e.Kind], Name: e.Name,
				graphPos: newGraphPos(e.Pos),
			}
			if e.Pos == nil && len(e.Spans) > 0 {
				edge.graphPos = newGraphPos(e.Spans[0].Pos)
			}
			switch {
			case e.Kind == cfg.Call:
				edge.Name, edge.Callee = p.Funcs[e.Callee].Name, &e.Callee
			case e.Kind == cfg.Fetch && e.Name == "":
				edge.Addr, edge.Size = "0x"+strconv.FormatUint(e.Addr, 16), e.Size
			}
			out.Edges = append(out.Edges, edge)
		}
		return out
	})
}

func newGraphPos(pos *cfg.Pos) graphPos {
	if pos == nil {
		return graphPos{}
	}
	return graphPos{pos.File, pos.Line}
}
