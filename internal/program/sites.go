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
	// At is the node that the edges to the targets leave. It is NoNode if the call is
	// not made there and then, as that of a go statement is not.
	At cfg.Node
	// Helpers lists the functions that run between the two, such as a retpoline.
	Helpers []cfg.FuncID
}

// NoNode is no node of any function.
const NoNode cfg.Node = -1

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
			sites = append(sites, p.locate(s, byEnd[n]))
		}
	}
	return sites
}

// locate follows the edges from the fetch of an indirect call to those of its targets.
func (p *Program) locate(s *cfg.Site, fetch int32) Site {
	const maxSteps = 4 // past an event, a helper and a detour
	edges := p.Func(s.Func).Edges
	site := Site{Site: s, Edge: fetch, At: edges[fetch].To}
	isTarget := func(i int32) bool { return p.IsTarget(s, &edges[i]) }
	isStep := func(i int32) bool { return edges[i].Kind == cfg.Call || edges[i].Kind == cfg.Unknown }
	for range maxSteps {
		out := p.Out(s.Func, site.At)
		if slices.ContainsFunc(out, isTarget) {
			return site
		}
		i := slices.IndexFunc(out, isStep)
		if i < 0 {
			break
		}
		if e := &edges[out[i]]; e.Kind == cfg.Call {
			site.Helpers = append(site.Helpers, e.Callee)
		}
		site.At = edges[out[i]].To
	}
	return Site{Site: s, Edge: fetch, At: NoNode}
}

// IsTarget reports whether e leads to a target of s, itself or through glue.
func (p *Program) IsTarget(s *cfg.Site, e *cfg.Edge) bool {
	switch {
	case e.Kind == cfg.Unknown:
		return s.Unknown && len(s.Targets) == 0
	case e.Kind != cfg.Call:
		return false
	case p.Func(e.Callee).Synthetic:
		glue := p.Func(e.Callee)
		out := p.Out(e.Callee, glue.Start)
		return len(out) > 0 && !IsCallbackLoop(glue) && p.IsTarget(s, &glue.Edges[out[0]])
	}
	return slices.Contains(s.Targets, e.Callee)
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
