package directive

import (
	"math"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// An inclusion is an #include line. The code that it brings in has positions in
// another file, and nothing in them leads back to the line.
type inclusion struct {
	line int
	name string // the file's base name, or "" if a macro gives it
}

var quotedName = regexp.MustCompile(`"([^"]*)"|<([^>]*)>`)

// includedName returns the base name of the file that a line names, or "".
func includedName(line string) string {
	m := quotedName.FindStringSubmatch(line)
	if m == nil {
		return ""
	}
	return path.Base(strings.ReplaceAll(m[1]+m[2], `\`, "/"))
}

// Includes reports whether a stretch of the file has an #include line.
func (f *File) Includes(r Range) bool {
	return slices.ContainsFunc(f.includes, func(in inclusion) bool { return r.Contains(Point{Line: in.line}) })
}

// MayInclude reports whether a stretch of a function may bring in code from the
// named file. An included file may include others, so that is so of any file but
// one that the function includes only elsewhere.
func (f *File) MayInclude(r Range, function *Node, name string) bool {
	var some, here, elsewhere bool
	for _, in := range f.includes {
		at, isIt := Point{Line: in.line}, in.name == path.Base(name)
		if r.Contains(at) {
			some, here = true, here || isIt || in.name == ""
		} else if function.Contains(at) {
			elsewhere = elsewhere || isIt
		}
	}
	return here || some && !elsewhere
}

// A renumbering is a #line or //line that gives the lines after it the positions
// of other code, as in the output of a parser generator.
type renumbering struct {
	line   int    // its own
	number int    // that it gives the next line
	file   string // that it names, or ""
}

// goLine matches a Go comment that renumbers, with its file and line.
var goLine = regexp.MustCompile(`^/[/*]line (.*?):(\d+)(?::\d+)?(?:\*/)?$`)

// goRenumbering returns the renumbering that a Go comment is, if it is one.
func goRenumbering(c comment) (renumbering, bool) {
	m := goLine.FindStringSubmatch(c.text)
	if m == nil || strings.HasPrefix(c.text, "//") && c.From.Col != 1 {
		return renumbering{}, false
	}
	number, _ := strconv.Atoi(m[2]) // one that is too large is some other line
	if strings.HasPrefix(c.text, "/*") {
		number++ // it numbers its own line
	}
	return renumbering{c.From.Line, number, m[1]}, true
}

// renumbered returns the stretches of the named file whose code has other
// positions than its own.
func renumbered(name string, all []renumbering) []Range {
	var stretches []Range
	ownFile := true
	for i, r := range all {
		if r.file != "" {
			ownFile = path.Base(r.file) == path.Base(name)
		}
		if ownFile && r.number == r.line+1 {
			continue
		}
		end := math.MaxInt32
		if i+1 < len(all) {
			end = all[i+1].line
		}
		stretches = append(stretches, Range{Point{Line: r.line}, Point{Line: end}})
	}
	return stretches
}

// refuseRenumbered marks the directives whose code cannot be found by its lines.
func (f *File) refuseRenumbered() {
	for i := range f.Directives {
		d := &f.Directives[i]
		overlaps := func(r Range) bool {
			return slices.ContainsFunc(d.Targets, func(n *Node) bool {
				return n.From.Line <= r.To.Line && r.From.Line <= n.To.Line
			})
		}
		if d.Problem == "" && slices.ContainsFunc(f.Renumbered, overlaps) {
			d.Problem = "a #line or //line gives its code the positions of other code"
		}
	}
}
