package gobuild

import (
	"go/ast"
	"go/parser"
	"go/token"
	"regexp"
	"strings"

	"github.com/cachevet/cachevet/internal/golang/gossa"
)

// Prefix returns what the symbols of p start with, up to and including the dot.
func (p *Package) Prefix() string {
	if p.Name == "main" {
		return "main."
	}
	return gossa.SymbolPrefix(p.ImportPath) + "."
}

// PrefixOf returns the [Package.Prefix] of the package that a symbol is in.
func PrefixOf(symbol string) string {
	path, _, _ := strings.Cut(symbol, "[")
	slash := strings.LastIndexByte(path, '/') + 1
	return path[:slash+strings.IndexByte(path[slash:], '.')+1]
}

// WithoutTypeArgs returns the symbol of an instance without its brackets.
func WithoutTypeArgs(symbol string) string {
	if open, end := strings.IndexByte(symbol, '['), strings.LastIndexByte(symbol, ']'); 0 <= open && open < end {
		return symbol[:open] + symbol[end+1:]
	}
	return symbol
}

// generated matches the part of a symbol that marks a function without a
// declaration: a literal, a loop body, a method value or an initializer.
var generated = regexp.MustCompile(`\.(func|gowrap|deferwrap)?\d+\b|-range\d|-fm$|^init$|^_`)

// DeclaredName returns the name of the declaration that a symbol was compiled
// from, as "F", "T.M" or "(*T).M", or "" if it has none.
func DeclaredName(symbol string) string {
	name := WithoutTypeArgs(strings.TrimPrefix(symbol, PrefixOf(symbol)))
	if generated.MatchString(name) {
		return ""
	}
	return name
}

// A Decl is a declared function or method.
type Decl struct {
	// Name is its symbol without the package's prefix or type arguments.
	Name        string
	File        string
	First, Last int // lines
	Generic     bool
	HasBody     bool
}

// A source is what is known of a package from parsing it.
type source struct {
	decls []Decl
	// invoked holds the names of the methods of its interface types.
	invoked map[string]bool
	// code has, by file, the lines on which a piece of syntax starts or ends.
	code map[string]map[int]bool
}

// Decls returns the functions that p declares and that have a name.
func (p *Package) Decls() ([]Decl, error) {
	if err := p.parse(); err != nil {
		return nil, err
	}
	return p.source.decls, nil
}

// IsPublic reports whether other packages can use one of p's functions or variables: by its
// name, or by putting the receiver of an unexported method in one of p's interfaces.
func (p *Package) IsPublic(symbol string) bool {
	name := WithoutTypeArgs(strings.TrimPrefix(symbol, p.Prefix()))
	dot := strings.LastIndexByte(name, '.')
	return token.IsExported(name[dot+1:]) || dot > 0 && (p.parse() != nil || p.source.invoked[name[dot+1:]])
}

func (p *Package) parse() error {
	if p.source != nil {
		return nil
	}
	s := &source{code: map[string]map[int]bool{}, invoked: map[string]bool{}}
	fset := token.NewFileSet()
	for _, path := range p.files() {
		file, err := parser.ParseFile(fset, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		lines := map[int]bool{}
		s.code[path] = lines
		ast.Inspect(file, func(n ast.Node) bool {
			if n != nil {
				lines[fset.Position(n.Pos()).Line], lines[fset.Position(n.End()).Line] = true, true
			}
			if fn, ok := n.(*ast.FuncDecl); ok && fn.Name.Name != "_" && (fn.Name.Name != "init" || fn.Recv != nil) {
				s.decls = append(s.decls, declOf(fn, fset))
			}
			if iface, ok := n.(*ast.InterfaceType); ok {
				for _, method := range iface.Methods.List {
					for _, name := range method.Names {
						s.invoked[name.Name] = true
					}
				}
			}
			return true
		})
	}
	p.source = s
	return nil
}

func declOf(fn *ast.FuncDecl, fset *token.FileSet) Decl {
	start := fset.Position(fn.Pos())
	d := Decl{fn.Name.Name, start.Filename, start.Line, fset.Position(fn.End()).Line, fn.Type.TypeParams != nil, fn.Body != nil}
	if fn.Recv.NumFields() == 0 {
		return d
	}
	receiver, pointer := "", false
	ast.Inspect(fn.Recv.List[0].Type, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.StarExpr:
			pointer = true
		case *ast.IndexExpr, *ast.IndexListExpr:
			d.Generic = true
		case *ast.Ident:
			if receiver == "" {
				receiver = n.Name
			}
		}
		return true
	})
	if pointer {
		receiver = "(*" + receiver + ")"
	}
	d.Name = receiver + "." + d.Name
	return d
}
