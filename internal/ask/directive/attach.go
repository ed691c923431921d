package directive

import "slices"

// directives parses the comments and attaches what it finds.
func (s *syntax) directives() []Directive {
	var all []Directive
	var byLine map[int][]*Node
	for _, c := range s.comments {
		next := s.tokenFrom(c.From)
		codeBefore := next > 0 && s.code[next-1].To.Line == c.From.Line
		codeAfter := next < len(s.code) && s.code[next].From.Line == c.To.Line
		for _, d := range parseComment(c, codeBefore, s.lenient) {
			if byLine == nil {
				byLine = s.headersByLine()
			}
			d.Excluded = slices.ContainsFunc(s.excluded, func(r Range) bool { return r.Contains(c.From) })
			switch {
			case d.Problem != "":
			case c.inMacro:
				d.Problem = "it is on a preprocessor line; put it where the macro is used"
			case codeBefore && !codeAfter:
				d.Targets = trailing(d.Verb, byLine[c.From.Line], s.code[next-1].To)
			case next < len(s.code):
				start := s.code[next].From
				d.Targets = outermost(d.Verb, byLine[start.Line], func(n *Node) bool { return n.At.compare(start) >= 0 })
				if d.Verb == Resident && !codeAfter {
					d.Targets = withCall(d.Targets, byLine[start.Line], start)
				}
			}
			// A comment within a line picks one of the statements on it. So
			// does an ignore, lest it hide a neighbour's finding.
			if len(d.Targets) > 1 && (codeAfter || d.Verb == Ignore) {
				d.Targets = d.Targets[:1]
			}
			if d.Problem == "" && d.Targets == nil {
				d.Problem = "it is attached to no function or loop"
				if d.Verb == Hit {
					d.Problem = "it is attached to no statement"
				}
			}
			for _, g := range s.guards {
				if g.Contains(c.From) || d.Targets != nil && g.Contains(d.Targets[0].At) {
					d.Guards = append(d.Guards, g)
				}
			}
			all = append(all, d)
		}
	}
	return all
}

// withCall adds the statement at start to targets if it passes one of them to a
// call. Above xs.for_each(|x| {...}) a resident may well be meant for the
// iteration, and one call of the closure would hold without saying anything.
func withCall(targets, nodes []*Node, start Point) []*Node {
	for _, n := range nodes {
		if n.Kind == Stmt && n.first == start && slices.ContainsFunc(targets, func(t *Node) bool { return t.passed && n.Holds(t) }) {
			return append(targets, n)
		}
	}
	return targets
}

// headersByLine lists each node under the lines from its start to its body,
// and a statement also under its last line.
func (s *syntax) headersByLine() map[int][]*Node {
	const longestHeader = 100
	byLine := map[int][]*Node{}
	for _, n := range s.nodes {
		end := max(n.At.Line, n.Body)
		for line := max(n.first.Line, end-longestHeader); line <= end; line++ {
			byLine[line] = append(byLine[line], n)
		}
		if n.Kind == Stmt && n.last.Line > end {
			byLine[n.last.Line] = append(byLine[n.last.Line], n)
		}
	}
	return byLine
}

// trailing returns what a comment at the end of a line is about: whatever
// starts on that line, or else what has its header or its end there.
func trailing(verb Verb, nodes []*Node, end Point) []*Node {
	if found := outermost(verb, nodes, func(n *Node) bool { return n.At.Line == end.Line }); found != nil {
		return found
	}
	for _, n := range slices.Backward(nodes) {
		if suits(verb, n) && (n.Kind != Stmt || n.last == end) {
			return []*Node{n}
		}
	}
	return nil
}

// outermost returns the nodes that suit verb and pass the test, but for those
// inside another.
func outermost(verb Verb, nodes []*Node, test func(*Node) bool) []*Node {
	var found []*Node
	for _, n := range nodes {
		if suits(verb, n) && test(n) && (found == nil || !found[len(found)-1].Holds(n)) {
			found = append(found, n)
		}
	}
	return found
}

func suits(verb Verb, n *Node) bool { return (verb == Hit) == (n.Kind == Stmt) }
