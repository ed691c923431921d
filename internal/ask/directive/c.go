package directive

import "slices"

// A cReader outlines C and C++.
type cReader struct{ *outliner }

func readC(text []byte) (*syntax, error) {
	r := cReader{newOutliner(text, false)}
	r.declarations(0, len(r.tokens))
	return &r.syntax, r.err
}

// declarations reads a file, or the inside of a namespace or class.
func (r cReader) declarations(i, end int) {
	if i >= end || !r.enter(i) {
		return
	}
	defer r.leave()
	// An old-style definition declares its parameters between its header and
	// its body, so a body with no header belongs to the last one seen.
	header := declaration{name: -1}
	for i < end {
		d := r.declaration(i, end)
		if d.name >= 0 {
			header = d
		}
		i = r.after(d.stop)
		switch {
		case d.stop >= end || r.word(d.stop) != "{" || d.value:
			r.expression(d.first, min(i, end))
		case d.name >= 0 || d.stop == d.first && header.name >= 0:
			r.add(Func, header.first, header.name, d.stop, i)
			r.statement(d.stop, end)
		default:
			r.declarations(d.stop+1, r.mate[d.stop])
		}
	}
}

// A declaration runs from the token first to the ; or { at stop.
type declaration struct {
	first, stop int
	name        int  // the function's name, or -1
	value       bool // it has an initializer
}

// notNames lists words that may stand before a ( without naming a function.
var notNames = []string{"__attribute__", "__declspec", "alignas", "_Alignas", "decltype", "noexcept", "throw", "requires", "_Pragma"}

func (r cReader) declaration(first, end int) declaration {
	d := declaration{first: first, name: -1}
	var scope, initializers, operator bool
	i := first
scan:
	for ; i < end; i = r.after(i) {
		before := r.word(i - 1)
		switch r.word(i) {
		case ";":
			break scan
		case "{":
			if !d.value && !(initializers && before != ")" && before != "}" && before != ".") {
				break scan
			}
		case "template":
			i = r.closingAngle(i+1, end)
		case "namespace", "class", "struct", "union", "enum":
			d.name, scope, initializers = -1, true, false
		case `"`:
			if before == "extern" {
				d.name = -1
			}
		case "operator":
			operator = true
		case "=":
			d.value = d.value || !operator && d.name < 0
		case ":":
			single := before != ":" && r.word(i+1) != ":"
			if single && scope {
				d.name = -1
			} else if single && (before == "public" || before == "private" || before == "protected") {
				d.first, d.name = i+1, -1
			}
			initializers = initializers || single && d.name >= 0
		case "(":
			if i > first && !initializers && !slices.Contains(notNames, before) {
				d.name = i - 1
			}
		}
	}
	// In "class EXPORT(x) Name {" the brackets were no parameter list.
	if scope && d.name >= 0 && r.after(d.name+1) == i-1 && !slices.Contains([]string{"const", "noexcept", "override"}, r.word(i-1)) {
		d.name = -1
	}
	d.stop = min(i, end)
	return d
}

// closingAngle returns the > that matches a < at i, or i-1 if there is none.
func (r cReader) closingAngle(i, end int) int {
	depth := 0
	for j := i; j < min(end, i+maxHeader) && r.word(i) == "<"; j = r.after(j) {
		switch r.word(j) {
		case "<":
			depth++
		case ">":
			if depth--; depth == 0 {
				return j
			}
		}
	}
	return i - 1
}

