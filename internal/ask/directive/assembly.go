package directive

import (
	"maps"
	"regexp"
	"slices"
	"strings"
)

var (
	// asmLabel matches a label at the start of a line.
	asmLabel = regexp.MustCompile(`^\s*([\pL\pN_.$]+):`)
	// asmWord matches what may name a label in an operand.
	asmWord = regexp.MustCompile(`[\pL\pN_.$]+`)
	// asmOpening matches a line that starts a function: Go's TEXT, or one of the
	// macros of Linux and the C libraries.
	asmOpening = regexp.MustCompile(`^\s*(TEXT\s|(ENTRY|SYM_(FUNC|CODE)_START)\w*\s*\()`)
	// asmDeclaration matches a line that makes a label the name of a function.
	asmDeclaration = regexp.MustCompile(`(?m)^\s*\.(?:type|globl|global|weak|func)\s+([\w.$]+)`)
	// asmComment matches a string, or the start of a comment. The characters that
	// start one for the GNU assembler's targets have other uses too, so they count
	// only before a directive.
	asmComment = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|//|/\*|(?i:[#@;][ \t]*` + tool + `\b)`)
	// asmPreprocessor matches a line for the C preprocessor.
	asmPreprocessor = regexp.MustCompile(`^\s*#\s*(if|ifdef|ifndef|elif|else|endif|define|include)\b`)
)

// An asmLine is a line of assembly code without its comments.
type asmLine struct {
	Range
	text   string // after its labels
	labels []string
}

// isInstruction reports whether the line may make code.
func (l *asmLine) isInstruction() bool {
	return l.text != "" && l.text[0] != '.' && l.text[0] != '#' && !asmOpening.MatchString(l.text)
}

// An asmReader outlines the assembly code of Go and of the GNU assembler. Each
// instruction is a statement. A loop runs from a label to the last instruction
// of its function that names it.
type asmReader struct {
	syntax
	lines []asmLine // those that are not blank
}

func readAssembly(text []byte) (*syntax, error) {
	r := &asmReader{syntax: syntax{lenient: true}}
	r.split(string(text))
	functions := map[string]bool{}
	for _, m := range asmDeclaration.FindAllSubmatch(text, -1) {
		functions[string(m[1])] = true
	}
	start, inFunction := 0, false
	for i, l := range r.lines {
		r.code = append(r.code, l.Range)
		if l.isInstruction() {
			r.add(Stmt, i, i)
		}
		named := slices.ContainsFunc(l.labels, func(label string) bool { return functions[label] })
		if named || asmOpening.MatchString(l.text) {
			r.stretch(start, i, inFunction)
			start, inFunction = i, true
		}
	}
	r.stretch(start, len(r.lines), inFunction)
	return &r.syntax, nil
}

// split cuts text into comments and lines. The preprocessor is that of C.
func (r *asmReader) split(text string) {
	var groups conditionals
	inComment, inMacro := false, false
	for i, line := range strings.Split(text, "\n") {
		number := i + 1
		isPreprocessor := !inComment && asmPreprocessor.MatchString(line)
		inMacro = inMacro || isPreprocessor
		code := r.cutComments(line, number, &inComment, inMacro)
		if isPreprocessor {
			words := lex([]byte(strings.Replace(code, "#", "@", 1)), false).tokens
			for j := range words {
				words[j].From.Line = number
			}
			if len(words) > 2 && words[1].text == "include" {
				r.includes = append(r.includes, inclusion{number, includedName(code)})
			}
			groups.preprocess(words, nil)
		}
		if !inMacro && !groups.isDead() {
			r.addLine(code, number)
		}
		inMacro = inMacro && strings.HasSuffix(strings.TrimSpace(line), `\`)
	}
	r.guards, r.excluded = groups.guards, groups.excluded
}

// cutComments records the comments of a line, and returns it with spaces in
// their place. A block comment may be open before the line, and after it.
func (r *asmReader) cutComments(line string, number int, open *bool, inMacro bool) string {
	code := []byte(line)
	for at := 0; at < len(line); {
		start, end := at, len(line)
		if !*open {
			found := asmComment.FindStringIndex(line[at:])
			if found == nil {
				break
			}
			start += found[0]
			if line[start] == '"' {
				at += found[1]
				continue
			}
		}
		text := "//" + strings.TrimPrefix(line[start+1:], "/")
		if *open || strings.HasPrefix(line[start:], "/*") {
			closing := strings.Index(line[start:], "*/")
			if closing >= 0 {
				end = start + closing + len("*/")
			}
			// Each line of a block comment is taken as a comment of its own.
			text, *open = "/*"+strings.TrimPrefix(line[start:end], "/*"), closing < 0
		}
		span := Range{Point{number, start + 1}, Point{number, end}}
		r.comments = append(r.comments, comment{span, strings.TrimSpace(text), inMacro})
		copy(code[start:], strings.Repeat(" ", end-start))
		at = end
	}
	return string(code)
}

func (r *asmReader) addLine(code string, number int) {
	text := strings.TrimSpace(code)
	if text == "" {
		return
	}
	col := strings.Index(code, text) + 1
	l := asmLine{Range: Range{Point{number, col}, Point{number, col + len(text) - 1}}}
	for m := asmLabel.FindStringSubmatch(text); m != nil; m = asmLabel.FindStringSubmatch(text) {
		l.labels, text = append(l.labels, m[1]), text[len(m[0]):]
	}
	l.text = strings.TrimSpace(text)
	if name, ok := strings.CutPrefix(l.text, ".include"); ok {
		r.includes = append(r.includes, inclusion{number, includedName(name)})
	}
	r.lines = append(r.lines, l)
}

// stretch adds the loops of the lines from start up to end, and a function if
// they are one.
func (r *asmReader) stretch(start, end int, isFunction bool) {
	defined := map[string]int{} // the line of each label so far
	last := map[int]int{}       // by a label's line, that of the last jump back to it
	first, final := -1, -1      // instructions
	for i := start; i < end; i++ {
		l := &r.lines[i]
		for _, label := range l.labels {
			if label[0] >= '0' && label[0] <= '9' {
				label += "b" // "1b" names the last label "1"
			}
			defined[label] = i
		}
		if !l.isInstruction() {
			continue
		}
		if first < 0 {
			first = i
		}
		final = i
		for n, word := range asmWord.FindAllString(l.text, -1) {
			if label, ok := defined[word]; ok && n > 0 {
				last[label] = i
			}
		}
	}
	if isFunction && first >= 0 {
		r.add(Func, start, final).Body = r.lines[first].From.Line
	}
	for _, label := range slices.Sorted(maps.Keys(last)) {
		if label != start || !isFunction {
			n := r.add(Loop, label, last[label])
			n.Body, n.Head = n.At.Line, strings.Join(r.lines[label].labels, ":")+":"
		}
	}
}

// add records a node from one of the lines to another.
func (r *asmReader) add(kind Kind, first, last int) *Node {
	n := &Node{Kind: kind, At: r.lines[first].From, first: r.lines[first].From, last: r.lines[last].To}
	r.nodes = append(r.nodes, n)
	return n
}
