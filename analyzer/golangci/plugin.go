// Package golangci registers cachevet as a module plugin of golangci-lint. It
// is imported only for that effect, by a .custom-gcl.yml such as:
//
//	version: v2.15.0
//	plugins:
//	  - module: github.com/cachevet/cachevet
//	    import: github.com/cachevet/cachevet/analyzer/golangci
//	    path: ../cachevet
//
// The plugin's settings are the analyzer's flags, by the same names. They
// override those of .cachevet.toml.
package golangci

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/golangci/plugin-module-register/register"
	"golang.org/x/tools/go/analysis"

	"github.com/cachevet/cachevet/analyzer"
	"github.com/cachevet/cachevet/internal/cli/settings"
)

func init() { register.Plugin("cachevet", newPlugin) }

type plugin struct {
	analyzer *analysis.Analyzer
	// shared repeats the analyzer's settings, to learn which files they name.
	shared settings.Flags
}

// values is what one setting is given: a scalar, or a list of them.
type values []string

// UnmarshalJSON implements [json.Unmarshaler].
func (v *values) UnmarshalJSON(data []byte) error {
	var list []json.RawMessage
	if json.Unmarshal(data, &list) != nil {
		list = []json.RawMessage{data}
	}
	for _, item := range list {
		var text string
		switch item[0] {
		case '[', '{':
			return fmt.Errorf("want a string, a number, true or false, not %s", item)
		case '"':
			if err := json.Unmarshal(item, &text); err != nil {
				return err
			}
		default:
			text = string(item)
		}
		*v = append(*v, text)
	}
	return nil
}

func newPlugin(raw any) (register.LinterPlugin, error) {
	given, err := register.DecodeSettings[map[string]values](raw)
	if err != nil {
		return nil, fmt.Errorf("cachevet: %w", err)
	}
	p := &plugin{analyzer: analyzer.New()}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		for _, value := range given[name] {
			if name != "report" {
				err = p.shared.Set(name, value)
			}
			if err == nil {
				err = p.analyzer.Flags.Set(name, value)
			}
			if err != nil {
				return nil, fmt.Errorf("cachevet: %s: %w", name, err)
			}
		}
	}
	return p, nil
}

// GetLoadMode implements [register.LinterPlugin].
func (*plugin) GetLoadMode() string { return register.LoadModeTypesInfo }

// BuildAnalyzers implements [register.LinterPlugin].
//
// golangci-lint replays a package's issues for as long as its source and the
// names of the analyzers stay the same. So a second analyzer, which does
// nothing, is named after the other files that the results depend on.
func (p *plugin) BuildAnalyzers() ([]*analysis.Analyzer, error) {
	s, err := p.shared.Resolve(".")
	if err != nil {
		return nil, fmt.Errorf("cachevet: %w", err)
	}
	return []*analysis.Analyzer{p.analyzer, {
		Name: "cachevet_" + digest(s.File, s.Load.Binary, s.Check.Profile, s.Check.Baseline),
		Doc:  "make cached results depend on cachevet's config file, binary, profile and baseline",
		Run:  func(*analysis.Pass) (any, error) { return nil, nil },
	}}, nil
}

// digest sums up the contents of files. One that cannot be read counts as its
// error, which the analyzer reports.
func digest(paths ...string) string {
	h := sha256.New()
	for _, path := range paths {
		var size int64
		f, err := os.Open(path)
		if err == nil {
			size, err = io.Copy(h, f)
			f.Close()
		}
		fmt.Fprintln(h, size, err)
	}
	return fmt.Sprintf("%x", h.Sum(nil)[:12])
}
