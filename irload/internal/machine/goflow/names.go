package goflow

import (
	"regexp"
	"strings"
)

// splitName returns the package of a symbol, and the rest without type arguments.
func splitName(symbol string) (pkg, name string) {
	if open, shut := strings.IndexByte(symbol, '['), strings.LastIndexByte(symbol, ']'); 0 <= open && open < shut {
		symbol = symbol[:open] + symbol[shut+1:]
	}
	last := strings.LastIndexByte(symbol, '/') + 1
	dot := strings.IndexByte(symbol[last:], '.')
	if dot < 0 {
		return "", symbol
	}
	return symbol[:last+dot], symbol[last+dot+1:]
}

// literalSuffix matches what the compiler adds to a function's name for the closures in it.
var literalSuffix = regexp.MustCompile(`(\.(func|gowrap|deferwrap)\d+|-range\d+|-fm)(\.\d+)*$`)

// isLiteral reports whether a symbol is that of a function which the compiler made for a closure.
func isLiteral(symbol string) bool { return literalSuffix.MatchString(symbol) }

func isMethod(symbol string) bool {
	pkg, name := splitName(symbol)
	return strings.Contains(name, ".") && !isLiteral(symbol) && !strings.HasPrefix(pkg, "type:")
}

func hasAnyPrefix(s string, prefixes ...string) bool {
	for _, prefix := range prefixes {
		if strings.HasPrefix(s, prefix) {
			return true
		}
	}
	return false
}

// isUntyped reports whether a package of the standard library may move pointers as bytes.
func isUntyped(pkg string) bool {
	return pkg == "runtime" || pkg == "reflect" || strings.HasPrefix(pkg, "internal/")
}
