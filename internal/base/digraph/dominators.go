package digraph

// Dominators returns each vertex's immediate dominator on the paths from
// root: root for itself, and -1 where there is no path. pred is g reversed.
// It is the Semi-NCA algorithm of Georgiadis, Tarjan and Werneck.
func (g Graph) Dominators(pred Graph, root int32) []int32 {
	// Below, vertices go by their depth-first numbers.
	number := make([]int32, g.Len())
	for v := range number {
		number[v] = -1
	}
	var vertex, parent []int32
	for stack := []Arc{{0, root}}; len(stack) > 0; {
		a := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if number[a.To] >= 0 {
			continue
		}
		number[a.To] = int32(len(vertex))
		vertex, parent = append(vertex, a.To), append(parent, a.From)
		for _, w := range g.Out(a.To) {
			stack = append(stack, Arc{number[a.To], w})
		}
	}

	n := int32(len(vertex))
	semi, best := make([]int32, n), make([]int32, n)
	ancestor := append([]int32(nil), parent...)
	var path []int32
	for w := n - 1; w > 0; w-- {
		semi[w] = parent[w]
		for _, p := range pred.Out(vertex[w]) {
			v := number[p]
			if v > w {
				for u := v; ancestor[u] > w; u = ancestor[u] {
					path = append(path, u)
				}
				for ; len(path) > 0; path = path[:len(path)-1] {
					u := path[len(path)-1]
					best[u], ancestor[u] = min(best[u], best[ancestor[u]]), ancestor[ancestor[u]]
				}
				v = best[v]
			}
			if v >= 0 {
				semi[w] = min(semi[w], v)
			}
		}
		best[w] = semi[w]
	}

	idom := number
	idom[root] = root
	for w := int32(1); w < n; w++ {
		for parent[w] > semi[w] {
			parent[w] = parent[parent[w]]
		}
		idom[vertex[w]] = vertex[parent[w]]
	}
	return idom
}
