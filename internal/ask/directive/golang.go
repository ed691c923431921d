package directive

import (
	"go/ast"
	"go/parser"
	"go/scanner"
	gotoken "go/token"
	"slices"
)

type goReader struct {
	syntax
	text      []byte
	file      *gotoken.File
	labels    map[ast.Stmt]gotoken.Pos // where a labelled statement starts
	arguments map[ast.Expr]bool        // of the calls seen so far
	// globals holds the file's variables, and locals those of the current
	// declaration.
	globals, locals map[string]bool
}

func readGo(text []byte) (*syntax, error) {
	fset := gotoken.NewFileSet()
	tree, err := parser.ParseFile(fset, "", text, parser.SkipObjectResolution|parser.ParseComments)
	if err != nil {
		return nil, err
	}
	r := &goReader{text: text, file: fset.File(tree.FileStart), labels: map[ast.Stmt]gotoken.Pos{}, arguments: map[ast.Expr]bool{}}
	r.scan()
	r.globals = fileVariables(tree)
	for _, decl := range tree.Decls {
		r.locals = variables(decl)
		ast.Inspect(decl, r.visit)
	}
	for _, c := range r.comments {
		if renumbering, ok := goRenumbering(c); ok {
			r.renumberings = append(r.renumberings, renumbering)
		}
	}
	return &r.syntax, r.readPreambles(tree)
}

// point disregards //line comments.
func (r *goReader) point(pos gotoken.Pos) Point {
	p := r.file.PositionFor(pos, false)
	return Point{p.Line, p.Column}
}

func (r *goReader) span(from, end gotoken.Pos) Range { return Range{r.point(from), r.point(end - 1)} }

func (r *goReader) scan() {
	var s scanner.Scanner
	s.Init(r.file, r.text, nil, scanner.ScanComments)
	for {
		pos, tok, lit := s.Scan()
		switch {
		case tok == gotoken.EOF:
			return
		case tok == gotoken.COMMENT:
			r.comments = append(r.comments, comment{Range: r.span(pos, pos+gotoken.Pos(len(lit))), text: lit})
		case tok != gotoken.SEMICOLON || lit == ";":
			r.code = append(r.code, r.span(pos, pos+gotoken.Pos(max(len(lit), 1))))
		}
	}
}

func (r *goReader) add(kind Kind, first, at gotoken.Pos, whole ast.Node, body *ast.BlockStmt) {
	n := &Node{Kind: kind, At: r.point(at), first: r.point(first), last: r.point(whole.End() - 1)}
	if body != nil {
		n.Body = r.point(body.Lbrace).Line
	}
	if kind == Loop {
		n.Head = head(r.text[r.file.Offset(at):r.file.Offset(body.Lbrace)])
	}
	r.nodes = append(r.nodes, n)
}

func (r *goReader) start(s ast.Stmt) gotoken.Pos {
	if pos, ok := r.labels[s]; ok {
		return pos
	}
	return s.Pos()
}

func (r *goReader) visit(node ast.Node) bool {
	switch n := node.(type) {
	case *ast.FuncDecl:
		r.add(Func, n.Pos(), n.Name.Pos(), n, n.Body)
	case *ast.FuncLit:
		r.add(Func, n.Pos(), n.Pos(), n, n.Body)
		r.nodes[len(r.nodes)-1].passed = r.arguments[n]
	case *ast.CallExpr:
		for _, arg := range n.Args {
			r.arguments[arg] = true
		}
	case *ast.LabeledStmt:
		r.labels[n.Stmt] = r.start(n)
	case *ast.ForStmt:
		r.add(Loop, r.start(n), n.For, n, n.Body)
	case *ast.RangeStmt:
		r.add(Loop, r.start(n), n.For, n, n.Body)
	case *ast.BlockStmt:
		r.statements(n.List)
	case *ast.CaseClause:
		r.statements(n.Body)
	case *ast.CommClause:
		r.statements(n.Body)
	case *ast.IfStmt:
		if r.fixed(n.Cond) {
			r.guards = append(r.guards, r.span(n.Body.Pos(), n.Body.End()))
			if n.Else != nil {
				r.guards = append(r.guards, r.span(n.Else.Pos(), n.Else.End()))
			}
		}
	case *ast.SwitchStmt:
		for _, s := range n.Body.List {
			if c := s.(*ast.CaseClause); r.fixed(n.Tag) || n.Tag == nil && slices.ContainsFunc(c.List, r.fixed) {
				r.guards = append(r.guards, r.span(c.Colon, c.End()))
			}
		}
	}
	return true
}

