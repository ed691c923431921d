package directive

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cachevet/cachevet/internal/base/suggest"
)

const tool = "cachevet"

var (
	verbs = []string{string(Resident), string(Lines), string(Hit), string(Ignore)}

	// shape cuts a comment into lead, tool, separator, verb and the rest.
	shape = regexp.MustCompile(`(?s)^(\s*[/!*@#+]?[\s\pZ]*)([A-Za-z][A-Za-z_-]*)([\s\pZ]*[:：.;=]*[\s\pZ]*)([\w-]*)(.*)$`)
	// another matches the start of a second comment within a line comment.
	another = regexp.MustCompile(`[ \t]//`)
	// pragma matches any tool's directive, such as //nolint:all.
	pragma = regexp.MustCompile(`^//[a-z]+:\w`)
)

// parseComment returns the directives in c, unattached.
func parseComment(c comment, trailing, lenient bool) []Directive {
	var found []Directive
	add := func(text, body string, lenient bool) {
		if d, ok := parseBody(body, lenient); ok {
			d.At, d.Text = c.From, strings.Join(strings.Fields(text), " ")
			found = append(found, d)
		}
	}
	if strings.HasPrefix(c.text, "#") {
		return []Directive{{At: c.From, Text: c.text, Problem: "a directive is a comment, as in //cachevet:resident, and no pragma"}}
	}
	if body, ok := strings.CutPrefix(c.text, "/*"); ok {
		body = strings.TrimSuffix(body, "*/")
		if add(c.text, body, true); found != nil {
			return found
		}
		// One that follows prose in the same comment is refused, not passed over.
		// After a // it has been commented out.
		for line := range strings.Lines(body) {
			line = strings.TrimSpace(strings.TrimLeft(line, " \t*"))
			if d, ok := parseBody(line, true); ok && !strings.HasPrefix(line, "//") && (d.Verb != "" || !strings.Contains(line, " ")) {
				found = append(found, Directive{At: c.From, Text: line, Problem: "it must be a comment of its own, not a line of a longer one"})
			}
		}
		return found
	}
	// A directive may follow another comment on its line, but prose that
	// only mentions one is left alone.
	chained := pragma.MatchString(c.text) || trailing && !strings.ContainsAny(c.text, "\"`")
	for i, piece := range another.Split(c.text[len("//"):], -1) {
		if i == 0 || chained || found != nil {
			add("//"+piece, piece, lenient)
		}
	}
	return found
}

// parseBody reads a comment without its delimiters, and reports whether it
// is meant as a directive.
func parseBody(body string, lenient bool) (Directive, bool) {
	m := shape.FindStringSubmatch(body)
	if m == nil {
		return Directive{}, false
	}
	lead, name, sep, word, rest := m[1], m[2], m[3], m[4], strings.TrimSpace(m[5])
	if lenient && strings.TrimSpace(lead) == "" && sep == ":" {
		lead = ""
	}
	if lead == "" && name == tool && sep == ":" && slices.Contains(verbs, word) {
		return parseArgument(Verb(word), rest), true
	}

	near := suggest.Closest(word, verbs)
	isVerb := slices.Contains(verbs, strings.ToLower(word))
	var meant bool
	switch {
	case suggest.Fold(name) != tool:
		meant = sep == ":" && isVerb && len(name) >= len(tool)-1 && suggest.Closest(name, []string{tool}) != ""
	case strings.ContainsAny(sep, ":："):
		meant = lead == "" || near != "" || sep == ":" && rest == ""
	default:
		_, notNumber := strconv.Atoi(rest)
		meant = isVerb && (lead == "" || rest == "" || notNumber == nil)
	}
	if !meant {
		return Directive{}, false
	}
	if near == "" {
		return Directive{Problem: "there is no such directive: want resident, lines N, hit or ignore REASON"}, true
	}
	return Directive{Problem: fmt.Sprintf("it is misspelt: write //%s:%s, in lower case and without spaces", tool, near)}, true
}

func parseArgument(verb Verb, arg string) Directive {
	d := Directive{Verb: verb}
	switch verb {
	case Ignore:
		if arg == "" {
			d.Problem = "it needs a reason, as in //cachevet:ignore runs once at start-up"
		}
	case Lines:
		var err error
		if d.N, err = strconv.Atoi(arg); err != nil || d.N < 1 {
			d.Problem = "it needs a number of cache lines, 1 or more, as in //cachevet:lines 2"
		}
	default:
		if arg != "" {
			d.Problem = "it takes no argument; start a remark with //"
		}
	}
	return d
}
