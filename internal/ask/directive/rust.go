package directive

// A rustReader outlines Rust. Items count as statements, so that the insides
// of all braces are read alike.
type rustReader struct{ *outliner }

func readRust(text []byte) (*syntax, error) {
	r := rustReader{newOutliner(text, true)}
	r.block(0, len(r.tokens))
	return &r.syntax, r.err
}

func (r rustReader) block(i, end int) {
	if i >= end || !r.enter(i) {
		return
	}
	defer r.leave()
	for i < end {
		first, conditional := i, false
		for r.word(i) == "#" {
			if i++; r.word(i) == "!" {
				i++
			}
			conditional = conditional || r.word(i+1) == "cfg"
			i = r.after(i)
		}
		if i >= end {
			return
		}
		at := i
		i = r.statementEnd(at, end)
		if conditional {
			r.guard(first, i)
		}
		if fn := r.find(at, i, "fn", "=", "{"); fn == i || r.word(fn) != "fn" {
			r.add(Stmt, first, at, at, i)
		}
		r.expression(first, at, i)
	}
}

func (r rustReader) statementEnd(start, end int) int {
	endsAtBrace := r.startsBlock(start, end)
	arm := false
	for i := start; i < end; i = r.after(i) {
		switch r.word(i) {
		case ";":
			return i + 1
		case ",":
			if arm {
				return i + 1
			}
		case ">":
			if r.word(i-1) == "=" && !arm {
				arm, start, endsAtBrace = true, i+1, r.startsBlock(i+1, end)
			}
		case "{":
			switch next := r.after(i); r.word(next) {
			case "else", ".", "?", "=", "in", ";", ",":
			default:
				if inCondition := r.word(i-1) == "unsafe" && i-1 > start; endsAtBrace && !inCondition {
					return next
				}
			}
		}
	}
	return end
}

// startsBlock reports whether the statement at i needs no semicolon.
func (r rustReader) startsBlock(i, end int) bool {
	switch r.word(i) {
	case "{", "'", "if", "match", "loop", "while", "for", "unsafe", "fn", "impl", "mod", "trait",
		"struct", "enum", "union", "extern", "async", "macro_rules":
		return true
	case "pub", "const":
		stop := r.find(i, end, "{", "=", ";", "use")
		return stop < end && r.word(stop) == "{"
	}
	brace := r.find(i, end, "{", "=", ";", "(", ".")
	return r.word(brace) == "{" && r.word(brace-1) == "!"
}

// expression finds the functions, loops and blocks in the statement that has
// its attributes from first to at.
func (r rustReader) expression(first, at, end int) {
	conditional := false // after cfg!(...), or the #[cfg] of a cfg_if!
	for i := at; i < end; i++ {
		switch r.word(i) {
		case "cfg":
			conditional = true
		case "fn":
			if body := r.find(i, end, "{", ";"); r.word(i+1) != "(" && body < end {
				r.add(Func, first, i+1, body, r.after(body))
			}
		case "loop", "while", "for":
			if body := r.loopBody(i, end); body < end {
				start := i
				if r.word(i-3) == "'" && r.word(i-1) == ":" {
					start = i - 3
				}
				if start <= at {
					start = first
				}
				r.add(Loop, start, i, body, r.after(body))
			}
		case "{":
			if r.word(i-1) == "|" {
				r.add(Func, i-1, i-1, i, r.after(i))
			}
			if conditional {
				r.guard(i, r.after(i))
			}
			r.block(i+1, r.mate[i])
			i = r.mate[i]
		}
	}
}

// loopBody returns the { of the loop whose keyword is at i, or end. A pattern
// may have braces of its own, and the for of an impl has no "in".
func (r rustReader) loopBody(i, end int) int {
	switch {
	case r.word(i) == "for":
		i = r.find(i, end, "in")
	case r.word(i+1) == "let":
		i = r.find(i, end, "=")
	}
	body := r.find(i, end, "{")
	for body < end && r.word(body-1) == "unsafe" {
		body = r.find(r.after(body), end, "{")
	}
	return body
}
