package directive

import "slices"

// conditionals follows the #if groups of a C file. It evaluates only #if 0
// and #if 1. Which of the other branches were compiled shows later, by which
// of them have code.
type conditionals struct {
	open     []branch
	guards   []Range
	excluded []Range
}

// isDead reports whether the current line lies in a branch that is never compiled.
func (c *conditionals) isDead() bool {
	return slices.ContainsFunc(c.open, func(b branch) bool { return b.dead })
}

// A branch is the current part of an open #if group.
type branch struct {
	line     int // of its #if, #elif or #else
	token    int // index of its first token
	dead     bool
	certain  bool
	decided  bool // this branch or an earlier one is certain
	lopsided bool // an earlier branch had brackets that do not pair up
}

// preprocess takes in one preprocessor line, which may be nil. It returns the
// tokens so far, less those that would confuse the outline.
func (c *conditionals) preprocess(line, tokens []token) []token {
	if len(line) < 2 {
		return tokens
	}
	var b branch
	word := line[1].text
	switch word {
	case "if", "ifdef", "ifndef":
	case "elif", "elifdef", "elifndef", "else", "endif":
		if len(c.open) == 0 {
			return tokens
		}
		b, tokens = c.close(line[0].From.Line, tokens)
	default:
		return tokens
	}
	if word == "endif" || len(c.open) == maxDepth {
		return tokens
	}
	condition := ""
	if len(line) == 3 {
		condition = line[2].text
	}
	b.line, b.token = line[0].From.Line, len(tokens)
	b.certain = condition == "1" || word == "else" && b.dead && b.certain
	b.dead = condition == "0" || b.decided
	b.decided = b.decided || b.certain
	b.certain = b.certain || word == "if" && b.dead // so is the #else of an #if 0
	c.open = append(c.open, b)
	return tokens
}

// close ends the innermost branch. Of several branches that each open or
// close a bracket for the code around them, only the first keeps its tokens.
func (c *conditionals) close(line int, tokens []token) (branch, []token) {
	b := c.open[len(c.open)-1]
	c.open = c.open[:len(c.open)-1]
	r := Range{Point{Line: b.line}, Point{Line: line}}
	if b.dead {
		c.excluded = append(c.excluded, r)
		return b, tokens[:b.token]
	}
	if !b.certain {
		c.guards = append(c.guards, r)
	}
	depth := 0
	for _, t := range tokens[b.token:] {
		switch t.text {
		case "(", "[", "{":
			depth++
		case ")", "]", "}":
			depth--
		}
	}
	if depth != 0 && b.lopsided {
		tokens = tokens[:b.token]
	}
	b.lopsided = b.lopsided || depth != 0
	return b, tokens
}
