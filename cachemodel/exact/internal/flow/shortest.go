package flow

import "github.com/cachevet/cachevet/cachemodel/cfg"

// far caps the length of a path, so that calls within calls cannot make it overflow.
const far = 1 << 40

// shortest holds a shortest way into each function, and through it.
type shortest struct {
	through []int64       // the length of a shortest call, or 0 if it never returns
	via     [][]int32     // by function and node: the last edge of a shortest way from the start, or -1
	exit    []cfg.Node    // where the shortest call returns
	caller  []cfg.EdgeRef // the last call of a shortest way from an entry
}

// A point is a node of a function.
type point struct {
	fn   cfg.FuncID
	node cfg.Node
}

// An arrival is a way to a point. Via is its last edge, or -1 if the way starts at the point.
type arrival struct {
	length int64
	at     point
	via    int32
}

// arrivals is a binary heap with the shortest arrival first. Unlike container/heap, it allocates
// nothing for each element.
type arrivals []arrival

func (q *arrivals) add(length int64, at point, via int32) {
	h := append(*q, arrival{min(length, far), at, via})
	for i := len(h) - 1; i > 0 && h[i].length < h[(i-1)/2].length; i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
	*q = h
}

func (q *arrivals) take() arrival {
	h, first := (*q)[:len(*q)-1], (*q)[0]
	(*q)[0] = (*q)[len(h)]
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].length < h[child].length {
			child++
		}
		if h[i].length <= h[child].length {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	*q = h
	return first
}

// findShortest is Dijkstra's algorithm on all functions at once: a call is
// passed when the length of its callee is known.
func (c *Control) findShortest() *shortest {
	n := len(c.CFG.Funcs)
	s := &shortest{make([]int64, n), make([][]int32, n), make([]cfg.Node, n), make([]cfg.EdgeRef, n)}
	length := make([][]int64, n)
	var q arrivals
	for id, f := range c.CFG.Funcs {
		if c.Reached(cfg.FuncID(id)) {
			length[id], s.via[id] = make([]int64, f.Nodes), make([]int32, f.Nodes)
			q.add(1, point{cfg.FuncID(id), f.Start}, -1)
		}
	}
	for len(q) > 0 {
		a := q.take()
		id := a.at.fn
		if length[id][a.at.node] != 0 {
			continue
		}
		length[id][a.at.node], s.via[id][a.at.node] = a.length, a.via
		if s.through[id] == 0 && c.IsExit(id, a.at.node) {
			s.through[id], s.exit[id] = a.length, a.at.node
			for _, call := range c.Callers(id) {
				if e := c.CFG.Edge(call); length[call.Func][e.From] != 0 {
					q.add(length[call.Func][e.From]+s.cost(e), point{call.Func, e.To}, call.Edge)
				}
			}
		}
		for _, i := range c.Out(id, a.at.node) {
			if e := &c.CFG.Funcs[id].Edges[i]; e.Kind != cfg.Call || s.through[e.Callee] != 0 {
				q.add(a.length+s.cost(e), point{id, e.To}, i)
			}
		}
	}
	c.findCallers(s, length)
	return s
}

// findCallers fills in s.caller, by Dijkstra's algorithm on the call graph. An arrival here is a
// call in its function, or an entry if via is -1. Length is the distance of each node from its
// function's start.
func (c *Control) findCallers(s *shortest, length [][]int64) {
	var q arrivals
	done := make([]bool, len(c.CFG.Funcs))
	for _, id := range c.Entries() {
		q.add(0, point{fn: id}, -1)
	}
	for len(q) > 0 {
		a := q.take()
		id, call := a.at.fn, cfg.EdgeRef{Func: a.at.fn, Edge: a.via}
		if a.via >= 0 {
			id = c.CFG.Edge(call).Callee
		}
		if done[id] {
			continue
		}
		done[id], s.caller[id] = true, call
		for i := range c.CFG.Funcs[id].Edges {
			if e := &c.CFG.Funcs[id].Edges[i]; e.Kind == cfg.Call && length[id][e.From] != 0 {
				q.add(a.length+length[id][e.From], point{fn: id}, int32(i))
			}
		}
	}
}

// cost returns the number of steps that passing e takes.
func (s *shortest) cost(e *cfg.Edge) int64 {
	if e.Kind == cfg.Call {
		return 1 + s.through[e.Callee]
	}
	return 1
}