// statement reads one statement and returns the index after it.
func (r cReader) statement(first, end int) int {
	if first >= end || !r.enter(first) {
		return end
	}
	defer r.leave()
	at := r.skipPrefix(first, end)
	if at >= end {
		return end
	}
	var next int
	switch r.word(at) {
	case ";":
		return at + 1
	case "{":
		next = r.after(at)
		for i := at + 1; i < next-1; {
			i = r.statement(i, next-1)
		}
	case "if":
		next = r.ifChain(at, end)
	case "switch", "try", "catch":
		next = r.statement(r.condition(at, end), end)
	case "for", "while":
		body := r.condition(at, end)
		next = r.statement(body, end)
		r.add(Loop, first, at, body, next)
	case "do":
		if next = r.statement(at+1, end); next < end && r.word(next) == "while" {
			next = min(r.condition(next, end)+1, end)
		}
		r.add(Loop, first, at, at+1, next)
	default:
		if body := r.after(at + 1); r.tokens[at].isWord() && r.word(at+1) == "(" && body < end && r.word(body) == "{" {
			next = r.statement(body, end) // a macro such as list_for_each(p, list) { ... }
			r.add(Loop, first, at, body, next)
			break
		}
		next = min(r.simpleEnd(at, end)+1, end)
		r.expression(at, next)
	}
	r.add(Stmt, first, at, at, next)
	return next
}

// simpleEnd returns the ; that ends a statement, or the keyword that starts
// the next one.
func (r cReader) simpleEnd(i, end int) int {
	for ; i < end; i = r.after(i) {
		switch r.word(i) {
		case ";", "for", "while", "do", "if", "switch":
			return i
		}
	}
	return end
}

// skipPrefix steps over labels, attributes, and macros without a semicolon.
func (r cReader) skipPrefix(i, end int) int {
	for i < end {
		switch {
		case r.word(i) == "case":
			for i++; i < end && (r.word(i) != ":" || r.word(i+1) == ":" || r.word(i-1) == ":"); {
				i = r.after(i)
			}
			i++
		case r.tokens[i].isWord() && r.word(i+1) == ":" && r.word(i+2) != ":":
			i += 2
		case r.word(i) == "[" && r.word(i+1) == "[":
			i = r.after(i)
		case r.word(i) == "{" || r.word(i) == "try" || r.word(i) == "catch" || r.word(i+1) == "(" && r.word(r.after(i+1)) == "{":
			return i
		default:
			if stop := r.simpleEnd(i, min(end, i+maxHeader)); stop < min(end, i+maxHeader) && r.word(stop) != ";" {
				return stop
			}
			return i
		}
	}
	return end
}

// condition reads what follows the keyword at i, and returns the body's start.
func (r cReader) condition(i, end int) int {
	if i++; r.word(i) == "constexpr" || r.word(i) == "co_await" {
		i++
	}
	if i < end && r.word(i) == "(" {
		r.expression(i, r.after(i))
		i = r.after(i)
	}
	return min(i, end)
}

func (r cReader) ifChain(i, end int) int {
	for constant := false; ; i++ {
		constant = constant || r.word(i+1) == "constexpr"
		last := r.word(i) != "if"
		if !last {
			i = r.condition(i, end)
		}
		body := i
		if i = r.statement(body, end); constant && body < i {
			r.guard(body, i)
		}
		if last || i+1 >= end || r.word(i) != "else" {
			return i
		}
	}
}

// expression looks for lambdas, statement expressions and local classes.
func (r cReader) expression(first, end int) {
	for i := first; i < end; i++ {
		if r.word(i) != "{" {
			continue
		}
		if lambda := r.lambdaStart(first, i); lambda >= 0 {
			r.add(Func, lambda, lambda, i, r.after(i))
			i = r.statement(i, end) - 1
		} else if r.word(i-1) == "(" && r.find(i+1, r.mate[i], ";") < r.mate[i] {
			i = r.statement(i, end) - 1
		} else if r.word(first) == "struct" || r.word(first) == "class" {
			r.declarations(i+1, r.mate[i])
			i = r.mate[i]
		}
	}
}

// lambdaStart returns the [ of the lambda whose body opens at brace, or -1.
func (r cReader) lambdaStart(first, brace int) int {
	for i := brace - 1; i >= max(first, brace-maxHeader); i = min(i, r.mate[i]) - 1 {
		switch r.word(i) {
		case "]":
			open := r.mate[i]
			if open >= first && (open == first || !r.tokens[open-1].isWord() || r.word(open-1) == "return") {
				return open
			}
			return -1
		case "=", ",", "(", "{", "}", ";":
			return -1
		}
	}
	return -1
}
