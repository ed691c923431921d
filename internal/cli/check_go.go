package cli

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/tools/go/packages"

	"github.com/cachevet/cachevet/internal/ask/directive"
	"github.com/cachevet/cachevet/internal/base/textfile"
)

// goSources returns the files that this platform builds of the Go packages that
// args name, or nil if they name something else. Findings are limited to those,
// as under go vet, although the program holds their dependencies too.
//
// The arguments have been loaded as a program, so they are of one kind and none
// is an option.
func goSources(ctx context.Context, args []string) (map[string][]byte, error) {
	var patterns []string
	for _, arg := range args {
		matches, _ := filepath.Glob(arg) // a malformed one is no wildcard
		if matches == nil {
			matches = []string{arg}
		}
		for _, name := range matches {
			info, err := os.Stat(name)
			if name == "-" || err == nil && !info.IsDir() && !strings.HasSuffix(name, ".go") {
				return nil, nil // a binary, IR or a graph
			}
			if err == nil && filepath.IsLocal(name) {
				name = "./" + filepath.Clean(name)
			}
			patterns = append(patterns, name)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	found, err := packages.Load(&packages.Config{Context: ctx, Mode: packages.NeedFiles}, patterns...)
	if err != nil {
		return nil, fmt.Errorf("listing the packages' files: %w", err)
	}
	sources := map[string][]byte{}
	for _, pkg := range found {
		others := slices.DeleteFunc(pkg.OtherFiles, func(name string) bool { return !directive.IsCompiledByGo(name) })
		for _, name := range append(others, pkg.GoFiles...) {
			sources[name], err = textfile.Read(name, textfile.MaxSize)
			if err != nil {
				return nil, err
			}
		}
	}
	return sources, nil
}
