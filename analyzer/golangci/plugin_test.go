package golangci

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/golangci/plugin-module-register/register"
	"golang.org/x/tools/go/analysis"

	"github.com/cachevet/cachevet/internal/base/testenv"
)

// build does what golangci-lint does with a plugin's settings.
func build(settings map[string]any) ([]*analysis.Analyzer, error) {
	construct, err := register.GetPlugin("cachevet")
	if err != nil {
		return nil, err
	}
	p, err := construct(settings)
	if err != nil {
		return nil, err
	}
	all, err := p.BuildAnalyzers()
	if err != nil {
		return nil, err
	}
	return all, analysis.Validate(all)
}

func write(t *testing.T, dir string, files map[string]string) {
	t.Helper()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
}

func TestSettings(t *testing.T) {
	for _, test := range []struct {
		settings map[string]any
		want     string // in the error
	}{
		{nil, ""},
		{map[string]any{"ways": 4, "size": "4K", "report": "all", "no-go-assumptions": true, "budget": 1e9, "targets": []string{"f=g", "h=g"}}, ""},
		{map[string]any{"wayz": 4}, `unknown setting "wayz"`},
		{map[string]any{"report": "some"}, "report: want findings, all or none"},
		{map[string]any{"ways": map[string]int{"a": 1}}, "want a string, a number"},
		{map[string]any{"ways": 6, "policy": "plru"}, "power of two"},
	} {
		if _, err := build(test.settings); (err == nil) != (test.want == "") || !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("%v: got %v, want %q", test.settings, err, test.want)
		}
	}
}

func TestCacheKeyFollowsFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	names := map[string]bool{}
	for _, files := range []map[string]string{{".cachevet.toml": "binary = 'app'"}, {}, {"app": "1"}, {"app": "2"}, {".cachevet.toml": "binary = 'app'\nways = 4"}} {
		write(t, ".", files)
		all, err := build(nil)
		if err != nil {
			t.Fatal(err)
		}
		if name := all[1].Name; names[name] != (len(files) == 0) {
			t.Errorf("after writing %v, the name %s was seen before: %v", files, name, names[name])
		}
		names[all[1].Name] = true
	}
}

// TestGolangciLint runs the plugin in a real golangci-lint, which it fetches
// and builds with one import added, as "golangci-lint custom" does.
func TestGolangciLint(t *testing.T) {
	testenv.Long(t)
	scratch, project := t.TempDir(), t.TempDir()
	write(t, scratch, map[string]string{
		"go.mod": fmt.Sprintf(`module custom
go 1.26.8
require github.com/golangci/golangci-lint/v2 v2.15.0
require github.com/cachevet/cachevet v0.0.0
replace github.com/cachevet/cachevet => %q
`, testenv.Root(t)),
		"main.go": `package main
import (
	"log"
	_ "github.com/cachevet/cachevet/analyzer/golangci"
	"github.com/golangci/golangci-lint/v2/pkg/commands"
)
func main() {
	if err := commands.Execute(commands.BuildInfo{Version: "2.15.0"}); err != nil {
		log.Fatal(err)
	}
}`,
	})
	lint := filepath.Join(scratch, "lint.exe")
	compile := exec.Command("go", "build", "-mod=mod", "-o", lint, ".")
	compile.Dir = scratch
	if out, err := compile.CombinedOutput(); err != nil {
		t.Fatalf("building golangci-lint: %v\n%s", err, out)
	}

	source, err := os.ReadFile(filepath.Join(testenv.Root(t), "examples", "go", "mix", "mix.go"))
	if err != nil {
		t.Fatal(err)
	}
	write(t, project, map[string]string{
		"go.mod": "module mix\ngo 1.26\n",
		"mix.go": string(source),
		".golangci.yml": `version: "2"
linters:
  default: none
  enable: [cachevet]
  settings:
    custom:
      cachevet:
        type: module
        settings:
          ways: 2
          line: 16
`,
	})
	// The second run shows that the first one's result is not replayed.
	for _, run := range []struct {
		config string
		finds  bool
	}{{"size = '32K'", false}, {"size = 128", true}} {
		write(t, project, map[string]string{".cachevet.toml": run.config})
		cmd := exec.Command(lint, "run")
		cmd.Dir = project
		cmd.Env = append(cmd.Environ(), "GOLANGCI_LINT_CACHE="+filepath.Join(scratch, "cache"))
		out, err := cmd.CombinedOutput()
		t.Logf("%s:\n%s", run.config, out)
		if found := strings.Contains(string(out), "mix.go:") && strings.Contains(string(out), "(cachevet)"); found != run.finds || (err != nil) != run.finds {
			t.Errorf("with %s: found an issue: %v; exit: %v", run.config, found, err)
		}
	}
}