func (r *goReader) statements(list []ast.Stmt) {
	for i, s := range list {
		inner := s
		for l, ok := inner.(*ast.LabeledStmt); ok; l, ok = inner.(*ast.LabeledStmt) {
			inner = l.Stmt
		}
		if _, empty := inner.(*ast.EmptyStmt); !empty {
			r.add(Stmt, s.Pos(), inner.Pos(), s, nil)
		}
		// After "if runtime.GOARCH != ... { return }" the rest may be dead.
		if cond, ok := inner.(*ast.IfStmt); ok && i+1 < len(list) && r.fixed(cond.Cond) && leaves(cond.Body) {
			r.guards = append(r.guards, r.span(list[i+1].Pos(), list[len(list)-1].End()))
		}
	}
}

func leaves(b *ast.BlockStmt) bool {
	if len(b.List) == 0 {
		return false
	}
	switch b.List[len(b.List)-1].(type) {
	case *ast.ReturnStmt, *ast.BranchStmt:
		return true
	}
	return false
}

// fixed reports whether the compiler may be able to settle the condition e,
// because it, or an operand of its && or ||, uses no variable of this file.
func (r *goReader) fixed(e ast.Expr) bool {
	switch e := e.(type) {
	case *ast.BasicLit:
		return true
	case *ast.Ident:
		return !r.locals[e.Name] && !r.globals[e.Name]
	case *ast.SelectorExpr:
		return r.fixed(e.X)
	case *ast.ParenExpr:
		return r.fixed(e.X)
	case *ast.UnaryExpr:
		return r.fixed(e.X)
	case *ast.CallExpr:
		fun, ok := e.Fun.(*ast.SelectorExpr)
		return ok && fun.Sel.Name == "Sizeof"
	case *ast.BinaryExpr:
		if e.Op == gotoken.LAND || e.Op == gotoken.LOR {
			return r.fixed(e.X) || r.fixed(e.Y)
		}
		return r.fixed(e.X) && r.fixed(e.Y)
	}
	return false
}

// fileVariables returns the names of the variables declared outside functions.
func fileVariables(file *ast.File) map[string]bool {
	names := map[string]bool{}
	for _, decl := range file.Decls {
		if d, ok := decl.(*ast.GenDecl); ok && d.Tok == gotoken.VAR {
			for _, spec := range d.Specs {
				for _, id := range spec.(*ast.ValueSpec).Names {
					names[id.Name] = true
				}
			}
		}
	}
	return names
}

// variables returns the names of the variables declared anywhere in decl.
func variables(decl ast.Decl) map[string]bool {
	names := map[string]bool{}
	declare := func(exprs ...ast.Expr) {
		for _, e := range exprs {
			if id, ok := e.(*ast.Ident); ok {
				names[id.Name] = true
			}
		}
	}
	ast.Inspect(decl, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.Field:
			for _, id := range n.Names {
				declare(id)
			}
		case *ast.GenDecl:
			return n.Tok == gotoken.VAR
		case *ast.ValueSpec:
			for _, id := range n.Names {
				declare(id)
			}
		case *ast.AssignStmt:
			declare(n.Lhs...)
		case *ast.RangeStmt:
			declare(n.Key, n.Value)
		}
		return true
	})
	return names
}
