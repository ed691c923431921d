package program

import (
	"cmp"
	"slices"
	"sort"

	"github.com/cachevet/cachevet/cachemodel/cfg"
)

// A Site is an indirect call that can run.
type Site struct {
	*cfg.Site
	// Edge indexes the fetch that holds the call instruction.
	Edge int32
}

// Sites returns the indirect calls that a path from an entry gets to, in the order
// of [cfg.Program.Sites]. It finds them by address.
func (p *Program) Sites() []Site {
	var sites []Site
	fetches := map[cfg.FuncID][]int32{}
	for i := range p.CFG.Sites {
		s := &p.CFG.Sites[i]
		if !p.Reached(s.Func) {
			continue
		}
		if fetches[s.Func] == nil {
			fetches[s.Func] = p.liveFetches(s.Func)
		}
		edges, byEnd := p.Func(s.Func).Edges, fetches[s.Func]
		n := sort.Search(len(byEnd), func(n int) bool { return end(&edges[byEnd[n]]) > s.Addr })
		if n < len(byEnd) && edges[byEnd[n]].Addr <= s.Addr {
			sites = append(sites, Site{s, byEnd[n]})
		}
	}
	return sites
}

func end(fetch *cfg.Edge) uint64 { return fetch.Addr + uint64(fetch.Size) }

// liveFetches returns the fetches that a function can get to, by their ends.
func (p *Program) liveFetches(id cfg.FuncID) []int32 {
	var fetches []int32
	edges := p.Func(id).Edges
	for i := range edges {
		if edges[i].Kind == cfg.Fetch && p.Live(id, edges[i].From) {
			fetches = append(fetches, int32(i))
		}
	}
	slices.SortStableFunc(fetches, func(a, b int32) int { return cmp.Compare(end(&edges[a]), end(&edges[b])) })
	return fetches
}
