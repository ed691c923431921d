package analyzer

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/analysis/passes/buildssa"

	"github.com/cachevet/cachevet/internal/cli/settings"
)

//go:embed doc.go
var doc string

// Analyzer is the pass. Drivers set its options through its Flags.
var Analyzer = New()

// New returns a pass like [Analyzer], with flags of its own.
func New() *analysis.Analyzer {
	o := new(options)
	a := &analysis.Analyzer{
		Name:       "cachevet",
		Doc:        help(),
		URL:        "https://github.com/cachevet/cachevet/blob/main/docs/go.md",
		Requires:   []*analysis.Analyzer{buildssa.Analyzer},
		ResultType: reflect.TypeFor[*Result](),
		Run:        o.run,
	}
	o.shared.Register(&a.Flags, settings.AllGroups)
	a.Flags.Func("report", "`what` to report: findings (the default), all, which adds the classes of every "+
		"line, or none", o.setReport)
	return a
}

// help returns the section of the package's documentation on the analyzer.
func help() string {
	text := strings.NewReplacer("\n// ", "\n", "\n//", "\n").Replace(strings.ReplaceAll(doc, "\r", ""))
	_, text, _ = strings.Cut(text, "\ncachevet: ")
	text, _, _ = strings.Cut(text, "\n\n# ")
	return text
}

type options struct {
	shared settings.Flags
	// quiet leaves out the findings, and classes adds those of every line.
	quiet, classes bool
}

func (o *options) setReport(what string) error {
	switch strings.ToLower(what) {
	case "findings", "":
		o.quiet, o.classes = false, false
	case "all":
		o.quiet, o.classes = false, true
	case "none":
		o.quiet, o.classes = true, false
	default:
		return errors.New("want findings, all or none")
	}
	return nil
}

// A unit is the analysis of one package.
type unit struct {
	*analysis.Pass
	*files
	settings *settings.Settings
}

// run never fails. The go command remembers a package as vetted even if an
// analyzer returned an error, so what goes wrong is a diagnostic.
func (o *options) run(pass *analysis.Pass) (any, error) {
	if len(pass.Files) == 0 {
		return failed(errors.New("the package has no files")), nil
	}
	u := &unit{Pass: pass, files: newFiles(pass)}
	result, err := o.analyze(context.Background(), u)
	if err != nil {
		u.report(u.clause, "error", fmt.Sprintf("cachevet could not check this package: %v", err))
		return failed(err), nil
	}
	return result, nil
}

func (o *options) analyze(ctx context.Context, u *unit) (_ *Result, err error) {
	// A dependency is checked against the cache of the project that uses it.
	dependency := u.Module != nil && u.Module.Version != ""
	if !dependency {
		u.settings, err = o.shared.Resolve(u.dir)
		if err != nil {
			return nil, err
		}
	}
	if dependency || u.settings.File == "" {
		u.settings, err = o.shared.Resolve(".")
		if err != nil {
			return nil, err
		}
	}
	result, err := u.load(ctx)
	if err != nil {
		return nil, err
	}
	if !o.quiet {
		if err := u.reportFindings(ctx, result); err != nil {
			return nil, err
		}
	}
	if o.classes {
		if err := u.reportClasses(ctx, result); err != nil {
			return nil, err
		}
	}
	return result, nil
}
