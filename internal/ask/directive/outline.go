package directive

import "fmt"

const (
	// maxDepth limits the nesting of brackets and statements.
	maxDepth = 2000
	// maxHeader limits how many tokens are searched for the rest of a header.
	maxHeader = 500
)

// An outliner holds what the C and Rust readers share. Its methods take
// ranges of tokens from i up to, but without, end.
type outliner struct {
	syntax
	text   []byte
	tokens []token
	mate   []int // a bracket's partner; every other token is its own
	depth  int
	err    error
}

func newOutliner(text []byte, rust bool) *outliner {
	l := lex(text, rust)
	o := &outliner{text: text, tokens: l.tokens, mate: make([]int, len(l.tokens))}
	o.syntax = syntax{comments: l.comments, guards: l.guards, excluded: l.excluded, lenient: true}
	o.includes, o.renumberings = l.includes, l.renumberings
	var open []int
	for i, t := range o.tokens {
		o.code = append(o.code, t.Range)
		o.mate[i] = i
		switch t.text {
		case "(", "[", "{":
			open = append(open, i)
		case ")", "]", "}":
			for t.text == "}" && len(open) > 0 && o.word(open[len(open)-1]) != "{" {
				open = open[:len(open)-1]
			}
			if n := len(open) - 1; n >= 0 && (t.text == "}") == (o.word(open[n]) == "{") {
				o.mate[i], o.mate[open[n]] = open[n], i
				open = open[:n]
			}
		}
	}
	return o
}

// word returns the text of token i, or "" if there is none.
func (o *outliner) word(i int) string {
	if i < 0 || i >= len(o.tokens) {
		return ""
	}
	return o.tokens[i].text
}

// after returns the index after token i, or after the group that it opens.
func (o *outliner) after(i int) int {
	if i >= len(o.tokens) {
		return i
	}
	return max(i, o.mate[i]) + 1
}

// find returns the first of some words outside brackets, or end.
func (o *outliner) find(i, end int, words ...string) int {
	for n := 0; i < end && n < maxHeader; i, n = o.after(i), n+1 {
		for _, w := range words {
			if o.word(i) == w {
				return i
			}
		}
	}
	return end
}

// enter goes one level down at token i, unless that is too deep.
func (o *outliner) enter(i int) bool {
	if o.depth == maxDepth && o.err == nil {
		o.err = fmt.Errorf("%d: code is nested more than %d deep", o.tokens[i].From.Line, maxDepth)
	}
	if o.err != nil {
		return false
	}
	o.depth++
	return true
}

func (o *outliner) leave() { o.depth-- }

// add records a node whose body starts at the token body.
func (o *outliner) add(kind Kind, first, at, body, end int) {
	if end = min(end, len(o.tokens)); at >= end {
		return
	}
	body = min(body, end-1)
	n := &Node{Kind: kind, At: o.tokens[at].From, first: o.tokens[first].From, last: o.tokens[end-1].To}
	n.passed = kind == Func && (o.word(end) == ")" || o.word(end) == ",")
	if kind != Stmt {
		n.Body = o.tokens[body].From.Line
		if o.word(body) != "{" {
			n.Body = o.tokens[max(body-1, at)].From.Line
		}
	}
	if kind == Loop {
		n.Head = head(o.text[o.tokens[at].offset:o.tokens[body].offset])
	}
	o.nodes = append(o.nodes, n)
}

func (o *outliner) guard(i, end int) {
	o.guards = append(o.guards, Range{o.tokens[i].From, o.tokens[end-1].To})
}
