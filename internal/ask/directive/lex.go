package directive

import (
	"bytes"
	"strconv"
	"strings"
	"unicode/utf8"
)

// A token is a word, a literal or one byte of punctuation in C, C++ or Rust.
type token struct {
	Range
	text   string // `"` for every string and character literal
	offset int
}

func (t token) isWord() bool { return t.text != "" && isWordByte(t.text[0]) }

func isWordByte(c byte) bool {
	return c == '_' || c == '$' || c >= utf8.RuneSelf || '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'
}

// A lexer cuts C, C++ or Rust into tokens and comments. It accepts any text.
type lexer struct {
	conditionals
	text     []byte
	rust     bool
	tokens   []token
	comments []comment

	includes     []inclusion
	renumberings []renumbering

	offset int
	at     Point
	last   Point // of the byte before offset
}

func lex(text []byte, rust bool) *lexer {
	l := &lexer{text: text, rust: rust, at: Point{1, 1}}
	var macro []token // the preprocessor line being read
	lineStart := true
	for l.offset < len(text) {
		rest, from, offset := text[l.offset:], l.at, l.offset
		if n := l.commentLen(rest); n > 0 {
			l.advance(n)
			l.comments = append(l.comments, comment{Range{from, l.last}, string(bytes.TrimSpace(rest[:n])), macro != nil})
			continue
		}
		switch {
		case !rust && spliceLen(rest) > 0:
			l.advance(spliceLen(rest))
		case rest[0] <= ' ':
			if rest[0] == '\n' {
				l.endMacro(macro)
				macro, lineStart = nil, true
			}
			l.advance(1)
		default:
			n, literal := l.tokenLen(rest)
			l.advance(n)
			t := token{Range{from, l.last}, `"`, offset}
			if !literal {
				t.text = string(rest[:n])
			}
			if macro != nil || !rust && lineStart && t.text == "#" {
				macro = append(macro, t)
			} else {
				l.tokens = append(l.tokens, t)
			}
			lineStart = false
		}
	}
	l.endMacro(macro)
	return l
}

// endMacro takes in a preprocessor line, which may be nil. A "#pragma cachevet"
// is kept as a comment, so that it is reported as a misspelt directive.
func (l *lexer) endMacro(line []token) {
	if len(line) > 2 && line[1].text == "pragma" && strings.EqualFold(line[2].text, tool) {
		last := line[len(line)-1]
		text := string(l.text[line[0].offset : last.offset+len(last.text)])
		l.comments = append(l.comments, comment{Range{line[0].From, last.To}, text, true})
	}
	if len(line) > 1 && !l.isDead() {
		l.noteForeign(line)
	}
	l.tokens = l.preprocess(line, l.tokens)
}

// noteForeign records a preprocessor line that includes a file or renumbers.
func (l *lexer) noteForeign(line []token) {
	text, _, _ := bytes.Cut(l.text[line[0].offset:], []byte("\n"))
	at, word := line[0].From.Line, line[1].text
	if strings.HasPrefix(word, "include") {
		l.includes = append(l.includes, inclusion{at, includedName(string(text))})
	}
	if word == "line" && len(line) > 2 {
		word = line[2].text
	}
	// A preprocessor's output leaves out the word "line".
	if number, err := strconv.Atoi(word); err == nil || line[1].text == "line" {
		l.renumberings = append(l.renumberings, renumbering{at, number, includedName(string(text))})
	}
}

// advance counts columns as the compilers do: in bytes, but for Rust.
func (l *lexer) advance(n int) {
	for _, c := range l.text[l.offset : l.offset+n] {
		if l.rust && !utf8.RuneStart(c) {
			continue
		}
		l.last = l.at
		if l.at.Col++; c == '\n' {
			l.at = Point{l.at.Line + 1, 1}
		}
	}
	l.offset += n
}

// spliceLen returns the length of a backslash and newline at the start of s.
func spliceLen(s []byte) int {
	switch {
	case bytes.HasPrefix(s, []byte("\\\n")):
		return 2
	case bytes.HasPrefix(s, []byte("\\\r\n")):
		return 3
	}
	return 0
}

func (l *lexer) commentLen(s []byte) int {
	i := 2
	switch {
	case bytes.HasPrefix(s, []byte("//")):
		for i < len(s) && s[i] != '\n' {
			if n := spliceLen(s[i:]); n > 0 && !l.rust {
				i += n - 1
			}
			i++
		}
	case bytes.HasPrefix(s, []byte("/*")):
		for depth := 1; depth > 0 && i < len(s); i++ {
			if bytes.HasPrefix(s[i:], []byte("*/")) {
				depth, i = depth-1, i+1
			} else if l.rust && bytes.HasPrefix(s[i:], []byte("/*")) {
				depth, i = depth+1, i+1
			}
		}
	default:
		return 0
	}
	return i
}

func (l *lexer) tokenLen(s []byte) (n int, literal bool) {
	switch {
	case s[0] == '\'' && l.rust && !isRustChar(s):
		return 1, false // a lifetime or a label
	case s[0] == '"' || s[0] == '\'':
		return l.quotedLen(s), true
	case !isWordByte(s[0]):
		return 1, false
	}
	number := !l.rust && '0' <= s[0] && s[0] <= '9'
	for n < len(s) && (isWordByte(s[n]) || number && s[n] == '\'') {
		n++
	}
	if raw := l.rawLen(string(s[:min(n, 4)]), s[n:]); raw > 0 {
		return n + raw, true
	}
	return n, false
}

func isRustChar(s []byte) bool {
	c, size := utf8.DecodeRune(s[1:])
	return c == '\\' || 1+size < len(s) && s[1+size] == '\''
}

// quotedLen ends an unclosed C literal with its line, as the text under an
// #if 0 may need.
func (l *lexer) quotedLen(s []byte) int {
	for i := 1; i < len(s); i++ {
		switch {
		case s[i] == '\\':
			i += max(spliceLen(s[i:])-1, 1)
		case s[i] == s[0]:
			return i + 1
		case s[i] == '\n' && !l.rust:
			return i
		}
	}
	return len(s)
}

// rawLen returns the length of the raw string that s starts after a prefix
// such as R or br, or 0.
func (l *lexer) rawLen(prefix string, s []byte) int {
	const longestDelimiter = 16
	var open int
	var closing string
	switch {
	case l.rust && (prefix == "r" || prefix == "br" || prefix == "cr"):
		open = len(s) - len(bytes.TrimLeft(s, "#"))
		if open == len(s) || s[open] != '"' {
			return 0
		}
		closing = `"` + strings.Repeat("#", open)
	case !l.rust && (prefix == "R" || prefix == "LR" || prefix == "uR" || prefix == "UR" || prefix == "u8R"):
		open = bytes.IndexByte(s[:min(len(s), longestDelimiter+2)], '(')
		if open < 0 || s[0] != '"' {
			return 0
		}
		closing = ")" + string(s[1:open]) + `"`
	default:
		return 0
	}
	if end := bytes.Index(s[open+1:], []byte(closing)); end >= 0 {
		return open + 1 + end + len(closing)
	}
	return len(s)
}
