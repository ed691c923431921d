package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/cachevet/cachevet/internal/base/testenv"
)

// layers lists the folders of each layer, the lowest first, as docs/architecture.md does.
var layers = [][]string{
	{"internal/base"},
	{"cachemodel", "cachemodel/cfg"},
	{"internal/program"},
	{"cachemodel/exact", "cachemodel/reduction"},
	{"internal/golang"},
	{"irload"},
	{"internal/ask"},
	{"internal/report"},
	{"internal/cli/settings"},
	{"analyzer"},
	{"internal/cli", "cmd", "examples"},
}

// strangers lists the lower layers that a layer must not know either: front ends know no
// engine, and questions and reports know no input format.
var strangers = map[string][]string{
	"internal/golang": {"cachemodel/exact", "cachemodel/reduction"},
	"irload":          {"cachemodel/exact", "cachemodel/reduction"},
	"internal/ask":    {"irload", "internal/golang"},
	"internal/report": {"irload", "internal/golang"},
}

// layerOf returns the innermost folder of layers that holds a package, and its layer.
func layerOf(t *testing.T, pkg string) (folder string, layer int) {
	for i, folders := range layers {
		for _, f := range folders {
			if strings.HasPrefix(pkg+"/", f+"/") && len(f) > len(folder) {
				folder, layer = f, i
			}
		}
	}
	if folder == "" {
		t.Errorf("%s is in no layer", pkg)
	}
	return folder, layer
}

func TestLayers(t *testing.T) {
	const module = "github.com/cachevet/cachevet/"
	cmd := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	cmd.Dir = testenv.Root(t)
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(out)) {
		paths := strings.Fields(line)
		pkg := strings.TrimPrefix(paths[0], module)
		folder, layer := layerOf(t, pkg)
		for _, path := range paths[1:] {
			imported, ours := strings.CutPrefix(path, module)
			if !ours {
				continue
			}
			otherFolder, otherLayer := layerOf(t, imported)
			if otherLayer > layer || slices.Contains(strangers[folder], otherFolder) {
				t.Errorf("%s must not import %s", pkg, imported)
			}
		}
	}
}
