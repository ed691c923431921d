package directive

import (
	"bytes"
	"go/ast"
	"slices"
)

// readPreambles outlines the C code in the comments above import "C". The C
// compiler is told the lines of the Go file, so its code has positions there.
func (r *goReader) readPreambles(tree *ast.File) error {
	for _, decl := range tree.Decls {
		d, ok := decl.(*ast.GenDecl)
		if !ok {
			continue
		}
		for _, spec := range d.Specs {
			s, ok := spec.(*ast.ImportSpec)
			if !ok || s.Path.Value != `"C"` {
				continue
			}
			preamble := s.Doc
			if preamble == nil && len(d.Specs) == 1 {
				preamble = d.Doc
			}
			if err := r.readPreamble(preamble); err != nil {
				return err
			}
		}
	}
	return nil
}

// readPreamble puts the outline of some comments' content in their place.
func (r *goReader) readPreamble(preamble *ast.CommentGroup) error {
	if preamble == nil {
		return nil
	}
	// The C code stays at its lines and columns, with all else blanked out.
	text := bytes.Repeat([]byte(" "), len(r.text))
	for i, c := range r.text {
		if c == '\n' {
			text[i] = c
		}
	}
	for _, c := range preamble.List {
		start := r.file.Offset(c.Pos()) + len("//")
		closing := "\n"
		if c.Text[1] == '*' {
			closing = "*/"
		}
		content, _, _ := bytes.Cut(r.text[start:], []byte(closing))
		// In a preamble of line comments, a directive may be one of them.
		if closing == "\n" && bytes.HasPrefix(content, []byte(tool+":")) {
			copy(text[start-len("//"):], "//")
		}
		copy(text[start:], content)
	}
	c, err := readC(text)
	if err != nil {
		return err
	}
	whole := r.span(preamble.Pos(), preamble.End())
	r.comments = slices.DeleteFunc(r.comments, func(c comment) bool { return whole.Contains(c.From) })
	r.comments = append(r.comments, c.comments...)
	r.code = append(r.code, c.code...)
	slices.SortFunc(r.comments, func(a, b comment) int { return a.From.compare(b.From) })
	slices.SortFunc(r.code, func(a, b Range) int { return a.From.compare(b.From) })
	r.nodes = append(r.nodes, c.nodes...)
	r.guards = append(r.guards, c.guards...)
	r.excluded = append(r.excluded, c.excluded...)
	r.includes = append(r.includes, c.includes...)
	return nil
}
